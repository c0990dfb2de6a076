"""Probabilities, variances and draws of all three methods, against enumeration and R."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from scipy.stats import chisquare

import pysurvey as ps
from pysurvey.analysis.variances import pps
from pysurvey.solvers.pps.sampford import Sampford
from tests.support.battery import check_design, check_unbiased
from tests.support.brute_pps import METHODS, joint_of, probabilities, quiet, samples_of, skewed
from tests.support.r import require_r

FRAME = pd.DataFrame(
    {
        "x": [4, 9, 4, 90, 2, 9, 6, 4],
        "y": [5.0, 7, 1, 80, 4, 12, -3, 6],
        "id": list("hcafbgde"),
        "g": list("ababbaab"),
    }
)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=40)
@given(skewed(8))
def test_against_a_list_of_all_samples(method, case):
    sizes, n = case
    frame = pd.DataFrame({"x": sizes, "y": sizes * (2 + np.sin(np.arange(len(sizes))))})
    design = quiet(frame, "x", n=n, method=method)
    samples, pi = samples_of(design, frame), np.array(probabilities(sizes, n), float)
    scale = np.minimum.outer(pi, pi)
    np.testing.assert_allclose(
        design.joint_probabilities(frame) / scale, joint_of(samples, len(pi)) / scale, atol=1e-9
    )
    y = frame["y"].to_numpy()
    variance = sum(float(p) * ((y / pi)[list(s)].sum() - y.sum()) ** 2 for s, p in samples.items())
    assert design.variance(frame, "y") == pytest.approx(variance, 1e-7, 1e-20 * y.sum() ** 2)


@pytest.mark.parametrize("method", METHODS)
@settings(max_examples=25)
@given(skewed(60))
def test_exact_probabilities_and_row_sums_on_skewed_sizes(method, case):
    sizes, n = case
    design = quiet(sizes, n=n, method=method)
    pi, joint = design.inclusion_probabilities(sizes), design.joint_probabilities(sizes)
    np.testing.assert_allclose(pi, np.array(probabilities(sizes, n), float), rtol=1e-12)
    np.testing.assert_allclose(joint.sum(axis=1), n * pi, rtol=1e-9, atol=1e-13)
    assert (joint == joint.T).all()
    assert (joint >= 0).all()
    sample = design.draw(sizes, rng=n)
    assert len(sample) == sample.index.nunique() == n
    assert set(np.flatnonzero(pi == 1)) <= set(sample.index)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("options", [{"n": 4}, {"n": {"a": 2, "b": 3}, "within": "g", "id": "id"}])
def test_the_battery(method, options, tmp_path):
    check_design(quiet(FRAME, "x", method=method, **options), FRAME, "y", tmp_path, draws=100)


@pytest.mark.parametrize("method", ["splitting", "sampford"])
def test_estimates_are_unbiased_over_all_samples(method):
    design = ps.pps(FRAME, "x", n=4, method=method)
    frame = FRAME.assign(unit_rank=FRAME["x"].rank(method="first"))
    samples = [(float(p), frame.iloc[list(s)]) for s, p in samples_of(design, FRAME).items()]
    check_unbiased(design, FRAME, "y", samples)


@pytest.mark.parametrize("method", METHODS)
def test_each_sample_is_drawn_with_its_probability(method):
    frame = pd.DataFrame({"x": [2, 3, 3, 8, 9, 10]})
    design = ps.pps(frame, "x", n=3, method=method)
    expected = {tuple(sorted(s)): float(p) for s, p in samples_of(design, frame).items()}
    drawn = pd.Series(tuple(design.draw(frame, rng=seed).index) for seed in range(500))
    assert set(drawn) <= set(expected)
    counts = [(drawn == s).sum() for s in expected]
    assert chisquare(counts, 500 * np.array(list(expected.values()))).pvalue > 1e-4


def test_systematic_selection_in_the_order_of_a_column():
    design = ps.pps(FRAME, "x", n=4, order="id")
    expected = joint_of(samples_of(design, FRAME), len(FRAME))
    np.testing.assert_allclose(design.joint_probabilities(FRAME), expected, atol=1e-15)
    assert ((design.joint_probabilities(FRAME) == 0) == (expected == 0)).all()


def test_systematic_samples_with_starts_far_apart_do_not_meet():
    sizes = np.arange(1.0, 101)
    design = ps.pps(sizes, n=10, method="systematic")
    for seed in range(20):
        first, second = (design.draw(sizes, rng=seed, start=start).index for start in (0, 0.5))
        assert first.intersection(second).empty


@pytest.mark.parametrize(
    ("sizes", "n"),
    [
        (np.random.default_rng(1).pareto(0.8, 20_000) + 0.01, 2_000),
        (np.ones(50_000), 25_000),
        (np.append(np.ones(200), np.full(300, 1e-9)), 200),
    ],
)
def test_sampford_is_stable_and_does_not_stall(sizes, n):
    design = ps.pps(sizes, n=n)
    assert design.draw(sizes, rng=1).index.nunique() == n
    scheme = design._pps.schemes[0]
    pi, some = scheme.probabilities, np.linspace(0, len(scheme.sizes) - 1, 9).astype(int)
    joint = scheme.pairs(some, np.arange(len(pi)))
    joint[np.arange(9), some] = 0
    np.testing.assert_allclose(joint.sum(axis=1), (scheme.n - 1) * pi[some], rtol=1e-12, atol=1e-14)
    assert (joint <= np.outer(pi[some], pi) * (1 + 1e-12)).all()


def test_sampford_with_equal_sizes_is_simple_random_sampling():
    y = 1e9 + np.random.default_rng(2).normal(size=30_000)
    frame = pd.DataFrame({"x": 3.0, "y": y})
    design = ps.pps(frame, "x", n=900)
    factor, sample = 30_000 * (30_000 / 900 - 1), design.draw(frame, rng=1)
    assert design.variance(frame, "y") == pytest.approx(factor * y.var(ddof=1), rel=1e-6)
    found = design.estimate(sample, "y").total_se ** 2
    assert found == pytest.approx(factor * sample["y"].var(), rel=1e-6)


def test_a_large_sample_is_estimated_in_blocks(monkeypatch):
    frame = ps.read_frame("example:firms")
    design = ps.pps(frame, "turnover", n=150)
    sample = design.draw(frame, rng=1)
    monkeypatch.setattr(pps, "_BLOCK", 1000)
    z, phi = (sample["sales"] * sample["weight"]).to_numpy(), design.phi(sample)
    expected = np.nansum((1 / phi - 1) * np.subtract.outer(z, z) ** 2) / 2
    assert design.estimate(sample, "sales").total_se ** 2 == pytest.approx(expected, rel=1e-10)


@pytest.mark.r
def test_certain_units_and_sampford_agree_with_r():
    robjects = require_r("sampling")
    single, pairs = (
        robjects.r("sampling::inclusionprobabilities"),
        robjects.r("sampling::UPsampfordpi2"),
    )
    compared = with_certain = 0
    for seed in range(40):
        random = np.random.default_rng(seed)
        sizes = random.lognormal(0, 0.3 + seed % 4 / 2, random.integers(15, 60))
        n = int(random.integers(5, 12))
        design = quiet(sizes, n=n)
        pi = np.array(single(robjects.FloatVector(sizes), n))
        np.testing.assert_allclose(design.inclusion_probabilities(sizes), pi, rtol=1e-9)
        left = pi < 1
        draws = round(pi[left].sum())
        if draws < 2:
            continue
        theirs = np.array(pairs(robjects.FloatVector(pi[left])))
        if np.allclose(theirs.sum(axis=1), draws * pi[left], rtol=1e-11, atol=0):
            ours = design.joint_probabilities(sizes)[np.ix_(left, left)]
            np.testing.assert_allclose(ours, theirs, rtol=1e-9)
            compared, with_certain = compared + 1, with_certain + (not left.all())
    assert compared >= 30
    assert with_certain >= 10


def test_sampford_at_one_half_where_a_factor_can_vanish():
    sizes = np.array([1.0, 2, 2, 2, 2, 3])
    frame = pd.DataFrame({"x": sizes})
    expected, units = joint_of(samples_of(ps.pps(sizes, n=3), frame), 6), np.arange(6)
    apart = ~np.eye(6, dtype=bool)
    found = Sampford(sizes, 3).pairs(units, units)
    np.testing.assert_allclose(found[apart], expected[apart], rtol=1e-13)
