"""A rule keeps each stratum within one unit of its share."""

import numpy as np
import pandas as pd
import pytest

import pysurvey as ps
from pysurvey.solvers.allocation import quota

SIZES = np.array([5000] + [24] * 30)


def frame_of(sizes, seed=0):
    stratum = np.repeat(np.arange(len(sizes)), sizes)
    y = np.random.default_rng(seed).lognormal(0, 1 + stratum % 2)
    return pd.DataFrame({"h": stratum, "y": y})


def test_many_small_strata_do_not_feed_a_large_one():
    design = ps.allocate(frame_of(SIZES), "h", n=572, criterion="proportional")
    assert design.allocation[0] == 500
    assert sorted(design.allocation[1:]) == [2] * 18 + [3] * 12


@pytest.mark.parametrize("criterion", ["proportional", "power"])
@pytest.mark.parametrize("seed", range(6))
def test_shares_are_rounded_up_or_down(criterion, seed):
    sizes = np.append(4000, np.random.default_rng(seed).integers(40, 44, 25))
    frame = frame_of(sizes, seed).assign(y=lambda f: 1 + f["y"] % 0.1)
    wanted = sizes if criterion == "proportional" else frame.groupby("h")["y"].sum() ** 0.5
    for n in range(300, 420, 17):
        design = ps.allocate(frame, "h", "y", n=n, criterion=criterion)
        assert design.n == n
        assert (np.abs(design.allocation - n * wanted / wanted.sum()) < 1).all()


def test_what_a_bound_takes_is_shared_by_the_others():
    design = ps.allocate(frame_of([5000, 10, *[24] * 30]), "h", n=574, criterion="proportional")
    assert design.allocation[:2].tolist() == [500, 2]


def test_a_limit_gets_the_least_n_and_a_budget_the_largest(monkeypatch):
    frame, costs = frame_of([300, 310, *[20] * 12]), [1, 1, *[9] * 12]
    options = {"criterion": "proportional", "costs": costs}
    every = [ps.allocate(frame, "h", "y", n=n, **options) for n in range(28, 200)]
    for design in every[5:140:9]:
        cv = design.cv["y"] * (1 + 1e-9)
        least = ps.allocate(frame, "h", "y", cv=cv, **options)
        assert (least.n, least.gap) == (min(d.n for d in every if d.cv["y"] <= cv), 0)
        largest = ps.allocate(frame, "h", "y", budget=design.cost, **options)
        assert (largest.n, largest.gap) == (max(d.n for d in every if d.cost <= design.cost), 0)

    frame, options = frame_of([20] * 200), {"criterion": "proportional", "cv": 0.08}
    exact = ps.allocate(frame, "h", "y", **options)
    monkeypatch.setattr(quota, "_MOST_WORK", 0)
    hasty = ps.allocate(frame, "h", "y", **options)
    assert exact.gap == 0 < hasty.gap
    assert exact.n <= hasty.n <= exact.n * (1 + hasty.gap)


@pytest.mark.parametrize("target", [{"n": 572}, {"cv": 0.02}])
def test_a_grid_keeps_to_its_shares_too(target):
    sizes = np.array([5000] + [24] * 24)
    x, z = np.divmod(np.repeat(np.arange(25), sizes), 5)
    options = {"model": ps.LinearModel(slopes=(1, 1), intercept=1, noise=0.5), **target}
    cuts = [[0.5, 1.5, 2.5, 3.5]] * 2
    design = ps.stratify_grid(
        {"x": x, "z": z}, "x", "z", boundaries=cuts, allocation="proportional", **options
    )
    assert design.n == target.get("n", design.n) > 470
    assert design.cv <= target.get("cv", 1)
    assert (np.abs(design.allocation - design.n * sizes / sizes.sum()) < 1).all()
