"""Give every unit a 64-bit code, from its id or its row position, and fingerprint a frame.

Saved designs and repeated draws depend on every constant here. ``docs/design-file.md`` states
the arithmetic for auditors.
"""

import sys
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from pysurvey.arrays import Floats, Ints, Words
from pysurvey.errors import SurveyError, quoted, warn
from pysurvey.frames import spreadsheets
from pysurvey.frames.columns import Part, blank, refuse_rows
from pysurvey.frames.labels import Label, text

_WHOLE_NUMBER = r"^(0|-?[1-9][0-9]{0,17})$"
_FNV_OFFSET, _FNV_PRIME = np.uint64(0xCBF29CE484222325), np.uint64(0x100000001B3)
_CHUNK = 1 << 15  # Words that stay in the processor's cache between steps.
_CHECKED_FOR_EXPONENTS = 1000
_WHOLE_IDS = (
    "Take the ids from the original file, and import that column into spreadsheets as text."
)
BATCH = 1 << 16  # Rows to work on at a time, so that no step needs fresh memory.


def mix(words: Words) -> Words:
    """The SplitMix64 finaliser (Steele, Lea and Flood 2014), in place. It is one to one."""
    if len(words) >= BATCH and "pysurvey.compiled" in sys.modules:
        from pysurvey.frames import mixing

        mixing.mix(words)
        return words
    scratch = np.empty(min(len(words), _CHUNK), np.uint64)
    for start in range(0, len(words), _CHUNK):
        z = words[start : start + _CHUNK]
        shifted = scratch[: len(z)]
        z ^= np.right_shift(z, np.uint64(30), out=shifted)
        z *= np.uint64(0xBF58476D1CE4E5B9)
        z ^= np.right_shift(z, np.uint64(27), out=shifted)
        z *= np.uint64(0x94D049BB133111EB)
        z ^= np.right_shift(z, np.uint64(31), out=shifted)
    return words


def _text_codes(texts: pa.LargeStringArray) -> Words:
    """FNV-1a of the UTF-8 bytes of each text, or the whole number that it spells."""
    import pyarrow.compute as pc

    _, offset_buffer, data_buffer = texts.buffers()
    edges = np.frombuffer(offset_buffer, np.int64)[texts.offset :][: len(texts) + 1]
    data, lengths = np.frombuffer(data_buffer or b"\0", np.uint8), np.diff(edges)
    codes, shortest = np.full(len(texts), _FNV_OFFSET), lengths.min()
    for byte in range(shortest):
        codes ^= data[byte:].take(edges[:-1])
        codes *= _FNV_PRIME
    for byte in range(shortest, lengths.max()):
        going = np.flatnonzero(lengths > byte)
        codes[going] = (codes[going] ^ data[edges[going] + byte]) * _FNV_PRIME
    first = data.take(edges[:-1], mode="clip")
    if (first <= ord("9")).any():
        maybe = np.flatnonzero((first <= ord("9")) & ((first != ord("0")) | (lengths == 1)))
        whole = maybe[np.asarray(pc.match_substring_regex(texts.take(maybe), _WHOLE_NUMBER))]
        codes[whole] = texts.take(whole).cast(pa.int64()).to_numpy().view(np.uint64)
    return codes


def id_codes(ids: pd.Series | Sequence[Label]) -> Words:
    """A whole number of up to 18 digits is its own code, typed or not. Other text is hashed."""
    if not isinstance(ids, pd.Series):
        ids = pd.Series(ids, dtype=object)
    if ids.dtype.kind in "iuf" and len(ids) and -1e18 < ids.min() <= ids.max() < 1e18:
        whole = ids.to_numpy(np.int64)
        if ids.dtype.kind != "f" or (whole == ids.to_numpy()).all():
            return whole.view(np.uint64)
    if pd.api.types.infer_dtype(ids) != "string":
        ids = pd.Series([text(value) for value in ids], dtype=object)
    texts = pa.table({"id": pa.array(ids, pa.large_string())}).to_batches(_CHUNK)
    codes = [_text_codes(batch["id"]) for batch in texts if len(batch)]
    return np.concatenate([np.empty(0, np.uint64), *codes])


