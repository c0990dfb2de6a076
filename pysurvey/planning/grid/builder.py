"""Stratify a frame on a grid of two auxiliary variables."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any, NamedTuple, get_args

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.designs import samples
from pysurvey.designs.grid import GridDesign, GridFit
from pysurvey.designs.recipe import Recipe
from pysurvey.designs.strata.grid import GridHistogram
from pysurvey.errors import SurveyError, listing, plural, quoted, warn
from pysurvey.frames.columns import numbers
from pysurvey.frames.groups import group_moments
from pysurvey.frames.opening import as_source
from pysurvey.frames.reads import Reads
from pysurvey.frames.source import FrameLike, Source
from pysurvey.models.two_variables import GridModel
from pysurvey.options import choice, conventions, whole
from pysurvey.planning.arguments import (
    Convention,
    Fraction,
    Several,
    Table,
    Whole,
)
from pysurvey.planning.fit.two_variables import NoiseForm, are_collinear, fit_linear
from pysurvey.planning.grid import options as check
from pysurvey.planning.grid.options import GridAllocation, GridMethod, Shape
from pysurvey.planning.targets import checked_target
from pysurvey.progress import announce
from pysurvey.solvers.cuts.problem import roundest
from pysurvey.solvers.grid.problem import Allocation, Cuts, Problem, Units
from pysurvey.solvers.grid.search import optimise
from pysurvey.solvers.target import Target

_BINS = 24


def stratify_grid(
    frame: FrameLike,
    x: str,
    z: str,
    *,
    strata: Shape | None = None,
    cv: Fraction | None = None,
    n: Whole | None = None,
    budget: float | None = None,
    study: str | None = None,
    pilot: FrameLike = None,
    noise_form: NoiseForm = "auto",
    model: GridModel | None = None,
    allocation: GridAllocation | None = None,
    costs: float | Table | None = None,
    method: GridMethod = "optimal",
    classes: int | None = None,
    boundaries: Table | None = None,
    take_all: Iterable[Several[int]] | None = None,
    min_per_stratum: int | None = None,
    convention: Convention = "default",
    id: str | None = None,
) -> GridDesign:
    """Cut a frame into an L x M grid on the columns x and z, and allocate a sample to the cells.

    The anticipated variance is sum N_h (N_h / n_h - 1) S_h^2, where S_h^2 is the variance of the
    model's mean c in the cell plus the cell's mean of the noise variance eta.

    Parameters
    ----------
    frame, x, z
        A table, and its two columns of auxiliary variables.
    strata
        (L, M): the number of bands of x and of z. A cell may come out empty.
    cv, n, budget
        One target: a CV at the least cost, or the least CV for a sample size or a budget.
    study, pilot, noise_form
        Fit a linear model to the column `study`, on the rows of the frame (or of the frame
        `pilot`) where it is known. eta is "constant", "product" (lambda x z), "power"
        (lambda x^a z^b), or with "auto" the one of these with the least BIC.
    model
        A `LinearModel` or a `FunctionModel`, in place of `study`.
    allocation
        "neyman" (the default), "cost_optimal" (the default if there are costs), "proportional",
        or "equal" ("general" is the same here). All give whole numbers within the cells' bounds.
    costs
        The cost of a unit: one number, or a row for each band of x.
    method, classes
        "optimal", or a quick rule "d", "d1" ... "d4", on so many classes of equal width.
    boundaries
        The cuts of x and of z, in place of a method.
    take_all
        Cells to take whole, as (band of x, band of z) from 1. Others are too where that is best.
    min_per_stratum, convention
        By default a cell gives 2 units, or all that it has, and variances divide by N_h - 1.
        With convention "r" it gives 1, and they divide by N_h.
    id
        The column that identifies a unit.

    Returns
    -------
    GridDesign
        Its ``gap`` is 0.0 if every other grid was ruled out, and otherwise None.

    References
    ----------
    F. Danish (2018), Optimum Stratification with Auxiliary Information using Mathematical
    Programming, for the model and the quick rules.

    Examples
    --------
    >>> design = ps.stratify_grid(
    ...     firms, "turnover", "employees", strata=(3, 2), n=200, study="sales"
    ... )
    >>> design.n, [len(cuts) for cuts in design.boundaries]
    (200, [2, 1])
    """
    target = checked_target(cv=cv, n=n, budget=budget)
    how, classes = check.grid_method(method, classes, boundaries)
    shape, limits = check.grid_layout(strata, boundaries)
    rule, table = check.allocation_rule(allocation, costs), check.cell_costs(costs, shape)
    ddof, floor = conventions(convention, min_per_stratum)
    floors = _floors(shape, floor, take_all)
    setting = prepare(frame, (x, z), target, id, ModelOptions(model, study, pilot, noise_form))
    units = setting.units
    problem = Problem(
        units=units, target=target, costs=table, floors=floors, allocation=rule, ddof=ddof
    )
    if how != "given":
        check_room(setting, shape)
    if how == "optimal":
        cuts, proven = optimise(problem)
        limits = _roundest(units.values[0], cuts[0]), _roundest(units.values[1], cuts[1])
    else:
        limits = limits if how == "given" else units.rule(how, shape, classes)
        cuts, proven = units.cuts_at(limits), False
    result = evaluate(problem, cuts, searched=how == "optimal", proven=proven)
    design = GridDesign(
        method=how,
        target=str(target),
        gap=result.gap,
        id=setting.id,
        fingerprint=Reads(setting.id, numbers=setting.by).fingerprint(setting.source),
        warnings=_cautions(problem, setting.by, result),
        by=setting.by,
        boundaries=limits,
        sizes=result.sizes,
        allocation=result.allocated.counts,
        allocation_rule=rule,
        means=result.means,
        deviations=np.sqrt(result.variances),
        cv=result.cv,
        cost=None if costs is None else float(table.ravel() @ result.allocated.counts),
        convention=convention,
        model=str(units.model),
        histogram=_histogram(units),
    )
    warn(*design.warnings)
    asked = {
        target.kind: target.value,
        "model": units.model,
        "allocation": allocation,
        "costs": costs,
    }
    asked |= {"take_all": take_all, "min_per_stratum": min_per_stratum, "convention": convention}
    recipe = Recipe.of("stratify_grid", asked, setting.source, setting.id)
    return replace(design._on(setting.source), fit=_with_study_cv(setting, design), recipe=recipe)


class ModelOptions(NamedTuple):
    """The options that give the model, or say how to fit it."""

    model: GridModel | None
    study: str | None
    pilot: FrameLike
    noise_form: NoiseForm


class Setting(NamedTuple):
    """A frame that has been checked, under its model. `y` is the study variable, if complete."""

    source: Source
    by: tuple[str, str]
    id: str | None
    units: Units
    fit: GridFit | None
    y: Floats | None


class Cells(NamedTuple):
    """A grid's cells, with the anticipated mean and variance of Y, and its allocation."""

    sizes: Ints
    means: Floats
    variances: Floats
    allocated: Allocation
    cv: float | None
    gap: float | None


