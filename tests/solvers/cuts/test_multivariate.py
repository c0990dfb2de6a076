"""`stratify` with several study variables, against all cuts and all allocations."""

import itertools

import numpy as np
import pandas as pd
import pytest

import pysurvey as ps
from pysurvey.planning.stratify import multivariate as builder
from pysurvey.solvers.cuts import multivariate
from tests.planning.allocate.test_inputs import InParts
from tests.support.battery import check_design
from tests.support.brute_allocation import Every
from tests.support.commands import run_json

STUDY = ["y1", "y2"]


def skewed(seed, units=16):
    random = np.random.default_rng(seed)
    x = np.ceil(random.lognormal(2, 1, units))
    noise = random.lognormal(0, 0.4, (2, units))
    return pd.DataFrame({"x": x - 5, "y1": x * noise[0], "y2": np.sqrt(x) * noise[1]})


def every_design(frame, strata):
    """n, the determinant and the CVs of each."""
    found = []
    for boundaries in itertools.combinations(np.unique(frame.x)[1:], strata - 1):
        placed = np.searchsorted(boundaries, frame.x, side="right")
        if np.bincount(placed).min() >= 2:
            found.append(Every(frame.assign(h=placed), STUDY))
    return (np.concatenate([vars(each)[name] for each in found]) for name in ("n", "det", "cv"))


@pytest.mark.parametrize("seed", range(8))
def test_small_frames_equal_brute_force(seed, monkeypatch):
    frame, strata = skewed(seed), 2 + seed % 2
    n, det, cv = every_design(frame, strata)
    limits = {"y1": 0.08, "y2": 0.1}
    fewest = n[(cv <= list(limits.values())).all(axis=1)].min()

    def both():
        return (
            ps.stratify(frame, "x", study=STUDY, strata=strata, **target)
            for target in ({"n": 8}, {"cv": limits})
        )

    for may_list in (True, False):
        by_size, by_cv = both()
        assert by_size.log_determinant == pytest.approx(np.log(det[n == 8].min()))
        assert (by_size.n, by_size.gap) == (8, 0 if may_list else None)
        assert by_cv.n == fewest
        assert by_cv.gap == 0 or not may_list
        for y, limit in limits.items():
            assert by_cv.variance(frame, y) ** 0.5 / frame[y].sum() <= limit
        monkeypatch.setattr(multivariate, "_MOST_LISTED", 0)


@pytest.mark.parametrize("classes", [100_000, 150, 20])
@pytest.mark.parametrize("seed", range(2))
def test_one_variable_against_the_proven_solver(seed, classes, monkeypatch):
    """Also when the sizes are rounded into classes, where the gap must cover what that loses."""
    monkeypatch.setattr(builder, "_MOST_CLASSES", classes)
    frame = pd.DataFrame({"x": np.random.default_rng(seed).lognormal(0, 1.3, 1200)})
    best = ps.stratify(frame, "x", strata=4, cv=0.02)
    design = ps.stratify(frame, "x", study=["x"], strata=4, cv=0.02)
    assert design.n / (1 + design.gap) <= best.n + 1e-9
    assert design.n == best.n or classes < 1200
    assert design.variance(frame, "x") ** 0.5 / frame.x.sum() <= 0.02


def test_the_cuts_beat_those_for_the_size_measure_however_the_frame_is_read(monkeypatch):
    monkeypatch.setattr(builder, "_MOST_CLASSES", 400)
    frame, study = ps.read_frame("example:firms").head(3000), ["sales", "payroll"]
    usual = ps.allocate(frame, ps.stratify(frame, "turnover", strata=4, n=150), study, n=150)
    design, in_parts = (
        ps.stratify(each, "turnover", study=study, strata=4, n=150, min_size=30)
        for each in (frame, InParts(frame))
    )
    assert design.log_determinant < usual.log_determinant
    assert design.sizes.min() >= 30
    assert in_parts.boundaries.tolist() == design.boundaries.tolist()


def test_the_design_passes_the_battery(tmp_path):
    frame = skewed(1).assign(id=list("abcdefghijklmnop"))
    design = ps.stratify(frame, "x", study=STUDY, strata=3, n=8, id="id")
    check_design(design, frame, "y1", tmp_path, draws=200)


def test_with_no_time_the_limits_still_hold():
    frame = skewed(2, 500)
    design = ps.stratify(frame, "x", study=STUDY, strata=5, cv=0.03, time_limit=0)
    assert max(design.cv.values()) <= 0.03
    assert ps.stratify(frame, "x", study=STUDY, strata=5, n=50, time_limit=0).n == 50


def test_the_command():
    study = "--study", "cancer", "--study", "population"
    found = run_json(
        "stratify",
        "example:counties",
        "--by",
        "population",
        "--strata",
        3,
        *study,
        "--cv",
        "cancer=5%,population=4%",
    )
    assert len(found["boundaries"]) == 2
    assert found["cv"]["population"] <= 0.04


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 5}, "n=5 is too small for 3 strata"),
        ({"n": 17}, "more units than there are"),
        ({"cv": 0.1, "strata": 9}, "cannot be cut into 9 strata"),
        ({"cv": 0.1, "strata": None}, "how many strata"),
        ({"cv": {"z": 0.1}}, 'cv names "z"'),
        ({"n": 8, "criterion": "bethel"}, "Give cv="),
        ({"n": 8, "study": ["y1", "y1"]}, "twice"),
        ({"n": 8, "study": ["y1", "double"]}, '"y1", "double" are linearly dependent'),
        ({}, "exactly one target"),
    ],
)
def test_bad_input(options, message):
    frame = skewed(0).eval("double = 2 * y1")
    with pytest.raises(ps.SurveyError, match=message):
        ps.stratify(frame, "x", **{"study": STUDY, "strata": 3, **options})
