"""One stratum of a PPS design: its sizes, its certain units and its split."""

import base64
import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.designs.storage import Record
from pysurvey.solvers.pps.pareto import Pareto
from pysurvey.solvers.pps.sampford import Sampford
from pysurvey.solvers.pps.scheme import Scheme
from pysurvey.solvers.pps.splitting.split import Columns, Split
from pysurvey.solvers.pps.systematic import Systematic


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StoredSplit(Record):
    """`members` has a bit for each column and unit, in that order, deflated and in Base64."""

    kind = "pps-split"

    amounts: Floats
    members: str
    least_phi: float
    largest_phi: float

    @classmethod
    def of(cls, split: Split) -> "StoredSplit":
        packed = zlib.compress(np.packbits(split.columns.members).tobytes())
        return cls(
            amounts=split.columns.amounts,
            members=base64.b64encode(packed).decode(),
            least_phi=split.phi_range[0],
            largest_phi=split.phi_range[1],
        )

    def columns(self, units: int) -> Columns:
        bits = len(self.amounts) * units
        packed = zlib.decompressobj().decompress(base64.b64decode(self.members), bits // 8 + 1)
        members = np.unpackbits(np.frombuffer(packed, np.uint8), count=bits).view(bool)
        return Columns(self.amounts, members.reshape(-1, units))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PPSStratum(Record):
    """The sizes in the design's order, `repeats[k]` times `values[k]`. The last are `certain`.

    A unit's place in that order is its rank. `units` holds the code of each, if it is kept.
    """

    kind = "pps-stratum"

    n: int
    certain: int
    values: Floats
    repeats: Ints
    split: StoredSplit | None = None
    units: Ints | None = None

    @cached_property
    def sizes(self) -> Floats:
        return np.repeat(self.values, self.repeats)

    @property
    def uncertain(self) -> int:
        """The number of units that are left to chance."""
        return len(self.sizes) - self.certain

    @property
    def draws(self) -> int:
        """How many of them are drawn."""
        return self.n - self.certain

    @cached_property
    def probabilities(self) -> Floats:
        sizes = self.sizes[: self.uncertain]
        return np.append(self.draws * sizes / sizes.sum(), np.ones(self.certain))

    def scheme(self, method: str, turned: float = 0.0) -> Scheme | None:
        """How the units that are not certain are drawn, if there are any."""
        sizes = self.sizes[: self.uncertain]
        if not self.draws:
            return None
        if self.split is not None:
            return Split(sizes, self.draws, self.split.columns(len(sizes)))
        if method == "pareto":
            return Pareto(sizes, self.draws, turned)
        return {"sampford": Sampford, "systematic": Systematic}[method](sizes, self.draws)


def ties(ascending: Floats) -> Ints:
    """A number for each run of values that a spreadsheet's 15 digits may not tell apart."""
    return np.cumsum(np.diff(ascending, prepend=ascending[:1]) > 1e-12 * ascending)


def match(known: Floats, given: Floats, tolerance: float) -> tuple[Ints, Bools]:
    """For each given value a place in `known` of its own (or -1), and whether that has a tie.

    Equal values take their places in the order in which they are given.
    """
    order = np.argsort(known, kind="stable")
    ascending, turn = known[order], np.argsort(given, kind="stable")
    given, runs = given[turn], ties(ascending)
    nearest = np.searchsorted((ascending[1:] + ascending[:-1]) / 2, given)
    is_near = np.abs(given - ascending[nearest]) <= tolerance * ascending[nearest]
    turn, run = turn[is_near], runs[nearest[is_near]]
    first, end = np.searchsorted(runs, run), np.searchsorted(runs, run, "right")
    place = first + np.arange(len(run)) - np.searchsorted(run, run)
    places, tied = np.full(len(given), -1), np.zeros(len(given), bool)
    places[turn[place < end]] = order[place[place < end]]
    tied[turn] = end - first > 1
    return places, tied


def only_value(known: Floats, low: Floats, high: Floats) -> tuple[Floats, Bools]:
    """The value of `known` in each range (-1 if it has none), and whether there are several."""
    ascending = np.sort(known)
    first, end = np.searchsorted(ascending, low), np.searchsorted(ascending, high, "right")
    runs, found = ties(ascending), end > first
    several = runs.take(first, mode="clip") != runs.take(end - 1, mode="clip")
    return np.where(found, ascending.take(first, mode="clip"), -1.0), found & several


def rows_by_stratum(strata: Ints, count: int) -> list[Ints]:
    """The positions of each stratum's rows, in their order."""
    ends = np.cumsum(np.bincount(strata, minlength=count))
    return np.split(np.argsort(strata, kind="stable"), ends[:-1])
