"""Gauss-Legendre quadrature on the panels of one axis, with integrals up to any point.

A function is held as its *masses*: its value at each node times the node's weight. Within a panel
it is the polynomial through those nodes, so an integral is smooth in its limits.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import legendre

from pysurvey.arrays import Bools, Floats

_NARROWEST = 4096  # Steps of floating point in a panel, so that its nodes are distinct.


@dataclass(frozen=True)
class Panels:
    edges: Floats
    order: int = 6

    @classmethod
    def at(cls, points: Floats) -> "Panels":
        """Panels with edges at these points, less those too near another."""
        kept, top = [points.min()], points.max()
        for point in np.unique(points):
            if min(point - kept[-1], top - point) > _NARROWEST * np.spacing(abs(point)):
                kept.append(point)
        return cls(np.array([*kept, top]))

    @cached_property
    def _rule(self) -> tuple[Floats, Floats]:
        return legendre.leggauss(self.order)

    @cached_property
    def _halves(self) -> Floats:
        return np.diff(self.edges) / 2

    @cached_property
    def nodes(self) -> Floats:
        return (self.edges[:-1, None] + np.outer(self._halves, self._rule[0] + 1)).ravel()

    @cached_property
    def weights(self) -> Floats:
        return np.outer(self._halves, self._rule[1]).ravel()

    @cached_property
    def _series(self) -> Floats:
        """From a panel's masses to the Legendre series of the function on [-1, 1]."""
        degrees = np.arange(self.order)[:, None]
        return (degrees + 0.5) * legendre.legvander(self._rule[0], self.order - 1).T

    @cached_property
    def _integrated(self) -> Floats:
        return np.asarray(legendre.legint(self._series, lbnd=-1), np.float64)

    @property
    def span(self) -> Floats:
        return self.edges[[0, -1]]

    def below(self, points: Floats) -> Floats:
        """A row for each point. Its product with the masses is the integral up to the point."""
        return self._rows(points, slope=False)

    def at_points(self, points: Floats) -> Floats:
        """Rows that give the function itself: the derivative of `below`."""
        return self._rows(points, slope=True)

    def between(self, cuts: Floats) -> Floats:
        """Rows that give the integral over each part that the cuts make."""
        return np.diff(self.below(np.concatenate([[-np.inf], cuts, [np.inf]])), axis=0)

    def _rows(self, points: Floats, slope: bool) -> Floats:
        count = len(self._halves)
        points = np.clip(points, *self.span)
        panel = np.minimum(np.searchsorted(self.edges, points, side="right"), count) - 1
        local = (points - self.edges[panel]) / self._halves[panel] - 1
        powers = legendre.legvander(local, self.order)
        rows = np.zeros((len(points), count, self.order))
        if slope:
            inside = powers[:, :-1] @ self._series / self._halves[panel, None]
        else:
            rows[np.arange(count) < panel[:, None]] = 1
            inside = powers @ self._integrated
            inside[local <= -1], inside[local >= 1] = 0, 1
        rows[np.arange(len(points)), panel] = inside
        return rows.reshape(len(points), count * self.order)

    def sums(self, masses: Floats) -> Floats:
        """The integral over each panel."""
        return masses.reshape(*masses.shape[:-1], -1, self.order).sum(axis=-1)

    def roughness(self, masses: Floats) -> Floats:
        """For each panel, the size of the last terms of the series: more than its error."""
        series = masses.reshape(*masses.shape[:-1], -1, self.order) @ self._series[-2:].T
        return np.abs(series[..., -1]) + 0.02 * np.abs(series[..., 0])

    def split(self, chosen: Bools | slice) -> "Panels":
        return Panels.at(np.append(self.edges, (self.edges[:-1] + self._halves)[chosen]))

    def quantiles(self, masses: Floats, shares: Floats) -> Floats:
        """The points below which these shares of the integral lie."""
        running = np.append(0, np.cumsum(self.sums(masses)))
        goals = shares * running[-1]
        panel = np.clip(np.searchsorted(running, goals), 1, len(running) - 1) - 1
        series = self._integrated @ masses.reshape(-1, self.order)[panel].T
        local = np.zeros(len(shares))
        for step in 0.5 ** np.arange(1, 41):
            reached = running[panel] + legendre.legval(local, series, tensor=False)
            local += np.where(reached < goals, step, -step)
        return self.edges[panel] + (local + 1) * self._halves[panel]
