"""CSV as people save it: each form gives the clean frame, or a message with the cause."""

import bz2
import gzip
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import pysurvey as ps
from pysurvey.frames.formats import content
from pysurvey.frames.formats.delimited import detect_dialect, read_block
from pysurvey.frames.formats.settings import Settings
from tests.support.commands import refusal, run, run_json

DESIGN = ("--by", "turnover", "--id", "id", "--strata", 3, "--n", 12, "--method", "geometric")


def csv(frame, sep=",", money=None, **options):
    if money:
        frame = frame.assign(turnover=frame["turnover"].map(money))
    return frame.to_csv(index=False, sep=sep, **options)


def grouped(group, mark, dress="{}"):
    return lambda value: dress.format(f"{value:,.2f}".translate({44: group, 46: mark}))


def inserted(text, line):
    lines = text.splitlines(keepends=True)
    return "".join([*lines[:5], line, *lines[5:]])


def zipped(**files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, text in files.items():
            archive.writestr(name, text)
    return packed.getvalue()


FORMS = {
    "clean": csv,
    "byte-order mark": lambda f: csv(f).encode("utf-8-sig"),
    "UTF-16": lambda f: csv(f).encode("utf-16"),
    "UTF-16 big-endian without a mark": lambda f: csv(f).encode("utf-16-be"),
    "UTF-32": lambda f: csv(f).encode("utf-32"),
    "Excel's Unicode text": lambda f: csv(f, "\t", lineterminator="\r\n").encode("utf-16"),
    "separate accents": lambda f: csv(f).replace("ü", "u\u0308", 1),
    "old Mac line ends": lambda f: csv(f, lineterminator="\r"),
    "no last line end": lambda f: csv(f).rstrip(),
    "DOS end mark": lambda f: csv(f) + "\x1a",
    "tabs": lambda f: csv(f, "\t"),
    "bars": lambda f: csv(f, "|"),
    "semicolons": lambda f: csv(f, ";"),
    "sep line": lambda f: "sep=;\n" + csv(f, ";"),
    "sep line with a mark": lambda f: ("sep=:\r\n" + csv(f, ":")).encode("utf-8-sig"),
    "all quoted": lambda f: csv(f, quoting=1),
    "spaces": lambda f: csv(f).replace(",", " , "),
    "spaces before quotes": lambda f: csv(f, quoting=1).replace(",", ", "),
    "decimal commas": lambda f: csv(f, ";", decimal=","),
    "decimal commas in quotes": lambda f: csv(f, decimal=","),
    "thousands commas": lambda f: csv(f, money=grouped(",", ".")),
    "thousands points": lambda f: csv(f, ";", grouped(".", ",")),
    "thousands spaces": lambda f: csv(f, ";", grouped("\u202f", ",")),
    "thousands apostrophes": lambda f: csv(f, ";", grouped("'", ".", "CHF {}")),
    "dollars": lambda f: csv(f, money=grouped(",", ".", "${}")),
    "euros": lambda f: csv(f, ";", grouped(".", ",", "{}\xa0€")),
    "exponents": lambda f: csv(f, money="{:.10E}".format),
    "title": lambda f: "Register of firms\n\n" + csv(f),
    "title with commas": lambda f: "Firms, 2024\nBy: A, B\n" + csv(f, ";", decimal=","),
    "title as a sheet saves it": lambda f: "Register,,,\n,,,\n" + csv(f),
    "empty rows": lambda f: "\n" + inserted(csv(f), "\n  \n,,,\n , , , \n,\n") + ",,,\n\n",
    "a separator ends each line": lambda f: csv(f).replace("\n", ",\n"),
    "a separator ends the header": lambda f: csv(f).replace("\n", ",\n", 1),
    "a separator ends each row": lambda f: csv(f).replace("\n", ",\n").replace(",\n", "\n", 1),
    "a separator ends some rows": lambda f: csv(f).replace("\n", ",\n", 9),
}


def assert_same(frame, clean):
    pd.testing.assert_frame_equal(frame, clean, check_exact=True)


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_clean_frame_and_design(form, clean, save):
    path = save(FORMS[form](clean))
    assert_same(ps.read_frame(path), clean)
    expected = ps.stratify(clean, "turnover", id="id", strata=3, n=12, method="geometric")
    assert run_json("stratify", path, *DESIGN) == {**expected.to_dict(), "seed": None}


@pytest.mark.parametrize(
    ("name", "pack"),
    [
        ("a.csv.gz", gzip.compress),
        ("a.CSV.BZ2", bz2.compress),
        ("a.tsv.xz", lzma.compress),
        ("a.csv.zst", lambda data: pa.compress(data, "zstd", asbytes=True)),
        ("a.zip", lambda data: zipped(**{"a.csv": data, "__MACOSX/._a.csv": ""})),
    ],
)
def test_compressed_files_whole_and_truncated(name, pack, clean, save):
    packed = pack(csv(clean).encode())
    assert_same(ps.read_frame(save(packed, name)), clean)
    assert "truncated" in refusal("stratify", save(packed[:-40], name), *DESIGN)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_standard_input(pack, clean, save):
    piped = run("stratify", "-", *DESIGN, input=pack(csv(clean, ";").encode("utf-16")))
    assert piped.stdout == run("stratify", save(csv(clean)), *DESIGN).stdout != ""


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("cp1252", ["Zürich", "Genève", "São João", "5 €"]),
        ("cp1250", ["Łódź", "Śląskie", "Małopolskie", "Świętokrzyskie"]),
        ("cp1251", ["Москва", "Новосибирская область", "Екатеринбург", "Пермский край"]),
        ("cp932", ["東京都", "さいたま市", "トヨタ自動車", "北海道"]),
    ],
)
def test_a_code_page_is_detected_and_shown(encoding, words, read):
    data = ("name,x\n" + "".join(f"{word},1\n" for word in words)).encode(encoding)
    with pytest.warns(ps.SurveyWarning, match=f'encoding="{encoding}"'):
        assert list(read(data)["name"]) == words
    assert list(read(data, encoding=encoding)["name"]) == words


