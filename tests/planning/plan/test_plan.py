"""`plan` on real frames, in partitions, from the command line, and with bad input."""

import json

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

import pysurvey as ps
from pysurvey.planning.plan import classes
from pysurvey.progress import listening
from pysurvey.solvers.plans import savings
from tests.support.battery import check_design
from tests.support.brute_plan import Figures
from tests.support.commands import run_json
from tests.support.reference import SHARED, needs_shared

FIRMS = ps.read_frame("example:firms").head(2500)
USUAL = {"by": "turnover", "within": ["region"], "strata": 3, "study": ["sales", "payroll"]}
LIMITS = {"cv": 0.04, "domains": ["region"], "domain_cv": 0.1}


def reference_case(line):
    case = json.loads((SHARED / "reference/plans.jsonl").read_text().splitlines()[line])
    name = case["population"]
    frame = ps.read_frame(name if ":" in name else SHARED / "populations" / name)
    return frame, case


@needs_shared
@pytest.mark.parametrize("line", range(6))
def test_the_reference_cases(line):
    frame, case = reference_case(line)
    design = ps.plan(frame, **case["options"])
    assert case["bound"] <= design.n / (1 + design.gap) + 1e-9 <= case["reachable"] + 1e-8
    assert design.n <= case["reachable"]
    assert design.gap <= (0.01 if design.n > 300 else 0.03)
    assert Figures(frame, case["options"]).of(design)[2:].max() <= 1


@pytest.mark.parametrize("target", [{"cv": 0.02}, {"n": 150}])
def test_one_cell_agrees_with_the_proven_solver(target):
    model = ps.LogLinearModel(beta=0.9, sigma2=0.05, survival=0.98)
    best = ps.stratify(FIRMS, "turnover", strata=4, model=model, response_rates=0.99, **target)
    design = ps.plan(FIRMS, "turnover", strata=4, study={"y": model}, response_rates=0.99, **target)
    assert design.n == best.n
    assert "cv" in target or design.cv["y"] == pytest.approx(best.cv, rel=1e-4)
    again = ps.allocate(FIRMS, best, {"y": model}, response_rates=0.99, **target)
    assert again.n == best.n
    assert again.cv["y"] == pytest.approx(best.cv)


@pytest.mark.parametrize("is_large", [False, True])
def test_a_limit_saves_about_what_it_says(is_large, monkeypatch):
    if is_large:
        monkeypatch.setattr(savings, "_MOST_STEPS", 0)
    table = (design := ps.plan(FIRMS, **USUAL, **LIMITS)).precision
    assert (table["saves"][~table["binds"]] == 0).all()
    assert table["saves"].max() > 5
    limits = {y: dict.fromkeys(FIRMS["region"].unique(), 0.1) for y in USUAL["study"]}
    for row in table.nlargest(3, "saves").itertuples():
        cv, by_domain = dict.fromkeys(limits, 0.04), {y: dict(own) for y, own in limits.items()}
        own, key = (
            (cv, row.variable) if row.domain is None else (by_domain[row.variable], row.domain)
        )
        own[key] *= 1.1
        looser = ps.plan(FIRMS, **USUAL, cv=cv, domains="region", domain_cv=by_domain)
        assert design.n - looser.n <= row.saves + 2
        assert design.n - looser.n >= row.saves / (1 + is_large) - 2


def test_drift_is_the_mean_variance_of_moved_values():
    design = ps.plan(FIRMS, "turnover", within="region", strata=3, cv=0.05, drift="30%")
    random, x = np.random.default_rng(1), FIRMS["turnover"]
    moved = [FIRMS.assign(y=x * random.normal(1, 0.3, len(x))) for _ in range(300)]
    true = np.mean([design.variance(each, "y") for each in moved]) ** 0.5 / x.sum()
    assert design.cv["turnover"] == pytest.approx(true, rel=0.01)


