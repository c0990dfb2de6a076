"""Intervals say no more than the sample knows: small domains, rare answers, lonely strata."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pysurvey as ps
from pysurvey.analysis.variances.stratified import StratifiedSample
from tests.support.brute_two_way import quietly


def frame_of(*sizes):
    stratum = np.repeat(np.arange(len(sizes)), sizes)
    return pd.DataFrame({"h": stratum, "y": np.random.default_rng(1).normal(50, 9, len(stratum))})


def test_a_domain_has_its_own_degrees_of_freedom():
    frame = frame_of(900, 60, 40)
    design = ps.allocate(frame, "h", n=50)
    result = design.estimate(design.draw(frame, rng=1), "y", by="h")
    assert result.degrees_of_freedom == 47
    assert [each.degrees_of_freedom for each in result.domains.values()] == [44, 2, 1]
    small = result.domains[2]
    assert small.total_interval[1] - small.total == pytest.approx(12.7062047 * small.total_se)


def test_the_interval_of_a_domain_of_two_units_covers():
    frame = frame_of(90, 40)
    design, truth = ps.allocate(frame, "h", n=42, max_per_stratum=[40, 2]), frame["y"][90:].sum()
    results = (quietly(design.estimate, design.draw(frame, rng=k), "y", by="h") for k in range(200))
    low, high = np.transpose([each.domains[1].total_interval for each in results])
    assert np.mean((low <= truth) & (truth <= high)) > 0.9


@pytest.fixture(scope="module")
def simple():
    frame = frame_of(5000)
    design = ps.allocate(frame, "h", n=200)
    return design, design.draw(frame, rng=1)


@pytest.mark.parametrize(("ones", "interval"), [(0, (0, 0.018)), (2, (0.001, 0.036))])
def test_a_rare_answer(simple, ones, interval):
    design, sample = simple
    result = design.estimate(sample.assign(yes=np.arange(200) < ones), "yes")
    assert result.mean_interval == pytest.approx(interval, abs=5e-4)
    assert result.total_interval == pytest.approx(5000 * np.array(result.mean_interval))
    opposite = design.estimate(sample.assign(no=np.arange(200) >= ones), "no")
    assert opposite.mean_interval[::-1] == pytest.approx(1 - np.array(result.mean_interval))


def test_a_common_answer_gets_clopper_and_pearson_at_the_effective_size(simple):
    design, sample = simple
    result = design.estimate(sample.assign(yes=(np.arange(200) < 60) * 1), "yes")
    size = 199 / (1 - 200 / 5000)
    low = stats.beta.ppf(0.025, 0.3 * size, 0.7 * size + 1)
    high = stats.beta.ppf(0.975, 0.3 * size + 1, 0.7 * size)
    assert result.mean_interval == pytest.approx((low, high))


@pytest.mark.parametrize("share", [0.002, 0.01, 0.05, 0.3])
def test_the_interval_of_a_share_covers_exactly_as_promised(simple, share):
    design, sample = simple
    law, covered = stats.hypergeom(5000, round(5000 * share), 200), 0
    for ones in range(int(law.ppf(1e-4)), int(law.ppf(1 - 1e-4)) + 1):
        low, high = design.estimate(sample.assign(yes=np.arange(200) < ones), "yes").mean_interval
        covered += law.pmf(ones) * (low <= share <= high)
    assert covered >= 0.95


@pytest.mark.parametrize("value", [0.0, 12.5])
def test_a_standard_error_of_zero_proves_nothing(simple, value):
    design, sample = simple
    with pytest.warns(ps.SurveyWarning, match='standard error of 0 for "error" proves nothing'):
        assert design.estimate(sample.assign(error=value), "error").total_se == 0


def test_a_census_is_exact():
    frame = frame_of(5, 6).assign(error=0.0)
    design = ps.allocate(frame, "h", n=11)
    assert design.estimate(design.draw(frame, rng=1), "error").total_interval == (0, 0)


def test_a_single_answer_voids_only_the_domains_that_it_touches():
    frame = frame_of(30, 30, 30)
    design = ps.allocate(frame, "h", n=11, min_per_stratum=1, max_per_stratum=[5, 5, 1])
    sample = design.draw(frame, rng=1)
    with pytest.warns(ps.SurveyWarning, match="single answer"):
        result = design.estimate(sample, "y", by="h")
    assert np.isnan([result.total_se, result.domains[2].total_se]).all()
    variance = 30 * 25 * sample["y"][sample["h"] == 0].var() / 5
    assert result.domains[0].total_se == pytest.approx(variance**0.5)
    assert (result.domains[0].variance_type, result.domains[0].warnings) == ("unbiased", ())


BUILDERS = {
    "allocate": lambda frame: ps.allocate(frame, "h", n=60),
    "sampford": lambda frame: ps.pps(frame, "size", n=20, within="h"),
    "systematic": lambda frame: ps.pps(frame, "size", n=60, method="systematic"),
    "two_way": lambda frame: ps.two_way(frame, "h", "c", n=61),
}


@pytest.mark.parametrize("blanks", [0, 9])
@pytest.mark.parametrize("builder", BUILDERS)
def test_a_domain_is_its_variable_with_zeros_outside(builder, blanks):
    frame = frame_of(90, 70, 80).assign(size=lambda f: f["y"] ** 2, c=lambda f: f.index % 2)
    design = BUILDERS[builder](frame)
    sample = design.draw(frame, rng=3)
    sample = sample.assign(d=np.arange(design.n) % 7, y=lambda f: f["y"] * (1 + f["d"]))
    sample.loc[sample.index[::6][:blanks], "y"] = np.nan
    result = quietly(design.estimate, sample, "y", by="d", missing="reweight")
    assert len(result.domains) == 7
    for label, domain in result.domains.items():
        alone = sample.assign(y=sample["y"] * (sample["d"] == label))
        expected = quietly(design.estimate, alone, "y", missing="reweight")
        assert (domain.total, domain.total_se) == pytest.approx((expected.total, expected.total_se))


def test_many_domains_take_no_more_passes_than_few(simple, monkeypatch):
    (design, sample), passes, variances = simple, [], StratifiedSample.variances
    monkeypatch.setattr(
        StratifiedSample, "variances", lambda *given: passes.append(1) or variances(*given)
    )
    counts = []
    for domains in (2, 50):
        passes.clear()
        result = design.estimate(sample.assign(d=np.arange(200) % domains), "y", by="d")
        counts.append(len(passes))
        assert len(result.domains) == domains
    assert 0 < counts[0] == counts[1]


def test_a_thin_stratum_that_carries_the_variance_gets_an_interval_that_covers():
    frame = frame_of(400, 100)
    frame.loc[400:, "y"] *= 60
    design, truth = ps.allocate(frame, "h", n=42, max_per_stratum=[40, 2]), frame["y"].sum()
    plain, advised = [], []
    for seed in range(200):
        result = quietly(design.estimate, design.draw(frame, rng=seed), "y")
        low, high = result.total_interval
        plain.append(low <= truth <= high)
        for text in result.warnings:
            assert 'stratum "1", which has 2 answers' in text
            ends = re.search(r"interval is (-?[\d,.]+) to (-?[\d,]+)", text).groups()
            low, high = (float(end.replace(",", "")) for end in ends)
        advised.append(low <= truth <= high)
    assert np.mean(plain) < 0.8 < 0.88 < np.mean(advised)


def test_a_thin_stratum_is_named_for_a_domain_too():
    frame = frame_of(400, 100, 100).assign(d=lambda f: f["h"] == 2)
    frame.loc[400:499, "y"] *= 1e4
    design = ps.allocate(frame, "h", n=82, max_per_stratum=[40, 2, 40])
    result = quietly(design.estimate, design.draw(frame, rng=1), "y", by="d")
    assert 'too short in domain "False": ' in result.warnings[-1]


def test_a_rare_answer_that_is_not_coded_0_and_1(simple):
    design, sample = simple
    with pytest.warns(ps.SurveyWarning, match="is 2 in all but 3 of the 200 rows"):
        design.estimate(sample.assign(answer=2 - (np.arange(200) < 3)), "answer")
    assert design.estimate(sample.assign(answer=2 - (np.arange(200) < 50)), "answer").warnings == ()


def test_a_common_answer_in_a_pps_sample():
    frame = frame_of(1000).assign(size=lambda f: np.exp(f["y"] / 9), yes=np.arange(1000) % 50 > 0)
    design = ps.pps(frame, "size", n=40)
    results = [quietly(design.estimate, design.draw(frame, rng=k), "yes") for k in range(60)]
    assert any(each.mean > 1 for each in results)
    for each in results:
        assert 0 < each.mean_interval[0] < each.mean_interval[1] <= 1
        assert each.mean <= 1 or "ratio_mean=True" in each.warnings[0]
    assert np.mean([bool(each.warnings) for each in results]) > 0.8
