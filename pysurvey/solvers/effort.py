"""The limits on a search's work and memory.

Work is counted in steps and not in seconds, so that every machine finds the same design. A step
takes under 10 ns, and each operation is charged in proportion to the time it was measured to take.
"""

import math
import time

SEARCH_STEPS = 9e8
CANDIDATE_STEPS = 5e7  # To allocate to one of the several sets of cuts that a search ends with.
MOST_ARCS = 5_000_000  # Of one graph, at 120 bytes each. A search holds a quarter more.
MOST_LABELS = 1 << 21  # Of one frontier, at 40 bytes each. A search holds two of them at most.

PER_CALL, PER_NODE = 10_000, 30  # The Python and the NumPy around a kernel.
PER_ARC_BUILT, PER_ARC_PRICED, PER_ARC_SCANNED = 12, 1.25, 0.5
PER_LABEL_MOVE = 0.4
_STEPS_PER_SECOND = 1e8
_CLOSE_ENOUGH = 9.9e-4


class Effort:
    """How much more a search may do: until the deadline or, with none, so many steps."""

    def __init__(self, steps: float = SEARCH_STEPS, deadline: float = math.inf) -> None:
        self._steps, self._deadline, self.done = steps, deadline, 0.0

    @classmethod
    def of(cls, time_limit: float | None) -> "Effort":
        return cls() if time_limit is None else cls(deadline=time.monotonic() + time_limit)

    def anew(self) -> "Effort":
        """As many steps again, or the same deadline."""
        return Effort(self._steps, self._deadline)

    @property
    def enough(self) -> float:
        """The gap that an allocation settles for if a proof is hard. A deadline asks for one."""
        return _CLOSE_ENOUGH if self._deadline == math.inf else 0.0

    def seconds(self) -> float:
        """Until the deadline, for a solver that cannot count its own steps."""
        return max(self._deadline - time.monotonic(), 1e-3)

    def charge(self, steps: float) -> None:
        """Count one operation."""
        self.done += PER_CALL + steps

    def left(self) -> float:
        if self._deadline == math.inf:
            return self._steps - self.done
        return (self._deadline - time.monotonic()) * _STEPS_PER_SECOND

    def allows(self, steps: float) -> bool:
        """Whether to start on so many more. A deadline is used to its end."""
        return self.left() > (steps if self._deadline == math.inf else 0)

    def is_spent(self) -> bool:
        return self.left() <= 0
