"""Columns that name groups: regions, industries, strata.

Labels are matched by their text, so 7, 7.0 and "7" are one label, and "07" is another.
"""

import json
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, TypeGuard

import numpy as np
import pandas as pd

from pysurvey.arrays import Bools, Ints
from pysurvey.errors import SurveyError, listing, quoted, suggestion, warn
from pysurvey.frames.columns import Part, blank, find_column, refuse_rows, refuse_values

Label = str | int | float

_TRUTHS = {"true": "1", "false": "0"}
# The apostrophe before a formula, midnight, and a time zone.
_LOST_IN_FILES = re.compile(
    r"^'(?=[=+@-])| 00:00:00([+-]\d\d:\d\d)?$|(?<=:\d\d:\d\d)[+-]\d\d:\d\d$"
)
_OWN_LABEL = "Give those rows a label of their own."
# Digits with marks, and perhaps a currency, an exponent or a unit; or a word for a truth or a gap.
_LIKE_A_VALUE = re.compile(
    r"(?!\d{4}-\d\d-\d\d)[^\d|]{0,4}\d[\d\W]*(e[+-]?\d+)?[^\d|]{0,4}|true|false|#?n/?a|nan|null",
    re.IGNORECASE,
)
_WHOLE_NUMBER = re.compile(r"0|-?[1-9][0-9]{0,14}")  # The same label as text and as a number.


def is_list(value: object) -> TypeGuard[Collection[object]]:
    """Whether an option holds several values. Text is one."""
    return pd.api.types.is_list_like(value)


def plain(value: object) -> Label:
    """A label as JSON can hold it."""
    if isinstance(value, np.generic) and value.dtype.kind in "biuf":
        value = value.item()
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, int) or (isinstance(value, float) and np.isfinite(value)):
        return value
    return str(value)


def text(value: object) -> str:
    return str(plain(value))


def joined_key(key: object) -> str:
    """A label of crossed columns may be given as a tuple."""
    return " | ".join(map(text, key)) if isinstance(key, tuple) else text(key)


def factorize(part: Part, name: str) -> tuple[Ints, pd.Index]:
    """The distinct values of a column, and the number of each row's. Blanks are refused."""
    codes, found = pd.factorize(part.column(name))
    empty = np.append(blank(pd.Series(found)), True)
    refuse_rows(part, name, empty[codes], "missing", _OWN_LABEL)
    return codes.astype(np.int64, copy=False), found


def in_order(found: pd.Index) -> tuple[Label, ...]:
    """The distinct labels, sorted: numbers by value, text by letter, categories as declared."""
    try:
        ordered = list(found.unique().sort_values())
    except TypeError:
        ordered = sorted(found.unique(), key=text)
    labels = tuple({text(value): plain(value) for value in ordered}.values())
    warn_of_twins(labels)
    return labels


def warn_of_twins(labels: Sequence[Label], shortest: int = 3) -> None:
    """Words that differ only in letter case, width, spaces or a full stop are seldom two."""
    seen: dict[str, str] = {}
    for label in (each for each in labels if isinstance(each, str) and len(each) >= shortest):
        first = seen.setdefault(
            unicodedata.normalize("NFKC", label).casefold().rstrip(". ").lstrip(), label
        )
        if first != label:
            warn(
                f"The labels {quoted(first)} and {quoted(label)} count as two. "
                "If they are one, spell them alike."
            )
            return


def positions(values: Iterable[object], labels: Sequence[Label]) -> Ints:
    """Where each value stands among the labels, or -1. Files spell dates and truths variously."""
    known = {text(label): position for position, label in enumerate(labels)}
    texts = [text(value) for value in values]
    if strangers := set(texts) - known.keys():
        alike: dict[str, int] = {}
        for word, position in known.items():
            key = _as_in_any_file(word)
            alike[key] = -1 if key in alike else position
        known |= {word: alike.get(_as_in_any_file(word), -1) for word in strangers}
    return np.array([known[word] for word in texts], dtype=np.int64)


def _as_in_any_file(word: str) -> str:
    return _TRUTHS.get(word.lower()) or _LOST_IN_FILES.sub("", word)


