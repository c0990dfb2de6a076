import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pysurvey as ps
from benchmarks.grid_frames import CASES, grids
from pysurvey.planning.grid.builder import evaluate
from pysurvey.solvers.grid.problem import Problem, Units
from pysurvey.solvers.grid.search import optimise
from pysurvey.solvers.target import Target
from tests.support import brute_grid
from tests.support.reference import needs_shared, population

SHAPES = [(2, 2), (2, 3), (3, 2), (1, 4), (5, 1)]
MODEL = ps.LinearModel(slopes=(1, 1), noise=0.02, noise_powers=(1, 1))


def skewed(size, seed=0, rho=0.6):
    first, second = np.random.default_rng(seed).normal(size=(2, size))
    return pd.DataFrame(
        {"x": np.exp(first), "z": np.exp(rho * first + (1 - rho**2) ** 0.5 * second)}
    )


def check_against_brute_force(seed, shape, target, allocation=None, costs=None, size=12, **more):
    frame, (model, mean, noise) = brute_grid.small_frame(seed, size), brute_grid.small_model(seed)
    shape = tuple(
        min(bands, frame[name].nunique()) for bands, name in zip(shape, "xz", strict=True)
    )
    costs, ddof = None if costs is None else costs(shape), int(seed % 5 > 0)
    kind, goal = target
    goal *= 1e-7 if kind == "cv" and mean(0, 0) > 1e6 else 1
    floors = [1 + ddof] * (shape[0] * shape[1])
    if more.get("take_all"):
        floors[-1], more["take_all"] = size, [shape]
    best = brute_grid.optimum(
        frame, mean, noise, shape, (kind, goal), costs, floors, ddof, allocation
    )
    options = {kind: goal, "convention": "default" if ddof else "r", "costs": costs, **more}

    def build():
        return ps.stratify_grid(
            frame, "x", "z", strata=shape, model=model, allocation=allocation, **options
        )

    if best is None:
        with pytest.raises(ps.SurveyError, match="is too small"):
            build()
        return
    design = build()
    assert design.gap == 0
    assert design.cv == pytest.approx(best[1], rel=1e-7, abs=1e-16)
    if kind != "budget":
        assert (design.cost or design.n) == pytest.approx(best[0] if kind == "cv" else goal)
    assert (design.cost or design.n) <= goal * (1 + 1e-12) or kind == "cv"
    cells = brute_grid.cells_of(frame, mean, noise, *design.boundaries, ddof)
    assert design.sizes.tolist() == [size for size, _ in cells]
    variance = sum(
        brute_grid.variance(*c, n) for c, n in zip(cells, design.allocation, strict=True)
    )
    assert variance**0.5 / abs(mean(frame["x"], frame["z"]).sum()) == pytest.approx(design.cv)


