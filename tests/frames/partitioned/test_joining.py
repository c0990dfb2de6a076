"""Parts give the frame that the same rows give in one file."""

import datetime
import gzip
import warnings
from decimal import Decimal

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet
import pytest

import pysurvey as ps
from tests.frames.partitioned.support import check_same, every_row, split, units, write, write_parts
from tests.support.commands import refusal, run_json

FOLDER_VALUES = [
    ["01", "36"],
    ["10", "2A"],
    [-1, 2, 10],
    [2.5, 10.0],
    ["1.1", "1.10"],
    ["a b=c", "a/b%", "Łódź+"],
]


@pytest.mark.parametrize("name", ["state", "_state"])
@pytest.mark.parametrize("values", FOLDER_VALUES, ids=str)
def test_the_values_of_folders_have_one_type(tmp_path, values, name):
    frame = units(**{name: values})
    frame.to_parquet(tmp_path / "frame", partition_cols=[name], index=False)
    options = {"n": 20, "id": "id"}
    design = ps.allocate(tmp_path / "frame", name, "x", **options)
    pd.testing.assert_frame_equal(design.table, ps.allocate(frame, name, "x", **options).table)
    assert every_row(tmp_path / "frame").sort_values("id")[name].tolist() == frame[name].tolist()


def test_the_default_folder_holds_missing_values(tmp_path):
    frame = units(year=pd.array([2024, None]))
    for part, value in zip(split(frame, 2), [2024, "__HIVE_DEFAULT_PARTITION__"], strict=True):
        write(tmp_path / f"year={value}" / "part.parquet", part.drop(columns="year"))
    check_same(tmp_path, frame)
    with pytest.raises(ps.SurveyError, match=r'HIVE_DEFAULT.*"year" is missing in 30 rows'):
        ps.allocate(tmp_path, "year", n=10)


@pytest.mark.parametrize("way", ["**/*.parquet", "year=*", "*/*/*"])
def test_a_pattern_keeps_a_folder_column_that_has_one_value(tmp_path, way):
    frame = units(year=[2024], region=["North", "South"])
    frame.to_parquet(tmp_path, partition_cols=["year", "region"], index=False)
    check_same(tmp_path / way, frame, "region")


def write_tables(folder, *columns):
    """Parts whose column "c" is each of these."""
    for number, (part, column) in enumerate(zip(split(units(), 2), columns, strict=True)):
        table = pa.table({**part, "c": pa.concat_arrays([column] * len(part))})
        pyarrow.parquet.write_table(table, folder / f"part-{number}.parquet")
    return folder


TWO_TYPES = [
    (pa.nulls(1), pa.array([2.5]), [None, 2.5]),
    (pa.array([None], pa.float64()), pa.array(["a"]), [None, "a"]),
    (pa.array([None], pa.string()), pa.array([2**60 + 1]), pd.array([None, 2**60 + 1])),
    (pa.array([1], pa.int8()), pa.array([2.5]), [1.0, 2.5]),
    (pa.array([1]), pa.array([Decimal("0.30")]), [1.0, 0.3]),
    (pa.array(["a"]).dictionary_encode(), pa.array(["b"], pa.large_string()), ["a", "b"]),
    (pa.array([b"a"]), pa.array(["b"]), ["a", "b"]),
    (pa.array([7]), pa.array(["2A"]), ["7", "2A"]),
]


@pytest.mark.parametrize(("first", "second", "values"), TWO_TYPES)
def test_parquet_parts_share_a_type(tmp_path, first, second, values):
    check_same(write_tables(tmp_path, first, second), units(c=values))


@pytest.mark.parametrize("second", ["01", True])
def test_labels_of_two_types_are_refused(tmp_path, second):
    write_tables(tmp_path, pa.array([1]), pa.array([second]))
    with pytest.raises(ps.SurveyError, match=r'part-1.*"c" holds .* here, and int64 .*part-0'):
        ps.allocate(tmp_path, "c", n=10)


def test_long_ids_are_not_rounded_to_fit_floats(tmp_path):
    write_tables(tmp_path, pa.array([2**60 + 1]), pa.array([2.5]))
    with pytest.raises(ps.SurveyError, match=r'part-0.*"c" holds int64 .* do not fit double'):
        every_row(tmp_path)


