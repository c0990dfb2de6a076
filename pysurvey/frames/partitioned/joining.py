"""Make one frame of many files: one set of columns, each with one type."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

import dask
import pyarrow as pa

from pysurvey.errors import SurveyError, listing, quoted, warn
from pysurvey.frames.columns import find_column, has_column
from pysurvey.frames.formats.settings import Settings
from pysurvey.frames.output import shown
from pysurvey.frames.partitioned import hive, parquet, styles
from pysurvey.frames.partitioned.engine import compute
from pysurvey.frames.partitioned.files import Piece, Types
from pysurvey.frames.partitioned.texts import FirstReading
from pysurvey.frames.reading import read_file

NO_ROWS = "The frame has no rows. Give a frame with one row for each unit."


class Joined(NamedTuple):
    """The partitions that have rows. `clashes` holds the refusal for each column of two types.

    `int96` names the columns of Spark's times whose unit is still open.
    """

    pieces: list[Piece]
    columns: list[str]
    clashes: dict[str, str]
    int96: frozenset[str]

    def refuse_clashes(self, names: Iterable[str]) -> None:
        for name in names:
            if clash := self.clashes.get(find_column(self.columns, name)):
                raise SurveyError(clash)

    def with_time_units(self, names: Iterable[str]) -> "Joined":
        """Nanoseconds if all times fit, and else microseconds. Seeing that takes a pass."""
        if not (due := self.int96.intersection(names)):
            return self
        own = [piece for piece in self.pieces if piece.footer is not None]
        kinds, fits = dict(own[0].types.kinds), dask.delayed(parquet.fits_nanoseconds)
        for name in due:
            tasks = [fits(p.path, p.groups, p.names[name]) for p in own if name in p.names]
            unit = "ns" if all(compute(tasks, "Checking the range of dates")) else "us"
            kinds[name] = pa.timestamp(unit, kinds[name].tz)
        types = own[0].types._replace(kinds=kinds)
        pieces = [p if p.footer is None else replace(p, types=types) for p in self.pieces]
        return self._replace(pieces=pieces, int96=self.int96 - due)


def join(found: Sequence[Piece], settings: Settings) -> Joined:
    """Parquet files state what is needed. Any others are read once."""
    pieces, readings = _first_readings(found, settings)
    stored = list(dict.fromkeys(name for piece in pieces for name in piece.names))
    columns = list(dict.fromkeys([*stored, *(name for piece in pieces for name in piece.keys)]))
    asked = settings.text_columns(columns)
    kinds, clashes, mixed = _parquet_types(pieces, [name for name in stored if name not in asked])
    text = asked | mixed | {name for name, kind in kinds.items() if parquet.is_text(kind)}
    by_separator = _text_types(pieces, readings, stored, replace(settings, text=tuple(text)))
    of_parquet = Types(kinds=kinds, text=asked | mixed)
    keys = hive.typed_keys([piece.keys for piece in pieces], text)
    pieces = [
        replace(piece, keys=own, types=by_separator.get(piece.separator or "", of_parquet))
        for piece, own in zip(pieces, keys, strict=True)
    ]
    times = [name for name, kind in kinds.items() if pa.types.is_timestamp(kind)]
    int96 = (n for n in times for p in pieces if p.footer and p.names.get(n) in p.footer.int96)
    return Joined(pieces, columns, clashes, frozenset(int96))


def _first_readings(
    found: Sequence[Piece], settings: Settings
) -> tuple[list[Piece], list[FirstReading]]:
    """The partitions that have rows, with their columns under the names of the frame."""
    unread = [
        dask.delayed(Piece.read_first)(_as_task(piece)) for piece in found if piece.footer is None
    ]
    read = iter(compute(unread, "Counting the rows") if unread else ())
    layout = (settings.sheet, settings.separator, settings.header_row)
    if found and not unread and layout != (None, None, None):
        read_file(found[0].path, settings)  # Says that a Parquet file has no use for the option.
    readings = [next(read) if piece.footer is None else piece.read_first() for piece in found]
    first = next((at for at, reading in enumerate(readings) if reading.rows), None)
    if first is None:
        raise SurveyError(NO_ROWS)
    pieces, columns, known = [], list(readings[first].names), {}
    for piece, reading in zip(found, readings, strict=True):
        if reading.names and not any(has_column(columns, name) for name in reading.names):
            raise SurveyError(
                f"{shown(piece.path)} has none of the columns of {shown(found[first].path)}: it "
                f"has {listing(map(quoted, reading.names))}. Give every file a row of names, or "
                "choose the files of the frame with a pattern."
            )
        if reading.rows:
            if (own := tuple(reading.names)) not in known:
                known[own] = _matched(columns, reading.names)
                columns = list(dict.fromkeys([*columns, *known[own]]))
            pieces.append(
                replace(
                    piece,
                    rows=reading.rows,
                    names=known[own],
                    separator=reading.separator,
                    zeros=reading.zeros,
                    dialect=reading.dialect,
                )
            )
    return pieces, [reading for reading in readings if reading.rows]


def _as_task(piece: Piece) -> object:
    return dask.delayed(piece, traverse=False)


def _matched(columns: list[str], names: Sequence[str]) -> dict[str, str]:
    """A file's names by those of the frame, which may differ in letter case and spaces."""
    spare, matched = [name for name in columns if name not in names], {}
    for name in names:
        twins = [] if name in columns else [each for each in spare if has_column([each], name)]
        matched[twins[0] if len(twins) == 1 and twins[0] not in matched else name] = name
    return matched


