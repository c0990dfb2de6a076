"""Two-stage samples, against every sample of a tiny frame, R, and simulation."""

import itertools
import math

import numpy as np
import pandas as pd
import pytest

import pysurvey as ps
from tests.support.battery import check_design, check_unbiased
from tests.support.commands import run, run_json
from tests.support.r import require_r

PUPILS = ps.read_frame("example:pupils")
TINY = pd.DataFrame(
    {
        "c": np.repeat(list("abcde"), [3, 1, 3, 2, 4]),
        "y": [4, 9, 1, 7, 2, 8, 30, 5, 6, 11, 3, 3, 20],
    }
)
TINY["h"] = np.where(TINY["c"] == "e", "B", "A")


@pytest.mark.parametrize("method", ["sampford", "splitting", "equal"])
@pytest.mark.filterwarnings("ignore::pysurvey.SurveyWarning")
def test_the_total_and_its_variance_estimate_are_unbiased(method, tmp_path):
    design = ps.two_stage(
        TINY, "c", clusters={"A": 2, "B": 1}, per_cluster=2, within="h", method=method
    )
    stages, rows, samples = design.selection, TINY.groupby("c").indices, []
    pairs = stages.first.joint_probabilities(stages.table)
    for i, j in itertools.combinations(range(4), 2):
        ways = [
            list(itertools.combinations(rows[c], min(2, len(rows[c]))))
            for c in ("abcd"[i], "abcd"[j], "e")
        ]
        chance = pairs[i, j] / math.prod(map(len, ways))
        samples += [(chance, TINY.iloc[np.concatenate(own)]) for own in itertools.product(*ways)]
    check_unbiased(design, TINY, "y", samples)
    check_design(design, TINY, "y", tmp_path, draws=200)


@pytest.mark.r
def test_equal_probabilities_agree_with_r():
    r = require_r("survey").r
    design = ps.two_stage(
        PUPILS, "school", clusters=30, per_cluster=25, within="region", method="equal", id="pupil"
    )
    sample = design.draw(PUPILS, rng=1)
    sample["schools"] = sample["region"].map(PUPILS.groupby("region")["school"].nunique())
    r.assign("ours", ps.r.svydesign(design, sample))
    r(
        "theirs <- survey::svydesign(~school + pupil, strata = ~region, data = ours$variables, "
        "fpc = ~schools + cluster_size)"
    )
    survey = design.survey(sample)
    for name, (statistic, own) in itertools.product(
        ("ours", "theirs"), (("svytotal", survey.total), ("svymean", survey.mean))
    ):
        expected = list(r(f"x <- survey::{statistic}(~score, {name}); c(coef(x), survey::SE(x))"))
        np.testing.assert_allclose(own("score")[["estimate", "se"]].iloc[0], expected, 1e-9)


def test_replicates_in_r_have_the_freedom_of_the_clusters():
    r = require_r("survey").r
    design = ps.two_stage(PUPILS, "school", clusters=20, per_cluster=10, within="region")
    r.assign("ours", ps.r.svydesign(design, design.draw(PUPILS, rng=1)))
    assert r("survey::degf(ours)")[0] == 20 - 5


def test_weights_are_equal_and_a_survey_can_be_weighted(tmp_path):
    design = ps.two_stage(PUPILS, "school", clusters=40, per_cluster=10, id="pupil")
    sample = design.draw(PUPILS, rng=1)
    np.testing.assert_allclose(sample["weight"], len(PUPILS) / 400)
    assert design.draw(PUPILS[::-1], rng=1).sort_index().equals(sample)
    survey = (
        design.survey(sample, sample[["pupil", "score"]].iloc[::2])
        .reweight("school")
        .calibrate("region", frame=PUPILS)
    )
    mean, replicates = survey.mean("score"), survey.replicate_weights(400, rng=1)
    again = survey.data["score"] @ replicates / replicates.sum()
    assert again.std() == pytest.approx(mean["se"][0], rel=0.15)
    design.report(tmp_path / "report.html", PUPILS)


