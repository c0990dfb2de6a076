"""The graph whose paths are designs: a node is a place for a cut, and an arc is a stratum.

A node stands for a whole block of possible cuts, and sits at one end of it. An arc between two
blocks holds a lower bound on the stratum's variance that is concave in how many units each block
gives to the stratum. A sum of concave functions is least at a corner, so the best path through
the ends of the blocks bounds every design whose cuts lie inside them. The bound is off by the
square of the blocks' width, and exact for single cuts. ``docs/optimal-strata.md`` has the algebra.
"""

import math

from pysurvey.arrays import Floats, Ints
from pysurvey.boundaries.sums import SIGNAL, mean_of, noise_of, scatter_of, size_of
from pysurvey.compiled import inner, kernel

# Columns of `terms`, one row for each stratum.
SPREAD, NOISE, RATE, PRICE, KIND, MIN_SAMPLE, MIN_SIZE, DDOF = range(8)
TAKE_SOME, TAKE_ALL, TAKE_NONE = range(3)

# Columns of `nodes`: the block's first and last cut, and the node's own.
START, END, AT = range(3)
# Columns of `edges`: the signal of the block's lowest and highest unit, and its least noise.
LOWEST, HIGHEST, QUIETEST = range(3)

# Columns of `arcs`. With k units, from LEAST to MOST, a stratum costs COST * k and has the variance
# SCALE * (1 / k - 1 / MOST) + BASE. Where the blocks may add units, k can also go from OVER to
# OUTER: then a sampling fraction f, from FLOOR to 1, takes f * SIZE units and has the variance
# SQUARES * (1 / (f * RESPONSE) - 1).
COST, LEAST, MOST, SCALE, BASE, OVER, OUTER, FLOOR, SIZE, SQUARES, RESPONSE = range(11)
ARC_COLUMNS = 11


@inner
def variance_at(arcs: Floats, a: int, k: float) -> float:
    if k == arcs[a, MOST]:
        return arcs[a, BASE]
    return arcs[a, SCALE] * (arcs[a, MOST] - k) / (k * arcs[a, MOST]) + arcs[a, BASE]


@inner
def best_size(arcs: Floats, a: int, price: float) -> float:
    """The first k with k (k + 1) >= SCALE / price, in range: one more unit no longer pays."""
    if arcs[a, SCALE] == 0:
        return arcs[a, LEAST]
    ratio = arcs[a, SCALE] / (price * arcs[a, COST])
    if ratio >= arcs[a, MOST] ** 2:
        return arcs[a, MOST]
    return min(max(float(math.ceil(math.sqrt(ratio + 0.25) - 0.5)), arcs[a, LEAST]), arcs[a, MOST])


@inner
def relaxed_cost(arcs: Floats, a: int, price: float) -> float:
    """A lower bound on variance + price * cost, for any k from OVER to OUTER."""
    census = price * arcs[a, COST] * arcs[a, SIZE]
    squares, rate, fraction = arcs[a, SQUARES], arcs[a, RESPONSE], 1.0
    if squares < census * rate:
        fraction = max(math.sqrt(squares / (census * rate)), arcs[a, FLOOR])
    return squares * (1 / (fraction * rate) - 1) + census * fraction


@inner
def _distance(table: Floats, signal: float, mean: float) -> float:
    """Never more than the true distance, whatever the rounding of the mean."""
    rounding = 4e-16 * (abs(mean) + abs(table[len(table) - 1, SIGNAL]))
    return max(abs(signal - mean) - rounding, 0.0)


@kernel
def link(
    table: Floats, terms: Floats, layers: Ints, nodes: Ints, edges: Floats, ends: Ints, arcs: Floats
) -> int:
    """Fill `ends` and `arcs`, in order of their heads, and return how many there are.

    The nodes of cut h are those from ``layers[h]`` up to ``layers[h + 1]``.
    """
    count = 0
    for h in range(len(terms)):
        kind, rate = terms[h, KIND], terms[h, RATE]
        for j in range(layers[h + 1], layers[h + 2]):
            for i in range(layers[h], layers[h + 1]):
                outer = size_of(table, nodes[i, START], nodes[j, END])
                if outer < terms[h, MIN_SIZE]:
                    continue
                a, b, row = nodes[i, END], nodes[j, START], count
                size, least = size_of(table, a, b), terms[h, MIN_SAMPLE]
                if kind == TAKE_ALL:
                    least = max(size, terms[h, MIN_SIZE])
                count += 1
                ends[row, 0], ends[row, 1] = i, j
                arcs[row, COST], arcs[row, LEAST], arcs[row, MOST] = terms[h, PRICE], least, least
                arcs[row, SCALE] = arcs[row, BASE] = arcs[row, OUTER] = 0.0
                if size < max(least, 1.0):
                    continue
                mean = mean_of(table, a, b)
                left, right = size_of(table, nodes[i, AT], a), size_of(table, b, nodes[j, AT])
                if kind == TAKE_NONE:  # The tangent to the squared bias.
                    added = right * min(edges[j, LOWEST], edges[j, HIGHEST])
                    arcs[row, BASE] = terms[h, SPREAD] * size * mean * (size * mean + 2 * added)
                    continue
                # The stratum's N S^2 is at least `squares`, and the added units bring `more`.
                spread = terms[h, SPREAD] * outer / max(outer - terms[h, DDOF], 1.0)
                squares = spread * scatter_of(table, a, b) + terms[h, NOISE] * noise_of(table, a, b)
                more = 0.0
                if outer > size:
                    more = left * _distance(table, edges[i, HIGHEST], mean) ** 2
                    more += right * _distance(table, edges[j, LOWEST], mean) ** 2
                    more *= spread * size / outer
                    noise = left * edges[i, QUIETEST] + right * edges[j, QUIETEST]
                    more += terms[h, NOISE] * noise
                    arcs[row, OVER], arcs[row, FLOOR] = size + 1, (size + 1) / outer
                    if kind == TAKE_ALL:
                        arcs[row, LEAST], arcs[row, OVER], arcs[row, FLOOR] = size + 1, size, 1.0
                    arcs[row, OUTER], arcs[row, SIZE] = outer, size + left + right
                    arcs[row, SQUARES], arcs[row, RESPONSE] = squares + more, rate
                added_share = squares * (left + right) / size
                arcs[row, MOST] = size
                arcs[row, SCALE] = (squares + more + added_share) * size / rate
                arcs[row, BASE] = ((squares + more) * (1 - rate) + added_share) / rate
    return count
