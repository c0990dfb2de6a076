"""The priced cost of any set of a cell's classes, from one row of sums; and random numbers."""

import numpy as np

from pysurvey.arrays import Floats, Ints, Words
from pysurvey.compiled import inner, kernel
from pysurvey.solvers.plans.kernels import priced
from pysurvey.solvers.plans.problem import Classes, Terms

UNITS, SQUARES, NOISE, DEARER, WORSE, SHIFTS = range(6)  # Then one shift for each component.
PULL = 0.4  # In units, for each by which a sample differs from the size that is sought.


def rows_of(classes: Classes, weights: Floats) -> Floats:
    """A row for each class. The row of a set of classes is the sum of theirs."""
    counts, means, scatter, sums = classes
    used = np.flatnonzero(weights)
    shifts = (means[:, used] - counts @ means[:, used] / counts.sum()) * np.sqrt(weights[used])
    squares = scatter @ weights + counts * (shifts**2).sum(axis=1)
    return np.column_stack(
        [counts, squares, sums[:, :-2] @ weights, sums[:, -2:], counts[:, None] * shifts]
    )


@inner
def cost_of(
    sums: Floats, h: int, terms: Terms, price: float, penalty: float
) -> tuple[float, float]:
    """Of the set in row h, with its n_h. One that is too small for a stratum pays the penalty,
    and more for non-response than it would add to another set."""
    units, between = sums[h, UNITS], 0.0
    if units < terms.min_size:
        if not units:
            return 0.0, 0.0
        rate = terms.best_rate - sums[h, WORSE] / units
        return penalty + 4 * (1 / rate - 1) * (sums[h, SQUARES] + sums[h, NOISE]), float(
            terms.least
        )
    for k in range(SHIFTS, sums.shape[1]):
        between += sums[h, k] * sums[h, k]
    scatter = max(sums[h, SQUARES] - between / units, 0.0)
    noise = max(sums[h, NOISE], 0.0)
    return priced(units, units, scatter, noise, sums[h, DEARER], sums[h, WORSE], terms, price)[:2]


@inner
def moved(sums: Floats, source: int, target: int, rows: Floats, i: int) -> None:
    for k in range(rows.shape[1]):
        sums[source, k] -= rows[i, k]
        sums[target, k] += rows[i, k]


@inner
def uniform(state: Words) -> float:
    """From 0 to below 1, by SplitMix64. No library's version can change this stream."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    z = (state[0] ^ (state[0] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return ((z ^ (z >> np.uint64(31))) >> np.uint64(11)) / 2.0**53


@inner
def below(state: Words, count: int) -> int:
    return int(uniform(state) * count)


@kernel
def figures_of(strata: Classes, terms: Terms, prices: tuple[float, Floats]) -> Floats:
    """The four figures of `priced`, with a column for each stratum."""
    (price, weights), figures = prices, np.zeros((4, len(strata.counts)))
    for h in range(len(strata.counts)):
        scatter = noise = 0.0
        for k in range(len(weights)):
            scatter += weights[k] * strata.scatter[h, k]
            noise += weights[k] * strata.sums[h, k]
        units, dearer, worse = float(strata.counts[h]), strata.sums[h, -2], strata.sums[h, -1]
        found = priced(units, units, scatter, noise, dearer, worse, terms, price)
        for k in range(4):
            figures[k, h] = found[k]
    return figures


def in_first_order(labels: Ints) -> Ints:
    """The same sets, numbered from 0 in the order of their first members."""
    found, first = np.unique(labels, return_index=True)
    numbers = np.zeros(found[-1] + 1, np.int64)
    numbers[found[np.argsort(first)]] = np.arange(len(found))
    return numbers[labels]
