"""Systematic samples with equal probabilities."""

import numpy as np
import pandas as pd
import pytest

import pysurvey as ps
from tests.support.battery import check_design
from tests.support.commands import run_json

FRAME = pd.DataFrame({"id": list("lkjihgfedcba"), "g": list("ab") * 6, "y": np.arange(12.0) ** 2})


@pytest.mark.parametrize(
    ("options", "keys"),
    [
        ({"method": "systematic"}, []),
        ({"order": "id", "id": "id"}, ["id"]),
        ({"order": ["g", "y"]}, ["g", "y"]),
    ],
)
def test_every_third_unit_in_the_order(options, keys, tmp_path):
    design, places = ps.pps(FRAME, n=4, **options), FRAME.sort_values(keys).index
    drawn = {
        tuple(np.sort(places.get_indexer(design.draw(FRAME, rng=seed).index))) for seed in range(30)
    }
    assert drawn == {(0, 3, 6, 9), (1, 4, 7, 10), (2, 5, 8, 11)}
    check_design(design, FRAME, "y", tmp_path, draws=150)
    design.report(tmp_path / "report.html", FRAME)
    assert "Systematic sample" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_command_within_strata():
    flags = "--within region --per-stratum 7 --order industry,turnover"
    found = run_json("pps", "example:firms", *flags.split())
    assert (found["by"], found["order"], found["n"]) == (None, ["industry", "turnover"], 35)


@pytest.mark.parametrize(
    ("options", "message"),
    [({}, "Name the column of sizes"), ({"method": "systematic", "id": "id"}, "does not count")],
)
def test_bad_input(options, message):
    with pytest.raises(ps.SurveyError, match=message):
        ps.pps(FRAME, n=4, **options)
