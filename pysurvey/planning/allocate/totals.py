"""What a survey will estimate, with the limits on each figure and the precision that it gets."""

import math
from collections.abc import Callable

import numpy as np

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.designs.allocated import Margins, Precision
from pysurvey.errors import SurveyError, listing, plural, quoted
from pysurvey.planning.allocate.summary import Summary
from pysurvey.planning.targets import PROPORTION, Limits
from pysurvey.report.wording import percent, rounded


class Totals:
    """Row j of `a` has the N_h^2 S_h^2 of `estimands[j]`. Any for the means follow."""

    def __init__(self, summary: Summary, limits: Limits) -> None:
        self.summary, self.asked = summary, limits
        self.estimands, self.a, self.values = summary.estimands()
        self.has_means = limits.has_margins or summary.study == (PROPORTION,)
        self.means = np.full(len(self.a), np.nan)
        if self.has_means:
            _, of_means, self.means = summary.estimands(of_means=True)
            self.a = np.vstack([self.a, of_means])
        self.cvs, self.margins = limits.of(self.estimands, self.means)

    @property
    def scales(self) -> Floats:
        """The factor of each row that makes its limit 1; zero where there is none."""
        scales, rows = np.zeros(len(self.a)), np.flatnonzero(self.cvs > 0)
        # Below this, a limit asks for a census as surely as at it.
        scales[rows] = self.relative(rows) / np.maximum(self.cvs[rows], 1e-60) ** 2
        rows = np.flatnonzero(self.margins > 0)
        scales[len(self.cvs) + rows] = (
            self.asked.quantile / np.maximum(self.margins[rows], 1e-60)
        ) ** 2
        return scales

    @property
    def with_margins(self) -> list[str]:
        """The variables that have a margin as a limit."""
        return [self.estimands[j].variable for j in np.flatnonzero(self.margins > 0)]

    @property
    def cautions(self) -> list[str]:
        zeros = [self.estimands[j] for j in np.flatnonzero((self.cvs > 0) & (self.values == 0))]
        if not zeros:
            return []
        return [f"{listing(zeros)} is 0 for every unit, so its CV limit asks for no sample."]

    def relative(self, rows: Ints) -> Floats:
        """1 over each squared total. A variable that is all zeros is exact."""
        for j in rows:
            self.check_mean(j)
            if self.values[j] == 0 and self.a[j].any():
                raise SurveyError(
                    f"The total of {self.estimands[j]} is 0, so it has no CV. Leave it out, or "
                    "give it a margin= in its own units."
                )
        totals = np.where(self.values[rows] == 0, 1.0, np.abs(self.values[rows]))
        if totals.min(initial=1) < 1e-90:
            raise SurveyError("The study variables are too small to square. Use a smaller unit.")
        return 1 / totals / totals

    def check_mean(self, j: int) -> None:
        if np.isnan(self.values[j]):
            y = self.estimands[j].variable
            raise SurveyError(
                f"This criterion needs the mean of {quoted(y)} in each stratum. "
                f"Give the table a column {quoted(f'mean_{y}')}, or with arrays give means=."
            )

    def missed(self, row: int, used: float) -> tuple[str, str]:
        """A limit in words, and the figure of a design that uses so much of it."""
        j = row % len(self.cvs)
        limit = self.cvs[j] if row == j else self.margins[j]
        shown = percent if row == j else self._margin_text(j)
        name = f"A {'CV' if row == j else 'margin'} of {shown(limit)} for {self.estimands[j]}"
        return name, shown(_rounded_up(max(limit, 1e-60) * math.sqrt(used)))

    def __str__(self) -> str:
        parts, width = [], len(self.summary.study)
        for noun, limits in (("CV", self.cvs), ("margin", self.margins)):
            rows, named = np.flatnonzero(limits > 0), []
            for j in rows[rows < width]:
                shown = percent if limits is self.cvs else self._margin_text(j)
                is_plain = self.estimands[j].variable == PROPORTION
                named.append(shown(limits[j]) + ("" if is_plain else f" for {self.estimands[j]}"))
            parts += [f"a {noun} of {listing(named)}"] if named else []
            if by_domain := int((rows >= width).sum()):
                parts.append(f"{plural(by_domain, f'{noun} limit')} by domain")
        level = f", at {percent(self.asked.confidence)} confidence" * self.asked.has_margins
        return ", and ".join(parts) + level

    def precision(self, errors: Floats, best: Floats, binds: Bools | None) -> Precision:
        """From the standard error of each row, and the best of each total."""
        several, count = len(self.summary.domains) > 1, len(self.cvs)
        margins = None
        if self.has_means:
            margins = Margins(
                level=self.asked.confidence,
                means=self.means,
                margins=self.asked.quantile * errors[count:],
                limits=self.margins,
            )
        return Precision(
            variables=tuple(each.variable for each in self.estimands),
            domains=tuple(
                f"{each.column} | {each.label}" if several and each.column else each.label
                for each in self.estimands
            ),
            totals=self.values,
            errors=errors[:count],
            best_errors=np.minimum(best, errors[:count]),
            limits=self.cvs,
            binds=np.zeros(count, bool) if binds is None else binds[:count] | binds[-count:],
            margins=margins,
        )

    def _margin_text(self, j: int) -> Callable[[float], str]:
        if self.estimands[j].variable == PROPORTION:
            return lambda margin: f"{100 * margin:.4g} points"
        return rounded


def _rounded_up(value: float) -> float:
    """To four digits, so that a limit which is copied from a message can be met."""
    unit = min(10.0 ** (math.floor(math.log10(value)) - 3), 1.0)
    return math.ceil(value / unit * (1 - 1e-13)) * unit


def out_of_reach(
    totals: Totals, row: int, used: float, is_alone: bool = True, more: str = ""
) -> SurveyError:
    """The refusal of a limit that non-response rules out."""
    limit, best = totals.missed(row, used)
    together = "" if is_alone else " along with the other limits"
    return SurveyError(
        f"{limit} cannot be reached{together}: at these response rates, even a census gives "
        f"{best}. Loosen the limit to that, or raise the response.{more}"
    )
