"""What a second variable gains: a grid beside the best design on either variable alone."""

from typing import Any

import numpy as np
import pandas as pd

from pysurvey.errors import SurveyError, plural
from pysurvey.frames.source import FrameLike
from pysurvey.models.two_variables import GridModel
from pysurvey.options import conventions
from pysurvey.planning.arguments import (
    Convention,
    Fraction,
    Whole,
)
from pysurvey.planning.fit.two_variables import NoiseForm
from pysurvey.planning.grid import options as check
from pysurvey.planning.grid.builder import ModelOptions, Setting, check_room, evaluate, prepare
from pysurvey.planning.targets import checked_target
from pysurvey.solvers.grid.problem import Problem
from pysurvey.solvers.grid.search import optimise
from pysurvey.solvers.target import Target

_COLUMNS = ["strata", "shape", "method", "n", "cv", "gap", "excess", "note"]
_ALONE = ("best on x alone", "best on z alone")


def second_variable_gain(
    frame: FrameLike,
    x: str,
    z: str,
    *,
    strata: object,
    cv: Fraction | None = None,
    n: Whole | None = None,
    budget: float | None = None,
    study: str | None = None,
    pilot: FrameLike = None,
    noise_form: NoiseForm = "auto",
    model: GridModel | None = None,
    id: str | None = None,
    convention: Convention = "default",
    min_per_stratum: int | None = None,
) -> pd.DataFrame:
    """For each (L, M) in `strata`: the grid, and L M bands of x alone and of z alone.

    All three are found by one optimiser and judged under one model. ``excess`` is relative to the
    grid's n for a CV target, and otherwise to its CV; below 0, one variable does better.
    """
    target = checked_target(cv=cv, n=n, budget=budget)
    shapes = list(dict.fromkeys(map(check.grid_shape, check.items(strata) or [strata])))
    ddof, floor = conventions(convention, min_per_stratum)
    setting = prepare(frame, (x, z), target, id, ModelOptions(model, study, pilot, noise_form))
    solved: dict[tuple[int, int], dict[str, Any]] = {}
    rows, measure = [], "n" if target.kind == "cv" else "cv"
    for shape in shapes:
        cells = shape[0] * shape[1]
        most = [min(cells, len(values)) for values in setting.units.values]
        layouts = {"grid": shape, _ALONE[0]: (most[0], 1), _ALONE[1]: (1, most[1])}
        for method, layout in layouts.items():
            if layout not in solved:
                solved[layout] = _figures(setting, target, layout, ddof, floor)
            row = dict(solved[layout], strata=cells, shape=f"{shape[0]}x{shape[1]}", method=method)
            row["excess"] = _excess(solved[layout].get(measure), solved[shape].get(measure))
            if max(layout) < cells and method != "grid" and not row["note"]:
                row["note"] = f"Only {max(layout)} strata: the column has no more distinct values."
            rows.append(row)
    if not any("n" in solved[shape] for shape in shapes):
        raise SurveyError(rows[0]["note"])
    types = {"n": "Int64", "cv": float, "gap": float, "excess": float}
    return pd.DataFrame(rows, columns=_COLUMNS).astype(types)


def _figures(
    setting: Setting, target: Target, shape: tuple[int, int], ddof: int, floor: int
) -> dict[str, object]:
    costs, floors = np.ones(shape), np.full(shape, float(floor))
    problem = Problem(units=setting.units, target=target, costs=costs, floors=floors, ddof=ddof)
    try:
        check_room(setting, shape)
        cuts, proven = optimise(problem)
        result = evaluate(problem, cuts, searched=True, proven=proven)
    except SurveyError as refusal:
        return {"note": str(refusal)}
    empty = int((result.sizes == 0).sum())
    return {
        "n": int(result.allocated.counts.sum()),
        "cv": result.cv,
        "gap": result.gap,
        "note": f"It has {plural(empty, 'empty cell')}." if empty else "",
    }


def _excess(value: float | None, reference: float | None) -> float | None:
    if value is not None and value == reference:
        return 0.0
    return value / reference - 1 if value is not None and reference else None
