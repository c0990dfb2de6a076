"""The steps of weighting, and the variance of a total under the weights that they give.

A step multiplies the weights by g. To first order, a total of v after it is a total of
g (v - X B) before it, plus X B if the step took its targets from the sample itself. B regresses v
on the step's columns X, with the earlier weights. Going back through all steps leaves the
variable times all the g, plus a few columns that are the same for every domain.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.sparse import csr_array, hstack, issparse

from pysurvey.analysis.domains import DomainVariables, Pieces
from pysurvey.analysis.variances.base import Drawn, Variance
from pysurvey.analysis.variances.stages import Covariances, Matrix, scaled, spread_out
from pysurvey.arrays import Bools, Floats
from pysurvey.solvers.products import products

_FEW_DOMAINS = 2  # So many are quicker one at a time.
_CANCELLED = 1e-7  # A variance under this share of its terms has lost too many digits.
_ROUNDING = 1e-21


@dataclass(frozen=True)
class Step(ABC):
    """`before` holds the weights that it found, and `factors` g. Row i of `x` is row i's."""

    is_response: ClassVar[bool] = False

    title: str
    x: Matrix
    before: Floats
    factors: Floats

    @property
    def fitted(self) -> Floats:
        """The weights of the regression."""
        return self.before

    @abstractmethod
    def coefficients(self, moments: Floats) -> Floats:
        """B, from X' W v."""

    @abstractmethod
    def again(self, weights: Floats, random: np.random.Generator) -> tuple[Floats, bool]:
        """The weights after the step, from a replicate's before it; and whether all rules held."""


class _Back(NamedTuple):
    """W times the variable's factor, and X' W times the columns that the later steps added."""

    step: Step
    own: Floats
    later: Matrix


@dataclass(frozen=True)
class Weighted(Drawn):
    """All drawn rows, with their final weights. A step for non-response comes first."""

    base: Drawn
    steps: tuple[Step, ...]

    @classmethod
    def of(cls, base: Drawn, steps: tuple[Step, ...]) -> Drawn:
        if not steps:
            return base
        return cls(steps[-1].before * steps[-1].factors, base.strata, base.labels, base, steps)

    @cached_property
    def _rates(self) -> Floats:
        """The response rate in each respondent's class."""
        first = self.steps[0]
        return 1 / np.maximum(first.factors, 1) if first.is_response else np.ones(len(self.weights))

    @property
    def fractions(self) -> Floats:
        return self.base.fractions * self._rates

    @property
    def is_random(self) -> Bools:
        return self.base.is_random | (self._rates < 1)

    @property
    def errs_low(self) -> bool:
        return self.base.errs_low

    def degrees_of_freedom(self, pieces: Pieces) -> Floats:
        more = pieces.sums(self.is_random & ~self.base.is_random)
        return self.base.degrees_of_freedom(pieces) + pieces.by_domain(np.maximum(more - 1, 0))

    @cached_property
    def _linear(self) -> tuple[list[_Back], Floats, Matrix, Matrix]:
        """The steps backwards, the product of the g, and the columns that they add.

        Last come the columns that give the residuals of the first step.
        """
        own, backs = np.ones(len(self.weights)), []
        columns = residual = csr_array((len(own), 0))
        for step in reversed(self.steps):
            x, g = step.x, step.factors
            backs.append(_Back(step, step.fitted * own, products(x, columns, step.fitted)))
            later = scaled(columns, g)
            columns = hstack([later, scaled(x, step.is_response - g)], "csr")
            residual = hstack([later, scaled(x, -g)], "csr") if step.is_response else columns
            own = own * g
        return backs, own, columns, residual

    @cached_property
    def _response(self) -> Floats:
        """What a squared residual adds. The finite population correction leaves this part out."""
        return self.base.fractions * (1 - self._rates) * self.base.weights**2

    @cached_property
    def _covariances(self) -> tuple[Covariances, Matrix] | None:
        """Of the added columns with any variables, and with themselves."""
        _, _, columns, residual = self._linear
        columns = scaled(columns, self.base.weights)
        if (by_design := self.base.covariances(columns)) is None:
            return None
        if not self._response.any():
            return by_design, by_design(columns)
        by_response = scaled(residual, self._response / self.base.weights).T.tocsr()
        squares = by_design(columns) + by_response @ scaled(residual, self.base.weights)
        return lambda others: by_design(others) + by_response @ others, squares

    @cached_property
    def _whole(self) -> Pieces:
        return self.base.pieces()

    def linearised(self, y: Floats) -> Floats:
        (backs, factors, columns, _), loads = self._linear, np.zeros((0, 1))
        for step, by_own, by_later in backs:
            sums = (step.x.T @ (by_own * y))[:, None] + by_later @ loads
            loads = np.vstack([loads, step.coefficients(sums)])
        return self.base.weights * (y * factors + columns @ loads[:, 0])

    def variances(self, y: DomainVariables, conservative: bool) -> Variance:
        backs, factors, columns, residual = self._linear
        pieces, base, own = y.pieces, self.base, y.own * factors
        domain = pieces.domain[pieces.of_row]
        variables, loads = spread_out(y.own, domain, pieces.domains), np.zeros((0, pieces.domains))
        for step, by_own, by_later in backs:
            sums = products(step.x, variables, by_own).toarray() + by_later @ loads
            loads = np.vstack([loads, step.coefficients(sums)])
        found = base.variances(DomainVariables(pieces, own), conservative)
        by_response = np.bincount(domain, self._response * own**2, pieces.domains)
        scale = np.bincount(domain, (own * base.weights) ** 2, pieces.domains)
        values, is_open = np.zeros(pieces.domains), scale > 0
        if found.why_none:  # Weighting ties every domain to every stratum.
            values[:], is_open[:] = np.nan, False
        if is_open.sum() > _FEW_DOMAINS and not conservative and self._covariances:
            with_others, squares = self._covariances
            crossed = with_others(spread_out(own * base.weights, domain, pieces.domains))
            crossed = crossed.toarray() if issparse(crossed) else crossed  # type: ignore[union-attr]
            values = found.values + by_response + (loads * (2 * crossed + squares @ loads)).sum(0)
            random = (own * base.weights) ** 2 * (1 - self.fractions)
            is_open &= values < _CANCELLED * np.bincount(domain, random, pieces.domains)
        by_piece = None
        for d in np.flatnonzero(is_open):
            inside = own * (domain == d)
            linear = DomainVariables(self._whole, inside + columns @ loads[:, d])
            one = base.variances(linear, conservative)
            response = self._response * (inside + residual @ loads[:, d]) ** 2
            values[d] = one.values[0] + response.sum()
            if one.by_piece is not None and is_open.sum() == (scale > 0).sum():
                by_piece = np.zeros(len(pieces.domain)) if by_piece is None else by_piece
                shares = one.by_piece + self._whole.sums(response)
                mine = pieces.domain == d
                by_piece[mine] = shares[np.searchsorted(self._whole.stratum, pieces.stratum[mine])]
        values[np.abs(values) < _ROUNDING * scale] = 0
        label = "approximate" if found.label == "unbiased" else found.label
        return found._replace(values=values, label=label, by_piece=by_piece)
