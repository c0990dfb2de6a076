"""Models of a study variable Y, given one size measure x (Baillargeon and Rivest 2009)."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from pysurvey.arrays import Floats
from pysurvey.errors import SurveyError
from pysurvey.models.base import Factors, Model, Population, Profile
from pysurvey.options import positive, real


@dataclass(frozen=True, kw_only=True)
class SizeModel(Model):
    """Y is x itself. If the model was fitted, `fit` says how, and `column` names its x."""

    _is_regular = True

    fit: str | None = field(default=None, compare=False, repr=False)
    column: str | None = field(default=None, compare=False, repr=False)

    def profile(self, x: Floats, population: Population) -> Profile:
        return Profile(x, None)

    def __str__(self) -> str:
        return "Y = x"


def _power(x: Floats, exponent: float, model: str) -> Floats:
    if x.size and (x.min() < 0 or (x.min() == 0 and exponent < 0)):
        raise SurveyError(
            f"The {model} model raises sizes to the power {exponent:g}, which is undefined for "
            f"the size {x.min():g}. Take such units out of the frame, or use no model."
        )
    with np.errstate(over="ignore"):
        powers = x**exponent
    if powers.size and powers.max() > 1e200:
        raise SurveyError(
            f"Sizes to the power {exponent:g} overflow in the {model} model. "
            "Check its parameters, or use a larger unit."
        )
    return powers


@dataclass(frozen=True, kw_only=True)
class LogLinearModel(SizeModel):
    """log Y = a + beta log x + e with Var(e) = sigma2, for a unit that survives; else Y = 0.

    The intercept a does not affect a CV.

    Parameters
    ----------
    beta, sigma2
        The slope, and the variance of the error, on the scale of logarithms.
    survival
        One rate, or one for each sampled stratum from the smallest units up.
    survival_take_none, survival_certain
        The rates of the take-none stratum and of the certain units.
    fit, column
        In words, how the model was fitted, and on which column. `fit_model` fills these in.

    References
    ----------
    Baillargeon and Rivest (2009), A general algorithm for univariate stratification.

    Examples
    --------
    >>> print(ps.LogLinearModel(beta=0.9, sigma2=0.04, survival=0.95))
    log Y = a + 0.9 log x + e, Var(e) = 0.04, survival 0.95
    """

    beta: float = 1.0
    sigma2: float = 0.0
    survival: float | Sequence[float] | Floats = 1.0
    survival_take_none: float = 1.0
    survival_certain: float = 1.0

    def __post_init__(self) -> None:
        real("beta", self.beta)
        real("sigma2", self.sigma2, 0, 50)
        rates = tuple(positive("survival", rate, 1) for rate in np.ravel(self.survival).tolist())
        object.__setattr__(self, "survival", rates[0] if len(rates) == 1 else rates)
        real("survival_take_none", self.survival_take_none, 0, 1)
        real("survival_certain", self.survival_certain, 0, 1)

    def profile(self, x: Floats, population: Population) -> Profile:
        return Profile(_power(x, self.beta, "log-linear"), _power(x, 2 * self.beta, "log-linear"))

    def factors(self, strata: int, take_none: bool) -> Factors:
        if np.size(self.survival) not in (1, strata):
            raise SurveyError(
                f"The model has {np.size(self.survival)} survival rates for {strata} strata. "
                "Give one rate, or one for each sampled stratum."
            )
        rates = np.append([self.survival_take_none] * take_none, np.full(strata, self.survival))
        return Factors(rates, rates * (np.expm1(self.sigma2) + (1 - rates)), self.survival_certain)

    def __str__(self) -> str:
        rates = ", ".join(f"{rate:g}" for rate in np.ravel(self.survival))
        survival = "" if self.survival == 1 else f", survival {rates}"
        return f"log Y = a + {self.beta:.4g} log x + e, Var(e) = {self.sigma2:.4g}{survival}"


@dataclass(frozen=True, kw_only=True)
class RatioModel(SizeModel):
    """The heteroscedastic linear model: Y = beta x + e, with Var(e) = sigma2 x^gamma.

    Parameters
    ----------
    beta, sigma2, gamma
        The slope, above 0, and the factor and the power of x in the variance.
    fit, column
        In words, how the model was fitted, and on which column. `fit_model` fills these in.

    Examples
    --------
    >>> print(ps.RatioModel(beta=1.1, sigma2=0.05, gamma=2))
    Y = 1.1 x + e, Var(e) = 0.05 x^2
    """

    beta: float = 1.0
    sigma2: float = 0.0
    gamma: float = 0.0

    def __post_init__(self) -> None:
        positive("beta", self.beta, 1e20)
        real("sigma2", self.sigma2, 0, 1e50)
        real("gamma", self.gamma)

    def profile(self, x: Floats, population: Population) -> Profile:
        shape = _power(x, self.gamma, "linear") if self.gamma else np.ones(len(x))
        return Profile(self.beta * x, self.sigma2 * shape)

    def __str__(self) -> str:
        return f"Y = {self.beta:.4g} x + e, Var(e) = {self.sigma2:.4g} x^{self.gamma:.4g}"


@dataclass(frozen=True, kw_only=True)
class RandomReplacementModel(SizeModel):
    """Y is the unit's own x, or with probability `epsilon` the x of a random unit.

    Parameters
    ----------
    epsilon
        The share of units whose size on the frame says nothing about them.
    fit, column
        In words, where that share comes from; and the column of x, if a plan has several.

    Examples
    --------
    >>> print(ps.RandomReplacementModel(epsilon=0.02))
    Y = x, or with probability 0.02 the x of a random unit
    """

    _needs_population = True

    epsilon: float = 0.0

    def __post_init__(self) -> None:
        real("epsilon", self.epsilon, 0, 1)

    def profile(self, x: Floats, population: Population) -> Profile:
        distance = x - population.mean
        noise = self.epsilon * (population.variance + (1 - self.epsilon) * distance**2)
        return Profile(x - self.epsilon * distance, noise)

    def __str__(self) -> str:
        return f"Y = x, or with probability {self.epsilon:g} the x of a random unit"
