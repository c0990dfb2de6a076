"""Compiled shortest paths over one cell's cuts, once its cost and its variances have prices.

A node is a block of cuts, `low` to `high`, and an arc is a stratum. An arc counts only the classes
that it is sure to hold, so its cost is exact between single cuts and a lower bound otherwise. A
path has `strata` arcs; one with fewer strata begins with empty arcs at the first node.
"""

import numpy as np

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.compiled import inner, kernel
from pysurvey.solvers.allocation import neyman
from pysurvey.solvers.plans.problem import Classes, Terms

# An arc's priced cost at its best n_h, that n_h, and the factors of n_h and 1 / n_h in the cost.
VALUE, COUNT, PRICE, SLOPE = range(4)
_whole_size = inner(neyman.whole_size)


@inner
def priced(
    units: float,
    most: float,
    scatter: float,
    noise: float,
    dearer: float,
    worse: float,
    terms: Terms,
    price: float,
) -> tuple[float, float, float, float]:
    """The four figures of a stratum that holds these `units` for sure, and at `most` so many."""
    spread = scatter * units / max(units - terms.ddof, 1.0) + noise
    each, floor = price * terms.cheapest, 0.0
    if dearer > 0:
        each += price * dearer / most
    if worse > 0 or terms.best_rate < 1:
        rate = terms.best_rate - worse / most
        floor = (1 / rate - 1) * (scatter * most / max(most - terms.ddof, 1.0) + noise)
        spread /= rate
    slope, least = spread * units, min(float(terms.least), max(units, float(terms.min_size)))
    count = _whole_size(slope / each, least, max(units, least))
    return each * count + spread * max(units - count, 0.0) / count + floor, count, each, slope


@kernel
def pooled(classes: Classes, points: Ints) -> Classes:
    """One class for each run between two points."""
    runs, width = len(points) - 1, classes.means.shape[1]
    counts, sums = np.zeros(runs, np.int64), np.zeros((runs, width + 2))
    means, scatter = np.zeros((runs, width)), np.zeros((runs, width))
    for run in range(runs):
        for i in range(points[run], points[run + 1]):
            before = counts[run]
            counts[run] += classes.counts[i]
            share = classes.counts[i] / counts[run]
            for k in range(width):
                step = classes.means[i, k] - means[run, k]
                means[run, k] += share * step
                scatter[run, k] += classes.scatter[i, k] + before * share * step * step
            for k in range(width + 2):
                sums[run, k] += classes.sums[i, k]
    return Classes(counts, means, scatter, sums)


@kernel
def paths(
    classes: Classes,
    terms: Terms,
    prices: tuple[float, Floats],
    nodes: tuple[Ints, Ints],
    alive: Bools,
    arcs: Floats,
) -> tuple[Floats, Floats]:
    """The least cost from the first node and to the last, for a node after so many arcs.

    `alive` says where a path may be after so many. `arcs` is filled: all four tables, or the first.
    """
    (price, weights), (low, high) = prices, nodes
    size, strata, width = len(low), terms.strata, len(weights)
    below = np.zeros(len(classes.counts) + 1, np.int64)
    own = np.zeros((len(classes.counts), 2))
    for c in range(len(classes.counts)):
        below[c + 1] = below[c] + classes.counts[c]
        for k in range(width):
            own[c, 0] += weights[k] * classes.scatter[c, k]
            own[c, 1] += weights[k] * classes.sums[c, k]
    first, last = np.zeros(strata + 1, np.int64), np.zeros(strata + 1, np.int64)
    for h in range(strata + 1):
        for i in range(size):
            if alive[h, i]:
                first[h], last[h] = first[h] if last[h] else i, i + 1
    forward, backward = np.full((strata + 1, size), np.inf), np.full((strata + 1, size), np.inf)
    forward[0, 0] = backward[strata, size - 1] = 0.0
    shifts = np.zeros(width)
    for i in range(size):
        begin, end = size, 0
        for h in range(strata):
            if alive[h, i]:
                begin, end = min(begin, max(first[h + 1], i)), max(end, last[h + 1])
        origin = c = high[i]
        squares = noise = dearer = worse = 0.0
        for k in range(width):
            shifts[k] = 0.0
        for j in range(begin, end):
            # Sums are about the arc's own first class, so that an offset costs no digits.
            while c < low[j]:
                for k in range(width):
                    step = classes.means[c, k] - classes.means[origin, k]
                    shifts[k] += classes.counts[c] * step
                    squares += weights[k] * classes.counts[c] * step * step
                squares, noise = squares + own[c, 0], noise + own[c, 1]
                dearer, worse = dearer + classes.sums[c, width], worse + classes.sums[c, width + 1]
                c += 1
            units, most = float(below[c] - below[origin]), float(below[high[j]] - below[low[i]])
            value, count, each, slope = np.inf, 0.0, 0.0, 0.0
            if most >= terms.min_size:
                between = 0.0
                for k in range(width):
                    between += weights[k] * shifts[k] * shifts[k]
                scatter = max(squares - between / max(units, 1.0), 0.0)
                value, count, each, slope = priced(
                    units, most, scatter, noise, dearer, worse, terms, price
                )
            elif j == 0 and not terms.uses_all:
                value = 0.0
            arcs[VALUE, i, j] = value
            if len(arcs) > 1:
                arcs[COUNT, i, j], arcs[PRICE, i, j], arcs[SLOPE, i, j] = count, each, slope
        for h in range(strata):
            if alive[h, i] and forward[h, i] < np.inf:
                for j in range(max(first[h + 1], i), last[h + 1]):
                    forward[h + 1, j] = min(forward[h + 1, j], forward[h, i] + arcs[VALUE, i, j])
    for h in range(strata - 1, -1, -1):
        for i in range(size):
            if alive[h, i] and forward[h, i] < np.inf:
                best = np.inf
                for j in range(max(first[h + 1], i), last[h + 1]):
                    best = min(best, arcs[VALUE, i, j] + backward[h + 1, j])
                backward[h, i] = best
    return forward, backward


