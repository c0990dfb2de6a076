import hashlib
from dataclasses import FrozenInstanceError
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest

import pysurvey as ps
from tests.support.battery import check_design, check_unbiased

TINY = pd.DataFrame(
    {
        "id": list("abcdefghijkl"),
        "region": list("NSNSNSNSNSNS"),
        "x": [1, 2, 2, 3, 5, 11, 12, 14, 19, 60, 75, 200],
        "y": [3, 1, 4, 1, 5, 9, 26, 5, 35, 89, 79, 323.0],
    }
)
OPTIONS = [
    {"strata": 3, "n": 7},
    {"strata": 2, "n": 6, "certain": ["d"], "id": "id"},
    {"strata": 2, "n": 5, "certain": [3]},
    {"strata": 2, "n": {"N": 4, "S": 5}, "within": "region", "id": "id"},
    {"boundaries": [10], "n": 5},
]


def all_samples(design, frame):
    """Every sample, found from the probabilities: pairs of one stratum are not independent."""
    single, joint = design.inclusion_probabilities(frame), design.joint_probabilities(frame)
    linked = ~np.isclose(joint, np.outer(single, single)) | np.eye(len(frame), dtype=bool)
    strata = {tuple(np.flatnonzero(row)) for row in linked}
    choices = [list(combinations(units, round(single[list(units)].sum()))) for units in strata]
    samples = [sorted(unit for units in chosen for unit in units) for chosen in product(*choices)]
    return [(1 / len(samples), frame.iloc[rows]) for rows in samples]


@pytest.mark.parametrize("options", [*OPTIONS, {"strata": 2, "n": 4, "take_none": True}])
def test_the_battery(options, tmp_path):
    check_design(ps.stratify(TINY, "x", **options), TINY, "y", tmp_path, draws=600)


@pytest.mark.filterwarnings("ignore:A standard error of 0")
@pytest.mark.parametrize("options", [OPTIONS[0], OPTIONS[1], OPTIONS[3], OPTIONS[4]])
def test_the_total_and_its_variance_are_unbiased_over_all_samples(options):
    design = ps.stratify(TINY, "x", **options)
    check_unbiased(design, TINY, "y", all_samples(design, TINY))


@pytest.mark.filterwarnings("ignore:A standard error of 0")
def test_domain_totals_are_unbiased_too():
    design = ps.stratify(TINY, "x", boundaries=[10], n=5)
    north = TINY.assign(y=TINY["y"] * (TINY["region"] == "N"))
    found = [
        design.estimate(rows, "y", by="region").domains for _, rows in all_samples(design, TINY)
    ]
    totals, errors = np.array(
        [(d["N"].total, d["N"].total_se) if "N" in d else (0, 0) for d in found]
    ).T
    assert totals.mean() == pytest.approx(north["y"].sum())
    assert (errors**2).mean() == pytest.approx(design.variance(north, "y"))


def test_a_lone_answer_gives_no_standard_error_or_a_conservative_one():
    design = ps.stratify(TINY, "x", strata=3, n=4, convention="r")
    with pytest.warns(ps.SurveyWarning, match="single answer"):
        result = design.estimate(design.draw(TINY, rng=1), "y")
    assert np.isnan(result.total_se)
    assert result.variance_type == "unavailable"
    results = [
        design.estimate(rows, "y", conservative=True) for _, rows in all_samples(design, TINY)
    ]
    assert {result.variance_type for result in results} == {"conservative"}
    assert np.mean([result.total_se**2 for result in results]) > design.variance(TINY, "y")


@pytest.fixture(scope="module")
def firms():
    frame = ps.read_frame("example:firms").head(2000)
    return frame, ps.stratify(frame, "turnover", strata=4, n=120, id="id")


def test_the_interval_is_students(firms):
    from scipy.stats import t

    frame, design = firms
    result = design.estimate(design.draw(frame, rng=4), "sales", level=0.9)
    freedom = (design.allocation - 1)[design.allocation < design.sizes].sum()
    assert result.total_interval == pytest.approx(
        t.interval(0.9, freedom, result.total, result.total_se)
    )
    assert (result.mean, result.mean_se) == pytest.approx(
        (result.total / 2000, result.total_se / 2000)
    )


def test_missing_answers_are_refused_or_reweighted(firms):
    frame, design = firms
    sample = design.draw(frame, rng=4)
    sample.loc[sample.index[::7], "sales"] = np.nan
    with pytest.raises(ps.SurveyError, match='missing="reweight"'):
        design.estimate(sample, "sales")
    with pytest.warns(ps.SurveyWarning, match="18 rows with no answer"):
        result = design.estimate(sample, "sales", missing="reweight")
    answers, sizes = sample.groupby("stratum")["sales"], design.sizes
    assert result.total == pytest.approx(sizes @ answers.mean())
    assert result.total_se**2 == pytest.approx(
        (sizes * (sizes / answers.count() - 1)) @ answers.var()
    )
    sample.loc[sample["stratum"] == 2, "sales"] = np.nan
    with pytest.raises(ps.SurveyError, match='Stratum "2" has no answer'):
        design.estimate(sample, "sales", missing="reweight")


