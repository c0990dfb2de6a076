"""The one-variable problem that all methods solve, and the precision of any answer to it."""

from dataclasses import dataclass, field
from decimal import ROUND_CEILING, Context, Decimal
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.errors import SurveyError
from pysurvey.models.base import Factors, Model, Population
from pysurvey.models.one_variable import SizeModel
from pysurvey.solvers.target import Target

ROUNDING = 1e-14  # A total counts as 0 if it is at most this share of the sum of absolute values.


class Summary(NamedTuple):
    """The units that are not certain, in classes of ascending size that no cut divides.

    A class is one distinct value, so `low` and `high` are the same array; or, on a very large
    frame, a block of values. Cut i puts the first i classes below it. `signal` and `noise` are
    the means of the model's profile in each class, and `scatter` the centred sum of squares of
    the signal (None for distinct values).
    """

    low: Floats
    high: Floats
    counts: Ints
    signal: Floats
    noise: Floats | None
    population: Population
    certain_count: int = 0
    certain_signal: float = 0.0  # Their sum.
    scatter: Floats | None = None

    @property
    def gross(self) -> float:
        """The total of the signal, without its signs."""
        return float((self.counts * np.abs(self.signal)).sum() + abs(self.certain_signal))


def distinct(x: Floats) -> tuple[Floats, Ints]:
    """The sorted distinct values and their counts."""
    if len(x) > 10_000 and (x[:100] % 1 == 0).all() and np.ptp(x) < 4 * len(x):
        least = x.min()
        steps = (x - least).astype(np.int64)
        if (steps + least == x).all():  # Whole numbers are counted, far faster than they sort.
            counts = np.bincount(steps)
            present = np.flatnonzero(counts)
            return present + least, counts[present]
    ordered = np.sort(x)
    changes = ordered[1:] != ordered[:-1]
    if changes.all():
        return ordered, np.ones(len(ordered), np.int64)
    starts = np.flatnonzero(np.append(True, changes))
    return ordered[starts], np.diff(starts, append=len(ordered))


def summarize(values: Floats, counts: Ints, certain: Floats, model: Model) -> Summary:
    """From the `distinct` values of the units to stratify, and the sizes of the certain ones."""
    size = counts.sum() + len(certain)
    mean = ((values * counts).sum() + certain.sum()) / size
    scatter = (counts * (values - mean) ** 2).sum() + ((certain - mean) ** 2).sum()
    population = Population(mean, scatter / size)
    signal, noise = model.profile(values, population)
    certain_signal = float(model.profile(certain, population).signal.sum())
    return Summary(values, values, counts, signal, noise, population, len(certain), certain_signal)


class StratumMoments(NamedTuple):
    """N_h and the anticipated mean and variance of Y, for each stratum from the lowest up."""

    sizes: Ints
    means: Floats
    variances: Floats


