"""Share a sample among strata by a prescribed rule (Hidiroglou and Srinath 1993), and round it.

Take-some strata get shares in proportion to N^(2 q1) mean^(2 q2) variance^q3 / sqrt(price). A
search does this millions of times, so all that belongs to the strata is in one `sheet`, with a
row for each sampled stratum, and nothing is allocated on the way.
"""

import math
from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Floats
from pysurvey.compiled import inner, kernel

# The columns of the sheet. The first five are given, and the others are worked out.
SIZE, MEAN, VARIANCE, RESPONSE, PRICE, WEIGHT, REAL, WHOLE, TAKEN, LEAST, REMAINDER = range(11)
COLUMNS = 11

# What came of an allocation.
DONE, UNREACHABLE, NO_SHARE, OVERSPENT, UNDERSPENT = range(5)

# Differences this small, relative to the value, are rounding error and decide nothing.
NOISE = 1e-13


class Sharing(NamedTuple):
    """With `for_cv`, the target is a variance; otherwise it is an amount to spend.

    `min_sample` 0 is R's own way, in which a stratum without weight gets no sample and the
    rounding may miss n. Without `adjust`, no stratum becomes take-all by itself.
    """

    q1: float
    q2: float
    q3: float
    for_cv: bool
    min_sample: int
    take_all: int
    adjust: bool = True


@kernel
def apply_rule(sheet: Floats, rule: Sharing, target: float) -> int:
    """Fill in the REAL and WHOLE sample sizes, and mark the take-all strata as TAKEN."""
    strata = len(sheet)
    some = strata - rule.take_all
    _weigh(sheet, rule)
    while True:
        outcome = _share(sheet, rule, target, some)
        if outcome != DONE or some <= 1 or not (rule.adjust and _overflows(sheet, some)):
            break
        some -= 1
    for h in range(strata):
        sheet[h, TAKEN] = h >= some
        least = max(rule.min_sample, 1 if sheet[h, REAL] > 0 else 0)
        sheet[h, LEAST] = sheet[h, SIZE] if h >= some else min(least, sheet[h, SIZE])
    if outcome != DONE:
        return outcome
    if rule.for_cv:
        for h in range(strata):
            sheet[h, WHOLE] = max(np.ceil(sheet[h, REAL] * (1 - NOISE)), sheet[h, LEAST])
    else:
        outcome = _round_to(sheet, rule, target, some)
    if rule.for_cv and rule.adjust and _overflows(sheet, some):
        outcome = UNREACHABLE
    if not rule.for_cv and spent_with(sheet, SIZE) < target * (1 - NOISE):
        outcome = UNDERSPENT
    for h in range(strata):
        sheet[h, WHOLE] = min(sheet[h, WHOLE], sheet[h, SIZE])
    return outcome


@inner
def variance_with(sheet: Floats, column: int) -> float:
    """The variance of the total with the sample sizes of this column."""
    variance = 0.0
    for h in range(len(sheet)):
        if sheet[h, VARIANCE] > 0:
            answers = sheet[h, column] * sheet[h, RESPONSE]
            variance += sheet[h, SIZE] * sheet[h, VARIANCE] * (sheet[h, SIZE] - answers) / answers
    return variance


@inner
def spent_with(sheet: Floats, column: int) -> float:
    spent = 0.0
    for h in range(len(sheet)):
        spent += sheet[h, column] * sheet[h, PRICE]
    return spent


@inner
def _raised(base: float, exponent: float) -> float:
    if exponent == 0:
        return 1.0
    if base <= 0:
        return 0.0
    return base if exponent == 1 else math.sqrt(base) if exponent == 0.5 else base**exponent


@inner
def _weigh(sheet: Floats, rule: Sharing) -> None:
    for h in range(len(sheet)):
        weight = _raised(sheet[h, SIZE], 2 * rule.q1) * _raised(sheet[h, MEAN], 2 * rule.q2)
        weight *= _raised(sheet[h, VARIANCE], rule.q3)
        if sheet[h, PRICE] != 1:
            weight /= math.sqrt(sheet[h, PRICE])
        sheet[h, WEIGHT] = weight if sheet[h, SIZE] > 0 else 0.0


