"""Best paths through the graph of `arcs`: at a price for each unit, or for each exact cost.

`shortest_path` takes a matrix of all pairs of nodes. This graph lists only the arcs that may
matter: in a large case 0.7 million of 36 million pairs, at the same 20 ns or so for each. `fill`
allocates along a path in 4 to 8 microseconds, where `neyman` takes about 80.
"""

import math

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.compiled import kernel
from pysurvey.solvers.cuts.arcs import (
    ARC_COLUMNS,
    COST,
    LEAST,
    MOST,
    OUTER,
    OVER,
    SCALE,
    best_size,
    relaxed_cost,
    variance_at,
)

# Columns of `labels`. A label is a partial design that no other at its node beats in both its
# cost and its variance. It extends the label PARENT by the arc ARC with TAKEN units.
SPENT, VARIANCE, PARENT, ARC, TAKEN = range(5)
LABEL_COLUMNS = 5


@kernel
def price_paths(
    ends: Ints, arcs: Floats, price: float, weights: Floats, best: Floats, last: Ints
) -> None:
    """Shortest paths when an arc weighs its least variance + price * cost.

    `best[0]` gets the distance of each node from the first, `best[1]` that to the last, and
    `last` the arc by which the shortest path reaches each node.
    """
    nodes = len(last)
    for node in range(nodes):
        best[0, node] = best[1, node] = math.inf
    best[0, 0] = best[1, nodes - 1] = 0.0
    for a in range(len(arcs)):
        weight = math.inf
        if arcs[a, LEAST] <= arcs[a, MOST]:
            k = best_size(arcs, a, price)
            weight = variance_at(arcs, a, k) + price * arcs[a, COST] * k
        if arcs[a, OUTER] > 0:
            weight = min(weight, relaxed_cost(arcs, a, price))
        weights[a] = weight
        if best[0, ends[a, 0]] + weight < best[0, ends[a, 1]]:
            best[0, ends[a, 1]], last[ends[a, 1]] = best[0, ends[a, 0]] + weight, a
    for a in range(len(arcs) - 1, -1, -1):
        best[1, ends[a, 0]] = min(best[1, ends[a, 0]], best[1, ends[a, 1]] + weights[a])


@kernel
def keep_pairs(ends: Ints, arcs: Floats, block: Ints, near: Bools, marks: Ints) -> int:
    """Move to the front, and count, the arcs that join the same two blocks as a `near` arc.

    Which ends of its blocks bound a design depends on the price, so all of them stay. `marks` has
    a -1 for each block.
    """
    count = first = 0
    while first < len(arcs):
        head, past = block[ends[first, 1]], first
        while past < len(arcs) and block[ends[past, 1]] == head:
            if near[past]:
                marks[block[ends[past, 0]]] = head
            past += 1
        for a in range(first, past):
            if marks[block[ends[a, 0]]] == head:
                if count < a:
                    ends[count, 0], ends[count, 1] = ends[a, 0], ends[a, 1]
                    for column in range(ARC_COLUMNS):
                        arcs[count, column] = arcs[a, column]
                count += 1
        first = past
    return count


@kernel
def fill(
    arcs: Floats, price: float, budget: float, limit: float, taken: Floats, points: Floats
) -> int:
    """Allocate to the strata of one path, until the variance is within `limit` or money runs out.

    Units go where they remove the most variance for their cost, which is optimal if costs are
    equal. `points` gets the cost and variance of: the allocation at `price`; this allocation; this
    with its least useful unit removed; this with the most useful one added. Returns the steps made.
    """
    low, high, trial = -700.0, 700.0, price
    for step in range(48):  # Bisect on the log of the price. The last step settles on `high`.
        spent = variance = 0.0
        for h in range(len(arcs)):
            taken[h] = best_size(arcs, h, trial)
            spent += arcs[h, COST] * taken[h]
            variance += variance_at(arcs, h, taken[h])
        if step == 0:
            points[0, 0], points[0, 1] = spent, variance
        elif spent > budget or variance <= limit:
            low = (low + high) / 2
        else:
            high = (low + high) / 2
        trial = math.exp(high if step == 46 else (low + high) / 2)
    steps = 48 * len(arcs)
    while True:
        steps += len(arcs)
        spent = variance = 0.0
        for h in range(len(arcs)):
            spent += arcs[h, COST] * taken[h]
            variance += variance_at(arcs, h, taken[h])
        for row in range(1, 4):
            points[row, 0], points[row, 1] = spent, variance
        choice, most_affordable, most, least = -1, 0.0, 0.0, math.inf
        for h in range(len(arcs)):
            k, cost = taken[h], arcs[h, COST]
            if k > arcs[h, LEAST] and arcs[h, SCALE] / (k * (k - 1) * cost) < least:
                least = arcs[h, SCALE] / (k * (k - 1) * cost)
                points[2, 0], points[2, 1] = spent - cost, variance + least * cost
            gain = arcs[h, SCALE] / (k * (k + 1) * cost) if k < arcs[h, MOST] else 0.0
            if gain > most:
                most, points[3, 0], points[3, 1] = gain, spent + cost, variance - gain * cost
            if gain > most_affordable and spent + cost <= budget:
                choice, most_affordable = h, gain
        if choice < 0 or variance <= limit:
            return steps
        taken[choice] += 1


