"""Bootstrap replicate weights: Rao and Wu's rescaling, at every stage, and then the steps.

In a group of n units, resampling gives each a count with mean 1 and variance 1, and the counts
sum to n. They are drawn from Dirichlet's distribution, which has those moments and no zeros, so
that no class or category loses all its respondents in a replicate.
"""

from collections.abc import Sequence

import numpy as np

from pysurvey.analysis.variances.base import Drawn
from pysurvey.analysis.variances.stages import Stage
from pysurvey.analysis.weighting.steps import Step
from pysurvey.arrays import Bools, Floats

_LEAST = 1e-4  # The least factor, where a group of two has no finite population correction.


def replicates(
    drawn: Drawn, steps: Sequence[Step], kept: Bools, count: int, random: np.random.Generator
) -> tuple[Floats, int]:
    """A column of weights of the `kept` rows for each replicate, and how many broke a bound."""
    stages, squares, scales = drawn.stages, np.ones(len(kept)), []
    for stage in stages:  # The earlier factors multiply a stage's variance by their mean square.
        scales.append(np.sqrt(stage.above[stage.unit] / squares))
        squares += (stage.above * stage.unsampled * (stage.counts[stage.group] > 1))[stage.unit]
    found, loosened = np.empty((int(kept.sum()), count), order="F"), 0
    for column in found.T:
        weights, is_kept = drawn.weights, True
        for stage, scale in zip(stages, scales, strict=True):
            weights = weights * np.maximum(1 + scale * _changes(stage, random)[stage.unit], _LEAST)
        for step in steps:
            weights, held = step.again(weights, random)
            is_kept &= held
        column[:] = weights[kept]
        loosened += not is_kept
    return found, loosened


def _changes(stage: Stage, random: np.random.Generator) -> Floats:
    """For each unit, its factor less 1. They sum to 0 in a group, as the sample size is fixed."""
    group, unsampled = stage.group, stage.unsampled
    n = stage.counts[group] * (unsampled > 0)

    def summed(values: Floats) -> Floats:
        return np.bincount(group, values)[group].astype(np.float64)

    shares = random.gamma(np.where(n > 2, 1 - 2 / np.maximum(n, 1), 1)) * (n > 0)
    shares /= np.maximum(summed(shares), 1e-300)
    counts = n * np.where(n == 2, shares > 0.5, shares)
    changes = np.sqrt(unsampled) * (counts - 1)
    return changes - unsampled * summed(changes) / np.maximum(summed(unsampled), 1e-300)
