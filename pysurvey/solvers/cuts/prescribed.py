"""Allocate by a prescribed rule to strata that are already cut, or say why that is impossible."""

from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.errors import SurveyError, plural
from pysurvey.solvers.allocation import shares
from pysurvey.solvers.allocation.shares import Sharing
from pysurvey.solvers.cuts.problem import Problem, StratumMoments
from pysurvey.solvers.cuts.scoring import blank_sheet, follow_rule, terms_of

NEYMAN = (0.5, 0.0, 0.5)


class Shares(NamedTuple):
    """The sample of each stratum (take-none included) before and after rounding."""

    real: Floats
    whole: Ints
    take_all: int


def rule_of(problem: Problem, exponents: tuple[float, float, float] | None) -> Sharing:
    """Neyman's rule if no exponents are given."""
    q1, q2, q3 = map(float, exponents or NEYMAN)
    return Sharing(q1, q2, q3, problem.target.kind == "cv", problem.min_sample, problem.take_all)


def share(problem: Problem, strata: StratumMoments, rule: Sharing) -> Shares:
    """Apply the rule. Only in R's way (`Sharing.min_sample` 0) can the result miss a target n."""
    first, sheet, terms = int(problem.take_none), blank_sheet(problem), terms_of(problem, rule)
    target = terms.target
    sheet[:, [shares.SIZE, shares.MEAN, shares.VARIANCE]] = np.transpose(strata)[first:]
    if rule.for_cv:
        if problem.total(strata) == 0:
            raise SurveyError("The anticipated total is 0, so it has no CV. Check the model.")
        bias = first * problem.bias_penalty * strata.sizes[0] * strata.means[0]
        target = (target * problem.total(strata)) ** 2 - bias**2
    outcome = follow_rule(sheet, terms, target)
    real, whole = (np.append([0] * first, sheet[:, each]) for each in (shares.REAL, shares.WHOLE))
    taken = np.append([False] * first, sheet[:, shares.TAKEN]) > 0
    if outcome == shares.UNREACHABLE:
        raise SurveyError(problem.unreachable(problem.cv(strata, strata.sizes)))
    if outcome == shares.NO_SHARE:
        raise SurveyError(
            f"The allocation rule ({rule.q1:g}, {rule.q2:g}, {rule.q3:g}) gives a stratum a weight "
            "of zero or infinity: its mean is 0, or a power overflows. Use other "
            "exponents, such as Neyman's (0.5, 0, 0.5)."
        )
    as_r = rule.min_sample == 0
    # R gives a sample that its rounding made too large, but none if take-all strata leave no room.
    if outcome == shares.OVERSPENT and not (as_r and whole.any()):
        raise SurveyError(_overspent(problem, strata, rule, taken))
    if outcome == shares.UNDERSPENT and problem.target.kind == "n" and not as_r:
        problem.check_n(int(strata.sizes[first:].sum()))
    return Shares(real, whole.astype(np.int64), int(taken.sum()))


def _overspent(problem: Problem, strata: StratumMoments, rule: Sharing, taken: Bools) -> str:
    (kind, value), sizes, take_all = problem.target, strata.sizes, int(taken.sum())
    least = np.where(taken, sizes, np.minimum(sizes, max(rule.min_sample, 1)))
    least[: int(problem.take_none)] = 0
    needed = least.sum() + problem.summary.certain_count if kind == "n" else problem.cost(least)
    needs = f"at least {plural(max(rule.min_sample, 1), 'unit')} each"
    top = "the top " if taken[len(sizes) - take_all :].all() else ""
    needs += f", {top}{take_all} taken whole" * bool(take_all)
    needs += " by the allocation rule" * (take_all > rule.take_all)
    if problem.summary.certain_count:
        needs += f", and {plural(problem.summary.certain_count, 'certain unit')}"
    return (
        f"{kind}={value:.12g} is too small for {plural(problem.strata, 'stratum', 'strata')} with "
        f"{needs}. Use {kind} >= {needed:.12g}, or other strata."
    )