@inner
def _share(sheet: Floats, rule: Sharing, target: float, some: int) -> int:
    """The real-valued sample sizes when the lowest `some` strata are take-some."""
    room, need, basis = target, 0.0, WEIGHT
    for h in range(some, len(sheet)):
        size = sheet[h, REAL] = sheet[h, SIZE]
        unanswered = sheet[h, VARIANCE] * (1 / sheet[h, RESPONSE] - 1)
        room -= size * (unanswered if rule.for_cv else sheet[h, PRICE])
    for h in range(some):
        if not rule.for_cv:
            need += sheet[h, WEIGHT] * sheet[h, PRICE]
        elif sheet[h, VARIANCE] > 0:
            spread = sheet[h, SIZE] * sheet[h, VARIANCE]
            room += spread
            need += sheet[h, SIZE] * spread / (sheet[h, WEIGHT] * sheet[h, RESPONSE])
        if not sheet[h, WEIGHT] < math.inf:
            return NO_SHARE
    if not need < math.inf:
        return NO_SHARE
    if room < 0 or (room == 0 and need > 0):
        return UNREACHABLE if rule.for_cv else OVERSPENT
    if need == 0 and not rule.for_cv:  # No stratum has weight, so their sizes decide.
        basis = SIZE
        for h in range(some):
            need += sheet[h, SIZE] * sheet[h, PRICE]
    for h in range(some):
        if need == 0:
            sheet[h, REAL] = 0.0
        elif rule.for_cv:
            sheet[h, REAL] = need / room * sheet[h, WEIGHT]
        else:  # In this order, remainders that should be equal differ as they do in R.
            sheet[h, REAL] = room * (sheet[h, basis] / need)
    return DONE


@inner
def _overflows(sheet: Floats, some: int) -> bool:
    over = False
    for h in range(some):
        over |= sheet[h, REAL] * (1 - NOISE) > sheet[h, SIZE]
    return over


@inner
def _round_to(sheet: Floats, rule: Sharing, target: float, some: int) -> int:
    """Raise the smallest samples to their minimum, then round by largest remainder."""
    for h in range(len(sheet)):
        sheet[h, WHOLE] = max(np.floor(sheet[h, REAL] * (1 + NOISE)), sheet[h, LEAST])
    spare = target * (1 + NOISE) - spent_with(sheet, WHOLE)
    # The minima may have cost too much. R takes back at most one unit a stratum, even its last.
    while spare < 0:
        before = spare
        _note_remainders(sheet, some)
        for _ in range(some):
            h = _next_remainder(sheet, -1.0)
            if h < 0 or spare >= 0:
                break
            if sheet[h, WHOLE] > sheet[h, LEAST] or rule.min_sample == 0:
                sheet[h, WHOLE] -= 1
                spare += sheet[h, PRICE]
        if spare < 0 and (spare == before or rule.min_sample == 0):
            return OVERSPENT
    _note_remainders(sheet, some)
    for _ in range(some):
        h = _next_remainder(sheet, 1.0)
        if h < 0 or spare <= 2 * NOISE * target:
            break
        if sheet[h, PRICE] <= spare and sheet[h, WHOLE] < sheet[h, REAL]:
            sheet[h, WHOLE] += 1
            spare -= sheet[h, PRICE]
    return DONE


@inner
def _note_remainders(sheet: Floats, some: int) -> None:
    for h in range(len(sheet)):
        real = sheet[h, REAL]
        free = h < some and real > 0 and real * (1 + NOISE) >= sheet[h, LEAST]
        sheet[h, REMAINDER] = real - np.floor(real * (1 + NOISE)) if free else math.nan


@inner
def _next_remainder(sheet: Floats, sign: float) -> int:
    """Take the largest (1) or the smallest (-1) remainder. Ties favour the higher stratum."""
    found, best = -1, -math.inf
    for h in range(len(sheet)):
        remainder = sign * sheet[h, REMAINDER]
        if remainder > best or (remainder == best and sign > 0):
            found, best = h, remainder
    if found >= 0:
        sheet[found, REMAINDER] = math.nan
    return found
