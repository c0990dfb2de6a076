"""Section 2.3: the nine outputs, as a line-printer listing or as JSON."""

import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from typing import Any

from legacy_port.matrices import matrix_print, solution_matrices
from legacy_port.problem import Matrix, Problem
from legacy_port.stratification import Output

WIDTH = 79
_ACROSS = 5  # Probabilities on one line.
_TITLES = {"matrix": "TWO-WAY (DEEP)", "row": "ONE-WAY (ROW)", "column": "ONE-WAY (COLUMN)"}


def wrapped(text: str, indent: int = 0) -> list[str]:
    return textwrap.wrap(
        text,
        WIDTH,
        initial_indent=" " * indent,
        subsequent_indent=" " * (indent + 2),
        break_on_hyphens=False,
    )


def _heading(title: str) -> list[str]:
    return ["", title, "-" * len(title)]


def _matrices(output: Output) -> Iterator[Matrix]:
    return solution_matrices(output.problem, output.mode, output.choices.priorities)


def listing_lines(output: Output, with_matrices: bool = False) -> Iterator[str]:
    problem = output.problem
    yield from ("=" * WIDTH, f"{_TITLES[output.mode]} STRATIFICATION".center(WIDTH).rstrip())
    yield "=" * WIDTH
    yield f"P = {problem.p}   Q = {problem.q}   SAMPLE SIZE = {problem.n}   SEED Z0 = {output.seed}"
    yield "   ".join(f"{name} = {value}" for name, value in asdict(output.choices).items()).upper()
    yield from _bounds(problem)

    yield from _heading("(I) POSSIBLE NUMBER OF GENERATED MATRICES")
    yield f"  PNO = {output.probabilities.pno}"
    for number, matrix in enumerate(_matrices(output) if with_matrices else (), 1):
        yield from ("", f"  MATRIX {number}", *matrix_print(matrix))
    yield from _probabilities(output)

    yield from _heading("(III) RANDOMLY SELECTED SOLUTION MATRIX")
    yield from (f"  MATRIX {output.number}", *matrix_print(output.matrix))
    strata = problem.strata(output.mode)
    yield from _heading("(IV) LISTING OF POPULATION UNITS (NUMBER:VALUE)")
    yield from _units(output, [enumerate(values, 1) for values in strata])
    yield from _heading("(V) LISTING OF SAMPLE UNITS (NUMBER:VALUE)")
    yield from _units(output, map(zip, output.units, output.sample))

    titles = (
        "(VI) ESTIMATE OF POPULATION TOTAL AND MEAN",
        "(VII) EXACT POPULATION TOTAL AND MEAN",
        "(VIII) ESTIMATE OF VARIANCE OF THE ESTIMATORS",
        "(IX) EXACT VARIANCE OF THE ESTIMATORS",
    )
    for title, total, mean in zip(
        titles, output.estimates[::2], output.estimates[1::2], strict=True
    ):
        yield from (*_heading(title), f"  TOTAL = {total:20.12g}", f"  MEAN  = {mean:20.12g}")
    for caution in output.warnings:
        yield from ("", *wrapped(f"*** WARNING: {caution}"))


def _bounds(problem: Problem) -> Iterator[str]:
    """With the units of output (IV), these are enough to repeat the run."""
    yield from _heading("BOUNDS AND PRIORITIES")
    yield f"  {'':<12}{'MINIMUM':>10}{'MAXIMUM':>10}{'PRIORITY':>10}"
    for side, *columns in (
        ("row", problem.minr, problem.maxr, problem.row_priority),
        ("column", problem.minc, problem.maxc, problem.column_priority),
    ):
        for name, *figures in zip(problem.stratum_names(side), *columns, strict=True):
            yield f"  {name.upper():<12}" + "".join(f" {figure:9}" for figure in figures)


def _probabilities(output: Output) -> Iterator[str]:
    _, single, joint = output.probabilities
    names, strata = output.problem.stratum_names(output.mode), output.problem.strata(output.mode)
    yield from _heading("(II) TABULATION OF INCLUSION PROBABILITIES")
    yield f"{'S':>5}  {'STRATUM':<14}{'UNITS':>7}{'P(S)':>14}"
    for s, name in enumerate(names):
        yield f"{s + 1:5}  {name.upper():<14}{len(strata[s]):7}{float(single[s]):14.10f}"
    for first in range(0, len(names), _ACROSS):
        block = range(first, min(first + _ACROSS, len(names)))
        yield from ("", " P(S,T)" + "".join(f"{f'T = {t + 1}':>14}" for t in block))
        for s in range(first, len(names)):
            yield f"{s + 1:5}  " + "".join(f"{float(joint[s][t]):14.10f}" for t in block if t <= s)
    yield from ("", f"  {'CHECKS OF SECTION 7':<44}{'FOUND':>13}{'EXPECTED':>13}")
    for check in output.checks:
        figures = f"{float(check.found):13.7g}{float(check.expected):13.7g}"
        yield f"  {check.name:<44}{figures} {'OK' if check.holds else 'FAILED'}"


def _units(output: Output, strata: Iterable[Iterable[tuple[int, float]]]) -> Iterator[str]:
    for name, units in zip(output.problem.stratum_names(output.mode), strata, strict=True):
        text = "  ".join(f"{k}:{y:.15g}" for k, y in units)
        yield from wrapped(f"{name.upper()}  {text or 'NONE'}", 2)


def as_json(output: Output, with_matrices: bool = False) -> dict[str, Any]:
    """`P` goes by cell in every mode; `P_strata`, `P_joint`, `units` and `sample` by stratum."""
    problem, (pno, single, joint) = output.problem, output.probabilities
    by_cell = [
        single[{"matrix": problem.q * i + j, "row": i, "column": j}[output.mode]] if size else 0
        for i, row in enumerate(problem.b)
        for j, size in enumerate(row)
    ]
    return {
        "mode": output.mode,
        "seed": output.seed,
        "choices": asdict(output.choices),
        "count": pno,
        "P": [float(chance) for chance in by_cell],
        "P_strata": [float(chance) for chance in single],
        "P_joint": [[float(chance) for chance in row] for row in joint],
        "checks": {" ".join(check.name.split()): check.holds for check in output.checks},
        "number": output.number,
        "matrix": output.matrix,
        "units": output.units,
        "sample": output.sample,
        **output.estimates._asdict(),
        "warnings": output.warnings,
        **({"matrices": list(_matrices(output))} if with_matrices else {}),
    }
