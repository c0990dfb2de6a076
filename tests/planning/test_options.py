"""Options that several builders take, and those that belong to another builder."""

import numpy as np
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
