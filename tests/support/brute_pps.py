"""Slow, obvious twins of the three methods: each lists every sample with its probability."""

import math
import warnings
from collections import Counter
from fractions import Fraction
from itertools import combinations, pairwise

import numpy as np
from hypothesis import strategies as st

import pysurvey as ps

METHODS = ("splitting", "sampford", "systematic")


def quiet(*arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.SurveyWarning)
        return ps.pps(*arguments, **options)


@st.composite
def skewed(draw, most=30):
    """Sizes, whole or in any unit, and a sample size."""
    random = np.random.default_rng(draw(st.integers(0, 10**6)))
    sizes = random.lognormal(1, draw(st.sampled_from([0.2, 1, 2, 4])), draw(st.integers(2, most)))
    sizes = np.ceil(sizes) if draw(st.booleans()) else sizes
    return sizes * draw(st.sampled_from([1, 1, 1e-7, 1e9])), draw(st.integers(1, len(sizes)))


def probabilities(sizes, n):
    sizes, certain = [Fraction(float(size)) for size in sizes], set()
    while True:
        rest = sum(size for i, size in enumerate(sizes) if i not in certain)
        pi = [1 if i in certain else (n - len(certain)) * x / rest for i, x in enumerate(sizes)]
        if all(p < 1 for i, p in enumerate(pi) if i not in certain):
            return pi
        certain |= {i for i, p in enumerate(pi) if p >= 1}


def sampford_samples(sizes, n):
    pi = probabilities(sizes, n)
    certain = tuple(i for i, p in enumerate(pi) if p == 1)
    weights = {
        certain + s: sum(1 - pi[i] for i in s) * math.prod(pi[i] / (1 - pi[i]) for i in s)
        for s in combinations([i for i, p in enumerate(pi) if p < 1], n - len(certain))
    }
    total = sum(weights.values())
    return {s: weight / total if total else 1 for s, weight in weights.items()}


def systematic_samples(sizes, n, order):
    pi = probabilities(sizes, n)
    edges = np.cumsum([Fraction(0), *(pi[i] for i in order)])
    samples = Counter()
    for low, high in pairwise(sorted({edge % 1 for edge in edges} | {1})):
        points = [(low + high) / 2 + k for k in range(n)]
        arcs = zip(order, pairwise(edges), strict=True)
        samples[tuple(i for i, (a, b) in arcs if any(a < p < b for p in points))] += high - low
    return samples


def split_samples(table, n):
    """From a table with a row for each unit. A row of zeros is a certain unit."""
    certain = tuple(np.flatnonzero(~table.any(axis=1)))
    samples = Counter()
    for column in table.T:
        possible = list(combinations(np.flatnonzero(column), n - len(certain)))
        for s in possible:
            samples[certain + s] += column.sum() / table.sum() / len(possible)
    return samples or {certain: 1}


def samples_of(design, frame):
    sizes = np.asarray(frame[design.by])
    if design.method == "splitting":
        return split_samples(design.split_table(frame).to_numpy(), design.n)
    if design.method == "sampford":
        return sampford_samples(sizes, design.n)
    order = np.argsort(frame[design.order or design.by].to_numpy(), kind="stable")
    return systematic_samples(sizes, design.n, order)


def joint_of(samples, units):
    joint = np.zeros((units, units))
    for sample, chance in samples.items():
        joint[np.ix_(sample, sample)] += float(chance)
    return joint
