"""Estimates and standard errors beside those of R's survey package, on its own data."""

import numpy as np
import pytest

import pysurvey as ps
from tests.support.r import require_r
from tests.support.samples import FIRMS, clustered, survey_of

pytestmark = [pytest.mark.r, pytest.mark.xdist_group("survey")]
API = {
    "apistrat": (
        "ids=~1, strata=~stype, weights=~pw, fpc=~fpc",
        {"weight": "pw", "strata": "stype", "population": "fpc"},
    ),
    "apiclus1": (
        "ids=~dnum, weights=~pw, fpc=~fpc",
        {"weight": "pw", "clusters": "dnum", "population": "fpc"},
    ),
    "apiclus2": (
        "ids=~dnum+snum, fpc=~fpc1+fpc2",
        {"clusters": ["dnum", "snum"], "population": ["fpc1", "fpc2"]},
    ),
    "apiclus2 replaced": (
        "ids=~dnum+snum, weights=~pw",
        {"weight": "pw", "clusters": ["dnum", "snum"]},
    ),
    "apiclus2 first stage": (
        "ids=~dnum, weights=~pw, fpc=~fpc1",
        {"weight": "pw", "clusters": "dnum", "population": "fpc1"},
    ),
}
TOTALS = {"stype": {"E": 4421, "H": 755, "M": 1018}, "api99": 3914069}


@pytest.fixture(scope="module")
def r():
    robjects = require_r("survey")
    robjects.r("suppressMessages(library(survey)); data(api); data(nhanes)")
    return robjects.r


def both(r, name):
    theirs, ours = API[name]
    r(f"d <- svydesign({theirs}, data={name.split()[0]})")
    return ps.Survey(r(name.split()[0]), **ours)


def check(r, table, call, *, tolerance=1e-6):
    r(f"found <- {call}")
    np.testing.assert_allclose(table["estimate"], list(r("as.numeric(coef(found))")), tolerance)
    errors = list(r("as.numeric(unlist(SE(found)))"))
    np.testing.assert_allclose(table["se"], errors, tolerance, 1e-9 * table["estimate"].abs().max())


def check_all(r, survey, y, x, word, by):
    check(r, survey.total([y, x]), f"svytotal(~{y} + {x}, d)")
    check(r, survey.mean([y, x]), f"svymean(~{y} + {x}, d)")
    check(r, survey.proportion(word), f"svymean(~factor({word}), d)")
    check(r, survey.ratio(y, x), f"svyratio(~{y}, ~{x}, d)")
    for name in ("total", "mean"):
        check(
            r, getattr(survey, name)(y, by=by), f"svyby(~{y}, ~{'+'.join(by[::-1])}, d, svy{name})"
        )
    check(r, survey.ratio(y, x, by=by[0]), f"svyby(~{y}, ~{by[0]}, d, svyratio, denominator=~{x})")


@pytest.mark.parametrize("name", API)
def test_the_schools(r, name):
    survey = both(r, name)
    check_all(r, survey, "api00", "api.stu", "awards", ["stype", "sch.wide"])
    check(r, survey.mean("enroll", missing="drop"), "svymean(~enroll, d, na.rm=TRUE)")
    check(
        r,
        survey.total("api00", where={"stype": ["H", "M"]}),
        'svytotal(~api00, subset(d, stype != "E"))',
    )
    assert survey.mean("api00")["df"].item() == r("degf(d)")[0]
    assert survey.mean("api00", by="stype")["df"][2] == r('degf(subset(d, stype == "M"))')[0]
    for what in ("mean", "total"):
        deff = r(f"deff(svy{what}(~api00, d, deff=TRUE))")[0]
        assert getattr(survey, what)("api00")["deff"].item() == pytest.approx(deff)


@pytest.mark.parametrize("name", ["apistrat", "apiclus1", "apiclus2"])
@pytest.mark.parametrize(
    ("method", "bounds"),
    [
        ("linear", None),
        ("raking", None),
        ("logit", (0.3, 4)),
        ("linear", (0.5, 2.2)),
        ("raking", (0.5, 2.2)),
    ],
)
def test_calibration(r, name, method, bounds):
    survey = both(r, name).calibrate(
        ["stype", "api99"], totals=TOTALS, method=method, bounds=bounds
    )
    ends = "c(-Inf, Inf)" if bounds is None else f"c{bounds}"
    r(
        "d <- calibrate(d, ~stype + api99, c(6194, 755, 1018, 3914069), "
        f'calfun="{method}", bounds={ends}, epsilon=1e-12, maxit=500)'
    )
    np.testing.assert_allclose(survey.data["weight"], list(r("weights(d)")), 1e-6)
    check_all(r, survey, "api00", "api.stu", "awards", ["stype", "sch.wide"])


