"""Choose the solver for a one-variable problem. Each is imported only if it is chosen."""

import time
from typing import TYPE_CHECKING, Literal, NamedTuple, get_args

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.errors import SurveyError, plural
from pysurvey.solvers.cuts import classical
from pysurvey.solvers.cuts.problem import Problem, Solution

if TYPE_CHECKING:
    from pysurvey.solvers.cuts.kozak import Settings

Method = Literal["optimal", "cumrootf", "geometric", "sethi", "kozak"]
METHODS: tuple[Method, ...] = get_args(Method)


class Controls(NamedTuple):
    """How to search. `exponents` (q1, q2, q3) prescribe an allocation rule; None frees it."""

    method: str = "optimal"
    exponents: tuple[float, float, float] | None = None
    boundaries: Floats | None = None
    deadline: float = float("inf")  # On the clock of time.monotonic.
    classes: int | None = None
    initial_boundaries: Floats | None = None
    seed: int = 0
    max_step: int | None = None
    max_still: int | None = None
    max_iterations: int | None = None
    restarts: int | None = None


def solve(problem: Problem, controls: Controls) -> Solution:
    """The cuts of the method or of the given boundaries, with their allocation."""
    if controls.boundaries is not None:
        return _allocate(problem, controls, controls.boundaries, "The boundaries leave")
    if controls.method == "optimal":
        return _optimal(problem, controls)
    if controls.method == "kozak":
        return _kozak(problem, controls)
    boundaries = (
        _sethi(problem, controls) if controls.method == "sethi" else _rule(problem, controls)
    )
    solution = _allocate(problem, controls, boundaries, f"The {controls.method} method leaves")
    return solution._replace(gap=None)


def _optimal(problem: Problem, controls: Controls) -> Solution:
    if controls.exponents is None and np.ptp(problem.factors.mean) == 0:
        from pysurvey.solvers.cuts import optimal

        return optimal.solve(problem, controls.deadline)
    from pysurvey.solvers.cuts import annealing

    return annealing.solve(problem, controls.exponents, _settings(controls))


def _rule(problem: Problem, controls: Controls) -> Floats:
    if problem.take_none:
        raise SurveyError(
            f"The {controls.method} method has no way to place a take-none stratum. "
            'Use method="optimal" or method="kozak", or give the boundaries.'
        )
    if controls.method == "geometric":
        return classical.geometric(problem, problem.strata)
    return classical.cumrootf(problem, problem.strata, controls.classes)[0]


def _sethi(problem: Problem, controls: Controls) -> Floats:
    from pysurvey.solvers.cuts import prescribed, sethi

    rule = prescribed.rule_of(problem, controls.exponents)
    most = controls.max_iterations or sethi.MAX_ITERATIONS
    path = sethi.iterate(problem, rule, controls.initial_boundaries, most, controls.deadline)
    if path.failure:
        if problem.response.min() < 1:  # A CV that is out of reach is the better explanation.
            _optimal(problem, Controls(deadline=controls.deadline))
        raise SurveyError(
            f"Sethi's algorithm did not converge: {path.failure}. "
            'Give other initial boundaries, or use method="optimal" or method="kozak".'
        )
    return path.steps[-1].boundaries


def _kozak(problem: Problem, controls: Controls) -> Solution:
    from pysurvey.solvers.cuts import kozak, prescribed, scoring

    judge = scoring.Judge.of(problem, prescribed.rule_of(problem, controls.exponents))
    found = kozak.search(problem, judge, _settings(controls))
    solution = _allocate_at(problem, controls, found.cuts)._replace(gap=None)
    if found.converged and time.monotonic() <= controls.deadline:
        return solution
    caution = (
        "Kozak's search reached its limit of iterations or of time before it settled. "
        'Raise the limit, or use method="optimal".'
    )
    return solution._replace(cautions=(*solution.cautions, caution))


def _settings(controls: Controls) -> "Settings":
    from pysurvey.solvers.cuts.kozak import Settings

    shared = {name: getattr(controls, name, None) for name in Settings._fields}
    return Settings()._replace(**{name: v for name, v in shared.items() if v is not None})


def _allocate(problem: Problem, controls: Controls, boundaries: Floats, leaves: str) -> Solution:
    """Allocate to strata that were placed without regard to their sizes."""
    cuts = problem.cuts_at(boundaries)
    sizes = np.diff(problem.below[[0, *cuts, -1]])[int(problem.take_none) :]
    if (sizes <= 0).any():
        h = int((sizes <= 0).argmax())
        low, high = [-np.inf, *boundaries, np.inf][h + problem.take_none :][:2]
        raise SurveyError(
            f"{leaves} stratum {h + 1} empty: no size is from {low:.6g} to below {high:.6g}. "
            'Use fewer strata, or let method="optimal" place them.'
        )
    solution = _allocate_at(problem, controls, cuts)
    small = np.flatnonzero(sizes < max(problem.min_sample, problem.min_size))
    cautions = tuple(
        f"{leaves} stratum {h + 1} with only {plural(int(sizes[h]), 'unit')}"
        + (
            ", so it is taken whole."
            if sizes[h] < problem.min_sample
            else f", below min_size={problem.min_size}."
        )
        for h in small
    )
    return solution._replace(boundaries=boundaries, cautions=solution.cautions + cautions)


def _allocate_at(problem: Problem, controls: Controls, cuts: Ints) -> Solution:
    if controls.exponents is None:
        from pysurvey.solvers.cuts import optimal

        return optimal.allocate(problem, cuts)
    from pysurvey.solvers.cuts import prescribed

    rule = prescribed.rule_of(problem, controls.exponents)
    return Solution(cuts, prescribed.share(problem, problem.moments(cuts), rule).whole)
