"""What an allocation needs to know of the strata, and how it is read from a frame."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.designs.allocated import AllocatedDesign, Placement, rule_of
from pysurvey.designs.base import Design
from pysurvey.designs.samples import has_weights
from pysurvey.designs.strata.labels import Grouping
from pysurvey.designs.strata.rule import Rule
from pysurvey.designs.stratified import StratifiedDesign
from pysurvey.errors import SurveyError, listing, plural, quoted
from pysurvey.frames import identity
from pysurvey.frames.columns import Part, numbers, refuse_rows, refuse_values
from pysurvey.frames.groups import Moments, group_by, group_moments, pool
from pysurvey.frames.labels import Label, factorize, in_order, is_list, positions, text
from pysurvey.frames.opening import as_source
from pysurvey.frames.reads import Reads
from pysurvey.frames.source import FrameLike, Source
from pysurvey.planning.targets import Estimand

MOST_ENTRIES = 20_000_000  # Of the strata's covariances, and of their variances by domain.


class Domains(NamedTuple):
    """The labels of one column. Cell i is the units of `strata[i]` that are in `domains[i]`."""

    column: str
    labels: tuple[Label, ...]
    strata: Ints
    domains: Ints
    moments: Moments


@dataclass(frozen=True, kw_only=True)
class Summary:
    """The strata's sizes, means and scatter. Covariances divide the scatter by N_h - `ddof`.

    Means and cross-products that a table did not give are NaN. `columns` holds each stratum's
    mean of other columns, such as a cost. `in_order` is false for a table whose rows were sorted.
    """

    placement: Placement
    study: tuple[str, ...]
    moments: Moments
    ddof: int
    domains: tuple[Domains, ...] = ()
    columns: dict[str, Floats] = field(default_factory=dict)
    id: str | None = None
    fingerprint: str | None = None
    is_sample: bool = False
    in_order: bool = True

    @property
    def sizes(self) -> Ints:
        return self.moments.counts

    @property
    def labels(self) -> tuple[Label, ...]:
        return rule_of(self.placement).labels

    @property
    def sampled(self) -> Bools:
        """All strata but the empty ones, and those that an existing design leaves out."""
        if isinstance(self.placement, StratifiedDesign):
            return self.placement.allocation > 0
        return self.sizes > 0

    @property
    def matrices(self) -> Floats:
        """N_h^2 S_h."""
        return self._inflation[:, None, None] * self.moments.scatter

    @property
    def _inflation(self) -> Floats:
        return self.sampled * self.sizes**2.0 / np.maximum(self.sizes - self.ddof, 1)

    def estimands(self) -> tuple[list[Estimand], Floats, Floats]:
        """Every total, its N_h^2 S_h^2 by stratum, and its value. The overall ones come first.

        A domain's total is that of the variable with zeros outside the domain.
        """
        count, width = self.moments.means.shape
        every = np.arange(count)
        whole = Domains("", ("",), every, np.zeros(count, np.int64), self.moments)
        _check_room(count * width * (1 + sum(len(each.labels) for each in self.domains)))
        names, rows, totals = [], [], []
        for each in (whole, *self.domains):
            units, means, scatter = each.moments
            between = units * (1 - units / np.maximum(self.sizes[each.strata], 1))
            squares = np.diagonal(scatter, axis1=1, axis2=2) + np.nan_to_num(
                between[:, None] * means**2
            )
            a = np.zeros((len(each.labels), width, count))
            a[each.domains, :, each.strata] = squares * self._inflation[each.strata, None]
            parts = (units * self.sampled[each.strata])[:, None] * means
            sums, sizes = np.zeros((2, len(each.labels), width))
            np.add.at(sums, each.domains, parts)
            np.add.at(sizes, each.domains, np.abs(parts) + np.sqrt(units[:, None] * squares))
            rows.append(a.reshape(-1, count))
            totals.append(np.where(np.abs(sums) < 1e-14 * sizes, 0.0, sums).ravel())
            places = (
                [(each.column, label) for label in each.labels] if each.column else [(None, None)]
            )
            names += [Estimand(y, *place) for place in places for y in self.study]
        return names, np.vstack(rows), np.concatenate(totals)


def _check_room(entries: int) -> None:
    if entries > MOST_ENTRIES:
        raise SurveyError(
            f"These strata, variables and domains make {entries:,} variances, and the limit is "
            f"{MOST_ENTRIES:,}. Use fewer of one of them."
        )


def names_of(option: str, given: object) -> list[Any]:
    """One name or several, none of them twice."""
    refuse_values(given, option)
    names = list(given) if is_list(given) else [] if given is None else [given]
    if twice := [name for name, count in Counter(map(str, names)).items() if count > 1]:
        raise SurveyError(f"{option} names {quoted(twice[0])} twice. Name each column once.")
    return names


def columns_of(source: Source, option: str, given: object) -> tuple[str, ...]:
    return tuple(names_of(option, [source.name(name) for name in names_of(option, given)]))


def from_frame(
    frame: FrameLike,
    stratum: object,
    study: object,
    *,
    ddof: int,
    id: Any,
    domains: object,
    costs: Any,
) -> Summary:
    """`stratum` is a design or names columns. `costs` names a column."""
    source = stratum._source(frame) if isinstance(stratum, Design) else as_source(frame, id=id)
    study, domains = columns_of(source, "study", study), columns_of(source, "domains", domains)
    if isinstance(stratum, Design):
        placement: Placement = _existing(stratum)
        id = _design_id(source, stratum, id)
    else:
        placement, id = _grouping(source, stratum), source.id_column(id)
    rule = rule_of(placement)
    count, reads = len(rule.labels), rule.reads._replace(id=id)
    _check_room(count * len(study) ** 2)
    task = partial(_tally, rule=rule, reads=reads, study=study, domains=domains, costs=costs)
    found = source.map(task, [*reads.names, *study, *domains, *columns_of(source, "costs", costs)])
    moments = pool([each.moments for each in found], np.tile(np.arange(count), len(found)), count)
    fingerprint = identity.fingerprint(each.digest for each in found)
    if isinstance(stratum, StratifiedDesign):
        stratum._strata.check_sizes(moments.counts)
        if rule.by_position:
            stratum._strata.check_fingerprint(fingerprint)
    spent = sum(each.costs for each in found) / np.maximum(moments.counts, 1)
    return Summary(
        placement=placement,
        study=tuple(study),
        moments=moments,
        ddof=ddof,
        domains=tuple(_merged(name, [each.cells[name] for each in found]) for name in domains),
        columns={} if costs is None else {costs: np.where(moments.counts > 0, spent, 1.0)},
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


def _grouping(source: Source, stratum: object) -> Grouping:
    columns = columns_of(source, "stratum", stratum)
    if not columns:
        raise SurveyError(
            "Name the column of strata with stratum=, or give an existing design. "
            f"The columns are {listing(map(quoted, source.columns), 12)}."
        )
    labels, groups, _ = group_by(source, columns)
    keys = tuple(tuple(names[at] for at in groups[:, j]) for j, names in enumerate(labels))
    grouping = Grouping(columns=columns, keys=keys)
    if clashes := len(groups) - len(set(map(text, grouping.labels))):
        raise SurveyError(
            f'Joined by " | ", the labels of {listing(map(quoted, columns))} give '
            f'{plural(clashes, "stratum", "strata")} the name of another. Take "|" out of them.'
        )
    return grouping


class _Cells(NamedTuple):
    strata: Ints
    labels: pd.Index
    moments: Moments


class _Tally(NamedTuple):
    moments: Moments
    cells: dict[str, _Cells]
    costs: Floats
    digest: int


def _tally(
    part: Part,
    rule: Rule,
    reads: Reads,
    study: Sequence[str],
    domains: Sequence[str],
    costs: str | None,
) -> _Tally:
    strata, count = rule.place(part), len(rule.labels)
    values = [numbers(part, name) for name in study]
    cells = {}
    for name in domains:
        codes, labels = factorize(part, name)
        _check_room(count * len(labels) * len(study))
        present, cell = np.unique(codes * count + strata, return_inverse=True)
        moments = group_moments(cell, len(present), values)
        cells[name] = _Cells(present % count, labels.take(present // count), moments)
    spent = np.zeros(count)
    if costs is not None:
        each = numbers(part, costs)
        refuse_rows(part, costs, each <= 0, "not positive", "Give every unit a cost above 0.")
        spent += np.bincount(strata, each, count)
    return _Tally(group_moments(strata, count, values), cells, spent, reads.digest(part))


def _merged(column: str, pieces: Sequence[_Cells]) -> Domains:
    found = pieces[0].labels.append([each.labels for each in pieces[1:]])
    labels = in_order(found)
    pairs = np.column_stack(
        [np.concatenate([each.strata for each in pieces]), positions(found, labels)]
    )
    cells, cell = np.unique(pairs, axis=0, return_inverse=True)
    moments = pool([each.moments for each in pieces], cell.ravel(), len(cells))
    return Domains(column, labels, cells[:, 0], cells[:, 1], moments)
