"""Compiled local search over the trees of one cell.

A tree for L strata has 2 L rows. Row 0 holds the root as its LEFT, the next are the splits, and
the last L are the leaves, some of which may be empty. One split at a time gets its best place while
the rest stay. Then a leaf is taken out and put back elsewhere, and the splits settle again.
"""

from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Bools, Floats, Ints, Words
from pysurvey.compiled import inner, kernel
from pysurvey.solvers.partitions.sums import (
    PULL,
    SHIFTS,
    SQUARES,
    UNITS,
    below,
    cost_of,
    moved,
    uniform,
)
from pysurvey.solvers.plans.problem import Terms

VARIABLE, CUT, LEFT, RIGHT, PARENT = range(5)


class Tree(NamedTuple):
    """An atom goes left if its rank is under the CUT or, for unordered labels, is in `sets`."""

    nodes: Ints
    sets: Bools


class Ranks(NamedTuple):
    """For each variable: the rank of each atom, the atoms in that order, and the number of its
    labels if they have no order."""

    ranks: Ints
    orders: Ints
    labels: Ints


@inner
def _goes_left(tree: Tree, ranks: Ranks, node: int, atom: int) -> bool:
    variable = tree.nodes[node, VARIABLE]
    rank = ranks.ranks[variable, atom]
    return tree.sets[node, rank] if ranks.labels[variable] else rank < tree.nodes[node, CUT]


@inner
def _leaf(tree: Tree, ranks: Ranks, node: int, atom: int) -> int:
    while node < len(tree.sets):
        node = tree.nodes[node, LEFT if _goes_left(tree, ranks, node, atom) else RIGHT]
    return node - len(tree.sets)


@kernel
def leaves(tree: Tree, ranks: Ranks) -> Ints:
    found = np.empty(ranks.ranks.shape[1], np.int64)
    for atom in range(len(found)):
        found[atom] = _leaf(tree, ranks, tree.nodes[0, LEFT], atom)
    return found


