"""Free groups of a cell's classes, by annealing that moves one class at a time."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from pysurvey.arrays import Floats, Ints, Words
from pysurvey.compiled import kernel
from pysurvey.solvers.partitions.library import Library
from pysurvey.solvers.partitions.sums import (
    PULL,
    SQUARES,
    UNITS,
    below,
    cost_of,
    in_first_order,
    moved,
    uniform,
)
from pysurvey.solvers.plans.problem import Terms

_MOST_ATOMS_LISTED = 14
_HOT, _COLD = 0.01, 3e-5  # For a hundred classes, as shares of the cost.


class Groups(Library[Ints]):
    """A shape is the group of each class."""

    def whole(self) -> Ints:
        return np.zeros(len(self.atoms.counts), np.int64)

    def labels(self, shape: Ints) -> Ints:
        return shape

    def listing(self, most: int) -> list[Ints] | None:
        def grown(labels: tuple[int, ...]) -> Iterator[Ints]:
            if len(labels) == len(self.atoms.counts):
                yield np.array(labels)
            else:
                for group in range(min(max(labels) + 2, self.terms.strata)):
                    yield from grown((*labels, group))

        if len(self.atoms.counts) > _MOST_ATOMS_LISTED:
            return None
        every = list(islice(grown((0,)), most + 1))
        return every if len(every) <= most else None

    def searched(
        self, start: Ints, is_fresh: bool, rows: Floats, price: float, n: int, steps: float
    ) -> Ints:
        # Heat fills every stratum that it may, so each run has a number of them. For the same
        # reason a unit that is to stand alone is kept out of the run.
        terms, start = self.terms, in_first_order(start)
        used, alone = (
            int(start.max()) + 1,
            np.flatnonzero(np.bincount(start, rows[:, UNITS])[start] == 1),
        )
        strata = used + self._random.choice([-1, 0, 0, 1, 1, 2]) if is_fresh or used == 1 else used
        if is_fresh and terms.min_size == 1 < terms.least and self._random.random_sample() < 0.5:
            single = np.flatnonzero(rows[:, UNITS] == 1)
            alone = single[np.argsort(-rows[single, SQUARES])[: self._random.choice([0, 1, 1, 2])]]
        alone = alone[: min(terms.strata - 1, len(start) - 2)]
        rest, n = np.delete(np.arange(len(start)), alone), n and max(n - len(alone), 1)
        most = min(terms.strata - len(alone), n // terms.least or terms.strata)
        strata, labels = int(np.clip(strata - len(alone), 1, most)), in_first_order(start[rest])
        if is_fresh := is_fresh or strata != labels.max() + 1:
            labels = self._random.randint(strata, size=len(rest)).astype(np.int64)
        scale, count = min(1, 100 / len(rest)), len(rest)
        heat = (
            scale * _HOT * (1 if is_fresh else 0.1 ** self._random.uniform(0.3, 1.3)),
            scale * _COLD,
        )
        moves = int(max(min(steps / (6 + rows.shape[1] / 6), 30 * count * count), 30 * count))
        start[alone] = strata + np.arange(len(alone))
        start[rest] = _annealed(
            rows[rest], terms._replace(strata=strata), price, n, labels, heat, moves, self.state
        )
        return start


@kernel
def _annealed(
    rows: Floats,
    terms: Terms,
    price: float,
    n: int,
    labels: Ints,
    heat: tuple[float, float],
    moves: int,
    state: Words,
) -> Ints:
    """The temperature falls from the first `heat` to the second, as shares of the cost."""
    count, strata, unit = len(labels), terms.strata, price * terms.cheapest
    sums, values, samples = (
        np.zeros((strata + 1, rows.shape[1])),
        np.zeros(strata),
        np.zeros(strata),
    )
    penalty, pull = unit * (terms.min_size + 0.5), unit * PULL * (n > 0)
    for i in range(count):
        moved(sums, strata, labels[i], rows, i)
    total = size = 0.0
    for h in range(strata):
        values[h], samples[h] = cost_of(sums, h, terms, price, penalty)
        total, size = total + values[h], size + samples[h]
    best, least, temperature = labels.copy(), np.inf, 0.0
    for move in range(moves):
        if move % 256 == 0:
            temperature = total * heat[0] * (heat[1] / heat[0]) ** (move / moves)
        i, j = below(state, count), below(state, count)
        source, target, is_swap = labels[i], labels[j], move % 4 == 0
        if not is_swap:
            target = below(state, strata)
        if source == target:
            continue
        moved(sums, source, target, rows, i)
        if is_swap:
            moved(sums, target, source, rows, j)
        left, first = cost_of(sums, source, terms, price, penalty)
        right, second = cost_of(sums, target, terms, price, penalty)
        change, grown = (
            left + right - values[source] - values[target],
            size + first + second - samples[source] - samples[target],
        )
        worse = change + pull * (abs(grown - n) - abs(size - n))
        if worse > 0 and (
            worse > 20 * temperature or uniform(state) > math.exp(-worse / temperature)
        ):
            moved(sums, target, source, rows, i)
            if is_swap:
                moved(sums, source, target, rows, j)
            continue
        labels[i], labels[j] = target, source if is_swap else target if i == j else labels[j]
        values[source], values[target], samples[source], samples[target] = (
            left,
            right,
            first,
            second,
        )
        total, size = total + change, grown
        if total + pull * abs(size - n) < least and 4 * move > 3 * moves:
            is_valid = True
            for h in range(strata):
                is_valid &= not 0 < sums[h, UNITS] < terms.min_size
            if is_valid:
                least = total + pull * abs(size - n)
                for k in range(count):
                    best[k] = labels[k]
    return best if least < np.inf else labels
