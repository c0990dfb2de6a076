"""R's ``strata`` and ``var.strata`` objects."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats, Ints
from pysurvey.compat._arguments import Arguments, stratify_keywords
from pysurvey.errors import SurveyError, warn
from pysurvey.solvers.cuts.prescribed import Shares
from pysurvey.solvers.cuts.problem import Problem, StratumMoments

if TYPE_CHECKING:
    from pysurvey.designs.boundaries import BoundaryDesign


class CertainInfo(NamedTuple):
    """The number of certain units, and their anticipated mean (NaN if there are none)."""

    Nc: int
    meanc: float

    def __getitem__(self, key: Any) -> Any:
        return getattr(self, key) if isinstance(key, str) else tuple.__getitem__(self, key)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Precision:
    """The result of `var_strata`. Arrays run from the lowest stratum up, take-none included.

    Attributes
    ----------
    Nh, nh, nhnonint, n
        The size and the sample of each stratum, that sample before rounding, and the whole sample.
    meanh, varh, mean
        The anticipated mean and variance of Y in each stratum, and its overall mean.
    RMSE, RRMSE, relativebias, propbiasMSE
        The root mean squared error of the estimated mean, and that over the mean; the bias over
        the mean, and its square's share of the mean squared error.
    certain_info, args, date
        The number and the mean of the certain units, the arguments, and the time of the call.
    """

    Nh: Ints
    nh: Ints
    n: int
    nhnonint: Floats
    certain_info: CertainInfo
    meanh: Floats
    varh: Floats
    mean: float
    RMSE: float
    RRMSE: float
    relativebias: float
    propbiasMSE: float
    args: Any
    date: str = field(default_factory=time.ctime)

    @property
    def stderr(self) -> float:
        """The name of RMSE in ``strata.cumrootf`` and ``strata.geo``."""
        return self.RMSE

    @property
    def CV(self) -> float:
        """The name of RRMSE in ``strata.cumrootf`` and ``strata.geo``."""
        return self.RRMSE

    def _columns(self) -> dict[str, Any]:
        return {"E(Y)": self.meanh, "Var(Y)": self.varh, "Nh": self.Nh, "nh": self.nh}

    def __repr__(self) -> str:
        table = pd.DataFrame(self._columns(), index=range(1, len(self.Nh) + 1))
        certain = f" ({self.certain_info.Nc:,} certain)" * bool(self.certain_info.Nc)
        return (
            f"{table.to_string(float_format='{:.7g}'.format, na_rep='')}\n"
            f"n = {self.n:,}{certain}, anticipated mean = {self.mean:.7g}, RRMSE = {self.RRMSE:.7g}"
        )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class StrataResult(Precision):
    """R's ``strata`` object. What R leaves out for a method is None.

    Attributes
    ----------
    bh, takeall, nclassh
        The boundaries, the number of take-all strata, and the classes in each cum sqrt f stratum.
    opti_nh, opti_nhnonint, opti_criteria
        The criterion with rounded and with unrounded samples, and the one that the search used.
    converge, niter, nsol, run_min
        Whether the search settled, its iterations, the possible sets of cuts, and its best runs.
    """

    args: Arguments
    bh: Floats
    takeall: int
    opti_nh: float
    opti_nhnonint: float
    nclassh: Ints | None = None
    converge: bool | None = None
    niter: int | Ints | None = None
    nsol: int | None = None
    run_min: Ints | None = None
    _details: Callable[[], dict[str, Any]] = dict

    @property
    def opti_criteria(self) -> float:
        unrounded = (self.args.algo_control or {}).get("idopti") == "nhnonint"
        return self.opti_nhnonint if unrounded else self.opti_nh

    @cached_property
    def stratumID(self) -> pd.Categorical:
        """Each unit's stratum, from 1 to L, or "certain"."""
        codes = np.searchsorted(np.maximum.accumulate(self.bh), self.args.x, side="right")
        codes[self.args._is_certain] = len(self.Nh)
        labels = [*range(1, len(self.Nh) + 1), *["certain"] * bool(self.certain_info.Nc)]
        return pd.Categorical.from_codes(codes, pd.Index(labels))

    @cached_property
    def _tables(self) -> dict[str, Any]:
        return self._details()

    @property
    def iter_detail(self) -> pd.DataFrame | None:
        """Each iteration of Sethi's algorithm, or each move that Kozak's kept."""
        return self._tables.get("iter_detail")

    @property
    def run_detail(self) -> pd.DataFrame | None:
        """The end of each of Kozak's runs. `run_min` lists the best, counting from 1."""
        return self._tables.get("run_detail")

    @property
    def sol_detail(self) -> pd.DataFrame | None:
        """Every admissible set of boundaries, if all were tried."""
        return self._tables.get("sol_detail")

    @property
    def sol_min(self) -> Ints | None:
        """The rows of `sol_detail` with the answer, counting from 1."""
        return self._tables.get("sol_min")

    def to_design(
        self, frame: object = None, by: str | None = None, *, id: str | None = None
    ) -> "BoundaryDesign":
        """These strata as a design that can be drawn, saved and plotted.

        Parameters
        ----------
        frame, by
            The frame whose column `by` was x, to draw its rows. By default the design is on x.
        id
            The column that identifies a unit.

        Examples
        --------
        >>> ps.compat.strata_bh(range(1, 101), [30, 70], n=12).to_design().allocation.tolist()
        [3, 6, 3]
        """
        from pysurvey.planning.stratify.builder import stratify

        if self.converge is False and self.args.algo == "Sethi":
            raise SurveyError(
                "Sethi's algorithm did not converge, so this is no design. Use Kozak's."
            )
        keywords = stratify_keywords(self.args)
        keywords["take_all"] = self.takeall
        frame = self.args.x if frame is None else frame
        design = stratify(frame, by, boundaries=self.bh.tolist(), id=id, **keywords)
        if design.sizes[: len(self.Nh)].tolist() != self.Nh.tolist():
            raise SurveyError(
                "The frame's sizes are not the x of these strata. Give the same frame."
            )
        if design.allocation[: len(self.nh)].tolist() != self.nh.tolist():
            warn(
                f"A design must sample every stratum and meet its target, so it has the samples "
                f"{design.allocation.tolist()} in place of nh = {self.nh.tolist()}."
            )
        return design

    def _columns(self) -> dict[str, Any]:
        first, some = self.args.takenone, self.args.Ls - self.takeall
        kinds = ["take-none"] * first + ["take-some"] * some + ["take-all"] * self.takeall
        rates, ends = [math.nan] * first + list(self.args.rh), [*self.bh, math.nan]
        return {"type": kinds, "rh": rates, "bh": ends, **super()._columns()}

    def __repr__(self) -> str:
        failed = "NOT CONVERGED: these are the last boundaries tried.\n" * (self.converge is False)
        return failed + super().__repr__()


