"""Check the options of `stratify`, and turn them into a problem and its controls."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, TypedDict, get_args

import numpy as np

from pysurvey.arrays import Floats
from pysurvey.designs.selection.keys import Rng, Seed
from pysurvey.errors import SurveyError, listing, plural, quoted, warn
from pysurvey.frames.labels import is_list
from pysurvey.models.base import Model
from pysurvey.models.one_variable import SizeModel
from pysurvey.options import choice, conventions, positive, real, whole
from pysurvey.planning.arguments import (
    Convention,
    Fraction,
    PerLabel,
    Several,
    Whole,
    as_list,
    model_on_x,
)
from pysurvey.planning.targets import check_costed, checked_target
from pysurvey.solvers.cuts.methods import METHODS, Controls, Method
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


CutCriterion = Literal["generalized_variance", "bethel"]
AllocationRule = Literal["optimal", "neyman", "proportional", "equal", "power"]


class MethodOptions(TypedDict, total=False):
    """For type checkers: the keywords of `stratify` that `compare` passes to every method."""

    certain: Iterable[object] | None
    convention: Convention
    min_per_stratum: int | None
    min_size: int | None
    take_all: int
    take_none: bool
    bias_penalty: float
    response_rates: Several[float]
    costs: Several[float] | None
    model: Model | None
    allocation: AllocationRule | Iterable[float] | None
    power: float | None
    classes: int | None
    initial_boundaries: Several[float] | None
    rng: Rng
    max_step: int | None
    max_still: int | None
    max_iterations: int | None
    restarts: int | None
    time_limit: float | None


class Options(MethodOptions, total=False):
    """All but those that decide the class of the design."""

    id: str | None
    strata: PerLabel[Whole] | None
    cv: PerLabel[Fraction] | None
    n: PerLabel[Whole] | None
    budget: PerLabel[float] | None
    method: Method
    boundaries: PerLabel[Several[float]] | None


@dataclass(frozen=True, kw_only=True)
class Request:
    """The options of `stratify` as the user gave them, for one domain."""

    cv_needs_positive_total: ClassVar[bool] = True

    strata: PerLabel[Whole] | None = None
    cv: PerLabel[Fraction] | None = None
    n: PerLabel[Whole] | None = None
    budget: PerLabel[float] | None = None
    method: Method = "optimal"
    boundaries: PerLabel[Several[float]] | None = None
    convention: Convention = "default"
    min_per_stratum: int | None = None
    min_size: int | None = None
    take_all: int = 0
    take_none: bool = False
    bias_penalty: float = 1.0
    response_rates: Several[float] = 1.0
    costs: Several[float] | None = None
    model: Model | None = None
    allocation: AllocationRule | Iterable[float] | None = None
    power: float | None = None
    classes: int | None = None
    initial_boundaries: Several[float] | None = None
    rng: Rng = None
    max_step: int | None = None
    max_still: int | None = None
    max_iterations: int | None = None
    restarts: int | None = None
    time_limit: float | None = None

    @property
    def size_model(self) -> Model:
        return SizeModel() if self.model is None else model_on_x(self.model)

    def problem(self, summary: Summary) -> Problem:
        strata = self._strata()
        ddof, least = conventions(self.convention, self.min_per_stratum, 10**12)
        check_costed(self.budget, self.costs)
        if real("bias_penalty", self.bias_penalty, 0, 1) != 1 and not self._take_none():
            warn("bias_penalty= has no effect without a take-none stratum. Add take_none=True.")
        costs = 1.0 if self.costs is None else self.costs
        return Problem(
            summary=summary,
            strata=strata,
            target=checked_target(cv=self.cv, n=self.n, budget=self.budget),
            response=_per_stratum("response_rates", self.response_rates, strata, 1),
            costs=_per_stratum("costs", costs, strata, 1e15),
            model=self.size_model,
            ddof=ddof,
            min_sample=least,
            min_size=self.smallest(least),
            take_all=whole("take_all", _count(self.take_all), 0, strata),
            take_none=self._take_none(),
            bias_penalty=real("bias_penalty", self.bias_penalty, 0, 1),
        )

    def smallest(self, min_sample: int) -> int:
        """The least size of a stratum."""
        size = 2 if self.min_size is None else self.min_size
        return max(whole("min_size", size, 1, 10**12), min_sample)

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
        if (count := whole("strata", strata)) > MOST_STRATA:
            raise SurveyError(
                f"strata={strata} is over the limit of {MOST_STRATA}. Use fewer: past about ten, "
                "more strata gain little for a real study variable."
            )
        return count

    def _exponents(self) -> tuple[float, float, float] | None:
        rule = self.allocation
        if rule is None:
            rule = "optimal" if self.method == "optimal" else "neyman"
        if isinstance(rule, str) and rule == "power":
            half = real("power", 0.5 if self.power is None else self.power, 0, 1) / 2
            return (half, half, 0.0)
        if self.power is not None:
            raise SurveyError('power= belongs to power allocation. Add allocation="power".')
        if not is_list(rule):
            return RULES.get(choice("allocation", rule, get_args(AllocationRule)))
        if len(rule) != 3:
            raise SurveyError(f"allocation= has {len(rule)} exponents. Give three: q1, q2 and q3.")
        first, second, third = (real("allocation", exponent, 0, 5) for exponent in rule)
        return first, second, third


def _count(value: object) -> object:
    return int(value) if isinstance(value, bool | np.bool_) else value


def _per_stratum(name: str, given: object, strata: int, most: float) -> Floats:
    if isinstance(given, str | Mapping):
        raise SurveyError(
            f"{name}= takes one number here, or a list with one for each sampled stratum. "
            "To take them by cell or from a column, use plan."
        )
    values = [positive(name, value, most) for value in as_list(given)]
    if len(values) not in (1, strata):
        raise SurveyError(
            f"{name}= has {len(values)} values for {plural(strata, 'stratum', 'strata')}. "
            "Give one, or a list with one for each sampled stratum, from the smallest units up."
        )
    return np.full(strata, values)


def _ascending(name: str, given: object) -> Floats | None:
    if given is None:
        return None
    cuts = np.array([real(name, value) for value in as_list(given)], np.float64)
    if (np.diff(cuts) <= 0).any():
        raise SurveyError(
            f"{name}= do not ascend ({listing(f'{cut:g}' for cut in cuts)}). "
            "Give each once, from the lowest to the highest."
        )
    return cuts
