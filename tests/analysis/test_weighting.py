"""Weights and their variances, against derivatives, enumeration and the bootstrap."""

from dataclasses import replace
from itertools import combinations, product

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog
from scipy.sparse import csr_array

import pysurvey as ps
from pysurvey.solvers.calibration import Distance, calibrate
from tests.support.samples import BUILDERS, FIRMS, answers_of, clustered, survey_of

STAGES = {"strata": "area", "clusters": ["cluster", "unit"], "population": ["clusters", "units"]}
pytestmark = pytest.mark.filterwarnings("ignore:This design never draws")


def weighted(kind):
    if kind == "clusters":
        rows = clustered().assign(ok=np.arange(60) % 5 > 0)
        survey = ps.Survey(rows.rename(columns={"kind": "industry"}), responded="ok", **STAGES)
        return survey.reweight("sex").calibrate(totals={"x": 2400}, method="linear")
    return survey_of(kind).reweight("industry").calibrate(["region", "employees"], frame=FIRMS)


@pytest.mark.parametrize("kind", BUILDERS)
def test_a_complete_sample_gives_what_estimate_gives(kind):
    design = BUILDERS[kind]()
    sample = design.draw(FIRMS, rng=1)
    old = design.estimate(sample, "sales", by="industry", ratio_mean=True).table
    for name in ("total", "mean"):
        new = getattr(design.survey(sample), name)("sales", by="industry")
        np.testing.assert_allclose(new[["estimate", "se"]], old[[name, f"{name}_se"]], 1e-10)


@pytest.mark.parametrize("kind", ["stratified", "sampford", "systematic"])
def test_reweighting_within_strata_is_that_of_estimate(kind):
    design = BUILDERS[kind]()
    sample = design.draw(FIRMS, rng=1)
    answers = answers_of(sample)
    with pytest.warns(ps.SurveyWarning):
        old = design.estimate(sample.assign(y=answers["y"]), "y", by="industry", missing="reweight")
    new = design.survey(sample, answers).reweight().total("y", by="industry")
    np.testing.assert_allclose(new[["estimate", "se"]], old.table[["total", "total_se"]], 1e-9)


@pytest.mark.parametrize("kind", [*BUILDERS, "clusters"])
def test_all_domains_at_once_are_each_by_itself(kind):
    survey = weighted(kind)
    for name in ("total", "mean"):
        table = getattr(survey, name)("y", by="industry")
        alone = [getattr(survey, name)("y", where={"industry": each}) for each in table["industry"]]
        np.testing.assert_allclose(
            table[["estimate", "se"]], pd.concat(alone)[["estimate", "se"]], 1e-9
        )


def test_the_variance_is_that_of_the_estimates_derivative():
    """With replacement, the whole variance is that of the derivative by each design weight."""
    rows = clustered().assign(ok=np.arange(60) % 4 > 0, w=lambda rows: rows["units"] * 1.0)

    def survey(rows):
        first = ps.Survey(rows, weight="w", strata="area", clusters="cluster", responded="ok")
        return first.reweight("sex").calibrate(totals=totals, method="linear")

    def mean(weights):
        data = survey(rows.assign(w=weights)).data.query("kind != 'a'")
        return np.average(data["y"], weights=data["weight"])

    # Totals that the weights nearly meet, so that the regression's weights do not matter.
    data = ps.Survey(rows, weight="w", responded="ok").reweight("sex").data
    totals = {"x": data["x"] @ data["weight"], "area": data.groupby("area")["weight"].sum()}
    nudges = [rows["w"] * 1e-5 * (rows["cluster"] == k) for k in range(15)]
    slopes = np.array([mean(rows["w"] + h) - mean(rows["w"] - h) for h in nudges]) / 2e-5
    expected = np.sqrt(5 * slopes.reshape(3, 5).var(axis=1, ddof=1).sum())
    found = survey(rows).mean("y", where={"kind": ["b", "c"]})
    assert found["se"].item() == pytest.approx(expected, rel=1e-6)


