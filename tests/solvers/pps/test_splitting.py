"""The splitting procedure: the paper's example, valid splits for any input, and users' splits."""

from fractions import Fraction
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import pysurvey as ps
from pysurvey.solvers.pps.splitting.algorithm_one import whole_amounts
from tests.support.brute_pps import quiet, skewed

SIZES = [10, 10, 20, 30, 30]
PAPER = pd.DataFrame(
    {
        "size": SIZES,
        "A": [0.3, 0.5, 0.8, 0.9, 1.5],
        "B": [0.3, 0.3, 0.8, 1.5, 1.5],
        "C": [0.5, 0.5, 0.8, 0.9, 0.9],
    }
)
MATRIX_15 = [0.625, 0.3125, 0.625, 0.625, 0.7292, 0.4861, 0.4861, 0.6597, 0.6597, 0.8565]
TABLE_4 = [[5, 0, 0, 0, 5], [5, 5, 0, 0, 0], [5, 5, 10, 0, 0], [5, 5, 10, 5, 5], [5, 5, 10, 5, 5]]
TABLE_2 = [[10, 0, 0], [10, 0, 0], [10, 10, 0], [10, 10, 10], [10, 10, 10]]
UPPER = np.triu_indices(5, 1)


@pytest.mark.parametrize("options", [{"level": 0.5}, {"split": TABLE_4}])
def test_the_papers_example(options):
    design = ps.pps(PAPER, "size", n=2, method="splitting", **options)
    np.testing.assert_allclose(design.phi(PAPER)[UPPER], MATRIX_15, atol=5e-5)
    variances = [design.variance(PAPER, study) for study in "ABC"]
    np.testing.assert_allclose(variances, [0.7 / 3, 0.82 / 3, 0.82 / 3], rtol=1e-12)
    with_replacement = [design.replacement_variance(PAPER, study) for study in "ABC"]
    np.testing.assert_allclose(with_replacement, [0.4, 0.32, 0.32])


def test_the_columns_of_algorithm_one():
    split = ps.pps(SIZES, n=2, level=0.5).split
    assert split["amount"][:4].tolist() == [5, 5, 10, 6]
    assert split["ranks"][:4].tolist() == ["1-5", "2-5", "3-5", "4-5"]
    assert split["probability"].sum() == pytest.approx(1)


def test_the_initial_split_gives_matrix_16_and_a_warning():
    with pytest.warns(ps.SurveyWarning, match=r"phi_ij exceed 1.*1\.25"):
        design = ps.pps(SIZES, n=2, split=TABLE_2)
    expected = [1.25, 0.625, 0.4167, 0.4167, 0.625, 0.4167, 0.4167, 0.625, 0.625, 0.9722]
    np.testing.assert_allclose(design.phi(SIZES)[UPPER], expected, atol=5e-5)
    assert design.warnings


@given(
    st.lists(st.integers(1, 12), min_size=4, max_size=12),
    st.integers(2, 3),
    st.integers(1, 10),
    st.sampled_from([1, 10, 100]),
)
def test_whole_sizes_follow_equations_12_and_13_exactly(sizes, n, tenths, scale):
    x, level, expected = sorted(scale * size for size in sizes), Fraction(tenths, 10), []
    count = len(x)
    for t in range(1, count - n + 2):
        earlier = sum(Fraction(z, count - i) for i, z in enumerate(expected, 1))
        product = Fraction(n * x[t - 1] * x[t], sum(x))
        if t <= count - n:
            z = 1 + level * (count - t) * (product / (n - 1) - earlier)
        else:
            z = 1 + level * (product - (n - 1) * earlier)
        expected.append(min(max(int(z), 0), x[t - 1] - sum(expected)))
    assert whole_amounts(np.array(x, float), n, tenths / 10) == expected


def assert_valid(design, sizes):
    pi, table = design.inclusion_probabilities(sizes), design.split_table(sizes).to_numpy()
    random = pi < 1
    np.testing.assert_allclose(table.sum(axis=1), sizes * random, rtol=1e-11)
    counts = np.count_nonzero(table, axis=0)
    assert (table >= 0).all()
    assert (counts >= design.n - (~random).sum()).all()
    assert ((table == table.max(axis=0)) | (table == 0)).all()
    assert not random.any() or counts[0] == random.sum()


@settings(max_examples=80)
@given(skewed(40), st.sampled_from([None, 0.01, 0.5, 0.9, 1]))
def test_every_valid_input_gets_a_valid_split(case, level):
    sizes, n = case
    assert_valid(quiet(sizes, n=n, method="splitting", level=level), sizes)


@pytest.mark.parametrize("level", [None, 0.5, 1])
@pytest.mark.parametrize(
    ("sizes", "n"),
    [
        ([1, 1, 1, 1], 3),
        ([1, 1, 1, 2], 2),
        ([1] * 30 + [29], 2),
        ([1, 2, 10**6, 10**6], 2),
        ([1e-9, 2e-9, 1, 1, 1], 3),
        ([1e-11] * 25 + [1] * 9, 9),
        ([0.1, 0.2, 0.3], 2),
        ([2.0**60 + 2**10 * k for k in range(5)], 2),
        (np.arange(1, 601), 30),
    ],
)
def test_awkward_sizes(sizes, n, level):
    sizes = np.array(sizes, float)
    design = quiet(sizes, n=n, method="splitting", level=level)
    assert_valid(design, sizes)
    pi = design.inclusion_probabilities(sizes)
    np.testing.assert_allclose(design.joint_probabilities(sizes).sum(axis=1), n * pi, rtol=1e-10)


