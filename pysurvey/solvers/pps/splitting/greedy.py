"""Cut a remainder into columns of equal length, keeping apart the pairs whose phi is high."""

import numpy as np
from numpy.typing import NDArray

from pysurvey.arrays import Bools, Floats
from pysurvey.compiled import inner, kernel

Singles = NDArray[np.float32]

_TAKEN = np.float32(3e38)


@inner
def _least(scores: Singles) -> int:
    """Where the least of these scores, none negative, stands. As integers they vectorise."""
    bits = scores.view(np.int32)
    least = bits[0]
    for i in range(len(bits)):
        least = np.int32(min(least, bits[i]))
    for i in range(len(bits)):
        if bits[i] == least:
            return i
    return 0


@kernel
def cut(
    left: Floats, inverse: Singles, phi: Singles, length: int, steps: int, care: float
) -> tuple[Floats, Bools]:
    """Columns of `length` units that use up `left`, which needs length max(left) <= sum(left).

    A column of amount z adds z inverse_i inverse_j to `phi` for each of its pairs. It takes the
    units that have the greatest share of their remainder left, with `care` times the highest phi
    that they would reach with its other units as a penalty. Its amount is 1 / `steps` of the
    whole, or less if it uses a unit up, or if a unit outside it would be left with too much.
    """
    units, given = len(left), left.copy()
    whole = left.sum() / length
    step, dust = whole / steps, 1e-14 * whole
    amounts = np.zeros(steps + 3 * units)
    members = np.zeros((len(amounts), units), np.bool_)
    ahead, scores = np.empty(units, np.float32), np.empty(units, np.float32)
    chosen = np.empty(length, np.int64)
    for t in range(len(amounts)):
        height, live = left.sum() / length, 0
        for i in range(units):
            live += left[i] > 0
            ahead[i] = min(given[i] / left[i] * height / whole, 1e30) if left[i] > 0 else _TAKEN
            scores[i] = ahead[i]
        if live < length:
            break
        forced = 0
        for i in range(units - 1, -1, -1):
            if left[i] > 0 and left[i] >= height - dust and forced < length:
                chosen[forced] = i
                forced += 1
        amount = step + dust
        for k in range(length):
            if k >= forced:
                chosen[k] = _least(scores)
            j = chosen[k]
            members[t, j], ahead[j] = True, _TAKEN
            amount = min(amount, left[j])
            row, gain, weight = phi[j], np.float32(amount) * inverse[j], np.float32(care)
            for i in range(units):
                score = ahead[i] + weight * (row[i] + gain * inverse[i])
                scores[i] = score if score > scores[i] else scores[i]
        for i in range(units):
            if not members[t, i] and height - left[i] > dust:
                amount = min(amount, height - left[i])
        amounts[t] = amount
        for j in chosen:
            left[j] = left[j] - amount if left[j] - amount > 1e-14 * given[j] else 0.0
            for other in chosen:
                phi[j, other] += np.float32(amount) * inverse[j] * inverse[other]
    return amounts, members
