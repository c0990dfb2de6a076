"""A fixed number of units from each stratum, with probability proportional to size."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from pysurvey.analysis.variances.base import Drawn
from pysurvey.analysis.variances.pps import PPSSample, RandomRows
from pysurvey.arrays import Floats, Ints, Words
from pysurvey.designs import samples
from pysurvey.designs.selection.base import Selection
from pysurvey.designs.selection.keys import Seed, as_uniform
from pysurvey.designs.selection.pps_strata import PPSStratum, StoredSplit
from pysurvey.designs.selection.pps_units import Order, Ranking, Units, order_columns
from pysurvey.designs.storage import ONLY_IF_SET
from pysurvey.designs.strata.counted import Strata
from pysurvey.designs.strata.rule import Columns
from pysurvey.errors import SurveyError, quoted, warn
from pysurvey.frames.columns import numbers
from pysurvey.frames.identity import unit_codes
from pysurvey.frames.reads import Reads
from pysurvey.frames.source import Source
from pysurvey.report.pictures import Picture, Probabilities
from pysurvey.solvers.pps.scheme import Chance, Scheme, replacement_variance

PURPOSE = "Sampling with probability proportional to size"
PHI_LIMIT = 1 + 1e-12  # Above this a variance estimate can be negative.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ProportionalToSize(Selection):
    """`parts` has the sizes of each stratum, from the column `by`. See `Ranking` for the rest."""

    kind = "proportional_to_size"

    method: str
    by: str | None
    parts: tuple[PPSStratum, ...]
    order: Order = None
    sequence: str | None = field(default=None, compare=False, metadata=ONLY_IF_SET)
    rank_column: str | None = None
    turned: float | None = field(default=None, metadata=ONLY_IF_SET)

    @property
    def reads(self) -> Reads:
        return Reads(labels=order_columns(self.order), numbers=order_columns(self.by))

    @cached_property
    def schemes(self) -> list[Scheme | None]:
        return [part.scheme(self.method, self.turned or 0.0) for part in self.parts]

    @property
    def paired_splits(self) -> list[StoredSplit]:
        """The splits from which two units or more are drawn."""
        return [part.split for part in self.parts if part.split and part.draws > 1]

    def ranking(self, strata: Strata) -> Ranking:
        ties_matter = self.method not in ("sampford", "pareto")
        return Ranking(
            strata, self.parts, self.by, self.order, self.rank_column, ties_matter, self.sequence
        )

    def expected(self, sizes: Ints) -> Floats:
        return np.array([part.n for part in self.parts], np.float64)

    def draw(self, strata: Strata, frame: Source, seed: Seed) -> pd.DataFrame:
        part = frame.whole(PURPOSE)
        units, codes = self.ranking(strata).frame_units(part), unit_codes(part, strata.reads.id)
        if seed.start and self.method not in ("systematic", "pareto"):
            warn(f'With method="{self.method}", start={seed.start} does not control the overlap.')
        chosen = []
        for h, (at, scheme) in enumerate(zip(units.groups, self.schemes, strict=True)):
            ranked = at[np.argsort(units.ranks[at])]
            uncertain, certain = np.split(ranked, [self.parts[h].uncertain])
            if scheme is not None:
                chosen.append(uncertain[scheme.draw(_chance(seed, h, codes[uncertain]))])
            chosen.append(certain)
        rows = np.sort(np.concatenate(chosen))
        places, probabilities = _strata_of(units)[rows], self._probabilities(units)[rows]
        sample = strata.sample(part.rows.iloc[rows], places, probabilities)
        if self.rank_column is not None:
            sample[self.rank_column] = units.ranks[rows] + 1
        return sample

    def drawn(self, strata: Strata, sample: pd.DataFrame) -> Drawn:
        ranking = self.ranking(strata)
        try:
            # The approximate variance of a systematic sample needs no joint probabilities.
            units = (ranking.units if self.method == "systematic" else ranking.exact_units)(sample)
        except SurveyError as error:
            raise SurveyError(f"{samples.FOREIGN}, or has been changed. {error}") from None
        random = []
        for label, at, part, scheme in zip(
            strata.labels, units.groups, self.parts, self.schemes, strict=True
        ):
            rows = at[units.ranks[at] < part.uncertain]
            if (len(at), len(rows)) != (part.n, part.draws):
                raise SurveyError(
                    f"{samples.FOREIGN}: stratum {quoted(label)} has {len(at):,} units with "
                    f"{len(at) - len(rows):,} certain, and not {part.n:,} with {part.certain:,}. "
                    "Use the design that it was drawn with."
                )
            if scheme is not None:
                random.append(RandomRows(label, scheme, rows, units.ranks[rows]))
        weights = 1 / self._probabilities(units)
        unsafe = any(split.largest_phi > PHI_LIMIT for split in self.paired_splits)
        return PPSSample(weights, _strata_of(units), strata.labels, tuple(random), unsafe)

    def windows(self, drawn: Drawn) -> Floats | None:
        if self.method != "pareto":
            return None
        return np.column_stack([(self.turned or 0.0) / drawn.weights % 1, 1 / drawn.weights])

    def inclusion(self, strata: Strata, rows: pd.DataFrame) -> Floats:
        return self._probabilities(self.ranking(strata).units(rows))

    def joint(self, strata: Strata, rows: pd.DataFrame) -> Floats:
        units = self.ranking(strata).exact_units(rows)
        single = self._probabilities(units)
        joint = np.outer(single, single)
        for at, part, scheme in zip(units.groups, self.parts, self.schemes, strict=True):
            at = at[units.ranks[at] < part.uncertain]
            if scheme is None:
                continue
            # By blocks to spare memory, and mirrored so that the matrix is exactly symmetric.
            for start in range(0, len(at), 500):
                some, later = at[start : start + 500], at[start:]
                block = scheme.pairs(units.ranks[some], units.ranks[later])
                square = np.triu(block[:, : len(some)], 1)
                block[:, : len(some)] = square + square.T
                joint[np.ix_(some, later)], joint[np.ix_(later, some)] = block, block.T
        np.fill_diagonal(joint, single)
        return joint

    def variance(self, strata: Strata, frame: Source, study: str) -> float:
        return float(self.variances(strata, frame, study)[:, 1].sum())

    def variances(self, strata: Strata, frame: Source, study: str) -> Floats:
        """A row for each stratum: the exact variance with replacement, and without."""
        whole = frame.whole(PURPOSE)
        units, y = self.ranking(strata).frame_units(whole), numbers(whole, study)
        variances = []
        for at, part, scheme in zip(units.groups, self.parts, self.schemes, strict=True):
            ranked = y[at[np.argsort(units.ranks[at])]]
            own = 0.0 if scheme is None else scheme.variance(ranked[: part.uncertain])
            variances.append((replacement_variance(part.sizes, part.n, ranked), own))
        return np.array(variances)

    def describe(self, sizes: Ints) -> Columns:
        return {
            "allocation": [part.n for part in self.parts],
            "certain": [part.certain for part in self.parts],
            "total": [part.sizes.sum() for part in self.parts],
            "largest_weight": [1 / part.probabilities.min() for part in self.parts],
        }

    def pictures(self, strata: Strata) -> list[Picture]:
        sizes, chances = [p.sizes for p in self.parts], [p.probabilities for p in self.parts]
        return [] if self.by is None else [Probabilities(self.by, strata.labels, sizes, chances)]

    def _probabilities(self, units: Units) -> Floats:
        probabilities = np.empty(len(units.ranks))
        for at, part in zip(units.groups, self.parts, strict=True):
            probabilities[at] = part.probabilities[units.ranks[at]]
        return probabilities


def _strata_of(units: Units) -> Ints:
    strata = np.empty(len(units.ranks), np.int64)
    for h, at in enumerate(units.groups):
        strata[at] = h
    return strata


def _chance(seed: Seed, stratum: int, codes: Words) -> Chance:
    return Chance(
        lambda stream: seed.uniforms(1, f"pps/{stratum}/{stream}")[0],
        lambda stream: seed.keys(codes, f"pps/{stratum}/{stream}"),
        seed.start,
        lambda: as_uniform(seed.keys(codes)),
    )
