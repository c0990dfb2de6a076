"""The kernels of `tally`: they touch every row of a very large frame, and so do not sort."""

import numpy as np

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.compiled import inner, kernel

# Columns of the hash table. FLOOR holds the bits of a whole number. FIRST and SECOND are the sums
# of the signal's distances from ORIGIN, and of their squares.
FLOOR, COUNT, LOW, HIGH, ORIGIN, FIRST, SECOND, NOISE = range(8)
COLUMNS = 8


@inner
def _ordered(value: float) -> int:
    bits = np.float64(value + 0.0).view(np.int64)
    return bits ^ ((bits >> 63) & 0x7FFFFFFFFFFFFFFF)  # type: ignore[return-value]


@inner
def _last_at_most(ordered: Floats | Ints, value: float) -> int:
    """The position of the last entry that is at most the value, or -1."""
    low, high = 0, len(ordered)
    while low < high:
        middle = (low + high) // 2
        if ordered[middle] <= value:
            low = middle + 1
        else:
            high = middle
    return low - 1


@kernel
def select(x: Floats, wanted: Bools, bits: int, low: Floats, high: Floats, chosen: Floats) -> int:
    """Copy the values from `low[i]` to `high[i]`. Their leading bits rule most others out."""
    found = 0
    for value in x:
        if wanted[(_ordered(value) >> bits) & (len(wanted) - 1)]:
            at = _last_at_most(low, value)
            if at >= 0 and value <= high[at]:
                chosen[found] = value
                found += 1
    return found


@kernel
def count(
    x: Floats, signal: Floats, noise: Floats, lows: Ints, bits: Ints, cuts: Ints, table: Floats
) -> bool:
    """Add each value to its class. False if the table, a power of two long, gets too full."""
    names, mask, used = table.view(np.int64), len(table) - 1, 0
    for i in range(len(x)):
        value = x[i] + 0.0
        key = _ordered(value)
        parent = _last_at_most(lows, key) if len(lows) > 1 else 0
        floor = max(key >> bits[parent] << bits[parent], lows[parent])
        if len(cuts) and key >= cuts[0]:
            floor = max(floor, cuts[_last_at_most(cuts, key)])
        # Coarse classes are tried side by side first, which keeps the busy ones in the cache.
        scattered = ((floor ^ (floor >> 29)) * 0x1E3779B97F4A7C15) >> 36
        slot = (floor >> bits[parent] if bits[parent] >= 40 else scattered >> 4) & mask
        while table[slot, COUNT] > 0 and names[slot, FLOOR] != floor:
            slot = (slot + (scattered | 1)) & mask
        if table[slot, COUNT] == 0:
            used += 1
            if 2 * used > mask:
                return False
            names[slot, FLOOR], table[slot, ORIGIN] = floor, signal[i]
            table[slot, LOW] = table[slot, HIGH] = value
        distance = signal[i] - table[slot, ORIGIN]
        table[slot, COUNT] += 1
        table[slot, LOW] = min(table[slot, LOW], value)
        table[slot, HIGH] = max(table[slot, HIGH], value)
        table[slot, FIRST] += distance
        table[slot, SECOND] += distance * distance
        if len(noise):
            table[slot, NOISE] += noise[i]
    return True