def test_a_sample_of_another_design_is_refused(firms):
    frame, design = firms
    sample = design.draw(frame, rng=4)
    others = [
        sample.iloc[1:],
        ps.stratify(frame, "employees", strata=4, n=120).draw(frame, rng=4),
        sample.assign(inclusion_probability=sample["inclusion_probability"] * 0.99),
        sample.assign(turnover=sample["turnover"] * 2),
        frame.head(120),
    ]
    for other in others:
        with pytest.raises(ps.SurveyError, match="not of this design"):
            design.estimate(other, "sales")
    twice = sample.sort_values("stratum").iloc[[0, *range(119)]]
    with pytest.raises(ps.SurveyError, match="repeats the id"):
        design.estimate(twice, "sales")
    lean = sample[["stratum", "sales"]].iloc[::-1]
    assert design.estimate(lean, "sales").total == pytest.approx(
        design.estimate(sample, "sales").total
    )


def test_a_changed_frame_is_refused_or_pointed_out(firms):
    frame, design = firms
    with pytest.raises(ps.SurveyError, match=r'1,999 units and the design 2,000: stratum "\d" has'):
        design.draw(frame.iloc[1:], rng=1)
    with pytest.warns(ps.SurveyWarning, match="frame has changed"):
        design.draw(frame.assign(id=frame["id"] + "x"), rng=1)


def test_with_ids_a_seed_gives_one_sample_in_any_order_and_type(firms):
    frame = firms[0].assign(id=np.arange(2000) - 5)
    design = ps.stratify(frame, "turnover", strata=4, n=120, id="id")
    expected = design.draw(frame, rng=9)
    for kind in (str, float, object, "category"):
        other = design.draw(frame.sample(frac=1, random_state=0).astype({"id": kind}), rng=9)
        assert sorted(other.index) == list(expected.index)
    assert list(design.draw(frame, rng=10).index) != list(expected.index)
    unseeded = design.draw(frame)
    assert design.draw(frame, rng=unseeded.attrs["seed"]).equals(unseeded)


def test_the_draw_is_the_one_that_the_manual_describes():
    def mix(z):
        z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
        return z ^ z >> 31

    def key(name):
        code = 0xCBF29CE484222325
        for byte in name.encode():
            code = (code ^ byte) * 0x100000001B3 % 2**64
        code = int(name) if name.isdigit() and name[0] != "0" else code
        seed = hashlib.shake_256(b"2027/units").digest(16)
        first, second = int.from_bytes(seed[:8], "little"), int.from_bytes(seed[8:], "little")
        return mix((mix(code ^ first) + second) % 2**64)

    ids = [form.format(i) for i in range(1, 30) for form in ("{}", "0{}", "Zürich {}")]
    frame = pd.DataFrame({"id": ids, "x": 1})
    sample = ps.stratify(frame, "x", strata=1, n=20, id="id").draw(frame, rng=2027)
    assert set(sample["id"]) == set(sorted(ids, key=key)[:20])


def test_surveys_overlap_or_not_on_purpose(firms):
    frame = firms[0]
    small, large = (ps.stratify(frame, "turnover", strata=1, n=n, id="id") for n in (50, 200))
    first = set(small.draw(frame, rng=1)["id"])
    assert first < set(large.draw(frame, rng=1)["id"])
    assert not first & set(large.draw(frame, rng=1, start=0.5)["id"])


def test_a_draw_keeps_the_index_and_every_column():
    frame = TINY.rename(columns={"x": "weight", "region": "stratum"}).set_axis(range(50, 38, -1))
    design = ps.stratify(frame, "weight", strata=2, n=6)
    with pytest.warns(ps.SurveyWarning, match="its own column"):
        sample = design.draw(frame, rng=1)
    assert sample["frame_weight"].equals(frame.loc[sample.index, "weight"])
    assert sample["frame_stratum"].equals(frame.loc[sample.index, "stratum"])
    assert design.estimate(sample, "y").total == pytest.approx(sample["weight"] @ sample["y"])
    with pytest.raises(ps.SurveyError, match="frame_weight"):
        design.estimate(sample, "weight")


def test_a_design_is_an_immutable_value(firms):
    design = firms[1]
    with pytest.raises(FrozenInstanceError):
        design.gap = 1
    with pytest.raises(ValueError, match="read-only"):
        design.allocation[0] = 1
    assert len({design, ps.stratify(firms[0], "turnover", strata=4, n=120, id="id")}) == 1


def test_large_frames_take_quicker_routes_to_the_same_keys_and_refusals():
    import pysurvey.compiled  # noqa: F401
    from pysurvey.frames.identity import mix

    words = np.arange(200_000, dtype=np.uint64) ** 3
    assert (mix(words.copy()) == np.concatenate([mix(w.copy()) for w in np.split(words, 4)])).all()
    frame = pd.DataFrame({"id": pd.array([f"u{i}" for i in range(40_000)], "string"), "x": 1})
    assert ps.stratify(frame, "x", strata=1, n=2, id="id").n == 2
    frame.loc[30_000, "id"] = "u29999"
    with pytest.raises(ps.SurveyError, match="repeats the id"):
        ps.stratify(frame, "x", strata=1, n=2, id="id")


@pytest.mark.filterwarnings("ignore:The frame has its own column")
def test_a_sample_can_be_the_frame_of_a_second_phase(firms):
    first = firms[1].draw(firms[0], rng=1)
    design = ps.stratify(first, "sales", strata=2, n=30, id="id")
    second = design.draw(first, rng=2)
    assert design.inclusion_probabilities(first).sum() == pytest.approx(30)
    assert second["frame_weight"].equals(first.loc[second.index, "weight"])
    with pytest.warns(ps.SurveyWarning, match="is itself a sample"):
        result = design.estimate(second, "payroll")
    assert result.total == pytest.approx(second["weight"] @ second["payroll"])