@pytest.mark.parametrize("years", [(2024, 9999), (1950, 9999), (1950, 2024), (1, 2024)])
def test_sparks_far_dates_are_kept(tmp_path, years):
    dates = [datetime.datetime(years[0], 1, 2, 3, 0, 0, 5), datetime.datetime(years[1], 12, 31)]
    for number, (part, date) in enumerate(zip(split(units(), 2), dates, strict=True)):
        table = pa.table({**part, "until": [date] * len(part)})
        path = tmp_path / f"part-{number}.parquet"
        pyarrow.parquet.write_table(
            table, path, use_deprecated_int96_timestamps=True, store_schema=False
        )
    for path in (tmp_path, tmp_path / "*.parquet"):
        assert every_row(path)["until"].iloc[[0, -1]].tolist() == dates


def test_sparks_times_keep_their_nanoseconds_if_all_fit(tmp_path):
    frame = units(since=pd.to_datetime(["2024-01-01 00:00:00.000000001", None]))
    check_same(write_parts(tmp_path, split(frame, 2), use_deprecated_int96_timestamps=True), frame)


@pytest.mark.parametrize("ids", [pd.RangeIndex(5, 125, 2), np.arange(60) ** 2])
def test_a_named_index_is_a_column(tmp_path, monkeypatch, ids):
    monkeypatch.setattr("pysurvey.frames.partitioned.files.PARQUET_ROWS", 8)
    frame = units().drop(columns="id").set_axis(ids).rename_axis("id")
    write_parts(tmp_path, [frame.iloc[:30], frame.iloc[30:]], index=None, row_group_size=8)
    assert check_same(tmp_path, frame.assign(id=ids).reset_index(drop=True), id="id").size == 120


def test_an_index_with_no_name_is_no_column(tmp_path):
    check_same(write_parts(tmp_path, split(units(), 2), index=True), units())


@pytest.mark.parametrize("ending", ["parquet", "csv"])
def test_columns_are_joined_by_name(tmp_path, ending):
    frame = units(early=["a", None, None], late=[None, 1.5, 2.5], region=["N", "S"])
    first, second, third = split(frame, 3)
    third = third.drop(columns="early").rename(columns={"region": "Region"})
    parts = [first.drop(columns="late"), second.iloc[:, ::-1], third]
    folder = write_parts(tmp_path, parts, ending)
    check_same(folder, frame[["id", "x", "early", "region", "late"]], "region")
    with pytest.raises(ps.SurveyError, match=r'part-0.*no column "late".*missing in 20 rows'):
        ps.allocate(folder, "late", n=10)


def test_parquet_parts_with_no_rows_have_no_say(tmp_path):
    frame = units(region=["N", "S"])
    empty = [frame.iloc[:0].astype(str), pd.DataFrame()]
    write_parts(tmp_path, [*empty, *split(frame, 2), *empty])
    check_same(tmp_path, frame, "region")
    (tmp_path / "part-9.parquet").touch()
    with pytest.raises(ps.SurveyError, match=r"part-9.parquet.* is empty \(0 bytes\)"):
        every_row(tmp_path)


@pytest.mark.parametrize("ending", ["csv", "csv.gz"])
def test_text_parts_with_no_rows_have_no_say(tmp_path, ending):
    frame = units(region=["N", "S"])
    write_parts(tmp_path, split(frame, 2), ending)
    for number, data in enumerate([b"", b"\n", b'""\n', b"id,x,region", b"id,x,region\r\n\r\n"]):
        packed = gzip.compress(data) if ending == "csv.gz" else data
        (tmp_path / f"a-{number}.{ending}").write_bytes(packed)
    check_same(tmp_path, frame, "region")


@pytest.mark.parametrize(
    ("encoding", "start", "end"),
    [
        ("utf-8-sig", "", ""),
        ("utf-16", "", ""),
        ("cp1252", "Zürich\n\n", ""),
        ("utf-8", "", "\x1a"),
    ],
)
def test_each_text_part_has_its_own_layout(tmp_path, encoding, start, end):
    frame = units(region=["Genève", "Zürich"])
    first, second = split(frame, 2)
    write(tmp_path / "a.csv", first)
    (tmp_path / "b.csv").write_bytes((start + second.to_csv(index=False) + end).encode(encoding))
    with warnings.catch_warnings(action="ignore"):  # That the encoding was guessed.
        check_same(tmp_path, frame)


