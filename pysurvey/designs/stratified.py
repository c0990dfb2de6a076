"""Stratified simple random sampling: a fixed number of units from each stratum of a rule."""

from abc import abstractmethod
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np
import pandas as pd

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.designs import reserves, samples
from pysurvey.designs.base import Design
from pysurvey.designs.selection.base import Selection
from pysurvey.designs.selection.cells import SimpleRandom
from pysurvey.designs.storage import ONLY_IF_SET
from pysurvey.designs.strata.rule import Rule
from pysurvey.errors import SurveyError, quoted, warn
from pysurvey.frames.columns import Part
from pysurvey.frames.labels import factorize, positions
from pysurvey.frames.source import FrameLike, Source
from pysurvey.options import share
from pysurvey.solvers.circle import shared_arc


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StratifiedDesign(Design):
    """A design with a simple random sample of fixed size in each stratum.

    Attributes
    ----------
    sizes, allocation
        N_h and n_h, in the order of the table.
    starts
        Where each stratum starts on the circle of keys, once the design has been rotated.
    """

    sizes: Ints
    allocation: Ints
    starts: Floats | None = field(default=None, metadata=ONLY_IF_SET)

    @property
    @abstractmethod
    def _rule(self) -> Rule: ...

    def _compose(self) -> tuple[Rule, Ints, Selection]:
        return self._rule, self.sizes, SimpleRandom(allocation=self.allocation, starts=self.starts)

    def follow(
        self, earlier: "StratifiedDesign", frame: FrameLike, *, rotate: float | str = 0.0
    ) -> Self:
        """This design, set to overlap with an earlier one that has other strata.

        Each stratum takes the start of the earlier one with which it keeps most units. One with
        new labels only takes that of the stratum whose sampling fraction was nearest, among those
        that are gone if any are.

        Parameters
        ----------
        earlier, frame
            Last year's design, and the frame of this one.
        rotate
            As in `update`.

        Examples
        --------
        >>> first = ps.allocate(firms, "industry", n=99, id="id")
        >>> second = ps.stratify(firms, "turnover", strata=4, n=99, id="id")
        >>> second.starts is None, second.follow(first, firms, rotate=0.25).starts is None
        (True, False)
        """
        if not isinstance(earlier, StratifiedDesign) or self.id is None or earlier.id is None:
            raise SurveyError(
                "One design can follow another only if both are stratified and have id=."
            )
        source = self._source(frame)
        if self.id != earlier.id:
            warn(
                f"This design knows units by {quoted(self.id)}, and the earlier one by "
                f"{quoted(earlier.id)}. Their samples overlap only if those are the same ids."
            )
        warn(*earlier.recipe.id_cautions(source, self.id) if earlier.recipe else ())
        return self._following(earlier, source, share("rotate", rotate))

    def _following(self, earlier: "StratifiedDesign", source: Source, rotate: float) -> Self:
        rules = self._rule, earlier._rule
        names = [name for rule in rules for name in rule.reads.names]
        counts = np.sum(source.map(partial(_crossed, rules=rules), names), axis=0)
        chances = earlier.allocation / np.maximum(earlier.sizes, 1)
        # A take-all stratum overlaps with any start, and so has no say unless no other has.
        homes = (counts * np.where(chances < 1, chances, 1e-12)).argmax(axis=1)
        homes[~counts.any(axis=1)] = -1
        if earlier.starts is not None:
            for h in np.flatnonzero(homes >= 0):
                span = self.allocation[h] / self.sizes[h]
                homes[h] = _best_home(homes[h], counts[h], span, earlier.starts, chances)
        return self._after(earlier, homes, ~counts.any(axis=0), rotate)

    def _after(
        self, earlier: "StratifiedDesign", homes: Ints, is_gone: Bools, rotate: float
    ) -> Self:
        """With the starts of these earlier strata. Where that is -1, one may have been renamed."""
        old, new = (each.allocation / np.maximum(each.sizes, 1) for each in (earlier, self))
        is_random = (old > 0) & (old < 1)
        like = np.flatnonzero(is_random & is_gone if (is_random & is_gone).any() else is_random)
        for h in np.flatnonzero(homes < 0) if like.size else ():
            homes[h] = like[np.abs(np.log(old[like] / max(new[h], 1e-300))).argmin()]
        return replace(self, starts=earlier._rotated(rotate)[homes])

    def _rotated(self, rotate: float) -> Floats:
        """The starts, moved on by that share of the keys that each stratum's sample spans."""
        spans = np.where(
            self.allocation < self.sizes, self.allocation / np.maximum(self.sizes, 1), 0
        )
        return (rotate * spans + (0 if self.starts is None else self.starts)) % 1

    def _released(self, rows: pd.DataFrame, is_used: Bools) -> tuple[Self, pd.DataFrame, Bools]:
        kept, places = reserves.released(self._strata, rows, is_used)
        is_main = rows[samples.PROBABILITY].notna().to_numpy()[kept]
        self._checked(rows[kept][is_main])
        design = replace(self, allocation=np.bincount(places, minlength=len(self.sizes)))
        weights = self.sizes[places] / design.allocation[places]
        return (
            design,
            rows[kept].assign(**{samples.PROBABILITY: 1 / weights, samples.WEIGHT: weights}),
            kept,
        )


def _best_home(usual: int, counts: Ints, span: float, starts: Floats, spans: Floats) -> int:
    """The earlier stratum from whose start a `span` of keys is expected to hold most of the
    earlier sample. The stratum has these `counts` of the earlier ones' units."""
    at = np.flatnonzero((counts > 0) & (spans < 1))
    tried = np.append(usual, at)
    kept = shared_arc(span, spans[at], starts[at] - starts[tried, None]) @ counts[at]
    return int(tried[np.argmax(kept >= kept.max() * (1 - 1e-9))])


def _crossed(part: Part, rules: tuple[Rule, Rule]) -> Ints:
    """The units in each later and earlier stratum, but for those that had none earlier."""
    later, earlier = rules
    for name, known in earlier.known_labels.items():
        codes, found = factorize(part, name)
        if not (is_known := positions(found, known) >= 0).all():
            part = Part(part.rows[is_known[codes]])
    own, counts = later.place(part), np.zeros([len(rule.labels) for rule in rules], np.int64)
    try:
        np.add.at(counts, (own, earlier.place(part)), 1)
    except SurveyError:  # Known labels may be crossed in a new way.
        for h, rows in pd.Series(own).groupby(own).indices.items():
            with suppress(SurveyError):
                np.add.at(counts[h], earlier.place(Part(part.rows.iloc[rows])), 1)
        if not counts.any():
            raise
    return counts
