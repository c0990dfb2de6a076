"""Pareto sampling (Rosén 1997): the n units whose keys have the least odds against their own."""

from dataclasses import dataclass

import numpy as np

from pysurvey.arrays import Ints
from pysurvey.solvers.pps.sampford import Sampford
from pysurvey.solvers.pps.scheme import Chance


@dataclass(frozen=True, eq=False)
class Pareto(Sampford):
    """Its probabilities, single and joint, are taken for those of Sampford's design, which is near.

    Each unit's key is moved on by `turned` times its probability.
    """

    turned: float = 0.0

    def draw(self, chance: Chance) -> Ints:
        pi = self.probabilities
        uniforms = (chance.permanent() - self.turned * pi) % 1
        odds = uniforms * (1 - pi) / (np.maximum(1 - uniforms, 1e-300) * pi)
        return np.argsort(odds, kind="stable")[: self.n]
