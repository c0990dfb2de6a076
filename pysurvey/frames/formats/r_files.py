"""Find the data frames in an .rds or .RData file.

rdata parses the file. Its own conversion is not used: that stops at the first function or matrix
anywhere in a workspace, and passes over attributes that change what a column means.
"""

import codecs
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pysurvey.errors import SurveyError, quoted
from pysurvey.frames.formats.content import Content, optional
from pysurvey.frames.r_values import ATTRIBUTES, NA_INTEGER, RVector, data_frame

Node = Any  # An rdata.parser.RObject.

_TYPES = {"REAL": "double", "INT": "integer", "LGL": "logical", "CPLX": "complex"}
_LATIN1, _UTF8 = 4, 8  # Among the flags of a text.


def frames(content: Content, encoding: str | None) -> dict[str, Callable[[], pd.DataFrame]]:
    """A reader for each data frame by name or, if there is none, for each vector of numbers."""
    optional("rdata", "Reading an R file", "formats")
    from pysurvey.frames.formats.r_parser import parse

    parsed = parse(bytes(content.data))
    encodings = [encoding or "utf-8"]
    with suppress(LookupError):
        encodings += [] if encoding else [codecs.lookup(parsed.extra.encoding or "").name]
    reader = _Reader(content.name, encodings)
    objects = {"x": parsed.object} if content.kind == "RDS" else dict(reader.pairs(parsed.object))
    tables = {name: node for name, node in objects.items() if reader.is_frame(node)}
    if tables:
        return {name: partial(reader.frame, node) for name, node in tables.items()}
    return {
        name: partial(data_frame, [name], [vector], None)
        for name, node in objects.items()
        if _is_numbers(vector := reader.vector(node))
    }


def _is_numbers(vector: RVector) -> bool:
    is_flat = vector.type in ("double", "integer") and len(vector.attribute("dim")) < 2
    return is_flat and not vector.inherits("factor", "Date", "POSIXct")


class _Reader:
    """Turns the nodes that are asked for, and no others, into vectors."""

    def __init__(self, name: str, encodings: list[str]) -> None:
        self.name, self.encodings = name, encodings

    def pairs(self, node: Node) -> Iterator[tuple[str, Node]]:
        """The names and values of a pairlist."""
        while node is not None and node.info.type.name == "LIST":
            value, rest = node.value
            yield self.symbol(node.tag), value
            node = rest

    def symbol(self, node: Node) -> str:
        return self.text((node.referenced_object or node).value) or ""

    def text(self, node: Node) -> str | None:
        if node.value is None:
            return None
        flags = node.info.gp
        marked = ["utf-8"] if flags & _UTF8 else ["latin-1"] if flags & _LATIN1 else []
        for encoding in marked + self.encodings:
            try:
                return node.value.decode(encoding)
            except UnicodeDecodeError:
                continue
        raise SurveyError(
            f"{self.name} has text that is not {self.encodings[0]} "
            f"({quoted(node.value.decode(errors='replace'))}). "
            'Name its encoding, as in encoding="cp1252".'
        )

    def attributes(self, node: Node) -> dict[str, Node]:
        return dict(self.pairs(node.value[2] if _is_compact(node) else node.attributes))

    def is_frame(self, node: Node) -> bool:
        found = self.attributes(node)
        classes = [self.vector(found[name]) for name in ("class", ".S3Class") if name in found]
        return "row.names" in found and any("data.frame" in each.values for each in classes)

    def frame(self, node: Node) -> pd.DataFrame:
        table, rows = self.vector(node), self.vector(self.attributes(node)["row.names"]).series()
        # R stores the row numbers 1 to n as NA and n, or -n.
        count = abs(rows[1]) if len(rows) == 2 and pd.isna(rows[0]) else len(rows)
        numbers = RVector("integer", np.arange(1, count + 1, dtype=np.int32))
        given = table.attribute("names") or [None] * len(table.values)
        names = [
            name if pd.notna(name) and name else f"column_{at}" for at, name in enumerate(given, 1)
        ]
        frame = data_frame(names, table.values, numbers, utc=True)
        for at, (_, column) in enumerate(list(frame.items())):
            if pd.api.types.infer_dtype(column) == "string":
                frame.isetitem(at, column.astype("string"))
        return frame

    def vector(self, node: Node) -> RVector:
        bare = self._expanded(node) if _is_compact(node) else self._bare(node)
        found = self.attributes(node).items()
        return bare._replace(attributes={k: self.vector(v) for k, v in found if k in ATTRIBUTES})

    def _bare(self, node: Node) -> RVector:
        kind = node.info.type.name
        if kind in ("REAL", "CPLX"):
            return RVector(_TYPES[kind], np.ascontiguousarray(node.value))
        if kind in ("INT", "LGL"):
            return RVector(_TYPES[kind], np.ma.filled(node.value.astype(np.int32), NA_INTEGER))
        if kind == "STR":
            return RVector("character", [self.text(each) for each in node.value])
        if kind == "RAW":
            return RVector("character", [f"{byte:02x}" for byte in node.value])
        if kind == "VEC":
            return RVector("list", [self.vector(each) for each in node.value])
        return RVector("NULL" if kind == "NILVALUE" else "object", ())

    def _expanded(self, node: Node) -> RVector:
        """The values of a vector that R keeps in a compact form (ALTREP).

        rdata's own expansion drops the end of ``9:1``, and misspells ``as.character(x)``.
        """
        description, state, _ = node.value
        form = self.symbol(description.value[0])
        if form in ("compact_intseq", "compact_realseq"):
            count, start, step = state.value
            values = start + step * np.arange(int(count), dtype=float)
            is_whole = form == "compact_intseq"
            return (
                RVector("integer", values.astype(np.int32))
                if is_whole
                else RVector("double", values)
            )
        if form == "deferred_string":
            numbers, penalty = (self.vector(each).series().tolist() for each in state.value)
            return RVector("character", [_spelt(number, penalty[0]) for number in numbers])
        if form.startswith("wrap_"):
            return self.vector(state.value[0])
        return self.vector(state) if form.startswith("arrow::") else RVector("object", ())


def _is_compact(node: Node) -> bool:
    return node.info.type.name == "ALTREP"


def _spelt(number: Any, penalty: int) -> str | None:
    """A number as ``as.character`` gives it: 15 digits, with an exponent if that is shorter."""
    if pd.isna(number):
        return None
    if isinstance(number, int):
        return str(number)
    if np.isinf(number):
        return "Inf" if number > 0 else "-Inf"
    rounded = float(f"{number:.15g}") + 0.0
    fixed = (
        f"{number + 0.0:.0f}"
        if abs(number) >= 1e15
        else np.format_float_positional(rounded, trim="-")
    )
    scientific = np.format_float_scientific(rounded, trim="-")
    return fixed if len(fixed) <= len(scientific) + penalty else scientific
