"""Far dates, rare containers, passwords and addresses."""

import datetime
import struct
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.feather
import pyarrow.parquet
import pytest

import pysurvey as ps
from tests.frames.formats.test_text_files import DESIGN
from tests.frames.formats.test_typed_files import readstat, rows, workbook
from tests.support.commands import refusal
from tests.support.r_columns import DATA

LAST_DAY = datetime.datetime(9999, 12, 31)


def shown(column):
    return [None if pd.isna(value) else str(value) for value in column]


@pytest.mark.parametrize("has_schema", [True, False])
def test_the_int96_times_of_spark_keep_their_year_and_their_digits(has_schema, tmp_path):
    far = pa.array([LAST_DAY, None, datetime.datetime(1, 1, 1)], pa.timestamp("us"))
    table = pa.table({"far": far, "fine": pa.array([1, None, -1001], pa.timestamp("ns"))})
    path = tmp_path / "a.parquet"
    pa.parquet.write_table(
        table, path, use_deprecated_int96_timestamps=True, store_schema=has_schema
    )
    frame = ps.read_frame(path)
    assert shown(frame["far"]) == ["9999-12-31 00:00:00", None, "0001-01-01 00:00:00"]
    assert frame["fine"].dropna().astype("int64").tolist() == [1, -1001]


def test_int96_times_before_1970_as_arrow_16_wrote_them():
    """``data/make_int96.py`` wrote the file."""
    frame = ps.read_frame(DATA / "int96.parquet")
    assert shown(frame["near"]) == ["1960-05-05 10:30:00", "2024-01-05 10:30:00", None]
    assert shown(frame["far"]) == ["1960-05-05 10:30:00", "1500-01-01 01:00:00", str(LAST_DAY)]


def test_a_date_after_the_year_9999_is_read_and_written(tmp_path):
    days = pa.array([1, 4_000_000], pa.date32())
    pa.parquet.write_table(pa.table({"x": [1, 2], "day": days}), tmp_path / "a.parquet")
    frame = ps.read_frame(tmp_path / "a.parquet")
    assert [day.year for day in frame["day"]] == [1970, 12921]
    pytest.importorskip("xlsxwriter")
    ps.write_sample(frame, tmp_path / "a.xlsx")
    assert ps.read_frame(tmp_path / "a.xlsx")["day"][1].startswith("12921-08-18")


def test_the_last_day_in_a_sheet(tmp_path):
    path = workbook(tmp_path / "a.xlsx", s=[["x", "day"], [1, LAST_DAY.date()], [2, ""]])
    assert shown(ps.read_frame(path)["day"]) == [str(LAST_DAY), None]


def write_with_formats(path, columns, **formats):
    writer = {".sav": "write_sav", ".dta": "write_dta", ".xpt": "write_xport"}[path.suffix]
    readstat(writer)(pd.DataFrame(columns), path, variable_format=formats)
    return path


@pytest.mark.parametrize(
    ("name", "style", "stored", "expected"),
    [
        ("a.sav", "DATE11", 13_923_792_000, "2024-01-05"),
        ("a.sav", "DATETIME20", 13_923_795_600, "2024-01-05 01:00:00"),
        ("a.dta", "%td", 23_380, "2024-01-05"),
        ("a.dta", "%tc", 2_020_035_600_000, "2024-01-05 01:00:00"),
        ("a.xpt", "DATE9.", 23_380, "2024-01-05"),
        ("a.xpt", "DATETIME20.", 2_020_035_600, "2024-01-05 01:00:00"),
    ],
)
def test_one_date_out_of_range_is_named_and_the_rest_read(name, style, stored, expected, tmp_path):
    columns = {"x": [1, 2, 3], "good": [float(stored)] * 3, "bad": [stored, 1e15, np.nan]}
    path = write_with_formats(tmp_path / name, columns, good=style, bad=style)
    with pytest.warns(ps.SurveyWarning, match=r'"bad" .* in 1 row \(row 2\)'):
        frame = ps.read_frame(path)
    assert frame["x"].tolist() == [1, 2, 3]
    assert (shown(frame["good"]), shown(frame["bad"])) == ([expected] * 3, [expected, None, None])


@pytest.mark.parametrize(("name", "style"), [("a.sav", "TIME8"), ("a.xpt", "TIME20.3")])
def test_a_duration_of_over_a_day_keeps_its_days(name, style, tmp_path):
    columns = {"long": [90_000, np.nan], "short": [3600, np.nan]}
    frame = ps.read_frame(write_with_formats(tmp_path / name, columns, long=style, short=style))
    assert shown(frame["long"]) == ["1 days 01:00:00", None]
    assert shown(frame["short"]) == ["01:00:00", None]


