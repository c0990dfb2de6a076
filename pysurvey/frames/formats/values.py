"""Give columns of text their types: numbers become numbers, and codes stay as they were typed."""

import re
from collections.abc import Collection, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pysurvey.errors import listing, quoted
from pysurvey.frames.columns import find_column, has_column
from pysurvey.frames.formats import marks, numerals
from pysurvey.frames.formats.cells import as_cells as as_cells
from pysurvey.frames.formats.cells import by_column as by_column
from pysurvey.frames.formats.cells import cleaned as cleaned
from pysurvey.frames.formats.cells import is_padded
from pysurvey.frames.formats.numerals import NUMBER, Cells, blanked, every, some
from pysurvey.frames.formats.settings import Settings
from pysurvey.frames.formats.words import ERRORS, MISSING

SAMPLE_MARK = "inclusion_probability"  # A file with this column is a sample.
_WEIGHT = "weight"

_CODE_NAME = re.compile(
    r"(?i:(^|[\W_])(id|code|key)$|^(id|code)[\W_]|^stratum$)|[a-z](Id|ID|Code)$"
)
_SHORTEST = r"^(0|[1-9]\d{0,14})\.0$|^(0|[1-9]\d{0,11})\.\d{0,2}[1-9]$"
_TRUTHS = ("True", "TRUE", "true", "False", "FALSE", "false")
_PROBE = 100


class Spellings(dict[str, object]):
    """The text that a frame's numbers were read from, so that a sample can repeat it.

    It travels in ``frame.attrs``, which pandas copies at every step and writes as JSON. So it is
    an empty dictionary to all but `write_sample`, and its copies share the text.
    """

    def __init__(self, columns: Mapping[str, Cells] | None = None) -> None:
        self.columns = columns or {}

    def __deepcopy__(self, memo: object) -> "Spellings":
        return self

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Spellings, ()


class _Column(NamedTuple):
    """`values` is None for text. Numbers with two possible decimal `marks` are not yet read.

    `bare` is the cells without their dress, and `spelt` is them as a program would write them.
    A `doubt` forbids using the column as numbers, and a `caution` goes with numbers that were read.
    """

    cells: Cells
    values: Any = None
    bare: Cells | None = None
    marks: str = ""
    doubt: str | None = None
    spelt: Cells | None = None
    caution: str | None = None
    error: str | None = None


def typed(
    columns: Mapping[str, Cells],
    settings: Settings,
    separator: str | None = None,
    verbatim: Collection[str] = (),
) -> pd.DataFrame:
    """A frame of `cleaned` cells. Its attrs hold, by column, what `_assembled` lists.

    The `separator` hints at the decimal mark. The `verbatim` columns are those marked as text.
    """
    text = settings.text_columns(columns)
    ids = {name for name in columns if _CODE_NAME.search(name)}
    if settings.id is not None and has_column(columns, settings.id):
        ids.add(find_column(columns, settings.id))
    given = None if settings.is_decimal_guessed else settings.decimal
    drawn, own = _drawn(columns)

    def examine(name: str, cells: Cells) -> _Column:
        column = _Column(cells)
        if name not in text:
            tidy = cleaned(cells) if name in verbatim else cells
            mark = own if given and own and name in (SAMPLE_MARK, _WEIGHT) else given
            column = _examine(name, tidy, name in ids, mark)
            if column.doubt and given and name in drawn and name not in verbatim:
                column = _examine(name, tidy, name in ids, own or ".")
        if column.values is None and column.bare is None and not column.doubt:
            return _guarded(name, cells, settings.decimal, separator)
        return column._replace(cells=cells)

    found = by_column(examine, columns)
    shown = {name: c.marks for name, c in found.items() if len(c.marks) == 1}
    shown = {name: mark for name, mark in shown.items() if name not in verbatim}

    def settle(name: str, cells: Cells) -> _Column:
        column = found[name]
        hints = marks.Hints(separator, {mark for each, mark in shown.items() if each != name})
        if name in verbatim and len(column.marks) < 2:
            return column._replace(values=None)
        if len(column.marks) == 2:
            mark = own if given and own and name in (SAMPLE_MARK, _WEIGHT) else settings.decimal
            column = _settled(name, column, mark, None if name in verbatim else hints)
        elif column.marks and column.values is not None and not settings.decimal:
            caution = marks.outvoted(name, cells, column.bare, column.marks, hints)
            column = column._replace(caution=caution)
        return column._replace(caution=None) if name in drawn else column

    return _assembled(by_column(settle, columns), separator)


def _drawn(columns: Mapping[str, Cells]) -> tuple[list[str], str | None]:
    """The columns of a sample that its draw wrote, and the mark that its probabilities show."""
    if SAMPLE_MARK not in columns:
        return [], None
    names = list(columns)
    last = max(names.index(name) for name in (SAMPLE_MARK, _WEIGHT) if name in columns)
    shown = (mark for mark in NUMBER if some(columns[SAMPLE_MARK], f"[{mark}]"))
    return names[: last + 1], next(shown, None)


