"""Keep a spreadsheet from running the text of a CSV sample as a formula, and undo that."""

import re

import pyarrow.compute as pc

from pysurvey.frames.formats.numerals import Cells

# Text that already starts with apostrophes gets one more, so that no two texts become one.
_RISKY = r"'*(?:[\t\r\n]|[ \t\r\n]*[-=+@])"
_HARMLESS = re.compile(r"[-+]?[0-9.]+(?:[eE][-+]?[0-9]+)?|-")


def guarded(text: str) -> str:
    return f"'{text}" if re.match(_RISKY, text) and not _HARMLESS.fullmatch(text) else text


def unguarded(cells: Cells) -> Cells:
    return pc.replace_substring_regex(cells, f"^'({_RISKY})", r"\1", max_replacements=1)