def test_two_stages_are_unbiased_over_all_samples():
    y = np.array([[1, 4, 9], [2, 2, 7], [5, 8, 20.0]])
    tables = []
    for clusters in combinations(range(3), 2):
        for units in product(combinations(range(3), 2), repeat=2):
            rows = [(c, u, y[c, u], 3) for c, own in zip(clusters, units, strict=True) for u in own]
            frame = pd.DataFrame(rows, columns=["c", "u", "y", "size"]).assign(inner=3)
            tables.append(ps.Survey(frame, clusters="c", population=["size", "inner"]).total("y"))
    found = pd.concat(tables)
    assert found["estimate"].mean() == pytest.approx(y.sum())
    assert (found["se"] ** 2).mean() == pytest.approx(found["estimate"].var(ddof=0))


def test_a_census_with_non_response_has_the_variance_of_its_response():
    frame = FIRMS.head(400)
    design = ps.allocate(frame, "region", n=400, id="id")
    sample = design.draw(frame, rng=1)
    survey = design.survey(sample, answers := answers_of(sample)).reweight("industry")
    groups = frame.assign(y=answers["y"]).groupby("industry")["y"]
    size, n = groups.size(), groups.count()
    found = survey.total("y")
    assert found["estimate"].item() == pytest.approx(size @ groups.mean())
    assert found["se"].item() ** 2 == pytest.approx((size * (size - n) / n) @ groups.var(ddof=0))
    assert found["df"].item() > 20


@pytest.mark.parametrize("kind", ["stratified", "sampford", "systematic", "clusters"])
def test_the_bootstrap_repeats_the_weighting_and_agrees_with_linearisation(kind):
    survey = weighted(kind)
    data, replicates = survey.data, survey.replicate_weights(400, rng=1)
    assert replicates.index.equals(data.index)
    column, total = survey.margins.iloc[-1][["column", "total"]]
    np.testing.assert_allclose(data[column].to_numpy(float) @ replicates.to_numpy(), total, 1e-9)
    found = survey.total("y")
    misses = data["y"].to_numpy(float) @ replicates.to_numpy() - found["estimate"].item()
    assert np.sqrt(np.mean(misses**2)) == pytest.approx(found["se"].item(), rel=0.2)
    assert replicates.iloc[:, :3].equals(survey.replicate_weights(3, rng=1))


@pytest.mark.parametrize("size", [2, 3, 4])
def test_replicates_keep_the_correction_of_every_stage(size):
    rows = clustered()[lambda rows: (rows["cluster"] % 5 < size) & (rows["unit"] % 4 < size)]
    survey = ps.Survey(rows.assign(clusters=5), **STAGES)
    found, replicates = survey.total("y"), survey.replicate_weights(4000, rng=1).to_numpy()
    assert replicates.min() > 0
    misses = rows["y"].to_numpy() @ replicates - found["estimate"].item()
    assert np.mean(misses**2) == pytest.approx(found["se"].item() ** 2, rel=0.08)


def test_take_all_units_keep_their_weight_in_every_replicate():
    design = ps.stratify(FIRMS, "turnover", strata=3, n=200, take_all=1, id="id")
    survey = design.survey(design.draw(FIRMS, rng=1))
    assert (survey.replicate_weights(20, rng=1)[survey.data["weight"] == 1] == 1).all(axis=None)


@settings(max_examples=150)
@given(st.integers(0, 10**9))
def test_calibration_succeeds_just_when_a_linear_programme_does(seed):
    random = np.random.default_rng(seed)
    n, levels = int(random.integers(12, 80)), int(random.integers(1, 5))
    amounts = random.lognormal(0, random.uniform(0.1, 2), (n, random.integers(0, 4)))
    x = np.hstack([np.eye(levels)[np.arange(n) % levels], amounts * 10.0 ** random.integers(-3, 9)])
    weights, method = random.lognormal(2, 1, n), ["raking", "linear", "logit"][seed % 3]
    low, high = random.uniform(0.05, 0.9), 1 + random.lognormal(0, 1)
    if method == "raking" and seed % 2:
        low, high = 0, np.inf
    totals = x.T @ (weights * random.lognormal(0, random.uniform(0.05, 1.2), n))
    found = calibrate(csr_array(x), weights, totals, Distance(method, low, high)).factors
    if found is None:
        inner = (low + 1e-3, high - 1e-3)
        scaled = x.T * weights / totals[:, None]
        assert not linprog(
            np.zeros(n), A_eq=scaled, b_eq=np.ones(len(totals)), bounds=inner
        ).success
    else:
        np.testing.assert_allclose(x.T @ (weights * found), totals, 1e-9)
        assert low <= found.min() <= found.max() <= high


