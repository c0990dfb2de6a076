"""What must hold of any answer to a valid request."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import pysurvey as ps


class WrongAnswerError(Exception):
    """An answer that does not do what was asked."""


def require(holds: Any, what: str) -> None:
    if not np.all(holds):
        raise WrongAnswerError(what)


@dataclass(frozen=True)
class Request:
    """A call that is valid by construction, and the check of what it returns."""

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    options: Mapping[str, Any]
    check: Callable[["Request", Any], None] = field(repr=False)

    def run(self) -> None:
        self.check(self, self.function(*self.arguments, **self.options))

    def __str__(self) -> str:
        shown = [
            f"<{len(each):,} rows>" if isinstance(each, pd.DataFrame) else repr(each)
            for each in self.arguments
        ]
        shown += [f"{name}={value!r}" for name, value in self.options.items()]
        return " ".join(f"{self.function.__name__}({', '.join(shown)})".split())[:600]


def design(request: Request, found: Any) -> None:
    """The design meets its target, its probabilities sum to n, and it draws and estimates."""
    frame, options = request.arguments[0], request.options
    if "n" in options:
        is_by_stratum = isinstance(options["n"], list)
        require(found.n == (sum(options["n"]) if is_by_stratum else options["n"]), "another n")
    if "cv" in options:
        cvs = list(found.cv.values()) if isinstance(found.cv, Mapping) else [found.cv]
        require(np.nan_to_num(np.array(cvs, float)) <= options["cv"] * (1 + 1e-8), "CV missed")
    if "budget" in options:
        require(found.cost <= options["budget"] * (1 + 1e-9), "over the budget")
    require(found.gap is None or found.gap >= 0, "a gap that is no bound")
    probabilities = found.inclusion_probabilities(frame)
    require((probabilities >= 0) & (probabilities <= 1 + 1e-12), "no probability")
    require(abs(probabilities.sum() - found.n) <= 1e-8 * found.n, "probabilities do not sum to n")
    sample = found.draw(frame, rng=1)
    estimate = found.estimate(sample.assign(one=1.0), "one")
    require(np.isclose(estimate.total, sample["weight"].sum()), "a total that is not weighted")


def two_way(request: Request, found: Any) -> None:
    design(request, found)
    for axis, side in enumerate(("columns", "rows")):
        if request.options.get(side) is not None:
            low, high = (np.array(bound) for bound in request.options[side])
            sums = found.expected_allocation.sum(axis=axis)
            require((low - 1e-13 * found.n <= sums) & (sums <= high + 1e-13 * found.n), side)


def two_stage(request: Request, found: Any) -> None:
    frame, options = request.arguments[0], request.options
    require(found.clusters == options.get("clusters", found.clusters), "other clusters")
    for name in {"cv", "margin"} & options.keys():
        require(getattr(found, name) <= options[name] * (1 + 1e-8), f"{name} missed")
    require(abs(found.inclusion_probabilities(frame).sum() - found.n) <= 0.501, "another n")
    sample = found.draw(frame, rng=1)
    require(sample["cluster"].nunique() == found.clusters, "other clusters drawn")
    total = found.estimate(sample, "y").total
    require(np.isclose(total, sample["weight"] @ sample["y"]), "a total that is not weighted")


def audit(request: Request, found: Any) -> None:
    design(request, found)
    result = found.evaluate(found.draw(request.arguments[0], rng=1).eval("y = x"), "y")
    require(result.is_acceptable, "a sample with no error does not meet the materiality")


def model(request: Request, found: Any) -> None:
    """A linear model solves its likelihood equations; a log-linear one is least squares."""
    frame, by, study = request.arguments
    x, y = frame[by].to_numpy(float), frame[study].to_numpy(float)
    weights = frame["w"].to_numpy(float) if "weights" in request.options else np.ones(len(x))
    logs = np.log(x) - np.average(np.log(x), weights=weights)
    if isinstance(found, ps.LogLinearModel):
        slope = np.polyfit(logs[y > 0], np.log(y[y > 0]), 1, w=np.sqrt(weights[y > 0]))[0]
        require(np.isclose(found.beta, slope, 1e-6, 1e-9), "not the least squares")
        return
    precisions, residuals = weights * np.exp(-found.gamma * logs), y - found.beta * x
    require(abs(precisions @ (x * residuals)) <= 1e-8 * precisions @ np.abs(x * y), "not its beta")
    if found.gamma != 1:  # The stated way out where there is no maximum.
        squares = precisions * residuals**2
        require(abs(squares @ logs) <= 1e-6 * squares.sum(), "not its gamma")


def density(request: Request, found: Any) -> None:
    require(abs(found.weights.sum() - 1) < 1e-6, "weights do not sum to 1")
    require(np.isfinite(found.objective) and found.objective > 0, "no objective")
