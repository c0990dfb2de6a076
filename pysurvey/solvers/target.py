"""What a design must reach."""

from typing import NamedTuple


class Target(NamedTuple):
    """A "cv" at the least cost, or the least CV for an "n" or a "budget"."""

    kind: str
    value: float

    def __str__(self) -> str:
        if self.kind == "cv":
            return f"a CV of {100 * self.value:.6g}%"
        return f"n = {self.value:,}" if self.kind == "n" else f"a budget of {self.value:,.12g}"