def test_totals_come_alike_from_a_frame_partitions_a_mapping_and_a_file(tmp_path):
    survey, columns = survey_of("stratified").reweight(), [["region", "size"], "employees"]
    frame = FIRMS.assign(size=np.where(np.arange(1500) % 2 > 0, "large", "small"))
    work = survey._work
    survey = survey._of(replace(work, rows=work.rows.assign(size=frame["size"])))
    counts, total = frame.groupby(["region", "size"]).size(), frame["employees"].sum()
    lines = [f"region | size,{a} | {b},{n}" for (a, b), n in counts.items()]
    (tmp_path / "totals.csv").write_text(
        "\n".join(["column,category,total", *lines, f"employees,,{total}"])
    )
    first, *others = (
        survey.calibrate(columns, frame=frame),
        survey.calibrate(columns, frame=dd.from_pandas(frame, npartitions=3)),
        survey.calibrate(totals={("region", "size"): counts, "employees": total}),
        survey.calibrate(columns, totals=tmp_path / "totals.csv"),
    )
    np.testing.assert_allclose(first.data.groupby(["region", "size"])["weight"].sum(), counts)
    for other in others:
        np.testing.assert_allclose(other.data["weight"], first.data["weight"])
    crossed = survey.calibrate(totals=counts.rename("count").reset_index())
    np.testing.assert_allclose(crossed.margins["after"], counts)
    with pytest.warns(ps.SurveyWarning, match="count for far more"):
        both = survey.calibrate([["region", "size"], ["industry", "size"]], frame=frame)
    overlapping = both.margins
    np.testing.assert_allclose(overlapping["after"], overlapping["total"])


def test_what_is_calibrated_to_has_no_error():
    survey = weighted("stratified")
    for table in (survey.total("employees"), survey.proportion("region")):
        assert (table["se"] == 0).all()
        assert (table["low"] == table["high"]).all()
        assert set(table["flag"]) == {""}


def test_the_table_of_weighting():
    survey = weighted("stratified")
    table, weights = survey.weighting, survey.data["weight"]
    assert table["sum"].iloc[1:].tolist() == pytest.approx([len(FIRMS)] * 2)
    assert table["deff"].iloc[-1] == pytest.approx(1 + weights.var(ddof=0) / weights.mean() ** 2)
    assert survey.response[["drawn", "responded"]].sum().tolist() == [150, len(weights)]


REGIONS = FIRMS["region"].value_counts().to_dict()
INDUSTRIES = FIRMS["industry"].value_counts().to_dict()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"totals": {"region": REGIONS, "industry": {**INDUSTRIES, "Retail": 1}}},
            'disagree.*"region" to 1,500, "industry"',
        ),
        (
            {"totals": {"region": {**REGIONS, "Abroad": 5}}},
            '"Abroad" of "region" has a total and no respondent',
        ),
        (
            {"totals": {"region": {**REGIONS, "North": 0}}},
            '"North" of "region" has respondents and no total',
        ),
        ({"totals": {"region": {**REGIONS, "North": -1}}}, 'count of "North"'),
        ({"totals": {"region": 1500}}, '"region" is not numeric'),
        ({"totals": {"y": 2e6, "sales": 2e6}}, '"sales" is collinear with "y"'),
        ({"totals": {"employees": -5}}, 'No positive weights meet.*"employees"'),
        (
            {"totals": {"employees": 5e4}, "bounds": (0.5, 2)},
            'No factors from 0.5 to 2.*"employees"',
        ),
        (
            {"totals": {"region": REGIONS, "employees": 1.5e4}, "bounds": (0.7, 1.7)},
            "No factors from 0.7",
        ),
        ({"totals": {"employees": 1e4}, "method": "logit"}, "needs a bound"),
        ({"totals": {"employees": 1e4}, "bounds": (2, 9)}, "each side of 1"),
        ({"totals": {"region": REGIONS}, "columns": "industry"}, 'no total for "industry"'),
        ({"columns": "word", "frame": FIRMS}, 'no column "word"'),
        ({"columns": "region"}, "frame= or totals="),
    ],
)
def test_totals_that_cannot_be_met_are_refused_by_name(options, message):
    with pytest.raises(ps.SurveyError, match=message):
        survey_of("stratified").reweight().calibrate(**options)


