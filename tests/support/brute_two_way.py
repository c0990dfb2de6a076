"""Small tables, their frames, and a brute force that shares no code with either program."""

import itertools
import warnings
from fractions import Fraction
from math import comb, prod

import numpy as np
import pandas as pd
from hypothesis import strategies as st

import legacy_port
import pysurvey as ps


def case(cells, rows, columns, n):
    """In the form of the reference file. A bound is a number or a list."""
    p, q = np.shape(cells)
    bounds = [np.broadcast_to(x, k).tolist() for pair, k in ((rows, p), (columns, q)) for x in pair]
    names = ("row_min", "row_max", "column_min", "column_max")
    return {"cells": np.asarray(cells).tolist(), **dict(zip(names, bounds, strict=True)), "n": n}


@st.composite
def tables(draw, most_cells=9, largest=3, solvable=True):
    """Bounds round a matrix; if they need not be `solvable`, each side has a matrix of its own."""
    p = draw(st.sampled_from([2, 3, 1, 4]))
    q = draw(st.sampled_from([k for k in (2, 3, 1, 4) if k * p <= most_cells]))
    random = np.random.RandomState(draw(st.integers(0, 10**6)))
    cells = random.randint(0, largest + 1, (p, q))
    # No row or column may be empty, since a frame would not have its label.
    cells[cells.sum(axis=1) == 0, random.randint(q)] = 1
    cells[random.randint(p), cells.sum(axis=0) == 0] = 1
    n, units = random.randint(1, cells.sum() + 1), np.repeat(np.arange(p * q), cells.ravel())
    matrices = [np.bincount(random.permutation(units)[:n], minlength=p * q) for _ in range(2)]
    if not solvable:
        cells = cells - ((cells > 1) & (random.rand(p, q) < 0.3))
    bounds = []
    for axis, matrix in ((1, matrices[0]), (0, matrices[not solvable])):
        totals = matrix.reshape(p, q).sum(axis)
        below, above = random.choice(
            [0, 0, 1, 1, 2, 9] if solvable else [0, 0, 1], (2, len(totals))
        )
        bounds.append((np.maximum(totals - below, 0), totals + above))
    return case(cells, *bounds, int(n))


def frame_of(cells):
    cells = np.asarray(cells)
    row, column = np.divmod(np.repeat(np.arange(cells.size), cells.ravel()), cells.shape[1])
    y = np.round(np.random.RandomState(len(row)).lognormal(1, 1, len(row)) + 3 * column - row, 2)
    return pd.DataFrame({"r": row + 1, "c": column + 1, "y": y})


def quietly(job, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.SurveyWarning)
        warnings.simplefilter("ignore", legacy_port.LegacyWarning)
        return job(*arguments, **options)


def design_of(table, method="uniform", **options):
    rows, columns = (table["row_min"], table["row_max"]), (table["column_min"], table["column_max"])
    options = {"n": table["n"], "rows": rows, "columns": columns, "method": method, **options}
    return quietly(ps.two_way, frame_of(table["cells"]), "r", "c", **options)


def input_of(table, row_priority=None, column_priority=None):
    """The text that the 1988 program reads, with the values of `frame_of`."""
    p, q = np.shape(table["cells"])
    values = iter(frame_of(table["cells"])["y"])
    lines = [
        (p, q),
        *zip(table["row_min"], table["row_max"], strict=True),
        *zip(table["column_min"], table["column_max"], strict=True),
        (table["n"],),
        row_priority or range(1, p + 1),
        column_priority or range(1, q + 1),
        *((b, *itertools.islice(values, b)) for row in table["cells"] for b in row),
    ]
    return "".join(" ".join(map(str, line)) + "\n" for line in lines)


def problem_of(table, *priorities):
    return legacy_port.parse_input(input_of(table, *priorities))


def keeps(table, matrices):
    rows, columns = matrices.sum(axis=-1), matrices.sum(axis=-2)
    return (
        (rows.sum(axis=-1) == table["n"])
        & ((matrices >= 0) & (matrices <= table["cells"])).all(axis=(-1, -2))
        & ((table["row_min"] <= rows) & (rows <= table["row_max"])).all(axis=-1)
        & ((table["column_min"] <= columns) & (columns <= table["column_max"])).all(axis=-1)
    )


def all_matrices(table):
    """In the lexicographic order of their cells."""
    cells = np.array(table["cells"])
    every = np.indices(cells.ravel() + 1).reshape(cells.size, -1).T.reshape(-1, *cells.shape)
    return every[keeps(table, every)]


def probabilities(cells, matrices, weights=None):
    """P_s and P_st of section 4."""
    b, a = np.ravel(cells), matrices.reshape(len(matrices), -1).astype(float)
    shares = a / np.maximum(b, 1)
    joint = shares[:, :, None] * shares[:, None, :]
    joint[:, range(len(b)), range(len(b))] = shares * (a - 1) / np.maximum(b - 1, 1)
    return np.average(shares, 0, weights), np.average(joint, 0, weights)


def mixture_of(design):
    floor, ups, weights = design._matrix.mixture
    return (floor + ups).reshape(-1, *design.cell_probabilities.shape), weights


def all_samples(table, design):
    """The probability and the rows of every sample of `frame_of`."""
    b = np.ravel(table["cells"])
    units = np.split(np.arange(b.sum()), b.cumsum()[:-1])
    if design.method == "uniform":
        matrices = all_matrices(table)
        weights = np.ones(len(matrices), int)
    else:
        matrices, weights = mixture_of(design)
    for a, weight in zip(matrices.reshape(len(matrices), -1), weights, strict=True):
        chance = Fraction(int(weight), int(weights.sum()) * prod(map(comb, b, a)))
        for parts in itertools.product(*map(itertools.combinations, units, a)):
            yield float(chance), [unit for part in parts for unit in part]


TWO_BY_TWO = case([[2, 3], [3, 2]], (1, 3), (1, 3), 4)
WITH_AN_EMPTY_CELL = case([[3, 0, 2], [1, 4, 2]], ([1, 2], [3, 4]), (1, 2), 5)
NEVER_SAMPLED = case(
    [[1, 3, 0], [2, 0, 0], [0, 2, 3]], ([1, 2, 1], [2, 2, 3]), ([1, 1, 1], [2, 3, 2]), 6
)
NO_SOLUTION = case([[3, 0], [0, 3]], ([3, 1], [3, 1]), (2, 2), 4)
