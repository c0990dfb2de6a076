"""The figures of a printout, as its holder types them: on each line a name and its numbers."""

from decimal import Decimal
from functools import cache
from typing import NamedTuple

from legacy_port.estimation import Estimates
from legacy_port.problem import LegacyError, Vector
from legacy_port.reading import as_number, lines_of, shown

ILLEGIBLE = "?"
NAMES = ("count", "P", "P_joint", "number", "matrix", "units", "sample", *Estimates._fields)
_WHOLE = ("count", "number", "matrix", "units")


@cache
def _interval(typed: str) -> tuple[float, float]:
    figure = Decimal(typed)
    half = Decimal(5).scaleb(int(figure.as_tuple().exponent) - 1) + abs(figure).scaleb(-14)
    return float(figure - half), float(figure + half)


def agrees(typed: str, value: float) -> bool:
    """Whether a value rounds to the digits that were typed."""
    low, high = _interval(typed)
    return low <= value <= high


class Printout(NamedTuple):
    """The words typed after each name. They stay text, since their digits give their precision."""

    words: dict[str, list[str]]

    def whole(self, name: str) -> Vector | None:
        return [int(float(word)) for word in self.words[name]] if name in self.words else None


def parse_printout(text: str, strata: int, n: int) -> Printout:
    """A name may be repeated, and a line without a name continues the one before."""
    known = {name.casefold(): name for name in NAMES}
    typed: dict[str, list[str]] = {}
    name = None
    for line, words in lines_of(text.replace(":", " ").replace("=", " ")):
        if name is None or (as_number(words[0]) is None and words[0] != ILLEGIBLE):
            first, *words = words
            if (name := known.get(first.casefold())) is None:
                raise LegacyError(
                    f"Line {line} of the printout starts with {shown(first)}. "
                    f"Start it with one of {', '.join(NAMES)}."
                )
        for word in words:
            _check_word(word, name, line)
        typed.setdefault(name, []).extend(words)
    if not typed:
        raise LegacyError("The printout file has no figures. Type a line such as: count 17")
    lengths = {"P": strata, "matrix": strata, "units": n, "sample": n}
    for name, words in typed.items():
        if name == "P_joint":
            _check_pairs(words, strata)
        elif len(words) != lengths.get(name, 1):
            raise LegacyError(
                f"The printout has {len(words)} numbers for {name}, and this input needs "
                f"{lengths.get(name, 1)}. Check them, and the --mode."
            )
    return Printout(typed)


def _check_word(word: str, name: str, line: int) -> None:
    value = as_number(word)
    if name in _WHOLE and (value is None or not value.is_integer() or value < 0):
        requirement = "a whole number"
    elif value is None and (word != ILLEGIBLE or name == "sample"):
        requirement = "a number such as 0.25"
    else:
        return
    raise LegacyError(
        f"Line {line} of the printout has {shown(word)} for {name}. Give {requirement}."
    )


def _check_pairs(words: list[str], strata: int) -> None:
    numbers = [as_number(word) for word in words[::3] + words[1::3]]
    if not words or len(words) % 3 or any(s not in range(1, strata + 1) for s in numbers):
        raise LegacyError(
            f"P_joint takes s, t and the probability, with s and t from 1 to {strata}, as in: "
            "P_joint 1 2 0.1078"
        )
