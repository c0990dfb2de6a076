"""Compiled steps of the search for a frame's grid.

``table[i, j]`` holds the count and the sums of c, c^2 and eta of the units below point i of x and
point j of z. A grid is one array of `edges`: the L + 1 points of x, then the M + 1 points of z.

A grid's *key* orders it, the lower the better. For an n or a budget it is the variance. For a CV it
is the cost, plus a little for the variance to break ties. With unequal costs and free allocation
the last unit is counted in part, so that the key is a lower bound.

With a price mu on cost, a cell's least variance + mu cost adds over cells and never falls when the
cell grows. That sum drives the dynamic programme, and shows that most grids cannot beat a key.
"""

import math
from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.compiled import inner, kernel
from pysurvey.solvers.allocation.neyman_compiled import whole_size

# The sample of a cell is in proportion to N S / sqrt(cost), N S, N or 1.
FREE, NEYMAN, PROPORTIONAL, EQUAL = range(4)
# The rows of the work array. SPREAD is N S^2, and SHARE what the sample is in proportion to.
SIZE, SPREAD, FLOOR, COST, SHARE, COUNT = range(6)
INFEASIBLE = 1e200
_SLACK = 1 + 1e-9


class Terms(NamedTuple):
    """`costs` and `floors` (the least sample) are L x M. `limit` is a variance or a budget."""

    costs: Floats
    floors: Floats
    ddof: float
    rule: int
    for_cv: bool
    limit: float
    unit_costs: bool


@inner
def _spread(size: float, first: float, second: float, noise: float, ddof: float) -> float:
    if size <= 1:
        return 0.0
    return max(second * size - first * first, 0.0) / (size - ddof) + max(noise, 0.0)


@inner
def _share(rule: int, size: float, spread: float, cost: float) -> float:
    if rule >= PROPORTIONAL:
        return size if rule == PROPORTIONAL else 1.0
    return math.sqrt(size * spread / (cost if rule == FREE else 1.0))


@inner
def _variance(size: float, spread: float, count: float) -> float:
    return spread * (size - count) / max(count, 1.0)


@inner
def _priced(size: float, spread: float, floor: float, cost: float, price: float) -> float:
    count = whole_size(size * spread / (price * cost), floor, size)
    return _variance(size, spread, count) + price * cost * count


@inner
def _next_unit(work: Floats, step: int) -> tuple[int, float]:
    """The cell to add a unit to (step 1) or take one from (-1), and the change in variance."""
    cell, first, change = -1, -np.inf, 0.0
    for h in range(work.shape[1]):
        count = work[COUNT, h]
        if work[FLOOR, h] <= count + step <= work[SIZE, h]:
            claim = step * work[SHARE, h] ** 2 / (count * (count + step))
            own = -step * work[SIZE, h] * work[SPREAD, h] / (count * (count + step))
            if claim > first or (claim == first and own < change):
                cell, first, change = h, claim, own
    return cell, change


@inner
def _totals(work: Floats) -> tuple[float, float]:
    variance = cost = 0.0
    for h in range(work.shape[1]):
        variance += _variance(work[SIZE, h], work[SPREAD, h], work[COUNT, h])
        cost += work[COST, h] * work[COUNT, h]
    return variance, cost


@inner
def _approach(
    work: Floats, terms: Terms, scale: float, least: float, cheapest: float
) -> tuple[float, float]:
    """Newton steps on the scale. Returns it, and the variance that a unit of cost then buys."""
    low, high, cells, limit = 1e-40, 1e40, work.shape[1], terms.limit
    # Under a rule, one unit of a small cell can move the variance more than thousands of others.
    is_jagged, near = terms.for_cv and terms.rule != FREE, (2 + cells / 8) * cheapest
    for turn in range(80):
        free_cost = free_variance = 0.0
        for h in range(cells):
            worth = (scale * work[SHARE, h]) ** 2
            count = work[COUNT, h] = whole_size(worth, work[FLOOR, h], work[SIZE, h])
            if work[FLOOR, h] < count < work[SIZE, h]:
                free_cost += work[COST, h] * count
                free_variance += work[SIZE, h] * work[SPREAD, h] / count
        variance, cost = _totals(work)
        if terms.for_cv:
            short, factor = variance > limit, free_variance / (limit - variance + free_variance)
        else:
            short, factor = cost < limit, (limit - cost + free_cost) / free_cost
        low, high = (scale, high) if short else (low, scale)
        if not is_jagged and abs(factor - 1) * free_cost < near:
            break
        if (high / low - 1) * cost < near or high < low * _SLACK or (cost <= least and not short):
            break
        if (is_jagged or turn > 5) and factor > 0:  # Overshoot ever more, and so come to bisect.
            factor **= 2.0**turn
        scale = scale * factor if low < scale * factor < high else math.sqrt(low * high)
    return min(max(scale, 1e-30), 1e30), free_variance / free_cost


