"""The change between two waves, with the covariance that their common units bring."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pysurvey.analysis import intervals
from pysurvey.analysis.fieldwork import Fieldwork
from pysurvey.analysis.tables import Tabulator, lonely_caution
from pysurvey.arrays import Floats, Ints
from pysurvey.errors import SurveyError, listing, quoted
from pysurvey.frames.columns import Part
from pysurvey.frames.labels import text
from pysurvey.frames.matching import matched
from pysurvey.solvers.circle import shared_arc

Wave = tuple[Fieldwork, Tabulator]


class Overlap:
    """The `rows` of the common units in each wave, and the factor of each one's product.

    Unit i adds (1 - pi_1 pi_2 / pi_12) times its two residuals about the strata's means, with
    pi_12 its chance of being in both samples. See ``docs/proofs.md``.
    """

    def __init__(self, first: Fieldwork, second: Fieldwork) -> None:
        if first.id is None or second.id is None:
            raise SurveyError("Waves are matched by id. Give both designs, or both surveys, id=.")
        self.works = first, second
        for work in self.works:
            base = work.base
            if not base.has_independent_strata or base.has_clusters:
                raise SurveyError(
                    "The error of a change is known for stratified and PPS samples of single "
                    "units, and not for clusters or two-way designs. Estimate each wave by itself."
                )
        at, self.cautions = matched(
            Part(first.rows).column(first.id), Part(second.rows).column(second.id)
        )
        self.rows = np.flatnonzero(at >= 0), at[at >= 0]
        strata = [work.base.strata[rows] for work, rows in zip(self.works, self.rows, strict=True)]
        self._counts = [np.bincount(w.base.strata, w.base.is_random) for w in self.works]
        n, m = (
            np.maximum(counts[own], 1) for counts, own in zip(self._counts, strata, strict=True)
        )
        pair = pd.factorize(strata[0] * len(second.base.labels) + strata[1])[0]
        left = 1 - 1 / n - 1 / m + np.bincount(pair)[pair] / (n * m)  # By the two sample means.
        self.factors = self._dependence(strata[0]) / np.where(left > 1e-9, left, np.inf)

    def _dependence(self, strata: Ints) -> Floats:
        (first, second), rows = self.works, self.rows
        f, g = (w.base.fractions[own] for w, own in zip(self.works, rows, strict=True))
        if first.windows is not None and second.windows is not None:
            (a, x), (b, z) = first.windows[rows[0]].T, second.windows[rows[1]].T
            both = np.maximum(shared_arc(x, z, b - a), x * z)
            # With another seed, far fewer units are in both samples than these arcs would have.
            is_random = (x < 1) & (z < 1)
            expected = min(
                int((w.windows[:, 1] < 1).sum()) for w in self.works if w.windows is not None
            )
            kept, by_chance = (
                np.mean((each / x)[is_random]) if is_random.any() else 0 for each in (both, x * z)
            )
            if is_random.sum() >= expected * (kept + by_chance) / 3:
                return 1 - x * z / both * self._of_response(strata)
        drawn = np.bincount(first.base.strata)
        retained = np.bincount(strata, minlength=len(drawn))[strata] / drawn[strata]
        return np.where((f < 1) & (g < 1), 1 - g / np.maximum(retained, g), 0)

    def _of_response(self, strata: Ints) -> Floats | float:
        """p_1 p_2 / p_12 of answering, in each stratum. It is under 1 if the same units refuse."""
        first, second = self.works
        if first.all_drawn is None or second.all_drawn is None:
            return 1.0
        ids = (Part(w.all_drawn.rows).column(str(w.id)) for w in self.works if w.all_drawn)
        at = matched(*ids)[0]
        a, b = first.all_drawn.responded[at >= 0], second.all_drawn.responded[at[at >= 0]]
        homes, count = first.all_drawn.strata[at >= 0], len(first.base.labels)
        n, one, two, both = (np.bincount(homes, x, count) for x in (None, a, b, a & b))
        return ((one * two - both) / np.maximum((n - 1) * both, 1) + (n < 2))[strata]

    def covariance(self, parts: Sequence[Floats]) -> float:
        """Of two totals, from each row's `linearised` part in them."""
        product = self.factors
        for work, rows, counts, z in zip(self.works, self.rows, self._counts, parts, strict=True):
            strata, is_random = work.base.strata, work.base.is_random
            means = np.bincount(strata, z * is_random) / np.maximum(counts, 1)
            product = product * ((z - means[strata]) * is_random)[rows]
        return float(product.sum())


