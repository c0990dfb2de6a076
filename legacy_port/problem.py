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
    """Items (i) to (vii) of section 2.2. ``y[i][j]`` holds the values of cell (i, j)."""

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
        return len(self.minr)

    @property
    def q(self) -> int:
        return len(self.minc)

    @property
    def b(self) -> Matrix:
        return [[len(cell) for cell in row] for row in self.y]

    def strata(self, mode: str) -> list[list[float]]:
        """The values in each stratum: the cells in row order, or whole rows, or whole columns."""
        if mode == "matrix":
            return [cell for row in self.y for cell in row]
        lines = self.y if mode == "row" else zip(*self.y, strict=True)
        return [[value for cell in line for value in cell] for line in lines]

    def stratum_names(self, mode: str) -> list[str]:
        if mode == "matrix":
            return [f"cell ({i + 1},{j + 1})" for i in range(self.p) for j in range(self.q)]
        return [f"{mode} {k + 1}" for k in range(self.p if mode == "row" else self.q)]


@dataclass(frozen=True)
class Choices:
    """One reading of each point that the report leaves open (see ``docs/legacy-program.md``)."""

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
