"""Build each kind of design again on a later frame: with its strata kept, or made anew."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import partial
from inspect import signature
from typing import Any

import numpy as np

from pysurvey.arrays import Ints
from pysurvey.designs.allocated import AllocatedDesign
from pysurvey.designs.base import Design
from pysurvey.designs.boundaries import BoundaryDesign, DomainDesign
from pysurvey.designs.grid import GridDesign
from pysurvey.designs.planned import PlannedDesign
from pysurvey.designs.pps import PPSDesign
from pysurvey.designs.strata.labels import Grouping
from pysurvey.designs.strata.rule import Rule
from pysurvey.errors import SurveyError, listing, quoted, warn
from pysurvey.frames.columns import Part
from pysurvey.frames.labels import Label, is_list, per_label, text
from pysurvey.frames.source import Source
from pysurvey.models.base import Model
from pysurvey.planning.allocate.builder import allocate
from pysurvey.planning.grid.builder import stratify_grid
from pysurvey.planning.plan.builder import plan
from pysurvey.planning.pps.builder import pps
from pysurvey.planning.stratify.builder import stratify
from pysurvey.planning.study import models_of

Options = dict[str, Any]
_SEARCH = ("classes", "initial_boundaries", "max_step", "max_still", "max_iterations", "restarts")
_OF_CUTS = (*_SEARCH, "strata", "method", "boundaries", "min_size", "shape", "rng")
_BY_DOMAIN = ("cv", "n", "budget", "strata", "boundaries")


def kept(design: Design, source: Source, options: Options, certain: Sequence[Label]) -> Design:
    own = {name: value for name, value in options.items() if name not in _OF_CUTS}
    if isinstance(design, PPSDesign):
        same = {name: getattr(design, name) for name in ("within", "order", "level", "study", "id")}
        return pps(source, design.by, method=design.method, **same | options)  # type: ignore[arg-type]
    if isinstance(design, GridDesign):
        return stratify_grid(source, *design.by, boundaries=design.boundaries, id=design.id, **own)
    if isinstance(design, AllocatedDesign):
        method = {"method": "aoyama"} if options.get("method") == "aoyama" else {}
        return _allocated(design, source, own | method)
    assert isinstance(design, BoundaryDesign | DomainDesign)
    if options.get("method", "optimal") != "optimal":
        own.setdefault("allocation", "neyman")
    return _cut(design, source, own, certain)


def anew(
    design: Design, source: Source, options: Options, certain: Sequence[Label]
) -> Design | None:
    """None if the strata are labels, or cuts that the user chose."""
    if isinstance(design, PlannedDesign):
        own = {k: v for k, v in options.items() if k in signature(plan).parameters}
        return plan(source, design.by, within=design.within, certain=certain, id=design.id, **own)
    if isinstance(design, GridDesign):
        return stratify_grid(source, *design.by, strata=design.shape, id=design.id, **options)
    if isinstance(design, AllocatedDesign) and "strata" in options:
        return stratify(source, design._rule.reads.numbers[0], id=design.id, **options)
    if not isinstance(design, BoundaryDesign | DomainDesign):
        return None
    parts = design.parts if isinstance(design, DomainDesign) else (design,)
    counts = [len(part.boundaries) + 1 - part.take_none for part in parts]
    own = {"strata": max(counts)} | {k: v for k, v in options.items() if k != "boundaries"}
    within = getattr(design, "within", None)
    return stratify(source, design.by, within=within, certain=certain, id=design.id, **own)


def _allocated(design: AllocatedDesign, source: Source, options: Options) -> AllocatedDesign:
    rule = design._rule
    if isinstance(rule, Grouping):  # A new label gets a stratum of its own.
        for name, value in options.items():
            if (
                name in ("n", "rate", "per_stratum", "costs", "response_rates")
                and is_list(value)
                and not isinstance(value, Mapping)
            ):
                options[name] = dict(
                    zip(rule.labels, per_label(name, value, rule.labels), strict=True)
                )
        return allocate(source, rule.columns, id=design.id, **options)
    if (
        isinstance(design.placement, BoundaryDesign | DomainDesign)
        and not design.placement.allocation.all()
    ):
        raise SurveyError(
            "These strata include a take-none one. Update their own design, and allocate on that."
        )
    if isinstance(design, PlannedDesign):
        cells = design._cells.labels
        for name in ("costs", "response_rates"):
            if is_list(value := options.get(name)) and not isinstance(value, Mapping):
                options[name] = dict(zip(cells, value, strict=True))
        if options.keys() & {"n", "budget"} and (len(design.study) > 1 or "weights" in options):
            options.setdefault("criterion", "weighted")
        sizes = [x.name for x in getattr(rule, "variables", ()) if x.labels is None]
        models = models_of(options.get("study")).values()
        if sizes and any(isinstance(x, Model) and not getattr(x, "column", None) for x in models):
            options["by"] = sizes[0]
    found = allocate(source, rule, id=design.id, **options)  # type: ignore[arg-type]
    if not isinstance(design, PlannedDesign):
        return found
    return PlannedDesign(**{each.name: getattr(found, each.name) for each in fields(found)})


def _cut(
    design: BoundaryDesign | DomainDesign,
    source: Source,
    options: Options,
    certain: Sequence[Label],
) -> Design:
    """`stratify` makes no empty stratum, so one that has lost all its units joins the next."""
    rule, parts = design._rule, design.parts if isinstance(design, DomainDesign) else (design,)
    sizes = np.sum(source.map(partial(_counted, rule=rule), rule.reads.names), axis=0)
    labels, cuts = design.labels if isinstance(design, DomainDesign) else (None,), {}
    for label, part, own in zip(
        labels, parts, np.split(sizes, np.cumsum([len(p.sizes) for p in parts])), strict=False
    ):
        is_kept = own[: len(part.boundaries) + 1] > 0
        is_kept[0] |= part.take_none
        if own.any():
            cuts[label] = part.boundaries[np.flatnonzero(is_kept)[:-1]]
        for name in ("costs", "response_rates"):
            if label is None and np.size(options.get(name, 1)) == len(is_kept) - part.take_none > 1:
                options[name] = np.asarray(options[name])[is_kept[int(part.take_none) :]]
    if empty := [
        rule.labels[h]
        for h in np.setdiff1d(
            np.flatnonzero((sizes == 0) & (design.sizes > 0)), rule.certain_strata
        )
    ]:
        warn(
            f"Stratum {listing(map(quoted, empty))} has no units now, and is dropped. "
            "Those above it are numbered anew."
        )
    if isinstance(design, BoundaryDesign):
        return stratify(
            source, design.by, boundaries=cuts[None], certain=certain, id=design.id, **options
        )
    present = set(map(text, cuts))
    for name in options.keys() & set(_BY_DOMAIN):
        if is_list(value := options[name]):
            values = value if isinstance(value, Mapping) else dict(zip(labels, value, strict=True))
            options[name] = {
                k: v
                for k, v in values.items()
                if text(k) in present or text(k) not in map(text, labels)
            }
    return stratify(
        source,
        design.by,
        within=design.within,
        boundaries=cuts,
        certain=certain,
        id=design.id,
        **options,
    )


def _counted(part: Part, rule: Rule) -> Ints:
    return np.bincount(rule.place(part), minlength=len(rule.labels))
