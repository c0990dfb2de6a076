"""R's results on the real frames."""

import warnings

import numpy as np
import pytest

import pysurvey as ps
from pysurvey import compat
from pysurvey.compat._arguments import stratify_keywords
from tests.support.reference import cases, needs_shared, values

pytestmark = needs_shared

# R's own rounding error throws a boundary to a power of two: see docs/coming-from-r.md.
UNSTABLE_IN_R = {("UScolleges.csv:x", 3), ("MRTS.csv:x", 5)}


def run(case):
    arguments = {name.replace(".", "_"): value for name, value in case["args"].items()}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* has no variance", ps.SurveyWarning)
        function = getattr(compat, case["function"].replace(".", "_"))
        return function(values(case["population"]), **arguments)


def check(case):
    result = run(case)
    for name, expected in case["result"].items():
        np.testing.assert_allclose(getattr(result, name), expected, 1e-9, err_msg=f"{name}: {case}")


def test_the_rules_and_given_boundaries():
    chosen = [case for case in cases("r_deterministic.jsonl") if case["function"] != "strata.LH"]
    assert len(chosen) == 464
    for case in chosen:
        check(case)


def test_sethi():
    chosen = [case for case in cases("r_deterministic.jsonl") if case["result"].get("converge")]
    assert len(chosen) == 77
    for case in chosen:
        proportional = case["args"].get("alloc") == [0.5, 0, 0]
        if proportional and (case["population"], case["args"]["Ls"]) in UNSTABLE_IN_R:
            assert run(case).opti_nhnonint == pytest.approx(sum(case["result"]["nhnonint"]), 2e-3)
        else:
            check(case)


def excess(case, n, cv):
    return (n / case["result"]["n"] if "CV" in case["args"] else cv / case["result"]["RRMSE"]) - 1


def test_kozak_is_as_good_on_average():
    results = [(case, run(case)) for case in cases("r_kozak.jsonl")]
    assert len(results) == 224
    assert np.mean([excess(case, result.n, result.RRMSE) for case, result in results]) <= 0.005


def test_optimal_is_never_worse():
    """With R's allocation rule, a sample of the cases: the benchmark has them all."""
    for number, case in enumerate(cases("r_kozak.jsonl")):
        if number % 29 == 0:
            design = ps.stratify(values(case["population"]), **stratify_keywords(run(case).args))
            assert excess(case, design.n, design.cv) <= 1e-9, case
