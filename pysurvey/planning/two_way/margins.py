"""The bounds of a two-way design: read them, and say which of them conflict."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from pysurvey.arrays import Bools, Ints
from pysurvey.designs.strata.labels import cell_labels
from pysurvey.errors import SurveyError, listing, plural, quoted
from pysurvey.frames.labels import Label, is_list, per_label
from pysurvey.options import whole
from pysurvey.solvers.two_way.flows import Cut, Limits, find_matrix

_MOST_NAMED = 12


class Side(NamedTuple):
    """The rows or the columns. `word` is "row" or "column"."""

    word: str
    labels: tuple[Label, ...]
    low: Ints
    high: Ints

    @classmethod
    def from_option(
        cls, word: str, given: object, labels: tuple[Label, ...], sizes: Ints, n: int
    ) -> "Side":
        """A bound that is left out does not bind."""
        low, high = np.zeros(len(labels), np.int64), np.minimum(sizes, n)
        for k, (least, most) in enumerate(_pairs(word, given, labels)):
            if least is not None:
                low[k] = whole(f"{word}_min", least, 0, 10**12)
            if most is not None and not (isinstance(most, float) and most == math.inf):
                high[k] = whole(f"{word}_max", most, 0, 10**12)
                if low[k] > high[k]:
                    raise SurveyError(
                        f"The {word} {quoted(labels[k])} has a minimum of {low[k]:,}, above its "
                        f"maximum of {high[k]:,}. Lower the one or raise the other."
                    )
        return cls(word, labels, low, high)

    def named(self, chosen: Bools) -> str:
        """``rows "a", "b"``"""
        names = [quoted(self.labels[k]) for k in np.flatnonzero(chosen)]
        return f"{self.word}{'s' * (len(names) > 1)} {listing(names, _MOST_NAMED)}"

    def least(self, chosen: Bools) -> list[str]:
        chosen = chosen & (self.low > 0)
        return [f"at least {self.low[chosen].sum():,} in {self.named(chosen)}"] * bool(chosen.any())

    def most(self, chosen: Bools) -> list[str]:
        return [f"at most {self.high[chosen].sum():,} in {self.named(chosen)}"] * bool(chosen.any())

    def check(self, sizes: Ints, n: int) -> None:
        """Refuse what this side alone rules out."""
        if (short := self.low > sizes).any():
            raise SurveyError(
                f"The bounds ask for {self.least(short)[0]}, where the frame has only "
                f"{plural(int(sizes[short].sum()), 'unit')} to draw. Lower the minimum there."
            )
        every = np.ones(len(sizes), bool)
        if self.low.sum() > n:
            raise SurveyError(
                f"n={n} is too small: the bounds ask for {self.least(every)[0]}. "
                f"Use n >= {self.low.sum():,}, or lower the {self.word} minimums."
            )
        if (room := np.minimum(self.high, sizes).sum()) < n:
            raise SurveyError(
                f"n={n} is too large: the maximums and sizes of {self.named(every)} allow "
                f"{room:,} in all. Use n <= {room:,}, or raise the {self.word} maximums."
            )


def _pairs(word: str, given: object, labels: tuple[Label, ...]) -> list[tuple[object, object]]:
    """The minimum and maximum of each label. A single number in place of a pair is both."""

    def pair(value: object) -> tuple[object, object]:
        if not is_list(value):
            return value, value
        if isinstance(value, set | frozenset | Mapping) or len(members := tuple(value)) != 2:
            raise SurveyError(
                f"The bounds of the {word}s must be a pair (minimum, maximum), such as (8, 12). "
                "Each of the two may be a sequence in sorted label order, or a mapping by label."
            )
        return members[0], members[1]

    if isinstance(given, Mapping | pd.Series):
        return [pair(value) for value in per_label(f"{word}s", given, labels)]
    least, most = pair(given)
    lows = per_label(f"The {word} minimum", least, labels)
    return list(zip(lows, per_label(f"The {word} maximum", most, labels), strict=True))


def feasible(sizes: Ints, rows: Side, columns: Side, n: int) -> tuple[Limits, Ints]:
    """The limits and one matrix that keeps them, or a refusal that names the conflict."""
    rows.check(sizes.sum(axis=1), n)
    columns.check(sizes.sum(axis=0), n)
    limits = Limits(sizes, rows.low, rows.high, columns.low, columns.high, n)
    found = find_matrix(limits)
    if isinstance(found, Cut):
        raise SurveyError(
            f"The bounds contradict each other: {_conflict(found, limits, rows, columns)}. "
            "Widen those bounds, or merge labels."
        )
    return limits, found


def _conflict(cut: Cut, limits: Limits, rows: Side, columns: Side) -> str:
    """Hoffman's condition in words: what must flow into the cut exceeds what can flow out."""
    crossing = np.outer(cut.rows, ~cut.columns)
    names = cell_labels(rows.labels, columns.labels)
    occupied = crossing & (limits.sizes > 0)
    shown = np.flatnonzero(occupied if occupied.any() else crossing)
    cells = (
        f"cell{'s' * (len(shown) > 1)} {listing((quoted(names[s]) for s in shown), _MOST_NAMED)}"
    )
    held = plural(int(limits.sizes[crossing].sum()), "unit")
    needs = [
        *([] if cut.source else rows.least(cut.rows)),
        *(columns.least(~cut.columns) if cut.sink else []),
    ]
    if cut.sink and not cut.source:
        return (
            f"they ask for {' and '.join(needs)}. Only the {held} of {cells} can count towards "
            f"both, so n={limits.n} is too small"
        )
    room = [
        *(rows.most(~cut.rows) if cut.source else []),
        *([] if cut.sink else columns.most(cut.columns)),
        *([f"the {held} of {cells}"] if len(shown) else []),
    ]
    wanted = needs[0] if needs else f"n={limits.n} in all"
    return f"they ask for {wanted}, but that sample can only come from {' and '.join(room)}"
