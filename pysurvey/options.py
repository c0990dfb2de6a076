"""Checks of single options, shared by all public functions."""

import math
from collections.abc import Sequence
from numbers import Real
from typing import TypeVar, cast

from pysurvey.errors import SurveyError, listing, quoted, suggestion

Word = TypeVar("Word", bound=str)


def choice(name: str, value: object, choices: Sequence[Word]) -> Word:
    if not isinstance(value, str) or value not in choices:
        raise SurveyError(
            f"{name}={quoted(value)} is not known.{suggestion(value, choices)} "
            f"Choose from {listing(map(quoted, choices), 12)}."
        )
    return next(each for each in choices if each == value)


def real(name: str, value: object, low: float = -math.inf, high: float = math.inf) -> float:
    """A finite number from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        shown = quoted(value) if isinstance(value, str) else value
        raise SurveyError(f"{name}={shown} is not a finite number. Give a number.")
    if not low <= float(value) <= high:
        allowed = f"{low:,} or more" if high == math.inf else f"from {low:,} to {high:,}"
        raise SurveyError(f"{name}={value} is out of range. Give a value {allowed}.")
    return float(value)


def positive(name: str, value: object, high: float = math.inf) -> float:
    if real(name, value) <= 0:
        raise SurveyError(f"{name}={value} is not positive. Give a value above 0.")
    return real(name, value, 0, high)


def whole(name: str, value: object, low: int = 1, high: float = math.inf) -> int:
    if not real(name, value, low, high).is_integer():
        raise SurveyError(f"{name}={value} is not a whole number. Round it.")
    return int(cast(float, value))


def as_number(name: str, value: object) -> object:
    """Text such as "2%" as a number. Any other value stays as it is."""
    if not isinstance(value, str):
        return value
    text = value.strip()
    try:
        return float(text[:-1].strip() + "e-2") if text.endswith("%") else float(text)
    except ValueError:
        raise SurveyError(f'{name}={quoted(value)} is not a number. Write 0.02 or "2%".') from None


def share(name: str, value: object) -> float:
    """A fraction that may also be 0 or 1."""
    number = real(name, as_number(name, value), 0)
    if number > 1:
        meant = f' For {number:g}%, write {number / 100:g} or "{number:g}%".' * (number <= 100)
        raise SurveyError(f"{name}={number:g} is over 100%.{meant or ' Give a fraction.'}")
    return number


def fraction(name: str, value: object) -> float:
    """A number strictly between 0 and 1, which may be written as "2%"."""
    value = as_number(name, value)
    number = positive(name, value)
    if number >= 1:
        meant = f'For {number:g}%, write {number / 100:g} or "{number:g}%".'
        raise SurveyError(
            f"{name}={number:g} means {100 * number:g}%, and must be below 100%. "
            + (meant if number < 100 else "Give a fraction.")
        )
    return number


def conventions(
    convention: object, min_per_stratum: object = None, most: float = math.inf
) -> tuple[int, int]:
    """What a variance's divisor is short of N_h, and the least sample of a stratum."""
    ddof = int(choice("convention", convention, ("default", "r")) == "default")
    least = ddof + 1 if min_per_stratum is None else min_per_stratum
    return ddof, whole("min_per_stratum", least, 1, most)
