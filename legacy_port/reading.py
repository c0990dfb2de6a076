"""Read the input of section 2.2: numbers separated by white space."""

import codecs
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from legacy_port.problem import LegacyError, Problem, Vector

LARGEST_FILE = 50_000_000
LARGEST_VALUE = 1e100

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d{1,4})?", re.ASCII)
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text(path: str) -> str:
    """The text of a file, or of standard input for "-", as any editor may have saved it."""
    try:
        with sys.stdin.buffer if path == "-" else Path(path).open("rb") as file:
            data = file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise LegacyError(f"Cannot read {path}: {error.strerror}. Give a text file.") from None
    if len(data) > LARGEST_FILE:
        raise LegacyError(f"{path} is over 50 MB. For so large a frame, use pysurvey two-way.")
    encoding = next((name for mark, name in _MARKS.items() if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and 0 in data[:2]:  # UTF-16 without its mark.
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("latin-1")  # The numbers read the same in every code page.
    return text.rstrip("\x1a\x00")  # DOS marks and pads the end of a file.


def lines_of(text: str) -> Iterator[tuple[int, list[str]]]:
    """The number and the words of each line that has any. A comment starts with #."""
    for number, line in enumerate(re.split(r"\r\n|\r|\n", text), 1):
        if words := line.partition("#")[0].replace("\ufeff", "").replace("\u2212", "-").split():
            yield number, words


def as_number(word: str) -> float | None:
    is_number = _NUMBER.fullmatch(word) and abs(float(word)) <= LARGEST_VALUE
    return float(word) if is_number else None


def shown(word: str) -> str:
    return repr(word[:30] + "..." * (len(word) > 30))


class _Numbers:
    """The numbers of the input one by one, each asked for by what it should be."""

    def __init__(self, text: str) -> None:
        self.words = ((line, word) for line, words in lines_of(text) for word in words)
        self.count, self.line, self.word = 0, 0, ""

    def wrong(self, what: str, requirement: str) -> LegacyError:
        return LegacyError(
            f"Number {self.count} (line {self.line}) is {shown(self.word)}, but it stands for "
            f"{what}, which must be {requirement}. Correct it, or look for a number too many or "
            "too few before it."
        )

    def advance(self) -> bool:
        self.line, self.word = next(self.words, (self.line, ""))
        self.count += 1
        return bool(self.word)

    def real(self, what: str) -> float:
        if not self.advance():
            raise LegacyError(
                f"The input ends too soon: number {self.count}, {what}, is missing. "
                "Add it, or look for a gap before it."
            )
        if (value := as_number(self.word)) is None:
            like = "a number such as 12 or -3.5 (below 1e100), with only white space around it"
            raise self.wrong(what, like)
        return value

    def whole(self, what: str, least: int) -> int:
        value = self.real(what)
        if not value.is_integer() or value < least:
            raise self.wrong(what, f"a whole number, {least} or more")
        return int(value)

    def bounds(self, side: str, count: int) -> tuple[Vector, Vector]:
        lows, highs = [], []
        for k in range(1, count + 1):
            lows.append(self.whole(f"the minimum of {side} {k}", 0))
            highs.append(self.whole(f"the maximum of {side} {k}", 0))
            if highs[-1] < lows[-1]:
                raise self.wrong(f"the maximum of {side} {k}", f"at least its minimum, {lows[-1]}")
        return lows, highs

    def priorities(self, side: str, count: int) -> Vector:
        priorities: dict[int, None] = {}
        for k in range(1, count + 1):
            what = f"the priority of {side} {k}"
            priority = self.whole(what, 1)
            if priority > count or priority in priorities:
                raise self.wrong(what, f"from 1 to {count} and differ from the others")
            priorities[priority] = None
        return list(priorities)

    def cell(self, i: int, j: int) -> list[float]:
        name = f"cell ({i + 1},{j + 1})"
        b = self.whole(f"the size b of {name}", 0)
        return [self.real(f"value {k + 1} of the {b} in {name}") for k in range(b)]


def parse_input(text: str) -> Problem:
    """Read p q; MINR MAXR by row; MINC MAXC by column; n; the priorities; each cell's b and values.

    Parameters
    ----------
    text
        The numbers of section 2.2, separated by white space. A comment starts with `#`.

    Examples
    --------
    >>> parse_input("1 2   2 2   0 2 0 2   2   1   1 2   2 7 8   1 9").y
    [[[7.0, 8.0], [9.0]]]
    """
    numbers = _Numbers(text)
    p, q = numbers.whole("the number of rows p", 1), numbers.whole("the number of columns q", 1)
    minr, maxr = numbers.bounds("row", p)
    minc, maxc = numbers.bounds("column", q)
    n = numbers.whole("the sample size n", 1)
    priorities = numbers.priorities("row", p), numbers.priorities("column", q)
    y = [[numbers.cell(i, j) for j in range(q)] for i in range(p)]
    if numbers.advance():
        raise LegacyError(
            f"Number {numbers.count} (line {numbers.line}), {shown(numbers.word)}, comes after the "
            f"last value of the last cell, ({p},{q}). Remove it, or correct the size of a cell."
        )
    return Problem(minr, maxr, minc, maxc, n, *priorities, y)
