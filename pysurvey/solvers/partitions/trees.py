"""Trees of splits on several variables, for one cell."""

from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.solvers.effort import Effort
from pysurvey.solvers.partitions import tree_search
from pysurvey.solvers.partitions.library import Library
from pysurvey.solvers.partitions.sums import NOISE, SQUARES, UNITS, rows_of
from pysurvey.solvers.partitions.tree_search import CUT, LEFT, PARENT, RIGHT, VARIABLE, Ranks, Tree
from pysurvey.solvers.plans.cutter import Prices
from pysurvey.solvers.plans.problem import Cell

_MOST_SEARCHED = 3000  # Atoms. Of more, a sample is searched, and its tree then settles on all.
_MOST_ATOMS_LISTED, _MOST_LABELS_LISTED = 60, 8


class Split(NamedTuple):
    """`test` is the rank from which atoms go right, or the unordered labels that go left."""

    variable: int
    test: int | tuple[int, ...]
    left: "Branch"
    right: "Branch"


Branch: TypeAlias = Split | None  # None is a leaf.


class Trees(Library[Tree]):
    """`ranks` has a row for each variable. `labels` counts those of an unordered one; else 0."""

    def __init__(
        self, atoms: Cell, ranks: Ints, labels: Ints, steps: float, seed: int, listed: int
    ) -> None:
        self.ranks = _ranked(ranks, labels)
        super().__init__(atoms, steps, seed, listed)

    def whole(self) -> Tree:
        return self.planted(None)

    def labels(self, shape: Tree) -> Ints:
        return tree_search.leaves(shape, self.ranks)

    def planted(self, branch: Branch) -> Tree:
        """As arrays. The leaves that it lacks are put on top, empty."""
        strata = self.terms.strata
        tree = Tree(
            np.zeros((2 * strata, 5), np.int64), np.zeros((strata, self.ranks.labels.max()), bool)
        )
        splits, leaves = list(range(1, strata)), list(range(strata, 2 * strata))

        def joined(variable: int, test: int | tuple[int, ...], left: int, right: int) -> int:
            node = splits.pop()
            tree.nodes[node, [VARIABLE, LEFT, RIGHT]] = variable, left, right
            tree.nodes[[left, right], PARENT] = node
            if isinstance(test, tuple):
                tree.sets[node, list(test)] = True
            else:
                tree.nodes[node, CUT] = test
            return node

        def grown(own: Branch) -> int:
            return (
                leaves.pop() if own is None else joined(*own[:2], grown(own.left), grown(own.right))
            )

        root = grown(branch)
        while leaves:
            root = joined(0, 0, leaves.pop(), root)
        tree.nodes[0, [LEFT, RIGHT]] = root, -1
        return tree

    def cutting(self, variable: int, cuts: Sequence[int]) -> Tree:
        """The tree that cuts one variable at these ranks."""

        def halved(own: Sequence[int]) -> Branch:
            middle = len(own) // 2
            return (
                Split(variable, own[middle], halved(own[:middle]), halved(own[middle + 1 :]))
                if own
                else None
            )

        return self.planted(halved(cuts))

    def branches(self, tree: Tree) -> Branch:
        """The tree with no empty leaf."""

        def pruned(node: int, atoms: Ints) -> Branch:
            if node >= len(tree.sets):
                return None
            variable, cut, left, right = tree.nodes[node, :PARENT].tolist()
            test = (
                tuple(np.flatnonzero(tree.sets[node]).tolist())
                if self.ranks.labels[variable]
                else cut
            )
            is_left = self.goes_left(variable, test, atoms)
            if is_left.all() or not is_left.any():
                return pruned(left if is_left.any() else right, atoms)
            return Split(
                variable, test, pruned(left, atoms[is_left]), pruned(right, atoms[~is_left])
            )

        return pruned(tree.nodes[0, LEFT], np.arange(len(self.atoms.counts)))

    def goes_left(self, variable: int, test: int | tuple[int, ...], atoms: Ints) -> Bools:
        ranks = self.ranks.ranks[variable, atoms]
        return np.isin(ranks, test) if isinstance(test, tuple) else ranks < test

    def listing(self, most: int) -> list[Tree] | None:
        known: dict[tuple[bytes, int], dict[frozenset[bytes], Branch]] = {}
        work = 0

        def ways(atoms: Ints, leaves: int) -> dict[frozenset[bytes], Branch]:
            """One tree for each way to part these atoms into just so many strata."""
            nonlocal work
            if leaves == 1:
                return {frozenset([atoms.tobytes()]): None}
            if (key := (atoms.tobytes(), leaves)) in known:
                return known[key]
            found = known[key] = {}
            for variable, test in self._tests(atoms):
                is_left = self.goes_left(variable, test, atoms)
                sides = atoms[is_left], atoms[~is_left]
                room = [self.atoms.counts[side].sum() // self.terms.min_size for side in sides]
                work += 3
                for count in range(max(leaves - room[1], 1), min(room[0] + 1, leaves)):
                    rights = ways(sides[1], leaves - count)
                    for first, left in ways(sides[0], count).items():
                        if (work := work + len(rights)) > 10 * most:
                            return found
                        for second, right in rights.items():
                            found.setdefault(first | second, Split(variable, test, left, right))
            return found

        if len(self.atoms.counts) > _MOST_ATOMS_LISTED and self.terms.strata > 2:
            return None
        if len(self.atoms.counts) > most or self.ranks.labels.max() > _MOST_LABELS_LISTED:
            return None
        atoms = np.arange(len(self.atoms.counts))
        every = [
            b for leaves in range(self.terms.strata, 1, -1) for b in ways(atoms, leaves).values()
        ]
        return (
            [self.planted(each) for each in every]
            if work <= 10 * most and len(every) <= most
            else None
        )

    def _tests(self, atoms: Ints) -> Iterator[tuple[int, int | tuple[int, ...]]]:
        for variable, labels in enumerate(self.ranks.labels):
            others = np.unique(self.ranks.ranks[variable, atoms])[1:].tolist()
            sets = (own for size in range(len(others)) for own in combinations(others, size + 1))
            yield from ((variable, test) for test in (sets if labels else others))

    def searched(
        self, start: Tree, is_fresh: bool, rows: Floats, price: float, n: int, steps: float
    ) -> Tree:
        aim, heat = (price, n), 0.03 if is_fresh else 0.01
        ranks = self.ranks
        if len(rows) > _MOST_SEARCHED:
            kept, weights = self._sample(rows)
            ranks, rows = _ranked(ranks.ranks[:, kept], ranks.labels), rows[kept] * weights[:, None]
            heat /= 3
        elif is_fresh:
            start = self.whole()
        steps = min(steps, 300.0 * len(rows) ** 2 * self.terms.strata)
        return tree_search.improved(start, ranks, rows, self.terms, aim, heat, steps, self.state)

    def look_near(self, prices: Prices, effort: Effort, n: int = 0) -> None:
        if not n or len(self.atoms.counts) <= _MOST_SEARCHED:
            super().look_near(prices, effort, n)

    def look_everywhere(self, prices: Prices, effort: Effort) -> float:
        if len(self.atoms.counts) <= _MOST_SEARCHED or self.is_complete or effort.is_spent():
            return super().look_everywhere(prices, effort)
        known = len(self._shapes)
        super().look_everywhere(prices, effort)
        # The best new tree settles on all atoms, even if an old one that has settled is better.
        values, rows = self._table(prices)[0][0].sum(axis=1), rows_of(self.atoms, prices[1])
        start = self._shapes[
            known + values[known:].argmin() if len(values) > known else values.argmin()
        ]
        self.add(
            [
                tree_search.improved(
                    start, self.ranks, rows, self.terms, (prices[0], 0), 0.0, 0.0, self.state
                )
            ]
        )
        return 0.0

    def _sample(self, rows: Floats) -> tuple[Ints, Floats]:
        """Atoms with chances that grow with their distance from the mean, and whole weights."""
        distances = np.sqrt((rows[:, SQUARES] + rows[:, NOISE]) * rows[:, UNITS])
        shares = (
            0.6 * distances / (distances.sum() or 1) + 0.4 * rows[:, UNITS] / rows[:, UNITS].sum()
        )
        weights = np.ceil(1 / (_MOST_SEARCHED * shares))
        order = np.argsort(distances, kind="stable")
        marks = np.floor(self._random.random_sample() + np.cumsum(1 / weights[order]))
        kept = order[np.diff(marks, prepend=0) > 0]
        return kept, weights[kept]


def _ranked(ranks: Ints, labels: Ints) -> Ranks:
    return Ranks(
        np.ascontiguousarray(ranks), np.argsort(ranks, axis=1, kind="stable").copy(), labels
    )
