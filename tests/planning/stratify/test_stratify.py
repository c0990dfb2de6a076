from fractions import Fraction
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pysurvey as ps
from pysurvey.solvers.cuts.blocks import Blocks
from pysurvey.solvers.cuts.problem import distinct, roundest
from tests.support import brute_cuts

RNG = np.random.default_rng(5)
SKEWED = RNG.lognormal(0, 1.5, 3000)
FIRMS = pd.DataFrame(
    {
        "id": [f"u{i}" for i in range(600)],
        "region": RNG.choice(["b", "a", "c"], 600),
        "x": SKEWED[:600],
    }
)
AWKWARD = {
    "zeros": np.r_[np.zeros(9), 1, 2, 3, 9, 20, 21, 80],
    "ties": np.repeat([1.0, 2, 3, 50, 51], [6, 1, 4, 2, 3]),
    "no variance": np.repeat([1.0, 5, 9], 5),
    "negative": np.r_[-40, -3, -1, 0, 1, 2, 3, 5, 8, 13, 30, 70.0],
    "near 1e15": 1e15 + np.r_[0, 1, 2, 3, 10, 11, 13, 17, 40, 50, 70, 300],
    "offset": 1e9 + np.r_[0, 1, 2, 3, 10, 11, 13, 17, 40, 50, 70, 300] / 1000,
    "far cluster": np.r_[1, 2, 3, 4, 5, 6, 8, 9, 1e15 + np.r_[0, 1, 5, 30, 31, 33]],
    "one giant": np.r_[1, 2, 3, 4, 7, 8, 20, 22, 25, 40, 41, 1e15],
}


def exact_cv(design, x):
    """In rational arithmetic, from the boundaries as they are printed."""
    cuts = [float(repr(cut)) for cut in design.boundaries.tolist()]
    strata, variance = np.searchsorted(cuts, x, side="right"), Fraction(0)
    for h, taken in enumerate(design.allocation.tolist()):
        inside = [Fraction(value) for value in x[strata == h]]
        size, mean = len(inside), sum(inside) / len(inside)
        assert size == design.sizes[h]
        squares = sum((value - mean) ** 2 for value in inside)
        variance += Fraction(size * (size - taken), taken * (size - 1)) * squares
    return float(variance) ** 0.5 / float(sum(map(Fraction, x)))


@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.parametrize("n", [6, 8, 11])
def test_awkward_sizes(name, n):
    x = AWKWARD[name]
    design = ps.stratify(x, strata=3, n=n)
    assert (design.n, design.gap) == (n, 0)
    assert design.cv == pytest.approx(exact_cv(design, x), rel=1e-9, abs=0)
    assert design.cv == pytest.approx(brute_cuts.frontier(x, 3)[n], rel=1e-7, abs=0)


def test_a_shift_moves_the_boundaries_and_nothing_else():
    x = np.round(SKEWED * 100)
    near, far = (ps.stratify(x + shift, strata=6, n=200) for shift in (0, 1e15))
    assert far.sizes.tolist() == near.sizes.tolist()
    assert far.allocation.tolist() == near.allocation.tolist()


@given(st.floats(-1e30, 1e30), st.floats(-1e30, 1e30))
def test_a_round_boundary_separates_its_neighbours(first, second):
    below = min(first, second)
    above = max(first, second, np.nextafter(below, np.inf))
    assert below < roundest(below, above) <= above


def test_boundaries_are_as_round_as_they_can_be():
    assert [roundest(*pair) for pair in [(98, 113), (100, 101), (0.27, 0.31)]] == [100, 101, 0.3]


@pytest.mark.parametrize(
    ("below", "above", "boundary"),
    [
        (0, 100, 100),
        (-0.0, 37, 10),
        (0, 0.052, 0.01),
        (0, 3e-80, 1e-80),
        (0, 7.5e90, 1e90),
        (0.1 + 0.2 - 0.3, 250, 100),
        (1e-300, 2.5, 1),
        (2.5e-80, 7e-80, 3e-80),
        (41, 1e15, 50),
        (-250, 0, 0),
        (-250, 13, 0),
        (-250, -1e-17, -200),
        (-7.5e90, -6.5e90, -7e90),
    ],
)
@pytest.mark.parametrize("method", ["optimal", "kozak"])
def test_boundaries_are_round_on_the_scale_of_the_sizes(below, above, boundary, method):
    design = ps.stratify([below] * 50 + [above] * 50, strata=2, n=10, method=method)
    assert (design.boundaries.tolist(), design.sizes.tolist()) == ([boundary], [50, 50])


def test_the_grid_and_study_variables_get_round_boundaries_after_zeros():
    frame = pd.DataFrame({"x": [0, 100] * 50, "z": [0] * 50 + [0.37] * 50, "y": range(100)})
    grid = ps.stratify_grid(frame, "x", "z", strata=(2, 2), n=12, study="y")
    assert [each.tolist() for each in grid.boundaries] == [[100], [0.1]]
    assert ps.stratify(frame, "x", strata=2, n=12, study="y").boundaries.tolist() == [100]


