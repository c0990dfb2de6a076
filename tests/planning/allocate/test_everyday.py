"""Rates, stated sizes, margins, response rates and drift in `allocate`."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pysurvey as ps
from tests.planning.plan.test_brute_force import random_case
from tests.support.brute_plan import Figures, optimum
from tests.support.commands import run_json

GROUPS = pd.DataFrame({"g": np.repeat(list("abc"), [125, 44, 6]), "y": np.arange(175.0)})


def test_a_rate_is_rounded_to_the_nearest_unit():
    with pytest.warns(ps.SurveyWarning, match='under 2 units in stratum "c"'):
        assert ps.allocate(GROUPS, "g", rate="10%").allocation.tolist() == [13, 4, 2]
    with pytest.warns(ps.SurveyWarning, match='gives stratum "a" less than the rates given'):
        design = ps.allocate(GROUPS, "g", rate={"a": 0.5, "b": 0.25, "c": 1}, max_per_stratum=50)
    assert design.allocation.tolist() == [50, 11, 6]


def test_stated_sizes():
    assert ps.allocate(GROUPS, "g", per_stratum=10).allocation.tolist() == [10, 10, 6]
    assert ps.allocate(GROUPS, "g", n={"b": 7, "a": 12, "c": 2}).allocation.tolist() == [12, 7, 2]
    with pytest.warns(ps.SurveyWarning, match='One unit is drawn from stratum "c"'):
        assert ps.allocate(GROUPS, "g", n=[3, 3, 1]).n == 7


def test_a_size_of_zero_leaves_a_stratum_out(tmp_path):
    with pytest.warns(ps.SurveyWarning, match='takes nothing from stratum "b"'):
        design = ps.allocate(GROUPS, "g", "y", n={"a": 125, "b": 0, "c": 6})
    design.save(tmp_path / "d.json")
    with pytest.warns(ps.SurveyWarning, match="leave out 44 units"):
        total = ps.load_design(tmp_path / "d.json").estimate(design.draw(GROUPS, rng=1), "y").total
    assert total == GROUPS.query("g != 'b'")["y"].sum()


@pytest.mark.parametrize(
    ("options", "n"),
    [
        ({}, 536),
        ({"level": "99%"}, 859),
        ({"proportion": 0.1}, 208),
        ({"response_rates": 0.5}, 1072),
    ],
)
def test_a_margin_gives_cochrans_sample_size(options, n):
    frame = pd.DataFrame({"g": ["all"] * 5000})
    for units in ({"frame": frame, "stratum": "g"}, {"frame": frame}, {"sizes": [5000]}):
        assert ps.allocate(**units, margin=0.04, **options).n == n


def test_the_margins_are_those_that_the_survey_then_gets():
    """Also in domains that cut across the strata, where a mean is a ratio."""
    frame, random = ps.read_frame("example:customers"), np.random.default_rng(1)
    frame["yes"] = random.random(len(frame)) < 0.5
    options = {"margin": "3%", "domains": "region", "domain_margin": 0.06, "response_rates": 0.4}
    design = ps.allocate(frame, ["plan", "age"], **options)
    found = []
    for seed in range(10):
        sample = design.draw(frame, rng=seed)
        survey = design.survey(sample, responded=random.random(len(sample)) < 0.4).reweight()
        found.append(1.96 * np.r_[survey.mean("yes")["se"], survey.mean("yes", by="region")["se"]])
    np.testing.assert_allclose(np.mean(found, axis=0), design.precision["margin"], 0.05)
    assert design.precision["margin"].max() == pytest.approx(0.06, rel=0.002)


@settings(max_examples=60)
@given(st.integers(0, 10**9))
@pytest.mark.filterwarnings("ignore::pysurvey.SurveyWarning")
def test_every_target_against_brute_force(seed):
    frame, options = random_case(seed, most=12)
    options = {k: v for k, v in options.items() if k not in ("certain", "min_size")} | {"strata": 1}
    own = {k: v for k, v in options.items() if k not in ("by", "within", "strata")}
    own |= {"by": "x"} if "m" in options["study"] else {}
    own |= {"criterion": "weighted"} if (is_shared := options.keys() & {"n", "budget"}) else {}
    if (best := optimum(frame, options)) is None:
        with pytest.raises(ps.SurveyError, match=r"cannot be reached|too small"):
            ps.allocate(frame, "cell", **own)
        return
    design = ps.allocate(frame, "cell", **own)
    cost, variance, *limits = Figures(frame, options).of(design)
    assert max(limits, default=0) <= 1 + 1e-10
    assert design.n == options.get("n", design.n)
    assert (variance if is_shared else cost) == pytest.approx(best, rel=1e-7, abs=1e-20)
    assert design.gap == 0


def test_the_determinant_allows_for_response_and_drift():
    random = np.random.default_rng(4)
    frame = pd.DataFrame(random.lognormal(0, 1, (30, 2)), columns=["y", "z"]).assign(
        g=np.arange(30) % 3
    )
    rates = [0.5, 0.8, 1]
    own = [rows[["y", "z"]] for _, rows in frame.groupby("g")]
    matrices = [100 * (x.cov().to_numpy() + np.diag(0.09 * (x**2).mean())) for x in own]
    best = min(
        np.linalg.det(
            sum(m * (1 / (k * r) - 0.1) for m, k, r in zip(matrices, counts, rates, strict=True))
        )
        for counts in itertools.product(range(2, 11), repeat=3)
        if sum(counts) == 20
    )
    design = ps.allocate(frame, "g", ["y", "z"], n=20, response_rates=rates, drift=0.3)
    assert design.log_determinant == pytest.approx(np.log(best))


def test_a_table_of_strata_takes_drift_and_a_column_of_rates():
    table = pd.DataFrame({"g": ["a"], "N": [1000], "mean_y": [10], "sd_y": [5], "r": [0.5]})
    design = ps.allocate(table, "g", "y", sizes="N", n=100, drift=0.2, response_rates="r")
    assert design.cv["y"] == pytest.approx(((25 + 0.04 * 125) * (1 / 50 - 1 / 1000)) ** 0.5 / 10)


def test_too_few_expected_answers_are_pointed_out():
    with pytest.warns(ps.SurveyWarning, match='Fewer than two answers .* "c".* min_per_stratum=10'):
        ps.allocate(GROUPS, "g", n=40, response_rates=0.3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"per_stratum": 9, "domains": "g"}, "domains= has no effect"),
        ({"cv": {"y": 0.1, "zero": 0.1}}, '"zero" is 0 for every unit'),
        ({"stratum": "y", "rate": 1, "response_rates": 0.9}, "assumes that the one unit"),
        ({"rate": 1, "response_rates": 0.3}, 'Fewer than two answers are expected in stratum "c"'),
    ],
)
def test_cautions(options, message):
    with pytest.warns(ps.SurveyWarning, match=message):
        ps.allocate(GROUPS.assign(zero=0), **{"stratum": "g", **options})


def test_with_no_strata_the_sample_is_simple_random():
    assert repr(ps.allocate(GROUPS, [], n=20)).startswith("Simple random sample\nTarget: n = 20")


def test_the_command():
    def allocation(flags):
        return run_json("allocate", "example:customers", *flags.split())["allocation"]

    assert allocation("--stratum plan --rate 1%") == [84, 26, 10]
    assert allocation("--stratum plan --n Basic=5,Plus=4,Premium=3") == [5, 4, 3]
    assert allocation("--stratum plan --per-stratum 9") == [9, 9, 9]
    assert allocation("--simple --n 40") == [40]
    assert allocation("--margin 3% --response-rates 50%") == [1961]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rate": 10}, "write 0.1"),
        ({"rate": 0}, "no stratum a sample"),
        ({"rate": 0.1, "n": 5}, "n and rate were given"),
        ({"n": {"a": 2, "b": 2, "c": 7}}, '7 units from stratum "c", and it has 6'),
        ({"n": {"a": 2, "b": 2}}, 'no value for "c"'),
        ({"n": [2, 2, 2], "min_per_stratum": 3}, "its bounds allow 3"),
        ({"per_stratum": 5, "criterion": "equal"}, "criterion= has no effect"),
        ({"margin": 4}, "write 0.04"),
        ({"margin": 0.04, "response_rates": 0.2}, "margin of 4 points .* even a census gives"),
        ({"margin": 0.1, "study": "y", "proportion": 0.3}, "only one of them"),
        ({"margin": 0.1, "drift": 0.1}, "Name them with study="),
        ({"cv": 0.1, "study": {"m": ps.RatioModel()}}, "Name its column with by="),
        ({"cv": 0.1, "study": "y", "by": "y"}, "by= is the size measure of models"),
        ({"n": 20, "domains": "g", "domain_margin": 0.1}, "need n >= 92"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ps.SurveyError, match=message):
        ps.allocate(GROUPS, "g", **options)
