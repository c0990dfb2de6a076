"""The best cuts of an ordered variable, when the cost of a design is a sum over its strata.

A node is a place for a cut, and ``arcs[h][i, j]`` is the cost of stratum h from node i to node j.
"""

from collections.abc import Sequence

import numpy as np

from pysurvey.arrays import Floats


def reach(arcs: Sequence[Floats], start: int) -> list[Floats]:
    """The least cost of each node from `start`, by the number of strata on the way."""
    layers = [np.full(len(arcs[0]), np.inf)]
    layers[0][start] = 0
    for costs in arcs:
        layers.append((layers[-1][:, None] + costs).min(axis=0))
    return layers


def shortest_path(arcs: Sequence[Floats]) -> tuple[list[int], float]:
    """The nodes of the cheapest path from the first node to the last, and its cost."""
    layers, nodes = reach(arcs, 0), [len(arcs[0]) - 1]
    for layer, costs in zip(layers[-2::-1], arcs[::-1], strict=True):
        nodes.insert(0, int(np.argmin(layer + costs[:, nodes[0]])))
    return nodes, float(layers[-1][-1])
