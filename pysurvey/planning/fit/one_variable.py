"""`fit_model`: a model of the study variable, from a pilot or an earlier survey."""

from dataclasses import replace
from typing import Literal, overload

import numpy as np

from pysurvey.arrays import Floats
from pysurvey.designs import samples
from pysurvey.errors import SurveyError, listing, plural, quoted, warn
from pysurvey.frames.columns import Part, numbers, refuse_rows
from pysurvey.frames.opening import as_source
from pysurvey.frames.source import FrameLike, Names
from pysurvey.models import ratio_fit
from pysurvey.models.one_variable import LogLinearModel, RatioModel
from pysurvey.models.regression import RegressionModel
from pysurvey.options import choice
from pysurvey.planning.fit.regression import regression
from pysurvey.planning.study import columns_of

_FEWEST_ROWS = 5


@overload
def fit_model(
    pilot: FrameLike,
    by: str,
    study: str,
    *,
    kind: Literal["loglinear"] = ...,
    weights: str | None = ...,
) -> LogLinearModel: ...
@overload
def fit_model(
    pilot: FrameLike, by: str, study: str, *, kind: Literal["linear"], weights: str | None = ...
) -> RatioModel: ...
@overload
def fit_model(
    pilot: FrameLike,
    by: list[str] | tuple[str, ...],
    study: str,
    *,
    kind: Literal["loglinear", "linear"] = ...,
    weights: str | None = ...,
) -> RegressionModel: ...
def fit_model(
    pilot: FrameLike,
    by: Names,
    study: str,
    *,
    kind: Literal["loglinear", "linear"] = "loglinear",
    weights: str | None = None,
) -> LogLinearModel | RatioModel | RegressionModel:
    """Fit how a study variable depends on the size measure, or on several columns.

    Parameters
    ----------
    pilot
        Units with both variables. Rows without the study variable are left out, with a warning.
    by, study
        The columns of the size measure and of the study variable. With several in `by`, numbers or
        labels, the model is a regression on all, for `plan` and `allocate`.
    kind
        "loglinear" regresses log y on log x; the share of rows with y > 0 is the survival rate.
        "linear" fits y = beta x + e with Var(e) = sigma2 x^gamma, by normal likelihood.
    weights
        A column of sampling weights, if the pilot was not drawn with equal probabilities.

    Returns
    -------
    LogLinearModel, RatioModel or RegressionModel

    Examples
    --------
    >>> model = ps.fit_model("example:firms", "turnover", "sales")
    >>> round(model.beta, 2), round(model.sigma2, 2)
    (1.0, 0.04)
    """
    choice("kind", kind, ("loglinear", "linear"))
    source = as_source(pilot)
    names, study = columns_of(source, "by", by), source.name(study)
    by = source.name(by) if len(names) < 2 else ""
    weights = None if weights is None else source.name(weights)
    part = source.whole("Fitting a model")
    y = numbers(part, study, allow_missing=True)
    known = ~np.isnan(y)
    columns = {
        name: numbers(part, name, allow_missing=True) for name in filter(None, (by, weights))
    }
    for name, values in columns.items():
        way_out = "The models need positive sizes and weights: take those rows out of the pilot."
        refuse_rows(part, name, known & ~(values > 0), "not a positive number", way_out)
    if kind == "loglinear":
        refuse_rows(part, study, y < 0, "negative", 'It has no logarithm: use kind="linear".')
    x, y = columns.get(by, y)[known], y[known]
    w = columns[weights][known] if weights else np.ones(len(x))
    informative = x[y > 0] if kind == "loglinear" else x
    if not len(x) or (
        by and (len(informative) < _FEWEST_ROWS or np.ptp(np.log(informative)) < 1e-9)
    ):
        raise SurveyError(
            f"A model of {quoted(study)} needs at least {_FEWEST_ROWS} rows with a value and with "
            f"different sizes; the pilot has {len(informative)} rows with "
            f"{plural(len(np.unique(informative)), 'size')}. Give a larger pilot."
        )
    if not known.all():
        warn(f"The fit leaves out {plural(int((~known).sum()), 'row')} with no {quoted(study)}.")
    if weights is None and samples.has_unequal_probabilities(part):
        warn(
            "The pilot is a sample with unequal weights, which the fit does not use. That is sound "
            f"if it was drawn by {listing(map(quoted, names))} alone. "
            f'Otherwise pass weights="{samples.WEIGHT}".'
        )
    w = w / w.mean()
    model: LogLinearModel | RatioModel | RegressionModel
    if not by:
        model = regression(Part(part.rows[known]), names, y, w, kind)
    else:
        model = _log_linear(x, y, w) if kind == "loglinear" else _linear(x, y, w, study)
        model = replace(model, column=by)
    return replace(model, fit=f"fitted to {len(x):,} rows of {quoted(study)}, {model.fit}")


def _log_linear(x: Floats, y: Floats, weights: Floats) -> LogLinearModel:
    from statsmodels.regression.linear_model import WLS

    alive = y > 0
    design = np.column_stack([np.ones(alive.sum()), np.log(x[alive])])
    fit = WLS(np.log(y[alive]), design, weights[alive] / weights[alive].mean()).fit()
    survival = min(float(np.average(alive, weights=weights)), 1.0)
    return LogLinearModel(
        beta=float(fit.params[1]),
        sigma2=float(fit.scale),
        survival=survival,
        survival_take_none=survival,
        survival_certain=survival,
        fit=f"SE of beta {fit.bse[1]:.2g}",
    )


def _linear(x: Floats, y: Floats, weights: Floats, study: str) -> RatioModel:
    fit = ratio_fit.most_likely(x, y, weights)
    if fit is None or fit.beta <= 0:
        why = "has no maximum" if fit is None else "is greatest at a slope of 0 or less"
        fit = ratio_fit.at_gamma(x, y, weights, 1.0)
        if fit.beta <= 0:
            raise SurveyError(
                f"The fitted slope is {fit.beta:.3g}, so the anticipated total has no CV. "
                "Choose a size measure that grows with the study variable."
            )
        warn(
            f"The likelihood of the linear model for {quoted(study)} {why}, as when the smallest "
            "units all have 0. So gamma is set to 1, and beta is the ratio of the totals."
        )
    about = f"SE of beta {fit.beta_se:.2g}"
    share = weights @ y / (fit.beta * (weights @ x))
    if not 0.8 <= share <= 1.25:
        about += f", their total is {share:.2g} times the model's"
    if not 0.25 <= share <= 4:
        warn(
            f"The pilot's total of {quoted(study)} is {share:.2g} times the linear model's, so "
            "the CVs that it anticipates will be far off. The variable is not proportional to the "
            'size: try kind="loglinear", or another size measure.'
        )
    return RatioModel(beta=fit.beta, sigma2=fit.sigma2, gamma=fit.gamma, fit=about)
