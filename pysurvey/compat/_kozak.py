"""``algo.control`` for Kozak's search, and the tables that R keeps of it."""

from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats, Ints
from pysurvey.compat._arguments import flag, known
from pysurvey.options import choice, whole
from pysurvey.solvers.cuts import kozak, local_search
from pysurvey.solvers.cuts.problem import Problem
from pysurvey.solvers.cuts.scoring import Judge

_USUAL = kozak.Settings()
_DEFAULTS = {
    "maxiter": _USUAL.max_iterations,
    "minsol": _USUAL.enumerate_below,
    "idopti": "nh",
    "minNh": 2,
    "maxstep": None,
    "maxstill": None,
    "rep": _USUAL.restarts,
    "trymany": True,
}
_RANGES = {
    "maxiter": (1, 10**12),
    "minsol": (2, 2_000_000),
    "minNh": (2, 10**12),
    "maxstep": (2, 10**12),
    "maxstill": (1, 10**12),
    "rep": (1, 100_000),
}


def checked_control(given: object) -> dict[str, Any]:
    control = known("algo_control", given, _DEFAULTS)
    for name, (low, high) in _RANGES.items():
        if control[name] is not None:
            control[name] = whole(name, control[name], low, high)
    choice("idopti", control["idopti"], ("nh", "nhnonint"))
    return control | {"trymany": flag("trymany", control["trymany"])}


def settings_of(control: dict[str, Any], initial: Floats | None, seed: int) -> kozak.Settings:
    return kozak.Settings(
        max_step=control["maxstep"],
        max_still=control["maxstill"],
        max_iterations=control["maxiter"],
        restarts=control["rep"],
        enumerate_below=control["minsol"],
        many_starts=control["trymany"],
        ranking=local_search.ROUNDED if control["idopti"] == "nh" else local_search.UNROUNDED,
        initial_boundaries=initial,
        seed=seed,
    )


def midway(problem: Problem, cuts: Ints) -> Floats:
    """Boundaries halfway between neighbouring values. An empty take-none ends at the least."""
    below, above = problem.summary.low[np.maximum(cuts - 1, 0)], problem.summary.low[cuts]
    middle = (below + above) / 2
    return np.where(middle > below, middle, above)


def numbered(prefix: str, rows: Any) -> dict[str, object]:
    """Columns b1, b2, ..."""
    return {f"{prefix}{h}": column for h, column in enumerate(np.transpose(rows), 1)}


def details(problem: Problem, judge: Judge, found: kozak.Walks) -> dict[str, object]:
    if not found.runs:
        places = range(1 - problem.take_none, len(problem.summary.counts))
        sets = np.array(list(combinations(places, len(found.cuts))), np.int64)
        table = _table(problem, judge, sets, with_sizes=True)
        admissible = np.isfinite(table["opti_nh"].to_numpy())
        best = np.flatnonzero((sets[admissible] == found.cuts).all(axis=1)) + 1
        return {"sol_detail": table[admissible].reset_index(drop=True), "sol_min": best}
    runs, moves = found.runs, np.concatenate([run.moves for run in found.runs])
    steps = _table(problem, judge, moves[:, :-2].copy()).assign(
        step=moves[:, -2],
        iter=moves[:, -1],
        run=np.repeat(np.arange(len(runs)) + 1, [len(run.moves) for run in runs]),
    )
    ends = _table(problem, judge, np.array([run.cuts for run in runs])).assign(
        niter=[run.iterations for run in runs],
        ibh_type=[run.start for run in runs],
        **numbered("ib", midway(problem, np.array([run.moves[0, :-2] for run in runs]))),
        rep=[run.repeat for run in runs],
    )
    return {"iter_detail": steps, "run_detail": ends}


def _table(problem: Problem, judge: Judge, sets: Ints, with_sizes: bool = False) -> pd.DataFrame:
    rows = np.empty((len(sets), 3 + problem.strata))
    local_search.tabulate(*judge, sets, rows)
    columns = numbered("b", midway(problem, sets))
    if with_sizes:
        columns |= numbered("N", np.diff(problem.below[sets], prepend=0, append=problem.below[-1]))
        samples = rows[:, 3:].astype(np.int64)
        columns |= numbered("n", np.pad(samples, ((0, 0), (int(problem.take_none), 0))))
    criteria = {"opti_nh": rows[:, 0], "opti_nhnonint": rows[:, 1]}
    return pd.DataFrame({**columns, **criteria, "takeall": rows[:, 2].astype(np.int64)})
