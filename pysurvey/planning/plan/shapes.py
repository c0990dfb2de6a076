"""A plan on several variables: a tree in each cell, or free groups of its crossed classes."""

import math
from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.designs.selection.keys import Seed
from pysurvey.designs.strata import groups as grouped
from pysurvey.designs.strata import trees as split
from pysurvey.designs.strata.variables import Variable
from pysurvey.errors import SurveyError, quoted
from pysurvey.frames.rounding import size_keys
from pysurvey.planning.plan.task import Answer, Task
from pysurvey.progress import announce
from pysurvey.solvers.cuts.problem import roundest
from pysurvey.solvers.effort import Effort
from pysurvey.solvers.partitions.groups import Groups
from pysurvey.solvers.partitions.library import MOST_LISTED, Library
from pysurvey.solvers.partitions.sums import in_first_order
from pysurvey.solvers.partitions.trees import Branch, Trees
from pysurvey.solvers.plans.census import OutOfReach
from pysurvey.solvers.plans.cuts import grids
from pysurvey.solvers.plans.problem import Choice
from pysurvey.solvers.plans.solve import Plan, TooLittle

MOST_CROSSED, _MOST_ENTRIES = 20_000, 60_000_000
# The work of one look at all cells, and more for a large frame.
_TREE_STEPS, _GROUP_STEPS, _STEPS_PER_ATOM = 1e7, 2e7, 60
_LARGE, _NEAR = 100_000, 0.9
Shape = TypeVar("Shape")


