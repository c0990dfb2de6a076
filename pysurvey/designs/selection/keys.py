"""The pseudo-random numbers of a draw. They depend on the seed and the ids, and on nothing else."""

import hashlib
import secrets
from numbers import Real
from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Floats, Words
from pysurvey.errors import SurveyError
from pysurvey.frames.identity import mix

Rng = int | np.integer | np.random.Generator | None


class Seed(NamedTuple):
    """A seed, and the point of the circle of keys (from 0 to 1) where selection starts."""

    value: int
    start: float = 0.0

    @classmethod
    def from_options(cls, rng: object, start: object = 0.0) -> "Seed":
        if rng is None:
            rng = secrets.randbelow(10**15)  # Exact in JSON readers and spreadsheets.
        elif isinstance(rng, np.random.Generator):
            rng = rng.integers(10**15)
        if isinstance(rng, bool) or not isinstance(rng, int | np.integer) or rng < 0:
            raise SurveyError(f"The seed is {rng!r}. Give a whole number, 0 or more.")
        if not isinstance(start, Real) or not 0 <= float(start) < 1:
            raise SurveyError(
                f"start={start!r} is not a fraction. Give a number from 0 to below 1."
            )
        return cls(int(rng), float(start))

    def keys(self, codes: Words, stream: str = "units") -> Words:
        """One key for each unit's code. Different codes get different keys."""
        first, second = np.frombuffer(self._bytes(stream, 16), "<u8")
        keys = mix(codes ^ first)
        keys += second
        mix(keys)
        keys -= np.uint64(int(self.start * 2**64))
        return keys

    def uniforms(self, count: int, stream: str) -> Floats:
        """Numbers strictly between 0 and 1. Each `stream` is independent of the others."""
        return as_uniform(np.frombuffer(self._bytes(stream, 8 * count), "<u8"))

    def below(self, bound: int, stream: str) -> int:
        """An exactly uniform whole number from 0 to ``bound - 1``, however large that is."""
        bits, attempt = bound.bit_length(), 0
        while True:
            drawn = int.from_bytes(self._bytes(f"{stream}/{attempt}", bits // 8 + 1)) % (1 << bits)
            if drawn < bound:
                return drawn
            attempt += 1

    def _bytes(self, stream: str, count: int) -> bytes:
        return hashlib.shake_256(f"{self.value}/{stream}".encode()).digest(count)


def as_uniform(keys: Words) -> Floats:
    return ((keys >> np.uint64(12)) + 0.5) / 2.0**52


def on_circle(shares: Floats) -> Words:
    """Shares of a full turn, as keys."""
    return (shares % 1 * 2.0**53).astype(np.uint64) << np.uint64(11)
