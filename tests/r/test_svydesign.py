"""R's survey package gives our estimates and standard errors, for every kind of design."""

import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import pysurvey as ps
from pysurvey.frames.from_r import to_pandas
from pysurvey.r import export
from tests.support.r import require_r

pytestmark = pytest.mark.r

ANALYSE = """
function(design, study, by) suppressWarnings({
  y <- reformulate("pysurvey_y")
  design$variables$pysurvey_y <- design$variables[[match(study, names(design$variables))]]
  groups <- list(domain = design$variables[[match(by, names(design$variables))]])
  both <- function(result) cbind(unname(coef(result)), unname(c(survey::SE(result))))
  totals <- survey::svyby(y, groups, design, survey::svytotal)
  means <- survey::svyby(y, groups, design, survey::svymean)
  table <- rbind(
    cbind(both(survey::svytotal(y, design)), both(survey::svymean(y, design))),
    cbind(both(totals), both(means))
  )
  data.frame(domain = c("", as.character(totals$domain)), table)
})
"""


OLD_SURVEY = "ignore:R has survey .* before 4.4:pysurvey.SurveyWarning"


@pytest.fixture(scope="module")
def firms():
    frame = ps.read_frame("example:firms").iloc[:1500].sample(frac=1, random_state=1)
    return frame.assign(large=np.where(frame["employees"] > 5, "yes", "no"))


def assert_agrees(design, sample, study="sales", by="region"):
    analyse = require_r("survey").r(ANALYSE)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.SurveyWarning)
        theirs = to_pandas(analyse(ps.r.svydesign(design, sample), study, by)).set_index("domain")
        ours = design.estimate(sample, study, by=by, ratio_mean=True)
    assert len(theirs) == 1 + len(ours.domains)
    for label, each in {"": ours, **ours.domains}.items():
        figures = [each.total, each.total_se, each.mean, each.mean_se]
        np.testing.assert_allclose(theirs.loc[str(label)], figures, rtol=1e-9, atol=1e-12)


STUDY = ["sales", "payroll"]
BUILDERS = {
    "optimal": lambda f: ps.stratify(f, "turnover", strata=5, cv=0.005, id="id"),
    "cumrootf": lambda f: ps.stratify(f, "turnover", strata=3, n=90, method="cumrootf"),
    "certain": lambda f: ps.stratify(f, "turnover", strata=3, n=80, certain=[3, 700]),
    "one certain": lambda f: ps.stratify(f, "turnover", strata=3, n=80, certain="F00007", id="id"),
    "take-none": lambda f: ps.stratify(f, "turnover", strata=3, cv=0.05, take_none=True),
    "one-unit stratum": lambda f: ps.stratify(
        f, "turnover", boundaries=[900, f["turnover"].max()], n=70, min_size=1, convention="r"
    ),
    "domains": lambda f: ps.stratify(f, "turnover", strata=2, cv=0.1, within="industry"),
    "grid": lambda f: ps.stratify_grid(
        f, "turnover", "employees", strata=(2, 2), n=90, study="sales"
    ),
    "allocated": lambda f: ps.allocate(f, "industry", STUDY, n=120),
    "uniform": lambda f: ps.two_way(
        f, "region", "large", n=60, rows=(10, 14), columns=(25, 35), method="uniform"
    ),
    "controlled": lambda f: ps.two_way(f, "region", "industry", n=200, method="controlled"),
    "sampford": lambda f: ps.pps(f, "turnover", n=200),
    "sampford within": lambda f: ps.pps(f, "employees", n=25, within="industry", id="id"),
    "splitting": lambda f: ps.pps(f.iloc[:60], "employees", n=25, method="splitting"),
    "systematic": lambda f: ps.pps(f, "turnover", n=200, method="systematic"),
    "systematic within": lambda f: ps.pps(f, "turnover", n=20, order="id", within="industry"),
    "census": lambda f: ps.pps(f.iloc[:40], "turnover", n=40),
}


@pytest.mark.parametrize("kind", BUILDERS)
def test_totals_means_and_domains_agree(kind, firms):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.SurveyWarning)
        design = BUILDERS[kind](firms)
    frame = firms.iloc[: design.sizes.sum()]
    assert_agrees(design, design.draw(frame, rng=4))


def test_small_covariances_are_not_taken_for_zero():
    """With n = 1,200 most of them are under the default tolerance of ppsmat."""
    frame = ps.read_frame("example:firms")
    design = ps.pps(frame, "turnover", n=1200)
    assert_agrees(design, design.draw(frame, rng=1), by="stratum")


def test_a_saved_design_and_sample_agree(firms, tmp_path):
    design = ps.pps(firms.iloc[:30], "employees", n=12, method="splitting")
    design.save(tmp_path / "design.json")
    ps.write_sample(design.draw(firms.iloc[:30], rng=2).iloc[::-1], tmp_path / "sample.csv")
    assert_agrees(ps.load_design(tmp_path / "design.json"), ps.read_frame(tmp_path / "sample.csv"))


def test_a_stratified_sample_has_its_weights_strata_and_sizes(firms):
    design = BUILDERS["certain"](firms)
    sample = design.draw(firms, rng=1)
    parts = require_r("survey").r(
        "function(d) data.frame(w = weights(d), h = d$strata[[1]], N = d$fpc$popsize[, 1])"
    )
    found = to_pandas(parts(ps.r.svydesign(design, sample)))
    np.testing.assert_allclose(found["w"], sample["weight"], rtol=1e-14)
    assert list(found["h"]) == list(sample["stratum"])
    assert list(found["N"]) == list(design.table.set_index("stratum")["size"][sample["stratum"]])


