"""Count a frame's units by group, with the moments of its numeric columns, in one pass."""

from collections.abc import Sequence
from functools import partial
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from pysurvey.arrays import Floats, Ints
from pysurvey.errors import SurveyError, listing, quoted
from pysurvey.frames.columns import Part, numbers
from pysurvey.frames.labels import Label, factorize, in_order, positions
from pysurvey.frames.source import Source


class Moments(NamedTuple):
    """Of k variables in g groups: counts (g), means (g, k), centred cross-products (g, k, k)."""

    counts: Ints
    means: Floats
    scatter: Floats


class Groups(NamedTuple):
    """The groups that have units, in sorted label order.

    `labels` holds the sorted labels of each grouping column. Row g of `groups` holds the position
    of group g's label in each of them.
    """

    labels: tuple[tuple[Label, ...], ...]
    groups: Ints
    moments: Moments


def group_moments(group: Ints, count: int, columns: Sequence[Floats]) -> Moments:
    """Two passes, with a correction of the means, so that a large offset costs no digits."""
    counts = np.bincount(group, minlength=count)
    divisor = np.maximum(counts, 1)
    means = np.zeros((count, len(columns)))
    centred = []
    for j, values in enumerate(columns):
        means[:, j] = np.bincount(group, values, count) / divisor
        deviations = values - means[group, j]
        correction = np.bincount(group, deviations, count) / divisor
        means[:, j] += correction
        centred.append(deviations - correction[group])
    scatter = np.zeros((count, len(columns), len(columns)))
    for i, j in combinations_with_replacement(range(len(columns)), 2):
        scatter[:, i, j] = scatter[:, j, i] = np.bincount(group, centred[i] * centred[j], count)
    return Moments(counts, means, scatter)


def pool(pieces: Sequence[Moments], group: Ints, count: int) -> Moments:
    """Merge the rows of `pieces`, taken end to end, into the groups that `group` gives them."""
    counts, means, scatter = (np.concatenate(field) for field in zip(*pieces, strict=True))
    width = means.shape[1]
    pooled = Moments(
        np.zeros(count, np.int64), np.zeros((count, width)), np.zeros((count, width, width))
    )
    np.add.at(pooled.counts, group, counts)
    pooled.means[group[counts > 0]] = means[counts > 0]
    shares = counts / np.maximum(pooled.counts, 1)[group]
    np.add.at(pooled.means, group, shares[:, None] * (means - pooled.means[group]))
    shift = means - pooled.means[group]
    between = counts[:, None, None] * shift[:, :, None] * shift[:, None, :]
    np.add.at(pooled.scatter, group, scatter + between)
    return pooled


def _count(part: Part, by: Sequence[str], variables: Sequence[str]) -> tuple[list, Moments]:
    codes, found = zip(*(factorize(part, name) for name in by), strict=True)
    shape = [max(len(labels), 1) for labels in found]
    if np.prod(shape, dtype=float) > 2.0**62:
        raise SurveyError(f"{listing(map(quoted, by))} have too many labels to cross. Use fewer.")
    present, group = np.unique(np.ravel_multi_index(codes, shape), return_inverse=True)
    keys = [found[j].take(at) for j, at in enumerate(np.unravel_index(present, shape))]
    return keys, group_moments(group, len(present), [numbers(part, name) for name in variables])


def group_by(source: Source, by: Sequence[str], variables: Sequence[str] = ()) -> Groups:
    """Group the frame by the columns `by` (at least one), and summarise the `variables`."""
    results = source.map(partial(_count, by=by, variables=variables), [*by, *variables])
    keys, pieces = zip(*results, strict=True)
    found = [first.append(rest) for first, *rest in zip(*keys, strict=True)]
    labels = tuple(in_order(values) for values in found)
    rows = np.column_stack([positions(*pair) for pair in zip(found, labels, strict=True)])
    groups, group = np.unique(rows, axis=0, return_inverse=True)
    return Groups(labels, groups, pool(pieces, group.ravel(), len(groups)))