@kernel
def _placed(
    tree: Tree,
    ranks: Ranks,
    rows: Floats,
    goal: tuple[Terms, float, int, float],
    node: int,
    variables: tuple[int, int],
    leaf: Ints,
    state: Words,
) -> tuple[float, int]:
    """Give a split its best place on a range of variables. Returns the cost, and the work."""
    (terms, price, n, penalty), nodes, strata, count = goal, tree.nodes, len(tree.sets), len(leaf)
    pull, is_under = price * terms.cheapest * PULL * (n > 0), np.zeros(strata, np.bool_)
    for h in range(strata):
        above = h + strata
        while above != node and above != 0:
            above = nodes[above, PARENT]
        is_under[h] = above == node
    # `start` has every atom of the node on its right, and `sums` the tree as it stands.
    start, sums = np.zeros((strata + 1, rows.shape[1])), np.zeros((strata + 1, rows.shape[1]))
    sides, members = np.empty((count, 2), np.int64), 0
    for atom in range(count):
        sides[atom, 0], sides[atom, 1] = -1, leaf[atom]
        if is_under[leaf[atom]]:
            members += 1
            sides[atom, 0] = _leaf(tree, ranks, nodes[node, LEFT], atom)
            sides[atom, 1] = _leaf(tree, ranks, nodes[node, RIGHT], atom)
        for k in range(rows.shape[1]):
            sums[leaf[atom], k] += rows[atom, k]
            start[sides[atom, 1], k] += rows[atom, k]
    values, samples, total, size = np.zeros(strata), np.zeros(strata), 0.0, 0.0
    for h in range(strata):
        value, sample = cost_of(sums, h, terms, price, penalty)
        total, size = total + value, size + sample
    best, work = total + pull * abs(size - n), 100 + count + 2 * members
    for variable in range(*variables):
        work += members * (2 + rows.shape[1] // 6) + ranks.labels[variable] ** 2 // 8
        order, rank = ranks.orders[variable], ranks.ranks[variable]
        places = np.zeros(0, np.int64)
        if ranks.labels[variable]:
            places, order, rank = _by_mean(ranks, variable, rows, sides, state)
        total = size = 0.0
        for h in range(strata):
            for k in range(rows.shape[1]):
                sums[h, k] = start[h, k]
            values[h], samples[h] = cost_of(sums, h, terms, price, penalty)
            total, size = total + values[h], size + samples[h]
        last, cut = -1, -1
        for turn in range(count + 1):
            atom = order[min(turn, count - 1)]
            if turn < count and sides[atom, 0] < 0:
                continue
            if (turn == count or rank[atom] != last) and total + pull * abs(size - n) < best * (
                1 - 1e-10
            ):
                best, cut = total + pull * abs(size - n), last + 1
            if turn < count:
                last = rank[atom]
                moved(sums, sides[atom, 1], sides[atom, 0], rows, atom)
                for side in range(2):
                    h = sides[atom, side]
                    value, sample = cost_of(sums, h, terms, price, penalty)
                    total, size = total + (value - values[h]), size + sample - samples[h]
                    values[h], samples[h] = value, sample
        if cut >= 0:
            nodes[node, VARIABLE], nodes[node, CUT] = variable, cut
            for label in range(len(places)):
                tree.sets[node, label] = places[label] < cut
    for atom in range(count):
        if sides[atom, 0] >= 0:
            leaf[atom] = sides[atom, 0 if _goes_left(tree, ranks, node, atom) else 1]
    return best, work


@inner
def _by_mean(
    ranks: Ranks, variable: int, rows: Floats, sides: Ints, state: Words
) -> tuple[Ints, Ints, Ints]:
    """Labels get an order from their mean of a random component, or from their mean square.

    Returns the place of each label, the atoms in that order, and the place of each atom.
    """
    labels, own = ranks.labels[variable], ranks.ranks[variable]
    column, sign = SHIFTS - 1 + below(state, rows.shape[1] - SHIFTS + 1), uniform(state) - 0.5
    sums, starts = np.zeros((labels, 2)), np.zeros(labels + 1, np.int64)
    for atom in range(len(own)):
        if sides[atom, 0] >= 0:
            sums[own[atom], 0] += rows[atom, UNITS]
            sums[own[atom], 1] += sign * rows[atom, column if column >= SHIFTS else SQUARES]
    places = np.zeros(labels, np.int64)
    for a in range(labels):
        for b in range(a):
            is_above = sums[a, 1] * max(sums[b, 0], 1.0) > sums[b, 1] * max(sums[a, 0], 1.0)
            places[a if is_above else b] += 1
    rank, order = np.empty(len(own), np.int64), np.empty(len(own), np.int64)
    for atom in range(len(own)):
        rank[atom] = places[own[atom]]
        starts[rank[atom] + 1] += 1
    for place in range(labels):
        starts[place + 1] += starts[place]
    for atom in range(len(own)):
        order[starts[rank[atom]]] = atom
        starts[rank[atom]] += 1
    return places, order, rank


@inner
def _replace(nodes: Ints, old: int, new: int) -> None:
    parent = nodes[old, PARENT]
    nodes[parent, LEFT if nodes[parent, LEFT] == old else RIGHT], nodes[new, PARENT] = new, parent


@kernel
def _regrafted(tree: Tree, ranks: Ranks, state: Words) -> int:
    """Take out a leaf with its split, and put them back above some node, at a random cut."""
    nodes, strata = tree.nodes, len(tree.sets)
    leaf = strata + below(state, strata)
    split = nodes[leaf, PARENT]
    _replace(nodes, split, nodes[split, LEFT] + nodes[split, RIGHT] - leaf)
    other = leaf
    while other in (leaf, split):
        other = 1 + below(state, 2 * strata - 1)
    _replace(nodes, other, split)
    side, variable = below(state, 2), below(state, len(ranks.labels))
    nodes[split, LEFT + side], nodes[split, RIGHT - side], nodes[other, PARENT] = leaf, other, split
    # The new leaf is more often small than large.
    count = ranks.orders.shape[1]
    place = int(count * uniform(state) ** 3)
    atom = ranks.orders[variable, count - 1 - place if side else place]
    nodes[split, VARIABLE], nodes[split, CUT] = variable, ranks.ranks[variable, atom]
    for label in range(ranks.labels[variable]):
        tree.sets[split, label] = uniform(state) < 0.5
    return split


@kernel
def improved(
    tree: Tree,
    ranks: Ranks,
    rows: Floats,
    terms: Terms,
    aim: tuple[float, int],
    heat: float,
    steps: float,
    state: Words,
) -> Tree:
    """The best tree found in so many steps, for a price and any sample size that is sought.

    With no steps, the splits only settle. A worse tree is kept at first if it is within `heat`.
    """
    strata, width = len(tree.sets), len(ranks.labels)
    whole = np.zeros((2, rows.shape[1]))
    for atom in range(len(rows)):
        moved(whole, 1, 0, rows, atom)
    goal = terms, aim[0], aim[1], 2 * cost_of(whole, 0, terms, aim[0], 0.0)[0]
    best = kept = tree
    least = standing = np.inf
    work = 0
    while work <= steps:
        tree, split = Tree(kept.nodes.copy(), kept.sets.copy()), 0
        while work and (not split or uniform(state) < 0.4):
            split = _regrafted(tree, ranks, state)
        leaf, value, idle = leaves(tree, ranks), np.inf, 0
        work += len(rows)
        node = split - 1 if uniform(state) < 0.6 and split else below(state, strata - 1)
        for turn in range(4 * strata):
            node = node % (strata - 1) + 1
            own = tree.nodes[node, VARIABLE]
            is_free = (node == split and turn < strata) or uniform(state) < 0.3 / width
            found, done = _placed(
                tree,
                ranks,
                rows,
                goal,
                node,
                (0, width) if is_free else (own, own + 1),
                leaf,
                state,
            )
            idle = 0 if found < value * (1 - 1e-6) else idle + 1
            value, work = found, work + done
            is_hopeless = turn >= strata - 2 and value > standing * (
                1 + heat + 0.1 / (turn - strata + 3)
            )
            if idle >= strata - 2 or is_hopeless:
                break
        if value <= standing * (1 + heat * (1 - work / max(steps, 1)) * uniform(state)):
            kept, standing = tree, value
        if value < least:
            best, least = tree, value
    return best
