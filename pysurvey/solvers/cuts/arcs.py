"""The graph whose paths are designs: a node is a place for a cut, and an arc is a stratum.

A node stands for a whole block of possible cuts, and sits at one end of it. An arc between two
blocks holds a lower bound on the stratum's variance that is concave in how many units each block
gives to the stratum. A sum of concave functions is least at a corner, so the best path through
the ends of the blocks bounds every design whose cuts lie inside them. The bound is off by the
square of the blocks' width, and exact for single cuts. ``docs/proofs.md`` has the algebra.
"""

import math

from pysurvey.arrays import Floats, Ints
from pysurvey.compiled import inner, kernel
from pysurvey.solvers.allocation.neyman_compiled import whole_size
from pysurvey.solvers.cuts.sums import SIGNAL, mean_of, noise_of, scatter_of, size_of

# Columns of `terms`, one row for each stratum.
SPREAD, NOISE, RATE, PRICE, KIND, MIN_SAMPLE, MIN_SIZE, MAX_SIZE, DDOF = range(9)
TERM_COLUMNS = 9
TAKE_SOME, TAKE_ALL, TAKE_NONE = range(3)

# Columns of `nodes`: the block's first and last cut, the node's own, which cut it is, and the range
# of nodes that can come before it.
START, END, AT, LAYER, FIRST_TAIL, PAST_TAILS = range(6)
# Columns of `edges`: the least and the greatest signal in the block, and its least noise.
LOWEST, HIGHEST, QUIETEST = range(3)

# Columns of `arcs`. With k units, from LEAST to MOST, a stratum costs COST * k and has the variance
# SCALE * (1 / k - 1 / MOST) + BASE. Where the blocks may add units, k can also go from OVER to
# OUTER: then a sampling fraction f, from FLOOR to 1, takes f * SIZE units and has the variance
# SQUARES * (1 / (f * RESPONSE) - 1), and SURE is spent besides.
COST, LEAST, MOST, SCALE, BASE, OVER, OUTER, FLOOR, SIZE, SQUARES, RESPONSE, SURE = range(12)
ARC_COLUMNS = 12


@inner
def variance_at(arcs: Floats, a: int, k: float) -> float:
    if k == arcs[a, MOST]:
        return arcs[a, BASE]
    return arcs[a, SCALE] * (arcs[a, MOST] - k) / (k * arcs[a, MOST]) + arcs[a, BASE]


@inner
def best_size(arcs: Floats, a: int, price: float) -> float:
    """The sample at which one more unit no longer pays."""
    if arcs[a, SCALE] == 0:
        return arcs[a, LEAST]
    return whole_size(arcs[a, SCALE] / (price * arcs[a, COST]), arcs[a, LEAST], arcs[a, MOST])


@inner
def relaxed_cost(arcs: Floats, a: int, price: float) -> float:
    """A lower bound on variance + price * cost, for any k from OVER to OUTER."""
    census = price * arcs[a, COST] * arcs[a, SIZE]
    squares, rate, fraction = arcs[a, SQUARES], arcs[a, RESPONSE], 1.0
    if abs(squares) < abs(census) * rate:  # Both are negative where two blocks overlap.
        fraction = max(math.sqrt(squares / (census * rate)), arcs[a, FLOOR])
    return squares * (1 / (fraction * rate) - 1) + census * fraction + price * arcs[a, SURE]


@inner
def _distance(table: Floats, edges: Floats, i: int, mean: float) -> float:
    """From the mean to block i's signals: never more than it truly is, whatever the rounding."""
    rounding = 4e-16 * (abs(mean) + abs(table[len(table) - 1, SIGNAL]))
    return max(max(edges[i, LOWEST] - mean, mean - edges[i, HIGHEST]) - rounding, 0.0)


@inner
def _allow_more(
    arc: Floats, over: float, outer: float, complete: bool, size: float, squares: float
) -> None:
    arc[OVER], arc[OUTER], arc[FLOOR] = over, outer, 1.0 if complete else over / outer
    arc[SIZE], arc[SQUARES] = size, squares


@inner
def _discount(arc: Floats, cost: float, least: float) -> None:
    """Charge only `cost` for the units over the `least` sample, if that is less than they cost.

    A dear stratum still pays for its least sample then, however few units it is sure to hold.
    """
    if 0 < cost < arc[COST]:
        arc[SIZE] *= cost / arc[COST]
        arc[SURE] = (arc[COST] - cost) * least


