"""The functions of the R package ``stratification``, under its own names.

A dot in R is an underscore here, lists are mappings, and results are attributes. Variances divide
by N_h, and `certain` counts from 1. ``docs/coming-from-r.md`` goes through the calls.
"""

from pysurvey.compat._functions import strata_bh, strata_cumrootf, strata_geo, strata_LH
from pysurvey.compat._results import Precision, StrataResult
from pysurvey.compat._variance import var_strata

__all__ = [
    "Precision",
    "StrataResult",
    "strata_LH",
    "strata_bh",
    "strata_cumrootf",
    "strata_geo",
    "var_strata",
]