def test_a_faulty_line_of_a_part_is_named(tmp_path):
    folder = write_parts(tmp_path, split(units(), 2), "csv")
    with (folder / "part-1.csv").open("a") as part:
        part.write("1,2,3\n4,5\n")
    with pytest.raises(ps.SurveyError, match=r"(?i)(?=.*part-1)(?=.*line 32)"):
        every_row(folder)


def test_a_part_with_no_names_is_refused(tmp_path):
    frame = units(region=["N", "S"])
    write(tmp_path / "part-0.csv", frame.iloc[:-1])
    write(tmp_path / "part-1.csv", frame.iloc[-1:], header=False)
    with pytest.raises(ps.SurveyError, match=r"part-1.csv.* has none of the columns"):
        every_row(tmp_path)


TWO_PARTS = [
    (",", ["1.1", "1.10"], ["1.1", "1.10"]),
    (",", ["01", "36"], ["01", "36"]),
    (",", ["1.50", "2A"], ["1.50", "2A"]),
    (",", ["7", "2.5"], [7.0, 2.5]),
    (",", ["NA", "2.5"], [None, 2.5]),
    (",", ["", "a"], [None, "a"]),
    (",", ["TRUE", "maybe"], ["TRUE", "maybe"]),
    (",", ["true", "false"], [True, False]),
    (",", ["1,200", "1,200,000"], [1200, 1200000]),
    (",", ["(12.50)", "$1,200.00"], [-12.5, 1200.0]),
    (",", ["9007199254740993", "2.5"], ["9007199254740993", "2.5"]),
    (";", ["1.200", "12,5"], [1200.0, 12.5]),
    (";", ["1.200", "12.5"], [1.2, 12.5]),
]


@pytest.mark.parametrize(("separator", "cells", "values"), TWO_PARTS, ids=str)
def test_text_parts_are_typed_together(tmp_path, separator, cells, values):
    frame = units(c=cells).assign(x=np.arange(60) ** 2)
    folder = write_parts(tmp_path / "frame", split(frame, 2), "csv", sep=separator)
    whole = write(tmp_path / "whole.csv", frame, sep=separator)
    found = check_same(folder, whole, None if None in values else "c")["c"].iloc[[0, -1]]
    assert found.astype(object).where(found.notna(), None).tolist() == values


@pytest.mark.parametrize("form", ["files", "blocks"])
@pytest.mark.parametrize(("separator", "cells", "values"), TWO_PARTS[1::3], ids=str)
def test_a_late_row_settles_a_column(tmp_path, monkeypatch, form, separator, cells, values):
    monkeypatch.setattr("pysurvey.frames.partitioned.styles.FIRST_ROWS", 5, raising=False)
    frame = units(c=cells).assign(x=np.arange(60) ** 2)
    whole = write(tmp_path / "whole.csv", frame, sep=separator)
    parts = write_parts(tmp_path / "frame", split(frame, 4), "csv", sep=separator)
    if form == "blocks":
        monkeypatch.setattr("pysurvey.frames.partitioned.files.TEXT_BYTES", 150)
        parts = tmp_path / "whole.cs[v]"
    check_same(parts, whole)


@pytest.mark.parametrize(("usual", "odd"), [(2**52, 2**53 + 1), (10**18 + 1, 2**63 + 1)])
def test_one_long_number_among_its_like_keeps_its_digits(tmp_path, monkeypatch, usual, odd):
    monkeypatch.setattr("pysurvey.frames.partitioned.styles.FIRST_ROWS", 5, raising=False)
    frame = units(c=[str(usual)])
    frame.loc[[0, 45], "c"] = ["2.5" if odd < 2**63 else "2", str(odd)]
    found = every_row(write_parts(tmp_path, split(frame, 2), "csv"))
    assert found["c"].tolist() == frame["c"].tolist()


def test_codes_with_the_other_decimal_mark_are_labels_and_no_sizes(tmp_path):
    frame = units(nace=["47.11", "47.2", "10.1"]).assign(x=np.arange(60) ** 2)
    folder = write_parts(tmp_path / "frame", split(frame, 4), "csv", sep=";")
    command = ("allocate", folder, "--stratum", "nace", "--n", 10, "--decimal", ",")
    run_json(*command, "--save", tmp_path / "d.json")
    assert ps.load_design(tmp_path / "d.json").sizes.tolist() == [20, 20, 20]
    options = ("--by", "nace", "--strata", 2, "--n", 10, "--decimal", ",")
    assert "not numeric with" in refusal("stratify", folder, *options)


