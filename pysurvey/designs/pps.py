"""Sampling with probability proportional to size, in the whole frame or in each stratum."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats, Ints, Words
from pysurvey.designs import pps_tables, samples
from pysurvey.designs.drawn import Drawn
from pysurvey.designs.pps_sample import PPSSample, RandomRows
from pysurvey.designs.pps_units import RankedDesign, Units
from pysurvey.designs.seeds import Seed
from pysurvey.designs.wording import percent, proof, rounded
from pysurvey.errors import SurveyError, quoted, warn
from pysurvey.frames.columns import numbers
from pysurvey.frames.identity import unit_codes
from pysurvey.frames.source import Source
from pysurvey.splitting.scheme import Chance, Scheme, model_variances, replacement_variance

PURPOSE = "Sampling with probability proportional to size"
PHI_LIMIT = 1 + 1e-12  # Above this a variance estimate can be negative.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PPSDesign(RankedDesign):
    """A fixed number of units from each stratum, with pi_i proportional to the column `by`.

    Attributes
    ----------
    sizes, allocation, certain
        For each stratum: its units, how many are drawn, and how many of those with certainty.
    level, split, least_phi, largest_phi
        Of the splitting method. phi_ij is pi_ij / (pi_i pi_j), among units left to chance.
    efficiency
        The variance of PPS with replacement over this design's, for the column `study`. With no
        study variable it is anticipated, for a variable whose ratio to the size is pure noise.
    cv
        The exact CV of the estimated total of `study`.
    """

    kind = "pps"
    title = "Design with probability proportional to size"
    _published = (
        *("by", "within", "order", "sizes", "allocation", "certain"),
        *("level", "least_phi", "largest_phi", "study", "cv", "efficiency"),
    )

    level: float | None = None
    study: str | None = None
    cv: float | None = None
    study_variances: Floats | None = None  # Of each stratum: with replacement, and without.

    @property
    def n(self) -> int:
        return sum(part.n for part in self.parts)

    @property
    def allocation(self) -> Ints:
        return np.array([part.n for part in self.parts])

    @property
    def certain(self) -> Ints:
        return np.array([part.certain for part in self.parts])

    @property
    def least_phi(self) -> float | None:
        return min((p.split.least_phi for p in self.parts if p.split and p.draws > 1), default=None)

    @property
    def largest_phi(self) -> float | None:
        phis = (p.split.largest_phi for p in self.parts if p.split and p.draws > 1)
        return max(phis, default=None)

    @property
    def efficiency(self) -> float:
        return float(_ratio(self._variances.sum(axis=0)))

    @property
    def table(self) -> pd.DataFrame:
        table = {
            "stratum": self.labels,
            "size": self.sizes,
            "allocation": self.allocation,
            "certain": self.certain,
            "total": [part.sizes.sum() for part in self.parts],
            "largest_weight": [1 / part.probabilities.min() for part in self.parts],
            "efficiency": _ratio(self._variances),
        }
        if self.largest_phi is not None:
            table["largest_phi"] = [
                p.split.largest_phi if p.split and p.draws > 1 else np.nan for p in self.parts
            ]
        return pd.DataFrame(table)

    @property
    def split(self) -> pd.DataFrame | None:
        """One row for each column of the split: its amount, its chance and its units' ranks."""
        if self.method != "splitting":
            return None
        return pps_tables.by_column(self.labels, self._schemes)

    def split_table(self, frame: Any) -> pd.DataFrame:
        """The amount that each column of the split gives each row. ``pps(split=)`` takes it."""
        if self.method != "splitting":
            raise SurveyError(f'method="{self.method}" has no split. Use method="splitting".')
        rows = self._rows(frame, "The table of a split")
        table = pps_tables.by_unit(self._exact_units(rows), self._schemes)
        return table.set_axis(rows.index)

    def phi(self, sample: Any) -> Floats:
        """pi_ij / (pi_i pi_j) for the given rows, with NaN on the diagonal."""
        phi = self.joint_probabilities(sample)
        single = phi.diagonal().copy()
        phi /= single
        phi /= single[:, None]
        np.fill_diagonal(phi, np.nan)
        return phi

    def replacement_variance(self, frame: Any, study: str) -> float:
        """The variance of the total of `study` under PPS with replacement, with the same n."""
        source = self._source(frame)
        return float(self._variances_of(source, source.name(study))[:, 0].sum())

    def to_dict(self) -> dict[str, Any]:
        split = self.split
        return {**super().to_dict(), "split": None if split is None else split.to_dict("records")}

    @cached_property
    def _schemes(self) -> list[Scheme | None]:
        return [part.scheme(self.method) for part in self.parts]

    @property
    def _variances(self) -> Floats:
        if self.study_variances is not None:
            return self.study_variances
        return np.array([model_variances(p.sizes, p.probabilities, p.n) for p in self.parts])

    def _facts(self) -> list[tuple[str, str]]:
        how = self.method
        if self.level is not None:
            how += f", Algorithm I at level {self.level:g}"
        elif self.gap is not None:
            how += f", its largest phi {proof(self.gap)}"
        elif self.method == "systematic":
            how += f", in order of {quoted(self.order or self.by)}"
            how += "; its variance estimate is approximate"
        certain = f", {self.certain.sum():,} of them with certainty" if self.certain.any() else ""
        facts = [
            ("Target", self.target),
            ("Method", how),
            ("Sample", f"n = {self.n:,} of {self._covered:,} units{certain}"),
        ]
        if self.least_phi is not None and self.largest_phi is not None:
            facts.append(("phi", f"from {rounded(self.least_phi)} to {rounded(self.largest_phi)}"))
        if self.cv is not None:
            facts.append(("CV", f"{percent(self.cv)}, exactly, for {quoted(self.study)}"))
        if np.isfinite(self.efficiency):
            of = "anticipated for a variable that scatters in proportion to size"
            of = of if self.study is None else f"for {quoted(self.study)}"
            times = f"{rounded(self.efficiency)} times that of PPS with replacement"
            facts.append(("Efficiency", f"{times}, {of}"))
        return facts

    def _tables(self) -> list[pd.DataFrame]:
        return [self.table, *pps_tables.for_reading(self.labels, self._schemes)]

    def _draw(self, source: Source, seed: Seed) -> pd.DataFrame:
        part = source.whole(PURPOSE)
        units, codes = self._frame_units(part), unit_codes(part, self.id)
        if seed.start and self.method != "systematic":
            warn(f'With method="{self.method}", start={seed.start} does not control the overlap.')
        chosen = []
        for h, (at, scheme) in enumerate(zip(units.groups, self._schemes, strict=True)):
            ranked = at[np.argsort(units.ranks[at])]
            uncertain, certain = np.split(ranked, [self.parts[h].uncertain])
            if scheme is not None:
                chosen.append(uncertain[scheme.draw(_chance(seed, h, codes[uncertain]))])
            chosen.append(certain)
        rows = np.sort(np.concatenate(chosen))
        strata, probabilities = _strata_of(units)[rows], self._probabilities_of(units)[rows]
        sample = samples.with_design_columns(
            part.rows.iloc[rows], self.labels, strata, probabilities
        )
        if self.rank_column is not None:
            sample[self.rank_column] = units.ranks[rows] + 1
        return sample

    def _drawn(self, sample: pd.DataFrame) -> Drawn:
        try:
            # The approximate variance of a systematic sample needs no joint probabilities.
            units = (self._units if self.method == "systematic" else self._exact_units)(sample)
        except SurveyError as error:
            raise SurveyError(f"{samples.FOREIGN}, or has been changed. {error}") from None
        random = []
        for label, at, part, scheme in zip(
            self.labels, units.groups, self.parts, self._schemes, strict=True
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
        weights, unsafe = 1 / self._probabilities_of(units), (self.largest_phi or 0) > PHI_LIMIT
        return PPSSample(weights, _strata_of(units), self.labels, tuple(random), unsafe)

    def _probabilities_of(self, units: Units) -> Floats:
        probabilities = np.empty(len(units.ranks))
        for at, part in zip(units.groups, self.parts, strict=True):
            probabilities[at] = part.probabilities[units.ranks[at]]
        return probabilities

    def _inclusion(self, rows: pd.DataFrame) -> Floats:
        return self._probabilities_of(self._units(rows))

    def _joint(self, rows: pd.DataFrame) -> Floats:
        units = self._exact_units(rows)
        single = self._probabilities_of(units)
        joint = np.outer(single, single)
        for at, part, scheme in zip(units.groups, self.parts, self._schemes, strict=True):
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

    def _variance(self, source: Source, study: str) -> float:
        return float(self._variances_of(source, study)[:, 1].sum())

    def _variances_of(self, source: Source, study: str) -> Floats:
        """A row for each stratum: the exact variance with replacement, and this design's."""
        frame = source.whole(PURPOSE)
        units, y = self._frame_units(frame), numbers(frame, study)
        variances = []
        for at, part, scheme in zip(units.groups, self.parts, self._schemes, strict=True):
            ranked = y[at[np.argsort(units.ranks[at])]]
            own = 0.0 if scheme is None else scheme.variance(ranked[: part.uncertain])
            variances.append((replacement_variance(part.sizes, part.n, ranked), own))
        return np.array(variances)


def _ratio(variances: Floats) -> Floats:
    """NaN where the design has no variance."""
    return variances[..., 0] / np.where(variances[..., 1] > 0, variances[..., 1], np.nan)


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
    )
