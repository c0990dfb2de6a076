"""The study variables of a design: columns of the frame or models of them, and their drift."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats
from pysurvey.errors import SurveyError, listing, quoted, suggestion, warn
from pysurvey.frames.columns import Part, has_column, numbers, refuse_rows, refuse_values
from pysurvey.frames.groups import Moments, group_moments, pool
from pysurvey.frames.labels import factorize, is_list, per_label, positions
from pysurvey.frames.source import Names, Source
from pysurvey.models.base import Model, Population, Profile
from pysurvey.models.one_variable import LogLinearModel
from pysurvey.models.regression import RegressionModel, Term
from pysurvey.options import as_number, real
from pysurvey.planning.arguments import model_on_x
from pysurvey.report.description import Facts
from pysurvey.report.wording import percent

Prediction: TypeAlias = Model | RegressionModel | tuple[str, str]  # Or columns: mean and variance.
StudyLike: TypeAlias = Names | Mapping[str, Prediction | None]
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


def models_of(study: object) -> dict[str, Prediction]:
    """The variables that are given by a model."""
    if isinstance(study, Model | RegressionModel) or (
        is_list(study) and any(isinstance(x, Model | RegressionModel | Mapping) for x in study)
    ):
        raise SurveyError(
            'A model needs the name of its variable, as in study={"sales": model}. '
            'Beside it, write a column of the frame as "payroll": None.'
        )
    if not isinstance(study, Mapping):
        return {}
    pairs = [(str(name), x) for name, x in study.items() if not isinstance(x, float | int | None)]
    return {name: _checked(model) for name, model in pairs}


def _checked(model: object) -> Prediction:
    if isinstance(model, tuple | list) and len(model) == 2:
        return str(model[0]), str(model[1])
    return model if isinstance(model, RegressionModel) else model_on_x(model)


@dataclass(frozen=True)
class Study:
    """A variable with no model is the column of its name. `sizes` has each model's x."""

    names: tuple[str, ...]
    models: Mapping[str, Prediction]
    drift: tuple[float, ...]
    sizes: Mapping[str, tuple[str, Population]] = field(default_factory=dict)

    @classmethod
    def named(cls, names: Sequence[str], drift: object) -> "Study":
        if drift is not None and not names:
            raise SurveyError("drift= is that of study variables. Name them with study=.")
        if isinstance(drift, Mapping | pd.Series):
            if idle := [key for key in dict(drift) if str(key) not in names]:
                raise SurveyError(
                    f"drift= names {quoted(idle[0])}, which is no study variable."
                    f"{suggestion(idle[0], names)} They are {listing(map(quoted, names))}."
                )
            drift = {**dict.fromkeys(names, 0.0), **drift}
        rates = per_label("drift", 0.0 if drift is None else drift, names)
        checked = tuple(real("drift", as_number("drift", rate), 0) for rate in rates)
        if (most := max(checked, default=0)) >= 5:
            raise SurveyError(
                f"drift={most:g} means {100 * most:g}%. For {most:g}%, write {most / 100:g}."
            )
        return cls(tuple(names), {}, checked)

    @classmethod
    def of(cls, source: Source, study: object, by: Sequence[str], drift: object) -> "Study":
        models = models_of(study)
        names = [name if name in models else source.name(name) for name in names_of("study", study)]
        plain = cls.named(names_of("study", names), drift)
        if not models:
            return plain
        sizes = {}
        for name, model in models.items():
            if isinstance(model, Model):
                column = _size_of(source, name, model, by)
                sizes[name] = (
                    column,
                    _population(source, column) if model._needs_population else _UNKNOWN,
                )
        found = cls(plain.names, models, plain.drift, sizes)
        for column in found.columns:
            source.name(column)
        return found

    @property
    def columns(self) -> list[str]:
        """Those of the frame that `values` reads."""
        found = [name for name in self.names if name not in self.models]
        for name, model in self.models.items():
            if isinstance(model, RegressionModel):
                found += [term.column for term in model.terms]
            else:
                found += model if isinstance(model, tuple) else [self.sizes[name][0]]
        return found

    @property
    def as_they_stand(self) -> list[str]:
        """The variables whose values count as known in advance."""
        pairs = zip(self.names, self.drift, strict=True)
        return [name for name, drift in pairs if not drift and name not in self.models]

    def values(self, part: Part) -> tuple[list[Floats], list[Floats]]:
        """Each unit's expected value of each variable, and the variance about that."""
        means, noises = [], []
        for name, drift in zip(self.names, self.drift, strict=True):
            mean, noise = self._profile(part, name)
            noise = np.zeros(len(mean)) if noise is None else noise
            means.append(mean)
            noises.append(drifted(drift, mean**2, noise) if drift else noise)
        return means, noises

    def _profile(self, part: Part, name: str) -> Profile:
        model = self.models.get(name)
        if model is None:
            return Profile(numbers(part, name), None)
        if isinstance(model, RegressionModel):
            return model._profile([_term_values(part, term, name) for term in model.terms])
        if isinstance(model, tuple):
            mean, noise = (numbers(part, column) for column in model)
            refuse_rows(part, model[1], noise < 0, "negative", "Give each prediction's variance.")
            return Profile(mean, noise)
        column, population = self.sizes[name]
        signal, own = model.profile(numbers(part, column), population)
        factors = model.factors(1, False)
        return Profile(factors.mean[0] * signal, None if own is None else factors.noise[0] * own)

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
            fit: str | None = getattr(model, "fit", None)
            if isinstance(model, tuple):
                facts.append(
                    (f"Model of {quoted(name)}", "mean {}, variance {}".format(*map(quoted, model)))
                )
                continue
            x = f"; x is {quoted(self.sizes[name][0])}" if name in self.sizes else ""
            facts.append((f"Model of {quoted(name)}", f"{model}{x}" + f" ({fit})" * bool(fit)))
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


