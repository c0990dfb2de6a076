"""A simple random sample in each stratum, of a size that is fixed or is itself drawn."""

from abc import abstractmethod
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from pysurvey.analysis.variances.base import Drawn
from pysurvey.analysis.variances.stratified import StratifiedSample, total_variance
from pysurvey.arrays import Floats, Ints, Words
from pysurvey.designs import samples
from pysurvey.designs.selection.base import Selection
from pysurvey.designs.selection.keys import Seed, on_circle
from pysurvey.designs.storage import ONLY_IF_SET
from pysurvey.designs.strata.counted import Strata
from pysurvey.designs.strata.rule import Columns
from pysurvey.errors import SurveyError
from pysurvey.frames import identity
from pysurvey.frames.columns import Part, has_column, numbers
from pysurvey.frames.groups import Moments, group_moments, pool
from pysurvey.frames.source import Source


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SmallestKeys(Selection):
    """Each stratum gives its units with the smallest keys. A subclass says how many.

    `starts` holds where each stratum starts on the circle of keys.
    """

    starts: Floats | None = field(default=None, metadata=ONLY_IF_SET)

    @abstractmethod
    def counts(self, seed: Seed) -> Ints:
        """How many units this draw takes from each stratum."""

    @abstractmethod
    def pairs(self, sizes: Ints, strata: Ints) -> Floats:
        """For these distinct strata, the probability of two different units, one from each."""

    @abstractmethod
    def variance_from(self, moments: Moments) -> float:
        """The exact variance of the estimated total, from one variable's moments by stratum."""

    def probabilities(self, sizes: Ints) -> Floats:
        """The inclusion probability of a unit of each stratum."""
        return self.expected(sizes) / np.maximum(sizes, 1)

    def draw(self, strata: Strata, frame: Source, seed: Seed) -> pd.DataFrame:
        return self._in_order(strata, frame, seed, self.counts(seed))[0]

    def _in_order(
        self, strata: Strata, frame: Source, seed: Seed, counts: Ints
    ) -> tuple[pd.DataFrame, Ints, Ints]:
        """The first `counts` units from each stratum's start, with their strata and ranks."""
        # Only keys under a limit are sorted. It is too low for about one stratum in a billion.
        shares = (counts + 7 * np.sqrt(counts) + 20) / np.maximum(strata.sizes, 1) * (counts > 0)
        for share in (shares, np.ones(len(counts))):
            found = frame.map(
                partial(_candidates, strata=strata, seed=seed, shares=share, starts=self.starts),
                None,
            )
            strata.check_sizes(np.sum([each.sizes for each in found], axis=0))
            places = np.concatenate([each.places for each in found])
            available = np.bincount(places, minlength=len(counts))
            if (available >= counts).all():
                break
        strata.check_fingerprint(identity.fingerprint(each.digest for each in found))
        order = np.lexsort((np.concatenate([each.keys for each in found]), places))
        rank = np.arange(len(order)) - (np.cumsum(available) - available)[places[order]]
        chosen = np.sort(order[rank < counts[places[order]]])
        rows = pd.concat([each.rows for each in found if len(each.rows)]).iloc[chosen]
        ranks, places = rank[np.argsort(order)][chosen], places[chosen]
        return strata.sample(rows, places, self.probabilities(strata.sizes)[places]), places, ranks

    def inclusion(self, strata: Strata, rows: pd.DataFrame) -> Floats:
        return self.probabilities(strata.sizes)[strata.of(rows)]

    def joint(self, strata: Strata, rows: pd.DataFrame) -> Floats:
        places = strata.of(rows)
        present, at = np.unique(places, return_inverse=True)
        joint = self.pairs(strata.sizes, present)[np.ix_(at, at)]
        np.fill_diagonal(joint, self.probabilities(strata.sizes)[places])
        return joint

    def variance(self, strata: Strata, frame: Source, study: str) -> float:
        strata.check_positions(frame)
        task = partial(_moments, strata=strata, study=study)
        pieces, count = frame.map(task, [*strata.reads.names, study]), len(strata.sizes)
        moments = pool(pieces, np.tile(np.arange(count), len(pieces)), count)
        strata.check_sizes(moments.counts)
        return self.variance_from(moments)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class SimpleRandom(SmallestKeys):
    """`allocation` holds n_h."""

    kind = "simple_random"

    allocation: Ints

    def expected(self, sizes: Ints) -> Floats:
        return self.allocation.astype(np.float64)

    def counts(self, seed: Seed) -> Ints:
        return self.allocation

    def draw_with_reserves(
        self, strata: Strata, frame: Source, seed: Seed, share: float
    ) -> pd.DataFrame:
        if has_column(strata.reads.names, samples.RESERVE):
            raise SurveyError(f'The design reads a column "{samples.RESERVE}". Rename it first.')
        more = np.ceil(self.allocation * share * (1 - 1e-12))
        counts = np.minimum(self.allocation + more, strata.sizes).astype(np.int64)
        sample, places, ranks = self._in_order(strata, frame, seed, counts)
        return samples.with_reserves(sample, np.maximum(ranks + 1 - self.allocation[places], 0))

    def windows(self, drawn: Drawn) -> Floats:
        starts = np.zeros(len(self.allocation)) if self.starts is None else self.starts
        return np.column_stack([starts[drawn.strata], 1 / drawn.weights])

    def pairs(self, sizes: Ints, strata: Ints) -> Floats:
        single = self.probabilities(sizes)[strata]
        pairs = np.outer(single, single)
        second = np.maximum(self.allocation[strata] - 1, 0) / np.maximum(sizes[strata] - 1, 1)
        np.fill_diagonal(pairs, single * second)
        return pairs

    def variance_from(self, moments: Moments) -> float:
        return total_variance(moments.counts, self.allocation, moments.scatter[:, 0, 0])

    def drawn(self, strata: Strata, sample: pd.DataFrame) -> Drawn:
        places = strata.of_sample(sample)
        counts = np.bincount(places, minlength=len(strata.sizes))
        if not np.array_equal(counts, self.allocation):
            raise SurveyError(
                f"{samples.FOREIGN}: {strata.differences(counts, self.allocation)}. "
                "Use the design that it was drawn with."
            )
        weights = strata.sizes[places] / self.allocation[places]
        return StratifiedSample(weights, places, strata.labels, strata.sizes)

    def describe(self, sizes: Ints) -> Columns:
        counts = self.allocation
        return {
            "allocation": counts,
            "weight": np.where(counts > 0, sizes, np.nan) / np.maximum(counts, 1),
            "take_all": (counts == sizes) & (sizes > 0),
        }


