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


@pytest.mark.parametrize(
    ("names", "id"), [(range(100, 200), "no"), (map("N{}".format, range(100, 200)), None)]
)
def test_a_bare_list_is_sampled_with_equal_probabilities(names, id):
    frame = pd.DataFrame({"no": list(names)})
    sample = ps.pps(frame, n=10, order="no", id=id).draw(frame, rng=1)
    assert set(np.diff(sample.index)) == set(sample["weight"].round(9)) == {10}


def test_a_numbering_that_is_taken_for_sizes_is_named():
    with pytest.warns(ps.SurveyWarning, match="looks like a numbering"):
        ps.pps(pd.DataFrame({"no": range(100, 200)}), n=10, method="systematic")


def test_an_order_that_a_file_has_lost_is_reported(tmp_path):
    bands = pd.Categorical(["small", "medium", "large"] * 20, ["small", "medium", "large"])
    frame = pd.DataFrame({"id": range(60), "band": bands})
    ps.pps(frame, n=7, order="band", id="id").save(tmp_path / "d.json")
    design = ps.load_design(tmp_path / "d.json")
    assert design.draw(frame[::-1], rng=1).sort_index().equals(design.draw(frame, rng=1))
    with pytest.warns(ps.SurveyWarning, match='sorts by "band" in another order'):
        design.draw(frame.astype({"band": str}), rng=1)
