"""pysurvey is called from R, with R's own values in and out."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pysurvey as ps
from tests.support.r import require_r
from tests.support.r_columns import COLUMNS, DATA, cells

pytestmark = pytest.mark.r

ROOT = Path(__file__).resolve().parents[2]


def run_r(script, *arguments, folder):
    home = require_r("survey", "reticulate").r("R.home('bin')")[0]
    done = subprocess.run(
        [Path(home) / "Rscript", script, *arguments],
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=300,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def blocks(language):
    page = (ROOT / "docs" / "r-bridge.md").read_text()
    return [block.partition("```")[0] for block in page.split(f"```{language}\n")[1:]]


def test_a_survey_from_r_is_the_same_as_from_python(tmp_path):
    script = Path(__file__).with_name("survey.R")
    run_r(script, sys.executable, tmp_path, DATA / "columns.R", folder=tmp_path)
    assert cells(ps.read_frame(tmp_path / "columns.parquet")) == COLUMNS
    frame = pd.DataFrame({"id": [f"{i:03d}" for i in range(1, 201)], "x": np.arange(1, 201) ** 2})
    design = ps.stratify(frame, "x", strata=3, n=30, id="id")
    assert ps.load_design(tmp_path / "design.json") == design
    assert (tmp_path / "ids.txt").read_text().split() == list(design.draw(frame, rng=1)["id"])


def test_the_manuals_r_example_runs(tmp_path):
    code = "\n".join(blocks("r")).replace("/path/to/venv/bin/python", sys.executable)
    (tmp_path / "example.R").write_text(code)
    assert "sales" in run_r("example.R", folder=tmp_path)


@pytest.mark.parametrize(
    ("block", "package"),
    [(0, "survey"), pytest.param(1, "stratification", marks=pytest.mark.stratification)],
)
def test_the_manuals_python_examples_run(block, package):
    require_r(package)
    scope = {}
    exec(blocks("text")[block], scope)
    assert len(scope["sample"]) == scope["design"].n
