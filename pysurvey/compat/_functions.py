"""The four functions that return strata."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pysurvey.arrays import Floats
from pysurvey.compat import _kozak
from pysurvey.compat._arguments import Arguments, ModelName, boundaries, known, problem_of, rule_of
from pysurvey.compat._results import StrataResult, precision, relative_error
from pysurvey.designs.selection.keys import Seed
from pysurvey.errors import SurveyError, listing, warn
from pysurvey.options import choice, whole
from pysurvey.solvers.cuts import classical, kozak, prescribed, sethi
from pysurvey.solvers.cuts.problem import Problem
from pysurvey.solvers.cuts.scoring import Judge

Alloc = Sequence[float] | Mapping[str, float]
Control = Mapping[str, Any] | None


def strata_bh(
    x: ArrayLike,
    bh: ArrayLike,
    *,
    n: int | None = None,
    CV: float | None = None,
    Ls: int = 3,
    certain: ArrayLike | None = None,
    alloc: Alloc = prescribed.NEYMAN,
    takenone: int = 0,
    bias_penalty: float = 1.0,
    takeall: int = 0,
    takeall_adjust: bool = True,
    rh: ArrayLike = 1.0,
    model: ModelName = "none",
    model_control: Control = None,
) -> StrataResult:
    """Allocate a sample to strata with given boundaries, as R's ``strata.bh`` does.

    Parameters
    ----------
    x
        The size of each unit, none negative.
    bh
        The ``Ls + takenone - 1`` boundaries. Stratum h is ``bh[h-1] <= x < bh[h]``.
    n, CV
        The target: exactly one of the sample size and the relative root mean squared error.
    Ls
        The number of sampled strata.
    certain
        Units that are in every sample: positions in `x` counted from 1, or a mask.
    alloc
        (q1, q2, q3): take-some strata share the sample by N^(2 q1) mean^(2 q2) variance^q3.
    takenone, bias_penalty
        1 adds a lowest stratum that is not sampled. This share of its total counts as bias.
    takeall, takeall_adjust
        The number of top strata taken whole; and whether to add one while an n_h exceeds N_h.
    rh
        The response rate: one, or one for each sampled stratum.
    model, model_control
        "none"; "loglinear" (beta, sig2, ph, ptakenone, pcertain); "linear" (beta, sig2, gamma);
        or "random" (epsilon).

    Examples
    --------
    >>> ps.compat.strata_bh(range(1, 101), [30, 70], n=12).nh.tolist()
    [3, 6, 3]
    """
    args = Arguments(
        x,
        n,
        CV,
        Ls,
        certain,
        alloc,
        rh,
        model,
        model_control,
        takenone,
        bias_penalty,
        takeall,
        takeall_adjust,
    )
    args.bh = boundaries("bh", bh, [args.Ls + args.takenone - 1])
    return _result(args, problem_of(args), args.bh)


def strata_cumrootf(
    x: ArrayLike,
    *,
    n: int | None = None,
    CV: float | None = None,
    Ls: int = 3,
    certain: ArrayLike | None = None,
    alloc: Alloc = prescribed.NEYMAN,
    rh: ArrayLike = 1.0,
    model: ModelName = "none",
    model_control: Control = None,
    nclass: int | None = None,
) -> StrataResult:
    """The cum sqrt f rule of Dalenius and Hodges, as R's ``strata.cumrootf``.

    Parameters
    ----------
    x, n, CV, Ls, certain, alloc, rh, model, model_control
        As in `strata_bh`.
    nclass
        The number of classes of equal width: by default the lesser of 15 `Ls` and the number of
        distinct values.

    Examples
    --------
    >>> ps.compat.strata_cumrootf([k * k for k in range(1, 101)], CV=0.05).Nh.tolist()
    [47, 29, 24]
    """
    args = Arguments(x, n, CV, Ls, certain, alloc, rh, model, model_control)
    problem = problem_of(args)
    nclass = classical.default_classes(problem, args.Ls) if nclass is None else nclass
    args.nclass = whole("nclass", nclass, args.Ls, classical.MOST_CLASSES)
    bh, nclassh = classical.cumrootf(problem, args.Ls, args.nclass)
    return _result(args, problem, bh, nclassh=nclassh)


def strata_geo(
    x: ArrayLike,
    *,
    n: int | None = None,
    CV: float | None = None,
    Ls: int = 3,
    certain: ArrayLike | None = None,
    alloc: Alloc = prescribed.NEYMAN,
    rh: ArrayLike = 1.0,
    model: ModelName = "none",
    model_control: Control = None,
) -> StrataResult:
    """The geometric rule of Gunning and Horgan, as R's ``strata.geo``.

    Parameters
    ----------
    x, n, CV, Ls, certain, alloc, rh, model, model_control
        As in `strata_bh`.

    Examples
    --------
    >>> ps.compat.strata_geo(range(1, 1001), n=30).bh.round(6).tolist()
    [10.0, 100.0]
    """
    args = Arguments(x, n, CV, Ls, certain, alloc, rh, model, model_control)
    if args.x.min() == 0:  # R refuses a zero among the certain units too.
        raise SurveyError(
            "The geometric method needs positive sizes, and x has a zero. "
            "Take such units out, or use another method."
        )
    problem = problem_of(args)
    return _result(args, problem, classical.geometric(problem, args.Ls))


def strata_LH(
    x: ArrayLike,
    *,
    n: int | None = None,
    CV: float | None = None,
    Ls: int = 3,
    certain: ArrayLike | None = None,
    alloc: Alloc = prescribed.NEYMAN,
    takenone: int = 0,
    bias_penalty: float = 1.0,
    takeall: int = 0,
    rh: ArrayLike = 1.0,
    model: ModelName = "none",
    model_control: Control = None,
    initbh: ArrayLike | None = None,
    algo: Literal["Kozak", "Sethi"] = "Kozak",
    algo_control: Control = None,
    rng: int | np.random.Generator | None = 0,
) -> StrataResult:
    """The generalised Lavallée-Hidiroglou method, as R's ``strata.LH``.

    If the algorithm does not converge there is a `SurveyWarning`, and `converge` is False.

    Parameters
    ----------
    x, n, CV, Ls, certain, alloc, takenone, bias_penalty, takeall, rh, model, model_control
        As in `strata_bh`.
    initbh
        The boundaries to start from. That of a take-none stratum may be left out.
    algo
        "Kozak", or "Sethi" (for a CV, with no model or the log-linear one).
    algo_control
        maxiter; and for Kozak's search minsol, idopti, minNh, maxstep, maxstill, rep and trymany.
    rng
        In place of R's ``set.seed``. The random numbers are not R's. None takes a new seed.

    Examples
    --------
    >>> ps.compat.strata_LH([k * k for k in range(1, 101)], CV=0.05).n
    23
    """
    args = Arguments(
        x, n, CV, Ls, certain, alloc, rh, model, model_control, takenone, bias_penalty, takeall
    )
    args.algo, args.algo_control = algo, algo_control
    if initbh is not None:
        args.initbh = boundaries("initbh", initbh, [args.Ls - 1, args.Ls + args.takenone - 1])
    if choice("algo", algo, ("Kozak", "Sethi")) == "Sethi":
        return _by_sethi(args)
    return _by_kozak(args, Seed.from_options(rng).value)


def _by_sethi(args: Arguments) -> StrataResult:
    control = known("algo_control", args.algo_control, {"maxiter": sethi.MAX_ITERATIONS})
    args.algo_control = {"maxiter": whole("maxiter", control["maxiter"])}
    problem = problem_of(args)
    steps, failure = sethi.iterate(
        problem, rule_of(args), args.initbh, args.algo_control["maxiter"]
    )
    last = steps[-1]
    try:
        result = _result(
            args,
            problem,
            last.boundaries,
            last.take_all,
            converge=failure is None,
            niter=last.iteration,
            _details=partial(_sethi_details, steps),
        )
    except SurveyError as error:
        if failure is None:
            raise
        raise SurveyError(f"Sethi's algorithm did not converge: {failure}. {error}") from None
    if failure:
        warn(
            f"Sethi's algorithm did not converge: {failure}. These are only the last boundaries "
            'that it tried. Give another initbh, or use algo="Kozak".'
        )
    return result


def _sethi_details(steps: list[sethi.Step]) -> dict[str, Any]:
    bh, cost, take_all, iteration = zip(*steps, strict=True)
    columns = {"opti_nhnonint": cost, "takeall": take_all, "iter": iteration}
    return {"iter_detail": pd.DataFrame(_kozak.numbered("b", bh) | columns)}


def _by_kozak(args: Arguments, seed: int) -> StrataResult:
    control = _kozak.checked_control(args.algo_control)
    problem = problem_of(args, control["minNh"])
    settings = _kozak.settings_of(control, args.initbh, seed).sized_for(problem)
    args.algo_control = control | {"maxstep": settings.max_step, "maxstill": settings.max_still}
    judge = Judge.of(problem, rule_of(args))
    found = kozak.search(problem, judge, settings)
    fields: dict[str, Any] = {
        "nsol": kozak.possible_cuts(problem),
        "_details": partial(_kozak.details, problem, judge, found),
    }
    if found.runs:
        niter = np.array([found.runs[i].iterations for i in found.best_runs])
        fields |= {
            "converge": found.converged,
            "niter": niter,
            "run_min": np.add(found.best_runs, 1),
        }
    if not found.converged:
        warn(
            f"Kozak's search did not converge in maxiter={control['maxiter']} iterations. Raise it."
        )
    return _result(args, problem, _kozak.midway(problem, found.cuts), **fields)


def _result(
    args: Arguments, problem: Problem, bh: Floats, take_all: int = 0, **fields: Any
) -> StrataResult:
    strata = problem.moments(np.maximum.accumulate(problem.cuts_at(bh)))
    rule = rule_of(args)._replace(take_all=max(args.takeall, take_all))
    shares = prescribed.share(problem, strata, rule)
    fields |= precision(problem, strata, shares)
    if args.n:
        criteria = fields["RRMSE"], relative_error(problem, strata, shares.real)
    else:
        criteria = fields["n"], float(shares.real.sum()) + problem.summary.certain_count
    result = StrataResult(
        args=args,
        bh=bh,
        takeall=shares.take_all,
        opti_nh=criteria[0],
        opti_nhnonint=criteria[1],
        **fields,
    )
    if result.converge is not False:
        _caution(result)
    return result


def _caution(result: StrataResult) -> None:
    """Where R gives a flawed design in silence."""
    args, sampled = result.args, np.arange(len(result.Nh)) >= result.args.takenone
    if (empty := np.flatnonzero(sampled & (result.Nh == 0)) + 1).size:
        warn(f"Stratum {listing(empty)} is empty. Use fewer strata, or other boundaries.")
    if (unsampled := np.flatnonzero(sampled & (result.Nh > 0) & (result.nh == 0)) + 1).size:
        warn(
            f"Stratum {listing(unsampled)} has no variance, so R's rule gives it no sample. "
            "pysurvey.stratify samples every stratum."
        )
    if args.takeall_adjust and args.n and result.n != args.n:
        warn(f"R's rule gives a sample of {result.n:,} here, and not n={args.n}.")
