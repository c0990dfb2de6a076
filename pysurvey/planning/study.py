"""The study variables of a design: columns of the frame or models of them, and their drift."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats
from pysurvey.errors import SurveyError, listing, quoted
from pysurvey.frames.columns import Part, numbers, refuse_values
from pysurvey.frames.groups import Moments, group_moments, pool
from pysurvey.frames.labels import is_list, per_label
from pysurvey.frames.source import Names, Source
from pysurvey.models.base import Model, Population
from pysurvey.models.one_variable import LogLinearModel
from pysurvey.options import as_number, real
from pysurvey.planning.arguments import model_on_x
from pysurvey.report.description import Facts
from pysurvey.report.wording import percent

StudyLike: TypeAlias = Names | Mapping[str, Model | None]
_UNKNOWN = Population(0.0, 0.0)  # Where no model needs it.


def names_of(option: str, given: object) -> list[Any]:
    """One name or several, none of them twice."""
    refuse_values(given, option)
    names = list(given) if is_list(given) else [] if given is None else [given]
    if twice := [name for name, count in Counter(map(str, names)).items() if count > 1]:
        raise SurveyError(f"{option} names {quoted(twice[0])} twice. Name each column once.")
    return names


def columns_of(source: Source, option: str, given: object) -> tuple[str, ...]:
    return tuple(names_of(option, [source.name(name) for name in names_of(option, given)]))


def models_of(study: object) -> dict[str, Model]:
    """The variables that are given by a model."""
    if isinstance(study, Model) or (
        is_list(study) and any(isinstance(x, Model | Mapping) for x in study)
    ):
        raise SurveyError(
            'A model needs the name of its variable, as in study={"sales": model}. '
            'Beside it, write a column of the frame as "payroll": None.'
        )
    if not isinstance(study, Mapping):
        return {}
    pairs = [(str(name), x) for name, x in study.items() if not isinstance(x, float | int | None)]
    return {name: model_on_x(model) for name, model in pairs}


@dataclass(frozen=True)
class Study:
    """A variable with no model is the column of its name. Models are of the column `by`."""

    names: tuple[str, ...]
    models: Mapping[str, Model]
    drift: tuple[float, ...]
    by: str | None = None
    population: Population = _UNKNOWN

    @classmethod
    def named(cls, names: Sequence[str], drift: object) -> "Study":
        if drift is not None and not names:
            raise SurveyError("drift= is that of study variables. Name them with study=.")
        if isinstance(drift, Mapping | pd.Series):
            drift = {**dict.fromkeys(names, 0.0), **drift}
        rates = per_label("drift", 0.0 if drift is None else drift, names)
        checked = tuple(real("drift", as_number("drift", rate), 0) for rate in rates)
        if (most := max(checked, default=0)) >= 5:
            raise SurveyError(
                f"drift={most:g} means {100 * most:g}%. For {most:g}%, write {most / 100:g}."
            )
        return cls(tuple(names), {}, checked)

    @classmethod
    def of(cls, source: Source, study: object, by: str | None, drift: object) -> "Study":
        models = models_of(study)
        names = [name if name in models else source.name(name) for name in names_of("study", study)]
        plain = cls.named(names_of("study", names), drift)
        if not models:
            return plain
        if by is None:
            raise SurveyError("The models need their size measure. Name its column with by=.")
        for name, model in models.items():
            if np.size(getattr(model, "survival", 1)) > 1:
                raise SurveyError(
                    f"The model of {quoted(name)} has several survival rates. Give one for all."
                )
        population = _UNKNOWN
        if any(model._needs_population for model in models.values()):
            pieces = source.map(partial(_size_moments, by=by), [by])
            count, mean, scatter = pool(pieces, np.zeros(len(pieces), np.int64), 1)
            population = Population(mean.item(), scatter.item() / count.item())
        return cls(plain.names, models, plain.drift, by, population)

    @property
    def columns(self) -> list[str]:
        """Those of the frame that `values` reads."""
        return [str(self.by) if name in self.models else name for name in self.names]

    def values(self, part: Part) -> tuple[list[Floats], list[Floats]]:
        """Each unit's expected value of each variable, and the variance about that."""
        means, noises = [], []
        for name, column, drift in zip(self.names, self.columns, self.drift, strict=True):
            mean = numbers(part, column)
            noise = np.zeros(len(mean))
            if model := self.models.get(name):
                (signal, own), factors = (
                    model.profile(mean, self.population),
                    model.factors(1, False),
                )
                mean, noise = (
                    factors.mean[0] * signal,
                    noise if own is None else factors.noise[0] * own,
                )
            means.append(mean)
            noises.append(drifted(drift, mean**2, noise) if drift else noise)
        return means, noises

    def check_scale(self, names: Sequence[str]) -> None:
        """A margin is in the units of its variable."""
        for name in names:
            if isinstance(self.models.get(name), LogLinearModel):
                raise SurveyError(
                    f"The log-linear model of {quoted(name)} has no intercept, so it gives no "
                    'margin in units. Use cv=, or a model fitted with kind="linear".'
                )

    def facts(self) -> Facts:
        facts = []
        for name, model in self.models.items():
            fit = getattr(model, "fit", None)
            facts.append((f"Model of {quoted(name)}", f"{model} ({fit})" if fit else str(model)))
        rates = [
            f"{percent(rate)} for {quoted(y)}"
            for y, rate in zip(self.names, self.drift, strict=True)
        ]
        if any(self.drift):
            is_one = len(set(self.drift)) == 1
            facts.append(("Drift", percent(self.drift[0]) if is_one else listing(rates, 30)))
        return facts


def drifted(drift: float | Floats, squares: Floats, noise: Floats) -> Floats:
    """The noise of values that are multiplied by independent factors of mean 1."""
    return noise + drift**2 * (squares + noise)


def _size_moments(part: Part, by: str) -> Moments:
    return group_moments(np.zeros(len(part.rows), np.int64), 1, [numbers(part, by)])
