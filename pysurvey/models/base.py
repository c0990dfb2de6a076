"""What every model of a study variable Y provides, given one auxiliary variable x."""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from pysurvey.arrays import Floats


class Population(NamedTuple):
    """The mean and the variance (divisor N) of x over the whole frame."""

    mean: float
    variance: float


class Profile(NamedTuple):
    """For each x, the `signal` and the `noise` (None if there is none)."""

    signal: Floats
    noise: Floats | None


class Factors(NamedTuple):
    """For each stratum, what turns a `Profile` into moments of Y.

    A unit has E(Y) = mean * signal and Var(Y) = noise factor * noise. `certain` is the `mean`
    of the certain units.
    """

    mean: Floats
    noise: Floats
    certain: float = 1.0


class Model(ABC):
    """The mean and the variance of a study variable Y, given a unit's auxiliary variables.

    Every model on x alone is accepted by `stratify`, `compare` and `density_boundaries`.
    `LinearModel` and `FunctionModel` may also use a second variable z, for a grid.
    """

    # The signal is monotone in x, and the noise is least at an end of any range or at the mean.
    # The search then bounds a range by those three points, and need not look at each unit.
    _is_regular: ClassVar[bool] = False
    _needs_population: ClassVar[bool] = False

    @abstractmethod
    def profile(self, x: Floats, population: Population) -> Profile:
        """The mean and the variance of Y at each x, up to the `factors`.

        :meta private:
        """

    def factors(self, strata: int, take_none: bool) -> Factors:
        """For so many sampled strata, after a take-none stratum if there is one.

        :meta private:
        """
        return Factors(np.ones(strata + take_none), np.ones(strata + take_none))

    @property
    def _uses_z(self) -> bool:
        return False
