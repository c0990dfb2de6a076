"""Find the best grid of a frame: a search from many starts, and a proof where one is affordable."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.progress import announce
from pysurvey.solvers.grid import kernels, rules
from pysurvey.solvers.grid.lattice import Lattice, View
from pysurvey.solvers.grid.problem import Cuts, Problem

# Effort is counted in cells priced, not in seconds, so that every machine gives the same design.
PROOF_EFFORT = 300_000_000
_SEARCH_EFFORT = 150_000_000
_MOST_TABLE = 4_000_000  # Pairs of points, of 32 bytes each.
_MOST_RIVALS = 4_000
_RULE_UNITS = 50_000  # The rules that serve as starts look at about so many units.
_TILTS = (1.0, 1.0, 0.5, 2.0, 0.25, 4.0, 100.0)


class Solution(NamedTuple):
    cuts: Cuts
    proven: bool


class _Grid(NamedTuple):
    """A grid with its key, and its cells' N_h and N_h S_h^2."""

    key: float
    cuts: Cuts
    sizes: Ints
    spreads: Floats

    @classmethod
    def on(cls, lattice: Lattice, edges: Ints) -> "_Grid":
        key, work = lattice.upright.judge(edges)[0], lattice.upright.work
        sizes = work[kernels.SIZE].astype(np.int64)
        return cls(key, lattice.cuts(edges), sizes, work[kernels.SPREAD].copy())


class _Best(NamedTuple):
    """`exact` says that no allocation was cut short on the way."""

    grid: _Grid
    merit: tuple[float, float]
    exact: bool


