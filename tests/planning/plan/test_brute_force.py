"""`plan` on tiny frames with every option, against all cuts and all allocations."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pysurvey as ps
from pysurvey.planning.plan import classes
from pysurvey.solvers.plans import cuts, search
from tests.support.brute_plan import Figures, optimum

pytestmark = pytest.mark.filterwarnings("ignore::pysurvey.SurveyWarning")


def random_case(seed, most=9):
    random = np.random.default_rng(seed)

    def one(*choices):
        return choices[random.integers(len(choices))]

    sizes = random.integers(1, most + 1, random.integers(1, 4 if most < 10 else 3))
    sizes[0] = max(sizes[0], 4)
    count = sizes.sum()
    x = np.ceil(random.lognormal(2, one(0.3, 1, 1.5), count))
    frame = pd.DataFrame(
        {
            "x": x,
            "cell": np.repeat(list("abc")[: len(sizes)], sizes),
            "side": random.choice(["left", "right"], count),
            "y": x * random.lognormal(0, 0.5, count) + one(0, 0, 30),
            "z": random.lognormal(0, 1, count) * (1 + x) ** 0.3,
            "cost": random.integers(1, 9, count) / one(1, 7),
            "rate": random.uniform(0.85, 1, count),
        }
    )
    study = one(
        ["x"], ["y"], ["y", "z"], {"m": ps.RatioModel(beta=2, sigma2=0.1, gamma=1.5), "z": None}
    )
    options = {"by": "x", "within": ["cell"], "strata": int(random.integers(1, 4)), "study": study}
    labels = frame["cell"].unique()
    costs = one(None, None, 2.5, "cost", {c: float(random.integers(1, 6)) for c in labels})
    rates = one(None, None, None, 0.9, "rate", {c: random.uniform(0.8, 1) for c in labels})
    limit, kind = random.uniform(0.03, 0.35), one("cv", "cv", "margin", "n", "budget", None)
    units = int(random.integers(2, count + 1))
    if kind == "budget":
        costs = costs or "cost"
        options["budget"] = units * 3.5
    options |= {"cv": {"cv": limit}, "margin": {"margin": limit * x.mean()}, "n": {"n": units}}.get(
        kind, {}
    )
    if kind is None or random.random() < 0.5:
        options["domains"] = one(["cell"], ["side"], ["cell", "side"])
        options |= one({"domain_cv": 2 * limit}, {"domain_margin": 3 * limit * x.mean()})
    if kind in ("n", "budget") and random.random() < 0.5:
        options["weights"] = {name: float(random.integers(1, 5)) for name in study}
    options |= one({}, {}, {"drift": 0.2})
    options |= one({}, {}, {"certain": random.choice(count, one(1, 2), replace=False).tolist()})
    options |= one(
        {},
        {},
        {},
        {"convention": "r"},
        {"min_size": 3},
        {"min_per_stratum": 3},
        {"min_size": 1},
        {"min_per_stratum": 1, "min_size": 1},
    )
    return frame, options | {k: v for k, v in (("costs", costs), ("response_rates", rates)) if v}


def check(frame, options, best=None, is_best=False, **more):
    """The gap, or None for a refusal, once both are known to be true."""
    best = optimum(frame, options) if best is None else best
    if best is None or best == np.inf:
        with pytest.raises(ps.SurveyError, match=r"cannot be reached|too small"):
            ps.plan(frame, **options, **more)
        return None
    design = ps.plan(frame, **options, **more)
    cost, variance, *limits = Figures(frame, options).of(design)
    assert max(limits, default=0) <= 1 + 1e-10
    assert design.n == options.get("n", design.n)
    assert cost <= options.get("budget", np.inf) * (1 + 1e-12)
    value = variance if options.keys() & {"n", "budget"} else cost
    assert value >= best * (1 - 1e-9) - 1e-20
    assert not is_best or value <= best * (1 + 1e-7) + 1e-20
    if design.gap is not None:
        assert value / (1 + design.gap) <= best * (1 + 1e-7) + 1e-20
    return np.inf if design.gap is None else design.gap


@settings(max_examples=100)
@given(st.integers(0, 10**9))
def test_tiny_problems_are_solved_to_the_end(seed):
    assert check(*random_case(seed)) in (0, None)


def test_a_search_that_is_cut_short_has_a_true_gap(monkeypatch):
    """Only the relaxation and its rounding are left, so some gaps must be positive."""
    monkeypatch.setattr(search.Search, "improve", lambda self: None)
    gaps = []
    for seed in range(60):
        frame, options = random_case(seed)
        if not options.keys() & {"domain_cv", "domain_margin"} or not options.keys() & {
            "n",
            "budget",
        }:
            gaps.append(check(frame, options))
    assert sum(0 < gap < np.inf for gap in gaps if gap is not None) > 5


@settings(max_examples=40)
@given(st.integers(0, 10**9))
def test_the_bound_holds_on_coarse_grids_and_rounded_sizes(seed):
    frame, options = random_case(seed, most=14)
    if options.keys() & {"domain_cv", "domain_margin"} and options.keys() & {"n", "budget"}:
        options.pop("n", None), options.pop("budget", None), options.pop("weights", None)
    if "response_rates" in options and options.keys() & {"cv", "margin", "domains"}:
        del options["response_rates"]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cuts, "_POINTS", (4, 4))
        patch.setattr(cuts, "_BLOCKS", (6, 6) if seed % 3 else (99, 99))
        if seed % 2:
            patch.setattr(classes, "MOST_CLASSES", 1)
            patch.setattr(classes, "_FEWEST_CLASSES", 5)
        check(frame, options)
