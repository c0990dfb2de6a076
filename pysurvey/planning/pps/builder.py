"""Build a design with probability proportional to size."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Literal, get_args

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.designs.pps import PPSDesign
from pysurvey.designs.recipe import Recipe
from pysurvey.designs.selection.pps import PHI_LIMIT, PURPOSE
from pysurvey.designs.selection.pps_strata import PPSStratum, StoredSplit, rows_by_stratum, ties
from pysurvey.designs.selection.pps_units import Order, order_columns, sequence_of, tie_order
from pysurvey.errors import SurveyError, listing, plural, quoted, warn
from pysurvey.frames.columns import Part, has_column, numbers, refuse_rows
from pysurvey.frames.identity import unit_codes
from pysurvey.frames.labels import Label, encode, is_list, per_label
from pysurvey.frames.reads import Reads
from pysurvey.frames.source import FrameLike, Names, Source
from pysurvey.options import choice, positive, whole
from pysurvey.planning.arguments import (
    PerLabel,
    Whole,
    size_columns,
    sized,
)
from pysurvey.planning.pps.own_split import OwnSplit
from pysurvey.planning.study import columns_of
from pysurvey.progress import announce
from pysurvey.solvers.pps.scheme import certain_count
from pysurvey.solvers.pps.splitting import search

PPSMethod = Literal["splitting", "sampford", "systematic", "pareto"]

_LEAST_PROBABILITY = 1e-15  # The random numbers of a draw are no finer.
_MOST_KEPT = 20_000  # Units whose codes a systematic design keeps, to settle ties.


def pps(
    frame: FrameLike,
    by: str | None = None,
    *,
    n: PerLabel[Whole] | None = None,
    per_stratum: PerLabel[Whole] | None = None,
    method: PPSMethod | None = None,
    level: float | None = None,
    split: Iterable[object] | None = None,
    within: str | None = None,
    order: Names | None = None,
    study: str | None = None,
    id: str | None = None,
) -> PPSDesign:
    """Design a sample of fixed size, with probabilities proportional to a size measure.

    Unit i is drawn with probability pi_i = n x_i / sum(x). Units for which that reaches 1 are
    taken with certainty, and the rule is applied again to the others.

    Parameters
    ----------
    frame, by
        The frame and its column of positive sizes, or the sizes alone. With no size, a systematic
        sample has equal probabilities.
    n
        The sample size. With `within` it means the same as `per_stratum`.
    per_stratum
        The sample size of each stratum of `within`: one number for all, a sequence in sorted
        label order, or a mapping by label.
    method
        "sampford" (the default), "systematic", or "splitting" (the default with `level` or
        `split`), the procedure of Srivastava and Singh for small frames; or "pareto", whose
        probabilities are approximate, and whose samples can be topped up and rotated.
    level
        The level R of Dwivedi's Algorithm I, above 0 and at most 1. With no level and no split,
        the split is the one with the smallest largest phi_ij = pi_ij / (pi_i pi_j) that is found.
    split
        A split of your own: a table with a row for each row of the frame and the amounts that
        each column gives it, or the names of the frame's columns that hold such a table.
    within
        A column of stratum labels. Each stratum is sampled on its own.
    order
        The columns by which a systematic sample runs through the frame. The default is the size,
        or with no size the order of the rows.
    study
        A column for which to report the exact CV and the efficiency.
    id
        The column that identifies a unit. With it, the order of the rows does not matter.

    Returns
    -------
    PPSDesign

    References
    ----------
    Sampford (1967), On sampling without replacement with unequal probabilities of selection.

    Dwivedi (2016), Algorithm-I on splitting of sizes for sampling procedure with inclusion
    probabilities proportional to size.

    Examples
    --------
    >>> sizes = [10, 10, 20, 30, 30]
    >>> design = ps.pps(sizes, n=2, method="splitting", level=0.5)
    >>> design.inclusion_probabilities(sizes)
    array([0.2, 0.2, 0.4, 0.6, 0.6])
    >>> print(f"{design.largest_phi:.4f}")
    0.8565
    >>> ps.pps(firms, n=200, order=["region", "turnover"]).draw(firms, rng=1)["weight"].unique()
    array([100.])
    """
    name, wanted = _size_option(n, per_stratum, within)
    method = _method(method, level, split, order)
    level = None if level is None else positive("level", level, 1)
    source = sized(frame, by, id)
    within, study = (None if c is None else source.name(c) for c in (within, study))
    sorting = columns_of(source, "order", order)
    order = sorting[0] if len(sorting) == 1 else sorting or None
    reads = _reads(source, by, id, method, sorting)._replace(
        labels=(*order_columns(within), *sorting)
    )
    by, id = next(iter(reads.numbers), None), reads.id
    part = source.whole(PURPOSE)
    sizes = np.ones(len(part.rows)) if by is None else _sizes(part, by)
    strata, labels = encode(part, within) if within else (np.zeros(len(sizes), np.int64), (1,))
    places = [f"stratum {quoted(label)}" if within else "the frame" for label in labels]
    counts = _sample_sizes(name, wanted, labels, np.bincount(strata), places, within)
    codes = unit_codes(part, id)
    turn = tie_order(part, codes, order)
    groups = [turn[at] for at in rows_by_stratum(strata[turn], len(labels))]
    ranked, parts = zip(
        *(_ranked(sizes, *each, order) for each in zip(groups, counts, strict=True)), strict=True
    )
    if by is not None:
        _refuse_negligible(part, by, ranked, parts)
    if method == "splitting":
        own = None if split is None else OwnSplit.read(split, part, sizes)
        parts = _with_splits(parts, ranked, places, level, own)
    parts, rank_column = _settling_ties(parts, [codes[rows] for rows in ranked], method, part, id)
    design = PPSDesign(
        method=method,
        target=_target(counts, by, within),
        gap=_gap(parts) if level is None and split is None else None,
        id=id,
        fingerprint=reads.fingerprint(source),
        warnings=_cautions(parts, places),
        by=by,
        within=within,
        order=order,
        sequence=None if order is None else sequence_of(codes[turn]),
        rank_column=rank_column,
        labels=labels,
        parts=parts,
        level=level,
        recipe=Recipe.of("pps", {"per_stratum" if within else "n": wanted}, source, id),
    )._on(source)
    warn(*design.warnings)
    return design if study is None else _with_study(design, source, study)


Parts = tuple[PPSStratum, ...]


def _reads(
    source: Source, by: str | None, id: str | None, method: str, order: tuple[str, ...]
) -> Reads:
    """A systematic sample may have no sizes, but a lone column of numbers is taken for them."""
    if by is not None or (len(source.columns) == 1 and _has_sizes(source, id, method)):
        return size_columns(source, by, id, None)
    if method != "systematic":
        raise SurveyError(
            f"Name the column of sizes: by= one of {listing(map(quoted, source.columns))}. For a "
            'systematic sample with equal probabilities, give order= or method="systematic".'
        )
    if id is not None and not order:
        raise SurveyError(
            "With id=, the order of the rows does not count. Name the column to sort by with "
            "order=, which may be the id."
        )
    return Reads(source.id_column(id))


def _has_sizes(source: Source, id: str | None, method: str) -> bool:
    if method != "systematic":
        return True
    column = source.whole(PURPOSE).rows.iloc[:, 0]
    words = column.head(100).astype(str)
    is_code = words.str.match(r"0\d|\d{4}-\d\d").any()  # Or a date.
    if id is not None or is_code or not words.str.match(r"\W{0,3}\d").any():
        return False
    is_named = column.name != "x" and column.dtype.kind in "iu"  # Bare values are sizes for sure.
    if (
        is_named
        and len(column) > 20
        and column.max() - column.min() < len(column)
        and column.is_unique
    ):
        warn(
            f"Column {quoted(column.name)} is taken for the sizes, and looks like a numbering. "
            "For equal probabilities, name it with id= and order=."
        )
    return True


def _size_option(n: object, per_stratum: object, within: str | None) -> tuple[str, object]:
    if n is None and per_stratum is None:
        raise SurveyError("Give the sample size: n=, or per_stratum= with within=.")
    if n is not None and per_stratum is not None:
        raise SurveyError("n= and per_stratum= both give the sample size. Give one of them.")
    name, given = ("n", n) if per_stratum is None else ("per_stratum", per_stratum)
    if within is None and (per_stratum is not None or is_list(n)):
        raise SurveyError(f"{name}= is given by stratum. Name their column with within=.")
    return name, given


def _method(method: str | None, level: object, split: object, order: object) -> PPSMethod:
    needs = {
        "level": (level, "splitting"),
        "split": (split, "splitting"),
        "order": (order, "systematic"),
    }
    asked = {name: wanted for name, (value, wanted) in needs.items() if value is not None}
    implied = next(iter(asked.values()), "sampford")
    chosen = choice("method", implied if method is None else method, get_args(PPSMethod))
    for name, wanted in asked.items():
        if chosen != wanted:
            raise SurveyError(
                f'The option {name} belongs to method="{wanted}", not to method="{chosen}". '
                "Leave it out, or change the method."
            )
    if level is not None and split is not None:
        raise SurveyError("A level is for finding a split, and a split was given. Give only one.")
    return chosen


def _sizes(part: Part, by: str) -> Floats:
    sizes = numbers(part, by)
    way_out = "Every unit needs a size above 0: give those a small one, or take them out."
    refuse_rows(part, by, sizes < 0, "negative", way_out)
    refuse_rows(part, by, sizes == 0, "zero", way_out)
    refuse_rows(part, by, sizes < 1e-100, "below 1e-100", "Use a smaller unit.")
    return sizes


def _sample_sizes(
    name: str,
    given: object,
    labels: tuple[Label, ...],
    units: Ints,
    places: list[str],
    within: str | None,
) -> list[int]:
    counts = [whole(name, each) for each in per_label(name, given, labels)]
    for count, most, place in zip(counts, units, places, strict=True):
        if count > most:
            each = " there: with strata, n is the sample size of each" * bool(
                within and name == "n"
            )
            raise SurveyError(
                f"{name}={count} is more than the {plural(int(most), 'unit')} of {place}. "
                f"Use {name} <= {most:,}{each}{', or a mapping by label' * bool(within)}."
            )
    return counts


def _target(counts: list[int], by: str | None, within: str | None) -> str:
    size = f"n = {sum(counts):,}"
    if within is not None:
        size = f"n = {counts[0]:,}" if len(set(counts)) == 1 else "the n given"
        size += f" in each stratum of {quoted(within)}"
    return size + (
        ", with equal probabilities" if by is None else f", in proportion to {quoted(by)}"
    )


def _ranked(sizes: Floats, rows: Ints, n: int, order: Order) -> tuple[Ints, PPSStratum]:
    """A stratum's rows by rank, and the stratum. The `rows` come in the order that settles ties."""
    ascending = np.argsort(sizes[rows], kind="stable")
    certain = certain_count(sizes[rows[ascending]], n)
    if order is not None:
        ascending[: len(rows) - certain].sort()
    rows = rows[ascending]
    firsts = np.flatnonzero(np.diff(sizes[rows], prepend=0))
    repeats = np.diff(firsts, append=len(rows))
    return rows, PPSStratum(n=n, certain=certain, values=sizes[rows[firsts]], repeats=repeats)


