"""`plan` on several variables: against brute force and the peers, and on new units."""

import itertools
from dataclasses import replace

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import pysurvey as ps
from pysurvey.solvers.partitions import groups, trees
from tests.planning.plan.test_brute_force import check, random_case
from tests.planning.plan.test_plan import reference_case
from tests.support.battery import check_design
from tests.support.brute_plan import Figures, optimum
from tests.support.commands import run_json
from tests.support.reference import SHARED, needs_shared

pytestmark = pytest.mark.filterwarnings("ignore:.*strata get the least sample", "ignore:time_limit")
FIRMS = ps.read_frame("example:firms").head(600)
QUICK = {"strata": 4, "study": ["sales", "payroll"], "cv": 0.05, "drift": 0.1, "time_limit": 0.3}


def every_tree(frame, options, rows, leaves=None):
    leaves = leaves or options["strata"]
    yield [rows]
    for name in options["by"] * (leaves > 1):
        column = frame[name].to_numpy()[rows]
        others = np.unique(column)[1:]
        tests = [column >= value for value in others]
        if name == "kind":
            sets = (s for k in range(len(others)) for s in itertools.combinations(others, k + 1))
            tests = [np.isin(column, own) for own in sets]
        for test, count in itertools.product(tests, range(1, leaves)):
            for left in every_tree(frame, options, rows[test], count):
                for right in every_tree(frame, options, rows[~test], leaves - count):
                    yield left + right


def every_grouping(frame, options, rows):
    classes = frame.iloc[rows].groupby(options["by"]).ngroup().to_numpy()
    for labels in itertools.product(range(options["strata"]), repeat=classes.max()):
        own = np.array([0, *labels])[classes]
        yield [rows[own == h] for h in np.unique(own)]


def once_each(partitions):
    def distinct(*arguments):
        return {frozenset(map(tuple, own)): own for own in partitions(*arguments)}.values()

    return distinct


