"""A few large units make the plain interval too short, and the user is told."""

import warnings

import numpy as np
import pandas as pd
import pytest

import pysurvey as ps
from tests.support.brute_two_way import quietly
from tests.support.commands import run

UNITS = np.arange(300)
FRAME = pd.DataFrame(
    {
        "r": UNITS % 6,
        "c": UNITS // 6 % 5,
        "flat": 10 + UNITS % 7,
        "people": np.where(UNITS < 3, 2000, 10 + UNITS % 11),
    }
)


def cautions(frame, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        design = ps.two_way(frame, "r", "c", **options)
    assert design.warnings == tuple(str(each.message) for each in caught)
    return " ".join(design.warnings)


def test_the_builder_names_the_column_whose_large_units_call_for_take_all():
    text = cautions(FRAME, n=18)
    assert "call for take-all" in text
    assert '"people" is in 3 units' in text
    assert "flat" not in text


def test_large_units_in_the_measure_are_named_even_if_all_pairs_meet():
    frame = FRAME.assign(r=UNITS // 3 % 2, c=UNITS // 6 % 2)
    assert "call for take-all" in cautions(frame, n=40, measure="people", rows=(15, 25), columns=20)
    assert cautions(frame, n=40, measure="flat") == ""


def test_the_way_out_ends_the_warning():
    frame = FRAME.assign(r=FRAME["r"].where(UNITS >= 3, 9))
    text = cautions(frame, n=18, rows=([0] * 6 + [3], None))
    assert "never be drawn together" in text
    assert "take-all" not in text


def test_the_conservative_interval_stands_beside_the_plain_one(tmp_path):
    design = quietly(ps.two_way, FRAME, "r", "c", n=18)
    sample = design.draw(FRAME, rng=2)
    safe = quietly(design.estimate, sample, "flat", by="c", conservative=True)
    with pytest.warns(ps.SurveyWarning, match="The total is then"):
        plain = design.estimate(sample, "flat", by="c")
    assert plain.conservative.total_interval == safe.total_interval
    assert plain.domains[1].conservative.total_se == safe.domains[1].total_se
    assert safe.conservative is None

    design.save(tmp_path / "design.json")
    ps.write_sample(sample, tmp_path / "sample.csv")
    shown = run("estimate", tmp_path / "design.json", tmp_path / "sample.csv", "--study", "flat")
    assert "Total, conservative" in shown.stdout
    assert safe._line("total") in shown.stdout
