"""A sample file holds what the frame held."""

import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pysurvey as ps
from tests.support.commands import refusal, run

ENDINGS = ["csv", "tsv", "csv.gz", "xlsx", "parquet"]
CODES = [
    ["007", "08", "9", "10"],
    [f"1234567890123456789{k}" for k in range(4)],
    [f"12345678901234567{k}" for k in range(4)],
    ["1.10", "1.1", "1.2", "2"],
    ["1.10", "1.2", "1.3", "2"],
    ["1e5", "2e5", "3E4", "12"],
    ["NA", "EU", "null", "None"],
    ["123 456 789", "123 456 790", "223 456 789", "323 456 789"],
    ["+4112", "+4113", "+4114", "+4115"],
    ["=1+1", "'=1+1", "@a", "-a"],
]


def as_sample(**columns):
    return pd.DataFrame(columns).assign(stratum=1, inclusion_probability=0.1 + 0.2, weight=1 / 0.3)


def round_trip(sample, path):
    if path.suffix == ".xlsx":
        pytest.importorskip("xlsxwriter")
    ps.write_sample(sample, path)
    return ps.read_frame(path)


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize("named", [[], ["--id", "firm"]], ids=["unnamed", "named"])
@pytest.mark.parametrize("codes", CODES, ids=lambda codes: codes[1])
def test_codes_go_from_the_frame_to_the_sample_as_typed(codes, named, ending, save, tmp_path):
    frame = save("firm,x\n" + "".join(f"{code},{5**k}\n" for k, code in enumerate(codes)))
    options = ("--by", "x", "--boundaries", 20, "--n", 4, *named)
    result = run("stratify", frame, *options, "--sample", out := tmp_path / f"sample.{ending}")
    assert result.exit_code == 0, result.stderr
    assert ps.read_frame(out, text="firm")["firm"].tolist() == codes


def test_a_csv_sample_repeats_the_spelling_of_numbers_that_are_unchanged(read, tmp_path):
    frame = read("a;b;c;d\n1.10;1;1.200,50 €;2.50\n1.20;NA;3,00 €;3.50\n")
    ps.write_sample(frame.assign(d=frame["d"] + 1).iloc[::-1], tmp_path / "sample.csv")
    assert (
        tmp_path / "sample.csv"
    ).read_text() == "a,b,c,d\n1.20,NA,3.00,4.5\n1.10,1,1200.50,3.5\n"


@pytest.mark.parametrize("ending", ENDINGS)
def test_columns_read_back_exactly(ending, tmp_path):
    sample = as_sample(
        digits=["1", "2", "NA"],
        decimals=["1.10", "1e5", "2.0"],
        truths=["True", "False", "True"],
        spaced=[" a", "b ", "c\nd, e"],
        markup=["<r>a</r>", "_x0041_", 'ü "€"'],
        gaps=["a", None, "b"],
        floats=[0.1 + 0.2, 1e-300, np.nan],
        whole=[1, -2, 2**40],
        flags=[True, False, True],
        **{"=name": ["=1+1", "\t=2", "''+3"]},
    )
    pd.testing.assert_frame_equal(
        round_trip(sample, tmp_path / f"s.{ending}"), sample, check_exact=True
    )


@given(st.lists(st.text("01.,;e-+='\" \n\r\tNAü$", min_size=1, max_size=6), min_size=1, max_size=4))
@settings(max_examples=150)
def test_any_ids_read_back(tmp_path_factory, ids):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    ps.write_sample(as_sample(firm=ids), path)
    assert ps.read_frame(path, id="firm")["firm"].tolist() == ids


def test_text_is_no_formula(tmp_path):
    sample = as_sample(**{"=name": ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1"], "x": [-1.5] * 5})
    ps.write_sample(sample, tmp_path / "s.csv")
    with (tmp_path / "s.csv").open() as file:
        rows = list(csv.reader(file))
    assert {row[0][0] for row in rows} == {"'"}
    assert rows[1][1] == "-1.5"
    calamine = pytest.importorskip("python_calamine")
    ps.write_sample(sample, tmp_path / "s.xlsx")
    cells = calamine.load_workbook(tmp_path / "s.xlsx").get_sheet_by_index(0).to_python()
    assert [row[0] for row in cells] == ["=name", *sample["=name"]]


@pytest.mark.parametrize("ending", ["csv", "xlsx"])
def test_a_doubt_is_not_settled_by_writing(ending, read, tmp_path):
    with pytest.warns(ps.SurveyWarning, match="two ways"):
        frame = read("v;w\n1.234;0\n2.500;0\n")
    with pytest.warns(ps.SurveyWarning, match="two ways"):
        round_trip(as_sample(v=frame["v"]), tmp_path / f"s.{ending}")
    assert ps.read_frame(tmp_path / f"s.{ending}", decimal=",")["v"].tolist() == [1234, 2500]


@pytest.mark.parametrize("ending", ENDINGS)
def test_other_types_and_a_named_index(ending, tmp_path):
    sample = as_sample(
        mixed=[7, "007"],
        kind=pd.Categorical(["01", "02"]),
        count=pd.array([5, None], "Int64"),
        day=pd.to_datetime(["2024-01-05", None]),
    ).set_axis(pd.Index(["a", "b"], name="firm"))
    back = round_trip(sample, tmp_path / f"s.{ending}")
    assert back[["firm", "mixed", "kind"]].to_numpy().tolist() == [
        ["a", "7", "01"],
        ["b", "007", "02"],
    ]
    assert (back["count"][0], str(back["day"][0])[:10]) == (5, "2024-01-05")
    assert back[["count", "day"]].iloc[1].isna().all()


def test_the_frame_is_never_overwritten(clean, save):
    path = save(clean.to_csv(index=False))
    frame, before = ps.read_frame(path), path.read_bytes()
    sample = ps.stratify(frame, "turnover", strata=2, n=6, method="geometric").draw(frame, rng=1)
    with pytest.raises(ps.SurveyError, match="also an input"):
        ps.write_sample(sample, path.parent / "." / path.name)
    assert path.read_bytes() == before


def test_an_unknown_ending_is_refused_before_the_work(tmp_path):
    options = ("--by", "x", "--strata", 2, "--n", 4, "--sample", tmp_path / "s.xls")
    assert ".xlsx or .parquet" in refusal("stratify", tmp_path / "absent.csv", *options)
