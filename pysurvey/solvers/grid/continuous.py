"""The best grid for a density: dynamic programming on each axis in turn, then a polish."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.optimize import minimize

from pysurvey.arrays import Floats, Ints
from pysurvey.solvers.grid import rules
from pysurvey.solvers.grid.density import Cuts, Field
from pysurvey.solvers.shortest_path import shortest_path

NO_MASS = 1e-14  # A smaller probability is rounding error.
_BETTER = 1 - 1e-9
_NEAR = 1.03  # A grid is polished if it is within this factor of the best.
_STARTS_FOR_EACH = 16
_MOST_EFFORT = 2_500


@dataclass(frozen=True)
class Objective:
    """A sum over the cells, of W s^2, of W s sqrt(cost) or of W^2 s^2. `costs` is L x M."""

    allocation: str
    costs: Floats

    @property
    def _rooted(self) -> bool:
        return self.allocation in ("neyman", "cost_optimal")

    def terms(self, moments: Floats) -> Floats:
        """Each cell's term, before its cost."""
        squares = np.where(moments[0] > NO_MASS, moments[0] * moments[2] - moments[1] ** 2, 0)
        squares = np.maximum(squares, 0)
        if self.allocation == "proportional":
            return squares / np.maximum(moments[0], NO_MASS)
        return np.sqrt(squares) if self._rooted else squares

    def total(self, moments: Floats) -> float:
        return float((self.terms(moments) * np.sqrt(self.costs)).sum())

    def value(self, moments: Floats) -> float:
        """The objective as it is reported, which rises with `total`."""
        if self.allocation == "equal":
            return self.costs.size * self.total(moments)
        return self.total(moments) ** (2 if self._rooted else 1)

    def slopes(self, moments: Floats) -> Floats:
        """The derivatives of `total` by each of a cell's three integrals."""
        weight, first, second = moments
        terms = self.terms(moments)
        if self.allocation == "proportional":
            mean = first / np.maximum(weight, NO_MASS)
            return np.stack([mean**2, -2 * mean, np.ones_like(mean)])
        slopes = np.stack([second, -2 * first, weight])
        if self._rooted:
            return slopes * np.sqrt(self.costs) / np.where(terms > 0, 2 * terms, np.inf)
        return slopes


def optimise(field: Field, objective: Objective) -> Cuts:
    """Each new local optimum earns more starts, so a rugged objective gets a longer search."""
    search, random = _Search(field, objective), np.random.RandomState(0)
    starts, turn = search.starts(), 0
    reached: set[str] = set()
    optima: set[str] = set()
    best, most = starts[0], len(starts) + _MOST_EFFORT // (objective.costs.size + 20)
    while turn < min(len(starts) + _STARTS_FOR_EACH * len(optima), most):
        start = starts[turn] if turn < len(starts) else search.upset(best, turn % 3 == 0, random)
        cuts, turn = search.alternate(start, turn % 2), turn + 1
        total = search.total(cuts)
        if (name := f"{total:.8e}") not in reached and total <= _NEAR * search.total(best):
            reached.add(name)
            cuts = search.finish(cuts)
            optima.add(f"{search.total(cuts):.5e}")
            if len(reached) == 1 or search.total(cuts) < _BETTER * search.total(best):
                best = cuts
    return best


