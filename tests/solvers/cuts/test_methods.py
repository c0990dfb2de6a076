"""The classical methods in `stratify`, and the optimal one under a rule."""

import itertools
import subprocess
import sys
import warnings
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pysurvey as ps
from pysurvey import compat
from pysurvey.models.one_variable import SizeModel
from pysurvey.solvers.cuts import annealing, classical, optimal, prescribed
from pysurvey.solvers.cuts.problem import Problem, distinct, summarize
from pysurvey.solvers.cuts.scoring import Judge
from pysurvey.solvers.target import Target
from tests.support import brute_rules
from tests.support.battery import check_design

CLASSICAL = ["cumrootf", "geometric", "sethi", "kozak"]
X = np.round(np.random.default_rng(2).lognormal(4, 1, 900), 1)


def small(seed, units=14):
    return np.ceil(np.random.default_rng(seed).lognormal(3, 1, units))


@given(
    st.lists(st.sampled_from([0, 0, 2, 3, 7, 31, 90]), min_size=6, max_size=20), st.integers(2, 6)
)
def test_cumrootf_finds_the_best_of_all_groupings(inner, strata):
    counts = np.array([5, *inner, 11])
    ends, best = (
        classical._group(np.sqrt(counts), strata),
        brute_rules.cumrootf_classes(counts, strata),
    )
    assert (ends is None) == (best is None)
    if ends is not None:
        sums = np.add.reduceat(np.sqrt(counts), [0, *ends])
        assert ((sums - sums.mean()) ** 2).sum() == pytest.approx(best)


def test_cumrootf_with_thirty_strata_cuts_even_data_evenly():
    design = ps.stratify(np.arange(9000.0), strata=30, n=300, method="cumrootf")
    assert design.sizes.min() >= 280
    assert design.sizes.max() <= 320


def test_geometric_boundaries_have_one_ratio():
    design = ps.stratify(X, strata=4, cv=0.05, method="geometric")
    edges = np.array([X.min(), *design.boundaries, X.max()])
    np.testing.assert_allclose(edges[1:] / edges[:-1], (X.max() / X.min()) ** 0.25)


@pytest.mark.parametrize("rule", [(0.5, 0, 0.5), (0.5, 0, 0), (0.35, 0.35, 0)])
def test_sethi_ends_where_the_real_valued_cost_is_least(rule):
    x = np.exp(np.linspace(1, 5, 20_000))
    rates, costs = np.array([0.8, 0.9, 1]), np.array([1, 2, 4])
    found = ps.stratify(
        x, strata=3, cv=0.01, method="sethi", allocation=rule, response_rates=rates, costs=costs
    ).boundaries

    def cost(boundaries):
        strata = brute_rules.moments(x, boundaries, 0)
        return brute_rules.real_samples(strata, rule, target=0.01, rates=rates, costs=costs) @ costs

    for change in itertools.product([0.97, 1, 1.03], repeat=2):
        assert cost(found) <= cost(found * change)


def test_sethi_does_not_depend_on_the_unit():
    options = {"strata": 4, "cv": 0.02, "method": "sethi", "allocation": "proportional"}
    sizes = {tuple(ps.stratify(X * unit, **options).sizes) for unit in (1, 3, 0.1, 1e9)}
    assert len(sizes) == 1


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (X, {"method": "sethi", "max_iterations": 2}, "did not converge: .* in 2 iterations"),
        (X, {"method": "sethi", "initial_boundaries": [-2, -1]}, "a stratum became empty"),
        (
            np.r_[[1] * 99, X[:50]],
            {"method": "sethi", "initial_boundaries": [2, 60]},
            "no variance",
        ),
        (X, {"method": "sethi", "cv": None, "n": 50}, "needs a target CV"),
        (X, {"method": "sethi", "model": ps.RatioModel(sigma2=1)}, "log-linear"),
        (X, {"method": "kozak", "initial_boundaries": [-2, -1]}, "cannot start"),
        (X, {"method": "kozak", "initial_boundaries": [50]}, "1 initial boundaries"),
        (X, {"method": "cumrootf", "classes": 2}, "classes=2 is out of range"),
        (X, {"method": "cumrootf", "take_none": True}, "take-none"),
        ([0, *X], {"method": "geometric"}, "needs positive sizes"),
        ([1, 2, 3, 1e6, 2e6], {"method": "geometric"}, "leaves stratum 2 empty"),
        ([1, 1, 2, 2], {"method": "cumrootf"}, "2 distinct values"),
        ([1, 1, 2, 2], {"method": "kozak"}, "cannot fill 3 strata"),
    ],
)
def test_refusals(x, options, message):
    with pytest.raises(ps.SurveyError, match=message):
        ps.stratify(x, **{"strata": 3, "cv": 0.05, **options})


