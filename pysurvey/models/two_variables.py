"""Models of a study variable given two auxiliary ones: Y = c(x, z) + e, Var(e) = eta(x, z)."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pysurvey.arrays import Floats
from pysurvey.errors import SurveyError, quoted
from pysurvey.models.base import Model, Population, Profile
from pysurvey.options import real

Surface = Callable[[Any, Any], object]  # It may take arrays, or only numbers.
LARGEST_VALUE = 1e120  # Sums of squares stay far from overflow.


def evaluate(name: str, function: Surface, x: Floats, z: Floats, *, signed: bool) -> Floats:
    """A user's function at points that broadcast together. It may take arrays or only numbers."""
    shape = np.broadcast_shapes(x.shape, z.shape)
    x, z = (np.broadcast_to(each, shape).flatten() for each in (x, z))
    try:
        with np.errstate(all="ignore"):
            try:
                found = np.asarray(function(x.copy(), z.copy()))
            except SurveyError:
                raise
            except (TypeError, ValueError):
                found = np.array(list(map(function, x.tolist(), z.tolist())))
        values = np.broadcast_to(found, x.shape).astype(np.float64, casting="same_kind")
    except SurveyError:
        raise
    except (ArithmeticError, TypeError, ValueError) as error:
        raise SurveyError(
            f"The {name} could not be computed: {quoted(error, 120)}. "
            "Give a function of (x, z) that returns one real number for each point."
        ) from error
    return _checked(name, values, x, z, signed).reshape(shape)


def _checked(name: str, values: Floats, x: Floats, z: Floats, signed: bool) -> Floats:
    least, most = (-LARGEST_VALUE, LARGEST_VALUE) if signed else (0, LARGEST_VALUE**2)
    if least <= values.min() and values.max() <= most:
        return values
    first = np.argmin((least <= values) & (values <= most))
    value, at_x, at_z = (np.broadcast_to(each, values.shape).flat[first] for each in (values, x, z))
    fault = "negative" if value < 0 and not signed else "too large"
    raise SurveyError(
        f"The {name} is {'undefined' if np.isnan(value) else fault} ({value:g}) at "
        f"x = {at_x:g}, z = {at_z:g}. It must be finite{'' if signed else ' and 0 or more'} "
        "wherever there are units: change it, or leave those values out."
    )


def _numbers(name: str, values: object) -> tuple[float, ...]:
    items = np.ravel(np.array(values, dtype=object)).tolist()
    if len(items) not in (1, 2):
        raise SurveyError(f"{name} has {len(items)} values. Give two: one for x and one for z.")
    return tuple(real(name, item) for item in items)


def _name(function: Surface, default: str) -> str:
    name = getattr(function, "__name__", "")
    return getattr(function, "formula", f"{name if name.isidentifier() else default}(x, z)")


@dataclass(frozen=True, kw_only=True)
class GridModel(Model):
    """What the two models share: eta is `noise` x^a z^b, with `noise_powers` (a, b)."""

    noise: float | Surface = 0.0
    noise_powers: Sequence[float] = (0.0, 0.0)

    def __post_init__(self) -> None:
        powers = (*_numbers("noise_powers", self.noise_powers), 0.0)[:2]
        object.__setattr__(self, "noise_powers", powers)
        if callable(self.noise):
            if any(powers):
                raise SurveyError("noise_powers needs a number as noise. Put them in the function.")
        elif real("noise", self.noise) < 0:
            raise SurveyError(
                f"noise={self.noise} is negative, but eta is a variance. Give 0 or more."
            )

    @abstractmethod
    def _signal(self, x: Floats, z: Floats) -> Floats:
        """c, at points that broadcast together."""

    @abstractmethod
    def _formula(self) -> str: ...

    def profile(self, x: Floats, population: Population) -> Profile:
        if not len(x):
            return Profile(x, x)
        z = np.zeros(len(x))
        return Profile(self._signal(x, z), self._noise(x, z))

    @property
    def _uses_z(self) -> bool:
        return bool(self.noise_powers[1])

    def _signal_slope(self, points: Sequence[Floats], axis: int, span: Floats) -> Floats:
        return _difference(self._signal, points, axis, span)

    def _noise(self, x: Floats, z: Floats) -> Floats:
        name = "noise variance eta"
        if callable(self.noise):
            return evaluate(name, self.noise, x, z, signed=False)
        with np.errstate(all="ignore"):
            values = self.noise * x ** self.noise_powers[0] * z ** self.noise_powers[1]
        return _checked(name, values, x, z, signed=False)

    def _noise_slope(self, points: Sequence[Floats], axis: int, span: Floats) -> Floats:
        if not callable(self.noise) and self.noise_powers[axis] == 0:
            return np.zeros(())
        return _difference(self._noise, points, axis, span)

    def __str__(self) -> str:
        if callable(self.noise):
            noise = _name(self.noise, "eta")
        else:
            powers = zip("xz", self.noise_powers, strict=True)
            factors = [name if a == 1 else f"{name}^{a:.3g}" for name, a in powers if a]
            noise = " ".join([f"{self.noise:.4g}", *factors])
        return f"Y = {self._formula()} + e, Var(e) = {noise}"