def _refuse_negligible(part: Part, by: str, ranked: tuple[Ints, ...], parts: Parts) -> None:
    negligible = np.zeros(len(part.rows), bool)
    for rows, stratum in zip(ranked, parts, strict=True):
        negligible[rows] = stratum.probabilities < _LEAST_PROBABILITY
    way_out = f"A probability must be at least {_LEAST_PROBABILITY:g}: raise the smallest sizes."
    refuse_rows(part, by, negligible, "too small beside the other sizes", way_out)


def _with_splits(
    parts: Parts,
    ranked: tuple[Ints, ...],
    places: list[str],
    level: float | None,
    own: OwnSplit | None,
) -> Parts:
    for stratum, place in zip(parts, places, strict=True):
        units, draws = stratum.uncertain, stratum.draws
        if units > search.MOST_UNITS or units * draws > search.MOST_CELLS:
            raise SurveyError(
                f"Drawing {draws:,} of the {units:,} units of {place} is too much for "
                f'method="splitting", which takes up to N = {search.MOST_UNITS:,} and '
                f'N n = {search.MOST_CELLS:,}. Use method="sampford", or smaller strata.'
            )
    done = []
    for stratum, rows, place in zip(parts, ranked, places, strict=True):
        announce(f"Splitting the sizes of {place}")
        sizes, found = stratum.sizes[: stratum.uncertain], None
        if own is not None:
            found = own.checked(rows, stratum.uncertain, stratum.draws, place)
        elif stratum.draws and level is not None:
            found = search.at_level(sizes, stratum.draws, level)
        elif stratum.draws:
            found = search.least_phi(sizes, stratum.draws)
        done.append(replace(stratum, split=StoredSplit.of(found) if found else None))
    return tuple(done)


