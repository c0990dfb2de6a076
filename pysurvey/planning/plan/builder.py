"""`plan`: the strata of every cell and the sample, under every limit."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Literal, get_args

from pysurvey.designs.planned import PlannedDesign
from pysurvey.designs.recipe import Recipe
from pysurvey.designs.selection.keys import Rng, Seed
from pysurvey.designs.strata.variables import Variable
from pysurvey.errors import SurveyError, plural, warn
from pysurvey.frames.labels import is_list
from pysurvey.frames.source import FrameLike, Names, Source
from pysurvey.options import choice, conventions, whole
from pysurvey.planning.allocate.request import checked_request
from pysurvey.planning.allocate.tally import domains_of
from pysurvey.planning.arguments import (
    Convention,
    DomainColumns,
    DomainLimits,
    Fraction,
    PerLabel,
    Whole,
    sending,
    size_columns,
    sized,
)
from pysurvey.planning.plan.cells import Cells
from pysurvey.planning.plan.planner import Planner
from pysurvey.planning.plan.variables import in_classes, variables_of
from pysurvey.planning.study import Study, StudyLike, columns_of, names_of
from pysurvey.planning.targets import NO_MARGIN, Limits, check_costed

if TYPE_CHECKING:
    from pysurvey.planning.plan.task import Answer, Task

MOST_VARIABLES = 30
_NOT_KEPT = ("frame", "by", "within", "certain", "id")
Shape = Literal["tree", "groups"]


@sending("allocate", "proportion", "rate", "per_stratum", "max_per_stratum", "take_all")
def plan(
    frame: FrameLike,
    by: Names | None = None,
    *,
    within: Names | None = None,
    strata: PerLabel[Whole] = 5,
    shape: Shape = "tree",
    classes: int | None = None,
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
    rng: Rng = None,
    time_limit: float | None = None,
) -> PlannedDesign:
    """Choose the strata of every cell and the sample together, under all limits at once.

    Each limit gets a price, at which the best cuts of a cell are a shortest path. The prices also
    prove how far from the best the design can be. On several variables they guide a search.

    Parameters
    ----------
    frame, by
        A table and its column of sizes, or several columns of numbers and labels.
    within
        Columns to cross into cells, which no stratum crosses.
    strata
        The most strata in a cell, up to 30: for all cells or by cell. Certain units form one more.
    shape, classes
        "tree" splits on one variable at a time. "groups" merges the crossed classes freely, after
        putting each number with many values into so many `classes` (15).
    study
        Columns of the frame; or a mapping from names to models, or to pairs of columns with each
        unit's prediction and its variance. By default the numbers among `by`.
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
        The least n_h and the least N_h, 2 by default. A smaller cell is one stratum. In groups, a
        unit may stand alone, unless there are response rates or a `min_per_stratum`.
    id
        The column that identifies a unit. With it, a draw does not depend on the row order.
    convention
        "default" divides variances by N_h - 1 and takes n_h >= 2; "r" by N_h, with n_h >= 1.
    rng
        The seed of the search on several variables, 0 by default.
    time_limit
        Search for up to about so many seconds, in place of a fixed amount of work. A first design,
        and on one size measure its bound, are found in any case.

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
    >>> bool((design.precision["cv"] <= design.precision["limit_cv"]).all())
    True
    """
    asked = {name: value for name, value in locals().items() if name not in _NOT_KEPT}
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
    may_be_one = shape == "groups" and min_per_stratum is None and response_rates is None
    smallest = whole(
        "min_size",
        (1 if may_be_one else max(least, 2)) if min_size is None else min_size,
        1,
        10**12,
    )
    first = next(iter(names_of("by", by)), None)
    source = sized(frame, first, id)
    reads = size_columns(source, first, id, None)
    cutting = variables_of(source, columns_of(source, "by", by) or reads.numbers)
    sizes = [each.name for each in cutting if each.labels is None]
    study = limits.variables if study is None else study
    if study is None and not sizes:
        raise SurveyError(
            "by= has no numbers to stand for the study variables. Name those with study=."
        )
    variables = Study.of(source, sizes if study is None else study, sizes, drift)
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
        cells=Cells(source, reads.id, within, certain),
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
    design = planner.design(_shape(source, cutting, shape, classes, rng), convention)
    warn(*design.warnings)
    asked |= {
        "study": sizes if study is None else study,
        "rng": rng if isinstance(rng, int) else None,
    }
    return replace(design, recipe=Recipe.of("plan", asked, source, reads.id))


def _shape(
    source: Source, variables: list[Variable], shape: object, classes: object, rng: Rng
) -> Callable[["Task"], "Answer"]:
    from pysurvey.planning.plan.ranges import ranges

    seed = Seed.from_options(0 if rng is None else rng)
    is_tree = choice("shape", shape, get_args(Shape)) == "tree"
    if is_tree and classes is not None:
        raise SurveyError('classes= belongs to shape="groups". A tree finds its own cuts.')
    if is_tree and len(variables) == 1 and variables[0].labels is None:
        return partial(ranges, by=variables[0].name)
    from pysurvey.planning.plan.shapes import Shaper

    if is_tree:
        return lambda task: Shaper(task, variables, seed).trees()
    count, part = (
        None if classes is None else whole("classes", classes, 2, 200),
        source.whole('shape="groups"'),
    )
    variables = [in_classes(each, part, count) for each in variables]
    return lambda task: Shaper(task, variables, seed).groups()
