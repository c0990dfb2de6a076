"""Check R's arguments, under R's names, and turn them into the engine's problem."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.errors import SurveyError, listing, plural, quoted, warn
from pysurvey.frames.columns import Part, numbers
from pysurvey.frames.opening import as_rows
from pysurvey.models.one_variable import (
    LogLinearModel,
    RandomReplacementModel,
    RatioModel,
    SizeModel,
)
from pysurvey.options import choice, fraction, positive, real, whole
from pysurvey.solvers.allocation.shares import Sharing
from pysurvey.solvers.cuts.problem import Problem, Summary, distinct, summarize
from pysurvey.solvers.target import Target

_MODEL_DEFAULTS: dict[str, dict[str, object]] = {
    "none": {},
    "loglinear": {"beta": 1.0, "sig2": 0.0, "ph": 1.0, "ptakenone": 1.0, "pcertain": 1.0},
    "linear": {"beta": 1.0, "sig2": 0.0, "gamma": 0.0},
    "random": {"epsilon": 0.0},
}


ModelName = Literal["none", "loglinear", "linear", "random"]


@dataclass(init=False, eq=False)
class Arguments:
    """R's ``args``: what a function was given, checked, with the defaults filled in."""

    x: Floats
    n: int | None
    CV: float | None
    Ls: int
    certain: Ints | None
    alloc: dict[str, float]
    rh: Floats
    model: str
    model_control: dict[str, Any]
    takenone: int
    bias_penalty: float
    takeall: int
    takeall_adjust: bool
    bh: Floats | None
    nclass: int | None
    initbh: Floats | None
    algo: str | None
    algo_control: Mapping[str, Any] | None

    def __init__(
        self,
        x: ArrayLike,
        n: int | None,
        CV: float | None,
        Ls: int,
        certain: ArrayLike | None,
        alloc: object,
        rh: ArrayLike,
        model: str,
        model_control: object,
        takenone: int = 0,
        bias_penalty: float = 1.0,
        takeall: int = 0,
        takeall_adjust: bool = True,
    ) -> None:
        self.x, self.n, self.CV, self.model = vector("x", x), n, CV, model
        self.bh = self.nclass = self.initbh = self.algo = self.algo_control = None
        if self.x.min() < 0:
            raise SurveyError(
                f"x has the negative value {self.x.min():g}, and R takes none. "
                "Take such units out, or use pysurvey.stratify, which allows them."
            )
        self.Ls = whole("Ls", Ls, 2)
        self.certain = _positions(certain, len(self.x))
        self._check_units()
        self._check_target()
        self.alloc = _exponents(alloc)
        self.rh = rates("rh", rh, self.Ls)
        self.model_control = model_parameters(model, model_control, self.Ls)
        self.takenone = int(flag("takenone", takenone))
        self.bias_penalty = real("bias_penalty", bias_penalty, 0, 1)
        self.takeall = whole("takeall", takeall, 0, self.Ls - 1)
        self.takeall_adjust = flag("takeall_adjust", takeall_adjust)

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name.replace(".", "_")]

    def _check_units(self) -> None:
        values = len(self._distinct[0])
        if values <= self.Ls:
            raise SurveyError(
                f"x has {plural(values, 'distinct value')}"
                f"{' outside the certain units' * (self.certain is not None)}, and R needs more "
                f"than Ls={self.Ls}. Use fewer strata."
            )

    def _check_target(self) -> None:
        if (self.n is None) == (self.CV is None):
            found = "neither was" if self.n is None else "both were"
            raise SurveyError(f"Give exactly one target of n and CV: {found} given.")
        if self.n is None:
            self.CV = (
                fraction("CV", self.CV) if isinstance(self.CV, str) else real("CV", self.CV, 0)
            )
            if self.CV >= 1:
                warn(f"CV={self.CV:g} means {self.CV:.0%}. For {self.CV:g}%, divide it by 100.")
            return
        self.n, certain = whole("n", self.n), int(self._is_certain.sum())
        if self.n < self.Ls + certain:
            raise SurveyError(
                f"n={self.n} is too small for Ls={self.Ls} strata"
                f"{f' and {certain:,} certain units' * bool(certain)}. "
                f"Use n >= {self.Ls + certain}."
            )

    @cached_property
    def _is_certain(self) -> Bools:
        mask = np.zeros(len(self.x), bool)
        if self.certain is not None:
            mask[self.certain - 1] = True
        return mask

    @cached_property
    def _distinct(self) -> tuple[Floats, Ints]:
        others = self.x[~self._is_certain]
        return distinct(others) if len(others) else (others, np.zeros(0, np.int64))


