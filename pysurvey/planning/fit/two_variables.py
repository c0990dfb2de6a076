"""Fit a linear model of a study variable on x and z, with an error variance that may grow."""

import warnings
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from pysurvey.arrays import Floats
from pysurvey.designs.grid import GridFit
from pysurvey.errors import SurveyError, plural, quoted, warn
from pysurvey.models.two_variables import LinearModel

NoiseForm = Literal["auto", "constant", "product", "power"]
_LEAST_ROWS = 5
_LEAST_ROWS_FOR_POWERS = 12
_MOST_ROWS_FOR_POWERS = 10_000
_MOST_POWER = 4.0
_PERFECT = 1e-20  # A fit that leaves this share of the variance has no noise to model.
_LEVEL = 1e-4  # Where the deviance of a row is less steep, the powers have settled.


@dataclass(frozen=True)
class _ShiftedPowers:
    """eta = factor (x + x0)^a (z + z0)^b, for variables that are not all positive."""

    factor: float
    shifts: Floats
    powers: Floats

    def __call__(self, x: Floats, z: Floats) -> Floats:
        (x0, z0), (a, b) = self.shifts, self.powers
        return self.factor * (x + x0) ** a * (z + z0) ** b

    @property
    def formula(self) -> str:
        terms = [
            f"({name} + {shift:.4g})^{power:.3g}" if shift else f"{name}^{power:.3g}"
            for name, shift, power in zip("xz", self.shifts, self.powers, strict=True)
        ]
        return f"{self.factor:.4g} {' '.join(terms)}"


class _Data(NamedTuple):
    """The rows with a known y: 1 and the standardised x and z; their centred logarithms; y."""

    terms: Floats
    logs: Floats
    y: Floats

    def weighted(self, powers: Floats) -> Any:
        from statsmodels.regression.linear_model import WLS

        return WLS(self.y, self.terms, np.exp(-self.logs @ powers), hasconst=True).fit()


def are_collinear(x: Floats, z: Floats) -> bool:
    """Whether one is a straight line in the other, to within rounding. Neither is constant."""
    rounding = 1e-15 * sum(np.abs(each).max() / np.ptp(each) for each in (x, z))
    x, z = ((each - each.mean()) / np.ptp(each) for each in (x, z))
    left = z - x * ((x @ z) / (x @ x))
    return bool(np.abs(left).max() < 1e-12 + rounding)


def fit_linear(
    study: str, y: Floats, known: tuple[Floats, Floats], frame: tuple[Floats, Floats], form: str
) -> tuple[LinearModel, GridFit]:
    """From y and (x, z) of the `known` rows. The variance must be defined on the whole `frame`."""
    _check(study, y, known, form)
    order = np.lexsort((y, known[1], known[0])) if len(y) <= 100_000 else slice(None)
    points, y = np.column_stack(known)[order], y[order]
    shifts = np.array([_shift(*pair) for pair in zip(known, frame, strict=True)])
    if form == "product" and shifts.any():
        raise SurveyError(
            'noise_form="product" takes eta as lambda x z, so x and z must be positive, and they '
            'are not. Use noise_form="power" or noise_form="constant".'
        )
    logs, centre, spread = np.log(points + shifts), points.mean(axis=0), points.std(axis=0)
    middle = logs.mean(axis=0)
    data = _Data(np.column_stack([np.ones(len(y)), (points - centre) / spread]), logs - middle, y)
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")  # Of a perfect fit, which is as good as any other here.
        asked, (form, powers) = form, _choose(data, form, product=not shifts.any())
        result = data.weighted(powers)
    if asked not in ("auto", form) and result.scale >= _PERFECT * y.var():
        warn(
            f"The powers in the variance of {quoted(study)} do not settle on these rows, so "
            f"noise_form={quoted(form)} is used. More rows may help."
        )
    back = np.diag([1, *1 / spread])
    back[0, 1:] = -centre / spread
    coefficients = back @ result.params
    noise: Any = float(result.scale * np.exp(-middle @ powers))
    if shifts.any() and powers.any():
        noise, powers = _ShiftedPowers(noise, shifts, powers), np.zeros(2)
    intercept, *slopes = coefficients.tolist()
    model = LinearModel(
        intercept=intercept, slopes=slopes, noise=noise, noise_powers=powers.tolist()
    )
    fit = GridFit(
        study=study,
        rows=len(y),
        coefficients=coefficients,
        standard_errors=np.sqrt(np.diag(back @ result.cov_params() @ back.T)),
        r_squared=float(result.rsquared),
        noise=form,
    )
    return model, fit


