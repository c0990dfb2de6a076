"""A plan's request, in the terms of the solver, for strata of any shape."""

from dataclasses import dataclass
from typing import NamedTuple

from scipy import sparse

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.designs.strata.rule import Rule
from pysurvey.frames.source import Source
from pysurvey.planning.plan.cells import Cells
from pysurvey.planning.plan.classes import Reader, Table
from pysurvey.solvers.effort import Effort
from pysurvey.solvers.plans.cutter import Cutter
from pysurvey.solvers.plans.market import Market
from pysurvey.solvers.plans.problem import Cell, Problem, Terms
from pysurvey.solvers.plans.solve import Plan, solve


class Answer(NamedTuple):
    """A rule, and for each of the solver's cells its strata's samples, in the rule's order."""

    rule: Rule
    counts: list[tuple[int, ...]]
    plan: Plan


@dataclass(frozen=True, kw_only=True)
class Task:
    """The solver's cells are the strata of `cells.uncut` that have units. Each has its `terms`."""

    source: Source
    cells: Cells
    reader: Reader
    sizes: Ints
    best: Floats
    terms: list[Terms]
    uses: sparse.csr_array
    limited: Bools
    budget: float | None
    effort: Effort

    def problem(self, tables: list[Table]) -> Problem:
        cells = []
        for table, terms in zip(tables, self.terms, strict=True):
            is_exact = bool((table.low == table.high).all())
            strata = min(terms.strata, len(table.low)) if is_exact else terms.strata
            cells.append(Cell(table.classes, terms._replace(strata=strata), is_exact))
        return Problem(cells, self.uses)

    def solve(
        self, problem: Problem, cutters: list[Cutter], effort: Effort, savings: bool = True
    ) -> Plan:
        return solve(Market(problem, cutters), self.limited, self.budget, effort, savings)