def shaped_case(seed):
    frame, options = random_case(seed, most=7)
    random, shape = np.random.default_rng(seed), ["tree", "groups"][seed % 2]
    frame = frame.assign(
        kind=random.choice(list("pqr"), len(frame)), w=random.integers(0, 3, len(frame))
    )
    options["by"] = [["x", "w"], ["x", "kind"], ["x", "kind", "w"]][seed // 2 % 3]
    options |= {"shape": shape, "min_size": options.get("min_size", int(random.integers(1, 3)))}
    best = optimum(frame, options, once_each(every_tree if shape == "tree" else every_grouping))
    return frame, options, np.inf if best is None else best


@settings(max_examples=50)
@given(st.integers(0, 10**9))
@example(342140)  # The optimum is found, and not proven.
@pytest.mark.filterwarnings("ignore::pysurvey.SurveyWarning")
def test_tiny_problems_equal_brute_force(seed):
    assert check(*shaped_case(seed), is_best=True) != np.inf


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.filterwarnings("ignore::pysurvey.SurveyWarning")
def test_the_search_alone_finds_those_optima_too(seed, monkeypatch):
    frame, options, best = shaped_case(seed)
    for shape in (groups.Groups, trees.Trees):
        monkeypatch.setattr(shape, "listing", lambda self, most: None)
    if check(frame, options, best) is not None:
        cost, variance, *_ = Figures(frame, options).of(ps.plan(frame, **options))
        assert (variance if options.keys() & {"n", "budget"} else cost) <= 1.05 * best + 1e-20


@needs_shared
@pytest.mark.slow
@pytest.mark.parametrize("line", range(6, 12))
def test_the_reference_cases(line):
    frame, case = reference_case(line)
    if case["classes"]:
        frame = frame.merge(pd.read_csv(SHARED / "populations" / case["classes"]))
    frame = frame.query(case["rows"]).reset_index(drop=True) if case["rows"] else frame
    design = ps.plan(frame, **case["options"])
    assert design.n <= case["reachable"]
    assert Figures(frame, case["options"]).of(design)[2:].max() <= 1


@pytest.mark.parametrize("target", [{"cv": 0.04}, {"n": 60}])
def test_a_tree_is_no_worse_than_either_variable_even_with_no_search(target, monkeypatch):
    monkeypatch.setattr(trees.Trees, "searched", lambda self, start, *_: start)
    options = {"strata": 3, "within": "region", "study": "sales", **target}
    tree, *alone = (
        ps.plan(FIRMS, by, **options) for by in (["employees", "turnover"], "employees", "turnover")
    )
    assert tree.n == min(each.n for each in alone)
    assert "cv" in target or tree.cv["sales"] <= min(each.cv["sales"] for each in alone) * (
        1 + 1e-9
    )


@pytest.mark.parametrize("most", [3000, 100])
def test_a_search_finds_a_planted_tree_and_says_it_in_words(most, monkeypatch):
    """Also where it searches a sample of the units."""
    monkeypatch.setattr(trees, "_MOST_SEARCHED", most)
    random = np.random.default_rng(0)
    sizes = pd.CategoricalDtype(["small", "medium", "large", "huge"], ordered=True)
    frame = pd.DataFrame(
        {"x": random.integers(1, 2000, 500) / 2, "form": random.choice(list("ABCDE"), 500)}
    )
    frame["band"] = pd.Series(random.choice(sizes.categories[:3], 500)).astype(sizes)
    frame = frame[(frame["x"] < 290) | (frame["x"] > 305)]
    is_big = frame["x"] > 300
    frame["y"] = np.where(
        is_big,
        np.where(frame["form"].isin(["B", "E"]), 50, 20),
        np.where(frame["band"] > "small", 5, 1),
    )
    design = ps.plan(
        frame.assign(same="a"), ["x", "form", "band", "same"], study="y", cv=0.001, strata=4
    )
    rules = design.table.set_index("stratum")["rule"]
    assert design.n == 8
    new = {"x": [1e6, 400, -3, 7], "form": list("EACD"), "band": ["small", "huge", "huge", "small"]}
    assert rules[design.stratum_of(new)].tolist() == [
        "x 300 or more and form B or E",
        "x 300 or more and form A or C or D",
        "x under 300 and band medium to huge",
        "x under 300 and band small",
    ]
    with pytest.raises(ps.SurveyError, match=r'"form" is unknown to the design.*"F"'):
        design.stratum_of({**new, "form": list("EACF")})


def test_groups_list_their_classes_and_refuse_a_new_one():
    frame = pd.DataFrame(
        {"a": list("ppqqpprr"), "b": [1, 1, 1, 1, 2, 2, 2, 2], "y": [1, 1, 9, 9, 1, 1, 9, 9]}
    )
    design = ps.plan(frame, ["a", "b"], shape="groups", study="y", cv=0.01)
    assert design.table["classes"].tolist() == ["a p and b 1 or 2", "a q and b 1; a r and b 2"]
    with pytest.raises(ps.SurveyError, match=r'not seen the class "a q and b 2" \(row 3'):
        design.draw(frame.assign(b=[1, 1, 2, 1, 2, 2, 2, 2]))


def test_a_number_gets_the_classes_of_least_spread():
    x = np.random.default_rng(1).lognormal(3, 1, 25).round(1)

    def spread(cuts):
        return (
            pd.Series(x)
            .groupby(np.searchsorted(cuts, x, "right"))
            .agg(lambda v: len(v) * v.std(ddof=0))
            .sum()
        )

    design = ps.plan({"x": x}, "x", shape="groups", classes=3, cv=0.1)
    best = min(map(spread, itertools.combinations(np.unique(x)[1:], 2)))
    assert spread(design.placement.variables[0].cuts) == pytest.approx(best)


@pytest.mark.filterwarnings("ignore::pysurvey.SurveyWarning")
@pytest.mark.parametrize("shape", ["tree", "groups"])
@pytest.mark.parametrize("within", [None, "cell"])
def test_the_design_passes_the_battery(shape, within, tmp_path):
    frame = pd.DataFrame({"x": np.arange(20) % 7, "side": list("lr") * 10, "cell": [*"aaab"] * 5})
    frame["y"] = 1 + frame["x"] + 9 * (frame["x"] > 3) * (frame["side"] == "l")
    options = {"within": within, "study": "y", "cv": 0.05, "certain": [1], "strata": 3}
    design = ps.plan(frame, ["x", "side"], shape=shape, **options)
    check_design(design, frame, "y", tmp_path, draws=120)
    design.report(tmp_path / "report.html", frame)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ("The tree" in page, "The strata" in page) == (shape == "tree", True)
    assert design.stratum_of(dd.from_pandas(frame, 2)).equals(design.stratum_of(frame))


@pytest.mark.parametrize("shape", ["tree", "groups"])
def test_a_seed_gives_one_design_in_any_order_of_rows(shape):
    frame, options = FIRMS.head(120), {"strata": 3, "cv": 0.1, "shape": shape, "id": "id", "rng": 7}
    first, second = (
        ps.plan(rows, ["turnover", "employees"], **options) for rows in (frame, frame[::-1])
    )
    assert first.table.equals(second.table)


def test_strata_that_only_fit_the_frame_are_pointed_out():
    options = QUICK | {"strata": 10, "cv": 0.1}
    with pytest.warns(ps.SurveyWarning, match='least sample, and were fitted to "payroll" as'):
        ps.plan(FIRMS, ["turnover", "employees"], **options | {"drift": {"sales": 0.1}})


@pytest.mark.parametrize("kind", ["loglinear", "linear"])
def test_a_regression_promises_the_cv_that_its_variable_has(kind):
    firms, random = ps.read_frame("example:firms").head(6000), np.random.default_rng(3)
    is_retail, size = firms["industry"] == "Retail", firms["turnover"]
    y = size**0.5 * firms["employees"] ** 0.3 * (1 + is_retail) * random.lognormal(0, 0.3, 6000)
    if kind == "linear":
        y = 500 + size + 90 * firms["employees"] + 800 * is_retail
        y += 8 * y**0.5 * random.normal(size=6000)
    by, firms = ["turnover", "employees", "industry"], firms.assign(y=y)
    model = ps.fit_model(firms[:1500], by, "y", kind=kind)
    design = ps.plan(firms.drop(columns="y"), by, study={"y": model}, cv=0.02, time_limit=0.3)
    assert design.variance(firms, "y") ** 0.5 / y.sum() == pytest.approx(design.cv["y"], rel=0.1)
    assert ps.allocate(firms, design, {"y": model}, cv=0.02).n <= design.n
    with pytest.raises(ps.SurveyError, match=r'unknown to the model of "y".*"Mining"'):
        ps.plan(firms.replace("Retail", "Mining"), by, study={"y": model}, cv=0.02)


def test_a_model_on_one_column_keeps_to_that_column():
    model, options = ps.fit_model(FIRMS, "turnover", "sales"), {"cv": 0.1, "strata": 2}
    design = ps.plan(FIRMS, ["employees", "turnover"], study={"sales": model}, **options)
    assert design.n <= ps.plan(FIRMS, "turnover", study={"sales": model}, **options).n
    assert 'x is "turnover"' in repr(design)
    with pytest.warns(ps.SurveyWarning, match='reads "turnover", on which it was fitted'):
        design = ps.plan(FIRMS, ["employees", "region"], study={"sales": model}, **options)
    assert design.variance(FIRMS, "sales") ** 0.5 / FIRMS["sales"].sum() < 0.12
    without = FIRMS.drop(columns="turnover")
    with pytest.warns(ps.SurveyWarning, match='fitted on "turnover", and is applied to "employ'):
        assert 'x is "employees"' in repr(
            ps.plan(without, "employees", study={"y": model}, **options)
        )
    with pytest.raises(ps.SurveyError, match='no column "turnover"'):
        replace(design, id="id").update(without)


@pytest.mark.filterwarnings("ignore::pysurvey.SurveyWarning")
@pytest.mark.parametrize("shape", ["tree", "groups"])
def test_a_limit_that_known_strata_reach_under_non_response_is_not_refused(shape):
    frame = FIRMS.assign(turnover=FIRMS["turnover"].mask(FIRMS.index == 0, 1e6))
    options = {"shape": shape, "study": "turnover", "response_rates": 0.8, "strata": 4}
    loose = ps.plan(frame, ["turnover", "employees"], n=150, **options)
    census = ps.allocate(frame, loose, "turnover", rate=1, response_rates=0.8).cv["turnover"]
    design = ps.plan(frame, ["turnover", "employees"], cv=census * 1.001, **options)
    assert design.cv["turnover"] <= census * 1.001


@needs_shared
@pytest.mark.filterwarnings("ignore::pysurvey.SurveyWarning")
def test_limits_that_no_weighted_sum_meets_are_reached_together():
    frame = pd.read_csv(SHARED / "populations/Sweden.csv").eval("D = id % 2")
    options = {"study": ["RMT85", "ME84"], "response_rates": 0.7, "domains": "D", "strata": 4}
    design = ps.plan(frame, ["P75", "S82"], shape="groups", domain_cv=0.12, **options)
    assert design.n < len(frame)
    assert (design.precision.dropna(subset="limit_cv")["cv"] <= 0.12).all()


def test_a_label_that_is_a_truth_or_a_date_outlasts_a_file(tmp_path):
    frame = FIRMS.assign(large=FIRMS["employees"] > 5)
    frame["day"] = pd.to_datetime("2020-01-01") + pd.to_timedelta(frame.index % 2, "D")
    design = ps.plan(frame, "turnover", within=["day", "large"], strata=2, cv=0.1, id="id")
    ps.write_sample(sample := design.draw(frame, rng=1), tmp_path / "s.csv")
    assert design.survey(tmp_path / "s.csv").total("sales")["estimate"].item() == pytest.approx(
        sample["sales"] @ sample["weight"]
    )
    for large in (frame["large"].astype(int), frame["large"].astype(str).str.upper()):
        assert design.stratum_of(frame.assign(large=large)).equals(design.stratum_of(frame))
    assert ps.allocate(frame, "large", n={"TRUE": 5, 0: 6}).allocation.tolist() == [6, 5]


def test_a_search_that_the_clock_ends_says_so():
    with pytest.warns(ps.SurveyWarning, match="time_limit ended the search"):
        ps.plan(FIRMS, ["employees", "turnover"], **QUICK | {"time_limit": 0})


def test_predictions_with_their_variances_are_a_model():
    frame = FIRMS.assign(mean=2.0 * FIRMS["turnover"], variance=0.1 * FIRMS["turnover"] ** 2)
    models = ("mean", "variance"), ps.RatioModel(beta=2, sigma2=0.1, gamma=2)
    first, second = (ps.plan(frame, "turnover", study={"y": each}, cv=0.05) for each in models)
    assert first.n == second.n
    assert first.cv == pytest.approx(second.cv)


def test_the_command():
    flags = (
        "--by population,cancer --shape groups --classes 3 --strata 3 --fit cancer --rng 2 --n 30"
    )
    with_fit = flags.replace("--by population,cancer", "--by population")
    assert run_json("plan", "example:counties", *with_fit.split())["shape"] == "groups"
    flags = flags.replace("--fit cancer", "--predicted cancer:population")
    assert run_json("plan", "example:counties", *flags.split())["by"] == ["population", "cancer"]


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (
            FIRMS.assign(employees=FIRMS["employees"].mask(FIRMS.index == 4)),
            {},
            r"missing in 1 row \(row 5.*Fill",
        ),
        (
            FIRMS.assign(industry=FIRMS["industry"].mask(FIRMS.index == 4)),
            {},
            r"missing in 1 row \(row 5.*label",
        ),
        (
            FIRMS.assign(employees=FIRMS["turnover"].astype(str).mask(FIRMS.index == 4, "ten")),
            {},
            "not numeric in 1 row",
        ),
        (FIRMS.assign(industry=FIRMS["id"]), {}, "600 labels, and the limit is 200"),
        (FIRMS.assign(industry=FIRMS["id"].str[1:]), {}, "600 labels"),
        (FIRMS, {"classes": 5}, 'belongs to shape="groups"'),
        (FIRMS, {"shape": "trees"}, 'Did you mean "tree"'),
        (dd.from_pandas(FIRMS, 2), {}, "several variables needs the whole frame in memory"),
    ],
)
def test_bad_input(frame, options, message):
    with pytest.raises(ps.SurveyError, match=message):
        ps.plan(frame, ["employees", "industry"], **QUICK, **options)