@pytest.mark.parametrize("kind", ["stratified", "pps"])
def test_losing_all_the_largest_units_gives_a_warning(kind):
    design = BUILDERS[kind]() if kind in BUILDERS else ps.pps(FIRMS, "turnover", n=200)
    sample = design.draw(FIRMS, rng=1)
    with pytest.warns(ps.SurveyWarning, match='stratum "3"' if kind in BUILDERS else "certainty"):
        design.survey(sample, responded=sample["turnover"] < 4000).reweight([])


def test_weights_that_all_but_vanish_give_a_warning():
    with pytest.warns(ps.SurveyWarning, match='It takes "turnover" from'):
        survey_of("stratified").calibrate(totals={"turnover": FIRMS["turnover"].sum() / 3})


def test_codes_are_counted_on_request_and_summed_with_a_warning():
    frame = FIRMS.assign(code=FIRMS["region"].str.len())
    design = ps.allocate(frame, "industry", n=200, id="id")
    survey = design.survey(design.draw(frame, rng=1))
    with pytest.warns(ps.SurveyWarning, match='categories="code"'):
        survey.calibrate("code", frame=frame)
    data = survey.calibrate("code", frame=frame, categories="code").data
    np.testing.assert_allclose(data.groupby("code")["weight"].sum(), frame.groupby("code").size())


def test_the_order_of_the_steps_and_immutability():
    survey = survey_of("stratified")
    later = survey.reweight("industry")
    for step in (later.reweight, later.collapse):
        with pytest.raises(ps.SurveyError, match="first"):
            step()
    with pytest.warns(ps.SurveyWarning, match="did not respond"):
        assert survey.mean("y")["estimate"].equals(survey.reweight().mean("y")["estimate"])
    data = later.data
    data["y"] = 0
    assert later.data["y"].any()
    with pytest.raises(AttributeError):
        later.data = data
    with pytest.raises(ps.SurveyError, match='"word" is missing'):
        survey.reweight("word")
    with pytest.raises(ps.SurveyError, match="Nobody responded in class"):
        survey.reweight("id")


@pytest.mark.parametrize("kind", ["stratified", "pps"])
def test_a_stratum_with_one_answer_has_no_standard_error_until_it_is_collapsed(kind):
    design = (
        ps.allocate(FIRMS, "region", n=100, id="id")
        if kind == "stratified"
        else BUILDERS["sampford"]()
    )
    sample = design.draw(FIRMS, rng=1)
    north = sample["region"] == "North"
    survey = design.survey(sample, sample[~north | (north.cumsum() == 1)][["id", "sales"]])
    with pytest.warns(ps.SurveyWarning, match='"North" has a single.*collapse'):
        table = survey.reweight().mean("sales", by="region")
    assert table["se"].isna().tolist() == (table["region"] == "North").tolist()
    assert "no standard error" in table["flag"][2]
    with pytest.warns(ps.SurveyWarning, match="collapse"):
        assert (
            survey.calibrate("employees", frame=FIRMS).mean("sales", by="region")["se"].isna().all()
        )
    with pytest.raises(ps.SurveyError, match="collapse"):
        survey.reweight().replicate_weights(5)
    for merged, name in (
        (survey.collapse(), "North + South"),
        (survey.collapse([["East", "North"]]), "East + North"),
    ):
        assert name in set(merged.reweight().data["stratum"])
        assert merged.reweight().mean("sales", by="region")["se"].notna().all()


def test_collapsing_gives_the_textbook_estimator():
    rows = {"w": [10, 10, 20, 20], "h": list("ABCD"), "y": [1, 3, 4, 8]}
    found = ps.Survey(rows, weight="w", strata="h").collapse().total("y")
    assert (found["se"].item() ** 2, found["df"].item()) == (pytest.approx(20**2 + 80**2), 2)