def test_kozak_is_random_and_repeatable():
    def search(seed):
        options = {"restarts": 1, "max_still": 20, "initial_boundaries": [20, 30, 40, 50]}
        return tuple(ps.stratify(X, strata=5, n=60, method="kozak", rng=seed, **options).sizes)

    assert search(7) == search(7)
    assert len({search(seed) for seed in (1, 2, 3, 2**70)}) > 1


def test_kozak_says_when_it_is_cut_short():
    with pytest.warns(ps.SurveyWarning, match="before it settled"):
        ps.stratify(X, strata=4, cv=0.02, method="kozak", max_iterations=5)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("target", [{"cv": 0.08}, {"n": 9}])
def test_small_cases_are_the_best_of_all_boundaries(seed, target):
    x, ranks = small(seed), []
    options = {"allocation": (0.35, 0.35, 0), "response_rates": [0.9, 0.95, 1], **target}
    for boundaries in brute_rules.all_boundaries(x, 3):
        try:
            design = ps.stratify(x, boundaries=boundaries, **options)
        except ps.SurveyError:
            continue
        ranks.append((design.n, design.cv))
    best = ps.stratify(x, strata=3, **options)
    assert (best.n, best.cv, best.gap) == pytest.approx((*min(ranks), 0))
    kozak = ps.stratify(x, strata=3, method="kozak", **options)
    assert kozak.n == best.n
    assert "cv" in target or kozak.cv == pytest.approx(best.cv)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("target", [{"cv": 0.2}, {"n": 8}])
def test_survival_by_stratum_is_the_best_of_all_designs(seed, target):
    x, survival, rates, ranks = small(seed, 12), [0.6, 0.9, 0.99], np.array([0.7, 1, 0.9]), []
    for boundaries in brute_rules.all_boundaries(x, 3):
        strata = brute_rules.moments(x, boundaries, 0, survival)
        for samples in itertools.product(*(range(1, int(size) + 1) for size in strata[0])):
            n, cv = sum(samples), brute_rules.cv(strata, samples, rates)
            if cv <= target.get("cv", 9) and n == target.get("n", n):
                ranks.append((n, cv))
    model = ps.LogLinearModel(survival=survival)
    best = ps.stratify(x, strata=3, model=model, response_rates=rates, convention="r", **target)
    assert (best.n, best.cv, best.gap) == pytest.approx((*min(ranks), 0))


@pytest.mark.parametrize("seed", range(10))
def test_the_quick_free_allocation_is_the_exact_one(seed):
    """The proof by enumeration, with survival by stratum, rests on this."""
    random = np.random.default_rng(seed)
    x = np.ceil(random.lognormal(2, 1.3, 200))
    summary = summarize(*distinct(x), np.empty(0), SizeModel())
    for kind, value in [("cv", 0.2), ("cv", 0.03), ("cv", 0.01), ("n", 25), ("n", 190)]:
        problem = Problem(
            summary=summary,
            strata=4,
            target=Target(kind, value),
            response=np.array([*random.uniform(0.99, 1, 3), 1]),
            costs=np.ones(4),
            min_sample=1 + seed % 3,
            min_size=1,
        )
        judge = Judge.of(problem, prescribed.rule_of(problem, None))
        judge = judge._replace(terms=judge.terms._replace(free=True))
        cuts = np.sort(random.choice(np.arange(1, len(summary.counts)), 3, replace=False))
        exact = optimal.allocate(problem, cuts).allocation
        cv = problem.cv(problem.moments(cuts), exact)
        assert judge.score(cuts)[::2] == pytest.approx((exact.sum() if kind == "cv" else cv, cv))


@pytest.mark.parametrize("options", [{"cv": 0.02}, {"n": 40}, {"cv": 0.06, "take_none": True}])
def test_annealing_reaches_what_enumeration_proves(options, monkeypatch):
    options = {"strata": 4 - ("take_none" in options), "allocation": "neyman", **options}
    proven = ps.stratify(X[:150], **options)
    monkeypatch.setattr(annealing, "_ENUMERATION", 0)
    found = ps.stratify(X[:150], **options)
    assert (found.n, found.cv, proven.gap) == pytest.approx((proven.n, proven.cv, 0))
    free = ps.stratify(X[:150], **options | {"allocation": "optimal"})
    excess = found.n / free.n if "cv" in options else found.cv / free.cv
    assert found.gap == pytest.approx(excess - 1, abs=1e-9)


@pytest.mark.parametrize(
    "options",
    [{"allocation": "power"}, {"model": ps.LogLinearModel(survival=[0.7, 0.8, 0.9, 0.9, 1])}],
)
def test_optimal_is_never_worse_than_kozak(options):
    best = ps.stratify(X, strata=5, n=80, **options)
    for seed in range(10):
        kozak = ps.stratify(X, strata=5, n=80, method="kozak", rng=seed, **options)
        assert best.cv <= kozak.cv * (1 + 1e-12)


def test_no_time_still_gives_a_design_with_a_true_gap():
    options = {"strata": 5, "n": 80, "allocation": "proportional"}
    with pytest.warns(ps.SurveyWarning, match="time limit"):
        hurried = ps.stratify(X, time_limit=0, **options)
    assert hurried.n == 80
    assert hurried.cv / (1 + hurried.gap) <= ps.stratify(X, **options).cv


