"""Judge a set of cuts in time that does not depend on the size of the frame."""

import math
from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.compiled import inner, kernel
from pysurvey.solvers.allocation import shares
from pysurvey.solvers.allocation.neyman_compiled import allocate_freely
from pysurvey.solvers.allocation.shares import (
    MEAN,
    PRICE,
    REAL,
    RESPONSE,
    SIZE,
    TAKEN,
    VARIANCE,
    WEIGHT,
    WHOLE,
    Sharing,
    apply_rule,
    spent_with,
    variance_with,
)
from pysurvey.solvers.cuts.problem import Problem
from pysurvey.solvers.cuts.sums import mean_of, noise_of, running_sums, scatter_of, size_of

# More columns of the sheet: the factors of the model, and two to sort its rows by and back.
MEAN_FACTOR, NOISE_FACTOR, FRACTION, PLACE = range(shares.COLUMNS, shares.COLUMNS + 4)

# The criterion (a cost, or a CV) with whole samples and with real-valued ones, and the CV.
Score = tuple[float, float, float]
NO_DESIGN = (math.inf, math.inf, math.inf)


class Terms(NamedTuple):
    """The numbers of a problem that kernels need.

    `target` is a CV, or what is left to spend. If `free`, samples are the best, not the rule's.
    A `scale` above 0 stands for the total in a CV.
    """

    rule: Sharing
    target: float
    spend_all: bool
    free: bool
    ddof: int
    min_size: int
    take_none: int
    take_none_factor: float
    bias_penalty: float
    certain_total: float
    certain_cost: float
    scale: float
    has_negatives: bool


class Judge(NamedTuple):
    """The first three arguments of `score`, and of the kernels that call it."""

    table: Floats
    sheet: Floats
    terms: Terms

    @classmethod
    def of(cls, problem: Problem, rule: Sharing) -> "Judge":
        return cls(running_sums(problem), blank_sheet(problem), terms_of(problem, rule))

    def ranked(self, ranking: int) -> "Judge":
        return self._replace(terms=self.terms._replace(free=False))

    def score(self, cuts: Ints) -> Score:
        return score(*self, cuts)


def blank_sheet(problem: Problem) -> Floats:
    sheet, first = np.zeros((problem.strata, PLACE + 1)), int(problem.take_none)
    sheet[:, RESPONSE] = problem.response
    sheet[:, PRICE] = 1 if problem.target.kind == "n" else problem.costs
    sheet[:, MEAN_FACTOR] = problem.factors.mean[first:]
    sheet[:, NOISE_FACTOR] = problem.factors.noise[first:]
    return sheet


def terms_of(problem: Problem, rule: Sharing) -> Terms:
    kind, value = problem.target
    certain_cost = problem.summary.certain_count * (1 if kind == "n" else problem.costs[-1])
    return Terms(
        rule=rule,
        target=float(value if kind == "cv" else value - certain_cost),
        spend_all=kind == "n",
        free=False,
        ddof=int(problem.ddof),
        min_size=max(int(problem.min_size), 1),
        take_none=int(problem.take_none),
        take_none_factor=float(problem.factors.mean[0]),
        bias_penalty=float(problem.bias_penalty),
        certain_total=float(problem.factors.certain * problem.summary.certain_signal),
        certain_cost=float(certain_cost),
        scale=0.0 if problem.net_total is None else abs(problem.net_total) or 1.0,
        has_negatives=bool(problem.summary.low[0] < 0),
    )


@kernel
def describe(table: Floats, sheet: Floats, terms: Terms, cuts: Ints) -> tuple[float, float]:
    """Fill in the moments. Returns the total (NaN if a stratum is too small) and the bias."""
    start = cuts[0] if terms.take_none else 0
    if start < 0 or start >= len(table):
        return math.nan, 0.0
    left_out = 0.0
    if start > 0:
        left_out = terms.take_none_factor * size_of(table, 0, start) * mean_of(table, 0, start)
    total = left_out + terms.certain_total
    for h in range(len(sheet)):
        end = cuts[h + terms.take_none] if h < len(sheet) - 1 else len(table) - 1
        if end <= start or end >= len(table) or size_of(table, start, end) < terms.min_size:
            return math.nan, 0.0
        size, factor = size_of(table, start, end), sheet[h, MEAN_FACTOR]
        spread = factor * factor * scatter_of(table, start, end) / max(size - terms.ddof, 1)
        sheet[h, SIZE], sheet[h, MEAN] = size, factor * mean_of(table, start, end)
        sheet[h, VARIANCE] = spread + sheet[h, NOISE_FACTOR] * noise_of(table, start, end) / size
        total += size * sheet[h, MEAN]
        start = end
    return total, terms.bias_penalty * left_out


@kernel
def follow_rule(sheet: Floats, terms: Terms, target: float) -> int:
    """`apply_rule`, which takes the largest units to be at the top, for sizes of either sign.

    With negative sizes a stratum weighs by the size of its mean, and those with the highest
    sampling fractions are the ones that become take-all.
    """
    if not terms.has_negatives:
        return apply_rule(sheet, terms.rule, target)
    some = len(sheet) - terms.rule.take_all
    for h in range(len(sheet)):
        sheet[h, MEAN] = abs(sheet[h, MEAN])
    outcome = apply_rule(sheet, terms.rule, target)
    if some > 1 and sheet[some - 1, TAKEN]:
        for h in range(some):
            sheet[h, FRACTION], sheet[h, PLACE] = sheet[h, WEIGHT] / sheet[h, SIZE], h
        _sort_rows(sheet, some, FRACTION)
        outcome = apply_rule(sheet, terms.rule, target)
        _sort_rows(sheet, some, PLACE)
    return outcome


@inner
def _sort_rows(sheet: Floats, count: int, by: int) -> None:
    for h in range(1, count):
        while h > 0 and sheet[h - 1, by] > sheet[h, by]:
            for column in range(sheet.shape[1]):
                sheet[h - 1, column], sheet[h, column] = sheet[h, column], sheet[h - 1, column]
            h -= 1


@kernel
def score(table: Floats, sheet: Floats, terms: Terms, cuts: Ints) -> Score:
    """Leaves the design in the sheet. The cuts may be any integers."""
    total, bias = describe(table, sheet, terms, cuts)
    if terms.scale and not math.isnan(total):
        total = terms.scale
    if not total > 0:
        return NO_DESIGN
    rule = terms.rule
    target = (terms.target * total) ** 2 - bias**2 if rule.for_cv else terms.target
    outcome = (
        allocate_freely(sheet, rule, target) if terms.free else follow_rule(sheet, terms, target)
    )
    done = outcome == shares.DONE or (outcome == shares.UNDERSPENT and not terms.spend_all)
    for h in range(len(sheet)):
        done &= sheet[h, WHOLE] > 0
    if not done:
        return NO_DESIGN
    cv = _cv(sheet, WHOLE, total, bias)
    if not rule.for_cv:
        return cv, _cv(sheet, REAL, total, bias), cv
    fixed = terms.certain_cost
    return spent_with(sheet, WHOLE) + fixed, spent_with(sheet, REAL) + fixed, cv


@inner
def _cv(sheet: Floats, column: int, total: float, bias: float) -> float:
    return math.sqrt(max(variance_with(sheet, column), 0.0) + bias**2) / total
