import itertools

import numpy as np
import pytest

from pysurvey.solvers.allocation import neyman


def small_case(seed):
    random = np.random.default_rng(seed)
    strata = random.integers(1, 5)
    sizes = random.integers(1, 9, strata)
    lower = np.minimum(random.integers(1, 3, strata), sizes)
    upper = np.maximum(sizes - random.integers(0, 2, strata), lower)
    a = [random.lognormal(0, 3, strata), random.integers(0, 3, strata) * 6.0][seed % 2]
    costs = [np.ones(strata), random.integers(1, 9, strata) / 10, random.uniform(1, 9, strata)]
    every = np.array(list(itertools.product(*map(range, lower, upper + 1))))
    variances = (a * (1 / every - 1 / sizes)).sum(axis=1)
    return random, a, sizes, lower, upper, costs[seed % 3], every, variances


def position(every, counts):
    (at,) = np.flatnonzero((every == counts).all(axis=1))
    return at


def test_every_size_equals_brute_force():
    for seed in range(100):
        _, a, _, lower, upper, _, every, variances = small_case(seed)
        for n in range(lower.sum(), upper.sum() + 1):
            counts = neyman.for_size(a, lower, upper, n)
            assert counts.sum() == n
            least = variances[every.sum(axis=1) == n].min()
            assert variances[position(every, counts)] == pytest.approx(least)


def test_budgets_and_limits_equal_brute_force():
    for seed in range(600):
        random, a, sizes, lower, upper, costs, every, variances = small_case(seed)
        spent = every @ costs
        budget = random.choice(spent) + random.choice([0, 0.05])
        counts, gap = neyman.for_budget(a, lower, upper, costs, budget, sizes)
        assert gap == 0
        assert counts @ costs <= budget + 1e-9
        least = variances[spent <= budget + 1e-9].min()
        assert variances[position(every, counts)] == pytest.approx(least)
        limit = random.choice(variances) * random.choice([1, 1.1])
        counts, gap = neyman.for_variance(a, lower, upper, costs, limit, sizes)
        assert gap == 0
        assert variances[position(every, counts)] <= limit * (1 + 1e-11)
        assert counts @ costs == pytest.approx(spent[variances <= limit * (1 + 1e-12)].min())


def test_empty_strata_and_strata_without_spread():
    lower, upper = np.array([0, 1, 1, 1]), np.array([0, 5, 1000, 3000])
    counts = neyman.for_size(np.array([0.0, 4, 0, 0]), lower, upper, 405)
    assert counts.tolist() == [0, 5, 100, 300]


def test_a_search_that_is_cut_short_gives_a_true_gap(monkeypatch):
    random = np.random.default_rng(3)
    a, costs = random.lognormal(5, 2, 40), random.uniform(1, 20, 40)
    problem = a, np.ones(40, int), np.full(40, 50), costs, 2000.0
    best = neyman.for_budget(*problem)
    monkeypatch.setattr(neyman, "_MOST_STATES", 1000)
    early = neyman.for_budget(*problem)
    assert best.gap == 0
    assert 0 < (a / early.counts).sum() / (a / best.counts).sum() - 1 <= early.gap
