"""Tidy columns of text, quickly: most are seen to need nothing from their bytes alone."""

import unicodedata
from collections.abc import Callable, Collection, Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pysurvey.frames.formats.numerals import Cells, blanked, some

K = TypeVar("K")
T = TypeVar("T")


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


def is_padded(cells: Cells) -> bool:
    """Whether a cell has a leading zero, or is hexadecimal (which Arrow would convert)."""
    for chunk in (chunk for chunk in cells.chunks if len(chunk)):
        starts, data = _bytes(chunk)
        zeros = np.flatnonzero(data.take(starts[:-1], mode="clip") == ord("0"))
        seconds = data[starts[zeros[starts[zeros + 1] > starts[zeros] + 1]] + 1]
        if np.isin(seconds, list(b"0123456789xX")).any():
            return True
    return False
