"""Answers, other people's samples, filters and blanks."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pysurvey as ps
from tests.support.samples import clustered

FRAME = pd.DataFrame({"id": [f"{k:03}" for k in range(40)], "g": list("ab") * 20, "x": range(40)})
DESIGN = ps.allocate(FRAME, "g", n=12, id="id")
SAMPLE = DESIGN.draw(FRAME, rng=1)
IDS = SAMPLE["id"].tolist()


@pytest.mark.parametrize("ending", ["csv", "xlsx", "parquet"])
@pytest.mark.parametrize("spell", [str, int])
def test_answers_are_joined_by_id_and_counted(ending, spell, tmp_path):
    answers = pd.DataFrame(
        {"ID": map(spell, IDS[9::-1]), "y": [None, *range(8, -1, -1)], "say": [None, *"abcdefghi"]}
    )
    ps.write_sample(answers, tmp_path / f"answers.{ending}")
    survey = DESIGN.survey(SAMPLE, tmp_path / f"answers.{ending}")
    assert survey.counts == {"drawn": 12, "matched": 10, "responded": 9, "blank": 1}
    assert "10 matched by id, of which 1 were blank" in repr(survey)
    data = survey.reweight().data
    assert (data["id"].tolist(), data["y"].tolist()) == (IDS[:9], list(range(9)))
    assert data.groupby("stratum")["weight"].sum().tolist() == pytest.approx([20, 20])
    assert set(data["stratum_size"]) == {20}


@pytest.mark.parametrize(
    ("answers", "message"),
    [
        (
            {"id": [IDS[0], "zz", "999"], "y": 1},
            '2 ids are in the answers and not in the sample: "zz", "999"',
        ),
        ({"id": [IDS[0], IDS[1], IDS[0]], "y": 1}, f'repeated in the answers: "{IDS[0]}"'),
        ({"id": [IDS[0], None], "y": 1}, "missing among the answers"),
        ({"key": IDS, "y": 1}, 'no column "id"'),
        ({"id": IDS, "y": np.nan}, "Nobody responded"),
    ],
)
def test_bad_answers_are_refused_by_name(answers, message):
    with pytest.raises(ps.SurveyError, match=message):
        DESIGN.survey(SAMPLE, answers)


def test_answers_that_repeat_the_samples_columns():
    whole = SAMPLE.assign(y=[1.0] * 10 + [np.nan] * 2)
    assert DESIGN.survey(SAMPLE, whole).counts["blank"] == 2
    assert (
        DESIGN.survey(SAMPLE, SAMPLE[["id", "x"]].assign(x=whole["y"] * SAMPLE["x"])).counts[
            "blank"
        ]
        == 2
    )
    with pytest.warns(ps.SurveyWarning, match="frame_x|answer_weight"):
        data = DESIGN.survey(SAMPLE, {"id": IDS, "x": 7, "weight": 80}).data
    assert data["frame_x"].equals(SAMPLE["x"])
    assert (set(data["x"]), set(data["answer_weight"]), data["weight"].sum()) == (
        {7},
        {80},
        pytest.approx(40),
    )


def test_ways_to_say_who_responded():
    ok = np.arange(12) < 9
    rows = SAMPLE.assign(
        ok=ok,
        y=np.where(ok, 2.5, np.nan),
        status=np.where(ok, "done", "refused"),
        odd=[1, 0, None] * 4,
    )
    for responded in ("ok", "y", {"status": "done"}, ok, rows["ok"].iloc[::-1]):
        assert DESIGN.survey(rows, responded=responded).reweight().data["id"].tolist() == IDS[:9]
    for unclear in ("status", "odd"):
        with pytest.raises(ps.SurveyError, match="not clear"):
            DESIGN.survey(rows, responded=unclear)
    with pytest.warns(ps.SurveyWarning, match="changes nothing"):
        DESIGN.survey(rows).reweight()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"w": [-1] + [2] * 59}, {}, '"w" is negative in 1 row .row 1'),
        ({"w": [2, None] + [2] * 58}, {}, '"w" is missing in 1 row .row 2'),
        (
            {"cluster": np.arange(60) // 7},
            {"strata": "area", "clusters": "cluster"},
            'cluster "2" .* stratum "0" and in stratum "1"',
        ),
        ({"area": [None] + [1] * 59}, {"strata": "area"}, '"area" is missing'),
        ({}, {"population": "units"}, "not that of the stratum's first row"),
        ({}, {"strata": "area", "population": "clusters"}, "less than the stratum's sample"),
        ({}, {"population": ["clusters", "units"]}, "for each stage"),
        ({}, {"weight": None}, "weight="),
    ],
)
def test_a_bad_sample_is_refused_by_name(change, options, message):
    with pytest.raises(ps.SurveyError, match=message):
        ps.Survey(clustered().assign(w=2).assign(**change), **{"weight": "w", **options})


def test_clusters_that_are_numbered_anew_and_sampling_fractions():
    rows, options = clustered(), {"weight": "units", "strata": "area", "clusters": "cluster"}
    other = rows.assign(cluster=rows["cluster"] % 5, clusters=5 / rows["clusters"])
    pd.testing.assert_frame_equal(
        ps.Survey(other, nested=True, population="clusters", **options).mean("y"),
        ps.Survey(rows, population="clusters", **options).mean("y"),
    )


ROWS = pd.DataFrame(
    {
        "w": [1, 2, 3, 4, 5, 6],
        "asked": ["yes"] * 4 + ["no", None],
        "y": [10, 20, None, 40, "n/a", None],
        "n": list("aabbaa"),
    }
)
SURVEY = ps.Survey(ROWS, weight="w")


def test_filters_and_blanks():
    for where in ("asked", {"asked": "yes"}, ROWS["w"] < 5):
        assert SURVEY.mean("y", where=where, missing="drop")["estimate"].item() == pytest.approx(30)
        assert SURVEY.mean("y", where=where, missing="zero")["estimate"].item() == pytest.approx(21)
    with pytest.raises(ps.SurveyError, match=r'"y" is missing in 1 row .row 3'):
        SURVEY.mean("y", where="asked")
    with pytest.warns(ps.SurveyWarning, match="leaves out 1 blank"):
        assert SURVEY.total("y", where="asked", missing="drop")["n"].item() == 3
    with pytest.raises(ps.SurveyError, match='Did you mean "yes"'):
        SURVEY.mean("y", where={"asked": "Yes"})
    with pytest.raises(ps.SurveyError, match="holds words"):
        SURVEY.proportion("asked", missing="zero")
    with pytest.raises(ps.SurveyError, match='"asked" is missing'):
        SURVEY.mean("w", by="asked")
    assert SURVEY.mean("w", by="asked", missing="drop")["n"].tolist() == [1, 4]


def test_the_table_is_tidy_and_has_every_category_in_every_domain():
    table = SURVEY.proportion("asked", by="n", missing="drop", min_n=3)
    assert list(table) == [
        "by_n",
        "study",
        "category",
        "n",
        "estimate",
        "se",
        "low",
        "high",
        "cv",
        "df",
        "deff",
        "flag",
    ]
    assert table[["by_n", "category"]].to_numpy().tolist() == [
        ["a", "no"],
        ["a", "yes"],
        ["b", "no"],
        ["b", "yes"],
    ]
    assert table["estimate"].tolist() == pytest.approx([5 / 8, 3 / 8, 0, 1])
    assert table["flag"].tolist() == ["", "", "few answers", "few answers"]
    assert table["high"][2] > 0.8


@pytest.mark.parametrize("weight", [0.3, 1, 50])
@pytest.mark.filterwarnings("ignore:Every weight")
def test_a_simple_sample_gets_clopper_and_pearsons_interval_whatever_its_weight(weight):
    survey = ps.Survey({"w": weight, "y": [0] * 60, "g": [1] * 60}, weight="w")
    assert survey.mean("y")["high"].item() == pytest.approx(
        stats.binomtest(0, 60).proportion_ci().high
    )


def test_quantiles_with_ties_and_in_the_tail():
    survey = ps.Survey(
        {"w": 9, "y": np.repeat([1, 2, 3], [48, 50, 2]), "x": range(100)}, weight="w"
    )
    assert survey.quantile("y").loc[0, ["estimate", "low", "high"]].tolist() == [2, 1, 2]
    table = survey.quantile("x", [0.5, "99%"])
    assert table["estimate"].tolist() == [49, 98]
    assert (table["high"].isna().tolist(), table["flag"].tolist()) == (
        [False, True],
        ["", "open interval"],
    )


def test_a_ratio_with_no_denominator_has_no_figure():
    table = ps.Survey(clustered().assign(z=lambda rows: rows["sex"] == "F"), weight="units").ratio(
        "y", "z", by="sex"
    )
    assert table["estimate"].isna().tolist() == [False, True]


def test_a_mask_that_may_be_for_the_answers_rows_is_refused():
    sample, answers = SAMPLE.reset_index(drop=True), pd.DataFrame({"id": IDS[::-1], "y": range(12)})
    for mask in (answers["y"] > 5, answers["y"].to_numpy() > 5):
        with pytest.raises(ps.SurveyError, match="differ in order"):
            DESIGN.survey(sample, answers).mean("y", where=mask)
        with pytest.raises(ps.SurveyError, match="differ in order"):
            DESIGN.survey(sample, answers, responded=mask)
    survey = DESIGN.survey(SAMPLE, answers)
    assert survey.mean("y", where=survey.data["y"] > 5)["estimate"].item() == pytest.approx(8.5)


def test_row_numbers_are_no_answer(tmp_path):
    pd.DataFrame({"id": IDS, "y": [1] * 9 + [None] * 3}).to_csv(tmp_path / "answers.csv")
    assert DESIGN.survey(SAMPLE, tmp_path / "answers.csv").counts["blank"] == 3


@pytest.mark.parametrize("words", [["No", "no"], ["Yes", "Yes "], ["Yes", " YES"]])
def test_answers_that_are_spelt_in_two_ways_give_a_warning(words):
    survey = ps.Survey({"w": 5, "k": words * 4}, weight="w")
    with pytest.warns(ps.SurveyWarning, match="count as two"):
        survey.proportion("k")
    with pytest.warns(ps.SurveyWarning, match="count as two"):
        survey.mean("w", where={"k": words[0]})


def test_rows_of_no_weight_and_domains_in_one_cluster():
    rows = clustered().assign(w=[0] * 57 + [5] * 3)
    assert ps.Survey(rows, weight="w").mean("y").loc[0, ["n", "df"]].tolist() == [3, 2]
    survey = ps.Survey(rows, weight="units", clusters="cluster")
    for table in (survey.mean("y", by="cluster"), survey.proportion("sex", where={"cluster": 0})):
        assert table["low"].isna().all()
        assert table["flag"].str.contains("one unit or cluster").all()


def test_a_file_says_whom_a_figure_is_about(tmp_path):
    ps.write_table(
        [SURVEY.mean("w"), SURVEY.mean("w", where="asked", level=0.9)], tmp_path / "t.csv"
    )
    table = pd.read_csv(tmp_path / "t.csv").fillna("")
    assert table[["where", "level"]].to_numpy().tolist() == [["", 0.95], ["asked is yes", 0.9]]


def test_a_table_of_totals_may_have_remarks():
    survey = ps.Survey({"w": [2.0, 2, 2, 2], "g": list("aabb")}, weight="w")
    totals = {"column": ["g", "g"], "category": ["a", "b"], "total": [3, 7], "Remarks": ["x", ""]}
    with pytest.warns(ps.SurveyWarning, match='"Remarks", which is not used'):
        calibrated = survey.calibrate(totals=pd.DataFrame(totals))
    assert calibrated.data["weight"].tolist() == pytest.approx([1.5, 1.5, 3.5, 3.5])