def changes(
    waves: Sequence[Wave], names: Sequence[str], is_total: bool
) -> tuple[pd.DataFrame, list[str]]:
    overlap = Overlap(waves[0][0], waves[1][0])
    table = pd.concat([_of(waves, overlap, name, is_total) for name in names], ignore_index=True)
    cautions = [*overlap.cautions, *(each for _, own in waves for each in own.cautions)]
    cautions += [lonely_caution(work.base, work.lonely) for work, own in waves if own.lonely.any()]
    return table, list(dict.fromkeys(cautions))


def _of(waves: Sequence[Wave], overlap: Overlap, study: str, is_total: bool) -> pd.DataFrame:
    tabulators = [tabulator for _, tabulator in waves]
    tables = [next((own.totals if is_total else own.means)(study)) for own in tabulators]
    width = len(tabulators[0].by)
    keys = [[tuple(map(text, row)) for row in t.iloc[:, :width].to_numpy()] for t in tables]
    places = {key: d for d, key in enumerate(keys[0])}
    pairs = np.array([(places[key], d) for d, key in enumerate(keys[1]) if key in places], int)
    if not len(pairs):
        raise SurveyError("No domain has answers in both waves. Check the labels of by=.")
    if alone := sorted(set(keys[0]) ^ set(keys[1])):
        names = listing(quoted(" | ".join(key)) for key in alone)
        tabulators[1].cautions.append(f"Left out, with answers in one wave only: {names}.")
    values, shared = [own.by_row(study) for own in tabulators], np.zeros((2, len(pairs)))
    for k, pair in enumerate(pairs):
        parts, is_common = [], np.ones(len(overlap.factors), bool)
        for own, table, (y, domain), d, rows in zip(
            tabulators, tables, values, pair, overlap.rows, strict=True
        ):
            inside = domain == d
            if not is_total:
                y = (y - table["estimate"].iloc[d]) / (own.drawn.weights @ inside)
            parts.append(own.drawn.linearised(y * inside))
            is_common &= inside[rows]
        shared[:, k] = overlap.covariance(parts), is_common.sum()
    first, second = (
        table.iloc[at].reset_index(drop=True) for table, at in zip(tables, pairs.T, strict=True)
    )
    (x, s), (y, t) = (each[["estimate", "se"]].to_numpy().T for each in (first, second))
    covariance = np.clip(shared[0], -s * t, s * t)
    freedom = _freedom(np.array([s, t]) ** 2, np.array([first["df"], second["df"]]))
    reach = intervals.quantile(freedom.astype(float), tabulators[0].level)
    with np.errstate(divide="ignore", invalid="ignore"):
        se, ratio = (
            np.sqrt(np.maximum(s**2 + t**2 - 2 * covariance, 0)),
            y / np.where(x == 0, np.nan, x),
        )
        ratio_se = np.sqrt(np.maximum(t**2 + (ratio * s) ** 2 - 2 * ratio * covariance, 0)) / abs(x)
        cv, deff = se / np.where(y == x, np.nan, abs(y - x)), se**2 / (s**2 + t**2)
    flags = zip(first["flag"], second["flag"], (se <= 1e-7 * s) & (s > 0), strict=True)
    return second.assign(
        estimate=y - x,
        se=se,
        low=y - x - reach * se,
        high=y - x + reach * se,
        cv=cv,
        df=freedom,
        deff=deff,
        flag=[
            "; ".join(
                dict.fromkeys(
                    filter(None, [*a.split("; "), *b.split("; "), "no variation seen" * bool(c)])
                )
            )
            for a, b, c in flags
        ],
        earlier=x,
        later=y,
        ratio=ratio,
        ratio_se=ratio_se,
        ratio_low=ratio - reach * ratio_se,
        ratio_high=ratio + reach * ratio_se,
        common=shared[1].astype(np.int64),
    )


def _freedom(variances: Floats, freedoms: Ints) -> Ints:
    """Satterthwaite's, so that a wave counts by its variance. Common units add no freedom."""
    with np.errstate(divide="ignore", invalid="ignore"):
        shares = variances / variances.sum(axis=0)
        pooled = 1 / (shares**2 / np.maximum(freedoms, 1)).sum(axis=0) + 1e-6
    most = np.where(variances > 0, freedoms, 0).max(axis=0)
    return np.where(pooled > 0, np.minimum(pooled, most), freedoms.min(axis=0)).astype(np.int64)
