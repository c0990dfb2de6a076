"""Options that several builders take, and those that belong to another builder."""

import numpy as np
import pandas as pd
import pytest

import pysurvey as ps
from tests.support.commands import run

FIRMS = ps.read_frame("example:firms").head(300)


@pytest.mark.parametrize("builder", [ps.stratify, ps.plan])
@pytest.mark.parametrize("form", [lambda x: x.astype(int), np.float64, lambda x: list(x * 1)])
@pytest.mark.parametrize("id", [None, "id"])
def test_zeros_and_ones_mark_certain_units(builder, form, id):
    mask = FIRMS["employees"] > 50
    design = builder(FIRMS, "turnover", strata=2, cv=0.1, certain=form(mask), id=id)
    assert (design.stratum_of(FIRMS) == "certain").equals(mask)


@pytest.mark.parametrize(
    "sizes", [{"n": {1: 5, 2: 6}}, {"per_stratum": {1: 5, 2: 6, "certain": 0}}, {"rate": 0.2}]
)
def test_certain_units_stay_certain_under_sizes_that_are_given(sizes):
    strata = ps.stratify(FIRMS, "turnover", boundaries=[1000], n=30, certain=[3, 4, 5])
    assert ps.allocate(FIRMS, strata, **sizes).allocation[-1] == 3
    with pytest.raises(ps.SurveyError, match="holds the certain units"):
        ps.allocate(FIRMS, strata, n={1: 5, 2: 6, "certain": 0})


@pytest.mark.parametrize(
    ("builder", "options", "message"),
    [
        (ps.stratify, {"drift": 0.1}, "no drift=. Use plan"),
        (ps.stratify, {"domain_cv": 0.1}, "no domain_cv=. Use plan"),
        (ps.stratify, {"by": ["turnover", "employees"]}, "use plan"),
        (ps.plan, {"proportion": 0.5}, "no proportion=. Use allocate"),
        (ps.plan, {"drift": {"sales": 0.1}}, '"sales", which is no study variable'),
    ],
)
def test_an_option_of_another_builder_is_sent_there(builder, options, message):
    with pytest.raises(ps.SurveyError, match=message):
        builder(FIRMS, **{"by": "turnover", "strata": 2, "cv": 0.1} | options)


@pytest.mark.parametrize("flags", ["--by turnover --drift 10%", "--by turnover,employees"])
def test_so_is_a_flag(flags):
    result = run("stratify", "example:firms", "--strata", "2", "--cv", "5%", *flags.split())
    assert result.exit_code == 2
    assert "pysurvey plan" in result.stderr


def test_bounds_leave_certain_units_alone():
    strata = ps.stratify(FIRMS, "turnover", boundaries=[1000], n=30, certain=range(7))
    assert ps.allocate(FIRMS, strata, n=17, max_per_stratum=5).allocation.tolist() == [5, 5, 7]
    assert ps.allocate(FIRMS, strata, n=27, min_per_stratum=10).allocation.tolist() == [10, 10, 7]


def test_a_column_may_be_called_name():
    assert ps.pps(FIRMS.assign(name=FIRMS["id"]), n=10, order="region").by is None
    assert ps.stratify(pd.DataFrame({"name": range(20)}), strata=2, n=5).by == "name"


@pytest.mark.parametrize(
    ("labels", "respelt"),
    [
        ([False, True], [0, 1]),
        (["2024-01-01", "2024-07-01"], pd.to_datetime(["2024-01-01", "2024-07-01"])),
        (
            (times := pd.to_datetime(["2024-01-01 09:00", "2024-07-01 00:00"])).tz_localize("CET"),
            times,
        ),
    ],
)
def test_options_by_label_outlast_another_spelling(labels, respelt):
    old, new = (FIRMS.assign(g=pd.Index(x).take(FIRMS.index % 2)) for x in (labels, respelt))
    for options in (
        {"study": "sales", "cv": 0.5, "domains": "g", "domain_cv": {labels[1]: 0.05}},
        {"n": dict(zip(labels, (20, 30), strict=True))},
    ):
        design = ps.allocate(old, "g", id="id", **options)
        assert design.update(new).allocation.tolist() == design.allocation.tolist()
    survey = design.survey(design.draw(old, rng=1))
    assert survey.total("sales", where={"g": [respelt[1]]})["n"].item() == 30
