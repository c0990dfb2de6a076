"""The port, the recursion, a brute force and the recorded cases give the same answers."""

from math import comb

import numpy as np
import pytest
from hypothesis import given, settings

import legacy_port
import pysurvey as ps
from pysurvey.solvers.two_way import uniform
from pysurvey.solvers.two_way.flows import find_matrix, is_always_sampled, reachable_cells
from tests.support.brute_two_way import (
    all_matrices,
    case,
    design_of,
    frame_of,
    keeps,
    probabilities,
    problem_of,
    quietly,
    tables,
)
from tests.support.reference import cases

pytestmark = pytest.mark.slow


def assert_recorded(recorded, single, joint):
    np.testing.assert_allclose(np.ravel(single).astype(float), recorded["P"], atol=1e-12)
    for s, t, value in recorded["P_joint"]:
        assert float(joint[s - 1][t - 1]) == pytest.approx(value, abs=1e-12)


@pytest.mark.parametrize("recorded", cases("two_way.jsonl"))
def test_recorded_cases(recorded):
    problem = problem_of(recorded)
    if recorded["count"] == 0:
        assert list(legacy_port.solution_matrices(problem)) == []
        with pytest.raises(ps.SurveyError, match="contradict"):
            design_of(recorded)
        return
    design = design_of(recorded)
    assert design.count == recorded["count"]
    assert_recorded(recorded, design.cell_probabilities, design.cell_joint_probabilities)
    if "first_matrices" not in recorded:
        with pytest.raises(legacy_port.LegacyError, match=r"too large.*--method uniform"):
            legacy_port.matrix_stratification(problem)
        return
    pno, single, joint = quietly(legacy_port.matrix_stratification, problem).probabilities
    assert_recorded(recorded, single, joint)
    matrices = list(legacy_port.solution_matrices(problem))
    assert pno == len(matrices) == recorded["count"]
    assert (matrices[:12], matrices[-1]) == (recorded["first_matrices"], recorded["last_matrix"])


@given(tables())
@settings(max_examples=120)
def test_three_programs_agree(table):
    matrices, problem, design = all_matrices(table), problem_of(table), design_of(table)
    output = quietly(legacy_port.matrix_stratification, problem)
    in_order = sorted(matrices.tolist(), key=lambda a: ([sum(row) for row in a], a))
    assert list(legacy_port.solution_matrices(problem)) == in_order
    assert design.count == output.probabilities.pno == len(matrices)
    single, joint = probabilities(table["cells"], matrices)
    for found in (design.cell_probabilities.ravel(), np.array(output.probabilities.single, float)):
        np.testing.assert_allclose(found, single, rtol=1e-12)
    for found in (design.cell_joint_probabilities, np.array(output.probabilities.joint, float)):
        np.testing.assert_allclose(found, joint, rtol=1e-12)
    assert all(check.holds for check in output.checks)

    frame, b = frame_of(table["cells"]), np.ravel(table["cells"])
    rows = [b[:s].sum() + k - 1 for s, units in enumerate(output.units) for k in units]
    ours, theirs = quietly(design.estimate, frame.iloc[rows], "y"), output.estimates
    assert design.variance(frame, "y") == pytest.approx(theirs.total_variance, abs=1e-9)
    assert ours.total == pytest.approx(theirs.total_estimate)
    if np.isnan(ours.total_se):
        assert theirs.total_variance_estimate < 1e-9
    else:
        assert ours.total_se**2 == pytest.approx(theirs.total_variance_estimate, abs=1e-9)


@given(tables(largest=30, most_cells=6))
@settings(max_examples=30)
@pytest.mark.parametrize("method", ["uniform", "controlled"])
def test_identities_of_section_7(method, table):
    design, b, n = design_of(table, method), np.ravel(table["cells"]), table["n"]
    single, joint = design.cell_probabilities.ravel(), design.cell_joint_probabilities
    others = joint @ b - joint.diagonal()
    assert single @ b == pytest.approx(n, rel=1e-12)
    np.testing.assert_allclose(others, (n - 1) * single, atol=1e-11)
    assert others @ b == pytest.approx(n * (n - 1), rel=1e-12)


