"""A sample that someone else drew, from its columns of weights, strata, clusters and sizes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pysurvey.analysis.variances.clusters import ClusterSample
from pysurvey.analysis.variances.stages import Stage
from pysurvey.arrays import Floats, Ints
from pysurvey.errors import SurveyError, plural, quoted, warn
from pysurvey.frames.columns import Part, numbers, refuse_rows
from pysurvey.frames.labels import crossed, factorize, text


def declared(
    part: Part,
    weight: str | None,
    strata: Sequence[str],
    clusters: Sequence[str],
    population: Sequence[str],
    nested: bool,
) -> ClusterSample:
    rows = len(part.rows)
    if len(population) > len(clusters) + 1:
        raise SurveyError(
            f"population= names {plural(len(population), 'column')}, and clusters= "
            f"{len(clusters)}. Give one column of sizes for each stage."
        )
    if weight is None and len(population) < max(len(clusters), 1):
        raise SurveyError(
            "Name the column of sampling weights with weight=, or give the population size at "
            "every stage with population=."
        )
    if nested and not (strata and clusters):
        raise SurveyError("nested=True is about clusters in strata. Name both, or leave it out.")
    _, labels, stratum = (
        crossed(part, strata, np.ones(rows, bool))
        if strata
        else ("", (1,), np.zeros(rows, np.int64))
    )
    group, above, stages = stratum, np.ones(rows), list[Stage]()
    for k in range(max(len(clusters), len(population), 1)):
        unit = np.arange(rows)
        if k < len(clusters):
            codes, found = factorize(part, clusters[k])
            texts, distinct = pd.factorize(np.array([text(each) for each in found], object))
            unit = pd.factorize(group * len(distinct) + texts[codes])[0]
            if k == 0 and not nested and unit.max() >= len(distinct):
                raise SurveyError(_crossing(part, clusters[0], texts[codes], stratum, labels))
        first = _firsts(unit)
        drawn = np.bincount(group[first])[group]
        fraction = (
            _fractions(part, population[k], group, drawn, k)
            if k < len(population)
            else np.zeros(rows)
        )
        if above.any():
            stages.append(Stage(unit, group[first], 1 - fraction[first], above[first]))
        group, above = unit, above * fraction
    weights = 1 / above if weight is None else _weights(part, weight)
    if (
        weight is not None
        and above.all()
        and not 0.5 < weights.sum() / (1 / above).sum() < 2
        and not clusters
    ):
        warn(
            f"The weights add up to {weights.sum():,.6g}, and the population sizes to "
            f"{(1 / above).sum():,.6g}. Check that both columns are the right ones."
        )
    return ClusterSample(weights, stratum, labels, tuple(stages))


def _firsts(codes: Ints) -> Ints:
    """The first row with each code."""
    first = np.empty(codes.max() + 1, np.int64)
    first[codes[::-1]] = np.arange(len(codes))[::-1]
    return first


def _crossing(part: Part, name: str, cluster: Ints, stratum: Ints, labels: Sequence[object]) -> str:
    home = stratum[_firsts(cluster)][cluster]
    row = int((home != stratum).argmax())
    return (
        f"The cluster {quoted(text(part.column(name).iloc[row]))} of {quoted(name)} lies in "
        f"stratum {quoted(labels[home[row]])} and in stratum {quoted(labels[stratum[row]])} "
        f"({part.row_name(row)}). Correct that; or if clusters are numbered anew in each stratum, "
        "pass nested=True."
    )


def _weights(part: Part, name: str) -> Floats:
    weights = numbers(part, name, allow_missing=True)
    way_out = "Give every row its sampling weight, or take out the rows that were not sampled."
    refuse_rows(part, name, np.isnan(weights), "missing", way_out)
    refuse_rows(part, name, weights < 0, "negative", way_out)
    refuse_rows(part, name, np.full(len(weights), not weights.any()), "zero", way_out)
    if weights.max() < 1:
        warn(
            f"Every weight in {quoted(name)} is below 1. If these are probabilities, give their "
            "reciprocals."
        )
    return weights.copy()


def _fractions(part: Part, name: str, group: Ints, drawn: Ints, stage: int) -> Floats:
    """From population sizes, or from a column that holds the fractions themselves."""
    sizes, place = numbers(part, name), "cluster" if stage else "stratum"
    way_out = f"Give every row of a {place} the number of units that it was sampled from."
    refuse_rows(part, name, sizes <= 0, "not positive", way_out)
    differs = ~np.isclose(sizes, sizes[_firsts(group)][group], rtol=1e-9, atol=0)
    refuse_rows(part, name, differs, f"not that of the {place}'s first row", way_out)
    if sizes.max() <= 1 and sizes.min() < 1:
        return sizes
    refuse_rows(part, name, sizes < drawn, f"less than the {place}'s sample", way_out)
    return drawn / sizes
