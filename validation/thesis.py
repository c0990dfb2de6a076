"""The set-ups and the figures that are printed in Danish's thesis (2018) and paper.

Where the source contradicts itself, the reading is the one that fits its table best. Tables that
only draw the result of another are left out.
"""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from scipy import stats

import pysurvey as ps
from pysurvey.planning.grid.options import GridAllocation


class Variable(NamedTuple):
    distribution: Any
    low: float
    high: float


def uniform(low: float, high: float) -> Variable:
    return Variable(stats.uniform(low, high - low), low, high)


def falling(low: float, high: float) -> Variable:
    """A right triangle that reaches zero at the top of the range."""
    return Variable(stats.triang(0, low, high - low), low, high)


def exponential(low: float, high: float) -> Variable:
    return Variable(stats.expon(low), low, high)


def normal(high: float) -> Variable:
    return Variable(stats.norm(), 0, high)


@dataclass(frozen=True)
class SetUp:
    """`rho_term` is the thesis's own way with dependence: it keeps the product of the marginal
    weights and adds 2 rho beta gamma s_x s_z to a cell's variance, which is then no true variance.
    `unknown` names what the source leaves out and is assumed here.
    """

    x: Variable
    z: Variable
    slopes: tuple[float, float]
    allocation: GridAllocation
    rule: str | None = None
    noise: float = 0.0
    noise_powers: tuple[float, float] = (0, 0)
    correlation: float | None = None
    rho_term: float = 0.0
    costs: tuple[tuple[float, ...], ...] | None = None
    unknown: str = ""

    def solve(self, **options: Any) -> Any:
        return ps.density_boundaries(
            self.x.distribution,
            self.z.distribution,
            ranges=(self.x[1:], self.z[1:]),
            model=ps.LinearModel(
                slopes=self.slopes, noise=self.noise, noise_powers=self.noise_powers
            ),
            correlation=self.correlation,
            allocation=self.allocation,
            costs=self.costs,
            **options,
        )


class Printed(NamedTuple):
    name: str
    set_up: SetUp
    x: tuple[float, ...]
    z: tuple[float, ...]
    variance: float

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.x) + 1, len(self.z) + 1


def _product(set_up: SetUp, factor: float = 0.00437) -> SetUp:
    return replace(set_up, noise=factor, noise_powers=(1, 1))


def _rho(set_up: SetUp, rho: float) -> SetUp:
    return replace(set_up, rho_term=rho)


_U01, _U12, _RT12, _EXP16 = uniform(0, 1), uniform(1, 2), falling(1, 2), exponential(1, 6)
_LOGNORMAL = Variable(stats.lognorm(1), 0, 10)
_TRAPEZOID = Variable(stats.triang(0, 0, 2), 0, 1)
_PARETO = Variable(stats.pareto(1.342), 1, 10)
_GAMMA = Variable(stats.gamma(4.3829, scale=3.0124), 0, 6)
_TRIANGLE = Variable(stats.triang(0.5, 0, 2), 0, 2)
_COSTS = ((2, 3, 4), (5, 6, 7))
_JOINT = "the joint density"
_LAMBDA = 0.00432 * 0.00331

_NORMALS = SetUp(normal(6), normal(4), (0.65, 0.57), "neyman", "d1", 0.0214, correlation=0.65)
_D1 = SetUp(_U12, _EXP16, (0.56, 0.72), "neyman", "d1", 0.0214, unknown=_JOINT)
_D2 = SetUp(_U12, _EXP16, (0.56, 0.72), "neyman", "d2", 0.0432 * 0.0334)
_D2_TRIANGLE = replace(_D2, x=_RT12, z=_U12, slopes=(0.57, 0.42))
_D3_NORMALS = replace(_NORMALS, allocation="proportional", rule="d3", noise=0, unknown="the model")
_SKEWED = SetUp(_RT12, _EXP16, (0.576, 0.257), "proportional")
_LOG = SetUp(_LOGNORMAL, _U01, (0.82, 0.437), "proportional")
_D4 = SetUp(falling(1, 4), _U12, (0.56, 0.762), "proportional", "d4")
_GENERAL = SetUp(exponential(0, 10), falling(0, 2), (0.5, 1.5), "general")
_HEAVY = SetUp(exponential(1, 4), _PARETO, (0.0743, 0.421), "general")
_EQUAL = SetUp(_U12, _RT12, (0.24, 0.479), "equal")
_NEYMAN = SetUp(_U12, _EXP16, (0.56, 0.72), "neyman")
_COST = SetUp(_TRAPEZOID, exponential(0, 6), (0.52, 0.42), "cost_optimal", costs=_COSTS)
_DEGENERATE = replace(_COST, x=_U01, z=normal(4), slopes=(0.07, 0.73))
_NO_COSTS = replace(_COST, x=_RT12, z=_EXP16, slopes=(0.576, 0.48), unknown="the costs")
_PAPER = SetUp(normal(6), exponential(1, 4), (0.42, 0.57), "equal", "d", 0.0214, unknown=_JOINT)

