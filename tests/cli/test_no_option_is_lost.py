"""A repeated flag or a list of columns is crossed, repeated or refused."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import typer

import pysurvey as ps
from pysurvey import cli
from tests.support.commands import refusal, run, run_json

UNITS = np.arange(240)
FRAME = pd.DataFrame(
    {
        "city": np.array(["Łódź", "Kraków"])[UNITS % 2],
        "sex": np.array(["f", "m"])[UNITS // 2 % 2],
        "a": 10 + UNITS * 7 % 31,
        "b": 10 + UNITS * 5 % 43,
    }
)


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.to_csv("frame.csv", index=False)
    design = ps.allocate(FRAME, "city", n=60)
    design.save("design.json")
    ps.write_sample(design.draw(FRAME, rng=1), "sample.csv")
    return design, design.draw(FRAME, rng=1)


def test_estimate_repeats_the_studies_and_crosses_the_domains(files):
    _, sample = files
    flags = ("--study", "a", "--study", "b", "--by", "city", "--by", "sex")
    results = run_json("estimate", "design.json", "sample.csv", *flags)["estimates"]
    assert [each["study"] for each in results] == ["a", "b"]
    for result in results:
        totals = (sample[result["study"]] * 4).groupby([sample["city"], sample["sex"]]).sum()
        found = {label: domain["total"] for label, domain in result["domains"].items()}
        assert found == pytest.approx({" | ".join(key): total for key, total in totals.items()})


@pytest.mark.parametrize(
    "words",
    [
        "pps frame.csv --by a --n 5 --within city --within sex",
        "pps frame.csv --by a --n 5 --n 6",
        "stratify frame.csv --by a --by b --strata 2 --n 9",
        "two-way frame.csv --row-by city --row-by sex --n 9",
        "draw design.json frame.csv --out s.csv --seed 1 --seed 2",
    ],
)
def test_a_flag_that_takes_one_value_refuses_two(files, words):
    assert "takes one value, and is given 2" in refusal(*words.split())


def test_a_flag_that_does_nothing_says_so(files):
    assert "no effect" in run("pps", "frame.csv", "--by", "a", "--n", 5, "--seed", 1).stderr


SAMPLE = ps.allocate(FRAME, "city", n=60).draw(FRAME, rng=1)
CALLS = {
    "stratify by": lambda c: ps.stratify(FRAME, c("a", "b"), strata=2, n=9),
    "stratify within": lambda c: ps.stratify(FRAME, "a", strata=2, cv=0.1, within=c("city", "sex")),
    "pps by": lambda c: ps.pps(FRAME, c("a", "b"), n=9),
    "pps within": lambda c: ps.pps(FRAME, "a", n=9, within=c("city", "sex")),
    "pps study": lambda c: ps.pps(FRAME, "a", n=9, study=c("b", "a")),
    "two_way": lambda c: ps.two_way(FRAME, c("city", "sex"), n=8),
    "grid": lambda c: ps.stratify_grid(
        FRAME.assign(y=UNITS), "a", "b", strata=(2, 2), n=20, study=c("y", "a")
    ),
    "fit_model study": lambda c: ps.fit_model(FRAME, "a", c("b", "a")),
    "estimate": lambda c: ps.allocate(FRAME, "city", n=60).estimate(SAMPLE, c("a", "b")),
    "variance": lambda c: ps.allocate(FRAME, "city", n=60).variance(FRAME, c("a", "b")),
    "compare": lambda c: ps.compare(FRAME, c("a", "b"), strata=2, n=9, methods=["cumrootf"]).table,
}


@pytest.mark.parametrize("call", CALLS)
def test_a_list_where_one_column_belongs(call):
    assert repr(CALLS[call](lambda one, _: [one])) == repr(CALLS[call](lambda one, _: one))
    with pytest.raises(ps.SurveyError, match="one column") as refused:
        CALLS[call](lambda *both: list(both))
    assert "['" not in str(refused.value)


def test_a_label_that_the_output_cannot_encode(files):
    words = "allocate frame.csv --stratum city --n 20 --sample s.csv --seed 77"
    done = subprocess.run(
        [sys.executable, "-m", "pysurvey", *words.split()],
        env={**os.environ, "PYTHONIOENCODING": "cp1252", "PYTHONUTF8": "0"},
        capture_output=True,
        encoding="cp1252",
        check=True,
    )
    assert "Kraków" in done.stdout
    assert "ód" in done.stdout
    assert "(seed 77)" in done.stderr


def test_a_pattern_is_not_expanded_on_windows(monkeypatch):
    calls = []
    monkeypatch.setattr(typer.Typer, "__call__", lambda _, **options: calls.append(options))
    cli.main()
    assert calls[0]["windows_expand_args"] is False


@pytest.mark.parametrize("option", [{"sheet": 2}, {"text": "region"}, {"footer_rows": 1}])
def test_an_example_says_that_it_has_no_use_for_reading_options(option):
    with pytest.warns(ps.SurveyWarning, match=f"no use for {next(iter(option))}="):
        assert len(ps.read_frame("example:firms", id="id", **option)) == 20_000


VALUES = {
    **{name: lambda v, call=call: call(lambda one, _: v) for name, call in CALLS.items()},
    "fit_model weights": lambda v: ps.fit_model(FRAME, "a", "b", weights=v),
    "stratify id": lambda v: ps.stratify(FRAME, "a", strata=2, n=9, id=v),
    "stratify study": lambda v: ps.stratify(FRAME, "a", strata=2, n=9, study=v),
    "estimate by": lambda v: ps.allocate(FRAME, "city", n=60).estimate(SAMPLE, "a", by=v),
    "allocate": lambda v: ps.allocate(FRAME, v, n=60),
}


@pytest.mark.parametrize(
    "values", [FRAME["a"], FRAME["a"].to_numpy(float)], ids=["series", "array"]
)
@pytest.mark.parametrize("call", VALUES)
def test_values_where_a_name_belongs(call, values):
    with pytest.raises(ps.SurveyError, match="holds values"):
        VALUES[call](values)


def test_a_pilot_says_that_its_weights_are_not_used(files):
    sample = ps.pps(FRAME, "b", n=60).draw(FRAME, rng=1).assign(y=lambda f: f["a"] * f["b"])
    ps.write_sample(sample, "pilot.csv")
    words = "stratify frame.csv --by a --strata 2 --n 20 --fit y --pilot pilot.csv"
    assert '--weights "weight"' in run(*words.split()).stderr
    model = ps.fit_model(sample, "a", "y", weights="weight")
    expected = ps.stratify(FRAME, "a", strata=2, n=20, model=model).cv
    assert run_json(*words.split(), "--weights", "weight")["cv"] == pytest.approx(expected)
    with pytest.warns(ps.SurveyWarning, match="unequal weights"):
        ps.stratify_grid(FRAME, "a", "b", strata=(2, 2), n=20, study="y", pilot=sample)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--n 20 --bias-penalty 0.5", "no effect without a take-none"),
        ("--n 20 --weights b", "--weights is for fitting"),
        ("--n 20 --fit b --pilot *.csv", "needs one file"),
        ("--n 20 --fit b --study b", "Give only one of them"),
        ("--cv 0,05", "decimal comma"),
    ],
)
def test_a_misplaced_flag_is_named(files, words, message):
    result = run("stratify", "frame.csv", "--by", "a", "--strata", 2, *words.split())
    assert message in result.stderr
