"""A PPS design in use: rows in any form, estimates, refusals and the command."""

import numpy as np
import pandas as pd
import pytest

import pysurvey as ps
from pysurvey.planning.pps import builder as builder
from tests.support.brute_pps import METHODS, quiet, samples_of
from tests.support.commands import refusal, run, run_json


@pytest.fixture
def frame():
    random = np.random.default_rng(3)
    sizes = np.append(random.integers(1, 6, 22), [80, 80]) / 10
    columns = {"x": sizes, "y": sizes * random.uniform(1, 2, 24), "g": ["b", "a"] * 12}
    return pd.DataFrame(columns).assign(id=[f"u{k}" for k in random.permutation(24)])


@pytest.mark.parametrize("method", METHODS)
def test_with_an_id_the_order_of_the_rows_does_not_matter(method, frame):
    shuffled = frame.sample(frac=1, random_state=1).reset_index(drop=True)
    options = {"n": 4, "within": "g", "method": method, "id": "id"}
    design = quiet(frame, "x", **options)
    assert design == quiet(shuffled, "x", **options)
    for seed in range(10):
        assert set(design.draw(frame, rng=seed)["id"]) == set(design.draw(shuffled, rng=seed)["id"])
    assert list(design.draw(frame, rng=1)) == [*frame, "stratum", "inclusion_probability", "weight"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("id", [None, "id"])
@pytest.mark.parametrize("is_odd", [False, True])
def test_tied_units_keep_their_own_joint_probabilities(
    method, id, is_odd, frame, tmp_path, monkeypatch
):
    if is_odd:
        frame.index = ["same"] * len(frame)
        monkeypatch.setattr(builder, "_MOST_KEPT", 0)
    design = quiet(frame, "x", n=5, within="g", method=method, id=id)
    whole = design.joint_probabilities(frame)
    design.save(tmp_path / "design.json")
    loaded = ps.load_design(tmp_path / "design.json")
    for seed in range(4):
        sample = design.draw(frame, rng=seed).iloc[::-1]
        rows = pd.Index(frame["id"]).get_indexer(sample["id"])
        ps.write_sample(sample, tmp_path / "sample.csv")
        stored = ps.read_frame(tmp_path / "sample.csv")
        expected = design.estimate(sample, "y", conservative=True).total_se
        for given in (sample, stored, stored.drop(columns=["x", "g"])):
            np.testing.assert_allclose(loaded.joint_probabilities(given), whole[np.ix_(rows, rows)])
            assert loaded.estimate(given, "y", conservative=True).total_se == pytest.approx(
                expected
            )


@pytest.mark.parametrize("id", [None, "id"])
@pytest.mark.parametrize("rows", [[17, 3, 22, 8, 9], [0, 1, 2]])
def test_any_rows_of_the_frame(id, rows, frame):
    design = quiet(frame, "x", n=6, level=0.5, id=id)
    expected = design.joint_probabilities(frame)[np.ix_(rows, rows)]
    np.testing.assert_allclose(design.joint_probabilities(frame.iloc[rows]), expected)


def test_a_tie_that_nothing_settles_is_refused(frame):
    design = quiet(frame, "x", n=6, level=0.5)
    sample = design.draw(frame, rng=1)
    with pytest.raises(ps.SurveyError, match=r'same "x".*column "unit_rank"'):
        design.estimate(sample.drop(columns="unit_rank").reset_index(drop=True), "y")
    with pytest.raises(ps.SurveyError, match='"unit_rank" is not the design\'s'):
        design.estimate(sample.assign(unit_rank=1), "y")


def test_sizes_that_differ_in_the_last_digit_survive_a_spreadsheet():
    frame = pd.DataFrame({"x": [0.1 + 0.2, 0.3, 1 / 3, 0.7, 0.1 * 7, 0.9], "y": range(6)})
    design = quiet(frame, "x", n=3, level=0.5)
    for seed in range(10):
        sample = design.draw(frame, rng=seed)
        rounded = sample.round(15).reset_index(drop=True)
        assert (design.joint_probabilities(rounded) == design.joint_probabilities(sample)).all()


def test_the_frames_own_columns_may_have_the_designs_names(frame):
    frame = frame.rename(columns={"x": "weight", "g": "stratum", "id": "unit_rank"})
    design = quiet(frame, "weight", n=4, within="stratum", method="splitting")
    with pytest.warns(ps.SurveyWarning, match="frame_weight"):
        sample = design.draw(frame, rng=1)
    assert list(sample["unit_rank"]) == list(frame["unit_rank"][sample.index])
    assert design.estimate(sample, "frame_weight").total == pytest.approx(frame["weight"].sum())


def test_a_sample_can_be_the_frame_of_a_second_phase(frame):
    first = quiet(frame, "x", n=14, method="systematic").draw(frame, rng=1)
    design = quiet(first, "weight", n=5, method="splitting")
    np.testing.assert_allclose(
        design.inclusion_probabilities(first), 5 * first["weight"] / first["weight"].sum()
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("id", [None, "id"])
def test_a_changed_frame_is_refused(method, id, frame):
    design = quiet(frame, "x", n=4, within="g", method=method, id=id)
    swapped = frame.assign(x=frame["x"].to_numpy()[[22, *range(1, 22), 0, 23]])
    changes = [
        (frame.iloc[1:], 'stratum "b" has 11 and not 12'),
        (frame.assign(x=frame["x"].mask(frame.index == 4, 0.77)), r"row 5, index 4: .0\.77"),
        (frame.replace({"g": {"a": "c"}}), "unknown to the design"),
        (swapped, "The frame has changed"),
    ]
    for changed, message in changes:
        with pytest.raises(ps.SurveyError, match=message):
            design.draw(changed, rng=1)
        with pytest.raises(ps.SurveyError, match=message):
            design.variance(changed, "y")


def test_a_foreign_sample_is_refused(frame):
    design = ps.pps(frame, "x", n=6)
    with pytest.raises(ps.SurveyError, match="6 units with 0 certain, and not 6 with 2"):
        design.estimate(frame.iloc[:6], "y")
    with pytest.raises(ps.SurveyError, match="changed or repeated"):
        design.estimate(frame.iloc[[0, 1, 2, 22, 23, 23]], "y")
    with pytest.raises(ps.SurveyError, match="not of this design"):
        design.estimate(ps.pps(frame, "y", n=6).draw(frame, rng=1), "y")


@pytest.mark.parametrize("method", METHODS)
def test_variance_labels_and_a_variable_proportional_to_size(method, frame):
    design = quiet(frame, "x", n=8, method=method)
    result = design.estimate(design.draw(frame, rng=1), "x")
    assert result.variance_type == ("approximate" if method == "systematic" else "unbiased")
    assert (result.total, result.total_se) == (pytest.approx(frame["x"].sum()), 0)


def test_a_negative_variance_estimate_is_reported_and_has_a_way_out():
    frame = pd.DataFrame({"x": [10, 10, 20, 30, 30], "y": [1, 5, 2, 3, 4]})
    design = quiet(frame, "x", n=2, split=[[10, 0, 0]] * 2 + [[10, 10, 0]] + [[10, 10, 10]] * 2)
    with pytest.warns(ps.SurveyWarning, match="negative"):
        assert np.isnan(design.estimate(frame.iloc[:2], "y").total_se)
    samples = samples_of(design, frame).items()
    with pytest.warns(ps.SurveyWarning, match="proves nothing"):  # Where y / x is the same twice.
        results = [
            (p, design.estimate(frame.iloc[list(s)], "y", conservative=True)) for s, p in samples
        ]
    assert sum(p * each.total_se**2 for p, each in results) > design.variance(frame, "y")


def test_one_unit_in_each_stratum():
    frame = pd.DataFrame({"x": [1, 2, 3, 4, 5], "y": [2, 3, 7, 7, 12], "g": list("aaabb")})
    with pytest.warns(ps.SurveyWarning, match='Only one unit.*stratum "a", stratum "b"'):
        design = ps.pps(frame, "x", n=1, within="g")
    with pytest.warns(ps.SurveyWarning, match="single unit"):
        assert design.estimate(design.draw(frame, rng=1), "y").variance_type == "unavailable"
    pi = design.inclusion_probabilities(frame)
    mean = sum(
        pi[i] * pi[j] * design.estimate(frame.iloc[[i, j]], "y", conservative=True).total_se ** 2
        for i in range(3)
        for j in (3, 4)
    )
    assert mean > design.variance(frame, "y")


def test_missing_answers_are_reweighted(frame):
    design = ps.pps(frame, "x", n=10)
    sample = design.draw(frame, rng=1).assign(one=[np.nan] + [2.0] * 9)
    with pytest.warns(ps.SurveyWarning, match="reweighted"):
        result = design.estimate(sample, "one", missing="reweight")
    assert result.total == pytest.approx(2 * sample["weight"].sum())


def test_efficiency_against_sampling_with_replacement(frame):
    design = ps.pps(frame, "x", n=[4, 5], within="g", study="y")
    expected = [
        (
            part["x"]
            / part["x"].sum()
            @ (part["y"] / part["x"] * part["x"].sum() - part["y"].sum()) ** 2
        )
        / n
        for n, (_, part) in zip([4, 5], frame.groupby("g"), strict=True)
    ]
    assert design.efficiency == pytest.approx(sum(expected) / design.variance(frame, "y"))
    assert design.cv == pytest.approx(np.sqrt(design.variance(frame, "y")) / frame["y"].sum())
    assert ps.pps([2] * 10, n=4).efficiency == pytest.approx(9 / 6)  # (N - 1) / (N - n)


def test_start_cannot_coordinate_a_sampford_sample(frame):
    with pytest.warns(ps.SurveyWarning, match="does not control the overlap"):
        ps.pps(frame, "x", n=6).draw(frame, rng=1, start=0.5)


@pytest.mark.parametrize(
    ("sizes", "options", "message"),
    [
        ([3, 0, 2], {}, '"x" is zero in 1 row .row 2'),
        ([3, 1, -2], {}, '"x" is negative in 1 row .row 3'),
        ([np.nan, 1, 2], {}, '"x" is missing in 1 row .row 1'),
        ([3, np.inf, 2], {}, "infinite"),
        ([1e-30, 1, 1, 1], {}, "too small beside the other sizes"),
        ([], {}, "no rows"),
        ([1, 2, 3], {"n": 4}, "more than the 3 units"),
        ([1, 2, 3], {"n": 0}, "n=0"),
        ([1, 2, 3], {"n": 1.5}, "whole number"),
        ([1, 2, 3], {"n": {"a": 2}}, "within="),
        ([1, 2, 3], {"method": "samford"}, 'Did you mean "sampford"'),
        ([1, 2, 3], {"level": 0}, "not positive"),
        ([1, 2, 3], {"level": 1.5}, "out of range"),
        ([1, 2, 3], {"level": 0.5, "method": "sampford"}, 'belongs to method="splitting"'),
        ([1, 2, 3], {"level": 0.5, "split": [[1]] * 3}, "only one"),
        ({"x": [1, 2, 3], "g": list("aab")}, {"within": "g"}, '1 unit of stratum "b"'),
        ({"x": [1, 2, 3], "g": list("aab")}, {"within": "g", "n": {"a": 1}}, 'no value for "b"'),
        ({"x": [1, 2, 3], "g": list("aab")}, {"id": "g"}, "repeats the id"),
    ],
)
def test_bad_input(sizes, options, message):
    with pytest.raises(ps.SurveyError, match=message):
        ps.pps(sizes, "x", **{"n": 2, **options})


def test_the_command_from_frame_to_estimate(frame, tmp_path):
    file, saved, drawn = (tmp_path / name for name in ("frame.csv", "design.json", "sample.csv"))
    frame.to_csv(file, index=False)
    options = ["--by", "x", "--n", "a=4,b=5", "--within", "g", "--method", "splitting"]
    shown = run_json("pps", file, *options, "--save", saved, "--sample", drawn, "--seed", 7)
    design = ps.pps(frame, "x", n=[4, 5], within="g", method="splitting")
    assert (shown["n"], shown["certain"], shown["largest_phi"]) == (9, [1, 1], design.largest_phi)
    assert len(shown["split"]) == len(design.split)
    expected = design.estimate(design.draw(frame, rng=7), "y").total_se
    assert run_json("estimate", saved, drawn, "--study", "y")["total_se"] == pytest.approx(expected)


def test_the_command_shows_and_takes_a_split(tmp_path):
    file = tmp_path / "frame.csv"
    file.write_text("x,a,b\n10,10,\n10,10,\n20,10,10\n20,10,10\n")
    shown = run("pps", file, "--by", "x", "--n", 2, "--split", "a,b").stdout
    assert "3 20 10 10 4 20 10 10" in " ".join(shown.split())
    assert "--method" in refusal("pps", file, "--by", "x", "--n", 2, "--level", 1, "--order", "x")


@pytest.mark.parametrize("sizes", [2, [2, 3], {"b": 3, "a": 2}])
def test_per_stratum_is_n_with_within(sizes):
    frame = pd.DataFrame({"x": range(5, 15), "g": list("ab") * 5})
    design = ps.pps(frame, "x", within="g", per_stratum=sizes)
    assert design == ps.pps(frame, "x", within="g", n=sizes)
    assert design.allocation.tolist() == [2, 2 if sizes == 2 else 3]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "Give the sample size"),
        ({"per_stratum": 2}, "within="),
        ({"per_stratum": 2, "n": 4, "within": "g"}, "Give one of them"),
        ({"per_stratum": 6, "within": "g"}, "Use per_stratum <= 5"),
    ],
)
def test_per_stratum_is_checked(options, message):
    with pytest.raises(ps.SurveyError, match=message):
        ps.pps({"x": range(5, 15), "g": list("ab") * 5}, "x", **options)