@kernel
def allocate(work: Floats, terms: Terms, scale: float) -> tuple[float, float, float]:
    """Set the counts. Returns the key, the price of cost, and the scale to start from next time.

    Units are taken in the order of share^2 / (k (k + 1)). The scale comes near the target, and
    single units reach it. Unlike `neyman`, this starts from the last grid's scale, and knows the
    fixed rules: 0.2 to 0.3 microseconds for 6 to 16 cells, against about 80.
    """
    cells, limit, least, cheapest = work.shape[1], terms.limit, 0.0, np.inf
    for h in range(cells):
        work[SHARE, h] = _share(terms.rule, work[SIZE, h], work[SPREAD, h], work[COST, h])
        least += work[COST, h] * work[FLOOR, h]
        cheapest = min(cheapest, work[COST, h])
    if not terms.for_cv and least > limit:
        return INFEASIBLE * least / limit, 1e30, scale
    scale, rate = _approach(work, terms, scale, least, cheapest)
    (variance, cost), price = _totals(work), 1e-60
    while variance <= limit if terms.for_cv else cost > limit:
        cell, change = _next_unit(work, -1)
        if cell < 0:
            break
        work[COUNT, cell] -= 1
        variance, cost = _totals(work)
    part = 0.0  # The part of a unit by which the target is missed or passed.
    while True:
        cell, change = _next_unit(work, 1)
        if cell < 0 or (change == 0 and terms.rule <= NEYMAN):
            break
        price = max(-change / work[COST, cell], 1e-60)
        if variance <= limit if terms.for_cv else cost + work[COST, cell] > limit:
            part = 0.0 if terms.for_cv else (limit - cost) * price
            break
        work[COUNT, cell] += 1
        variance, cost = _totals(work)
        if terms.for_cv and variance <= limit:
            part = (limit - variance) / price
            break
    if terms.rule != FREE and rate > 0:
        price = rate
    key = variance
    if terms.for_cv:
        key = cost + (0.5 if terms.unit_costs else 1e-11 * cost) * variance / limit
    return key - part * (terms.rule == FREE and not terms.unit_costs), price, scale


@inner
def _ceiling(key: float, price: float, terms: Terms) -> float:
    """No grid whose priced sum is above this has a lower key."""
    if not terms.for_cv:
        return (key + price * terms.limit) * _SLACK
    if not terms.unit_costs:
        return (terms.limit + price * key) * _SLACK
    n = np.floor(key)
    return (
        price * n + max((2 * (key - n) + 1e-15 * n) * terms.limit, terms.limit - price)
    ) * _SLACK


@kernel
def fill(table: Floats, edges: Ints, terms: Terms, price: float, work: Floats) -> float:
    """Put a grid's cells in the work array. Returns their priced sum."""
    rows, columns = terms.costs.shape
    total = 0.0
    for h in range(rows):
        for k in range(columns):
            a, b, c, d = edges[h], edges[h + 1], edges[rows + 1 + k], edges[rows + 2 + k]
            size = (table[b, d, 0] - table[a, d, 0]) - (table[b, c, 0] - table[a, c, 0])
            first = (table[b, d, 1] - table[a, d, 1]) - (table[b, c, 1] - table[a, c, 1])
            second = (table[b, d, 2] - table[a, d, 2]) - (table[b, c, 2] - table[a, c, 2])
            noise = (table[b, d, 3] - table[a, d, 3]) - (table[b, c, 3] - table[a, c, 3])
            spread, cell = _spread(size, first, second, noise, terms.ddof), h * columns + k
            work[SIZE, cell], work[SPREAD, cell] = size, spread
            work[FLOOR, cell], work[COST, cell] = min(terms.floors[h, k], size), terms.costs[h, k]
            total += _priced(size, spread, terms.floors[h, k], terms.costs[h, k], price)
    return total


@kernel
def descend(table: Floats, edges: Ints, moves: Ints, terms: Terms, work: Floats) -> float:
    """Make each of the `moves` that lowers the key, until none does. Returns the key.

    A move (p, a, q, b) shifts edge p by a and edge q by b, again and again while it helps.
    """
    fill(table, edges, terms, 1.0, work)
    key, price, scale = allocate(work, terms, 1.0)
    move = idle = 0
    while idle < len(moves):
        p, a, q, b = moves[move, 0], moves[move, 1], moves[move, 2], moves[move, 3]
        edges[p] += a
        edges[q] += b
        if (
            edges[p - 1] < edges[p] < edges[p + 1]
            and edges[q - 1] < edges[q] < edges[q + 1]
            and fill(table, edges, terms, price, work) <= _ceiling(key, price, terms)
        ):
            trial = allocate(work, terms, scale)
            if trial[0] < key:
                (key, price, scale), idle = trial, 0
                continue
        edges[p] -= a
        edges[q] -= b
        move, idle = (move + 1) % len(moves), idle + 1
    return key


