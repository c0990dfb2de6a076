"""The quick rules: cut an axis into parts with equal integrals of a function.

For the x axis that function is (integral of m f dz)^p, with derivatives along x:

======  ==========================================  ===
rule    m                                           p
======  ==========================================  ===
d1, d2  (eta'^2 + 4 eta c'^2) / eta^(3/2)           1/3
d3, d4  c'^2                                        1/3
d       sqrt(eta)                                   1
======  ==========================================  ===

D2 and D4 are D1 and D3 with the product of the marginal densities in place of f.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

import numpy as np

from pysurvey.arrays import Floats
from pysurvey.errors import SurveyError
from pysurvey.models.two_variables import GridModel

T = TypeVar("T")

RULES = ("d", "d1", "d2", "d3", "d4")
ASSUME_INDEPENDENCE = ("d2", "d4")


def power(rule: str) -> float:
    return 1.0 if rule == "d" else 1 / 3


def intensity(
    rule: str, model: GridModel, points: Sequence[Floats], axis: int, span: Floats
) -> Floats:
    """m at the `points` (x, z), for cuts on `axis`, whose variable has the range `span`."""
    with np.errstate(all="ignore"):
        if rule == "d":
            values = np.sqrt(model._noise(*points))
        else:
            values = model._signal_slope(points, axis, span) ** 2
        if rule in ("d1", "d2"):
            noise = model._noise(*points)
            if not noise.all():
                raise _undefined(rule, "it divides by the noise variance eta, which is 0", noise)
            values = (model._noise_slope(points, axis, span) ** 2 / noise + 4 * values) / noise**0.5
    if not np.isfinite(values).all():
        raise _undefined(rule, "the function that it cumulates overflows")
    if not values.any():
        flat = f"the model does not change with {'xz'[axis]}"
        raise _undefined(rule, "the noise variance eta is 0" if rule == "d" else flat)
    return np.broadcast_to(values, np.broadcast_shapes(*(each.shape for each in points)))


def _undefined(rule: str, cause: str, noise: Floats | None = None) -> SurveyError:
    where = " in places" if noise is not None and noise.any() else ""
    return SurveyError(
        f'method="{rule}" is undefined for this model: {cause}{where}. '
        'Use method="optimal", or another rule.'
    )


def cut_classes(rule: str, edges: Floats, amounts: Floats, strata: int) -> Floats:
    """The cuts, from the integral of m f over each class, by linear interpolation."""
    widths, p = np.diff(edges), power(rule)
    running = np.append(0, np.cumsum(np.maximum(amounts, 0) ** p * widths ** (1 - p)))
    return np.interp(running[-1] * np.arange(1, strata) / strata, running, edges)


def where_defined(apply: Callable[[str], T]) -> list[T]:
    """The result of each rule that is defined for the model."""
    results = []
    for rule in reversed(RULES):
        with suppress(SurveyError):
            results.append(apply(rule))
    return results
