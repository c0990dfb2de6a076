"""What `pps` returns."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats, Ints
from pysurvey.designs.base import Design
from pysurvey.designs.selection import split_tables
from pysurvey.designs.selection.base import Selection
from pysurvey.designs.selection.pps import ProportionalToSize
from pysurvey.designs.selection.pps_strata import PPSStratum
from pysurvey.designs.selection.pps_units import Order, order_columns
from pysurvey.designs.storage import ONLY_IF_SET
from pysurvey.designs.strata.labels import Grouping, Whole
from pysurvey.designs.strata.rule import Rule
from pysurvey.errors import SurveyError, listing, quoted
from pysurvey.frames.columns import Part
from pysurvey.frames.labels import Label
from pysurvey.frames.source import FrameLike
from pysurvey.report.description import Description, Facts
from pysurvey.report.pictures import Picture
from pysurvey.report.wording import percent, proof, rounded
from pysurvey.solvers.pps.scheme import model_variances


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PPSDesign(Design):
    """A fixed number of units from each stratum, with pi_i proportional to the column `by`.

    Attributes
    ----------
    by, within, order
        The columns of sizes, of strata, and of a systematic sample's order. With no sizes, the
        units of a stratum have equal probabilities.
    labels
        The label of each stratum.
    level
        The level of Algorithm I, if one was given.
    study, cv
        The study variable, if one was named, and the exact CV of its estimated total.
    """

    kind = "pps"
    title = "Design with probability proportional to size"
    _published = (
        *("by", "within", "order", "sizes", "allocation", "certain"),
        *("level", "least_phi", "largest_phi", "study", "cv", "efficiency"),
    )

    by: str | None
    within: str | None = None
    order: Order = None
    sequence: str | None = field(default=None, compare=False, metadata=ONLY_IF_SET)
    rank_column: str | None = None
    labels: tuple[Label, ...]
    parts: tuple[PPSStratum, ...]
    level: float | None = None
    study: str | None = None
    cv: float | None = None
    study_variances: Floats | None = None  # Of each stratum: with replacement, and without.
    turned: float | None = field(default=None, metadata=ONLY_IF_SET)  # All rotations so far.

    @property
    def sizes(self) -> Ints:
        """The number of units in each stratum."""
        return np.array([len(part.sizes) for part in self.parts])

    @property
    def allocation(self) -> Ints:
        """How many of them are drawn."""
        return np.array([part.n for part in self.parts])

    @property
    def certain(self) -> Ints:
        """How many of those are certain."""
        return np.array([part.certain for part in self.parts])

    @property
    def least_phi(self) -> float | None:
        """A split's least pi_ij / (pi_i pi_j), among the units that are left to chance."""
        return min((split.least_phi for split in self._pps.paired_splits), default=None)

    @property
    def largest_phi(self) -> float | None:
        """The largest of the same. Above 1, a variance estimate can be negative."""
        return max((split.largest_phi for split in self._pps.paired_splits), default=None)

    @property
    def efficiency(self) -> float:
        """The variance of PPS with replacement over this design's, for the column `study`.

        With no study variable it is anticipated, for one whose ratio to the size is pure noise.
        """
        return float(_ratio(self._variances.sum(axis=0)))

    @property
    def table(self) -> pd.DataFrame:
        """One row for each stratum, with the `total` of its sizes and its `efficiency`."""
        table = super().table.assign(efficiency=_ratio(self._variances))
        if self.largest_phi is not None:
            table["largest_phi"] = [
                p.split.largest_phi if p.split and p.draws > 1 else np.nan for p in self.parts
            ]
        return table

    @property
    def split(self) -> pd.DataFrame | None:
        """One row for each column of the split, with its amount, chance and units' ranks."""
        if self.method != "splitting":
            return None
        return split_tables.by_column(self.labels, self._pps.schemes)

    def split_table(self, frame: FrameLike) -> pd.DataFrame:
        """The amount that each column of the split gives each row. ``pps(split=)`` takes it.

        Parameters
        ----------
        frame
            The frame, or rows of it.

        Examples
        --------
        >>> sizes = [10, 10, 20, 30, 30]
        >>> ps.pps(sizes, n=2, level=0.5).split_table(sizes).sum(axis=1).round(6).tolist()
        [10.0, 10.0, 20.0, 30.0, 30.0]
        """
        if self.method != "splitting":
            raise SurveyError(f'method="{self.method}" has no split. Use method="splitting".')
        rows = self._rows(frame, "The table of a split")
        units = self._pps.ranking(self._strata).exact_units(rows)
        return split_tables.by_unit(units, self._pps.schemes).set_axis(rows.index)

    def phi(self, sample: FrameLike) -> Floats:
        """pi_ij / (pi_i pi_j), with NaN on the diagonal.

        Parameters
        ----------
        sample
            A sample, or any rows of the frame.

        Examples
        --------
        >>> ps.pps([1, 1, 1, 1], n=2).phi([1, 1]).round(3).tolist()
        [[nan, 0.667], [0.667, nan]]
        """
        phi = self.joint_probabilities(sample)
        single = phi.diagonal().copy()
        phi /= single
        phi /= single[:, None]
        np.fill_diagonal(phi, np.nan)
        return phi

    def replacement_variance(self, frame: FrameLike, study: str) -> float:
        """The variance of the estimated total under PPS with replacement, with the same n.

        Parameters
        ----------
        frame, study
            The design's frame, and its column of the study variable.

        Examples
        --------
        >>> frame = {"x": [1, 2, 3, 4], "y": [2, 2, 3, 3]}
        >>> round(ps.pps(frame, "x", n=2).replacement_variance(frame, "y"), 6)
        6.25
        """
        source = self._source(frame)
        return float(self._pps.variances(self._strata, source, source.name(study))[:, 0].sum())

    def to_dict(self) -> dict[str, Any]:
        split = self.split
        return {**super().to_dict(), "split": None if split is None else split.to_dict("records")}

    def _compose(self) -> tuple[Rule, Ints, Selection]:
        rule = Grouping(columns=(self.within,), keys=(self.labels,)) if self.within else Whole()
        return rule, self.sizes, self._pps

    @cached_property
    def _pps(self) -> ProportionalToSize:
        return ProportionalToSize(
            method=self.method,
            by=self.by,
            parts=self.parts,
            order=self.order,
            sequence=self.sequence,
            rank_column=self.rank_column,
            turned=self.turned,
        )

    def _pictures(self, frame: Part | None) -> list[Picture]:
        is_plain = len(self.parts) == 1 and self.by is not None
        return self._pps.pictures(self._strata) if is_plain else super()._pictures(frame)

    def _description(self) -> Description:
        found = super()._description()
        return found if self.by else found._replace(title="Systematic sample")

    @property
    def _variances(self) -> Floats:
        if self.study_variances is not None:
            return self.study_variances
        return np.array([model_variances(p.sizes, p.probabilities, p.n) for p in self.parts])

    def _facts(self) -> Facts:
        how = self.method
        if self.level is not None:
            how += f", Algorithm I at level {self.level:g}"
        elif self.gap is not None:
            how += f", its largest phi {proof(self.gap)}"
        elif self.method == "pareto":
            how += "; its probabilities and variances are approximate"
        elif self.method == "systematic":
            names = order_columns(self.order or self.by)
            how += f", in order of {listing(map(quoted, names)) or 'the rows'}"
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
            sure = "nearly" if self.method == "pareto" else "exactly"
            facts.append(("CV", f"{percent(self.cv)}, {sure}, for {quoted(self.study)}"))
        if np.isfinite(self.efficiency) and (self.by or self.study):
            of = "anticipated for a variable that scatters in proportion to size"
            of = of if self.study is None else f"for {quoted(self.study)}"
            other = "PPS" if self.by else "simple random sampling"
            times = f"{rounded(self.efficiency)} times that of {other} with replacement"
            facts.append(("Efficiency", f"{times}, {of}"))
        return facts

    def _tables(self) -> list[pd.DataFrame]:
        return [self.table, *split_tables.for_reading(self.labels, self._pps.schemes)]


def _ratio(variances: Floats) -> Floats:
    """NaN where the design has no variance."""
    return variances[..., 0] / np.where(variances[..., 1] > 0, variances[..., 1], np.nan)
