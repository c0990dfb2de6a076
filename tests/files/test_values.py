"""Numbers are read exactly or not at all, and codes stay codes."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pysurvey as ps
from tests.support.commands import refusal, run, run_json

DESIGN = ("--strata", 2, "--n", 4, "--method", "geometric")


def column(cells, sep=";"):
    return f"v{sep}w\n" + "".join(f'"{cell}"{sep}a\n' for cell in cells)


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,234", "1,5"], [1.234, 1.5]),
        (["1,234", "1,234,567"], [1234, 1234567]),
        (["1.234", "2.000.000"], [1234, 2000000]),
        (["0,234", "1,000"], [0.234, 1]),
        (["1234,567", "1,000"], [1234.567, 1]),
        (["12,34,567.5", "1"], [1234567.5, 1]),
        (["1 234", "12"], [1234, 12]),
        (["-$5.50", "($1,200.00)", "$-3", "$7"], [-5.5, -1200, -3, 7]),
        (["\u22125,5", "3-", "+2"], [-5.5, -3, 2]),
        (["R$ 1.000,5", "R$ 2"], [1000.5, 2]),
        (["1,5E+03", "2"], [1500, 2]),
        (["12.50", "3.5", "1e3"], [12.5, 3.5, 1000]),
        (["NA", "", "1,5", "."], [np.nan, np.nan, 1.5, np.nan]),
        (["9007199254740993", "1"], [9007199254740993, 1]),
    ],
)
def test_numbers(cells, numbers, read):
    np.testing.assert_equal(read(column(cells))["v"].tolist(), numbers)


@pytest.mark.parametrize(
    "cells",
    [
        ["007", "8"],
        ["0x10", "16"],
        ["12345678901234567890", "12345678901234567891"],
        ["9007199254740993", "1.5"],
        ["1.1", "1.10", "1.2"],
        ["1e5", "100000"],
        ["12E345", "12E346"],
        ["NA", "EU"],
        ["NA", "NA"],
        ["(1)", "(2)"],
        ["EUR1", "EUR2"],
        ["2024-01-05", "2024-01-06"],
        ["5%", "6%"],
        ["1,23,4", "1"],
    ],
)
def test_codes_stay_text(cells, read):
    assert read(column(cells))["v"].tolist() == cells


def test_a_late_code_turns_the_column_to_text(read):
    assert read("v\n" + "1\n" * 300_000 + "01\n")["v"].iloc[-2:].tolist() == ["1", "01"]


@pytest.mark.parametrize("cells", [["1.10", "1.20"], ["1e5", "2e5"], ["1", "NA"], ["1,234", "2"]])
def test_a_column_of_ids_is_text(cells, read):
    assert read(column(cells), id="V")["v"].tolist() == cells
    assert read(column(cells), text="v")["v"].tolist() == cells
    assert read(column(cells).replace("v", "firm_id"))["firm_id"].tolist() == cells


@given(st.lists(st.floats(-1e15, 1e15), min_size=1, max_size=8), st.sampled_from(".,"))
@settings(max_examples=40)
def test_floats_are_correctly_rounded(tmp_path_factory, values, mark):
    path = tmp_path_factory.getbasetemp() / "floats.csv"
    path.write_text(column(f"{value:.20e}".replace(".", mark) for value in values))
    assert ps.read_frame(path, footer_rows=0)["v"].tolist() == values


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("v,w\n1.234,a\n", 1.234),
        ("v\n1.234\n", 1.234),
        ('v,w\n"1,234",2.5\n', 1234),
        ("v;w\n1.234;2,5\n", 1234),
        ("v;w\n1,234;2,5\n", 1.234),
        ("v\tw\n1.234\t2.5\n", 1.234),
    ],
)
def test_the_rest_of_the_file_settles_the_mark(text, number, read):
    assert read(text)["v"][0] == number


@pytest.mark.parametrize(
    "text",
    [
        'v,w\n"1,234",a\n',
        "v\n1,234\n",
        "v;w\n1,234;a\n",
        "v;w\n1.234;a\n",
        "v;w\n1,234;2.5\n",
        "v;w\n1.234;47.11\n",
        "v\tw\n1.234\t47.11\n850\t47.19\n",
    ],
)
def test_two_readings_are_left_to_the_user(text, read):
    with pytest.warns(ps.SurveyWarning, match="two ways"):
        frame = read(text)
    with pytest.raises(ps.SurveyError, match=r'decimal="\."'):
        ps.stratify(frame, "v", strata=2, n=4)
    assert {read(text, decimal=mark)["v"][0] for mark in ".,"} == {1.234, 1234}


def test_a_doubt_blocks_only_its_own_column(save):
    path = save("v;x\n" + "".join(f"{k},000;{k * k}\n" for k in range(1, 13)))
    result = run("stratify", path, "--by", "x", *DESIGN)
    assert (result.exit_code, "two ways" in result.stderr) == (0, False)
    assert '--decimal "." if that is 1000' in refusal("stratify", path, "--by", "v", *DESIGN)
    assert (
        run_json("stratify", path, "--by", "v", "--decimal", ".", *DESIGN)["boundaries"][0] > 1000
    )


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["1,5", "2,5", "n/a"], 'not numeric in 1 row (row 3: "n/a")'),
        (["1,5", "2,5", "3.5"], 'mixed decimal marks in 1 row (row 3: "3.5")'),
        (["$5", "€6", "$7"], "mixes currencies"),
        (["5", "6", "#DIV/0!"], "#DIV/0!"),
        (["5", "6", "inf"], "infinite"),
    ],
)
def test_the_cell_at_fault_is_named(cells, cause, save):
    assert cause in refusal("stratify", save(column(cells)), "--by", "v", *DESIGN)


def test_a_column_can_be_used_once_its_text_is_taken_out(read):
    frame = read(column([1, 2.5, "n/a", 30, 47]))
    assert ps.stratify(frame[frame["v"] != "n/a"], "v", strata=1, n=2).means[0] == 20.125


def test_the_frame_is_an_ordinary_one(read, tmp_path):
    frame = read("a,b,c\n1,2.50,TRUE\n2,3.50,FALSE\n")
    frame.loc[0, ["a", "b"]] = [7, 8.5]
    frame.to_parquet(tmp_path / "own.parquet")
    assert pickle.loads(pickle.dumps(frame)).to_numpy().tolist() == [
        [7, 8.5, True],
        [2, 3.5, False],
    ]
