"""Read the summary of the strata from a frame of units, in one pass."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats, Ints
from pysurvey.designs.allocated import AllocatedDesign, Placement, rule_of
from pysurvey.designs.base import Design
from pysurvey.designs.samples import has_weights
from pysurvey.designs.strata.labels import Grouping, Whole
from pysurvey.designs.strata.rule import Rule
from pysurvey.designs.stratified import StratifiedDesign
from pysurvey.errors import SurveyError, listing, plural, quoted
from pysurvey.frames import identity
from pysurvey.frames.columns import Part, numbers, refuse_rows, refuse_values
from pysurvey.frames.groups import Moments, group_by, group_moments, pool
from pysurvey.frames.labels import is_list, text
from pysurvey.frames.reads import Reads
from pysurvey.frames.source import Source
from pysurvey.planning.allocate.summary import Domains, Summary, check_room
from pysurvey.planning.study import Study, columns_of, names_of


def strata_of(source: Source, stratum: object, id: Any) -> tuple[Placement, str | None]:
    """What places the units, from a design or from columns; and the column of ids."""
    if isinstance(stratum, Rule):
        return stratum, source.id_column(id)
    if isinstance(stratum, Design):
        return _existing(stratum), _design_id(source, stratum, id)
    if stratum is None:
        raise SurveyError(
            "Name the column of strata with stratum=, or give an existing design; for a simple "
            "random sample, give stratum=[]. "
            f"The columns are {listing(map(quoted, source.columns), 12)}."
        )
    return grouping(source, "stratum", stratum), source.id_column(id)


def grouping(source: Source, option: str, given: object) -> Grouping | Whole:
    """The groups that these columns make when they are crossed."""
    if not (columns := columns_of(source, option, given)):
        return Whole()
    labels, groups, _ = group_by(source, columns)
    keys = tuple(tuple(names[at] for at in groups[:, j]) for j, names in enumerate(labels))
    found = Grouping(columns=columns, keys=keys)
    if clashes := len(groups) - len(set(map(text, found.labels))):
        raise SurveyError(
            f'Joined by " | ", the labels of {listing(map(quoted, columns))} give '
            f'{plural(clashes, "stratum", "strata")} the name of another. Take "|" out of them.'
        )
    return found


def domains_of(source: Source, given: object) -> list[Grouping]:
    """Each column makes domains of its own. An inner list is crossed."""
    refuse_values(given, "domains")
    wanted = names_of("domains", given)
    names_of("domains", [each if is_list(each) else source.name(each) for each in wanted])
    found = [grouping(source, "domains", each) for each in wanted]
    return [each for each in found if isinstance(each, Grouping)]


def unit_values(part: Part, option: str, column: str) -> Floats:
    """Each unit's cost or response rate."""
    values = numbers(part, column)
    if option == "costs":
        refuse_rows(part, column, values <= 0, "not positive", "Give every unit a cost above 0.")
    else:
        way_out = "Give every unit its chance of responding, above 0 and at most 1."
        refuse_rows(part, column, (values <= 0) | (values > 1), "no response rate", way_out)
    return values


def from_frame(
    source: Source,
    placement: Placement,
    study: Study,
    *,
    ddof: int,
    id: str | None,
    domains: Sequence[Grouping],
    averaged: Mapping[str, str],
) -> Summary:
    """`averaged` gives the column of the options "costs" and "response_rates", if they name one."""
    rule = rule_of(placement)
    count, reads, width = len(rule.labels), rule.reads._replace(id=id), len(study.names)
    check_room(count * width * max(width, 1 + sum(len(each.labels) for each in domains)))
    task = partial(_tally, rule=rule, reads=reads, study=study, domains=domains, averaged=averaged)
    others = [name for each in domains for name in each.columns]
    others += [source.name(name) for name in averaged.values()]
    found = source.map(task, [*reads.names, *study.columns, *others])
    every = np.tile(np.arange(count), len(found))
    moments = pool([each.pieces[0].moments for each in found], every, count)
    fingerprint = identity.fingerprint(each.digest for each in found)
    sums = np.sum([each.sums for each in found], axis=0)
    means = np.where(moments.counts > 0, sums / np.maximum(moments.counts, 1), 1.0)
    return Summary(
        placement=placement,
        study=study.names,
        moments=moments,
        noise=np.sum([each.pieces[0].noise for each in found], axis=0),
        ddof=ddof,
        domains=tuple(
            _merged(own, count, [each.pieces[d] for each in found])
            for d, own in enumerate(domains, 1)
        ),
        columns=dict(zip(averaged.values(), means, strict=True)),
        id=id,
        fingerprint=fingerprint,
        is_sample=has_weights(source.columns, reads.names),
    )


def _existing(design: Design) -> Placement:
    if not isinstance(design, StratifiedDesign):
        raise SurveyError(
            f"This design ({design.title.lower()}) has no strata with fixed sample sizes to "
            "allocate. Give a stratified design, or name the columns that make the strata."
        )
    return design.placement if isinstance(design, AllocatedDesign) else design


def _design_id(source: Source, design: Design, id: object) -> str | None:
    id = source.id_column(design.id if id is None else id)
    settled = design.id is not None or design._strata.rule.by_position
    if settled and id != (design.id and source.name(design.id)):
        known = "their row position" if design.id is None else quoted(design.id)
        raise SurveyError(
            f"id={quoted(id)} differs from the design, which knows units by {known}. Leave it out."
        )
    return id


class _Pieces(NamedTuple):
    """The units that a stratum and a domain share. A code is domain * strata + stratum."""

    codes: Ints
    moments: Moments
    noise: Floats


class _Tally(NamedTuple):
    pieces: list[_Pieces]  # Of the whole frame, and then of each kind of domain.
    sums: Floats
    digest: int


def _tally(
    part: Part,
    rule: Rule,
    reads: Reads,
    study: Study,
    domains: Sequence[Grouping],
    averaged: Mapping[str, str],
) -> _Tally:
    strata, count = rule.place(part), len(rule.labels)
    values, noises = study.values(part)

    def pieces(group: Ints, codes: Ints) -> _Pieces:
        noise = np.zeros((len(codes), len(noises)))
        for j, each in enumerate(noises):
            noise[:, j] = np.bincount(group, each, len(codes))
        return _Pieces(codes, group_moments(group, len(codes), values), noise)

    found = [pieces(strata, np.arange(count))]
    found += [pieces(*pd.factorize(each.place(part) * count + strata)) for each in domains]
    sums = [np.bincount(strata, unit_values(part, *each), count) for each in averaged.items()]
    return _Tally(found, np.reshape(sums, (-1, count)), reads.digest(part))


def _merged(rule: Grouping, count: int, pieces: Sequence[_Pieces]) -> Domains:
    codes, piece = np.unique(np.concatenate([each.codes for each in pieces]), return_inverse=True)
    moments = pool([each.moments for each in pieces], piece, len(codes))
    noise = np.zeros(moments.means.shape)
    np.add.at(noise, piece, np.concatenate([each.noise for each in pieces]))
    name = " | ".join(rule.columns)
    return Domains(name, rule.labels, codes % count, codes // count, moments, noise)
