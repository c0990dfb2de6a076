"""A port of the 1988 program for two-way (deep) stratification, written from its report.

Each procedure of section 2.4 is a function of the same name. Neither the Pascal listing nor the
printouts were available, so no match with either is claimed. The generator of section 9 repeats
after at most 30 numbers: use this to audit old work, and `pysurvey.two_way` to draw new samples.
"""

from legacy_port.matrices import (
    inverse_matrix,
    matrix_print,
    solution_matrices,
    transformation_matrix,
)
from legacy_port.probabilities import check_on_piei, check_on_pieij
from legacy_port.problem import Choices, LegacyError, LegacyWarning, Problem
from legacy_port.reading import parse_input
from legacy_port.selection import random, select_column, select_matrix, select_row
from legacy_port.stratification import (
    column_stratification,
    matrix_stratification,
    row_stratification,
)
from legacy_port.vectors import iexact_column, iexact_row, incr, incrrr_column, incrrr_row, vector

__all__ = [
    "Choices",
    "LegacyError",
    "LegacyWarning",
    "Problem",
    "check_on_piei",
    "check_on_pieij",
    "column_stratification",
    "iexact_column",
    "iexact_row",
    "incr",
    "incrrr_column",
    "incrrr_row",
    "inverse_matrix",
    "matrix_print",
    "matrix_stratification",
    "parse_input",
    "random",
    "row_stratification",
    "select_column",
    "select_matrix",
    "select_row",
    "solution_matrices",
    "transformation_matrix",
    "vector",
]
