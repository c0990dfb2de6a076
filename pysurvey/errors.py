"""The one error and the one warning, with the phrasing that their messages share."""

import os
import sys
import warnings
from collections.abc import Iterable
from difflib import get_close_matches

_PACKAGE = __file__.rpartition(os.sep)[0] + os.sep


class SurveyError(ValueError):
    """A refusal. The message gives the value, the requirement and the way out."""


class SurveyWarning(UserWarning):
    """A caution about a result that was still produced."""


def warn(*messages: str) -> None:
    """Issue each message as a `SurveyWarning`, at the line of the user's own code."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    for message in messages:
        warnings.warn(message, SurveyWarning, stacklevel=level)


def quoted(value: object, most: int = 60) -> str:
    """A user's text, fit for a one-line message: in quotes, short, no control characters."""
    text = "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value)[: most + 1])
    return f'"{text}"' if len(text) <= most else f'"{text[:most]}..."'


def listing(items: Iterable[object], most: int = 5) -> str:
    """The first few items, and how many more there are."""
    names = [str(item) for item in items]
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def plural(count: int, noun: str, nouns: str = "") -> str:
    """``1 row``, ``3 rows``."""
    return f"{count:,} {noun if count == 1 else nouns or noun + 's'}"


def suggestion(word: object, choices: Iterable[object]) -> str:
    """`` Did you mean "x"?`` if a choice is near the word, or else nothing."""
    folded = {str(choice).casefold(): choice for choice in choices}
    near = get_close_matches(str(word).casefold(), folded, n=1)
    return f" Did you mean {quoted(folded[near[0]])}?" if near else ""


def missing_extra(purpose: str, package: str, extra: str) -> SurveyError:
    """The refusal for an optional library that is not installed."""
    return SurveyError(
        f"{purpose} needs {package}, which is not installed. "
        f'In the pysurvey folder, run: pip install ".[{extra}]"'
    )