@pytest.mark.parametrize("level", [None, 0.6])
def test_the_unit_of_real_sizes_does_not_matter(level):
    sizes = np.array([1.1, 2.3, 2.9, 4.7, 5.3, 6.1, 7.9])
    found = [quiet(sizes * unit, n=3, method="splitting", level=level) for unit in (1, 1e-6, np.pi)]
    assert [d.largest_phi for d in found] == pytest.approx([found[0].largest_phi] * 3)


def least_largest_phi(pi, n):
    """Over all designs, by a programme with one variable for each possible sample."""
    samples = np.array([np.isin(range(len(pi)), s) for s in combinations(range(len(pi)), n)])
    pairs = [
        [*(samples[:, i] & samples[:, j]), -pi[i] * pi[j]]
        for i, j in combinations(range(len(pi)), 2)
    ]
    sums = np.pad(samples.T * 1.0, ((0, 0), (0, 1)))
    return linprog([0] * len(samples) + [1], pairs, [0] * len(pairs), sums, pi).fun


@pytest.mark.parametrize("seed", range(8))
def test_with_no_level_the_largest_phi_is_the_least_possible(seed):
    sizes, n = np.random.default_rng(seed).integers(20, 50, 9), 2 + seed % 3
    design = ps.pps(sizes, n=n, method="splitting")
    best = least_largest_phi(design.inclusion_probabilities(sizes), n)
    assert design.largest_phi == pytest.approx(np.nanmax(design.phi(sizes)))
    assert design.largest_phi == pytest.approx(best, rel=1e-6)
    assert design.largest_phi / (1 + design.gap) <= best + 1e-8


@pytest.mark.parametrize(("count", "n"), [(5, 2), (18, 5), (40, 6), (100, 10)])
def test_the_search_does_better_than_any_level(count, n):
    sizes = np.ceil(np.random.default_rng(count).lognormal(4, 0.7, count))
    found = ps.pps(sizes, n=n, method="splitting").largest_phi
    assert found < 1
    assert all(found <= quiet(sizes, n=n, level=r).largest_phi for r in (0.1, 0.5, 0.7, 0.9))


@pytest.mark.parametrize("sizes", [np.linspace(90, 110, 1100), np.arange(1100) % 3 + 1])
def test_the_search_does_better_on_many_sizes_that_are_much_alike(sizes):
    found = quiet(sizes, n=20, method="splitting").largest_phi
    assert found <= min(quiet(sizes, n=20, level=0.9).largest_phi, 2)


def test_equal_sizes_give_a_simple_random_sample():
    design = ps.pps([7.5] * 50, n=5, method="splitting")
    assert (len(design.split), design.gap) == (1, 0.0)


def test_a_split_comes_back_as_it_was_shown():
    frame = pd.DataFrame({"x": [9, 3, 3, 400, 5, 8, 2, 7, 7, 6], "g": list("aaaaabbbbb")})
    frame.index = list("qrstuvwxyz")
    design = quiet(frame, "x", n=3, within="g", level=0.7)
    table = design.split_table(frame)
    named = frame.join(table.add_prefix("z").replace(0, np.nan))
    for rows, split in ((frame, table.iloc[::-1]), (named, list(named.columns[2:]))):
        again = quiet(rows, "x", n=3, within="g", split=split)
        np.testing.assert_allclose(again.phi(frame), design.phi(frame))


@pytest.mark.parametrize(
    ("split", "message"),
    [
        (TABLE_4[:4], "4 rows and the frame 5"),
        ([[5, 0, 0, 0, 6], *TABLE_4[1:]], "add up to 11 in row 1"),
        ([[15, 0, 0, 0, -5], *TABLE_4[1:]], '"5" is negative'),
        ([[4, 0, 0, 0, 6], *TABLE_4[1:]], "gives 4 to one unit of the frame and 5 to another"),
        ([[10, 0, 0], [10, 0, 0], [10, 10, 0], [10, 0, 20], [10, 0, 20]], '"2".* holds 1 unit'),
        ([[10, 0, 0], [10, 0, 0], [0, 20, 0], [0, 20, 10], [0, 20, 10]], "both row 1.* and row 3"),
        ([["a"]] * 5, "not numeric"),
        (["z"], 'no column "z"'),
        (3, "not a table"),
    ],
)
def test_a_faulty_split_is_refused(split, message):
    with pytest.raises(ps.SurveyError, match=message):
        ps.pps(SIZES, n=2, split=split)


def test_a_certain_unit_has_no_part_in_a_split():
    with pytest.raises(ps.SurveyError, match=r"row 4.*certainty"):
        ps.pps([1, 1, 1, 50], n=3, split=[[1], [1], [1], [50]])


def test_a_frame_too_large_to_split_is_refused():
    with pytest.raises(ps.SurveyError, match=r'up to N = 4,000.*method="sampford"'):
        ps.pps(np.arange(1, 5001), n=10, method="splitting")
