"""Sampford's design: p(s) is proportional to sum_s (1 - pi_i) times prod_s pi_i / (1 - pi_i).

That is a Poisson sample with the probabilities pi, given that it has n units, weighted by
sum_s (1 - pi_i). Every probability is thus a coefficient of z^n in a product of the factors
f_i = 1 - pi_i + pi_i z. It is read off on the unit circle, where the sum has no large terms that
cancel, because n is the mean of the Poisson sample's size.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pysurvey.arrays import Floats, Ints
from pysurvey.solvers.pps.scheme import Chance, Scheme

Complex = NDArray[np.complex128]

_NEGLIGIBLE = 50.0  # Terms under exp(-50) are left out.


class _Circle(NamedTuple):
    """At each point z: z^-n prod f_i, scaled so that p sums to 1, and sum (1 - pi_i) u_i."""

    points: Complex
    weights: Complex
    tilts: Complex


def _factors(pi: Floats, z: Complex) -> tuple[Complex, Complex]:
    """u = pi z / f, which puts a unit in the sample, and v, which mends the tilt for it."""
    f = (1 - pi) + pi * z
    u = pi * z / f
    return u, (1 - pi) ** 2 * u / f


@dataclass(frozen=True, eq=False)
class Sampford(Scheme):
    @cached_property
    def _circle(self) -> _Circle:
        pi, repeats = np.unique(self.probabilities, return_counts=True)
        spreads = pi * (1 - pi)
        spread = repeats @ spreads
        # With K points the sizes n + K and n - K are mistaken for n. Bernstein's inequality makes
        # those negligible. K is odd, so that no point is -1, where a factor can vanish.
        reach = _NEGLIGIBLE / 3 + np.sqrt(_NEGLIGIBLE**2 / 9 + 2 * _NEGLIGIBLE * spread)
        half = min(int(reach), len(self.sizes)) // 2 + 1
        angles = 2 * np.pi * np.arange(half + 1) / (2 * half + 1)
        angles = angles[spread * (1 - np.cos(angles)) < _NEGLIGIBLE]
        points = np.exp(1j * angles)
        weights, tilts = np.empty_like(points), np.empty_like(points)
        for k, angle in enumerate(angles):
            square = np.sin(angle / 2) ** 2
            modulus = np.log1p(-4 * spreads * square) / 2
            phase = np.arctan2(pi * np.sin(angle), 1 - 2 * pi * square) - pi * angle
            weights[k] = np.exp((repeats * (modulus + 1j * phase)).sum())
            tilts[k] = (repeats * (1 - pi) * _factors(pi, points[k])[0]).sum()
        weights[1:] *= 2  # Each stands for its conjugate too.
        return _Circle(points, weights / (weights @ tilts).real, tilts)

    def pairs(self, first: Ints, second: Ints) -> Floats:
        if self.n == 1:
            return np.zeros((len(first), len(second)))
        points, weights, tilts = self._circle
        u, v = _factors(self.probabilities[first, None], points)
        left = np.hstack([weights * (tilts * u + v), weights * u]).conj()
        right = np.hstack(_factors(self.probabilities[second, None], points))
        joint = left.view(np.float64) @ right.view(np.float64).T  # The real part of the product.
        # No pair is impossible, though rounding can make it seem so.
        least = np.outer(1e-30 * self.probabilities[first], self.probabilities[second])
        return np.maximum(joint, least, out=joint)

    def _second_moment(self, values: Floats) -> float:
        pi = self.probabilities
        moment = pi @ values**2
        if self.n == 1:
            return float(moment)
        for point, weight, tilt in zip(*self._circle, strict=True):
            u, v = (values * factor for factor in _factors(pi, point))
            moment += (
                weight * (tilt * (u.sum() ** 2 - u @ u) + 2 * (u.sum() * v.sum() - u @ v))
            ).real
        return float(moment)

    def draw(self, chance: Chance) -> Ints:
        """One unit by pi (1 - pi), and a Poisson sample of the others, until they make n.

        That takes about sqrt(2 pi d) tries, with d = sum pi (1 - pi) < n, however skewed the
        sizes are. Sampford's own rule, to try until no unit repeats, takes exponentially many.
        """
        pi = self.probabilities
        if self.n == 1:
            return np.array([chance.pick(np.cumsum(pi), "first")])
        cumulative, limits = np.cumsum(pi * (1 - pi)), (pi * 2.0**64).astype(np.uint64)
        for attempt in count():
            taken = chance.keys(f"others/{attempt}") < limits
            taken[chance.pick(cumulative, f"first/{attempt}")] = True
            if np.count_nonzero(taken) == self.n:
                break
        return np.flatnonzero(taken)
