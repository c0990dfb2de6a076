"""Files that R wrote, read without R. ``data/make.R`` wrote them."""

import gzip

import pytest

import pysurvey as ps
from tests.support.r_columns import COLUMNS, DATA, cells

pytest.importorskip("rdata")

FIRMS = {"id": ["007", "008"], "size": [1.5, 20]}


def test_every_kind_of_column_means_what_it_does_in_r():
    frame = ps.read_frame(DATA / "columns.rds")
    assert cells(frame) == COLUMNS
    assert frame["letters"].dtype == "string"
    assert str(frame["fields"].dt.tz) == str(frame["whole_time"].dt.tz) == "UTC"


@pytest.mark.parametrize("name", ["codes", "range", "both", "letters", "fields", "whole_time"])
def test_declared_missing_values_and_times_in_an_otherwise_plain_frame(name):
    assert cells(ps.read_frame(DATA / "silent.rds"))[name] == COLUMNS[name]


def test_two_columns_of_one_name_are_refused_or_renamed():
    with pytest.raises(ps.SurveyError, match='two columns named "x"'):
        ps.read_frame(DATA / "twins.rds")
    frame = ps.read_frame(DATA / "twins.rds", rename_duplicates=True)
    assert cells(frame) == {"x": [1, 2], "x_2": [3, 4]}


@pytest.mark.parametrize("name", ["function", "workspace", "workspace-ascii", "crowded"])
def test_other_objects_of_a_workspace_are_passed_over(name):
    assert cells(ps.read_frame(DATA / f"{name}.RData")) == FIRMS


def test_a_truncated_workspace_is_still_refused(save):
    data = gzip.decompress((DATA / "workspace.RData").read_bytes())
    for length in range(40, len(data), 97):
        with pytest.raises(ps.SurveyError, match="truncated"):
            ps.read_frame(save(data[:length], "a.RData"))


def test_a_column_without_values_is_named_and_lists_are_kept():
    with pytest.warns(ps.SurveyWarning, match='"store" is left out'):
        frame = ps.read_frame(DATA / "objects.rds")
    assert cells(frame) == {**FIRMS, "parts": [[1, 2], {"a": "b"}]}


def test_text_in_an_encoding_that_the_file_does_not_state():
    with pytest.raises(ps.SurveyError, match='encoding="cp1252"'):
        ps.read_frame(DATA / "cp1252.rds")
    assert cells(ps.read_frame(DATA / "cp1252.rds", encoding="cp1252")) == {"town": ["Zürich"]}


@pytest.mark.parametrize("ending", ["csv", "parquet", "xlsx"])
def test_a_sample_of_such_columns_can_be_drawn_and_written(ending, tmp_path):
    frame = ps.read_frame(DATA / "columns.rds")
    sample = ps.pps(frame, "named", n=3).draw(frame, rng=1)
    ps.write_sample(sample, path := tmp_path / f"sample.{ending}")
    found = ps.read_frame(path)
    assert list(found) == list(sample)
    assert cells(found)["codes"] == COLUMNS["codes"]
    assert str(found["day"][2])[:10] == "9999-12-31"
