"""Strata that are the leaves of a tree of splits, one tree for each cell."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.designs.storage import Record
from pysurvey.designs.strata.variables import CellRule, Variable, in_words
from pysurvey.frames.columns import Part
from pysurvey.report.pictures import Fork, Picture, Tree

Condition = tuple[float, float] | frozenset[int]  # A range of values, or some labels.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Split(Record):
    """A unit goes `left` if its value is under the `cut`, or its label is among the `labels`.

    Variables and labels are counted from 0. A side that is None is a stratum.
    """

    kind = "split"

    variable: int
    cut: float | None = None
    labels: tuple[int, ...] = ()
    left: "Split | None" = None
    right: "Split | None" = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Trees(CellRule):
    """A cell's strata are the leaves of its tree, from left to right."""

    kind = "trees"
    column = "rule"

    trees: tuple[Split | None, ...]

    @cached_property
    def used(self) -> set[int]:
        def below(split: Split | None) -> set[int]:
            return {split.variable, *below(split.left), *below(split.right)} if split else set()

        return set().union(*map(below, self.trees))

    def within(self, cell: int, values: Floats) -> Ints:
        strata, count = np.zeros(values.shape[1], np.int64), 0
        waiting = [(self.trees[cell], np.arange(len(strata)))]
        while waiting:
            split, rows = waiting.pop()
            if split is None:
                strata[rows], count = count, count + 1
            else:
                own = values[split.variable, rows]
                is_left = np.isin(own, split.labels) if split.cut is None else own < split.cut
                waiting += [(split.right, rows[~is_left]), (split.left, rows[is_left])]
        return strata

    def words(self, cell: int) -> list[str]:
        def below(split: Split | None, known: dict[int, Condition]) -> list[str]:
            if split is None:
                parts = (_phrase(self.variables[j], known[j]) for j in sorted(known))
                return [
                    " and ".join(parts) or ("all others" if self.certain[cell] else "all units")
                ]
            sides = zip(
                (split.left, split.right),
                self._sides(split, known.get(split.variable)),
                strict=True,
            )
            return [w for side, own in sides for w in below(side, known | {split.variable: own})]

        return below(self.trees[cell], {})

    def _sides(self, split: Split, known: Condition | None) -> tuple[Condition, Condition]:
        if split.cut is not None:
            low, high = known if isinstance(known, tuple) else (-np.inf, np.inf)
            return (low, split.cut), (split.cut, high)
        every = frozenset(range(len(self.variables[split.variable].labels or ())))
        every = known if isinstance(known, frozenset) else every
        return every & frozenset(split.labels), every - frozenset(split.labels)

    def pictures(self, sizes: Ints, allocation: Floats, frame: Part | None) -> list[Picture]:
        def forked(split: Split | None) -> Fork | None:
            if split is None:
                return None
            question = _phrase(self.variables[split.variable], self._sides(split, None)[0])
            return Fork(question, forked(split.left), forked(split.right))

        trees = [
            Tree(name, forked(self.trees[c]), sizes[own], allocation[own])
            for c, name, own in self.plotted(sizes)
        ]
        return [*trees, *super().pictures(sizes, allocation, frame)]


def _phrase(variable: Variable, condition: Condition) -> str:
    name, count = variable.name, len(variable.labels or ())
    if isinstance(condition, frozenset):
        if 2 * len(condition) > count + 1:
            return f"{name} not {variable.named(j for j in range(count) if j not in condition)}"
        return f"{name} {variable.named(sorted(condition))}"
    if not count:
        return f"{name} {in_words(*condition)}"
    ends = {int(max(condition[0], 0)), int(min(condition[1], count)) - 1}
    return f"{name} " + " to ".join(variable.named([end]) for end in sorted(ends))
