"""What a design was asked for, kept so that it can be asked for again on a later frame."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import pandas as pd

from pysurvey.arrays import Ints
from pysurvey.designs.storage import Record
from pysurvey.errors import quoted
from pysurvey.frames.labels import is_list, plain
from pysurvey.frames.landmarks import Landmarks, sighted
from pysurvey.frames.source import Source
from pysurvey.models.one_variable import LogLinearModel, RandomReplacementModel, RatioModel
from pysurvey.models.regression import RegressionModel, Term
from pysurvey.models.two_variables import LinearModel

_MODELS: dict[str, Any] = {
    "loglinear": LogLinearModel,
    "ratio": RatioModel,
    "replacement": RandomReplacementModel,
    "linear": LinearModel,
    "regression": RegressionModel,
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Recipe(Record):
    """A builder's `options`, each as JSON, and the names of those that a file cannot keep.

    `marks` are the least hashes of the frame's ids, and `zeros` says if some began with 0.
    """

    kind = "recipe"

    builder: str
    options: tuple[tuple[str, str], ...]
    lost: tuple[str, ...] = ()
    marks: Ints | None = None
    zeros: bool = False

    @classmethod
    def of(
        cls, builder: str, options: Mapping[str, object], source: Source, id: str | None
    ) -> "Recipe":
        kept, lost = [], []
        for name, value in options.items():
            try:
                kept += [(name, json.dumps(_encoded(value)))] * (value is not None)
            except TypeError:
                lost.append(name)
        marks, zeros = (None, False) if id is None else source.landmarks(id)
        return cls(builder=builder, options=tuple(kept), lost=tuple(lost), marks=marks, zeros=zeros)

    def id_cautions(self, later: Source, id: str) -> list[str]:
        """A caution if a later frame's ids are not of the same form."""
        if self.marks is None:
            return []
        task = partial(sighted, id=id, earlier=Landmarks(self.marks, self.zeros))
        found = Landmarks.joined(later.map(task, [id]))
        effect = (
            "A unit with another id is a new one to the draw, so the samples will overlap less. "
            f"Check the form of {quoted(id)}"
        )
        if self.zeros and not found.zeros:
            return [
                f"Some ids of the last frame began with 0, and none does now. {effect}, and read "
                "it as text."
            ]
        known, marks = len(found.hashes), len(self.marks)
        return [f"Of {marks} ids of the last frame, this one has {known}. {effect}."] * (
            known < 0.4 * marks
        )

    def decoded(self) -> dict[str, Any]:
        return {name: _decoded(json.loads(text)) for name, text in self.options}


def _encoded(value: object) -> object:
    for kind, model in _MODELS.items():
        if type(value) is model:
            own = {each.name: _encoded(getattr(value, each.name)) for each in fields(_MODELS[kind])}
            return {"model": kind, **own}
    if isinstance(value, Mapping | pd.Series):
        return {"pairs": [[_encoded(key), _encoded(item)] for key, item in value.items()]}
    if isinstance(value, pd.DataFrame):
        return _encoded(value.to_numpy())
    if is_list(value):
        return [_encoded(item) for item in value]
    if callable(value) or hasattr(value, "profile"):
        raise TypeError
    return value if value is None or isinstance(value, bool) else plain(value)


def _decoded(data: Any) -> Any:
    if isinstance(data, list):
        return tuple(map(_decoded, data))
    if not isinstance(data, dict):
        return data
    if "pairs" in data:
        return dict(_decoded(data["pairs"]))
    own = {name: _decoded(value) for name, value in data.items() if name != "model"}
    if "terms" in own:
        own["terms"] = tuple(Term(*each) for each in own["terms"])
    return _MODELS[data["model"]](**own)