@dataclass(frozen=True)
class _Search:
    field: Field
    objective: Objective

    def total(self, cuts: Cuts) -> float:
        return self.objective.total(self.field.cells(cuts))

    def _spaced(self, axis: int, power: float, shares: Floats) -> Floats:
        """Quantiles of the marginal density to this power."""
        panels = self.field.axes[axis]
        marginal = self.field.along(axis)[0].sum(axis=1) / panels.weights
        return panels.quantiles(marginal**power * panels.weights, shares)

    @cached_property
    def _lattices(self) -> list[tuple[Floats, Floats]]:
        """For each axis, the points that the programme may cut at, and the rows up to them."""
        lattices = []
        for axis, strata in enumerate(self.objective.costs.shape):
            panels, count = self.field.axes[axis], max(24, 2 * strata)
            shares = np.append((np.arange(count) + 0.5) / count, [0.003, 0.997])
            points = [self._spaced(axis, power, shares) for power in (1, 1 / 2, 1 / 3)]
            lattice = np.unique(np.concatenate([panels.span, *points]))
            lattices.append((lattice, panels.below(lattice)))
        return lattices

    def starts(self) -> list[Cuts]:
        rows, columns = self.objective.costs.shape
        x_shares, z_shares = np.arange(1, rows) / rows, np.arange(1, columns) / columns
        starts = [(self._spaced(0, p, x_shares), self._spaced(1, p, z_shares)) for p in (0.5, 1)]
        return starts + rules.where_defined(lambda rule: self.field.rule(rule, (rows, columns)))

    def upset(self, cuts: Cuts, wholly: bool, random: np.random.RandomState) -> Cuts:
        """The grid with some of its cuts, or all, put at random."""
        share = 1.0 if wholly else 2 / max(len(cuts[0]) + len(cuts[1]), 1)
        x, z = (
            np.where(random.rand(len(at)) < share, random.choice(lattice[1:-1], len(at)), at)
            for at, (lattice, _) in zip(cuts, self._lattices, strict=True)
        )
        return np.sort(x), np.sort(z)

    def _programme(self, axis: int, cuts: Cuts) -> Cuts:
        """The best cuts of one axis on its lattice, given the other's. A band may be empty."""
        lattice, below = self._lattices[axis]
        running = below @ self.field.bands(axis, cuts)
        upper = np.triu_indices(len(lattice))
        terms = self.objective.terms(running[:, upper[1]] - running[:, upper[0]])
        prices = np.sqrt(self.objective.costs.T if axis else self.objective.costs)
        arcs = np.full((len(prices), len(lattice), len(lattice)), np.inf)
        for band, price in zip(arcs, prices, strict=True):
            band[upper] = terms @ price
            # A tie goes to the grid without an empty band.
            np.fill_diagonal(band, (1 - _BETTER) * band[0, -1])
        found = lattice[shortest_path(list(arcs))[0][1:-1]]
        return (cuts[0], found) if axis else (found, cuts[1])

    def alternate(self, cuts: Cuts, axis: int) -> Cuts:
        total, idle = self.total(cuts), 0
        while idle < 2:
            idle += 1
            if len(cuts[axis]):
                trial = self._programme(axis, cuts)
                if (trial_total := self.total(trial)) < _BETTER * total:
                    cuts, total, idle = trial, trial_total, 1
            axis = 1 - axis
        return cuts

    def finish(self, cuts: Cuts) -> Cuts:
        """Polish, until the programme finds nothing better on either axis."""
        for _ in range(10):
            polished = self._polish(cuts)
            if (cuts := self.alternate(polished, 0)) is polished:
                break
        return cuts

    def _gradient(self, cuts: Cuts) -> tuple[float, Floats]:
        """A cut that moves up takes the mass on its line from the band above to the one below."""
        bands = [self.field.bands(axis, cuts) for axis in (0, 1)]
        moments = self.field.axes[0].between(cuts[0]) @ bands[0]
        slopes, gradient = self.objective.slopes(moments), []
        for axis, panels in enumerate(self.field.axes):
            steps = np.diff(slopes.transpose(0, 2, 1) if axis else slopes, axis=1)
            gradient.append(
                -(steps * (panels.at_points(cuts[axis]) @ bands[axis])).sum(axis=(0, 2))
            )
        return self.objective.total(moments), np.concatenate(gradient)

    def _polish(self, cuts: Cuts) -> Cuts:
        """L-BFGS on all cuts at once. Empty bands stay empty: equal cuts move as one."""
        start, first, rows = np.concatenate(cuts), self.total(cuts), len(cuts[0])
        if not (start.size and first > 0):
            return cuts
        axis = (np.arange(len(start)) >= rows).astype(int)
        variable = np.cumsum(np.append(False, (np.diff(start) != 0) | (np.diff(axis) != 0)))
        spans = np.array([panels.span for panels in self.field.axes])[axis].T
        scale = np.concatenate([self._step(a, cuts[a]) for a in (0, 1)])
        scale *= (spans[0] < start) & (start < spans[1])

        def moved(steps: Floats) -> tuple[Cuts, Ints]:
            points = np.clip(start + scale * steps[variable], *spans)
            order = np.lexsort((points, axis))
            return (points[order[:rows]], points[order[rows:]]), order

        def relative(steps: Floats) -> tuple[float, Floats]:
            trial, order = moved(steps)
            total, gradient = self._gradient(trial)
            return total / first, np.bincount(variable[order], gradient * scale[order]) / first

        options = {"ftol": 1e-15, "gtol": 1e-9, "maxfun": 300, "maxls": 8}
        steps = np.zeros(variable[-1] + 1)
        result = minimize(relative, steps, jac=True, method="L-BFGS-B", options=options)
        return moved(result.x)[0] if result.fun < 1 - 1e-13 else cuts

    def _step(self, axis: int, cuts: Floats) -> Floats:
        """A length that suits each cut: that of a few lattice cells around it."""
        lattice = self._lattices[axis][0]
        at, last = np.searchsorted(lattice, cuts), len(lattice) - 2
        return lattice[np.clip(at + 2, 2, last)] - lattice[np.clip(at - 3, 1, last - 1)]
