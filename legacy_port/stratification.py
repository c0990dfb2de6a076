"""Section 2.4: the three main procedures."""

import warnings
from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

from legacy_port import guards
from legacy_port.estimation import Estimates, estimate
from legacy_port.matrices import solution_matrices
from legacy_port.probabilities import (
    Check,
    Probabilities,
    check_on_piei,
    check_on_pieij,
    inclusion_probabilities,
)
from legacy_port.problem import (
    USUAL,
    Choices,
    LegacyError,
    LegacyWarning,
    Matrix,
    Problem,
    Vector,
    listing,
)
from legacy_port.selection import (
    SEEDS,
    SHORT_PERIOD,
    Selection,
    period,
    random,
    select_column,
    select_matrix,
    select_row,
    visiting_order,
)


class Output(NamedTuple):
    """What section 2.3 prints. `matrix` is solution `number`; `units` count from 1 by stratum."""

    problem: Problem
    mode: str
    seed: int
    choices: Choices
    probabilities: Probabilities
    checks: list[Check]
    number: int
    matrix: Matrix
    units: list[Vector]
    sample: list[list[float]]
    estimates: Estimates
    warnings: tuple[str, ...] = ()


def matrix_stratification(problem: Problem, *, seed: int = 1, choices: Choices = USUAL) -> Output:
    """Two-way (deep) stratification: each cell is a stratum. `seed` is Z0.

    Parameters
    ----------
    problem
        The bounds, the priorities and the values of each cell.
    seed
        Z0, from 1 to 32766.
    choices
        The readings of the points that the report leaves open.

    Examples
    --------
    >>> from legacy_port import parse_input
    >>> problem = parse_input("2 2  1 2 1 2  1 2 1 2  3  1 2  1 2  2 1 2  2 3 4  2 5 6  2 7 8")
    >>> matrix_stratification(problem, seed=1988).sample
    [[1.0, 2.0], [], [], [7.0]]
    """

    def select(s: int, k: int, z: int) -> Selection:
        return select_matrix(problem, *divmod(s, problem.q), k, z, choices)

    return _stratification(problem, "matrix", seed, choices, select)


def row_stratification(problem: Problem, *, seed: int = 1, choices: Choices = USUAL) -> Output:
    """One-way stratification: each row is a stratum, and the column bounds are not used.

    Parameters
    ----------
    problem
        The bounds, the priorities and the values of each cell.
    seed
        Z0, from 1 to 32766.
    choices
        The readings of the points that the report leaves open.

    Examples
    --------
    >>> from legacy_port import parse_input
    >>> problem = parse_input("2 2  1 2 1 2  1 2 1 2  3  1 2  1 2  2 1 2  2 3 4  2 5 6  2 7 8")
    >>> row_stratification(problem, seed=1988).sample
    [[3.0, 4.0], [7.0]]
    """

    def select(i: int, k: int, z: int) -> Selection:
        return select_row(problem, i, k, z, choices)

    return _stratification(problem, "row", seed, choices, select)


def column_stratification(problem: Problem, *, seed: int = 1, choices: Choices = USUAL) -> Output:
    """One-way stratification: each column is a stratum, and the row bounds are not used.

    Parameters
    ----------
    problem
        The bounds, the priorities and the values of each cell.
    seed
        Z0, from 1 to 32766.
    choices
        The readings of the points that the report leaves open.

    Examples
    --------
    >>> from legacy_port import parse_input
    >>> problem = parse_input("2 2  1 2 1 2  1 2 1 2  3  1 2  1 2  2 1 2  2 3 4  2 5 6  2 7 8")
    >>> column_stratification(problem, seed=1988).sample
    [[5.0, 6.0], [7.0]]
    """

    def select(j: int, k: int, z: int) -> Selection:
        return select_column(problem, j, k, z, choices)

    return _stratification(problem, "column", seed, choices, select)


def _stratification(
    problem: Problem,
    mode: str,
    seed: int,
    choices: Choices,
    select: Callable[[int, int, int], Selection],
) -> Output:
    if not isinstance(seed, int) or seed not in SEEDS:
        raise LegacyError(f"The seed is {seed!r}. Give a whole number from 1 to {SEEDS[-1]}.")
    guards.check(problem, mode)
    strata = problem.strata(mode)
    b = [len(values) for values in strata]

    # Sections 3, 4 and 7
    probabilities = inclusion_probabilities(solution_matrices(problem, mode, choices.priorities), b)
    pno, single, joint = probabilities
    checks = check_on_piei(single, b, problem.n) + check_on_pieij(single, joint, b, problem.n)

    # Section 5. The matrices are generated again, so that none has to be kept.
    number, z = random(seed, pno, choices.scaling)
    matrix = next(islice(solution_matrices(problem, mode, choices.priorities), number - 1, None))
    a = [count for row in matrix for count in row]
    units: list[Vector] = [[] for _ in strata]
    stuck = []
    for s in visiting_order(problem, mode, choices):
        if a[s] > 0:
            units[s], z, is_stuck = select(s, a[s], z)
            stuck += [s] * is_stuck

    # Section 6
    sample = [[values[k - 1] for k in drawn] for values, drawn in zip(strata, units, strict=True)]
    estimates = estimate(strata, sample, probabilities)

    output = Output(
        problem,
        mode,
        seed,
        choices,
        probabilities,
        checks,
        number,
        matrix,
        units,
        sample,
        estimates,
    )
    output = output._replace(warnings=_cautions(output, stuck))
    for caution in output.warnings:
        warnings.warn(caution, LegacyWarning, stacklevel=3)
    return output


def _cautions(output: Output, stuck: Vector) -> tuple[str, ...]:
    names = output.problem.stratum_names(output.mode)
    b = [len(values) for values in output.problem.strata(output.mode)]
    _, single, joint = output.probabilities
    cautions = [f"{SHORT_PERIOD} From this seed the period is {period(output.seed)}."]
    if stuck:
        cautions.append(
            f"In {listing(names[s] for s in stuck)} the generator gave only units that were "
            "already drawn, and drawing again would never end. The port took the next free unit."
        )
    if never := [names[s] for s in range(len(b)) if b[s] and not single[s]]:
        cautions.append(
            f"The units of {listing(never)} can never be drawn. The estimate of the total leaves "
            "them out and is biased; the exact variance does not include that bias."
        )
    drawn = [s for s in range(len(b)) if single[s]]
    apart = [
        f"within {names[s]}" if s == t else f"{names[s]} with {names[t]}"
        for s in drawn
        for t in drawn
        if s <= t and b[t] > (s == t) and not joint[s][t]
    ]
    if apart:
        cautions.append(
            f"Some pairs of units can never be drawn together ({listing(apart, 4)}), so the "
            "variance estimate is too low on average. pysurvey offers a conservative one."
        )
    if output.estimates.total_variance_estimate < 0:
        cautions.append(
            "The variance estimate is negative (section 8). pysurvey offers a conservative one."
        )
    return tuple(cautions)
