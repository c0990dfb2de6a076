"""The columns that a design reads, and their fingerprint."""

from functools import partial
from typing import NamedTuple

from pysurvey.frames import identity
from pysurvey.frames.columns import Part, numbers
from pysurvey.frames.labels import factorize
from pysurvey.frames.source import Source


class Reads(NamedTuple):
    """The columns that place a unit in a design."""

    id: str | None = None
    labels: tuple[str, ...] = ()
    numbers: tuple[str, ...] = ()

    @property
    def names(self) -> list[str]:
        return [*([self.id] if self.id else []), *self.labels, *self.numbers]

    def digest(self, part: Part) -> int:
        return part.once(self, partial(self._digest, part))

    def _digest(self, part: Part) -> int:
        words = [identity.label_words(*factorize(part, name)) for name in self.labels]
        columns = [numbers(part, name) for name in self.numbers]
        codes, total = identity.unit_codes(part, self.id), 0
        for start in range(0, len(codes), identity.BATCH):
            rows = slice(start, start + identity.BATCH)
            rounded = [identity.number_words(column[rows]) for column in columns]
            total += identity.digest(codes[rows], [*(each[rows] for each in words), *rounded])
        return total

    def fingerprint(self, source: Source) -> str:
        return identity.fingerprint(source.map(self.digest, self.names))
