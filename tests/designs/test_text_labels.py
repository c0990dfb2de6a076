"""A design knows which of its columns are text, and reads a file accordingly."""

import numpy as np
import pandas as pd
import pytest

import pysurvey as ps
from tests.support.commands import run, run_json

UNITS = np.arange(120)
BUILDS = [
    "allocate {} --stratum nace --n 30",
    "stratify {} --by x --within nace --strata 2 --cv 5%",
    "two-way {} --row-by nace --n 30",
    "pps {} --by x --within nace --n 9",
]


def frame_of(labels):
    return pd.DataFrame({"id": UNITS, "nace": np.array(labels)[UNITS % 3], "x": 5 + UNITS % 17})


@pytest.mark.parametrize(
    ("file", "codes"),
    [
        ("frame.csv", ["10.1", "10.10", "47.30"]),
        ("frame.csv", ["10.10", "10.20", "47.3"]),
        ("frame.xlsx", ["10.10", "10.20", "47.3"]),
        ("parts", ["10.10", "10.20", "47.3"]),
    ],
)
@pytest.mark.parametrize("build", BUILDS)
def test_codes_that_look_like_numbers(build, file, codes, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = frame_of(codes)
    (tmp_path / "parts").mkdir()
    frame[:60].to_csv("parts/a.csv", index=False)
    frame[60:].to_csv("parts/b.csv", index=False)
    frame.to_csv("frame.csv", index=False)
    frame.to_excel("frame.xlsx", index=False)
    source = "frame.csv" if build.startswith("pps") and file == "parts" else file
    run_json(*build.format(source).split(), "--id", "id", "--text", "nace", "--save", "d.json")
    design = ps.load_design("d.json")
    expected = design.draw(frame, rng=1)

    assert run("draw", "d.json", source, "--out", "s.csv", "--seed", 1).exit_code == 0
    assert ps.read_frame("s.csv")["nace"].tolist() == expected["nace"].tolist()
    assert design.draw(source, rng=1)["id"].tolist() == expected["id"].tolist()

    expected.to_csv("unquoted.csv", index=False)
    total = pytest.approx(expected["x"] @ expected["weight"])
    result = run_json("estimate", "d.json", "unquoted.csv", "--study", "x", "--by", "nace")
    assert (result["total"], list(result["domains"])) == (total, codes)
    assert design.estimate("unquoted.csv", "x").total == total


def test_allocating_again_reads_the_codes_too(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    frame = frame_of(["1.10", "1.20", "2"])
    frame.to_csv("frame.csv", index=False)
    ps.allocate(frame, "nace", n=30).save("d.json")
    assert run_json("allocate", "frame.csv", "--design", "d.json", "--n", 9)["n"] == 9


def test_plain_numerals_still_fit_a_file_that_spells_them_otherwise(tmp_path):
    frame = frame_of(["1", "2", "30"])
    frame.astype({"nace": float}).to_csv(tmp_path / "frame.csv", index=False)
    design = ps.allocate(frame, "nace", n=30, id="id")
    drawn = design.draw(tmp_path / "frame.csv", rng=1)
    assert drawn["id"].tolist() == design.draw(frame, rng=1)["id"].tolist()
