import pytest

import pysurvey as ps
from tests.support.brute_grid import small_frame
from tests.support.commands import refusal, run, run_json
from validation import tables
from validation.thesis import TABLES


@pytest.fixture
def grid(tmp_path):
    small_frame(5, 40).to_csv(tmp_path / "frame.csv", index=False)
    return ["grid", tmp_path / "frame.csv", "--x", "x", "--z", "z"]


def test_from_a_file_to_an_estimate(grid, tmp_path):
    design, sample = tmp_path / "design.json", tmp_path / "sample.csv"
    options = ["--strata", "2x3", "--cv", "5%", "--study", "y", "--seed", 1]
    result = run(*grid, *options, "--save", design, "--sample", sample)
    assert result.exit_code == 0
    assert "proven optimal" in result.stdout
    assert '"y" in 40 rows' in result.stdout
    expected = ps.stratify_grid(grid[1], "x", "z", strata=(2, 3), cv=0.05, study="y")
    assert ps.load_design(design) == expected
    total = expected.estimate(expected.draw(grid[1], rng=1), "y").total
    assert run_json("estimate", design, sample, "--study", "y")["total"] == pytest.approx(total)


def test_a_stated_model_with_costs_and_cuts(grid):
    model = "--slopes 1,2 --intercept 3 --noise 0.5 --noise-powers 1,1"
    options = "--boundaries 0.5/0.4,1 --costs 1,2,3/4,5,6 --budget 120 --take-all 2,3"
    found = run_json(*grid, *model.split(), *options.split())
    assert found["model"] == "Y = 3 + 1 x + 2 z + e, Var(e) = 0.5 x z"
    assert found["boundaries"] == [[0.5], [0.4, 1]]
    assert found["cost"] == sum(cost * n for cost, n in enumerate(found["allocation"], 1)) <= 120
    assert found["allocation"][-1] == found["sizes"][-1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--n 20 --study y", "--strata 3x4"),
        ("--strata 6 --n 20 --study y", "is not a grid"),
        ("--strata 2x2 --n 20", '--study "sales"'),
        ("--strata 2x2 --n 20 --noise 1", "Add --slopes"),
        ("--strata 2x2 --n 20 --slopes 1,1 --noise -1", "--noise -1.0 is negative"),
        ("--strata 2x2 --budget 20 --study y --costs 1,2,3/4,5,6", "the grid is 2 x 2"),
    ],
)
def test_refusals(grid, options, message):
    assert message in refusal(*grid, *options.split())


@pytest.mark.parametrize(
    ("name", "verdict", "at_printed", "optimum"),
    [
        ("4.11.4", "not reproduced", 0.03541, 0.02975),
        ("4.14.2", "reproduced", 0.06717, 0.06309),
        ("4.14.4", "partly", 0.12680, 0.06147),
        ("4.22.3", "reproduced", 0.032475, 0.032308),
        ("5.3.2", "partly", 0.011965, 0.007770),
        ("5.4.3", "not reproduced", 0.012392, 0.005674),
        ("5.7.3", "not reproduced", 0.28745, 0.13628),
        ("Paper 5.3", "not determinable", 0.26827, 0.03244),
    ],
)
def test_the_printed_tables_have_their_verdicts(name, verdict, at_printed, optimum):
    checked = tables.check(next(each for each in TABLES if each.name == name))
    assert (checked.verdict, checked.faults) == (verdict, [])
    found = checked.rows[0].objective, checked.rows[-1].objective
    assert found == pytest.approx((at_printed, optimum), rel=2e-4)


@pytest.mark.parametrize("name", ["4.14.2", "5.3.2"])
def test_the_check_of_the_tables_can_fail(name, monkeypatch):
    table = next(each for each in TABLES if each.name == name)
    monkeypatch.setattr(tables, "TABLES", [table])
    assert tables.main() == 0
    monkeypatch.setattr(tables, "TABLES", [table._replace(z=(table.z[0] + 0.01, table.z[1]))])
    assert tables.main() == 1
