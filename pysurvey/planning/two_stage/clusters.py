"""The clusters of a frame, and how many each stratum gives."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice, product

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats, Ints
from pysurvey.designs.selection.pps_strata import rows_by_stratum
from pysurvey.designs.strata.labels import Grouping
from pysurvey.errors import SurveyError, plural, quoted
from pysurvey.frames.columns import Part, numbers, refuse_rows
from pysurvey.frames.labels import Label, is_list, per_label
from pysurvey.options import whole
from pysurvey.solvers.allocation.box import Box
from pysurvey.solvers.allocation.quota import Quota
from pysurvey.solvers.pps.scheme import certain_count

_NEAREST, _FARTHEST = 4, 60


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
        cluster: Grouping,
        strata: tuple[Ints, tuple[Label, ...]],
        by: str | None,
        units: str | None,
    ) -> "Clusters":
        at, labels, (places, names) = cluster.place(part), cluster.labels, strata
        first = np.unique(at, return_index=True)[1]
        if (crossing := np.flatnonzero(places != places[first][at])).size:
            row = int(crossing[0])
            one, other = (quoted(names[places[i]]) for i in (first[at[row]], row))
            raise SurveyError(
                f"The cluster {quoted(labels[at[row]])} lies in stratum {one} and in stratum "
                f"{other} ({part.row_name(row)}). Correct that. If clusters are numbered anew in "
                "each stratum, name both columns as the cluster."
            )
        counts = np.bincount(at)
        if units is not None:
            way_out = "With units=, give one row for each cluster."
            refuse_rows(
                part,
                cluster.columns[-1],
                pd.Series(at).duplicated().to_numpy(),
                "repeated",
                way_out,
            )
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

    @cached_property
    def fewest(self) -> int:
        """So that each stratum has a standard error, or is taken whole."""
        return sum(next(self._sound(h, range(1, most + 1))) for h, most in enumerate(self.sizes))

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
        least = np.minimum(self.sizes, 2 if count >= np.minimum(self.sizes, 2).sum() else 1)
        box = Box(self.sizes, least, self.sizes, np.ones(len(least)))
        counts = Quota(np.bincount(self.homes, self.measures).astype(np.float64), box).at(count)
        return counts if self.is_sound(counts) or count < self.fewest else self._mended(counts)

    def _is_sound(self, h: int, count: int) -> bool:
        """One cluster by chance gives no standard error."""
        return count - certain_count(self.measures[self._ascending[h]], count) != 1

    def is_sound(self, counts: Ints) -> bool:
        return all(self._is_sound(h, count) for h, count in enumerate(counts.tolist()))

    def _sound(self, h: int, counts: range) -> Iterator[int]:
        return (count for count in counts if self._is_sound(h, count))

    def _mended(self, counts: Ints) -> Ints:
        """The nearest sound numbers with the same sum, by a shortest path over the running sum."""
        costs, steps = {0: 0.0}, []
        for h, count in enumerate(counts.tolist()):
            ways = range(count - 1, 0, -1), range(count, self.sizes[h] + 1)
            moves = [k - count for way in ways for k in islice(self._sound(h, way), _NEAREST)]
            found: dict[int, tuple[float, int]] = {}
            for (excess, cost), move in product(costs.items(), moves):
                new = cost + move**2 / count, move
                if abs(excess + move) <= _FARTHEST:
                    found[excess + move] = min(found.get(excess + move, new), new)
            costs = {excess: cost for excess, (cost, _) in found.items()}
            steps.append(found)
        if 0 not in costs:
            return counts
        counts, excess = counts.copy(), 0
        for h in reversed(range(len(counts))):
            counts[h] += (move := steps[h][excess][1])
            excess -= move
        return counts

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
