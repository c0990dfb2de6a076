"""Find the encoding of a text file, and turn its bytes into UTF-8."""

import codecs
import re
from itertools import islice

import numpy as np
import pyarrow as pa

from pysurvey.errors import SurveyError, quoted, warn
from pysurvey.frames.formats.content import Bytes

UTF8 = "utf-8"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: UTF8,
}
_CODE_PAGES = [*(f"cp{page}" for page in (*range(1250, 1259), 874, 932, 949, 950)), "gb18030"]
_FOREIGN_WORD = re.compile(rb"[A-Za-z]{0,30}[\x80-\xff][A-Za-z\x40\x5b-\x60\x7b-\xff]{0,60}")
# What Western European text does not have, and other code pages give when they are taken for it.
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f]{4}|^[À-ÿ]{3}$|[a-zß-ÿ][À-ÞŒŸŠŽ]|[^\W\d][£¥³¹¼½¾¿¯¡]|"
    r"[£¥³¹¼½¾¯][a-zß-ÿ]|[\ufffd\xa8\xb8¦¬¤]"
)


def detect_encoding(data: Bytes, name: str, given: str | None = None) -> str:
    """The encoding of a file, from all its bytes or from whole lines at its start."""
    marked = next((each for mark, each in _MARKS.items() if data[: len(mark)] == mark), None)
    if marked and (given is None or given.startswith(marked[:6].rstrip("-"))):
        return marked
    if given:
        return UTF8 if given == "utf-8-sig" else given
    head = data[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    if len(re.findall(rb"[\x00-\x08\x0e-\x19]", head)) > len(head) / 30:
        raise SurveyError(
            f"{name} holds binary data of no known type, or is damaged. "
            "Give a CSV, Excel, Parquet, SPSS, Stata, SAS or R file."
        )
    return UTF8 if _is_utf8(data) else _code_page(data, name)


def as_utf8(data: Bytes, encoding: str, name: str) -> Bytes:
    if encoding == UTF8 and _is_utf8(data):
        return data
    try:
        return str(data, encoding).encode()
    except UnicodeDecodeError as error:
        before = str(data[: error.start], encoding, "replace")
        raise SurveyError(
            f"{name} is not valid {encoding} in line {before.count(chr(10)) + 1:,}, after "
            f"{quoted(before[-20:].rpartition(chr(10))[2])}: it is truncated, or mixes encodings. "
            'Correct that line, or name the right one, as in encoding="cp1252".'
        ) from None
    except UnicodeError as error:
        raise SurveyError(f"{name} is not valid {encoding}. Name another encoding.") from error


def _is_utf8(data: Bytes) -> bool:
    buffers = [None, pa.py_buffer(np.array([0, len(data)], np.int64)), pa.py_buffer(data)]
    try:
        pa.Array.from_buffers(pa.large_string(), 1, buffers).validate(full=True)
    except pa.ArrowInvalid:
        return False
    return True


def _code_page(data: Bytes, name: str) -> str:
    """The likeliest Windows code page. No file can prove it, so the user is shown the result."""
    first = int((np.frombuffer(data, np.uint8) > 127).argmax())
    found = [
        each.group() for each in islice(_FOREIGN_WORD.finditer(data, max(first - 30, 0)), 5000)
    ]
    if 2 * sum(_is_utf8(word) for word in found) >= len(found):
        return UTF8  # With stray bytes, which `as_utf8` points out.
    words = list(dict.fromkeys(found))
    odd = sum(bool(_NOT_WESTERN.search(word.decode("cp1252", "replace"))) for word in words)
    encoding = "cp1252"
    if odd > len(words) / 20:
        from charset_normalizer import from_bytes

        best = from_bytes(b" ".join(words), cp_isolation=_CODE_PAGES, threshold=0.5).best()
        if best is None:
            raise SurveyError(
                f"{name} is not UTF-8, and its encoding cannot be told. "
                'Name it, as in encoding="cp1252", or save the file as UTF-8.'
            )
        encoding = best.encoding
    example = quoted(max(words[:20], key=len).decode(encoding, "replace"))
    warn(
        f"{name} is not UTF-8. It was read as {encoding}, which gives {example}. "
        f"Confirm that with encoding={quoted(encoding)}, or name another."
    )
    return encoding
