"""An R strata object becomes a design with R's very figures."""

import numpy as np
import pandas as pd
import pytest

import pysurvey as ps
from pysurvey.frames.from_r import to_plain
from tests.support.battery import check_design
from tests.support.r import require_r

X = [1, 2, 3, 4, 6, 8, 10, 20, 30, 50, 5, 900]


def result(args=(), **changes):
    """The shape of strata.LH's result, with a take-none stratum and two certain units."""
    given = {"x": X, "CV": 0.05, "certain": [12, 11], "takenone": 1, "algo": "Kozak", **dict(args)}
    figures = {"bh": [3, 10], "Nh": [2, 4, 4], "nh": [0, 2, 3], "RRMSE": 0.02, "converge": True}
    moments = {"meanh": [1.5, 5.25, 27.5], "varh": [0.25, 3.6875, 218.75]}
    return {**figures, **moments, "args": given, **changes}


def test_the_design_is_the_one_that_r_describes(tmp_path):
    frame = pd.DataFrame({"size": X, "id": list("abcdefghijkl"), "y": np.sqrt(X)})
    design = ps.r.from_strata(result(), frame, "size", id="id")
    assert design.boundaries.tolist() == [3, 10]
    assert design.table["stratum"].tolist() == ["take-none", "1", "2", "certain"]
    assert (design.n, design.cv, design.gap, design.certain) == (7, 0.02, None, ("k", "l"))
    expected = [0, 0, 0.5, 0.5, 0.5, 0.5, 0.75, 0.75, 0.75, 0.75, 1, 1]
    assert design.inclusion_probabilities(frame).tolist() == expected
    check_design(design, frame, "y", tmp_path, draws=100)


@pytest.mark.r
def test_an_r_list_of_that_shape():
    listed = require_r().r("""structure(class = "strata", list(
        bh = c(3, 10), Nh = c(2L, 4L, 4L), nh = c(0, 2, 3), RRMSE = 0.02, converge = TRUE,
        meanh = c(1.5, 5.25, 27.5), varh = c(0.25, 3.6875, 218.75), call = quote(stop("run")),
        args = list(x = c(1, 2, 3, 4, 6, 8, 10, 20, 30, 50, 5, 900), n = NULL, CV = 0.05,
                    certain = c(12, 11), takenone = 1, algo = "Kozak", model.control = list())))""")
    assert ps.r.from_strata(listed) == ps.r.from_strata(result())


@pytest.mark.stratification
@pytest.mark.parametrize(
    "call",
    [
        "strata.LH(x, CV = 0.03, Ls = 3, takenone = 1, bias.penalty = 0.5, certain = c(7, 200))",
        "strata.LH(x, n = 60, Ls = 3, takeall = 1, rh = c(0.8, 0.9, 1))",
        "strata.LH(x, CV = 0.05, Ls = 3, algo = 'Sethi')",
        "strata.cumrootf(x, n = 40, Ls = 4, model = 'loglinear', model.control = list(beta = 1.1))",
        "strata.geo(x, CV = 0.02, Ls = 4, certain = 1)",
        "strata.bh(x, bh = c(1, 20, 20.5, 90), CV = 0.05, Ls = 4, takenone = 1)",
        "strata.bh(x, bh = c(20, 90), n = 30, Ls = 3, alloc = c(0.5, 0, 0))",
    ],
)
def test_the_live_package(call):
    r = require_r("stratification").r
    values = "x <- round(qlnorm(ppoints(300), 3)[order(sin(1:300))]) + 1"
    made = r(f"local({{ set.seed(1); {values}; suppressWarnings(stratification::{call}) }})")
    theirs, design = to_plain(made), ps.r.from_strata(made)
    count = len(theirs["nh"])
    assert design.allocation[:count].tolist() == theirs["nh"].tolist()
    assert design.n == theirs["n"][0]
    assert design.cv == theirs.get("RRMSE", theirs.get("CV"))[0]
    x = theirs["args"]["x"]
    rates = dict(zip(map(str, range(1, count + 1)), theirs["nh"] / theirs["Nh"], strict=True))
    expected = theirs["stratumID"].astype(str).map(rates)  # It leaves out certain units.
    certain = [int(row) - 1 for row in theirs["args"]["certain"]] if "certain" in call else []
    found = design.inclusion_probabilities(x)
    np.testing.assert_array_equal(np.delete(found, certain), expected)
    assert (found[certain] == 1).all()
    assert len(design.draw(x, rng=1)) == design.n


@pytest.mark.parametrize(
    ("strata", "frame", "message"),
    [
        ([1, 2], None, "not a strata object"),
        (result(nh=None), None, "no usable nh"),
        (result(Nh=[2, 4]), None, "no usable Nh"),
        (result(nh=[0, 5, 3]), None, "takes 5 of the 4 units of stratum 2"),
        (result(nh=[0, np.nan, 3]), None, "takes nan"),
        (result(nh=[1, 2, 3]), None, "takes 1 of the 2 units of stratum 1"),
        (result(bh=[10, 3]), None, "do not ascend"),
        (result(bh=[4, 10]), None, "strata of 3, 3, 4 units, and R had 2, 4, 4"),
        (result({"certain": [13]}), None, "not all rows from 1 to 12"),
        (result({"algo": "Sethi"}, converge=False), None, "did not converge"),
        (result(), X[:-1], "11 units and R had 12"),
        (result(), X[::-1], "in R's order"),
    ],
)
def test_refusals(strata, frame, message):
    with pytest.raises(ps.SurveyError, match=message):
        ps.r.from_strata(strata, frame)


def test_a_search_that_stopped_early_is_reported():
    with pytest.warns(ps.SurveyWarning, match="before it converged"):
        assert ps.r.from_strata(result(converge=False)).warnings
