"""Section 3: generate all solution matrices, by Steps I to VI."""

from collections.abc import Iterator
from typing import TypeVar

from legacy_port.problem import Matrix, Problem, Vector
from legacy_port.vectors import iexact_column, iexact_row, incr, incrrr_column, incrrr_row, vector

T = TypeVar("T")


def _steps(
    b: Matrix, minr: Vector, maxr: Vector, minc: Vector, maxc: Vector, n: int
) -> Iterator[Matrix]:
    """Steps I to VI. `step` stands for the report's "go to", and i counts from 0."""
    p, q = len(b), len(b[0])
    x, i = [[0] * q for _ in range(p)], 0

    # Step I
    r = iexact_row(minr, maxr, n)
    step = "II"
    while r is not None:
        if step == "II":
            i = 0
            found = vector(r[i], b[i])
            x[i], step = (found, "III") if found else ([0] * q, "V")

        elif step == "III":
            if i == p - 1:
                step = "VI"
                continue
            i += 1
            found = vector(r[i], b[i])
            x[i], step = (found, "III") if found else ([0] * q, "IV")

        elif step == "IV":
            if i == 0:
                step = "V"
                continue
            i -= 1
            found = incr(x[i], r[i], b[i])
            x[i], step = (found, "III") if found else ([0] * q, "IV")

        elif step == "V":
            r = incrrr_row(r, minr, maxr)  # None terminates the process.
            step = "II"

        elif step == "VI":
            # The report prints "MINC(j) =" here, for the "<=" of condition (ii).
            totals = map(sum, zip(*x, strict=True))
            if all(minc[j] <= total <= maxc[j] for j, total in enumerate(totals)):
                yield [row[:] for row in x]
            i = p - 1
            found = incr(x[i], r[i], b[i])
            x[i], step = (found, "VI") if found else ([0] * q, "IV")


def priority_order(priority: Vector, reading: str) -> Vector:
    """The rows (or columns), from 0, in the order in which the steps take them."""
    places = list(range(len(priority)))
    if reading == "order":
        return [number - 1 for number in priority]
    if reading == "ignored":
        return places
    return sorted(places, key=priority.__getitem__, reverse=reading == "descending")


def transformation_matrix(a: list[list[T]], rows: Vector, columns: Vector) -> list[list[T]]:
    """Put a matrix in priority order: `rows` and `columns` list the places to take, from 0.

    Parameters
    ----------
    a
        The matrix, in its original order.
    rows, columns
        The original place of each row, and of each column, of the result.

    Examples
    --------
    >>> transformation_matrix([[1, 2, 3], [4, 5, 6]], [1, 0], [2, 0, 1])
    [[6, 4, 5], [3, 1, 2]]
    """
    return [[a[i][j] for j in columns] for i in rows]


def inverse_matrix(a: list[list[T]], rows: Vector, columns: Vector) -> list[list[T]]:
    """Undo `transformation_matrix`.

    Parameters
    ----------
    a
        The matrix, in priority order.
    rows, columns
        The places, from 0, that `transformation_matrix` was given.

    Examples
    --------
    >>> inverse_matrix([[6, 4, 5], [3, 1, 2]], [1, 0], [2, 0, 1])
    [[1, 2, 3], [4, 5, 6]]
    """
    return transformation_matrix(a, priority_order(rows, "rank"), priority_order(columns, "rank"))


def matrix_print(a: Matrix) -> list[str]:
    """The lines that show a matrix, with its row and column totals.

    Parameters
    ----------
    a
        The matrix, as a list of rows of whole numbers.

    Examples
    --------
    >>> matrix_print([[0, 1], [1, 2]])
    ['   0   1  I   1', '   1   2  I   3', '  --------+----', '   1   3  I   4']
    """
    totals = [sum(column) for column in zip(*a, strict=True)]
    width = len(str(sum(totals))) + 3

    def line(row: Vector) -> str:
        return "".join(f"{value:{width}}" for value in row) + f"  I{sum(row):{width}}"

    return [*map(line, a), "  " + "-" * (width * len(totals)) + "+" + "-" * width, line(totals)]


def solution_matrices(
    problem: Problem, mode: str = "matrix", priorities: str = "rank"
) -> Iterator[Matrix]:
    """Every solution matrix in the report's order, however many there are.

    In row stratification a matrix has one column, and in column stratification one row.

    Parameters
    ----------
    problem
        The bounds, the priorities and the values of each cell.
    mode
        The strata: `"matrix"` for cells, `"row"` or `"column"`.
    priorities
        A reading of the priorities, as in `Choices`. It changes only the order of the matrices.

    Examples
    --------
    >>> from legacy_port import parse_input
    >>> problem = parse_input("2 2  1 2 1 2  1 2 1 2  3  1 2  1 2  2 1 2  2 3 4  2 5 6  2 7 8")
    >>> list(solution_matrices(problem, "row"))
    [[[1], [2]], [[2], [1]]]
    """
    rows = priority_order(problem.row_priority, priorities)
    columns = priority_order(problem.column_priority, priorities)
    b, n = transformation_matrix(problem.b, rows, columns), problem.n
    # A total above the units of its row or column gives no matrix, so it is not tried.
    minr, minc = [problem.minr[i] for i in rows], [problem.minc[j] for j in columns]
    maxr = [min(problem.maxr[i], sum(b[at])) for at, i in enumerate(rows)]
    maxc = [min(problem.maxc[j], sum(row[at] for row in b)) for at, j in enumerate(columns)]
    if mode == "matrix":
        for x in _steps(b, minr, maxr, minc, maxc, n):
            yield inverse_matrix(x, rows, columns)
    elif mode == "row":
        r = iexact_row(minr, maxr, n)
        while r is not None:
            yield inverse_matrix([[total] for total in r], rows, [0])
            r = incrrr_row(r, minr, maxr)
    else:
        c = iexact_column(minc, maxc, n)
        while c is not None:
            yield inverse_matrix([c], [0], columns)
            c = incrrr_column(c, minc, maxc)