def test_units_come_from_a_later_listing_whose_counts_differ(tmp_path):
    schools = (
        PUPILS.groupby(["school", "region"]).size().mul(0.8).round().rename("pupils").reset_index()
    )
    files = {name: tmp_path / f"{name}.csv" for name in ("schools", "first", "listing", "second")}
    ps.write_sample(schools, files["schools"])
    flags = (
        "--cluster school --units pupils --within region --clusters 20 --per-cluster 5 --id pupil"
    )
    run(
        "two-stage",
        files["schools"],
        *flags.split(),
        "--save",
        tmp_path / "d.json",
        "--sample",
        files["first"],
        "--seed",
        3,
    )
    design, first = ps.load_design(tmp_path / "d.json"), ps.read_frame(files["first"])
    listing = PUPILS[PUPILS["school"].isin(first["school"])].drop(columns="region")
    ps.write_sample(listing, files["listing"])
    run(
        "draw",
        tmp_path / "d.json",
        files["schools"],
        "--listing",
        files["listing"],
        "--seed",
        3,
        "--out",
        files["second"],
        "--report",
        tmp_path / "report.html",
    )
    total = design.estimate(ps.read_frame(files["second"]).assign(one=1), "one").total
    assert total == pytest.approx(
        first["school"].map(PUPILS["school"].value_counts()) @ first["weight"]
    )
    assert set(ps.read_frame(files["second"])["region"]) == set(PUPILS["region"])
    with pytest.warns(ps.SurveyWarning, match="listing has 100 units in the drawn clusters"):
        design.draw(schools, rng=3, listing=listing.groupby("school").head(5))
    lacking = first["school"][0]
    with pytest.raises(ps.SurveyError, match=f'lacks the drawn cluster "{lacking}"'):
        design.draw(schools, rng=3, listing=listing[listing["school"] != lacking])
    with pytest.raises(ps.SurveyError, match="not drawn units"):
        design.estimate(first, "pupils")


def test_the_numbers_for_a_limit_are_the_cheapest():
    frame = PUPILS[PUPILS["school"] < "S060"]
    design = ps.two_stage(frame, "school", cv=0.02, costs=(100, 5), study="score")
    assert design.cv == pytest.approx(design.variance(frame, "score") ** 0.5 / frame["score"].sum())
    assert design.cv <= 0.02
    for k, m in itertools.product(range(design.clusters - 4, design.clusters + 5), range(5, 16)):
        other = ps.two_stage(
            frame, "school", clusters=k, per_cluster=m, costs=(100, 5), study="score"
        )
        assert other.cv > 0.02 or other.cost >= design.cost


def test_an_intra_class_correlation_gives_the_textbook_numbers():
    frame = pd.DataFrame({"c": range(20_000), "units": 10_000})
    design = ps.two_stage(frame, "c", units="units", margin="3%", icc=0.05, costs=(190, 10))
    assert design.per_cluster == pytest.approx((19 * 0.95 / 0.05) ** 0.5, abs=2)
    assert design.deff == pytest.approx(1 + 0.05 * (design.per_cluster - 1), rel=0.01)
    assert design.n == pytest.approx(1067 * design.deff, rel=0.02)
    assert (
        run_json(
            "two-stage", "example:pupils", "--cluster", "school", "--clusters", 9, "--rate", "10%"
        )["rate"]
        == 0.1
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"within": "y"}, 'cluster "a" lies in stratum "4" and in stratum "9"'),
        ({"clusters": 6}, "Give from 1 to 5"),
        ({"cv": 0.1}, "exactly one of"),
        ({"per_cluster": None}, "per_cluster= or rate="),
        ({"by": "y"}, "not that of the cluster's first row"),
        ({"units": "y"}, "one row for each cluster"),
        ({"clusters": None, "cv": 0.1}, "needs costs="),
        ({"clusters": None, "cv": 0.001, "costs": (9, 1), "study": "y"}, "Not even all clusters"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ps.SurveyError, match=message):
        ps.two_stage(TINY, "c", **{"clusters": 3, "per_cluster": 2} | options)


def with_a_certain_cluster():
    frame = PUPILS.assign(school=PUPILS["school"].mask(PUPILS["school"] < "S200", "large"))
    design = ps.two_stage(frame, "school", clusters=6, per_cluster=30)
    return design, design.draw(frame, rng=1).eval("is_large = school == 'large'")