def spelt_as(words: Iterable[str], known: Sequence[str]) -> list[str]:
    """Each word as it stands among the `known`, or as it is."""
    words = list(words)
    return [
        known[at] if at >= 0 else x for x, at in zip(words, positions(words, known), strict=True)
    ]


def encode(part: Part, name: str) -> tuple[Ints, tuple[Label, ...]]:
    """The sorted labels of a column, and each row's position among them."""
    codes, found = factorize(part, name)
    labels = in_order(found)
    return positions(found, labels)[codes], labels


def crossed(part: Part, by: object, kept: Bools) -> tuple[str, tuple[Label, ...], Ints]:
    """The name of one column or of several crossed, and `encode` of its `kept` rows."""
    refuse_values(by, "by")
    wanted = list(by) if is_list(by) else [by]
    names = list(dict.fromkeys(find_column(part.rows.columns, name) for name in wanted))
    if not names:
        raise SurveyError("by= is an empty list. Name a column, or leave it out.")
    if not kept.all():
        for name in names:
            refuse_rows(part, name, kept & blank(part.column(name)), "missing", _OWN_LABEL)
        part = Part(part.rows.loc[kept, names])
    codes, labels = encode(part, names[0])
    if len(names) == 1:
        return str(names[0]), labels, codes
    keys: list[tuple[str, ...]] = [(text(label),) for label in labels]
    for name in names[1:]:
        more, words = encode(part, name)
        present, codes = np.unique(codes * len(words) + more, return_inverse=True)
        keys = [(*keys[each // len(words)], text(words[each % len(words)])) for each in present]
    return " | ".join(map(str, names)), joined(keys), codes


def joined(keys: Sequence[Sequence[str]]) -> tuple[str, ...]:
    """``North | Retail`` for each key, with the parts in quotes if two keys would look alike."""
    if len(set(labels := tuple(" | ".join(key) for key in keys))) == len(keys):
        return labels
    return tuple(" | ".join(json.dumps(x, ensure_ascii=False) for x in key) for key in keys)


def are_codes(labels: Sequence[Label]) -> bool:
    """Whether the labels are text that a reader could change, by taking it for values."""
    words = [label for label in labels if isinstance(label, str)]
    return len(words) == len(labels) and any(
        _LIKE_A_VALUE.fullmatch(word) and not _WHOLE_NUMBER.fullmatch(word) and " | " not in word
        for word in words
    )


def lookup(part: Part, name: str, labels: Sequence[Label]) -> Ints:
    """Each row's position among a design's labels. Any other label is refused."""
    codes, found = factorize(part, name)
    placed = positions(found, labels)[codes]
    way_out = f"The design has {listing(map(quoted, labels))}. Use those, or its own frame."
    refuse_rows(part, name, placed < 0, "unknown to the design", way_out)
    return placed


def per_label(option: str, given: object, labels: Sequence[Label | None]) -> list[Any]:
    """One value for each label, from a single value, a sequence in label order or a mapping."""
    if isinstance(given, Mapping | pd.Series):
        by_text = {joined_key(key): value for key, value in given.items()}
        names = [text(label) for label in labels]
        for key, at in zip(list(by_text), positions(by_text, names), strict=True):
            if at >= 0 and names[at] not in by_text:
                by_text[names[at]] = by_text.pop(key)
        if unknown := sorted(by_text.keys() - set(names)):
            raise SurveyError(
                f"{option} names {quoted(unknown[0])}, which is not in the frame."
                f"{suggestion(unknown[0], names)} The labels are {listing(map(quoted, names))}."
            )
        if lacking := [name for name in names if name not in by_text]:
            raise SurveyError(
                f"{option} has no value for {listing(map(quoted, lacking))}. Give one for each."
            )
        return [by_text[name] for name in names]
    if not is_list(given):
        return [given] * len(labels)
    if len(given) != len(labels):
        raise SurveyError(
            f"{option} has {len(given)} values for {len(labels)} labels "
            f"({listing(map(quoted, labels))}). Give one value, or one for each in that order."
        )
    return list(given)