@needs_shared
@pytest.mark.parametrize(("drift", "n", "true"), [(0, 82, 0.0125), (0.1, 95, 0.0101)])
def test_the_manuals_figures_for_sweden(drift, n, true):
    frame = ps.read_frame(SHARED / "populations/Sweden.csv")
    design = ps.plan(frame, "P75", cv=0.01, drift=drift)
    assert design.n == n
    assert design.variance(frame, "P85") ** 0.5 / frame["P85"].sum() == pytest.approx(
        true, abs=1e-4
    )


def test_an_n_below_the_limits_is_refused_with_the_one_that_works():
    limits = {"domains": "region", "domain_cv": 0.1}
    least = ps.plan(FIRMS, **USUAL, **limits).n
    with pytest.raises(ps.SurveyError, match=f"limits by domain need n >= {least}"):
        ps.plan(FIRMS, **USUAL, **limits, n=least - 10)
    design = ps.plan(FIRMS, **USUAL, **limits, n=least)
    assert design.n == least
    assert design.precision["cv"].max() <= 0.1


@pytest.mark.filterwarnings("ignore:Fewer than two answers")
def test_a_limit_out_of_reach_is_refused_with_one_that_works():
    options = {"by": "turnover", "within": "region", "strata": 3, "response_rates": 0.5}
    with pytest.raises(ps.SurveyError, match=r'0.1% for "turnover" cannot.*census') as refusal:
        ps.plan(FIRMS, **options, cv=0.001)
    best = float(str(refusal.value).split("gives ")[1].split("%")[0]) / 100
    assert ps.plan(FIRMS, **options, cv=best).cv["turnover"] <= best
    with pytest.raises(ps.SurveyError, match="cannot be reached"):
        ps.plan(FIRMS, **options, cv=0.998 * best)


@pytest.mark.parametrize("most", [10**6, 400])
def test_partitions_and_the_order_of_rows_make_no_difference(most, monkeypatch):
    monkeypatch.setattr(classes, "MOST_CLASSES", most)
    frame = FIRMS.head(900).assign(cost=1 + FIRMS["employees"] % 3)
    options = {**USUAL, "cv": 0.05, "id": "id", "costs": "cost", "certain": ["F00007"]}
    options |= {"study": "sales", "domains": "industry", "domain_cv": 0.25, "time_limit": 0}
    design = ps.plan(frame, **options)
    assert ps.plan(frame.sample(frac=1, random_state=1), **options).table.equals(design.table)
    parts = dd.from_pandas(frame, npartitions=3)
    in_parts = ps.plan(parts, **options)
    assert in_parts.cost == pytest.approx(design.cost, rel=0.02)
    assert "F00007" in set(design.draw(parts, rng=1)["id"])


@pytest.mark.filterwarnings("ignore::pysurvey.SurveyWarning")
@pytest.mark.parametrize("within", [None, "cell", ["cell", "side"]])
def test_the_design_passes_the_battery(within, tmp_path):
    frame = pd.DataFrame({"x": np.arange(16.0) ** 2, "cell": [*"aaab"] * 4, "side": [*"lr"] * 8})
    frame = frame.assign(y=frame["x"] + 9, z=np.arange(16) % 5)
    design = ps.plan(frame, "x", within=within, study="y", cv=0.15, certain=[1], strata=2)
    check_design(design, frame, "y", tmp_path, draws=150)
    design.report(tmp_path / "report.html", frame)
    assert "saves" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert 1 in ps.allocate(frame, design, "z", cv=0.5).draw(frame, rng=3).index


def test_options_by_cell_may_name_one_of_its_columns():
    cells = {"by": "turnover", "within": ["industry", "region"], "cv": 0.1}
    most = {**dict.fromkeys(FIRMS["region"].unique(), 1), "North": 2}
    full = {(i, region): L for i in FIRMS["industry"].unique() for region, L in most.items()}
    first, *others = (ps.plan(FIRMS, **cells, strata=x) for x in (most, {"region": most}, full))
    assert others == [first, first]
    assert {cell.split(" | ")[1] for cell, cuts in first.boundaries.items() if len(cuts)} == {
        "North"
    }


