"""What a design saves: the sample that other methods need for the same precision."""

import math
from typing import Any

import numpy as np
import pandas as pd

from pysurvey.designs.base import Design
from pysurvey.designs.boundaries import Assumptions, BoundaryDesign, DomainDesign
from pysurvey.errors import SurveyError
from pysurvey.frames.columns import numbers
from pysurvey.frames.opening import as_source
from pysurvey.frames.source import FrameLike, InMemory, Source
from pysurvey.models.base import Model
from pysurvey.models.one_variable import LogLinearModel, RandomReplacementModel, RatioModel
from pysurvey.models.two_variables import LinearModel
from pysurvey.planning.compare.methods import method_table
from pysurvey.planning.stratify.request import Request
from pysurvey.solvers.cuts.methods import METHODS, Method
from pysurvey.solvers.cuts.problem import ROUNDING

_COLUMNS = ["method", "n", "cv", "saving", "note"]
_MODELS: dict[str, type[Model]] = {
    each.__name__: each
    for each in (LogLinearModel, RatioModel, RandomReplacementModel, LinearModel)
}
_RULES: tuple[Method, ...] = ("cumrootf", "geometric")
_SIMPLE = "simple random sampling"


class _SamePrecision(Request):
    """Its CV is copied from a design, and so is relative to the size of the total."""

    cv_needs_positive_total = False


def savings_or_reason(design: Design, frame: Source | None) -> pd.DataFrame | str:
    """For a report: the table, or why there is none."""
    if frame is None:
        return "Left out, as are single units in the plots: the report was made without the frame."
    if not isinstance(frame, InMemory):
        return "Left out, as are single units in the plots: the frame was read in partitions."
    try:
        table = savings(design, frame)
    except SurveyError as refusal:
        return f"Left out. {refusal}"
    if table.empty:
        return "Not computed: the design has no study variable with a sampling error to compare."
    return table


def savings(design: Design, frame: FrameLike) -> pd.DataFrame:
    """One row for each other method; ``saving`` is the share of its n that the design spares."""
    source = as_source(frame)
    rows: list[dict[str, object]] = []
    if isinstance(source, InMemory):
        if isinstance(design, BoundaryDesign | DomainDesign):
            rows = _against_rules(design, source)
        rows = rows or _against_simple(design, source)
    table = pd.DataFrame(rows, columns=_COLUMNS).astype({"n": "Int64", "cv": float})
    return table.assign(
        saving=1 - design.n / table["n"].astype(float), note=table["note"].fillna("")
    )


def _against_rules(
    design: BoundaryDesign | DomainDesign, source: InMemory
) -> list[dict[str, object]]:
    """Under the design's own assumptions, with as many strata."""
    parts = design.parts if isinstance(design, DomainDesign) else (design,)
    known = parts[0].assumptions
    cvs = [part.cv or 0.0 for part in parts]
    if known is None or known.model not in (None, *_MODELS) or not all(0 < cv < 1 for cv in cvs):
        return []

    def by_domain(values: list[object]) -> object:
        is_one = isinstance(design, BoundaryDesign)
        return values[0] if is_one else dict(zip(design.labels, values, strict=True))  # type: ignore[union-attr]

    is_uniform = np.ptp(known.response_rates) == 0
    shared: dict[str, Any] = {
        "cv": by_domain([cv * (1 + 1e-9) for cv in cvs]),
        "convention": design.convention,
        "model": model_of(known),
        "response_rates": known.response_rates[0] if is_uniform else known.response_rates,
    }
    strata = by_domain([len(part.boundaries) + 1 - part.take_none for part in parts])
    rules = _SamePrecision(**shared, min_per_stratum=known.min_per_stratum, take_all=known.take_all)
    methods = [method for method in _RULES if method != design.method]
    certain = [unit for part in parts for unit in part.certain]
    rows: list[dict[str, object]] = []
    for request, units, count, names in (
        (rules, certain, strata, methods),
        (_SamePrecision(**shared), None, 1, METHODS[:1]),
    ):
        try:
            table = method_table(source, design._strata.reads, request, units, [count], names)
            rows += table.replace({"method": {"optimal": _SIMPLE}}).to_dict("records")
        except SurveyError as refusal:
            note = "Not comparable: the rates differ by stratum." if count == 1 else str(refusal)
            rows += [{"method": _SIMPLE if count == 1 else name, "note": note} for name in names]
    return rows


def model_of(known: Assumptions) -> Model | None:
    parameters = {name: v[0] if len(v) == 1 else tuple(v) for name, v in known.parameters}
    return _MODELS[known.model](**parameters) if known.model in _MODELS else None


def _against_simple(design: Design, source: InMemory) -> list[dict[str, object]]:
    """For each study variable of the design; if it has none, for each of its size measures."""
    fit = getattr(design, "fit", None)
    study = getattr(fit or design, "study", None) or design._strata.reads.numbers
    rows = []
    for name in [study] if isinstance(study, str) else study:
        try:
            y, variance = numbers(source.part, name), design.variance(source, name)
        except SurveyError:  # The frame does not have this variable for every unit.
            continue
        spread = len(y) * y.var(ddof=1) if len(y) > 1 else 0.0
        if variance > 1e-12 * spread > 0:
            needed = math.ceil(len(y) * spread / (variance + spread) * (1 - 1e-12))
            error, total = math.sqrt(spread * (len(y) / needed - 1)), abs(y.sum())
            cv = error / total if total > ROUNDING * np.abs(y).sum() else math.nan
            is_modelled = getattr(design, "model", None) and not fit
            note = f"for {name}" + " itself, and not under the model" * bool(is_modelled)
            if getattr(design, "response_rates", None) is not None:
                note += ", if all respond in both designs"
            if getattr(design, "_has_drift", False):
                note += ", with no drift"
            rows.append({"method": _SIMPLE, "n": needed, "cv": cv, "note": note})
    return rows