def _settling_ties(
    parts: Parts, codes: list[np.ndarray], method: str, frame: Part, id: str | None
) -> tuple[Parts, str | None]:
    """Tied units with joint probabilities of their own need their codes kept, or a rank column."""

    def has_ties(stratum: PPSStratum) -> bool:
        if method in ("sampford", "pareto") or stratum.draws < 2:
            return False
        return ties(np.sort(stratum.sizes[: stratum.uncertain]))[-1] < stratum.uncertain - 1

    tied = [has_ties(stratum) for stratum in parts]
    if not any(tied):
        return parts, None
    rows = frame.rows
    is_named = id is not None or np.array_equal(rows.index, np.arange(len(rows)))
    if is_kept := is_named and (method == "splitting" or len(rows) <= _MOST_KEPT):
        parts = tuple(
            replace(stratum, units=units.view(np.int64)) if needed else stratum
            for stratum, units, needed in zip(parts, codes, tied, strict=True)
        )
    if is_kept and id is not None:
        return parts, None
    name = "unit_rank"
    while has_column(rows.columns, name):
        name += "_"
    return parts, name


def _gap(parts: Parts) -> float | None:
    """How far the largest phi can be above the least that any design has."""
    paired = [(p, p.split) for p in parts if p.split is not None and p.draws > 1]
    if not paired:
        return None
    bound = max(search.phi_bound(p.probabilities[: p.uncertain], p.draws) for p, _ in paired)
    gap = max(split.largest_phi for _, split in paired) / bound - 1
    return gap if gap > 1e-9 else 0.0


def _cautions(parts: Parts, places: list[str]) -> tuple[str, ...]:
    cautions = []
    strata = list(zip(parts, places, strict=True))
    high = {place: p.split.largest_phi for p, place in strata if p.split}
    if high := {place: phi for place, phi in high.items() if phi > PHI_LIMIT}:
        cautions.append(
            f"Some phi_ij exceed 1 in {listing(high)} (the largest is {max(high.values()):.4g}), "
            'so a variance estimate can be negative. With method="sampford" none does.'
        )
    if lonely := [place for p, place in strata if p.draws == 1]:
        cautions.append(
            f"Only one unit is left to chance in {listing(lonely)}, so the variance cannot be "
            "estimated without bias. Raise n if you need a standard error."
        )
    return tuple(cautions)


def _with_study(design: PPSDesign, source: Source, study: str) -> PPSDesign:
    variances = design._pps.variances(design._strata, source, study)
    total = abs(numbers(source.whole(PURPOSE), study).sum())
    cv = float(np.sqrt(variances[:, 1].sum()) / total) if total else None
    return replace(design, study=study, cv=cv, study_variances=variances)