@kernel
def link(
    table: Floats,
    terms: Floats,
    price: float,
    worth: float,
    nodes: Ints,
    edges: Floats,
    ends: Ints,
    arcs: Floats,
) -> int:
    """Fill `ends` and `arcs`, in order of their heads, and return how many there are.

    The bounds hold at any price; where there is a choice of two, `price` picks the tighter. So
    does `worth`: the cost at which one more unit in the sample just pays at that price.
    """
    count = 0
    for j in range(1, len(nodes)):
        h = nodes[j, LAYER] - 1
        complete, rate, noisy = terms[h, KIND] == TAKE_ALL, terms[h, RATE], terms[h, NOISE]
        for i in range(nodes[j, FIRST_TAIL], nodes[j, PAST_TAILS]):
            outer = size_of(table, nodes[i, START], nodes[j, END])
            size = size_of(table, nodes[i, END], nodes[j, START])
            if outer < terms[h, MIN_SIZE] or size > terms[h, MAX_SIZE]:
                continue
            a, b, arc = nodes[i, END], nodes[j, START], arcs[count]
            ends[count, 0], ends[count, 1] = i, j
            count += 1
            left, right = size_of(table, nodes[i, AT], a), size_of(table, b, nodes[j, AT])
            least = max(size, terms[h, MIN_SIZE]) if complete else terms[h, MIN_SAMPLE]
            arc[COST], arc[LEAST], arc[MOST], arc[RESPONSE] = terms[h, PRICE], least, least, rate
            arc[SCALE] = arc[BASE] = arc[OUTER] = arc[SURE] = 0.0
            if terms[h, KIND] == TAKE_NONE:  # The tangent to the squared bias.
                total = size * mean_of(table, a, b) if size else 0.0
                added = right * max(edges[j, LOWEST], 0.0)
                arc[BASE] = terms[h, SPREAD] * total * (total + 2 * added)
            elif size < least:
                # The blocks touch or overlap. All that is sure is the least sample, or else
                # the noise of each unit.
                quiet = noisy * min(edges[i, QUIETEST], edges[j, QUIETEST])
                share = 1.0 if complete else math.sqrt(quiet / (price * worth))
                if min(share, 1.0) * outer > least / 2:
                    squares = quiet * (left + right + min(size, 0.0))
                    squares += noisy * noise_of(table, a, b) if size > 0 else 0.0
                    _allow_more(arc, least, outer, complete, left + size + right, squares)
                    arc[LEAST] = least + 1
                    if not complete:
                        _discount(arc, worth, least)
            else:
                # The stratum's N S^2 is at least `squares`, and the added units bring `more`.
                spread = terms[h, SPREAD] * outer / max(outer - terms[h, DDOF], 1.0)
                noise = noisy * noise_of(table, a, b)
                squares = spread * scatter_of(table, a, b) + noise
                more = 0.0
                if outer > size:
                    mean = mean_of(table, a, b)
                    more = left * _distance(table, edges, i, mean) ** 2
                    more += right * _distance(table, edges, j, mean) ** 2
                    more *= spread * size / outer
                    more += noisy * (left * edges[i, QUIETEST] + right * edges[j, QUIETEST])
                    over = size if complete else size + 1
                    _allow_more(arc, over, outer, complete, left + size + right, squares + more)
                    arc[LEAST] += complete
                    # While much of the stratum is undecided, whole numbers hardly matter.
                    # They matter even less beside noise, which a unit brings to any stratum.
                    share = math.sqrt(squares / (size * price * arc[COST]))
                    much = max(4 / share, size / 2) if share < 0.5 else math.inf
                    if 2 * noise > squares and share < 1:
                        much = max(0.25 / share, size / 10)
                    if not complete and outer - size > much:
                        arc[OVER], arc[FLOOR], arc[LEAST] = least, least / outer, size + 1
                        _discount(arc, max(worth, squares * size / (price * least**2)), least)
                wider = squares * (left + right) / size
                arc[MOST], arc[SCALE] = size, (squares + more + wider) * size / rate
                arc[BASE] = ((squares + more) * (1 - rate) + wider) / rate
    return count
