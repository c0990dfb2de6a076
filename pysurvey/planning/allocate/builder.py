"""`allocate`: share a sample among given strata, for several study variables."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Literal

from pysurvey.designs.allocated import AllocatedDesign, rule_of
from pysurvey.designs.base import Design
from pysurvey.designs.recipe import Recipe
from pysurvey.designs.stratified import StratifiedDesign
from pysurvey.errors import SurveyError, warn
from pysurvey.frames.labels import is_list
from pysurvey.frames.opening import as_source
from pysurvey.frames.source import FrameLike, Names, Source
from pysurvey.options import conventions, fraction
from pysurvey.planning.allocate.bounds import answering, bounds
from pysurvey.planning.allocate.criteria import Allocator, Criterion, Solution
from pysurvey.planning.allocate.given import Given
from pysurvey.planning.allocate.request import STATED, checked_request
from pysurvey.planning.allocate.summary import Summary
from pysurvey.planning.allocate.tables import from_arrays, from_table, with_drift
from pysurvey.planning.allocate.tally import domains_of, from_frame, strata_of
from pysurvey.planning.arguments import (
    Convention,
    DomainColumns,
    DomainLimits,
    Fraction,
    PerLabel,
    Several,
    Whole,
    named_columns,
)
from pysurvey.planning.study import Study, StudyLike, models_of
from pysurvey.planning.targets import NO_MARGIN, Limits, check_costed
from pysurvey.report.wording import percent

_NOT_KEPT = ("frame", "stratum", "id", "time_limit")
PerStratum = PerLabel[float] | str  # Or a column.


def allocate(
    frame: FrameLike = None,
    stratum: Names | Design | None = None,
    study: StudyLike | None = None,
    *,
    n: PerLabel[Whole] | None = None,
    budget: float | None = None,
    cv: PerLabel[Fraction] | None = None,
    margin: PerLabel[Fraction] | None = None,
    rate: PerLabel[Fraction] | None = None,
    per_stratum: PerLabel[Whole] | None = None,
    criterion: Criterion | None = None,
    method: Literal["optimal", "aoyama"] = "optimal",
    domains: DomainColumns | None = None,
    domain_cv: DomainLimits | None = None,
    domain_margin: DomainLimits | None = None,
    level: Fraction | None = None,
    proportion: Fraction | None = None,
    by: str | None = None,
    drift: PerLabel[Fraction] | None = None,
    response_rates: PerLabel[Fraction] | None = None,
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
    To choose the strata as well, use `plan`.

    Parameters
    ----------
    frame, stratum, study
        A frame; its column of strata, several columns to cross, or an existing stratified design;
        and the columns of the study variables (or of last year's values), or a mapping from their
        names to models.
    n, budget, cv, margin
        The target; give one. `cv` is one limit for all variables, or a mapping by variable. So is
        `margin`, the half-width of the interval of a mean; with no study variable, of a proportion.
    rate, per_stratum
        Or state the sample: this share of each stratum, or so many from each. Those and `n` may be
        mappings by label. A 0 leaves a stratum out.
    criterion
        "generalized_variance" (the least det V; the default for n or a budget), "bethel" (the
        least cost that meets every CV; the default for those), "weighted" (the least weighted sum
        of squared CVs), "neyman", "proportional", "equal" or "power".
    method
        "optimal", or "aoyama" for the iteration of Aoyama (1962), which ignores the finite
        population correction.
    domains, domain_cv, domain_margin
        Columns of domains, which may cut across strata, and the limits on their totals and means:
        one value, or a mapping by variable or by domain, nested as you like. They may join `n` or
        a budget.
    level, proportion
        The confidence of a margin (0.95), and the proportion that is expected (0.5).
    by, drift
        The size measure of the models, by default that of the design; and the relative standard
        deviation by which each unit's values will have moved, for all variables or by variable.
    response_rates
        The share that is expected to answer, given like `costs`. Precision is then that of the
        answers, and n counts all who are asked.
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
    >>> ps.allocate(sizes=[5000], margin=0.04).n
    536
    >>> ps.allocate(firms, "region", rate=0.01).n
    200
    """
    asked = {name: value for name, value in locals().items() if name not in _NOT_KEPT}
    source = None
    custom = getattr(stratum, "convention", "default") if convention is None else convention
    ddof, least = conventions(custom)
    limits = Limits(
        cv=cv, domain_cv=domain_cv, margin=margin, domain_margin=domain_margin, level=level
    )
    if level is not None and not limits.has_margins and proportion is None:
        raise SurveyError(NO_MARGIN)
    target = limits.target(
        n=None if is_list(n) else n,
        budget=budget,
        rate=rate,
        per_stratum=per_stratum,
        **({"n by label": n} if is_list(n) else {}),
    )
    study = limits.variables if study is None else study
    if isinstance(frame, Design):
        raise SurveyError("A design holds no frame. Call allocate(frame, design, study, ...).")
    if by is not None and not models_of(study):
        raise SurveyError(
            "by= is the size measure of models. Give those in study=, or leave it out."
        )
    averaged = named_columns(costs=costs, response_rates=response_rates)
    if sizes is None and frame is not None and means is None and covariances is None:
        is_simple = stratum is None and (limits.has_margins or rate is not None)
        source = stratum._source(frame) if isinstance(stratum, Design) else as_source(frame, id=id)
        summary, variables = _of_units(
            source,
            () if is_simple else stratum,
            study,
            by=by,
            drift=drift,
            ddof=ddof,
            id=id,
            domains=domains,
            averaged=averaged,
        )
    else:
        if models_of(study):
            raise SurveyError(
                "A model needs a frame of units. Give one, or each stratum's moments."
            )
        if isinstance(sizes, str) and frame is not None and means is None and covariances is None:
            others = [
                *averaged.values(),
                *named_columns(least=min_per_stratum, most=max_per_stratum).values(),
            ]
            summary = from_table(frame, stratum, study, sizes, domains, others)
        elif sizes is not None and frame is None and domains is None:
            summary = from_arrays(stratum, study, sizes, means, covariances)
        else:
            raise SurveyError(
                "Give a frame of units; or a table of strata, with sizes= naming its column; or "
                "only the arrays sizes=, covariances= and means=, which have no domains."
            )
        variables = Study.named(summary.study, drift)
        summary = with_drift(replace(summary, id=id), variables)
    assumed = variables.facts()
    if proportion is not None and summary.study:
        raise SurveyError("proportion= stands in for a study variable. Give only one of them.")
    if summary.domains and not (summary.study or limits or proportion):
        warn("domains= has no effect without a figure to give for them. Add study= or proportion=.")
    if not summary.study and (limits.has_margins or proportion is not None):
        expected = fraction("proportion", 0.5 if proportion is None else proportion)
        summary = summary.of_proportion(expected, ddof)
        assumed.append(("Proportion", f"{percent(expected)} in every stratum and domain"))
    check_costed(budget, costs)
    given = None
    if target.kind in STATED:
        given = Given(
            summary,
            target.kind.split()[0],
            {"rate": rate, "per_stratum": per_stratum}.get(target.kind, n),
        )
        summary, least = given.summary, least if rate is not None else 1
    box, cautions = bounds(summary, least, min_per_stratum, max_per_stratum, take_all, costs)
    request = checked_request(
        len(summary.study),
        criterion,
        time_limit,
        target,
        limits,
        method=method,
        weights=weights,
        power=power,
    )
    allocator = Allocator(summary, box, request, answering(summary, response_rates))
    variables.check_scale(allocator.totals.with_margins)
    if given is None:
        found = allocator.solve()
    else:
        counts, more = given.counts(box, min_per_stratum is not None)
        found, cautions = Solution(counts[summary.sampled], None), [*cautions, *more]
    design = allocator.design(found, costed=costs is not None, convention=custom, cautions=cautions)
    design = replace(design, target=str(given or design.target), assumed=tuple(assumed) or None)
    if isinstance(stratum, StratifiedDesign):
        design = replace(design, starts=stratum.starts)
    warn(*design.warnings)
    if source is None:  # A later frame of units need not have the variables of a table.
        return design
    return replace(
        design, recipe=Recipe.of("allocate", asked | {"convention": custom}, source, design.id)
    )


def _of_units(
    source: Source,
    stratum: object,
    study: object,
    *,
    by: str | None,
    drift: object,
    ddof: int,
    id: str | None,
    domains: object,
    averaged: Mapping[str, str],
) -> tuple[Summary, Study]:
    placement, id = strata_of(source, stratum, id)
    rule = rule_of(placement)
    variables = Study.of(source, study, [source.name(by)] if by else rule.reads.numbers, drift)
    summary = from_frame(
        source,
        placement,
        variables,
        ddof=ddof,
        id=id,
        domains=domains_of(source, domains),
        averaged=averaged,
    )
    if isinstance(stratum, Design):
        stratum._strata.check_sizes(summary.sizes)
        if rule.by_position:
            stratum._strata.check_fingerprint(str(summary.fingerprint))
    return summary, variables
