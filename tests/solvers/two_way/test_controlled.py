"""The expected allocation, and the mixture that rounds it."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from scipy.optimize import linprog

import pysurvey as ps
from pysurvey.solvers.two_way import raking
from tests.support.brute_two_way import (
    NEVER_SAMPLED,
    all_matrices,
    case,
    design_of,
    frame_of,
    keeps,
    mixture_of,
    probabilities,
    quietly,
    tables,
)


def skewed(p, q, size=40):
    random = np.random.RandomState(p * q)
    effects = np.outer(random.lognormal(size=p), random.lognormal(size=q))
    return np.ceil(size * effects * random.lognormal(0, 0.5, (p, q))).astype(int)


def assert_controlled(table, design):
    (matrices, weights), expected = mixture_of(design), design.expected_allocation
    assert keeps(table, matrices).all()
    assert (np.abs(matrices - expected) < 1).all()
    for axis in (-1, -2):
        assert (np.abs(matrices.sum(axis) - expected.sum(axis)) < 1).all()
    np.testing.assert_allclose(np.average(matrices, 0, weights), expected, rtol=1e-12)


def assert_nearest(table, expected, measure):
    """The objective is convex, so it is least where no admissible direction leads downhill."""
    (p, q), drawn = expected.shape, expected.ravel() > 0
    slope = np.log(expected.ravel()[drawn] / np.ravel(measure)[drawn])
    margins = np.vstack([np.kron(np.eye(p), np.ones(q)), np.tile(np.eye(q), p)])[:, drawn]
    lows, highs = (table[f"row_{end}"] + table[f"column_{end}"] for end in ("min", "max"))
    best = linprog(
        slope,
        np.vstack([margins, -margins]),
        np.append(highs, np.negative(lows)),
        np.ones((1, drawn.sum())),
        [table["n"]],
        [(0, size) for size in np.ravel(table["cells"])[drawn]],
    )
    assert slope @ expected.ravel()[drawn] == pytest.approx(best.fun, abs=1e-8 * table["n"])


@given(tables())
@settings(max_examples=60)
def test_small_tables(table):
    design, admissible = design_of(table, "controlled"), all_matrices(table)
    expected = design.expected_allocation
    assert_controlled(table, design)
    assert_nearest(table, expected, table["cells"])
    np.testing.assert_array_equal(expected > 0, admissible.any(axis=0))
    single, joint = probabilities(table["cells"], *mixture_of(design))
    np.testing.assert_allclose(design.cell_probabilities.ravel(), single, rtol=1e-12)
    np.testing.assert_allclose(design.cell_joint_probabilities, joint, rtol=1e-12)

    # Two cells meet unless no controlled rounding at all brings them together.
    near = (np.abs(admissible - expected) < 1 - 1e-9).all(axis=(1, 2))
    for axis in (-1, -2):
        near &= (np.abs(admissible.sum(axis) - expected.sum(axis)) < 1 - 1e-9).all(axis=1)
    np.testing.assert_array_equal(joint > 0, probabilities(table["cells"], admissible[near])[1] > 0)


@pytest.mark.parametrize(
    "table",
    [
        case([[1, 4, 4], [0, 2, 3]], ([4, 1], [7, 3]), ([0, 5, 2], [1, 7, 4]), 8),
        case([[0, 3], [1, 0], [3, 3], [3, 3]], ([0, 1, 2, 2], [1, 1, 3, 4]), ([1, 3], [3, 6]), 6),
    ],
)
@pytest.mark.parametrize("noise", [0, 1e-16])
def test_rounding_errors_do_not_stall_the_fit(table, noise, monkeypatch):
    """Which tables stall depends on the processor's last bits, so those are also shaken here."""
    flows = raking._Network.flows

    def shaken(network, tension):
        return flows(network, tension + noise * np.cos(1e20 * tension))

    monkeypatch.setattr(raking._Network, "flows", shaken)
    design = design_of(table, "controlled")
    assert_controlled(table, design)
    assert_nearest(table, design.expected_allocation, table["cells"])


@given(tables(most_cells=16, largest=500))
@settings(max_examples=25)
def test_a_very_uneven_measure(table):
    measure = np.random.RandomState(table["n"]).lognormal(0, 5, np.shape(table["cells"]))
    design = design_of(table, "controlled", measure=measure)
    assert_controlled(table, design)
    if design.expected_allocation[design.expected_allocation > 0].min() > 1e-5:
        assert_nearest(table, design.expected_allocation, measure)


