"""The options that `allocate` and `plan` share: limits on precision, and the study variables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import pysurvey as ps
from pysurvey.cli.parsing import by_label, column_names, given, option
from pysurvey.cli.reading import ReadOptions
from pysurvey.errors import SurveyError, quoted
from pysurvey.options import choice

Text = str | None
Texts = list[str] | None


@dataclass(frozen=True)
class LimitOptions:
    cv: Annotated[Text, option("CV limits: 2% for all, or y1=2%,y2=5%.", "CV")] = None
    margin: Annotated[Text, option("Or margins of error of the means, likewise.", "M")] = None
    budget: Annotated[float | None, option("Or the most that the sample may cost.", "COST")] = None
    domains: Annotated[
        Texts, option("Columns of domains: a,b, or repeat. a:b crosses two.", "COLUMN")
    ] = None
    domain_cv: Annotated[
        Text,
        option(
            "CV limits in domains: 5%, or by variable, column or label: region=5%,North:y1=3%.",
            "CV",
        ),
    ] = None
    domain_margin: Annotated[Text, option("Margins in domains, likewise.", "M")] = None
    level: Annotated[Text, option("The confidence of the margins. Default: 95%.", "LEVEL")] = None
    weights: Annotated[Text, option("Each variable's, with --n: y1=2,y2=1.", "W")] = None
    time_limit: Annotated[
        float | None, option("Search for so long, in place of a set amount.", "SECONDS")
    ] = None

    def options(self, columns: Sequence[object]) -> dict[str, Any]:
        from pysurvey.frames.columns import has_column

        typed = {name: by_label(name, vars(self)[name]) for name in ("cv", "domain_cv", "weights")}
        typed |= {
            name: by_label(name, vars(self)[name], _as_typed)
            for name in ("margin", "domain_margin")
        }
        names = column_names(self.domains, columns) or []
        domains = [
            name if has_column(columns, name) or ":" not in name else name.split(":")
            for name in names
        ]
        return given(**{**vars(self), **typed, "domains": domains or None})


def _as_typed(name: str, text: str) -> str:
    """A margin in points is told from one in units by its percent sign."""
    return text


@dataclass(frozen=True)
class StudyOptions:
    study: Annotated[
        Texts,
        option("The study variables: y1,y2. For plan, by default the numbers in --by.", "COLUMN"),
    ] = None
    drift: Annotated[
        Text, option("How far values will have moved: 20%, or y1=20%,y2=5%.", "SD")
    ] = None
    fit: Annotated[Texts, option("More study variables, as models fitted to these.", "COLUMN")] = (
        None
    )
    model: Annotated[
        Text, option("The kind to fit: loglinear (the default) or linear.", "KIND")
    ] = None
    pilot: Annotated[Text, option("The file to fit them on. Default: the frame.", "FILE")] = None
    pilot_weights: Annotated[Text, option("The pilot's sampling weights.", "COLUMN")] = None
    predicted: Annotated[
        Texts, option("A study variable as predictions with their variances.", "MEAN:VARIANCE")
    ] = None
    response_rates: Annotated[
        Text, option("The share that answers: 80%, A=70%,B=90%, or a column.", "RATE")
    ] = None

    def options(self, frame: Any, by: Any, reading: ReadOptions) -> dict[str, Any]:
        names = column_names(self.study, frame.columns)
        models = self._models(frame, by, reading)
        for text in self.predicted or []:
            if len(pair := text.split(":")) != 2:
                raise SurveyError(
                    f"--predicted takes two columns, as MEAN:VARIANCE, not {quoted(text)}."
                )
            models[pair[0]] = pair
        if both := [name for name in names or [] if name in models]:
            raise SurveyError(f"{quoted(both[0])} has a model, and is in --study too. Keep one.")
        return given(
            study={**dict.fromkeys(names or []), **models} if models else names,
            drift=by_label("drift", self.drift),
            response_rates=values_or_column("response_rates", self.response_rates, frame.columns),
        )

    def _models(self, frame: object, by: Any, reading: ReadOptions) -> dict[str, object]:
        if not self.fit:
            for flag in given(model=self.model, pilot=self.pilot, pilot_weights=self.pilot_weights):
                raise SurveyError(
                    f"{flag}= is for fitting models. Name their variables with --fit."
                )
            return {}
        if by is None:
            raise SurveyError("--fit needs the size measure. Name its column with --by.")
        kinds: tuple[Literal["loglinear", "linear"], ...] = ("loglinear", "linear")
        kind = choice("model", self.model or "loglinear", kinds)
        pilot: Any = frame if self.pilot is None else reading.read(self.pilot)
        names = column_names(self.fit, list(pilot.columns)) or []
        return {y: ps.fit_model(pilot, by, y, kind=kind, weights=self.pilot_weights) for y in names}


def values_or_column(name: str, text: Text, columns: Sequence[object]) -> object:
    from pysurvey.frames.columns import has_column

    is_word = text is not None and "=" not in text and text.strip()[:1].isalpha()
    if text is not None and not text.isdigit() and (is_word or has_column(columns, text)):
        return text
    return by_label(name, text)
