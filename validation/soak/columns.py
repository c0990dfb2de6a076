"""Requests on a real frame: one for every column, or pair of columns, that suits a builder."""

from collections.abc import Iterator
from itertools import combinations, permutations

import numpy as np
import pandas as pd

import pysurvey as ps
from pysurvey.planning.fit.two_variables import are_collinear
from validation.soak import checks
from validation.soak.checks import Request

_MOST_LABELS = 60
_FEWEST_VALUES = 12
_FEWEST_ROWS = 50


def requests(frame: pd.DataFrame) -> Iterator[tuple[str, Request]]:
    """Each with the name of its builder. Columns with blanks are left out."""
    frame = frame.dropna(axis="columns")
    if len(frame) < _FEWEST_ROWS:
        raise ps.SurveyError(f"The soak needs frames of {_FEWEST_ROWS} rows. Give a larger one.")
    amounts = [
        name
        for name in frame.select_dtypes("number")
        if frame[name].nunique() >= _FEWEST_VALUES and np.isfinite(frame[name]).all()
    ]
    labels = [name for name in frame if 2 <= frame[name].nunique() <= _MOST_LABELS]
    totals = [name for name in amounts if frame[name].sum() > 0]
    yield from _on_sizes(frame, amounts, totals)
    yield from _on_two_amounts(frame, amounts, totals)
    yield from _on_labels(frame, labels, totals)


def _on_sizes(
    frame: pd.DataFrame, amounts: list[str], totals: list[str]
) -> Iterator[tuple[str, Request]]:
    n = max(len(frame) // 20, 12)
    for x in amounts:
        at = frame[[x]], x
        targets: list[dict[str, float]] = [{"n": n}, {"cv": 0.02}]
        for target in targets[: 1 + (x in totals)]:
            yield "stratify", Request(ps.stratify, at, {"strata": 5, **target}, checks.design)
        for method in ("sampford", "systematic") * bool(frame[x].min() > 0):
            yield "pps", Request(ps.pps, at, {"n": n, "method": method}, checks.design)


def _on_two_amounts(
    frame: pd.DataFrame, amounts: list[str], totals: list[str]
) -> Iterator[tuple[str, Request]]:
    for x, y in permutations(amounts, 2):
        pair = frame[[x, y]]
        if y not in totals:
            continue
        options = {"strata": 3, "cv": 0.05, "study": y}
        yield "stratify, study", Request(ps.stratify, (pair, x), options, checks.design)
        if frame[x].min() > 0:
            for kind in ["linear", *["loglinear"] * bool(frame[y].min() >= 0)]:
                yield "fit_model", Request(ps.fit_model, (pair, x, y), {"kind": kind}, checks.model)
    for turn, (x, z) in enumerate(combinations(amounts, 2)):
        others = [name for name in totals if name not in (x, z)]
        if others and not are_collinear(frame[x].to_numpy(float), frame[z].to_numpy(float)):
            y = others[turn % len(others)]
            options = {"strata": (3, 2), "cv": 0.05, "study": y}
            at = frame[[x, z, y]], x, z
            yield "stratify_grid", Request(ps.stratify_grid, at, options, checks.design)


def _on_labels(
    frame: pd.DataFrame, labels: list[str], totals: list[str]
) -> Iterator[tuple[str, Request]]:
    for stratum in labels:
        for y in (name for name in totals if name != stratum):
            at = frame[[stratum, y]], stratum, [y]
            yield "allocate", Request(ps.allocate, at, {"cv": 0.03}, checks.design)
    for row, column in combinations(labels, 2):
        # A unit from each row and each column shows that minima of 1 can be kept.
        counts = frame[row].nunique(), frame[column].nunique()
        n = min(sum(counts) + len(frame) // 50, len(frame))
        options = {"n": n, "rows": (1, n), "columns": (1, n)}
        pair = frame[[row, column]], row, column
        yield "two_way", Request(ps.two_way, pair, options, checks.two_way)
