"""Tell which unit of a PPS design each row is: its stratum, and its rank there."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from pysurvey.arrays import Bools, Ints, Words
from pysurvey.designs import samples
from pysurvey.designs.selection.pps_strata import PPSStratum, match, only_value, rows_by_stratum
from pysurvey.designs.strata.counted import ORIGINAL, Strata
from pysurvey.errors import SurveyError, listing, quoted, warn
from pysurvey.frames.columns import Part, has_column, numbers, refuse_rows
from pysurvey.frames.identity import digest, fingerprint, refuse_repeats, unit_codes
from pysurvey.frames.labels import encode, lookup


class Units(NamedTuple):
    """The rows of each stratum, the rank of each row from 0, and where a tie leaves it open."""

    groups: list[Ints]
    ranks: Ints
    tied: Bools


Order = str | tuple[str, ...] | None


def order_columns(order: Order) -> tuple[str, ...]:
    return (order,) if isinstance(order, str) else order or ()


def tie_order(part: Part, codes: Words, order: Order) -> Ints:
    """The rows by the columns `order`, if there are any, and then by their codes."""
    return np.lexsort([codes, *(encode(part, name)[0] for name in order_columns(order)[::-1])])


def sequence_of(codes: Words) -> str:
    """A hash of the order in which these units stand."""
    return fingerprint([digest(np.arange(len(codes), dtype=np.uint64), [codes])])


def _is_renumbered(rows: pd.DataFrame) -> bool:
    """Whether this is a sample with the index 0, 1, 2... that any file would give it."""
    return samples.PROBABILITY in rows and np.array_equal(np.sort(rows.index), np.arange(len(rows)))


@dataclass(frozen=True, eq=False)
class Ranking:
    """Knows the size of every unit, in the column `by`. With none, all sizes are 1.

    A size gives a unit's rank unless it is tied. A tie is settled by the whole frame, by the
    units that the strata keep, or by the column `rank_column` that a sample then carries.
    """

    strata: Strata
    parts: tuple[PPSStratum, ...]
    by: str | None
    order: Order
    rank_column: str | None
    ties_matter: bool
    sequence: str | None = None  # See `sequence_of`.

    @property
    def id(self) -> str | None:
        return self.strata.reads.id

    def frame_units(self, part: Part) -> Units:
        """The units of the whole frame, which must be the one that the design was made from."""
        places = self.strata.rule.place(part)
        self.strata.check_sizes(np.bincount(places, minlength=len(self.parts)))
        turn = tie_order(part, codes := unit_codes(part, self.id), self.order)
        units = self._matched(part, self.by, [turn[at] for at in self._groups(places[turn])])
        self.strata.check_fingerprint(fingerprint([self.strata.reads.digest(part)]), strict=True)
        if self.sequence and self.sequence != sequence_of(codes[turn]):
            warn(
                f"The frame sorts by {listing(map(quoted, order_columns(self.order)))} in another "
                "order than the design's did, as when categories or digits change their type in a "
                "file. The probabilities hold, but a seed selects other units. Restore the type."
            )
        return units._replace(tied=np.zeros(len(places), bool))

    def units(self, rows: pd.DataFrame) -> Units:
        """The units of a sample, the frame or a part of it. Tied units may be swapped."""
        part = samples.frame_columns(rows)
        if self.id is not None and self._is_whole(part):
            return self.frame_units(part)
        groups = self._groups(self._places(part, rows))
        if self.by is None:
            return self._matched(part, None, groups)
        if samples.PROBABILITY in rows and not has_column(part.rows.columns, self.by):
            return self._matched(Part(rows), samples.PROBABILITY, groups, rounded=True)
        return self._matched(part, self.by, groups, rounded=samples.PROBABILITY in rows)

    def exact_units(self, rows: pd.DataFrame) -> Units:
        """As `units`, with each tied unit in its own place, if the method tells them apart."""
        units, part = self.units(rows), samples.frame_columns(rows)
        for at, stratum in zip(units.groups, self.parts, strict=True):
            if not self.ties_matter or stratum.draws < 2:
                units.tied[at] = False
            units.tied[at] &= units.ranks[at] < stratum.uncertain
        if not units.tied.any():
            return units
        if self.rank_column in rows:
            stated = numbers(part, str(self.rank_column)).clip(0, self.strata.sizes.sum() + 1) - 1
            return self._settled(part, str(self.rank_column), units, stated.astype(np.int64))
        if self._is_whole(part):
            return self.frame_units(part)
        return self._settled(
            part,
            self.id or self.by or str(part.rows.columns[0]),
            units,
            self._kept_ranks(part, units),
        )

    def _is_whole(self, part: Part) -> bool:
        has_all = all(has_column(part.rows.columns, name) for name in self.strata.reads.names)
        return has_all and len(part.rows) == self.strata.sizes.sum()

    def _groups(self, strata: Ints) -> list[Ints]:
        return rows_by_stratum(strata, len(self.parts))

    def _places(self, part: Part, rows: pd.DataFrame) -> Ints:
        rule = self.strata.rule
        has_all = all(has_column(part.rows.columns, name) for name in rule.reads.names)
        if samples.is_sample(rows) and (rule.by_position or not has_all):
            return lookup(Part(rows), samples.STRATUM, rule.labels)
        return rule.place(part)

    def _matched(
        self, part: Part, name: str | None, groups: list[Ints], rounded: bool = False
    ) -> Units:
        """Ranks from the sizes, or from a sample's probabilities if it has lost its sizes.

        If they may be `rounded`, a value stands for the one that it agrees with, to its digits.
        """
        given = np.ones(len(part.rows)) if name is None else numbers(part, name)
        name = name or str(part.rows.columns[0])
        ranks, tied = np.zeros(len(given), np.int64), np.zeros(len(given), bool)
        known = [
            each.sizes if self.by in (name, None) else each.probabilities for each in self.parts
        ]
        for at, values in zip(groups, known, strict=True):
            ranks[at], tied[at] = match(values, given[at], 1e-7)
        if rounded and (ranks < 0).any():
            low, high = samples.before_rounding(part, name)
            unclear = np.zeros(len(given), bool)
            for at, values in zip(groups, known, strict=True):
                exact, unclear[at] = only_value(values, low[at], high[at])
                ranks[at], tied[at] = match(values, exact, 1e-7)
            way_out = (
                "Several units of the design agree with it. Save the sample with all its digits, "
                f"and with the frame's column {quoted(self.by)}."
            )
            refuse_rows(part, name, unclear, "rounded too far", way_out)
        way_out = f"No unit of the design is left that has this value. {ORIGINAL}"
        refuse_rows(part, name, ranks < 0, "changed or repeated", way_out)
        return Units(groups, ranks, tied)

    def _kept_ranks(self, part: Part, units: Units) -> Ints:
        """Ranks from the ids, or with no id from the positions that the rows' index still holds."""
        index, codes = part.rows.index, None
        if self.id is not None and has_column(part.rows.columns, self.id):
            codes = unit_codes(part, self.id)
            refuse_repeats(part, self.id, codes)
        elif self.id is None and index.dtype.kind in "iu" and not _is_renumbered(part.rows):
            codes = index.to_numpy(np.int64).view(np.uint64)
        ranks = units.ranks.copy()
        for at, stratum in zip(units.groups, self.parts, strict=True):
            if not units.tied[at].any():
                continue
            if codes is None or stratum.units is None:
                raise self._unsettled(part, units.tied)
            ranks[at] = pd.Index(stratum.units).get_indexer(codes[at].view(np.int64))
        if self.id is None and self._misfits(units, ranks).any():
            raise self._unsettled(part, units.tied)
        return ranks

    def _misfits(self, units: Units, ranks: Ints) -> Bools:
        """The tied rows whose stated rank is repeated, or is not one of their size."""
        wrong = np.zeros(len(ranks), bool)
        for at, stratum in zip(units.groups, self.parts, strict=True):
            at, sizes = at[units.tied[at]], stratum.sizes
            fits = np.isclose(sizes.take(ranks[at], mode="clip"), sizes[units.ranks[at]], atol=0)
            fits &= (ranks[at] >= 0) & (ranks[at] < stratum.uncertain)
            wrong[at] = ~fits | pd.Index(ranks[at]).duplicated()
        return wrong

    def _settled(self, part: Part, name: str, units: Units, ranks: Ints) -> Units:
        kept = " and ".join(map(quoted, filter(None, (name, self.by))))
        way_out = f"Keep the values of {kept} as they were drawn."
        refuse_rows(part, name, self._misfits(units, ranks), "not the design's", way_out)
        return Units(
            units.groups, np.where(units.tied, ranks, units.ranks), np.zeros_like(units.tied)
        )

    def _unsettled(self, part: Part, tied: Bools) -> SurveyError:
        what = "chance" if self.by is None else quoted(self.by)
        return SurveyError(
            f"Other units have the same {what} as {part.row_name(int(tied.argmax()))}, "
            "and their joint probabilities differ. Give the whole frame, or a sample with its "
            f"column {quoted(self.rank_column or self.id)}."
        )
