"""Give columns of text their types: numbers become numbers, and codes stay as they were typed."""

import re
import unicodedata
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pysurvey.errors import listing, plural, quoted
from pysurvey.frames.columns import find_column, has_column
from pysurvey.frames.formats import numerals
from pysurvey.frames.formats.numerals import MISSING, NUMBER, Cells, blanked, every, some
from pysurvey.frames.formats.settings import Settings

SAMPLE_MARK = "inclusion_probability"  # A file with this column is a sample.
TWO_READINGS = "can be read in two ways"

_CODE_NAME = re.compile(
    r"(?i:(^|[\W_])(id|code|key)$|^(id|code)[\W_]|^stratum$)|[a-z](Id|ID|Code)$"
)
_SHORTEST = r"^(0|[1-9]\d{0,14})\.0$|^(0|[1-9]\d{0,11})\.\d{0,2}[1-9]$"
_TRUTHS = ("True", "TRUE", "true", "False", "FALSE", "false")
_USUAL_MARK = {",": ".", ";": ","}  # By separator.
_PROBE = 100

K = TypeVar("K")
T = TypeVar("T")


class Spellings(dict[str, Any]):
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
    """`values` is None for text. Numbers with two possible decimal `marks` are not yet read."""

    cells: Cells
    values: Any = None
    bare: Cells | None = None
    marks: str = ""
    doubt: str | None = None


def cleaned(cells: Cells) -> Cells:
    """Trimmed, with accents composed, and null where nothing is left."""
    if not all(map(_is_tidy, cells.chunks)):
        cells = pc.utf8_trim(cells, " \t\r\n\0\u00a0\u202f\u200b\u3000\ufeff")
        is_ascii = pc.all(pc.string_is_ascii(cells)).as_py()
        if not is_ascii and some(cells, r"[\pM\x{1100}-\x{11ff}]"):
            distinct = pc.unique(cells.drop_null())
            composed = [unicodedata.normalize("NFC", cell) for cell in distinct.to_pylist()]
            cells = pa.array(composed, cells.type).take(pc.index_in(cells, distinct))
        cells = blanked(cells, pc.equal(cells, ""))
    return cells


def _bytes(chunk: pa.LargeStringArray) -> tuple[Any, Any]:
    """Where each cell starts, with the end of the last, and the bytes (negative if not ASCII)."""
    _, offsets, data = chunk.buffers()
    starts = np.frombuffer(offsets, np.int64)[chunk.offset :][: len(chunk) + 1]
    return starts, np.frombuffer(data or b"\0", np.int8)


def _is_tidy(chunk: pa.LargeStringArray) -> bool:
    """A quick test for ASCII with no space at a cell's end, and no cell empty that is not null."""
    if chunk.null_count == len(chunk):
        return True
    starts, data = _bytes(chunk)
    least = data.min()
    if least < 0 or np.count_nonzero(starts[1:] == starts[:-1]) != chunk.null_count:
        return False
    ends = (starts[:-1], starts[1:] - 1)
    return least > 32 or all(data.take(each, mode="clip").min() > 32 for each in ends)


def as_cells(texts: Collection[str | None]) -> Cells:
    return pa.chunked_array([pa.array(texts, pa.large_string())])


def by_column(task: Callable[[K, Cells], T], columns: Mapping[K, Cells]) -> dict[K, T]:
    """Long columns share the processors, since Arrow and NumPy release the interpreter."""
    is_long = any(len(cells) > 100_000 for cells in columns.values())
    with ThreadPoolExecutor(pa.cpu_count()) as pool:
        results = (pool.map if is_long else map)(task, columns, columns.values())
        return dict(zip(columns, results, strict=True))


