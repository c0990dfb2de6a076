"""State a plan's problem for the solver, and make a design of the answer, checked on the frame."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.designs.planned import PlannedDesign
from pysurvey.designs.strata.labels import Grouping
from pysurvey.designs.strata.rule import Rule
from pysurvey.designs.strata.variables import CellRule
from pysurvey.errors import SurveyError, listing, quoted
from pysurvey.frames.source import Source
from pysurvey.options import whole
from pysurvey.planning.allocate.bounds import answering, bounds, response_rate, unit_cost
from pysurvey.planning.allocate.criteria import Allocator, Request, Solution
from pysurvey.planning.allocate.summary import MOST_ENTRIES
from pysurvey.planning.allocate.tally import from_frame
from pysurvey.planning.allocate.totals import Totals, out_of_reach
from pysurvey.planning.arguments import named_columns
from pysurvey.planning.plan.cells import Cells
from pysurvey.planning.plan.classes import OPTIONS, Reader
from pysurvey.planning.plan.components import components_of
from pysurvey.planning.plan.task import Answer, Task
from pysurvey.planning.stratify.request import MOST_STRATA
from pysurvey.planning.study import Study
from pysurvey.planning.targets import too_little
from pysurvey.progress import announce
from pysurvey.solvers.plans.census import OutOfReach
from pysurvey.solvers.plans.problem import Terms
from pysurvey.solvers.plans.solve import TooLittle

MOST_LIMITS = 2000


@dataclass(frozen=True, kw_only=True)
class Planner:
    """`least` and `smallest` are the least n_h and N_h. `strata`, `costs` and `response_rates` are
    as the user gave them."""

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

    def design(self, shape: Callable[[Task], Answer], convention: str) -> PlannedDesign:
        most = self.cells.values(
            "strata", self.strata, lambda name, x: whole(name, x, 1, MOST_STRATA)
        )
        self._check_size(most)
        announce("Summarising the cells")
        uncut, _ = self._allocator(self.cells.uncut, np.ones(len(most), np.int64))
        self.study.check_scale(uncut.totals.with_margins)
        self._check_limits(uncut.totals)
        rule, own_counts, found = self._answer(uncut, most, shape)
        parts, counts = np.ones(len(most), np.int64), np.concatenate(own_counts)
        parts[uncut.summary.sampled] = [len(each) for each in own_counts]
        announce("Checking the design on the frame")
        last, cautions = self._allocator(rule, parts)
        cautions += self._overfitted(rule, last, counts)
        effort = self.request.effort
        if isinstance(rule, CellRule) and found.gap and not effort.enough and effort.is_spent():
            cautions.append(
                "time_limit ended the search. With a longer one, or none, it may need fewer units."
            )
        solution = last.checked(Solution(counts, found.gap, found.binds[1:-1]))
        design = last.design(
            solution, costed=self.costs is not None, convention=convention, cautions=cautions
        )
        saved = found.savings[1:-1].reshape(-1, len(last.totals.estimands), 2).max(axis=0)
        own: dict[str, Any] = {each.name: getattr(design, each.name) for each in fields(design)}
        method = "search" if isinstance(rule, CellRule) else "optimal"
        own |= {"method": method, "assumed": tuple(self._facts())}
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

    def _task(self, uncut: Allocator, most: Floats) -> Task:
        sizes, (kind, value) = uncut.summary.sizes, self.request.target
        components, uses = components_of(
            uncut.totals, None if kind == "cv" else uncut.objective_weights()
        )
        # With a target of n, costs are only reported.
        used = [option for option in OPTIONS if option != "costs" or kind != "n"]
        averaged = {option: self._averaged[option] for option in used if option in self._averaged}
        reader = Reader(self.cells.uncut, self.id, self.study, self.domains, averaged, components)
        best = reader.best(self.source)
        for j, option in enumerate(OPTIONS):
            if option not in averaged:
                best[:, j] = self._by_cell.get(option, 1.0) if option in used else 1.0
        terms, certain = [], set(self.cells.uncut.certain_strata)
        for h in np.flatnonzero(sizes):
            units = int(sizes[h])
            least, smallest = (
                units if h in certain else min(x, units) for x in (self.least, self.smallest)
            )
            terms.append(
                Terms(
                    min(int(most[h]), units // smallest),
                    False,
                    least,
                    smallest,
                    self.ddof,
                    *best[h].tolist(),
                )
            )
        return Task(
            source=self.source,
            cells=self.cells,
            reader=reader,
            sizes=sizes,
            best=best,
            terms=terms,
            uses=uses,
            limited=np.r_[False, uncut.totals.scales > 0, False],
            budget=None if kind == "cv" else float(value),
            effort=self.request.effort,
        )

    def _answer(self, uncut: Allocator, most: Floats, shape: Callable[[Task], Answer]) -> Answer:
        try:
            return shape(self._task(uncut, most))
        except OutOfReach as miss:
            more = (
                " That figure is for the best strata that were found. Narrower ones lower it: "
                "allow more strata or a smaller min_size, and name fewer certain units, which "
                "share one stratum."
            )
            raise out_of_reach(uncut.totals, miss.row - 1, miss.used, miss.is_alone, more) from None
        except TooLittle as lack:
            has_limits = bool(self.request.limits)
            raise too_little(self.request.target, lack.cost, lack.bound, has_limits) from None

    def _overfitted(self, rule: Rule, last: Allocator, counts: Ints) -> list[str]:
        sizes, known = last.box.upper, self.study.as_they_stand
        least = int(((counts <= self.least) & (counts < sizes)).sum())
        if not (
            isinstance(rule, CellRule)
            and known
            and len(counts) > len(rule.counts)
            and 2 * least > (counts < sizes).sum()
        ):
            return []
        return [
            f"{least} of the {len(counts)} strata get the least sample, and were fitted to "
            f"{listing(map(quoted, known))} as the frame has them. Such strata flatter: the "
            "survey's CVs will be higher. Give drift= or models, or use fewer strata."
        ]

    def _facts(self) -> list[tuple[str, str]]:
        facts = self.study.facts()
        if not facts:
            facts.append(("Drift", "none: the CVs hold if the values stay as the frame has them"))
        return facts