def test_a_code_page_that_shows_late_in_a_long_file(read):
    data = ("name,x\n" + "Bern,1\n" * 700_000 + "Zürich,2\n").encode("cp1252")
    with pytest.warns(ps.SurveyWarning, match="Zürich"):
        assert read(data).iloc[-1].tolist() == ["Zürich", 2]


def test_a_stray_byte_is_pointed_out(read):
    with pytest.raises(ps.SurveyError, match=r'line 4, after "Gen"'):
        read("a,x\nZürich,1\nZürich,2\n".encode() + "Genève,3\n".encode("cp1252"))


def test_names_in_another_case_and_misspelt(clean, save):
    path = save(csv(clean.rename(columns=lambda name: f" {name.upper()} ")))
    assert run_json("stratify", path, *DESIGN)["by"] == "TURNOVER"
    assert 'Did you mean "TURNOVER"?' in refusal("stratify", path, "--by", "turnovr", *DESIGN[2:])


@pytest.mark.parametrize(
    "above",
    ["Exported,2024-01-05\nRows,60\n\n", "Unit,Unit,Size,Size\n", "Firms,,2024,\n"],
)
def test_details_above_the_header_are_mentioned(above, clean, read):
    row = above.count("\n") + 1
    with pytest.warns(ps.SurveyWarning, match=f"header_row={row}"):
        assert_same(read(above + csv(clean)), clean)
    assert_same(read(above + csv(clean), header_row=row), clean)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (",x\n0,5\n1,7\n", {"column_1": [0, 1], "x": [5, 7]}),
        ("id,,x\na,b,5\nc,d,7\n", {"id": ["a", "c"], "column_2": ["b", "d"], "x": [5, 7]}),
        (
            "Sales\n\nid,2019,2020\na,1,2\nb,3,4\n",
            {"id": ["a", "b"], "2019": [1, 3], "2020": [2, 4]},
        ),
        ("Sales\nid,x\na,1\nb,3\n", {"id": ["a", "b"], "x": [1, 3]}),
        ("id,x\na,n/a\nb,2\nc,3\n", {"id": list("abc"), "x": ["n/a", "2", "3"]}),
        ("id,x\na,some\n\nb,2\nc,3\n", {"id": list("abc"), "x": ["some", "2", "3"]}),
        ("Title\na,b\nu,v\nw,z\n", {"a": ["u", "w"], "b": ["v", "z"]}),
        ("id,tags,x\n1,a;b,5\n2,c;d,6\n", {"id": [1, 2], "tags": ["a;b", "c;d"], "x": [5, 6]}),
        ('id,"sales\n(EUR)"\n1,5\n', {"id": [1], "sales (EUR)": [5]}),
        ('a,b\n"x, ""y""\nz",5\n', {"a": ['x, "y"\nz'], "b": [5]}),
        ("x\n1,5\n2,25\n3\n", {"x": [1.5, 2.25, 3]}),
        ("x\n1,234.5\n20\n", {"x": [1234.5, 20]}),
        ("x,y\n1,5\n2,25\n", {"x": [1, 2], "y": [5, 25]}),
        ("Debtors, March 2024\nx\n40\n41\n47\n", {"x": [40, 41, 47]}),
        ("Debtors\n\nbook value\n40\n41\n\n\n", {"book value": [40, 41]}),
    ],
)
def test_the_header_is_found(text, columns, read):
    assert read(text).to_dict("list") == columns


