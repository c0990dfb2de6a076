"""Summarise the size measure of a frame in memory, domain by domain."""

from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.errors import SurveyError, listing, quoted
from pysurvey.frames.columns import Part, numbers
from pysurvey.frames.identity import id_codes, unit_codes
from pysurvey.frames.labels import Label, encode, plain, text
from pysurvey.frames.reads import Reads
from pysurvey.frames.source import Source, in_memory
from pysurvey.options import whole
from pysurvey.solvers.cuts.problem import distinct


class Sizes(NamedTuple):
    """The distinct sizes in one domain, and apart from them its certain units."""

    values: Floats
    counts: Ints
    certain: tuple[Label, ...]
    certain_values: Floats


def named_units(source: Source, id: str | None, certain: Any) -> tuple[Label, ...]:
    """The `certain` option as ids, or as row positions if there is no id."""
    if certain is None:
        return ()
    given = list(certain) if pd.api.types.is_list_like(certain) else [certain]
    if _is_mask(source, given):
        given = [bool(each) for each in given]
        part = source.whole("A mask of certain units")
        if isinstance(certain, pd.Series) and not certain.index.equals(part.rows.index):
            raise SurveyError("The mask certain= has another index than the frame. Align them.")
        if len(given) != len(part.rows):
            raise SurveyError(
                f"The mask certain= has {len(given):,} values for {len(part.rows):,} rows. "
                "Give one for each row, or name the units."
            )
        given = list(np.flatnonzero(given) if id is None else part.column(id).to_numpy()[given])
    if id is None:
        if any(isinstance(each, str) for each in given):
            raise SurveyError(
                "certain= names units by text. Say which column holds it, with id=. "
                "For a column that marks the certain units, give its values and not its name."
            )
        return tuple(sorted({whole("certain", each, 0) for each in given}))
    return tuple({text(each): plain(each) for each in given}.values())


def _is_mask(source: Source, given: list[Any]) -> bool:
    """Truths; or zeros and ones, if they are too many to name units."""
    if given and all(isinstance(each, bool | np.bool_) for each in given):
        return True
    if len(given) < 3 or not all(isinstance(x, Real) and x in (0, 1) for x in given):
        return False
    return len(given) > 10 or ((part := in_memory(source)) and len(part.rows)) == len(given)


def is_named(part: Part, id: str | None, units: Sequence[Label]) -> Bools:
    if not units:
        return np.zeros(len(part.rows), bool)
    return np.isin(unit_codes(part, id), id_codes(units))


def split_sizes(
    part: Part, reads: Reads, certain: Sequence[Label]
) -> dict[Label | None, tuple[Floats, tuple[Label, ...], Floats]]:
    """For each domain (None if there are none): its sizes, its certain units, and theirs."""
    x, named = numbers(part, reads.numbers[0]), is_named(part, reads.id, certain)
    if not reads.labels and not named.any():
        return {None: (x, (), np.empty(0))}
    groups: dict[Label | None, Ints] = {None: np.arange(len(x))}
    if reads.labels:
        codes, labels = encode(part, reads.labels[0])
        order = np.argsort(codes.astype(np.min_scalar_type(len(labels))), kind="stable")
        groups = dict(zip(labels, np.split(order, np.cumsum(np.bincount(codes))), strict=False))
    found = {}
    for label, rows in groups.items():
        sure = rows[named[rows]]
        names = part.column(reads.id).iloc[sure] if reads.id and len(sure) else sure + part.start
        found[label] = (x[rows[~named[rows]]], tuple(map(plain, names)), x[sure])
    return found


def check_found(certain: Sequence[Label], found: Sequence[Label], id: str | None) -> None:
    if absent := {text(each) for each in certain} - {text(each) for each in found}:
        where = f"in column {quoted(id)}" if id else "a row of the frame (rows count from 0)"
        raise SurveyError(
            f"certain= names {listing(map(quoted, sorted(absent)))}, which is not {where}. "
            "Name only units of the frame, as it spells them."
        )


def in_name_order(names: Sequence[Label], values: Floats) -> tuple[tuple[Label, ...], Floats]:
    """So that a design does not depend on the order of the rows."""
    order = sorted(range(len(names)), key=lambda i: (len(text(names[i])), text(names[i])))
    return tuple(names[i] for i in order), values[order]


def size_tables(part: Part, reads: Reads, certain: Sequence[Label]) -> dict[Label | None, Sizes]:
    """Sorting is most of a design's work, and an update builds two designs. Do not alter these."""
    return part.once(("sizes", reads, *certain), lambda: _size_tables(part, reads, certain))


def _size_tables(part: Part, reads: Reads, certain: Sequence[Label]) -> dict[Label | None, Sizes]:
    tables = {
        label: Sizes(*distinct(x), *in_name_order(names, values))
        for label, (x, names, values) in split_sizes(part, reads, certain).items()
    }
    check_found(certain, [name for table in tables.values() for name in table.certain], reads.id)
    return tables
