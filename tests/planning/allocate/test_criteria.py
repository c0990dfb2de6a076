"""Every criterion against brute force, through the public function."""

import numpy as np
import pytest

import pysurvey as ps
from tests.support.brute_allocation import Every, names, small_frame

SEEDS = range(24)


def case(seed, variables=None):
    """A frame, its bounds, unit costs, and every allocation."""
    variables = variables or 2 + seed % 2
    frame, random = small_frame(seed, variables), np.random.default_rng(seed)
    least, most = 1 + seed % 2, (100, 6)[seed % 3 == 0]
    every = Every(frame, names(variables), least, most)
    strata = len(every.sizes)
    costs = (random.integers(1, 6, strata) / 2, random.uniform(1, 4, strata))[seed % 4 > 1]
    options = {"min_per_stratum": least, "max_per_stratum": most}
    return (frame, "h", names(variables)), options, costs, every, random


def targets(every, costs, random):
    """Pairs of options and the allocations that they admit."""
    spent = every.counts @ costs
    n = int(random.integers(every.n.min(), every.n.max()))
    budget = float(random.uniform(spent.min(), spent.max()))
    return ({"n": n}, every.n == n), ({"budget": budget, "costs": costs}, spent <= budget)


def assert_least(design, every, values, admitted):
    assert admitted[every.at(design)]
    assert values[every.at(design)] == pytest.approx(values[admitted].min(), rel=1e-9)
    assert design.gap == 0


@pytest.mark.parametrize("seed", SEEDS)
def test_generalized_variance(seed):
    arguments, options, costs, every, random = case(seed)
    for target, admitted in targets(every, costs, random):
        design = ps.allocate(*arguments, criterion="generalized_variance", **target, **options)
        assert_least(design, every, np.log(every.det.clip(1e-300)), admitted)
        assert design.log_determinant == pytest.approx(np.log(every.det[every.at(design)]))
        assert list(design.cv.values()) == pytest.approx(every.cv[every.at(design)])
        assert design.precision.best_cv.tolist() == pytest.approx(every.cv[admitted].min(axis=0))


@pytest.mark.parametrize("seed", SEEDS)
def test_weighted_relative_variances(seed):
    arguments, options, costs, every, random = case(seed)
    weights = random.uniform(0, 3, every.cv.shape[1])
    for target, admitted in targets(every, costs, random):
        design = ps.allocate(*arguments, criterion="weighted", weights=weights, **target, **options)
        assert_least(design, every, every.cv**2 @ weights, admitted)


@pytest.mark.parametrize("seed", SEEDS)
def test_bethel_overall_and_in_domains_that_cut_across_strata(seed):
    (frame, _, study), options, costs, every, random = case(seed)
    limits = (every.cv[random.integers(len(every.cv) - 1)] * random.uniform(1, 1.3)).clip(0, 0.9)
    limits = np.maximum(limits, every.cv[-1] * 1.01)
    admitted = (every.cv <= limits).all(axis=1)
    cv = dict(zip(study, limits, strict=True))
    assert_least(ps.allocate(frame, "h", study, cv=cv, **options), every, every.n, admitted)

    by_region = {}
    for region in ("east", "west"):
        inside = frame.assign(y1=frame.y1 * (frame.region == region))
        cvs = Every(inside, ["y1"], *options.values()).cv[:, 0]
        by_region[region] = min(np.quantile(cvs, 0.3), 0.99)
        admitted &= cvs <= by_region[region] * (1 + 1e-13)
    limited = {"cv": cv, "domains": "region", "domain_cv": {"y1": by_region}}
    design = ps.allocate(frame, "h", study, costs=costs, **limited, **options)
    assert_least(design, every, every.counts @ costs, admitted)
    assert design.cost == pytest.approx(design.allocation @ costs)
    assert design.domain_cv["y1"]["west"] == pytest.approx(cvs[every.at(design)])


@pytest.mark.parametrize("seed", SEEDS)
def test_one_variable_rules(seed):
    arguments, options, costs, every, random = case(seed, 1)
    by_size, by_budget = targets(every, costs, random)
    for target, admitted in (by_size, by_budget):
        design = ps.allocate(*arguments, criterion="neyman", **target, **options)
        assert_least(design, every, every.cv[:, 0], admitted)
    totals = arguments[0].groupby("h").y1.sum().to_numpy()
    limit = min(float(np.median(every.cv)), 0.9) * 1.001
    for rule, shares in (("proportional", every.sizes), ("equal", 1), ("power", totals**0.5)):

        def follow(rule=rule, **target):
            return ps.allocate(*arguments, criterion=rule, **target, **options)

        distance = (shares**2 / every.counts).sum(axis=1)
        assert_least(follow(**by_size[0]), every, distance, by_size[1])
        design = follow(cv=limit)
        assert design.cv["y1"] <= limit
        assert design.n == every.n.min() or follow(n=design.n - 1).cv["y1"] > limit
        design = follow(**by_budget[0])
        assert design.cost <= by_budget[0]["budget"] < follow(n=design.n + 1, costs=costs).cost