def test_nhanes(r):
    r("d <- svydesign(~SDMVPSU, strata=~SDMVSTRA, weights=~WTMEC2YR, nest=TRUE, data=nhanes)")
    options = {"weight": "WTMEC2YR", "strata": "SDMVSTRA", "clusters": "SDMVPSU", "nested": True}
    survey = ps.Survey(r("nhanes"), **options)
    check_all(r, survey, "race", "RIAGENDR", "agecat", ["agecat", "RIAGENDR"])
    means = survey.mean("HI_CHOL", by=["race", "agecat"], missing="drop")
    check(r, means, "svyby(~HI_CHOL, ~agecat + race, d, svymean, na.rm=TRUE)")
    share = survey.proportion("HI_CHOL", missing="drop").iloc[1]
    ends = r('confint(svyciprop(~HI_CHOL, subset(d, !is.na(HI_CHOL)), method="beta"))')
    np.testing.assert_allclose(share[["low", "high"]].astype(float), list(ends), 1e-6)
    totals = {"RIAGENDR": {1: 1.35e8, 2: 1.41e8}}
    r("d <- calibrate(d, ~factor(RIAGENDR), c(2.76e8, 1.41e8), calfun='raking', epsilon=1e-12)")
    check(
        r,
        survey.calibrate(totals=totals).mean("race", by="agecat"),
        "svyby(~race, ~agecat, d, svymean)",
    )


@pytest.mark.parametrize("name", ["apistrat", "apiclus1", "apiclus2"])
def test_the_intervals_of_proportions_and_quantiles(r, name):
    survey = both(r, name)
    ends = list(r('confint(svyciprop(~I(awards == "Yes"), d, method="beta"))'))
    low, high = survey.proportion("awards").loc[1, ["low", "high"]]
    if name == "apiclus2":  # Its variance is that of under 10 heavy rows, so ours is wider.
        assert low < ends[0] < ends[1] < high
    else:
        assert [low, high] == pytest.approx(ends, rel=1e-6)
    ours = survey.quantile("api00", [0.25, 0.5, 0.75])[["estimate", "low", "high", "se"]]
    theirs = np.array(r("svyquantile(~api00, d, c(0.25, 0.5, 0.75))$api00"))
    np.testing.assert_allclose(ours, theirs, 1e-6)


def test_our_stratified_sample_with_non_response_and_calibration(r):
    survey = survey_of("stratified").reweight()
    r.assign("rows", ps.r.svydesign(survey))
    r("rows <- rows$variables; d <- svydesign(~1, strata=~stratum, fpc=~stratum_size, data=rows)")
    check_all(r, survey, "y", "payroll", "word", ["region"])
    counts = ", ".join(map(str, FIRMS["region"].value_counts().sort_index()))
    r(
        f"d <- calibrate(d, ~region + employees - 1, c({counts}, {FIRMS['employees'].sum()}), "
        "calfun='raking', epsilon=1e-12)"
    )
    check_all(
        r,
        survey.calibrate(["region", "employees"], frame=FIRMS),
        "y",
        "payroll",
        "word",
        ["industry"],
    )


def test_a_cluster_with_one_unit_goes_to_r(r):
    stages = {"clusters": ["cluster", "unit"], "population": ["clusters", "units"]}
    r.assign("d", ps.r.svydesign(ps.Survey(clustered().iloc[3:], strata="area", **stages)))
    assert r("SE(svytotal(~y, d))")[0] > 0


def test_a_survey_goes_to_r_with_its_calibration(r):
    stages = {
        "strata": "area",
        "clusters": ["cluster", "unit"],
        "population": ["clusters", "units"],
    }
    totals = {"kind": {"a": 90, "b": 100, "c": 95}, "x": 2300}
    surveys = [
        ps.Survey(clustered(), **stages),
        ps.Survey(clustered(), **stages).calibrate(totals=totals, method="logit", bounds=(0.2, 4)),
        ps.Survey(clustered(), weight="units", clusters="cluster").calibrate(totals={"x": 3000}),
        survey_of("stratified").calibrate(["region", "employees"], frame=FIRMS),
    ]
    for survey in surveys:
        r.assign("d", ps.r.svydesign(survey))
        check(r, survey.total("y"), "svytotal(~y, d)")


@pytest.mark.parametrize("kind", ["stratified", "sampford"])
def test_other_surveys_go_as_replicates(r, kind):
    survey = survey_of(kind).reweight("industry").calibrate("turnover", frame=FIRMS)
    r.assign("d", ps.r.svydesign(survey))
    ours = survey.total("y")
    assert r("coef(svytotal(~y, d))")[0] == pytest.approx(ours["estimate"].item(), rel=1e-12)
    totals = survey.data["y"].to_numpy(float) @ survey.replicate_weights(500, rng=0).to_numpy()
    error = np.sqrt(np.mean((totals - ours["estimate"].item()) ** 2))
    assert r("SE(svytotal(~y, d))")[0] == pytest.approx(error)
    assert error == pytest.approx(ours["se"].item(), rel=0.2)
