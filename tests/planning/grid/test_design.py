from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest

import pysurvey as ps
from pysurvey.planning.compare.second_variable import second_variable_gain
from tests.support.battery import check_design, check_unbiased
from tests.support.brute_grid import cells_of, optimum, small_frame, small_model

SUM = ps.LinearModel(slopes=(1, 1))
# With cuts at 10 and 10, the cells hold 5, 0, 1 and 4 units.
TINY = pd.DataFrame(
    {
        "x": [1, 2, 3, 4, 9, 10, 12, 15, 20, 40],
        "z": [2, 1, 5, 3, 8, 4, 10, 18, 30, 25],
        "y": [4, 2, 9, 6, 15, 13, 25, 30, 55, 61],
    }
)


def build(frame=TINY, **options):
    defaults = {"strata": (2, 2), "n": 6, "model": SUM}
    return ps.stratify_grid(frame, "x", "z", **{**defaults, **options})


def regression(size, noise, seed=0):
    random = np.random.default_rng(seed)
    x, z = random.lognormal(1, 0.8, (2, size))
    y = 5 + 2 * x + 3 * z + np.sqrt(noise(x, z)) * random.normal(size=size)
    return pd.DataFrame({"x": x, "z": z, "y": y})


def fitted(frame, **options):
    return build(frame, n=40, model=None, study="y", boundaries=([3], [3]), **options)


def test_empty_and_one_unit_cells_pass_the_battery(tmp_path):
    design = build(boundaries=([10], [10]), n=5)
    assert design.sizes.tolist() == [5, 0, 1, 4]
    assert design.allocation.tolist() == [2, 0, 1, 2]
    assert design.table["take_all"].tolist() == [False, False, True, False]
    assert "with 1 empty cell" in repr(design)
    check_design(design, TINY, "y", tmp_path, draws=200)
    choices = list(product(combinations(range(5), 2), combinations(range(6, 10), 2)))
    samples = [(1 / len(choices), TINY.loc[[*low, 5, *high]]) for low, high in choices]
    check_unbiased(design, TINY, "y", samples)


def test_a_fitted_optimum_passes_the_battery(tmp_path):
    design = build(model=None, study="y", n=7)
    check_design(design, TINY, "y", tmp_path, draws=100)
    assert design.fit.study_cv == pytest.approx(design.variance(TINY, "y") ** 0.5 / TINY["y"].sum())
    assert design.histogram.counts.sum() == len(TINY)


def test_without_noise_the_anticipated_cv_is_exact():
    frame = small_frame(2, 60).assign(y=lambda rows: rows["x"] + rows["z"])
    design = build(frame, n=None, cv="5%", strata="2x3")
    assert design.cv == pytest.approx(design.variance(frame, "y") ** 0.5 / frame["y"].sum())
    assert design.cv <= 0.05


def test_the_order_of_rows_and_the_index_do_not_matter():
    frame = regression(80, lambda x, z: x).assign(key=[f"u{i}" for i in range(80)])
    shuffled = frame.sample(frac=1, random_state=1).set_axis(["same"] * 80)
    first, second = (build(f, n=20, model=None, study="y", id="key") for f in (frame, shuffled))
    assert first.table.equals(second.table)
    assert set(first.draw(frame, rng=4)["key"]) == set(first.draw(shuffled, rng=4)["key"])


def test_a_changed_frame_is_refused():
    with pytest.raises(ps.SurveyError, match="no longer fits"):
        build().draw(TINY.assign(z=TINY["z"] * 100), rng=1)


@pytest.mark.parametrize("allocation", ["neyman", "proportional", "equal"])
def test_a_census_and_a_model_without_variance(allocation):
    assert build(n=10, allocation=allocation).cv == 0
    assert build(n=None, budget=1e9, allocation=allocation).cv == 0
    flat = build(n=9, model=ps.LinearModel(slopes=(0, 0), intercept=1), allocation=allocation)
    assert (flat.n, flat.cv, flat.gap) == (9, 0, 0)


def test_a_total_of_zero_has_no_cv():
    centred = TINY - TINY.mean()
    assert build(centred).cv is None
    with pytest.raises(ps.SurveyError, match="has no CV"):
        build(centred, n=None, cv=0.1)


def test_a_budget_with_one_cost_is_a_sample_size():
    by_budget, by_size = build(n=None, budget=0.7, costs=0.1), build(n=7)
    assert (by_budget.n, by_budget.cv, by_budget.cost) == (7, by_size.cv, pytest.approx(0.7))


def test_costs_under_a_fixed_n_are_only_reported():
    with pytest.warns(ps.SurveyWarning, match="costs change neither"):
        design = build(costs=[[1, 2], [3, 4]])
    assert (design.cv, design.cost) == (build().cv, design.allocation @ [1, 2, 3, 4])


def test_an_empty_band_is_reported():
    with pytest.warns(ps.SurveyWarning, match='1 band of "z" empty'):
        design = build(boundaries=([10], [1000]))
    assert len(design.warnings) == 1


@pytest.mark.parametrize(
    ("form", "noise", "formula"),
    [
        ("constant", lambda x, z: 4 + 0 * x, r"= [\d.]+$"),
        ("product", lambda x, z: 0.5 * x * z, r" x z$"),
        ("power", lambda x, z: 0.1 * x**2, r" x\^[12]"),
    ],
)
def test_the_fit_finds_the_model(form, noise, formula):
    frame = regression(3000, noise)
    design = fitted(frame)
    assert design.fit.noise == form
    assert pd.Series([design.model]).str.contains(formula).all()
    assert (np.abs(design.fit.coefficients - [5, 2, 3]) < 4 * design.fit.standard_errors).all()
    cells = cells_of(frame, lambda x, z: 2 * x + 3 * z, noise, [3], [3])
    np.testing.assert_allclose(design.deviations**2, [each for _, each in cells], rtol=0.06)
    assert '"y" in 3,000 rows' in repr(design)