@pytest.mark.parametrize("overall", [0.9, 0.06])
@pytest.mark.parametrize("seed", [0, 3, 4])
def test_bethel_in_domains_made_of_strata(seed, overall):
    frame = small_frame(seed).assign(zone=lambda rows: rows.h.isin(["A", "C"]))
    every = Every(frame, names(2))
    admitted = (every.cv <= overall).all(axis=1)
    for zone in (False, True):
        inside = frame.assign(**{y: frame[y] * (frame.zone == zone) for y in names(2)})
        admitted &= (Every(inside, names(2)).cv <= 0.2).all(axis=1)
    design = ps.allocate(frame, "h", names(2), cv=overall, domains="zone", domain_cv=0.2)
    assert_least(design, every, every.n, admitted)


def aoyama_example(first=0.3**0.5, second=0.7**0.5):
    covariances = [
        [[1, first * 2**0.5], [first * 2**0.5, 2]],
        [[3, second * 15**0.5], [second * 15**0.5, 5]],
    ]
    return {"sizes": [10**11, 2 * 10**11], "covariances": covariances, "n": 10**6}


@pytest.mark.parametrize(("correlations", "ratio"), [((), 0.38915), ((0, 0), 0.30247)])
def test_the_example_of_the_paper(correlations, ratio):
    paper = ps.allocate(**aoyama_example(*correlations), method="aoyama")
    assert paper.shares[0] / paper.shares[1] == pytest.approx(ratio, abs=5e-6)
    for design in (paper, ps.allocate(**aoyama_example(*correlations))):
        assert design.allocation[0] / design.allocation[1] == pytest.approx(ratio, abs=1e-5)


def test_the_iteration_solves_equation_21_for_three_variables():
    frame = small_frame(5, 3)
    design = ps.allocate(frame, "h", names(3), n=12, method="aoyama")
    matrices = np.array([len(g) ** 2 * g[names(3)].cov() for _, g in frame.groupby("h")])
    u, strata = 1 / design.shares, range(len(matrices))
    a = np.zeros([len(u)] * 3)
    for i, j, k in np.ndindex(a.shape):
        a[i, j, k] = np.linalg.det([matrices[i, 0], matrices[j, 1], matrices[k, 2]])
    a = sum(a.transpose(order) for order in ((0, 1, 2), (1, 0, 2), (2, 0, 1)))
    multipliers = [u @ a[i] @ u * u[i] ** 2 for i in strata]
    assert multipliers == pytest.approx([multipliers[0]] * len(u))


@pytest.mark.parametrize("seed", range(8))
def test_the_gap_of_the_iteration_is_what_it_loses(seed):
    arguments, options, _, every, _ = case(seed)
    n = int(np.median(every.n))
    design = ps.allocate(*arguments, n=n, method="aoyama", **options)
    assert design.n == n
    loss = every.det[every.at(design)] / every.det[every.n == n].min() - 1
    assert design.gap == pytest.approx(loss, abs=1e-8)


def test_the_largest_samples_are_spent_exactly():
    options = {**aoyama_example(), "sizes": [10**12] * 2, "n": 19 * 10**11}
    assert ps.allocate(**options, time_limit=0.1).n == options["n"]


def test_what_a_cap_removes_goes_to_the_others():
    options = {"sizes": [1000, 1000, 1000, 5], "covariances": [100, 4, 1, 1e8], "n": 115}
    design = ps.allocate(**options, max_per_stratum=[20, 1000, 1000, 1000])
    assert design.allocation.tolist() == [20, 60, 30, 5]
    assert design.table.bound.tolist() == ["max", "", "", "max"]


def test_only_limits_that_matter_bind():
    frame = ps.read_frame("example:firms")
    design = ps.allocate(frame, "industry", cv={"sales": "2%", "payroll": 0.2, "employees": None})
    assert design.precision.binds.tolist() == [True, False, False]
    assert design.n == ps.allocate(frame, "industry", "sales", cv=0.02, criterion="neyman").n
    for variable, cv in design.cv.items():
        assert cv == pytest.approx(design.variance(frame, variable) ** 0.5 / frame[variable].sum())