@pytest.mark.parametrize("seed", range(30))
def test_the_optimum_is_that_of_brute_force(seed):
    target = ("n", 5 + seed % 7) if seed % 4 < 2 else ("cv", 0.02 + 0.01 * (seed % 9))
    check_against_brute_force(seed, SHAPES[seed // 2 % 5], target, take_all=seed % 6 == 1 or None)


@pytest.mark.parametrize("seed", range(2))
def test_three_by_three(seed):
    check_against_brute_force(seed + 1, (3, 3), [("n", 7), ("cv", 0.05)][seed], size=9)


@pytest.mark.parametrize("seed", range(30, 50))
def test_costs_by_cell(seed):
    def costs(shape):
        random = np.random.default_rng(seed)
        return random.integers(1, 6, shape) if seed % 3 else random.uniform(1, 5, shape).round(3)

    target = ("budget", 14.5 + seed % 11) if seed % 2 else ("cv", 0.03 + 0.01 * (seed % 7))
    check_against_brute_force(seed, SHAPES[seed // 4 % 5], target, costs=costs, size=11)


@pytest.mark.parametrize("seed", range(50, 68))
def test_prescribed_allocations(seed):
    allocation = ("proportional", "equal", "neyman")[seed % 3]
    target = [("n", 10), ("cv", 0.04), ("budget", 30)][seed // 3 % 3]
    costs = None if target[0] == "n" else lambda shape: 1 + np.indices(shape).sum(axis=0) * 1.5
    check_against_brute_force(seed, SHAPES[seed % 4], target, allocation, costs, size=13)


@pytest.mark.parametrize(
    ("size", "shape", "target"),
    [(70, (3, 3), ("n", 20)), (45, (4, 4), ("cv", 0.03)), (700, (2, 2), ("cv", 0.02))],
)
def test_the_search_alone_reaches_the_proven_optimum(size, shape, target):
    frame = skewed(size, seed=size)
    units = Units.of(frame["x"].to_numpy(), frame["z"].to_numpy(), MODEL)
    problem = Problem(
        units=units, target=Target(*target), costs=np.ones(shape), floors=np.full(shape, 2.0)
    )
    searched, proven = optimise(problem, effort=0), optimise(problem)
    assert (searched.proven, proven.proven) == (False, True)
    cvs = [
        evaluate(problem, each.cuts, searched=True, proven=False).cv for each in (searched, proven)
    ]
    assert cvs[0] == pytest.approx(cvs[1])


@pytest.mark.parametrize(("size", "gap"), [(1500, 0), (40_000, None)])
def test_one_row_of_cells_is_the_optimum_on_one_variable(size, gap):
    frame = skewed(size)
    alone = ps.stratify(frame, "x", strata=6, cv=0.01)
    grid = ps.stratify_grid(
        frame, "x", "z", strata=(6, 1), cv=0.01, model=ps.LinearModel(slopes=(1, 0))
    )
    assert (grid.n, grid.gap) == (alone.n, gap)
    assert grid.cv == pytest.approx(alone.cv, rel=1e-4 if gap is None else 1e-9)


def test_a_large_frame_comes_near_its_density():
    frame, lognormal = np.sqrt(skewed(60_000)), stats.lognorm(0.5)
    options = {"strata": (3, 2), "model": MODEL}
    smooth = ps.density_boundaries(lognormal, lognormal, correlation=0.6, **options)
    design = ps.stratify_grid(frame, "x", "z", n=300, **options)
    given = ps.stratify_grid(frame, "x", "z", n=300, boundaries=smooth.boundaries, **options)
    assert design.gap is None
    assert 0.995 * given.cv < design.cv < given.cv
    mean = frame.to_numpy().sum() / len(frame)
    assert design.cv == pytest.approx((smooth.objective / 300) ** 0.5 / mean, rel=0.015)


@pytest.mark.parametrize("method", ["d", "d1", "d2", "d3", "d4"])
def test_a_rule_on_a_large_frame_is_that_of_its_density(method):
    random = np.random.default_rng(3)
    frame = {"x": 1 + 3 * random.beta(1, 2, 100_000), "z": random.uniform(1, 2, 100_000)}
    options = {"strata": (3, 2), "model": MODEL, "method": method}
    for classes in (None, 20):
        smooth = ps.density_boundaries(
            stats.triang(0, 1, 3), stats.uniform(1, 1), classes=classes, **options
        )
        design = ps.stratify_grid(frame, "x", "z", n=100, classes=classes, **options)
        found, expected = (np.concatenate(each.boundaries) for each in (design, smooth))
        np.testing.assert_allclose(found, expected, atol=0.02)
        assert design.gap is None


@pytest.mark.parametrize("allocation", ["proportional", "equal"])
def test_a_prescribed_allocation_of_thousands_stops_at_the_first_n_that_will_do(allocation):
    frame = skewed(20_000)
    options = {"model": MODEL, "allocation": allocation}
    design = ps.stratify_grid(frame, "x", "z", strata=(3, 2), cv=0.004, **options)
    same, fewer = (
        ps.stratify_grid(frame, "x", "z", boundaries=design.boundaries, n=n, **options)
        for n in (design.n, design.n - 1)
    )
    assert same.allocation.tolist() == design.allocation.tolist()
    assert design.cv <= 0.004 < fewer.cv


@needs_shared
@pytest.mark.parametrize(("case", "shape"), [(CASES[0], (4, 4)), (CASES[2], (3, 3))])
def test_on_real_frames_no_rule_and_no_crossing_is_better(case, shape):
    designs = grids(population(case.file), case, shape)
    assert designs.pop("optimal").cv < min(design.cv for design in designs.values())


@pytest.mark.parametrize("outlier", [1e3, 1e5, 1e8, 1e15])
def test_an_outlier_neither_misleads_the_search_nor_gives_a_false_proof(outlier):
    frame, model = skewed(16), ps.LinearModel(slopes=(1, 1))
    frame.loc[frame["x"].idxmin(), "z"] = outlier
    design = ps.stratify_grid(frame, "x", "z", strata=(2, 3), n=10, model=model)
    best = brute_grid.optimum(frame, lambda x, z: x + z, lambda x, z: 0 * x, (2, 3), ("n", 10))
    assert design.cv == pytest.approx(best[1], rel=1e-9, abs=0)
    assert design.gap == (0 if outlier == 1e3 else None)
