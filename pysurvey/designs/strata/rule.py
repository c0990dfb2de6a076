"""What every rule for strata provides."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pysurvey.arrays import Floats, Ints
from pysurvey.designs.storage import Record
from pysurvey.frames.columns import Part
from pysurvey.frames.labels import Label
from pysurvey.frames.reads import Reads
from pysurvey.report.pictures import Picture

Columns = dict[str, object]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Rule(Record, ABC):
    """Places each unit in a stratum, from that unit's row alone. Strata count from 0."""

    @property
    @abstractmethod
    def labels(self) -> tuple[Label, ...]:
        """What a sample's ``stratum`` column calls each stratum. No two have the same text."""

    @property
    @abstractmethod
    def reads(self) -> Reads:
        """The columns that `place` needs."""

    @abstractmethod
    def place(self, part: Part) -> Ints:
        """The stratum of each row."""

    @property
    def known_labels(self) -> Mapping[str, Sequence[Label]]:
        """For each column that places a unit by its label, the labels."""
        return {}

    @property
    def named_units(self) -> tuple[Label, ...]:
        """The units that `place` knows by their id, or with no id by their row's position."""
        return ()

    @property
    def certain_strata(self) -> list[int]:
        """The strata of the `named_units`."""
        return []

    @property
    def groups(self) -> Mapping[str, Sequence[Label]]:
        """For each column of labels that no stratum crosses, the label of each stratum."""
        return {}

    @property
    def by_position(self) -> bool:
        return bool(self.named_units) and self.reads.id is None

    def describe(self) -> Columns:
        """The columns of a design's table that say what each stratum is."""
        return {"stratum": self.labels}

    def pictures(self, sizes: Ints, allocation: Floats, frame: Part | None) -> list[Picture]:
        """How the rule tells units apart."""
        return []
