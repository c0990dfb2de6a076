"""Probabilities proportional to size, and what every way of drawing with them provides."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Floats, Ints, Words

# A probability this near to 1 is 1, so that 0.1, 0.2, 0.3 behave as 1, 2, 3 do.
_ROUNDING = 1e-13


def certain_count(ascending: Floats, n: int) -> int:
    """How many of the largest units are taken with certainty in a sample of `n`.

    A unit is certain if its share of what the larger ones leave of the sample reaches 1.
    """
    below = np.append(0, np.cumsum(ascending[:-1]))[::-1][:n]
    others = np.arange(n - 1, -1, -1)
    is_certain = others * ascending[::-1][:n] >= below * (1 - _ROUNDING)
    return n if is_certain.all() else int(is_certain.argmin())


class Chance(NamedTuple):
    """The randomness of one draw. Each text names an independent stream.

    `uniform` gives one number between 0 and 1, and `keys` one 64-bit key for each unit.
    `start` is where on the circle selection starts, from 0 to 1. `permanent` gives each unit the
    number that it has in every draw with this seed and start.
    """

    uniform: Callable[[str], float]
    keys: Callable[[str], Words]
    start: float = 0.0
    permanent: Callable[[], Floats] = lambda: np.empty(0)

    def pick(self, cumulative: Floats, stream: str) -> int:
        """An index, with a probability proportional to its step in `cumulative`."""
        return int(np.searchsorted(cumulative, self.uniform(stream) * cumulative[-1]))


@dataclass(frozen=True, eq=False)
class Scheme(ABC):
    """A way to draw `n` of the units with these `sizes`, none of them certain."""

    sizes: Floats
    n: int

    @cached_property
    def probabilities(self) -> Floats:
        return self.n * self.sizes / self.sizes.sum()

    @abstractmethod
    def draw(self, chance: Chance) -> Ints:
        """The positions of `n` different units."""

    @abstractmethod
    def pairs(self, first: Ints, second: Ints) -> Floats:
        """pi_ij for each i of `first` and j of `second`. It means nothing where i is j."""

    @abstractmethod
    def _second_moment(self, values: Floats) -> float:
        """The expected square of the sum of `values` over the sample."""

    def variance(self, y: Floats) -> float:
        """The exact variance of the Horvitz-Thompson total."""
        # The sample size is fixed, so centring changes nothing, and it saves the digits.
        return max(self._second_moment(y / self.probabilities - y.sum() / self.n), 0.0)


def replacement_variance(sizes: Floats, n: int, y: Floats) -> float:
    """The variance of the Hansen-Hurwitz total from `n` draws with replacement."""
    shares = sizes / sizes.sum()
    return float(shares @ (y / shares - y.sum()) ** 2 / n)


def model_variances(sizes: Floats, probabilities: Floats, n: int) -> tuple[float, float]:
    """The expected variances with and without replacement, if y / size is independent noise."""
    squares = sizes**2
    return float(squares @ (sizes.sum() / sizes - 1) / n), float(squares @ (1 / probabilities - 1))
