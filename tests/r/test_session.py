"""A missing or broken R is refused in words, and nothing else needs R."""

import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest

import pysurvey as ps
from pysurvey.r import session
from pysurvey.r.session import start
from tests.support.r import require_r

ROOT = Path(__file__).resolve().parents[2]

EXPORT = """
import pysurvey as ps
design = ps.pps([1, 2, 3, 4, 5], n=2)
sample = design.draw([1, 2, 3, 4, 5], rng=1)
design.estimate(sample, "x")
try:
    ps.r.svydesign(design, sample)
except ps.SurveyError as error:
    print(error)
"""


def refusal(prelude="", **settings):
    done = subprocess.run(
        [sys.executable, "-c", prelude + EXPORT],
        env={**os.environ, **settings},
        capture_output=True,
        text=True,
        timeout=120,
        check=False,
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


def test_without_rpy2():
    assert 'pip install ".[r]"' in refusal("import sys; sys.modules['rpy2'] = None")


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ("raise OSError('undefined symbol: R_getVar')", "undefined symbol: R_getVar"),
        ("import os; os._exit(70)", "ended with status 70"),
    ],
)
def test_an_rpy2_that_fails_or_ends_its_process(fault, said, tmp_path):
    (tmp_path / "rpy2").mkdir()
    (tmp_path / "rpy2" / "__init__.py").write_text("")
    (tmp_path / "rpy2" / "robjects.py").write_text(fault)
    message = refusal(f"import sys; sys.path.insert(0, {str(tmp_path)!r})")
    assert said in message
    assert "pip install rpy2==3.6.6 rpy2-rinterface==3.6.5 rpy2-robjects==3.6.4" in message


def test_a_new_r_gets_the_newest_rpy2_and_ci_tries_the_advice_for_an_old_one():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert not re.search("[<~]|==", "".join(extras["optional-dependencies"]["r"]))
    pins = session._WAY_OUT.partition("pip install ")[2]
    assert pins.startswith("rpy2==")
    assert all(pins in (ROOT / name).read_text() for name in (".ci/run", "docs/r-bridge.md"))


@pytest.mark.r
def test_an_r_home_that_holds_no_r(tmp_path):
    require_r()
    assert "R does not start" in refusal(R_HOME=str(tmp_path))


@pytest.mark.r
def test_a_missing_package_is_named():
    require_r()
    with pytest.raises(ps.SurveyError, match=r'install.packages\("not.installed"\)'):
        start("not.installed")


def test_bad_arguments_are_refused_before_r_starts():
    frame = pd.DataFrame({"x": [1, 2, 3, 4, 5, 6], "note": "a\0b"})
    design = ps.pps(frame, "x", n=3)
    sample = design.draw(frame, rng=1)
    with pytest.raises(ps.SurveyError, match="DataFrame is not a design"):
        ps.r.svydesign(sample, design)
    with pytest.raises(ps.SurveyError, match="has 2 rows, and the design draws 3"):
        ps.r.svydesign(design, sample.iloc[:2])
    with pytest.raises(ps.SurveyError, match="null or broken character"):
        ps.r.svydesign(design, sample)


@pytest.mark.r
def test_starting_r_leaves_the_library_path_of_later_processes_alone():
    require_r()
    code = "import os, pysurvey.r.session as r; r.start(); print(os.environ['LD_LIBRARY_PATH'])"
    settings = {**os.environ, "LD_LIBRARY_PATH": "/mine"}
    assert (
        subprocess.check_output([sys.executable, "-c", code], env=settings, text=True) == "/mine\n"
    )