def test_progress_names_the_cells():
    stages = []
    with listening(stages.append):
        ps.plan(FIRMS, **USUAL, cv=0.05)
        ps.stratify(FIRMS, "turnover", within="region", strata=2, cv=0.05)
    assert {
        "Searching each cell: 4 of 5 done",
        "Finding the strata of each domain: 4 of 5 done",
    } <= set(stages)


def test_the_command(tmp_path):
    ps.write_sample(FIRMS, tmp_path / "firms.csv")
    flags = (
        "--by turnover --within region --strata 2 --study payroll --fit sales --drift payroll=10%"
    )
    flags += " --cv 5% --domains industry,region:industry"
    flags += " --domain-cv Retail:sales=8%,region:industry=90%"
    found = run_json("plan", tmp_path / "firms.csv", *flags.split(), "--response-rates", "99%")
    design = ps.plan(
        FIRMS,
        "turnover",
        within="region",
        strata=2,
        study={"payroll": None, "sales": ps.fit_model(FIRMS, "turnover", "sales")},
        drift={"payroll": 0.1},
        cv=0.05,
        domains=["industry", ["region", "industry"]],
        domain_cv={"Retail": {"sales": 0.08}, ("region", "industry"): 0.9},
        response_rates=0.99,
    )
    assert found["allocation"] == design.allocation.tolist()
    assert pd.DataFrame(found["precision"])["limit_cv"].value_counts().to_dict() == {
        0.9: 60,
        0.05: 2,
        0.08: 1,
    }


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "exactly one target"),
        ({"cv": 0.1, "n": 50}, "cv and n were given"),
        ({"n": 9}, "needs n >= 10"),
        ({"n": 2501}, "Use n <= 2500"),
        ({"budget": 50}, "needs the cost"),
        ({"cv": 0.1, "weights": [1, 2]}, "weights= share"),
        ({"cv": 0.1, "level": 0.9}, "level= is that of a margin"),
        ({"margin": "3%"}, "only a proportion"),
        ({"margin": 9, "study": {"y": ps.LogLinearModel()}}, "no intercept"),
        ({"cv": 0.1, "study": ps.RatioModel()}, "needs the name"),
        ({"cv": 0.1, "study": {"y": ps.LogLinearModel(survival=[0.9, 1])}}, "Give one for all"),
        ({"cv": 0.1, "drift": 20}, "write 0.2"),
        ({"cv": 0.1, "drift": {"sale": 0.2}}, 'Did you mean "sales"'),
        ({"cv": 0.1, "strata": 31}, "out of range"),
        ({"cv": 0.1, "costs": {"North": 1}}, 'no value for "Central"'),
        ({"cv": 0.1, "response_rates": "employees"}, "no response rate in"),
        ({"cv": 0.1, "response_rates": 80}, "write 0.8"),
        ({"cv": 0.1, "certain": [9999]}, "not a row"),
        ({"domain_cv": 0.1}, "needs domains"),
        ({"domain_cv": 0.1, "domains": "id"}, "5,000 limits, and the most is 2,000"),
        ({"cv": 0.1, "within": "id", "domains": "id"}, "more variances than"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ps.SurveyError, match=message):
        ps.plan(FIRMS, **USUAL | options)


def test_too_many_cells_are_refused():
    with pytest.raises(ps.SurveyError, match="20,000 cells, and the limit is 5,000"):
        ps.plan(ps.read_frame("example:firms"), "turnover", within="id", cv=0.1)


@pytest.mark.parametrize(
    "options",
    [
        {"within": ["region", "industry"], "cv": 0.1},
        {"within": "region", "n": 100},
        {"within": "region", "study": "sales", "cv": 0.1},
        {"study": {"y": ps.RatioModel()}, "cv": 0.1},
        {"costs": "employees", "cv": 0.1},
    ],
)
def test_what_stratify_refuses_plan_does(options):
    with pytest.raises(ps.SurveyError, match="use plan"):
        ps.stratify(FIRMS, "turnover", strata=2, **options)
    assert ps.plan(FIRMS, "turnover", strata=2, **options).n > 0
