"""Clusters by a design of their own, and then a simple random sample of the units in each."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from pysurvey.analysis.variances.base import Drawn
from pysurvey.analysis.variances.stages import Stage
from pysurvey.analysis.variances.stratified import variance_factors
from pysurvey.analysis.variances.two_stage import TwoStageSample
from pysurvey.arrays import Floats, Ints
from pysurvey.designs import samples
from pysurvey.designs.pps import PPSDesign
from pysurvey.designs.selection.base import Selection
from pysurvey.designs.selection.keys import Seed
from pysurvey.designs.strata.counted import ORIGINAL, Strata
from pysurvey.designs.strata.labels import Grouping
from pysurvey.designs.strata.rule import Columns
from pysurvey.errors import SurveyError, listing, plural, quoted, warn
from pysurvey.frames.columns import Part, blank, has_column, numbers, refuse_rows
from pysurvey.frames.groups import group_moments
from pysurvey.frames.identity import fingerprint, unit_codes
from pysurvey.frames.labels import Label, positions
from pysurvey.frames.reads import Reads
from pysurvey.frames.source import Source

PURPOSE = "A two-stage sample"
CHANCE, UNITS = "cluster_probability", "cluster_size"  # Columns that a sample gets.


def cluster_table(homes: Ints, measures: Floats) -> pd.DataFrame:
    """The frame of the first stage. Clusters and strata are known by their number."""
    return pd.DataFrame({"cluster": np.arange(len(homes)), "home": homes, "measure": measures})


def taken(counts: Ints, per_cluster: int | None, rate: float | None) -> Ints:
    """The sample in clusters of so many units. A share is rounded, and is 2 or more."""
    wanted = per_cluster or np.maximum(np.floor(counts * (rate or 0) * (1 + 1e-14) + 0.5), 2)
    return np.minimum(counts, wanted).astype(np.int64)


def second_stage(counts: Ints, sample: Ints, scatter: Floats, chances: Floats) -> float:
    """What sampling in the clusters adds to the variance of a total."""
    inside = variance_factors(counts, sample) * scatter / np.maximum(counts - 1, 1)
    return float(inside @ (1 / chances))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TwoStages(Selection):
    """Each of the `clusters` has a stratum, a size measure and its units.

    Unless the frame `has_units`, it lists the clusters, and the units come from a later listing.
    """

    kind = "two_stages"
    is_fixed = False

    clusters: Grouping
    homes: Ints
    measures: Floats
    counts: Ints
    first: PPSDesign
    per_cluster: int | None
    rate: float | None
    has_units: bool

    @property
    def reads(self) -> Reads:
        return self.clusters.reads

    @property
    def labels(self) -> tuple[Label, ...]:
        return self.clusters.labels

    def _place(self, rows: pd.DataFrame) -> Ints:
        return self.clusters.place(
            samples.frame_columns(samples.respelt(rows, self.clusters.groups))
        )

    @cached_property
    def table(self) -> pd.DataFrame:
        return cluster_table(self.homes, self.measures)

    @cached_property
    def chances(self) -> Floats:
        return self.first.inclusion_probabilities(self.table)

    def _taken(self, counts: Ints) -> Ints:
        return taken(counts, self.per_cluster, self.rate)

    def expected(self, sizes: Ints) -> Floats:
        return np.bincount(self.homes, self.chances * self._taken(self.counts)).astype(np.float64)

    def describe(self, sizes: Ints) -> Columns:
        weights = pd.Series(self.counts / self._taken(self.counts) / self.chances).groupby(
            self.homes
        )
        return {
            "clusters": self.first.sizes,
            "drawn": self.first.allocation,
            "certain": self.first.certain,
            "expected": self.expected(sizes),
            "least_weight": weights.min().to_numpy(),
            "largest_weight": weights.max().to_numpy(),
        }

    def draw(self, strata: Strata, frame: Source, seed: Seed) -> pd.DataFrame:
        part = frame.whole(PURPOSE)
        at, chosen = self._of_frame(strata, part), self.chosen(seed)
        if self.has_units:
            return self.units(strata, part, at, chosen, seed)
        rows = np.flatnonzero(np.isin(at, chosen))
        return strata.sample(part.rows.iloc[rows], self.homes[at[rows]], self.chances[at[rows]])

    def chosen(self, seed: Seed) -> Ints:
        return self.first.draw(self.table, rng=seed.value, start=seed.start)["cluster"].to_numpy()

    def from_listing(self, strata: Strata, part: Part, seed: Seed) -> pd.DataFrame:
        part = Part(samples.respelt(part.rows, self.clusters.groups))
        at, chosen = self.clusters.place(part), self.chosen(seed)
        if lacking := [self.labels[i] for i in np.setdiff1d(chosen, at)]:
            raise SurveyError(
                f"The listing lacks the drawn cluster {listing(map(quoted, lacking))}. List its "
                "units, and use the seed with which the clusters were drawn. If it has none, list "
                "one row for it, as a unit that is out of scope."
            )
        self._check_homes(strata, part, at, chosen)
        self._compare(np.bincount(at, minlength=len(self.labels))[chosen], chosen)
        lacking_columns = {
            name: pd.Index(labels).take(self.homes[at])
            for name, labels in strata.rule.groups.items()
            if not has_column(part.rows.columns, name)
        }
        return self.units(strata, Part(part.rows.assign(**lacking_columns)), at, chosen, seed)

    def _check_homes(self, strata: Strata, part: Part, at: Ints, chosen: Ints) -> None:
        """A listing need not give the strata, but may not contradict them."""
        groups = strata.rule.groups
        part = Part(samples.respelt(part.rows, groups))
        for name in filter(partial(has_column, part.rows.columns), groups):
            given, labels = part.column(name), groups[name]
            rows = np.flatnonzero(np.isin(at, chosen) & ~blank(given))
            own = positions(labels, labels)[self.homes[at[rows]]]
            codes, found = pd.factorize(given.iloc[rows])
            for row in rows[positions(found, labels)[codes] != own][:1].tolist():
                raise SurveyError(
                    f"The cluster {quoted(self.labels[at[row]])} lies in stratum "
                    f"{quoted(labels[self.homes[at[row]]])}, and the listing puts it in "
                    f"{quoted(given.iloc[row])} ({part.row_name(row)}). Correct that, or leave "
                    f"column {quoted(name)} out of the listing."
                )

    def _compare(self, listed: Ints, chosen: Ints) -> None:
        counts, weights = self.counts[chosen], 1 / self.chances[chosen]
        apart = np.abs(np.log(listed / counts)) * (np.abs(listed - counts) >= 10)
        if apart.max() > np.log(3) or not 2 / 3 < (listed @ weights) / (counts @ weights) < 1.5:
            i = apart.argmax()
            warn(
                f"The listing has {listed.sum():,} units in the drawn clusters, and the frame "
                f"{counts.sum():,}; {quoted(self.labels[chosen[i]])} has {listed[i]:,} and not "
                f"{counts[i]:,}. The weights follow the listing. Check that it has each unit once."
            )

    def units(self, strata: Strata, part: Part, at: Ints, chosen: Ints, seed: Seed) -> pd.DataFrame:
        """In each chosen cluster, the rows with the smallest keys."""
        counts, rows = (
            np.bincount(at, minlength=len(self.labels)),
            np.flatnonzero(np.isin(at, chosen)),
        )
        keys = seed.keys(unit_codes(part, strata.reads.id)[rows], "second stage")
        rows = rows[np.lexsort((keys, at[rows]))]
        ranks, sample = (
            np.arange(len(rows)) - np.searchsorted(at[rows], at[rows]),
            self._taken(counts),
        )
        own = at[rows := np.sort(rows[ranks < sample[at[rows]]])]
        found = part.rows.iloc[rows]
        for name in filter(found.__contains__, (CHANCE, UNITS)):
            found = samples.making_room(found, name)
        found = found.assign(**{CHANCE: self.chances[own], UNITS: counts[own]})
        return strata.sample(found, self.homes[own], self.chances[own] * sample[own] / counts[own])

    def _of_frame(self, strata: Strata, part: Part) -> Ints:
        at = self.clusters.place(part)
        counts = np.bincount(at, minlength=len(self.labels))
        expected = self.counts if self.has_units else np.ones(len(counts), np.int64)
        if (wrong := np.flatnonzero(counts != expected)).size:
            i = wrong[0]
            raise SurveyError(
                f"The frame no longer fits the design: cluster {quoted(self.labels[i])} has "
                f"{plural(counts[i], 'row')} and not {expected[i]:,}. {ORIGINAL}"
            )
        if self.has_units:
            strata.check_fingerprint(
                fingerprint([strata.reads.digest(part)]), strict=strata.reads.id is None
            )
        return at

    def _of_rows(self, rows: pd.DataFrame) -> tuple[Ints, Ints]:
        """The cluster of each row, and its number of units: as listed, if they came later."""
        part, at = Part(rows), self._place(rows)
        if self.has_units:
            return at, self.counts[at]
        if not has_column(rows.columns, UNITS):
            raise SurveyError(
                f'These rows have no column "{UNITS}", and so are not drawn units. '
                "Draw with listing=."
            )
        counts = numbers(part, UNITS)
        differs = counts != pd.Series(counts).groupby(at).transform("first").to_numpy()
        refuse_rows(
            part,
            UNITS,
            differs | (counts < 1) | (counts % 1 > 0),
            "not as drawn",
            "Keep it as it was.",
        )
        return at, counts.astype(np.int64)

    def inclusion(self, strata: Strata, rows: pd.DataFrame) -> Floats:
        if not (self.has_units or has_column(rows.columns, UNITS)):
            return self.chances[self._place(rows)]
        at, counts = self._of_rows(rows)
        return self.chances[at] * self._taken(counts) / counts

    def joint(self, strata: Strata, rows: pd.DataFrame) -> Floats:
        at, counts = self._of_rows(rows)
        present, place = np.unique(at, return_inverse=True)
        sample, pairs = (
            self._taken(counts),
            self.first.joint_probabilities(self.table.iloc[present]),
        )
        shares, second = sample / counts, (sample - 1) / np.maximum(counts - 1, 1)
        joint = pairs[np.ix_(place, place)] * shares * np.where(at[:, None] == at, second, shares).T
        np.fill_diagonal(joint, self.chances[at] * shares)
        return joint

    def drawn(self, strata: Strata, sample: pd.DataFrame) -> Drawn:
        at, counts = self._of_rows(sample)
        present, some, place, rows = np.unique(
            at, return_index=True, return_inverse=True, return_counts=True
        )
        if (wrong := np.flatnonzero(rows != (expected := self._taken(counts[some])))).size:
            i = wrong[0]
            raise SurveyError(
                f"{samples.FOREIGN}: cluster {quoted(self.labels[present[i]])} has "
                f"{plural(rows[i], 'row')} and not {expected[i]:,}. Give every drawn row once, "
                "with a blank where there is no answer."
            )
        found = np.bincount(self.homes[present], minlength=len(strata.labels))
        if (found != self.first.allocation).any():
            differences = strata.differences(found, self.first.allocation)
            raise SurveyError(
                f"{samples.FOREIGN}: of clusters, {differences}. Give every drawn row."
            )
        first = self.first._selection.drawn(self.first._strata, self.table.iloc[present])
        chances, shares = self.chances[present], (rows / counts[some])[place]
        stages = (
            Stage(place, self.homes[present], 1 - chances, np.ones(len(present))),
            Stage(np.arange(len(at)), place, 1 - shares, chances[place]),
        )
        first = replace(first, labels=strata.labels)
        is_equal = not np.ptp(self.measures) and self.first.method == "sampford"
        return TwoStageSample(
            1 / (chances[place] * shares), self.homes[at], strata.labels, stages, first, is_equal
        )

    def variance(self, strata: Strata, frame: Source, study: str) -> float:
        if not self.has_units:
            raise SurveyError(
                "The exact variance needs every unit's value. Design on a frame of units."
            )
        part = frame.whole(PURPOSE)
        at = self._of_frame(strata, part)
        _, means, scatter = group_moments(at, len(self.labels), [numbers(part, study)])
        return self.variance_of(self.counts * means[:, 0], scatter[:, 0, 0])

    def variance_of(self, totals: Floats, scatter: Floats) -> float:
        """From each cluster's total, and the scatter about its mean."""
        inside = second_stage(self.counts, self._taken(self.counts), scatter, self.chances)
        return self.first.variance(self.table.assign(total=totals), "total") + inside
