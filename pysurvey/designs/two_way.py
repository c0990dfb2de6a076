"""What `two_way` returns."""

import base64
import zlib
from abc import abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, TypedDict

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats, Ints
from pysurvey.designs.base import Design
from pysurvey.designs.selection.base import Selection
from pysurvey.designs.selection.two_way import ControlledMatrix, RandomMatrix, UniformMatrix
from pysurvey.designs.storage import ONLY_IF_SET
from pysurvey.designs.strata.labels import Crossing
from pysurvey.designs.strata.rule import Rule
from pysurvey.errors import listing, plural, quoted
from pysurvey.frames.columns import Part
from pysurvey.frames.labels import Label, text
from pysurvey.report.description import Facts
from pysurvey.report.pictures import CrossTable, Margin, Picture
from pysurvey.report.wording import rounded
from pysurvey.solvers.two_way.flows import Limits
from pysurvey.solvers.two_way.rounding import Mixture

_MOST_PUBLISHED_CELLS = 1000  # Beyond this, `to_dict` would hold over a million pairs.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TwoWayDesign(Design):
    """A design that controls the sample in each row and each column of a p x q table of cells.

    Cells are numbered in row order, and the table has a row for each, the empty ones included.

    Attributes
    ----------
    row_by, column_by, row_labels, column_labels
        The frame's two columns, and their labels. In a one-way design one column is None, and
        that side has the single label "all".
    row_min, row_max, column_min, column_max
        The bounds that every draw keeps.
    sizes
        The number of units in each cell.
    starts
        Where each cell starts on the circle of keys, once the design has been rotated.
    """

    title = "Two-way design"
    _published = (
        *("row_by", "column_by", "row_labels", "column_labels"),
        *("row_min", "row_max", "column_min", "column_max"),
        *("sizes", "count", "expected_allocation", "cell_probabilities"),
    )

    sizes: Ints
    row_by: str | None
    column_by: str | None
    row_labels: tuple[Label, ...]
    column_labels: tuple[Label, ...]
    row_min: Ints
    row_max: Ints
    column_min: Ints
    column_max: Ints
    sample_size: int
    starts: Floats | None = field(default=None, metadata=ONLY_IF_SET)

    @property
    def count(self) -> int | None:
        """The number of admissible matrices, if the method counts them."""
        return None

    @property
    def expected_allocation(self) -> Floats:
        """The mean number of units drawn from each cell (p x q)."""
        return self._expected.reshape(self._shape).copy()

    @property
    def cell_probabilities(self) -> Floats:
        """P_s, the inclusion probability of a unit of each cell (p x q); 0 in an empty cell."""
        return self._matrix.probabilities(self.sizes).reshape(self._shape)

    @property
    def cell_joint_probabilities(self) -> Floats:
        """P_st, the probability of drawing two given units of cells s and t (pq x pq)."""
        return self._matrix.pairs(self.sizes, np.arange(len(self.sizes)))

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
        return Limits(self.sizes.reshape(self._shape), *bounds, self.sample_size)

    @cached_property
    @abstractmethod
    def _matrix(self) -> RandomMatrix: ...

    def _compose(self) -> tuple[Rule, Ints, Selection]:
        rule = Crossing(
            row_by=self.row_by,
            column_by=self.column_by,
            row_labels=self.row_labels,
            column_labels=self.column_labels,
        )
        matrix = self._matrix
        return (
            rule,
            self.sizes,
            matrix if self.starts is None else replace(matrix, starts=self.starts),
        )

    def _rotated(self, rotate: float) -> Floats:
        """As in a stratified design. A cell that gives any units gives at least one."""
        spans = np.maximum(self._expected, 1) / np.maximum(self.sizes, 1) % 1
        return (rotate * spans + (0 if self.starts is None else self.starts)) % 1

    @property
    def _margins(self) -> dict[str, Margin]:
        return {
            "row": Margin(self.row_by, self.row_labels, self.row_min, self.row_max),
            "column": Margin(self.column_by, self.column_labels, self.column_min, self.column_max),
        }

    def _pictures(self, frame: Part | None) -> list[Picture]:
        rows, columns = self._margins.values()
        return [CrossTable(rows, columns, self._limits.sizes, self.expected_allocation)]

    def _facts(self) -> Facts:
        crossed = " by ".join(
            f"{plural(len(margin.labels), side)} of {quoted(margin.name)}"
            for side, margin in self._margins.items()
            if margin.name is not None
        )
        drawn = self._expected > 0
        weights = self.sizes[drawn] / self._expected[drawn]
        effect = self.n * (weights @ self.sizes[drawn]) / float(self._covered) ** 2
        ends = dict.fromkeys(rounded(end) for end in (weights.min(), weights.max()))
        return [
            ("Target", self.target),
            ("Method", f"{self.method}, {self._matrix.summary}"),
            ("Cells", crossed),
            ("Sample", f"n = {self.n:,} of {self.sizes.sum():,} units"),
            ("Weights", f"{' to '.join(ends)}; weighting effect {effect:.2f}"),
        ]

    def _tables(self) -> list[pd.DataFrame]:
        sizes, expected = self._limits.sizes, self.expected_allocation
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
            for axis, (side, (by, labels, low, high)) in zip(
                (1, 0), self._margins.items(), strict=True
            )
            if by is not None
        ]
        return [*margins, self.table.drop(columns=["row", "column"])[self.sizes > 0]]

    def _cautions(self) -> tuple[str, ...]:
        """What the bounds and the method rule out, for the builder to report."""
        names = [quoted(label) for label in self._strata.labels]
        cautions = []
        if (never := np.flatnonzero((self.sizes > 0) & (self._expected == 0))).size:
            cautions.append(
                f"{plural(int(self.sizes[never].sum()), 'unit')} can never be drawn, in "
                f"{plural(len(never), 'cell')}: {listing((names[s] for s in never), 20)}. "
                "Estimates leave them out. To include them, widen the bounds, raise n, or give "
                "their cells a positive measure if you use one."
            )
        apart, places = self._matrix.distribution.apart, []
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
    """A `TwoWayDesign` in which every admissible matrix is equally likely."""

    kind = "two_way_uniform"

    matrices: str  # Their number, as text so that no reader of JSON rounds it.
    by_columns: bool
    expected: Floats
    expected_pairs: Floats

    @property
    def count(self) -> int:
        """The number of admissible matrices."""
        return int(self.matrices)

    @cached_property
    def _matrix(self) -> UniformMatrix:
        return UniformMatrix(
            limits=self._limits,
            count=self.count,
            by_columns=self.by_columns,
            means=self.expected,
            upper_pairs=self.expected_pairs,
        )


