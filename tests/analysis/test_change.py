"""`Survey.change`, against identities and simulation."""

import numpy as np
import pytest

import pysurvey as ps
from benchmarks.years import change, frames

FRAME = ps.read_frame("example:firms").head(1500)
DESIGN = ps.stratify(FRAME, "turnover", strata=3, n=200, id="id")
SAMPLE = DESIGN.draw(FRAME, rng=1)


@pytest.mark.parametrize("is_calibrated", [False, True])
@pytest.mark.parametrize("of", ["total", "mean"])
def test_in_a_panel_it_is_the_estimate_of_the_differences(of, is_calibrated):
    rows = SAMPLE.eval("difference = sales - turnover")
    first, second = (DESIGN.survey(rows.assign(y=rows[y])) for y in ("turnover", "sales"))
    if is_calibrated:
        first, second = (
            each.calibrate(["employees", "region"], frame=FRAME) for each in (first, second)
        )
    found = second.change(first, "y", of=of, by="industry")
    expected = getattr(second, of)("difference", by="industry")
    np.testing.assert_allclose(found[["estimate", "se"]], expected[["estimate", "se"]], 1e-7)
    ratios = second.ratio("sales", "turnover", by="industry")
    np.testing.assert_allclose(found[["ratio", "ratio_se"]], ratios[["estimate", "se"]], 1e-7)
    assert found["common"].equals(expected["n"])


def test_anyones_panel_gives_the_same():
    rows = SAMPLE.eval("difference = sales - turnover")
    rows["size"] = rows.groupby("stratum")["weight"].transform("sum").round()
    first, second = (
        ps.Survey(rows.assign(y=rows[y]), strata="stratum", population="size", id="id")
        for y in ("turnover", "sales")
    )
    assert second.change(first, "y")["se"][0] == pytest.approx(second.total("difference")["se"][0])


def test_samples_of_other_seeds_are_independent():
    first = DESIGN.survey(SAMPLE)
    effects = [
        DESIGN.survey(DESIGN.draw(FRAME, rng=seed)).change(first, "sales")["deff"][0]
        for seed in range(2, 30)
    ]
    assert np.mean(effects) == pytest.approx(1, abs=0.05)


@pytest.mark.slow
def test_the_variance_of_a_rotating_sample_on_a_changing_frame():
    years = frames(1500, 2)
    design = ps.stratify(years[0], "x", strata=4, n=200, id="id")
    found = change([design, design.update(years[1], rotate=0.25)], years, 1000)
    assert found["estimate over true"] == pytest.approx(1, abs=0.12)
    assert found["over independent"] < 0.8


def test_the_table_can_be_published(tmp_path):
    later = DESIGN.update(FRAME, rotate=0.5)
    survey = later.survey(later.draw(FRAME, rng=1))
    table = survey.change(DESIGN.survey(SAMPLE), ["sales", "payroll"], by="region")
    ps.write_table(table, tmp_path / "change.csv")
    np.testing.assert_allclose(
        ps.read_frame(tmp_path / "change.csv")["ratio_se"], table["ratio_se"]
    )
    survey.report(tmp_path / "report.html", table)
    assert "ratio" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_bad_input():
    survey = DESIGN.survey(SAMPLE)
    with pytest.raises(ps.SurveyError, match="matched by id"):
        survey.change(ps.Survey(SAMPLE, weight="weight"), "sales")
    with pytest.raises(ps.SurveyError, match="not for clusters"):
        survey.change(ps.Survey(SAMPLE, weight="weight", clusters="region", id="id"), "sales")
    with pytest.raises(ps.SurveyError, match="earlier wave comes first"):
        survey.change("sales", survey)


def test_a_wave_that_is_complete_takes_no_degrees_of_freedom_away():
    census = ps.allocate(FRAME, DESIGN, rate=1)
    first, second = DESIGN.survey(SAMPLE), census.survey(census.draw(FRAME, rng=1))
    found, expected = second.change(first, "sales", by="region"), first.total("sales", by="region")
    assert found["df"].equals(expected["df"])
    np.testing.assert_allclose(found["high"] - found["low"], expected["high"] - expected["low"])


def test_domains_of_one_wave_are_named():
    renamed = DESIGN.survey(SAMPLE.assign(region=SAMPLE["region"].replace("North", "Nord")))
    with pytest.warns(ps.SurveyWarning, match='one wave only: "Nord", "North"'):
        renamed.change(DESIGN.survey(SAMPLE), "sales", by="region")


def test_the_same_refusals_in_both_waves_leave_a_smaller_panel():
    rows = SAMPLE.eval("difference = sales - turnover")
    answers = rows.sample(frac=0.7, random_state=1)
    first, second, both = (
        DESIGN.survey(SAMPLE, answers[["id", y]].rename(columns={y: "y"})).reweight()
        for y in ("turnover", "sales", "difference")
    )
    assert second.change(first, "y")["se"][0] == pytest.approx(both.total("y")["se"][0], rel=0.03)
