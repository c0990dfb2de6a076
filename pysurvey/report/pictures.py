"""What to plot, as plain values. `plots` draws each of these, and needs matplotlib to do so."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.frames.labels import Label


class Distribution(NamedTuple):
    """A size measure cut into strata. `histogram` is edges and counts; `values` are units."""

    name: str
    boundaries: Floats
    sizes: Ints
    allocation: Floats
    histogram: tuple[Floats, Ints] | None
    values: Floats | None


class Distributions(NamedTuple):
    """A `Distribution` in each domain."""

    labels: Sequence[Label]
    parts: Sequence[Distribution]
    noun: str = "domain"


class Scatter(NamedTuple):
    """Two size measures cut into a grid. `histogram` is the edges of each, and the counts.

    `points` are the units' x and z, and whether each is in a take-all cell.
    """

    names: tuple[str, str]
    boundaries: tuple[Floats, Floats]
    histogram: tuple[Floats, Floats, Ints] | None
    points: tuple[Floats, Floats, Bools] | None


class Fork(NamedTuple):
    """A question about a unit, and what follows each answer. None is a stratum."""

    question: str
    yes: "Fork | None"
    no: "Fork | None"


class Tree(NamedTuple):
    """The splits of one cell, with the units and the sample of each leaf in order."""

    cell: str
    root: Fork | None
    sizes: Ints
    allocation: Floats


class StrataPoints(NamedTuple):
    """For some of the `cells`: its name, each unit's values of two variables, and its stratum.

    A variable with `labels` has their positions as values.
    """

    names: Sequence[str]
    labels: Sequence[Sequence[Label] | None]
    points: Sequence[tuple[str, Floats, Floats, Ints]]
    cells: int


class Probabilities(NamedTuple):
    """For each stratum, its units' sizes and their inclusion probabilities."""

    name: str
    labels: Sequence[Label]
    sizes: Sequence[Floats]
    probabilities: Sequence[Floats]


class Shares(NamedTuple):
    """The units and the sample of each stratum."""

    labels: Sequence[Label]
    sizes: Ints
    allocation: Floats


class GridCells(NamedTuple):
    """The units and the sample of each cell, with a row for each band of the first variable."""

    names: tuple[str, str]
    boundaries: tuple[Floats, Floats]
    sizes: Ints
    allocation: Ints


class Margin(NamedTuple):
    """The rows or the columns of a table, with the least and the largest sample of each."""

    name: str | None
    labels: Sequence[Label]
    least: Ints
    most: Ints


class CrossTable(NamedTuple):
    """The units and the expected sample of each cell of a table."""

    rows: Margin
    columns: Margin
    sizes: Ints
    expected: Floats


class Precisions(NamedTuple):
    """A table with variable, cv and best_cv, and perhaps domain and limit_cv."""

    table: pd.DataFrame


class Lines(NamedTuple):
    """A line for each method, from a table with method, strata and figure."""

    table: pd.DataFrame
    title: str
    caption: str
    label: str
    from_zero: bool = False


class Estimates(NamedTuple):
    """For each label, a row of estimate, low and high; and whether it has a flag."""

    statistic: str
    study: str
    labels: Sequence[str]
    figures: Floats
    flagged: Sequence[bool]
    level: float | None
    where: str


Picture = (
    Distribution
    | Distributions
    | Scatter
    | Tree
    | StrataPoints
    | Probabilities
    | Shares
    | GridCells
    | CrossTable
    | Precisions
    | Lines
    | Estimates
)
