import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pysurvey as ps
from pysurvey.solvers.cuts import blocks, branch_and_bound
from tests.support import brute_cuts

MODELS = [
    None,
    None,
    None,
    ps.LogLinearModel(
        beta=1.2, sigma2=0.1, survival=0.9, survival_take_none=0.9, survival_certain=0.9
    ),
    ps.RatioModel(beta=0.8, sigma2=0.5, gamma=1.5),
    ps.RandomReplacementModel(epsilon=0.1),
]


def random_case(seed, most_units=16, most_strata=4):
    rng = np.random.default_rng(seed)
    size, strata = (
        int(rng.integers(most_units // 2, most_units)),
        int(rng.integers(1, most_strata + 1)),
    )
    x = [
        rng.lognormal(0, 1.5, size),
        rng.integers(0, 9, size) ** 2.0,
        np.arange(size) + 1.0,
        np.append(rng.uniform(1, 2, size - 2), [300, 5000]),
    ][rng.integers(4)]
    options = {"convention": str(rng.choice(["default", "r"])), "model": MODELS[rng.integers(6)]}
    options |= {
        "min_per_stratum": int(rng.choice([1, 1, 2, 3])),
        "min_size": int(rng.integers(1, 4)),
    }
    sometimes = {
        "certain": rng.choice(size, 2, replace=False).tolist(),
        "take_all": int(rng.integers(1, strata + 1)),
        "take_none": True,
        "bias_penalty": 0.5,
        "response_rates": rng.choice([0.5, 0.8, 1], strata).tolist(),
        "costs": [rng.integers(1, 6, strata), rng.uniform(1, 4, strata)][rng.integers(2)].tolist(),
    }
    options |= {name: value for name, value in sometimes.items() if rng.random() < 0.3}
    if "take_none" not in options:
        options.pop("bias_penalty", None)
    target = {"cv": float(10 ** rng.uniform(-2.5, -0.3))}
    if rng.random() < 0.5:
        target = {"n": int(rng.integers(strata, size + 1))}
        if "costs" in options:
            target = {"budget": float(rng.uniform(2 * strata, 3 * size))}
    return x, strata, target, options


def check_case(x, strata, target, options):
    expected = brute_cuts.optimum(brute_cuts.frontier(x, strata, **options), **target)
    if expected is None:
        with pytest.raises(ps.SurveyError):
            ps.stratify(x, strata=strata, **target, **options)
        return
    cost, cv = expected
    design = ps.stratify(x, strata=strata, **target, **options)
    assert design.gap == 0
    assert design.cv == pytest.approx(cv, rel=1e-8, abs=1e-12)
    if cost is None:
        assert design.cost <= target["budget"]
    else:
        assert (design.cost or design.n) == pytest.approx(cost)
    assert (design.allocation <= design.sizes).all()
    assert len(design.draw(x, rng=0)) == design.n


@settings(max_examples=300)
@given(st.integers(0, 10**6))
def test_small_frames_with_every_option(seed):
    check_case(*random_case(seed))


@settings(max_examples=40)
@given(st.integers(0, 10**6))
def test_frames_that_need_blocks(seed):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "_FEW_PAIRS", 0)
        patch.setattr(branch_and_bound, "_FEW_ARCS", 0)
        check_case(*random_case(seed, most_units=44, most_strata=2))


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_a_mean_and_a_noise_that_rise_and_fall(seed):
    x, strata, target, options = random_case(seed, *[(44, 2), (22, 3)][seed % 2])
    pace, noise = 1 + seed % 5, seed % 3 / 4
    options["model"] = ps.FunctionModel(
        lambda x, z: 3 + 3 * np.sin(pace * np.log1p(x)) ** 3,
        noise=lambda x, z: noise * np.cos(2 * np.sqrt(x)) ** 2,
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(blocks, "_FEW_PAIRS", 0)
        patch.setattr(branch_and_bound, "_FEW_ARCS", 0)
        check_case(x, strata, target, options)


def widest_blocks(problem, lowest, highest):
    """Every cut on its own, so that no bound on a block is relied on."""
    cuts = [[0], *map(range, lowest, highest + 1), [len(problem.summary.counts)]]
    layer = np.repeat(np.arange(len(cuts)), [len(each) for each in cuts])
    return blocks.Blocks.of(layer, np.concatenate(cuts), np.concatenate(cuts))


def feasible_case(seed, most_units, most_strata):
    """A random case, with its target eased until a design that is built here meets it."""
    x, strata, target, options = random_case(seed, most_units, most_strata)
    least = max(options["min_size"], options["min_per_stratum"])
    certain = options.get("certain", [])
    rest = np.delete(np.arange(len(x)), certain)
    rest = rest[np.argsort(x[rest])]
    edges = [len(rest)]
    for _ in range(strata - 1):
        edges.insert(0, np.searchsorted(x[rest], x[rest[edges[0] - least]]))
    groups = np.split(rest, edges[:-1])
    assert min(map(len, groups)) >= least
    fewest = np.array([len(group) for group in groups] + [len(certain)])
    fewest[: strata - options.get("take_all", 0)] = options["min_per_stratum"]
    costs = np.broadcast_to(options.get("costs", 1), strata)
    mean, noise = brute_cuts.unit_moments(x, x, options["model"])
    squares = [len(g) * (mean[g].var(ddof=int(len(g) > 1)) + noise[g].mean()) for g in groups]
    unanswered = np.multiply(squares, 1 / np.array(options.get("response_rates", 1)) - 1).sum()
    easiest = {
        "cv": 1.001 * np.sqrt(max(unanswered, 0)) / mean.sum(),
        "n": fewest.sum(),
        "budget": 1.001 * (fewest @ [*costs, costs[-1]]),
    }
    if "cv" in target and easiest["cv"] >= 1:  # No such CV may be asked for.
        target = {"budget" if "costs" in options else "n": 0}
    return x, strata, {kind: max(value, easiest[kind]) for kind, value in target.items()}, options


def check_against_single_cuts(x, strata, target, options):
    design = ps.stratify(x, strata=strata, **target, **options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("pysurvey.solvers.cuts.optimal.first_blocks", widest_blocks)
        patch.setattr(branch_and_bound, "_OTHER_PRICES", [])
        exhaustive = ps.stratify(x, strata=strata, **target, **options)
    assert (design.gap, exhaustive.gap) == (0, 0)
    assert design.cv == pytest.approx(exhaustive.cv, rel=1e-8, abs=1e-12)
    if "budget" not in target:
        assert (design.cost or design.n) == pytest.approx(exhaustive.cost or exhaustive.n)


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_bounds_on_blocks_never_discard_the_optimum(seed):
    check_against_single_cuts(*feasible_case(seed, 300, 5))


@pytest.mark.parametrize("seed", [1398, 1769, 1838, 1965, 2089])
def test_a_design_is_bounded_by_other_ends_of_its_blocks_at_other_prices(seed, monkeypatch):
    monkeypatch.setattr(blocks, "_FEW_PAIRS", 0)
    monkeypatch.setattr(branch_and_bound, "_FEW_ARCS", 0)
    check_against_single_cuts(*random_case(seed, 300, 5))
