"""The input of section 2.2, and the choices that the report leaves open."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import NamedTuple

Vector = list[int]
Matrix = list[Vector]

MODES = ("matrix", "row", "column")
# The first reading of each is the default.
READINGS = {
    "scaling": ("mod", "scale", "wrap"),
    "repeats": ("redraw", "remaining", "next"),
    "priorities": ("rank", "order", "descending", "ignored"),
    "visit": ("natural", "priority"),
}


class LegacyError(ValueError):
    """The input is malformed, contradictory, or too large to list."""


class LegacyWarning(UserWarning):
    """A caution about a result that was still produced."""


class Problem(NamedTuple):
    """Items (i) to (vii) of section 2.2. ``y[i][j]`` holds the values of cell (i, j).

    Parameters
    ----------
    minr, maxr
        The least and the greatest total of each row.
    minc, maxc
        The least and the greatest total of each column.
    n
        The sample size.
    row_priority, column_priority
        The priority of each row and of each column: 1..p and 1..q, in any order.
    y
        The values of the units, by row and then by column.

    Examples
    --------
    >>> problem = Problem([2], [2], [0, 0], [2, 2], 2, [1], [1, 2], y=[[[7, 8], [9]]])
    >>> problem.p, problem.q, problem.b
    (1, 2, [[2, 1]])
    """

    minr: Vector
    maxr: Vector
    minc: Vector
    maxc: Vector
    n: int
    row_priority: Vector
    column_priority: Vector
    y: list[list[list[float]]]

    @property
    def p(self) -> int:
        """The number of rows.

        Examples
        --------
        >>> from legacy_port import parse_input
        >>> parse_input("1 2  2 2  0 2 0 2  2  1  1 2  2 7 8  1 9").p
        1
        """
        return len(self.minr)

    @property
    def q(self) -> int:
        """The number of columns.

        Examples
        --------
        >>> from legacy_port import parse_input
        >>> parse_input("1 2  2 2  0 2 0 2  2  1  1 2  2 7 8  1 9").q
        2
        """
        return len(self.minc)

    @property
    def b(self) -> Matrix:
        """The number of units in each cell, as a p by q matrix.

        Examples
        --------
        >>> from legacy_port import parse_input
        >>> parse_input("1 2  2 2  0 2 0 2  2  1  1 2  2 7 8  1 9").b
        [[2, 1]]
        """
        return [[len(cell) for cell in row] for row in self.y]

    def strata(self, mode: str) -> list[list[float]]:
        """The values in each stratum: the cells in row order, or whole rows, or whole columns.

        Parameters
        ----------
        mode
            The strata: `"matrix"` for cells, `"row"` or `"column"`.

        Examples
        --------
        >>> from legacy_port import parse_input
        >>> problem = parse_input("2 2  1 2 1 2  1 2 1 2  3  1 2  1 2  2 1 2  2 3 4  2 5 6  2 7 8")
        >>> problem.strata("column")
        [[1.0, 2.0, 5.0, 6.0], [3.0, 4.0, 7.0, 8.0]]
        """
        if mode == "matrix":
            return [cell for row in self.y for cell in row]
        lines = self.y if mode == "row" else zip(*self.y, strict=True)
        return [[value for cell in line for value in cell] for line in lines]

    def stratum_names(self, mode: str) -> list[str]:
        """The name of each stratum, in the order of `strata`. Rows and columns count from 1.

        Parameters
        ----------
        mode
            The strata: `"matrix"` for cells, `"row"` or `"column"`.

        Examples
        --------
        >>> from legacy_port import parse_input
        >>> parse_input("1 2  2 2  0 2 0 2  2  1  1 2  2 7 8  1 9").stratum_names("matrix")
        ['cell (1,1)', 'cell (1,2)']
        """
        if mode == "matrix":
            return [f"cell ({i + 1},{j + 1})" for i in range(self.p) for j in range(self.q)]
        return [f"{mode} {k + 1}" for k in range(self.p if mode == "row" else self.q)]


@dataclass(frozen=True)
class Choices:
    """One reading of each point that the report leaves open (see ``docs/legacy-program.md``).

    Parameters
    ----------
    scaling
        How `random` turns Z into 1..r: `"mod"`, `"scale"` or `"wrap"`.
    repeats
        What follows when a unit comes up twice: `"redraw"`, `"remaining"` or `"next"`.
    priorities
        How priorities order rows and columns: `"rank"`, `"order"`, `"descending"` or `"ignored"`.
    visit
        The order in which strata are sampled: `"natural"` or `"priority"`.

    Examples
    --------
    >>> Choices(repeats="next")
    Choices(scaling='mod', repeats='next', priorities='rank', visit='natural')
    """

    scaling: str = READINGS["scaling"][0]
    repeats: str = READINGS["repeats"][0]
    priorities: str = READINGS["priorities"][0]
    visit: str = READINGS["visit"][0]

    def __post_init__(self) -> None:
        for name, value in asdict(self).items():
            if value not in READINGS[name]:
                raise LegacyError(
                    f"{name}={value!r} is not known. Choose from {', '.join(READINGS[name])}."
                )


USUAL = Choices()


def listing(items: Iterable[object], most: int = 12) -> str:
    """The first few items, and how many more there are."""
    names = [str(item) for item in items]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" * (len(names) > most))