def _parquet_types(
    pieces: list[Piece], columns: list[str]
) -> tuple[dict[str, pa.DataType], dict[str, str], set[str]]:
    """The type of each column that can have one, the refusals for others, and those with text."""
    kinds, clashes, mixed = {}, {}, set()
    for name in columns:
        stated = {
            (piece.path, piece.names[name]): piece.footer.kinds[piece.names[name]]
            for piece in pieces
            if piece.footer is not None and name in piece.names
        }
        if not stated:
            continue
        by_path = parquet.telling(stated)
        if (kind := parquet.shared_kind(list(by_path.values()))) is not None:
            kinds[name] = kind
        else:
            clashes[name] = _clash(name, by_path)
            if any(map(parquet.is_text, by_path.values())):
                mixed.add(name)
    return kinds, clashes, mixed


def _clash(name: str, by_path: dict[str, pa.DataType]) -> str:
    (first, kind), *others = by_path.items()
    odd = (path for path, other in others if parquet.shared_kind([kind, other]) is None)
    path = next(odd, others[-1][0])
    return (
        f"In partition {shown(path)}: Column {quoted(name)} holds {by_path[path]} values here, "
        f"and {kind} values in {shown(first)}. Give it one type in all."
    )


def _text_types(
    pieces: list[Piece], readings: list[FirstReading], columns: list[str], settings: Settings
) -> dict[str, Types]:
    """By separator: files that differ in it come from other programs, with other decimal marks."""
    settings = replace(settings, text=tuple(name for name in settings.text if name in columns))
    found = {}
    for separator in dict.fromkeys(filter(None, (piece.separator for piece in pieces))):
        own = [at for at, piece in enumerate(pieces) if piece.separator == separator]
        verdict = _judged(
            [pieces[at] for at in own], [readings[at] for at in own], columns, settings
        )
        said = {
            kind: {name: _located(*each, pieces, own) for name, each in messages.items()}
            for kind, messages in verdict.messages.items()
        }
        warn(*said.pop("cautions").values())
        found[separator] = Types(styles=verdict.styles, notes=verdict.notes | said)
    numeric = set(columns).intersection(*(types.styles for types in found.values()))
    return {separator: _with_numbers(types, numeric) for separator, types in found.items()}


def _with_numbers(types: Types, names: set[str]) -> Types:
    """Other columns are text elsewhere, and so here too. They keep their decimal mark."""
    marks = {name: style.mark for name, style in types.styles.items() if style.mark}
    marks = {name: mark for name, mark in marks.items() if name not in names}
    notes = {**types.notes, "marks": {**types.notes.get("marks", {}), **marks}}
    return Types(styles={name: types.styles[name] for name in names}, notes=notes)


def _located(row: int, message: str, pieces: list[Piece], own: list[int]) -> str:
    """A message about a row of the partitions `own`, with its partition and its row in all."""
    starts = [0, *accumulate(pieces[at].rows for at in own)]
    place = bisect_right(starts, row) - 1
    in_all = sum(piece.rows for piece in pieces[: own[place]]) + row - starts[place]
    message = message.replace(f"(row {row + 1}:", f"(row {in_all + 1}:")
    return f"In partition {pieces[own[place]].name}: {message}"


def _judged(
    pieces: list[Piece], readings: list[FirstReading], columns: list[str], settings: Settings
) -> styles.Verdict:
    clues: dict[str, styles.Clues] = {name: {} for name in columns}
    heads, verbatim, start = [], set(), 0
    for piece, reading in zip(pieces, readings, strict=True):
        assert reading.clues is not None
        for name in columns:
            own = reading.clues[piece.names[name]] if name in piece.names else {None: 0}
            for cell, row in own.items():
                clues[name].setdefault(cell, start + row)
        verbatim |= {name for name, own in piece.names.items() if own in reading.verbatim}
        if start < styles.FIRST_ROWS:
            rows = styles.FIRST_ROWS - start
            heads.append(dask.delayed(_first_cells)(_as_task(piece), tuple(columns), rows))
        start += piece.rows
    found = compute(heads, "Reading the first rows")
    first = {
        name: pa.chunked_array([pa.concat_arrays([each[name] for each in found])])
        for name in columns
    }
    return styles.judge(first, clues, start, settings, pieces[0].separator or ",", verbatim)


def _first_cells(piece: Piece, columns: Sequence[str], rows: int) -> dict[str, pa.Array]:
    """Copies, since a slice would take its whole column to the client."""
    cells = piece.cells(columns)
    return {name: pa.concat_arrays(each[:rows].chunks) for name, each in cells.items()}
