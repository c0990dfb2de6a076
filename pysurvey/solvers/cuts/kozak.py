"""Kozak's (2004) random search for cuts, with full enumeration of small cases."""

import math
import time
from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Floats, Ints, Words
from pysurvey.errors import SurveyError
from pysurvey.progress import announce
from pysurvey.solvers.cuts import local_search, starts
from pysurvey.solvers.cuts.problem import Problem
from pysurvey.solvers.cuts.scoring import Judge, Score

_STRETCH = 10_000  # Iterations between two looks at the clock.


class Settings(NamedTuple):
    """R's maxstep, maxstill, maxiter, rep, minsol, trymany and idopti, with its defaults."""

    max_step: int | None = None
    max_still: int | None = None
    max_iterations: int = 10_000
    restarts: int = 5
    enumerate_below: int = 10_000
    many_starts: bool = True
    ranking: int = local_search.ROUNDED
    initial_boundaries: Floats | None = None
    seed: int = 0
    deadline: float = math.inf

    def sized_for(self, problem: Problem) -> "Settings":
        """With the defaults that depend on the number of distinct values."""
        step = self.max_step or min(math.ceil(len(problem.summary.counts) / 10), 100)
        return self._replace(
            max_step=step, max_still=self.max_still or min(max(10 * step, 50), 500)
        )


class Run(NamedTuple):
    """One walk. `moves` has a row for the start and each move kept: cuts, step and iteration."""

    start: str
    repeat: int
    moves: Ints
    score: Score
    iterations: int
    converged: bool

    @property
    def cuts(self) -> Ints:
        return self.moves[-1, :-2].copy()


class Walks(NamedTuple):
    """The best cuts, and the walks made. If there was none, all sets of cuts were tried."""

    cuts: Ints
    runs: tuple[Run, ...] = ()

    @property
    def best_runs(self) -> list[int]:
        return [i for i, run in enumerate(self.runs) if (run.cuts == self.cuts).all()]

    @property
    def converged(self) -> bool:
        return not self.runs or any(self.runs[i].converged for i in self.best_runs)


def possible_cuts(problem: Problem) -> int:
    places = len(problem.summary.counts) - 1 + problem.take_none
    return math.comb(places, problem.strata - 1 + problem.take_none)


def search(problem: Problem, judge: Judge, settings: Settings) -> Walks:
    """The best design that the search finds. It refuses if it finds none."""
    announce("Searching for boundaries by Kozak's method")
    if possible_cuts(problem) < settings.enumerate_below:
        found = Walks(try_all(problem, judge, local_search.ROUNDED)[0])
    else:
        found = _best_walk(judge, _starts(problem, judge, settings), settings.sized_for(problem))
    if judge.score(found.cuts)[0] < math.inf:
        return found
    # The exact solver explains a target that no strata can meet, and else gives a start.
    from pysurvey.solvers.cuts import optimal

    start = optimal.solve(problem, settings.deadline).cuts
    if found.runs:
        found = _best_walk(judge, {"optimal": start}, settings.sized_for(problem))
    if judge.score(found.cuts)[0] == math.inf:
        raise SurveyError(
            f"No {problem.strata} strata of at least {problem.min_size} units were found in which "
            f"the allocation rule samples every stratum and meets {problem.target}. "
            "Use fewer strata or another allocation."
        )
    return found


def try_all(
    problem: Problem, judge: Judge, ranking: int, deadline: float = math.inf
) -> tuple[Ints, bool]:
    """The best of all sets of cuts, and whether there was time to try them all."""
    count = problem.strata - 1 + problem.take_none
    lowest = np.arange(count) + 1 - problem.take_none
    highest = np.arange(count) + len(problem.summary.counts) - count
    best, box = lowest.copy(), np.array([lowest, highest, lowest])
    while not local_search.sweep(*judge, best, ranking, box, 20 * _STRETCH):
        if time.monotonic() > deadline:
            return best, False
    return best, True


def _starts(problem: Problem, judge: Judge, settings: Settings) -> dict[str, Ints]:
    if settings.initial_boundaries is None:
        usual = starts.usual(problem)
        return usual if settings.many_starts else dict([next(iter(usual.items()))])
    cuts = problem.cuts_at(starts.completed(problem, settings.initial_boundaries))
    if judge.score(cuts)[0] == math.inf:
        raise SurveyError(
            "Kozak's search cannot start from these initial boundaries: they must ascend, leave "
            f"at least {problem.min_size} units and a positive sample in each stratum, and be "
            f"able to meet {problem.target}. Give others, or none."
        )
    return {"initbh": cuts}


def _best_walk(judge: Judge, origins: dict[str, Ints], settings: Settings) -> Walks:
    state, runs = local_search.stream(settings.seed), list[Run]()
    for name, start in origins.items():
        for repeat in range(1, settings.restarts + 1):
            if runs and time.monotonic() > settings.deadline:
                break
            runs.append(Run(name, repeat, *_walk(judge, start.copy(), state, settings)))
    best = runs[0]
    for run in runs:
        best = run if local_search.ahead(run.score, best.score, settings.ranking) else best
    return Walks(best.cuts, tuple(run for run in runs if run.score[0] < math.inf or run is best))


def _walk(
    judge: Judge, cuts: Ints, state: Words, settings: Settings
) -> tuple[Ints, Score, int, bool]:
    assert settings.max_step is not None
    assert settings.max_still is not None
    moves, iterations, still = [np.append(cuts, [0, 0])[None]], 0, 0
    while still < settings.max_still and iterations < settings.max_iterations:
        rows = min(settings.max_iterations - iterations, _STRETCH)
        trace, effort = np.empty((rows, len(cuts) + 2), np.int64), (still, settings.max_still)
        made, kept, still = local_search.walk(
            *judge, cuts, settings.ranking, state, settings.max_step, effort, trace
        )
        trace[:kept, -1] += iterations
        moves.append(trace[:kept].copy())
        iterations += made
        if time.monotonic() > settings.deadline:
            break
    return np.concatenate(moves), judge.score(cuts), iterations, still >= settings.max_still
