"""`stratify`: strata on one size measure."""

from collections.abc import Iterable, Mapping
from dataclasses import fields, replace
from typing import Unpack, overload

from pysurvey.designs.allocated import AllocatedDesign
from pysurvey.designs.boundaries import BoundaryDesign, DomainDesign
from pysurvey.designs.recipe import Recipe
from pysurvey.designs.selection.keys import Rng
from pysurvey.errors import SurveyError, warn
from pysurvey.frames.columns import refuse_values
from pysurvey.frames.reads import Reads
from pysurvey.frames.sizes import named_units, size_tables
from pysurvey.frames.source import FrameLike, InMemory, Names, Source
from pysurvey.models.base import Model
from pysurvey.planning.arguments import (
    Convention,
    Fraction,
    PerLabel,
    Several,
    Whole,
    sending,
    size_columns,
    sized,
)
from pysurvey.planning.stratify.domains import make_design, solve_domains
from pysurvey.planning.stratify.request import AllocationRule, CutCriterion, Options, Request
from pysurvey.planning.study import models_of
from pysurvey.solvers.cuts.methods import Method

WITH_STUDY = ("strata", "cv", "n", "convention", "min_per_stratum", "min_size", "time_limit")
_IN_PLAN = ("within", "certain", "budget", "response_rates", "costs", "model")


@overload
def stratify(
    frame: FrameLike,
    by: str | None = None,
    *,
    within: None = None,
    study: None = None,
    **options: Unpack[Options],
) -> BoundaryDesign: ...
@overload
def stratify(
    frame: FrameLike,
    by: str | None = None,
    *,
    within: str,
    study: None = None,
    **options: Unpack[Options],
) -> DomainDesign: ...
@overload
def stratify(
    frame: FrameLike,
    by: str | None = None,
    *,
    study: Names,
    criterion: CutCriterion | None = None,
    **options: Unpack[Options],
) -> AllocatedDesign: ...
@sending("plan", "drift", "margin", "domains", "domain_cv", "domain_margin", "weights", "shape")
def stratify(
    frame: FrameLike,
    by: str | None = None,
    *,
    strata: PerLabel[Whole] | None = None,
    cv: PerLabel[Fraction] | None = None,
    n: PerLabel[Whole] | None = None,
    budget: PerLabel[float] | None = None,
    method: Method = "optimal",
    boundaries: PerLabel[Several[float]] | None = None,
    id: str | None = None,
    within: str | None = None,
    convention: Convention = "default",
    min_per_stratum: int | None = None,
    min_size: int | None = None,
    certain: Iterable[object] | None = None,
    take_all: int = 0,
    take_none: bool = False,
    bias_penalty: float = 1.0,
    response_rates: Several[float] = 1.0,
    costs: Several[float] | None = None,
    model: Model | None = None,
    allocation: AllocationRule | Iterable[float] | None = None,
    power: float | None = None,
    study: Names | None = None,
    criterion: CutCriterion | None = None,
    classes: int | None = None,
    initial_boundaries: Several[float] | None = None,
    rng: Rng = None,
    max_step: int | None = None,
    max_still: int | None = None,
    max_iterations: int | None = None,
    restarts: int | None = None,
    time_limit: float | None = None,
) -> BoundaryDesign | DomainDesign | AllocatedDesign:
    """Cut a frame into strata on a size measure, and allocate the sample.

    The default method finds the cuts and the whole numbers n_h that together reach a CV with the
    fewest units, or give the least variance, sum N_h (N_h / n_h - 1) S_h^2, for n; and proves it.

    Parameters
    ----------
    frame, by
        A table and its column of sizes, or just the sizes.
    strata
        The number of sampled strata, up to 30.
    cv, n, budget
        The target; give one. A CV is 0.02 or "2%". A budget needs `costs`.
        Only a CV needs a positive total.
    method
        "optimal", "cumrootf", "geometric", "sethi" or "kozak".
    boundaries
        Cuts that you already have. A value equal to a cut belongs to the stratum above.
    id
        The column that identifies a unit. With it, a draw does not depend on the row order.
    within
        A column of domains, each stratified by itself. `n` or `budget` must then be a mapping
        by label, and `cv`, `strata` and `boundaries` may be.
    convention
        "default" divides variances by N_h - 1 and takes n_h >= 2; "r" by N_h, with n_h >= 1.
    min_per_stratum, min_size
        The least n_h, and the least N_h (2 by default, and never below the least n_h).
    certain
        Units to take for sure, as a last stratum: ids, row positions from 0 if there is no `id`,
        or a mask.
    take_all
        Force so many top strata to be complete. Those that pay are found without this.
    take_none, bias_penalty
        Add an unsampled stratum of the smallest units; this share of its total counts as bias.
    response_rates, costs
        One value, or one for each sampled stratum. With costs, a CV is met at the least cost.
    model
        How the study variable depends on the size (see `fit_model`). Without one, the anticipated
        CV is that of the size measure itself.
    allocation, power
        "optimal" (the default of that method), "neyman" (of the others), "proportional", "equal",
        "power" (in proportion to the stratum's total to the `power`, 0.5 by default), or
        (q1, q2, q3) for N_h^(2 q1) mean_h^(2 q2) V_h^q3.
    study, criterion
        Choose the cuts for these columns of the frame instead: see :doc:`/allocation`.
    classes, initial_boundaries, rng, max_step, max_still, max_iterations, restarts
        Controls of the classical methods: see :doc:`/classical-rules`.
    time_limit
        After about so many seconds, return the best design so far with its true `gap`.

    Returns
    -------
    BoundaryDesign
        With `within` a `DomainDesign`, and with `study` an `AllocatedDesign`.

    See Also
    --------
    plan : Strata in many cells, under limits overall and by domain.
    allocate : Share a sample among strata that you have.
    compare : All methods side by side.

    References
    ----------
    Dalenius and Hodges (1959) for "cumrootf"; Gunning and Horgan (2004) for "geometric"; Sethi
    (1963) and Lavallée and Hidiroglou (1988) for "sethi"; Kozak (2004) for "kozak".

    Examples
    --------
    >>> design = ps.stratify([1, 2, 3, 4, 5, 6, 40, 50, 70, 900, 1000], strata=3, n=7)
    >>> design.boundaries.tolist(), design.allocation.tolist(), design.gap
    ([7.0, 80.0], [2, 3, 2], 0.0)
    """
    request = Request(
        strata=strata,
        cv=cv,
        n=n,
        budget=budget,
        method=method,
        boundaries=boundaries,
        convention=convention,
        min_per_stratum=min_per_stratum,
        min_size=min_size,
        take_all=take_all,
        take_none=take_none,
        bias_penalty=bias_penalty,
        response_rates=response_rates,
        costs=costs,
        model=model,
        allocation=allocation,
        power=power,
        classes=classes,
        initial_boundaries=initial_boundaries,
        rng=rng,
        max_step=max_step,
        max_still=max_still,
        max_iterations=max_iterations,
        restarts=restarts,
        time_limit=time_limit,
    )
    if isinstance(within, list | tuple) and len(within) > 1:
        raise SurveyError("within= takes one column here. To cross several into cells, use plan.")
    if isinstance(by, list | tuple) and len(by) > 1:
        raise SurveyError("by= takes one column here. For strata on several, use plan.")
    source = sized(frame, by, id)
    reads = size_columns(source, by, id, within)
    if study is not None:
        others = {"within": within, "certain": certain}
        found = _for_study_variables(source, reads, request, study, criterion, others)
        asked = {name: vars(request)[name] for name in WITH_STUDY}
        asked |= {"study": found.study, "criterion": found.criterion}
        return replace(found, recipe=Recipe.of("stratify", asked, source, reads.id))
    if criterion is not None:
        raise SurveyError("criterion= weighs several study variables. Name them with study=.")
    design = build(source, reads, request, certain)._on(source)
    warn(*design.warnings)
    asked = {**vars(request), "rng": rng if isinstance(rng, int) else None}
    return replace(design, recipe=Recipe.of("stratify", asked, source, reads.id))


