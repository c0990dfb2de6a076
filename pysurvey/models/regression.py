"""A regression of a study variable on several of the frame's columns, numbers and labels alike."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from pysurvey.arrays import Floats
from pysurvey.models.base import Profile


class Term(NamedTuple):
    """A column, as it is or transformed; or with `labels`, each of which has a coefficient."""

    column: str
    form: Literal["x", "log(x)", "log(1 + x)", "labels"]
    labels: tuple[str | int | float, ...] = ()
    coefficients: tuple[float, ...] = ()

    def transformed(self, values: Floats) -> Floats:
        if self.form == "log(x)":
            return np.log(values)
        return np.log1p(values) if self.form == "log(1 + x)" else values

    def effect(self, values: Floats) -> Floats:
        """The values of a column of labels are their positions."""
        if self.form == "labels":
            return np.take(self.coefficients, values.astype(np.int64))
        return self.coefficients[0] * self.transformed(values)

    def __str__(self) -> str:
        if self.form == "labels":
            return f"+ an effect of {self.column}"
        slope = self.coefficients[0]
        return f"{'-' if slope < 0 else '+'} {abs(slope):.4g} {self.form.replace('x', self.column)}"


@dataclass(frozen=True, kw_only=True)
class RegressionModel:
    """A model on several columns, for ``study=`` in `plan` and `allocate`. `fit_model` makes it.

    Attributes
    ----------
    kind, intercept, terms
        "loglinear" if the sum of the terms is the mean of log Y, and "linear" if of Y.
    sigma2, gamma, floor
        The variance of the error. In a linear model it is sigma2 max(mean, floor)^gamma.
    survival
        In a log-linear model, the share of units whose Y is above 0.
    fit
        In words, how it was fitted.
    """

    kind: Literal["loglinear", "linear"]
    intercept: float
    terms: tuple[Term, ...]
    sigma2: float
    gamma: float = 0.0
    floor: float = 1.0
    survival: float = 1.0
    fit: str | None = field(default=None, compare=False, repr=False)

    def _profile(self, columns: Sequence[Floats]) -> Profile:
        mean = self.intercept + np.sum(
            [t.effect(x) for t, x in zip(self.terms, columns, strict=True)], axis=0
        )
        if self.kind == "linear":
            return Profile(mean, self.sigma2 * np.maximum(mean, self.floor) ** self.gamma)
        alive = np.exp(np.minimum(mean + self.sigma2 / 2, 230))
        return Profile(
            self.survival * alive, self.survival * alive**2 * (np.exp(self.sigma2) - self.survival)
        )

    def __str__(self) -> str:
        right = (
            f"{self.intercept:.4g} {' '.join(map(str, self.terms))} + e, Var(e) = {self.sigma2:.4g}"
        )
        if self.kind == "linear":
            return f"Y = {right} mean^{self.gamma:g}"
        return f"log Y = {right}" + f", survival {self.survival:.4g}" * (self.survival < 1)
