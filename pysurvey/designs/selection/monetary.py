"""Monetary-unit sampling: systematic in a random order, by the absolute value of an amount."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pysurvey.analysis.variances.base import Drawn
from pysurvey.analysis.variances.pps import PPSSample, RandomRows
from pysurvey.arrays import Floats, Ints
from pysurvey.designs import samples
from pysurvey.designs.selection import seals
from pysurvey.designs.selection.base import Selection
from pysurvey.designs.selection.keys import Seed
from pysurvey.designs.strata.counted import Strata
from pysurvey.designs.strata.rule import Columns, Rule
from pysurvey.errors import SurveyError
from pysurvey.frames.columns import Part, numbers
from pysurvey.frames.identity import unit_codes
from pysurvey.frames.labels import Label
from pysurvey.frames.reads import Reads
from pysurvey.frames.source import Source
from pysurvey.solvers.pps.scheme import Chance
from pysurvey.solvers.pps.systematic import Systematic

PURPOSE = "An audit sample"
IN_FULL, SAMPLED, ZERO = range(3)
SEED = "selection_seed"  # A column of the sample, so that its working paper can state it.
ROW = "ledger_row"  # Another, if the items have no id.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Amounts(Rule):
    """Items whose absolute value is at least `in_full`, the other items, and zero balances."""

    kind = "amounts"

    by: str
    in_full: float

    @property
    def labels(self) -> tuple[Label, ...]:
        return ("in full", "sampled", "zero balance")

    @property
    def reads(self) -> Reads:
        return Reads(numbers=(self.by,))

    def place(self, part: Part) -> Ints:
        sizes = np.abs(numbers(part, self.by))
        return np.select([sizes == 0, sizes >= self.in_full], [ZERO, IN_FULL], SAMPLED)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MonetaryUnits(Selection):
    """So many `draws`, one in each `interval`. `spread` is the sum of pi (1 - pi).

    Single probabilities are exact. Joint ones, and so variances, are Hájek's approximation.
    """

    kind = "monetary_units"

    by: str
    draws: int
    interval: float
    spread: float

    @property
    def reads(self) -> Reads:
        return Reads(numbers=(self.by,))

    def expected(self, sizes: Ints) -> Floats:
        return np.array([sizes[IN_FULL], self.draws, 0], np.float64)

    def describe(self, sizes: Ints) -> Columns:
        return {"allocation": self.expected(sizes).astype(np.int64)}

    def _chances(self, part: Part, places: Ints) -> Floats:
        shares = np.abs(numbers(part, self.by)) / (self.interval or 1)
        return np.where(places == IN_FULL, 1.0, np.minimum(shares, 1))

    def draw(self, strata: Strata, frame: Source, seed: Seed) -> pd.DataFrame:
        part = frame.whole(PURPOSE)
        places = strata.of_frame(part, strict=True)
        rows, chances = np.flatnonzero(places == SAMPLED), self._chances(part, places)
        codes = unit_codes(part, strata.reads.id)
        # A start moves the points, and so must leave the order alone.
        rows = rows[np.argsort(Seed(seed.value, 0.0).keys(codes[rows], "audit order"))]
        if self.draws:
            chance = Chance(
                lambda name: seed.uniforms(1, f"audit/{name}")[0],
                lambda name: seed.keys(codes[rows], f"audit/{name}"),
                seed.start,
            )
            rows = rows[Systematic(np.abs(numbers(part, self.by))[rows], self.draws).draw(chance)]
        rows = np.union1d(rows, np.flatnonzero(places == IN_FULL))
        found = part.rows.iloc[rows]
        id = strata.reads.id
        items = pd.Series(rows + 1) if id is None else part.column(id).iloc[rows]
        stated = str(seed.value) + f" with start {seed.start}" * bool(seed.start)
        checks = seals.with_seed(seals.of_items(items, numbers(part, self.by)[rows]), stated)
        added = {
            **({ROW: rows + 1} if id is None else {}),
            SEED: stated,
            seals.CHECK: checks,
        }
        for name in filter(found.__contains__, added):
            found = samples.set_aside(found, name)
        return strata.sample(found.assign(**added), places[rows], chances[rows])

    def inclusion(self, strata: Strata, rows: pd.DataFrame) -> Floats:
        return self._chances(samples.frame_columns(rows), strata.of(rows))

    def joint(self, strata: Strata, rows: pd.DataFrame) -> Floats:
        single = self.inclusion(strata, rows)
        joint = np.outer(single, single) * np.maximum(
            1 - np.outer(1 - single, 1 - single) / (self.spread or 1), 0
        )
        np.fill_diagonal(joint, single)
        return joint

    def drawn(self, strata: Strata, sample: pd.DataFrame) -> Drawn:
        places = strata.of_sample(sample)
        found, expected = (
            np.bincount(places, minlength=3),
            self.expected(strata.sizes).astype(np.int64),
        )
        if (found != expected).any():
            raise SurveyError(
                f"{samples.FOREIGN}: {strata.differences(found, expected)}. "
                "Give every drawn item once."
            )
        chances, rows = (
            self._chances(samples.frame_columns(sample), places),
            np.flatnonzero(places == SAMPLED),
        )
        random = RandomRows(
            "sampled", Systematic(chances[rows], self.draws), rows, np.arange(len(rows))
        )
        return PPSSample(1 / chances, places, strata.labels, (random,) * bool(self.draws), False)

    def variance(self, strata: Strata, frame: Source, study: str) -> float:
        part = frame.whole(PURPOSE)
        places = strata.of_frame(part, strict=True)
        chances, y = (
            each[places == SAMPLED] for each in (self._chances(part, places), numbers(part, study))
        )
        spreads = chances * (1 - chances)
        return float(spreads @ (y / chances - y @ (1 - chances) / (self.spread or 1)) ** 2)
