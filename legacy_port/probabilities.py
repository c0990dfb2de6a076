"""Sections 4 and 7: P_s and P_st as exact fractions, and the checks on them."""

from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from legacy_port.problem import Matrix, Vector


class Probabilities(NamedTuple):
    """PNO, ``single[s]`` = P_s and ``joint[s][t]`` = P_st, with s counted from 0."""

    pno: int
    single: list[Fraction]
    joint: list[list[Fraction]]


class Check(NamedTuple):
    """One identity of section 7."""

    name: str
    found: Fraction
    expected: Fraction

    @property
    def holds(self) -> bool:
        return self.found == self.expected


def inclusion_probabilities(matrices: Iterable[Matrix], b: Vector) -> Probabilities:
    """Section 4, for strata of sizes `b`. The numerators are summed first, and divided once."""
    strata = range(len(b))
    pno, singles, pairs = 0, [0] * len(b), [[0] * len(b) for _ in b]
    for matrix in matrices:
        pno += 1
        sampled = [(s, a) for s, a in enumerate(a for row in matrix for a in row) if a > 0]
        for at, (s, a) in enumerate(sampled):
            singles[s] += a
            with_s = pairs[s]
            with_s[s] += a * (a - 1)
            for t, other in sampled[at + 1 :]:
                with_s[t] += a * other

    def share(total: int, possible: int) -> Fraction:
        return Fraction(total, pno * possible if total else 1)

    joint = [
        [share(pairs[min(s, t)][max(s, t)], b[s] * (b[t] - (s == t))) for t in strata]
        for s in strata
    ]
    return Probabilities(pno, [share(singles[s], b[s]) for s in strata], joint)


def check_on_piei(single: list[Fraction], b: Vector, n: int) -> list[Check]:
    """Identity (i): the inclusion probabilities of all units sum to n.

    Parameters
    ----------
    single
        P_s, the inclusion probability of a unit, for each stratum s.
    b
        The number of units in each stratum.
    n
        The sample size.

    Examples
    --------
    >>> from fractions import Fraction
    >>> check_on_piei([Fraction(1, 2), Fraction(1, 3)], b=[2, 3], n=2)
    [Check(name='(i)   sum of pi(i) = n', found=Fraction(2, 1), expected=Fraction(2, 1))]
    """
    total = sum((size * chance for size, chance in zip(b, single, strict=True)), Fraction(0))
    return [Check("(i)   sum of pi(i) = n", total, Fraction(n))]


def check_on_pieij(
    single: list[Fraction], joint: list[list[Fraction]], b: Vector, n: int
) -> list[Check]:
    """Identity (ii) for a unit of each stratum that has any, and identity (iii).

    Parameters
    ----------
    single
        P_s, the inclusion probability of a unit, for each stratum s.
    joint
        P_st, the probability that a unit of stratum s and another of t are both drawn.
    b
        The number of units in each stratum.
    n
        The sample size.

    Examples
    --------
    >>> from fractions import Fraction
    >>> checks = check_on_pieij([Fraction(2, 3)], [[Fraction(1, 3)]], b=[3], n=2)
    >>> [(str(check.found), check.holds) for check in checks]
    [('2/3', True), ('2', True)]
    """
    checks, total = [], Fraction(0)
    for s, size in enumerate(b):
        if size:
            others = sum(((b[t] - (s == t)) * joint[s][t] for t in range(len(b))), Fraction(0))
            name = f"(ii)  sum of pi(i,j) = (n-1) pi(i), s = {s + 1}"
            checks.append(Check(name, others, (n - 1) * single[s]))
            total += size * others
    return [*checks, Check("(iii) sum of pi(i,j) = n(n-1)", total, Fraction(n * (n - 1)))]
