"""A density on a rectangle, and the moments of the study variable in any cell of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from pysurvey.arrays import Floats
from pysurvey.errors import SurveyError
from pysurvey.models.two_variables import GridModel, Surface, evaluate
from pysurvey.solvers.grid import rules
from pysurvey.solvers.grid.quadrature import Panels

Curve = Callable[[Floats], Floats]
Cuts = tuple[Floats, Floats]

_TOLERANCE = 1e-7  # Of a panel's roughness, as a share of the whole integral.
_MOST_PANELS = 160
_MOST_ROUNDS = 16
_NO_AXIS = Panels(np.array([-0.5, 0.5]), order=1)  # One node, at 0.


class Marginal(NamedTuple):
    """A distribution, and the part of its support that is in the range."""

    pdf: Curve
    cdf: Curve
    sf: Curve
    ppf: Curve
    isf: Curve
    low: float
    high: float

    def masses(self, edges: Floats) -> Floats:
        """The probability between edges, each from the tail that keeps its digits."""
        below = self.cdf(edges)
        return np.where(below[:-1] > 0.5, -np.diff(self.sf(edges)), np.diff(below))

    @property
    def mass(self) -> float:
        return float(self.masses(np.array([self.low, self.high]))[0])

    def panels(self) -> Panels:
        """Edges at quantiles with evenly spaced normal scores, then ever wider into the tails."""
        ends, mass = np.array([self.low, self.high]), self.mass
        shares = ndtr(np.linspace(-6, 6, 41))
        below, above = self.cdf(ends)[0] + mass * shares, self.sf(ends)[1] + mass * shares[::-1]
        points = np.append(self.ppf(below[below <= 0.5]), self.isf(above[below > 0.5]))
        points = np.unique(points[(self.low < points) & (points < self.high)])
        if len(points) < 2:
            raise SurveyError(
                "A distribution is constant to the precision of floating point on its range. "
                "Give one with some spread, or subtract its location."
            )
        tails = self._tail(points[::-1], self.low, mass), self._tail(points, self.high, mass)
        return Panels.at(np.concatenate([points, *tails, ends[np.isfinite(ends)]]))

    def _tail(self, points: Floats, end: float, mass: float) -> Floats:
        """Go on from the last point until even the cube root of the variance left is nothing."""
        centre = points[len(points) // 2]
        scale = abs(points[len(points) // 2 - 1] - centre)
        further = points[-1] + np.cumsum((points[-1] - points[-2]) * 2.5 ** np.arange(56))
        further = further[np.abs(further - centre) < abs(end - centre)]
        left = (np.abs(further - centre) / scale) ** 3 * scale * self.pdf(further) / mass
        return further[: np.count_nonzero(left > 1e-21) + 2]

    def node_masses(self, panels: Panels) -> Floats:
        """A panel that quadrature gets wrong, as beside a pole, is scaled to its probability."""
        masses = np.nan_to_num(self.pdf(panels.nodes), posinf=0) * panels.weights
        found, true = panels.sums(masses), self.masses(panels.edges)
        wrong = (np.abs(found - true) > 1e-9 * true.sum()) & (found > 0)
        return masses * np.repeat(np.where(wrong, true / found, 1), panels.order) / true.sum()

    def scores(self, points: Floats) -> Floats:
        below = self.cdf(points)
        return np.where(below > 0.5, -ndtri(self.sf(points)), ndtri(below))


class Density(NamedTuple):
    """One or two marginals, times a Gaussian copula or times the function `joint`."""

    marginals: tuple[Marginal, ...]
    correlation: float = 0.0
    joint: Surface | None = None

    def node_masses(self, axes: tuple[Panels, Panels]) -> Floats:
        pairs = list(zip(self.marginals, axes, strict=False))
        along_x, along_z, *_ = *(each.node_masses(panels) for each, panels in pairs), np.ones(1)
        masses = np.outer(along_x, along_z)
        if self.joint is not None:
            x, z = axes[0].nodes[:, None], axes[1].nodes
            masses *= evaluate("joint density", self.joint, x, z, signed=False)
        if rho := self.correlation:
            a, b = (each.scores(panels.nodes) for each, panels in pairs)
            exponent = b**2 / 2 - (b - rho * a[:, None]) ** 2 / (2 * (1 - rho**2))
            masses = np.where(np.isfinite(exponent), np.exp(np.log(masses) + exponent), 0)
        if not masses.sum() > 1e-290:
            raise SurveyError(
                "The joint density has no mass on the ranges. Give ranges on which it is positive, "
                "and not far wider than that."
            )
        return masses / masses.sum()


@dataclass(frozen=True)
class Field:
    """At each pair of nodes, the masses of f, f c and f (c^2 + eta), with c less its mean."""

    model: GridModel
    axes: tuple[Panels, Panels]
    masses: Floats

    @classmethod
    def on(cls, density: Density, model: GridModel, axes: tuple[Panels, Panels]) -> "Field":
        with np.errstate(all="ignore"):
            mass = density.node_masses(axes)
        # The model need be defined only where there is mass.
        live = mass > 0
        x, z = (each[live] for each in np.broadcast_arrays(axes[0].nodes[:, None], axes[1].nodes))
        signal, weights = model._signal(x, z), mass[live]
        signal = signal - signal[weights.argmax()]
        signal -= weights @ signal
        masses = np.zeros((3, *mass.shape))
        masses[0] = mass
        masses[1][live] = weights * signal
        masses[2][live] = weights * (signal**2 + model._noise(x, z))
        return cls(model, axes, masses)

    def along(self, axis: int) -> Floats:
        """The masses, with this axis before the other."""
        return self.masses.transpose(0, 2, 1) if axis else self.masses

    def bands(self, axis: int, cuts: Cuts) -> Floats:
        """The masses at each node of `axis`, in each band that the other axis is cut into."""
        return self.along(axis) @ self.axes[1 - axis].between(cuts[1 - axis]).T

    def cells(self, cuts: Cuts) -> Floats:
        """The three integrals over each cell, shape (3, L, M)."""
        return self.axes[0].between(cuts[0]) @ self.bands(0, cuts)

    def rule(self, rule: str, shape: tuple[int, int], classes: int | None = None) -> Cuts:
        x, z = (self._rule_on(axis, rule, shape[axis], classes) for axis in (0, 1))
        return x, z

    def _rule_on(self, axis: int, rule: str, strata: int, classes: int | None) -> Floats:
        if strata == 1:
            return np.zeros(0)
        panels, mass = self.axes[axis], self.masses[0]
        marginal = mass.sum(axis=1 - axis)
        if rule in rules.ASSUME_INDEPENDENCE:
            mass = np.outer(mass.sum(axis=1), mass.sum(axis=0))
        at = np.nonzero(mass > 0)
        points = [self.axes[a].nodes[at[a]] for a in (0, 1)]
        values = mass[at] * rules.intensity(rule, self.model, points, axis, panels.span)
        amounts = np.bincount(at[axis], values, len(marginal))
        if classes is None:
            rooted = (amounts / panels.weights) ** rules.power(rule) * panels.weights
            return panels.quantiles(rooted, np.arange(1, strata) / strata)
        # m is taken at the middle of a class, since its integral may not exist at an end.
        edges, live = np.linspace(panels.edges[0], panels.edges[-1], classes + 1), marginal > 0
        middles = (edges[1:] + edges[:-1]) / 2
        mean = np.interp(middles, panels.nodes[live], amounts[live] / marginal[live])
        return rules.cut_classes(
            rule, edges, mean * (panels.between(edges[1:-1]) @ marginal), strata
        )


def integrate(density: Density, model: GridModel) -> Field:
    """Halve the panels in which the moments are rough, until none is or there are too many."""
    with np.errstate(all="ignore"):
        x, z, *_ = *(each.panels() for each in density.marginals), _NO_AXIS
    field = Field.on(density, model, (x, z))
    _check_tails(density, field)
    for _ in range(_MOST_ROUNDS):
        x, z = (_refined(field, axis) for axis in (0, 1))
        if len(x.edges) + len(z.edges) == sum(len(panels.edges) for panels in field.axes):
            break
        field = Field.on(density, model, (x, z))
    return field


def finer(density: Density, field: Field, cuts: Cuts) -> Field:
    """Every panel halved, with the cuts as edges too: a check on the first integration."""
    x, z = (
        panels if panels is _NO_AXIS else Panels.at(np.append(panels.split(slice(None)).edges, at))
        for panels, at in zip(field.axes, cuts, strict=True)
    )
    return Field.on(density, field.model, (x, z))


def _shares(field: Field, axis: int) -> Floats:
    """Each node's share of the probability, and of the variance of Y."""
    masses = field.along(axis)[::2].sum(axis=2)
    return masses / np.maximum(masses.sum(axis=1, keepdims=True), 1e-300)


def _refined(field: Field, axis: int) -> Panels:
    panels = field.axes[axis]
    if panels is _NO_AXIS:
        return panels
    roughness = panels.roughness(_shares(field, axis)).max(axis=0)
    rank = np.argsort(np.argsort(-roughness))
    # The roughest go first, and some room is kept for later rounds.
    rough = (roughness > max(_TOLERANCE, roughness.max() / 1000)) & (
        2 * rank < _MOST_PANELS - len(rank)
    )
    return panels.split(rough)


def _check_tails(density: Density, field: Field) -> None:
    for axis, marginal in enumerate(density.marginals):
        outermost = field.axes[axis].sums(_shares(field, axis)[1])[[0, -1]]
        if (outermost[np.isinf([marginal.low, marginal.high])] > _TOLERANCE).any():
            raise SurveyError(
                f"The tail of {'xz'[axis]} is so heavy that the variance of Y is infinite, or "
                "nearly so. Give that variable a finite range in ranges."
            )