def _guarded(name: str, cells: Cells, decimal: str | None, separator: str | None) -> _Column:
    """Text, with a doubt if its points would be taken for decimal marks and may be none."""
    is_at_risk = decimal == "," or (decimal is None and separator != ",")
    head = cells[:_PROBE].drop_null().to_pylist()
    if not is_at_risk or not any(map(numerals.is_numeral, head)):
        return _Column(cells)
    has_point = pc.any(pc.match_substring(cells, ".")).as_py()
    is_open = has_point and every(cells, r"^[-+]?\d*(\.\d+)?$" if decimal else NUMBER[","])
    return _Column(cells, doubt=marks.kept_as_text(name, cells) if is_open else None)


def shown_mark(columns: Collection[Cells]) -> str | None:
    """The decimal mark that some columns show, if none contradicts it or is in doubt."""
    shown = {_examine("", cells, False, None).marks for cells in columns} - {""}
    return shown.pop() if shown in ({"."}, {","}) else None


def _assembled(found: Mapping[str, _Column], separator: str | None) -> pd.DataFrame:
    data = {
        name: column.cells.to_pandas() if column.values is None else column.values
        for name, column in found.items()
    }
    frame = pd.DataFrame(data, copy=False)
    notes: dict[str, dict[str, object]] = {
        "doubts": {name: column.doubt for name, column in found.items()},
        # Codes with a doubt are known by a value, since the caller may replace the column.
        "codes": {n: float(np.nanmax(c.values)) for n, c in found.items() if _is_coded(c)},
        "cautions": {name: column.caution for name, column in found.items()},
        "errors": {name: column.error for name, column in found.items()},
        # The decimal mark of amounts that stay text, since they may be ids or labels.
        "marks": {n: c.marks or "." for n, c in found.items() if c.values is None and c.spelt},
    }
    for kind, by_name in notes.items():
        if noted := {name: note for name, note in by_name.items() if note}:
            frame.attrs[kind] = noted
    spelt = {name: _spelling(column, separator) for name, column in found.items()}
    if spelt := {name: cells for name, cells in spelt.items() if cells is not None}:
        frame.attrs["spellings"] = Spellings(spelt)
    return frame


def _is_coded(column: _Column) -> bool:
    return column.values is not None and column.doubt is not None


def _spelling(column: _Column, separator: str | None) -> Cells | None:
    """Amounts lose their dress. What may be a code (``123 456 789``, ``"1,2"``) keeps it."""
    if column.values is None or column.spelt is None:
        return None
    is_list = separator == "," == column.marks and every(column.cells, r"^\d+(,\d+)?$")
    if is_list or every(column.cells, r"^\d{1,3}([ .]\d{3}){2,}$"):
        return column.cells
    return column.spelt


def _examine(name: str, cells: Cells, is_id: bool, decimal: str | None) -> _Column:
    text = _Column(cells)
    head = (cells if cells[:_PROBE].null_count == 0 else cells.drop_null())[:_PROBE].to_pylist()
    if not head:
        return _Column(cells, np.full(len(cells), np.nan))
    if not is_id and all(cell in _TRUTHS or cell in ERRORS for cell in head):
        truths = _truths(cells)
        if truths is not None:
            return truths
    if not any(cell in MISSING or numerals.is_numeral(cell) for cell in head) or is_padded(cells):
        return text
    if not cells.null_count and (whole := _cast(cells, pa.int64())) is not None:
        return _Column(cells, _numpy(whole))
    if is_id:
        column = _plain(cells, cells) if every(cells, _SHORTEST) else None
        return (column or text)._replace(marks="")
    column = _plain(cells, cells, decimal)
    if column is not None:
        return column
    filled, error = _filled(cells, MISSING)
    if filled.null_count == len(cells):
        return text
    column = _plain(cells, filled, decimal) or _dressed(name, cells, filled, decimal)
    return column._replace(error=error)


def _filled(cells: Cells, gaps: Collection[str]) -> tuple[Cells, str | None]:
    """The cells without those words, and the first error value among them."""
    is_gap = pc.is_in(cells, pa.array(gaps))
    errors = (word for word in pc.unique(cells.filter(is_gap)).to_pylist() if word in ERRORS)
    return blanked(cells, is_gap), next(errors, None)


def _truths(cells: Cells) -> _Column | None:
    """TRUE and FALSE, or None. Beside "NA" they may be labels, and so stay text."""
    filled, error = _filled(cells, ERRORS)
    if not pc.all(pc.is_in(filled.drop_null(), pa.array(_TRUTHS))).as_py():
        return None
    values = _numpy(pc.is_in(filled, pa.array(_TRUTHS[:3])))
    if filled.null_count:
        values = pd.arrays.BooleanArray(values, _numpy(filled.is_null()))
    return _Column(cells, values, spelt=cells, error=error)


