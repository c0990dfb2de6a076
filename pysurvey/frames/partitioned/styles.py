"""Type the columns of many text files as if they were one file, without holding them all.

Whether a column is text, and which mark is its decimal one, shows in its first rows and in the
shapes of its cells: ``9.990`` is the shape of ``1.250`` and of ``4.710``. So each part gives a few
cells of each shape, the reader of single files judges them all together, and every part follows.
"""

import re
from collections.abc import Collection, Mapping, Sequence
from itertools import cycle, islice
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pysurvey.arrays import Ints
from pysurvey.errors import SurveyError, quoted
from pysurvey.frames.columns import Part, numbers
from pysurvey.frames.formats.numerals import MISSING, Cells, blanked, is_numeral
from pysurvey.frames.formats.settings import Settings
from pysurvey.frames.formats.values import as_cells, typed

FIRST_ROWS = 20_000  # So many are judged as they stand.
_MOST_WORDS = 100  # Shapes that are no numbers. A column with so many is text for sure.
_PROBE = 1_000
# Shapes of which some cells may fit a float or an integer, and others not.
_HUGE = r"^[^\d.]*[1-9]\d{15}|\d(\D+\d{3}){5}|\d[eE]\d{3}"

Clues = dict[str | None, int]  # Cells, each with the first row that has it.


class Style(NamedTuple):
    """How a column of numbers is read. Unless Arrow can cast it, that is beside its `clues`."""

    dtype: object
    mark: str | None = None
    clues: tuple[str | None, ...] = ()


class Verdict(NamedTuple):
    """The columns with no style are text. `notes` are what the reader leaves in a frame's attrs.

    `messages` holds the "doubts" and "cautions" among them, each with the row that it is about.
    """

    styles: dict[str, Style]
    notes: dict[str, dict[str, str]]
    messages: dict[str, dict[str, tuple[int, str]]]


def clues_of(cells: Cells) -> Clues:
    """Two cells of each shape, an empty cell if there is one, and the ends of very long numbers."""
    for some in (cells[:_PROBE], cells):
        shapes = pa.concat_arrays([_shapes(chunk) for chunk in some.chunks])
        coded = shapes.dictionary_encode("encode")
        codes = coded.indices.to_numpy()  # In the order in which the shapes first appear.
        firsts = np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))
        count, words = 0, 0
        for shape in coded.dictionary:
            count, words = count + 1, words + (not is_numeral((shape.as_py() or b"").decode()))
            if words == _MOST_WORDS:
                break
        if words == _MOST_WORDS or len(some) == len(cells):
            break
    lasts = firsts.copy()
    np.maximum.at(lasts, codes, np.arange(len(codes)))
    rows = np.union1d(firsts[:count], lasts[:count])
    is_huge = pc.match_substring_regex(coded.dictionary[:count], _HUGE).fill_null(False)
    if len(huge := np.flatnonzero(is_huge)):
        rows = np.union1d(rows, _extremes(some, codes, np.flatnonzero(np.isin(codes, huge))))
    clues: Clues = {}
    for cell, row in zip(some.take(rows).to_pylist(), rows.tolist(), strict=True):
        clues.setdefault(cell, row)
    return clues


def _extremes(cells: Cells, shapes: Ints, rows: Ints) -> Ints:
    """Among these rows, the first with the least and with the greatest cell of each shape."""
    own = cells.take(rows)
    ends = pa.table({"shape": shapes[rows], "cell": own}).group_by("shape", use_threads=False)
    ends = ends.aggregate([("cell", "min"), ("cell", "max")])
    chosen = pa.concat_arrays([*ends["cell_min"].chunks, *ends["cell_max"].chunks])
    which = pc.index_in(own, chosen).fill_null(-1).to_numpy()
    return rows[which >= 0][np.unique(which[which >= 0], return_index=True)[1]]


def _shapes(chunk: pa.LargeStringArray) -> pa.Array:
    """Each digit as 9, but for a zero that opens a run of digits or ends the cell."""
    validity, offsets, data = chunk.buffers()
    if chunk.null_count == len(chunk):
        return pa.nulls(len(chunk), pa.large_binary())
    edges = np.frombuffer(offsets, np.int64)[chunk.offset :][: len(chunk) + 1]
    text = np.frombuffer(data or b"\0", np.uint8)[: max(edges[-1], 1)]
    is_digit = text - np.uint8(ord("0")) < 10
    is_inner = np.append(False, is_digit[:-1])
    is_inner[edges[edges < len(text)]] = is_inner[edges[1:] - 1] = False
    is_hidden = is_digit & (is_inner | (text != ord("0")))
    shapes = np.maximum(text, is_hidden * np.uint8(ord("9")))
    buffers = [validity, offsets, pa.py_buffer(shapes)]
    return pa.Array.from_buffers(pa.large_binary(), len(chunk), buffers, offset=chunk.offset)


