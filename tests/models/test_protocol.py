"""Any model on x alone serves wherever there is one auxiliary variable."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pysurvey as ps
from pysurvey.planning.compare.savings import savings

X = np.random.default_rng(1).lognormal(3, 1, 400)
LAW, LOG = stats.uniform(1, 4), np.expm1(0.2)
MEAN, VARIANCE = LAW.mean(), LAW.var()
WAVE = ps.FunctionModel(lambda x, z: 2 + np.sin(x / 9), noise=lambda x, z: np.cos(x / 7) ** 2 / 50)


def twins(mean, variance):
    """Models, each beside the same one written another way."""
    return [
        (
            ps.RatioModel(beta=2, sigma2=0.3, gamma=1.5),
            ps.LinearModel(slopes=[2], noise=0.3, noise_powers=[1.5]),
        ),
        (
            ps.LogLinearModel(beta=0.8, sigma2=0.2, survival=0.9),
            ps.FunctionModel(
                lambda x, z: 0.9 * x**0.8, noise=0.9 * (LOG + 0.1), noise_powers=[1.6]
            ),
        ),
        (
            ps.RandomReplacementModel(epsilon=0.1),
            ps.FunctionModel(
                lambda x, z: 0.9 * x + 0.1 * mean,
                noise=lambda x, z: 0.1 * variance + 0.09 * (x - mean) ** 2,
            ),
        ),
    ]


@pytest.mark.parametrize("pair", twins(X.mean(), X.var()))
@pytest.mark.parametrize("method", ["optimal", "cumrootf", "kozak"])
def test_stratify_takes_either_form(pair, method):
    first, second = (ps.stratify(X, strata=3, cv=0.05, model=m, method=method) for m in pair)
    assert (first.n, first.gap) == (second.n, second.gap)
    assert first.cv == pytest.approx(second.cv, rel=1e-9)
    assert first.boundaries.tolist() == second.boundaries.tolist()


@pytest.mark.parametrize("pair", twins(MEAN, VARIANCE))
@pytest.mark.parametrize("method", ["optimal", "d1"])
def test_a_density_takes_either_form(pair, method):
    first, second = (ps.density_boundaries(LAW, strata=3, model=m, method=method) for m in pair)
    assert first.objective == pytest.approx(second.objective, rel=1e-7)
    np.testing.assert_allclose(first.boundaries, second.boundaries, rtol=1e-4)


@pytest.mark.parametrize("model", [WAVE, ps.LinearModel(slopes=(2, 0), intercept=-9, noise=4)])
def test_such_a_design_is_saved_compared_and_reported(model, tmp_path):
    design = ps.stratify(X, strata=3, n=40, model=model)
    design.save(tmp_path / "design.json")
    assert ps.load_design(tmp_path / "design.json") == design
    table = ps.compare(X, strata=3, n=40, model=model, methods=["cumrootf", "kozak"]).table
    assert table["cv"].iloc[0] == design.cv == table["cv"].min()
    methods = savings(ps.load_design(tmp_path / "design.json"), X)["method"].tolist()
    assert ("cumrootf" in methods) == (model is not WAVE)


@pytest.mark.parametrize("most_values", [10**6, 150])
def test_partitions_give_the_same_design_or_a_true_gap(most_values, monkeypatch):
    monkeypatch.setattr("pysurvey.planning.stratify.partitioned.MOST_VALUES", most_values)
    frame = pd.DataFrame({"x": np.random.default_rng(2).uniform(50, 60, 3000)})
    model = ps.FunctionModel(lambda x, z: 2 + np.sin(x), noise=0.01)
    best = ps.stratify(frame, "x", strata=3, n=60, model=model)
    found = ps.stratify(dd.from_pandas(frame, npartitions=3), "x", strata=3, n=60, model=model)
    assert best.gap == 0
    assert best.cv * (1 - 1e-9) <= found.cv <= best.cv * (1 + found.gap + 1e-9)
    assert found.gap < 1e-4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"model": ps.LinearModel(slopes=(1, 2))}, "uses z"),
        ({"model": ps.FunctionModel(lambda x, z: x, noise=1, noise_powers=(0, 1))}, "uses z"),
        ({"model": ps.FunctionModel(lambda x, z: x * z)}, "is zero"),
        ({"model": ps.LinearModel(slopes=[-1])}, "total of Y under the model .* negative"),
        ({"model": ps.LinearModel(slopes=[1], intercept=-9), "take_none": True}, "negative for"),
        ({"model": "loglinear"}, "not a model"),
    ],
)
def test_what_makes_no_sense_is_refused(options, message):
    with pytest.raises(ps.SurveyError, match=message):
        ps.stratify(X, strata=3, cv=0.05, **options)


@pytest.mark.parametrize("model", [ps.RatioModel(sigma2=1, gamma=1), ps.LogLinearModel(beta=0.9)])
def test_a_power_of_a_distribution_that_goes_below_0_needs_a_range(model):
    with pytest.raises(ps.SurveyError, match=r"ranges=\(0, None\)"):
        ps.density_boundaries(stats.norm(10, 2), strata=2, model=model)
    found = ps.density_boundaries(stats.norm(10, 2), strata=2, model=model, ranges=(0, None))
    assert found.boundaries == pytest.approx([10], abs=0.3)


def test_savings_say_when_they_are_not_under_the_model():
    table = savings(ps.stratify(X, strata=3, n=40, model=WAVE), X)
    assert table["note"].tolist() == ["for x itself, and not under the model"]
