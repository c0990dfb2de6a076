"""Reserves: their order, and the weights of a survey that used some."""

import numpy as np
import pytest

import pysurvey as ps

FRAME = ps.read_frame("example:firms").head(500)
DESIGN = ps.allocate(FRAME, "region", per_stratum=10, id="id").update(FRAME, rotate=0.3)
SAMPLE = DESIGN.draw(FRAME, rng=3, reserve=0.35)
USED = SAMPLE[(SAMPLE["reserve"] == 0) | ((SAMPLE["region"] == "North") & (SAMPLE["reserve"] <= 3))]


def test_reserves_are_the_next_units_of_a_larger_sample():
    assert SAMPLE[SAMPLE["reserve"] == 0].drop(columns="reserve").equals(DESIGN.draw(FRAME, rng=3))
    assert SAMPLE["reserve"].value_counts().to_dict() == {0: 50, 1: 5, 2: 5, 3: 5, 4: 5}
    larger = DESIGN.update(FRAME, per_stratum=12).draw(FRAME, rng=3)
    assert SAMPLE["id"][SAMPLE["reserve"] <= 2].equals(larger["id"])
    assert SAMPLE["weight"].sum() == pytest.approx(500)


def test_those_that_were_released_count_however_they_come_back(tmp_path):
    larger = DESIGN.update(FRAME, n={**dict.fromkeys(FRAME["region"], 10), "North": 13})
    expected = larger.survey(larger.draw(FRAME, rng=3)).total("sales")
    ps.write_sample(SAMPLE.drop(columns="sales"), tmp_path / "sample.csv")
    answered = SAMPLE.assign(sales=USED["sales"])
    for survey in (
        DESIGN.survey(USED),
        DESIGN.survey(tmp_path / "sample.csv", USED[["id", "sales"]]),
        DESIGN.survey(answered, responded="sales"),
    ):
        assert survey.counts["drawn"] == 53
        np.testing.assert_allclose(
            survey.total("sales")[["estimate", "se"]], expected[["estimate", "se"]]
        )
    assert DESIGN.estimate(answered, "sales").total_se == pytest.approx(expected["se"][0])


def test_a_skipped_reserve_is_named():
    skipping = USED[USED["reserve"] != 2]
    with pytest.raises(ps.SurveyError, match='Reserve 2 of stratum "North" was skipped'):
        DESIGN.survey(skipping)
    with pytest.warns(ps.SurveyWarning, match='Reserve 2 of stratum "North" has no answer'):
        assert DESIGN.survey(SAMPLE, skipping[["id", "sales"]]).counts["responded"] == 52


def test_a_frame_may_have_a_column_of_that_name():
    frame = FRAME.assign(reserve=7)
    assert DESIGN.survey(DESIGN.draw(frame, rng=1)).counts["drawn"] == 50
    with pytest.warns(ps.SurveyWarning, match='"frame_reserve"'):
        assert (DESIGN.draw(frame, rng=1, reserve=0.1)["frame_reserve"] == 7).all()


def test_only_stratified_designs_have_reserves():
    with pytest.raises(ps.SurveyError, match="stratified simple random"):
        ps.pps(FRAME, "turnover", n=9).draw(FRAME, reserve=0.2)


def test_released_reserves_are_counted_in_words_and_in_an_overlap():
    survey = DESIGN.survey(SAMPLE, USED[["id", "sales"]].iloc[1:].rename(columns={"sales": "y"}))
    assert "3 reserves released" in repr(survey)
    assert ps.overlap(survey.reweight(), survey)["kept"].sum() == 53
    with pytest.warns(ps.SurveyWarning, match="20 reserves of the earlier sample"):
        assert ps.overlap(SAMPLE, survey)["new"].sum() == 3
    with pytest.warns(ps.SurveyWarning, match="all 20 reserves count as drawn"):
        DESIGN.survey(SAMPLE)
