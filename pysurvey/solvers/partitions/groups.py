"""Free groups of a cell's classes, by annealing that moves one class at a time."""

import math
from collections.abc import Iterator
from itertools import islice

import numpy as np

from pysurvey.arrays import Floats, Ints, Words
from pysurvey.compiled import kernel
from pysurvey.solvers.partitions.library import Library
from pysurvey.solvers.partitions.sums import PULL, UNITS, below, cost_of, moved, uniform
from pysurvey.solvers.plans.problem import Terms

_MOST_ATOMS_LISTED = 14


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
        count, strata = len(start), self.terms.strata
        if is_fresh or not start.any():
            used = len(np.unique(start)) + self._random.randint(3) if start.any() else strata
            start = self._random.randint(min(used, strata), size=count).astype(np.int64)
            is_fresh = True
        heat = (0.02 if is_fresh else 0.02 * 0.1 ** self._random.uniform(0.3, 1)) * min(
            1, 100 / count
        )
        moves = int(max(min(steps / (3 + rows.shape[1] / 4), 300 * count * count), 30 * count))
        return _annealed(
            rows,
            self.terms,
            price,
            n,
            start.copy(),
            (heat, min(heat, 0.02) / 40),
            moves,
            self.state,
        )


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
        if total + pull * abs(size - n) < least and 2 * move > moves:
            is_valid = True
            for h in range(strata):
                is_valid &= not 0 < sums[h, UNITS] < terms.min_size
            if is_valid:
                least = total + pull * abs(size - n)
                for k in range(count):
                    best[k] = labels[k]
    return best if least < np.inf else labels
