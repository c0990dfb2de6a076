"""Fit Y = beta x + e, Var(e) = sigma2 x^gamma, by normal likelihood.

Given gamma, beta is weighted least squares and sigma2 the mean weighted square of the residuals.
That leaves one equation in gamma, whose root is bracketed first, so it cannot diverge.
"""

from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Floats

_STEP = 0.25
_MOST_GAMMA = 20.0
_MOST_EXPONENT = 90.0  # x^gamma stays within e to this power, and so sigma2 within range.


class RatioFit(NamedTuple):
    """`score` is the derivative of the log-likelihood by gamma, up to a positive factor."""

    beta: float
    sigma2: float
    gamma: float
    beta_se: float
    score: float


def at_gamma(x: Floats, y: Floats, weights: Floats, gamma: float) -> RatioFit:
    """The fit with gamma fixed. The `weights` have a mean of 1."""
    logs = np.log(x)
    middle = np.average(logs, weights=weights)
    precisions = weights * np.exp(-gamma * (logs - middle))
    information = precisions @ x**2
    beta = precisions @ (x * y) / information
    residuals = y - beta * x
    residuals[np.abs(residuals) <= 1e-12 * np.abs(y)] = 0
    squares = precisions * residuals**2
    level = squares.sum() / (len(x) - 1)
    return RatioFit(
        beta=float(beta),
        sigma2=float(level * np.exp(-gamma * middle)),
        gamma=gamma,
        beta_se=float(np.sqrt(level / information)),
        score=float(squares @ (logs - middle) / squares.sum()) if level else 0.0,
    )


def most_likely(x: Floats, y: Floats, weights: Floats) -> RatioFit | None:
    """The first maximum that is met uphill from gamma = 1, or None if the likelihood only rises."""
    from scipy.optimize import brentq

    def score(gamma: float) -> float:
        return at_gamma(x, y, weights, gamma).score

    most = min(_MOST_GAMMA, _MOST_EXPONENT / np.abs(np.log(x)).max())
    near, way = 1.0, np.sign(score(1.0))
    if not way:
        return at_gamma(x, y, weights, near)
    while abs(far := float(near + way * _STEP)) <= most:
        if score(far) * way <= 0:
            return at_gamma(x, y, weights, brentq(score, near, far, xtol=1e-13))
        near = far
    return None