def prepare(
    frame: FrameLike, by: tuple[str, str], target: Target, id: Any, options: ModelOptions
) -> Setting:
    _check_options(options)
    source = as_source(frame, id=id)
    by, part = (source.name(by[0]), source.name(by[1])), source.whole("A grid on two variables")
    id, columns = source.id_column(id), (numbers(part, by[0]), numbers(part, by[1]))
    _check_variables(by, columns)
    if target.kind == "n" and target.value > len(part.rows):
        raise SurveyError(
            f"n={target.value} is more than the frame's {len(part.rows):,} units. Use a smaller n."
        )
    model, fit, complete = options.model, None, None
    if options.study is not None:
        announce("Fitting the model")
        other = source if options.pilot is None else as_source(options.pilot)
        study, rows = other.name(options.study), other.whole("Fitting a model")
        y, *known = (numbers(rows, name, allow_missing=name == study) for name in (study, *by))
        has = ~np.isnan(y)
        x, z = known[0][has], known[1][has]
        model, fit = fit_linear(study, y[has], (x, z), columns, options.noise_form)
        if other is not source and samples.has_unequal_probabilities(rows):
            warn(
                "The pilot is a sample with unequal weights, which the fit does not use. That is "
                "sound if it was drawn by x and z alone. Otherwise fit the model with its weights "
                "yourself, and give its slopes."
            )
        complete = y if other is source and has.all() else None
    units = Units.of(*columns, check.grid_model(model))
    if target.kind == "cv" and not units.total:
        raise SurveyError(
            f"The total of Y is 0 under the model {model}, so it has no CV. "
            "Give the model its intercept, or use n or budget as the target."
        )
    return Setting(source, by, id, units, fit, complete)


def _check_options(options: ModelOptions) -> None:
    if (options.model is None) == (options.study is None):
        raise SurveyError(
            "A grid needs one model of the study variable. Either name a column to fit it to, as "
            'in study="sales", or give a model by its slopes; not both.'
        )
    choice("noise_form", options.noise_form, get_args(NoiseForm))
    if options.study is None and (options.pilot is not None or options.noise_form != "auto"):
        raise SurveyError('A pilot and a noise form are for fitting. Add study="sales", say.')


def _check_variables(by: tuple[str, str], columns: tuple[Floats, Floats]) -> None:
    for name, other, values in zip(by, by[::-1], columns, strict=True):
        if not np.ptp(values):
            raise SurveyError(
                f"Column {quoted(name)} is constant ({values[0]:g} in every row), so it cannot be "
                f"cut. Name another, or stratify on {quoted(other)} alone."
            )
    if are_collinear(*columns):
        raise SurveyError(
            f"Columns {quoted(by[0])} and {quoted(by[1])} are collinear: one is a straight line "
            "in the other, so it adds nothing. Stratify on one of them alone."
        )


