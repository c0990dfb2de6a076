"""Choose the solver for a one-variable problem."""

from typing import NamedTuple

from pysurvey.arrays import Floats
from pysurvey.boundaries.problem import Problem, Solution

METHODS = ("optimal", "cumrootf", "geometric", "sethi", "kozak")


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
    from pysurvey.boundaries import optimal

    if controls.boundaries is not None:
        solution = optimal.allocate(problem, problem.cuts_at(controls.boundaries))
        return solution._replace(boundaries=controls.boundaries)
    return optimal.solve(problem, controls.deadline)
