"""What every way to select provides."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from pysurvey.analysis.variances.base import Drawn
from pysurvey.analysis.variances.pairs import PairSample
from pysurvey.arrays import Floats, Ints
from pysurvey.designs.selection.keys import Seed
from pysurvey.designs.storage import Record
from pysurvey.designs.strata.counted import Strata
from pysurvey.designs.strata.rule import Columns
from pysurvey.errors import SurveyError
from pysurvey.frames.columns import numbers
from pysurvey.frames.reads import Reads
from pysurvey.frames.source import Source
from pysurvey.report.pictures import Picture

MOST_JOINT_ROWS = 20_000  # A matrix of 3.2 GB.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Selection(Record, ABC):
    """Selects units in the strata of any rule.

    `drawn` and `variance` follow from the joint probabilities. A way to select that has a formula
    of its own is quicker, and has no limit on the rows.
    """

    is_fixed: ClassVar[bool] = True  # Whether every draw has the same number of units.
    pairs_meet: ClassVar[bool] = False  # Whether it is known that every pi_ij is above 0.

    @abstractmethod
    def expected(self, sizes: Ints) -> Floats:
        """The mean sample size of each stratum."""

    @abstractmethod
    def draw(self, strata: Strata, frame: Source, seed: Seed) -> pd.DataFrame:
        """The drawn rows, as `Strata.sample` gives them."""

    @abstractmethod
    def inclusion(self, strata: Strata, rows: pd.DataFrame) -> Floats:
        """pi_i for the rows of a sample, of the frame, or of a part of it."""

    @abstractmethod
    def joint(self, strata: Strata, rows: pd.DataFrame) -> Floats:
        """pi_ij for the same, with pi_i on the diagonal."""

    @property
    def reads(self) -> Reads:
        """The columns that it needs, besides the rule's and the id."""
        return Reads()

    def drawn(self, strata: Strata, sample: pd.DataFrame) -> Drawn:
        """A sample's weights and variance estimate. Refuses one that no draw can have given."""
        joint = self._bounded_joint(strata, sample)
        places = strata.of_sample(sample)
        weights = 1 / joint.diagonal()
        return PairSample(weights, places, strata.labels, joint, self.is_fixed, self.pairs_meet)

    def draw_with_reserves(
        self, strata: Strata, frame: Source, seed: Seed, share: float
    ) -> pd.DataFrame:
        raise SurveyError(
            "Reserves are for stratified simple random samples. To top up a PPS sample, use "
            'method="pareto", and draw a larger n with the same seed.'
        )

    def windows(self, drawn: Drawn) -> Floats | None:
        """For each row, the start and the length of the arc in which its key had to lie."""
        return None

    def variance(self, strata: Strata, frame: Source, study: str) -> float:
        """The exact variance of the Horvitz-Thompson total."""
        part = frame.whole("The variance of this design")
        strata.of_frame(part)
        joint = self._bounded_joint(strata, part.rows)
        single = joint.diagonal()
        z = numbers(part, study) / np.where(single > 0, single, np.inf)
        return max(float(z @ (joint - np.outer(single, single)) @ z), 0.0)

    def describe(self, sizes: Ints) -> Columns:
        """The columns of a design's table that follow each stratum's size."""
        return {"expected": self.expected(sizes)}

    def pictures(self, strata: Strata) -> list[Picture]:
        return []

    def _bounded_joint(self, strata: Strata, rows: pd.DataFrame) -> Floats:
        if len(rows) > MOST_JOINT_ROWS:
            raise SurveyError(
                f"This design's variance needs the joint probabilities of {len(rows):,} rows; the "
                f"limit is {MOST_JOINT_ROWS:,}. Use a stratified or a PPS design."
            )
        return self.joint(strata, rows)
