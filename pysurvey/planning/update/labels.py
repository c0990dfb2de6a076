"""Options and certain units that were stated by label, on a frame whose labels have changed."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pysurvey.arrays import Ints
from pysurvey.designs.allocated import AllocatedDesign
from pysurvey.designs.base import Design
from pysurvey.designs.boundaries import DomainDesign
from pysurvey.designs.planned import PlannedDesign
from pysurvey.designs.pps import PPSDesign
from pysurvey.designs.strata.cuts import Cuts, DomainCuts
from pysurvey.designs.strata.labels import Grouping, Whole
from pysurvey.designs.strata.rule import Rule
from pysurvey.designs.strata.variables import CellRule
from pysurvey.designs.two_way import TwoWayDesign
from pysurvey.errors import SurveyError, listing, quoted
from pysurvey.frames.columns import Part
from pysurvey.frames.groups import group_by
from pysurvey.frames.identity import id_codes, unit_codes
from pysurvey.frames.labels import Label, is_list, joined_key, per_label, positions, text
from pysurvey.frames.sizes import is_named
from pysurvey.frames.source import Source
from pysurvey.options import whole
from pysurvey.planning.allocate.tally import domains_of, grouping

Options = dict[str, Any]
_BY_STRATUM = ("n", "rate", "per_stratum", "min_per_stratum", "max_per_stratum")
_BY_CELL = ("costs", "response_rates")


def cells_of(design: Design) -> Grouping | None:
    """The strata, if they are labels; or else the cells that they lie in."""
    rule = design._strata.rule
    cells = getattr(rule, "cells", rule)
    return cells if isinstance(cells, Grouping) else None


def _by_cell(design: Design) -> Sequence[str]:
    """The options that may have a value for each of `cells_of`."""
    if isinstance(design, DomainDesign):
        return "cv", "n", "budget", "strata"
    if isinstance(design, PPSDesign):
        return "n", "per_stratum"
    if isinstance(design, PlannedDesign):
        return _BY_CELL
    is_labels = isinstance(design, AllocatedDesign) and isinstance(design._rule, Grouping)
    return (*_BY_STRATUM, *_BY_CELL) if is_labels else ()


def by_label(design: Design, options: Options) -> Options:
    """A sequence in the order of the design's labels becomes a mapping, which lasts."""
    if (cells := cells_of(design)) is None:
        return options
    return options | {
        name: dict(zip(cells.labels, per_label(name, value, cells.labels), strict=True))
        for name in _by_cell(design)
        if is_list(value := options.get(name)) and not hasattr(value, "items")
    }


def present(
    design: Design, cells: Grouping | None, options: Options, given: Collection[str]
) -> Options:
    """The design's own options, less what they say of labels that are not among these `cells`."""
    found, own = dict(options), options.keys() - set(given)
    if cells is not None:
        known = _names(cells)
        for name in own & set(_by_cell(design)):
            found[name] = _without(options[name], _gone(_keys(options[name]), known))
        if "take_all" in own and "rate" in _by_cell(design) and is_list(options["take_all"]):
            gone = _gone(set(map(joined_key, options["take_all"])), known)
            found["take_all"] = [x for x in options["take_all"] if joined_key(x) not in gone]
    return found


def lost_take_all(design: Design, options: Options, own: Options) -> list[str]:
    """A caution for the design's complete strata that `present` has left out of its `own`."""
    before, after = (each.get("take_all") for each in (options, own))
    if not (is_list(before) and is_list(after)):
        return []
    known = set(map(text, design._strata.labels))
    if not (gone := [x for x in before if x not in after and joined_key(x) in known]):
        return []
    return [
        f"take_all= no longer holds for {listing(map(quoted, gone))}, since no unit has that label "
        "now. If the stratum has a new name, give take_all= again with that."
    ]


def without_lost_limits(
    design: Design, source: Source, options: Options, given: Collection[str]
) -> tuple[list[str], Options]:
    """A caution for each limit on a domain that is gone, and the options that are left."""
    limits = [x for x in ("domain_cv", "domain_margin") if x not in given and _keys(options.get(x))]
    if not (limits and isinstance(design, AllocatedDesign)):
        return [], options
    domains, cautions = domains_of(source, options.get("domains", ())), []
    known = {*design.study, *(name for each in domains for name in _names(each))}
    for name in limits:
        if gone := _gone(_keys(options[name]), known):
            options = options | {name: _without(options[name], gone) or None}
            cautions.append(
                f"The limit on {listing(map(quoted, sorted(gone)))} is dropped, since no unit has "
                f"that label now. If the domain has a new name, give {name}= again with that."
            )
    return cautions, options


