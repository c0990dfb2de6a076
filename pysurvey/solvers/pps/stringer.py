"""Monetary-unit sampling: the interval that meets a materiality, and Stringer's bound."""

import numpy as np

from pysurvey.arrays import Floats


def factors(errors: Floats | float, level: float) -> Floats:
    """The upper limit of a Poisson mean, after so many errors: 2.996 for none, at 95%."""
    from scipy.special import gammaincinv

    return gammaincinv(np.add(errors, 1.0), level)


def widest_interval(materiality: float, expected: float, level: float) -> float:
    """At which the bound is the materiality, if whole errors are found at the expected rate."""
    from scipy.optimize import brentq

    def excess(interval: float) -> float:
        return float(interval * factors(expected / interval, level)) - materiality

    widest = materiality / float(factors(0.0, level))
    if not expected or excess(widest) <= 0:
        return widest
    return (
        brentq(excess, 1e-14 * widest, widest, xtol=1e-15 * widest)
        if excess(1e-14 * widest) < 0
        else 0.0
    )


def increments(count: int, level: float) -> Floats:
    """The basic factor, and what each further error adds to it."""
    return np.diff(factors(np.arange(count + 1.0), level), prepend=0)
