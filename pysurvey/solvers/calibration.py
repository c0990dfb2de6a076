"""Calibration (Deville and Särndal 1992): factors g = F(x'λ) with which weights meet totals.

λ minimises a convex function whose gradient is the miss in the totals. Newton's method finds it.
"""

import math
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.sparse import csr_array
from scipy.special import expit

from pysurvey.arrays import Floats
from pysurvey.solvers.products import products

Method = Literal["raking", "linear", "logit"]
_TOLERANCE = 1e-11  # Of each total, relative to the sum of the absolute terms.
_DEPENDENT = 1e-11  # The share of a column's squares that the earlier ones may leave unexplained.
_MOST_STEPS = 200
_NARROW = 12  # So few columns are quicker as a dense matrix.


class Distance(NamedTuple):
    """F, which stays from `low` to `high`."""

    method: Method
    low: float = -math.inf
    high: float = math.inf

    def factors(self, u: Floats) -> tuple[Floats, Floats]:
        """F and its slope."""
        low, high = self.low, self.high
        if self.method == "logit":
            pace = (high - low) / ((1 - low) * (high - 1))
            share = expit(pace * u + math.log((1 - low) / (high - 1)))
            return low + (high - low) * share, (high - low) * pace * share * (1 - share)
        free = 1 + u if self.method == "linear" else np.exp(np.minimum(u, 100))
        slope = np.where((low < free) & (free < high), 1.0 if self.method == "linear" else free, 0)
        return np.clip(free, low, high), slope

    def most(self, terms: Floats) -> float:
        """The greatest sum of the terms, each times a factor that F can give."""
        low = max(self.low, 0) if self.method == "raking" else self.low
        gains, losses = terms[terms > 0].sum(), terms[terms < 0].sum()
        return float((gains and self.high * gains) + (losses and low * losses))


class Solution(NamedTuple):
    """The factors, or else the column whose total is missed most, and whether none can exist."""

    factors: Floats | None
    worst: int = 0
    is_impossible: bool = False


def gram(x: csr_array | Floats, weights: Floats) -> Floats:
    """X' W X."""
    if isinstance(x, np.ndarray):
        return (x.T * weights) @ x
    return products(x, x, weights).toarray()


def dependencies(squares: Floats) -> dict[int, Floats]:
    """From X' W X: each column that is a combination of earlier ones, with its coefficients."""
    scales = np.sqrt(np.where(squares.diagonal() > 0, squares.diagonal(), 1))
    unit = squares / scales / scales[:, None]
    inverse, found = np.zeros_like(unit), {}  # Of the Cholesky factor, with zeros for those found.
    for j in range(len(unit)):
        row = inverse[:j, :j] @ unit[:j, j]
        coefficients, left = row @ inverse[:j, :j], unit[j, j] - row @ row
        if left <= _DEPENDENT:
            coefficients[np.abs(coefficients) < 1e-7] = 0
            found[j] = coefficients * scales[j] / scales[:j]
        else:
            inverse[j, : j + 1] = np.append(-coefficients, 1) / math.sqrt(left)
    return found


def calibrate(x: csr_array, weights: Floats, totals: Floats, distance: Distance) -> Solution:
    """The columns of `x` are independent, and the weights are 0 or more."""
    if x.shape[1] <= _NARROW:
        x = x.toarray()
    plain, sizes = gram(x, weights), abs(x).T @ weights + np.abs(totals)
    multipliers, u, slopes = np.zeros(len(totals)), np.zeros(len(weights)), np.ones(len(weights))
    factors, first = slopes, (totals - x.T @ weights) / sizes
    for _ in range(_MOST_STEPS):
        misses = totals - x.T @ (weights * factors)
        if (np.abs(misses) <= _TOLERANCE * sizes).all():
            return Solution(factors)
        worst = int(np.argmax(np.abs(misses / sizes) + 1e-3 * np.abs(first)))
        # Farkas: then no factors at all give this combination of the totals.
        if distance.most(weights * u) < multipliers @ totals - 1e-9 * (np.abs(multipliers) @ sizes):
            return Solution(None, worst, is_impossible=True)
        # Rows at a bound have no slope, which can leave the Hessian singular.
        try:
            step = cho_solve(cho_factor(gram(x, weights * slopes) + 1e-10 * plain), misses)
        except (np.linalg.LinAlgError, ValueError):
            break
        along = x @ step
        length = _line_search(distance, u, along, weights, step @ totals, step @ misses)
        multipliers, u = multipliers + length * step, u + length * along
        factors, slopes = distance.factors(u)
    return Solution(None, worst)


def _line_search(
    distance: Distance, u: Floats, along: Floats, weights: Floats, wanted: float, miss: float
) -> float:
    """Where the miss in this direction has mostly gone. It falls as the step grows."""
    short, long, length, terms = 0.0, math.inf, 1.0, weights * along
    rounding = 1e-14 * np.abs(terms).sum()
    for _ in range(80):
        left = wanted - terms @ distance.factors(u + length * along)[0]
        if -0.1 * miss - rounding <= left <= 0.5 * miss + rounding or length > 1e3:
            break
        short, long = (length, long) if left > 0 else (short, length)
        length = 2 * length if long == math.inf else (short + long) / 2
    return length