@pytest.mark.parametrize(
    ("n", "rows", "columns"), [(400, (20, 45), (30, 50)), (36, (3, 3), (3, 4))]
)
def test_a_larger_table_leaves_no_two_cells_apart(n, rows, columns):
    table = case(skewed(12, 10), rows, columns, n)
    design = design_of(table, "controlled")
    assert_controlled(table, design)
    assert_nearest(table, design.expected_allocation, table["cells"])
    assert (design.cell_joint_probabilities + np.eye(120) > 0).all()


def test_without_bounds_every_unit_has_the_same_chance():
    frame = frame_of(skewed(6, 7))
    design = quietly(ps.two_way, frame, "r", "c", n=25)
    np.testing.assert_allclose(design.inclusion_probabilities(frame), 25 / len(frame), rtol=1e-10)
    assert (design.method, design.count) == ("controlled", None)


def test_a_bound_on_one_row_scales_that_row():
    design = ps.two_way(frame_of([[10, 30], [120, 240]]), "r", "c", n=40, rows=(10, None))
    np.testing.assert_allclose(design.expected_allocation, [[2.5, 7.5], [10, 20]])


def test_bounds_that_push_the_sample_through_a_tiny_cell():
    table = case([[50_000, 3], [3, 50_000]], ([5002, 0], 10**4), ([0, 5000], 10**4), 10**4)
    design = design_of(table, "controlled")
    assert_controlled(table, design)
    assert_nearest(table, design.expected_allocation, table["cells"])


def test_a_cell_that_the_bounds_rule_out_gets_exactly_nothing():
    assert design_of(NEVER_SAMPLED, "controlled").cell_probabilities[0, 0] == 0


def test_the_measure_as_a_column_a_table_or_a_labelled_table():
    frame = frame_of([[30, 40, 50], [60, 20, 30]]).assign(size=lambda f: f["y"].abs())
    sums = frame.pivot_table("size", "r", "c", "sum")
    for measure in ("size", sums.to_numpy(), sums.iloc[::-1, ::-1]):
        design = ps.two_way(frame, "r", "c", n=40, measure=measure)
        np.testing.assert_allclose(design.expected_allocation, 40 * sums / sums.sum().sum())
    one_way = ps.two_way(frame, None, "c", n=12, measure={3: 1, 1: 2, 2: 3})
    np.testing.assert_allclose(one_way.expected_allocation, [[4, 6, 2]])


def test_a_cell_never_gets_more_than_it_has():
    design = ps.two_way(frame_of([[2, 40], [40, 40]]), "r", "c", n=32, measure=np.ones((2, 2)))
    np.testing.assert_array_equal(design.expected_allocation, [[2, 10], [10, 10]])


def test_a_measure_of_zero_leaves_the_cell_out_and_says_so():
    frame, measure = frame_of([[5, 6], [7, 8]]), [[0, 1], [1, 1]]
    with pytest.warns(ps.SurveyWarning, match=r'5 units can never be drawn, in 1 cell: "1 \| 1"'):
        ps.two_way(frame, "r", "c", n=9, measure=measure)
    with pytest.raises(ps.SurveyError, match=r'measure is 0 in cell "1 \| 1"'):
        ps.two_way(frame, "r", "c", n=9, measure=measure, rows=([7, 0], None))


def test_tickets_pick_each_matrix_as_often_as_its_weight():
    class Ticket(int):
        def below(self, bound, stream):
            return int(self)

    design = quietly(ps.two_way, frame_of([[3, 5, 4], [7, 2, 9]]), "r", "c", n=7)
    matrices, weights = mixture_of(design)
    edges = itertools.pairwise([0, *weights.cumsum()])
    for matrix, (first, end) in zip(matrices, edges, strict=True):
        for ticket in (first, end - 1):
            np.testing.assert_array_equal(design._matrix.counts(Ticket(ticket)), matrix.ravel())


def test_row_order_changes_neither_the_design_nor_the_sample():
    frame = frame_of(skewed(4, 5)).assign(size=lambda f: f["y"].abs() / 7, id=lambda f: f.index)
    shuffled = frame.sample(frac=1, random_state=1).reset_index(drop=True)
    options = {"n": 30, "rows": (5, 9), "measure": "size", "id": "id"}
    first, second = (quietly(ps.two_way, f, "r", "c", **options) for f in (frame, shuffled))
    assert first == second
    samples = [first.draw(f, rng=5).set_index("id").sort_index() for f in (frame, shuffled)]
    pd.testing.assert_frame_equal(*samples)
