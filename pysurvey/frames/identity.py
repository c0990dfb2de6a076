"""Give every unit a 64-bit code, from its id or its row position, and fingerprint a frame.

Saved designs and repeated draws depend on every constant here. ``docs/design-file.md`` states
the arithmetic for auditors.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa

from pysurvey.arrays import Floats, Ints, Words
from pysurvey.errors import SurveyError, quoted
from pysurvey.frames.columns import Part, blank, refuse_rows
from pysurvey.frames.labels import Label, text

_WHOLE_NUMBER = r"^(0|-?[1-9][0-9]{0,17})$"
_FNV_OFFSET, _FNV_PRIME = np.uint64(0xCBF29CE484222325), np.uint64(0x100000001B3)
_CHUNK = 1 << 15  # Words that stay in the processor's cache between steps.


def mix(words: Words) -> Words:
    """The SplitMix64 finaliser (Steele, Lea and Flood 2014), in place. It is one to one."""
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


def _fnv(texts: pa.LargeStringArray) -> Words:
    """FNV-1a of the UTF-8 bytes of each text."""
    _, offset_buffer, data_buffer = texts.buffers()
    offsets = np.frombuffer(offset_buffer, np.int64)[texts.offset :][: len(texts) + 1]
    data = np.frombuffer(data_buffer or b"", np.uint8)
    codes = np.full(len(texts), _FNV_OFFSET)
    for start in range(0, len(texts), _CHUNK):
        edges, chunk = offsets[start : start + _CHUNK + 1], codes[start : start + _CHUNK]
        lengths = np.diff(edges)
        shortest = lengths.min()
        for byte in range(lengths.max()):
            going = slice(None) if byte < shortest else np.flatnonzero(lengths > byte)
            chunk[going] = (chunk[going] ^ data[edges[:-1][going] + byte]) * _FNV_PRIME
    return codes


def id_codes(ids: pd.Series | Sequence[Label]) -> Words:
    """A whole number of up to 18 digits is its own code, typed or not. Other text is hashed."""
    import pyarrow.compute as pc

    if not isinstance(ids, pd.Series):
        ids = pd.Series(ids, dtype=object)
    if ids.dtype.kind in "iuf" and len(ids) and -1e18 < ids.min() <= ids.max() < 1e18:
        whole = ids.to_numpy(np.int64)
        if ids.dtype.kind != "f" or (whole == ids.to_numpy()).all():
            return whole.view(np.uint64)
    if pd.api.types.infer_dtype(ids) != "string":
        ids = pd.Series([text(value) for value in ids], dtype=object)
    texts = pa.chunked_array([pa.array(ids, pa.large_string())]).combine_chunks()
    is_whole = pc.match_substring_regex(texts, _WHOLE_NUMBER)
    mask = is_whole.to_numpy(zero_copy_only=False)
    codes = np.empty(len(texts), np.uint64)
    codes[mask] = texts.filter(is_whole).cast(pa.int64()).to_numpy().view(np.uint64)
    codes[~mask] = _fnv(texts.filter(pc.invert(is_whole)))
    return codes


def unit_codes(part: Part, id: str | None) -> Words:
    """The code of each row: of its id, or with no id its position in the frame. Do not alter."""
    if id is None:
        return np.arange(part.start, part.start + len(part.rows), dtype=np.uint64)
    ids = part.column(id)
    refuse_rows(part, id, blank(ids), "missing", "Give every unit an id.")
    return id_codes(ids)


def refuse_repeats(part: Part, id: str, codes: Words) -> None:
    """Refuse an id that stands on two rows of the part."""
    if (codes[1:] > codes[:-1]).all():
        return
    ordered = np.sort(codes)
    suspects = np.flatnonzero(np.isin(codes, ordered[1:][ordered[1:] == ordered[:-1]]))
    seen: dict[str, int] = {}
    for position, value in zip(suspects, part.column(id).iloc[suspects], strict=True):
        first = seen.setdefault(text(value), position)
        if first != position:
            raise repeated_id(id, value, part.row_name(first), part.row_name(position))


def repeated_id(id: str, value: object, first: str, second: str) -> SurveyError:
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