def test_a_row_of_units_is_mentioned(clean, read):
    with pytest.warns(ps.SurveyWarning, match="Row 2 .* units of measure"):
        assert len(read(csv(clean).replace("\n", "\n,,people,EUR\n", 1))) == 61


def test_a_file_without_names(read):
    with pytest.raises(ps.SurveyError, match="header_row=0"):
        read("5,6\n7,8\n")
    assert read("5,6\n7,8\n", header_row=0).to_dict("list") == {
        "column_1": [5, 7],
        "column_2": [6, 8],
    }
    assert read("5,6\n7,8\n", header_row=1).to_dict("list") == {"5": [7], "6": [8]}


def test_an_empty_line_in_one_column_is_mentioned(read):
    with pytest.warns(ps.SurveyWarning, match=r"2 empty rows \(row 3 of the file\)"):
        assert list(read("x\n1\n\n2\n \n4\n")["x"]) == [1, 2, 4]
    np.testing.assert_array_equal(read('x\n1\n""\n2\n')["x"], [1, np.nan, 2])


def test_two_columns_of_one_name(save):
    path = save("x,x_2,x\n1,2,3\n")
    assert "--rename-duplicates" in refusal("stratify", path, *DESIGN)
    assert list(ps.read_frame(path, rename_duplicates=True)) == ["x", "x_2", "x_3"]


@pytest.mark.parametrize("last", ["Total,,{},{}", ",,{},{}", "9999,All,{},{}", "Gesamt:,,,5"])
def test_a_total_row(last, clean, save):
    path = save(csv(clean) + last.format(clean["staff"].sum(), clean["turnover"].sum()) + "\n\n")
    message = refusal("stratify", path, *DESIGN)
    assert "looks like a total" in message
    assert "--footer-rows 1" in message
    assert_same(ps.read_frame(path, footer_rows=1), clean)
    assert len(ps.read_frame(path, footer_rows=0)) == 61


def test_totals_elsewhere_are_mentioned_and_units_are_not(read):
    rows = "a,1\nb,2\nc,4\n"
    with pytest.warns(ps.SurveyWarning, match="first row"):
        read(f"name,x\nTotal,7\n{rows}")
    with pytest.warns(ps.SurveyWarning, match="footer_rows=2"):
        read(f"name,x\n{rows}Total,7\nSource: us\n", footer_rows=1)
    assert len(read(f"name,x\n{rows}Total Energies,90\n")) == 4
    assert len(read("x\n1\n2\n3\n")) == 3
    assert len(read("x,empty\n" + "".join(f"{2**k},\n" for k in range(45)))) == 45