def typed(
    columns: Mapping[str, Cells],
    settings: Settings,
    separator: str | None = None,
    verbatim: Collection[str] = (),
) -> pd.DataFrame:
    """A frame of `cleaned` cells, with "doubts" and "spellings" in its attrs if it has any.

    The `separator` hints at the decimal mark. The `verbatim` columns are those marked as text.
    """
    text = {find_column(columns, name) for name in settings.text}
    ids = {name for name in columns if _CODE_NAME.search(name)}
    if settings.id is not None and has_column(columns, settings.id):
        ids.add(find_column(columns, settings.id))

    def examine(name: str, cells: Cells) -> _Column:
        if name in text:
            return _Column(cells)
        column = _examine(name, cells, name in ids)
        return _Column(column.cells) if name in verbatim and len(column.marks) < 2 else column

    found = by_column(examine, columns)
    shown = {column.marks for column in found.values() if len(column.marks) == 1}
    for name, column in found.items():
        if column.bare is not None and len(column.marks) == 2:
            mark = None if name in verbatim else _likely_mark(column.bare, shown, separator)
            found[name] = _settled(name, column, settings.decimal or mark)
    return _assembled(found, separator)


def shown_mark(columns: Collection[Cells]) -> str | None:
    """The decimal mark that some columns show, if none contradicts it or is in doubt."""
    marks = {_examine("", cells, False).marks for cells in columns} - {""}
    return marks.pop() if marks in ({"."}, {","}) else None


def _assembled(found: Mapping[str, _Column], separator: str | None) -> pd.DataFrame:
    data = {
        name: column.cells.to_pandas() if column.values is None else column.values
        for name, column in found.items()
    }
    frame = pd.DataFrame(data, copy=False)
    if doubts := {name: column.doubt for name, column in found.items() if column.doubt}:
        frame.attrs["doubts"] = doubts
    spelt = {name: _spelling(column, separator) for name, column in found.items()}
    if spelt := {name: cells for name, cells in spelt.items() if cells is not None}:
        frame.attrs["spellings"] = Spellings(spelt)
    return frame


def _spelling(column: _Column, separator: str | None) -> Cells | None:
    """Amounts lose their dress. What may be a code (``123 456 789``, ``"1,2"``) keeps it."""
    if column.values is None or column.bare is None:
        return None
    is_list = separator == "," == column.marks and every(column.cells, r"^\d+(,\d+)?$")
    if is_list or every(column.cells, r"^\d{1,3}([ .]\d{3}){2,}$"):
        return column.cells
    return column.bare


def _examine(name: str, cells: Cells, is_id: bool) -> _Column:
    text = _Column(cells)
    head = (cells if cells[:_PROBE].null_count == 0 else cells.drop_null())[:_PROBE].to_pylist()
    if not head:
        return _Column(cells, np.full(len(cells), np.nan))
    if head[0] in _TRUTHS and not is_id and not cells.null_count:
        if not pc.all(pc.is_in(cells, pa.array(_TRUTHS))).as_py():
            return text
        return _Column(cells, _numpy(pc.is_in(cells, pa.array(_TRUTHS[:3]))), cells)
    if not any(cell in MISSING or numerals.is_numeral(cell) for cell in head) or _padded(cells):
        return text
    if not cells.null_count and (whole := _cast(cells, pa.int64())) is not None:
        return _Column(cells, _numpy(whole))
    if is_id and not every(cells, _SHORTEST):
        return text
    column = _plain(cells, cells)
    if column is None:
        filled = blanked(cells, pc.is_in(cells, pa.array(MISSING)))
        if filled.null_count == len(cells):
            return text
        column = _plain(cells, filled) or _dressed(name, cells, filled)
    return column._replace(marks="") if is_id else column


def _padded(cells: Cells) -> bool:
    """Whether a cell has a leading zero, or is hexadecimal (which Arrow would convert)."""
    for chunk in (chunk for chunk in cells.chunks if len(chunk)):
        starts, data = _bytes(chunk)
        zeros = np.flatnonzero(data.take(starts[:-1], mode="clip") == ord("0"))
        seconds = data[starts[zeros[starts[zeros + 1] > starts[zeros] + 1]] + 1]
        if np.isin(seconds, list(b"0123456789xX")).any():
            return True
    return False


def _cast(cells: Cells, kind: pa.DataType) -> Cells | None:
    try:
        cells[:_PROBE].cast(kind)  # Failing on every cell of a long column is slow.
        return cells.cast(kind)
    except pa.ArrowInvalid:
        return None


