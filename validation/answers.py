"""R's answers: from the live package through rpy2, or as they were recorded from it."""

import hashlib
import json
import math
import time
from pathlib import Path
from typing import Any

import numpy as np

from pysurvey.arrays import Floats
from pysurvey.errors import SurveyError
from pysurvey.r.session import calling, start
from validation.cases import Case, built_in, frames, variance_arguments

RECORD = Path(__file__).with_name("recorded.jsonl")
COUNTS = ("Nh", "nh", "n", "takeall", "nclassh")
REALS = (
    *("bh", "nhnonint", "meanh", "varh", "mean", "RRMSE", "CV", "RMSE", "stderr"),
    *("relativebias", "propbiasMSE", "opti.nh", "opti.nhnonint", "opti.criteria"),
)

# R's results by its own names, each a list with None for what is not finite; or its "error".
Answer = dict[str, Any]

# The one piece of R code. Frames and arguments reach it as values, and never as text.
_RUN = """
function(name, arguments, then) tryCatch(suppressWarnings({
  set.seed(1)
  result <- do.call(getExportedValue("stratification", name), arguments)
  if (is.null(then)) result else do.call(stratification::var.strata, c(list(result), then))
}), error = function(e) list(error = conditionMessage(e)))
"""


class Live:
    """The R package. Making one refuses if R, rpy2 or the package is missing."""

    def __init__(self) -> None:
        self.robjects = start("stratification")
        self.seconds = 0.0  # Of the last call.
        with calling(self.robjects, "start"):
            self._run = self.robjects.r(_RUN)
            package = self.robjects.r('utils::packageDescription("stratification")$Version')[0]
            r = self.robjects.r("as.character(getRversion())")[0]
        self.versions = f"stratification {package} on R {r}"

    def answer(self, case: Case, x: Floats) -> Answer:
        with calling(self.robjects, f"run {case.function}"):
            arguments = self._value({"x": x} | case.arguments)
            then = None if case.variance is None else variance_arguments(case, x)
            started = time.perf_counter()
            result = self._run(case.function, arguments, self._value(then))
            self.seconds = time.perf_counter() - started
            found = dict(zip(result.names, result, strict=True))
            if "error" in found:
                return {"error": " ".join(found["error"][0].split())}
            answer: Answer = {name: _plain(found[name]) for name in COUNTS + REALS if name in found}
            if "converge" in found:
                answer["converge"] = found["converge"][0] is True  # It may be NA.
        return answer

    def _value(self, value: Any) -> Any:
        if value is None:
            return self.robjects.NULL
        if isinstance(value, dict):
            return self.robjects.ListVector({k: self._value(v) for k, v in value.items()})
        if isinstance(value, str | bool):
            return value
        return self.robjects.FloatVector(np.ravel(value).astype(float))


def _plain(vector: Any) -> list[Any]:
    numbers = [
        float(v) if isinstance(v, int | float) and v != -(2**31) else math.nan for v in vector
    ]
    return [(int(v) if v.is_integer() else v) if math.isfinite(v) else None for v in numbers]


def _digest() -> str:
    sizes = np.concatenate(list(frames().values())).astype("<f8")
    return hashlib.sha256(sizes.tobytes()).hexdigest()[:16]


class Recorded:
    """What `record` wrote down."""

    def __init__(self) -> None:
        header, *lines = map(json.loads, RECORD.read_text(encoding="utf-8").splitlines())
        self.versions = header["versions"]
        self._answers = {str(Case(*line["case"])): line["answer"] for line in lines}
        if header["frames"] != _digest() or set(self._answers) != set(map(str, built_in())):
            raise SurveyError(
                f"{RECORD.name} is of other frames or cases than these. "
                "With the R package installed, run: python -m validation --record"
            )

    def answer(self, case: Case, x: Floats) -> Answer:
        return self._answers[str(case)]


def record(live: Live) -> int:
    """Write down R's answer to each built-in case, and return their number."""
    lines: list[Any] = [{"versions": live.versions, "frames": _digest()}]
    lines += [
        {"case": case, "answer": live.answer(case, frames()[case.frame])} for case in built_in()
    ]
    text = "".join(json.dumps(line, separators=(",", ":")) + "\n" for line in lines)
    RECORD.write_text(text, encoding="utf-8")
    return len(lines) - 1