class Solution(NamedTuple):
    """A method's answer. `allocation` starts with 0 if there is a take-none stratum.

    `boundaries` are given by methods that have their own; otherwise the `cuts` decide them.
    """

    cuts: Ints
    allocation: Ints
    gap: float | None = None
    boundaries: Floats | None = None
    cautions: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Problem:
    """Cut `summary` into `strata` sampled strata, above a take-none stratum if there is one.

    `response` and `costs` have one value for each sampled stratum. The top `take_all` strata are
    complete. Variances divide by N_h - `ddof`. An n or a budget includes the certain units, which
    cost as much as those of the top stratum.
    """

    summary: Summary
    strata: int
    target: Target
    response: Floats
    costs: Floats
    model: Model = field(default_factory=SizeModel)
    ddof: int = 1
    min_sample: int = 2
    min_size: int = 2
    take_all: int = 0
    take_none: bool = False
    bias_penalty: float = 1.0

    @cached_property
    def factors(self) -> Factors:
        return self.model.factors(self.strata, self.take_none)

    @cached_property
    def below(self) -> Ints:
        """The number of units below each cut."""
        below = np.zeros(len(self.summary.counts) + 1, np.int64)
        np.cumsum(self.summary.counts, out=below[1:])
        return below

    @cached_property
    def floors(self) -> Floats:
        """What no unit of a class is below in signal, -signal and noise; then one spare row."""
        summary = self.summary
        noise = np.zeros(len(summary.low)) if summary.noise is None else summary.noise
        floors = np.column_stack([summary.signal, -summary.signal, noise])
        floors[summary.low < summary.high] = -np.inf, -np.inf, 0  # Only their means are known.
        return np.vstack([floors, np.zeros(3)])

    def cuts_at(self, boundaries: Floats) -> Ints:
        """A value equal to a boundary belongs to the stratum above."""
        return np.searchsorted(self.summary.low, boundaries).astype(np.int64)

    def boundaries_at(self, cuts: Ints) -> Floats:
        """The roundest numbers that make these cuts."""
        low, high = self.summary.low, self.summary.high
        return np.array([roundest(high[c - 1], low[c]) if c else low[0] for c in cuts], np.float64)

    def moments(self, cuts: Ints) -> StratumMoments:
        """Computed from the classes themselves, in two passes. An empty stratum has zeros."""
        summary, edges = self.summary, [0, *cuts, len(self.summary.counts)]
        sizes = np.diff(self.below[edges])
        means, variances = np.zeros(len(sizes)), np.zeros(len(sizes))
        for h in np.flatnonzero(sizes):
            inside = slice(edges[h], edges[h + 1])
            counts, origin = summary.counts[inside], summary.signal[edges[h]]
            shifted = summary.signal[inside] - origin
            mean = (counts * shifted).sum() / sizes[h]
            scatter = (counts * (shifted - mean) ** 2).sum()
            if summary.scatter is not None:
                scatter += summary.scatter[inside].sum()
            means[h] = self.factors.mean[h] * (origin + mean)
            variances[h] = self.factors.mean[h] ** 2 * scatter / max(sizes[h] - self.ddof, 1)
            if summary.noise is not None:
                noise = (counts * summary.noise[inside]).sum() / sizes[h]
                variances[h] += self.factors.noise[h] * noise
        return StratumMoments(sizes, means, variances)

    @cached_property
    def net_total(self) -> float | None:
        """The total, if it is negative, zero or a small difference of large sums; else None.

        It is summed once, so that its rounding favours no cuts, and is 0 if it is only rounding.
        """
        summary = self.summary
        if summary.signal.min() >= 0 and summary.certain_signal >= 0 and summary.signal.any():
            return None
        net = float((summary.counts * summary.signal).sum() + summary.certain_signal)
        if net > 0.01 * summary.gross:
            return None
        return net if abs(net) > ROUNDING * summary.gross else 0.0

    def total(self, strata: StratumMoments) -> float:
        """The anticipated total of Y."""
        if self.net_total is not None:
            return self.net_total
        certain = self.factors.certain * self.summary.certain_signal
        return float(strata.sizes @ strata.means + certain)

    def mean_square_error(self, strata: StratumMoments, allocation: Ints | Floats) -> float:
        """Sum of N_h V_h (N_h / (n_h r_h) - 1), plus the penalised bias of take-none, squared."""
        first = int(self.take_none)
        sizes, answers = strata.sizes[first:], allocation[first:] * self.response
        shortfall = (sizes - answers) / np.where(sizes > 0, answers, 1)
        bias = first * self.bias_penalty * strata.sizes[0] * strata.means[0]
        return float((sizes * strata.variances[first:]) @ shortfall + bias**2)

    def cv(self, strata: StratumMoments, allocation: Ints | Floats) -> float:
        """Relative to the size of the total. If that is 0, the standard error stands in."""
        error = np.sqrt(self.mean_square_error(strata, allocation))
        return float(error / (abs(self.total(strata)) or 1))

    def cost(self, allocation: Ints) -> float:
        """With no costs given, the sample size."""
        sampled = allocation[int(self.take_none) :] @ self.costs
        return float(sampled + self.summary.certain_count * self.costs[-1])

    def rank(self, solution: Solution) -> tuple[float, float]:
        """The criterion, and the CV to break its ties."""
        cv = self.cv(self.moments(solution.cuts), solution.allocation)
        cost = float(f"{self.cost(solution.allocation):.14g}")
        return cost if self.target.kind == "cv" else cv, cv

    def check_n(self, sampled: int) -> None:
        """Refuse an n above the certain units and the `sampled` strata's units together."""
        units = sampled + self.summary.certain_count
        if self.target.kind == "n" and self.target.value > units:
            raise SurveyError(
                f"n={self.target.value} is more than the {units:,} units that can be drawn. "
                f"Use n <= {units}."
            )

    def unreachable(self, best: float) -> str:
        """The refusal of a CV below the `best` that any sample gives."""
        causes = ["these response rates"] * bool(self.response.min() < 1)
        causes += ["this take-none stratum"] * self.take_none
        offered = float(Context(4, ROUND_CEILING).plus(Decimal(best)))
        return (
            f"cv={self.target.value:g} cannot be reached: with {' and '.join(causes)}, even a "
            f"census has a CV of {best:.6g}. Use cv >= {offered:g}."
        )


def roundest(below: float, above: float) -> float:
    """The number with the fewest digits that is over `below` and at most `above`.

    Of several it is the least. Zero and what is next to it have no scale, so after those it is
    the power of ten at which `above` starts.
    """
    if below < 0 <= above:
        return 0.0
    if 0 <= below <= 1e-6 * min(above, 1):
        return float(f"1e{Decimal(repr(float(above))).adjusted()}") or float(above)
    start = Decimal(repr(float(np.nextafter(below, np.inf))))
    for digits in range(1, 18):
        candidate = float(Context(digits, ROUND_CEILING).plus(start))
        if below < candidate <= above:
            return candidate
    return float(above)