@kernel
def label_paths(
    order: Ints,
    ends: Ints,
    arcs: Floats,
    price: float,
    reach: Floats,
    rest: Floats,
    bound: float,
    budget: float,
    steps: float,
    spans: Ints,
    labels: Floats,
) -> tuple[float, bool]:
    """For each node, the least variance at each cost, among paths that can stay under `bound`.

    `order` lists the arcs to use, by their heads, and `ends` has a row for each of those. `reach`
    and `rest` are the priced distances from the start and to the finish. Node v gets the `labels`
    from ``spans[v, 0]`` up to ``spans[v, 1]``, in order of cost; the caller puts in the empty
    design, as label 0 of the start.

    Returns the `steps` left (negative if they ran out), and whether `labels` had room.
    """
    first = used = 1
    for i in range(len(order)):
        a, tail, head = order[i], ends[i, 0], ends[i, 1]
        if i and head != ends[i - 1, 1]:
            first = used
        cost, steps = arcs[a, COST], steps - 3
        room = bound - rest[head]
        centre = best_size(arcs, a, price)
        for run in range(3):  # Down from the best size, up from it, and over the inner size.
            k, stop, step = centre, arcs[a, LEAST], -1.0
            if run == 1:
                k, stop, step = centre + 1, arcs[a, MOST] if arcs[a, SCALE] > 0 else centre, 1.0
            if run == 2:
                k, stop, step = max(arcs[a, OVER], 1.0), arcs[a, OUTER], 1.0
                if stop == 0:
                    break
            elif arcs[a, LEAST] > arcs[a, MOST]:
                continue
            while (stop - k) * step >= 0:
                own = variance_at(arcs, a, k)
                if run == 2:
                    own = relaxed_cost(arcs, a, price) - price * cost * k
                if reach[tail] + own + price * cost * k >= room:
                    break
                steps -= 1 + spans[tail, 1] - spans[tail, 0]
                at = -1
                for parent in range(spans[tail, 0], spans[tail, 1]):
                    spent, variance = (
                        labels[parent, SPENT] + cost * k,
                        labels[parent, VARIANCE] + own,
                    )
                    if spent > budget or variance + price * spent >= room:
                        continue
                    at, top = max(at, first), used
                    while at < top:  # The first label that costs more.
                        middle = (at + top) // 2
                        if labels[middle, SPENT] <= spent:
                            at = middle + 1
                        else:
                            top = middle
                        steps -= 1
                    if at > first and labels[at - 1, VARIANCE] <= variance:
                        continue
                    if at > first and labels[at - 1, SPENT] == spent:
                        at -= 1
                    beaten = at
                    while beaten < used and labels[beaten, VARIANCE] >= variance:
                        beaten += 1
                    shift = at + 1 - beaten
                    if used + shift > len(labels):
                        return steps, False
                    for moved in range(used - beaten if shift else 0):
                        old = used - 1 - moved if shift > 0 else beaten + moved
                        for column in range(LABEL_COLUMNS):
                            labels[old + shift, column] = labels[old, column]
                        steps -= 1
                    used += shift
                    labels[at, SPENT], labels[at, VARIANCE] = spent, variance
                    labels[at, PARENT], labels[at, ARC], labels[at, TAKEN] = parent, a, k
                if steps < 0:
                    return steps, True
                k += step
        spans[head, 0], spans[head, 1] = first, used
    return steps, True


@kernel
def join(
    spans: Ints, labels: Floats, back_spans: Ints, back_labels: Floats, budget: float, least: Floats
) -> None:
    """The least variance of a whole path through each node that costs at most `budget`."""
    for node in range(len(spans)):
        least[node] = math.inf
        back = back_spans[node, 1] - 1
        for front in range(spans[node, 0], spans[node, 1]):
            while (
                back >= back_spans[node, 0]
                and labels[front, SPENT] + back_labels[back, SPENT] > budget
            ):
                back -= 1
            if back >= back_spans[node, 0]:
                variance = labels[front, VARIANCE] + back_labels[back, VARIANCE]
                least[node] = min(least[node], variance)
