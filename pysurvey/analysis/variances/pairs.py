"""The variance estimate of any design, from the joint probabilities of the sample's rows."""

from dataclasses import dataclass

import numpy as np

from pysurvey.analysis.domains import DomainVariables
from pysurvey.analysis.variances.base import Drawn, Formula, Variance
from pysurvey.arrays import Floats

_APART = (
    "Some pairs of units may never be drawn together, so the standard errors can be far too low "
    "or too high."
)


@dataclass(frozen=True)
class PairSample(Drawn):
    """The Sen-Yates-Grundy estimate if the sample size `is_fixed`; else Horvitz-Thompson."""

    joint: Floats
    is_fixed: bool
    pairs_meet: bool

    @property
    def formulas(self) -> tuple[Formula, ...]:
        return ("yates_grundy",) if self.is_fixed else ("horvitz_thompson",)

    def variances(self, y: DomainVariables, conservative: bool) -> Variance:
        single = self.joint.diagonal()
        form = 1 - np.outer(single, single) / self.joint
        np.fill_diagonal(form, 0)
        # The form is a sum of squares if each term off the diagonal has a square to complete it.
        owed = np.abs(form).sum(axis=1)
        diagonal = -form.sum(axis=1) if self.is_fixed else 1 - single
        is_raised = conservative and bool((diagonal < owed - 1e-9).any())
        np.fill_diagonal(form, np.maximum(diagonal, owed) if is_raised else diagonal)
        z = y.times(self.weights)
        values = [(each := z.of_domain(d)) @ form @ each for d in range(y.pieces.domains)]
        if not self.pairs_meet:
            return Variance(np.array(values), "approximate", cautions=(_APART,))
        return Variance(np.array(values), "conservative" if is_raised else "unbiased")
