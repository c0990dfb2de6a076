"""The amounts for a pool of columns that give the smallest largest phi, by linear programming."""

import numpy as np

from pysurvey.arrays import Bools, Floats
from pysurvey.solvers.pps.splitting.split import Columns, Split

# Among splits that are equally good, prefer a high least phi: it steadies the variance estimate.
_TIE_BREAK = 1e-4


def best_amounts(start: Split, left: Floats, pool: Bools) -> Columns | None:
    """Columns of the `pool` that add `left` to those of `start`; None if the solver finds none."""
    from scipy import sparse
    from scipy.optimize import linprog

    n, pi, live = start.n, start.probabilities, left > 0
    first, second = np.triu_indices(len(pi), 1)
    # A variable is its column's share of the most that the column could take.
    most = np.where(pool, left, np.inf).min(axis=1)
    gains = most * n * (n - 1) / (pool.sum(axis=1) - 1) / start.sizes.sum()
    together = sparse.csr_array((pool[:, first] & pool[:, second]).T)
    phi = together * gains / (pi[first] * pi[second])[:, None]
    sums = pool[:, live].T * most / left[live, None]
    before, ones = start.phi()[first, second], np.ones((len(first), 1))
    result = linprog(
        np.append(np.zeros(len(pool)), [1, -_TIE_BREAK]),
        A_ub=sparse.block_array([[phi, -ones, None], [-phi, None, ones]]),
        b_ub=np.append(-before, before),
        A_eq=np.pad(sums, ((0, 0), (0, 2))),
        b_eq=np.ones(len(sums)),
        method="highs-ipm",
    )
    if not result.success:
        return None
    used = np.flatnonzero(result.x[:-2] > 1e-13)
    shares = _made_exact(sums[:, used], result.x[used])
    return None if shares is None else Columns(shares * most[used], pool[used])


def _made_exact(sums: Floats, shares: Floats) -> Floats | None:
    """The solver meets the sizes to about 1e-9. One least-squares step meets them to the last."""
    shares = shares * (1 + np.linalg.lstsq(sums * shares, 1 - sums @ shares)[0])
    return shares if (shares > 0).all() and np.abs(sums @ shares - 1).max() < 1e-13 else None