def problem_of(args: Arguments, min_size: int = 2) -> Problem:
    model = model_of(args.model, args.model_control)
    summary = summarize(*args._distinct, args.x[args._is_certain], model)
    return Problem(
        summary=_with_rounding_error(summary)
        if args.model == "none" and args.algo != "Sethi"
        else summary,
        strata=args.Ls,
        target=Target("n", args.n) if args.n else Target("cv", args.CV or 0.0),
        response=args.rh,
        costs=np.ones(args.Ls),
        model=model,
        ddof=0,
        min_sample=1,
        min_size=min_size,
        take_all=args.takeall,
        take_none=bool(args.takenone),
        bias_penalty=args.bias_penalty,
    )


def _with_rounding_error(summary: Summary) -> Summary:
    """Give equal sizes the variance that summing x^2 / N and x / N unit by unit leaves them.

    In R this decides whether a stratum of equal sizes, such as the firms of one employee, gets
    one unit of sample or none. It is too small to matter in any other stratum.
    """
    values, counts = summary.low, summary.counts
    classes = np.repeat(np.arange(len(counts)), counts)
    first, second = (np.bincount(classes, (each / counts)[classes]) for each in (values, values**2))
    error = np.maximum(second - first**2, 0)
    # Beside a large offset the error would swamp true variances, and there R's results are wrong.
    gaps = np.diff(values, prepend=-np.inf, append=np.inf)
    harmless = counts * error < 1e-10 * np.minimum(gaps[:-1], gaps[1:]) ** 2
    return summary._replace(scatter=counts * error * harmless)


def rule_of(args: Arguments) -> Sharing:
    """The allocation rule, with R's own rounding."""
    q1, q2, q3 = args.alloc.values()
    return Sharing(q1, q2, q3, args.n is None, 0, args.takeall, args.takeall_adjust)


def stratify_keywords(args: Arguments) -> dict[str, Any]:
    """The same problem, as `pysurvey.stratify` names it."""
    keywords = {
        **({"n": args.n} if args.n else {"cv": args.CV}),
        "strata": args.Ls,
        "convention": "r",
        "allocation": tuple(args.alloc.values()),
        "take_all": args.takeall,
        "response_rates": args.rh.tolist(),
    }
    if args.takenone:
        keywords |= {"take_none": True, "bias_penalty": args.bias_penalty}
    if args.certain is not None:
        keywords["certain"] = args._is_certain
    if args.model != "none":
        keywords["model"] = model_of(args.model, args.model_control)
    return keywords


def vector(name: str, values: object) -> Floats:
    """A copy, so that the result does not change with the user's array."""
    if isinstance(values, str | Mapping) or len(getattr(values, "shape", "1")) != 1:
        raise SurveyError(f"{name} is not a vector. Give one number for each unit.")
    rows = as_rows(values, name)
    if rows.shape[1] != 1 or len(rows) == 0:
        raise SurveyError(f"{name} is empty or not a vector. Give one number for each unit.")
    return numbers(Part(rows.set_axis([name], axis=1)), name).copy()


def flag(name: str, value: object) -> bool:
    if not np.isscalar(value) or value not in (0, 1):
        raise SurveyError(f"{name}={value!r} is not 0 or 1. Give True or False.")
    return bool(value)


