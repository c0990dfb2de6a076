"""State a plan's problem for the solver, and make a design of the answer, checked on the frame."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.designs.planned import PlannedDesign
from pysurvey.designs.strata.labels import Grouping
from pysurvey.designs.strata.rule import Rule
from pysurvey.errors import SurveyError
from pysurvey.frames.source import Source
from pysurvey.options import whole
from pysurvey.planning.allocate.bounds import answering, bounds, response_rate, unit_cost
from pysurvey.planning.allocate.criteria import Allocator, Request, Solution
from pysurvey.planning.allocate.summary import MOST_ENTRIES
from pysurvey.planning.allocate.tally import from_frame
from pysurvey.planning.allocate.totals import Totals, out_of_reach
from pysurvey.planning.arguments import named_columns
from pysurvey.planning.plan.cells import Cells
from pysurvey.planning.plan.classes import OPTIONS, Reader, Table
from pysurvey.planning.plan.components import components_of
from pysurvey.planning.stratify.request import MOST_STRATA
from pysurvey.planning.study import Study
from pysurvey.planning.targets import too_little
from pysurvey.progress import announce
from pysurvey.solvers.plans.problem import Cell, Problem, Terms
from pysurvey.solvers.plans.solve import OutOfReach, Plan, TooLittle, solve

MOST_LIMITS = 2000


@dataclass(frozen=True, kw_only=True)
class Planner:
    """`least` and `smallest` are the least n_h and N_h. `strata`, `costs` and `response_rates` are
    as the user gave them. The solver's cells are the strata of `cells.uncut` that have units."""

    source: Source
    id: str | None
    cells: Cells
    strata: object
    study: Study
    domains: Sequence[Grouping]
    request: Request
    costs: object
    response_rates: object
    ddof: int
    least: int
    smallest: int

    def design(self, convention: str) -> PlannedDesign:
        most = self.cells.values(
            "strata", self.strata, lambda name, x: whole(name, x, 1, MOST_STRATA)
        )
        self._check_size(most)
        announce("Summarising the cells")
        uncut, _ = self._allocator(self.cells.uncut, np.ones(len(most), np.int64))
        self.study.check_scale(uncut.totals.with_margins)
        self._check_limits(uncut.totals)
        problem, tables = self._problem(uncut, most)
        found = self._solved(problem, uncut)
        present, parts = np.flatnonzero(uncut.summary.sampled), np.ones(len(most), np.int64)
        parts[present] = [len(choice.counts) for choice in found.choices]
        rule = self.cells.cut(present.tolist(), tables, [choice.edges for choice in found.choices])
        announce("Checking the design on the frame")
        last, cautions = self._allocator(rule, parts)
        counts = np.concatenate([choice.counts for choice in found.choices])
        solution = last.checked(Solution(counts, found.gap, found.binds[1:-1]))
        design = last.design(
            solution, costed=self.costs is not None, convention=convention, cautions=cautions
        )
        saved = found.savings[1:-1].reshape(-1, len(last.totals.estimands), 2).max(axis=0)
        own: dict[str, Any] = {each.name: getattr(design, each.name) for each in fields(design)}
        own |= {"method": "optimal", "assumed": tuple(self._facts())}
        return PlannedDesign(**own, saved_units=saved[:, 0].round(), saved_cost=saved[:, 1])

    @cached_property
    def _averaged(self) -> dict[str, str]:
        return named_columns(costs=self.costs, response_rates=self.response_rates)

    @cached_property
    def _by_cell(self) -> dict[str, Floats]:
        """The costs and the response rates, where they are given and name no column."""
        given = zip(
            OPTIONS, (self.costs, self.response_rates), (unit_cost, response_rate), strict=True
        )
        return {
            option: self.cells.values(option, value, check)
            for option, value, check in given
            if value is not None and option not in self._averaged
        }

    def _allocator(self, rule: Rule, parts: Ints) -> tuple[Allocator, list[str]]:
        """For a rule that makes so many `parts` of each stratum of the uncut one."""
        given: dict[str, object] = {
            option: np.repeat(values, parts) for option, values in self._by_cell.items()
        }
        given |= self._averaged
        summary = from_frame(
            self.source,
            rule,
            self.study,
            ddof=self.ddof,
            id=self.id,
            domains=self.domains,
            averaged=self._averaged,
        )
        box, cautions = bounds(summary, self.least, self.least, None, None, given.get("costs"))
        rates = answering(summary, given.get("response_rates"))
        return Allocator(summary, box, self.request._replace(method="search"), rates), cautions

    def _check_size(self, most: Floats) -> None:
        totals = len(self.study.names) * (1 + sum(len(each.labels) for each in self.domains))
        if totals * most.sum() > MOST_ENTRIES:
            raise SurveyError(
                f"Up to {most.sum():,.0f} strata and {totals:,} totals make more variances than "
                f"the limit of {MOST_ENTRIES:,}. Use fewer cells, strata, variables or domains."
            )

    def _check_limits(self, totals: Totals) -> None:
        if (count := int((totals.scales > 0).sum())) > MOST_LIMITS:
            raise SurveyError(
                f"These are {count:,} limits, and the most is {MOST_LIMITS:,}. Use fewer domains "
                "or variables. For one CV in each of many domains, use stratify with within=."
            )
        (kind, value), units = self.request.target, int(totals.summary.sizes.sum())
        if kind == "n" and value > units:
            raise SurveyError(f"n={value} is more units than there are. Use n <= {units}.")

    def _problem(self, uncut: Allocator, most: Floats) -> tuple[Problem, list[Table]]:
        summary, kind = uncut.summary, self.request.target.kind
        objective = None if kind == "cv" else uncut.objective_weights()
        components, uses = components_of(uncut.totals, objective)
        # With a target of n, costs are only reported.
        used = [option for option in OPTIONS if option != "costs" or kind != "n"]
        averaged = {option: self._averaged[option] for option in used if option in self._averaged}
        reader = Reader(self.cells.uncut, self.id, self.study, self.domains, averaged, components)
        tables, best = reader.read(self.source, summary.sizes)
        for j, option in enumerate(OPTIONS):
            if option not in averaged:
                best[:, j] = self._by_cell.get(option, 1.0) if option in used else 1.0
        cells, certain = [], set(self.cells.uncut.certain_strata)
        for h, table in zip(np.flatnonzero(summary.sampled), tables, strict=True):
            units = int(summary.sizes[h])
            least, smallest = (units, units) if h in certain else (self.least, self.smallest)
            strata = int(
                max(
                    min(
                        most[h],
                        units // smallest,
                        len(table.low) if (table.low == table.high).all() else units,
                    ),
                    1,
                )
            )
            terms = Terms(
                strata, False, min(least, units), min(smallest, units), self.ddof, *best[h].tolist()
            )
            cells.append(Cell(table.classes, terms, bool((table.low == table.high).all())))
        return Problem(cells, uses), tables

    def _solved(self, problem: Problem, uncut: Allocator) -> Plan:
        target, limited = self.request.target, np.r_[False, uncut.totals.scales > 0, False]
        try:
            return solve(
                problem,
                limited,
                None if target.kind == "cv" else float(target.value),
                self.request.effort,
            )
        except OutOfReach as miss:
            more = " Narrower strata lower that figure: allow more strata or a smaller min_size, "
            more += "and name fewer certain units, which share one stratum."
            raise out_of_reach(uncut.totals, miss.row - 1, miss.used, miss.is_alone, more) from None
        except TooLittle as lack:
            raise too_little(target, lack.cost, lack.bound, bool(self.request.limits)) from None

    def _facts(self) -> list[tuple[str, str]]:
        facts = self.study.facts()
        if not facts:
            facts.append(("Drift", "none: the CVs hold if the values stay as the frame has them"))
        return facts