def build(
    source: Source, reads: Reads, request: Request, certain: object
) -> BoundaryDesign | DomainDesign:
    units = named_units(source, reads.id, certain)
    if not isinstance(source, InMemory):
        from pysurvey.frames.partitioned.source import Partitioned
        from pysurvey.planning.stratify.partitioned import solve_partitioned

        assert isinstance(source, Partitioned)
        solved, fingerprint = solve_partitioned(source, reads, request, units)
        return make_design(solved, reads, fingerprint)
    solved = solve_domains(size_tables(source.part, reads, units), request, reads.numbers[0])
    return make_design(solved, reads, reads.fingerprint(source))


def _for_study_variables(
    source: Source,
    reads: Reads,
    request: Request,
    study: Names,
    criterion: CutCriterion | None,
    others: Mapping[str, object],
) -> AllocatedDesign:
    from pysurvey.planning.stratify.multivariate import stratify_several

    unusable = [name for name, value in others.items() if value is not None]
    for field in fields(Request):
        value = getattr(request, field.name)
        is_default = isinstance(value, str | int | float | None) and value == field.default
        if field.name not in WITH_STUDY and not is_default:
            unusable.append(field.name)
    if unusable:
        way_out = " Or use plan, which takes both." * (unusable[0] in _IN_PLAN)
        raise SurveyError(
            f"{unusable[0]}= cannot be combined with study=. Leave one of them out.{way_out}"
        )
    if isinstance(study, Mapping) and models_of(study):
        raise SurveyError("study= holds models. Give one as model=, or use plan for several.")
    refuse_values(study, "study")
    names = [study] if isinstance(study, str) else list(study)
    if not names:
        raise SurveyError("study= names no column. Name at least one.")
    return stratify_several(source, reads, names, criterion, request)