@pytest.mark.parametrize("method", CLASSICAL)
def test_under_the_convention_of_r_stratify_and_compat_agree(method):
    call = {"cumrootf": compat.strata_cumrootf, "geometric": compat.strata_geo}.get(method)
    more = {} if call else {"algo": method.title()}
    theirs = (call or compat.strata_LH)(X, CV=0.03, Ls=4, rh=0.95, **more)
    ours = ps.stratify(X, strata=4, cv=0.03, method=method, convention="r", response_rates=0.95)
    assert (ours.sizes.tolist(), ours.allocation.tolist()) == (
        theirs.Nh.tolist(),
        theirs.nh.tolist(),
    )
    assert ours.cv == pytest.approx(theirs.CV)


@pytest.mark.parametrize("method", CLASSICAL)
def test_exact_allocation_keeps_the_cuts_and_needs_no_more(method):
    rule = ps.stratify(X, strata=4, cv=0.03, method=method)
    exact = ps.stratify(X, strata=4, cv=0.03, method=method, allocation="optimal")
    assert exact.sizes.tolist() == rule.sizes.tolist()
    assert exact.n <= rule.n
    assert exact.gap is None


@pytest.mark.parametrize("method", CLASSICAL)
def test_battery(method, tmp_path):
    frame = pd.DataFrame({"x": np.round(1.2 ** np.arange(18) * 10), "y": small(3, 18)})
    design = ps.stratify(frame, "x", strata=2, cv=0.15, method=method)
    check_design(design, frame, "y", tmp_path, draws=100)


def random_options(pick, strata):
    options = pick({}, {"costs": np.arange(strata) + 0.5}, {"response_rates": 0.9})
    options |= pick({}, {}, {"take_all": 1}, {"take_none": True}, {"certain": [0]})
    options |= pick({}, {"convention": "r"}, {"min_per_stratum": 3})
    options |= pick({}, {}, {"model": ps.LogLinearModel(survival=np.linspace(0.8, 1, strata))})
    return options | {"allocation": pick("neyman", "proportional", "power", "optimal")}


def picker(random):
    return lambda *choices: choices[random.integers(len(choices))]


@pytest.mark.parametrize("method", ["optimal", "cumrootf", "geometric", "kozak"])
def test_a_request_within_reach_gets_a_sound_design(method):
    """Every stratum has units to spare, and any target here allows or needs less than a census."""
    random = np.random.default_rng(0)
    pick = picker(random)
    for _ in range(30):
        x, strata = np.geomspace(1, pick(5, 20), random.integers(40, 60)), pick(2, 3)
        options = random_options(pick, strata)
        options |= pick({"cv": 0.2}, {"cv": 0.1}, {"n": 39}, {"budget": 58, "costs": 1.5})
        if method in ("cumrootf", "geometric"):
            options.pop("take_none", None)
        check_sound(strictly(x, strata=strata, method=method, **options), x, strata, options)


def test_awkward_requests_give_a_sound_design_or_a_refusal():
    random, designs = np.random.default_rng(1), Counter()
    pick = picker(random)
    for method in ["optimal", *CLASSICAL] * 60:
        x = random.integers(0, 13, random.integers(2, 26)) ** pick(1, 3)
        x, strata = x * pick(1, 0.1) + pick(0, 1, -2, 1e9), pick(1, 2, 3, 4)
        options = pick({"cv": 0.2}, {"cv": 0.02}, {"n": 5}, {"n": 9}, {"budget": 20, "costs": 1.5})
        options |= random_options(pick, strata)
        try:
            design = strictly(x, strata=strata, method=method, **options)
        except ps.SurveyError:
            continue
        check_sound(design, x, strata, options)
        designs[method] += 1
    assert designs >= Counter(optimal=25, kozak=22, cumrootf=20, geometric=14, sethi=6)


def strictly(x, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", ps.SurveyWarning)
        return ps.stratify(x, **options)


def check_sound(design, x, strata, options):
    sampled = slice(int("take_none" in options), strata + ("take_none" in options))
    sizes, samples = design.sizes[sampled], design.allocation[sampled]
    least = options.get("min_per_stratum", 1 if "convention" in options else 2)
    assert (sizes > 0).all()
    assert ((np.minimum(sizes, least) <= samples) & (samples <= sizes)).all()
    assert design.n == options.get("n", design.n)
    assert design.cv <= options.get("cv", np.inf) * (1 + 1e-9)
    assert (design.cost or 0) <= options.get("budget", np.inf)
    assert len(design.draw(x, rng=1)) == design.n


def test_the_plain_optimal_method_loads_none_of_these_kernels():
    code = (
        "import sys, pysurvey; pysurvey.stratify(range(1, 40), strata=2, n=8);"
        "sys.exit('pysurvey.allocation.rules' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