def _term_values(part: Part, term: Term, name: str) -> Floats:
    if term.labels:
        codes, found = factorize(part, term.column)
        places = positions(found, term.labels)[codes]
        way_out = "Merge that label with another, in the pilot and in the frame."
        refuse_rows(
            part, term.column, places < 0, f"unknown to the model of {quoted(name)}", way_out
        )
        return places.astype(np.float64)
    values = numbers(part, term.column)
    bad = values <= {"log(x)": 0, "log(1 + x)": -1}.get(term.form, -np.inf)
    way_out = f'The model of {quoted(name)} takes {term.form}. Fit it with kind="linear".'
    refuse_rows(part, term.column, bad, "too small", way_out)
    return values


def _size_of(source: Source, name: str, model: Model, by: Sequence[str]) -> str:
    """The column that the model was fitted on, if the frame has it; or else the size measure."""
    if np.size(getattr(model, "survival", 1)) > 1:
        raise SurveyError(
            f"The model of {quoted(name)} has several survival rates. Give one for all."
        )
    fitted = getattr(model, "column", None)
    own = source.name(fitted) if fitted and has_column(source.columns, fitted) else None
    if own and len(by) == 1 and own != by[0]:
        warn(
            f"The model of {quoted(name)} reads {quoted(own)}, on which it was fitted, and not "
            f"{quoted(by[0])}. To apply it to that, leave {quoted(own)} out of the frame."
        )
    if own:
        return own
    if not by:
        raise SurveyError("The models need their size measure. Name its column with by=.")
    if fitted or len(by) > 1:
        why = f"was fitted on {quoted(fitted)}" if fitted else "does not name its column"
        warn(f"The model of {quoted(name)} {why}, and is applied to {quoted(by[0])}.")
    return by[0]


def _population(source: Source, by: str) -> Population:
    pieces = source.map(partial(_size_moments, by=by), [by])
    count, mean, scatter = pool(pieces, np.zeros(len(pieces), np.int64), 1)
    return Population(mean.item(), scatter.item() / count.item())


def _size_moments(part: Part, by: str) -> Moments:
    return group_moments(np.zeros(len(part.rows), np.int64), 1, [numbers(part, by)])
