"""Start R through rpy2, or say why that cannot be done."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pysurvey.errors import SurveyError, missing_extra, quoted

BRIDGE = str(Path(__file__).with_name("bridge.R"))
SCRIPT = str(Path(__file__).with_name("pysurvey.R"))

_PATIENCE = 60  # Seconds.
_LIBRARY_PATH = "LD_LIBRARY_PATH"
_TRIAL = "import rpy2.robjects as robjects; assert robjects.r('1L + 1L')[0] == 2"
_WAY_OUT = (
    "Install R, and check that `R --version` runs and that R_HOME is unset or right. "
    "R before 4.5 needs rpy2 3.5, or 3.6 up to these releases. Run pip uninstall rpy2, then: "
    "pip install rpy2==3.6.6 rpy2-rinterface==3.6.5 rpy2-robjects==3.6.4"
)


def start(*packages: str) -> Any:
    """The ``rpy2.robjects`` module, with R running and able to load the `packages`."""
    if "rpy2.robjects" not in sys.modules:
        if find_spec("rpy2") is None:
            raise missing_extra("Working with R", "rpy2", "r")
        if fault := _fault(tuple(os.environ.get(name) for name in ("R_HOME", "PATH"))):
            raise SurveyError(f"R does not start through rpy2: {fault}. {_WAY_OUT}")
    libraries = os.environ.get(_LIBRARY_PATH)
    try:
        robjects = import_module("rpy2.robjects")
    except Exception as error:  # rpy2 raises whatever its loader does.
        raise SurveyError(f"R does not start through rpy2: {error}. {_WAY_OUT}") from error
    finally:
        # rpy2 puts R's library folders here. A Python started later, such as a Dask worker, would
        # then load the system's libpython in place of its own.
        os.environ.pop(_LIBRARY_PATH, None)
        os.environ.update({_LIBRARY_PATH: libraries} if libraries else {})
    for package in packages:
        with calling(robjects, f"load {quoted(package)}"):
            found = robjects.baseenv["requireNamespace"](package, quietly=True)[0]
        if not found:
            raise SurveyError(
                f"R cannot load its package {quoted(package)}. "
                f"In R, run: install.packages({quoted(package)})"
            )
    return robjects


@cache
def _fault(settings: tuple[str | None, ...]) -> str:
    """What goes wrong when R starts under these settings of the environment, if anything.

    The trial has a process of its own, because an R that fails to start ends its process.
    """
    try:
        trial = subprocess.run(
            [sys.executable, "-P", "-c", _TRIAL],
            env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PATIENCE,
            check=False,
        )
    except subprocess.TimeoutExpired:
        return f"it gave no answer in {_PATIENCE} seconds"
    except OSError:  # An embedded Python may have no program to run.
        return ""
    if not trial.returncode:
        return ""
    said = trial.stderr.strip().splitlines()
    return quoted(said[-1], 300) if said else f"it ended with status {trial.returncode}"


@contextmanager
def calling(robjects: Any, purpose: str) -> Iterator[None]:
    """Call R with rpy2's plain conversions, whichever the user has chosen. R's errors refuse."""
    from rpy2.rinterface_lib.embedded import RRuntimeError

    try:
        with robjects.default_converter.context():
            yield
    except RRuntimeError as error:
        raise SurveyError(f"R could not {purpose}: {' '.join(str(error).split())}") from error