def test_the_first_version_of_feather(clean, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        pa.feather.write_feather(clean.astype({"id": object}), tmp_path / "a.feather", version=1)
    assert ps.read_frame(tmp_path / "a.feather").to_dict("list") == clean.to_dict("list")


def test_an_arrow_stream_whole_or_cut(clean, save):
    table, sink, ends = pa.table(clean), pa.BufferOutputStream(), []
    with pa.ipc.new_stream(sink, table.schema) as stream:
        for batch in table.to_batches(20):
            stream.write_batch(batch)
            ends.append(sink.tell())
    data = sink.getvalue().to_pybytes()
    for name in ("a.arrow", "a.arrows", "a.ipc"):
        assert ps.read_frame(save(data, name)).to_dict("list") == clean.to_dict("list")
    with pytest.warns(ps.SurveyWarning, match="may be truncated.* 40 rows"):
        ps.read_frame(save(data[: ends[1]], "a.arrow"))
    with pytest.raises(ps.SurveyError, match="truncated"):
        ps.read_frame(save(data[: ends[1] - 50], "a.arrow"))


MOVES = {
    "backslashes": lambda name: name.replace("/", "\\"),
    "root": lambda name: name.removeprefix("xl/"),
    "capitals": lambda name: name.replace("xl/", "XL/"),
}


def repacked(path, move):
    moved = path.with_name("moved.xlsx")
    with zipfile.ZipFile(path) as old, zipfile.ZipFile(moved, "w") as new:
        for name in old.namelist():
            data = old.read(name)
            if move == "root":
                data = data.replace(b'"xl/', b'"').replace(b'"/xl/', b'"/')
            member = zipfile.ZipInfo()
            member.filename = MOVES[move](name)  # The constructor would mend it on Windows.
            new.writestr(member, data)
    return moved


@pytest.mark.parametrize("move", MOVES)
def test_a_workbook_whose_parts_lie_elsewhere(move, clean, tmp_path):
    path = repacked(workbook(tmp_path / "a.xlsx", s=rows(clean)), move)
    assert ps.read_frame(path).to_dict("list") == clean.to_dict("list")
    with pytest.importorskip("xlsxwriter").Workbook(path := tmp_path / "far.xlsx") as book:
        book.add_worksheet().write(20_000, 3_000, "stray")
    with pytest.raises(ps.SurveyError, match="20,001 rows and 3,001 columns"):
        ps.read_frame(repacked(path, move))


def test_a_zipped_table_in_a_folder_named_xl_is_no_workbook(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as packed:
        packed.writestr("xl/a.csv", "x,y\n1,2\n")
    assert ps.read_frame(tmp_path / "a.zip").to_dict("list") == {"x": [1], "y": [2]}


def compound_file(name, stream):
    """The container of an .xls file, with one stream of eight sectors."""
    end, free = -2, -1
    header = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1" + struct.pack(
        "<16x5H6x9i109i", 62, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, end, 0, end, 0, 0, *[free] * 108
    )
    chains = struct.pack("<128i", -3, end, *range(3, 10), end, *[free] * 118)

    def entry(title, kind, child, start, size):
        fields = (title.encode("utf-16-le"), 2 * len(title) + 2, kind, 1, free, free, child)
        return struct.pack("<64sHBB3i36xiq", *fields, start, size)

    folder = entry("Root Entry", 5, 1, end, 0) + entry(name, 2, free, 2, 4096)
    return header + chains + folder.ljust(512, b"\0") + stream.ljust(4096, b"\0")


BEGINNING = struct.pack("<4H12x", 0x0809, 16, 0x0600, 5)
PROTECTED = {
    "rc4.xls": compound_file("Workbook", BEGINNING + struct.pack("<5H48x", 0x2F, 54, 1, 1, 1)),
    "xor.xls": compound_file("Workbook", BEGINNING + struct.pack("<5H", 0x2F, 6, 0, 7, 9)),
    "a.xlsx": compound_file("EncryptedPackage", b"secret"),
    "a.sav": b"\x1c" + bytes(7) + b"ENCRYPTEDSAV\x15" + bytes(99),
    "a.parquet": b"PARE" + bytes(99) + b"PARE",
}


@pytest.mark.parametrize("name", PROTECTED)
def test_a_password_is_named_as_the_cause(name, save):
    pytest.importorskip("python_calamine")
    assert "is password protected" in refusal("stratify", save(PROTECTED[name], name), *DESIGN)


@pytest.mark.parametrize(
    "url", ["s3://bucket/a.csv", "gs://bucket/a", "abfss://box/a.parquet", "cache::s3://bucket/a"]
)
def test_a_url_is_refused_by_its_spelling(url):
    assert "only local paths" in refusal("stratify", url, *DESIGN)
    for path in (url, Path(url)):
        with pytest.raises(ps.SurveyError, match=r"only local paths.*Dask DataFrame"):
            ps.read_frame(path)
    with pytest.raises(ps.SurveyError, match="only local paths"):
        ps.write_sample(pd.DataFrame({"x": [1]}), url)


def test_a_file_url_and_a_drive_are_told_apart(save):
    with pytest.raises(ps.SurveyError, match='without "file:"'):
        ps.read_frame(save("x\n1\n").as_uri())
    with pytest.raises(ps.SurveyError, match="There is no file"):
        ps.read_frame("Q://absent.csv")
