"""`plan`: the strata of every cell and the sample, under every limit."""

from collections.abc import Iterable, Mapping

import pandas as pd

from pysurvey.designs.planned import PlannedDesign
from pysurvey.errors import SurveyError, plural, warn
from pysurvey.frames.labels import is_list
from pysurvey.frames.source import FrameLike, Names
from pysurvey.options import conventions, whole
from pysurvey.planning.allocate.request import checked_request
from pysurvey.planning.allocate.tally import domains_of
from pysurvey.planning.arguments import (
    Convention,
    DomainColumns,
    DomainLimits,
    Fraction,
    PerLabel,
    Whole,
    size_columns,
    sized,
)
from pysurvey.planning.plan.cells import Cells
from pysurvey.planning.plan.planner import Planner
from pysurvey.planning.study import Study, StudyLike, names_of
from pysurvey.planning.targets import NO_MARGIN, Limits, check_costed

MOST_VARIABLES = 30


def plan(
    frame: FrameLike,
    by: Names | None = None,
    *,
    within: Names | None = None,
    strata: PerLabel[Whole] = 5,
    study: StudyLike | None = None,
    cv: PerLabel[Fraction] | None = None,
    margin: PerLabel[Fraction] | None = None,
    n: Whole | None = None,
    budget: float | None = None,
    domains: DomainColumns | None = None,
    domain_cv: DomainLimits | None = None,
    domain_margin: DomainLimits | None = None,
    level: Fraction | None = None,
    weights: PerLabel[float] | None = None,
    drift: PerLabel[Fraction] | None = None,
    response_rates: PerLabel[Fraction] | None = None,
    costs: PerLabel[float] | str | None = None,
    certain: Iterable[object] | None = None,
    min_per_stratum: int | None = None,
    min_size: int | None = None,
    id: str | None = None,
    convention: Convention = "default",
    time_limit: float | None = None,
) -> PlannedDesign:
    """Choose the strata of every cell and the sample together, under all limits at once.

    Each limit gets a price, at which the best cuts of a cell are a shortest path. The prices also
    prove how far from the best the design can be.

    Parameters
    ----------
    frame, by
        A table and its column of sizes, or just the sizes.
    within
        Columns to cross into cells, which no stratum crosses.
    strata
        The most strata in a cell, up to 30: for all cells or by cell. Certain units form one more.
    study
        Columns of the frame, or a mapping from names to models of the size. By default the size.
    cv, margin
        Limits on the overall totals, or on the margins of their means, to be met with the fewest
        units or at the least cost. Give one for all variables, or a mapping by variable.
    n, budget, weights
        Or the sample to share, for the least sum of the squared overall CVs times their `weights`.
    domains, domain_cv, domain_margin, level
        Columns of domains and their limits, as in `allocate`. They hold with any target.
    drift
        The relative standard deviation by which each unit's values will have moved when they are
        measured, for all variables or by variable. Without it, the promised CVs are too good.
    response_rates, costs
        One value, a mapping by cell or by the labels of one column of `within`, or a column of the
        frame, which is averaged in each stratum.
    certain
        Units to take for sure: ids, row positions from 0 if there is no `id`, or a mask.
    min_per_stratum, min_size
        The least n_h and the least N_h, 2 by default. A smaller cell is one stratum.
    id
        The column that identifies a unit. With it, a draw does not depend on the row order.
    convention
        "default" divides variances by N_h - 1 and takes n_h >= 2; "r" by N_h, with n_h >= 1.
    time_limit
        Search for better whole numbers for up to so many seconds, in place of a fixed amount of
        work. The prices and their bound are found in any case.

    Returns
    -------
    PlannedDesign
        Its `precision` has each limit, whether it binds, and what a looser one would save.

    See Also
    --------
    allocate : The same targets, for strata that you have.

    Examples
    --------
    >>> design = ps.plan(
    ...     firms, "turnover", within="region", strata=3, cv="3%", domains="region", domain_cv="8%"
    ... )
    >>> bool((design.precision["cv"] <= design.precision["limit_cv"]).all()), design.gap < 0.01
    (True, True)
    """
    if len(sizes := names_of("by", by)) > 1:
        raise SurveyError(
            f"by= names {len(sizes)} columns, and plan cuts one size measure. Name one, and put "
            "columns of labels in within=. For a grid on two sizes, use stratify_grid."
        )
    size = sizes[0] if sizes else None
    if is_list(n):
        raise SurveyError(
            "n= is the whole sample, which plan shares. For sizes by label, use allocate."
        )
    limits = Limits(
        cv=cv, domain_cv=domain_cv, margin=margin, domain_margin=domain_margin, level=level
    )
    if level is not None and not limits.has_margins:
        raise SurveyError(NO_MARGIN)
    if is_list(min_per_stratum):
        raise SurveyError(
            "min_per_stratum= is one number here, since the strata are yet to be made."
        )
    target = limits.target(n=n, budget=budget)
    check_costed(budget, costs)
    if weights is not None and target.kind == "cv":
        raise SurveyError("weights= share out an n or a budget. With limits alone, leave it out.")
    ddof, least = conventions(convention, min_per_stratum, 10**12)
    smallest = max(whole("min_size", 2 if min_size is None else min_size, 1, 10**12), least)
    source = sized(frame, size, id)
    reads = size_columns(source, size, id, None)
    for each in (cv, margin):
        study = (
            list(each.keys()) if study is None and isinstance(each, Mapping | pd.Series) else study
        )
    variables = Study.of(source, reads.numbers if study is None else study, reads.numbers[0], drift)
    if not 0 < (count := len(variables.names)) <= MOST_VARIABLES:
        raise SurveyError(
            f"study= names {plural(count, 'variable')}. Name from 1 to {MOST_VARIABLES}."
        )
    criterion = (
        "bethel"
        if target.kind == "cv"
        else "weighted"
        if count > 1 or weights is not None
        else "neyman"
    )
    planner = Planner(
        source=source,
        id=reads.id,
        cells=Cells(source, reads, within, certain),
        strata=strata,
        study=variables,
        domains=domains_of(source, domains),
        request=checked_request(count, criterion, time_limit, target, limits, weights=weights),
        costs=costs,
        response_rates=response_rates,
        ddof=ddof,
        least=least,
        smallest=smallest,
    )
    design = planner.design(convention)
    warn(*design.warnings)
    return design
