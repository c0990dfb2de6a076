"""Sections 5 and 9: the random numbers, and the selection of units.

A procedure takes the last number Z of the generator and returns the new one with its result.
"""

from typing import NamedTuple

from legacy_port.matrices import priority_order
from legacy_port.problem import USUAL, Choices, LegacyError, Problem, Vector

A = 16807
M = 32767
LONGEST_PERIOD = 30  # 16807^31 = 16807 (mod 32767).
SEEDS = range(1, M)
SHORT_PERIOD = (
    f"The 1988 generator repeats after at most {LONGEST_PERIOD} numbers, so its samples do not "
    "have the stated probabilities. Draw new samples with pysurvey two-way."
)


class Selection(NamedTuple):
    """Units numbered from 1, in the order drawn. `stuck`: drawing again would never have ended."""

    units: Vector
    z: int
    stuck: bool = False


def random(z: int, r: int, scaling: str = USUAL.scaling) -> tuple[int, int]:
    """Section 9: a number x from 1 to r, and the Z = a z (mod m) that it came from.

    Parameters
    ----------
    z
        The last number Z of the generator, or the seed Z0.
    r
        The greatest value of x.
    scaling
        `"mod"`: Z mod r + 1. `"scale"`: floor(r Z / m) + 1. `"wrap"`: Z mod r, with r for 0.

    Examples
    --------
    >>> random(1, 10)
    (8, 16807)
    """
    z = A * z % M
    if scaling == "scale":
        return r * z // M + 1, z
    return (z - (scaling == "wrap")) % r + 1, z


def period(z: int) -> int:
    """How many numbers the generator gives from this seed before it repeats."""
    return len({z * pow(A, k, M) % M for k in range(1, LONGEST_PERIOD + 1)})


def select(size: int, k: int, z: int, choices: Choices) -> Selection:
    """Draw k of `size` units without replacement."""
    if k > size:
        raise LegacyError(f"{k} units cannot be drawn from {size}. Draw at most {size}.")
    if choices.repeats == "remaining":
        left, drawn = list(range(1, size + 1)), []
        for _ in range(k):
            x, z = random(z, len(left), choices.scaling)
            drawn.append(left.pop(x - 1))
        return Selection(drawn, z)
    units: dict[int, None] = {}
    stuck = False
    for _ in range(k):
        x, z = random(z, size, choices.scaling)
        if choices.repeats == "redraw":
            again = 0
            while x in units and again < LONGEST_PERIOD:
                x, z = random(z, size, choices.scaling)
                again += 1
            stuck |= x in units
        while x in units:
            x = x % size + 1
        units[x] = None
    return Selection(list(units), z, stuck)


def select_matrix(
    problem: Problem, i: int, j: int, k: int, z: int, choices: Choices = USUAL
) -> Selection:
    """Section 5: draw k units from cell (i, j), counted from 0.

    Parameters
    ----------
    problem
        The bounds, the priorities and the values of each cell.
    i, j
        The row and the column of the cell, from 0.
    k
        How many units to draw, at most the size of the cell.
    z
        The last number Z of the generator. The result holds the new one.
    choices
        The readings of the open points. Only `scaling` and `repeats` are used.

    Examples
    --------
    >>> from legacy_port import parse_input
    >>> problem = parse_input("2 2  1 2 1 2  1 2 1 2  3  1 2  1 2  2 1 2  2 3 4  2 5 6  2 7 8")
    >>> select_matrix(problem, 0, 1, k=1, z=1)
    Selection(units=[2], z=16807, stuck=False)
    """
    return select(len(problem.y[i][j]), k, z, choices)


def select_row(problem: Problem, i: int, k: int, z: int, choices: Choices = USUAL) -> Selection:
    """Draw k units from row i, whose units are numbered on through its cells.

    Parameters
    ----------
    problem
        The bounds, the priorities and the values of each cell.
    i
        The row, from 0.
    k
        How many units to draw, at most the size of the row.
    z
        The last number Z of the generator. The result holds the new one.
    choices
        The readings of the open points. Only `scaling` and `repeats` are used.

    Examples
    --------
    >>> from legacy_port import parse_input
    >>> problem = parse_input("2 2  1 2 1 2  1 2 1 2  3  1 2  1 2  2 1 2  2 3 4  2 5 6  2 7 8")
    >>> select_row(problem, 0, k=2, z=1).units
    [4, 2]
    """
    return select(sum(len(cell) for cell in problem.y[i]), k, z, choices)


def select_column(problem: Problem, j: int, k: int, z: int, choices: Choices = USUAL) -> Selection:
    """Draw k units from column j, whose units are numbered on through its cells.

    Parameters
    ----------
    problem
        The bounds, the priorities and the values of each cell.
    j
        The column, from 0.
    k
        How many units to draw, at most the size of the column.
    z
        The last number Z of the generator. The result holds the new one.
    choices
        The readings of the open points. Only `scaling` and `repeats` are used.

    Examples
    --------
    >>> from legacy_port import parse_input
    >>> problem = parse_input("2 2  1 2 1 2  1 2 1 2  3  1 2  1 2  2 1 2  2 3 4  2 5 6  2 7 8")
    >>> select_column(problem, 1, k=2, z=1).units
    [4, 2]
    """
    return select(sum(len(row[j]) for row in problem.y), k, z, choices)


def visiting_order(problem: Problem, mode: str, choices: Choices) -> Vector:
    """The strata, from 0, in the order in which their units are drawn."""
    reading = choices.priorities if choices.visit == "priority" else "ignored"
    rows = priority_order(problem.row_priority, reading)
    columns = priority_order(problem.column_priority, reading)
    if mode == "matrix":
        return [problem.q * i + j for i in rows for j in columns]
    return rows if mode == "row" else columns
