"""Section 6: the Horvitz-Thompson estimates, their variances, and the estimates of those."""

from collections.abc import Callable
from fractions import Fraction
from math import fsum
from typing import NamedTuple

from legacy_port.probabilities import Probabilities

Values = list[list[float]]  # The Y-values of each stratum, in the population or in the sample.


class Estimates(NamedTuple):
    """Outputs (vi) to (ix) of section 2.3."""

    total_estimate: float
    mean_estimate: float
    total: float
    mean: float
    total_variance_estimate: float
    mean_variance_estimate: float
    total_variance: float
    mean_variance: float


def estimate(population: Values, sample: Values, probabilities: Probabilities) -> Estimates:
    _, single, joint = probabilities
    size = sum(map(len, population))

    def excess(s: int, t: int) -> Fraction:
        return single[s] * single[t] - joint[s][t]

    def weighted_excess(s: int, t: int) -> Fraction:
        return excess(s, t) / joint[s][t] if joint[s][t] else Fraction(0)

    totals = (
        fsum(y / single[s] for s, values in enumerate(sample) for y in values),
        fsum(y for values in population for y in values),
    )
    variances = _pair_sum(sample, single, weighted_excess), _pair_sum(population, single, excess)
    return Estimates(
        *(figure for total in totals for figure in (total, total / size)),
        *(figure for variance in variances for figure in (variance, variance / size**2)),
    )


def _pair_sum(
    strata: Values, single: list[Fraction], coefficient: Callable[[int, int], Fraction]
) -> float:
    """The sum over i < j of coefficient * (Z_i / pi_i - Z_j / pi_j)^2.

    All pairs from the same two strata share a coefficient, so their squares are summed at once.
    Units with pi_i = 0, for which the formula has no value, are left out.
    """
    summaries = []
    for s, values in enumerate(strata):
        if values and single[s]:
            mean = fsum(values) / len(values)
            squares = fsum((y - mean) ** 2 for y in values)
            summaries.append((s, len(values), mean / single[s], squares / single[s] ** 2))
    terms = []
    for at, (s, k, mean, squares) in enumerate(summaries):
        terms.append(coefficient(s, s) * k * squares)
        for t, other_k, other_mean, other_squares in summaries[at + 1 :]:
            pairs = other_k * squares + k * other_squares + k * other_k * (mean - other_mean) ** 2
            terms.append(coefficient(s, t) * pairs)
    return fsum(terms)