def unit_codes(part: Part, id: str | None) -> Words:
    """The code of each row: of its id, or with no id its position in the frame. Do not alter."""

    def find() -> Words:
        if id is None:
            return np.arange(part.start, part.start + len(part.rows), dtype=np.uint64)
        ids = part.column(id)
        refuse_rows(part, id, blank(ids), "missing", "Give every unit an id.")
        return id_codes(ids)

    return part.once(("codes", id), find)


def refuse_repeats(part: Part, id: str, codes: Words) -> None:
    """Refuse an id that stands on two rows of the part."""
    if not ((codes[1:] > codes[:-1]).all() or _ascends(part.column(id))):
        _find_repeat(part, id, codes)
    for value in part.column(id).iloc[:_CHECKED_FOR_EXPONENTS]:
        if spreadsheets.is_exponent_form(value):
            warn(f"{_shortened(id, value)}. {_WHOLE_IDS}")
            return


def _shortened(id: str, value: object) -> str:
    shown = quoted(text(value))
    return f"A spreadsheet seems to have shortened the ids in column {quoted(id)}, as in {shown}"


def _find_repeat(part: Part, id: str, codes: Words) -> None:
    ordered = np.sort(codes)
    suspects = np.flatnonzero(np.isin(codes, ordered[1:][ordered[1:] == ordered[:-1]]))
    seen: dict[str, int] = {}
    for position, value in zip(suspects.tolist(), part.column(id).iloc[suspects], strict=True):
        first = seen.setdefault(text(value), position)
        if first != position:
            raise repeated_id(id, value, part.row_name(first), part.row_name(position))


def _ascends(ids: pd.Series) -> bool:
    """Whether text ids are sorted, by length first. Seeing that is far quicker than sorting."""
    if not isinstance(ids.dtype, pd.StringDtype) or len(ids) < _CHUNK:
        return False
    import pyarrow.compute as pc

    texts = pa.array(ids)
    growth = np.diff(np.asarray(pc.binary_length(texts)))
    is_later = np.asarray(pc.greater(texts[1:], texts[:-1]))
    return bool(is_later.all() or ((growth > 0) | ((growth == 0) & is_later)).all())


def repeated_id(id: str, value: object, first: str, second: str) -> SurveyError:
    if spreadsheets.is_exponent_form(value) or spreadsheets.ends_in_lost_digits(text(value)):
        return SurveyError(
            f"{_shortened(id, value)}, which now stands for several units ({first}; {second}). "
            f"Keep all those rows. {_WHOLE_IDS}"
        )
    return SurveyError(
        f"Column {quoted(id)} repeats the id {quoted(text(value))} ({first}; {second}). "
        "Each unit needs an id of its own: remove the duplicates, or name another column."
    )


def number_words(values: Floats) -> Words:
    """Numbers for `digest`, cut to about 8 digits because CSV readers differ in the last one."""
    words = (values + 0.0).view(np.uint64)
    words += np.uint64(1 << 23)
    words >>= np.uint64(24)
    return words


def label_words(codes: Ints, labels: Iterable[object]) -> Words:
    """Labels for `digest`."""
    return id_codes([text(label) for label in labels])[codes]


def digest(codes: Words, columns: Iterable[Words]) -> int:
    """A sum over the rows, so the digests of the parts of a frame add up to that of the whole."""
    rows = mix(codes + np.uint64(1))
    for words in columns:
        rows += words
        mix(rows)
    return int(rows.sum(dtype=np.uint64))


def fingerprint(digests: Iterable[int]) -> str:
    return f"{sum(digests) % 2**64:016x}"
