"""Strata known only by their sizes and covariances: a table with a row for each, or arrays."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats
from pysurvey.designs.strata.labels import Grouping
from pysurvey.errors import SurveyError, listing, quoted
from pysurvey.frames.columns import LARGEST_NUMBER, has_column, numbers, refuse_rows
from pysurvey.frames.groups import Moments
from pysurvey.frames.labels import Label, encode, in_order, is_list, per_label, text
from pysurvey.frames.opening import as_source
from pysurvey.frames.source import FrameLike
from pysurvey.planning.allocate.summary import Domains, Summary
from pysurvey.planning.study import Study, columns_of, drifted, names_of
from pysurvey.solvers.allocation.generalized_variance import correlation

_LARGEST_STRATUM = 1e12


def from_table(
    table: FrameLike,
    stratum: object,
    study: object,
    sizes: str,
    domains: Any,
    others: Sequence[str],
) -> Summary:
    """Read mean_y, sd_y or var_y, and cor_y_z or cov_y_z, for variables y and z; and `others`."""
    if not isinstance(stratum, str):
        raise SurveyError("A table of strata needs one column of labels. Name it with stratum=.")
    source, study = as_source(table), [str(name) for name in names_of("study", study)]
    part, stratum = source.whole("A table of strata"), source.name(stratum)
    codes, labels = encode(part, stratum)
    way_out = "With sizes=, give one row for each stratum; for a frame of units, leave it out."
    refuse_rows(part, stratum, pd.Series(codes).duplicated().to_numpy(), "repeated", way_out)
    order = np.argsort(codes)

    def column(*names: str) -> Floats | None:
        for name in names:
            if has_column(source.columns, name):
                return _known(quoted(name), numbers(part, name, allow_missing=True)[order], labels)
        return None

    means = np.full((len(labels), len(study)), np.nan)
    covariances = np.full((len(labels), len(study), len(study)), np.nan)
    for i, y in enumerate(study):
        if (mean := column(f"mean_{y}")) is not None:
            means[:, i] = mean
        if (deviation := column(f"sd_{y}")) is not None:
            covariances[:, i, i] = deviation * np.abs(deviation)  # A negative one stays so.
        elif (variance := column(f"var_{y}")) is not None:
            covariances[:, i, i] = variance
        else:
            raise SurveyError(
                f"The table has no column {quoted(f'sd_{y}')} or {quoted(f'var_{y}')}. Give one. "
                f"The columns are {listing(map(quoted, source.columns), 12)}."
            )
    deviations = np.sqrt(np.abs(np.diagonal(covariances, axis1=1, axis2=2)))
    for (i, y), (j, z) in combinations(enumerate(study), 2):
        if (found := column(f"cor_{y}_{z}", f"cor_{z}_{y}")) is not None:
            covariances[:, i, j] = found * deviations[:, i] * deviations[:, j]
        elif (found := column(f"cov_{y}_{z}", f"cov_{z}_{y}")) is not None:
            covariances[:, i, j] = found
        covariances[:, j, i] = covariances[:, i, j]
    given: dict[str, Any] = {name: column(source.name(name)) for name in (sizes, *others)}
    summary = _checked(stratum, labels, study, given[sizes], means, covariances)
    nested = []
    for name in columns_of(source, "domains", domains):
        places, found_labels = encode(part, name)
        strata = np.arange(len(labels))
        nested.append(Domains(name, found_labels, strata, places[order], summary.moments))
    is_sorted = bool((np.diff(codes) > 0).all())
    return replace(summary, domains=tuple(nested), columns=given, in_order=is_sorted)


def from_arrays(
    stratum: object, study: Any, sizes: object, means: object, covariances: object
) -> Summary:
    """Each of the three is a sequence in stratum order or a mapping by label."""
    if not is_list(sizes) or not len(sizes):
        raise SurveyError("With no table, sizes= lists the size of each stratum. Give a list.")
    if not isinstance(stratum, str | None):
        raise SurveyError("With sizes=, stratum= can only name the column that a frame will have.")
    labels: Sequence[Label] = range(1, len(sizes) + 1)
    study, is_sorted = [str(name) for name in names_of("study", study)], True
    if isinstance(sizes, Mapping | pd.Series):
        labels = in_order(pd.Index(list(sizes.keys())))
        is_sorted = list(map(text, labels)) == list(map(text, sizes.keys()))
        if len(labels) < len(sizes):
            raise SurveyError("sizes= names a stratum twice. Give each label once.")

    def array(name: str, given: object) -> Floats:
        if isinstance(given, pd.DataFrame):
            given = dict(given.iterrows())
        values = by_stratum(name, given, labels, is_sorted)
        try:
            found = np.array([_by_name(value, study) for value in values], np.float64)
        except (TypeError, ValueError):
            raise SurveyError(
                f"{name}= is not an array of numbers. Give each stratum the same shape."
            ) from None
        return _known(name, found, labels)

    if covariances is None and (study or means is not None):
        raise SurveyError("Give covariances=, with one matrix for each stratum.")
    matrices = (
        np.zeros((len(labels), 0, 0)) if covariances is None else array("covariances", covariances)
    )
    matrices = matrices[:, None, None] if matrices.ndim == 1 else matrices
    study = study or [f"y{j + 1}" for j in range(matrices.shape[1])]
    centres = np.full((len(labels), len(study)), np.nan) if means is None else array("means", means)
    centres, counts = centres[:, None] if centres.ndim == 1 else centres, array("sizes", sizes)
    for name, values, axes in (
        ("sizes", counts, 0),
        ("means", centres, 1),
        ("covariances", matrices, 2),
    ):
        if values.shape != (shape := (len(labels), *[len(study)] * axes)):
            raise SurveyError(
                f"{name}= has the shape {values.shape}. Give {shape}: strata first, then variables."
            )
    summary = _checked(stratum or "stratum", labels, study, counts, centres, matrices)
    return replace(summary, in_order=is_sorted)


def with_drift(summary: Summary, study: Study) -> Summary:
    """A table's variances are as given, so a stratum's mean square is one of them plus mean^2."""
    if not any(study.drift):
        return summary
    counts, means, scatter = summary.moments
    if np.isnan(means[:, np.flatnonzero(study.drift)]).any():
        raise SurveyError("drift= needs each stratum's mean. Give columns mean_y, or means=.")
    squares = counts[:, None] * np.nan_to_num(means) ** 2 + np.diagonal(scatter, axis1=1, axis2=2)
    noise = drifted(np.array(study.drift), squares, 0 * squares)
    domains = tuple(each._replace(noise=noise) for each in summary.domains)
    return replace(summary, noise=noise, domains=domains)


def _by_name(value: object, study: Sequence[str]) -> object:
    """Means or covariances that pandas has labelled, in the order of the study variables."""
    if isinstance(value, pd.Series | pd.DataFrame) and study and set(study) <= set(value.index):
        return value.loc[study] if value.ndim == 1 else value.loc[study].reindex(columns=study)
    return value


def by_stratum(
    option: str, given: object, labels: Sequence[Label], is_sorted: bool
) -> list[object]:
    """One value for each stratum. A list is refused where it could be meant in two orders."""
    if not is_sorted and is_list(given) and not isinstance(given, Mapping | pd.Series):
        raise SurveyError(
            f"{option}= is a list, but the strata were not given in sorted order "
            f"({listing(map(quoted, labels))}). Give it by label, or sort the strata."
        )
    return per_label(option, given, labels)


def _known(name: str, values: Floats, labels: Sequence[Label]) -> Floats:
    bad = ~(np.abs(values) <= LARGEST_NUMBER**2).reshape(len(labels), -1).all(axis=1)
    if bad.any():
        raise SurveyError(
            f"{name} is missing or not finite for stratum {quoted(labels[int(bad.argmax())])}. "
            "Fill it in."
        )
    return values


def _checked(
    column: str,
    labels: Sequence[Label],
    study: Sequence[str],
    sizes: Any,
    means: Floats,
    covariances: Floats,
) -> Summary:
    for label, size, matrix in zip(labels, sizes, covariances, strict=True):
        if not (1 <= size <= _LARGEST_STRATUM and size.is_integer()):
            raise SurveyError(
                f"Stratum {quoted(label)} has a size of {size:.12g}. Give a whole number of units "
                f"from 1 to {_LARGEST_STRATUM:g}, or take the stratum out."
            )
        if study and (fault := _fault(matrix, study)):
            raise SurveyError(
                f"The covariance matrix of stratum {quoted(label)} is invalid: {fault}"
            )
    symmetric = (covariances + covariances.transpose(0, 2, 1)) / 2
    moments = Moments(sizes.astype(np.int64), means, symmetric * sizes[:, None, None])
    grouping = Grouping(columns=(column,), keys=(tuple(labels),))
    return Summary(placement=grouping, study=tuple(study), moments=moments, ddof=0)


def _fault(matrix: Floats, study: Sequence[str]) -> str | None:
    variances = np.diag(matrix)
    if variances.min() < 0:
        return (
            f"the spread of {quoted(study[int(variances.argmin())])} is negative. Give 0 or more."
        )
    reach = np.outer(np.sqrt(variances), np.sqrt(variances))
    for wrong, fault in (
        (
            np.abs(matrix - matrix.T) > 1e-9 * reach,
            "have two different covariances. Make it symmetric.",
        ),
        (np.abs(matrix) > (1 + 1e-9) * reach, "have a correlation beyond 1 or -1. Correct it."),
    ):
        if wrong.any():
            return " and ".join(quoted(study[i]) for i in np.argwhere(wrong)[0]) + f" {fault}"
    if np.isnan(matrix).any():
        return None
    roots, vectors = np.linalg.eigh(correlation(matrix)[0])
    if roots[0] >= -1e-9:
        return None
    return (
        f"no data have these correlations among {leading(vectors[:, 0], study)} (an eigenvalue is "
        f"{roots[0]:.2g}). Correct them, or give more digits."
    )


def leading(direction: Floats, study: Sequence[str]) -> str:
    """The variables that take part in a linear combination."""
    return listing(
        quoted(y) for y, weight in zip(study, direction, strict=True) if abs(weight) > 1e-4
    )