def test_a_class_edge_at_zero_is_zero():
    x = np.r_[np.linspace(-0.1, -0.01, 100), np.linspace(0, 0.2, 50)]
    design = ps.stratify(x, strata=2, n=20, method="cumrootf", classes=3)
    assert (design.boundaries.tolist(), design.sizes.tolist()) == ([0], [100, 50])


def test_a_cv_copied_from_a_design_gives_that_design():
    by_n = ps.stratify(SKEWED, strata=5, n=150)
    assert ps.stratify(SKEWED, strata=5, cv=by_n.cv).n == 150
    assert ps.stratify(SKEWED, strata=5, cv=by_n.cv * (1 - 1e-9)).n == 151


def test_a_percentage_is_a_cv():
    assert ps.stratify(SKEWED, strata=3, cv="2%") == ps.stratify(SKEWED, strata=3, cv=0.02)


def test_a_census_has_no_variance():
    design = ps.stratify(SKEWED, strata=4, n=len(SKEWED))
    assert (design.cv, design.gap, design.table["take_all"].all()) == (0, 0, True)


@pytest.mark.parametrize("target", [{"n": 400}, {"cv": 0.002}])
def test_a_time_limit_gives_a_design_with_a_true_gap(target, monkeypatch):
    def unsplit(problem, lowest, highest):
        """One block for each cut: a round on these cannot be a proof, however good the solver."""
        top = len(problem.summary.counts)
        start, end = np.r_[0, lowest, top], np.r_[0, highest, top]
        return Blocks.of(np.arange(len(start)), start, end)

    x = np.random.default_rng(1).lognormal(0, 1.5, 30_000)
    best = ps.stratify(x, strata=8, **target)
    monkeypatch.setattr("pysurvey.solvers.cuts.optimal.first_blocks", unsplit)
    with pytest.warns(ps.SurveyWarning, match="time limit"):
        hurried = ps.stratify(x, strata=8, time_limit=0, **target)
    assert hurried.gap > 0
    assert hurried.cv <= target.get("cv", 1)
    assert best.n <= hurried.n <= best.n * (1 + hurried.gap)
    assert hurried.n > best.n or best.cv <= hurried.cv <= best.cv * (1 + hurried.gap)


@pytest.mark.parametrize("costs", [[1, 1, 1], [1, 2.5, 7], [1, np.pi, np.e]])
def test_given_boundaries_get_the_exact_allocation(costs):
    x = np.arange(30.0) ** 2
    groups = np.split(x, [11, 21])
    designs = [
        (
            np.dot(k, costs),
            sum(len(g) * (len(g) / m - 1) * g.var(ddof=1) for g, m in zip(groups, k, strict=True)),
        )
        for k in product(*(range(2, len(group) + 1) for group in groups))
    ]
    cost, variance = min(d for d in designs if d[1] <= (0.03 * x.sum()) ** 2)
    design = ps.stratify(x, boundaries=[121, 441], cv=0.03, costs=costs)
    assert (design.boundaries.tolist(), design.sizes.tolist()) == ([121, 441], [11, 10, 9])
    assert (design.cost, design.variance(x)) == (pytest.approx(cost), pytest.approx(variance))
    assert design.gap is None


def test_domains_are_stratified_each_by_itself():
    targets = {"a": 0.02, "b": "5%", "c": 0.1}
    design = ps.stratify(FIRMS, "x", strata=3, cv=targets, within="region", id="id", certain=["u3"])
    for label, rows in FIRMS.groupby("region"):
        certain = ["u3"] if "u3" in set(rows["id"]) else None
        alone = ps.stratify(rows, "x", strata=3, cv=targets[label], id="id", certain=certain)
        assert design.boundaries[label].tolist() == alone.boundaries.tolist()
        assert design.domain_cv[label] == alone.cv
        assert (
            design.inclusion_probabilities(rows).tolist()
            == alone.inclusion_probabilities(rows).tolist()
        )
    assert design.cv == pytest.approx(design.variance(FIRMS, "x") ** 0.5 / FIRMS["x"].sum())


def test_certain_units_by_id_position_or_mask():
    designs = [
        ps.stratify(FIRMS, "x", strata=3, n=40, **options)
        for options in (
            {"certain": ["u5", "u9"], "id": "id"},
            {"certain": FIRMS["id"].isin(["u5", "u9"]), "id": "id"},
            {"certain": [5, 9]},
            {"certain": FIRMS["id"].isin(["u5", "u9"]).to_numpy()},
        )
    ]
    for design in designs:
        assert design.table.equals(designs[0].table)
        sample = design.draw(FIRMS, rng=2)
        assert sample.query("stratum == 'certain'")["id"].tolist() == ["u5", "u9"]
        assert design.estimate(sample, "x").n == 40
    with pytest.raises(ps.SurveyError, match="order of the rows"):
        designs[2].draw(FIRMS.iloc[[*range(5), 6, 5, *range(7, 600)]], rng=2)


