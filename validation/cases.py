"""The frames and the calls on which the two systems are compared."""

import json
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from pysurvey.arrays import Floats

METHODS = ("cumrootf", "geometric", "given", "sethi", "kozak")
_FUNCTIONS = {"cumrootf": "strata.cumrootf", "geometric": "strata.geo", "given": "strata.bh"}


class Case(NamedTuple):
    """A call of R's `function` on a frame, with R's `arguments`.

    `variance` has the arguments of ``var.strata``, if that is then called on the result.
    """

    frame: str
    method: str
    arguments: dict[str, Any]
    variance: dict[str, Any] | None = None

    @property
    def function(self) -> str:
        return _FUNCTIONS.get(self.method, "strata.LH")

    def __str__(self) -> str:
        then = "" if self.variance is None else f", var.strata {json.dumps(self.variance)}"
        return f"{self.frame}, {self.function} {json.dumps(self.arguments)}{then}"


@cache
def frames() -> dict[str, Floats]:
    """Synthetic sizes, the same everywhere: they are rounded, and RandomState is frozen."""
    random = np.random.RandomState(2009)
    return {
        "lognormal": np.round(random.lognormal(5, 1.1, 1500), 2),
        "pareto": np.round(20 * (1 + random.pareto(2.2, 800)), 1),
        "counts": random.negative_binomial(1, 0.12, 600).astype(np.float64) + 1,
        "normal": np.round(random.normal(500, 90, 400)),
    }


def _variants(strata: int, x: Floats) -> dict[str, dict[str, Any]]:
    rising = np.linspace(0.8, 1, strata).round(3).tolist()
    certain = (np.argsort(x, kind="stable")[[len(x) // 2, -2, -1]] + 1).tolist()
    loglinear = {"beta": 1.1, "sig2": 0.05, "ph": rising, "pcertain": 0.9}
    linear = {"beta": 0.9, "sig2": 0.5, "gamma": 1.5}
    return {
        "cv": {"CV": 0.03},
        "tight": {"CV": 0.005},
        "n": {"n": 90},
        "power": {"CV": 0.03, "alloc": [0.35, 0.35, 0]},
        "proportional": {"n": 90, "alloc": [0.5, 0, 0]},
        "response": {"CV": 0.04, "rh": rising},
        "certain": {"CV": 0.03, "certain": certain},
        "loglinear": {"CV": 0.05, "model": "loglinear", "model.control": loglinear},
        "linear": {"n": 90, "model": "linear", "model.control": linear, "certain": certain},
        "random": {"CV": 0.04, "model": "random", "model.control": {"epsilon": 0.02}},
    }


def _options(method: str, strata: int, x: Floats) -> list[dict[str, Any]]:
    variants = _variants(strata, x)
    options = list(variants.values())
    if method == "cumrootf":
        return [*options, {"CV": 0.03, "nclass": 200}]
    if method == "given":
        bh = np.quantile(x, 1 - 0.4 ** np.arange(1, strata)).round(1).tolist()
        lowest = round(float(np.quantile(x, 0.04)), 1) + 1
        options += [
            {"CV": 0.05, "takenone": 1, "bias.penalty": 0.5, "takeall": 1, "bh": [lowest, *bh]},
            {"CV": 0.005, "alloc": [0.35, 0.35, 0], "takeall.adjust": False},
        ]
        return [{"bh": bh} | each for each in options]
    if method == "sethi":
        names = ("cv", "tight", "power", "response", "certain", "loglinear")
        options = [variants[name] | {"takeall": int(name != "cv")} for name in names]
        return [each | {"algo": "Sethi"} for each in options]
    if method == "kozak":
        return [*options, {"CV": 0.03, "takeall": 1}, {"CV": 0.08, "takenone": 1}]
    return options


def built_in() -> Iterator[Case]:
    variances: list[dict[str, Any]] = [
        {"y": "root"},
        {"rh": 0.85, "rh.postcorr": True},
        {"model": "loglinear", "model.control": {"beta": 0.9, "sig2": 0.1, "ph": 0.95}},
    ]
    for name, x in frames().items():
        for strata in (3, 5):
            for method in METHODS:
                for options in _options(method, strata, x):
                    yield Case(name, method, {"Ls": strata} | options)
            for variance in variances:
                yield Case(name, "cumrootf", {"Ls": strata, "CV": 0.03}, variance)


def own(
    frame: str, methods: list[str], strata: list[int], targets: list[dict[str, Any]]
) -> Iterator[Case]:
    """The plain calls, for a user's frame."""
    for method in methods:
        for count in strata:
            for target in targets:
                if method != "sethi":
                    yield Case(frame, method, {"Ls": count} | target)
                elif "CV" in target:
                    yield Case(frame, method, {"Ls": count, "algo": "Sethi", "takeall": 1} | target)


def variance_arguments(case: Case, x: Floats) -> dict[str, Any]:
    """With the study variable that the name "root" stands for."""
    return {name: np.sqrt(x) if name == "y" else v for name, v in (case.variance or {}).items()}
