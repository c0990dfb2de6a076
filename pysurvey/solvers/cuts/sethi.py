"""The Lavallée-Hidiroglou method with Sethi's iteration (``docs/classical-rules.md``).

The real-valued sample size is n = (take-all units) + A B / D. Moving a boundary b moves units of
size b from one stratum to the next, and what such a unit adds to n in a stratum is a quadratic in
t = b^beta. Each step puts every boundary where the quadratics of its two strata are equal.
"""

import math
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Floats
from pysurvey.errors import SurveyError
from pysurvey.models.one_variable import LogLinearModel, SizeModel
from pysurvey.progress import announce
from pysurvey.solvers.allocation import shares
from pysurvey.solvers.allocation.shares import Sharing
from pysurvey.solvers.cuts import starts
from pysurvey.solvers.cuts.problem import Problem, StratumMoments
from pysurvey.solvers.cuts.scoring import Judge, describe

MAX_ITERATIONS = 500
_TOLERANCE = 1e-5


class Step(NamedTuple):
    boundaries: Floats
    cost: float
    take_all: int
    iteration: int


class Path(NamedTuple):
    """Every step, the last being the answer; or why that is no answer."""

    steps: list[Step]
    failure: str | None


class _Stuck(Exception):
    """The step is not defined."""


def iterate(
    problem: Problem,
    rule: Sharing,
    initial: Floats | None = None,
    max_iterations: int = MAX_ITERATIONS,
    deadline: float = math.inf,
) -> Path:
    """Iterate, and go on with one more take-all stratum for as long as an n_h exceeds N_h."""
    if problem.target.kind != "cv":
        raise SurveyError(
            f"Sethi's algorithm needs a target CV, not {problem.target}. Give a CV, or use Kozak's."
        )
    if type(problem.model) not in (SizeModel, LogLinearModel):
        raise SurveyError(
            "Sethi's algorithm works with no model or the log-linear one, and not with "
            f"{problem.model}. Use Kozak's."
        )
    announce("Iterating by Sethi's method")
    if initial is None:
        initial = starts.quantiles(problem, np.arange(1, problem.strata) / problem.strata)
    boundaries, steps = starts.completed(problem, initial), list[Step]()
    # The derivatives are those of variances that divide by N_h, under either convention.
    iteration = _Iteration(replace(problem, ddof=0, min_size=1), rule)
    for take_all in range(rule.take_all, problem.strata + 1):
        try:
            settled, overflow = iteration.run(boundaries, take_all, max_iterations, deadline, steps)
        except _Stuck as reason:
            return Path(steps, str(reason))
        boundaries = steps[-1].boundaries
        if not overflow or take_all >= problem.strata - 1:
            break
    return Path(steps, None if settled else f"it did not settle in {max_iterations:,} iterations")


class _Point(NamedTuple):
    """The real-valued cost and samples at some boundaries, and each stratum's quadratic.

    A row of `quadratics` has the coefficients of 1, u and u^2, with u = t - the row's `centres`.
    """

    cost: float
    samples: Floats
    quadratics: Floats
    centres: Floats