# fmt: off
TABLES = (
    Printed("4.11.2", _NORMALS, (0.5021, 0.8669, 1.3507), (0.3347, 0.5779, 0.8531), 0.16255),
    Printed("4.11.4", _product(_NORMALS),
            (0.6024, 0.9257, 1.6298), (0.4216, 0.6729, 1.2743), 0.15943),
    Printed("4.11.5", _D1, (1.46099,), (1.77003, 4.07294), 0.096473),
    Printed("4.11.6", _product(_D1), (1.5,), (2.7856, 3.17044), 0.062735),
    Printed("4.14.2", _D2, (1.5,), (1.94743, 3.33684), 0.081536),
    Printed("4.14.4", _product(_D2, _LAMBDA), (1.5,), (2.7856, 3.17044), 0.05326),
    Printed("4.14.5", _D2_TRIANGLE, (1.2598, 1.6257), (1.5,), 0.03985),
    Printed("4.14.6", _product(_D2_TRIANGLE, _LAMBDA), (1.2530, 1.5523), (1.5,), 0.074621),
    Printed("4.19.2", _D3_NORMALS, (0.3347, 0.5779, 1.9004), (0.2673, 0.5284, 0.9865), 0.067986),
    Printed("4.19.3", replace(_SKEWED, rule="d3"), (1.48963,), (1.91467, 3.61677), 0.097625),
    Printed("4.19.4", replace(_SKEWED, rule="d3"), (1.3492,), (1.9146, 3.6167), 0.060288),
    Printed("4.19.6", replace(_LOG, rule="d3"), (3.4216, 6.5319), (0.4759,), 0.035282),
    Printed("4.22.2", replace(_SKEWED, rule="d4", slopes=(0.567, 0.257)),
            (1.5,), (1.9474, 3.3368), 0.089542),
    Printed("4.22.3", _D4, (1.7880, 2.6870), (1.5,), 0.035495),
    Printed("4.22.4", replace(_LOG, rule="d4"), (2.4719, 5.5357), (0.5,), 0.010259),
    Printed("5.3.2", _GENERAL, (0.3917, 0.8938, 1.6092), (0.3088, 0.7834), 0.00003691),
    Printed("5.3.5", _rho(_GENERAL, 0.342), (2.3586, 5.9648), (0.8943,), 0.0045369),
    Printed("5.3.6", SetUp(_U12, _EXP16, (0.5, 0.65), "general"),
            (1.4192,), (1.8213, 4.2457), 0.0093158),
    Printed("5.3.7", _HEAVY, (1.6214, 2.9782), (2.0512, 3.9126, 6.1421), 0.002412),
    Printed("5.4.2", _EQUAL, (1.3333, 1.6666), (1.3974,), 0.016215),
    Printed("5.4.3", _rho(_EQUAL, 0.62), (1.2371, 1.7825), (1.5,), 0.0045812),
    Printed("5.5.2", _SKEWED, (1.3956,), (1.6568, 3.5986), 0.000864),
    Printed("5.5.3", _rho(_SKEWED, 0.42), (1.2568,), (1.5469, 3.0215), 0.004168),
    Printed("5.5.5", _LOG, (1.331, 5.452), (0.5,), 0.005916),
    Printed("5.6.2", _NEYMAN, (1.5,), (1.9825, 4.2586), 0.009251),
    Printed("5.6.3", _rho(_NEYMAN, 0.61), (1.5,), (1.5346, 3.9527), 0.002562),
    Printed("5.6.4", SetUp(_TRAPEZOID, _GAMMA, (0.81, 0.72), "neyman"),
            (0.4231,), (1.9237, 3.6829), 0.004869),
    Printed("5.6.5", SetUp(_U01, exponential(0, 5), (0.58, 0.73), "neyman"),
            (0.5,), (0.7528, 3.0451), 0.005291),
    Printed("5.6.7", SetUp(_U01, _TRIANGLE, (0.64, 0.56), "neyman"),
            (0.5,), (1.7258, 1.4286), 0.0027925),
    Printed("5.7.2", _COST, (0.3941,), (0.9531, 3.5914), 0.03519),
    Printed("5.7.3", _rho(_COST, 0.51), (0.2946,), (0.8249, 4.2759), 0.0092462),
    Printed("5.7.5", _DEGENERATE, (0.5,), (1.2539, 2.9827), 0.00098473),
    Printed("5.7.6", _NO_COSTS, (1.4681,), (1.5269, 3.0791), 0.004217),
    Printed("Paper 5.2", _PAPER, (0.6179, 1.2769, 3.8561), (1.0584, 2.9583), 0.037247),
    Printed("Paper 5.3", _product(_PAPER), (0.5924, 1.3591, 3.7318), (1.1385, 3.0579), 0.052842),
)
# fmt: on

# The cells' probabilities as printed, with a row for each band of x.
WEIGHTS = {
    "5.3.2": (
        (0.0924, 0.1118, 0.1199),
        (0.0760, 0.0920, 0.0987),
        (0.0596, 0.0721, 0.0774),
        (0.0570, 0.0696, 0.0740),
    )
}
