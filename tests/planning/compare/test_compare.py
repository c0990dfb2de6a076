import numpy as np
import pandas as pd
import pytest

import pysurvey as ps
from pysurvey.planning.compare.savings import savings
from tests.support.commands import refusal, run, run_json

X = np.random.default_rng(2).lognormal(4, 1.2, 800)


@pytest.mark.parametrize(("target", "measure"), [({"cv": 0.02}, "n"), ({"n": 60}, "cv")])
def test_each_row_is_what_stratify_gives(target, measure):
    table = ps.compare(X, strata=[3, 4], **target).table.set_index(["strata", "method"])
    assert len(table) == 10
    assert table.index[table["n"].isna()].tolist() == [(3, "sethi"), (4, "sethi")] * ("n" in target)
    for (strata, method), row in table.dropna(subset="n").iterrows():
        design = ps.stratify(X, strata=strata, method=method, **target)
        assert (row["n"], row["cv"]) == (design.n, design.cv)
        excess = getattr(design, measure) / table.loc[(strata, "optimal"), measure] - 1
        assert row["excess"] == pytest.approx(excess, abs=1e-11)
        assert row["excess"] >= 0


def test_a_method_that_fails_says_why_and_the_others_run():
    table = ps.compare(np.append(X, 0), strata=3, cv=0.02, methods=["geometric"]).table
    assert table["n"].isna().tolist() == [False, True]
    assert table["note"].str.len().gt(0).tolist() == [False, True]
    with pytest.raises(ps.SurveyError, match="too small"):
        ps.compare(X, strata=[5, 6], n=3, methods=["optimal"])
    with pytest.raises(ps.SurveyError, match='Did you mean "convention"'):
        ps.compare(X, n=30, conventon="r")


def test_the_command():
    common = ("compare", "example:counties", "--by", "population", "--cv", "2%")
    rows = run_json(*common, "--strata", "2-3,5", "--methods", "cumrootf")["table"]
    assert [row["strata"] for row in rows] == [2, 2, 3, 3, 5, 5]
    assert "excess" in run(*common, "--strata", 3).stdout
    assert "--strata" in refusal(*common, "--strata", "many")


def test_savings_are_against_designs_of_the_same_precision():
    frame = pd.DataFrame({"x": X})
    design = ps.stratify(frame, "x", strata=4, n=50)
    table = savings(design, frame).set_index("method")
    spread, variance = len(X) * X.var(ddof=1), design.variance(frame)
    assert table.loc["simple random sampling", "n"] == np.ceil(
        len(X) * spread / (variance + spread)
    )
    geometric = ps.stratify(X, strata=4, cv=design.cv, method="geometric").n
    assert table.loc["geometric", "saving"] == pytest.approx(1 - 50 / geometric)


def test_a_target_for_each_domain_is_shown_as_such():
    frame = {"x": range(1, 41), "g": list("ab") * 20}
    shown = repr(ps.compare(frame, "x", strata=2, cv=0.05, within="g", methods=[]))
    assert 'a CV of 5% in each domain of "g"' in shown
