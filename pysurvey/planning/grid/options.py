"""Checks of the options that grids on densities and grids on frames share."""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, get_args

import numpy as np

from pysurvey.arrays import Floats
from pysurvey.errors import SurveyError, plural, quoted
from pysurvey.models.two_variables import GridModel, LinearModel
from pysurvey.options import choice, real, whole
from pysurvey.solvers.grid.rules import RULES

GridAllocation = Literal["proportional", "neyman", "equal", "cost_optimal", "general"]
GridMethod = Literal["optimal", "d", "d1", "d2", "d3", "d4"]
Shape = Iterable[int] | str  # (3, 4) or "3x4".
MOST_BANDS = 100
MOST_CELLS = 400
MOST_CLASSES = 5_000


def items(value: Any) -> list[Any] | None:
    """The items of a sequence or an array; None for anything else, text included."""
    is_list = isinstance(value, Sequence) and not isinstance(value, str | bytes)
    return list(value) if is_list or (hasattr(value, "__array__") and np.ndim(value)) else None


def grid_shape(strata: object) -> tuple[int, int]:
    """(L, M), from a pair or from text such as "3x4"."""
    pair = items(strata)
    if isinstance(strata, str):
        words = strata.lower().replace(",", "x").replace("\N{MULTIPLICATION SIGN}", "x").split("x")
        if all(word.strip().isdecimal() and len(word) < 20 for word in words):
            pair = [int(word) for word in words]
    if pair is None or len(pair) != 2:
        raise SurveyError(
            f"strata={quoted(strata)} is not a grid. "
            'Give the numbers of bands on x and on z, as in strata="3x4".'
        )
    rows, columns = (whole("strata", count, 1, MOST_BANDS) for count in pair)
    if rows * columns > MOST_CELLS:
        raise SurveyError(
            f"A grid of {rows} x {columns} has {rows * columns:,} cells, and the limit is "
            f"{MOST_CELLS}. Use fewer strata."
        )
    return rows, columns


def grid_method(method: str, classes: int | None, boundaries: object) -> tuple[str, int | None]:
    """The method, which is "given" if there are boundaries, and its number of classes."""
    method = choice(
        "method", method.lower() if isinstance(method, str) else method, get_args(GridMethod)
    )
    if boundaries is not None and method != "optimal":
        raise SurveyError(f'method="{method}" finds boundaries, but some are given. Drop one.')
    if classes is not None and method not in RULES:
        raise SurveyError(f'classes={classes} is for the rules only. Add method="d1", or drop it.')
    classes = None if classes is None else whole("classes", classes, 2, MOST_CLASSES)
    return method if boundaries is None else "given", classes


def grid_layout(
    strata: object, boundaries: object
) -> tuple[tuple[int, int], tuple[Floats, Floats]]:
    """The shape, and the given boundaries (none if they are to be found)."""
    if boundaries is None:
        return grid_shape(strata), (np.zeros(0), np.zeros(0))
    lists = [items(each) for each in items(boundaries) or []]
    if len(lists) != 2 or None in lists:
        raise SurveyError(
            "boundaries must be two lists, the cuts of x and of z, as in ([10, 50], [200])."
        )
    x, z = (np.array([real("boundaries", cut) for cut in cuts or []]) for cuts in lists)
    for name, cuts in (("x", x), ("z", z)):
        if (np.diff(cuts) < 0).any():
            raise SurveyError(f"The boundaries of {name} do not ascend. Sort them.")
    shape = grid_shape((len(x) + 1, len(z) + 1))
    if strata is not None and grid_shape(strata) != shape:
        raise SurveyError(
            f"The boundaries make a grid of {shape[0]} x {shape[1]}, but strata={quoted(strata)}. "
            "Drop strata, or correct the boundaries."
        )
    return shape, (x, z)


def allocation_rule(allocation: GridAllocation | None, costs: object) -> str:
    if allocation is None:
        return "neyman" if costs is None else "cost_optimal"
    if (
        choice("allocation", allocation, get_args(GridAllocation)) == "cost_optimal"
        and costs is None
    ):
        raise SurveyError(
            'allocation="cost_optimal" needs the cost of a unit in each cell. '
            'Give costs, or use allocation="neyman".'
        )
    return allocation


def cell_costs(costs: object, shape: tuple[int, int]) -> Floats:
    """One cost for all cells, or a table of them. A single row or column may be a flat list."""
    table = np.array(1.0 if costs is None else costs, dtype=object)
    is_line = min(shape) == 1 and table.shape == (max(shape),)
    if table.shape not in ((), shape) and not is_line:
        found = " x ".join(map(str, table.shape))
        raise SurveyError(
            f"costs has the shape {found}, but the grid is {shape[0]} x {shape[1]}. Give "
            f"{plural(shape[0], 'row')} (bands of x) of {plural(shape[1], 'cost')} each."
        )
    values = np.array([real("costs", cost) for cost in table.ravel().tolist()])
    if not 1e-30 < values.min() <= values.max() < 1e30:
        raise SurveyError(
            f"costs runs from {values.min():g} to {values.max():g}. "
            "Every cost must be positive, between 1e-30 and 1e30."
        )
    return np.resize(values, shape)


def grid_model(model: object) -> GridModel:
    if not isinstance(model, GridModel):
        raise SurveyError(
            f"model={quoted(model)} is not a model of Y on x and z. "
            "Give a LinearModel, such as LinearModel(slopes=(1, 1)), or a FunctionModel."
        )
    if isinstance(model, LinearModel) and len(model.slopes) < 2:
        raise SurveyError("The model has one slope, for two variables. Give one for each.")
    return model
