"""Two-way designs: chance picks a matrix of cell sample sizes, and then units in each cell."""

import base64
import zlib
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.designs import samples
from pysurvey.designs.cells import CellDesign
from pysurvey.designs.drawn import Drawn
from pysurvey.designs.random_cells import CellCounts, RandomCellSample
from pysurvey.designs.seeds import Seed
from pysurvey.designs.wording import rounded
from pysurvey.errors import SurveyError, listing, plural, quoted
from pysurvey.frames.census import Moments, Reads
from pysurvey.frames.columns import Part
from pysurvey.frames.labels import Label, joined, lookup, text
from pysurvey.tables.limits import Limits, is_always_sampled
from pysurvey.tables.rounding import Mixture
from pysurvey.tables.uniform import Counts, Sweep

ALL = "all"  # The one label of the side that a one-way design does not divide.
_MOST_PUBLISHED_CELLS = 1000  # Beyond this, `to_dict` would hold over a million pairs.
_STREAM = "matrix"


def cell_labels(rows: tuple[Label, ...], columns: tuple[Label, ...]) -> tuple[str, ...]:
    """``North | Retail`` for each cell."""
    return joined([(text(row), text(column)) for row in rows for column in columns])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TwoWayDesign(CellDesign):
    """Cells that cross the labels of the columns `row_by` and `column_by`, numbered in row order.

    In a one-way design one of the two is None, and that side has the single label "all".
    """

    title = "Two-way design"
    _published = (
        *("row_by", "column_by", "row_labels", "column_labels"),
        *("row_min", "row_max", "column_min", "column_max"),
        *("sizes", "count", "expected_allocation", "cell_probabilities"),
    )

    row_by: str | None
    column_by: str | None
    row_labels: tuple[Label, ...]
    column_labels: tuple[Label, ...]
    row_min: Ints
    row_max: Ints
    column_min: Ints
    column_max: Ints
    sample_size: int

    @property
    @abstractmethod
    def count(self) -> int | None:
        """The number of admissible matrices, if the method counts them."""

    @property
    @abstractmethod
    def _means(self) -> Floats:
        """The expected sample size of each cell."""

    @property
    @abstractmethod
    def _distribution(self) -> CellCounts: ...

    @property
    @abstractmethod
    def _summary(self) -> str:
        """How the method picks its matrix."""

    @abstractmethod
    def _can_give(self, counts: Ints) -> bool: ...

    @property
    def n(self) -> int:
        return self.sample_size

    @property
    def expected_allocation(self) -> Floats:
        """The mean number of units drawn from each cell (p x q)."""
        return self._means.reshape(self._shape).copy()

    @property
    def cell_probabilities(self) -> Floats:
        """P_s, the inclusion probability of a unit of each cell (p x q); 0 in an empty cell."""
        return self._probabilities.reshape(self._shape)

    @property
    def cell_joint_probabilities(self) -> Floats:
        """P_st, the probability of drawing two given units of cells s and t (pq x pq)."""
        return self._pair_probabilities(np.arange(len(self.sizes)))

    @property
    def table(self) -> pd.DataFrame:
        """One row for each cell, the empty ones included."""
        probabilities = self._probabilities
        return pd.DataFrame(
            {
                "stratum": self._labels,
                "row": [row for row in self.row_labels for _ in self.column_labels],
                "column": self.column_labels * len(self.row_labels),
                "size": self.sizes,
                "expected": self._means,
                "probability": probabilities,
                "weight": 1 / np.where(probabilities > 0, probabilities, np.nan),
            }
        )

    def to_dict(self) -> dict[str, Any]:
        small = len(self.sizes) <= _MOST_PUBLISHED_CELLS
        joint = self.cell_joint_probabilities.tolist() if small else None
        return {**super().to_dict(), "cell_joint_probabilities": joint}

    @property
    def _shape(self) -> tuple[int, int]:
        return len(self.row_labels), len(self.column_labels)

    @property
    def _limits(self) -> Limits:
        bounds = self.row_min, self.row_max, self.column_min, self.column_max
        return Limits(self.sizes.reshape(self._shape), *bounds, self.n)

    @property
    def _reads(self) -> Reads:
        return Reads(self.id, tuple(by for by in (self.row_by, self.column_by) if by is not None))

    @property
    def _known_labels(self) -> Mapping[str, Sequence[Label]]:
        sides = (self.row_by, self.row_labels), (self.column_by, self.column_labels)
        return {by: labels for by, labels in sides if by is not None}

    @cached_property
    def _labels(self) -> tuple[Label, ...]:
        if self.row_by is None or self.column_by is None:
            return self.column_labels if self.row_by is None else self.row_labels
        return cell_labels(self.row_labels, self.column_labels)

    @property
    def _probabilities(self) -> Floats:
        return self._means / np.maximum(self.sizes, 1)

    def _pair_probabilities(self, cells: Ints) -> Floats:
        sizes = self.sizes[cells].astype(float)
        possible = np.maximum(np.outer(sizes, sizes) - np.diag(sizes), 1)
        return self._distribution.pairs[np.ix_(cells, cells)] / possible

    def _place(self, part: Part) -> Ints:
        cells = np.zeros(len(part.rows), np.int64)
        if self.row_by is not None:
            cells += len(self.column_labels) * lookup(part, self.row_by, self.row_labels)
        if self.column_by is not None:
            cells += lookup(part, self.column_by, self.column_labels)
        return cells

    def _variance_from(self, moments: Moments) -> float:
        return self._distribution.variance(moments)

    def _drawn(self, sample: pd.DataFrame) -> Drawn:
        cells = self._sample_cells(sample)
        counts = np.bincount(cells, minlength=len(self.sizes))
        if not (self._limits.admits(counts.reshape(self._shape)) and self._can_give(counts)):
            raise SurveyError(
                f"{samples.FOREIGN}: no draw gives its numbers of units in the cells. "
                "Use the design that it was drawn with."
            )
        weights = 1 / self._probabilities[cells]
        return RandomCellSample(weights, cells, self._labels, self._distribution, self._shape[1])

    def _facts(self) -> list[tuple[str, str]]:
        sides = (
            (self.row_by, self.row_labels, "row"),
            (self.column_by, self.column_labels, "column"),
        )
        crossed = " by ".join(
            f"{plural(len(labels), side)} of {quoted(by)}"
            for by, labels, side in sides
            if by is not None
        )
        drawn = self._means > 0
        weights = self.sizes[drawn] / self._means[drawn]
        effect = self.n * (weights @ self.sizes[drawn]) / float(self._covered) ** 2
        ends = dict.fromkeys(rounded(end) for end in (weights.min(), weights.max()))
        return [
            ("Target", self.target),
            ("Method", f"{self.method}, {self._summary}"),
            ("Cells", crossed),
            ("Sample", f"n = {self.n:,} of {self.sizes.sum():,} units"),
            ("Weights", f"{' to '.join(ends)}; weighting effect {effect:.2f}"),
        ]

    def _tables(self) -> list[pd.DataFrame]:
        sizes, expected = self._limits.sizes, self.expected_allocation
        sides = (
            ("row", self.row_by, self.row_labels, self.row_min, self.row_max, 1),
            ("column", self.column_by, self.column_labels, self.column_min, self.column_max, 0),
        )
        margins = [
            pd.DataFrame(
                {
                    side: [text(label) for label in labels],
                    "size": sizes.sum(axis),
                    "minimum": low,
                    "expected": expected.sum(axis),
                    "maximum": high,
                }
            )
            for side, by, labels, low, high, axis in sides
            if by is not None
        ]
        return [*margins, self.table.drop(columns=["row", "column"])[self.sizes > 0]]

    def _cautions(self) -> tuple[str, ...]:
        """What the bounds and the method rule out, for the builder to report."""
        names = [quoted(label) for label in self._labels]
        cautions = []
        if (never := np.flatnonzero((self.sizes > 0) & (self._means == 0))).size:
            cautions.append(
                f"{plural(int(self.sizes[never].sum()), 'unit')} can never be drawn, in "
                f"{plural(len(never), 'cell')}: {listing((names[s] for s in never), 20)}. "
                "Estimates leave them out. To include them, widen the bounds, raise n, or give "
                "their cells a positive measure if you use one."
            )
        apart, places = self._distribution.apart, []
        if (lonely := np.flatnonzero(apart.diagonal())).size:
            shown = listing((names[s] for s in lonely), 3)
            places.append(f"within {plural(len(lonely), 'cell')} ({shown})")
        if len(pairs := np.argwhere(np.triu(apart, 1))):
            s, t = pairs[0]
            places.append(
                f"across {plural(len(pairs), 'pair')} of cells "
                f"({'such as ' * (len(pairs) > 1)}{names[s]} with {names[t]})"
            )
        if places:
            cautions.append(
                f"Some pairs of units can never be drawn together: {' and '.join(places)}. "
                "So no variance estimate is unbiased. Ask for the conservative one when you "
                "estimate, or raise n or merge labels."
            )
        return tuple(cautions)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class UniformDesign(TwoWayDesign):
    """Every admissible matrix is equally likely.

    A draw takes the matrix of a random rank in lexicographic order, reading the cells row by row,
    or column by column if `by_columns`. `matrices` is their number, as text so that no reader of
    JSON rounds it. `expected` is `CellCounts.means`, and `expected_pairs` the upper triangle of
    `CellCounts.pairs`, row by row.
    """

    kind = "two_way_uniform"

    matrices: str
    by_columns: bool
    expected: Floats
    expected_pairs: Floats

    @property
    def count(self) -> int:
        return int(self.matrices)

    @property
    def _means(self) -> Floats:
        return self.expected

    @property
    def _summary(self) -> str:
        if self.count > 10**24:
            return f"one of about {Decimal(self.count):.3e} equally likely matrices"
        return f"one of {plural(self.count, 'matrix', 'equally likely matrices')}"

    @cached_property
    def _distribution(self) -> CellCounts:
        means, pairs = self.expected, np.zeros((len(self.sizes), len(self.sizes)))
        upper = np.triu_indices(len(means))
        pairs[upper] = pairs[upper[::-1]] = self.expected_pairs
        covariance = pairs + np.diag(means) - np.outer(means, means)
        varies = covariance.diagonal() > 1e-13 * means**2
        counts = CellCounts(
            self.sizes, means, pairs, covariance * np.outer(varies, varies), means < 0
        )
        if np.triu(counts.apart, 1).any():
            for cell in np.flatnonzero(means >= 1).tolist():
                counts.always[cell] = is_always_sampled(self._limits, cell)
        return counts

    @cached_property
    def _numbering(self) -> tuple[Sweep, list[Counts]]:
        sweep = Sweep(self._limits.transposed() if self.by_columns else self._limits)
        return sweep, sweep.completions()

    def _counts(self, seed: Seed) -> Ints:
        sweep, completions = self._numbering
        matrix = sweep.matrix(completions, seed.below(self.count, _STREAM))
        return (matrix.T if self.by_columns else matrix).ravel()

    def _can_give(self, counts: Ints) -> bool:
        return True


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ControlledDesign(TwoWayDesign):
    """One of a list of matrices, each with a chance proportional to a whole-number weight.

    A matrix is `floor` plus a bit for each cell. `ups` holds the bits, first cell in the highest
    bit and each matrix padded to whole bytes, compressed with zlib and written in base 64.
    ``repeats[k]`` matrices in a row have the weight ``matrix_weights[k]``.
    """

    kind = "two_way_controlled"

    floor: Ints
    ups: str
    matrix_weights: Ints
    repeats: Ints

    @staticmethod
    def _fields_of(mixture: Mixture) -> dict[str, Any]:
        starts = np.flatnonzero(np.diff(mixture.weights, prepend=0))
        bits = zlib.compress(np.packbits(mixture.ups, axis=1).tobytes())
        return {
            "floor": mixture.floor,
            "ups": base64.b64encode(bits).decode(),
            "matrix_weights": mixture.weights[starts],
            "repeats": np.diff(starts, append=len(mixture.weights)),
        }

    @property
    def count(self) -> None:
        return None

    @cached_property
    def _mixture(self) -> Mixture:
        weights = np.repeat(self.matrix_weights, self.repeats)
        packed = np.frombuffer(zlib.decompress(base64.b64decode(self.ups)), np.uint8)
        ups = np.unpackbits(packed.reshape(len(weights), -1), axis=1, count=len(self.floor))
        return Mixture(self.floor, ups.view(bool), weights)

    @cached_property
    def _shares(self) -> Floats:
        """How often each cell is rounded up."""
        _, ups, weights = self._mixture
        return np.einsum("k,ks", weights, ups) / weights.sum()

    @property
    def _means(self) -> Floats:
        return self.floor + self._shares

    @property
    def _summary(self) -> str:
        return f"one of {plural(int(self.repeats.sum()), 'rounding')} of the expected allocation"

    @cached_property
    def _distribution(self) -> CellCounts:
        floor, ups, weights = self._mixture
        shares, both = self._shares, _both_up(ups, weights)
        covariance = both - np.outer(shares, shares)
        pairs = both + np.outer(floor, self._means) + np.outer(shares, floor)
        np.fill_diagonal(pairs, floor * (floor - 1 + 2 * shares))
        return CellCounts(self.sizes, self._means, (pairs + pairs.T) / 2, covariance, floor > 0)

    def _counts(self, seed: Seed) -> Ints:
        floor, ups, weights = self._mixture
        ticket = seed.below(int(weights.sum()), _STREAM)
        return floor + ups[np.searchsorted(weights.cumsum(), ticket, side="right")]

    def _can_give(self, counts: Ints) -> bool:
        return bool((self._mixture.ups == counts - self.floor).all(axis=1).any())


def _both_up(ups: Bools, weights: Ints) -> Floats:
    """How often two cells are both rounded up. The sums are whole and below 2^53, so exact."""
    both = np.zeros((ups.shape[1], ups.shape[1]))
    for start in range(0, len(ups), 2048):
        block = ups[start : start + 2048].astype(float)
        both += (block.T * weights[start : start + 2048]) @ block
    return both / weights.sum()