def judge(
    first: Mapping[str, Cells],
    clues: Mapping[str, Clues],
    rows: int,
    settings: Settings,
    separator: str,
    verbatim: Collection[str],
) -> Verdict:
    """From the `first` of so many `rows`, and the clues of all."""
    known = len(next(iter(first.values())))
    later = {name: _beyond(found, known) for name, found in clues.items()}
    extra = max(map(len, later.values()))
    columns = {}
    for name, cells in first.items():
        filler = cycle(cells[:extra].to_pylist())  # It brings the columns to one length.
        added = [*later[name], *islice(filler, extra - len(later[name]))]
        columns[name] = _with(cells, added)
    frame = typed(columns, settings, separator, verbatim)
    styles = {
        name: _style(name, cells, frame[name], separator)
        for name, cells in columns.items()
        if pd.api.types.is_numeric_dtype(frame[name])
    }
    notes = notes_of(frame)
    for name in columns.keys() - styles.keys():
        if any(is_numeral(cell or "") for cell in clues[name]) and (fault := _fault(frame, name)):
            notes.setdefault("doubts", {})[name] = fault
    messages = {
        kind: {
            name: _placed(message, known, list(later[name].values()), is_sampled=known < rows)
            for name, message in notes.pop(kind, {}).items()
        }
        for kind in ("doubts", "cautions")
    }
    return Verdict(styles, notes, messages)


def _fault(frame: pd.DataFrame, name: str) -> str | None:
    """Why a column of text cannot serve as numbers, though each part's share of it might."""
    try:
        numbers(Part(frame), name, allow_missing=True)
    except SurveyError as error:
        return re.sub(r", index \d+:", ":", str(error), count=1)
    return None


def notes_of(frame: pd.DataFrame) -> dict[str, dict[str, str]]:
    """What a reader noted of each column. Spellings go by the rows of one file, and are left."""
    return {kind: notes for kind, notes in frame.attrs.items() if kind not in ("spellings", "file")}


def _beyond(clues: Clues, known: int) -> Clues:
    """The clues past the first rows, in the order of their rows and with few of each shape."""
    cells = sorted((cell for cell, row in clues.items() if row >= known), key=clues.__getitem__)
    kept = clues_of(as_cells(cells)) if cells else {}
    return {cell: clues[cell] for cell in cells if cell in kept}


def _with(cells: Cells, more: Sequence[str | None]) -> Cells:
    return pa.chunked_array([*cells.chunks, *as_cells(more).chunks], pa.large_string())


def _placed(message: str, known: int, rows: list[int], is_sampled: bool) -> tuple[int, str]:
    """A message about the cells that were judged, as one about the frame."""
    named = re.search(r"(?<=\(row )\d+", message)
    row = int(named[0]) - 1 if named else 0
    if named and known <= row < known + len(rows):
        row = rows[row - known]
        message = f"{message[: named.start()]}{row + 1}{message[named.end() :]}"
    return row, re.sub(r" [\d,]+ rows? \(", " some rows (", message) if is_sampled else message


def _style(name: str, cells: Cells, values: pd.Series, separator: str) -> Style:
    """The quickest way to read these cells as these values."""
    clues = tuple(clues_of(cells))
    for style in (Style(values.dtype), *(Style(values.dtype, mark, clues) for mark in ".,")):
        found = _numbers(cells, style, separator)
        if found is not None and values.equals(found):
            return style
    raise _unlike(name)


def _numbers(cells: Cells, style: Style, separator: str) -> pd.Series | None:
    if style.mark is not None:
        settings = Settings(decimal=style.mark)
        found = typed({"x": _with(cells, style.clues)}, settings, separator)["x"].iloc[: len(cells)]
        return found.astype(style.dtype) if pd.api.types.is_numeric_dtype(found) else None
    if style.dtype not in (np.int64, np.float64):
        return None
    if style.dtype == np.float64 and pc.any(gaps := pc.is_in(cells, pa.array(MISSING))).as_py():
        cells = blanked(cells, gaps)
    try:
        return pd.Series(cells.cast(pa.from_numpy_dtype(style.dtype)).to_numpy())
    except pa.ArrowInvalid:
        return None


def converted(name: str, cells: Cells, style: Style | None, separator: str) -> pd.Series:
    """One part's cells, as they are in the whole frame."""
    values = cells.to_pandas() if style is None else _numbers(cells, style, separator)
    if values is None:
        raise _unlike(name)
    return values


def _unlike(name: str) -> SurveyError:
    return SurveyError(
        f"Column {quoted(name)} does not hold numbers in one style in all partitions. "
        "Write it alike in all, or keep it as text."
    )
