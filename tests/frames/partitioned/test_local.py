"""Partitioned frames on Dask's local scheduler."""

import warnings

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import pysurvey as ps
from pysurvey.frames.partitioned.tally import ordered_bits
from pysurvey.planning.stratify import partitioned
from tests.frames.partitioned.support import split, write_parts
from tests.solvers.cuts.test_brute_force import random_case
from tests.support.commands import refusal, run

OPTIONS = [
    {"strata": 4, "cv": 0.02},
    {"strata": 5, "n": 300, "convention": "r", "take_all": 1},
    {"strata": 3, "cv": 0.05, "within": "region"},
    {"strata": 3, "cv": 0.03, "certain": ["000004", "000100"], "take_none": True},
    {"strata": 3, "budget": 900, "costs": [1, 2, 4], "response_rates": [0.6, 0.8, 0.9]},
    {"strata": 3, "n": 200, "model": ps.LogLinearModel(beta=1.1, sigma2=0.1)},
    {"strata": 3, "n": 200, "model": ps.RandomReplacementModel(epsilon=0.05)},
    {"boundaries": [20.5, 77.7, 400], "n": 200},
]
# Seeds of requests whose model lets the solver state a gap.
BOUNDED = [11004, 11024, 11096, 11120, 11134]


@pytest.mark.parametrize("options", OPTIONS)
def test_refined_blocks_give_the_design_of_the_whole_frame(frame, in_blocks, options):
    design = ps.stratify(dd.from_pandas(frame, npartitions=4), "x", id="id", **options)
    expected = ps.stratify(frame, "x", id="id", **options)
    pd.testing.assert_frame_equal(design.table, expected.table, rtol=1e-9)
    assert (design.gap, design.cv) == (expected.gap, pytest.approx(expected.cv, rel=1e-10))


@pytest.mark.parametrize(
    "change", [lambda x: 1e9 + x / 1e3, lambda x: x - 30, np.floor, lambda x: x * (x > 40)]
)
def test_offsets_signs_ties_and_zeros(frame, in_blocks, change):
    x = change(frame["x"])
    design = ps.stratify(dd.from_pandas(x, npartitions=3), strata=4, n=100)
    expected = ps.stratify(x, strata=4, n=100)
    assert design.sizes.tolist() == expected.sizes.tolist()
    assert design.cv == pytest.approx(expected.cv, rel=1e-5)


@pytest.mark.parametrize("target", [{"n": 150}, {"cv": 0.01}])
@pytest.mark.parametrize("bits", [47, 49, 50])
def test_on_coarse_blocks_the_gap_is_true_and_the_cv_exact(
    frame, in_blocks, monkeypatch, bits, target
):
    monkeypatch.setattr("pysurvey.frames.partitioned.tally.COARSE_BITS", bits)
    monkeypatch.setattr(partitioned, "_MOST_PASSES", 1)
    with warnings.catch_warnings(record=True, action="always") as issued:
        design = ps.stratify(dd.from_pandas(frame, npartitions=4), "x", strata=4, **target)
    best = ps.stratify(frame, "x", strata=4, **target)
    assert (design.gap > 0) == any("before it could prove" in str(w.message) for w in issued)
    assert design.n <= best.n * (1 + design.gap)
    assert design.n > best.n or design.cv <= best.cv * (1 + design.gap)
    assert design.cv == pytest.approx(design.variance(frame, "x") ** 0.5 / frame["x"].sum())


@pytest.mark.parametrize("id", [None, "id"])
@pytest.mark.parametrize("form", ["parquet", "csv", "pattern", "blocks", "row groups"])
def test_files_give_the_design_and_sample_of_pandas(frame, tmp_path, monkeypatch, form, id):
    ending = "parquet" if form in ("parquet", "row groups") else "csv"
    path = write_parts(tmp_path / "frame", [*split(frame), frame.iloc[:0]], ending)
    if form == "pattern":
        path = path / "part-*.csv"
    if form == "blocks":
        monkeypatch.setattr("pysurvey.frames.partitioned.files.TEXT_BYTES", 50_000)
        path = write_parts(tmp_path / "one", [frame.assign(note='two\n"lines"')], "csv")
    if form == "row groups":
        monkeypatch.setattr("pysurvey.frames.partitioned.files.PARQUET_ROWS", 900)
        frame.to_parquet(tmp_path / "one.parquet", row_group_size=500)
        path = tmp_path / "on?.parquet"
    options = {"strata": 3, "cv": 0.05, "within": "region", "id": id}
    design = ps.stratify(path, "x", **options)
    assert design == ps.stratify(frame, "x", **options)
    sample, expected = design.draw(path, rng=1), design.draw(frame, rng=1)
    pd.testing.assert_frame_equal(sample[expected.columns], expected, check_dtype=False)


