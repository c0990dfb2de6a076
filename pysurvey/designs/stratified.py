"""Stratified simple random sampling: a fixed number of units from each stratum of a rule."""

from abc import abstractmethod
from dataclasses import dataclass

from pysurvey.arrays import Ints
from pysurvey.designs.base import Design
from pysurvey.designs.selection.base import Selection
from pysurvey.designs.selection.cells import SimpleRandom
from pysurvey.designs.strata.rule import Rule


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StratifiedDesign(Design):
    """A design with a simple random sample of fixed size in each stratum.

    Attributes
    ----------
    sizes, allocation
        N_h and n_h, in the order of the table.
    """

    sizes: Ints
    allocation: Ints

    @property
    @abstractmethod
    def _rule(self) -> Rule: ...

    def _compose(self) -> tuple[Rule, Ints, Selection]:
        return self._rule, self.sizes, SimpleRandom(allocation=self.allocation)
