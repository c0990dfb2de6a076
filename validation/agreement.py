"""Decide whether pysurvey agrees with an answer of R's."""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import pysurvey as ps
from pysurvey import compat
from pysurvey.arrays import Floats
from pysurvey.compat._arguments import stratify_keywords
from validation.answers import COUNTS, REALS, Answer
from validation.cases import Case, variance_arguments

TOLERANCE = 1e-9
KOZAK_MARGIN = 0.005
_PATIENT = {"rep": 200}  # So many runs that a worse result is not bad luck.

# AGREE: the same design. NO_DESIGN: R refuses or fails, so there is none to compare.
AGREE, NO_DESIGN, DISAGREE = "agree", "no design", "disagree"


class Verdict(NamedTuple):
    """`difference` is the largest relative one among reals; `excess`, of our criterion over R's."""

    check: str
    outcome: str
    note: str = ""
    difference: float | None = None
    excess: float | None = None


def verdicts(case: Case, x: Floats, answer: Answer) -> Iterator[Verdict]:
    check = case.method if case.variance is None else "var.strata"
    ours = _ours(case, x)
    if fault := _fault(case, answer):
        yield _without_design(check, case, ours, answer, fault)
    elif isinstance(ours, str):
        yield Verdict(check, DISAGREE, f"R gives a design, and pysurvey refuses: {ours}")
    elif case.method == "kozak":
        yield _kozak(case, x, ours, answer)
        yield _optimal(x, ours, answer)
    else:
        yield _same(check, ours, answer)


def _underscored(arguments: dict[str, Any]) -> dict[str, Any]:
    return {name.replace(".", "_"): value for name, value in arguments.items()}


def _ours(case: Case, x: Floats) -> Any:
    """The result of `pysurvey.compat`, or the text of its refusal."""
    function = getattr(compat, case.function.replace(".", "_"))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ps.SurveyWarning)
        try:
            result = function(x, **_underscored(case.arguments))
            if case.variance is not None:
                return compat.var_strata(result, **_underscored(variance_arguments(case, x)))
        except ps.SurveyError as error:
            return str(error)
    return result


def _fault(case: Case, answer: Answer) -> str:
    """Why R's answer is no design, if it is none."""
    if "error" in answer:
        return f"R refuses ({answer['error']})"
    if answer.get("converge") is False:
        return "R does not converge"
    numbers = answer["nh"] + answer["nhnonint"] + answer.get("RRMSE", answer.get("CV"))
    if None in numbers or min(numbers) < 0:
        return "R gives missing or negative numbers"
    if 0 in answer.get("Nh", [])[1:]:
        return "a stratum is empty, and R then leaves out the variance of the first"
    if case.variance is None and case.arguments.get("takeall.adjust", True):
        cv, n = numbers[-1], answer["n"][0]
        if cv > case.arguments.get("CV", np.inf) * (1 + TOLERANCE) or n != case.arguments.get(
            "n", n
        ):
            return "R misses the target"
    return ""


def _without_design(check: str, case: Case, ours: Any, answer: Answer, fault: str) -> Verdict:
    if isinstance(ours, str):
        return Verdict(check, NO_DESIGN, f"{fault}; pysurvey refuses")
    if getattr(ours, "converge", None) is False:
        return Verdict(check, NO_DESIGN, f"{fault}; pysurvey reports that it does not converge")
    if case.function == "strata.LH":  # R's iteration can break down where ours goes on.
        return Verdict(check, NO_DESIGN, f"{fault}; pysurvey finds a design")
    if "error" in answer:
        return Verdict(check, DISAGREE, f"{fault}, and pysurvey does not")
    if "Nh" in answer and ours.Nh.tolist() != answer["Nh"]:
        return Verdict(check, DISAGREE, f"Nh is {ours.Nh.tolist()}, and in R {answer['Nh']}")
    return Verdict(check, NO_DESIGN, f"{fault}; the strata are the same")


def _tolerance(result: Any) -> float:
    """R takes a variance as a difference of raw moments, and loses digits if it is small."""
    varied = result.varh > 0
    conditioning = (result.meanh[varied] ** 2 / result.varh[varied]).max(initial=0)
    return max(TOLERANCE, 1e-14 * float(conditioning))


def _same(check: str, ours: Any, answer: Answer) -> Verdict:
    largest = 0.0
    for name in (name for name in COUNTS + REALS if answer.get(name, [None]) != [None]):
        mine, theirs = (
            np.ravel(getattr(ours, name.replace(".", "_"))),
            np.array(answer[name], float),
        )
        difference = np.inf
        if mine.shape == theirs.shape:
            scale = np.maximum(abs(theirs), abs(mine))
            if name == "varh":  # Where there is none, R's is rounding error.
                scale = np.where(mine == 0, 1e-5 * ours.meanh**2, scale)
            difference = float(np.max(abs(mine - theirs) / np.where(scale > 0, scale, 1)))
        if not difference <= (0 if name in COUNTS else _tolerance(ours)):
            return Verdict(check, DISAGREE, f"{name} is {mine.tolist()}, and in R {answer[name]}")
        largest = max(largest, difference)
    if getattr(ours, "converge", None) is False:
        return Verdict(check, DISAGREE, "R converges, and pysurvey does not")
    return Verdict(check, AGREE, difference=largest)


def _excess(ours: Any, answer: Answer, n: int, cv: float) -> float:
    if ours.args.n is None:
        return n / answer["n"][0] - 1
    return (cv - answer["RRMSE"][0]) / (answer["RRMSE"][0] or 1)


def _kozak(case: Case, x: Floats, ours: Any, answer: Answer) -> Verdict:
    """The search is random. R's boundaries must give R's numbers, and our search do as well."""
    shared = {
        k: v for k, v in case.arguments.items() if k not in ("algo", "algo.control", "initbh")
    }
    given = _ours(Case(case.frame, "given", shared | {"bh": answer["bh"]}), x)
    if isinstance(given, str):
        return Verdict("kozak", DISAGREE, f"pysurvey refuses R's boundaries: {given}")
    verdict = _same("kozak", given, answer)._replace(excess=_excess(ours, answer, ours.n, ours.CV))
    if verdict.outcome == AGREE and (verdict.excess or 0) > KOZAK_MARGIN:
        control = case.arguments.get("algo.control", {}) | _PATIENT
        again = _ours(case._replace(arguments=case.arguments | {"algo.control": control}), x)
        if (excess := _excess(again, answer, again.n, again.CV)) > KOZAK_MARGIN:
            note = f"the search is {excess:.2%} worse than R's, even with rep={_PATIENT['rep']}"
            return verdict._replace(outcome=DISAGREE, note=note)
    return verdict


def _optimal(x: Floats, ours: Any, answer: Answer) -> Verdict:
    """With R's convention and allocation rule, the default method is never worse than R's Kozak."""
    design = ps.stratify(x, **stratify_keywords(ours.args))
    excess = _excess(ours, answer, design.n, design.cv)
    if excess > _tolerance(ours):
        return Verdict(
            "optimal", DISAGREE, f"it is {excess:.3%} worse than R's Kozak", None, excess
        )
    return Verdict("optimal", AGREE, excess=excess)
