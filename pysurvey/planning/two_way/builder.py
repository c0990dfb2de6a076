"""`two_way`: control the sample in each row and each column of a table of cells."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats, Ints
from pysurvey.designs.recipe import Recipe
from pysurvey.designs.selection.keys import Seed
from pysurvey.designs.strata.labels import ALL, cell_labels
from pysurvey.designs.two_way import ControlledDesign, TwoWayDesign, UniformDesign, stored
from pysurvey.errors import SurveyError, listing, plural, quoted, warn
from pysurvey.frames.groups import group_by
from pysurvey.frames.labels import Label, per_label
from pysurvey.frames.opening import as_source
from pysurvey.frames.reads import Reads
from pysurvey.frames.source import FrameLike, Source
from pysurvey.options import choice, whole
from pysurvey.planning.arguments import (
    PerLabel,
    Several,
    Whole,
)
from pysurvey.planning.two_way import large_units
from pysurvey.planning.two_way.margins import Side, feasible
from pysurvey.solvers.two_way import uniform
from pysurvey.solvers.two_way.flows import Limits, reachable_cells
from pysurvey.solvers.two_way.raking import nearest
from pysurvey.solvers.two_way.rounding import decompose

MOST_CELLS = 5000  # The joint probabilities of so many cells take 200 MB.
MOST_UNITS = 10**8
MOST_DEMAND = uniform.Demand(work=5 * 10**10, memory=2 * 10**9)
_WIDEST_RANGE = 1e15

Bounds = int | Iterable[PerLabel[float | None]] | Mapping[Any, Several[float | None]] | None
Labels = tuple[tuple[Label, ...], tuple[Label, ...]]


def two_way(
    frame: FrameLike,
    row_by: str | None,
    column_by: str | None = None,
    *,
    n: Whole,
    rows: Bounds = None,
    columns: Bounds = None,
    method: Literal["controlled", "uniform"] = "controlled",
    measure: str | Iterable[object] | None = None,
    id: str | None = None,
) -> TwoWayDesign:
    """Design a sample whose size is controlled in every row and column of a two-way table.

    A draw picks a matrix of cell sample sizes at random, and then a simple random sample in each
    cell. There may be many more cells than units to draw.

    Parameters
    ----------
    frame
        A table with a row for each unit.
    row_by, column_by
        The frame's columns whose labels form the rows and the columns. With None for one of them,
        the design is one-way: each row, or each column, is one stratum.
    n
        The sample size of every draw.
    rows, columns
        ``(minimum, maximum)`` of the sample in each row or column. Each of the two is a number,
        a sequence in sorted label order, a mapping by label, or None for no bound. One number in
        place of the pair fixes the size; ``{label: (minimum, maximum)}`` also works.
    method
        "controlled" finds the expected allocation nearest to proportional, and rounds it and its
        margins at random without bias. "uniform" gives every admissible matrix the same chance.
    measure
        For "controlled", what the allocation should be proportional to in place of the number of
        units: a column, which is summed in each cell, or a table with a value for each cell.
    id
        The column that identifies a unit, so that a seed gives the same units in any row order.

    Returns
    -------
    TwoWayDesign

    Examples
    --------
    >>> design = ps.two_way(firms, "region", "industry", n=150, rows=(25, 35))
    >>> design.expected_allocation.sum(axis=1).round().tolist()
    [35.0, 33.0, 25.0, 32.0, 25.0]
    >>> len(design.draw(firms, rng=1))
    150
    """
    method, n = choice("method", method, ("controlled", "uniform")), whole("n", n, 1, MOST_UNITS)
    if method == "uniform" and measure is not None:
        raise SurveyError(
            'method="uniform" treats all matrices alike, so it takes no measure. '
            'Leave the measure out, or use method="controlled".'
        )
    source = as_source(frame, id=id)
    row_by, column_by = _side_columns(source, row_by, column_by, rows, columns)
    summed = source.name(measure) if isinstance(measure, str) else None
    labels, sizes, totals = _tabulate(source, row_by, column_by, summed)
    if n > sizes.sum():
        raise SurveyError(
            f"n={n} is more than the {plural(int(sizes.sum()), 'unit')} in the frame. Lower n."
        )
    sides = (
        Side.from_option("row", rows, labels[0], sizes.sum(axis=1), n),
        Side.from_option("column", columns, labels[1], sizes.sum(axis=0), n),
    )
    limits, matrix = feasible(sizes, *sides, n)
    target = f"n = {n:,}"
    if method == "uniform":
        kind: type[TwoWayDesign] = UniformDesign
        solution = _uniform(limits)
    else:
        if measure is not None:
            totals = _checked_measure(totals if summed else measure, labels, sizes)
        basis = "the units" if measure is None else quoted(summed) if summed else "a given measure"
        target += f", as near to proportional to {basis} as the bounds allow"
        kind, solution = ControlledDesign, _controlled(limits, matrix, totals, sides)
    id = source.id_column(id)
    design = kind(
        method=method,
        target=target,
        id=id,
        fingerprint=Reads(id, _named(row_by, column_by)).fingerprint(source),
        sizes=sizes.ravel(),
        row_by=row_by,
        column_by=column_by,
        row_labels=labels[0],
        column_labels=labels[1],
        row_min=limits.row_min,
        row_max=limits.row_max,
        column_min=limits.column_min,
        column_max=limits.column_max,
        sample_size=n,
        **solution,
    )
    design = replace(design._on(source), warnings=_cautions(design, source, summed))
    warn(*design.warnings)
    asked = {"n": n, "rows": rows, "columns": columns, "measure": measure}
    return replace(design, recipe=Recipe.of("two_way", asked, source, id))


def _cautions(design: TwoWayDesign, source: Source, measure: str | None) -> tuple[str, ...]:
    """Any column may be the study variable. Where intervals are frail anyway, all are looked at."""
    cautions = design._cautions()
    if not design._matrix.distribution.apart.any():
        return (*cautions, *filter(None, [large_units.caution(source, design, _named(measure))]))
    names = list(dict.fromkeys([*_named(measure), *large_units.amounts(source, design)]))
    return (*cautions[:-1], f"{cautions[-1]} {large_units.caution(source, design, names)}".strip())


def _named(*columns: str | None) -> tuple[str, ...]:
    return tuple(column for column in columns if column is not None)


def _side_columns(
    source: Source, row_by: object, column_by: object, rows: object, columns: object
) -> tuple[str | None, str | None]:
    names = [None if by is None else source.name(by) for by in (row_by, column_by)]
    if names[0] == names[1]:
        found = "Neither is named" if names[0] is None else f"Both are {quoted(names[0])}"
        raise SurveyError(
            f"{found}: row_by= and column_by= must name two different columns of the frame, "
            "or just one for a one-way design."
        )
    for word, name, bounds in zip(("row", "column"), names, (rows, columns), strict=True):
        if name is None and bounds is not None:
            raise SurveyError(
                f"There are bounds for {word}s, but a one-way design with no {word}s. "
                f"Name their labels with {word}_by= or leave those bounds out."
            )
    return names[0], names[1]


def _tabulate(
    source: Source, row_by: str | None, column_by: str | None, summed: str | None
) -> tuple[Labels, Ints, Floats]:
    """The labels, the units in each cell, and the sum of a column (or of ones) over them."""
    names = _named(row_by, column_by)
    found = group_by(source, names, _named(summed))
    labels = (
        (ALL,) if row_by is None else found.labels[0],
        (ALL,) if column_by is None else found.labels[-1],
    )
    p, q = map(len, labels)
    if p * q > MOST_CELLS:
        raise SurveyError(
            f"The labels of {' and '.join(map(quoted, names))} form {p:,} x {q:,} = {p * q:,} "
            f"cells, and the limit is {MOST_CELLS:,}. Merge labels, or cut numbers into classes."
        )
    cells = np.ravel_multi_index(tuple(found.groups.T), [len(each) for each in found.labels])
    counts, means, _ = found.moments
    sizes, totals = np.zeros((p, q), np.int64), np.zeros((p, q))
    sizes.flat[cells] = counts
    totals.flat[cells] = counts if summed is None else counts * means[:, 0]
    # The last bits of a sum depend on the order of the rows, and the design must not.
    fractions, exponents = np.frexp(totals)
    return labels, sizes, np.ldexp(np.round(fractions * 2**40), exponents - 40)


def _checked_measure(measure: Any, labels: Labels, sizes: Ints) -> Floats:
    if isinstance(measure, pd.DataFrame):
        by_row = per_label("The measure", dict(measure.iterrows()), labels[0])
        measure = [per_label("The measure", row, labels[1]) for row in by_row]
    elif 1 in sizes.shape and np.ndim(measure) < 2:
        line = per_label("The measure", measure, labels[sizes.shape[0] == 1])
        measure = np.reshape(line, sizes.shape)
    try:
        table = np.asarray(measure, float)
    except (TypeError, ValueError):
        table = np.zeros(0)
    if table.shape != sizes.shape:
        raise SurveyError(
            f"The measure is not a table of {sizes.shape[0]} x {sizes.shape[1]} numbers. Give one "
            "for each cell, in sorted label order, or name a column of the frame."
        )
    table = np.where(sizes > 0, table, 0.0)
    if (bad := np.flatnonzero(~(np.isfinite(table) & (table >= 0)))).size:
        names = cell_labels(*labels)
        raise SurveyError(
            "The measure is negative or not finite in cell "
            f"{listing(quoted(names[s]) for s in bad)}. "
            "Give every cell that has units a measure of 0 or more."
        )
    if (tiny := np.flatnonzero((table > 0) & (table < table.max() / _WIDEST_RANGE))).size:
        raise SurveyError(
            f"The measure of cell {quoted(cell_labels(*labels)[tiny[0]])} is "
            f"{table.flat[tiny[0]]:.3g}, under 1/{_WIDEST_RANGE:g} of the largest. Raise it, or "
            "make it 0 to leave the cell out."
        )
    return table


def _uniform(limits: Limits) -> dict[str, Any]:
    sweeps = [uniform.Sweep(limits), uniform.Sweep(limits.transposed())]
    fitting = [
        (demand.work, by_columns)
        for by_columns, demand in enumerate(sweep.demand() for sweep in sweeps)
        if demand.work <= MOST_DEMAND.work and demand.memory <= MOST_DEMAND.memory
    ]
    p, q = limits.sizes.shape
    if not fitting:
        raise SurveyError(
            f"With {p} x {q} cells, n={limits.n} and these bounds, counting the matrices would "
            f"take over {MOST_DEMAND.memory / 1e9:g} GB or {MOST_DEMAND.work:.0e} additions. "
            'Use method="controlled", which needs no count, or fewer labels or narrower bounds.'
        )
    _, by_columns = min(fitting)
    sweep = sweeps[by_columns]
    means, pairs = sweep.moments()
    order = np.arange(p * q).reshape(q, p).T.ravel() if by_columns else np.arange(p * q)
    means, pairs = means[order], pairs[np.ix_(order, order)][np.triu_indices(p * q)]
    for values in (means, pairs):  # A cell that is always taken whole has a probability of just 1.
        np.copyto(values, values.round(), where=np.abs(values - values.round()) < 1e-13 * values)
    return {
        "matrices": str(uniform.count(sweep.completions())),
        "by_columns": bool(by_columns),
        "expected": means,
        "expected_pairs": pairs,
    }


def _controlled(
    limits: Limits, matrix: Ints, measure: Floats, sides: tuple[Side, Side]
) -> dict[str, object]:
    if (unwanted := (measure == 0) & (limits.sizes > 0)).any():
        try:
            limits, matrix = feasible(limits.sizes * ~unwanted, *sides, limits.n)
        except SurveyError:
            names = cell_labels(sides[0].labels, sides[1].labels)
            raise SurveyError(
                "The measure is 0 in cell "
                f"{listing(quoted(names[s]) for s in np.flatnonzero(unwanted))}, and n and the "
                "bounds cannot be met without a sample there. Give those cells a positive measure."
            ) from None
    expected = nearest(limits, measure / measure.max() * reachable_cells(limits, matrix))
    streams = (f"rounding/{k}" for k in itertools.count())
    mixture = decompose(expected, lambda count: Seed(0).uniforms(count, next(streams)))
    return dict(stored(mixture))
