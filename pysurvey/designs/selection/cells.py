"""Designs that sort units into cells and take a simple random sample in each.

The cells are strata when their sample sizes are fixed. In a two-way design they are random.
"""

from abc import abstractmethod
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats, Ints, Words
from pysurvey.designs import samples
from pysurvey.designs.base import Design
from pysurvey.designs.seeds import Seed
from pysurvey.errors import SurveyError, listing, plural, quoted
from pysurvey.frames import identity
from pysurvey.frames.census import Moments, group_moments, pool
from pysurvey.frames.columns import Part, has_column, numbers
from pysurvey.frames.labels import Label, lookup
from pysurvey.frames.source import Source


class _Candidates(NamedTuple):
    """The rows of one part whose keys are small enough to be in the running."""

    rows: pd.DataFrame
    cells: Ints
    keys: Words
    sizes: Ints
    digest: int


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class CellDesign(Design):
    """`sizes` holds the number of units in each cell."""

    sizes: Ints

    @property
    @abstractmethod
    def _probabilities(self) -> Floats:
        """The inclusion probability of a unit of each cell."""

    @abstractmethod
    def _pair_probabilities(self, cells: Ints) -> Floats:
        """For these distinct cells, the probability of two different units, one from each."""

    @abstractmethod
    def _place(self, part: Part) -> Ints:
        """The cell of each row of a frame."""

    @abstractmethod
    def _counts(self, seed: Seed) -> Ints:
        """How many units this draw takes from each cell."""

    @abstractmethod
    def _variance_from(self, moments: Moments) -> float:
        """The exact variance of the estimated total, from one variable's moments by cell."""

    @property
    def _by_position(self) -> bool:
        """Whether `_place` depends on where a row stands in the frame."""
        return False

    @property
    def _certain(self) -> tuple[Label, ...]:
        """The units that `_place` knows by name."""
        return ()

    @property
    def _covered(self) -> int:
        return int(self.sizes[self._probabilities > 0].sum())

    def _estimate_cautions(self) -> tuple[str, ...]:
        never = np.flatnonzero((self.sizes > 0) & (self._probabilities == 0))
        if not never.size:
            return ()
        labels = self._labels
        return (
            f"The estimates leave out {plural(int(self.sizes[never].sum()), 'unit')} that the "
            f"design never draws (stratum {listing(quoted(labels[cell]) for cell in never)}).",
        )

    def _draw(self, source: Source, seed: Seed) -> pd.DataFrame:
        counts = self._counts(seed)
        # Only keys under a limit are sorted. It is too low for about one cell in a billion.
        shares = (counts + 7 * np.sqrt(counts) + 20) / np.maximum(self.sizes, 1) * (counts > 0)
        for share in (shares, np.ones(len(counts))):
            found = source.map(partial(self._candidates, seed=seed, shares=share), None)
            self._check_sizes(np.sum([each.sizes for each in found], axis=0))
            cells = np.concatenate([each.cells for each in found])
            available = np.bincount(cells, minlength=len(counts))
            if (available >= counts).all():
                break
        fingerprint = identity.fingerprint(each.digest for each in found)
        self._check_fingerprint(fingerprint, strict=self._by_position)
        order = np.lexsort((np.concatenate([each.keys for each in found]), cells))
        rank = np.arange(len(order)) - (np.cumsum(available) - available)[cells[order]]
        chosen = np.sort(order[rank < counts[cells[order]]])
        rows = pd.concat([each.rows for each in found if len(each.rows)]).iloc[chosen]
        cells = cells[chosen]
        return samples.with_design_columns(rows, self._labels, cells, self._probabilities[cells])

    def _candidates(self, part: Part, seed: Seed, shares: Floats) -> _Candidates:
        cells, codes = self._place(part), identity.unit_codes(part, self.id)
        limits = np.array([min(int(share * 2**64), 2**64 - 1) for share in shares], np.uint64)
        sizes, found = np.zeros(len(self.sizes), np.int64), []
        for start in range(0, len(cells), identity.BATCH):
            rows = slice(start, start + identity.BATCH)
            sizes += np.bincount(cells[rows], minlength=len(sizes))
            found.append(start + np.flatnonzero(seed.keys(codes[rows]) <= limits.take(cells[rows])))
        near, digest = np.concatenate(found), self._reads.digest(part)
        return _Candidates(part.rows.iloc[near], cells[near], seed.keys(codes[near]), sizes, digest)

    def _check_sizes(self, found: Ints) -> None:
        if not np.array_equal(found, self.sizes):
            raise SurveyError(
                f"The frame no longer fits the design. It has {found.sum():,} units and the design "
                f"{self.sizes.sum():,}: {self._differences(found, self.sizes)}. "
                "Use the frame that the design was made from, or build the design again."
            )

    def _differences(self, found: Ints, expected: Ints) -> str:
        labels = self._labels
        return listing(
            f"stratum {quoted(labels[cell])} has {found[cell]:,} and not {expected[cell]:,}"
            for cell in np.flatnonzero(found != expected)
        )

    def _cells_of(self, rows: pd.DataFrame) -> Ints:
        """The cell of each row of a sample, of the frame, or of a selection from it."""
        if samples.is_sample(rows) and len(rows) <= self.n:  # The frame may itself be a sample.
            return self._sample_cells(rows)
        if self._by_position:
            self._check_whole(rows)
        return self._place(Part(rows))

    def _check_whole(self, rows: pd.DataFrame) -> None:
        if len(rows) != self.sizes.sum():
            raise SurveyError(
                "This design knows its certain units by row position, so it needs the whole frame "
                'or a sample with its "stratum" column. Build it with an id column to lift that.'
            )
        found = identity.fingerprint([self._reads.digest(Part(rows))])
        self._check_fingerprint(found, strict=True)

    def _sample_cells(self, sample: pd.DataFrame) -> Ints:
        """The cells of a sample's rows: those it states, which the design's rule must confirm."""
        part = samples.frame_columns(sample)
        if samples.STRATUM not in sample:
            return self._cells_of(sample)
        try:
            stated = lookup(Part(sample), samples.STRATUM, self._labels)
        except SurveyError as error:
            raise SurveyError(f"{samples.FOREIGN}. {error}") from None
        names = self._reads.names
        if self._by_position or not all(has_column(part.rows.columns, name) for name in names):
            return stated
        placed = self._place(part)
        differs = placed != stated
        for way in (-1, 1) if differs.any() else ():  # Rounding can take a size over a boundary.
            differs &= self._place(samples.nudged(part, self._reads.numbers, way)) != stated
        if differs.any() and self.id and self._certain:  # As when "0001" has become 1.
            differs &= (
                self._place(Part(samples.respelt(part.rows, {self.id: self._certain}))) != stated
            )
        if (wrong := np.flatnonzero(differs)).size:
            row, labels = int(wrong[0]), self._labels
            raise SurveyError(
                f"{samples.FOREIGN}: {part.row_name(row)} is marked as stratum "
                f"{quoted(labels[stated[row]])}, but its {listing(map(quoted, names))} put it in "
                f"{quoted(labels[placed[row]])}. Use the design that it was drawn with, and keep "
                "the frame's values in those columns."
            )
        return stated

    def _inclusion(self, rows: pd.DataFrame) -> Floats:
        return self._probabilities[self._cells_of(rows)]

    def _joint(self, rows: pd.DataFrame) -> Floats:
        cells = self._cells_of(rows)
        present, at = np.unique(cells, return_inverse=True)
        joint = self._pair_probabilities(present)[np.ix_(at, at)]
        np.fill_diagonal(joint, self._probabilities[cells])
        return joint

    def _variance(self, source: Source, study: str) -> float:
        if self._by_position:
            self._check_fingerprint(self._reads.fingerprint(source), strict=True)
        pieces = source.map(partial(self._moments, study=study), [*self._reads.names, study])
        count = len(self.sizes)
        moments = pool(pieces, np.tile(np.arange(count), len(pieces)), count)
        self._check_sizes(moments.counts)
        return self._variance_from(moments)

    def _moments(self, part: Part, study: str) -> Moments:
        return group_moments(self._place(part), len(self.sizes), [numbers(part, study)])