def _cast(cells: Cells, kind: pa.DataType) -> Cells | None:
    try:
        cells[:_PROBE].cast(kind)  # Failing on every cell of a long column is slow.
        return cells.cast(kind)
    except pa.ArrowInvalid:
        return None


def _numpy(column: Cells) -> Any:
    return np.require(column.to_numpy(), requirements="W")


def _plain(cells: Cells, filled: Cells, decimal: str | None = None) -> _Column | None:
    """Numbers as programs write them, or None."""
    parsed = _cast(filled, pa.float64())
    if parsed is None:
        return None
    has_point = some(filled, r"\.")
    if has_point and decimal == ",":
        return None
    values = _numpy(parsed)
    if _loses_digits(filled, values) or _merges_codes(filled, values):
        return _Column(cells)
    shown = "" if not has_point else ".," if every(filled, NUMBER[","]) else "."
    return _Column(cells, values, filled, shown, spelt=cells)


def _loses_digits(cells: Cells, values: Any) -> bool:
    """Whether a whole number is too long for a float, or a code like 12E345 overflows."""
    if max(np.fmax.reduce(values), -np.fmin.reduce(values)) < 2**53:
        return False
    return some(cells.filter(np.abs(values) >= 2**53), r"^[-+]?\d+([eE]\d{3,})?$")


def _merges_codes(cells: Cells, values: Any) -> bool:
    """Whether two spellings, such as 1.1 and 1.10, would become one number."""
    # Short codes meet their twins early, and this search would double the time for a long file.
    cells, values = cells[:20_000], values[:20_000]
    known = ~np.isnan(values)
    spellings = pc.replace_substring_regex(pc.unique(cells.filter(known)), r"\.0+$", "")
    return len(pc.unique(spellings)) > len(np.unique(values[known]))


def _dressed(name: str, cells: Cells, filled: Cells, decimal: str | None) -> _Column:
    """Numbers with decimal commas, groups or currencies, or else text."""
    bare, currencies = numerals.undressed(filled)
    fit = "".join(mark for mark in NUMBER if every(bare, NUMBER[mark]))
    if len(currencies) < 2 and numerals.may_be_labels(cells):
        return _Column(cells, bare=bare, spelt=bare)
    if not fit or (decimal and decimal not in fit):
        doubt = _fault(name, cells, bare, decimal)
        if fit and marks.may_be_codes(cells):  # As labels, they do not depend on the option.
            codes = _plain(cells, cells) or _converted(cells, bare, fit)
            return codes._replace(doubt=doubt, marks="")
        return _Column(cells, doubt=doubt)
    if len(currencies) > 1:
        mixed = f"Column {quoted(name)} mixes currencies ({listing(currencies)})."
        return _Column(cells, doubt=f"{mixed} Convert the amounts to one of them.")
    if len(fit) == 1:
        return _converted(cells, bare, fit)._replace(marks=fit)
    return _Column(cells, None, bare, fit) if some(bare, "[.,]") else _converted(cells, bare, ".")


def _converted(cells: Cells, bare: Cells, mark: str) -> _Column:
    spelt = numerals.with_point(bare, mark)
    parsed = None if spelt.null_count else _cast(spelt, pa.int64())
    values = _numpy(spelt.cast(pa.float64()) if parsed is None else parsed)
    if parsed is None and _loses_digits(spelt, values):
        return _Column(cells)
    return _Column(cells, values, bare, spelt=spelt)


def _fault(name: str, cells: Cells, bare: Cells, decimal: str | None) -> str | None:
    fits = pc.or_(*(pc.match_substring_regex(bare, number) for number in NUMBER.values()))
    others = blanked(cells, pc.invert(fits))
    if others.null_count == len(others):
        return None
    plain = _plain(cells, others, decimal)
    if plain is not None and (len(plain.marks) < 2 or decimal):
        return None  # Once the user has mended the other cells, the text will parse.
    return marks.fault(name, cells, bare, decimal)


def _settled(name: str, column: _Column, mark: str | None, hints: marks.Hints | None) -> _Column:
    """A column like 1.234, by the given mark or else by the hints."""
    cells, bare, caution = column.cells, column.bare, None
    if mark is None and hints is not None:
        mark = marks.likely_mark(bare, hints)
        if mark == ".":
            caution = marks.weak_fractions(name, cells, bare, hints)
    if mark is None:
        return _Column(cells, doubt=marks.two_readings(name, cells, bare))
    if mark == "." and column.values is not None:
        return column._replace(caution=caution)
    return _converted(cells, bare, mark)._replace(caution=caution, error=column.error)