def with_value(column, value):
    return FIRMS.assign(**{column: FIRMS[column].astype(object).mask(FIRMS.index == 16, value)})


BY_CV = {"n": None, "cv": 0.1}
REFUSALS = [
    (with_value("x", None), {}, r'"x" is missing in 1 row \(row 17, index 16\)'),
    (with_value("x", np.inf), {}, r'"x" is infinite.*row 17'),
    (with_value("x", "n/a"), {}, r'"x" is not numeric.*row 17.*"n/a"'),
    (with_value("x", 1e200), {}, "larger unit"),
    (with_value("id", "u2"), {"id": "id"}, r'repeats the id "u2".*row 3.*row 17'),
    (with_value("id", " "), {"id": "id"}, r'"id" is missing.*row 17'),
    (with_value("region", None), {"within": "region", "n": None, "cv": 0.1}, '"region" is missing'),
    (FIRMS.assign(x=FIRMS.index % 2), {}, "2 distinct values cannot fill 3 strata"),
    (FIRMS.assign(x=0), BY_CV, 'total of "x" is zero'),
    (FIRMS.assign(x=np.tile([0.1, 0.2, -0.3], 200)), BY_CV, 'total of "x" is zero'),
    (FIRMS.assign(x=-FIRMS["x"]), BY_CV, "is negative.*Give n= or budget="),
    (FIRMS.assign(x=-1e-110 * FIRMS["x"]), {}, "too small to square"),
    (FIRMS.rename(columns={"x": "xx"}), {}, 'Did you mean "xx"'),
    (FIRMS.iloc[:0], {}, "no rows"),
    (FIRMS, {"n": 5}, "n=5 is too small.*n >= 6"),
    (FIRMS, {"n": 601}, "n <= 600"),
    (FIRMS, {"n": 30.5}, "not a whole number"),
    (FIRMS, {"n": None, "cv": 2}, r'write 0.02 or "2%"'),
    (FIRMS, {"n": None, "cv": 0}, "not positive"),
    (FIRMS, {"cv": 0.1}, "exactly one target"),
    (FIRMS, {"n": None, "budget": 100}, "costs="),
    (FIRMS, {"n": None, "budget": 11, "costs": [1, 2, 3]}, "budget >= 12"),
    (FIRMS, {"strata": 10**6}, "limit of 30"),
    (FIRMS, {"strata": None}, "how many strata"),
    (FIRMS, {"method": "kozac"}, 'Did you mean "kozak"'),
    (FIRMS, {"max_step": 3}, "no effect"),
    (FIRMS, {"response_rates": [0.5, 0.6]}, "2 values for 3 strata"),
    (FIRMS, {"response_rates": 80}, "out of range"),
    (FIRMS, {"boundaries": [5, 1]}, "do not ascend"),
    (FIRMS, {"boundaries": [1, 1e9]}, "Stratum 3.*has 0 units"),
    (FIRMS, {"certain": ["nobody"], "id": "id"}, '"nobody", which is not in column "id"'),
    (FIRMS, {"certain": [600]}, "not a row"),
    (FIRMS, {"within": "region"}, "each domain or for all"),
    (FIRMS, {"within": "region", "n": {"a": 9, "b": 9}}, 'no value for "c"'),
    (FIRMS, {"within": "region", "n": {"a": 9, "b": 2, "c": 9}}, 'In domain "b": n=2'),
]


@pytest.mark.parametrize(("frame", "options", "message"), REFUSALS)
def test_refusals_name_the_cause(frame, options, message):
    with pytest.raises(ps.SurveyError, match=message):
        ps.stratify(frame, "x", **{"strata": 3, "n": 30, **options})


def test_an_unreachable_cv_is_refused_with_the_best_one():
    with pytest.raises(ps.SurveyError, match="cannot be reached") as refusal:
        ps.stratify(SKEWED, strata=3, cv=0.001, response_rates=0.7)
    offered = float(str(refusal.value).rpartition(">= ")[2].rstrip("."))
    census = ps.stratify(SKEWED, strata=3, n=len(SKEWED), response_rates=0.7)
    assert census.cv <= offered < census.cv * 1.002
    assert ps.stratify(SKEWED, strata=3, cv=offered, response_rates=0.7).cv <= offered


@pytest.mark.parametrize("last", [7, -7, 7.5, 1e-20, 1e9])
def test_distinct_values_are_counted_or_sorted_alike(last):
    x = np.append(np.random.default_rng(0).integers(-3, 900, 20_000), last).astype(float)
    np.testing.assert_array_equal(distinct(x), np.unique(x, return_counts=True))
