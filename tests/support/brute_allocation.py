"""Small seeded frames, and the variances of every allocation, from pandas and NumPy alone."""

import itertools

import numpy as np
import pandas as pd


def small_frame(seed, variables=2, most_strata=4, most_units=10):
    """Shuffled rows in strata A, B, ..., with skewed, correlated variables and two regions."""
    random = np.random.default_rng(seed)
    sizes = random.integers(4, most_units, random.integers(2, most_strata + 1))
    pieces = []
    for label, size in zip("ABCDEFGH", sizes, strict=False):
        mixed = random.normal(size=(size, variables)) @ random.normal(size=(variables, variables))
        values = random.lognormal(0, 1, variables) * np.exp(mixed / 2)
        pieces.append(pd.DataFrame(values, columns=names(variables)).assign(h=label))
    frame = pd.concat(pieces).sample(frac=1, random_state=seed).reset_index(drop=True)
    return frame.assign(region=random.choice(["east", "west"], len(frame)))


def names(variables):
    return [f"y{j + 1}" for j in range(variables)]


class Every:
    """All allocations within the bounds, with the covariance matrix of the estimated totals."""

    def __init__(self, frame, study, least=2, most=10**9, stratum="h", ddof=1):
        groups = [rows[study].to_numpy() for _, rows in frame.groupby(stratum)]
        self.sizes = np.array([len(rows) for rows in groups])
        spans = [range(min(least, size), min(most, size) + 1) for size in self.sizes]
        self.counts = np.array(list(itertools.product(*spans)))
        self.n = self.counts.sum(axis=1)
        within = [np.atleast_2d(np.cov(rows.T, ddof=min(ddof, len(rows) - 1))) for rows in groups]
        factors = self.sizes * (self.sizes - self.counts) / self.counts
        self.v = np.einsum("ah,hij->aij", factors, within)
        self.cv = np.sqrt(np.einsum("aii->ai", self.v)) / frame[study].sum().to_numpy()
        self.det = np.linalg.det(self.v)

    def at(self, design):
        (row,) = np.flatnonzero((self.counts == design.allocation).all(axis=1))
        return row
