"""Round sizes down until few are distinct, in a way that no partitioning of the frame affects."""

import numpy as np

from pysurvey.arrays import Floats, Ints


def size_keys(values: Floats) -> Ints:
    """Whole numbers in the order of the values. To drop their last bits rounds the values down."""
    words = (values + 0.0).view(np.int64)
    return np.where(words < 0, words ^ np.iinfo(np.int64).max, words)


def coarse(keys: Ints, bits: int, most: int) -> tuple[Ints, int]:
    """Drop bits until few keys are distinct. Returns those, and all the bits dropped."""
    keys = np.sort(keys)
    changes = keys[1:] ^ keys[:-1]
    more = next(shift for shift in range(64) if np.count_nonzero(changes >> shift) < most)
    return np.unique(keys >> more), bits + more


def joined_keys(found: list[tuple[Ints, int]], most: int) -> tuple[Ints, int]:
    """`coarse` for the whole frame, from that of its parts."""
    bits = max(each for _, each in found)
    return coarse(np.concatenate([keys >> (bits - each) for keys, each in found]), bits, most)