def test_constant_noise_is_least_squares_on_the_known_rows():
    frame = regression(100, lambda x, z: x)
    pilot = frame[:30]
    terms = np.column_stack([np.ones(30), pilot["x"], pilot["z"]])
    expected, (squares,), *_ = np.linalg.lstsq(terms, pilot["y"])
    errors = np.sqrt(np.diag(np.linalg.inv(terms.T @ terms)) * squares / 27)
    partly = fitted(frame.assign(y=pilot["y"]), noise_form="constant")
    apart = fitted(frame[["x", "z"]], pilot=pilot, noise_form="constant")
    assert partly == apart
    assert (apart.fit.rows, apart.fit.study_cv) == (30, None)
    np.testing.assert_allclose(apart.fit.coefficients, expected)
    np.testing.assert_allclose(apart.fit.standard_errors, errors)


def test_a_study_variable_that_is_zero_for_small_units_keeps_its_total():
    frame = regression(500, lambda x, z: x)
    frame["y"] = frame["y"].where(frame["x"] > 6, 0)
    design = fitted(frame)
    assert design.sizes @ design.means == pytest.approx(frame["y"].sum(), rel=0.5)
    assert design.cv == pytest.approx(design.fit.study_cv, rel=0.5)


def test_a_fit_with_zeros_a_huge_offset_or_no_error():
    frame = regression(400, lambda x, z: x**2)
    assert "(z + " in fitted(frame.assign(z=np.floor(frame["z"]))).model
    moved = frame.assign(x=frame["x"] + 1e9)
    far = build(moved, n=40, model=None, study="y", noise_form="constant")
    assert far.cv == pytest.approx(
        build(frame, n=40, model=None, study="y", noise_form="constant").cv
    )
    exact = fitted(frame.assign(y=frame["x"]))
    assert exact.cv == pytest.approx(exact.fit.study_cv)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"frame": TINY.assign(z=7)}, '"z" is constant'),
        ({"frame": TINY.assign(z=0.1 - TINY["x"] / 3)}, "are collinear"),
        ({"frame": TINY.assign(z=TINY["x"] / 7 + 1e9)}, "are collinear"),
        ({"frame": TINY.assign(z=[0, 1] * 5), "strata": (2, 3)}, "2 distinct values, too few"),
        ({"frame": TINY.assign(z=[np.nan, *range(9)])}, '"z" is missing in 1 row'),
        ({"n": 3}, "any grid needs 4"),
        ({"n": 4, "boundaries": ([10], [10])}, "this grid needs 5"),
        ({"n": 11}, "more than the frame's 10 units"),
        ({"n": None}, "exactly one target"),
        ({"n": None, "budget": 5, "costs": [[2, 2], [2, 3]]}, "budget=5 is too small"),
        ({"model": None}, "needs one model"),
        ({"study": "y"}, "not both"),
        ({"pilot": TINY}, "are for fitting"),
        ({"model": ps.RatioModel()}, "not a model of Y on x and z"),
        ({"model": ps.LinearModel(slopes=(1, 1), noise=lambda x, z: x - z)}, "eta is negative"),
        ({"model": None, "study": "y", "pilot": TINY[:4]}, "known in 4 rows"),
        ({"model": None, "study": "y", "pilot": TINY.assign(y=1)}, "study variable is constant"),
        ({"model": None, "study": "y", "pilot": TINY.assign(z=TINY["x"])}, "collinear in the 10"),
        ({"model": None, "study": "y", "frame": TINY - 1, "noise_form": "product"}, "be positive"),
        ({"method": "d2"}, "undefined for this model"),
        ({"method": "d3", "boundaries": ([1], [1])}, "some are given"),
        ({"costs": [1, 2, 3, 4]}, "shape 4, but the grid is 2 x 2"),
        ({"take_all": [(3, 1)]}, "take_all=3 is out of range"),
        ({"take_all": 1}, "does not name cells"),
        ({"boundaries": [1, 2]}, "must be two lists"),
    ],
)
def test_refusals_name_the_cause(options, message):
    with pytest.raises(ps.SurveyError, match=message):
        build(**options)


@pytest.mark.parametrize("target", [("n", 9), ("cv", 0.05)])
def test_the_gain_is_over_the_best_design_on_one_variable(target):
    frame, (model, mean, noise) = small_frame(11, 13), small_model(11)
    table = second_variable_gain(frame, "x", "z", strata=[(2, 2)], model=model, **dict([target]))
    assert table["method"].tolist() == ["grid", "best on x alone", "best on z alone"]
    best = np.array([optimum(frame, mean, noise, s, target) for s in [(2, 2), (4, 1), (1, 4)]])
    np.testing.assert_allclose(table["cv"], best[:, 1])
    measure = best[:, int(target[0] == "n")]
    np.testing.assert_allclose(table["excess"], measure / measure[0] - 1, atol=1e-12)
    assert (table["gap"] == 0).all()


def test_the_gain_notes_what_cannot_be_done():
    frame = TINY.assign(z=[0, 1, 2] * 3 + [0])
    table = ps.compare(frame, "x", second="z", strata=[(2, 2), (2, 4)], n=8, model=SUM).table
    assert table["shape"].tolist() == ["2x2"] * 3 + ["2x4"] * 3
    assert table["note"][2].startswith("Only 3 strata")
    assert "too few for 4 bands" in table["note"][3]
    assert table["excess"][3:].isna().all()
    with pytest.raises(ps.SurveyError, match="too few for 4 bands"):
        second_variable_gain(frame, "x", "z", strata=[(2, 4)], n=8, model=SUM)
