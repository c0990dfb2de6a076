"""The development page's new way to select is one file, and needs no other edit."""

import json
import subprocess
import sys
from itertools import product
from types import ModuleType

import numpy as np
import pandas as pd
import pytest

import pysurvey as ps
from pysurvey.designs.base import ComposedDesign
from pysurvey.designs.selection.cells import SimpleRandom
from pysurvey.designs.strata.labels import Grouping, Whole
from pysurvey.r.export import describe
from tests.support.battery import check_design
from tests.support.manual import ROOT, python_examples

pytestmark = pytest.mark.filterwarnings("ignore::pysurvey.SurveyWarning")
CODE, *OTHERS = python_examples(ROOT / "docs" / "development.md")
FRAME = pd.DataFrame(
    {
        "id": list("abcdefgh"),
        "region": list("NSNSNSNS"),
        "x": [2, 3, 4, 5, 7, 9, 12, 30.0],
        "z": [5, 1, 4, 2, 8, 3, 9, 6.0],
        "y": [3, 1, 4, 9, 5, 9, 26, 53.0],
    }
)
RULES = {
    "whole": Whole,
    "labels": lambda: Grouping(columns=("region",), keys=(("N", "S"),)),
    "cuts": lambda: ps.stratify(FRAME, "x", boundaries=[6], n=4)._strata.rule,
    "crossing": lambda: ps.two_way(FRAME, "region", n=4)._strata.rule,
    "grid": lambda: (
        ps.stratify_grid(FRAME, "x", "z", boundaries=([], [4.5]), n=4, study="y")._strata.rule
    ),
}


@pytest.fixture(scope="module")
def page():
    module = sys.modules["poisson"] = ModuleType("poisson")
    exec(CODE, vars(module))
    yield module
    del sys.modules["poisson"]


class Composed(ComposedDesign):
    kind = "composed_in_a_test"
    title = "Any rule, with simple random samples"


@pytest.mark.parametrize("rule", RULES)
def test_poisson_passes_the_battery_with_any_rule(page, rule, tmp_path):
    design = page.poisson(FRAME, "x", n=5, rule=RULES[rule](), id="id")
    single = np.minimum(5 * FRAME["x"] / FRAME["x"].sum(), 1)
    np.testing.assert_allclose(design.inclusion_probabilities(FRAME), single)
    check_design(design, FRAME, "y", tmp_path, draws=200)


@pytest.mark.parametrize("name", RULES)
def test_simple_random_selection_passes_it_with_any_rule(name, tmp_path):
    rule = RULES[name]()
    count = len(rule.labels)
    selection = SimpleRandom(allocation=np.full(count, 2))
    design = Composed(
        method="given", target="", rule=rule, sizes=np.full(count, 8 // count), selection=selection
    )
    check_design(design, FRAME, "y", tmp_path, draws=200)


def test_poisson_estimates_are_unbiased_over_all_samples(page):
    frame = FRAME.tail(6)
    design = page.poisson(frame, "x", n=3)
    single = design.inclusion_probabilities(frame)
    assert single[-1] == 1  # So no sample is empty.
    masks = [np.array([*mask, True]) for mask in product([False, True], repeat=5)]
    chances = np.array([np.where(mask, single, 1 - single).prod() for mask in masks])
    results = [design.estimate(frame[mask], "y") for mask in masks]
    exact = (frame["y"] ** 2 * (1 / single - 1)).sum()
    assert chances @ [each.total for each in results] == pytest.approx(frame["y"].sum())
    assert chances @ [each.total_se**2 for each in results] == pytest.approx(exact)
    assert design.variance(frame, "y") == pytest.approx(exact)


def test_other_sizes_are_refused_and_unbiasedness_must_be_declared(page, monkeypatch):
    design = page.poisson(FRAME, "x", n=5, id="id")
    with pytest.raises(ps.SurveyError, match="frame has changed"):
        design.draw(FRAME.assign(x=FRAME["x"] * 3), rng=1)
    sample = design.draw(FRAME, rng=1)
    assert design.estimate(sample, "y").variance_type == "unbiased"
    monkeypatch.delattr(page.Poisson, "pairs_meet")
    result = design.estimate(sample, "y")
    assert result.variance_type == "approximate"
    assert any("never be drawn together" in each for each in result.warnings)


def test_poisson_has_a_report_and_goes_to_r(page, tmp_path):
    design = page.poisson(FRAME, "x", n=5, id="id")
    design.report(tmp_path / "report.html", FRAME, seed=1)
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    for each in ("Poisson design", "on average", "<figure", "simple random sampling"):
        assert each in text
    assert describe(design, design.draw(FRAME, rng=1))["variance"] == "HT"


def test_the_commands_find_the_new_file_by_themselves(page, tmp_path):
    design = page.poisson(FRAME, "x", n=5, id="id")
    design.save(tmp_path / "design.json")
    ps.write_sample(sample := design.draw(FRAME, rng=1), tmp_path / "sample.csv")
    (tmp_path / "poisson.py").write_text(CODE, encoding="utf-8")
    script = (
        "import pysurvey.designs.selection as folder; from pysurvey.cli import main;"
        f"folder.__path__.append({str(tmp_path)!r}); main()"
    )
    files = [tmp_path / "design.json", tmp_path / "sample.csv"]
    command = [sys.executable, "-c", script, "estimate", *files, "--study", "y", "--json"]
    found = json.loads(subprocess.check_output(command, cwd=ROOT))
    assert found["total"] == pytest.approx((sample["y"] * sample["weight"]).sum())


def test_the_pages_ratio_is_a_domains_mean(page):
    exec(OTHERS[-1], vars(page))
    north = (page.sample["region"] == "North").to_numpy(float)
    found = page.ratio(page.design._checked(page.sample), page.sales * north, north)
    mean = page.design.estimate(page.sample, "sales", by="region").domains["North"]
    assert found == pytest.approx((mean.mean, mean.mean_se))
