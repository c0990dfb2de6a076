"""A search that cannot finish ends after a counted amount of work, with a true gap."""

import tracemalloc
from fractions import Fraction

import numba
import numpy as np
import pytest

import pysurvey as ps
from pysurvey.planning.stratify.request import Request
from pysurvey.solvers.cuts import blocks, branch_and_bound, optimal, paths, sums
from pysurvey.solvers.cuts.census_bound import variance_floor
from pysurvey.solvers.cuts.graph import Graph
from pysurvey.solvers.cuts.problem import distinct, summarize
from tests.solvers.cuts.test_brute_force import feasible_case, random_case
from tests.support import brute_cuts

pytestmark = pytest.mark.filterwarnings("ignore:The search stopped")

SIZES = np.random.default_rng(1).lognormal(0, 1.5, 100_000)
NOISY = ps.LogLinearModel(beta=0.9, sigma2=0.3)
COSTS = [12.5, 17.8, 45.25]


def problem_of(x, **options):
    request, certain = Request(**options), np.empty(0)
    return request.problem(summarize(*distinct(x), certain, request.size_model))


def allow_passes(monkeypatch, most):
    """Fail once the search has gone over `most` arcs. This count is not the solver's own."""
    passed = 0

    def counted(method):
        def call(graph, *arguments, **options):
            nonlocal passed
            passed += len(graph.arcs)
            assert passed <= most
            return method(graph, *arguments, **options)

        return call

    for name in ("set_price", "drop", "frontier", "survivors"):
        monkeypatch.setattr(Graph, name, counted(getattr(Graph, name)))


def test_thirty_strata_with_noise_and_costs_take_bounded_work_and_memory(monkeypatch):
    ps.stratify(SIZES[:600], strata=3, cv=0.02, model=NOISY, costs=COSTS)  # Tracing slows Numba.
    allow_passes(monkeypatch, 600e6)
    tracemalloc.start()
    try:
        design = ps.stratify(SIZES, strata=30, cv=0.02, model=NOISY, costs=np.repeat(COSTS, 10))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 1.2e9
    assert design.cv <= 0.02
    assert design.gap < 0.005
    assert design.cost / (1 + design.gap) <= 12_140.1 + 1e-6  # A design of that cost is known.


@pytest.mark.parametrize(
    "options",
    [
        {"cv": 0.02, "model": NOISY, "costs": COSTS * 4},
        {"budget": 30_000, "model": NOISY, "costs": COSTS * 4, "take_none": True},
        {"n": 18_000, "model": NOISY},
        {"n": 19_990},
        {"cv": 0.02, "model": ps.LogLinearModel(beta=0, sigma2=1), "response_rates": 0.8},
    ],
)
def test_the_work_follows_its_limit_and_leaves_a_gap(options, monkeypatch):
    monkeypatch.setattr(optimal, "SEARCH_STEPS", 2e7)
    allow_passes(monkeypatch, 5e7)
    design = ps.stratify(SIZES[:20_000], strata=12, **options)
    assert 0 <= design.gap < np.inf
    assert design.n == options.get("n", design.n)
    assert design.cv <= options.get("cv", np.inf)
    assert (design.cost or 0) <= options.get("budget", np.inf)


def check_gap(design, cost, cv, target):
    """Against the `cost` and the `cv` of the optimum."""
    assert design.gap is not None
    spent = design.cost or design.n
    proven = spent / (1 + design.gap)
    # For a CV the gap is in the cost, until that is proven the least. A bound on n is whole.
    may_be_in_cost = design.gap > 1e-9 and (design.cost or abs(proven - round(proven)) < 1e-9)
    if "cv" in target and (may_be_in_cost or spent > cost * (1 + 1e-9)):
        assert proven <= cost * (1 + 1e-9)
    else:
        assert cv * (1 - 1e-8) <= design.cv <= cv * (1 + design.gap) * (1 + 1e-8)


def check_cut_short(seed, most_units=600):
    x, strata, target, options = feasible_case(seed, most_units, most_strata=6)
    best = ps.stratify(x, strata=strata, **target, **options)
    assert best.gap == 0
    for module, limit, value in [
        (optimal, "SEARCH_STEPS", 0),
        (optimal, "SEARCH_STEPS", 2e6),
        (blocks, "MOST_ARCS", 20_000),
        (branch_and_bound, "MOST_ARCS", 40),
    ]:
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(module, limit, value)
            design = ps.stratify(x, strata=strata, **target, **options)
        if best.cv > 0 or design.gap is not None:
            check_gap(design, best.cost or best.n, best.cv, target)


@pytest.mark.parametrize("seed", range(20))
def test_the_gap_of_a_search_cut_short_is_true(seed):
    check_cut_short(seed)


def test_the_bound_that_needs_no_search_is_below_every_design():
    positive = 0
    for seed in range(40):
        x, strata, _, options = random_case(seed, most_units=12, most_strata=3)
        options = {k: v for k, v in options.items() if k not in ("certain", "costs")}
        problem = problem_of(x, strata=strata, n=1, **options)
        total = brute_cuts.unit_moments(x, x, options["model"])[0].sum()
        for n, cv in brute_cuts.frontier(x, strata, **options).items():
            floor = variance_floor(problem, n, problem.min_size)
            assert floor <= (cv * total) ** 2 * (1 + 1e-9)
            positive += floor > 0
    assert positive > 50


def test_an_allocation_cut_short_says_so(monkeypatch):
    monkeypatch.setattr(paths, "label_paths", lambda *arguments: (-1.0, True))
    with pytest.warns(ps.SurveyWarning, match="not proven the best: it is within"):
        design = ps.stratify(SIZES[:500], boundaries=[1, 5], budget=1000, costs=COSTS)
    assert 1000 - min(COSTS) < design.cost <= 1000


def test_runs_of_a_tight_cluster_far_from_the_median_keep_their_digits():
    random = np.random.default_rng(0)
    values = np.r_[np.arange(2000.0), 1e15 + np.cumsum(random.integers(1, 9, 700))]
    counts = random.integers(1, 4, len(values))
    table = sums.running_sums(problem_of(np.repeat(values, counts), strata=2, n=9))
    scatter_of = numba.njit(lambda table, a, b: sums.scatter_of(table, a, b))
    for a, b in np.sort(random.integers(2000, 2700, (50, 2))).tolist():
        inside = np.repeat(values[a : b + 1] - 1e15, counts[a : b + 1]).astype(int)
        exact = int(inside @ inside) - Fraction(int(inside.sum()) ** 2, len(inside))
        assert scatter_of(table, a, b + 1) == pytest.approx(float(exact), rel=1e-11)