@pytest.mark.filterwarnings(OLD_SURVEY)
@pytest.mark.parametrize("method", ["sampford", "systematic", "stratified"])
def test_names_and_labels_of_any_spelling_stay_text(method, firms):
    r = require_r("survey").r
    code = 'assign("was_run", TRUE, globalenv())'
    spellings = [code, f"`); {code}; (`", "chiffre d'affaires (€)", "a\nb\\", "NA", "", "...", "1"]
    labels = [code, "certain", "Zürich 東京", "NA", "a.b"]
    frame = firms.assign(
        region=firms["region"].map(dict(zip(sorted(set(firms["region"])), labels, strict=True)))
    )
    frame = frame.assign(**dict.fromkeys([*spellings, "fpc", "weights", "joint"], frame["sales"]))
    frame[code] = frame["turnover"]
    if method == "stratified":
        design = ps.stratify(frame, code, strata=2, cv=0.1, within="region")
    else:
        design = ps.pps(frame, code, n=30, method=method, within="region")
    sample = design.draw(frame, rng=1)
    assert_agrees(design, sample, study=spellings[2])
    variables = to_pandas(ps.r.svydesign(design, sample).rx2("variables"))
    assert list(variables.columns) == list(sample.columns)
    assert list(variables["region"]) == list(sample["region"])
    assert not r('exists("was_run")')[0]


def test_columns_of_every_type_arrive_with_their_gaps():
    require_r("survey")
    frame = pd.DataFrame(
        {
            "x": [1.5, 2.5, 3.5],
            "real": [0.1, np.nan, np.inf],
            "whole": pd.array([1, None, -7], "Int64"),
            "flag": pd.array([True, None, False], "boolean"),
            "text": ["007", None, "NA"],
            "kind": pd.Categorical(["b", None, "a"], ["b", "a"], ordered=True),
            "when": pd.to_datetime(["2020-01-02 03:04:05", None, "1960-01-01 00:00:00"]).as_unit(
                "us"
            ),
            "large": [2**40, 1, 2],
            "money": [Decimal("1.25"), None, Decimal(3)],
            "huge": [2**60 + 1, 1, 2],
        },
        index=["p", "q", "r"],
    )
    design = ps.pps(frame, "x", n=3)
    found = to_pandas(ps.r.svydesign(design, design.draw(frame)).rx2("variables"))
    expected = frame.astype({"large": float, "money": float, "huge": str})
    pd.testing.assert_frame_equal(found[frame.columns], expected)


@pytest.mark.filterwarnings(OLD_SURVEY)
def test_the_users_converter_does_not_matter(firms):
    robjects = require_r("survey")
    from rpy2.robjects import numpy2ri

    design = ps.pps(firms, "turnover", n=20)
    with (robjects.default_converter + numpy2ri.converter).context():
        survey = ps.r.svydesign(design, design.draw(firms, rng=1))
    assert "survey.design" in survey.rclass


@pytest.mark.parametrize("kind", ["sampford", "splitting", "controlled", "systematic", "allocated"])
def test_a_warning_comes_exactly_where_r_would_ignore_a_calibration(kind, firms):
    r = require_r("survey").r
    with warnings.catch_warnings(action="ignore"):
        design = BUILDERS[kind](firms)
    sample = design.draw(firms.iloc[: design.sizes.sum()], rng=4)
    with warnings.catch_warnings(record=True, action="always") as caught:
        survey = ps.r.svydesign(design, sample)
    # A total that the weights are calibrated to has no error left.
    share_left = r("""function(d) {
      before <- survey::svytotal(~payroll, d)
      calibrated <- survey::calibrate(d, ~ payroll - 1, coef(before))
      survey::SE(survey::svytotal(~payroll, calibrated)) / survey::SE(before)
    }""")(survey)[0]
    assert any("ignore calibrate()" in str(each.message) for each in caught) == (share_left > 1e-6)


@pytest.mark.parametrize(("version", "count"), [("4.1-1", 1), ("4.4", 0), ("4.10", 0)])
def test_the_warning_of_calibration_ends_with_survey_4_4(version, count):
    design = require_r("survey").r("structure(list(), class = c('pps', 'survey.design'))")
    assert len(export._bridge()["survey_cautions"](design, version)) == count


def test_a_large_pps_sample_needs_the_approximation(firms, monkeypatch):
    r = require_r("survey").r
    monkeypatch.setattr(export, "MOST_JOINT_ROWS", 100)
    design = ps.pps(firms, "turnover", n=200)
    sample = design.draw(firms, rng=1)
    with pytest.raises(ps.SurveyError, match=r"200 rows.*approximate=True"):
        ps.r.svydesign(design, sample)
    error = r("function(d) survey::SE(survey::svytotal(~sales, d))")
    found = error(ps.r.svydesign(design, sample, approximate=True))[0]
    assert found == pytest.approx(design.estimate(sample, "sales").total_se, rel=0.02)


@pytest.mark.filterwarnings(OLD_SURVEY)
def test_a_lone_random_unit_is_reported(firms):
    require_r("survey")
    with pytest.warns(ps.SurveyWarning, match="Only one unit"):
        design = ps.pps(firms, "turnover", n=1, within="region")
    with pytest.warns(ps.SurveyWarning, match="R's standard errors.*single unit"):
        ps.r.svydesign(design, design.draw(firms, rng=1))


def test_a_sample_of_a_sample_warns_as_its_estimate_does(firms):
    first = ps.stratify(firms, "turnover", strata=2, n=300).draw(firms, rng=1)
    with warnings.catch_warnings(action="ignore"):
        design = ps.stratify(first, "payroll", strata=2, n=40)
        sample = design.draw(first, rng=2)
        expected = design.estimate(sample, "sales").warnings
    with pytest.warns(ps.SurveyWarning) as caught:
        export.describe(design, sample)
    assert [str(each.message) for each in caught] == list(expected)
