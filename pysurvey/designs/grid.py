"""What `stratify_grid` returns."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats
from pysurvey.designs.storage import Record
from pysurvey.designs.strata.grid import Grid, GridHistogram
from pysurvey.designs.stratified import StratifiedDesign
from pysurvey.errors import plural, quoted
from pysurvey.frames.columns import Part
from pysurvey.report.description import Facts
from pysurvey.report.pictures import GridCells, Picture
from pysurvey.report.wording import percent, proof, rounded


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
    """Strata that are the L x M cells of a grid on two size measures.

    Cells are numbered from 1 in row order, z changing fastest, and empty ones keep their number.

    Attributes
    ----------
    by, boundaries
        The columns (x, z), and the cuts of each.
    cv, means, deviations
        Anticipated under the model. `cv` is None if the total is 0.
    convention, model, fit
        As given; the model in words; and the regression, if the model was fitted.
    allocation_rule, cost
        How the sample was shared among the cells, and its cost if unit costs were given.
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
        """(L, M), so that ``sizes.reshape(shape)`` has a row for each band of x."""
        return self._rule.shape

    @property
    def table(self) -> pd.DataFrame:
        """One row for each cell, with its two ranges and its anticipated `mean` and `sd`."""
        mean, sd = np.where(self.sizes > 0, [self.means, self.deviations], np.nan)
        return super().table.assign(mean=mean, sd=sd)

    @property
    def _rule(self) -> Grid:
        return Grid(by=self.by, boundaries=self.boundaries, histogram=self.histogram)

    def _pictures(self, frame: Part | None) -> list[Picture]:
        sizes, counts = self.sizes.reshape(self.shape), self.allocation.reshape(self.shape)
        cells = GridCells(self.by, self.boundaries, sizes, counts)
        return [*self._rule.pictures(self.sizes, self._expected, frame), cells]

    def _facts(self) -> Facts:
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