def _difference(
    function: Callable[[Floats, Floats], Floats], points: Sequence[Floats], axis: int, span: Floats
) -> Floats:
    """A central difference along `axis`, which stays within the `span` of that variable."""
    at = points[axis]
    step = 1e-5 * np.minimum(np.abs(at) + np.ptp(np.quantile(at, [0.4, 0.6])), np.ptp(span))
    step = np.maximum(np.where(step > 0, step, 1e-8 * np.ptp(span)), 4 * np.spacing(np.abs(at)))
    ends = np.maximum(at - step, span[0]), np.minimum(at + step, span[1])
    below, above = (function(*((end, points[1]), (points[0], end))[axis]) for end in ends)
    return (above - below) / (ends[1] - ends[0])


@dataclass(frozen=True, kw_only=True)
class LinearModel(GridModel):
    """Y = intercept + slopes[0] x + slopes[1] z + e, with Var(e) = eta(x, z).

    Parameters
    ----------
    slopes
        The coefficients of x and z. One number if there is no z.
    intercept
        It moves no boundary, but a CV depends on it.
    noise, noise_powers
        eta is `noise` x^a z^b with `noise_powers` (a, b), so (1, 1) gives lambda x z. Or `noise`
        is any function of (x, z).

    Examples
    --------
    >>> print(ps.LinearModel(slopes=(0.5, -2), noise=0.004, noise_powers=(1, 1)))
    Y = 0.5 x - 2 z + e, Var(e) = 0.004 x z
    """

    slopes: Sequence[float]
    intercept: float = 0.0

    if TYPE_CHECKING:  # The arguments may be more than the attributes become.

        def __init__(
            self,
            *,
            slopes: float | Iterable[float],
            intercept: float = 0.0,
            noise: float | Surface = 0.0,
            noise_powers: float | Iterable[float] = (0.0, 0.0),
        ) -> None: ...

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "slopes", _numbers("slopes", self.slopes))
        real("intercept", self.intercept)

    @property
    def _uses_z(self) -> bool:
        return any(self.slopes[1:]) or super()._uses_z

    def _signal(self, x: Floats, z: Floats) -> Floats:
        beta, gamma, *_ = *self.slopes, 0.0
        with np.errstate(all="ignore"):
            return _checked("mean c", self.intercept + beta * x + gamma * z, x, z, signed=True)

    def _signal_slope(self, points: Sequence[Floats], axis: int, span: Floats) -> Floats:
        return np.array(self.slopes[axis])

    def _formula(self) -> str:
        terms = [f"{self.intercept:.4g}"] * bool(self.intercept)
        terms += [f"{slope:.4g} {name}" for slope, name in zip(self.slopes, "xz", strict=False)]
        return " + ".join(terms).replace("+ -", "- ")


@dataclass(frozen=True)
class FunctionModel(GridModel):
    """Y = mean(x, z) + e, with Var(e) = eta(x, z).

    Parameters
    ----------
    mean
        Any function of (x, z). One that takes arrays is much quicker than one that takes numbers.
        If there is no z, it is given zeros.
    noise, noise_powers
        As in `LinearModel`.

    Examples
    --------
    >>> print(ps.FunctionModel(lambda x, z: x * z**0.5, noise=2))
    Y = c(x, z) + e, Var(e) = 2
    """

    mean: Surface

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.mean):
            raise SurveyError(
                f"mean={quoted(self.mean)} is not a function. Give one such as lambda x, z: x * z."
            )

    def _signal(self, x: Floats, z: Floats) -> Floats:
        return evaluate("mean c", self.mean, x, z, signed=True)

    def _formula(self) -> str:
        return _name(self.mean, "c")


def as_surface(model: Model, population: Population) -> GridModel:
    """Any model as functions of (x, z). Its factors must be the same in all strata."""
    if isinstance(model, GridModel):
        return model
    factors = model.factors(1, False)

    def mean(x: Floats, z: Floats) -> Floats:
        return factors.mean * model.profile(x, population).signal

    def noise(x: Floats, z: Floats) -> Floats:
        own = model.profile(x, population).noise
        return np.zeros_like(x) if own is None else factors.noise * own

    return FunctionModel(mean, noise=noise)
