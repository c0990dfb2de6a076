"""The options that `stratify` and `compare` share."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

import typer

import pysurvey as ps
from pysurvey.cli.parsing import by_label, given, number, number_list, option
from pysurvey.cli.reading import ReadOptions
from pysurvey.errors import SurveyError, listing, quoted
from pysurvey.options import choice, whole

_MODELS = {
    "loglinear": "LogLinearModel",
    "linear": "RatioModel",
    "random": "RandomReplacementModel",
}
Text = str | None


@dataclass(frozen=True)
class TargetOptions:
    cv: Annotated[Text, option("The CV to reach: 0.02, 2%, or North=2%,South=3%.", "CV")] = None
    n: Annotated[Text, option("Or the sample size.", "N")] = None
    budget: Annotated[Text, option("Or the budget, with --costs.", "AMOUNT")] = None

    def options(self) -> dict[str, Any]:
        return given(**{name: by_label(name, text) for name, text in vars(self).items()})


@dataclass(frozen=True)
class AssumptionOptions:
    convention: Annotated[Text, option("r: divisor N and n_h >= 1, as R has it.", "r")] = None
    min_per_stratum: Annotated[int | None, option("The least n_h. Default: 2.", "N")] = None
    min_size: Annotated[int | None, option("The least N_h. Default: 2.", "N")] = None
    certain: Annotated[
        Text, option("Units to take for sure: ids, or without --id row numbers from 1.", "A,B")
    ] = None
    take_all: Annotated[int | None, option("Force so many top strata to be complete.", "N")] = None
    take_none: Annotated[
        bool, typer.Option("--take-none", help="Leave the smallest units unsampled.")
    ] = False
    bias_penalty: Annotated[float | None, option("The share of them that is bias.", "P")] = None
    response_rates: Annotated[Text, option("One rate, or one for each stratum.", "R,R")] = None
    costs: Annotated[Text, option("The cost of a unit, or one for each stratum.", "C,C")] = None
    allocation: Annotated[
        Text, option("optimal, neyman, proportional, equal, power, or q1,q2,q3.", "RULE")
    ] = None
    power: Annotated[float | None, option("Of power allocation. Default: 0.5.", "P")] = None
    model: Annotated[Text, option("loglinear, linear or random.", "MODEL")] = None
    parameters: Annotated[
        Text, option("The model's, as in beta=1.1,sigma2=0.07,survival=0.8:0.9:1.", "LIST")
    ] = None
    fit: Annotated[Text, option("Or fit the model to this study variable.", "COLUMN")] = None
    pilot: Annotated[Text, option("The file to fit it on. Default: the frame.", "FILE")] = None
    weights: Annotated[Text, option("The pilot's sampling weights.", "COLUMN")] = None
    time_limit: Annotated[float | None, option("Stop the search after this.", "SECONDS")] = None

    def options(self, frame: object, by: str, id: Text, reading: ReadOptions) -> dict[str, Any]:
        is_exponents = self.allocation is not None and "," in self.allocation
        return given(
            convention=self.convention,
            min_per_stratum=self.min_per_stratum,
            min_size=self.min_size,
            certain=certain_units(self.certain, id),
            take_all=self.take_all,
            take_none=self.take_none or None,
            bias_penalty=self.bias_penalty,
            response_rates=number_list("response_rates", self.response_rates),
            costs=number_list("costs", self.costs),
            allocation=number_list("allocation", self.allocation)
            if is_exponents
            else self.allocation,
            power=self.power,
            model=self._fitted(frame, by, reading) if self.fit else self._stated(),
            time_limit=self.time_limit,
        )

    def _fitted(self, frame: object, by: str, reading: ReadOptions) -> object:
        if self.parameters is not None:
            raise SurveyError("--fit finds the model's parameters. Leave out --parameters.")
        kinds: tuple[Literal["loglinear", "linear"], ...] = ("loglinear", "linear")
        kind = choice("model", self.model or "loglinear", kinds)
        pilot = frame if self.pilot is None else reading.read(self.pilot)
        return ps.fit_model(pilot, by, str(self.fit), kind=kind, weights=self.weights)

    def _stated(self) -> object:
        for flag, value in (("--pilot", self.pilot), ("--weights", self.weights)):
            if value is not None:
                raise SurveyError(
                    f"{flag} is for fitting a model. Name the study variable with --fit."
                )
        if self.model is None and self.parameters is None:
            return None
        if self.model is None or self.parameters is None:
            raise SurveyError("Give --model with --parameters, or have it fitted with --fit.")
        model = getattr(ps, _MODELS[choice("model", self.model, tuple(_MODELS))])
        known = [name for name in model.__dataclass_fields__ if name not in ("fit", "column")]
        parameters: dict[str, object] = {}
        for item in self.parameters.split(","):
            name, _, text = (word.strip() for word in item.partition("="))
            if name not in known:
                raise SurveyError(
                    f"The {self.model} model has no parameter {quoted(name)}. "
                    f"It has {listing(known)}."
                )
            values = [number(name, value) for value in text.split(":")]
            parameters[name] = values[0] if len(values) == 1 else values
        return model(**parameters)


def certain_units(text: Text, id: Text) -> list[Any] | None:
    if text is None:
        return None
    names = [name.strip() for name in text.split(",")]
    if id is None and all(name.isdecimal() for name in names):
        return [whole("certain", int(name)) - 1 for name in names]
    return names
