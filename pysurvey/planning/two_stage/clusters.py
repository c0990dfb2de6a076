"""The clusters of a frame, and how many each stratum gives."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats, Ints
from pysurvey.designs.selection.pps_strata import rows_by_stratum
from pysurvey.errors import SurveyError, plural, quoted
from pysurvey.frames.columns import Part, numbers, refuse_rows
from pysurvey.frames.labels import Label, encode, is_list, per_label
from pysurvey.options import whole
from pysurvey.solvers.allocation.box import Box
from pysurvey.solvers.allocation.quota import Quota
from pysurvey.solvers.pps.scheme import certain_count


@dataclass(frozen=True)
class Clusters:
    """The cluster of each row; and each cluster's label, stratum, size measure and units."""

    of_row: Ints
    labels: tuple[Label, ...]
    strata: tuple[Label, ...]
    homes: Ints
    measures: Floats
    counts: Ints

    @classmethod
    def of(
        cls,
        part: Part,
        cluster: str,
        strata: tuple[Ints, tuple[Label, ...]],
        by: str | None,
        units: str | None,
    ) -> "Clusters":
        (at, labels), (places, names) = encode(part, cluster), strata
        first = np.unique(at, return_index=True)[1]
        if (crossing := np.flatnonzero(places != places[first][at])).size:
            row = int(crossing[0])
            one, other = (quoted(names[places[i]]) for i in (first[at[row]], row))
            raise SurveyError(
                f"The cluster {quoted(labels[at[row]])} lies in stratum {one} and in stratum "
                f"{other} ({part.row_name(row)}). Correct that, or give each cluster a label of "
                "its own."
            )
        counts = np.bincount(at)
        if units is not None:
            way_out = "With units=, give one row for each cluster."
            refuse_rows(part, cluster, pd.Series(at).duplicated().to_numpy(), "repeated", way_out)
            values = numbers(part, units)
            refuse_rows(
                part,
                units,
                (values < 1) | (values % 1 > 0),
                "no number of units",
                "Give a whole number, 1 or more.",
            )
            counts = values[first].astype(np.int64)
        measures = counts.astype(np.float64)
        if by is not None:
            values = numbers(part, by)
            refuse_rows(part, by, values <= 0, "not positive", "Give every cluster a size above 0.")
            way_out = "Give every row the size of its cluster, such as the sum over its units."
            refuse_rows(
                part,
                by,
                values != values[first][at],
                "not that of the cluster's first row",
                way_out,
            )
            measures = values[first]
        return cls(at, labels, names, places[first], measures, counts)

    @cached_property
    def sizes(self) -> Ints:
        """The clusters in each stratum."""
        return np.bincount(self.homes)

    @property
    def fewest(self) -> int:
        """Two from each stratum that has them, so that there is a standard error."""
        return int(np.minimum(self.sizes, 2).sum())

    def shared(self, given: object) -> Ints:
        """A number for all strata together goes to them in proportion to their size measures."""
        if is_list(given):
            counts = np.array(
                [whole("clusters", each) for each in per_label("clusters", given, self.strata)]
            )
            for label, count, most in zip(self.strata, counts, self.sizes, strict=True):
                if count > most:
                    raise SurveyError(
                        f"Stratum {quoted(label)} has {plural(most, 'cluster')}, not {count}. "
                        "Ask for fewer."
                    )
            return counts
        count = whole("clusters", given)
        if not len(self.sizes) <= count <= len(self.labels):
            raise SurveyError(
                f"clusters={count} is for all {plural(len(self.sizes), 'stratum', 'strata')} "
                f"together. Give from {len(self.sizes):,} to {len(self.labels):,}, or a number for "
                "each by its label."
            )
        least = np.minimum(self.sizes, 2 if count >= self.fewest else 1)
        box = Box(self.sizes, least, self.sizes, np.ones(len(least)))
        return Quota(np.bincount(self.homes, self.measures).astype(np.float64), box).at(count)

    @cached_property
    def _ascending(self) -> list[Ints]:
        groups = rows_by_stratum(self.homes, len(self.sizes))
        return [at[np.argsort(self.measures[at], kind="stable")] for at in groups]

    def chances(self, counts: Ints) -> Floats:
        chances = np.ones(len(self.labels))
        for at, count in zip(self._ascending, counts.tolist(), strict=True):
            certain = certain_count(self.measures[at], count)
            rest = at[: len(at) - certain]
            chances[rest] = (
                (count - certain) * self.measures[rest] / (self.measures[rest].sum() or 1)
            )
        return chances
