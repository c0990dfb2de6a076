"""Design stratified samples: frame -> design -> sample -> estimate.

The public API is the names in ``__all__``, `pysurvey.compat` and `pysurvey.r`. Every other
module is internal. Names load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pysurvey._version import __version__
from pysurvey.errors import SurveyError, SurveyWarning

if TYPE_CHECKING:
    from pysurvey.designs.base import Design as Design
    from pysurvey.designs.base import load_design as load_design
    from pysurvey.designs.estimation import Estimate as Estimate
    from pysurvey.frames.reading import read_frame as read_frame
    from pysurvey.frames.writing import write_sample as write_sample
    from pysurvey.models.one_variable import LogLinearModel as LogLinearModel
    from pysurvey.models.one_variable import RandomReplacementModel as RandomReplacementModel
    from pysurvey.models.one_variable import RatioModel as RatioModel
    from pysurvey.models.two_variable import FunctionModel as FunctionModel
    from pysurvey.models.two_variable import LinearModel as LinearModel
    from pysurvey.planning.allocate import allocate as allocate
    from pysurvey.planning.compare import compare as compare
    from pysurvey.planning.density import density_boundaries as density_boundaries
    from pysurvey.planning.fit import fit_model as fit_model
    from pysurvey.planning.grid import stratify_grid as stratify_grid
    from pysurvey.planning.pps import pps as pps
    from pysurvey.planning.stratify import stratify as stratify
    from pysurvey.planning.two_way import two_way as two_way

_HOMES = {
    "Design": "designs.base",
    "Estimate": "designs.estimation",
    "FunctionModel": "models.two_variable",
    "LinearModel": "models.two_variable",
    "LogLinearModel": "models.one_variable",
    "RandomReplacementModel": "models.one_variable",
    "RatioModel": "models.one_variable",
    "allocate": "planning.allocate",
    "compare": "planning.compare",
    "density_boundaries": "planning.density",
    "fit_model": "planning.fit",
    "load_design": "designs.base",
    "pps": "planning.pps",
    "read_frame": "frames.reading",
    "stratify": "planning.stratify",
    "stratify_grid": "planning.grid",
    "two_way": "planning.two_way",
    "write_sample": "frames.writing",
}

__all__ = ["SurveyError", "SurveyWarning", "__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name in ("compat", "r"):
        return import_module(f"pysurvey.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'pysurvey' has no attribute {name!r}")
    return getattr(import_module(f"pysurvey.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return sorted(__all__)
