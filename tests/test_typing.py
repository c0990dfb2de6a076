"""A user's type checker accepts the manual's examples, and catches mistakes."""

import doctest
import os
import re
import subprocess
import sys
from importlib import import_module

from tests.support.manual import MODULES, PAGES, ROOT, python_examples

OPENING = 'import pysurvey as ps\nfirms = ps.read_frame("example:firms")\n'
DESIGN = 'design = ps.stratify(firms, "turnover", strata=3, n=30)\n'
VALID = """
import numpy as np
for count in np.arange(2, 4):
    ps.stratify(firms, "turnover", strata=count, n=np.int64(40), costs=np.ones(2))
ps.stratify(firms, "turnover", within="region", strata=2, cv={"North": "2%"}).domain_cv
ps.LinearModel(slopes=2.0), ps.LinearModel(slopes=np.ones(2)).slopes[0]
ps.LogLinearModel(survival=np.ones(3))
"""
MISTAKES = {
    "design.boundries": "attr-defined",
    'ps.stratfy(firms, "turnover")': "attr-defined",
    'ps.stratify(firms, "turnover", strata=3, n=30, method="optimla")': "call-overload",
    'ps.stratify(firms, "turnover", strate=3, n=30)': "call-overload",
    'ps.stratify(firms, "turnover", strata=3, n=30).domain_cv': "attr-defined",
    'ps.allocate(firms, "region", n=30, criterion="neymann")': "arg-type",
    'ps.pps(firms, "turnover", n=30, method="sampfort")': "arg-type",
    'ps.two_way(firms, "region", n=30).cell_probability': "attr-defined",
    'ps.stratify_grid(firms, "a", "b", noise_form="powr")': "arg-type",
    'ps.compare(firms, "turnover", n=30, min_sise=3)': "call-arg",
    'design.estimate(firms, "sales", missing="drop")': "arg-type",
    'design.estimate(firms, "sales").totl': "attr-defined",
    'ps.fit_model(firms, "turnover", "sales").gamma': "attr-defined",
    'ps.compat.strata_LH([1, 2], n=2, algo="kozac")': "arg-type",
}


def scripts():
    """Each page is one script, and so is each docstring."""
    yield "valid", OPENING + VALID
    for number, page in enumerate(PAGES):
        yield f"page_{number}_{page.stem.replace('-', '_')}", "\n".join(python_examples(page))
    for module in (name for name in MODULES if name.startswith("pysurvey")):
        for found in doctest.DocTestFinder().find(import_module(module)):
            if found.examples:
                code = "".join(example.source for example in found.examples)
                yield found.name.replace(".", "_"), OPENING + code


def test_mypy_accepts_every_example_and_no_mistake(tmp_path):
    for name, code in (*scripts(), ("mistakes", OPENING + DESIGN + "\n".join(MISTAKES))):
        (tmp_path / f"{name}.py").write_text(code, encoding="utf-8")
    # pandas and SciPy have no types of their own.
    options = ["--ignore-missing-imports", "--follow-imports=silent"]
    done = subprocess.run(
        [sys.executable, "-m", "mypy", *options, "."],
        cwd=tmp_path,
        env={**os.environ, "MYPYPATH": str(ROOT)},
        capture_output=True,
        text=True,
    )
    errors = re.findall(r"^(\w+)\.py:(\d+): error: .*\[([\w-]+)\]$", done.stdout, re.MULTILINE)
    expected = [("mistakes", str(line), code) for line, code in enumerate(MISTAKES.values(), 4)]
    assert list(dict.fromkeys(errors)) == expected, done.stdout + done.stderr