def _check(study: str, y: Floats, known: tuple[Floats, Floats], form: str) -> None:
    least = _LEAST_ROWS_FOR_POWERS if form == "power" else _LEAST_ROWS
    if len(y) < least:
        raise SurveyError(
            f"Column {quoted(study)} is known in {plural(len(y), 'row')}, and the fit needs "
            f"{least}. Give more of its values, a pilot, or a model."
        )
    where = f"in the {len(y):,} rows where {quoted(study)} is known, so no model can be fitted"
    for name, values in (("x", known[0]), ("z", known[1]), ("The study variable", y)):
        if not np.ptp(values):
            raise SurveyError(f"{name} is constant {where}. Give rows that differ, or a model.")
    if are_collinear(*known):
        raise SurveyError(f"x and z are collinear {where}. Give more rows, or a model.")


def _shift(known: Floats, frame: Floats) -> float:
    """0 for a positive variable; else what takes its least value to the lowest tenth's height."""
    low = min(known.min(), frame.min())
    return 0.0 if low > 0 else float(np.quantile(frame[frame > low] - low, 0.1) - low)


def _choose(data: _Data, form: str, product: bool) -> tuple[str, Floats]:
    """The form of the variance and its powers: as asked, or with the least BIC."""
    forms = {"constant": np.zeros(2), **({"product": np.ones(2)} if product else {})}
    if form in forms:
        return form, forms[form]
    if len(data.y) > _MOST_ROWS_FOR_POWERS:
        order = np.lexsort(data.terms.T[:0:-1])[:: -(-len(data.y) // _MOST_ROWS_FOR_POWERS)]
        data = _Data(*(each[order] for each in data))
    if data.weighted(forms["constant"]).scale < _PERFECT * data.y.var():
        return "constant", forms["constant"]
    if len(data.y) >= _LEAST_ROWS_FOR_POWERS and (powers := _powers(data)) is not None:
        forms["power"] = powers

    def bic(name: str) -> float:
        result = data.weighted(forms[name])
        # As when y is 0 for all small units: they get all the weight, and the line is theirs alone.
        if abs(result.resid.sum()) > np.abs(data.y).sum() / 2:
            return np.inf
        return -2 * result.llf + 2 * np.log(len(data.y)) * (name == "power")

    form = form if form in forms else min(forms, key=bic)
    return form, forms[form]


def _powers(data: _Data) -> Floats | None:
    """The powers of x and z in eta with the greatest normal likelihood, if the search settles."""
    from scipy.optimize import minimize

    def deviance(powers: Floats) -> tuple[float, Floats]:
        result = data.weighted(powers)
        shares = result.wresid**2 / result.ssr
        return -2 * result.llf / len(data.y), data.logs.mean(axis=0) - shares @ data.logs

    powers, bounds = np.full(2, 0.5), [(-_MOST_POWER, _MOST_POWER)] * 2
    # The search stops when a step gains little, which may be far from the maximum.
    for options in ({}, *[{"ftol": 0, "gtol": _LEVEL / 100}] * 5):
        powers = minimize(
            deviance, powers, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        ).x
        downhill = np.clip(powers - deviance(powers)[1], *bounds[0]) - powers
        if np.abs(downhill).max() <= _LEVEL:
            return powers
    return None
