"""Say how ``survey::svydesign`` must describe a sample, so that it gives our standard errors."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from pysurvey.analysis.survey import Survey
from pysurvey.analysis.variances.base import Drawn
from pysurvey.arrays import Floats, Ints
from pysurvey.designs.base import Design
from pysurvey.errors import SurveyError, warn
from pysurvey.frames.labels import text
from pysurvey.frames.source import FrameLike
from pysurvey.r import session, wire

MOST_JOINT_ROWS = 5_000  # R keeps several copies of a matrix of 200 MB.
_MOST_CELLS = 50_000_000  # Of the matrix that R calibrates with.
_REPLICATES = 500


def svydesign(
    design: Design | Survey, sample: FrameLike = None, *, approximate: bool = False
) -> Any:
    """A drawn sample as a design object of R's ``survey`` package, through rpy2.

    A stratified sample gets its weights, strata and population sizes. A two-way, splitting or
    Sampford sample gets its exact joint probabilities and the Yates-Grundy variance, and a
    systematic one Brewer's approximation. ``svytotal`` and ``svyby`` then agree with
    `Design.estimate`, and ``svymean`` with its ``ratio_mean=True``. Joint probabilities come with
    a warning if ``survey`` is older than 4.4, whose standard errors then ignore ``calibrate``.

    A `Survey` goes with its final weights. R repeats its calibration where it can, and otherwise
    gets 500 bootstrap replicates: see :doc:`/r-bridge`.

    Parameters
    ----------
    design, sample
        The design, and every row that it drew, with any columns added; or a `Survey` alone.
    approximate
        Use Brewer's approximation for any PPS sample. It needs no matrix, so n has no limit.

    Examples
    --------
    >>> frame = ps.read_frame("example:counties")
    >>> design = ps.pps(frame, "population", n=30)
    >>> survey = ps.r.svydesign(design, design.draw(frame, rng=1))  # doctest: +SKIP
    """
    plan = describe(design, sample, approximate=approximate)
    robjects = session.start("survey")
    with session.calling(robjects, "build the survey design"):
        survey = _bridge()["svydesign_from"](_as_r(plan))
        warn(*_bridge()["survey_cautions"](survey))
    return survey


def describe(
    design: Design | Survey, sample: FrameLike = None, *, approximate: bool = False
) -> wire.Packed:
    """What ``svydesign_from`` in ``bridge.R`` needs, for a sample that the design has checked."""
    if isinstance(design, Survey):
        if sample is not None or approximate:
            raise SurveyError("A Survey holds its sample and its weights. Call svydesign(survey).")
        return _of_survey(design)
    if not isinstance(design, Design):
        raise SurveyError(
            f"A {type(design).__name__} is not a design. Call svydesign(design, sample)."
        )
    if sample is None:
        raise SurveyError("A design holds no sample. Call svydesign(design, sample).")
    rows = design._rows(sample, "An export to R")
    drawn = design._checked(rows)
    if len(drawn.stages) > 1 and not approximate:
        return _of_survey(design.survey(rows))
    if approximate and "brewer" not in drawn.formulas:
        raise SurveyError("approximate=True is for PPS designs. Leave it out.")
    formula = "brewer" if approximate else drawn.formulas[0]
    if len(rows) < 2:
        raise SurveyError("R's survey package needs a sample of at least 2 units, and this has 1.")
    labels = [text(label) for label in drawn.labels]
    if (drawn.weights == 1).all():  # survey cannot read a population size that is 1 throughout.
        plan = _stratified(
            "sizes", np.zeros_like(drawn.strata), ["all"], np.full(len(rows), len(rows))
        )
    elif formula == "stratified":
        plan = _stratified("sizes", drawn.strata, labels, design._strata.sizes[drawn.strata])
    elif formula == "brewer":
        certain = "certain" + "_" * max(len(label) for label in labels) * ("certain" in labels)
        strata = np.where(drawn.weights == 1, len(labels), drawn.strata)
        plan = _stratified("brewer", strata, [*labels, certain], 1 / drawn.weights)
    else:
        plan = _with_joint(design, rows, drawn)
    warn(*design._sample_cautions(rows), *_variance_cautions(drawn))
    return {**plan, "data": wire.pack_frame(rows), "weights": wire.pack_array(drawn.weights)}


def _of_survey(survey: Survey) -> wire.Packed:
    survey = survey._of(work := survey._ready())
    base, rows = work.base, survey.data
    is_exact = (
        base.formulas[0] in ("stratified", "stages")
        and not work.is_merged
        and work.responded.all()
        and base.is_random.any()
        and base.weights.all()
        and not any((each.counts == 1).any() for each in base.stages[1:])
        and sum(step.x.shape[1] for step in work.calibrations) * len(rows) <= _MOST_CELLS
    )
    if not is_exact:
        replicates = survey.replicate_weights(_REPLICATES, rng=0).to_numpy()
        plan: wire.Packed = {"form": "replicates", "replicates": wire.pack_array(replicates)}
        plan["freedom"] = max(int(work.drawn.degrees_of_freedom(work.drawn.pieces())[0]), 1)
        return {**plan, "data": wire.pack_frame(rows), "weights": wire.pack_column(rows["weight"])}
    ids = pd.DataFrame({k: stage.unit for k, stage in enumerate(base.stages)})
    plan = _stratified("stages", base.strata, [text(label) for label in base.labels], np.zeros(0))
    plan |= {"ids": wire.pack_frame(ids), "data": wire.pack_frame(rows)}
    del plan["fpc"]
    if work.sizes is not None:
        with np.errstate(divide="ignore"):
            sizes = {
                k: (np.bincount(each.group)[each.group] / (1 - each.unsampled))[each.unit]
                for k, each in enumerate(base.stages)
            }
        plan["fpc"] = wire.pack_frame(pd.DataFrame(sizes).round(6))
    plan["calibrations"] = [
        {
            "x": wire.pack_array(step.x.toarray()),
            "totals": wire.pack_array(step.totals),
            "method": step.distance.method,
            "bounds": wire.pack_array(np.array(step.distance[1:])),
        }
        for step in work.calibrations
    ]
    return {**plan, "weights": wire.pack_array(base.weights)}


def _stratified(form: str, strata: Ints, labels: list[str], fpc: Ints | Floats) -> wire.Packed:
    factor = pd.Categorical.from_codes(strata, labels).remove_unused_categories()
    return {
        "form": form,
        "strata": wire.pack_column(pd.Series(factor)),
        "fpc": wire.pack_array(fpc.astype(np.float64)),
    }


def _with_joint(design: Design, rows: pd.DataFrame, drawn: Drawn) -> wire.Packed:
    if len(rows) > MOST_JOINT_ROWS:
        way_out = "Pass approximate=True, or use" if "brewer" in drawn.formulas else "Use"
        raise SurveyError(
            f"R would need the joint probabilities of {len(rows):,} rows; the limit is "
            f"{MOST_JOINT_ROWS:,}. {way_out} design.estimate, which needs no such matrix."
        )
    variance = "HT" if drawn.formulas[0] == "horvitz_thompson" else "YG"
    joint = wire.pack_array(design.joint_probabilities(rows))
    return {"form": "joint", "variance": variance, "joint": joint}


def _variance_cautions(drawn: Drawn) -> list[str]:
    cautions = drawn.cautions()
    return [f"R's standard errors share a fault of design.estimate. {each}" for each in cautions]


@cache
def _bridge() -> Any:
    robjects = session.start()
    scope = robjects.baseenv["new.env"](parent=robjects.baseenv["asNamespace"]("stats"))
    robjects.baseenv["sys.source"](session.BRIDGE, envir=scope)
    return scope


def _as_r(value: object) -> object:
    """A packed value as R's lists and vectors, the way reticulate would deliver it."""
    from rpy2 import rinterface

    if isinstance(value, dict):
        packed = rinterface.ListSexpVector([_as_r(item) for item in value.values()])
        packed.names = rinterface.StrSexpVector(list(value))
        return packed
    if isinstance(value, bytearray):
        return rinterface.ByteSexpVector.from_memoryview(memoryview(value))
    items = value if isinstance(value, list) else [value]
    if items and isinstance(items[0], str):
        return rinterface.StrSexpVector(items)
    if whole := [int(item) for item in items if isinstance(item, int)]:
        return rinterface.IntSexpVector(whole)
    return rinterface.ListSexpVector([_as_r(item) for item in items])
