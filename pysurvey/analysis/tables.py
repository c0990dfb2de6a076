"""Tidy tables of totals, means, proportions, ratios and quantiles, by domain."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, get_args

import numpy as np
import pandas as pd

from pysurvey.analysis import intervals
from pysurvey.analysis.domains import Pieces
from pysurvey.analysis.figures import summarize, thin_domains
from pysurvey.analysis.quantiles import Distribution, woodruff
from pysurvey.analysis.variances.base import Drawn
from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.errors import SurveyError, listing, plural, quoted
from pysurvey.frames.columns import Part, blank, numbers, refuse_rows
from pysurvey.frames.labels import encode, warn_of_twins
from pysurvey.options import choice

Blanks = Literal["refuse", "drop", "zero"]
FIGURES = ("n", "estimate", "se", "low", "high", "cv", "df", "deff", "flag")
OWN_COLUMNS = ("statistic", "study", "category", "where", "quantile", *FIGURES)
MOST_CATEGORIES = 1000
_COLLAPSE = (
    "so there is no standard error for the estimates that depend on it. Merge such strata with "
    "collapse() before any weighting; on the command line, add --collapse."
)


class _Cells(NamedTuple):
    """The rows that count for one variable, by domain. All other rows form a last domain."""

    counted: Bools
    domain: Ints
    pieces: Pieces
    labels: pd.DataFrame


@dataclass
class Tabulator:
    """Estimates for the rows that were `asked`. It gathers its `cautions` as it goes.

    `lonely` marks the rows whose variance is unknown, and `known` names the columns whose totals
    the weights meet exactly.
    """

    part: Part
    drawn: Drawn
    asked: Bools
    by: Sequence[str]
    missing: Blanks
    level: float
    min_n: int
    conservative: bool
    lonely: Bools
    known: Sequence[str]
    cautions: list[str] = field(default_factory=list)
    _last: _Cells | None = None

    def __post_init__(self) -> None:
        choice("missing", self.missing, get_args(Blanks))
        for name in self.by:
            if (blanks := self.asked & blank(self.part.column(name))).any():
                if self.missing != "drop":
                    way_out = 'Give those rows a label of their own, or pass missing="drop".'
                    refuse_rows(self.part, name, blanks, "missing", way_out)
                self.asked = self.asked & ~blanks

    def totals(self, study: str) -> Iterator[pd.DataFrame]:
        y, counted = self._amounts(study)
        if dropped := int((self.asked & ~counted).sum()):
            self.cautions.append(
                f"The total of {quoted(study)} leaves out {plural(dropped, 'blank')}, and so is "
                "that of the units who would answer this question. A mean has no such shortfall."
            )
        yield self._table(self._cells(counted), study, y, is_total=True)

    def means(self, study: str) -> Iterator[pd.DataFrame]:
        y, counted = self._amounts(study)
        yield self._table(self._cells(counted), study, y)

    def by_row(self, study: str) -> tuple[Floats, Ints]:
        """The values behind a total or a mean, and each row's domain. Others have a last one."""
        y, counted = self._amounts(study)
        return y, self._cells(counted).domain

    def ratios(self, study: str, over: str) -> Iterator[pd.DataFrame]:
        (y, first), (x, second) = self._amounts(study), self._amounts(over)
        both = first & second
        yield self._table(self._cells(both), f"{study}/{over}", y * both, over=x * both)

    def proportions(self, study: str) -> Iterator[pd.DataFrame]:
        column = self.part.column(study)
        counted = self._counted(study, blanks := blank(column))
        if (counted & blanks).any():
            kind = pd.api.types.infer_dtype(column[~blanks])
            if kind not in ("boolean", "integer", "floating", "mixed-integer-float"):
                raise SurveyError(
                    f"{quoted(study)} holds words, so a blank cannot count as zero. Write a "
                    'category such as "none" there, or pass missing="drop".'
                )
            column = column.astype(object).mask(blanks, False if kind == "boolean" else 0)
        cells, codes = self._cells(counted), np.full(len(counted), -1)
        codes[counted], labels = encode(Part(column[counted].to_frame(study)), study)
        warn_of_twins([each for each in labels if len(str(each).strip()) < 3], 1)
        if len(labels) > MOST_CATEGORIES:
            raise SurveyError(
                f"{quoted(study)} has {len(labels):,} different answers, and the limit is "
                f"{MOST_CATEGORIES:,}. Group them, or ask for a mean or quantiles."
            )
        for k, label in enumerate(labels):
            yield self._table(cells, study, 1.0 * (codes == k), category=label)

    def quantiles(self, study: str, shares: Sequence[float]) -> Iterator[pd.DataFrame]:
        y, counted = self._amounts(study)
        if (self.drawn.weights[counted] < 0).any():
            raise SurveyError(
                "Quantiles need weights of 0 or more. Calibrate by raking, or with bounds."
            )
        cells = self._cells(counted)
        spread = Distribution.of(y, self.drawn, cells.domain, len(cells.labels))

        def below(marks: Bools) -> pd.DataFrame:
            return self._table(cells, study, np.where(marks & counted, 1.0, 0.0), is_share=True)

        for share in shares:
            table = woodruff(spread, share, self.level, below)
            table.insert(len(self.by) + 1, "quantile", share)
            yield table

    def _counted(self, name: str, blanks: Bools) -> Bools:
        if self.missing == "refuse":
            way_out = (
                'Leave them out with missing="drop", or count them as zero with missing="zero". '
                "If the question was put only to some, say to whom with where=."
            )
            refuse_rows(self.part, name, self.asked & blanks, "missing", way_out)
        return self.asked & ~blanks if self.missing == "drop" else self.asked

    def _amounts(self, name: str) -> tuple[Floats, Bools]:
        """Rows that were not asked may hold anything."""
        column = self.part.column(name)
        rows = (column if self.asked.all() else column.where(self.asked)).to_frame()
        rows.attrs = self.part.rows.attrs
        values = numbers(Part(rows), name, allow_missing=True)
        counted = self._counted(name, np.isnan(values))
        return np.where(counted & ~np.isnan(values), values, 0), counted

    def _cells(self, counted: Bools) -> _Cells:
        if self._last is not None and np.array_equal(counted, self._last.counted):
            return self._last
        if not counted.any():
            raise SurveyError("No answer is left to estimate from. Check where= and the blanks.")
        codes, labels = np.zeros(int(counted.sum()), np.int64), pd.DataFrame(index=range(1))
        for name in self.by:
            column = self.part.column(name)
            own, words = encode(
                Part((column if counted.all() else column[counted]).to_frame()), name
            )
            codes, present = pd.factorize(codes * len(words) + own, sort=True)
            labels = labels.iloc[present // len(words)].reset_index(drop=True)
            labels[f"by_{name}" if name in OWN_COLUMNS else name] = pd.Index(words).take(
                present % len(words)
            )
        domain = np.full(len(counted), len(labels))
        domain[counted] = codes
        self._last = _Cells(counted, domain, self.drawn.pieces(domain, len(labels) + 1), labels)
        return self._last

    def _table(
        self,
        cells: _Cells,
        study: str,
        y: Floats,
        *,
        is_total: bool = False,
        is_share: bool = False,
        over: Floats | None = None,
        **category: object,
    ) -> pd.DataFrame:
        """A share for a quantile keeps the design's degrees of freedom, and Student's interval."""
        drawn, pieces = self.drawn, cells.pieces
        is_yes_or_no = over is None and not is_share and bool(((y == 0) | (y == 1)).all())
        only = None if is_yes_or_no and is_total else int(not is_total)
        figures, of_total, of_mean, is_negative = summarize(
            drawn, pieces, y, self.conservative, over, only
        )
        variance = of_total if is_total else of_mean
        with np.errstate(divide="ignore", invalid="ignore"):
            means = np.where(figures.size == 0, np.nan, figures.total / figures.size)
            estimate = figures.total if is_total else means
            values = np.where(
                np.isnan(estimate),
                np.nan,
                figures.total_variance if is_total else figures.mean_variance,
            )
            values[cells.domain[self.lonely]] = np.nan
            is_thin = np.zeros(len(values), bool)
            if is_yes_or_no:
                ends = self._yes_or_no(figures, cells, study, y, is_total)
                is_flat = is_thin
            else:
                used = figures.freedom.copy()
                for thin in thin_domains(drawn, pieces, values, used, variance, self.level) * (
                    not is_share
                ):
                    figures.freedom[thin.domain], is_thin[thin.domain] = int(thin.freedom), True
                ends = intervals.student(figures, self.level)[not is_total]
                is_flat = (
                    (values == 0)
                    & (figures.squares > 0)
                    & (study not in self.known)
                    & (not is_share)
                )
            is_one = (values == 0) & (figures.squares > 0) & (study not in self.known)
            if is_one.any():
                cluster = drawn.stages[0].unit
                met = Pieces.cross(cells.domain, len(values), cluster, cluster.max() + 1)
                is_one &= (met.by_domain(np.ones(len(met.domain))) == 1) & (
                    figures.rows > is_yes_or_no
                )
            ends[np.isnan(values) | is_one] = np.nan
            se = np.sqrt(values)
            deff = values / _simple_variance(drawn, cells, y, means, over, is_total)
            columns = (
                figures.rows.astype(np.int64),
                estimate,
                se,
                *ends.T,
                se / np.abs(estimate),
                figures.freedom.astype(np.int64),
                deff,
            )
        flags = {
            "few answers": figures.rows < self.min_n,
            "no standard error": np.isnan(se),
            "standard error too low": np.full(len(se), drawn.errs_low and not self.conservative),
            "one unit or cluster": is_one,
            "no variation seen": is_flat & ~is_one,
            "few degrees of freedom": is_thin,
        }
        self.cautions += variance.cautions
        if is_negative[:-1, int(not is_total)].any():
            self.cautions.append(
                f"A variance estimate for {quoted(study)} is negative, so it gives no standard "
                "error. Pass conservative=True for one that errs on the high side."
            )
        elif variance.why_none and np.isnan(se[:-1]).any():
            self.cautions.append(lonely_caution(drawn, variance.lonely))
        table = {
            name: np.where(np.isinf(each), np.nan, each)[:-1]
            if each.dtype.kind == "f"
            else each[:-1]
            for name, each in zip(FIGURES, columns, strict=False)
        }
        marks = np.column_stack(list(flags.values()))[:-1].tolist()
        text = ["; ".join(flag for flag, on in zip(flags, row, strict=True) if on) for row in marks]
        category = {
            name: pd.Series([label] * len(text), dtype=object) for name, label in category.items()
        }
        return pd.concat(
            [cells.labels, pd.DataFrame({"study": study, **category, **table, "flag": text})],
            axis=1,
        )

    def _yes_or_no(
        self, figures: intervals.Figures, cells: _Cells, study: str, y: Floats, is_total: bool
    ) -> Floats:
        seen = np.bincount(
            cells.domain, y * np.minimum(self.drawn.weights, 1), cells.pieces.domains
        )
        ends = intervals.yes_or_no(figures, self.level, seen.astype(np.float64))[not is_total]
        plain = intervals.student(figures, self.level)[not is_total]
        is_exact = (plain[:, 0] == plain[:, 1]) & (study in self.known)
        # Negative weights can take a share outside the range of the beta distribution.
        is_outside = np.abs(figures.total / figures.size - 0.5) > 0.5 + 1e-12
        return np.where((is_exact | is_outside)[:, None], plain, ends)


def lonely_caution(drawn: Drawn, strata: Sequence[int]) -> str:
    names = listing(quoted(drawn.labels[h]) for h in strata)
    return f"Stratum {names} has a single answer or cluster that chance selected, {_COLLAPSE}"


def _simple_variance(
    drawn: Drawn, cells: _Cells, y: Floats, means: Floats, over: Floats | None, is_total: bool
) -> Floats:
    """That of a simple random sample of as many rows from the domain. It is the base of deff."""

    def summed(values: Floats) -> Floats:
        return np.bincount(cells.domain, values, len(means)).astype(np.float64)

    weights, x = drawn.weights, 1.0 if over is None else over
    n, size = summed(np.ones(len(y))), summed(weights)
    spread = summed(weights * (y - means[cells.domain] * x) ** 2) / size * n / (n - 1)
    # Weights that were scaled to the sample say nothing of the population's size.
    unsampled = (
        np.maximum(1 - n / size, 0) if weights.sum() > 1.01 * len(y) or drawn.fractions.any() else 1
    )
    return size**2 * spread * unsampled / n / (1 if is_total else summed(weights * x) ** 2)
