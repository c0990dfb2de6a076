"""Boundaries from the distributions of one or two auxiliary variables, with no frame."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats
from pysurvey.designs.strata.grid import cell_limits
from pysurvey.errors import SurveyError, listing, quoted, warn
from pysurvey.models.base import Model, Population
from pysurvey.models.two_variables import GridModel, LinearModel, as_surface
from pysurvey.options import real
from pysurvey.planning.arguments import (
    Several,
    Table,
    Whole,
    model_on_x,
)
from pysurvey.planning.grid import options as check
from pysurvey.planning.grid.options import GridAllocation, GridMethod, Shape
from pysurvey.solvers.grid.continuous import NO_MASS, Objective, optimise
from pysurvey.solvers.grid.density import Cuts, Density, Marginal, finer, integrate

_EMPTY = 1e-10  # A cell with less probability is reported as empty.
_ACCURACY = 1e-5
_MOST_CORRELATION = 0.999


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class DensityBoundaries:
    """What `density_boundaries` returns. The cell arrays are L x M, or of length L with no z.

    Attributes
    ----------
    boundaries
        The pair of the cuts of x and of z; with no z, the cuts of x.
    objective
        The value of the allocation's objective at those cuts.
    weights, variances, shares
        Each cell's probability W, the variance of Y in it, and its share of the sample.
    empty
        The cells with no probability, as (band of x, band of z), counted from 1.
    table
        One row for each cell.
    method, allocation, warnings
        How the cuts were found, for which allocation, and the cautions that were issued.
    gap
        None: the search proves nothing.
    """

    boundaries: Floats | tuple[Floats, Floats]
    objective: float
    weights: Floats
    variances: Floats
    shares: Floats
    empty: tuple[tuple[int, int], ...]
    table: pd.DataFrame
    method: str
    allocation: str
    warnings: tuple[str, ...]
    gap: None = field(default=None, init=False)

    def __repr__(self) -> str:
        head = f"Method: {self.method}\nObjective: {self.objective:.7g} ({self.allocation})"
        return f"{head}\n{self.table.to_string(index=False, max_rows=60)}"


def density_boundaries(
    x: object = None,
    z: object = None,
    *,
    strata: Whole | Shape | None = None,
    ranges: Iterable[Several[float | None]] | None = None,
    model: Model | None = None,
    correlation: float | None = None,
    joint: object = None,
    allocation: GridAllocation | None = None,
    costs: float | Table | None = None,
    method: GridMethod = "optimal",
    classes: int | None = None,
    boundaries: Table | None = None,
) -> DensityBoundaries:
    """Cut the distribution of x and z into the L x M grid that suits a study variable best.

    Parameters
    ----------
    x, z
        Continuous SciPy distributions. Leave out z to stratify on x alone.
    strata
        (L, M); with no z, L.
    ranges
        (low, high) for each variable. The density is cut off there and scaled to sum to 1.
        The default is the whole support.
    model
        A `LinearModel` or a `FunctionModel`. With no z, any model on x; by default Y = x.
    correlation
        That of a Gaussian copula, which joins the whole distributions before they are cut off.
    joint
        In place of x and z: a density f(x, z), or a bivariate SciPy distribution. It needs finite
        `ranges`, and need not sum to 1.
    allocation
        The objective, with W a cell's probability and s^2 the variance of Y in it:
        "proportional" sum W s^2; "neyman" (sum W s)^2; "equal" L M sum W^2 s^2; "general"
        sum W^2 s^2; "cost_optimal" (sum W s sqrt(cost))^2. The default is "neyman", or
        "cost_optimal" if there are costs.
    costs
        The cost of a unit in each cell: a row for each band of x.
    method, classes
        "optimal", or a quick rule: "d1" and "d2" for Neyman, "d3" and "d4" for proportional, and
        "d" for equal allocation. A rule is exact, or works on so many classes of equal width.
    boundaries
        Cuts to evaluate, in place of a method.

    Returns
    -------
    DensityBoundaries

    References
    ----------
    F. Danish (2018), Optimum Stratification with Auxiliary Information using Mathematical
    Programming, chapters 4 and 5. :doc:`/sources` says what is corrected here.

    Examples
    --------
    >>> from scipy import stats
    >>> found = ps.density_boundaries(
    ...     stats.uniform(1, 1), stats.expon(1), ranges=((1, 2), (1, 6)), strata=(2, 3),
    ...     model=ps.LinearModel(slopes=(0.56, 0.72)),
    ... )
    >>> found.boundaries[1].round(3).tolist(), round(found.objective, 5)
    ([1.743, 2.892], 0.06143)
    """
    density = _density(x, z, ranges, correlation, joint)
    variables = len(density.marginals)
    how, classes = check.grid_method(method, classes, boundaries)
    if variables == 1:
        bands = None if strata is None else [*(check.items(strata) or [strata]), 1]
        pair = bands and bands[: max(len(bands) - 1, 2)]
        shape, cuts = check.grid_layout(pair, None if boundaries is None else (boundaries, []))
    else:
        shape, cuts = check.grid_layout(strata, boundaries)
    _check_against(density, shape, classes)
    objective = _objective(allocation, costs, shape)
    moments = integrate(
        density, _on_x(model, density) if variables == 1 else check.grid_model(model)
    )
    if not moments.masses[2].any():
        raise SurveyError(
            f"Y is constant under the model {model}, so all boundaries are as good. "
            "Give a model in which it varies."
        )
    if how == "optimal":
        cuts = optimise(moments, objective)
    elif how != "given":
        cuts = moments.rule(how, shape, classes)
    inside = np.clip(cuts[0], *moments.axes[0].span), np.clip(cuts[1], *moments.axes[1].span)
    cells = finer(density, moments, inside).cells(cuts)
    error = abs(objective.value(moments.cells(cuts)) - objective.value(cells))
    result = _result(density, objective, how, cuts, cells, error)
    warn(*result.warnings)
    return result


def _on_x(given: object, density: Density) -> GridModel:
    plain = LinearModel(slopes=(1,))
    model, population = plain if given is None else model_on_x(given), Population(0.0, 0.0)
    if np.size(getattr(model, "survival", 1)) > 1:
        raise SurveyError("A density takes one survival rate for all strata. Give one.")
    if density.marginals[0].low < 0 and not isinstance(model, GridModel):
        try:
            model.profile(np.array([-1.0]), population)
        except SurveyError:
            raise SurveyError(
                f"The model {model} needs x of 0 or more, and the distribution goes below. "
                "Cut it off with ranges=(0, None)."
            ) from None
    if model._needs_population:
        field = integrate(density, plain)
        x, weights = field.axes[0].nodes, field.masses[0].ravel()
        mean = float(np.average(x, weights=weights))
        population = Population(mean, float(np.average((x - mean) ** 2, weights=weights)))
    return as_surface(model, population)


def _density(x: object, z: object, ranges: object, correlation: Any, joint: object) -> Density:
    if joint is not None:
        if not (x is None and z is None and correlation is None):
            raise SurveyError("joint is the whole density. Drop x, z and correlation, or joint.")
        return _joint_density(joint, _ranges(ranges, 2))
    given = {"x": x} if z is None else {"x": x, "z": z}
    limits = _ranges(ranges, len(given))
    marginals = tuple(map(_marginal, given, given.values(), limits))
    if correlation is None:
        return Density(marginals)
    if z is None:
        raise SurveyError(f"correlation={correlation} needs two variables. Give z, or drop it.")
    if abs(real("correlation", correlation, -1, 1)) > _MOST_CORRELATION:
        raise SurveyError(
            f"correlation={correlation} makes x and z collinear, or too nearly so: the limit is "
            f"{_MOST_CORRELATION} either way. Stratify on one of them alone."
        )
    return Density(marginals, float(correlation))


def _joint_density(joint: Any, limits: Floats) -> Density:
    from scipy.stats import uniform

    if not np.isfinite(limits).all():
        raise SurveyError("A joint density needs finite ranges, such as ranges=((0, 1), (0, 5)).")
    if not (callable(joint) or hasattr(joint, "pdf")):
        raise SurveyError(f"joint={quoted(joint)} is not a density. Give a function of (x, z).")

    def stacked(x: Floats, z: Floats) -> Floats:
        return joint.pdf(np.stack([x, z], axis=-1))

    flat = [uniform(low, high - low) for low, high in limits]
    marginals = tuple(map(_marginal, "xz", flat, limits))
    return Density(marginals, joint=stacked if hasattr(joint, "pdf") else joint)


def _ranges(ranges: Any, variables: int) -> Floats:
    """A row (low, high) for each variable. None stands for no limit."""
    rows = [None] * variables if ranges is None else check.items(ranges) or []
    rows = [rows] if variables == 1 and len(rows) == 2 else rows
    pairs = [[None, None] if row is None else check.items(row) or [] for row in rows]
    if [len(pair) for pair in pairs] != [2] * variables:
        raise SurveyError(
            f"ranges={quoted(ranges)} must hold (low, high) for each variable, "
            "as in ((1, 2), (1, 6))."
        )
    limits = np.array([[-np.inf, np.inf]] * variables)
    for axis, side in np.ndindex(limits.shape):
        end = pairs[axis][side]
        if end is not None and not (isinstance(end, float) and end == limits[axis, side]):
            limits[axis, side] = real("ranges", end, -1e100, 1e100)
    for name, (low, high) in zip("xz", limits, strict=False):
        if low >= high:
            fault = "makes it constant" if low == high else "runs backwards"
            raise SurveyError(f"The range ({low:g}, {high:g}) of {name} {fault}. Give low < high.")
    return limits


def _marginal(name: str, distribution: Any, limits: Floats) -> Marginal:
    # SciPy's newer classes spell the same methods another way.
    others = ("sf", "ppf", "isf") if hasattr(distribution, "ppf") else ("ccdf", "icdf", "iccdf")
    try:
        pdf, cdf, sf, ppf, isf = (getattr(distribution, each) for each in ("pdf", "cdf", *others))
        with np.errstate(all="ignore"):
            first, last = map(float, distribution.support())
            is_discrete = hasattr(distribution, "pmf") and distribution.pmf(ppf(0.5)) > 0
    except (AttributeError, TypeError, ValueError):
        is_discrete = True
    if is_discrete:
        raise SurveyError(
            f"{name} is not a continuous SciPy distribution with one value for each parameter. "
            "Give one such as scipy.stats.expon(1); for the units of a frame use stratify_grid."
        )
    if not first < last:
        raise SurveyError(
            f"The distribution of {name} is constant, or its parameters are not valid. "
            "Give it a positive scale and valid shapes."
        )
    marginal = Marginal(pdf, cdf, sf, ppf, isf, max(first, limits[0]), min(last, limits[1]))
    if not (marginal.low < marginal.high and marginal.mass > 1e-280):
        raise SurveyError(
            f"The density of {name} has no mass on its range ({limits[0]:g}, {limits[1]:g}); its "
            f"median is {ppf(np.array(0.5)):g}. Correct the range or the distribution."
        )
    return marginal


def _check_against(density: Density, shape: tuple[int, int], classes: int | None) -> None:
    if len(density.marginals) == 1 and shape[1] > 1:
        raise SurveyError(f"strata has {shape[1]} bands of z, but only x is given. Give z too.")
    for name, marginal, bands in zip("xz", density.marginals, shape, strict=False):
        if classes and bands > 1 and np.isinf([marginal.low, marginal.high]).any():
            raise SurveyError(
                f"classes={classes} of equal width need a finite range of {name}. "
                "Give one in ranges, or drop classes for the exact rule."
            )


def _objective(allocation: Any, costs: object, shape: tuple[int, int]) -> Objective:
    rule = check.allocation_rule(allocation, costs)
    if costs is not None and rule != "cost_optimal":
        raise SurveyError(
            f'allocation="{rule}" takes no account of costs. '
            'Use allocation="cost_optimal", or drop the costs.'
        )
    return Objective(rule, check.cell_costs(costs, shape))


def _result(
    density: Density, objective: Objective, method: str, cuts: Cuts, cells: Floats, error: float
) -> DensityBoundaries:
    weights, value = np.maximum(cells[0], 0), objective.value(cells)
    scatter = Objective("proportional", objective.costs).terms(cells)
    variances = scatter / np.maximum(weights, NO_MASS)
    shares = {"proportional": weights, "equal": 1.0 * (weights >= _EMPTY)}.get(
        objective.allocation.replace("general", "equal"),
        weights * np.sqrt(variances / objective.costs),
    )
    shares = shares / shares.sum() if shares.any() else weights
    variables = len(density.marginals)
    limits = np.array([[each.low, each.high] for each in density.marginals])
    columns = {"probability": weights, "variance": variances, "share": shares}
    table = pd.DataFrame(
        {
            "stratum": np.arange(1, weights.size + 1),
            **cell_limits(cuts[:variables], limits),
            **{name: values.ravel() for name, values in columns.items()},
        }
    )
    empty = tuple((h + 1, k + 1) for h, k in np.argwhere(weights < _EMPTY).tolist())
    shape = weights.shape[:variables]
    return DensityBoundaries(
        boundaries=cuts if variables == 2 else cuts[0],
        objective=value,
        weights=weights.reshape(shape),
        variances=variances.reshape(shape),
        shares=shares.reshape(shape),
        empty=empty,
        table=table,
        method=method,
        allocation=objective.allocation,
        warnings=_cautions(method, empty, weights.size, error / value if value else 0.0),
    )


def _cautions(method: str, empty: tuple[object, ...], cells: int, error: float) -> tuple[str, ...]:
    cautions = []
    if empty:
        grid = "optimum" if method == "optimal" else "grid"
        cautions.append(
            f"The {grid} leaves {len(empty)} of its {cells} strata empty: {listing(empty)}, "
            "as (band of x, band of z). The design has only the others."
        )
    if error > _ACCURACY:
        cautions.append(
            f"The objective is accurate only to about {error:.0e}, relative: the density or the "
            "model has a jump, a pole or a narrow ridge that the integration does not resolve."
        )
    return tuple(cautions)
