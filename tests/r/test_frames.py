"""R's data frames and vectors serve as frames."""

import numpy as np
import pandas as pd
import pytest

import pysurvey as ps
from pysurvey.frames.from_r import to_pandas
from tests.support.r import require_r
from tests.support.r_columns import COLUMNS, DATA, cells

pytestmark = pytest.mark.r


@pytest.fixture
def r():
    return require_r().r


def test_every_kind_of_na_stays_missing(r):
    found = to_pandas(
        r(r"""data.frame(
            real = c(1.5, NA, NaN), whole = c(1L, NA, 3L), flag = c(TRUE, NA, FALSE),
            id = c("007", NA, "NA"), kind = factor(c("b", NA, "a"), c("b", "a", "unused")),
            level = addNA(factor(c("x", NA, "x"))), day = as.Date("2020-02-28") + c(0, NA, 2),
            time = as.POSIXct(c("2020-01-01 10:30:00", NA, NA), tz = "UTC"),
            town = c("Z\u00fcrich", iconv("Gen\u00e8ve", "UTF-8", "latin1"), "\u6771"))""")
    )
    expected = pd.DataFrame(
        {
            "real": [1.5, np.nan, np.nan],
            "whole": pd.array([1, None, 3], "Int64"),
            "flag": pd.array([True, None, False], "boolean"),
            "id": ["007", None, "NA"],
            "kind": pd.Categorical(["b", None, "a"], ["b", "a", "unused"]),
            "level": pd.Categorical(["x", None, "x"]),
            "day": pd.to_datetime(["2020-02-28", None, "2020-03-01"]).as_unit("us"),
            "time": pd.to_datetime(["2020-01-01 10:30", None, None]).as_unit("us"),
            "town": ["Zürich", "Genève", "東"],
        }
    )
    pd.testing.assert_frame_equal(found, expected)


def test_every_kind_of_column_means_what_it_does_in_a_file(r):
    frame = r("function(path) source(path, local = TRUE)$value")(str(DATA / "columns.R"))
    assert cells(to_pandas(frame)) == COLUMNS


def test_lists_and_objects_as_columns(r):
    code = "list(x = 1:2, parts = list(1:2, 'a'), call = quote(stop('run')), f = list(sum, 1))"
    with pytest.warns(ps.SurveyWarning, match='"call" is left out'):
        found = cells(to_pandas(r(code)))
    assert (list(found), found["parts"]) == (["x", "parts", "f"], ["1:2", "a"])


def test_row_numbers_count_from_zero_and_row_names_are_kept(r):
    assert list(to_pandas(r("data.frame(x = 1:9)[c(7, 2), , drop = FALSE]")).index) == [6, 1]
    assert to_pandas(r("datasets::mtcars")).loc["Valiant", "hp"] == 105


def test_matrices_lists_and_long_integers(r):
    assert to_pandas(r("cbind(a = 1:2, b = 3:4)")).to_dict("list") == {"a": [1, 2], "b": [3, 4]}
    assert to_pandas(r("list(a = 1:2, b = c('x', 'y'))")).shape == (2, 2)
    assert to_pandas(r("structure(5e-324 * c(7, 9), class = 'integer64')")).tolist() == [7, 9]


def test_an_r_frame_gives_the_same_design_sample_and_estimate(r):
    theirs = r("data.frame(id = sprintf('%03d', 1:60), x = (1:60)^2, g = gl(2, 1, 60))")
    ours = pd.DataFrame({"id": [f"{i:03d}" for i in range(1, 61)], "x": np.arange(1, 61.0) ** 2})
    design = ps.stratify(theirs, "x", strata=3, n=12, id="id")
    assert design == ps.stratify(ours, "x", strata=3, n=12, id="id")
    sample = design.draw(theirs, rng=5)
    assert list(sample["id"]) == list(design.draw(ours, rng=5)["id"])
    rows = r("function(frame, ids) frame[frame$id %in% ids, ]")(theirs, r["c"](*sample["id"]))
    assert design.estimate(rows, "x", by="g").total == design.estimate(sample, "x").total


def test_a_vector_is_a_frame(r):
    assert ps.pps(r("1:10"), n=3) == ps.pps(np.arange(1, 11), n=3)


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("c(5L, NA, 7L)", "missing in 1 row"),
        ("c(5, NA, 7)", "missing in 1 row"),
        ("factor(c('a', 'b', 'c'))", "not numeric"),
        ("numeric(0)", "no rows"),
        ("data.frame()", "no rows"),
        ("NULL", "R NULL is not a frame"),
        ("sum", "not a frame"),
        ("list(1, 2)", "R list is not a frame"),
        ("list(a = 1:2, b = 1:3)", '"a" has 2 values for 3 rows'),
    ],
)
def test_what_is_no_frame_of_sizes_is_refused(r, code, message):
    with pytest.raises(ps.SurveyError, match=message):
        ps.pps(r(code), n=2)