@given(tables())
@settings(max_examples=60)
def test_ranks_number_the_matrices_in_either_direction_and_any_chunks(table):
    matrices, limits = all_matrices(table), design_of(table)._limits
    flipped = np.array(sorted(matrices.transpose(0, 2, 1).tolist()))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(uniform, "_CHUNK", 8)
        for each, expected in ((limits, matrices), (limits.transposed(), flipped)):
            sweep = uniform.Sweep(each)
            completions = sweep.completions()
            assert uniform.count(completions) == len(expected)
            for rank in {*range(0, len(expected), 1 + len(expected) // 25), len(expected) - 1}:
                np.testing.assert_array_equal(sweep.matrix(completions, rank), expected[rank])
            a = expected.reshape(len(expected), -1)
            means, pairs = sweep.moments()
            np.testing.assert_allclose(means, a.mean(axis=0))
            np.testing.assert_allclose(pairs + np.diag(means), a.T @ a / len(a))


@given(tables())
@settings(max_examples=40)
def test_flows_find_the_cells_that_are_sometimes_and_always_sampled(table):
    sampled, limits = all_matrices(table) > 0, design_of(table)._limits
    matrix = find_matrix(limits)
    assert keeps(table, matrix)
    np.testing.assert_array_equal(reachable_cells(limits, matrix), sampled.any(axis=0))
    always = [is_always_sampled(limits, s) for s in range(matrix.size)]
    np.testing.assert_array_equal(always, sampled.all(axis=0).ravel())


@given(tables(solvable=False))
@settings(max_examples=200)
def test_both_refuse_just_the_bounds_that_have_no_solution(table):
    if len(all_matrices(table)):
        assert design_of(table).count == len(all_matrices(table))
        assert quietly(legacy_port.matrix_stratification, problem_of(table)).number >= 1
        return
    with pytest.raises(ps.SurveyError, match=r"row|column|units? in the frame"):
        design_of(table)
    with pytest.raises(legacy_port.LegacyError, match=r"contradict.*(row|column|cell)"):
        legacy_port.matrix_stratification(problem_of(table))


@given(tables())
@settings(max_examples=30)
@pytest.mark.parametrize("mode", ["row", "column"])
def test_one_way_designs_agree(mode, table):
    frame, n = frame_of(table["cells"]), table["n"]
    bounds = table[f"{mode}_min"], table[f"{mode}_max"]
    by = ("r", None) if mode == "row" else (None, "c")
    design = quietly(ps.two_way, frame, *by, n=n, method="uniform", **{f"{mode}s": bounds})
    output = quietly(getattr(legacy_port, f"{mode}_stratification"), problem_of(table))
    sizes = np.sum(table["cells"], axis=int(mode == "row"))
    matrices = all_matrices(case(sizes[:, None], bounds, (0, n), n))
    single, joint = probabilities(sizes, matrices)
    listed = list(legacy_port.solution_matrices(problem_of(table), mode))
    np.testing.assert_array_equal(np.reshape(listed, matrices.shape), matrices)
    assert design.count == output.probabilities.pno == len(matrices)
    np.testing.assert_allclose(design.cell_probabilities.ravel(), single)
    np.testing.assert_allclose(design.cell_joint_probabilities, joint)
    np.testing.assert_allclose(np.array(output.probabilities.joint, float), joint)
    assert design.variance(frame, "y") == pytest.approx(output.estimates.total_variance, abs=1e-9)


def test_a_count_beyond_64_bits_is_exact_and_survives_the_file(tmp_path):
    table = case(np.full((6, 5), 40), (30, 30), (0, 180), 180)
    design, frame = design_of(table), frame_of(table["cells"])
    assert design.count == comb(34, 4) ** 6 > 2**90
    np.testing.assert_allclose(design.cell_probabilities, 6 / 40)
    design.save(tmp_path / "design.json")
    assert ps.load_design(tmp_path / "design.json").count == design.count
    assert (design.draw(frame, rng=3).groupby("r").size() == 30).all()
    sweep, completions = design._matrix.numbering
    assert sweep.matrix(completions, design.count - 1).tolist() == [[30, 0, 0, 0, 0]] * 6
    assert sweep.matrix(completions, design.count - 2)[-1].tolist() == [29, 1, 0, 0, 0]


def test_a_count_beyond_floating_point():
    frame = frame_of(np.full((3, 100), 600))
    sweep = uniform.Sweep(quietly(ps.two_way, frame, "r", "c", n=1800, rows=600)._limits)
    assert uniform.count(sweep.completions()) == comb(699, 99) ** 3 > 10**350
    assert np.isfinite(sweep.completions(float)[0]).all()


def test_magic_squares():
    # MacMahon's count of the 3 x 3 matrices whose rows and columns all sum to r.
    r = 12
    design = design_of(case(np.full((3, 3), r), (r, r), (r, r), 3 * r))
    assert design.count == comb(r + 4, 4) + comb(r + 3, 4) + comb(r + 2, 4)
