import numpy as np
import pandas as pd
import pytest

import pysurvey as ps
from tests.support.commands import run, run_json
from tests.support.reference import needs_shared, population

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


def deviance(pilot, gamma):
    """Less twice the normal log-likelihood, at the best beta and sigma2 for this gamma."""
    x, y = pilot["x"], pilot["y"]
    beta = np.linalg.lstsq((x ** (1 - gamma / 2))[:, None], y * x ** (-gamma / 2))[0][0]
    return np.log(np.mean((y - beta * x) ** 2 / x**gamma)) + gamma * np.log(x).mean()


@pytest.mark.filterwarnings("ignore:The pilot's total")
@pytest.mark.parametrize("seed", range(12))
def test_the_linear_fit_reaches_a_maximum_on_a_skew_pilot(seed):
    random = np.random.default_rng(seed)
    x = random.lognormal(3, 1.5, 200)
    pilot = {"x": x, "y": x ** random.uniform(0.7, 1.3) * random.lognormal(0, 1.5, 200)}
    gamma = ps.fit_model(pilot, "x", "y", kind="linear").gamma
    assert deviance(pilot, gamma) < min(deviance(pilot, gamma + step) for step in (-1e-4, 1e-4))


@needs_shared
def test_the_linear_fit_on_real_frames():
    model = ps.fit_model(population("Sweden.csv"), "P75", "RMT85", kind="linear")
    found = model.beta, model.sigma2, model.gamma
    assert found == pytest.approx((7.20655, 0.240188, 2.58807), rel=3e-6)

    swiss = population("swissmunicipalities.csv")
    model = ps.fit_model(swiss.sample(200, random_state=3), "POPTOT", "Airbat", kind="linear")
    assert (model.beta, model.gamma) == pytest.approx((0.0280189, 1.693242), rel=1e-6)
    design = ps.stratify(swiss, "POPTOT", strata=5, cv=0.03, model=model)
    assert design.n == 233
    assert "their total is 0.49 times the model's" in repr(design)


def test_a_likelihood_with_no_maximum_gives_the_ratio_of_the_totals():
    pilot = {"x": [1] * 8 + [50, 60, 70], "y": [2] * 8 + [90, 130, 145]}
    with pytest.warns(ps.SurveyWarning, match="no maximum.*gamma is set to 1"):
        model = ps.fit_model(pilot, "x", "y", kind="linear")
    assert (model.beta, model.gamma) == pytest.approx((381 / 188, 1))


def test_a_linear_model_that_misses_the_total_says_so():
    with pytest.warns(ps.SurveyWarning, match="not proportional to the size"):
        ps.fit_model({"x": X, "y": X**2.5 * np.exp(0.1 * NOISE)}, "x", "y", kind="linear")


def test_a_perfect_line_has_no_noise():
    model = ps.fit_model({"x": X[:50], "y": 0.3 * X[:50]}, "x", "y", kind="linear")
    assert (model.beta, model.sigma2) == (pytest.approx(0.3), 0)
