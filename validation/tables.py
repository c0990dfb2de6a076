"""Recompute the printed tables on two variables, beside the rules and the true optimum."""

import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import typer
from scipy.integrate import cumulative_simpson
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize

import pysurvey as ps
from pysurvey.arrays import Floats
from validation.thesis import TABLES, WEIGHTS, Printed, SetUp, Variable

CLASSES = 20
SAME, NEAR = 1e-4, 5e-3
# The tables that must be reproduced, and how many weights. Any other outcome is a fault here.
REPRODUCED = ("4.14.2", "4.22.3")
GOOD_WEIGHTS = {"5.3.2": 11}

_LEGEND = f"""\
The tables of Danish's thesis (2018) and of the paper on equal allocation.
A row has the cuts of x / of z, and the objective there. V is as printed.
"Reproduced": every cut is within {SAME:g} of its rule's, or in chapter 5 of the
optimum's. "Partly": some cut is within {NEAR:g} (not on a uniform axis), or some
weights hold. "Not determinable": the source leaves out part of the set-up."""


class Row(NamedTuple):
    source: str
    cuts: Sequence[Floats]
    objective: float


class Checked(NamedTuple):
    """The rows run from the printed one to the optimum. `weights` are at the printed cuts."""

    table: Printed
    rows: list[Row]
    weights: Floats

    @property
    def good_weights(self) -> int:
        printed = WEIGHTS.get(self.table.name, np.nan)
        return int((np.abs(self.weights - printed) <= SAME).sum())

    @property
    def verdict(self) -> str:
        set_up, (printed, *others) = self.table.set_up, self.rows
        if set_up.unknown:
            return "not determinable"
        claims = others[:-1] or others
        misses = np.abs([np.concatenate(row.cuts) - np.concatenate(printed.cuts) for row in claims])
        if misses.max(axis=1).min() <= SAME:
            return "reproduced"
        telling = [each.distribution.dist.name != "uniform" for each in (set_up.x, set_up.z)]
        near = (misses <= NEAR) & np.repeat(telling, [len(cuts) for cuts in printed.cuts])
        return "partly" if near.any() or self.good_weights else "not reproduced"

    @property
    def faults(self) -> list[str]:
        name, faults = self.table.name, []
        if (self.verdict == "reproduced") != (name in REPRODUCED):
            faults.append(f"Table {name} has the unexpected verdict: {self.verdict}.")
        if self.good_weights != GOOD_WEIGHTS.get(name, 0):
            faults.append(f"Table {name} has {self.good_weights} weights that hold.")
        if self.rows[-1].objective > min(row.objective for row in self.rows) * (1 + 1e-9):
            faults.append(f"In table {name} other cuts beat the optimum.")
        return faults


def check(table: Printed) -> Checked:
    set_up, printed = table.set_up, (sorted(table.x), sorted(table.z))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.SurveyWarning)  # Empty strata show in the cuts.
        found = {"printed": set_up.solve(boundaries=printed)}
        for classes in (CLASSES, None) if set_up.rule else ():
            name = f"{str(set_up.rule).upper()}, {f'{classes} classes' if classes else 'exact'}"
            found[name] = set_up.solve(strata=table.shape, method=set_up.rule, classes=classes)
        found["optimum"] = set_up.solve(strata=table.shape)
    rows = [Row(name, each.boundaries, each.objective) for name, each in found.items()]
    if set_up.rho_term:
        rows = _with_rho_term(set_up, rows[0], rows[-1])
    return Checked(table, rows, found["printed"].weights)


def _bands(variable: Variable) -> Callable[[Floats], tuple[Floats, Floats]]:
    """From cuts to each band's probability and standard deviation."""
    points = np.linspace(variable.low, variable.high, 2001)
    values = variable.distribution.pdf(points) * points ** np.arange(3)[:, None]
    running = CubicSpline(points, cumulative_simpson(values, x=points, initial=0), axis=1)

    def moments(cuts: Floats) -> tuple[Floats, Floats]:
        mass, first, second = np.diff(running(np.r_[variable.low, cuts, variable.high]))
        return mass / mass.sum(), np.sqrt(second / mass - (first / mass) ** 2)

    return moments


def _with_rho_term(set_up: SetUp, printed: Row, independent: Row) -> list[Row]:
    """The source's objective for dependent variables, minimised from the independent optimum."""
    along_x, along_z, split = _bands(set_up.x), _bands(set_up.z), len(printed.cuts[0])

    def objective(cuts: Floats) -> float:
        (x_weights, x_sd), (z_weights, z_sd) = along_x(cuts[:split]), along_z(cuts[split:])
        a, b = set_up.slopes[0] * x_sd[:, None], set_up.slopes[1] * z_sd
        weights, variances = (
            np.outer(x_weights, z_weights),
            a**2 + b**2 + 2 * set_up.rho_term * a * b,
        )
        if set_up.allocation in ("neyman", "cost_optimal"):
            return float((weights * np.sqrt(variances * np.array(set_up.costs or 1))).sum() ** 2)
        factors = {"general": weights, "equal": weights.size * weights}
        return float((factors.get(set_up.allocation, 1.0) * weights * variances).sum())

    options = {"xatol": 1e-7, "fatol": 1e-14, "maxiter": 2000}
    best = minimize(
        objective, np.concatenate(independent.cuts), method="Nelder-Mead", options=options
    )
    return [
        printed._replace(objective=objective(np.concatenate(printed.cuts))),
        Row("optimum", np.split(best.x, [split]), best.fun),
    ]


def _lines(checked: Checked) -> list[str]:
    table, set_up = checked.table, checked.table.set_up
    lines = [f"\n{table.name} ({set_up.allocation}, V = {table.variance:g}): {checked.verdict}"]
    if set_up.unknown:
        lines.append(f"  The source does not give {set_up.unknown}.")
    if set_up.rho_term:
        lines.append(f"  With the source's term for rho = {set_up.rho_term}: not a true variance.")
    for row in checked.rows:
        cuts = " / ".join(" ".join(f"{cut:.5f}" for cut in axis) for axis in row.cuts)
        lines.append(f"  {row.source:<15} {cuts:<50} {row.objective:.6f}")
    if table.name in WEIGHTS:
        lines.append(f"  {checked.good_weights} weights hold, of these (printed, recomputed):")
        for pairs in np.dstack([WEIGHTS[table.name], checked.weights]):
            lines.append("    " + "    ".join(f"{a:.4f} {b:.4f}" for a, b in pairs))
    return lines


def main() -> int:
    """Print every table. The status is 1 if what should hold does not."""
    typer.echo(_LEGEND)
    results = []
    for table in TABLES:
        results.append(check(table))
        typer.echo("\n".join(_lines(results[-1])))
    verdicts = Counter(each.verdict for each in results)
    tally = ", ".join(f"{count} {verdict}" for verdict, count in sorted(verdicts.items()))
    typer.echo(f"\n{len(results)} tables: {tally}.")
    faults = [fault for each in results for fault in each.faults]
    for fault in faults:
        typer.echo(f"FAULT: {fault}")
    return int(bool(faults))