@pytest.mark.parametrize(
    ("data", "name", "cause"),
    [
        (b"", "a.csv", "is empty"),
        (b"\xef\xbb\xbf \n\n", "a.csv", "is empty"),
        (b"", "a.xlsx", "is empty"),
        (b"id,turnover\n", "a.csv", "no rows"),
        (b"id,turnover", "a.csv", "no rows"),
        (b"id,a,turnover\n1,a,5\n2,b,6\n3,", "a.csv", "Line 4 of"),
        (b"id,turnover\r\n1,5\r\n2,6,7\r\n3,8\r\n", "a.csv", "Line 3 of"),
        (b"id,turnover\n1,5\n2,6\nSource: us\n", "a.csv", "--footer-rows 1"),
        (b'id,turnover,a\n1,5,"a\n2,6,b\n3,7,c\n', "a.csv", "quote"),
        (b'id,a,turnover\n1,"a,5\n2,b,6\n3,c,7\n', "a.csv", "quote"),
        (b'id,turnover\n1,"5"\n2,"6', "a.csv", "quote"),
        ("id,turnover\n1,5\n".encode("utf-16")[:-1], "a.csv", "truncated"),
        (b"%PDF-1.7\n", "a.csv", "PDF"),
        (b'{"format": "pysurvey-design"}', "a.json", "JSON"),
        (b"<html><table>", "a.xls", "HTML"),
        (bytes(range(256)) * 9, "a.dat", "binary"),
        (b"id,turnover\n1,5\n", "a.xlsx", "named as Excel"),
        (b"id,turnover\n1,5\n", "a.parquet", "named as Parquet"),
        (b"id,turnover\n1,5\n", "a.sas7bdat", "named as SAS"),
        (zipped(a="x\n1\n", b="x\n2\n"), "a.zip", "2 files"),
        (b"ab" * 600_000, "a.csv", "line of over 1 MiB"),
        (b"a," * 20_000 + b"\n", "a.csv", "16,384 columns"),
        (gzip.compress(bytes(2 << 20)), "a.gz", "repeats one byte"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_gets_one_line(data, name, cause, save):
    result = run("stratify", save(data, name), *DESIGN)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert cause in result.stderr


def test_two_stray_quotes_are_mentioned(read):
    with pytest.warns(ps.SurveyWarning, match="swallowed"):
        read('id,name\n1,"a\n2,b\n3,c"\n4,d\n')


def test_a_missing_file_gets_the_nearest_name(save, tmp_path):
    save("x\n1\n", "firms.csv")
    assert 'Did you mean "firms.csv"?' in refusal("stratify", tmp_path / "frims.csv", *DESIGN)
    with pytest.raises(ps.SurveyError, match="is a folder"):
        ps.read_frame(tmp_path)


def test_limits_on_size(save, monkeypatch):
    monkeypatch.setattr(content, "LARGEST_FILE", 1 << 20)
    monkeypatch.setattr(content, "LARGEST_UNPACKED", 1 << 20)
    data = b"x\n" + b"1\n" * (1 << 20)
    assert "the limit" in refusal("stratify", save(data), *DESIGN)
    assert "the limit" in refusal("stratify", save(gzip.compress(data), "a.gz"), *DESIGN)


@pytest.mark.parametrize(
    "option",
    [
        "--encoding=hex",
        "--separator=ab",
        "--decimal=;",
        "--header-row=9",
        "--sheet=1",
        "--footer-rows=-1",
    ],
)
def test_a_bad_option_is_named(option, save):
    assert option.partition("=")[0] in refusal("stratify", save("x\n1\n"), *DESIGN, option)


def test_blocks_read_as_the_whole_file_does(clean):
    data = ("Firms ü\n" + csv(clean, ";", grouped(".", ","))).encode("utf-8-sig")
    dialect = detect_dialect(data, "a.csv", Settings())
    assert (dialect.separator, dialect.settings.decimal, dialect.first_line) == (";", ",", 3)
    lines = data[dialect.start :].splitlines(keepends=True)
    blocks = [read_block(b"".join(part), dialect) for part in (lines[:20], lines[20:])]
    assert_same(pd.concat(blocks, ignore_index=True), clean)
    assert list(read_block(b"", dialect)) == list(clean)
    assert read_block(b"1;a;2;1.234\n", dialect)["turnover"][0] == 1234


def test_a_mark_that_only_the_head_shows_does_not_bind_a_later_block():
    dialect = detect_dialect(b"a;b\n" + b"1,5;2\n" * 5, "a.csv", Settings())
    assert read_block(b"1,5;2.5\n", dialect).iloc[0].tolist() == [1.5, 2.5]


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"], ids=repr)
@pytest.mark.parametrize(
    ("start", "piece", "close"), [("1,", "abc", ""), ('1,"', "a b", '"'), ("", "ab,", "")]
)
def test_a_late_line_over_the_limit_is_named(start, piece, close, end, read):
    lines = ["x,note", *["1,a"] * 600, start + piece * 1_000_000 + close, "2,b"]
    with pytest.raises(ps.SurveyError, match=r"line of over 1 MiB \(line 602\)"):
        read(end.join(lines))


@pytest.mark.parametrize(("close", "cause"), [('"', "over 1 MiB"), ("", "not closed")])
def test_a_field_of_many_lines_is_told_from_an_open_quote(close, cause, read):
    with pytest.raises(ps.SurveyError, match=cause):
        read("x,note\n" + "1,a\n" * 600 + '1,"' + ("word " * 200 + "\n") * 3000 + close + "\n2,b\n")