def check_room(setting: Setting, shape: tuple[int, int]) -> None:
    for name, values, bands in zip(setting.by, setting.units.values, shape, strict=True):
        if len(values) < bands:
            raise SurveyError(
                f"Column {quoted(name)} has {len(values)} distinct values, too few for {bands} "
                f"bands. Use at most {len(values)} on it."
            )


def _floors(shape: tuple[int, int], floor: int, take_all: object) -> Floats:
    floors = np.full(shape, float(floor))
    cells = [] if take_all is None else check.items(take_all)
    if cells and check.items(cells[0]) is None:
        cells = [cells]
    for cell in [None] if cells is None else map(check.items, cells):
        if cell is None or len(cell) != 2:
            raise SurveyError(
                f"take_all={quoted(take_all)} does not name cells. Give each as its band of x and "
                f"its band of z, from 1: the top cell is {shape}."
            )
        row, column = (whole("take_all", cell[a], 1, shape[a]) for a in (0, 1))
        floors[row - 1, column - 1] = np.inf
    return floors


def evaluate(problem: Problem, cuts: Cuts, *, searched: bool, proven: bool) -> Cells:
    """Computed from the units themselves. Refuses a target that the grid cannot meet."""
    units, count = problem.units, problem.costs.size
    cells = units.cells(cuts)
    sizes, means, scatter = group_moments(cells, count, [units.signal])
    variances = scatter[:, 0, 0] / np.maximum(sizes - problem.ddof, 1)
    variances += np.bincount(cells, units.noise, count) / np.maximum(sizes, 1)
    spreads = sizes * variances / units.scale
    allocated = problem.allocate(sizes, spreads)
    if allocated is None:
        (kind, value), (rows, columns) = problem.target, problem.shape
        least = problem.least(sizes) * (1 if kind == "n" else problem.costs.ravel())
        which = "the smallest grid found" if searched else "this grid"
        raise SurveyError(
            f"{kind}={value:.12g} is too small for {rows} x {columns} strata: with the least "
            f"sample in each cell that has units, {'any grid' if proven else which} needs "
            f"{least.sum():.12g}. Raise it, use fewer strata, or lower min_per_stratum."
        )
    if (mended := problem.near_shares(sizes, spreads, allocated)) is not allocated:
        allocated, proven = mended, False  # The search compared the grids under its own rounding.
    cv = float(np.sqrt(allocated.variance * units.scale) / units.total) if units.total else None
    proven |= searched and allocated.variance == 0 and problem.target.kind != "cv"
    return Cells(sizes, means[:, 0], variances, allocated, cv, allocated.gap if proven else None)


def _roundest(values: Floats, cuts: Ints) -> Floats:
    return np.array([roundest(values[cut - 1], values[cut]) for cut in cuts], np.float64)


def _cautions(problem: Problem, by: tuple[str, str], result: Cells) -> tuple[str, ...]:
    """Empty cells are the rule with correlated sizes, so the design's facts report those."""
    cautions, sizes = [], result.sizes.reshape(problem.shape)
    for axis, name in enumerate(by):
        if (empty := np.flatnonzero(sizes.sum(axis=1 - axis) == 0) + 1).size:
            cautions.append(
                f"The boundaries leave {plural(empty.size, 'band')} of {quoted(name)} empty "
                f'({listing(empty)}), so there are fewer strata. method="optimal" uses every band.'
            )
    if problem.target.kind == "n" and np.ptp(problem.costs):
        cautions.append(
            "With n fixed, the costs change neither the grid nor the allocation. "
            "Give a budget or a cv as the target for that."
        )
    return tuple(cautions)


def _histogram(units: Units) -> GridHistogram:
    edges = []
    for values in units.values:
        low, typical, high = values[[0, len(values) // 10, -1]]
        shares = np.linspace(0, 1, _BINS + 1)
        if high - low > 10 * (values[len(values) // 2] - low) > 0:
            bend = np.log1p((high - low) / (max(typical, values[1]) - low))
            shares = np.expm1(bend * shares) / np.expm1(bend)
        edges.append(np.unique(np.append(np.minimum(low + (high - low) * shares[:-1], high), high)))
    x, z = edges
    cells = units.cells(units.cuts_at((x[1:-1], z[1:-1])))
    counts = np.bincount(cells, minlength=(len(x) - 1) * (len(z) - 1))
    return GridHistogram(x_edges=x, z_edges=z, counts=counts.reshape(len(x) - 1, -1))


def _with_study_cv(setting: Setting, design: GridDesign) -> GridFit | None:
    if setting.fit is None or setting.y is None or not setting.y.sum():
        return setting.fit
    variance = design.variance(setting.source, setting.fit.study)
    return replace(setting.fit, study_cv=float(np.sqrt(variance) / abs(setting.y.sum())))
