"""A rule with what it found in the design's frame, to tell whether other rows fit the design."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats, Ints
from pysurvey.designs import samples
from pysurvey.designs.strata.rule import Rule
from pysurvey.errors import SurveyError, listing, quoted, warn
from pysurvey.frames import identity
from pysurvey.frames.columns import Part, has_column
from pysurvey.frames.labels import Label, are_codes, lookup
from pysurvey.frames.reads import Reads
from pysurvey.frames.source import Source
from pysurvey.report.description import Facts

ORIGINAL = "Use the frame that the design was made from, or build the design again."


@dataclass(frozen=True, eq=False)
class Strata:
    """`sizes` holds N_h. `reads` names all that the design reads, and `fingerprint` hashes it."""

    rule: Rule
    sizes: Ints
    reads: Reads
    fingerprint: str | None
    largest_sample: int
    sets_chances: bool  # Whether the probabilities depend on the values in the frame.

    @cached_property
    def labels(self) -> tuple[Label, ...]:
        return self.rule.labels

    def of(self, rows: pd.DataFrame) -> Ints:
        """The stratum of each row of a sample, of the frame, or of a selection from it."""
        # The frame may itself be a sample.
        if samples.is_sample(rows) and len(rows) <= self.largest_sample:
            return self.of_sample(rows)
        if self.rule.by_position:
            self._check_whole(rows)
        return self._place(rows)

    def by_rule(self, rows: pd.DataFrame) -> Ints:
        """Where the rule puts any rows now, whatever stratum a sample states for them."""
        own = samples.frame_columns(rows).rows if samples.is_sample(rows) else rows
        names = self.rule.reads._replace(id=self.reads.id if self.rule.named_units else None).names
        if self.rule.by_position or not all(has_column(own.columns, name) for name in names):
            return self.of(rows)
        return self._place(own)

    def _place(self, rows: pd.DataFrame) -> Ints:
        id, named = self.reads.id, self.rule.named_units
        if id and named and pd.api.types.is_numeric_dtype(Part(rows).column(id)):
            rows = samples.respelt(rows, {id: named})  # As when "0001" has become 1.
        return self.rule.place(Part(rows))

    def of_frame(self, frame: Part, *, strict: bool = False) -> Ints:
        """The same for the whole frame, which must fit the design."""
        strata = self.rule.place(frame)
        self.check_sizes(np.bincount(strata, minlength=len(self.sizes)))
        self.check_fingerprint(identity.fingerprint([self.reads.digest(frame)]), strict=strict)
        return strata

    def of_sample(self, sample: pd.DataFrame) -> Ints:
        """The strata that a sample states, which the rule must confirm."""
        part, rule, id = samples.frame_columns(sample), self.rule, self.reads.id
        if samples.STRATUM not in sample:
            return self.of(sample)
        try:
            stated = lookup(Part(sample), samples.STRATUM, self.labels)
        except SurveyError as error:
            raise SurveyError(f"{samples.FOREIGN}. {error}") from None
        names = rule.reads._replace(id=id).names
        if rule.by_position or not all(has_column(part.rows.columns, name) for name in names):
            return stated
        placed = rule.place(part)
        differs = placed != stated
        for way in (-1, 1) if differs.any() else ():  # Rounding can take a size over a boundary.
            differs &= rule.place(samples.nudged(part, rule.reads.numbers, way)) != stated
        if differs.any() and id and rule.named_units:  # As when "0001" has become 1.
            respelt = samples.respelt(part.rows, {id: rule.named_units})
            differs &= rule.place(Part(respelt)) != stated
        if (wrong := np.flatnonzero(differs)).size:
            row, labels = int(wrong[0]), self.labels
            raise SurveyError(
                f"{samples.FOREIGN}: {part.row_name(row)} is marked as stratum "
                f"{quoted(labels[stated[row]])}, but its {listing(map(quoted, names))} put it in "
                f"{quoted(labels[placed[row]])}. Use the design that it was drawn with, and keep "
                "the frame's values in those columns."
            )
        return stated

    def sample(self, rows: pd.DataFrame, strata: Ints, probabilities: Floats) -> pd.DataFrame:
        """The drawn rows with their stratum, probability and weight."""
        return samples.with_design_columns(rows, self.labels, strata, probabilities)

    def codes(self, *, in_sample: bool = False) -> tuple[str, ...]:
        """The columns of the frame, or of a sample, that must be read from a file as text."""
        known = {**self.rule.known_labels, **(self.sample_labels if in_sample else {})}
        return tuple(name for name, labels in known.items() if are_codes(labels))

    @property
    def sample_labels(self) -> Mapping[str, Sequence[Label]]:
        """For each column of a sample that holds labels of the design, those labels."""
        known = {samples.kept_name(name): each for name, each in self.rule.known_labels.items()}
        return {**known, samples.STRATUM: self.labels}

    def check_sizes(self, found: Ints) -> None:
        if not np.array_equal(found, self.sizes):
            raise SurveyError(
                f"The frame no longer fits the design. It has {found.sum():,} units and the design "
                f"{self.sizes.sum():,}: {self.differences(found, self.sizes)}. {ORIGINAL} "
                "For a later frame, update carries the design over."
            )

    def differences(self, found: Ints, expected: Ints) -> str:
        return listing(
            f"stratum {quoted(self.labels[h])} has {found[h]:,} and not {expected[h]:,}"
            for h in np.flatnonzero(found != expected)
        )

    def check_fingerprint(self, found: str, *, strict: bool = False) -> None:
        """The counts fit. Say if the frame is still another; refuse it if that matters."""
        if self.fingerprint in (None, found):
            return
        what = "values or ids" if self.reads.id else "values or the order of the rows"
        change = (
            f"The frame has changed since the design was made: its {what} differ "
            f"(fingerprint {found}, not {self.fingerprint})."
        )
        if strict or self.sets_chances or self.rule.by_position:
            raise SurveyError(f"{change} Use the original frame, or build the design again.")
        warn(f"{change} The probabilities hold, but a seed may select other units than before.")

    def check_positions(self, frame: Source) -> None:
        """A rule that knows units by their position needs the very frame that it was made on."""
        if self.rule.by_position:
            self.check_fingerprint(self.reads.fingerprint(frame))

    def plot_cautions(self, frame: Part) -> tuple[str, ...]:
        if self.fingerprint is None:
            return ()
        if (found := identity.fingerprint([self.reads.digest(frame)])) == self.fingerprint:
            return ()
        return (
            f"The points in the plots and the savings are of a frame with the fingerprint "
            f"{found}, which is not the one that the design was made from.",
        )

    def record(self, seed: int | None) -> Facts:
        """What it takes to repeat a draw."""
        id = self.reads.id
        return [
            ("Seed", "none: no sample was drawn" if seed is None else str(seed)),
            ("Units known by", "their row position" if id is None else quoted(id)),
            ("Frame fingerprint", self.fingerprint or "none: the design was made without a frame"),
        ]

    def _check_whole(self, rows: pd.DataFrame) -> None:
        if len(rows) != self.sizes.sum():
            raise SurveyError(
                "This design knows its certain units by row position, so it needs the whole frame "
                'or a sample with its "stratum" column. Build it with an id column to lift that.'
            )
        self.check_fingerprint(identity.fingerprint([self.reads.digest(Part(rows))]))
