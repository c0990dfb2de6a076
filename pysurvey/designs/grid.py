"""Strata that are the cells of a grid on two auxiliary variables."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats, Ints
from pysurvey.designs.one_variable import rank
from pysurvey.designs.storage import Record
from pysurvey.designs.stratified import StratifiedDesign
from pysurvey.designs.wording import percent, proof, rounded
from pysurvey.errors import plural, quoted
from pysurvey.frames.census import Reads
from pysurvey.frames.columns import Part, numbers
from pysurvey.frames.labels import Label


def cell_limits(boundaries: tuple[Floats, ...], ranges: Floats) -> dict[str, Floats]:
    """The table columns that bound each cell, in row order (z changes fastest)."""
    edges = [np.r_[low, cuts, high] for cuts, (low, high) in zip(boundaries, ranges, strict=True)]
    places = np.indices([len(each) - 1 for each in edges]).reshape(len(edges), -1)
    columns: dict[str, Floats] = {}
    for name, each, place in zip("xz", edges, places, strict=False):
        columns |= {f"{name}_lower": each[place], f"{name}_upper": each[place + 1]}
    return columns


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GridHistogram(Record):
    """For plots: `counts[i, j]` units lie from `x_edges[i]` and from `z_edges[j]` on.

    The edges of a skewed variable widen with its size.
    """

    kind = "grid_histogram"

    x_edges: Floats
    z_edges: Floats
    counts: Ints


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GridFit(Record):
    """The regression of `study` on 1, x and z, over so many `rows`.

    Rows are weighted by 1 / eta, in `r_squared` too, and `noise` names the form of eta. `study_cv`
    is the design's exact CV for the study variable itself, if the whole frame has it.
    """

    kind = "grid_fit"

    study: str
    rows: int
    coefficients: Floats
    standard_errors: Floats
    r_squared: float
    noise: str
    study_cv: float | None = None


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class GridDesign(StratifiedDesign):
    """The columns `by` = (x, z) are cut at the pair of `boundaries` into L x M cells.

    Cells are numbered from 1 in row order, z changing fastest, and empty ones keep their number.
    `cv`, `means` and `deviations` are anticipated under `model`; `cv` is None if the total is 0.
    """

    kind = "grid"
    title = "Stratified design on two variables"
    _published = (
        *("by", "shape", "boundaries", "sizes", "allocation", "allocation_rule"),
        *("cv", "cost", "convention", "model", "fit"),
    )

    by: tuple[str, str]
    boundaries: tuple[Floats, Floats]
    means: Floats
    deviations: Floats
    cv: float | None
    model: str
    allocation_rule: str = "neyman"
    cost: float | None = None
    convention: str = "default"
    fit: GridFit | None = None
    histogram: GridHistogram | None = None

    @property
    def shape(self) -> tuple[int, int]:
        """(L, M): ``sizes.reshape(shape)`` has a row for each band of x."""
        return len(self.boundaries[0]) + 1, len(self.boundaries[1]) + 1

    @property
    def table(self) -> pd.DataFrame:
        """A cell holds the values from each `lower` up to, but not including, its `upper`."""
        return pd.DataFrame(
            {
                "stratum": self._labels,
                **cell_limits(self.boundaries, np.array([[-np.inf, np.inf]] * 2)),
                **self._allocation_columns(),
                "mean": np.where(self.sizes > 0, self.means, np.nan),
                "sd": np.where(self.sizes > 0, self.deviations, np.nan),
            }
        )

    @property
    def _labels(self) -> tuple[Label, ...]:
        return tuple(range(1, len(self.sizes) + 1))

    @property
    def _reads(self) -> Reads:
        return Reads(self.id, numbers=self.by)

    def _place(self, part: Part) -> Ints:
        row, column = (rank(self.boundaries[a], numbers(part, self.by[a])) for a in (0, 1))
        return row * self.shape[1] + column

    def _facts(self) -> list[tuple[str, str]]:
        (x, z), (rows, columns) = map(quoted, self.by), self.shape
        empty = int((self.sizes == 0).sum())
        unused = f", with {plural(empty, 'empty cell')}" if empty else ""
        cv = "none, as the total is 0" if self.cv is None else percent(self.cv)
        facts = [
            ("Target", self.target),
            ("Method", f"{self.method}, {proof(self.gap)}"),
            ("Grid", f"{rows} x {columns} on x = {x} and z = {z}{unused}"),
            ("Allocation", self.allocation_rule),
            ("Sample", f"n = {self.n:,} of {self.sizes.sum():,} units"),
            *([("Cost", rounded(self.cost))] if self.cost is not None else []),
            ("Model", self.model),
            ("Anticipated CV", f"{cv}, for the study variable under the model"),
        ]
        if fit := self.fit:
            errors = ", ".join(map(rounded, fit.standard_errors))
            about = f"{quoted(fit.study)} in {plural(fit.rows, 'row')}, with {fit.noise} noise"
            facts.append(("Fit", f"{about}; R2 = {fit.r_squared:.4f}; standard errors {errors}"))
            if fit.study_cv is not None:
                facts.append(("Exact CV", f"{percent(fit.study_cv)}, for {quoted(fit.study)}"))
        return facts
