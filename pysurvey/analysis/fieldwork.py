"""The state of a survey: the drawn rows, who responded, and the weighting so far."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from pysurvey.analysis import collapsing
from pysurvey.analysis.filters import Reordered
from pysurvey.analysis.variances.base import Drawn
from pysurvey.analysis.variances.stratified import StratifiedSample
from pysurvey.analysis.weighting.calibration import Calibration, calibrated
from pysurvey.analysis.weighting.margins import Margin
from pysurvey.analysis.weighting.response import Response, check_classes
from pysurvey.analysis.weighting.steps import Step, Weighted
from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.errors import SurveyError, listing, plural, quoted, warn
from pysurvey.frames.columns import Part, blank, refuse_rows
from pysurvey.frames.labels import crossed
from pysurvey.report.description import Facts
from pysurvey.report.wording import percent, rounded
from pysurvey.solvers.calibration import Distance

_FAR, _VANISHING = 10, 1e-4  # A factor so many times the usual one calls for a caution.


class Counts(NamedTuple):
    """The drawn units, those with a row among the answers, and those that responded."""

    drawn: int
    matched: int
    responded: int


class AllDrawn(NamedTuple):
    rows: pd.DataFrame
    strata: Ints
    responded: Bools


class Weights(NamedTuple):
    """The respondents' weights after a step, and the step's factors."""

    step: str
    weights: Floats
    factors: Floats


@dataclass(frozen=True, kw_only=True)
class Fieldwork:
    """`rows`, `base`, `responded` and `sizes` (N_h, if known) have an entry for each drawn unit.

    After reweighting within strata, those who responded to a stratified sample are a smaller such
    sample, and stand here as that. `history` still has every step.
    """

    rows: pd.DataFrame
    base: Drawn
    responded: Bools
    sizes: Floats | None
    counts: Counts
    about: str
    history: tuple[Weights, ...]
    steps: tuple[Step, ...] = ()
    response: pd.DataFrame | None = None
    lonely: Sequence[int] = ()
    conservative: bool = False
    is_merged: bool = False
    reordered: Reordered | None = None
    cautions: tuple[str, ...] = ()
    id: str | None = None
    windows: Floats | None = None  # See `Selection.windows`.
    all_drawn: AllDrawn | None = None  # Once `rows` has only those who responded.

    @cached_property
    def drawn(self) -> Drawn:
        return Weighted.of(self.base, self.steps)

    @property
    def calibrations(self) -> list[Calibration]:
        return [step for step in self.steps if isinstance(step, Calibration)]

    @property
    def is_unadjusted(self) -> bool:
        return self.response is None and not self.responded.all()

    def collapsed(self, groups: object) -> "Fieldwork":
        if len(self.history) > 1:
            raise SurveyError("Strata are collapsed before any weighting. Call collapse first.")
        if not self.base.has_independent_strata:
            raise SurveyError(
                "The cells of this design are not sampled one by one, and cannot be collapsed. "
                "Give reweight broader classes with by=, such as the rows of the table."
            )
        homes = (
            collapsing.with_neighbours(self.base, self.responded)
            if groups is None
            else collapsing.as_given(self.base.labels, groups)
        )
        if (homes == np.arange(len(homes))).all():
            return self
        base = collapsing.merged(self.base, homes)
        names = listing(quoted(each) for each in base.labels if each not in self.base.labels)
        sizes = self.sizes
        if sizes is not None:
            by_stratum = np.zeros(len(homes))
            by_stratum[self.base.strata] = sizes
            sizes = np.bincount(homes, by_stratum)[homes[self.base.strata]].astype(np.float64)
        about = f"{self.about}; collapsed into {names}"
        return replace(self, base=base, sizes=sizes, about=about, is_merged=True)

    def reweighted(self, by: Sequence[str] | None) -> "Fieldwork":
        """Within the classes of these columns; with None, within strata."""
        base, part = self.base, Part(self.rows)
        if len(self.history) > 1:
            raise SurveyError(
                "Reweighting is the first step, and is done once. Name all its columns in one "
                "call, and calibrate after it."
            )
        classes, labels, title = base.strata, base.labels, "Reweighted within strata"
        way_out = "Merge strata with collapse() or --collapse, or reweight by other classes."
        if by is not None:
            for name in by:
                known = (
                    "Classes must be known for those who did not respond too. Otherwise calibrate."
                )
                refuse_rows(part, name, blank(part.column(name)), "missing", known)
            title = f"Reweighted by {listing(map(quoted, by))}" if by else "Reweighted as one class"
            _, labels, classes = (
                crossed(part, by, np.ones(len(classes), bool)) if by else ("", ["all"], 0 * classes)
            )
            way_out = "Use fewer or broader classes."
        step = Response.of(title, base, classes, labels, self.responded)
        table = step.table()
        check_classes(table, "stratum" if by is None else "class", way_out)
        pairs = len(pd.unique(classes * len(base.labels) + base.strata))
        is_by_strata = pairs == len(table) == len(np.unique(base.strata))
        done = replace(self._after(step), response=table).cautioned(*self._unheard())
        if isinstance(base, StratifiedSample) and is_by_strata:
            kept = self.responded
            sizes = None if self.sizes is None else self.sizes[kept]
            return replace(
                done,
                rows=self.rows[kept],
                all_drawn=AllDrawn(self.rows, base.strata, kept),
                base=base.respondents(kept),
                responded=kept[kept],
                sizes=sizes,
                windows=None if self.windows is None else self.windows[kept],
                steps=(),
            )
        alone = table["class"][(table["responded"] == 1) & (table["drawn"] > 1)]
        if is_by_strata and base.has_independent_strata:
            counts, is_chance = collapsing.answering(base, self.responded)
            return replace(done, lonely=np.flatnonzero((counts == 1) & is_chance).tolist())
        return done.cautioned(
            *[
                f"In class {listing(map(quoted, alone))} a single answer stands for all who did "
                "not respond, so the standard errors are too low. Use broader classes."
            ]
            * bool(len(alone))
        )

    def _unheard(self) -> list[str]:
        """Where the design drew units, and only units of another kind can stand for them."""
        base, responded = self.base, self.responded
        answers, drawn = (np.bincount(base.strata, each) for each in (responded, None))
        silent = np.flatnonzero((drawn > 0) & (answers == 0)).tolist()
        who = "None of the units that were taken with certainty responded"
        if silent and base.has_independent_strata:
            who = f"Nobody responded in stratum {listing(quoted(base.labels[h]) for h in silent)}"
        elif base.has_clusters and (lost := self._lost_clusters()):
            who = f"No answer came from {lost}"
        elif base.is_random.all() or responded[~base.is_random].any():
            return []
        return [
            f"{who}, so other units stand for them. If they are the largest, totals are far too "
            "low, and the intervals do not show it. Follow them up, or calibrate to the size."
        ]

    @property
    def _is_heard(self) -> Bools:
        """For each unit of the first stage, whether it has an answer."""
        return np.bincount(self.base.stages[0].unit, self.responded) > 0

    def _lost_clusters(self) -> str:
        """Those that no cluster of their own kind can stand for, in words."""
        first, is_heard = self.base.stages[0], self._is_heard
        is_chance = first.unsampled > 0
        if lost := int((~is_chance & ~is_heard).sum()):
            return f"{lost:,} of the clusters that were taken with certainty"
        drawn, heard = (np.bincount(first.group, x) for x in (is_chance, is_chance & is_heard))
        silent = np.flatnonzero((drawn > 0) & (heard == 0)).tolist()
        names = [quoted(self.base.labels[h]) for h in silent]
        return f"the clusters that chance selected in stratum {listing(names)}" * bool(names)

    def adjusted(self) -> "Fieldwork":
        """Ready to be calibrated or to estimate: reweighted within strata, if not otherwise."""
        if not self.is_unadjusted:
            return self
        answers, drawn = (np.bincount(self.base.strata, each) for each in (self.responded, None))
        if self.base.has_independent_strata or not ((drawn > 0) & (answers == 0)).any():
            return self.reweighted(None)
        return self.reweighted([])

    def calibrated(self, margins: Sequence[Margin], distance: Distance) -> "Fieldwork":
        step = calibrated(Part(self.rows), self.drawn.weights, self.responded, margins, distance)
        done, factors = self._after(step), step.factors[self.responded]
        usual, cautions = (step.before @ step.factors) / step.before.sum(), []
        if factors.max() > _FAR * usual or 0 <= factors.min() < usual * _VANISHING:
            gaps = (step.table["total"] / step.table["before"] - 1).abs().fillna(0)
            name, category, total, before, _ = step.table.loc[gaps.idxmax()]
            where = quoted(name) + ("" if category is None else f" = {quoted(category)}")
            cautions.append(
                f"Calibration multiplies weights by {factors.min():.3g} to {factors.max():.3g}, "
                f"so some answers count for far more than others. It takes {where} from "
                f"{rounded(before)} to {rounded(total)}. Check the totals, or set bounds."
            )
        earlier = [
            each
            for each in self.calibrations
            if not np.allclose(each.x.T @ done.drawn.weights, each.totals, rtol=1e-8)
        ]
        if earlier:
            cautions.append(
                "The weights no longer meet the totals of "
                f"{listing(map(quoted, earlier[0].columns))}. "
                "To meet all totals, calibrate to them in one step."
            )
        return done.cautioned(*cautions)

    def cautioned(self, *cautions: str) -> "Fieldwork":
        warn(*cautions)
        return replace(self, cautions=(*self.cautions, *cautions)) if cautions else self

    def _after(self, step: Step) -> "Fieldwork":
        kept = self.responded
        weights = Weights(step.title, (step.before * step.factors)[kept], step.factors[kept])
        return replace(self, steps=(*self.steps, step), history=(*self.history, weights))

    def facts(self) -> Facts:
        drawn, matched, responded = self.counts
        answers = (
            f"{responded:,} of {plural(drawn, 'unit')} responded ({percent(responded / drawn)})"
        )
        if matched != drawn or matched != responded:
            answers += f": {matched:,} matched by id, of which {matched - responded:,} were blank"
        if self.base.has_clusters and (silent := int((~self._is_heard).sum())):
            answers += f"; none in {silent:,} of {len(self._is_heard):,} clusters"
        steps = "; ".join(each.step for each in self.history[1:]) or "The design's own"
        pending = ", not yet adjusted for non-response" * self.is_unadjusted
        return [("Sample", self.about), ("Answers", answers), ("Weights", steps + pending)]

    def weighting(self) -> pd.DataFrame:
        rows = [
            (step, w.sum(), w.min(), w.max(), g.min(), g.max(), len(w) * (w @ w) / w.sum() ** 2)
            for step, w, g in self.history
        ]
        names = ["step", "sum", "least", "largest", "least_factor", "largest_factor", "deff"]
        return pd.DataFrame(rows, columns=names)
