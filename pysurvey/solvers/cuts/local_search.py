"""Kernels that move through sets of cuts: Kozak's walk, annealing, and full enumeration."""

import math

import numpy as np

from pysurvey.arrays import Floats, Ints, Words
from pysurvey.compiled import inner, kernel
from pysurvey.solvers.allocation.shares import TAKEN, WHOLE
from pysurvey.solvers.cuts.scoring import Score, Terms, score

# How designs rank: by the criterion with whole samples and then with real-valued ones, as in R;
# by the latter alone; or by the former and then by the CV.
ROUNDED, UNROUNDED, PRECISE = range(3)


def stream(seed: int) -> Words:
    """The state of a generator (SplitMix64) that is the same in every version of every library."""
    return np.array([seed % (2**64 - 59)], np.uint64)


@inner
def _uniform(state: Words) -> float:
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    z = state[0]
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((z ^ (z >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@inner
def _copy(source: Ints, target: Ints) -> None:
    for i in range(len(source)):  # A slice assignment takes seconds to compile.
        target[i] = source[i]


@kernel
def ahead(one: Score, other: Score, ranking: int) -> bool:
    """Whether the first design ranks strictly before the second."""
    if ranking == UNROUNDED:
        return one[1] < other[1]
    if not (one[0] * (1 - 1e-14) <= other[0] and other[0] * (1 - 1e-14) <= one[0]):
        return one[0] < other[0]
    return one[1] < other[1] if ranking == ROUNDED else one[2] < other[2]


@kernel
def walk(
    table: Floats,
    sheet: Floats,
    terms: Terms,
    cuts: Ints,
    ranking: int,
    state: Words,
    max_step: int,
    effort: tuple[int, int],
    trace: Ints,
) -> tuple[int, int, int]:
    """Kozak (2004): move one cut at random, and keep the move if it improves the design.

    `effort` is the failures in a row so far, and the number that ends the walk. It also ends
    after as many iterations as `trace` has rows. There it lists the moves kept: the cuts, the
    step and the iteration. Returns the iterations made, the moves kept and the failures in a row.
    """
    current, (still, max_still) = score(table, sheet, terms, cuts), effort
    iteration = kept = 0
    while iteration < len(trace) and still < max_still:
        iteration, still = iteration + 1, still + 1
        h, step = int(_uniform(state) * len(cuts)), int(_uniform(state) * 2 * max_step) - max_step
        step += step >= 0
        cuts[h] += step
        moved = score(table, sheet, terms, cuts)
        if ahead(moved, current, ranking):
            _copy(cuts, trace[kept])
            trace[kept, -2], trace[kept, -1] = step, iteration
            current, still, kept = moved, 0, kept + 1
        else:
            cuts[h] -= step
    return iteration, kept, still


@kernel
def sweep(
    table: Floats, sheet: Floats, terms: Terms, best: Ints, ranking: int, box: Ints, count: int
) -> bool:
    """Try `count` more sets of cuts, improving `best`. Returns whether that was the last of them.

    The rows of `box` are the lowest place of each cut, its highest, and the next set to try.
    """
    record, lowest, highest, cuts = score(table, sheet, terms, best), box[0], box[1], box[2]
    for _ in range(count):
        tried = score(table, sheet, terms, cuts)
        if ahead(tried, record, ranking):
            record = tried
            _copy(cuts, best)
        h = len(cuts) - 1
        while h >= 0 and cuts[h] >= highest[h]:
            h -= 1
        if h < 0:
            return True
        cuts[h] += 1
        for above in range(h + 1, len(cuts)):
            cuts[above] = max(lowest[above], cuts[above - 1] + 1)
    return False


@kernel
def anneal(
    table: Floats,
    sheet: Floats,
    terms: Terms,
    sets: Ints,
    state: Words,
    heat: float,
    rounding: float,
    steps: int,
) -> None:
    """Cool from `heat` to a hundredth of it. The rows of `sets`: the start, the best, and scratch.

    The energy mixes the rounded criterion (with weight `rounding`) and the smooth, unrounded one.
    """
    cuts, best, moved = sets[0], sets[1], sets[2]
    record, found = score(table, sheet, terms, best), score(table, sheet, terms, cuts)
    energy, cooling = rounding * found[0] + (1 - rounding) * found[1], 0.01 ** (1 / steps)
    for _ in range(steps):
        heat *= cooling
        _copy(cuts, moved)
        _jump(moved, len(table) - 1, state)
        found = score(table, sheet, terms, moved)
        if ahead(found, record, PRECISE):
            record = found
            _copy(moved, best)
        new = rounding * found[0] + (1 - rounding) * found[1]
        if new < energy or new < energy - heat * math.log(1 - _uniform(state)):
            energy = new
            _copy(moved, cuts)


@inner
def _stride(reach: int, state: Words) -> int:
    """From 1 to `reach` in either direction, with every order of magnitude as likely."""
    u = 2 * _uniform(state) - 1
    return int(math.copysign(math.exp(abs(u) * math.log(reach + 1.0)), u))


@inner
def _jump(cuts: Ints, classes: int, state: Words) -> None:
    """Move one cut or a run of them, or take a cut out and put it back beside another."""
    h, kind = int(_uniform(state) * len(cuts)), _uniform(state)
    if kind < 0.05:
        beside = int(_uniform(state) * (len(cuts) + 2))
        origin = cuts[beside] if beside < len(cuts) else classes * (beside - len(cuts))
        cuts[h] = origin + _stride(classes, state)
        for i in range(1, len(cuts)):
            while i > 0 and cuts[i - 1] > cuts[i]:
                cuts[i - 1], cuts[i], i = cuts[i], cuts[i - 1], i - 1
        return
    direction = 0
    while h < len(cuts):
        room = (cuts[h + 1] if h + 1 < len(cuts) else classes) - (cuts[h - 1] if h else 0)
        stride = _stride(max(room // 2, 1), state)
        direction = direction or (1 if stride > 0 else -1)
        cuts[h] += direction * abs(stride)
        h = h + 1 if _uniform(state) < 0.35 else len(cuts)


@kernel
def tabulate(table: Floats, sheet: Floats, terms: Terms, sets: Ints, rows: Floats) -> None:
    """For each set of cuts: the two criteria, the take-all count, and each n_h."""
    for i in range(len(sets)):
        rows[i, 0], rows[i, 1], _ = score(table, sheet, terms, sets[i])
        rows[i, 2] = 0
        for h in range(len(sheet)):
            rows[i, 2] += sheet[h, TAKEN]
            rows[i, 3 + h] = sheet[h, WHOLE]
