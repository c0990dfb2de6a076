"""Excel, Parquet, SPSS, Stata, SAS, R, Polars and Arrow."""

import datetime
import decimal
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import pysurvey as ps
from pysurvey.frames.foreign import to_pandas
from tests.frames.formats.test_text_files import DESIGN
from tests.support.commands import refusal, run_json


def workbook(path, **sheets):
    with pytest.importorskip("xlsxwriter").Workbook(path) as book:
        dates = book.add_format({"num_format": "yyyy-mm-dd"})
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows):
                for j, cell in enumerate(row):
                    sheet.write(at, j, cell, dates if isinstance(cell, datetime.date) else None)
    return path


def rows(frame):
    return [list(frame), *frame.to_numpy().tolist()]


def readstat(writer):
    def write(frame, path, **options):
        getattr(pytest.importorskip("pyreadstat"), writer)(frame, str(path), **options)

    return write


def rdata(frame, path):
    library = pytest.importorskip("rdata")
    frame = frame.astype({"id": object, "region": object})
    if path.suffix == ".rds":
        library.write_rds(path, frame)
    else:
        library.write_rda(path, {"firms": frame, "year": np.array([2024.0])})


WRITERS = {
    "a.xlsx": lambda frame, path: workbook(path, firms=rows(frame)),
    "a.parquet": pd.DataFrame.to_parquet,
    "a.feather": pd.DataFrame.to_feather,
    "a.sav": readstat("write_sav"),
    "a.dta": readstat("write_dta"),
    "a.xpt": readstat("write_xport"),
    "a.rds": rdata,
    "a.RData": rdata,
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_format_gives_the_clean_design_or_says_that_it_is_truncated(name, clean, tmp_path):
    WRITERS[name](clean, path := tmp_path / name)
    assert ps.read_frame(path).to_dict("list") == clean.to_dict("list")
    expected = ps.stratify(clean, "turnover", id="id", strata=3, n=12, method="geometric")
    assert run_json("stratify", path, *DESIGN) == {**expected.to_dict(), "seed": None}
    data = path.read_bytes()
    (tmp_path / "a.csv").write_bytes(data)
    assert "named as text" in refusal("stratify", tmp_path / "a.csv", *DESIGN)
    for length in (30, len(data) // 2 + 1, len(data) * 7 // 8 + 1):
        path.write_bytes(data[:length])
        assert "truncated" in refusal("stratify", path, *DESIGN)


def test_a_damaged_sas_file(save):
    pytest.importorskip("pyreadstat")
    path = save(bytes(12) + b"\xc2\xea\x81\x60" + bytes(100), "a.sas7bdat")
    assert "cannot be read as SAS" in refusal("stratify", path, *DESIGN)


@pytest.mark.parametrize(
    ("name", "module", "extra"),
    [
        ("a.xlsx", "python_calamine", "excel"),
        ("a.sav", "pyreadstat", "formats"),
        ("a.rds", "rdata", "formats"),
    ],
)
def test_a_missing_reader_says_what_to_install(name, module, extra, clean, tmp_path, monkeypatch):
    WRITERS[name](clean, tmp_path / name)
    monkeypatch.setitem(sys.modules, module, None)
    assert f'pip install ".[{extra}]"' in refusal("stratify", tmp_path / name, *DESIGN)


def test_a_sheet_as_people_lay_it_out(clean, tmp_path):
    table = [["", *row] for row in rows(clean)]
    table[3][4] = f"{table[3][4]:,.2f} €"
    table[4][2] += " "
    total = ["", "Total", "", "", clean["turnover"].sum()]
    path = workbook(tmp_path / "a.xlsx", s=[[], ["Firms"], [], *table[:9], [], *table[9:], total])
    with pytest.raises(ps.SurveyError, match="total"):
        ps.read_frame(path)
    pd.testing.assert_frame_equal(ps.read_frame(path, footer_rows=1), clean)
    pd.testing.assert_frame_equal(ps.read_frame(path, footer_rows=1, header_row=4), clean)


def test_the_types_of_cells(tmp_path):
    day = datetime.date(2024, 1, 5)
    table = [list("abcde"), [1.234, 7, day, True, "NA"], ["2,5", "007", "", False, 3]]
    frame = ps.read_frame(workbook(tmp_path / "a.xlsx", s=table))
    assert frame[["a", "b", "d"]].to_numpy().tolist() == [[1.234, "7", True], [2.5, "007", False]]
    assert (frame["c"][0].date(), frame["e"].isna().tolist()) == (day, [True, False])


def test_several_sheets(clean, tmp_path):
    path = workbook(tmp_path / "a.xlsx", Notes=[["About"]], Firms=rows(clean))
    with pytest.warns(ps.SurveyWarning, match='"Firms" was read and not "Notes"'):
        assert len(ps.read_frame(path)) == 60
    workbook(path, Old=rows(clean.head(9)), New=rows(clean))
    assert '--sheet "New"' in refusal("stratify", path, *DESIGN)
    assert 'Did you mean "New"?' in refusal("stratify", path, *DESIGN, "--sheet", "Neww")
    assert [len(ps.read_frame(path, sheet=each)) for each in ("old", 2, "1")] == [9, 60, 9]


def test_a_stray_far_cell_is_refused_before_memory_is_taken(tmp_path):
    with pytest.importorskip("xlsxwriter").Workbook(path := tmp_path / "a.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["x", 1, 2])
        sheet.write(20_000, 3_000, "stray")
    assert "20,001 rows and 3,001 columns" in refusal("stratify", path, *DESIGN)


@pytest.mark.r
@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_files_that_r_wrote(tmp_path):
    pytest.importorskip("rdata")
    script = """
        a <- data.frame(id = c("007", "NA"), f = factor(c("b", "a")), x = c(1.5, NA), k = c(NA, 2L),
                        day = as.Date(c("2024-01-05", NA)), time = as.POSIXct("2024-01-05", "UTC"))
        b <- structure(a[2, ], class = c("tbl_df", "tbl", "data.frame"))
        saveRDS(a, "a.rds", compress = "xz"); saveRDS(c(1, 2.5), "x.rds"); saveRDS(list(1), "l.rds")
        save(a, b, file = "two.RData"); write.csv(a, "a.csv", row.names = FALSE)
    """
    subprocess.run(["Rscript", "-e", script], cwd=tmp_path, check=True)
    for name in ("a.rds", "a.csv"):
        frame = ps.read_frame(tmp_path / name)
        assert frame[["id", "f"]].to_numpy().tolist() == [["007", "b"], ["NA", "a"]]
        assert frame[["x", "k"]].sum().tolist() == [1.5, 2]
        assert str(frame["day"][0])[:10] == str(frame["time"][0])[:10] == "2024-01-05"
    assert ps.read_frame(tmp_path / "x.rds").to_dict("list") == {"x": [1, 2.5]}
    assert len(ps.read_frame(tmp_path / "two.RData", sheet="b")) == 1
    assert "--sheet" in refusal("stratify", tmp_path / "two.RData", *DESIGN)
    assert "no data frame" in refusal("stratify", tmp_path / "l.rds", *DESIGN)


@pytest.mark.parametrize("index", [pd.Index(["a", "b"]), pd.RangeIndex(5, 7)])
def test_a_named_index_in_parquet_is_a_column(index, tmp_path):
    pd.DataFrame({"x": [1, 2]}, index.rename("id")).to_parquet(tmp_path / "a.parquet")
    assert list(ps.read_frame(tmp_path / "a.parquet")["id"]) == list(index)


def test_polars_and_arrow_give_the_same_design(clean):
    polars = pytest.importorskip("polars")
    options = {"strata": 3, "n": 12, "method": "geometric"}
    table = pa.table(clean)
    own = polars.from_arrow(table).with_columns(polars.col("region").cast(polars.Categorical))
    expected = ps.stratify(clean, "turnover", id="id", **options)
    for frame in (table, table.to_batches()[0], own, own.lazy()):
        assert ps.stratify(frame, "turnover", id="id", **options) == expected
        assert expected.draw(frame, rng=1).to_dict() == expected.draw(clean, rng=1).to_dict()
    column = clean["turnover"]
    assert ps.stratify(own["turnover"], **options) == ps.stratify(column, **options)
    assert ps.stratify(table["turnover"], **options) == ps.stratify(column.to_numpy(), **options)


def test_long_numbers_of_arrow_keep_their_digits():
    amounts, ids = ([decimal.Decimal(each)] * 2 for each in ("1234.57", "1" * 25))
    frame = to_pandas(pa.table({"gap": [2**60 + 1, None], "amount": amounts, "id": ids}))
    assert frame.iloc[0].tolist() == [2**60 + 1, 1234.57, "1" * 25]
