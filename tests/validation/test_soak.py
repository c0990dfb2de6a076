"""The soak counts each kind of failure. CI runs the soak itself."""

from dataclasses import replace

import pandas as pd
import pytest

import pysurvey as ps
from validation.soak import checks, columns, running, seeded

FRAME = ps.read_frame("example:firms").head(300)[["region", "industry", "turnover", "sales"]]


def outcome(function, **options):
    request = checks.Request(function, (FRAME, "turnover"), options, checks.design)
    return running.attempt(running.Job("pps", "firms", request))


def test_every_kind_of_failure_is_counted(capsys):
    good = outcome(ps.pps, n=20)
    assert running.report([good]) == 0
    failures = [
        outcome(ps.pps, n=301),
        outcome(lambda frame, by: frame["absent"]),
        outcome(lambda frame, by, n: ps.pps(frame, by, n=n + 1), n=20),
        good._replace(seconds=20.5),
    ]
    assert [each.fault for each in failures] == ["refused", "crashed", "wrong", ""]
    assert [running.report([good, each]) for each in failures] == [1] * 4
    capsys.readouterr()
    running.report([good, *failures])
    assert capsys.readouterr().out.splitlines()[1].split()[:7] == ["pps", *"051111"]


def test_a_fit_that_does_not_solve_its_equations_is_wrong():
    request = checks.Request(ps.fit_model, (FRAME, "turnover", "sales"), {}, checks.model)
    model = ps.fit_model(FRAME, "turnover", "sales", kind="linear")
    checks.model(request, model)
    with pytest.raises(checks.WrongAnswerError):
        checks.model(request, replace(model, gamma=model.gamma + 0.01))


def test_every_suitable_pair_of_columns_is_asked_for():
    asked = pd.Series([builder for builder, _ in columns.requests(FRAME)]).value_counts()
    assert asked[["fit_model", "allocate", "two_way", "pps"]].tolist() == [4, 4, 1, 4]


@pytest.mark.parametrize("builder", seeded.MAKERS)
def test_a_seed_gives_a_request_that_succeeds(builder):
    found = running.attempt(running.Job(builder, "seeded", 1))
    assert not found.fault, found.story
