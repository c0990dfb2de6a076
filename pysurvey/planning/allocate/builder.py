"""`allocate`: share a sample among given strata, for several study variables."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any, Literal, TypeAlias, get_args

import pandas as pd

from pysurvey.designs.allocated import AllocatedDesign
from pysurvey.designs.base import Design
from pysurvey.errors import SurveyError, plural, quoted, warn
from pysurvey.frames.source import FrameLike, Names
from pysurvey.options import choice, conventions, real
from pysurvey.planning.allocate.bounds import bounds
from pysurvey.planning.allocate.criteria import Allocator, Criterion, Request
from pysurvey.planning.allocate.summary import from_frame
from pysurvey.planning.allocate.tables import from_arrays, from_table
from pysurvey.planning.arguments import Convention, Fraction, PerLabel, Several, Whole
from pysurvey.planning.targets import check_costed, checked_target
from pysurvey.solvers.effort import Effort

PerStratum = PerLabel[float] | str  # Or a column.
Limits: TypeAlias = Several[Fraction] | Mapping[Any, "Limits"]  # By variable, column or label.


def allocate(
    frame: FrameLike = None,
    stratum: Names | Design | None = None,
    study: Names | None = None,
    *,
    n: Whole | None = None,
    budget: float | None = None,
    cv: PerLabel[Fraction] | None = None,
    criterion: Criterion | None = None,
    method: Literal["optimal", "aoyama"] = "optimal",
    domains: Names | None = None,
    domain_cv: Limits | None = None,
    weights: PerLabel[float] | None = None,
    power: float | None = None,
    costs: PerStratum | None = None,
    min_per_stratum: PerStratum | None = None,
    max_per_stratum: PerStratum | None = None,
    take_all: Several[Hashable] = None,
    sizes: PerStratum | None = None,
    means: Iterable[object] | None = None,
    covariances: Iterable[object] | None = None,
    id: str | None = None,
    convention: Convention | None = None,
    time_limit: float | None = None,
) -> AllocatedDesign:
    """Allocate a sample to strata in whole numbers, for several study variables at once.

    The estimated totals have the covariance matrix V = sum N_h^2 S_h (1 / n_h - 1 / N_h).

    Parameters
    ----------
    frame, stratum, study
        A frame; its column of strata, several columns to cross, or an existing stratified design;
        and the columns of the study variables (or of last year's values).
    n, budget, cv
        The target; give one. `cv` is one limit for all variables, or a mapping by variable.
    criterion
        "generalized_variance" (the least det V; the default for n or a budget), "bethel" (the
        least cost that meets every CV; the default for those), "weighted" (the least weighted sum
        of squared CVs), "neyman", "proportional", "equal" or "power".
    method
        "optimal", or "aoyama" for the iteration of Aoyama (1962), which ignores the finite
        population correction.
    domains, domain_cv
        Columns of domains, which may cut across strata, and the CV limit of their totals: one
        value, or a mapping by variable or by domain, nested as you like.
    weights, power
        The weight of each variable (1 by default), and the power of a stratum's total (0.5).
    costs, min_per_stratum, max_per_stratum
        One value, a sequence in sorted label order, or a mapping by label. `costs` may name a
        column; in a table of strata all three may. The minimum is 2 by default.
    take_all
        The labels of strata to take whole.
    sizes, means, covariances
        Where there is no frame of units. With a table of strata as `frame`, `sizes` names its
        column of N_h, and it has columns mean_y, sd_y or var_y, and cor_y_z or cov_y_z. With no
        table, they are arrays of shapes (H,), (H, k) and (H, k, k), or mappings by label.
    id
        The column that identifies a unit. With it, a draw does not depend on the row order.
    convention
        "default" divides variances by N_h - 1 and takes n_h >= 2; "r" by N_h, with n_h >= 1.
        An existing design passes on its own.
    time_limit
        Search for a proof of the optimum for up to so many seconds. By default a hard search
        ends at a gap under 0.1%, or after a fixed amount of work (about 10 seconds).

    Returns
    -------
    AllocatedDesign
        Its `precision` has each CV beside its limit and the best that it could have alone.

    References
    ----------
    Aoyama (1962) for the generalized variance, and Bethel (1989) for limits on several CVs.

    Examples
    --------
    >>> first, second = [[1, 0.77], [0.77, 2]], [[3, 3.24], [3.24, 5]]
    >>> design = ps.allocate(sizes=[1000, 2000], covariances=[first, second], n=100)
    >>> design.allocation.tolist(), design.gap
    ([28, 72], 0.0)
    """
    custom = getattr(stratum, "convention", "default") if convention is None else convention
    ddof, least = conventions(custom)
    if study is None and isinstance(cv, Mapping | pd.Series):
        study = list(cv.keys())
    if isinstance(frame, Design):
        raise SurveyError("A design holds no frame. Call allocate(frame, design, study, ...).")
    if sizes is None and frame is not None and means is None and covariances is None:
        options = {"id": id, "domains": domains, "costs": costs if isinstance(costs, str) else None}
        summary = from_frame(frame, stratum, study, ddof=ddof, **options)
    elif isinstance(sizes, str) and frame is not None and means is None and covariances is None:
        others = [x for x in (costs, min_per_stratum, max_per_stratum) if isinstance(x, str)]
        summary = replace(from_table(frame, stratum, study, sizes, domains, others), id=id)
    elif sizes is not None and frame is None and domains is None:
        summary = replace(from_arrays(stratum, study, sizes, means, covariances), id=id)
    else:
        raise SurveyError(
            "Give a frame of units; or a table of strata, with sizes= naming its column; or only "
            "the arrays sizes=, covariances= and means=, which have no domains."
        )
    check_costed(budget, costs)
    box, cautions = bounds(summary, least, min_per_stratum, max_per_stratum, take_all, costs)
    request = checked_request(
        len(summary.study),
        criterion,
        time_limit,
        n=n,
        budget=budget,
        cv=cv,
        domain_cv=domain_cv,
        method=method,
        weights=weights,
        power=power,
    )
    allocator = Allocator(summary, box, request)
    found = allocator.solve()
    design = allocator.design(found, costed=costs is not None, convention=custom, cautions=cautions)
    warn(*design.warnings)
    return design


def checked_request(
    variables: int,
    criterion: str | None,
    time_limit: float | None,
    n: object,
    budget: object = None,
    *,
    cv: object = None,
    domain_cv: object = None,
    method: str = "optimal",
    weights: object = None,
    power: float | None = None,
) -> Request:
    """The criterion and the target, once they are known to fit each other and the options."""
    limited = cv is not None or domain_cv is not None
    # The limits are checked against the variables later; here they only stand for their kind.
    target = checked_target(cv=0.5 if limited else None, n=n, budget=budget)
    choice("method", method, ("optimal", "aoyama"))
    if criterion is None:
        criterion = "bethel" if limited else "generalized_variance"
        if not limited and method == "optimal" and variables < 2:
            criterion = "neyman" if variables else "proportional"
        for value, its in ((weights, "weighted"), (power, "power")):
            criterion = criterion if value is None else its
    asked = f"criterion={quoted(choice('criterion', criterion, get_args(Criterion)))}"
    for option, is_given, its in (
        ("weights=", weights is not None, "weighted"),
        ("power=", power is not None, "power"),
        ('method="aoyama"', method == "aoyama", "generalized_variance"),
    ):
        if is_given and criterion != its:
            raise SurveyError(f'{option} belongs to criterion="{its}", not {asked}. Leave one out.')
    if limited and criterion in ("generalized_variance", "weighted"):
        raise SurveyError(f'{asked} takes n= or a budget. For CV limits use criterion="bethel".')
    if not limited and criterion == "bethel":
        raise SurveyError(f"{asked} finds the sample size. Give cv= and no other target.")
    if criterion in ("neyman", "power") and variables != 1:
        raise SurveyError(
            f"{asked} is for one study variable, and study= names {plural(variables, 'column')}. "
            'Name one, or use criterion="weighted".'
        )
    if not variables and criterion not in ("proportional", "equal"):
        raise SurveyError(f"{asked} needs study variables. Name their columns with study=.")
    effort = Effort.of(None if time_limit is None else real("time_limit", time_limit, 0))
    return Request(criterion, target, effort, method, cv, domain_cv, weights, power)
