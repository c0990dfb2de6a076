import pytest

import pysurvey as ps
from tests.support.commands import run_json
from tests.support.reference import SHARED, cases, needs_shared, values


@pytest.mark.parametrize("case", cases("optima.jsonl"))
def test_the_known_optima(case):
    x = values(case["population"])
    for convention, key in (("default", "default"), ("r", "r_convention")):
        design = ps.stratify(x, strata=case["strata"], convention=convention, **case["target"])
        assert (design.n, design.gap) == (case[key]["n"], 0)
        assert design.cv == pytest.approx(case[key]["cv"], rel=1e-7)


@needs_shared
def test_the_debtors_from_file_to_estimate(tmp_path):
    design, sample = tmp_path / "d.json", tmp_path / "s.csv"
    shown = run_json(
        *("stratify", SHARED / "populations" / "Debtors.csv", "--by", "x", "--strata", 6),
        *("--cv", 0.01, "--sample", sample, "--seed", 1, "--save", design),
    )
    assert (shown["n"], shown["gap"]) == (313, 0)
    result = run_json("estimate", design, sample, "--study", "x")
    assert abs(result["total"] - values("Debtors.csv:x").sum()) < 3 * result["total_se"]
