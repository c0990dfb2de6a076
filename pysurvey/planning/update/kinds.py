"""Build each kind of design again on a later frame: with its strata kept, or made anew."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import fields
from functools import partial
from inspect import signature

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.designs import samples
from pysurvey.designs.allocated import AllocatedDesign
from pysurvey.designs.base import Design
from pysurvey.designs.boundaries import BoundaryDesign, DomainDesign
from pysurvey.designs.grid import GridDesign
from pysurvey.designs.planned import PlannedDesign
from pysurvey.designs.pps import PPSDesign
from pysurvey.designs.strata.cuts import Cuts, DomainCuts
from pysurvey.designs.strata.labels import Grouping
from pysurvey.designs.strata.rule import Rule
from pysurvey.designs.two_way import TwoWayDesign
from pysurvey.errors import SurveyError, listing, quoted, warn
from pysurvey.frames.columns import Part, has_column
from pysurvey.frames.groups import group_by
from pysurvey.frames.labels import Label, text
from pysurvey.frames.source import Source
from pysurvey.models.base import Model
from pysurvey.planning.allocate.builder import allocate
from pysurvey.planning.grid.builder import stratify_grid
from pysurvey.planning.plan.builder import plan
from pysurvey.planning.pps.builder import pps
from pysurvey.planning.stratify.builder import WITH_STUDY, stratify
from pysurvey.planning.study import models_of
from pysurvey.planning.two_way.builder import two_way
from pysurvey.planning.update.asking import OTHER_STRATA
from pysurvey.planning.update.labels import Options, with_certain

_SEARCH = ("classes", "initial_boundaries", "max_step", "max_still", "max_iterations", "restarts")
_OF_CUTS = (*_SEARCH, "strata", "method", "boundaries", "min_size", "shape", "rng")


def gathered(design: GridDesign, source: Source, options: Options) -> Source:
    """A grid is allocated from every unit's values, so its few columns come into memory."""
    study = options.get("study") if options.get("pilot") is None else None
    weights = [x for x in samples.ADDED if has_column(source.columns, x)]  # Signs of a sample
    names = [*design.by, *filter(None, (design.id, study)), *weights]
    return source.gathered(names, "the update of a grid")


def kept(design: Design, source: Source, options: Options, certain: Sequence[Label]) -> Design:
    own = {name: value for name, value in options.items() if name not in _OF_CUTS}
    if isinstance(design, PPSDesign):
        same = {name: getattr(design, name) for name in ("within", "order", "level", "study", "id")}
        return pps(source, design.by, method=design.method, **same | options)  # type: ignore[arg-type]
    if isinstance(design, TwoWayDesign):
        sides = design.row_by, design.column_by
        return two_way(source, *sides, method=design.method, id=design.id, **options)  # type: ignore[arg-type]
    if isinstance(design, GridDesign):
        return stratify_grid(source, *design.by, boundaries=design.boundaries, id=design.id, **own)
    if isinstance(design, AllocatedDesign):
        method = {"method": "aoyama"} if options.get("method") == "aoyama" else {}
        return _allocated(design, source, own | method, certain)
    assert isinstance(design, BoundaryDesign | DomainDesign)
    if options.get("method", "optimal") != "optimal":
        own.setdefault("allocation", "neyman")
    return _cut(design, source, own, certain)


def anew(
    design: Design, source: Source, options: Options, certain: Sequence[Label]
) -> Design | None:
    """None if the strata are labels, or cuts that the user chose."""
    if isinstance(design, PlannedDesign):
        if options.get("criterion") in ("bethel", "weighted", "neyman"):  # Those that it chooses.
            options = options | {"criterion": None}
        own = _for_new_cuts(options, signature(plan).parameters)
        return plan(source, design.by, within=design.within, certain=certain, id=design.id, **own)
    if isinstance(design, GridDesign):
        own = {"strata": design.shape} | options
        return stratify_grid(source, *design.by, id=design.id, **own)
    if (
        isinstance(design, AllocatedDesign)
        and design.recipe
        and design.recipe.builder == "stratify"
    ):
        own = options | {"certain": certain or None}
        own = _for_new_cuts(own, (*WITH_STUDY, "study", "criterion"))
        return stratify(source, design._rule.reads.numbers[0], id=design.id, **own)
    if not isinstance(design, BoundaryDesign | DomainDesign):
        return None
    parts = design.parts if isinstance(design, DomainDesign) else (design,)
    counts = [len(part.boundaries) + 1 - part.take_none for part in parts]
    own = {"strata": max(counts)} | {k: v for k, v in options.items() if k != "boundaries"}
    within = getattr(design, "within", None)
    if isinstance(design, DomainDesign):
        own["strata"] = _strata_by_domain(design, source, own, max(counts))
    return stratify(source, design.by, within=within, certain=certain, id=design.id, **own)


