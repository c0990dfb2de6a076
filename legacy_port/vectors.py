"""Section 3: the least vector with a given sum, and the one that is "just greater".

Vectors are compared by their first differing entry. Each procedure returns None where the report
says that no such vector can be found.
"""

from legacy_port.problem import Vector


def vector(it: int, b: Vector) -> Vector | None:
    """Step II: the least x that sums to `it` with x_j <= b_j. It fills up from the right.

    Parameters
    ----------
    it
        The total of the row.
    b
        The number of units in each cell of the row.

    Examples
    --------
    >>> vector(4, [2, 1, 2])
    [1, 1, 2]
    """
    x = [0] * len(b)
    for j in reversed(range(len(b))):
        x[j] = min(b[j], it)
        it -= x[j]
    return x if it == 0 else None


def incr(aux: Vector, it: int, b: Vector) -> Vector | None:
    """Steps IV and VI: the vector just greater than `aux` that sums to `it` with x_j <= b_j.

    Parameters
    ----------
    aux
        The current row.
    it
        The total of the row.
    b
        The number of units in each cell of the row.

    Examples
    --------
    >>> incr([1, 1, 2], 4, [2, 1, 2])
    [2, 0, 2]
    """
    for j in reversed(range(len(aux) - 1)):
        if aux[j] < b[j]:
            left = it - sum(aux[: j + 1]) - 1
            if left >= 0 and (rest := vector(left, b[j + 1 :])) is not None:
                return [*aux[:j], aux[j] + 1, *rest]
    return None


def iexact_row(minr: Vector, maxr: Vector, n: int) -> Vector | None:
    """Step I: the least vector R of row totals with MINR(i) <= R_i <= MAXR(i) and sum n.

    Parameters
    ----------
    minr, maxr
        The least and the greatest total of each row.
    n
        The sample size.

    Examples
    --------
    >>> iexact_row([1, 1], [3, 3], 5)
    [2, 3]
    """
    room = _above(maxr, minr)
    if n < sum(minr) or min(room) < 0:
        return None
    return _raised(vector(n - sum(minr), room), minr)


def incrrr_row(aux: Vector, minr: Vector, maxr: Vector) -> Vector | None:
    """Step V: the vector of row totals just greater than `aux`.

    Parameters
    ----------
    aux
        The current row totals. The result has the same sum.
    minr, maxr
        The least and the greatest total of each row.

    Examples
    --------
    >>> incrrr_row([2, 3], [1, 1], [3, 3])
    [3, 2]
    """
    extra = _above(aux, minr)
    return _raised(incr(extra, sum(extra), _above(maxr, minr)), minr)


def iexact_column(minc: Vector, maxc: Vector, n: int) -> Vector | None:
    """Step I for column stratification: the least vector of column totals.

    Parameters
    ----------
    minc, maxc
        The least and the greatest total of each column.
    n
        The sample size.

    Examples
    --------
    >>> iexact_column([1, 1, 1], [2, 2, 2], 5)
    [1, 2, 2]
    """
    return iexact_row(minc, maxc, n)


def incrrr_column(aux: Vector, minc: Vector, maxc: Vector) -> Vector | None:
    """Step V for column stratification: the vector of column totals just greater than `aux`.

    Parameters
    ----------
    aux
        The current column totals. The result has the same sum.
    minc, maxc
        The least and the greatest total of each column.

    Examples
    --------
    >>> incrrr_column([1, 2, 2], [1, 1, 1], [2, 2, 2])
    [2, 1, 2]
    """
    return incrrr_row(aux, minc, maxc)


def _above(x: Vector, least: Vector) -> Vector:
    return [value - low for value, low in zip(x, least, strict=True)]


def _raised(x: Vector | None, least: Vector) -> Vector | None:
    return None if x is None else [value + low for value, low in zip(x, least, strict=True)]
