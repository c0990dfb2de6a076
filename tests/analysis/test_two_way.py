"""Estimates, averaged over every possible sample."""

import numpy as np
import pytest
from hypothesis import given, settings

import pysurvey as ps
from pysurvey.analysis.domains import DomainVariables
from pysurvey.analysis.variances.two_way import RandomCellSample, _guesses
from tests.support.battery import check_design, check_unbiased
from tests.support.brute_two_way import (
    NEVER_SAMPLED,
    TWO_BY_TWO,
    WITH_AN_EMPTY_CELL,
    all_samples,
    case,
    design_of,
    frame_of,
    quietly,
    tables,
)

METHODS = ["uniform", "controlled"]


def drawn_of(design, rows):
    """As `Design.estimate` has it, without the cost of checking a DataFrame."""
    cells = np.repeat(np.arange(len(design.sizes)), design.sizes)[rows]
    weights, width = 1 / design.cell_probabilities.ravel()[cells], len(design.column_labels)
    return RandomCellSample(
        weights, cells, design._strata.labels, design._matrix.distribution, width
    )


def variances_of(drawn, y):
    variables = DomainVariables(drawn.pieces(), y)
    return [drawn.variances(variables, conservative).values[0] for conservative in (False, True)]


def assert_averages(table, design, studies):
    frame = frame_of(table["cells"])
    single, joint = design.inclusion_probabilities(frame), design.joint_probabilities(frame)
    samples = [
        (chance, rows, drawn_of(design, rows)) for chance, rows in all_samples(table, design)
    ]
    chances = np.array([chance for chance, _, _ in samples])
    for y in studies:
        totals, plain, safe = np.transpose(
            [(d.weights @ y[rows], *variances_of(d, y[rows])) for _, rows, d in samples]
        )
        variance, slack = design.variance(frame.assign(y=y), "y"), 1e-10 * (1 + y @ y)
        z = y / np.where(single > 0, single, np.inf)
        unseen = (np.outer(single, single) * (joint == 0) * np.subtract.outer(z, z) ** 2).sum() / 2
        assert chances @ totals == pytest.approx(y[single > 0].sum(), abs=slack)
        assert chances @ (totals - chances @ totals) ** 2 == pytest.approx(variance, abs=slack)
        assert chances @ plain == pytest.approx(variance - unseen, abs=slack)
        assert chances @ safe >= variance - slack
        assert safe.min() >= 0


@given(tables(most_cells=6, largest=2))
@settings(max_examples=30)
@pytest.mark.parametrize("method", METHODS)
def test_the_conservative_estimate_is_never_too_low_on_average(method, table):
    frame = frame_of(table["cells"])
    studies = [frame["y"], (frame["r"] - frame["c"]) % 2 - 0.5, frame.index == 0]
    assert_averages(table, design_of(table, method), np.array(studies, float))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "table",
    [
        case([[2, 2], [2, 2]], (1, 1), (1, 1), 2),
        case([[3, 2, 2], [0, 2, 1], [0, 1, 2]], ([2, 1, 1], [2, 1, 1]), ([2, 1, 1], [2, 1, 1]), 4),
        case([[2, 1, 1], [1, 2, 1], [1, 1, 2]], (2, 3), (2, 3), 7),
        NEVER_SAMPLED,
    ],
    ids=["diagonals", "a cell that is always sampled", "enough cells for a model", "never sampled"],
)
def test_awkward_designs(method, table):
    frame = frame_of(table["cells"])
    studies = [frame["y"], 100 + (frame["r"] == frame["c"]), frame["r"] + 2 * frame["c"]]
    assert_averages(table, design_of(table, method), np.array(studies, float))


def test_a_guess_does_not_depend_on_its_own_cell():
    design = design_of(case(np.ones((4, 4), int), (4, 4), (4, 4), 16))
    bases, means = drawn_of(design, np.arange(16))._bases, np.random.RandomState(0).rand(16)
    additive = np.add.outer([1.0, 5, 2, 9], [10, 30, 20, 70]).ravel()
    np.testing.assert_allclose(_guesses(additive, bases), additive)
    for values in (means, means + additive):
        for s in range(16):
            moved = _guesses(values + 50 * (np.arange(16) == s), bases)
            assert moved[s] == pytest.approx(_guesses(values, bases)[s])


@pytest.mark.parametrize("method", METHODS)
def test_battery(method, tmp_path):
    table = WITH_AN_EMPTY_CELL
    check_design(design_of(table, method), frame_of(table["cells"]), "y", tmp_path, draws=250)


def test_battery_one_way(tmp_path):
    frame = frame_of([[3, 2, 4]])
    design = ps.two_way(frame, None, "c", n=5, columns=(1, 3), method="uniform")
    check_design(design, frame, "y", tmp_path, draws=200)
    assert set(design.draw(frame, rng=0)["stratum"]) == {1, 2, 3}


def test_unbiased_when_all_pairs_can_be_drawn():
    table = case([[3, 3], [3, 3]], (0, 10), (0, 10), 10)
    design, frame = design_of(table, "controlled"), frame_of(table["cells"])
    samples = [(chance, frame.iloc[rows]) for chance, rows in all_samples(table, design)]
    check_unbiased(design, frame, "y", samples)
    assert design.warnings == ()
    assert design.estimate(samples[0][1], "y").variance_type == "unbiased"