class Shaper:
    """An atom is the units of a cell that agree in every variable. `values` has each cell's."""

    def __init__(self, task: Task, variables: Sequence[Variable], seed: Seed) -> None:
        self.task, self.variables, self.seed = task, variables, seed
        self.part = task.source.whole("A plan on several variables")
        self._units = np.array([each.values(self.part) for each in variables]) + 0.0
        self._cells = task.cells.uncut.place(self.part)
        order = np.lexsort((*self._units[::-1], self._cells))
        is_new = np.r_[
            True,
            (np.diff(self._units[:, order]) != 0).any(axis=0) | (np.diff(self._cells[order]) != 0),
        ]
        if (entries := is_new.sum() * len(task.reader.components)) > _MOST_ENTRIES:
            raise SurveyError(
                f"The distinct units times the variables and limits that cut through cells make "
                f"{entries:,}, and the most is {_MOST_ENTRIES:,}. Round the columns of by=."
            )
        atoms = np.empty(len(order), np.int64)
        atoms[order] = is_new.cumsum() - 1
        tables = task.reader.table(
            self.part, self._cells, atoms, np.zeros(len(atoms)), task.best
        ).by_cell()
        self.values = [self._units[:, order[is_new][table.keys]] for table in tables]
        self.problem = task.problem(tables)

    def _allowances(self, steps: float) -> Iterator[tuple[float, int, int]]:
        """For each cell: its share of the work, its seed, and how many ways it may list."""
        atoms = np.array([own.shape[1] for own in self.values])
        shares = np.sqrt(np.minimum(atoms, 3000))
        steps = steps * min(len(atoms), 3) ** 0.5 + _STEPS_PER_ATOM * atoms.sum()
        for c, share in enumerate(shares / shares.sum()):
            yield (
                steps * share,
                self.seed.below(2**63, f"plan/{c}"),
                max(MOST_LISTED // max(len(atoms) - 3, 1), 20),
            )

    def groups(self) -> Answer:
        if (most := max(own.shape[1] for own in self.values)) > MOST_CROSSED:
            raise SurveyError(
                f"A cell has {most:,} crossed classes, and the limit is {MOST_CROSSED:,}. Use "
                'fewer variables, a lower classes=, or shape="tree".'
            )
        cutters = [
            Groups(cell, *own)
            for cell, own in zip(self.problem.cells, self._allowances(_GROUP_STEPS), strict=True)
        ]
        plan = self.task.solve(self.problem, [*cutters], self.task.effort)
        mergers = []
        for cutter, choice, values in zip(cutters, plan.choices, self.values, strict=True):
            strata = in_first_order(cutter.shape_of(choice))
            mergers.append(grouped.Merger(classes=values.T.astype(np.int64), strata=strata))
        empty = grouped.Merger(classes=np.empty(0, np.int64), strata=np.empty(0, np.int64))
        own = tuple(each or empty for each in self.task.cells.by_cell(self.task.sizes, mergers))
        rule = grouped.Groups(**self.task.cells.fields(self.variables), mergers=own)
        return Answer(
            rule, [choice.counts for choice in plan.choices], _unless_listed(plan, cutters)
        )

    def trees(self) -> Answer:
        """The search starts from each variable's own best cuts, and must not end worse."""
        task, labels = (
            self.task,
            np.array([0 if x.is_ordered else len(x.labels or ()) for x in self.variables]),
        )
        cutters = []
        for cell, values, own in zip(
            self.problem.cells, self.values, self._allowances(_TREE_STEPS), strict=True
        ):
            ranks = [
                x if count else np.unique(x, return_inverse=True)[1]
                for x, count in zip(values, labels, strict=True)
            ]
            cutters.append(Trees(cell, np.array(ranks, np.int64), labels, *own))
        bounds = {}
        for j in np.flatnonzero(labels == 0).tolist() * (not all(x.is_complete for x in cutters)):
            alone = self._alone(j, cutters, is_quick=True)
            # The quick bound is weak on a large frame, where the quick plan is all but the best.
            near = _NEAR * (len(self._cells) > _LARGE)
            bounds[j] = 0.0 if alone is None else alone.value * max(1 / (1 + alone.gap), near)
        plan, failure = None, None
        try:
            plan = task.solve(self.problem, [*cutters], task.effort)
        except (OutOfReach, TooLittle) as error:
            failure = error
        for j, bound in bounds.items():
            if plan is None or bound < plan.value * (1 - 1e-9):
                alone = self._alone(j, cutters, is_quick=False)
                if alone is not None and (plan is None or alone.value < plan.value):
                    plan = alone._replace(gap=math.inf)
        if plan is None:
            raise failure or AssertionError
        trees, counts = [], []
        for cutter, choice, values in zip(cutters, plan.choices, self.values, strict=True):
            shape = cutter.shape_of(choice)
            firsts: list[int] = []
            trees.append(
                self._split(
                    cutter, cutter.branches(shape), values, np.arange(values.shape[1]), firsts
                )
            )
            counts.append(
                tuple(choice.counts[h] for h in in_first_order(cutter.labels(shape))[firsts])
            )
        roots = tuple(task.cells.by_cell(task.sizes, trees))
        return Answer(
            split.Trees(**task.cells.fields(self.variables), trees=roots),
            counts,
            _unless_listed(plan, cutters),
        )

    def _alone(self, j: int, cutters: list[Trees], is_quick: bool) -> Plan | None:
        """The plan on one ordered variable, if it has any, as trees that the `cutters` now know."""
        task, x = self.task, self._units[j]
        announce(f"Cutting on {quoted(self.variables[j].name)} alone")
        problem = task.problem(
            task.reader.table(self.part, self._cells, size_keys(x), x, task.best).by_cell()
        )
        try:
            plan = task.solve(
                problem,
                grids(problem, is_quick),
                Effort(0) if is_quick else task.effort.anew(),
                not is_quick,
            )
        except (OutOfReach, TooLittle):
            return None
        choices = []
        for cutter, (edges, counts) in zip(cutters, plan.choices, strict=True):
            tree = cutter.cutting(j, edges[1:-1])
            ranges = np.searchsorted(edges[1:-1], cutter.ranks.ranks[j], "right")
            order = ranges[np.sort(np.unique(ranges, return_index=True)[1])]
            choices.append(
                Choice(cutter.edges_of(cutter.add([tree])[0]), tuple(counts[h] for h in order))
            )
        return plan._replace(choices=choices)

    def _split(
        self, cutter: Trees, branch: Branch, values: Floats, atoms: Ints, firsts: list[int]
    ) -> split.Split | None:
        """A branch with round cuts. An atom of each of its leaves joins `firsts`."""
        if branch is None:
            firsts.append(int(atoms[0]))
            return None
        j, test = branch.variable, branch.test
        is_left, own = cutter.goes_left(j, test, atoms), values[j, atoms]
        cut, labels = (
            None,
            tuple(np.unique(own[is_left]).astype(int).tolist()) if isinstance(test, tuple) else (),
        )
        if not labels:
            below, above = own[is_left].max(), own[~is_left].min()
            cut = float(roundest(below, above) if self.variables[j].labels is None else above)
        left = self._split(cutter, branch.left, values, atoms[is_left], firsts)
        right = self._split(cutter, branch.right, values, atoms[~is_left], firsts)
        return split.Split(variable=j, cut=cut, labels=labels, left=left, right=right)


def _unless_listed(plan: Plan, cutters: Sequence[Library[Shape]]) -> Plan:
    """A bound that rests on little more than the least sample of each cell is not worth stating."""
    is_known = plan.gap == 0 or all(cutter.is_complete for cutter in cutters)
    return plan if is_known else plan._replace(gap=math.inf)
