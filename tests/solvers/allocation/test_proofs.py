"""The bounds hold on problems that are too large for the solvers to list."""

import itertools
import os
import subprocess
import sys
from unittest.mock import Mock

import numpy as np
import pytest

from pysurvey.solvers.allocation import bethel, determinant, generalized_variance
from pysurvey.solvers.allocation.box import Box
from pysurvey.solvers.allocation.determinant_bound import lower_bound
from pysurvey.solvers.effort import Effort


def problem(seed, strata, variables, sizes=(5, 22)):
    random = np.random.default_rng(seed)
    sizes = random.integers(*sizes, strata)
    rank = variables + 2 if seed % 5 else max(variables - 1, 1)
    roots = random.normal(size=(strata, variables, rank)) * sizes[:, None, None]
    roots *= random.lognormal(0, (0.2, 1)[seed % 2], (strata, variables, 1))
    costs = [np.ones(strata), random.integers(1, 5, strata) * 1.0, random.uniform(1, 3, strata)]
    box = Box(sizes, np.full(strata, 1 + seed % 2), sizes, costs[seed % 3])
    return roots @ roots.transpose(0, 2, 1), box, random


def listed(matrices, box):
    counts = np.indices(box.upper - box.lower + 1).reshape(len(matrices), -1).T + box.lower
    return counts @ box.costs, np.tensordot(1 / counts - 1 / box.sizes, matrices, 1)


@pytest.mark.parametrize("seed", range(40))
def test_the_determinant_bound_never_passes_the_optimum(seed, monkeypatch):
    matrices, box, random = problem(seed, 4, 2 + seed % 3)
    spent, v = listed(matrices, box)
    budget = (
        float(int(box.costs @ (box.lower + random.uniform(0, 0.6) * (box.upper - box.lower)))) + 1
    )
    least = np.linalg.slogdet(v[spent <= budget])[1].min()
    counts, _ = generalized_variance.descend(matrices, box, budget, random.uniform(size=4))
    assert lower_bound(matrices, box, budget, counts, least + 0.01).value <= least + 1e-10

    monkeypatch.setattr(determinant, "_LISTED_ENTRIES", 100)
    counts, gap = determinant.least_determinant(matrices, box, budget, Effort.of(3600))
    assert gap == 0
    assert generalized_variance.value(matrices, counts, box.sizes) == pytest.approx(least, abs=1e-9)


@pytest.mark.parametrize("seed", range(40))
def test_the_least_cost_and_its_gap_when_time_is_up(seed):
    matrices, box, random = problem(seed, 4, 4)
    spent, v = listed(matrices, box)
    variances = np.einsum("aii->ai", v)
    allowed = np.quantile(variances, random.uniform(0.1, 0.8), axis=0) * (1 + 1e-9)
    least = spent[(variances <= allowed).all(axis=1)].min()
    a = np.einsum("hii->ih", matrices) / allowed[:, None]
    hurried, patient = (bethel.least_cost(a, box, Effort.of(seconds)) for seconds in (0, 3600))
    assert (a @ (1 / hurried.counts - 1 / box.sizes) <= 1).all()
    assert hurried.counts @ box.costs / least - 1 <= hurried.gap + 1e-9
    assert (patient.counts @ box.costs, patient.gap) == (pytest.approx(least), 0)


@pytest.mark.parametrize("seed", range(30))
@pytest.mark.parametrize("nudge", [1 - 1e-9, 1.0])
def test_a_limit_within_the_solvers_tolerance_is_not_missed(seed, nudge):
    matrices, box, _ = problem(seed, 4, 3, (5, 12))
    spent, v = listed(matrices, box)
    variances, a = np.einsum("aii->ai", v), np.einsum("hii->ih", matrices)
    first = bethel.least_cost(a / np.median(variances, axis=0)[:, None], box, Effort.of(None))
    allowed = a @ (1 / first.counts - 1 / box.sizes) * nudge
    counts, gap, _ = bethel.least_cost(a / allowed[:, None], box, Effort.of(None))
    assert (a @ (1 / counts - 1 / box.sizes) <= allowed * (1 + 1e-11)).all()
    least = spent[(variances <= allowed * (1 + 1e-12)).all(axis=1)].min()
    assert (counts @ box.costs, gap) == (pytest.approx(least), 0)


@pytest.mark.parametrize("seed", [1, 3, 6])
def test_500_strata_and_10_variables_are_within_a_thousandth(seed):
    matrices, box, _ = problem(seed, 500, 10, (30, 400))
    counts, gap = determinant.least_determinant(matrices, box, 10_000, Effort.of(None))
    assert counts @ box.costs == 10_000
    assert gap < 1e-3
    a = np.einsum("hii->ih", matrices)
    a = a / (a @ (1 / counts - 1 / box.sizes))[:, None]
    found = bethel.least_cost(a, box, Effort.of(None))
    assert found.counts @ box.costs <= 10_000 * (1 + found.gap)
    assert found.gap < 1e-3


@pytest.mark.skipif(os.name == "nt", reason="calls the C library by its POSIX name")
def test_stray_lines_of_the_solver_are_dropped_and_others_kept():
    code = (
        "import ctypes, os; from pysurvey.solvers.highs import _filtered_output\n"
        "with _filtered_output():\n"
        "    ctypes.CDLL(None).puts(b'HighsMipSolverData::run'); os.write(1, b'kept\\n')\n"
        "print('after')"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "kept\nafter\n"


def test_a_search_that_runs_out_of_work_never_asks_the_clock(monkeypatch):
    matrices, box, _ = problem(1, 40, 6, (30, 400))
    a = np.einsum("hii->ih", matrices)
    a = a / (a @ (1 / box.clip(box.sizes // 20) - 1 / box.sizes))[:, None]

    def answers(seconds_per_look):
        clock = itertools.count(step=seconds_per_look)
        monkeypatch.setattr("pysurvey.solvers.effort.time", Mock(monotonic=lambda: next(clock)))
        efforts = Effort(3e5), Effort(3e6)
        found = (
            bethel.least_cost(a, box, efforts[0]),
            determinant.least_determinant(matrices, box, 3000, efforts[1]),
        )
        assert all(effort.is_spent() for effort in efforts)
        return [(each.counts.tolist(), each.gap) for each in found]

    assert answers(0) == answers(1000)