@inner
def _arc(bands: Floats, c: int, d: int, k: int, terms: Terms, price: float, scale: float) -> float:
    """The priced sum of band k of z, from point c to d. With a scale, at the rule's own counts."""
    total = 0.0
    for h in range(bands.shape[1]):
        size = bands[d, h, 0] - bands[c, h, 0]
        if size:
            first, second = bands[d, h, 1] - bands[c, h, 1], bands[d, h, 2] - bands[c, h, 2]
            spread = _spread(size, first, second, bands[d, h, 3] - bands[c, h, 3], terms.ddof)
            floor, cost = terms.floors[h, k], terms.costs[h, k]
            if scale:
                count = whole_size(
                    (scale * _share(terms.rule, size, spread, cost)) ** 2, floor, size
                )
                total += _variance(size, spread, count) + price * cost * count
            else:
                total += _priced(size, spread, floor, cost, price)
    return total


@inner
def _set_bands(table: Floats, edges: Ints, bands: Floats) -> None:
    for h in range(bands.shape[1]):
        for j in range(bands.shape[0]):
            for m in range(4):
                bands[j, h, m] = table[edges[h + 1], j, m] - table[edges[h], j, m]


class Paths(NamedTuple):
    """Scratch arrays of the programme along z. `ahead[j, k]` is the least sum from point j, where
    band k starts, and `onward[j, k]` the point where that band then ends."""

    bands: Floats
    ahead: Floats
    onward: Ints
    like_previous: Ints  # Whether band k has the costs and floors of band k - 1.


@kernel
def programme(
    table: Floats, edges: Ints, terms: Terms, price: float, scale: float, ceiling: float, on: Paths
) -> None:
    """With the cuts of x fixed, the shortest paths along z. Those over `ceiling` may be missed.

    Unlike `shortest_path`, this prices an arc only when it may still matter.
    """
    bands, ahead, onward = on.bands, on.ahead, on.onward
    _set_bands(table, edges, bands)
    top, last = len(bands) - 1, terms.costs.shape[1] - 1
    for c in range(top - 1, -1, -1):
        for k in range(last):
            ahead[c, k], onward[c, k] = np.inf, top
        ahead[c, last], onward[c, last] = _arc(bands, c, top, last, terms, price, scale), top
        begin, end = (1, last) if c else (0, min(last, 1))
        for d in range(c + 1, top if begin < end else 0):
            arc = smallest = np.inf
            for k in range(begin, end):
                if k == begin or not on.like_previous[k]:
                    arc = _arc(bands, c, d, k, terms, price, scale)
                    smallest = min(smallest, arc)
                if arc + ahead[d, k + 1] < ahead[c, k]:
                    ahead[c, k], onward[c, k] = arc + ahead[d, k + 1], d
            if smallest > ceiling:
                break


@kernel
def search_all(
    table: Floats,
    terms: Terms,
    best: tuple[float, float, float],
    on: Paths,
    work: Floats,
    found: Ints,
    effort: int,
) -> int:
    """Visit every grid that the priced sum does not rule out against `best` (key, price, scale).

    Rows of `found` get the edges of the best grid or, where keys are only bounds, of each grid
    under the best. Returns how many; or -1 - that if `effort` or the rows ran out.
    """
    (key, price, scale), (rows, columns) = best, terms.costs.shape
    keep_all, count = terms.rule == FREE and not terms.unit_costs, 0
    top, edges, behind = len(on.bands) - 1, np.arange(rows + columns + 2), np.zeros(columns)
    edges[rows], edges[rows + 1], edges[-1] = len(table) - 1, 0, top
    ceiling = _ceiling(key, price, terms)
    while True:
        programme(table, edges, terms, price, 0.0, ceiling, on)
        k, edges[rows + 2] = 0 if on.ahead[0, 0] <= ceiling else -1, 0
        while k >= 0:  # Band k of z tries its next upper edge.
            at = rows + 2 + k
            effort -= rows
            if k == columns - 1:
                edges[at] = top
                fill(table, edges, terms, price, work)
                trial = allocate(work, terms, scale)[0]
                k, effort = k - 1, effort - 8 * rows * columns
                if effort < 0 or count == len(found):
                    return -1 - count
                if trial <= key * _SLACK if keep_all else trial < key:
                    count = count + 1 if keep_all else 1
                    for p in range(len(edges)):
                        found[count - 1, p] = edges[p]
                    if not keep_all:
                        key, ceiling = trial, _ceiling(trial, price, terms)
                continue
            edges[at] += 1
            total = behind[k] + _arc(on.bands, edges[at - 1], edges[at], k, terms, price, 0.0)
            if edges[at] > top - (columns - 1 - k) or total > ceiling:
                k -= 1
            elif total + on.ahead[edges[at], k + 1] <= ceiling:
                k += 1
                behind[k], edges[at + 1] = total, edges[at]
        h = rows - 1  # The next cuts of x, in the order of a dictionary.
        while h and edges[h] == len(table) - 1 - (rows - h):
            h -= 1
        if not h:
            return count
        edges[h] += 1
        for p in range(h + 1, rows):
            edges[p] = edges[p - 1] + 1
