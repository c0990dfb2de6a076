"""The options with which a design is built again: its own, and any that the user gives anew."""

import re
from collections.abc import Callable, Mapping
from inspect import signature
from typing import Any

from pysurvey.designs.allocated import PROPORTION, AllocatedDesign
from pysurvey.designs.base import Design
from pysurvey.designs.boundaries import BoundaryDesign, DomainDesign
from pysurvey.designs.grid import GridDesign
from pysurvey.designs.planned import PlannedDesign
from pysurvey.designs.pps import PPSDesign
from pysurvey.designs.two_way import TwoWayDesign
from pysurvey.errors import SurveyError, quoted, suggestion
from pysurvey.frames.source import Source
from pysurvey.planning.allocate.builder import allocate
from pysurvey.planning.compare.savings import model_of
from pysurvey.planning.grid.builder import stratify_grid
from pysurvey.planning.plan.builder import plan
from pysurvey.planning.pps.builder import pps
from pysurvey.planning.stratify.builder import stratify
from pysurvey.planning.study import models_of
from pysurvey.planning.two_way.builder import two_way
from pysurvey.planning.update.labels import by_label

TARGETS = ("cv", "margin", "n", "budget", "rate", "per_stratum")
_OF_STRATA = {"frame", "x", "z", "stratum", "boundaries", "within", "id", "method", "sizes", "by"}
_OF_STRATA |= {"means", "covariances", "split", "order", "take_none", "row_by", "column_by"}
_OF_NEW_CUTS = {"strata", "min_size", "shape"}
OTHER_STRATA = "For other strata, build a design on the new frame: fresh.follow(design, frame)."


def check_names(design: Design, given: Mapping[str, object], recut: bool) -> None:
    builder: Callable[..., object] = allocate if isinstance(design, AllocatedDesign) else stratify
    builder = {GridDesign: stratify_grid, PPSDesign: pps}.get(type(design), builder)  # type: ignore[assignment]
    builder = two_way if isinstance(design, TwoWayDesign) else builder
    allowed = set(signature(builder).parameters)
    if isinstance(design, PlannedDesign):
        builder, allowed = plan, set(signature(plan).parameters) | allowed
    elif design.recipe and design.recipe.builder == "stratify" and builder is allocate:
        allowed |= {"strata", "min_size", "certain"}
        if "take_all" in given:
            raise SurveyError(
                "take_all= cannot be combined with study=, for which this design was made. "
                "Its strata are taken whole where that is best; to force units, give certain=."
            )
    elif isinstance(design, AllocatedDesign):
        allowed |= {"strata", "certain"}  # Later checks say why these may not fit.
    for name in given:
        if name in _OF_STRATA:
            way_out = (
                "Otherwise build the design again." if builder in (pps, two_way) else OTHER_STRATA
            )
            raise SurveyError(
                f"{name}= is a part of the rule for strata, which update keeps. If a column has a "
                f"new name, give it the old one. {way_out}"
            )
        if builder is stratify and name in ("study", "criterion", "drift", "margin", "domains"):
            raise SurveyError(
                f"This design is made for its size measure, and has no use for {name}=. Update it "
                "without, and give the result to allocate, which keeps its strata and its rotation."
            )
        if name not in allowed:
            choices = [*sorted(allowed - _OF_STRATA), "rotate", "recut"]
            raise SurveyError(
                f"{name}= is no option of this design's update.{suggestion(name, choices)} "
                f"It takes those of {builder.__name__}."
            )
        if name in _OF_NEW_CUTS and not recut:
            raise SurveyError(f"{name}= is for new cuts, and update keeps the old. Add recut=True.")


