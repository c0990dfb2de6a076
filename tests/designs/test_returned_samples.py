"""A sample comes back from the field: with blanks, other weights, or through a spreadsheet."""

import numpy as np
import pandas as pd
import pytest

import pysurvey as ps
from tests.support.brute_two_way import quietly

UNITS = np.arange(420)
RANDOM = np.random.default_rng(5)
FRAME = pd.DataFrame(
    {
        "id": 7612345000000 + 37 * UNITS,
        "code": np.array(["01", "02", "10"])[UNITS % 7 % 3],
        "c": UNITS % 2,
        "x": RANDOM.lognormal(3, 0.5, 420).round(),
        "z": RANDOM.lognormal(3, 0.5, 420).round(),
        "y": RANDOM.lognormal(3, 0.5, 420).round(),
    }
)
BUILDERS = {
    "stratify": lambda frame, n: ps.stratify(frame, "x", strata=3, n=n, id="id"),
    "within": lambda frame, n: ps.stratify(frame, "x", strata=2, cv=0.06, within="code", id="id"),
    "study": lambda frame, n: ps.stratify(frame, "x", strata=3, n=n, study="y", id="id"),
    "grid": lambda frame, n: ps.stratify_grid(frame, "x", "z", strata=(2, 2), n=n, study="y"),
    "allocate": lambda frame, n: ps.allocate(frame, "code", n=n, id="id"),
    "two_way": lambda frame, n: ps.two_way(frame, "code", "c", n=n, id="id"),
    "pps": lambda frame, n: ps.pps(frame, "x", n=n // 3, within="code", id="id"),
}


@pytest.fixture(scope="module", params=BUILDERS)
def drawn(request):
    design = BUILDERS[request.param](FRAME, 61)
    return design, design.draw(FRAME, rng=1)


def test_changed_weights_are_refused_with_a_way_to_use_them(drawn):
    design, sample = drawn
    own = 1.2 * sample["weight"]
    with pytest.raises(ps.SurveyError, match=r'"weight".*weights of your own'):
        design.estimate(sample.assign(weight=own), "y")
    result = design.estimate(sample.assign(y=sample["y"] * own / sample["weight"]), "y")
    assert result.total == pytest.approx(own @ sample["y"])


@pytest.mark.parametrize("decimals", [2, 3, 4])
def test_a_spreadsheet_may_round_and_drop_zeros(drawn, decimals, tmp_path):
    design, sample = drawn
    saved = sample.round({"inclusion_probability": decimals, "weight": decimals})
    for name in ("code", "stratum"):
        if saved[name].astype(str).str.isdigit().all():
            saved[name] = saved[name].astype(int)
    saved.to_csv(tmp_path / "sample.csv", index=False)
    found, exact = (design.estimate(each, "y") for each in (tmp_path / "sample.csv", sample))
    assert (found.total, found.total_se) == pytest.approx((exact.total, exact.total_se))


def test_a_wrong_last_digit_is_still_refused(drawn):
    design, sample = drawn
    other = sample["inclusion_probability"].round(3) + 0.002
    with pytest.raises(ps.SurveyError, match="not of this design"):
        design.estimate(sample.assign(inclusion_probability=other.round(3)), "y")


def test_a_number_that_two_codes_fit_is_not_guessed():
    frame = FRAME.assign(code=np.array(["01", "001", "10"])[UNITS % 3])
    design = ps.allocate(frame, "code", n=60)
    sample = design.draw(frame, rng=1).astype({"code": int, "stratum": int})
    with pytest.raises(ps.SurveyError):
        design.estimate(sample, "y")


def test_shortened_ids_are_blamed_on_the_spreadsheet(tmp_path):
    design = BUILDERS["stratify"](FRAME, 61)
    sample = design.draw(FRAME, rng=1)
    sample.assign(id=sample["id"].map("{:.5E}".format)).to_csv(tmp_path / "s.csv", index=False)
    with pytest.raises(ps.SurveyError, match="spreadsheet") as refusal:
        design.estimate(tmp_path / "s.csv", "y")
    assert "uplicate" not in str(refusal.value)


def test_blanks_may_count_as_zero(drawn):
    design, sample = drawn
    pay = sample["y"].where(np.arange(len(sample)) % 2 == 0)
    with pytest.raises(ps.SurveyError, match=r'missing="zero".*missing="reweight"'):
        design.estimate(sample.assign(pay=pay), "pay")
    result = design.estimate(sample.assign(pay=pay), "pay", missing="zero")
    assert result.total == pytest.approx((pay * sample["weight"]).sum())


@pytest.mark.parametrize("builder", BUILDERS)
def test_a_sample_of_a_sample_says_what_it_estimates(builder, tmp_path):
    first = BUILDERS["stratify"](FRAME, 200).draw(FRAME, rng=1).reset_index(drop=True)
    BUILDERS[builder](first, 61).save(tmp_path / "design.json")
    design = ps.load_design(tmp_path / "design.json")
    second = quietly(design.draw, first, rng=2)
    for sample in (second, second.drop(columns=second.filter(like="frame_").columns)):
        with pytest.warns(ps.SurveyWarning, match="itself a sample"):
            assert "itself a sample" in design.estimate(sample, "y").warnings[0]


def test_a_weight_of_goods_does_not_make_a_frame_a_sample():
    frame = FRAME.assign(weight=FRAME["z"])
    design = BUILDERS["stratify"](frame, 61)
    assert design.estimate(quietly(design.draw, frame, rng=1), "y").warnings == ()


def test_headings_in_capitals_are_checked_as_before(drawn):
    design, sample = drawn
    capitals = sample.rename(columns=str.upper)
    assert design.estimate(capitals, "y").total == design.estimate(sample, "y").total
    with pytest.raises(ps.SurveyError, match="weights of your own"):
        design.estimate(capitals.assign(WEIGHT=1.2 * sample["weight"]), "y")
    with pytest.warns(ps.SurveyWarning, match="weights of your own"):
        design.estimate(sample.drop(columns="weight").assign(Weight=1.2 * sample["weight"]), "y")


def test_domains_say_whose_stratum_they_are():
    frame = FRAME.assign(stratum=FRAME["code"])
    design = BUILDERS["stratify"](frame, 61)
    sample = quietly(design.draw, frame, rng=1)
    with pytest.warns(ps.SurveyWarning, match='is now "frame_stratum"'):
        design.estimate(sample, "y", by="stratum")


@pytest.mark.parametrize("within", [None, "c"])
def test_a_spreadsheet_may_drop_the_zeros_of_a_certain_id(within):
    frame = FRAME.assign(id=[f"{unit:04}" for unit in UNITS])
    design = ps.stratify(frame, "x", strata=2, cv=0.05, id="id", certain=["0007"], within=within)
    sample = design.draw(frame, rng=1)
    assert design.estimate(sample.astype({"id": int}), "y") == design.estimate(sample, "y")


def test_a_spreadsheet_may_give_a_code_a_decimal_comma(tmp_path):
    frame = FRAME.assign(code=np.array(["10.20", "47.11", "47.30"])[UNITS % 3])
    design = BUILDERS["allocate"](frame, 60)
    sample = design.draw(frame, rng=1)
    saved = sample.astype({"code": float, "stratum": float})
    saved.to_csv(tmp_path / "sample.csv", index=False, sep=";", decimal=",")
    assert design.estimate(tmp_path / "sample.csv", "y") == design.estimate(sample, "y")
