"""Fit a study variable on several columns of a pilot, by weighted least squares."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from pysurvey.arrays import Bools, Floats
from pysurvey.errors import SurveyError, listing, quoted
from pysurvey.frames.columns import Part, numbers
from pysurvey.frames.kinds import labels_of
from pysurvey.frames.labels import encode
from pysurvey.models.regression import RegressionModel, Term

_SPARE_ROWS = 5
_POWERS = np.linspace(0, 2, 21)


def regression(
    part: Part, by: Sequence[str], y: Floats, weights: Floats, kind: Literal["loglinear", "linear"]
) -> RegressionModel:
    """Every row of `part` has a value in `y`."""
    from statsmodels.regression.linear_model import WLS

    used = y > 0 if kind == "loglinear" else np.ones(len(y), bool)
    terms, blocks = zip(*(_term(part, name, used, kind) for name in by), strict=True)
    x, w = (
        np.column_stack([np.ones(used.sum()), *blocks]),
        weights[used] / weights[used].mean() if used.any() else weights,
    )
    if len(x) < x.shape[1] + _SPARE_ROWS:
        raise SurveyError(
            f"A model with {x.shape[1]} coefficients needs at least {x.shape[1] + _SPARE_ROWS} "
            f"rows with a value, and the pilot has {len(x)}. Give a larger pilot, or fewer columns."
        )
    scales = np.maximum(np.abs(x).max(axis=0), 1e-300)
    if np.linalg.matrix_rank(x := x / scales) < x.shape[1]:
        raise SurveyError(
            f"In the pilot, one of {listing(map(quoted, by))} is constant or follows from the "
            "others. Leave it out."
        )
    target = np.log(y[used]) if kind == "loglinear" else y
    fit, gamma, floor = WLS(target, x, w).fit(), 0.0, float(np.abs(y).mean() / 20 or 1)
    for _ in range(3 * (kind == "linear")):
        logs = np.log(np.maximum(fit.fittedvalues, floor))
        sums = np.maximum((w * fit.resid**2) @ np.exp(-np.outer(logs, _POWERS)), 1e-300)
        gamma = float(_POWERS[np.argmin(len(w) * np.log(sums) + _POWERS * (w @ logs))].round(1))
        fit = WLS(target, x, w * np.exp(-gamma * logs)).fit()
    intercept, *slopes = (fit.params / scales).tolist()
    fitted = []
    for term, block in zip(terms, blocks, strict=True):
        own, slopes = slopes[: block.shape[1]], slopes[block.shape[1] :]
        fitted.append(term._replace(coefficients=(*[0.0] * bool(term.labels), *own)))
    return RegressionModel(
        kind=kind,
        intercept=intercept,
        terms=tuple(fitted),
        sigma2=float(fit.scale),
        gamma=gamma,
        floor=floor,
        survival=min(float(np.average(used, weights=weights)), 1.0),
        fit=f"{x.shape[1]} coefficients",
    )


def _term(part: Part, name: str, used: Bools, kind: str) -> tuple[Term, Floats]:
    """A column's term, and its columns in the regression."""
    if labels_of(part, name) is not None:
        codes, labels = encode(Part(part.rows[used]), name)
        return Term(name, "labels", labels), 1.0 * (codes[:, None] == np.arange(1, len(labels)))
    values = numbers(part, name)
    if used.any() and not np.ptp(values[used]):
        raise SurveyError(f"Column {quoted(name)} is constant in the pilot. Leave it out.")
    term = Term(name, "x")
    if kind == "loglinear" and values.min() >= 0:
        # A count that is never 0 in the pilot may be so in the frame.
        is_count = values.min() <= 1 and not (values % 1).any()
        term = Term(name, "log(x)" if values.min() > 0 and not is_count else "log(1 + x)")
    return term, term.transformed(values[used])[:, None]