class StoredMixture(TypedDict):
    """A matrix is `floor` plus a bit for each cell.

    `ups` holds the bits, first cell in the highest bit and each matrix padded to whole bytes,
    compressed with zlib and written in base 64. ``repeats[k]`` matrices in a row have the weight
    ``matrix_weights[k]``.
    """

    floor: Ints
    ups: str
    matrix_weights: Ints
    repeats: Ints


def stored(mixture: Mixture) -> StoredMixture:
    starts = np.flatnonzero(np.diff(mixture.weights, prepend=0))
    bits = zlib.compress(np.packbits(mixture.ups, axis=1).tobytes())
    return StoredMixture(
        floor=mixture.floor,
        ups=base64.b64encode(bits).decode(),
        matrix_weights=mixture.weights[starts],
        repeats=np.diff(starts, append=len(mixture.weights)),
    )


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ControlledDesign(TwoWayDesign):
    """A `TwoWayDesign` that rounds an expected allocation at random, without bias."""

    kind = "two_way_controlled"

    floor: Ints
    ups: str
    matrix_weights: Ints
    repeats: Ints

    @cached_property
    def _matrix(self) -> ControlledMatrix:
        weights = np.repeat(self.matrix_weights, self.repeats)
        packed = np.frombuffer(zlib.decompress(base64.b64decode(self.ups)), np.uint8)
        ups = np.unpackbits(packed.reshape(len(weights), -1), axis=1, count=len(self.floor))
        mixture = Mixture(self.floor, ups.view(bool), weights)
        return ControlledMatrix(limits=self._limits, mixture=mixture)