class _Candidates(NamedTuple):
    """The rows of one part whose keys are small enough to be in the running."""

    rows: pd.DataFrame
    places: Ints
    keys: Words
    sizes: Ints
    digest: int


def _candidates(
    part: Part, strata: Strata, seed: Seed, shares: Floats, starts: Floats | None
) -> _Candidates:
    places, codes = strata.rule.place(part), identity.unit_codes(part, strata.reads.id)
    limits = np.array([min(int(share * 2**64), 2**64 - 1) for share in shares], np.uint64)
    sizes, found = np.zeros(len(shares), np.int64), []

    def keys(rows: slice | Ints) -> Words:
        own = seed.keys(codes[rows])
        return own if starts is None else own - on_circle(starts).take(places[rows])

    for start in range(0, len(places), identity.BATCH):
        rows = slice(start, start + identity.BATCH)
        sizes += np.bincount(places[rows], minlength=len(sizes))
        found.append(start + np.flatnonzero(keys(rows) <= limits.take(places[rows])))
    near, digest = np.concatenate(found), strata.reads.digest(part)
    return _Candidates(part.rows.iloc[near], places[near], keys(near), sizes, digest)


def _moments(part: Part, strata: Strata, study: str) -> Moments:
    return group_moments(strata.rule.place(part), len(strata.sizes), [numbers(part, study)])
