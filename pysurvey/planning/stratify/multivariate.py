"""`stratify` with study variables: choose the cuts and the allocation for all of them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple, get_args

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.designs.allocated import AllocatedDesign
from pysurvey.designs.boundaries import BoundaryDesign
from pysurvey.designs.strata.cuts import Histogram
from pysurvey.errors import SurveyError, plural, quoted, warn
from pysurvey.frames.columns import Part, numbers
from pysurvey.frames.groups import Moments, group_moments, pool
from pysurvey.frames.reads import Reads
from pysurvey.frames.rounding import coarse, joined_keys, size_keys
from pysurvey.frames.source import Source
from pysurvey.options import choice, conventions, whole
from pysurvey.planning.allocate.bounds import bounds, check_target
from pysurvey.planning.allocate.criteria import Allocator, Solution, check_regular
from pysurvey.planning.allocate.request import checked_request
from pysurvey.planning.allocate.summary import Summary
from pysurvey.planning.stratify.request import MOST_STRATA, CutCriterion
from pysurvey.planning.stratify.request import Request as StratifyRequest
from pysurvey.planning.study import columns_of
from pysurvey.planning.targets import Limits, checked_target
from pysurvey.solvers.allocation.neyman import variance
from pysurvey.solvers.cuts import multivariate
from pysurvey.solvers.cuts.problem import roundest
from pysurvey.solvers.cuts.ranges import Ranges
from pysurvey.solvers.effort import CANDIDATE_STEPS, Effort
from pysurvey.solvers.plans.problem import Cell, Classes, Problem, Terms, lowest_edges

MOST_VARIABLES = 30
_MOST_CLASSES, _MOST_ENTRIES = 100_000, 2_000_000


class _Classes(NamedTuple):
    """Units in ascending classes of size, with the moments of the study variables and the size."""

    low: Floats
    high: Floats
    moments: Moments

    @property
    def is_exact(self) -> bool:
        return bool((self.low == self.high).all())


def stratify_several(
    source: Source,
    reads: Reads,
    study: Sequence[str],
    criterion: CutCriterion | None,
    given: StratifyRequest,
) -> AllocatedDesign:
    """The least determinant for n, or the least n that meets every CV."""
    study, by, id = columns_of(source, "study", study), reads.numbers[0], reads.id
    if len(study) > MOST_VARIABLES:
        raise SurveyError(f"study= names {len(study)} columns. Use up to {MOST_VARIABLES}.")
    if given.strata is None:
        raise SurveyError("Say how many strata to make, as in strata=5.")
    strata = whole("strata", given.strata, 1, MOST_STRATA)
    convention = given.convention or "default"
    ddof, least = conventions(convention, given.min_per_stratum, 10**12)
    smallest = given.smallest(least)
    if criterion is None:
        criterion = "generalized_variance" if given.cv is None else "bethel"
    criterion = choice("criterion", criterion, get_args(CutCriterion))
    classes = _classes(source, by, study)
    limits = Limits(cv=given.cv)
    target = checked_target(cv=0.5 if limits else None, n=given.n)
    request = checked_request(len(study), criterion, given.time_limit, target, limits)
    if request.target.kind == "n" and request.target.value < strata * least:
        raise SurveyError(
            f"n={given.n} is too small for {plural(strata, 'stratum', 'strata')} with at least "
            f"{plural(least, 'unit')} each. Use n >= {strata * least}, or fewer strata."
        )

    def allocator(edges: Ints) -> Allocator:
        effort = (
            request.effort if request.effort.left() > CANDIDATE_STEPS else Effort(CANDIDATE_STEPS)
        )
        asked = request._replace(method="search", effort=effort)
        summary = _summary(classes, edges, by, study, ddof)
        return Allocator(summary, bounds(summary, least, None, None, None, None)[0], asked)

    uncut = allocator(np.array([0, len(classes.low)]))
    uncut.request = request
    counts = classes.moments.counts
    if (start := lowest_edges(counts, strata, smallest)) is None:
        raise SurveyError(
            f"{quoted(by)} cannot be cut into {plural(strata, 'stratum', 'strata')} of at least "
            f"{plural(smallest, 'unit')}: it has {plural(int(counts.sum()), 'unit')} with "
            f"{plural(len(classes.low), 'distinct value')}. Use fewer strata, or a lower min_size."
        )
    terms = Terms(strata, True, least, smallest, ddof, 1.0, 1.0)
    if request.target.kind == "n":
        last, found = _least_determinant(classes, uncut, terms, start, allocator)
    else:
        last, found = _least_size(classes, uncut, terms, allocator)
    assert isinstance(last.summary.placement, BoundaryDesign)
    design = last.design(found, costed=False, convention=convention, cautions=[])
    design = replace(
        design._on(source),
        id=id,
        fingerprint=reads.fingerprint(source),
        placement=_described(last.summary.placement, classes, found.counts, id),
    )
    warn(*design.warnings)
    return design


def _least_determinant(
    classes: _Classes,
    uncut: Allocator,
    terms: Terms,
    start: Ints,
    allocator: Callable[[Ints], Allocator],
) -> tuple[Allocator, Solution]:
    """Find the cuts, with each variable scaled by its spread, and allocate again on them."""
    request, (counts, means, scatter) = uncut.request, classes.moments
    check_target(uncut.summary, uncut.bounds, request.target)
    check_regular(uncut.summary.matrices, uncut.summary.study)
    scales = np.sqrt(1 / uncut.a[:, 0])
    first, second = np.indices((len(scales), len(scales))).reshape(2, -1)
    ranges = Ranges(
        counts=counts,
        means=(means[:, :-1] - means[len(means) // 2, :-1]) * scales,
        scatter=scatter[:, first, second] * scales[first] * scales[second],
        pairs=(first, second),
        exact=classes.is_exact,
        strata=terms.strata,
        ddof=terms.ddof,
        min_sample=terms.least,
        min_size=terms.min_size,
    )
    best, proven = multivariate.least_determinant(
        ranges, start, int(request.target.value), request.effort
    )
    last = allocator(best.edges)
    found = last.solve()
    proven |= found.log_determinant == -math.inf
    return last, found._replace(gap=found.gap if proven else None)


def _least_size(
    classes: _Classes, uncut: Allocator, terms: Terms, allocator: Callable[[Ints], Allocator]
) -> tuple[Allocator, Solution]:
    """A plan of one cell, with just so many strata."""
    from scipy import sparse

    from pysurvey.solvers.plans.cuts import grids
    from pysurvey.solvers.plans.market import Market
    from pysurvey.solvers.plans.solve import solve

    (counts, means, scatter), scales = classes.moments, uncut.totals.scales
    own = np.diagonal(scatter, axis1=1, axis2=2)[:, :-1].copy()
    cell = Cell(
        Classes(counts, means[:, :-1].copy(), own, np.zeros((len(counts), len(scales) + 2))),
        terms,
        classes.is_exact,
    )
    problem = Problem([cell], sparse.csr_array(np.vstack([0 * scales, np.diag(scales)])))
    plan = solve(
        Market(problem, grids(problem)),
        np.r_[False, scales > 0],
        None,
        uncut.request.effort,
        savings=False,
    )
    edges, sample = plan.choices[0]
    last = allocator(np.array(edges))
    return last, last.checked(Solution(np.array(sample), plan.gap, plan.binds[1:]))


def _summary(classes: _Classes, edges: Ints, by: str, study: tuple[str, ...], ddof: int) -> Summary:
    count = len(edges) - 1
    sizes, means, scatter = pool(
        [classes.moments], np.repeat(np.arange(count), np.diff(edges)), count
    )
    placement = BoundaryDesign(
        method="search",
        target="",
        sizes=sizes,
        allocation=sizes,
        by=by,
        cv=0.0,
        convention="default" if ddof else "r",
        boundaries=np.array([roundest(classes.high[c - 1], classes.low[c]) for c in edges[1:-1]]),
        means=means[:, -1],
        deviations=np.sqrt(scatter[:, -1, -1] / np.maximum(sizes - ddof, 1)),
    )
    moments = Moments(sizes, means[:, :-1], scatter[:, :-1, :-1])
    return Summary(placement=placement, study=study, moments=moments, ddof=ddof)


def _described(
    cut: BoundaryDesign, classes: _Classes, counts: Ints, id: str | None
) -> BoundaryDesign:
    """The design of the size measure itself, which places the units and is plotted."""
    total = abs(float(cut.sizes @ cut.means))
    error = math.sqrt(variance((cut.sizes * cut.deviations) ** 2, counts, cut.sizes))
    below = np.append(0, np.cumsum(classes.moments.counts))
    histogram = Histogram.of(classes.low, classes.high[-1], below)
    return replace(
        cut, allocation=counts, cv=error / total if total else 0.0, id=id, histogram=histogram
    )


def _classes(source: Source, by: str, study: Sequence[str]) -> _Classes:
    """A class for each distinct size; if they are too many, for each size rounded down."""
    most = min(_MOST_CLASSES, _MOST_ENTRIES // (len(study) + 1) ** 2)
    found = source.map(partial(_distinct, by=by, most=most), [by])
    keys, bits = joined_keys(found, most)
    pieces = source.map(partial(_tally, names=[*study, by], keys=keys, bits=bits), [by, *study])
    at = np.concatenate([places for places, _ in pieces])
    low, high = np.full(len(keys), np.inf), np.full(len(keys), -np.inf)
    np.minimum.at(low, at, np.concatenate([each.low for _, each in pieces]))
    np.maximum.at(high, at, np.concatenate([each.high for _, each in pieces]))
    return _Classes(low, high, pool([each.moments for _, each in pieces], at, len(keys)))


def _distinct(part: Part, by: str, most: int) -> tuple[Ints, int]:
    return coarse(size_keys(numbers(part, by)), 0, most)


def _tally(part: Part, names: Sequence[str], keys: Ints, bits: int) -> tuple[Ints, _Classes]:
    columns = [numbers(part, name) for name in names]
    present, group = np.unique(size_keys(columns[-1]) >> bits, return_inverse=True)
    low, high = np.full(len(present), np.inf), np.full(len(present), -np.inf)
    np.minimum.at(low, group, columns[-1])
    np.maximum.at(high, group, columns[-1])
    moments = group_moments(group, len(present), columns)
    return np.searchsorted(keys, present), _Classes(low, high, moments)