def within_sizes(design: PPSDesign, source: Source, options: Options) -> tuple[list[str], Options]:
    """A stratum that has shrunk below its sample is taken whole, with a caution."""
    if design.within is None:
        return [], options
    name = "per_stratum" if "per_stratum" in options else "n"
    (labels,), _, moments = group_by(source, [design.within])
    wanted = np.array([whole(name, each) for each in per_label(name, options[name], labels)])
    if not (short := [quoted(labels[h]) for h in np.flatnonzero(moments.counts < wanted)]):
        return [], options
    caution = f"Stratum {listing(short)} has fewer units than its sample size, and is taken whole."
    return [caution], options | {name: np.minimum(wanted, moments.counts).tolist()}


def check_sides(
    design: TwoWayDesign, source: Source, options: Options, given: Collection[str]
) -> None:
    """Bounds and measures in the order of the labels mean nothing once those have changed."""
    for side, (by, labels, *_) in design._margins.items():
        if by is None or set(map(text, grouping(source, side, by).labels)) == set(
            map(text, labels)
        ):
            continue
        for name in {f"{side}s", "measure"} - set(given):
            if is_list(value := options.get(name)) and (
                isinstance(value, Mapping) or any(map(is_list, value))
            ):
                raise SurveyError(
                    f"The labels of {quoted(by)} have changed, and {name}= has a value for each. "
                    "Give that again in Python, or build the design again."
                )


def _names(cells: Grouping) -> set[str]:
    """All that a key of a mapping may call these cells, their columns, and the labels of those."""
    every = (cells.labels, *cells.keys, cells.columns, [" | ".join(cells.columns)])
    return {text(each) for labels in every for each in labels}


def _gone(keys: set[str], known: set[str]) -> set[str]:
    return {key for key, at in zip(keys, positions(keys, list(known)), strict=True) if at < 0}


def _keys(value: object) -> set[str]:
    if not isinstance(value, Mapping):
        return set()
    return {each for key, item in value.items() for each in {joined_key(key), *_keys(item)}}


def _without(value: object, gone: set[str]) -> object:
    if not isinstance(value, Mapping):
        return value
    kept = {key: _without(item, gone) for key, item in value.items() if joined_key(key) not in gone}
    return {key: item for key, item in kept.items() if not isinstance(item, dict) or item}


def cells_now(design: Design, source: Source) -> Grouping | None:
    cells = cells_of(design)
    found = None if cells is None else grouping(source, "within", cells.columns)
    return found if isinstance(found, Grouping) else None


def with_certain(rule: Rule, source: Source, id: str | None, units: Sequence[Label]) -> Rule:
    """The rule with these certain units, each in the cell where the frame now has it."""
    if id is None or not (units or rule.named_units):
        return rule
    if isinstance(rule, Cuts):
        return replace(rule, certain=tuple(units), id=id)
    if not isinstance(rule, DomainCuts | CellRule):
        raise SurveyError(
            f"The strata of this design have none for certain units, such as "
            f"{listing(map(quoted, units), 1)}. Give those a label of their own, for take_all=."
        )
    task = partial(_homes, cells=rule.cells, id=id, units=units)
    homes = np.max(source.map(task, [id, *rule.cells.reads.names]), axis=0)
    own = [
        tuple(units[k] for k in np.flatnonzero(homes == c).tolist())
        for c in range(len(rule.counts))
    ]
    if isinstance(rule, CellRule):
        return replace(rule, certain=tuple(own), id=id)
    parts = (replace(cuts, certain=each, id=id) for cuts, each in zip(rule.parts, own, strict=True))
    return replace(rule, parts=tuple(parts))


def _homes(part: Part, cells: Grouping | Whole, id: str, units: Sequence[Label]) -> Ints:
    named = Part(part.rows[is_named(part, id, units)])
    found = dict(zip(unit_codes(named, id).tolist(), cells.place(named).tolist(), strict=True))
    return np.array([found.get(code, -1) for code in id_codes(units).tolist()], np.int64)