@kernel
def frontier(
    counts: Ints,
    least: int,
    arcs: Floats,
    costs: tuple[Floats, Floats],
    spread: int,
    room: float,
) -> tuple[Ints, Ints]:
    """The edges and n_h of the cheapest path, and of the best with up to `spread` units more or
    fewer, if those cost at most `room` more. The nodes are single cuts."""
    (forward, backward), span = costs, 2 * spread + 1
    strata, size = forward.shape[0] - 1, forward.shape[1]
    goal, below = (
        min(forward[strata, size - 1] * (1 + 1e-12) + room, 1e300),
        np.zeros(size, np.int64),
    )
    for i in range(1, size):
        below[i] = below[i - 1] + counts[i - 1]
    # A label stands at its sample size less the `base`, which is that of the cheapest way there.
    base, values = np.zeros((strata + 1, size), np.int64), np.full((strata + 1, size, span), np.inf)
    origins = np.zeros((strata + 1, size, span, 2), np.int64)
    values[0, 0, spread] = 0.0
    for h in range(strata):
        for j in range(size):
            if not forward[h + 1, j] + backward[h + 1, j] <= goal:
                continue
            for i in range(j, -1, -1):
                if (
                    forward[h, i] < np.inf
                    and forward[h, i] + arcs[VALUE, i, j] <= forward[h + 1, j]
                ):
                    base[h + 1, j] = base[h, i] + int(arcs[COUNT, i, j])
            for i in range(j + 1):
                if not forward[h, i] + arcs[VALUE, i, j] + backward[h + 1, j] <= goal:
                    continue
                best, reach = int(arcs[COUNT, i, j]), min(spread, 2)
                most = min(best + reach, below[j] - below[i])
                for count in range(max(best - reach, min(least, best)), most + 1):
                    value = arcs[VALUE, i, j]
                    if count != best:
                        gain = arcs[SLOPE, i, j] / (float(count) * best)
                        value += (count - best) * (arcs[PRICE, i, j] - gain)
                    shift = base[h, i] + count - base[h + 1, j]
                    for d in range(max(-shift, 0), min(span - shift, span)):
                        if values[h, i, d] + value < values[h + 1, j, d + shift]:
                            values[h + 1, j, d + shift] = values[h, i, d] + value
                            origins[h + 1, j, d + shift, 0] = i
                            origins[h + 1, j, d + shift, 1] = count
    edges, samples = np.zeros((span, strata + 1), np.int64), np.zeros((span, strata), np.int64)
    found = 0
    for turn in range(span):
        j, d = size - 1, (spread + turn) % span
        if turn == 0 or values[strata, j, d] <= goal:
            for h in range(strata, 0, -1):
                i, count = origins[h, j, d, 0], origins[h, j, d, 1]
                edges[found, h], samples[found, h - 1] = j, count
                j, d = i, d - (base[h - 1, i] + count - base[h, j])
            found += 1
    return edges[:found], samples[:found]


@kernel
def measured(classes: Classes, terms: Terms, edges: Ints, samples: Ints) -> Floats:
    """For each design, its cost and then the variance of each component's total."""
    width = classes.means.shape[1]
    found = np.zeros((len(edges), width + 1))
    for d in range(len(edges)):
        strata = pooled(classes, edges[d])
        for h in range(len(strata.counts)):
            units, count = float(strata.counts[h]), samples[d, h]
            if count:
                found[d, 0] += count * (terms.cheapest + strata.sums[h, width] / units)
                answers = count * (terms.best_rate - strata.sums[h, width + 1] / units)
                for k in range(width):
                    spread = strata.scatter[h, k] * units / max(units - terms.ddof, 1.0)
                    found[d, k + 1] += (spread + strata.sums[h, k]) * (units - answers) / answers
    return found