def _numpy(column: Cells) -> Any:
    return np.require(column.to_numpy(), requirements="W")


def _plain(cells: Cells, filled: Cells) -> _Column | None:
    """Numbers as programs write them, or None."""
    parsed = _cast(filled, pa.float64())
    if parsed is None:
        return None
    values = _numpy(parsed)
    if _loses_digits(filled, values) or _merges_codes(filled, values):
        return _Column(cells)
    marks = "" if not some(filled, r"\.") else ".," if every(filled, NUMBER[","]) else "."
    return _Column(cells, values, cells, marks)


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


def _dressed(name: str, cells: Cells, filled: Cells) -> _Column:
    """Numbers with decimal commas, groups or currencies, or else text."""
    bare, currencies = numerals.undressed(filled)
    marks = "".join(mark for mark in NUMBER if every(bare, NUMBER[mark]))
    if not marks:
        return _Column(cells, doubt=_fault(name, cells, bare))
    if len(currencies) > 1:
        mixed = f"Column {quoted(name)} mixes currencies ({listing(currencies)})."
        return _Column(cells, doubt=f"{mixed} Convert the amounts to one of them.")
    if len(marks) == 1:
        return _converted(cells, bare, marks)._replace(marks=marks)
    return _Column(cells, None, bare, marks) if some(bare, "[.,]") else _converted(cells, bare, ".")


def _converted(cells: Cells, bare: Cells, mark: str) -> _Column:
    bare = numerals.with_point(bare, mark)
    parsed = None if bare.null_count else _cast(bare, pa.int64())
    values = _numpy(bare.cast(pa.float64()) if parsed is None else parsed)
    if parsed is None and _loses_digits(bare, values):
        return _Column(cells)
    return _Column(cells, values, bare)


def _fault(name: str, cells: Cells, bare: Cells) -> str | None:
    """Point at the cells that spoil a column of dressed numbers, and not at the dress."""
    wrong = {mark: pc.invert(pc.match_substring_regex(bare, NUMBER[mark])) for mark in NUMBER}
    rows = min((pc.indices_nonzero(each) for each in wrong.values()), key=len)
    if 2 * len(rows) > len(bare) - bare.null_count:
        return None
    others = _plain(cells, blanked(cells, wrong["."]))
    if others is not None and len(others.marks) < 2 and len(rows) == pc.sum(wrong["."]).as_py():
        return None  # Once the user has mended those cells, the text will parse.
    row = rows[0].as_py()
    is_mixed = not all(each[row].as_py() for each in wrong.values())
    return (
        f"Column {quoted(name)} is {'of mixed decimal marks' if is_mixed else 'not numeric'} in "
        f"{plural(len(rows), 'row')} (row {row + 1}: {quoted(cells[row].as_py())}). "
        "Write numbers there as in the other rows, or name another column."
    )


def _likely_mark(bare: Cells, shown: set[str], separator: str | None) -> str | None:
    """The decimal mark of a column like 1.234, if the rest of the file leaves no doubt."""
    used = "." if some(bare, r"\.") else ","
    if separator == "," and used == "." and "," not in shown:
        return "."
    if len(shown) != 1:
        return None
    [mark] = shown
    if separator in _USUAL_MARK:  # Codes such as 47.11 show a mark too, so two signs must agree.
        return mark if mark == _USUAL_MARK[separator] else None
    return None if used == mark and not every(bare, "[.,]") else mark


def _settled(name: str, column: _Column, mark: str | None) -> _Column:
    if mark == "." and column.values is not None:
        return column
    filled = blanked(column.bare, pc.is_in(column.bare, pa.array(MISSING)))
    if mark is not None:
        return _converted(column.cells, filled, mark)
    row = pc.index(pc.match_substring_regex(filled, "[.,]"), True).as_py()
    point, comma = (numerals.with_point(filled[row : row + 1], each)[0] for each in ".,")
    doubt = (
        f"Column {quoted(name)} {TWO_READINGS} (row {row + 1}: {quoted(column.cells[row])}). "
        f'Pass decimal="." if that is {point}, or decimal="," if it is {comma}.'
    )
    return _Column(column.cells, doubt=doubt)
