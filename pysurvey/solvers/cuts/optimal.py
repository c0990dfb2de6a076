"""Cuts and whole-number allocation together, proven optimal (``docs/proofs.md``)."""

import math
import time
from decimal import Decimal

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.errors import SurveyError, plural
from pysurvey.solvers.cuts import arcs
from pysurvey.solvers.cuts.blocks import Blocks, first_blocks, packed
from pysurvey.solvers.cuts.branch_and_bound import ScaledTarget, Search
from pysurvey.solvers.cuts.problem import Problem, Solution
from pysurvey.solvers.cuts.sums import running_sums
from pysurvey.solvers.effort import CANDIDATE_STEPS, SEARCH_STEPS, Effort

_SLACK = 1e-13  # So that a CV or a budget copied from a design is met by that design.


def solve(problem: Problem, deadline: float = math.inf) -> Solution:
    """The best cuts and allocation; at the `deadline`, the best so far with its true gap."""
    return search(problem, deadline)[0]


def search(problem: Problem, deadline: float = math.inf) -> tuple[Solution, Blocks | None]:
    """A solution, and the blocks in which a better one could still lie (None if there is none)."""
    solver = _Solver(problem, Effort(SEARCH_STEPS, deadline))
    blocks, starts = _openings(problem)
    total = problem.total(problem.moments(starts[-1])) if problem.target.kind == "cv" else 0.0
    solution, open_blocks = solver.run(blocks, starts, total)
    if np.ptp(problem.factors.mean) == 0:
        if solution.gap == 0:
            return solution, open_blocks
        cause = "time limit" if time.monotonic() >= deadline else "limit of its work or memory"
        caution = (
            f"The search stopped at the {cause} before it could prove this design optimal. "
            "It is the best that was found, and its gap says what is proven."
        )
        return solution._replace(cautions=(caution,)), open_blocks
    # The total depends on the cuts, so nothing is proven. Try the total of each answer in turn.
    solutions = [solution]
    for _ in range(3 if problem.target.kind == "cv" else 0):
        total = problem.total(problem.moments(solutions[-1].cuts))
        solutions.append(solver.run(blocks, starts, total)[0])
    best = min((allocate(problem, s.cuts, CANDIDATE_STEPS) for s in solutions), key=problem.rank)
    return best._replace(gap=None), None


def allocate(problem: Problem, cuts: Ints, steps: float = SEARCH_STEPS) -> Solution:
    """The best whole-number allocation for these cuts. A stratum below the minimum is complete."""
    strata, first = problem.moments(cuts), int(problem.take_none)
    solver = _Solver(problem, Effort(steps))
    solver.terms[:, arcs.MIN_SIZE] = strata.sizes
    solver.terms[:, arcs.MIN_SAMPLE] = np.minimum(solver.terms[:, arcs.MIN_SAMPLE], strata.sizes)
    problem.check_n(int(strata.sizes[first:].sum()))
    solution = solver.run(Blocks.single(problem, cuts), [cuts], problem.total(strata))[0]
    if solution.gap == 0:
        return solution
    caution = "The allocation reached the limit of its work, and is not proven the best"
    if solution.gap is not None:
        caution += f": it is within {100 * solution.gap:.2g}% of that"
    return solution._replace(cautions=(f"{caution}. Round the costs to fewer digits.",))


def _openings(problem: Problem) -> tuple[Blocks, list[Ints]]:
    """Where each cut may lie, and two sets of cuts to start from: the lowest and the highest."""
    lowest, highest = packed(problem, upwards=False), packed(problem, upwards=True)
    if lowest is None or highest is None:
        raise SurveyError(
            f"{plural(int(problem.below[-1]), 'unit')} with "
            f"{plural(len(problem.summary.counts), 'distinct value')} cannot fill "
            f"{plural(problem.strata, 'stratum', 'strata')} of at least {problem.min_size} units "
            "each, since equal values share a stratum. Use fewer strata"
            + (", or min_size=1 with min_per_stratum=1." if problem.min_size > 1 else ".")
        )
    problem.check_n(int(problem.below[-1]))
    if problem.take_none:
        last = np.searchsorted(problem.below, _most_unsampled(problem), side="right") - 1
        highest[0] = min(highest[0], last)
    floor = np.zeros_like(lowest)
    # A cut between two complete strata that cost the same and all answer changes nothing.
    for top in range(1, problem.take_all):
        pair = slice(problem.strata - top - 1, problem.strata - top + 1)
        if problem.response[pair].min() < 1 or np.ptp(problem.costs[pair]):
            break
        floor[-top] = lowest[-top] = highest[-top]
    if problem.summary.scatter is None:
        return first_blocks(problem, lowest, highest), [lowest, highest]
    # Cuts inside a class can make smaller strata than cuts between classes can.
    ceiling = np.full_like(highest, len(problem.summary.counts))
    return first_blocks(problem, floor, ceiling), [lowest, highest]


def _most_unsampled(problem: Problem) -> float:
    """A take-none stratum must leave enough units to draw n from."""
    units = problem.below[-1] + problem.summary.certain_count
    return units - problem.target.value * (problem.target.kind == "n")


