"""Design stratified samples: frame -> design -> sample -> estimate.

The public API is the names in ``__all__``, `pysurvey.compat` and `pysurvey.r`. Every other
module is internal. Names load on first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from pysurvey._version import __version__ as __version__
from pysurvey.errors import SurveyError as SurveyError
from pysurvey.errors import SurveyWarning as SurveyWarning

if TYPE_CHECKING:
    from pysurvey import compat as compat
    from pysurvey import r as r
    from pysurvey.analysis.estimate import Estimate as Estimate
    from pysurvey.analysis.misstatement import Evaluation as Evaluation
    from pysurvey.analysis.publishing import write_table as write_table
    from pysurvey.analysis.survey import Survey as Survey
    from pysurvey.designs.allocated import AllocatedDesign as AllocatedDesign
    from pysurvey.designs.audit import AuditDesign as AuditDesign
    from pysurvey.designs.base import Design as Design
    from pysurvey.designs.base import load_design as load_design
    from pysurvey.designs.boundaries import BoundaryDesign as BoundaryDesign
    from pysurvey.designs.boundaries import DomainDesign as DomainDesign
    from pysurvey.designs.grid import GridDesign as GridDesign
    from pysurvey.designs.overlap import overlap as overlap
    from pysurvey.designs.planned import PlannedDesign as PlannedDesign
    from pysurvey.designs.pps import PPSDesign as PPSDesign
    from pysurvey.designs.stratified import StratifiedDesign as StratifiedDesign
    from pysurvey.designs.two_stage import TwoStageDesign as TwoStageDesign
    from pysurvey.designs.two_way import TwoWayDesign as TwoWayDesign
    from pysurvey.frames.reading import read_frame as read_frame
    from pysurvey.frames.writing import write_sample as write_sample
    from pysurvey.models.base import Model as Model
    from pysurvey.models.one_variable import LogLinearModel as LogLinearModel
    from pysurvey.models.one_variable import RandomReplacementModel as RandomReplacementModel
    from pysurvey.models.one_variable import RatioModel as RatioModel
    from pysurvey.models.regression import RegressionModel as RegressionModel
    from pysurvey.models.two_variables import FunctionModel as FunctionModel
    from pysurvey.models.two_variables import LinearModel as LinearModel
    from pysurvey.planning.allocate.builder import allocate as allocate
    from pysurvey.planning.audit.builder import audit as audit
    from pysurvey.planning.compare.builder import Comparison as Comparison
    from pysurvey.planning.compare.builder import compare as compare
    from pysurvey.planning.fit.one_variable import fit_model as fit_model
    from pysurvey.planning.grid.builder import stratify_grid as stratify_grid
    from pysurvey.planning.grid.density import DensityBoundaries as DensityBoundaries
    from pysurvey.planning.grid.density import density_boundaries as density_boundaries
    from pysurvey.planning.plan.builder import plan as plan
    from pysurvey.planning.pps.builder import pps as pps
    from pysurvey.planning.stratify.builder import stratify as stratify
    from pysurvey.planning.two_stage.builder import two_stage as two_stage
    from pysurvey.planning.two_way.builder import two_way as two_way

_HOMES = {
    "AllocatedDesign": "designs.allocated",
    "AuditDesign": "designs.audit",
    "BoundaryDesign": "designs.boundaries",
    "Comparison": "planning.compare.builder",
    "DensityBoundaries": "planning.grid.density",
    "Design": "designs.base",
    "DomainDesign": "designs.boundaries",
    "Estimate": "analysis.estimate",
    "Evaluation": "analysis.misstatement",
    "FunctionModel": "models.two_variables",
    "GridDesign": "designs.grid",
    "LinearModel": "models.two_variables",
    "LogLinearModel": "models.one_variable",
    "Model": "models.base",
    "PPSDesign": "designs.pps",
    "PlannedDesign": "designs.planned",
    "RandomReplacementModel": "models.one_variable",
    "RatioModel": "models.one_variable",
    "RegressionModel": "models.regression",
    "StratifiedDesign": "designs.stratified",
    "Survey": "analysis.survey",
    "TwoStageDesign": "designs.two_stage",
    "TwoWayDesign": "designs.two_way",
    "allocate": "planning.allocate.builder",
    "audit": "planning.audit.builder",
    "compare": "planning.compare.builder",
    "density_boundaries": "planning.grid.density",
    "fit_model": "planning.fit.one_variable",
    "load_design": "designs.base",
    "overlap": "designs.overlap",
    "plan": "planning.plan.builder",
    "pps": "planning.pps.builder",
    "read_frame": "frames.reading",
    "stratify": "planning.stratify.builder",
    "stratify_grid": "planning.grid.builder",
    "two_stage": "planning.two_stage.builder",
    "two_way": "planning.two_way.builder",
    "write_sample": "frames.writing",
    "write_table": "analysis.publishing",
}

if not TYPE_CHECKING:  # A type checker that saw these would accept any name.
    __all__ = ["SurveyError", "SurveyWarning", "__version__", *_HOMES]

    def __getattr__(name: str) -> object:
        if name in ("compat", "r"):
            return import_module(f"pysurvey.{name}")
        if name not in _HOMES:
            raise AttributeError(f"module 'pysurvey' has no attribute {name!r}")
        return getattr(import_module(f"pysurvey.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return sorted(__all__)