def _for_new_cuts(options: Options, usable: Collection[str]) -> Options:
    """An update may have added options that only an allocation on the old strata can use."""
    given = {name: value for name, value in options.items() if value is not None}
    if extra := [name for name in given if name not in usable]:
        raise SurveyError(
            f"The builder of these strata cannot cut them anew with {extra[0]}=. {OTHER_STRATA}"
        )
    return given


def _strata_by_domain(
    design: DomainDesign, source: Source, options: Options, usual: int
) -> dict[Label, int]:
    """A new domain has as many strata as the others, and a small one as many as it can fill."""
    (labels,), _, moments = group_by(source, [design.within])
    least = max(int(options.get(name) or 2) for name in ("min_size", "min_per_stratum"))
    asked = options["strata"]
    known = {text(k): v for k, v in asked.items()} if isinstance(asked, Mapping) else {}
    usual = usual if isinstance(asked, Mapping) else int(asked)
    return {
        label: min(int(known.get(text(label), usual)), max(size // least, 1))
        for label, size in zip(labels, moments.counts.tolist(), strict=True)
    }


def _allocated(
    design: AllocatedDesign, source: Source, options: Options, certain: Sequence[Label]
) -> AllocatedDesign:
    rule = with_certain(design._rule, source, design.id, certain)
    if isinstance(rule, Grouping):  # A new label gets a stratum of its own.
        return allocate(source, rule.columns, id=design.id, **options)
    if (
        isinstance(design.placement, BoundaryDesign | DomainDesign)
        and not design.placement.allocation.all()
    ):
        raise SurveyError(
            "These strata include a take-none one. Update their own design, and allocate on that."
        )
    if isinstance(design, PlannedDesign):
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
    rule = with_certain(design._rule, source, design.id, certain)
    assert isinstance(rule, Cuts | DomainCuts)
    sizes = np.sum(source.map(partial(_counted, rule=rule), rule.reads.names), axis=0)
    labels, parts = (
        (rule.cells.labels, rule.parts) if isinstance(rule, DomainCuts) else ((None,), (rule,))
    )
    cuts: dict[Label | None, Floats] = {}
    dropped, forced, emptied = [], int(options.get("take_all", 0)), []
    ends = np.cumsum([len(part.labels) for part in parts])
    for label, part, end in zip(labels, parts, ends, strict=True):
        own = sizes[end - len(part.labels) : end]
        if not own.any():
            continue
        is_kept = own[: len(part.boundaries) + 1] > 0
        is_kept[0] |= part.take_none
        cuts[label] = part.boundaries[np.flatnonzero(is_kept)[:-1]]
        dropped += [rule.labels[end - len(own) + h] for h in np.flatnonzero(~is_kept)]
        emptied.append(int((~is_kept[::-1][:forced]).sum()))
        for name in ("costs", "response_rates"):
            if label is None and np.size(options.get(name, 1)) == len(is_kept) - part.take_none > 1:
                options[name] = np.asarray(options[name])[is_kept[int(part.take_none) :]]
    if dropped:
        warn(
            f"No unit is left in stratum {listing(map(quoted, dropped))}. Such a stratum is "
            "dropped, and those above it are numbered anew."
        )
    if forced:  # A complete stratum that is dropped does not pass that on to the one below.
        options["take_all"] = forced - min(emptied)
        if min(emptied):
            warn(f"With that stratum, take_all= goes from {forced} to {forced - min(emptied)}.")
        if min(emptied) < max(emptied):
            warn(
                f"take_all={forced - min(emptied)} holds in every domain, so a lower stratum is "
                "now complete where the top one is dropped. To avoid that, give take_all=0."
            )
    within = design.within if isinstance(design, DomainDesign) else None
    options["boundaries"] = cuts if within else cuts[None]
    return stratify(source, design.by, within=within, certain=certain, id=design.id, **options)


def _counted(part: Part, rule: Rule) -> Ints:
    return np.bincount(rule.place(part), minlength=len(rule.labels))
