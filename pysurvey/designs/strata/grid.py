"""Strata that are the cells of a grid on two size measures."""

from dataclasses import dataclass

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.designs.storage import Record
from pysurvey.designs.strata.cuts import rank
from pysurvey.designs.strata.rule import Columns, Rule
from pysurvey.frames.columns import Part, numbers
from pysurvey.frames.labels import Label
from pysurvey.frames.reads import Reads
from pysurvey.report.pictures import Picture, Scatter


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
class Grid(Rule):
    """The columns `by` are cut at the pair of `boundaries`. Cells are numbered in row order."""

    kind = "grid_cuts"

    by: tuple[str, str]
    boundaries: tuple[Floats, Floats]
    histogram: GridHistogram | None = None

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.boundaries[0]) + 1, len(self.boundaries[1]) + 1

    @property
    def labels(self) -> tuple[Label, ...]:
        return tuple(range(1, self.shape[0] * self.shape[1] + 1))

    @property
    def reads(self) -> Reads:
        return Reads(numbers=self.by)

    def place(self, part: Part) -> Ints:
        row, column = (rank(self.boundaries[a], numbers(part, self.by[a])) for a in (0, 1))
        return row * self.shape[1] + column

    def describe(self) -> Columns:
        everywhere = np.array([[-np.inf, np.inf]] * 2)
        return {"stratum": self.labels, **cell_limits(self.boundaries, everywhere)}

    def pictures(self, sizes: Ints, allocation: Floats, frame: Part | None) -> list[Picture]:
        found, points = self.histogram, None
        if frame is not None:
            x, z = (numbers(frame, name) for name in self.by)
            points = x, z, (allocation == sizes)[self.place(frame)]
        bars = (found.x_edges, found.z_edges, found.counts) if found else None
        return [Scatter(self.by, self.boundaries, bars, points)]
