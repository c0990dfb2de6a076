"""What the port checks before it starts listing. None of this is in the report."""

from collections import Counter, deque
from itertools import accumulate

from legacy_port.problem import LegacyError, Matrix, Problem, Vector, listing

MOST_STRATA = 400
MOST_WORK = 200_000_000  # Matrices tried, times the steps that each takes: about a minute.

_POINTER = (
    'pysurvey two-way --method uniform (ps.two_way(..., method="uniform")) gives the same design '
    "without listing, and --method controlled handles larger tables still."
)

Edge = tuple[str, str, int, int]  # From, to, the least flow and the most.


def check(problem: Problem, mode: str) -> None:
    """Refuse bounds that contradict each other, and problems too large to list."""
    sizes = [len(values) for values in problem.strata(mode)]
    if len(sizes) > MOST_STRATA:
        raise LegacyError(
            f"{len(sizes):,} strata are too many to list; the limit is {MOST_STRATA}. {_POINTER}"
        )
    if conflict := _conflict(_network(problem, mode)):
        raise LegacyError(
            f"There is no solution matrix (PNO = 0), as the bounds contradict each other: "
            f"{conflict}. Change one of these."
        )
    b = problem.b if mode == "matrix" else [[size] for size in sizes]
    low, high = (problem.minc, problem.maxc) if mode == "column" else (problem.minr, problem.maxr)
    most = MOST_WORK // (20 + len(sizes) + min(problem.n, len(sizes)) ** 2 // 4)
    if matrices_tried(b, low, high, problem.n, most) > most:
        raise LegacyError(
            f"The problem is too large to list: the steps would try over {most:,} matrices. "
            + _POINTER
        )


def matrices_tried(b: Matrix, minr: Vector, maxr: Vector, n: int, most: int) -> int:
    """How many matrices reach Step VI, or some number above `most`."""
    maxr = [min(high, sum(row), n) for high, row in zip(maxr, b, strict=True)]
    ways = Counter({0: 1})  # The ways to fill the rows so far, by their total.
    for i, row in enumerate(b):
        vectors = [1] + [0] * maxr[i]  # The ways to fill this row, by its total.
        for size in row:
            sums = [0] * (size + 1) + list(accumulate(vectors))
            vectors = [min(sums[r + size + 1] - sums[r], most + 1) for r in range(len(vectors))]
        first, last = n - sum(maxr[i + 1 :]), n - sum(minr[i + 1 :])
        before, ways, tried = ways, Counter(), 0
        for total, count in before.items():
            for r in range(max(minr[i], first - total), min(maxr[i], last - total) + 1):
                ways[total + r] += count * vectors[r]
                tried += count * vectors[r]
            if tried > most:  # Each of these can be completed.
                return tried
    return ways[n]


def _network(problem: Problem, mode: str) -> list[Edge]:
    """The sample as a flow: into the rows, through the cells, and out of the columns."""
    n, b, edges = problem.n, problem.b, []
    for i in range(problem.p):
        bounds = (0, n + 1) if mode == "column" else (problem.minr[i], problem.maxr[i])
        edges.append(("in", f"row {i + 1}", *bounds))
        edges += [(f"row {i + 1}", f"column {j + 1}", 0, b[i][j]) for j in range(problem.q)]
    for j in range(problem.q):
        bounds = (0, n + 1) if mode == "row" else (problem.minc[j], problem.maxc[j])
        edges.append((f"column {j + 1}", "out", *bounds))
    return [*edges, ("out", "in", n, n)]


def _conflict(edges: list[Edge]) -> str:
    """Bounds that ask for more than others allow, in words; nothing if there are none."""
    for edge in edges:
        if edge[2] > edge[3]:
            return f"{_named(edge, 2)} is above {_named(edge, 3)}"
    inside = _overloaded(edges)
    if not inside:
        return ""
    asked = [edge for edge in edges if edge[0] not in inside and edge[1] in inside and edge[2]]
    allowed = [edge for edge in edges if edge[0] in inside and edge[1] not in inside]
    allowed.sort(key=lambda edge: edge[3] == 0)
    return (
        f"{sum(edge[2] for edge in asked)} units are needed for "
        f"{listing(_named(edge, 2) for edge in asked)}, but only "
        f"{sum(edge[3] for edge in allowed)} are allowed by "
        f"{listing(_named(edge, 3) for edge in allowed)}"
    )


def _named(edge: Edge, bound: int) -> str:
    tail, head, value = edge[0], edge[1], edge[bound]
    if tail == "out":
        return f"n = {value}"
    if tail == "in" or head == "out":
        line = head if tail == "in" else tail
        return f"the {'minimum' if bound == 2 else 'maximum'} {value} of {line}"
    return f"the size {value} of cell ({tail.split()[1]},{head.split()[1]})"


def _overloaded(edges: list[Edge]) -> set[str]:
    """Nodes that must take in more than they can pass on, found by augmenting paths."""
    excess: Counter[str] = Counter()
    room: dict[str, Counter[str]] = {}
    for tail, head, least, most in edges:
        excess.update({head: least, tail: -least})
        room.setdefault(tail, Counter())[head] += most - least
    for start in list(excess):
        while excess[start] > 0:
            came_from, queue = {start: start}, deque([start])
            while queue and excess[queue[0]] >= 0:
                node = queue.popleft()
                onward = [to for to, left in room[node].items() if left and to not in came_from]
                came_from.update(dict.fromkeys(onward, node))
                queue.extend(onward)
            if not queue:
                return set(came_from)
            path, node = [], queue[0]
            while node != start:
                path.append((came_from[node], node))
                node = came_from[node]
            amount = min(excess[start], -excess[queue[0]], *(room[a][b] for a, b in path))
            excess.update({start: -amount, queue[0]: amount})
            for tail, head in path:
                room[tail][head] -= amount
                room[head][tail] += amount
    return set()
