"""The checks that every kind of design must pass, on a tiny frame with a default index."""

import json
import warnings

import numpy as np
import pytest
from scipy.stats import binom

import pysurvey as ps


def check_design(design, frame, study, tmp_path, draws=400):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.SurveyWarning)
        check_probabilities(design, frame, study)
        check_frequencies(design, frame, draws)
        check_storage(design, frame, study, tmp_path)


def check_probabilities(design, frame, study):
    single, joint = design.inclusion_probabilities(frame), design.joint_probabilities(frame)
    assert single.sum() == pytest.approx(design._expected.sum())
    assert abs(single.sum() - design.n) <= (1e-9 * design.n if design._selection.is_fixed else 0.5)
    np.testing.assert_allclose(np.diag(joint), single)
    np.testing.assert_allclose(joint, joint.T)
    if design._selection.is_fixed:
        np.testing.assert_allclose(joint.sum(axis=1) - single, (design.n - 1) * single, atol=1e-10)
    expanded = frame[study].to_numpy(float) / np.where(single > 0, single, np.inf)
    variance = expanded @ (joint - np.outer(single, single)) @ expanded
    slack = 1e-12 * expanded @ expanded
    assert design.variance(frame, study) == pytest.approx(variance, rel=1e-9, abs=slack)


def check_frequencies(design, frame, draws):
    """Each single and joint count lies in the central 1 - 2e-6 of its binomial distribution."""
    drawn = np.zeros((draws, len(frame)))
    for seed in range(draws):
        drawn[seed, design.draw(frame, rng=seed).index] = 1
    assert (drawn.sum(axis=1) == design.n).all() == design._selection.is_fixed
    counts, joint = drawn.T @ drawn, design.joint_probabilities(frame).clip(0, 1)
    assert binom.cdf(counts, draws, joint).min() > 1e-6
    assert binom.sf(counts - 1, draws, joint).min() > 1e-6


def check_storage(design, frame, study, tmp_path):
    design.save(tmp_path / "design.json")
    loaded = ps.load_design(tmp_path / "design.json")
    assert loaded == design
    assert json.dumps(loaded.to_dict(), allow_nan=False) == json.dumps(design.to_dict())
    sample = design.draw(frame, rng=1)
    assert loaded.draw(frame, rng=1).equals(sample)
    ps.write_sample(sample, tmp_path / "sample.csv")
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The interval .* is too short", ps.SurveyWarning)
        stored = loaded.estimate(ps.read_frame(tmp_path / "sample.csv"), study)
        direct = design.estimate(sample, study).total_se
    assert stored.total == pytest.approx((sample[study] * sample["weight"]).sum())
    assert stored.total_se == pytest.approx(direct, nan_ok=True)


def check_unbiased(design, frame, study, samples):
    """`samples` lists (probability, drawn rows) for every possible sample."""
    chances = np.array([chance for chance, _ in samples])
    results = [design.estimate(rows, study) for _, rows in samples]
    totals = np.array([result.total for result in results])
    assert chances.sum() == pytest.approx(1)
    assert chances @ totals == pytest.approx(frame[study].sum())
    variance = design.variance(frame, study)
    assert chances @ (totals - frame[study].sum()) ** 2 == pytest.approx(variance)
    assert chances @ [result.total_se**2 for result in results] == pytest.approx(variance)
