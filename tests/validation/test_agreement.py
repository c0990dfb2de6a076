"""``python -m validation``: the recorded results always, and the live package if it is there."""

import copy

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import pysurvey as ps
from pysurvey import compat
from tests.support.r import require_r
from validation import agreement, answers, cases, summary
from validation.__main__ import app

ALL = list(cases.built_in())


def run(*arguments):
    result = CliRunner().invoke(app(), [str(each) for each in arguments], catch_exceptions=False)
    return result.exit_code, " ".join(result.output.split())


@pytest.fixture
def few(monkeypatch):
    """One case of each method, with a copy of its recorded answer that a test may spoil."""
    recorded = copy.deepcopy(answers.Recorded())
    chosen = {method: next(c for c in ALL if c.method == method) for method in cases.METHODS}
    monkeypatch.setattr(answers, "Recorded", lambda: recorded)
    monkeypatch.setattr(cases, "built_in", chosen.values)
    return {method: recorded.answer(case, None) for method, case in chosen.items()}


@pytest.fixture(scope="module")
def live():
    require_r("stratification")
    return answers.Live()


def test_every_recorded_result_agrees():
    recorded, outcomes = answers.Recorded(), []
    for case in ALL:
        x = cases.frames()[case.frame]
        verdict = next(agreement.verdicts(case, x, recorded.answer(case, x)))
        assert verdict.outcome != agreement.DISAGREE, f"{case}: {verdict.note}"
        outcomes.append(verdict.outcome)
    assert outcomes.count(agreement.AGREE) > 0.95 * len(ALL)


def test_the_command_says_that_it_used_the_record(few):
    status, output = run("--recorded")
    assert status == 0
    assert "RECORDED: R was not run" in output
    assert "stratification 2.2-7 on R 4.2.2" in output


@pytest.mark.parametrize(
    ("method", "name", "factor"),
    [
        ("cumrootf", "nh", 2),
        ("geometric", "bh", 1 + 1e-8),
        ("given", "varh", 1 + 1e-8),
        ("sethi", "Nh", 2),
        ("kozak", "RRMSE", 0.999),
    ],
)
def test_any_difference_fails(few, method, name, factor):
    few[method][name][0] *= factor
    status, output = run("--recorded")
    assert status == 1
    assert f"{name} is [" in output
    assert "FAILED: 1 disagree" in output


def test_a_weak_search_fails(few, monkeypatch):
    def weak(x, **options):
        return compat.strata_bh(x, [50, 60], Ls=options["Ls"], CV=options["CV"])

    monkeypatch.setattr(compat, "strata_LH", weak)
    case = next(case for case in ALL if case.method == "kozak")
    verdict = next(agreement.verdicts(case, cases.frames()[case.frame], few["kozak"]))
    assert verdict.outcome == agreement.DISAGREE
    assert "worse than R's" in verdict.note


def test_without_the_package_it_says_how_to_install_it(few, monkeypatch):
    def missing(*packages):
        raise ps.SurveyError("R cannot load its package.")

    monkeypatch.setattr(answers, "start", missing)
    status, output = run("example:counties", "--by", "population")
    assert status == 0
    assert 'install.packages("stratification")' in output
    assert "RECORDED: R was not run" in output
    assert "Your frame was NOT checked" in output


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["example:counties"], "Name the size column"),
        (["example:counties", "--by", "size"], "There is no column"),
        (["example:counties", "--by", "cancer", "--cv", "2"], "must be below 100%"),
        (["example:counties", "--by", "cancer", "--method", "sethi", "--n", "9"], "needs a CV"),
        (["--by", "x"], "describe a FILE"),
        (["--recorded", "--record"], "only one of"),
    ],
)
def test_bad_options_are_refused(arguments, message):
    status, output = run(*arguments)
    assert status == 2
    assert message in output


@pytest.mark.stratification
def test_the_live_package_agrees(live):
    chosen = [case for case in ALL[::7] if case.method != "kozak"]
    results = summary.run(chosen, cases.frames(), live)
    assert summary.report(results) == 0


@pytest.mark.stratification
def test_a_frame_of_the_user_is_checked_and_its_text_is_no_code(live, tmp_path):
    name, x = 'x"); stop("ran', np.ceil(np.random.default_rng(0).lognormal(1, 1, 300))
    pd.DataFrame({"id": range(300), name: x}).to_csv(tmp_path / "frame.csv", index=False)
    status, output = run(
        tmp_path / "frame.csv", "--by", name, "--strata", 3, "--cv", "2%", "--n", 40
    )
    assert status == 0, output
    assert "LIVE: comparing with stratification" in output
    assert "Kozak 2 2 0 0" in output


@pytest.mark.stratification
def test_sethi_in_r_is_unstable_under_proportional_allocation(live):
    """The cause of the only differences from R: its answer changes with the unit of x."""
    case = cases.Case("", "sethi", {"CV": 0.02, "Ls": 5, "alloc": [0.5, 0, 0], "algo": "Sethi"})
    x, units = cases.frames()["lognormal"], (1, 3, 7, 0.1, 11, 13)
    assert len({tuple(live.answer(case, x * unit).get("Nh", ())) for unit in units}) > 1
