"""``var.strata``."""

from collections.abc import Mapping
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pysurvey.arrays import Floats
from pysurvey.compat._arguments import (
    ModelName,
    flag,
    model_of,
    model_parameters,
    problem_of,
    rates,
    vector,
)
from pysurvey.compat._results import Precision, StrataResult, precision
from pysurvey.errors import SurveyError, warn
from pysurvey.solvers.allocation.shares import NOISE
from pysurvey.solvers.cuts.prescribed import Shares
from pysurvey.solvers.cuts.problem import summarize


def var_strata(
    strata: StrataResult,
    y: ArrayLike | None = None,
    *,
    rh: ArrayLike | None = None,
    rh_postcorr: bool = False,
    model: ModelName = "none",
    model_control: Mapping[str, Any] | None = None,
) -> Precision:
    """The precision of existing strata for another variable, as R's ``var.strata``.

    Parameters
    ----------
    strata
        The result of one of the other functions.
    y
        The variable, in the order of x. By default it is x.
    rh
        The response rates. By default they are those of `strata`.
    rh_postcorr
        Multiply each n_h by its old response rate over its new one. For a target CV only.
    model, model_control
        A model of the study variable given `y` or x, as in `strata_bh`. As in R, that of
        `strata` is not kept.

    Examples
    --------
    >>> from pysurvey.compat import strata_bh, var_strata
    >>> strata = strata_bh(range(1, 101), [30, 70], n=12)
    >>> round(var_strata(strata, [k * k for k in range(1, 101)]).RRMSE, 4)
    0.0928
    """
    if not isinstance(strata, StrataResult):
        raise SurveyError(
            f"strata is a {type(strata).__name__}. Give the result of strata_LH, strata_bh, "
            "strata_cumrootf or strata_geo."
        )
    old = strata.args
    values = old.x if y is None else vector("y", y)
    if len(values) != len(old.x):
        raise SurveyError(
            f"y has {len(values):,} values for {len(old.x):,} units. Give one a unit."
        )
    args = SimpleNamespace(
        strata=strata,
        y=None if y is None else values,
        rh=old.rh if rh is None else rates("rh", rh, old.Ls),
        rh_postcorr=flag("rh_postcorr", rh_postcorr),
        model=model,
        model_control=model_parameters(model, model_control, old.Ls),
    )
    # Each unit is a class of its own, in the order of the strata, with the certain ones last.
    ordered, units = values[np.argsort(strata.stratumID.codes, kind="stable")], strata.Nh.sum()
    study = model_of(model, args.model_control)
    summary = summarize(ordered[:units], np.ones(units, np.int64), ordered[units:], study)
    problem = replace(problem_of(old), summary=summary, model=study, response=args.rh)
    shares = _corrected(strata, args.rh) if rh_postcorr else _unchanged(strata)
    moments = problem.moments(np.cumsum(strata.Nh)[:-1])
    if (unsampled := (shares.whole == 0) & (moments.variances > 0))[old.takenone :].any():
        raise SurveyError(
            f"Stratum {np.flatnonzero(unsampled)[-1] + 1} has no sample, but y varies there, so "
            "the RRMSE is infinite. Use pysurvey.stratify, which samples every stratum."
        )
    return Precision(args=args, **precision(problem, moments, shares))


def _unchanged(strata: StrataResult) -> Shares:
    return Shares(strata.nhnonint, strata.nh, strata.takeall)


def _corrected(strata: StrataResult, rh: Floats) -> Shares:
    if strata.args.n:
        warn("rh_postcorr=True is ignored: it applies only to strata with a target CV.")
        return _unchanged(strata)
    real = strata.nhnonint * np.append([1] * strata.args.takenone, strata.args.rh / rh)
    whole = np.minimum(np.ceil(real * (1 - NOISE)), strata.Nh).astype(np.int64)
    return Shares(real, whole, strata.takeall)