@pytest.mark.parametrize(("is_large", "lost"), [(True, "chance selected"), (False, "certainty")])
def test_clusters_that_none_can_stand_for_are_missed(is_large, lost):
    design, sample = with_a_certain_cluster()
    survey = design.survey(sample, responded=sample["is_large"] == is_large)
    assert f"none in {5 if is_large else 1} of 6 clusters" in repr(survey)
    with pytest.warns(ps.SurveyWarning, match=f"No answer came from .*{lost}"):
        survey.reweight()


def test_a_blank_answer_adds_no_degrees_of_freedom():
    design, sample = with_a_certain_cluster()
    blank = sample.assign(score=sample["score"].mask(sample.index == sample.index[-1]))
    with pytest.warns(ps.SurveyWarning, match="1 row with no answer"):
        found = design.estimate(blank, "score", missing="reweight")
    assert found.degrees_of_freedom == design.estimate(sample, "score").degrees_of_freedom == 5


def test_each_stratum_gets_two_clusters_by_chance_or_all():
    sizes = {"a": [90, 9, 8, 7], "b": [50, 5, 5], "c": [20] * 6, "d": [30, 25, 3, 2, 1]}
    rows = [(h, k, size) for h, own in sizes.items() for k, size in enumerate(own)]
    frame = pd.DataFrame(rows, columns=["h", "number", "units"])
    options = {"cluster": ["h", "number"], "within": "h", "units": "units", "per_cluster": 3}
    designs = [ps.two_stage(frame, clusters=k, **options) for k in range(10, 19)]
    assert [design.clusters for design in designs] == list(range(10, 19))
    designs += [ps.two_stage(frame, margin=m, icc=0.1, **options) for m in (0.2, 0.3, 0.5)]
    assert not any((design.table.eval("drawn - certain") == 1).any() for design in designs)
    with pytest.warns(ps.SurveyWarning, match="Draw 10 or more in all"):
        ps.two_stage(frame, clusters=9, **options)


def test_clusters_that_are_numbered_anew_in_each_stratum(tmp_path):
    frame = PUPILS.assign(number=PUPILS.groupby("region")["school"].rank("dense").astype(int))
    options = {"within": "region", "clusters": 20, "per_cluster": 5, "id": "pupil"}
    ps.two_stage(frame, ["region", "number"], **options).save(tmp_path / "design.json")
    design, plain = (
        ps.load_design(tmp_path / "design.json"),
        ps.two_stage(frame, "school", **options),
    )
    assert design.variance(frame, "score") == pytest.approx(plain.variance(frame, "score"))
    sample = design.draw(frame, rng=1)
    assert (sample["school"].nunique(), design.survey(sample).mean("score")["df"][0]) == (20, 15)


def test_the_units_of_certain_clusters_do_not_pass_for_degrees_of_freedom():
    design, sample = with_a_certain_cluster()
    assert design.survey(sample).mean("score")["df"].item() == (5 - 1) + 1
    assert design.survey(sample).mean("score", by="is_large")["df"].tolist() == [4, 29]


def test_a_variable_that_a_few_units_hold_gets_a_warning():
    frame = PUPILS.assign(score=PUPILS["score"].mask(PUPILS.index % 9000 == 0, 10**6))
    with pytest.warns(ps.SurveyWarning, match="cover well under their level"):
        ps.two_stage(frame, "school", clusters=30, per_cluster=20, study="score")


def test_a_listing_may_not_move_a_cluster_to_another_stratum():
    schools = PUPILS.groupby(["school", "region"]).size().rename("k").reset_index()
    design = ps.two_stage(schools, "school", units="k", within="region", clusters=20, per_cluster=5)
    listing = PUPILS.assign(region=PUPILS["region"].where(PUPILS.index % 2 == 0, "North"))
    with pytest.raises(ps.SurveyError, match=r'cluster ".*" lies in .* listing puts it in "North"'):
        design.draw(schools, rng=3, listing=listing)
    with pytest.raises(ps.SurveyError, match="level= is that of a margin"):
        ps.two_stage(PUPILS, "school", clusters=7, per_cluster=5, level=0.9)