def _items(values: Any) -> list[Any]:
    return np.ravel(np.array(values, object)).tolist()


def rates(name: str, values: object, strata: int) -> Floats:
    checked = [positive(name, value, 1) for value in _items(1.0 if values is None else values)]
    if len(checked) not in (1, strata):
        raise SurveyError(
            f"{name} has {len(checked)} rates for Ls={strata} strata. Give one, or {strata}."
        )
    return np.full(strata, checked)


def boundaries(name: str, values: object, counts: Sequence[int]) -> Floats:
    checked = np.array([real(name, value) for value in _items(values)])
    if len(checked) not in counts:
        raise SurveyError(
            f"{name} has {plural(len(checked), 'boundary', 'boundaries')}, and needs Ls + takenone "
            f"- 1 = {max(counts)}. Change Ls or {name}."
        )
    if (np.diff(checked) < 0).any():
        raise SurveyError(f"{name} does not ascend: {listing(checked, 12)}. Sort it.")
    return checked


def known(name: str, given: object, defaults: dict[str, object]) -> dict[str, object]:
    """An R list of parameters, over its defaults. As in R, others are ignored with a warning."""
    given = {} if given is None else given
    if not isinstance(given, Mapping):
        raise SurveyError(f"{name} is a {type(given).__name__}. Give a mapping of names to values.")
    if unknown := [quoted(key) for key in given if key not in defaults]:
        warn(
            f"{name} has {listing(unknown)}, which is ignored. "
            f"Here it takes {listing(defaults, 12) or 'nothing'}."
        )
    return {key: value if given.get(key) is None else given[key] for key, value in defaults.items()}


def model_parameters(model: Any, control: Any, strata: int) -> dict[str, Any]:
    defaults = _MODEL_DEFAULTS[choice("model", model, list(_MODEL_DEFAULTS))]
    parameters = known("model_control", control, defaults)
    for name, value in parameters.items():
        if name == "ph":
            parameters[name] = rates(name, value, strata)
        else:
            high = 1 if name in ("ptakenone", "pcertain", "epsilon") else np.inf
            parameters[name] = real(name, value, -np.inf if name == "beta" else 0, high)
    return parameters


def model_of(model: str, parameters: dict[str, Any]) -> SizeModel:
    if model == "loglinear":
        return LogLinearModel(
            beta=parameters["beta"],
            sigma2=parameters["sig2"],
            survival=parameters["ph"] if np.ptp(parameters["ph"]) else parameters["ph"][0],
            survival_take_none=parameters["ptakenone"],
            survival_certain=parameters["pcertain"],
        )
    if model == "linear":
        return RatioModel(
            beta=parameters["beta"], sigma2=parameters["sig2"], gamma=parameters["gamma"]
        )
    return RandomReplacementModel(**parameters) if model == "random" else SizeModel()


def _exponents(alloc: object) -> dict[str, float]:
    names = ("q1", "q2", "q3")
    given = dict(alloc) if isinstance(alloc, Mapping) else dict(enumerate(_items(alloc)))
    if set(given) not in ({0, 1, 2}, set(names)):
        raise SurveyError(
            f"alloc={quoted(alloc)} is not three exponents. Give (q1, q2, q3), such as Neyman's "
            "(0.5, 0, 0.5), or a mapping with those three names."
        )
    return {q: real(q, given.get(q, given.get(i)), 0) for i, q in enumerate(names)}


def _positions(certain: object, units: int) -> Ints | None:
    """Distinct positions from 1, from such positions or from a mask."""
    items = (
        [] if certain is None else _items(sorted(certain) if isinstance(certain, set) else certain)
    )
    if items and all(isinstance(item, bool | np.bool_) for item in items):
        if len(items) != units:
            raise SurveyError(
                f"certain is a mask of {len(items):,} values for {units:,} units. Give one a unit."
            )
        found = np.flatnonzero(items) + 1
    else:
        found = np.unique([whole("certain", item, 1, units) for item in items])
    return found.astype(np.int64) if len(found) else None
