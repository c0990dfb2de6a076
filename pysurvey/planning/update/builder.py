"""Carry a design over to a later frame, move its starts on, and say what has changed."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pysurvey.designs.base import Design
from pysurvey.designs.boundaries import BoundaryDesign, DomainDesign
from pysurvey.designs.grid import GridDesign
from pysurvey.designs.planned import PlannedDesign
from pysurvey.designs.pps import PPSDesign
from pysurvey.designs.recipe import Recipe
from pysurvey.designs.strata.labels import Crossing, Grouping
from pysurvey.designs.strata.variables import CellRule
from pysurvey.designs.stratified import StratifiedDesign
from pysurvey.designs.two_way import TwoWayDesign
from pysurvey.errors import SurveyError, SurveyWarning, listing, plural, quoted, warn
from pysurvey.frames.groups import group_by
from pysurvey.frames.labels import Label, positions
from pysurvey.frames.sizes import named_units
from pysurvey.frames.source import FrameLike, Source
from pysurvey.options import share
from pysurvey.planning.update import kinds, labels
from pysurvey.planning.update.asking import OTHER_STRATA, check_models, check_names, options_for
from pysurvey.planning.update.ids import surviving
from pysurvey.progress import announce
from pysurvey.report.description import Facts
from pysurvey.report.wording import percent, rounded

_ANEW = "Pass recut=True for strata that cover it, or give it a label that the design has."


def updated(
    design: Design, frame: FrameLike, rotate: object, recut: bool, given: Mapping[str, object]
) -> Design:
    rotate = share("rotate", rotate)
    check_names(design, given, recut)
    _check(design, rotate, recut or "certain" in given)
    source, options = design._source(frame), options_for(design, given)
    source.id_column(design.id)
    check_models(design, source, options)
    if isinstance(design, GridDesign):
        source = kinds.gathered(design, source, options)
    certain, fresh, why = surviving(design, source), None, ""
    if "certain" in given:
        certain = list(named_units(source, design.id, options.pop("certain")))
    if isinstance(design, TwoWayDesign):
        labels.check_sides(design, source, options, given)
    cells = labels.cells_now(design, source)
    cautions, options = labels.without_lost_limits(design, source, options, given)
    own = labels.present(design, cells, options, given)
    cautions += labels.lost_take_all(design, options, own)
    if not recut:
        _check_labels(design, source, cells)
        # Rules that keep the cells that are gone still need a value for each.
        kept = labels.cells_of(design) if isinstance(design, PlannedDesign) else cells
        asked = labels.present(design, kept, options, given)
        if isinstance(design, PPSDesign) and not given.keys() & {"n", "per_stratum"}:
            more, asked = labels.within_sizes(design, source, asked)
            cautions += more
        later = kinds.kept(design, source, dict(asked), certain)
        if isinstance(later, BoundaryDesign | DomainDesign) and later.recipe:
            now = later.recipe.decoded()  # A stratum may have been dropped.
            options |= {x: now[x] for x in ("costs", "response_rates", "take_all") if x in now}
            if lists := [x for x in ("costs", "response_rates") if np.size(now.get(x, 1)) > 1]:
                options["strata"] = len(now[lists[0]])
    announce("Finding what new cuts would save")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SurveyWarning)
            fresh = kinds.anew(design, source, dict(own), certain)
    except SurveyError as refusal:
        if recut:
            raise
        why = f"not known. {refusal}"
    if recut:
        if fresh is None:
            way_out = OTHER_STRATA if isinstance(design, StratifiedDesign) else "Leave it out."
            raise SurveyError(
                "The strata of this design were given to its builder, and recut= cannot find "
                f"others. {way_out}"
            )
        warn(*(later := fresh).warnings)
    warn(*(cautions := [*cautions, *_emptied(design, later, cells, recut)]))
    facts = _moves(design, later) + [
        ("Rotation", f"{percent(rotate)} of each take-some stratum's sample")
    ] * bool(rotate)
    if not recut and (fresh or why):
        facts.append(("New cuts", _saving(later, fresh) if fresh else why))
    builder = (
        design.recipe.builder if design.recipe else later.recipe.builder if later.recipe else ""
    )
    later = replace(
        later,
        recipe=Recipe.of(builder, options, source, design.id),
        changes=tuple(facts),
        warnings=(*later.warnings, *cautions),
    )
    return _turned(design, later, source, rotate, recut)


def _check(design: Design, rotate: float, recut: bool) -> None:
    if not isinstance(design, StratifiedDesign | PPSDesign | TwoWayDesign):
        raise SurveyError(
            f"This design ({design.title.lower()}) has no update. Build it again on the new frame."
        )
    if design.id is None and (rotate or recut or design._strata.rule.by_position):
        raise SurveyError(
            "This design knows units by their row position, which does not last from one frame to "
            "the next. To rotate, recut or keep certain units, build it with id=."
        )
    if design.id is None:
        warn("With no id=, this sample will overlap with the last only by chance.")
    if isinstance(design, PPSDesign) and design.method != "pareto":
        if rotate:
            raise SurveyError(
                'Of PPS samples, only those of method="pareto" can be rotated. Build the design '
                "again with that."
            )
        warn(
            'Only method="pareto" keeps the units of the last PPS sample. This one is drawn afresh.'
        )


def _check_labels(design: Design, source: Source, cells: Grouping | None) -> None:
    """Strata that are labels take in a new one. Any other rule has no stratum for it."""
    old, rule = labels.cells_of(design), design._strata.rule
    for each in rule._read if isinstance(rule, CellRule) else ():
        if each.labels and (new := _lacking(group_by(source, [each.name])[0][0], each.labels)):
            raise SurveyError(f"The label {listing(new)} of {quoted(each.name)} is new. {_ANEW}")
    if old is None or cells is None or old is rule:
        return
    if new := _lacking(cells.labels, old.labels):
        raise SurveyError(f"The cell {listing(new)} is new, and has no strata. {_ANEW}")


def _lacking(wanted: Sequence[Label], known: Sequence[Label]) -> list[str]:
    return [quoted(x) for x, at in zip(wanted, positions(wanted, known), strict=True) if at < 0]


def _emptied(design: Design, later: Design, cells: Grouping | None, recut: bool) -> list[str]:
    old, before, after = labels.cells_of(design), design._strata, later._strata
    if old is not None and cells is not None and (gone := _lacking(old.labels, cells.labels)):
        return [f"No unit of the frame is left in {listing(gone)}."]
    if isinstance(design, TwoWayDesign) and (gone := _lacking(before.labels, after.labels)):
        return [f"No unit of the frame is left in {listing(gone)}. A renamed cell starts afresh."]
    if recut or before.labels != after.labels:
        return []
    names = [
        quoted(after.labels[h]) for h in np.flatnonzero((before.sizes > 0) & (after.sizes == 0))
    ]
    return [f"No unit is left in stratum {listing(names)}."] * bool(names)


def _turned(design: Design, later: Design, source: Source, rotate: float, recut: bool) -> Design:
    if isinstance(design, PPSDesign) and isinstance(later, PPSDesign):
        return replace(later, turned=(design.turned or 0) + rotate or None)
    assert isinstance(design, StratifiedDesign | TwoWayDesign)
    assert isinstance(later, StratifiedDesign | TwoWayDesign)
    if design.starts is None and not rotate:
        return later
    at = positions(later._strata.labels, design._strata.labels)
    if isinstance(design, TwoWayDesign) or isinstance(later, TwoWayDesign):
        return replace(later, starts=np.append(design._rotated(rotate), 0.0)[at])
    ranges = [len(each.sizes) - len(each._rule.certain_strata) for each in (design, later)]
    if isinstance(design._rule, Grouping) or (not recut and ranges[0] == ranges[1]):
        return later._after(design, at, ~np.isin(np.arange(len(design.sizes)), at), rotate)
    return later._following(design, source, rotate)


def _cvs(design: Design) -> dict[str, float]:
    cv: Any = getattr(design, "cv", None)
    found = cv if isinstance(cv, Mapping) else {"": cv}
    return {name: value for name, value in found.items() if value is not None and value >= 0}


def _moves(design: Design, later: Design) -> Facts:
    before, after = design._strata.sizes, later._strata.sizes
    facts = [
        ("Frame", f"from {before.sum():,} to {after.sum():,} units"),
        ("Sample size", f"from {design.n:,} to {later.n:,}"),
    ]
    old, new = _cvs(design), _cvs(later)
    moved = [
        f"from {percent(old[y])} to {percent(new[y])}" + f" for {quoted(y)}" * bool(y)
        for y in old
        if y in new
    ]
    facts += [("Precision", f"a CV {listing(moved)}")] * bool(moved)
    if design._strata.labels == later._strata.labels and len(before) > 1:
        h = int(np.abs(later._expected - design._expected).argmax())
        sizes = (
            f"{each._expected[h]:,.0f} of {own[h]:,}"
            for each, own in ((design, before), (later, after))
        )
        facts.append(
            (
                "Moved most",
                "stratum {}, from {} to {}".format(quoted(design._strata.labels[h]), *sizes),
            )
        )
    elif isinstance(later._strata.rule, Grouping | Crossing):
        added = _lacking(later._strata.labels, design._strata.labels)
        facts += [("New strata", listing(added, 12))] * bool(added)
    return facts


def _saving(later: Design, fresh: Design) -> str:
    cost, less = (getattr(each, "cost", None) for each in (later, fresh))
    old, new = _cvs(later), _cvs(fresh)
    is_fixed = later.target.startswith(("n =", "a budget"))
    if is_fixed and (both := [y for y in old if new.get(y, 0) > 0]):
        gain = 1 - np.sqrt(sum(new[y] ** 2 for y in both) / sum(old[y] ** 2 for y in both))
        return f"would lower the CV by {max(gain, 0):.1%} of itself, for the same sample"
    money = f", and {rounded(cost - less)} of the cost" if cost and less and less < cost else ""
    return f"would save {plural(max(later.n - fresh.n, 0), 'unit')}{money}"
