import numpy as np
import pandas as pd
import pytest

import pysurvey as ps
from tests.support.commands import run, run_json

RNG = np.random.default_rng(3)
X = RNG.lognormal(3, 1, 20_000)
NOISE = RNG.normal(size=len(X))


def test_the_log_linear_fit_recovers_its_parameters():
    y = 4 * X**1.2 * np.exp(0.3 * NOISE) * (np.arange(len(X)) % 10 > 0)
    model = ps.fit_model({"x": X, "y": y}, "x", "y")
    assert (model.beta, model.sigma2, model.survival) == pytest.approx((1.2, 0.09, 0.9), rel=0.03)
    assert model.beta == pytest.approx(np.polyfit(np.log(X[y > 0]), np.log(y[y > 0]), 1)[0])


@pytest.mark.parametrize("gamma", [0, 1, 2])
def test_the_linear_fit_recovers_its_parameters(gamma):
    y = 0.8 * X + 0.2 * X ** (gamma / 2) * NOISE
    model = ps.fit_model({"x": X, "y": y}, "x", "y", kind="linear")
    assert (model.beta, model.sigma2) == pytest.approx((0.8, 0.04), rel=0.1)
    assert model.gamma == pytest.approx(gamma, abs=0.04)


@pytest.mark.parametrize("kind", ["loglinear", "linear"])
def test_a_weight_counts_as_so_many_rows(kind):
    pilot = pd.DataFrame({"x": X, "y": X * np.exp(0.2 * NOISE), "w": 1 + (X > 20)}).head(3000)
    weighted = ps.fit_model(pilot, "x", "y", kind=kind, weights="w")
    repeated = ps.fit_model(pilot.loc[pilot.index.repeat(pilot["w"])], "x", "y", kind=kind)
    assert weighted.beta == pytest.approx(repeated.beta)
    assert weighted.sigma2 == pytest.approx(repeated.sigma2, rel=1e-3)


def test_a_fitted_model_anticipates_the_cv_of_the_study_variable():
    firms = ps.read_frame("example:firms")
    pilot = firms.assign(sales=firms["sales"].where(firms.index % 10 == 0))
    with pytest.warns(ps.SurveyWarning, match="leaves out 18,000 rows"):
        model = ps.fit_model(pilot, "turnover", "sales")
    with_model, without = (
        ps.stratify(firms, "turnover", strata=5, cv=0.01, model=m) for m in (model, None)
    )
    true_cv = [
        d.variance(firms, "sales") ** 0.5 / firms["sales"].sum() for d in (with_model, without)
    ]
    assert true_cv[0] == pytest.approx(0.01, rel=0.05)
    assert true_cv[1] > 0.011
    assert "size measure" in repr(without)
    assert "fitted to 2,000 rows" in repr(with_model)


@pytest.mark.parametrize(
    ("pilot", "message"),
    [
        ({"x": [0, 1, 2, 3, 4, 5], "y": [1] * 6}, '"x" is not a positive number'),
        ({"x": [1, 2, 3, 4, 5, 6], "y": [1, 2, -3, 4, 5, 6]}, 'kind="linear"'),
        ({"x": [2] * 6, "y": [1, 2, 3, 4, 5, 6]}, "different sizes"),
        ({"x": [1, 2], "y": [1, 2]}, "at least 5 rows"),
    ],
)
def test_a_pilot_that_cannot_be_fitted_is_refused(pilot, message):
    with pytest.raises(ps.SurveyError, match=message):
        ps.fit_model(pilot, "x", "y")


def test_the_command_takes_a_model_stated_or_fitted():
    common = ("stratify", "example:firms", "--by", "turnover", "--strata", 3, "--cv", "2%")
    model = ps.fit_model("example:firms", "turnover", "sales")
    expected = ps.stratify("example:firms", "turnover", strata=3, cv=0.02, model=model)
    stated = ("--model", "loglinear", "--parameters", f"beta={model.beta},sigma2={model.sigma2}")
    assert run_json(*common, "--fit", "sales")["cv"] == expected.cv
    assert run_json(*common, *stated)["cv"] == expected.cv
    assert "size measure" in run(*common).stdout
