"""Find a valid split: by Algorithm I at a given level, or with the smallest largest phi.

Sizes ascend, and no unit is certain. Effort is counted in operations and never in seconds, so
that the result does not depend on the speed of the machine.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np

from pysurvey.arrays import Bools, Floats
from pysurvey.solvers.pps.splitting import algorithm_one
from pysurvey.solvers.pps.splitting.programme import best_amounts
from pysurvey.solvers.pps.splitting.split import Columns, Split

MOST_UNITS = 4_000
MOST_CELLS = 500_000  # Of N n.

_SAMPLES_LISTED = 1_000  # With no more possible samples than this, the programme sees them all.
_UNITS_PROGRAMMED = 20  # With no more units than this, it reweighs the greedy columns.
_UNITS_FINE = 200  # With no more than this, the greedy rule can afford columns for every pair.
_UNITS_TRIED_TWICE = 1_000  # With no more than this, the greedy rule gets two starts.
_WORK = 6e8  # Units that the greedy rule looks at, from one start.
_FIRST_LEVEL = 0.5  # The level of the column of all units, where it can be afforded.


def phi_bound(probabilities: Floats, n: int) -> float:
    """No design has a smaller largest phi, since a row of pi_ij sums to (n - 1) pi_i."""
    return float((n - 1) / (n - probabilities.max()))


def at_level(sizes: Floats, n: int, level: float) -> Split:
    """Algorithm I, with its remainder cut so as to keep phi low."""
    if n == 1:
        return _initial(sizes, n)
    start, left = _nested(sizes, n, algorithm_one.nested_amounts(sizes, n, level))
    return _listed(start, left) or _best(_greedy(start, left, (1_000,)))


def least_phi(sizes: Floats, n: int) -> Split:
    """The split with the smallest largest phi that can be found, with a column of all units."""
    if n == 1 or sizes[0] == sizes[-1]:
        return _initial(sizes, n)
    first = np.zeros(len(sizes))
    first[0] = min(
        algorithm_one.real_amounts(sizes, n, _FIRST_LEVEL)[0],
        algorithm_one.widest_first(sizes, n) / 2,
    )
    if len(sizes) > _UNITS_FINE:
        return _best(_candidates(sizes, n, first))
    # Here the other columns reach nearly every pair, so this one need only keep pi_ij above 0.
    least = _nested(sizes, n, first / 100)
    if listed := _listed(*least):
        return listed
    if len(sizes) > _UNITS_PROGRAMMED:
        return _best(_greedy(*least, (4_000, 16_000)))
    found = _best(_greedy(*least, (2_000,)))
    return _best(iter([_programmed(*least, found.columns.members) or found, found]))


def _candidates(sizes: Floats, n: int, first: Floats) -> Iterator[Split]:
    """Nested columns serve sizes that are much alike; otherwise they only use up the pairs."""
    if sizes[-n] == sizes[-1]:
        yield _initial(sizes, n)
    starts = [first, algorithm_one.nested_amounts(sizes, n, 1.0)]
    if 3 * sizes[0] > sizes.mean():
        starts.reverse()
    for amounts in starts[: 2 if len(sizes) <= _UNITS_TRIED_TWICE else 1]:
        yield from _greedy(*_nested(sizes, n, amounts), (4_000, 16_000))


def _best(splits: Iterator[Split]) -> Split:
    return min(splits, key=lambda split: split.phi_range[1])


def _initial(sizes: Floats, n: int) -> Split:
    """The paper's initial split. It is valid if the n largest sizes are equal."""
    return _nested(sizes, n, np.diff(sizes, prepend=0))[0]


def _nested(sizes: Floats, n: int, amounts: Floats) -> tuple[Split, Floats]:
    start = Split(sizes, n, Columns.nested(amounts, len(sizes)))
    return start, algorithm_one.remainder(sizes, amounts)


def _listed(start: Split, left: Floats) -> Split | None:
    """The best completion of all, if the possible samples are few enough to list."""
    live = np.flatnonzero(left)
    count = math.comb(len(live), start.n)
    if not 0 < count <= _SAMPLES_LISTED or count * math.comb(len(left), 2) > _SAMPLES_LISTED**2:
        return None
    pool = np.zeros((count + 1, len(left)), bool)
    pool[np.arange(count)[:, None], list(combinations(live, start.n))] = True
    pool[count, live] = True
    return _programmed(start, left, pool)


def _programmed(start: Split, left: Floats, pool: Bools) -> Split | None:
    columns = best_amounts(start, left, pool)
    return None if columns is None else replace(start, columns=start.columns.joined(columns))


def _greedy(start: Split, left: Floats, finenesses: tuple[int, ...]) -> Iterator[Split]:
    """Completions with ever more columns, until phi is at most 1 or the work is spent."""
    if not left.any():
        yield start
        return
    from pysurvey.solvers.pps.splitting.greedy import cut

    sizes, n, pi, units = start.sizes, start.n, start.probabilities, len(left)
    before = np.nan_to_num(start.phi()).astype(np.float32)
    # Longer columns spread each unit over more pairs, and cost more to choose.
    length = max(n, int(min(left.sum() / left.max(), _WORK / 6_000 / units)))
    inverse = (np.sqrt((n - 1) / (length - 1)) / pi).astype(np.float32)
    affordable = int(_WORK / (length * units))
    if affordable < 2 * finenesses[-1]:  # All the work goes into the finest cut.
        finenesses = (min(finenesses[-1], max(affordable - units, units)),)
    lowest, scale = np.inf, sizes.sum() / n
    for steps in finenesses:
        # What one column adds to the phi of a small unit and a middling one.
        grain = left.sum() / scale / length / steps * inverse[units // 10] * inverse[units // 2]
        for care in (0.1, 0.4, 1.6, 0.02)[: max(affordable // (steps + units), 1)]:
            weight = care / max(float(grain), 0.1)
            amounts, members = cut(left / scale, inverse, before.copy(), length, steps, weight)
            columns = _topped_up(Columns(amounts * scale, members), left, n)
            split = replace(start, columns=start.columns.joined(columns))
            lowest = min(lowest, split.phi_range[1])
            yield split
        if lowest <= 1:
            return


def _topped_up(columns: Columns, left: Floats, n: int) -> Columns:
    """Rounding errors of the large units can leave a tiny one short. It joins them for the rest."""
    columns = columns.without_empty()
    lacking = left - columns.row_sums()
    short = np.flatnonzero(lacking[: 1 - n] > 1e-12 * left[: 1 - n])
    members = np.zeros((len(short), len(left)), bool)
    members[:, 1 - n :] = members[np.arange(len(short)), short] = True
    return Columns(
        np.append(columns.amounts, lacking[short]), np.vstack([columns.members, members])
    )
