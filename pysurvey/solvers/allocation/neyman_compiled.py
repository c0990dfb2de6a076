"""Whole-number Neyman allocation on the sheet of `shares`, for the inside of a search.

This is a second copy of `neyman.for_size`, kept for speed. A search allocates to millions of
candidates: for 6 to 16 strata this takes 0.2 to 0.4 microseconds, and the NumPy one about 80.
All copies round by `neyman.whole_size`.
"""

import math

from pysurvey.arrays import Floats
from pysurvey.compiled import inner, kernel
from pysurvey.solvers.allocation import neyman, shares
from pysurvey.solvers.allocation.shares import (
    LEAST,
    PRICE,
    REAL,
    RESPONSE,
    SIZE,
    VARIANCE,
    WEIGHT,
    WHOLE,
    Sharing,
    spent_with,
    variance_with,
)

whole_size = inner(neyman.whole_size)


@kernel
def allocate_freely(sheet: Floats, rule: Sharing, target: float) -> int:
    """The best whole samples if prices are equal, and good ones if they are not.

    At any price of a unit, `whole_size` in each stratum is the best allocation of its own size,
    and adding or removing units greedily keeps it so.
    """
    for h in range(len(sheet)):
        size = sheet[h, WHOLE] = sheet[h, SIZE]
        sheet[h, LEAST] = size if h >= len(sheet) - rule.take_all else min(rule.min_sample, size)
        sheet[h, WEIGHT] = size * math.sqrt(
            sheet[h, VARIANCE] / (sheet[h, RESPONSE] * sheet[h, PRICE])
        )
    if rule.for_cv and variance_with(sheet, WHOLE) > target:
        return shares.UNREACHABLE
    if not rule.for_cv and spent_with(sheet, LEAST) > target * (1 + shares.NOISE):
        return shares.OVERSPENT
    if not rule.for_cv and spent_with(sheet, SIZE) < target:
        for h in range(len(sheet)):
            sheet[h, REAL] = sheet[h, SIZE]
        return shares.UNDERSPENT
    scale = _continuous_scale(sheet, rule.for_cv, target)
    for h in range(len(sheet)):
        worth = (scale * sheet[h, WEIGHT]) ** 2
        sheet[h, WHOLE] = whole_size(worth, sheet[h, LEAST], sheet[h, SIZE])
    # First reach the target, and then use up the slack.
    towards = 1 if rule.for_cv else -1
    while _misses(sheet, rule.for_cv, target):
        sheet[_greediest(sheet, towards), WHOLE] += towards
    h = _greediest(sheet, -towards)
    while h >= 0:
        sheet[h, WHOLE] -= towards
        if _misses(sheet, rule.for_cv, target):
            sheet[h, WHOLE] += towards
            break
        h = _greediest(sheet, -towards)
    return shares.DONE


@inner
def _continuous_scale(sheet: Floats, for_cv: bool, target: float) -> float:
    """Put the best real-valued samples in REAL, by fixing the strata that break their bounds."""
    scale = 0.0
    for h in range(len(sheet)):
        fixed = sheet[h, WEIGHT] == 0 or sheet[h, LEAST] == sheet[h, SIZE]
        sheet[h, REAL] = sheet[h, LEAST] if fixed else 0.0
    for _ in range(len(sheet)):
        room, weight = target, 0.0
        for h in range(len(sheet)):
            real, price = sheet[h, REAL], sheet[h, PRICE]
            weight += 0.0 if real else sheet[h, WEIGHT] * price
            room += sheet[h, SIZE] * sheet[h, VARIANCE] if for_cv else 0.0
            if real:
                room -= price * (sheet[h, WEIGHT] ** 2 / real if for_cv else real)
        if weight == 0 or room <= 0:
            break
        scale, excess, lack = weight / room if for_cv else room / weight, 0.0, 0.0
        for h in range(len(sheet)):
            if not sheet[h, REAL]:
                wish = scale * sheet[h, WEIGHT]
                worth = sheet[h, PRICE] * wish if for_cv else sheet[h, PRICE]
                excess += worth * max(wish - sheet[h, SIZE], 0) / (sheet[h, SIZE] if for_cv else 1)
                lack += worth * max(sheet[h, LEAST] - wish, 0) / (sheet[h, LEAST] if for_cv else 1)
        if excess == lack == 0:
            break
        for h in range(len(sheet)):
            if not sheet[h, REAL]:
                wish = scale * sheet[h, WEIGHT]
                if excess >= lack and wish > sheet[h, SIZE]:
                    sheet[h, REAL] = sheet[h, SIZE]
                elif excess < lack and wish < sheet[h, LEAST]:
                    sheet[h, REAL] = sheet[h, LEAST]
    for h in range(len(sheet)):
        if not sheet[h, REAL]:
            sheet[h, REAL] = max(scale * sheet[h, WEIGHT], sheet[h, LEAST])
    return scale


@inner
def _misses(sheet: Floats, for_cv: bool, target: float) -> bool:
    if for_cv:
        return variance_with(sheet, WHOLE) > target
    return spent_with(sheet, WHOLE) > target * (1 + shares.NOISE)


@inner
def _greediest(sheet: Floats, change: int) -> int:
    """The stratum where one more unit gains the most, or one fewer loses the least; or -1."""
    found, best = -1, -math.inf
    for h in range(len(sheet)):
        k = sheet[h, WHOLE]
        if sheet[h, LEAST] <= k + change <= sheet[h, SIZE]:
            gain = change * sheet[h, WEIGHT] ** 2 / (k * (k + change))
            if gain > best:
                found, best = h, gain
    return found