class _Iteration:
    def __init__(self, problem: Problem, rule: Sharing) -> None:
        self.problem, self.rule, self.judge = problem, rule, Judge.of(problem, rule)
        self.first = int(problem.take_none)
        self.beta = problem.model.beta if isinstance(problem.model, LogLinearModel) else 1.0
        # The top stratum keeps two units. R keeps 15 digits of that bound, and so may lose one.
        self.ceiling = float(starts.ranked(problem, max(int(problem.below[-1]) - 2, 0)))
        if problem.min_sample < 2:
            self.ceiling = float(f"{self.ceiling:.15g}")

    def run(
        self, boundaries: Floats, take_all: int, most: int, deadline: float, steps: list[Step]
    ) -> tuple[bool, bool]:
        """Add to `steps`. Returns whether they settled, and whether an n_h then exceeds N_h."""
        settled = False
        for count in range(most + 1):
            strata = self._strata(boundaries)
            with np.errstate(all="ignore"):
                point = self._point(strata, take_all)
                steps.append(Step(boundaries, point.cost, take_all, count))
                if not strata.sizes[self.first :].all():
                    raise _Stuck("a stratum became empty")
                if settled or count == most:
                    break
                moved = self._step(boundaries, point, deadline)
            settled = bool((abs(moved - boundaries) <= _TOLERANCE * abs(boundaries)).all())
            boundaries = moved
        return settled, bool((point.samples > strata.sizes).any())

    def _strata(self, boundaries: Floats) -> StratumMoments:
        cuts, sheet = self.problem.cuts_at(boundaries), self.judge.sheet
        total, _ = describe(*self.judge, cuts)
        if self.first or math.isnan(total):  # The sheet holds sampled strata that are not empty.
            return self.problem.moments(np.maximum.accumulate(cuts))
        sizes, means, variances = sheet[:, [shares.SIZE, shares.MEAN, shares.VARIANCE]].T
        return StratumMoments(sizes.astype(np.int64), means, variances)

    def _point(self, strata: StratumMoments, take_all: int) -> _Point:
        problem, (q1, q2, q3), first = self.problem, self.rule[:3], self.first
        size, mean, variance = (np.asarray(each, float)[:, None] for each in strata)
        rate, price = (
            np.append([1] * first, each)[:, None] for each in (problem.response, problem.costs)
        )
        rank = np.arange(len(size))[:, None]
        complete = rank >= len(size) - take_all
        some = (rank >= first) & ~complete & (size > 0)

        weight = size ** (2 * q1) * mean ** (2 * q2) * variance**q3 / np.sqrt(price)
        burden = np.where(variance > 0, size**2 * variance / (weight * rate), 0)
        recovered = np.where(some, 1, np.where(complete, 1 - 1 / rate, 0))
        total, bias = problem.total(strata), first * problem.bias_penalty * size[0] * mean[0]
        a, b = (weight * price)[some].sum(), burden[some].sum()
        d = (problem.target.value * total) ** 2 - bias**2 + (recovered * size * variance).sum()

        # What one more unit adds: to the count, to the sum of Y, and to N times the variance.
        one, factor = np.array([1.0, 0, 0]), problem.factors.mean[:, None]
        centre = np.where(factor > 0, mean / factor, 0)
        noise = problem.factors.noise[:, None] * isinstance(problem.model, LogLinearModel)
        excess = factor * [0, 1, 0]
        scatter = factor**2 * [0, 0, 1] + noise * np.hstack([centre**2, 2 * centre, centre**0])
        d_variance = (scatter - variance * one) / size
        d_log_weight = 2 * q1 * one / size + (2 * q2 * excess / (size * mean) if q2 else 0)
        d_log_weight = d_log_weight + (q3 * d_variance / variance if q3 else 0)
        d_b = size**2 / (weight * rate) * (variance * (2 * one / size - d_log_weight) + d_variance)
        d_total = mean * one + excess
        d_d = 2 * problem.target.value**2 * total * d_total + recovered * scatter
        d_d[:first] -= 2 * problem.bias_penalty * bias * d_total[:first]
        direct = np.where(some, (weight * price * d_log_weight * b + a * d_b) / d, 0)
        quadratics = direct + complete * price * one - a * b / d**2 * d_d

        samples = np.where(some, weight * b / d, complete * size)[:, 0]
        cost = samples @ price[:, 0] + problem.summary.certain_count * problem.costs[-1]
        return _Point(float(cost), samples, quadratics, centre[:, 0])

    def _step(self, boundaries: Floats, point: _Point, deadline: float) -> Floats:
        if time.monotonic() > deadline:
            raise _Stuck("the time limit was reached")
        if not np.isfinite(point.quadratics).all():
            raise _Stuck("a stratum has no variance, or no share of the sample")
        # Both quadratics about the centre of the lower stratum, so that an offset costs no digits.
        (c0, c1, c2), shift = point.quadratics[1:].T, -np.diff(point.centres)
        upper = np.array([c0 + shift * (c1 + shift * c2), c1 + 2 * shift * c2, c2])
        a0, a1, a2 = difference = point.quadratics[:-1].T - upper
        level = (abs(difference) <= 1e-9 * abs(upper)).all(axis=0)  # Two take-all strata, alike.
        root = np.sqrt(np.where(level, 0, a1**2 - 4 * a0 * a2))
        if np.isnan(root).any():
            raise _Stuck("a boundary's equation has no real root (negative discriminant)")
        # The root at which the derivative rises, in the form that survives a2 = 0.
        t = point.centres[:-1] + np.where(a1 > 0, -2 * a0 / (a1 + root), (root - a1) / (2 * a2))
        moved = np.where(level, boundaries, t ** (1 / self.beta))
        moved[-1:] = np.minimum(moved[-1:], self.ceiling)
        if not np.isfinite(moved).all():
            raise _Stuck("a boundary's equation has no root among the possible sizes")
        return moved