def options_for(design: Design, given: Mapping[str, object]) -> dict[str, Any]:
    recipe = design.recipe
    options = by_label(design, _recovered(design) if recipe is None else recipe.decoded())
    if lost := [name for name in (recipe.lost if recipe else ()) if name not in given]:
        raise SurveyError(f"A design cannot keep a function. Give {lost[0]}= again, to update.")
    if new := given.keys() & set(TARGETS):
        is_other = new != options.keys() & set(TARGETS)
        dropped = {*TARGETS, *["criterion"] * (is_other and options.get("criterion") in _TIED)}
        dropped |= {"level"} if "margin" in options and "domain_margin" not in options else set()
        options = {name: value for name, value in options.items() if name not in dropped}
    if "study" in given and isinstance(design, GridDesign):
        options.pop("model", None)
    if "study" in given and not models_of(given["study"]):
        options.pop("by", None)
    options |= given
    if not options.keys() & {*TARGETS, "domain_cv", "domain_margin"}:
        raise SurveyError(
            f"This design's file has its target only in words ({quoted(design.target)}). Give it "
            "again, as in cv= or n=, with any domains, costs, bounds and measure."
        )
    if (
        recipe is None
        and getattr(design, "model", None)
        and not options.keys() & {"model", "study"}
    ):
        raise SurveyError(
            "This design's file has its model only in words. In Python, give model= again."
            + " Or fit it with study=." * isinstance(design, GridDesign)
        )
    if recipe is None and getattr(design, "cost", None) and "costs" not in options:
        raise SurveyError("This design's file does not have its unit costs. Give costs= again.")
    if lacking := [name for name in _assumed(design) if recipe is None and name not in given]:
        raise SurveyError(
            "This design does not hold all that it assumed in a form that lasts. "
            f"Give {' and '.join(f'{name}=' for name in lacking)} again."
        )
    return options


_TIED = ("bethel", "generalized_variance", "weighted")  # Criteria that suit one kind of target.


def check_models(design: Design, source: Source, options: Mapping[str, object]) -> None:
    """A model whose column is missing would be applied to the size instead."""
    facts = dict(getattr(design, "assumed", None) or ())
    for name, model in models_of(options.get("study")).items():
        column = getattr(model, "column", None)
        if column and f"x is {quoted(column)}" in facts.get(f"Model of {quoted(name)}", ""):
            source.name(column)


def _assumed(design: Design) -> list[str]:
    """The options without which an allocation would promise too much."""
    if not isinstance(design, AllocatedDesign):
        return []
    facts = dict(design.assumed or ())
    needs = {
        "response_rates": design.response_rates is not None,
        "drift": design._has_drift,
        "study": any(name.startswith("Model of") for name in facts),
        "proportion": not facts.get("Proportion", "50%").startswith("50%"),
    }
    return [name for name, is_needed in needs.items() if is_needed]


def _recovered(design: Design) -> dict[str, Any]:
    """What a design tells of its request, if it was saved without it."""
    options: dict[str, Any] = {}
    if isinstance(design, TwoWayDesign):
        return options
    if isinstance(design, PPSDesign):
        sizes = dict(zip(design.labels, design.allocation.tolist(), strict=True))
        return {"per_stratum": sizes} if design.within else {"n": design.n}
    options["convention"] = getattr(design, "convention", "default")
    if isinstance(design, AllocatedDesign):
        study = [name for name in design.study if name != PROPORTION]
        return options | {"study": study or None, "criterion": design.criterion}
    if found := re.fullmatch(r"a CV of (\S+%)( in each domain)?|n = ([\d,]+)", design.target):
        options |= {"cv": found[1]} if found[1] else {"n": int(found[3].replace(",", ""))}
    if isinstance(design, GridDesign):
        return options | {"allocation": design.allocation_rule}
    assert isinstance(design, BoundaryDesign | DomainDesign)
    part = design.parts[0] if isinstance(design, DomainDesign) else design
    options |= {
        "take_none": part.take_none,
        "method": "optimal" if part.method == "given" else part.method,
    }
    if known := part.assumptions:
        names = ("min_per_stratum", "take_all", "bias_penalty", "response_rates", "costs")
        own = {name: getattr(known, name) for name in names} | {"model": model_of(known)}
        options |= {name: value for name, value in own.items() if value is not None}
    return options