def _terms(problem: Problem, costs: Floats) -> Floats:
    first, factors = int(problem.take_none), problem.factors
    terms = np.zeros((problem.strata + first, arcs.TERM_COLUMNS))
    terms[:, arcs.MAX_SIZE] = problem.below[-1]
    terms[:, arcs.SPREAD], terms[:, arcs.NOISE] = factors.mean**2, factors.noise
    terms[:, [arcs.RATE, arcs.PRICE]], terms[:, arcs.DDOF] = 1, problem.ddof
    terms[first:, arcs.RATE], terms[first:, arcs.PRICE] = problem.response, costs
    terms[first:, arcs.MIN_SAMPLE], terms[first:, arcs.MIN_SIZE] = (
        problem.min_sample,
        problem.min_size,
    )
    terms[len(terms) - problem.take_all :, arcs.KIND] = arcs.TAKE_ALL
    if problem.take_none:
        terms[0, arcs.KIND] = arcs.TAKE_NONE
        terms[0, arcs.SPREAD] *= problem.bias_penalty**2
        terms[0, arcs.MAX_SIZE] = _most_unsampled(problem)
    return terms


def _common_unit(costs: Floats) -> float:
    """The largest amount of which every cost is a multiple, as typed; 0 if it is too small."""
    typed = [Decimal(repr(cost)) for cost in costs.tolist()]
    scale = 10 ** max(0, *(-int(cost.as_tuple().exponent) for cost in typed))
    unit = math.gcd(*(int(cost * scale) for cost in typed)) / scale
    return unit if unit > 1e-6 * costs.max() else 0.0


class _Solver:
    """Turns a problem's target into a `ScaledTarget`, and explains a target that cannot be met."""

    def __init__(self, problem: Problem, effort: Effort) -> None:
        self.problem, self.effort = problem, effort
        costs = np.ones(problem.strata) if problem.target.kind == "n" else problem.costs
        unit = _common_unit(costs)
        self.step, self.unit = (1.0, unit) if unit else (0.0, 1.0)
        self.terms = _terms(problem, np.round(costs / unit) if unit else costs)
        self.table = running_sums(problem)
        self.fixed = problem.summary.certain_count * self.terms[-1, arcs.PRICE]
        self.plenty = float(problem.below[-1] * self.terms[:, arcs.PRICE].max())

    def run(
        self, blocks: Blocks, starts: list[Ints], total: float
    ) -> tuple[Solution, Blocks | None]:
        kind, value = self.problem.target
        if kind == "cv":
            found = self._search(self.plenty, (value * total) ** 2 * (1 + _SLACK), starts)
        else:
            budget = min(value / self.unit * (1 + _SLACK) - self.fixed, self.plenty)
            found = self._search(float(math.floor(budget)) if self.step else budget, -1.0, starts)
        if found.best is None:
            found.try_corners(blocks)
        if found.best is None:
            self._start_from_extreme(found, blocks, starts, total)
        found.run(blocks)
        assert found.best is not None
        allocation = found.best.allocation.astype(np.int64)
        if kind == "n":
            self._use_up(allocation, found.best.cuts)
        return Solution(found.best.cuts, allocation, found.gap(self.fixed)), found.blocks

    def _search(
        self, budget: float, limit: float, starts: list[Ints], terms: Floats | None = None
    ) -> Search:
        terms = self.terms if terms is None else terms
        complete = terms[:, arcs.KIND] == arcs.TAKE_ALL
        fewest = np.where(complete, terms[:, arcs.MIN_SIZE], terms[:, arcs.MIN_SAMPLE])
        target = ScaledTarget(budget, limit, self.step, float(fewest @ terms[:, arcs.PRICE]))
        found = Search(self.problem, self.table, terms, target, self.effort)
        for cuts in starts:
            found.try_cuts(cuts)
        return found

    def _start_from_extreme(
        self, found: Search, blocks: Blocks, starts: list[Ints], total: float
    ) -> None:
        """Only the most precise design, or the cheapest, can tell if the target is in reach."""
        if self.problem.target.kind == "cv":
            extreme = self._search(self.plenty, -1.0, starts)
        else:
            free = self.terms.copy()
            free[:, [arcs.SPREAD, arcs.NOISE]] = 0
            extreme = self._search(self.plenty, 1.0, starts, free)
        extreme.effort = Effort(SEARCH_STEPS)  # A deadline must not turn into a refusal.
        extreme.run(blocks)
        self.effort.charge(extreme.effort.done)
        assert extreme.best is not None
        found.try_cuts(extreme.best.cuts)
        if found.best is None:
            cost = (extreme.best.cost + self.fixed) * self.unit
            raise SurveyError(self._out_of_reach(cost, extreme.best.variance, total))

    def _out_of_reach(self, cost: float, variance: float, total: float) -> str:
        problem = self.problem
        kind, value = problem.target
        if kind == "cv":
            return problem.unreachable(math.sqrt(variance) / abs(total))
        needs = f"at least {plural(problem.min_sample, 'unit')} each"
        needs += f", {problem.take_all} of them take-all" * bool(problem.take_all)
        if problem.summary.certain_count:
            needs += f", and {plural(problem.summary.certain_count, 'certain unit')}"
        return (
            f"{kind}={value:.12g} is too small for {plural(problem.strata, 'stratum', 'strata')} "
            f"with {needs}. Use {kind} >= {cost:.12g}"
            + (
                ", fewer strata, or min_per_stratum=1."
                if problem.min_sample > 1
                else " or fewer strata."
            )
        )

    def _use_up(self, allocation: Ints, cuts: Ints) -> None:
        """Units that no stratum's variance needs are shared by the room that each has left."""
        problem = self.problem
        spare = int(problem.target.value) - problem.summary.certain_count - int(allocation.sum())
        room = np.diff(problem.below[[0, *cuts, -1]]) - allocation
        room[: int(problem.take_none)] = 0
        if spare:
            shares = [units * spare // int(room.sum()) for units in np.cumsum(room).tolist()]
            allocation += np.diff(shares, prepend=0)
