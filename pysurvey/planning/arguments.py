"""The kinds of argument that several builders take, and their checks."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import wraps
from typing import Any, Literal, ParamSpec, TypeAlias, TypeVar

import numpy as np

from pysurvey.errors import SurveyError, listing, quoted
from pysurvey.frames.labels import is_list
from pysurvey.frames.opening import as_source
from pysurvey.frames.reads import Reads
from pysurvey.frames.source import FrameLike, Names, Source
from pysurvey.models.base import Model
from pysurvey.models.regression import RegressionModel

T = TypeVar("T")
P = ParamSpec("P")
Convention = Literal["default", "r"]
Whole = int | np.integer
Fraction = float | str  # 0.02 or "2%".
Several: TypeAlias = T | Iterable[T]
PerLabel: TypeAlias = (
    T | Iterable[T] | Mapping[Any, T]
)  # One for all, in sorted label order, or by label.
Table: TypeAlias = Iterable[Several[float]]  # Rows of numbers. One row may be a flat list.
DomainColumns: TypeAlias = str | Sequence[Names]  # An inner list is crossed.
DomainLimits: TypeAlias = Several[Fraction] | Mapping[Any, "DomainLimits"]  # See `Limits`.


def sending(builder: str, *names: str) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """Refuse the keywords that belong to another builder by naming it."""

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        @wraps(function)
        def checked(*args: P.args, **options: P.kwargs) -> T:
            for name in filter(options.__contains__, names):
                raise SurveyError(f"{function.__name__} has no {name}=. Use {builder}, which has.")
            return function(*args, **options)

        return checked

    return decorate


def named_columns(**options: object) -> dict[str, str]:
    """The options that name a column. Text that is a percentage does not."""
    return {
        name: x
        for name, x in options.items()
        if isinstance(x, str) and not re.fullmatch(r" *[\d.]+ *% *", x)
    }


def as_list(given: object) -> list[object]:
    return list(given) if is_list(given) else [given]


def sized(frame: FrameLike, by: str | None, id: str | None) -> Source:
    """A frame, or bare sizes, which keep their name if they have one."""
    is_table = getattr(frame, "ndim", 1) == 2  # Its attribute "name" would be a column.
    name = "x" if is_table else str(getattr(frame, "name", None) or "x")
    return as_source(frame, name if by is None else by, id=id)


def size_columns(source: Source, by: str | None, id: str | None, within: str | None) -> Reads:
    if by is None and len(source.columns) != 1:
        raise SurveyError(
            f"Name the column of sizes: by= one of {listing(map(quoted, source.columns))}."
        )
    size = source.name(source.columns[0] if by is None else by)
    return Reads(source.id_column(id), () if within is None else (source.name(within),), (size,))


def model_on_x(model: object) -> Model:
    if isinstance(model, RegressionModel):
        raise SurveyError(
            "This model is on several columns. Give it in study= of plan or allocate."
        )
    if not isinstance(model, Model):
        raise SurveyError(
            f"model={quoted(model)} is not a model of a study variable. Give one such as "
            "LogLinearModel(sigma2=0.04) or FunctionModel(...), or the result of fit_model."
        )
    if model._uses_z:
        raise SurveyError(
            f"The model {model} uses z, but only x is given. Drop z from it, or stratify on a grid."
        )
    return model
