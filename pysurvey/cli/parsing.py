"""Options that several commands share, and lists and mappings as they are typed."""

import re
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import typer

from pysurvey.errors import SurveyError, quoted

_FRACTIONS = ("cv", "domain_cv", "margin", "domain_margin", "drift", "rate", "response_rates")

File = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="The frame: a file, a folder or pattern, - for standard input, or example:firms.",
    ),
]
Id = Annotated[
    str | None, typer.Option("--id", metavar="COLUMN", help="The column that identifies a unit.")
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
Seed = Annotated[
    int | None,
    typer.Option(
        "--seed", metavar="SEED", help="The seed of the draw. Without it, one is chosen and shown."
    ),
]


def option(help: str, metavar: str | None = None) -> object:
    """A Typer option that takes its flag from the parameter's name."""
    return typer.Option(help=help, metavar=metavar, show_default=False)


def number(name: str, text: str) -> float | int:
    """A number, which may be written as a percentage."""
    text = text.strip()
    try:
        if text.endswith("%"):
            return float(text[:-1].strip() + "e-2")
        return int(text) if text.lstrip("+-").isdigit() else float(text)
    except ValueError:
        raise SurveyError(
            f"{name}={quoted(text)} is not a number. Write it like 20 or 0.02."
        ) from None


def number_list(name: str, text: str | None) -> list[float | int] | None:
    """``1,2,3``"""
    return None if text is None else [number(name, item) for item in text.split(",")]


def by_label(name: str, text: str | None, read: Callable[[str, str], object] = number) -> Any:
    """One number (``2%``), a list (``1,2,3``) or a mapping (``North=2%,South=3%``)."""
    if text is None:
        return None
    if "=" not in text:
        if name in _FRACTIONS and re.fullmatch(
            r"\d+,\d+ ?%|0,\d+" if name != "cv" else r"\d+,\d+ ?%?", text.strip()
        ):
            raise SurveyError(f"{name}={quoted(text)} has a decimal comma. Write it like 0.02.")
        values = [read(name, item) for item in text.split(",")]
        return values[0] if len(values) == 1 else values
    mapping: dict[str, object] = {}
    rest = text
    while rest:  # A label may hold commas and equals signs; a number may not.
        label, equals, rest = rest.partition("=")
        value, _, rest = rest.partition(",")
        inner, _, value = value.rpartition("=")
        label += f"={inner}" * bool(inner)
        if not equals or label.strip() in mapping:
            raise SurveyError(
                f"{name}={quoted(text)} must give each label one value, as in North=2,South=3."
            )
        mapping[label.strip()] = read(name, value)
    return mapping


def given(**options: object) -> dict[str, Any]:
    """The options that the user gave, so that the API's defaults hold for the others."""
    return {name: value for name, value in options.items() if value is not None}


def column_names(typed: list[str] | None, columns: Sequence[object]) -> list[str] | None:
    """Commas part names, unless the whole is the name of a column."""
    from pysurvey.frames.columns import has_column

    parts = ([text] if has_column(columns, text) else text.split(",") for text in typed or [])
    return [name.strip() for names in parts for name in names] or None
