"""Dwivedi's Algorithm I: column t holds the units from the t-th smallest on.

Sizes ascend, n >= 2, and no unit is certain. Equation numbers are those of Dwivedi (2016).
"""

import math
from fractions import Fraction

import numpy as np

from pysurvey.arrays import Floats


def nested_amounts(sizes: Floats, n: int, level: float) -> Floats:
    """The amount of each column at the level R, such that what remains can be cut into columns."""
    is_whole = (sizes == np.floor(sizes)).all()
    amounts = np.zeros(len(sizes))
    amounts[: len(sizes) - n + 1] = (whole_amounts if is_whole else real_amounts)(sizes, n, level)
    return _given_back(sizes, n, amounts)


def whole_amounts(sizes: Floats, n: int, level: float) -> list[float]:
    """Steps 3 to 6, with equations (12) and (13), in exact arithmetic.

    (13) is (12) at t = N - n + 1, where N - t is n - 1. A negative amount counts as 0.
    """
    x, ratio = [int(size) for size in sizes], Fraction(str(level))
    count, scale = len(x), (n - 1) * sum(x)
    common = math.lcm(*range(n - 1, count))  # The denominator of the sum over earlier columns.
    amounts: list[float] = []
    earlier = used = 0
    for t in range(count - n + 1):
        others = count - 1 - t
        bracket = n * x[t] * x[t + 1] * common - earlier * scale
        amount = 1 + ratio.numerator * others * bracket // (ratio.denominator * scale * common)
        amount = min(max(amount, 0), x[t] - used)
        amounts.append(amount)
        used += amount
        earlier += amount * (common // others)
    return amounts


def real_amounts(sizes: Floats, n: int, level: float) -> list[float]:
    """The same steps with equation (11), which does not depend on the unit of the sizes."""
    count, shares = len(sizes), sizes / sizes.sum()
    amounts = []
    earlier = used = 0.0
    for t in range(count - n + 1):
        others = count - 1 - t
        bracket = n * sizes[t] * shares[t + 1] / (n - 1) - earlier
        amount = min(level * others * bracket, sizes[t] - used)
        amounts.append(amount if amount > 1e-12 * sizes[t] else 0.0)
        used += amounts[-1]
        earlier += amounts[-1] / others
    return amounts


def widest_first(sizes: Floats, n: int) -> float:
    """The most that a column of all units can take and leave a remainder that can be cut."""
    return float(min(sizes[0], (sizes[:-1].sum() - (n - 1) * sizes[-1]) / (len(sizes) - n)))


def remainder(sizes: Floats, amounts: Floats) -> Floats:
    """Step 7, without the dust that rounding leaves of a unit that is used up."""
    left = sizes - np.cumsum(amounts)
    return np.where(left > 1e-14 * sizes, left, 0.0)


def _given_back(sizes: Floats, n: int, amounts: Floats) -> Floats:
    """Give columns back, from the last, until the remainder M has n max(M) <= sum(M).

    The first column stays, if need be a smaller one, since it gives every pair a chance.
    """
    for last in np.flatnonzero(amounts)[::-1]:
        left = remainder(sizes, amounts)
        if n * left.max() <= left.sum():
            break
        amounts[last] = 0.0
    if not amounts[0]:
        amounts[0] = widest_first(sizes, n) / 2
    return amounts
