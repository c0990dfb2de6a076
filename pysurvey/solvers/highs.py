"""SciPy's mixed-integer solver, HiGHS, with a limit on its work and nothing printed."""

import ctypes
import os
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from scipy import optimize, sparse

from pysurvey.arrays import Floats, Ints
from pysurvey.solvers.effort import Effort

_STANDARD_OUTPUT = 1
_redirecting = threading.Lock()


def quiet_milp(
    costs: Floats,
    is_whole: Floats,
    most: Floats | Ints | int,
    rows: tuple[sparse.sparray, Floats, Floats],
    nodes: int,
    effort: Effort,
) -> optimize.OptimizeResult:
    """Variables run from 0 to `most`, and `rows` is a matrix with its lower and upper limits."""
    limits = {"mip_rel_gap": 0, "node_limit": nodes, "time_limit": effort.seconds()}
    matrix = sparse.csc_array(rows[0])  # Older SciPy takes only indices of 32 bits.
    matrix.indices, matrix.indptr = (x.astype("int32") for x in (matrix.indices, matrix.indptr))
    with _redirecting, _filtered_output():
        return optimize.milp(
            costs,
            integrality=is_whole,
            bounds=(0, most),
            constraints=(matrix, *rows[1:]),
            options={**limits, "presolve": False},
        )


@contextmanager
def _filtered_output() -> Iterator[None]:
    """HiGHS prints stray lines whatever its options say. Drop those, and pass on all others."""
    try:
        held, real = tempfile.TemporaryFile(), os.dup(_STANDARD_OUTPUT)  # noqa: SIM115
    except OSError:  # There is no standard output, or nowhere to hold it.
        yield
        return
    with held, os.fdopen(real, "wb") as output:
        os.dup2(held.fileno(), _STANDARD_OUTPUT)
        try:
            yield
        finally:
            with suppress(OSError, AttributeError):
                ctypes.CDLL("ucrtbase" if os.name == "nt" else None).fflush(None)
            os.dup2(real, _STANDARD_OUTPUT)
            held.seek(0)
            output.writelines(line for line in held if not line.startswith(b"Highs"))
