"""Frames, designs, tables and arrays as input, good and bad."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import pysurvey as ps
from pysurvey.frames.columns import Part
from pysurvey.frames.source import InMemory
from tests.support.battery import check_design, check_storage
from tests.support.brute_allocation import Every, small_frame
from tests.support.commands import refusal, run, run_json

STUDY = ["y1", "y2"]
FRAME = small_frame(0)


@pytest.fixture(scope="module")
def firms():
    return ps.read_frame("example:firms").head(1500)


class InParts(InMemory):
    """A frame that can only be read in pieces, one of them empty."""

    def map(self, task, columns):
        rows = self.part.rows
        if columns is not None:
            rows = rows[list(dict.fromkeys(filter(None, columns)))]
        edges = [0, 7, 7, len(rows) // 2, len(rows)]
        return [task(Part(rows.iloc[a:b], a)) for a, b in pairwise(edges)]

    def whole(self, purpose):
        raise AssertionError(purpose)


def as_table(frame):
    groups = frame.groupby("h")
    columns = {
        "N": groups.size(),
        "cor_y2_y1": groups[["y1", "y2"]].apply(lambda g: g.y1.corr(g.y2)),
    }
    columns |= {"sd_y1": groups.y1.std(), "var_y2": groups.y2.var()}
    return pd.DataFrame(columns).join(groups[STUDY].mean().add_prefix("mean_")).reset_index()


def test_the_design_passes_the_battery(tmp_path):
    check_design(ps.allocate(FRAME, "h", STUDY, n=14), FRAME, "y1", tmp_path, draws=200)


def test_crossed_columns(tmp_path):
    design = ps.allocate(FRAME, ["h", "region"], STUDY, cv=0.1, domains="region")
    assert design.sizes.tolist() == FRAME.groupby(["h", "region"]).size().tolist()
    assert design.table.stratum[0] == "A | east"
    check_design(design, FRAME, "y1", tmp_path, draws=100)


@pytest.mark.parametrize("target", [{"n": 15}, {"cv": 0.1}])
def test_a_table_and_arrays_give_what_the_frame_gives(target, tmp_path):
    expected, groups = ps.allocate(FRAME, "h", STUDY, **target), FRAME.groupby("h")
    by_label = {label: rows[STUDY[::-1]].cov() for label, rows in groups}
    arrays = {"covariances": [rows[STUDY].cov().to_numpy() for _, rows in groups]}
    labelled = {"sizes": groups.size(), "means": groups[STUDY[::-1]].mean()}
    for design in (
        ps.allocate(
            sizes=groups.size().tolist(), means=groups[STUDY].mean().to_numpy(), **arrays, **target
        ),
        ps.allocate(None, "h", STUDY, covariances=by_label, **labelled, **target),
        ps.allocate(as_table(FRAME)[::-1], "h", STUDY, sizes="N", **target),
    ):
        assert design.allocation.tolist() == expected.allocation.tolist()
        assert design.cv == pytest.approx(expected.cv)
    assert design.draw(FRAME, rng=1).equals(expected.draw(FRAME, rng=1))
    check_storage(design, FRAME, "y1", tmp_path)


def test_columns_of_a_table_give_costs_bounds_and_domains():
    more = {"cost": [1, 4, 2, 3], "cap": [4, 9, 9, 9], "zone": ["n", "s", "n", "s"]}
    table = as_table(FRAME).assign(**more)
    frame = FRAME.merge(table[["h", *more]])
    options = {"costs": "cost", "domains": "zone", "domain_cv": 0.2}
    design = ps.allocate(table[::-1], "h", STUDY, sizes="N", max_per_stratum="cap", **options)
    expected = ps.allocate(frame, "h", STUDY, max_per_stratum=more["cap"], **options)
    assert (design.cost, design.allocation.tolist()) == (
        expected.cost,
        expected.allocation.tolist(),
    )
    assert design.domain_cv["y2"] == pytest.approx(expected.domain_cv["y2"])


def test_without_means_the_precision_is_in_standard_errors(tmp_path):
    design = ps.allocate(
        as_table(FRAME).drop(columns=["mean_y1", "mean_y2"]), "h", STUDY, sizes="N", n=15
    )
    assert design.precision.se[0] ** 2 == pytest.approx(design.variance(FRAME, "y1"))
    check_storage(design, FRAME, "y1", tmp_path)


@pytest.mark.parametrize(
    "build",
    [
        lambda f: ps.stratify(f, "turnover", strata=3, n=60, id="id"),
        lambda f: ps.stratify(f, "turnover", strata=3, n=60, certain=[3, 4, 5, 6]),
        lambda f: ps.stratify(f, "turnover", strata=2, cv=0.2, within="region"),
        lambda f: ps.stratify_grid(f, "turnover", "employees", strata=(3, 3), n=60, study="sales"),
        lambda f: ps.allocate(f, "industry", "sales", n=60),
    ],
)
def test_an_existing_design_keeps_its_strata(firms, build, tmp_path):
    old, study = build(firms), ["sales", "payroll"]
    design = ps.allocate(firms, old, study, n=100)
    assert (design.n, design.id, design.sizes.tolist()) == (100, old.id, old.sizes.tolist())
    labelled = firms.assign(h=pd.Index(old.table["stratum"]).get_indexer(old.stratum_of(firms)))
    certain = [3] if getattr(old, "certain", ()) else None
    expected = ps.allocate(labelled, "h", study, n=100, take_all=certain)
    assert design.allocation[old.sizes > 0].tolist() == expected.allocation.tolist()
    assert design.table.stratum.tolist() == old.table.stratum.tolist()
    check_storage(design, firms, "sales", tmp_path)
    with pytest.raises(ps.SurveyError, match="no longer fits the design"):
        ps.allocate(firms[:-1], old, study, n=100)


def test_a_take_none_stratum_stays_unsampled(firms):
    old = ps.stratify(firms, "turnover", boundaries=[100, 2000], take_none=True, n=50)
    with pytest.warns(ps.SurveyWarning, match='nothing from stratum "take-none"'):
        design = ps.allocate(firms, old, ["sales", "payroll"], n=80)
    assert (design.n, design.allocation[0]) == (80, 0)
    total = firms.sales[firms.turnover >= 100].sum()
    assert design.cv["sales"] == pytest.approx(design.variance(firms, "sales") ** 0.5 / total)


def test_a_frame_in_parts_gives_the_same_design(firms):
    options = {"cv": 0.1, "domains": ["region", "industry"], "domain_cv": {"region": 0.3}}
    arguments = "industry", ["sales", "payroll"]
    whole = ps.allocate(firms, *arguments, costs="employees", id="id", **options)
    parts = ps.allocate(InParts(firms), *arguments, costs="employees", id="id", **options)
    assert parts.allocation.tolist() == whole.allocation.tolist()
    assert parts.fingerprint == whole.fingerprint
    pd.testing.assert_frame_equal(parts.precision, whole.precision)
    assert whole.precision.limit_cv.notna().sum() == 2 + 2 * 5


def test_awkward_strata():
    """One unit, no spread, fewer units than variables, and a huge offset."""
    odd = {"h": ["E", "F", "F", "F", "G", "G"], "y1": [9, 1, 1, 1, 2, 5], "y2": [1, 4, 4, 4, 9, 1]}
    frame = pd.concat([FRAME[FRAME.h < "C"], pd.DataFrame(odd)])
    every = Every(frame, STUDY, least=1)
    design = ps.allocate(frame.assign(y1=frame.y1 + 1e9), "h", STUDY, n=11, min_per_stratum=1)
    assert every.det[every.at(design)] == pytest.approx(every.det[every.n == 11].min())
    assert ps.allocate(frame, "h", STUDY, n=len(frame)).cv == {"y1": 0, "y2": 0}


def test_a_giant_stratum_of_low_rank_is_not_taken_for_a_zero_determinant():
    giants = pd.DataFrame({"h": "Z", "y1": [1e9, 2e9, 3e9], "y2": [1e9, 2e9, 3e9]})
    design = ps.allocate(pd.concat([FRAME, giants]), "h", STUDY, n=18)
    assert design.allocation.tolist() == [*ps.allocate(FRAME, "h", STUDY, n=15).allocation, 3]


@pytest.mark.filterwarnings("error")
def test_strata_of_one_unit_each():
    design = ps.allocate(FRAME.assign(h=FRAME.index), "h", STUDY, n=len(FRAME))
    assert (design.allocation.tolist(), design.gap) == ([1] * len(FRAME), 0)


def test_values_in_place_of_a_name():
    with pytest.raises(ps.SurveyError, match="stratum holds values"):
        ps.allocate(FRAME, FRAME.h, STUDY, n=15)


def test_the_r_convention():
    design = ps.allocate(FRAME, "h", STUDY, n=6, convention="r")
    every = Every(FRAME, STUDY, least=1, ddof=0)
    assert every.det[every.at(design)] == every.det[every.n == 6].min()
    assert list(design.cv.values()) == pytest.approx(every.cv[every.at(design)])


def test_cautions():
    with pytest.warns(
        ps.SurveyWarning, match='min_per_stratum=7 is more than the size of stratum "C"'
    ):
        ps.allocate(FRAME, "h", STUDY, n=24, min_per_stratum=7)
    with pytest.warns(ps.SurveyWarning, match="The determinant is 0"):
        design = ps.allocate(FRAME.assign(y2=FRAME.y2 * (FRAME.h == "D")), "h", STUDY, n=15)
    assert (design.n, design.cv["y2"]) == (15, 0)


BAD_FRAMES = [
    ({"y2": 2 * FRAME.y1 + 1}, {"n": 15}, 'singular: "y1", "y2" are linearly dependent'),
    ({"y2": FRAME.h.map(ord) / 10}, {"n": 15}, 'singular: "y2" is constant'),
    ({"y2": FRAME.y2.mask(FRAME.index == 3)}, {"n": 15}, r'"y2" is missing in 1 row \(row 4'),
    ({"h": FRAME.h.mask(FRAME.index == 3)}, {"n": 15}, '"h" is missing in 1 row'),
    ({"y2": FRAME.y2 - FRAME.y2.mean()}, {"cv": 0.1}, 'total of "y2" is 0'),
    ({"c": 0}, {"cv": 0.1, "costs": "c"}, '"c" is not positive'),
    ({}, {"n": 7}, "n=7 is too small.* add up to 8"),
    ({}, {"n": 99}, "more units than there are"),
    ({}, {"n": 20, "max_per_stratum": 4}, 'allows in stratum "A".* n <= 16'),
    ({}, {"n": 15, "max_per_stratum": [9, 1, 9, 9]}, 'below the 2 units that stratum "B"'),
    ({}, {"n": 15, "min_per_stratum": [2, 2, 50, 2]}, 'more than the size of stratum "C"'),
    ({}, {"n": 15, "min_per_stratum": 0}, "min_per_stratum=0 is out of range"),
    ({}, {"n": 15, "take_all": "Q"}, 'take_all names "Q"'),
    ({}, {"cv": {"y1": 0.9, "y2": 0.01}, "max_per_stratum": 3}, '1% for "y2" cannot be reached'),
    (
        {},
        {"domains": "region", "domain_cv": {"east": 0.01}, "max_per_stratum": 3},
        'where "region" is "east" cannot be reached: with stratum "A"',
    ),
    ({}, {"cv": {"y3": 0.1}}, 'cv names "y3"'),
    ({}, {"cv": {"y1": 5}}, 'For "y1", cv=5 means 500%'),
    ({}, {"cv": {}}, "No CV limit"),
    ({}, {"domain_cv": 0.1}, "needs domains"),
    ({}, {"budget": 5, "costs": 1}, "budget=5 is too small"),
    ({}, {"budget": 50}, "needs the cost"),
    ({}, {"budget": 50, "costs": [1, -1, 1, 1]}, 'In stratum "B", costs=-1 is not positive'),
    ({}, {"n": 15, "cv": 0.1}, "exactly one target"),
    ({}, {"n": 15, "criterion": "bethel"}, "Give cv="),
    ({}, {"n": 15, "criterion": "neyman"}, "for one study variable"),
    ({}, {"n": 15, "criterion": "equal", "weights": [1, 2]}, "weights= belongs to"),
    ({}, {"n": 15, "weights": [0, 0]}, "all 0"),
    ({}, {"cv": 0.1, "criterion": "generalised_variance"}, 'Did you mean "generalized_variance"'),
    ({}, {"cv": 0.1, "criterion": "generalized_variance"}, "takes n= or a budget"),
    ({}, {"n": 15, "covariances": [1]}, "Give a frame of units; or"),
]


@pytest.mark.parametrize(("columns", "options", "message"), BAD_FRAMES)
def test_bad_frames_and_options(columns, options, message):
    with pytest.raises(ps.SurveyError, match=message):
        ps.allocate(FRAME.assign(**columns), "h", STUDY, **options)


UNIT = np.eye(2)
IMPOSSIBLE = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]


@pytest.mark.parametrize(
    ("sizes", "covariances", "message"),
    [
        ([10, 0], [UNIT, UNIT], 'Stratum "2" has a size of 0'),
        ([-3, 10], [UNIT, UNIT], 'Stratum "1" has a size of -3'),
        ([10, 7.5], [UNIT, UNIT], "size of 7.5"),
        ([10, None], [UNIT, UNIT], 'sizes is missing or not finite for stratum "2"'),
        ([10, 10], [UNIT, UNIT * np.nan], 'covariances is missing or not finite for stratum "2"'),
        ([10, 10], [UNIT, -UNIT], 'stratum "2" is invalid: the spread of "y1" is negative'),
        ([10, 10], [[[1, 0.5], [0.1, 1]], UNIT], '"y1" and "y2" have two different covariances'),
        ([10, 10], [[[1, 2], [2, 1]], UNIT], "correlation beyond 1"),
        ([10, 10], [np.eye(3), IMPOSSIBLE], 'stratum "2" is invalid: no data have these'),
        ([10, 10], [np.ones((2, 2))] * 2, "singular"),
        ([10, 10], [UNIT, np.eye(3)], "not an array of numbers"),
        ([10, 10], [[1, 2], [3, 4]], r"has the shape \(2, 2\)"),
        ([10, 10], [UNIT], "has 1 values for 2 labels"),
        ({"b": 10, "a": 20}, [UNIT, UNIT], "not given in sorted order"),
    ],
)
def test_bad_arrays(sizes, covariances, message):
    with pytest.raises(ps.SurveyError, match=message):
        ps.allocate(sizes=sizes, covariances=covariances, n=8)


@pytest.mark.parametrize(
    ("change", "target", "message"),
    [
        (lambda t: t.drop(columns="sd_y1"), {"n": 15}, 'no column "sd_y1" or "var_y1"'),
        (lambda t: t.drop(columns="cor_y2_y1"), {"n": 15}, 'no column "cor_y1_y2"'),
        (lambda t: t.drop(columns="mean_y2"), {"cv": 0.1}, 'needs the mean of "y2"'),
        (lambda t: t.assign(N=[9, np.nan, 9, 9]), {"n": 15}, '"N" is missing .* stratum "B"'),
        (lambda t: t.assign(sd_y1=[1, 1, -1, 1]), {"n": 15}, '"C" is invalid: the spread of "y1"'),
        (lambda t: t.assign(h=list("ABBD")), {"n": 15}, '"h" is repeated'),
        (lambda t: t[::-1], {"cv": 0.1, "costs": [1, 2, 3, 4]}, "not given in sorted order"),
    ],
)
def test_bad_tables(change, target, message):
    with pytest.raises(ps.SurveyError, match=message):
        ps.allocate(change(as_table(FRAME)), "h", STUDY, sizes="N", **target)


def test_designs_that_cannot_be_allocated(firms):
    with pytest.raises(ps.SurveyError, match="no strata with fixed sample sizes"):
        ps.allocate(firms, ps.pps(firms, "turnover", n=5, method="systematic"), "sales", n=50)
    design = ps.allocate(firms, "region", n=50, id="id")
    with pytest.raises(ps.SurveyError, match="holds no frame"):
        ps.allocate(design, n=50)
    with pytest.raises(ps.SurveyError, match="differs from the design"):
        ps.allocate(firms.assign(key=firms.index), design, n=50, id="key")


def test_the_command(tmp_path):
    frame, table, saved = tmp_path / "frame.csv", tmp_path / "table.csv", tmp_path / "design.json"
    FRAME.to_csv(frame, index=False)
    as_table(FRAME).to_csv(table, index=False)
    expected = ps.allocate(FRAME, "h", cv={"y1": 0.1, "y2": 0.2}, costs=[1, 2, 1, 3]).to_dict()
    limits = "--cv", "y1=10%,y2=0.2", "--costs", "A=1,B=2,C=1,D=3"
    for source in (
        (frame, "--stratum", "h", "--save", saved, "--sample", tmp_path / "sample.csv"),
        (frame, "--design", saved, "--study", "y1", "--study", "y2"),
        (table, "--stratum", "h", "--sizes", "N", "--study", "y1,y2"),
    ):
        found = run_json("allocate", *source, *limits)
        assert (found["allocation"], found["gap"]) == (expected["allocation"], 0)
        assert found["cv"] == pytest.approx(expected["cv"])
    assert len(pd.read_csv(tmp_path / "sample.csv")) == expected["n"]
    assert "binds" in run("allocate", frame, "--stratum", "h", *limits).stdout
    assert "--n 3 is too small" in refusal("allocate", frame, "--stratum", "h", "--n", 3)
    assert "--design" in refusal("allocate", frame, "--n", 9)
