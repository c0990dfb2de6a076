"""Prescribed allocation rules, and their rounding."""

import numpy as np
import pytest

import pysurvey as ps
from pysurvey.compat import strata_bh
from tests.support import brute_rules

RULES = [(0.5, 0, 0.5), (0.5, 0, 0), (0.35, 0.35, 0), (0, 0, 0), (0.3, 0.2, 0.4)]
X = np.random.default_rng(1).lognormal(3, 1.2, 300)
CUTS = np.quantile(X, [0.5, 0.8, 0.95]).tolist()


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("target", [0.08, 0.03, 0.02])
@pytest.mark.parametrize(("convention", "ddof", "least"), [("r", 0, 1), ("default", 1, 2)])
def test_a_cv_rounds_each_sample_up(rule, target, convention, ddof, least):
    rates, costs = np.array([0.8, 0.9, 0.99, 1]), np.array([1, 2, 2.5, 9])
    design = ps.stratify(
        X, boundaries=CUTS, cv=target, allocation=rule, convention=convention,
        response_rates=rates, costs=costs,
    )  # fmt: skip
    strata = brute_rules.moments(X, CUTS, ddof)
    real = brute_rules.real_samples(strata, rule, target=target, rates=rates, costs=costs)
    assert design.allocation.tolist() == np.maximum(np.ceil(real - 1e-9), least).tolist()
    assert design.cv == pytest.approx(brute_rules.cv(strata, design.allocation, rates))
    assert design.cv <= target


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("n", [8, 9, 12, 47, 150, 299, 300])
def test_an_n_is_met_near_the_real_samples(rule, n):
    design = ps.stratify(X, boundaries=CUTS, n=n, allocation=rule)
    real = brute_rules.real_samples(brute_rules.moments(X, CUTS, 1), rule, n=n)
    assert design.n == n
    assert (design.allocation >= 2).all()
    assert (design.allocation <= np.maximum(np.ceil(real - 1e-9), 2)).all()
    if real.min() >= 2:
        up = design.allocation > real + 1e-9
        assert (abs(design.allocation - real) < 1).all()
        assert (real % 1)[up].min(initial=1) >= ((real + 1e-9) % 1)[~up].max(initial=0) - 1e-6


@pytest.mark.parametrize("budget", [29, 60.5, 300, 1e6])
def test_a_budget_is_spent_by_weights_over_root_costs(budget):
    costs = np.array([1, 2, 2.5, 9])
    design = ps.stratify(X, boundaries=CUTS, budget=budget, costs=costs, allocation="neyman")
    real = brute_rules.real_samples(
        brute_rules.moments(X, CUTS, 1), RULES[0], n=budget, costs=costs
    )
    assert design.cost <= budget
    assert (design.allocation >= 2).all()
    if real.min() >= 2:
        assert (abs(design.allocation - np.minimum(real, design.sizes)) < 1).all()


def test_equal_remainders_favour_the_higher_strata_as_in_r():
    result = strata_bh(range(1, 121), [31, 61, 91], n=10, Ls=4, alloc=(0.5, 0, 0))
    assert result.nh.tolist() == [2, 2, 3, 3]


def test_where_the_rounding_of_r_misses_n_only_compat_follows_it():
    x, cuts = np.r_[1, 2, 3, 4, 5, 6, 100:200, 300, 301], [3, 5, 7, 300]
    with pytest.warns(ps.SurveyWarning, match="sample of 8 here, and not n=6"):
        assert strata_bh(x, cuts, n=6, Ls=5).nh.tolist() == [1, 1, 1, 4, 1]
    design = ps.stratify(x, boundaries=cuts, n=6, allocation="neyman", convention="r")
    assert design.allocation.tolist() == [1, 1, 1, 2, 1]


def test_strata_without_variance_are_sampled():
    x = np.repeat([1.0, 5, 9], [30, 20, 10])
    options = {"boundaries": [2, 6], "allocation": "neyman"}
    assert ps.stratify(x, cv=0.01, **options).allocation.tolist() == [2, 2, 2]
    assert ps.stratify(x, n=12, **options).allocation.tolist() == [6, 4, 2]


def test_a_stratum_below_the_minimum_is_taken_whole():
    with pytest.warns(ps.SurveyWarning, match="stratum 2 with only 1 unit, so it is taken whole"):
        design = ps.stratify([*range(20), 500], boundaries=[100], n=6, allocation="neyman")
    assert design.allocation.tolist() == [5, 1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 7}, "n=7 is too small .* Use n >= 8"),
        ({"n": 20, "take_all": 1}, "top 1 taken whole. Use n >= 21"),
        ({"n": 301}, "Use n <= 300"),
        ({"n": 301, "take_all": 4}, "Use n <= 300"),
        ({"budget": 5, "costs": 2}, "Use budget >= 16"),
        ({"cv": 0.001, "response_rates": 0.5}, "even a census"),
    ],
)
def test_an_impossible_target_is_refused(options, message):
    with pytest.raises(ps.SurveyError, match=message):
        ps.stratify(X, boundaries=CUTS, allocation="neyman", **options)


@pytest.mark.parametrize("method", ["cumrootf", "geometric", "sethi", "kozak"])
def test_the_best_reachable_cv_is_named_and_is_reachable(method):
    options = {"strata": 3, "method": method, "response_rates": 0.6}
    with pytest.raises(ps.SurveyError, match="cannot be reached") as refusal:
        ps.stratify(X, cv=0.001, **options)
    best = float(str(refusal.value).rpartition(">= ")[2].rstrip("."))
    if method == "sethi":  # It need not converge there, and names the best CV of any strata.
        options["method"] = "optimal"
    assert 0.99 * best < ps.stratify(X, cv=best, **options).cv <= best


def test_a_rule_that_gives_a_varied_stratum_no_weight_is_refused():
    with pytest.raises(ps.SurveyError, match="weight of zero"):
        ps.stratify([-3, 1, 2, 10, 20, 30], boundaries=[5], cv=0.1, allocation="power")
