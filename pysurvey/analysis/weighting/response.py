"""Non-response: in each class, those who answered carry the weight of those who did not."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pysurvey.analysis.variances.base import Drawn
from pysurvey.analysis.variances.stages import spread_out
from pysurvey.analysis.weighting.steps import Step
from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.errors import SurveyError, listing, quoted
from pysurvey.frames.labels import Label

_LOSS = 0.95  # Under 1, so that no class loses all its respondents in a replicate.


@dataclass(frozen=True)
class Response(Step):
    """`noise` is the variance of a respondent's share in a replicate, beyond the design's."""

    is_response = True

    classes: Ints
    labels: Sequence[Label]
    responded: Bools
    noise: Floats

    @classmethod
    def of(
        cls, title: str, drawn: Drawn, classes: Ints, labels: Sequence[Label], responded: Bools
    ) -> "Response":
        factors = _factors(drawn.weights, classes, responded.astype(np.float64))
        fractions = drawn.fractions
        # The design's own replicate factors have a mean square of 2 - f.
        noise = fractions * (1 - 1 / np.maximum(factors, 1)) / (2 - fractions)
        x = spread_out(np.ones(len(classes)), classes, len(labels))
        return cls(title, x, drawn.weights, factors, classes, labels, responded, noise)

    @property
    def fitted(self) -> Floats:
        return self.before * self.responded

    def coefficients(self, moments: Floats) -> Floats:
        sums = self.x.T @ self.fitted
        return moments / np.where(sums > 0, sums, 1)[:, None]

    def again(self, weights: Floats, random: np.random.Generator) -> tuple[Floats, bool]:
        # As in the field, a respondent is all but lost or stands for more. A skewed share with
        # the same variance would be damped by calibration, and give too small a standard error.
        is_lost = random.random(len(weights)) < self.noise / (self.noise + _LOSS**2)
        shares = np.where(is_lost, 1 - _LOSS, 1 + self.noise / _LOSS)
        shares[~self.responded] = 0
        return weights * _factors(weights, self.classes, shares), True

    def table(self) -> pd.DataFrame:
        """The response in each class. The rate is weighted."""
        drawn, answers = (self.x.T @ each for each in (np.ones(len(self.before)), self.responded))
        rates = self.x.T @ self.fitted / np.where(drawn > 0, self.x.T @ self.before, np.nan)
        counts = {"drawn": drawn.astype(np.int64), "responded": answers.astype(np.int64)}
        table = pd.DataFrame({"class": self.labels, **counts, "response_rate": rates})
        return table[drawn > 0].reset_index(drop=True)


def _factors(weights: Floats, classes: Ints, shares: Floats) -> Floats:
    drawn, kept = np.bincount(classes, weights), np.bincount(classes, weights * shares)
    return shares * (drawn / np.where(kept > 0, kept, np.inf))[classes]


def check_classes(table: pd.DataFrame, noun: str, way_out: str) -> None:
    if len(silent := table["class"][table["responded"] == 0]):
        raise SurveyError(
            f"Nobody responded in {noun} {listing(map(quoted, silent))}, so nobody can carry "
            f"the weight there. {way_out}"
        )