def optimise(problem: Problem, starts: Sequence[Cuts] = (), effort: int = PROOF_EFFORT) -> Solution:
    """No worse than any rule or any of the `starts`, if those leave no band without a unit."""
    units = problem.units
    step = -(-len(units.signal) // _RULE_UNITS)
    by_rule = rules.where_defined(lambda rule: units.rule(rule, problem.shape, step=step))
    starts = [*starts, *map(units.cuts_at, by_rule), _spread(problem, problem.shape, 0.5)]
    proof_efforts = [_proof_effort(problem, axis) for axis in (0, 1)]
    if min(proof_efforts) <= effort and not problem.summands.altered:
        first = _search(problem, starts, min(proof_efforts))
        found = _prove(problem, first, int(np.argmin(proof_efforts)), effort)
        if found.proven:
            return found
        starts.append(found.cuts)
    return Solution(_search(problem, starts, _SEARCH_EFFORT).grid.cuts, False)


def _spread(problem: Problem, counts: Sequence[int], power: float) -> Cuts:
    """So many parts of each axis, with equal integrals of its density to this power."""
    cuts = []
    for axis, values in enumerate(problem.units.values):
        sizes = np.bincount(problem.units.ranks[axis])
        running = np.cumsum(sizes**power * np.gradient(values) ** (1 - power))
        shares = np.arange(1, counts[axis]) / counts[axis]
        cuts.append(np.searchsorted(running, running[-1] * shares) + 1)
    return cuts[0], cuts[1]


def _coarse(problem: Problem, starts: list[Cuts]) -> Lattice:
    """Every cut of a short axis. On a long one, points by size, by count and near the ends."""
    counts = [max(48, bands + 1) for bands in problem.shape]
    points = []
    for count, values in zip(counts, problem.units.values, strict=True):
        top = len(values)
        evenly = np.linspace(0, top, top + 1 if top <= 300 else count + 1)
        near = np.geomspace(1, top, count)
        points.append(np.concatenate([evenly, top - near, near[::3]]).round().astype(np.int64))
    by_size = [_spread(problem, counts, power) for power in (1 / 2, 1 / 3)]
    return Lattice.through(problem, [(points[0], points[1]), *by_size, *starts])


def _search(problem: Problem, starts: list[Cuts], effort: float) -> _Best:
    """Improve the starts, random grids and upset copies of the best; then look closer at those."""
    lattice, random = _coarse(problem, starts), np.random.RandomState(0)
    (rows, columns), (x, z) = problem.shape, lattice.points
    each = columns * len(x) ** 2 * (rows > 2) + rows * len(z) ** 2 * (columns > 2)
    # Under a prescribed allocation no price spares a move its full evaluation.
    moves = 500 if problem.terms.rule == kernels.FREE else 10_000
    tries = int(np.clip(effort / (each + moves * (rows * columns) ** 2), 4, 400))
    announce(f"Searching for the best grid of {rows} x {columns}")
    given = [lattice.edges(cuts) for cuts in starts]
    found = dict(lattice.improve(edges, turn % 2) for turn, edges in enumerate(given))
    for turn in range(tries if rows * columns > 1 else 0):
        leaders = sorted(found)[:8]
        cuts = lattice.cuts(found[leaders[int(len(leaders) * random.rand() ** 2)]])
        share = 1.0 if 3 * turn < tries else 1.5 / (rows + columns - 2)
        upset = [
            np.where(random.rand(len(at)) < share, random.choice(points, len(at)), at)
            for at, points in zip(cuts, lattice.points, strict=True)
        ]
        edges = lattice.edges((upset[0], upset[1]))
        if turn % 2:
            lattice.descend(edges)
        key, edges = lattice.improve(edges, random.randint(2), _TILTS[turn % len(_TILTS)])
        found[key] = edges
    finalists = int(np.clip(min(2e6 / len(problem.units.signal), tries / 4), 2, 24))
    grids = [_zoom(lattice, found[key]) for key in sorted(found)[:finalists]]
    return _best_of(problem, [*grids, *(_Grid.on(lattice, edges) for edges in given)])


def _zoom(lattice: Lattice, edges: Ints) -> _Grid:
    """Search ever finer lattices around a grid, down to neighbouring values."""
    problem, grid = lattice.problem, _Grid.on(lattice, edges)
    if all(len(points) in (2, points[-1] + 1) for points in lattice.points):
        return grid
    reach, steps = int(np.clip(600 // sum(problem.shape), 4, 32)), []
    for points, at in zip(lattice.points, grid.cuts, strict=True):
        place = np.searchsorted(points, at)
        steps.append(points[np.minimum(place + 3, len(points) - 1)] - points[(place - 3).clip(0)])
    for _ in range(12):
        cuts, steps = grid.cuts, [np.maximum(step // (reach // 2), 1) for step in steps]
        x, z = (
            (at[:, None] + np.outer(step, np.arange(-reach, reach + 1))).ravel()
            for at, step in zip(cuts, steps, strict=True)
        )
        closer = Lattice.through(problem, [(x, z)])
        grid = _Grid.on(closer, closer.improve(closer.edges(cuts))[1])
        moved = np.abs(np.concatenate(grid.cuts) - np.concatenate(cuts)).max()
        if np.concatenate(steps).max() == 1 and moved < reach // 2:
            break
    return grid


def _best_of(problem: Problem, grids: list[_Grid]) -> _Best:
    """Where keys are only bounds, allocate exactly until the next key cannot win."""
    grids = sorted(grids, key=lambda grid: grid.key)
    best, exact, seen = _Best(grids[0], (math.inf, math.inf), True), True, set()
    for grid in grids if problem.keys_are_bounds else grids[:1]:
        if grid.key > best.merit[0] * (1 + 1e-9):
            break
        if (cells := (grid.sizes.tobytes(), f"{grid.key:.12e}")) not in seen:
            seen.add(cells)
            allocated = problem.allocate(grid.sizes, grid.spreads)
            exact &= allocated is None or allocated.gap == 0
            if problem.merit(allocated) < best.merit:
                best = _Best(grid, problem.merit(allocated), True)
    return best._replace(exact=exact)


def _proof_effort(problem: Problem, axis: int) -> float:
    """The cells priced by a programme along `axis` for every choice of the other's cuts."""
    shape, values = problem.shape, problem.units.values
    points = [len(each) if bands > 1 else 1 for each, bands in zip(values, shape, strict=True)]
    choices = [math.comb(count - 1, bands - 1) for count, bands in zip(points, shape, strict=True)]
    if points[0] * points[1] > _MOST_TABLE:
        return math.inf
    if problem.terms.rule >= kernels.PROPORTIONAL:  # A price rules out few of their grids.
        return min(8 * math.prod([*choices, *shape]), 10**30)
    alike = np.ptp(problem.terms.costs) == 0 and (problem.floors == problem.floors[0, 0]).all()
    inner = max(shape[axis] - 2, 0)
    arcs = 3 * points[axis] + points[axis] ** 2 // 2 * (min(inner, 1) if alike else inner)
    return min(choices[1 - axis] * arcs * (shape[1 - axis] + inner // 4), 10**30)


def _prove(problem: Problem, best: _Best, axis: int, effort: int) -> Solution:
    """Look at every grid that could beat the best."""
    announce("Checking the grid against all others")
    x, z = (np.arange(len(values)) for values in problem.units.values)
    lattice = Lattice.through(problem, [(x, z)])
    view = lattice.upright if axis else lattice.turned
    if not _has_the_digits(view, best):
        return Solution(best.grid.cuts, False)
    key, price, scale = lattice.upright.judge(lattice.edges(best.grid.cuts))
    if problem.keys_are_bounds:
        key = min(best.merit[0], kernels.INFEASIBLE / 2)
    found = np.zeros((_MOST_RIVALS, sum(problem.shape) + 2), np.int64)
    count = kernels.search_all(
        view.table, view.terms, (key, price, scale), view.paths, view.work, found, effort
    )
    rivals = [
        _Grid.on(lattice, edges if axis else lattice.turn(edges, -1))
        for edges in found[: count if count >= 0 else -1 - count]
    ]
    best = _best_of(problem, [best.grid, *rivals])
    return Solution(best.grid.cuts, count >= 0 and best.exact and _has_the_digits(view, best))


def _has_the_digits(view: View, best: _Best) -> bool:
    """Whether the rounding error of the running sums is too small to hide a better grid."""
    size, _, squares, noise = view.table[-1, -1]
    variance = view.terms.limit if view.terms.for_cv else best.merit[0]
    sample = best.merit[0] if view.terms.for_cv else view.terms.limit
    weight = size * view.terms.costs.mean() / max(sample, 1e-30)
    return bool(1e-15 * (squares + noise) * weight <= 1e-6 * variance)
