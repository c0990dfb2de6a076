"""The whole-number matrices that keep a set of bounds, seen as flows in a network.

The sample flows from a source into the rows, through the cells into the columns, and on to a sink.
"""

from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Bools, Ints


class Limits(NamedTuple):
    """A matrix is admissible if it sums to n, with no cell above `sizes` and no margin outside."""

    sizes: Ints
    row_min: Ints
    row_max: Ints
    column_min: Ints
    column_max: Ints
    n: int

    def transposed(self) -> "Limits":
        columns, rows = (self.column_min, self.column_max), (self.row_min, self.row_max)
        return Limits(self.sizes.T, *columns, *rows, self.n)

    def admits(self, matrix: Ints) -> bool:
        flows = edge_values(matrix, matrix.sum(axis=1), matrix.sum(axis=0))
        low, high = self.edge_bounds()
        return bool(matrix.sum() == self.n and ((low <= flows) & (flows <= high)).all())

    def edges(self) -> tuple[Ints, Ints]:
        """Tails and heads. The nodes are the rows, the columns, the source and the sink."""
        p, q = self.sizes.shape
        row, column = np.indices((p, q))
        tails = edge_values(row, np.full(p, p + q), p + np.arange(q))
        return tails, edge_values(p + column, np.arange(p), np.full(q, p + q + 1))

    def edge_bounds(self) -> tuple[Ints, Ints]:
        low = edge_values(np.zeros_like(self.sizes), self.row_min, self.column_min)
        return low, edge_values(self.sizes, self.row_max, self.column_max)


class Cut(NamedTuple):
    """Nodes into which more must flow than can flow out: the proof that no matrix exists."""

    rows: Bools
    columns: Bools
    source: bool
    sink: bool


def edge_values(cells: np.ndarray, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """One value for each edge: the cells in row order, then the rows, then the columns."""
    return np.concatenate([cells.ravel(), rows, columns])


def find_matrix(limits: Limits) -> Ints | Cut:
    """An admissible matrix, or the reason why there is none. No minimum may exceed its maximum."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import breadth_first_order, maximum_flow

    p, q = limits.sizes.shape
    nodes = p + q + 2
    (tails, heads), (low, high) = limits.edges(), limits.edge_bounds()
    # With every edge at its minimum, two further nodes supply and drain what is left over.
    excess = np.bincount(heads, low, nodes) - np.bincount(tails, low, nodes)
    excess[-2:] += limits.n, -limits.n
    needed, every = excess[excess > 0].sum(), np.arange(nodes)
    room = np.append(np.minimum(high - low, needed + 1), np.abs(excess)).astype(np.int32)
    starts = np.append(tails, np.where(excess > 0, nodes, every)).astype(np.int32)
    ends = np.append(heads, np.where(excess > 0, every, nodes + 1)).astype(np.int32)
    network = csr_array((room, (starts, ends)), shape=(nodes + 2, nodes + 2))
    result = maximum_flow(network, nodes, nodes + 1)
    if result.flow_value == needed:
        return result.flow[:p, p : p + q].toarray().astype(np.int64)
    reached = breadth_first_order(network - result.flow > 0, nodes, return_predecessors=False)
    inside = np.isin(every, reached)
    return Cut(inside[:p], inside[p:-2], bool(inside[-2]), bool(inside[-1]))


def reachable_cells(limits: Limits, matrix: Ints) -> Bools:
    """The cells that some admissible matrix samples, given any one such `matrix`."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    p, q = matrix.shape
    (tails, heads), (low, high) = limits.edges(), limits.edge_bounds()
    flows = edge_values(matrix, matrix.sum(axis=1), matrix.sum(axis=0))
    up, down = flows < high, flows > low
    arcs = np.append(tails[up], heads[down]), np.append(heads[up], tails[down])
    graph = csr_array((np.ones(len(arcs[0])), arcs), shape=(p + q + 2, p + q + 2))
    _, component = connected_components(graph, connection="strong")
    on_cycle = component[:p, None] == component[p:-2]
    return (matrix > 0) | (on_cycle & (limits.sizes > 0))


def is_always_sampled(limits: Limits, cell: int) -> bool:
    """Whether every admissible matrix takes a unit from this cell."""
    sizes = limits.sizes.copy()
    sizes.flat[cell] = 0
    return isinstance(find_matrix(limits._replace(sizes=sizes)), Cut)