def test_a_negative_estimate_warns_and_has_a_conservative_stand_in():
    design, frame = design_of(TWO_BY_TWO), frame_of(TWO_BY_TWO["cells"])
    sample = frame.assign(y=frame["r"] == frame["c"]).iloc[[0, 1, 8, 9]].assign(y=[1, 1, 9, 9])
    with pytest.warns(ps.SurveyWarning, match="negative.*conservative=True"):
        plain = design.estimate(sample, "y")
    safe = design.estimate(sample, "y", conservative=True)
    assert (plain.variance_type, safe.variance_type) == ("unavailable", "conservative")
    assert np.isnan(plain.total_se)
    assert safe.total_se > 0
    assert safe.total == plain.total


def test_pairs_that_never_meet_are_reported_when_building_and_estimating():
    frame = frame_of([[2, 2], [2, 2]])
    places = r'within 4 cells \("1 \| 1".* across 4 pairs of cells \(such as "1 \| 1" with "1 \| 2"'
    with pytest.warns(ps.SurveyWarning, match=f"never be drawn together: {places}"):
        design = ps.two_way(frame, "r", "c", n=2, rows=1, columns=1)
    sample = design.draw(frame, rng=0)
    with pytest.warns(ps.SurveyWarning, match="too low on average"):
        result = design.estimate(sample.assign(y=1), "y")
    assert result.variance_type == "approximate"
    assert design.estimate(sample, "y", conservative=True).variance_type == "conservative"


def test_units_that_are_never_drawn_are_named():
    design, frame = design_of(NEVER_SAMPLED), frame_of(NEVER_SAMPLED["cells"])
    assert design.warnings[0].startswith('1 unit can never be drawn, in 1 cell: "1 | 1".')
    with pytest.warns(ps.SurveyWarning, match=r'leave out 1 unit.*"1 \| 1"'):
        design.estimate(design.draw(frame, rng=0), "y", conservative=True)


@pytest.mark.parametrize("method", METHODS)
def test_a_census_has_no_variance(method):
    frame = frame_of([[3, 1, 0], [2, 7, 5]])
    design = ps.two_way(frame, "r", "c", n=len(frame), method=method)
    assert design.variance(frame, "y") == 0
    for conservative in (False, True):
        result = design.estimate(design.draw(frame, rng=0), "y", conservative=conservative)
        assert (result.total, result.total_se) == (pytest.approx(frame["y"].sum()), 0)


def test_a_large_offset_costs_a_self_weighting_design_nothing():
    frame = frame_of([[30, 41, 23], [52, 17, 35]])
    design, moved = ps.two_way(frame, "r", "c", n=30), frame.assign(y=frame["y"] + 1e7)
    assert design.variance(moved, "y") == pytest.approx(design.variance(frame, "y"), rel=1e-5)
    errors = [design.estimate(design.draw(f, rng=1), "y").total_se for f in (frame, moved)]
    assert errors[1] == pytest.approx(errors[0], rel=1e-5)


def test_a_total_that_the_margins_fix_has_no_negative_variance():
    frame = frame_of([[30, 41, 23], [52, 17, 35]]).assign(y=1)
    design = ps.two_way(frame, "r", "c", n=30)
    for seed in range(8):
        assert design.estimate(design.draw(frame, rng=seed), "y").total_se < 1e-8


def test_intervals_cover_when_most_cells_give_one_unit_or_none():
    random = np.random.RandomState(4)
    frame = frame_of(random.randint(5, 60, (8, 8)))
    y = (frame["r"] + frame["c"] + 3 * random.standard_normal(len(frame))).to_numpy()
    design = quietly(ps.two_way, frame, "r", "c", n=48, rows=6, columns=6)
    hits = []
    for seed in range(100):
        result = design.estimate(design.draw(frame.assign(y=y), rng=seed), "y", conservative=True)
        hits.append(result.total_interval[0] <= y.sum() <= result.total_interval[1])
    assert np.mean(hits) >= 0.92


def test_domains_and_nonresponse():
    frame = frame_of([[30, 41, 23], [52, 17, 35]])
    design = ps.two_way(frame, "r", "c", n=50)
    sample = design.draw(frame, rng=2)
    result = design.estimate(sample, "y", by="r")
    alone = design.estimate(sample.assign(y=sample["y"] * (sample["r"] == 2)), "y")
    assert result.domains[2].total_se == pytest.approx(alone.total_se)
    sample.loc[sample.index[0], "y"] = np.nan
    with pytest.warns(ps.SurveyWarning, match="reweighted"):
        assert design.estimate(sample, "y", missing="reweight").total_se > 0


@pytest.mark.parametrize(
    ("method", "rows"), [("uniform", [0, 1, 2, 3]), ("controlled", [0, 1, 8, 9])]
)
def test_a_sample_that_no_draw_gives_is_refused(method, rows):
    with pytest.raises(ps.SurveyError, match="not of this design"):
        design_of(TWO_BY_TWO, method).estimate(frame_of(TWO_BY_TWO["cells"]).iloc[rows], "y")
