"""Random requests that are valid by construction: each function makes one from a generator."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import stats

import pysurvey as ps
from pysurvey.arrays import Floats, Ints
from validation.soak import checks
from validation.soak.checks import Request


def _one(rng: Generator, *choices: Any) -> Any:
    return choices[rng.integers(len(choices))]


def _between(rng: Generator, low: float, high: float) -> int:
    """A whole number from `low` to `high`, evenly on a logarithmic scale."""
    return int(np.clip(np.exp(rng.uniform(np.log(low), np.log(high + 1))), low, high))


def _sizes(rng: Generator, count: int) -> Floats:
    """Positive sizes: skew, flat, heavy-tailed, tied, in clumps or far from 0, in any unit."""
    x = _one(
        rng,
        lambda: rng.lognormal(3, rng.uniform(0.2, 2.5), count),
        lambda: rng.uniform(1, 100, count),
        lambda: 1 + rng.pareto(rng.uniform(0.9, 3), count),
        lambda: np.ceil(rng.lognormal(1.5, 1, count)),
        lambda: 10.0 ** rng.integers(0, 4, count) * rng.uniform(1, 1.1, count),
        lambda: 1000 + rng.normal(size=count),
    )()
    x[:12] *= 1 + np.arange(min(count, 12)) / 997  # So many values differ for certain.
    return x * _one(rng, 1, 1, 1, 1e-3, 1e6)


def _study(rng: Generator, x: Floats) -> Floats:
    """A variable of 0 or more that grows with the size."""
    y = x.mean() * (x / x.mean()) ** rng.uniform(0.4, 1.3)
    y *= rng.lognormal(0, rng.uniform(0.02, 1.2), len(x))
    y[12:] *= rng.random(len(x) - 12) > _one(rng, 0, 0, 0.1, 0.6)
    return y


def _target(rng: Generator, least: int, most: int, costs: Any, *, budget: bool = True) -> Any:
    """A CV, which a census meets; or an n or a budget that allows `least` units."""
    n = _between(rng, least, most)
    kinds: list[dict[str, Any]] = [{"cv": float(np.exp(rng.uniform(-6, -1.5)))}, {"n": n}]
    kinds += [{"budget": n * float(np.max(costs))}] if costs is not None and budget else []
    return {**_one(rng, *kinds), **({} if costs is None else {"costs": costs})}


def _costs(rng: Generator, *shape: int) -> Any:
    costs = rng.uniform(1, 50, shape)
    return _one(rng, None, None, costs.round().tolist(), costs.round(2).tolist())


def stratify(rng: Generator) -> Request:
    x, strata = _sizes(rng, _between(rng, 30, 3000)), int(rng.integers(1, 7))
    model = _one(
        rng,
        None,
        None,
        ps.LogLinearModel(beta=rng.uniform(0.5, 1.3), sigma2=rng.uniform(0, 0.6)),
        ps.RatioModel(sigma2=rng.uniform(0, 0.3), gamma=2),
        ps.RandomReplacementModel(epsilon=rng.uniform(0, 0.2)),
    )
    options = _target(rng, 2 * strata, len(x), _costs(rng, strata))
    if model is None and "cv" not in options and rng.random() < 0.3:
        x -= np.quantile(x, rng.random())  # A ledger with credits.
    options |= {"strata": strata, "model": model, "convention": _one(rng, "default", "r")}
    return Request(ps.stratify, (pd.DataFrame({"x": x}), "x"), options, checks.design)


def classical(rng: Generator) -> Request:
    """A rule's strata may be empty, so the sizes are smooth and the strata few."""
    x, strata = (
        rng.lognormal(4, rng.uniform(0.3, 1.2), _between(rng, 500, 3000)),
        _between(rng, 2, 4),
    )
    method = _one(rng, "cumrootf", "geometric", "sethi", "kozak", "optimal")
    options = _target(rng, 4 * strata, len(x) // 5, None)
    options = {"cv": rng.uniform(0.01, 0.1)} if method == "sethi" else options
    options |= {"rng": 1} if method == "kozak" else {}
    options |= {"strata": strata, "method": method}
    options |= {"allocation": _one(rng, "neyman", "proportional", "power")}
    frame = pd.DataFrame({"x": np.clip(x, *np.quantile(x, [0.01, 0.99]))})
    return Request(ps.stratify, (frame, "x"), options, checks.design)


def several(rng: Generator) -> Request:
    x, strata = _sizes(rng, _between(rng, 30, 600)), int(rng.integers(2, 5))
    frame = pd.DataFrame({"x": x, "a": _study(rng, x), "b": _study(rng, x)})
    options = _target(rng, 2 * strata, len(x), None)
    options |= {"strata": strata, "study": _one(rng, ["a"], ["a", "b"])}
    return Request(ps.stratify, (frame, "x"), options, checks.design)


def allocate(rng: Generator) -> Request:
    strata, names = _between(rng, 1, 40), list("abcd")[: rng.integers(1, 5)]
    sizes = np.array([30, *(_between(rng, 1, 400) for _ in range(strata - 1))])
    x, stratum = _sizes(rng, sizes.sum()), np.repeat(np.arange(strata), sizes)
    x *= rng.lognormal(0, 1, strata)[stratum]
    frame = pd.DataFrame({"stratum": stratum, "part": rng.integers(0, 3, len(x))})
    frame = frame.assign(**{name: _study(rng, x) for name in names})
    options = _target(rng, np.minimum(sizes, 2).sum(), len(x), _costs(rng, strata))
    criteria = ["bethel"] if "cv" in options else ["generalized_variance", "weighted"]
    criteria += ["proportional", "equal", *(["neyman", "power"] if len(names) == 1 else [])]
    options["criterion"] = _one(rng, criteria[0], *criteria)
    if options["criterion"] == "generalized_variance":
        options["method"] = _one(rng, "optimal", "optimal", "aoyama")
    if "cv" in options and rng.random() < 0.3:
        options |= {"domains": "part", "domain_cv": 2 * options["cv"]}
    return Request(ps.allocate, (frame, "stratum", names), options, checks.design)


def plan(rng: Generator) -> Request:
    """Limits only where all respond, and an n only where there are no limits."""
    x, cells = _sizes(rng, _between(rng, 30, 1500)), _between(rng, 1, 12)
    frame = pd.DataFrame({"x": x, "a": _study(rng, x), "b": _study(rng, x)})
    frame["cell"] = (cells * rng.random(len(x)) ** _one(rng, 1, 3)).astype(np.int64)
    frame = frame.assign(part=rng.integers(0, 3, len(x)), cost=rng.uniform(1, 9, len(x)))
    options = _target(rng, min(2 * cells, len(x)), len(x), _one(rng, None, None, 9.0))
    options |= _one(rng, {}, {"costs": "cost"}) if "costs" in options else {}
    options |= {"within": "cell", "strata": _between(rng, 1, 8), "drift": _one(rng, 0, 0.2)}
    options["study"] = _one(rng, "x", "a", ["a", "b"], {"y": ps.LogLinearModel(sigma2=0.1)})
    if "cv" not in options:
        options["response_rates"] = _one(rng, None, 0.6)
    elif rng.random() < 0.7:
        options |= {"domains": _one(rng, "cell", "part"), "domain_cv": 2 * options["cv"]}
    return Request(ps.plan, (frame, "x"), options, checks.design)


def shapes(rng: Generator) -> Request:
    request = plan(rng)
    frame = request.arguments[0].assign(z=_sizes(rng, len(request.arguments[0])))
    frame["kind"] = rng.choice(list("abcdefg"), len(frame))
    by = _one(rng, ["x", "z"], ["x", "kind"], ["x", "z", "part", "kind"])
    options = {**request.options, "shape": _one(rng, "tree", "groups")}
    return Request(
        ps.plan, (frame, by), options | _one(rng, {}, *[{"time_limit": 0.2}] * 3), checks.design
    )


def _bounds_about(rng: Generator, sums: Ints) -> tuple[list[int], list[int]] | None:
    below, above = rng.integers(0, _one(rng, 1, 2, 3, 10), (2, len(sums)))
    bounds = np.maximum(sums - below, 0).tolist(), np.maximum(sums + above, 1).tolist()
    return bounds if rng.random() < 0.9 else None


def two_way(rng: Generator) -> Request:
    """The bounds lie about the margins of a matrix, which shows that they can be kept."""
    is_small = rng.random() < 0.7
    shape = rng.integers(1, 5 if is_small else 9, 2) + np.array([1, 0])
    most = 5 if is_small else _one(rng, 5, 30, 300)
    sizes = (most * rng.random(shape) ** _one(rng, 1, 1, 4)).astype(np.int64)
    for k in range(shape.max()):
        sizes[k % shape[0], k % shape[1]] += 1
    matrix = rng.binomial(sizes, rng.random(shape) ** _one(rng, 1, 3))
    matrix[0, 0] = max(matrix[0, 0], 1)
    rows, columns = np.divmod(np.repeat(np.arange(sizes.size), sizes.ravel()), shape[1])
    options = {
        "n": int(matrix.sum()),
        "rows": _bounds_about(rng, matrix.sum(axis=1)),
        "columns": _bounds_about(rng, matrix.sum(axis=0)),
    }
    measure = {"measure": rng.lognormal(0, _one(rng, 1, 4), shape).tolist()}
    is_countable = is_small and matrix.sum() <= 12
    options |= _one(rng, {}, {}, measure, {"method": "uniform"} if is_countable else {})
    frame = pd.DataFrame({"row": rows, "column": columns})
    return Request(ps.two_way, (frame, "row", "column"), options, checks.two_way)


def pps(rng: Generator) -> Request:
    method = _one(rng, "sampford", "systematic", "splitting")
    groups = [
        _between(rng, 2, 25 if method == "splitting" else 2000) for _ in range(_one(rng, 1, 2))
    ]
    frame = pd.DataFrame({"x": _sizes(rng, sum(groups))})
    frame["group"] = np.repeat(np.arange(len(groups)), groups)
    options = {"n": [_between(rng, 1, units) for units in groups], "within": "group"}
    level = {"level": rng.uniform(0.05, 1)} if method == "splitting" and rng.random() < 0.5 else {}
    return Request(ps.pps, (frame, "x"), options | level | {"method": method}, checks.design)


def two_stage(rng: Generator) -> Request:
    method = _one(rng, "sampford", "systematic", "splitting", "pareto", "equal")
    count = _between(rng, 12, 25 if method == "splitting" else 200)
    cluster = np.repeat(np.arange(count), [_between(rng, 1, 300) for _ in range(count)])
    strata = _one(rng, 1, 1, 3, 6)
    frame = pd.DataFrame({"cluster": cluster, "group": cluster % strata})
    frame["y"] = _sizes(rng, len(frame)) * rng.lognormal(0, rng.random(), count)[cluster]
    clusters, costs = _between(rng, strata, count), (rng.uniform(1, 500), rng.uniform(1, 20))
    options = _one(
        rng,
        {"clusters": clusters, "per_cluster": _between(rng, 1, 50)},
        {"clusters": clusters, "rate": rng.uniform(0.01, 1), "study": "y"},
        {"cv": float(np.exp(rng.uniform(-6, -1.5))), "costs": costs, "study": "y"},
        {"margin": rng.uniform(0.005, 0.2), "costs": costs, "icc": rng.uniform(0, 0.5)},
    )
    options |= {"within": "group", "method": method}
    return Request(ps.two_stage, (frame, "cluster"), options, checks.two_stage)


def audit(rng: Generator) -> Request:
    x = _sizes(rng, _between(rng, 2, 5000))
    x[2:] *= rng.choice([1, -1, 0], len(x) - 2, p=_one(rng, [1, 0, 0], [0.8, 0.1, 0.1]))
    share = float(np.exp(rng.uniform(-7, -0.7)))
    options = {"materiality": share, "expected": share * _one(rng, 0, rng.random(), 0.999)}
    options["level"] = _one(rng, 0.95, rng.uniform(0.5, 0.999))
    return Request(ps.audit, (pd.DataFrame({"x": x}), "x"), options, checks.audit)


def fit(rng: Generator) -> Request:
    x = _sizes(rng, _between(rng, 12, 2000))
    frame = pd.DataFrame({"x": x, "y": _study(rng, x), "w": rng.lognormal(0, 1, len(x))})
    options = {"kind": _one(rng, "linear", "linear", "loglinear")}
    options |= _one(rng, {}, {"weights": "w"})
    return Request(ps.fit_model, (frame, "x", "y"), options, checks.model)


def grid(rng: Generator) -> Request:
    x = _sizes(rng, _between(rng, 30, 600))
    z = _one(rng, _sizes(rng, len(x)), x * rng.lognormal(0, 0.5, len(x)))
    frame = pd.DataFrame({"x": x, "z": z, "y": _study(rng, x / x.mean() + z / z.mean())})
    shape = int(rng.integers(1, 4)), int(rng.integers(2, 4))
    options = _target(rng, 2 * shape[0] * shape[1], len(x), _costs(rng, *shape))
    model = ps.LinearModel(slopes=(1 / x.mean(), 1 / z.mean()), noise=rng.uniform(0, 0.5))
    form = _one(rng, "auto", "constant", "product", "power")
    options |= _one(rng, {"model": model}, *[{"study": "y", "noise_form": form}] * 3)
    options |= {"strata": shape, "allocation": _one(rng, None, "neyman", "proportional", "equal")}
    options |= {"method": _one(rng, "optimal", "optimal", "optimal", "d", "d1", "d2", "d3", "d4")}
    return Request(ps.stratify_grid, (frame, "x", "z"), options, checks.design)


def _distribution(rng: Generator) -> tuple[Any, Sequence[float]]:
    """One with a variance, and a range to cut it to."""
    scale = _one(rng, 1, 1, 0.01, 1e5)
    law = _one(
        rng,
        stats.uniform(scale, scale),
        stats.expon(0, scale),
        stats.lognorm(rng.uniform(0.1, 1.2), scale=scale),
        stats.gamma(rng.uniform(0.5, 9), scale=scale),
        stats.beta(*rng.uniform(0.5, 5, 2), scale=scale),
        stats.triang(rng.random(), scale=scale),
        stats.pareto(rng.uniform(3, 6), scale=scale),
        stats.norm(10 * scale, scale),
    )
    cut = law.ppf([rng.uniform(0, 0.2), rng.uniform(0.8, 1)]).tolist()
    return law, _one(rng, cut, law.support())


def density(rng: Generator) -> Request:
    laws, ranges = zip(*(_distribution(rng) for _ in range(_one(rng, 1, 2))), strict=True)
    method = _one(rng, "optimal", "optimal", "optimal", "d", "d1", "d2", "d3", "d4")
    noise = 0.3 if method in ("d", "d1", "d2") else _one(rng, 0, 0.3)  # Those have no rule for 0.
    model = ps.LinearModel(slopes=[rng.uniform(0.2, 2) / law.std() for law in laws], noise=noise)
    options = {
        "strata": tuple(rng.integers(2, 7 if len(laws) == 1 else 4, len(laws)).tolist()),
        "ranges": ranges,
        "model": model,
        "allocation": _one(rng, "neyman", "proportional", "equal"),
        "method": method,
    }
    if len(laws) == 2 and rng.random() < 0.5:
        options["correlation"] = rng.uniform(-0.9, 0.9)
    return Request(ps.density_boundaries, laws, options, checks.density)


MAKERS: dict[str, Callable[[Generator], Request]] = {
    "stratify": stratify,
    "stratify, classical": classical,
    "stratify, study": several,
    "allocate": allocate,
    "plan": plan,
    "plan, shapes": shapes,
    "two_way": two_way,
    "pps": pps,
    "two_stage": two_stage,
    "audit": audit,
    "fit_model": fit,
    "stratify_grid": grid,
    "density_boundaries": density,
}
