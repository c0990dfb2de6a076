"""Take over a design that R's ``stratification`` package made."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pysurvey.arrays import Bools, Floats
from pysurvey.designs.boundaries import BoundaryDesign
from pysurvey.designs.strata.cuts import rank
from pysurvey.errors import SurveyError, listing, quoted, warn
from pysurvey.frames import from_r
from pysurvey.frames.columns import numbers
from pysurvey.frames.opening import as_source
from pysurvey.frames.source import FrameLike
from pysurvey.planning.arguments import (
    size_columns,
)
from pysurvey.planning.stratify.builder import stratify
from pysurvey.solvers.target import Target

_WHOLE = "Give the whole result of strata.LH, strata.cumrootf, strata.geo or strata.bh."
_SAME_FRAME = "Give the frame and the column that R was given."


def from_strata(
    strata: object, frame: FrameLike = None, by: str | None = None, *, id: str | None = None
) -> BoundaryDesign:
    """The design that an R object of class ``strata`` describes. Nothing is optimised again.

    It has R's boundaries, allocation, take-none stratum, certain units and anticipated CV.

    Parameters
    ----------
    strata
        The R object, through rpy2, or a mapping with the same names.
    frame, by
        The frame and the column that R was given; by default the values that the object holds.
        If there are certain units, the rows must be in R's order.
    id
        The column that identifies a unit.

    Examples
    --------
    >>> result = {"bh": [5], "Nh": [4, 2], "nh": [2, 2], "meanh": [2.5, 15], "varh": [1.25, 25],
    ...           "CV": 0.0791, "args": {"x": [1, 2, 3, 4, 10, 20], "n": 4}}
    >>> ps.r.from_strata(result).allocation.tolist()
    [2, 2]
    """
    result = from_r.to_plain(strata) if hasattr(strata, "rid") else strata
    if not isinstance(result, Mapping) or not isinstance(result.get("args"), Mapping):
        raise SurveyError(f"This is not a strata object: it has no list of args. {_WHOLE}")
    args = result["args"]
    cautions = _convergence(result, args)
    given = _part(args, "x", needed=frame is None)
    source = as_source(given if frame is None else frame, by or "x", id=id)
    by = size_columns(source, by, id, None).numbers[0]
    x = numbers(source.whole("A design from R"), by)
    certain = _certain(_part(args, "certain", needed=False), x, given, by)
    boundaries = _part(result if result.get("bh") is not None else args, "bh", needed=False)
    take_none = bool(_part(args, "takenone", needed=False).any())
    sizes, allocation = _counts(result, boundaries, x[~certain], by, take_none)
    extra = [certain.sum()] * bool(certain.any())
    # A census in one stratum settles all that depends on the frame alone.
    census = stratify(
        source, by, strata=1, n=len(x), certain=certain, id=id, convention="r", min_size=1
    )
    design = replace(
        census,
        method="R stratification",
        target=_target(args, allocation.sum() + certain.sum()),
        gap=None,
        warnings=cautions,
        boundaries=boundaries,
        sizes=np.array([*sizes, *extra], np.int64),
        allocation=np.array([*allocation, *extra], np.int64),
        means=np.nan_to_num(_part(result, "meanh", len(sizes))),
        deviations=np.sqrt(np.nan_to_num(_part(result, "varh", len(sizes))).clip(0)),
        take_none=take_none,
        cv=float(_part(result, "RRMSE" if "RRMSE" in result else "CV", 1)[0]),
        model=None if _word(args, "model") in ("", "none") else f"{_word(args, 'model')} of R",
        assumptions=None,
    )
    warn(*cautions)
    return design


def _part(result: Mapping, name: str, count: int | None = None, *, needed: bool = True) -> Floats:
    value = result.get(name)
    if value is None and not needed:
        return np.empty(0)
    try:
        values = np.array(value, np.float64, ndmin=1)
    except (TypeError, ValueError):
        value = None
    if value is None or values.ndim > 1 or count not in (None, len(values)):
        raise SurveyError(f"The strata object has no usable {name}. {_WHOLE}")
    return values


def _word(args: Mapping, name: str) -> str:
    words = np.ravel(args.get(name, ""))
    return words[0] if len(words) and isinstance(words[0], str) else ""


def _convergence(result: Mapping, args: Mapping) -> tuple[str, ...]:
    if _part(result, "converge", needed=False).all():
        return ()
    if _word(args, "algo") == "Sethi":
        raise SurveyError(
            "Sethi's algorithm did not converge in R, so this object holds no result. "
            "Use Kozak's there, or pysurvey's stratify."
        )
    return ("R's search stopped before it converged, so better boundaries are likely to exist.",)


def _certain(named: Floats, x: Floats, given: Floats, by: str) -> Bools:
    """R counts its certain units from 1, so they need the rows in R's order."""
    if len(given):
        mine, theirs = (x, given) if len(named) else (np.sort(x), np.sort(given))
        if len(x) != len(given):
            raise SurveyError(
                f"The frame has {len(x):,} units and R had {len(given):,}. {_SAME_FRAME}"
            )
        if not np.allclose(mine, theirs, rtol=1e-12, atol=0):
            ordered = ", in R's order" if len(named) else ""
            raise SurveyError(
                f"Column {quoted(by)} does not hold R's values{ordered}. {_SAME_FRAME}"
            )
    certain = np.isin(np.arange(1, len(x) + 1), named)
    if certain.sum() != len(set(named)):
        raise SurveyError(f"R's certain units are not all rows from 1 to {len(x):,}. {_SAME_FRAME}")
    return certain


def _counts(
    result: Mapping, boundaries: Floats, x: Floats, by: str, take_none: bool
) -> tuple[Floats, Floats]:
    """N_h and n_h, once it is known that they fit the frame."""
    if not np.isfinite(boundaries).all() or (np.diff(boundaries) < 0).any():
        raise SurveyError(f"R's boundaries ({listing(boundaries)}) do not ascend. {_WHOLE}")
    sizes, allocation = (_part(result, name, len(boundaries) + 1) for name in ("Nh", "nh"))
    found = np.bincount(rank(boundaries, x), minlength=len(sizes))
    if not np.array_equal(found, sizes):
        raise SurveyError(
            f"R's boundaries cut {quoted(by)} into strata of {listing(found, 12)} units, and R "
            f"had {listing((f'{size:.0f}' for size in sizes), 12)}. {_SAME_FRAME}"
        )
    fits = (allocation >= 0) & (allocation <= sizes) & (allocation == np.floor(allocation))
    fits[0] &= not (take_none and allocation[0])
    if not fits.all():
        h = int(fits.argmin())
        raise SurveyError(
            f"R's allocation takes {allocation[h]:g} of the {found[h]:,} units of stratum {h + 1}, "
            "which cannot be drawn. Change the target in R, or use pysurvey's stratify."
        )
    return sizes, allocation


def _target(args: Mapping, n: float) -> str:
    cv = _part(args, "CV", needed=False)
    return str(Target("cv", float(cv[0])) if len(cv) else Target("n", int(n)))
