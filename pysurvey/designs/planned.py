"""What `plan` returns."""

from dataclasses import dataclass

import pandas as pd

from pysurvey.arrays import Floats
from pysurvey.designs.allocated import AllocatedDesign
from pysurvey.designs.strata.groups import Groups
from pysurvey.designs.strata.labels import Whole
from pysurvey.designs.strata.rule import Rule
from pysurvey.designs.strata.variables import CellRule
from pysurvey.errors import listing, plural, quoted
from pysurvey.report.description import Facts
from pysurvey.report.wording import proof


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PlannedDesign(AllocatedDesign):
    """Strata in every cell and their sample, chosen together.

    With one size measure, its `boundaries` are a mapping by cell, or with no cells one array.
    """

    kind = "planned"
    title = "Stratified design for a whole survey"
    _published = (*AllocatedDesign._published, "by", "within", "shape")

    saved_units: Floats | None = None
    saved_cost: Floats | None = None

    @property
    def by(self) -> tuple[str, ...]:
        """The variables that the cells are cut on."""
        rule = self._rule
        return (
            tuple(x.name for x in rule.variables)
            if isinstance(rule, CellRule)
            else rule.reads.numbers
        )

    @property
    def within(self) -> tuple[str, ...]:
        """The columns that make the cells."""
        return self._cells.reads.labels

    @property
    def shape(self) -> str:
        """The shape of the strata: "tree" or "groups". Ranges of one variable are a tree."""
        return "groups" if isinstance(self._rule, Groups) else "tree"

    @property
    def _cells(self) -> Rule:
        return getattr(self._rule, "cells", Whole())

    @property
    def precision(self) -> pd.DataFrame:
        """Each CV beside its limit, whether that `binds`, and what it costs.

        `saves` is about how many units fewer would do if that limit alone were 10% looser. With
        costs, `saves_cost` is the same in money. A design that was updated has neither.
        """
        table = super().precision
        if "binds" in table and self.saved_units is not None:
            table["saves"] = self.saved_units
            if self.cost is not None:
                table["saves_cost"] = self.saved_cost
        return table

    def _facts(self) -> Facts:
        target, _, _, *others = super()._facts()
        strata = f"{(self.sizes > 0).sum():,} on {listing(map(quoted, self.by), 10)}"
        if self.within:
            cells = plural(len(self._cells.labels), "cell")
            strata += f", in {cells} of {listing(map(quoted, self.within))}"
        least = "n" if self.cost is None else "cost"
        least = least if self.criterion == "bethel" else "weighted relative variance"
        how = f"a search over {self.shape.rstrip('s')}s for " * isinstance(self._rule, CellRule)
        how = "on the strata as they were, " if self.saved_units is None else how
        return [
            target,
            ("Method", f"{how}the least {least}, {proof(self.gap)}"),
            ("Strata", strata),
            *others,
        ]
