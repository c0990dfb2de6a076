"""Check the options of `stratify`, and turn them into a problem and its controls."""

import math
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats
from pysurvey.designs.selection.keys import Seed
from pysurvey.errors import SurveyError, listing, plural, quoted, warn
from pysurvey.models.one_variable import SizeModel
from pysurvey.options import Target, choice, conventions, positive, real, whole
from pysurvey.solvers.cuts.methods import METHODS, Controls
from pysurvey.solvers.cuts.problem import Problem, Summary

MOST_STRATA = 30
RULES = {"neyman": (0.5, 0.0, 0.5), "proportional": (0.5, 0.0, 0.0), "equal": (0.0, 0.0, 0.0)}
_METHODS_OF = {
    "classes": ("cumrootf",),
    "initial_boundaries": ("sethi", "kozak"),
    "max_step": ("kozak",),
    "max_still": ("kozak",),
    "max_iterations": ("sethi", "kozak"),
    "restarts": ("kozak",),
}


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `stratify` as the user gave them, for one domain."""

    cv_needs_positive_total: ClassVar[bool] = True

    strata: Any = None
    cv: Any = None
    n: Any = None
    budget: Any = None
    method: Any = "optimal"
    boundaries: Any = None
    convention: Any = "default"
    min_per_stratum: Any = None
    min_size: Any = None
    take_all: Any = 0
    take_none: Any = False
    bias_penalty: Any = 1.0
    response_rates: Any = 1.0
    costs: Any = None
    model: Any = None
    allocation: Any = None
    power: Any = None
    classes: Any = None
    initial_boundaries: Any = None
    rng: Any = None
    max_step: Any = None
    max_still: Any = None
    max_iterations: Any = None
    restarts: Any = None
    time_limit: Any = None

    @property
    def size_model(self) -> SizeModel:
        if self.model is not None and not isinstance(self.model, SizeModel):
            raise SurveyError(
                f"A {type(self.model).__name__} is no model for one size measure. Give a "
                "LogLinearModel, RatioModel or RandomReplacementModel, or the result of fit_model."
            )
        return self.model or SizeModel()

    def problem(self, summary: Summary) -> Problem:
        strata = self._strata()
        ddof, least = conventions(self.convention, self.min_per_stratum, 10**12)
        smallest = whole("min_size", 2 if self.min_size is None else self.min_size, 1, 10**12)
        if self.budget is not None and self.costs is None:
            raise SurveyError("A budget needs the cost of a unit. Give costs=, or use n=.")
        if real("bias_penalty", self.bias_penalty, 0, 1) != 1 and not self._take_none():
            warn("bias_penalty= has no effect without a take-none stratum. Add take_none=True.")
        costs = 1.0 if self.costs is None else self.costs
        return Problem(
            summary=summary,
            strata=strata,
            target=Target.from_options(cv=self.cv, n=self.n, budget=self.budget),
            response=_per_stratum("response_rates", self.response_rates, strata, 1),
            costs=_per_stratum("costs", costs, strata, 1e15),
            model=self.size_model,
            ddof=ddof,
            min_sample=least,
            min_size=max(smallest, least),
            take_all=whole("take_all", _count(self.take_all), 0, strata),
            take_none=self._take_none(),
            bias_penalty=real("bias_penalty", self.bias_penalty, 0, 1),
        )

    def controls(self, started: float) -> Controls:
        method = choice("method", self.method, METHODS)
        if self.boundaries is not None and method != "optimal":
            raise SurveyError(f"method={quoted(method)} finds its own boundaries. Give only one.")
        counts = {}
        for name, methods in _METHODS_OF.items():
            if (value := getattr(self, name)) is not None and method not in methods:
                raise SurveyError(
                    f"{name}= has no effect on the {method} method. "
                    f"Leave it out, or use method={quoted(methods[-1])}."
                )
            if name != "initial_boundaries":
                counts[name] = None if value is None else whole(name, value, 1, 10**7)
        limit = math.inf if self.time_limit is None else real("time_limit", self.time_limit, 0)
        return Controls(
            method=method,
            exponents=self._exponents(),
            boundaries=_ascending("boundaries", self.boundaries),
            deadline=started + limit,
            initial_boundaries=_ascending("initial_boundaries", self.initial_boundaries),
            seed=Seed.from_options(self.rng or 0).value,
            **counts,
        )

    def for_method(self) -> "Request":
        """Without the controls that belong to other methods."""
        unused: dict[str, Any] = {k: None for k, v in _METHODS_OF.items() if self.method not in v}
        return replace(self, **unused)

    def _take_none(self) -> bool:
        return bool(whole("take_none", _count(self.take_none), 0, 1))

    def _strata(self) -> int:
        strata = self.strata
        if (cuts := _ascending("boundaries", self.boundaries)) is not None:
            strata = len(cuts) + 1 - self._take_none()
            if self.strata not in (None, strata):
                raise SurveyError(
                    f"strata={self.strata} does not fit the boundaries, which make {strata}. "
                    "Give only the cuts between strata, or leave strata out."
                )
            return whole("strata", strata, 1, 1000)
        if strata is None:
            raise SurveyError("Say how many strata to make, as in strata=5, or give boundaries=.")
        if whole("strata", strata) > MOST_STRATA:
            raise SurveyError(
                f"strata={strata} is over the limit of {MOST_STRATA}. Use fewer: past about ten, "
                "more strata gain little for a real study variable."
            )
        return int(strata)

    def _exponents(self) -> tuple[float, float, float] | None:
        rule = self.allocation
        if rule is None:
            rule = "optimal" if self.method == "optimal" else "neyman"
        if isinstance(rule, str) and rule == "power":
            half = real("power", 0.5 if self.power is None else self.power, 0, 1) / 2
            return (half, half, 0.0)
        if self.power is not None:
            raise SurveyError('power= belongs to power allocation. Add allocation="power".')
        if not pd.api.types.is_list_like(rule):
            return RULES.get(choice("allocation", rule, ("optimal", *RULES, "power")))
        if len(rule) != 3:
            raise SurveyError(f"allocation= has {len(rule)} exponents. Give three: q1, q2 and q3.")
        first, second, third = (real("allocation", exponent, 0, 5) for exponent in rule)
        return first, second, third


def _count(value: Any) -> Any:
    return int(value) if isinstance(value, bool | np.bool_) else value


def as_list(given: Any) -> list[Any]:
    return list(given) if pd.api.types.is_list_like(given) else [given]


def _per_stratum(name: str, given: Any, strata: int, most: float) -> Floats:
    values = [positive(name, value, most) for value in as_list(given)]
    if len(values) not in (1, strata) or isinstance(given, dict):
        raise SurveyError(
            f"{name}= has {len(values)} values for {plural(strata, 'stratum', 'strata')}. "
            "Give one, or a list with one for each sampled stratum, from the smallest units up."
        )
    return np.full(strata, values)


def _ascending(name: str, given: Any) -> Floats | None:
    if given is None:
        return None
    cuts = np.array([real(name, value) for value in as_list(given)], np.float64)
    if (np.diff(cuts) <= 0).any():
        raise SurveyError(
            f"{name}= do not ascend ({listing(f'{cut:g}' for cut in cuts)}). "
            "Give each once, from the lowest to the highest."
        )
    return cuts
