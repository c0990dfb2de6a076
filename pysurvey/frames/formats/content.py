"""Get the bytes of a file or of standard input, unpack them, and tell what they are."""

import io
import mmap
import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import IO, Any, NamedTuple

import pyarrow as pa

from pysurvey.errors import SurveyError, SurveyWarning, listing, missing_extra, quoted, suggestion
from pysurvey.frames.formats.settings import (
    HEAD_BYTES,
    LARGEST_FILE,
    LARGEST_UNPACKED,
    TOO_LARGE,
)
from pysurvey.frames.output import FilePath, shown

Bytes = bytes | bytearray | mmap.mmap
STANDARD_INPUT = "-"
TEXT, EXCEL, ZIP = "text", "Excel", "zip"

# Each kind of content, how it begins, and the endings of its file names.
_PACKED = {
    "gzip": (rb"\x1f\x8b", ".gz"),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", ".bz2"),
    "xz": (rb"\xfd7zXZ\x00", ".xz"),
    "zstd": (rb"\x28\xb5\x2f\xfd", ".zst"),
    ZIP: (rb"PK(\x03\x04|\x05\x06)", ".zip"),
}
_KINDS = {
    EXCEL: (rb"\xd0\xcf\x11\xe0", ".xlsx .xlsm .xlsb .xls .ods"),
    "Parquet": (rb"PAR1\x15", ".parquet .pq"),
    "Arrow": (rb"(?s)ARROW1\x00|FEA1\x00|\xff{4}...\x00", ".arrow .feather .arrows"),
    "SPSS": (rb"\$FL[23]", ".sav .zsav"),
    "SPSS portable": (rb"(?s).{0,600}SPSSPORT", ".por"),
    "Stata": (rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01", ".dta"),
    "SAS": (rb"\x00{12}\xc2\xea\x81\x60", ".sas7bdat"),
    "SAS transport": (rb"HEADER RECORD\*{7}LIB", ".xpt"),
    "RData": (rb"RD[ABX][23]\r?\n", ".rdata .rda"),
    "RDS": (rb"X\n\x00\x00\x00[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n", ".rds"),
    "PDF": (rb"%PDF-", ""),
    "image": (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a", ""),
    "HTML or XML": (rb"(?i)(\xef\xbb\xbf)?\s*<(!doctype|html|\?xml|table)", ""),
    "JSON": (rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"', ""),
    TEXT: (rb"", ".csv .tsv .tab"),
}
_ENDINGS = {end: kind for kind, (_, ends) in (_PACKED | _KINDS).items() for end in ends.split()}
_ENCRYPTED_SPSS = b"\x1c" + bytes(7) + b"ENCRYPTED"
_WORKBOOK_PART = re.compile(r"(?i)content\.xml|xl[/\\].*\.(xml|bin)|(.*[/\\])?workbook\.(xml|bin)")
# A Path keeps only one of the slashes. A single letter before the colon is a Windows drive.
_URL = re.compile(r"[A-Za-z][\w+.-]+(::?[\w+.-]+)*:[/\\]")


class Content(NamedTuple):
    """Unpacked bytes, their kind, and the file as messages name it."""

    data: Bytes
    kind: str
    name: str


def load(path: FilePath) -> Content:
    refuse_url(path, "Download the file, or read it with Dask and pass the Dask DataFrame.")
    is_piped = os.fspath(path) == STANDARD_INPUT
    name = "Standard input" if is_piped else shown(path)
    data = _standard_input(name) if is_piped else _file(Path(path).expanduser(), name)
    endings = [ending.lower() for ending in Path(path).suffixes]
    kind = _kind(data, name)
    if kind in _PACKED:
        named = _ENDINGS.get(endings[-1]) if endings else None
        if named not in ("RDS", "RData"):  # R packs its files without saying so in the name.
            _check_name(name, endings, kind)
            endings = endings[:-1]
        with damaged(name, kind):
            data = _drain(_unpacking(data, kind, name), name)
        kind = _kind(data, name)
    if kind in _PACKED or not _KINDS[kind][1]:
        raise SurveyError(
            f"{name} holds {kind} data, not a table. Give a CSV, Excel, Parquet, SPSS, Stata, "
            "SAS or R file."
        )
    _check_name(name, endings, kind)
    return Content(data, kind, name)


def refuse_url(path: FilePath, way_out: str) -> None:
    """Refuse an address by its spelling, so that no connection is ever tried."""
    start = _URL.match(os.fspath(path))
    if start and not os.path.isdir(start[0]):  # noqa: PTH112  (It never raises.)
        if start[0].lower().startswith("file:"):
            way_out = 'Give the path without "file:".'
        raise SurveyError(
            f"{shown(path)} is a URL, and only local paths are read and written. {way_out}"
        )


def protected(name: str) -> SurveyError:
    return SurveyError(
        f"{name} is password protected. Open it, remove the protection, and save it again."
    )


@contextmanager
def damaged(name: str, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a bad file into a refusal."""
    try:
        yield
    except (SurveyError, SurveyWarning, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in a Rust library is no Exception.
        reason = quoted(str(error) or type(error).__name__, 100)
        raise SurveyError(
            f"{name} cannot be read as {kind} data: it is truncated, damaged or protected "
            f"({reason}). Save or copy it again."
        ) from error


def optional(module: str, purpose: str, extra: str) -> ModuleType:
    """A library that an extra installs."""
    try:
        return import_module(module)
    except ImportError:
        raise missing_extra(purpose, module.replace("_", "-"), extra) from None


def _standard_input(name: str) -> Bytes:
    if sys.stdin is None or sys.stdin.isatty():
        raise SurveyError("Nothing is piped to standard input. Pipe a table in, or name a file.")
    if not hasattr(sys.stdin, "buffer"):
        return sys.stdin.read().encode()
    return _drain(sys.stdin.buffer, name)


def _file(path: Path, name: str) -> Bytes:
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            if size > LARGEST_FILE:
                raise SurveyError(
                    f"{name} has {size / 2**30:,.1f} GiB; the limit for one file is "
                    f"{LARGEST_FILE >> 30} GiB. {TOO_LARGE}"
                )
            if size > HEAD_BYTES:
                return mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            return _drain(file, name)  # A pipe has no size.
    except FileNotFoundError:
        beside = os.listdir(path.parent) if os.access(path.parent, os.R_OK) else []  # noqa: PTH208
        hint = suggestion(path.name, beside[:2000]) or " Check its name and folder."
        raise SurveyError(f"There is no file {name}.{hint}") from None
    except OSError as error:
        raise SurveyError(f"Cannot read {name}: {error.strerror}. Give a file to read.") from error


def _drain(stream: IO[bytes], name: str) -> Bytes:
    data = bytearray(stream.read(HEAD_BYTES))
    if len(data) == HEAD_BYTES and data.count(data[:1]) == HEAD_BYTES:
        raise SurveyError(f"{name} repeats one byte and holds no table. Check how it was made.")
    while block := stream.read(1 << 24):
        data += block
        if len(data) > LARGEST_UNPACKED:
            raise SurveyError(
                f"{name} holds over {LARGEST_UNPACKED >> 30} GiB, the limit for compressed and "
                f"piped data. {TOO_LARGE}"
            )
    return data


def _kind(data: Bytes, name: str) -> str:
    if not len(data):
        raise SurveyError(f"{name} is empty. Give a table with one row for each unit.")
    head = data[:4096]
    if head[:4] == data[-4:] == b"PARE" or head[:17] == _ENCRYPTED_SPSS:
        raise protected(name)
    kind = next(kind for kind, (start, _) in (_PACKED | _KINDS).items() if re.match(start, head))
    if kind == ZIP:
        with damaged(name, "Excel or zip"):
            members = archive(data).namelist()
        if any(map(_WORKBOOK_PART.fullmatch, members)):
            return EXCEL
    return kind


def _check_name(name: str, endings: list[str], kind: str) -> None:
    named = _ENDINGS.get(endings[-1], kind) if endings else kind
    if named != kind:
        ending = (_PACKED | _KINDS)[kind][1].split()[0]
        raise SurveyError(
            f"{name} is named as {named}, but its content is not: it is damaged, or of another "
            f"type. If it is {kind}, let its name end in {ending}."
        )


def archive(data: Bytes) -> Any:
    import zipfile

    return zipfile.ZipFile(io.BytesIO(data))


def _unpacking(data: Bytes, kind: str, name: str) -> IO[bytes]:
    if kind == "zstd":
        return pa.CompressedInputStream(pa.BufferReader(data), kind)
    if kind != ZIP:
        module = {"gzip": "gzip", "bzip2": "bz2", "xz": "lzma"}[kind]
        return import_module(module).open(io.BytesIO(data))
    packed = archive(data)
    files = [each for each in packed.namelist() if not re.search(r"^__MACOSX|(^|/)\.|/$", each)]
    if len(files) != 1:
        raise SurveyError(
            f"{name} holds {len(files)} files ({listing(map(quoted, files))}). "
            "Unpack it, and give the one with the frame."
        )
    if packed.getinfo(files[0]).flag_bits & 1:
        raise protected(name)
    return packed.open(files[0])
