"""What `two_way` and its command accept, and how they refuse the rest."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest

import pysurvey as ps
from tests.support.brute_two_way import NO_SOLUTION, case, design_of, frame_of, quietly
from tests.support.commands import refusal, run, run_json

FRAME = frame_of([[9, 12, 7], [8, 10, 14]]).assign(
    r=lambda f: f["r"].map({1: "North", 2: "South"}),
    c=lambda f: f["c"].map({1: "Farms", 2: "Retail", 3: "Transport"}),
)


def build(row_by="r", column_by="c", **options):
    return quietly(ps.two_way, FRAME, row_by, column_by, **{"n": 12, **options})


@pytest.mark.parametrize(
    ("rows", "low", "high"),
    [
        (None, [0, 0], [12, 12]),
        (6, [6, 6], [6, 6]),
        ((4, 8), [4, 4], [8, 8]),
        ((5, None), [5, 5], [12, 12]),
        ((None, np.inf), [0, 0], [12, 12]),
        (([3, 5], np.array([7, 9.0])), [3, 5], [7, 9]),
        (({"South": 5, "North": 3}, 9), [3, 5], [9, 9]),
        ({"South": (5, 9), "North": 4}, [4, 5], [4, 9]),
        (pd.Series({"South": 8, "North": 4}), [4, 8], [4, 8]),
    ],
)
def test_ways_to_give_bounds(rows, low, high):
    design = build(rows=rows)
    assert (design.row_min.tolist(), design.row_max.tolist()) == (low, high)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 61}, "n=61 is more than the 60 units"),
        ({"n": 0}, "n=0 is out of range"),
        ({"method": "uniforn"}, 'Did you mean "uniform"'),
        ({"rows": (1, 2, 3)}, r"must be a pair \(minimum, maximum\)"),
        ({"rows": (2.5, 8)}, "row_min=2.5 is not a whole number"),
        ({"rows": (-1, 8)}, "row_min=-1 is out of range"),
        ({"columns": "4"}, 'column_min="4" is not a finite number'),
        ({"columns": ([1, 2], 9)}, "2 values for 3 labels"),
        ({"rows": ({"Nort": 1, "South": 1}, 9)}, 'Did you mean "North"'),
        ({"rows": ([2, 9], 8)}, 'row "South" has a minimum of 9, above its maximum of 8'),
        ({"rows": (7, 9)}, 'n=12 is too small.* 14 in rows "North", "South". Use n >= 14'),
        ({"columns": (0, 3)}, 'n=12 is too large.*columns "Farms".*Use n <= 9'),
        ({"n": 55, "columns": (18, None)}, 'at least 18 in column "Farms".*only 17 units'),
        ({"column_by": "r"}, 'Both are "r"'),
        ({"row_by": None, "column_by": None}, "Neither is named"),
        ({"column_by": None, "columns": (1, 5)}, "bounds for columns, but a one-way design"),
        ({"column_by": "sector"}, 'no column "sector"'),
        ({"measure": "y", "method": "uniform"}, "takes no measure"),
        ({"measure": [1, 2, 3]}, "not a table of 2 x 3 numbers"),
        ({"measure": [[1, 2, 3], [1]]}, "not a table of 2 x 3 numbers"),
        ({"measure": [[1, 1, 1], [1, -1, 1]]}, r'negative or not finite in cell "South \| Retail"'),
        ({"measure": [[1, 1, 1], [1, 1, 1e-20]]}, r'cell "South \| Transport" is 1e-20'),
        ({"measure": np.zeros((2, 3))}, "measure is 0 in cell"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ps.SurveyError, match=message):
        build(**options)


@pytest.mark.parametrize("method", ["uniform", "controlled"])
@pytest.mark.parametrize(
    ("table", "message"),
    [
        (NO_SOLUTION, r'at least 3 in row "1".*at most 2 in column "1".*cell "1 \| 2"'),
        (
            case([[9, 9], [1, 9]], (0, [2, 9]), ([5, 0], 9), 8),
            r'at least 5 in column "1".*at most 2 in row "1" and the 1 unit of cell "2 \| 1"',
        ),
        (
            case([[9, 9], [9, 1]], (0, [2, 9]), (0, [2, 9]), 6),
            r'n=6 in all.*most 2 in row "1" and at most 2 in column "1".*1 unit of cell "2 \| 2"',
        ),
        (
            case([[1, 9], [9, 9]], ([5, 0], 9), ([5, 0], 9), 8),
            r'at least 5 in row "1" and at least 5 in column "1".*1 unit of cell "1 \| 1".*n=8',
        ),
    ],
)
def test_conflicts_name_their_rows_columns_and_cells(method, table, message):
    with pytest.raises(ps.SurveyError, match=message):
        design_of(table, method)


def test_a_table_too_large_to_count_is_refused_before_memory_is_taken():
    table = case(np.full((30, 20), 8), (50, 80), (80, 120), 2000)
    design_of(case([[2]], (1, 1), (1, 1), 1))  # Loads the libraries.
    tracemalloc.start()
    try:
        with pytest.raises(ps.SurveyError, match=r'30 x 20 cells.*Use method="controlled"'):
            design_of(table)
        assert tracemalloc.get_traced_memory()[1] < 5e6
    finally:
        tracemalloc.stop()


def test_too_many_cells_are_refused():
    frame = pd.DataFrame({"r": range(200), "c": range(200)})
    with pytest.raises(ps.SurveyError, match="200 x 200 = 40,000 cells"):
        ps.two_way(frame, "r", "c", n=10)


@pytest.mark.parametrize("method", ["uniform", "controlled"])
def test_labels_and_the_index_of_a_sample(method):
    frame = FRAME.sample(frac=1, random_state=0).rename(index="u{}".format)
    design = quietly(ps.two_way, frame, "r", "c", n=12, rows=(5, 7), columns=4, method=method)
    sample = design.draw(frame, rng=1)
    assert (sample["stratum"] == sample["r"] + " | " + sample["c"]).all()
    assert sample[list(frame)].equals(frame.loc[sample.index])
    assert (sample["c"].value_counts() == 4).all()
    assert design.table["size"].tolist() == [9, 12, 7, 8, 10, 14]
    with pytest.raises(ps.SurveyError, match=r'no longer fits.*"North \| Farms" has 8'):
        design.draw(frame.drop("u0"), rng=1)


def test_cell_labels_stay_unique_when_labels_hold_the_bar():
    frame = pd.DataFrame({"r": ["a", "a | b"] * 4, "c": ["b | c", "c"] * 4, "y": range(8)})
    design = ps.two_way(frame, "r", "c", n=4)
    sample = design.draw(frame, rng=0)
    assert set(sample["stratum"]) == {'"a" | "b | c"', '"a | b" | "c"'}
    assert design.estimate(sample[["stratum", "y"]], "y").total == 2 * sample["y"].sum()


def test_ordered_categories_keep_their_order():
    frame = FRAME.assign(r=pd.Categorical(FRAME["r"], ["South", "Unused", "North"]))
    design = quietly(ps.two_way, frame, "r", "c", n=12, rows=([8, 4], [8, 4]))
    assert design.draw(frame, rng=0)["r"].value_counts()["South"] == 8


@pytest.mark.parametrize("method", ["uniform", "controlled"])
def test_a_dask_frame_gives_the_same_design_and_sample(method):
    parts = pytest.importorskip("dask.dataframe").from_pandas(FRAME, npartitions=4)
    options = {"n": 12, "rows": (5, 7), "method": method}
    design = quietly(ps.two_way, parts, "r", "c", **options)
    assert design == build(**options)
    assert list(design.draw(parts, rng=3).index) == list(design.draw(FRAME, rng=3).index)
    assert design.variance(parts, "y") == pytest.approx(design.variance(FRAME, "y"))


@pytest.fixture
def command(tmp_path):
    FRAME.to_csv(tmp_path / "frame.csv", index=False)
    return "two-way", tmp_path / "frame.csv", "--row-by", "r", "--column-by", "c", "--n", 12


def test_the_command_gives_the_design_of_the_function(command):
    flags = "--rows 5:7 --column-min Retail=4,Farms=2,Transport=3 --column-max 5 --method uniform"
    printed = run_json(*command, *flags.split())
    design = build(rows=(5, 7), columns=([2, 4, 3], 5), method="uniform")
    assert printed["count"] == design.count
    assert printed["cell_probabilities"] == design.cell_probabilities.tolist()
    assert printed["cell_joint_probabilities"] == design.cell_joint_probabilities.tolist()


@pytest.mark.parametrize(("text", "bounds"), [("6", [6, 6]), ("5:", [5, 12]), (":7", [0, 7])])
def test_short_ranges(command, text, bounds):
    printed = run_json(*command, "--rows", text)
    assert [printed["row_min"][0], printed["row_max"][0]] == bounds


def test_from_design_to_estimate_on_the_command_line(command, tmp_path):
    design, sample = tmp_path / "design.json", tmp_path / "sample.csv"
    result = run(*command, "--columns", 4, "--save", design, "--sample", sample, "--seed", 7)
    assert "North | Retail" in result.stdout
    expected = build(columns=4).draw(FRAME, rng=7)
    printed = run_json("estimate", design, sample, "--study", "y", "--conservative")
    assert printed["total"] == pytest.approx(expected["y"] @ expected["weight"])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--rows 5-7", "Write it like 8:12"),
        ("--rows 5:7 --row-min 5", "Give either --rows, or --row-min"),
        ("--rows 7:9", "--n 12 is too small"),
        ("--row-min 2.5", "--row-min 2.5 is not a whole number"),
    ],
)
def test_refusals_on_the_command_line(command, flags, message):
    assert message in refusal(*command, *flags.split())