def test_folder_names_are_columns(frame, tmp_path):
    frame.to_parquet(tmp_path / "frame", partition_cols=["region", "kind"], index=False)
    options = {"strata": 2, "cv": 0.1, "within": "region", "id": "id"}
    assert ps.stratify(tmp_path / "frame", "x", **options) == ps.stratify(frame, "x", **options)


FAULTS = {
    'no column "x"': lambda part: part.drop(columns="x"),
    "values here": lambda part: part.astype({"x": str}),
    "missing in 1 row": lambda part: part.assign(x=part["x"].mask(part.index == 3600)),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_faulty_file_is_named(frame, tmp_path, message):
    parts = split(frame)
    parts[7] = FAULTS[message](parts[7])
    with pytest.raises(ps.SurveyError, match=rf"part-7\.parquet.*{message}"):
        ps.stratify(write_parts(tmp_path / "frame", parts), "x", strata=3, n=50)


@pytest.mark.parametrize("message", FAULTS)
def test_a_faulty_partition_is_named(frame, message):
    parts = split(frame)
    parts[7] = FAULTS[message](parts[7])
    faulty = dd.from_map(lambda h: parts[h], range(12), meta=frame.iloc[:0], enforce_metadata=False)
    with pytest.raises(ps.SurveyError, match="artition 7"):
        ps.stratify(faulty, "x", strata=3, n=50)


@pytest.mark.parametrize("collected", [0, 10**6])
def test_an_id_in_two_partitions_is_refused(frame, monkeypatch, collected):
    monkeypatch.setattr("pysurvey.frames.partitioned.source.MOST_COLLECTED_IDS", collected)
    assert ps.stratify(dd.from_pandas(frame, npartitions=3), "x", strata=2, n=9, id="id").n == 9
    twice = frame.assign(id=frame["id"].mask(frame.index == 5000, frame["id"][3]))
    with pytest.raises(ps.SurveyError, match=r"repeats the id.*row 4,.*row 5001,.*partition 2"):
        ps.stratify(dd.from_pandas(twice, npartitions=3), "x", strata=2, n=9, id="id")


def test_methods_that_need_every_row_say_so(frame):
    with pytest.raises(ps.SurveyError, match="whole frame in memory"):
        ps.pps(dd.from_pandas(frame, npartitions=2), "x", n=10)


def test_classical_methods_run_while_the_values_can_be_collected(frame, monkeypatch):
    options, parts = {"strata": 3, "n": 90, "method": "cumrootf"}, dd.from_pandas(frame, 2)
    assert ps.stratify(parts, "x", **options) == ps.stratify(frame, "x", **options)
    monkeypatch.setattr(partitioned, "MOST_VALUES", 900)
    with pytest.raises(ps.SurveyError, match="every distinct value"):
        ps.stratify(parts, "x", **options)


def test_no_output_goes_among_the_input_files(frame, tmp_path):
    folder = write_parts(tmp_path / "frame", split(frame), "csv")
    for given in (folder, folder / "*.csv"):
        arguments = ("stratify", given, "--by", "x", "--strata", 2, "--n", 9)
        assert "among the files" in refusal(*arguments, "--sample", folder / "sample.csv")


def test_an_interrupted_run_leaves_no_output(frame, tmp_path, monkeypatch):
    folder = write_parts(tmp_path / "frame", split(frame))

    begun = []

    def interrupt(design, path):
        begun.append(path.write_text("half"))
        raise KeyboardInterrupt

    monkeypatch.setattr(ps.Design, "save", interrupt)
    outputs = ("--sample", tmp_path / "sample.csv", "--save", tmp_path / "design.json")
    assert run("stratify", folder, "--by", "x", "--strata", 2, "--n", 9, *outputs).exit_code != 0
    assert begun
    assert list(tmp_path.iterdir()) == [folder]


@pytest.mark.filterwarnings("ignore:The search stopped")
@pytest.mark.parametrize("seed", [*BOUNDED, 10950, 10980, 10996, 11058])
def test_the_gap_covers_cuts_inside_the_outermost_classes(in_blocks, monkeypatch, seed):
    monkeypatch.setattr(partitioned, "MOST_VALUES", 200)
    monkeypatch.setattr(partitioned, "_MOST_PASSES", 1)
    monkeypatch.setattr("pysurvey.frames.partitioned.tally.COARSE_BITS", bits := 48 + seed % 3)
    x, strata, target, options = random_case(seed, 1500, 5)
    best = ps.stratify(x, strata=strata, **target, **options)
    design = ps.stratify(dd.from_pandas(pd.Series(x), 3), strata=strata, **target, **options)
    found, least = ((d.cost or d.n) if "cv" in target else d.cv for d in (design, best))
    # What makes the case a test: the optimum has a cut inside a class.
    classes, above = ordered_bits(np.sort(x)) >> bits, np.sort(x).searchsorted(best.boundaries)
    assert (classes[above] == classes[above - 1]).any()
    assert found >= least * (1 - 1e-9)
    if seed in BOUNDED or design.gap is not None:
        assert found <= least * (1 + design.gap) * (1 + 1e-9)