def relative_error(problem: Problem, strata: StratumMoments, samples: Ints | Floats) -> float:
    """The RRMSE. A stratum without variance adds none, even if it has no sample."""
    samples = np.where(strata.variances > 0, samples, strata.sizes)
    return math.sqrt(max(problem.mean_square_error(strata, samples), 0)) / problem.total(strata)


def precision(problem: Problem, strata: StratumMoments, shares: Shares) -> dict[str, Any]:
    """The fields of `Precision`."""
    total, certain = problem.total(strata), problem.summary.certain_count
    if total == 0:
        raise SurveyError("The anticipated total is 0, so it has no RRMSE. Check y and the model.")
    unsampled = (shares.whole == 0) & (strata.variances > 0)
    unsampled[: problem.take_none] = False
    if unsampled.any():
        raise SurveyError(
            f"R's rounding leaves stratum {unsampled.argmax() + 1} without a sample, so the RRMSE "
            "is infinite. Use a larger n, or pysurvey.stratify, which samples every stratum."
        )
    error, units = relative_error(problem, strata, shares.whole), strata.sizes.sum() + certain
    bias = problem.take_none * problem.bias_penalty * strata.sizes[0] * strata.means[0] / total
    certain_total = problem.factors.certain * problem.summary.certain_signal
    return {
        "Nh": strata.sizes,
        "nh": shares.whole,
        "n": int(shares.whole.sum()) + certain,
        "nhnonint": shares.real,
        "certain_info": CertainInfo(certain, certain_total / certain if certain else math.nan),
        "meanh": strata.means,
        "varh": strata.variances,
        "mean": float(total / units),
        "RMSE": float(error * total / units),
        "RRMSE": error,
        "relativebias": float(bias),
        "propbiasMSE": float(bias / error) ** 2 if bias else 0.0,
    }