def test_an_accountants_dash_is_zero_in_parts_too(tmp_path):
    frame = units(c=[" 1,200.50 ", " -   "] * 2)
    assert every_row(write_parts(tmp_path, split(frame, 2), "csv"))["c"].sum() == 30 * 1200.5


def test_truths_in_one_part_and_amounts_in_another_are_refused(tmp_path):
    folder = write_parts(tmp_path, split(units(c=["7", "8", "TRUE"], region=["N"]), 3), "csv")
    with pytest.raises(ps.SurveyError, match=r'part-2.*not numeric in 20 rows \(row 41: "TRUE"'):
        ps.allocate(folder, "region", "c", n=10)


def test_a_warning_about_numbers_is_about_all_parts(tmp_path):
    frame = units(c=["1,200", "3,400"]).drop(columns="x")
    frame.loc[59, "c"] = "12,50"
    with pytest.warns(ps.SurveyWarning, match=r'part-2.*row 60: "12,50"') as issued:
        every_row(write_parts(tmp_path, split(frame, 3), "csv"))
    assert len(issued) == 1


def test_ids_keep_their_spelling_in_all_parts(tmp_path):
    frame = units().assign(firm=[*map(str, range(30)), *(f"{k}.50" for k in range(30))])
    found = every_row(write_parts(tmp_path, split(frame, 2), "csv"), id="firm")
    assert found["firm"].tolist() == frame["firm"].tolist()


@pytest.mark.parametrize("first_rows", [5, 100])
def test_a_doubt_about_all_parts_names_its_own(tmp_path, monkeypatch, first_rows):
    monkeypatch.setattr("pysurvey.frames.partitioned.styles.FIRST_ROWS", first_rows)
    x = [str(k) for k in range(40)] + [f"{k},500" for k in range(40, 60)]
    folder = write_parts(tmp_path, split(units(region=["N"]).assign(x=x), 3), "csv", sep=";")
    with pytest.raises(ps.SurveyError, match=r'part-2.*two ways \(row 41: "40,500"'):
        ps.allocate(folder, "region", "x", n=10)


def test_parts_with_other_separators_have_their_own_decimal_marks(tmp_path):
    first, second = split(units(), 2)
    write(tmp_path / "a.csv", first)
    write(tmp_path / "b.csv", second, sep=";", decimal=",")
    check_same(tmp_path, units())


def test_text_in_parquet_parts_is_text_in_csv_parts(tmp_path):
    frame = units(nace=["1.1", "1.10"])
    first, second = split(frame, 2)
    write(tmp_path / "a.parquet", first)
    write(tmp_path / "b.csv", second)
    check_same(tmp_path, frame, "nace")


def test_a_row_of_totals_in_a_part_is_refused(tmp_path):
    first, second = split(units(), 2)
    total = pd.DataFrame({"x": [second["x"].sum()]})
    write_parts(tmp_path, [first, pd.concat([second, total])], "csv")
    with pytest.raises(ps.SurveyError, match=r"part-1.csv.* looks like a total"):
        every_row(tmp_path)


def test_parquet_parts_heed_the_options_of_reading(tmp_path):
    folder = write_parts(tmp_path / "frame", split(units(c=[9, 10]), 2), row_group_size=7)
    command = ("allocate", folder, "--stratum", "c", "--n", 10)
    run_json(*command, "--text", "c", "--sample", tmp_path / "s.parquet")
    assert set(pd.read_parquet(tmp_path / "s.parquet")["c"]) == {"9", "10"}
    run_json(*command, "--footer-rows", 3, "--save", tmp_path / "d.json")
    assert ps.load_design(tmp_path / "d.json").sizes.tolist() == [27, 27]
    assert "is for text files" in refusal(*command, "--separator", ";")
    assert 'no column "d"' in refusal(*command, "--text", "d")


@pytest.mark.parametrize("form", ["folder", "dask"])
def test_targets_follow_the_declared_order_of_categories(tmp_path, form):
    frame = units(size=pd.Categorical(["small", "large"], ["small", "large"]))
    parts = write_parts(tmp_path, split(frame, 2)) if form == "folder" else dd.from_pandas(frame, 2)
    options = {"strata": 2, "within": "size", "cv": [0.3, 0.05]}
    design, expected = ps.stratify(parts, "x", **options), ps.stratify(frame, "x", **options)
    pd.testing.assert_frame_equal(design.table, expected.table)
