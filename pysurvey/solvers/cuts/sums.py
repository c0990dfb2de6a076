"""Running sums that give the moments of any run of classes in constant time.

Each sum is a pair of floats (about 32 digits), taken about the median and accumulated outwards
from it. So neither a large offset nor a huge unit at one end costs the others their digits.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from pysurvey.arrays import Floats, Ints
from pysurvey.compiled import inner, kernel
from pysurvey.solvers.cuts.problem import Problem

# The columns of the table. Row i describes cut i, and the class just above it.
# LOCAL is a Fenwick tree: an even row i and the next hold the sum and the sum of squares, about the
# signal of class i, of the `i & -i` classes from i on.
BELOW, SIGNAL, FIRST, SECOND, LOCAL, NOISE = 0, 1, 2, 4, 6, 7


def running_sums(problem: Problem) -> Floats:
    """The table that `scatter_of`, `mean_of` and `noise_of` read."""
    summary, nothing = problem.summary, np.empty(0)
    middle = int(np.searchsorted(problem.below, problem.below[-1] // 2, side="right")) - 1
    table = np.empty((len(problem.below), NOISE if summary.noise is None else NOISE + 2))
    _accumulate(
        table,
        problem.below,
        summary.signal,
        nothing if summary.scatter is None else summary.scatter,
        nothing if summary.noise is None else summary.noise,
        middle,
    )
    return table


@intrinsic
def _fused(typing_context: object, a: object, b: object, c: object) -> object:
    """a * b + c with a single rounding."""

    def generate(
        context: object, builder: ir.IRBuilder, signature: object, arguments: Any
    ) -> object:
        return builder.fma(*arguments)

    return types.float64(types.float64, types.float64, types.float64), generate


@inner
def _add(high: float, low: float, other_high: float, other_low: float) -> tuple[float, float]:
    total = high + other_high
    carried = total - high
    error = (high - (total - carried)) + (other_high - carried) + (low + other_low)
    rounded = total + error
    return rounded, error - (rounded - total)


@inner
def _times(high: float, low: float, other_high: float, other_low: float) -> tuple[float, float]:
    product = high * other_high
    error: float = _fused(high, other_high, -product)  # type: ignore[call-arg]
    return product, error + (high * other_low + low * other_high)


@kernel
def _accumulate(
    table: Floats, below: Ints, signal: Floats, scatter: Floats, noise: Floats, middle: int
) -> None:
    centre, classes = signal[middle], len(signal)
    for i in range(classes + 1):
        table[i, BELOW] = below[i]
        table[i, SIGNAL] = signal[i] if i < classes else centre  # The last row keeps the centre.
    for column in range(FIRST, table.shape[1]):
        table[middle, column] = 0.0
    for step in range(classes):
        upwards = step < classes - middle
        i = middle + step if upwards else classes - 1 - step
        known, new, sign = (i, i + 1, 1.0) if upwards else (i + 1, i, -1.0)
        count = sign * (below[i + 1] - below[i])
        d, d_low = _add(signal[i], 0.0, -centre, 0.0)
        first, first_low = _times(d, d_low, count, 0.0)
        second, second_low = _times(d, d_low, first, first_low)
        if len(scatter):
            second, second_low = _add(second, second_low, sign * scatter[i], 0.0)
        table[new, FIRST], table[new, FIRST + 1] = _add(
            table[known, FIRST], table[known, FIRST + 1], first, first_low
        )
        table[new, SECOND], table[new, SECOND + 1] = _add(
            table[known, SECOND], table[known, SECOND + 1], second, second_low
        )
        if len(noise):
            table[new, NOISE], table[new, NOISE + 1] = _add(
                table[known, NOISE], table[known, NOISE + 1], count * noise[i], 0.0
            )
    for i in range(classes - classes % 2 - 2, 0, -2):
        if i + (i & -i) <= classes:
            table[i, LOCAL], table[i + 1, LOCAL] = _local_sums(table, i, i + (i & -i))


@inner
def _local_sums(table: Floats, a: int, b: int) -> tuple[float, float]:
    """The sum and the sum of squares between cuts a < b, about the signal of class a."""
    first = second = 0.0
    i = a + 1
    while i < b:
        span, d = i & -i, table[i, SIGNAL] - table[a, SIGNAL]
        if span > 1 and i + span <= b:
            first += table[i, LOCAL]
            second += table[i + 1, LOCAL] + 2 * d * table[i, LOCAL]
        else:
            span = 1
        first += size_of(table, i, i + span) * d
        second += size_of(table, i, i + span) * d * d
        i += span
    return first, second


@inner
def _between(table: Floats, a: int, b: int, column: int) -> float:
    return (table[b, column] - table[a, column]) + (table[b, column + 1] - table[a, column + 1])


@inner
def size_of(table: Floats, a: int, b: int) -> float:
    """The number of units between cuts a and b."""
    return table[b, BELOW] - table[a, BELOW]


@inner
def mean_of(table: Floats, a: int, b: int) -> float:
    """The mean signal between cuts a < b."""
    return table[len(table) - 1, SIGNAL] + _between(table, a, b, FIRST) / size_of(table, a, b)


@inner
def noise_of(table: Floats, a: int, b: int) -> float:
    """The sum of the noise between cuts a and b."""
    return _between(table, a, b, NOISE) if table.shape[1] > NOISE else 0.0


@inner
def scatter_of(table: Floats, a: int, b: int) -> float:
    """The centred sum of squares of the signal between cuts a < b."""
    size, first = size_of(table, a, b), _between(table, a, b, FIRST)
    second = _between(table, a, b, SECOND)
    scatter = second - first * first / size
    if scatter > 1e-3 * second:
        return scatter
    # Most digits cancelled: take the difference again with all 32.
    f, f_low = _add(table[b, FIRST], table[b, FIRST + 1], -table[a, FIRST], -table[a, FIRST + 1])
    s, s_low = _add(
        table[b, SECOND], table[b, SECOND + 1], -table[a, SECOND], -table[a, SECOND + 1]
    )
    s, s_low = _times(s, s_low, size, 0.0)
    f, f_low = _times(f, f_low, f, f_low)
    scatter = _add(s, s_low, -f, -f_low)[0] / size
    if scatter > 1e-19 * (abs(table[a, SECOND]) + abs(table[b, SECOND])):
        return scatter
    # So did those: a tight cluster far from the median. Sum it about its own first value.
    if table[a, SIGNAL] == table[b - 1, SIGNAL]:
        return 0.0
    first, second = _local_sums(table, a, b)
    return max(second - first * first / size, 0.0)
