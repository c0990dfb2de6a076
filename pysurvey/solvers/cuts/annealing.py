"""The "optimal" method where the exact solver does not apply.

That is with a prescribed allocation rule, or with survival rates that differ by stratum. Small
cases are enumerated, which proves them. Others are annealed from the cuts of the exact solver and
from Kozak's result, so the answer is never worse than either.
"""

import math
import time

import numpy as np

from pysurvey.arrays import Ints
from pysurvey.errors import SurveyError
from pysurvey.progress import announce
from pysurvey.solvers.allocation.shares import WHOLE
from pysurvey.solvers.cuts import kozak, local_search, optimal, prescribed, starts
from pysurvey.solvers.cuts.problem import Problem, Solution
from pysurvey.solvers.cuts.scoring import Judge
from pysurvey.solvers.effort import CANDIDATE_STEPS

# Work is counted in strata judged, and not in seconds, so that every machine finds the same design.
_ENUMERATION = 12_000_000
_ROUNDS, _ROUND = 48, 200_000
_NEIGHBOURHOOD = 500_000


def solve(
    problem: Problem, exponents: tuple[float, float, float] | None, settings: kozak.Settings
) -> Solution:
    rule = prescribed.rule_of(problem, exponents)
    by_rule = Judge.of(problem, rule)
    judge = by_rule._replace(terms=by_rule.terms._replace(free=exponents is None))
    free, candidates, refusal = _leads(problem, by_rule, settings)
    proven = False
    if kozak.possible_cuts(problem) * problem.strata <= _ENUMERATION:
        announce("Trying every set of boundaries")
        cuts, proven = kozak.try_all(problem, judge, local_search.PRECISE, settings.deadline)
    else:
        cuts = _anneal(judge, [*candidates, *starts.usual(problem).values()], settings)
    candidates = [each for each in (cuts, *candidates) if judge.score(each)[0] < math.inf]
    if exponents is None:
        solutions = [optimal.allocate(problem, each, CANDIDATE_STEPS) for each in candidates]
        solutions += [free] if free else []
        # The search allocates exactly only if all units cost the same.
        proven &= problem.target.kind == "n" or np.ptp(problem.costs) == 0
        proven &= not any(each.cautions for each in solutions if each is not free)
    else:
        shares = [prescribed.share(problem, problem.moments(each), rule) for each in candidates]
        solutions = [Solution(c, s.whole) for c, s in zip(candidates, shares, strict=True)]
    if not solutions:
        raise SurveyError(refusal)
    best = min(solutions, key=problem.rank)
    gap = 0.0 if proven else _gap(problem, best, free)
    is_cut_short = gap != 0 and time.monotonic() >= settings.deadline
    caution = "The search stopped at the time limit. This is the best design that it had found."
    return best._replace(gap=gap, cautions=(caution,) * is_cut_short)


def _leads(
    problem: Problem, by_rule: Judge, settings: kozak.Settings
) -> tuple[Solution | None, list[Ints], str]:
    """The exact solver's design; its cuts and Kozak's; and why one of them has none."""
    free, cuts, refusal = None, [], ""
    try:
        free = optimal.solve(problem, settings.deadline)
        cuts.append(free.cuts)
    except SurveyError as error:
        # Only where the total depends on the cuts can a CV that it refuses still be in reach.
        if problem.target.kind != "cv" or np.ptp(problem.factors.mean) == 0:
            raise
        refusal = str(error)
    try:
        cuts.append(kozak.search(problem, by_rule, settings).cuts)
    except SurveyError as error:
        refusal = refusal or str(error)
    return free, cuts, refusal


def _gap(problem: Problem, solution: Solution, free: Solution | None) -> float | None:
    """No design that follows a rule is better than the best of all."""
    if free is None or free.gap is None:
        return None
    value, bound = problem.rank(solution)[0], problem.rank(free)[0] / (1 + free.gap)
    if value <= bound * (1 + 1e-12):
        return 0.0
    return value / bound - 1 if bound > 0 else None


def _anneal(judge: Judge, origins: list[Ints], settings: kozak.Settings) -> Ints:
    state, best = local_search.stream(settings.seed + 1), origins[0].copy()
    for cuts in origins:
        best = (
            cuts.copy()
            if local_search.ahead(judge.score(cuts), judge.score(best), local_search.PRECISE)
            else best
        )
    sets = np.array([best, best, best])
    for turn in range(_ROUNDS):
        if time.monotonic() > settings.deadline:
            return sets[1]
        announce(f"Searching for better boundaries: round {turn + 1} of {_ROUNDS}")
        sets[0] = origins[turn // 2 % len(origins)] if turn % 2 else sets[1]
        # What one unit of the sample is worth sets the scale of the bumps that rounding makes.
        unit = judge.score(sets[1])[0] / max(judge.sheet[:, WHOLE].sum(), 1)
        heat, rounding = unit * (3.0, 0.5, 0.1)[turn % 3], (0.2, 0.5, 0.9, 0.5)[turn // 6 % 4]
        local_search.anneal(*judge, sets, state, heat, rounding, _ROUND // len(judge.sheet))
    _polish(judge, sets[1], settings.deadline)
    return sets[1]


def _polish(judge: Judge, cuts: Ints, deadline: float) -> None:
    """Try all sets of cuts near these, a few neighbouring cuts at a time, while that helps."""
    count, width = len(cuts), min(len(cuts), 5)
    sets = _NEIGHBOURHOOD // (len(judge.sheet) * (count - width + 1))
    reach = max(int(sets ** (1 / width) - 1) // 2, 1)
    for _ in range(10):
        before = cuts.copy()
        for first in range(count - width + 1):
            spread = reach * ((first <= np.arange(count)) & (np.arange(count) < first + width))
            box = np.array([cuts - spread, cuts + spread, cuts - spread])
            local_search.sweep(*judge, cuts, local_search.PRECISE, box, (2 * reach + 1) ** width)
        if (cuts == before).all() or time.monotonic() > deadline:
            return
