"""Summarise sizes in classes with exact counts and moments, a partition at a time.

A class holds the floats that share their leading bits, so all partitions agree on the classes
without a first look at the data. A later pass splits chosen classes on more bits.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats, Ints
from pysurvey.frames.columns import Part
from pysurvey.frames.labels import Label, text
from pysurvey.frames.partitioned import hashing
from pysurvey.frames.reads import Reads
from pysurvey.frames.sizes import split_sizes
from pysurvey.models.base import Model, Population

COARSE_BITS = 42  # Ignoring so many of a float's 52 bits gives 1,024 classes to each doubling.


class Classes(NamedTuple):
    """As in `Summary`, but `noise` is summed. `floor` names a class, and `merged` sorts by it."""

    floor: Ints
    low: Floats
    high: Floats
    counts: Ints
    signal: Floats
    scatter: Floats
    noise: Floats

    def only(self, keep: Any) -> "Classes":
        return Classes(*(column[keep] for column in self))


class Refinement(NamedTuple):
    """Split the sizes from `low[i]` to `high[i]` on all but their last `bits[i]` bits.

    No class reaches across one of the `boundaries`.
    """

    low: Floats
    high: Floats
    bits: Ints
    population: Population = Population(0.0, 0.0)
    boundaries: Floats | None = None

    @classmethod
    def everything(cls, bits: int) -> "Refinement":
        return cls(np.array([-np.inf]), np.array([np.inf]), np.array([bits]))


class Domain(NamedTuple):
    label: Label | None
    classes: Classes
    certain: tuple[Label, ...]
    certain_values: Floats


class Tally(NamedTuple):
    """`domains` is keyed by the text of the label. All parts declare the `categories`."""

    domains: dict[str, Domain]
    digest: int
    categories: pd.CategoricalDtype | None


@dataclass(frozen=True)
class Counter:
    """The task of one pass. A domain without a refinement of its own gets the `default`, if any."""

    reads: Reads
    certain: Sequence[Label]
    model: Model
    refinements: Mapping[str, Refinement]
    default: Refinement | None
    with_digest: bool

    def __call__(self, part: Part) -> Tally:
        domains = {}
        for label, (x, names, values) in split_sizes(part, self.reads, self.certain).items():
            if refinement := self.refinements.get(text(label), self.default):
                domains[text(label)] = Domain(
                    label, _classes(x, refinement, self.model), names, values
                )
        kind = part.column(self.reads.labels[0]).dtype if self.reads.labels else None
        categories = kind if isinstance(kind, pd.CategoricalDtype) else None
        return Tally(domains, self.reads.digest(part) if self.with_digest else 0, categories)


def ordered_bits(values: Floats) -> Ints:
    """Whole numbers in the same order as the floats."""
    bits = (values + 0.0).view(np.int64)
    return bits ^ ((bits >> 63) & (2**63 - 1))


def _classes(x: Floats, refinement: Refinement, model: Model) -> Classes:
    x = _planned(x, refinement)
    signal, noise = model.profile(x, refinement.population)
    nothing = np.empty(0)
    cuts = nothing if refinement.boundaries is None else refinement.boundaries
    rules = (ordered_bits(refinement.low), refinement.bits, ordered_bits(cuts))
    columns = (_frozen(x), _frozen(signal), _frozen(nothing if noise is None else noise))
    slots = 1 << 15
    while not hashing.count(*columns, *rules, table := np.zeros((slots, hashing.COLUMNS))):
        slots *= 4
    table = table[table[:, hashing.COUNT] > 0]
    floor, counts, low, high, origin, first, second, noises = table.T
    offsets = first / counts
    return Classes(
        floor.view(np.int64),
        low,
        high,
        counts.astype(np.int64),
        origin + offsets,
        np.maximum(second - first * offsets, 0),
        noises,
    )


def _planned(x: Floats, refinement: Refinement) -> Floats:
    """The sizes that lie in the refinement's classes."""
    if np.isinf(refinement.low[0]):
        return x
    wanted = np.zeros(1 << 16, bool)
    wanted[(ordered_bits(refinement.low) >> COARSE_BITS) & 0xFFFF] = True
    chosen = np.empty(len(x))
    return chosen[
        : hashing.select(_frozen(x), wanted, COARSE_BITS, refinement.low, refinement.high, chosen)
    ]


def _frozen(column: Floats) -> Floats:
    """One array type, so that a kernel is compiled once."""
    view = np.ascontiguousarray(column).view()
    view.flags.writeable = False
    return view


def _runs(floor: Ints) -> tuple[Ints, Ints]:
    starts = np.flatnonzero(np.append(len(floor) > 0, floor[1:] != floor[:-1]))
    return starts, np.diff(starts, append=len(floor))


def merged(pieces: Iterable[Classes]) -> Classes:
    """Classes with the same floor become one."""
    whole = Classes(*map(np.concatenate, zip(*pieces, strict=True)))
    whole = whole.only(np.argsort(whole.floor, kind="stable"))
    starts, repeats = _runs(whole.floor)
    counts = np.add.reduceat(whole.counts, starts)
    shifted = whole.signal - np.repeat(whole.signal[starts], repeats)
    offsets = np.add.reduceat(whole.counts * shifted, starts) / counts
    between = whole.counts * (shifted - np.repeat(offsets, repeats)) ** 2
    return Classes(
        whole.floor[starts],
        np.minimum.reduceat(whole.low, starts),
        np.maximum.reduceat(whole.high, starts),
        counts,
        whole.signal[starts] + offsets,
        np.add.reduceat(whole.scatter + between, starts),
        np.add.reduceat(whole.noise, starts),
    )


def merge(tallies: list[Tally]) -> Tally:
    grouped: dict[str, list[Domain]] = {}
    for tally in tallies:
        for key, domain in tally.domains.items():
            grouped.setdefault(key, []).append(domain)
    domains = {
        key: Domain(
            found[0].label,
            merged(each.classes for each in found),
            tuple(name for each in found for name in each.certain),
            np.concatenate([each.certain_values for each in found]),
        )
        for key, found in grouped.items()
    }
    first, *others = (tally.categories for tally in tallies)
    is_shared = first is not None and all(first == other for other in others)
    return Tally(domains, sum(tally.digest for tally in tallies), first if is_shared else None)
