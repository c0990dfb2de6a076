"""Arcs on a circle: of the keys that a sample takes, or of the starts that select a unit."""

import numpy as np

from pysurvey.arrays import Floats


def shared_arc(first: Floats | float, second: Floats, apart: Floats, turn: float = 1.0) -> Floats:
    """The length that two arcs have in common, if the second starts so far after the first."""
    apart = apart % turn
    return np.clip(first - apart, 0, second) + np.clip(apart + second - turn, 0, first)
