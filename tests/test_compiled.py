"""Compiled kernels are kept on disk, and never outlive their source."""

import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import pysurvey as ps

PACKAGE = Path(ps.__file__).parent
SOURCES = {
    "constant.py": "STEP = 1\n",
    "small.py": """
from pysurvey.compiled import inner
from pysurvey.constant import STEP

@inner
def stepped(x):
    return 2 * x + STEP
""",
    "large.py": """
from pysurvey import small
from pysurvey.compiled import kernel

@kernel
def solve(x):
    return small.stepped(x)
""",
}
PROGRAM = """
from pysurvey.large import solve
print(solve(10), "cached" if solve.stats.cache_hits else "compiled")
"""


@pytest.fixture
def installed(tmp_path):
    (package := tmp_path / "pysurvey").mkdir()
    for path in PACKAGE.glob("*.py"):
        shutil.copy(path, package)
    for name, text in SOURCES.items():
        (package / name).write_text(text)
    return package


def solved(package):
    variables = {**os.environ, "PYTHONPATH": str(package.parent)}
    variables.pop("NUMBA_CACHE_DIR", None)
    command = [sys.executable, "-B", "-c", PROGRAM]
    done = subprocess.run(command, cwd=package.parent, env=variables, capture_output=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.decode().strip()


@pytest.mark.slow
def test_an_upgrade_of_another_file_compiles_the_kernel_again(installed):
    assert [solved(installed), solved(installed)] == ["21 compiled", "21 cached"]
    (installed / "small.py").write_text(SOURCES["small.py"].replace("2 *", "3 *"))
    assert solved(installed) == "31 compiled"
    (installed / "constant.py").write_text("STEP = 5\n")
    assert solved(installed) == "35 compiled"


@pytest.mark.slow
def test_a_damaged_file_is_compiled_again(installed):
    solved(installed)
    for damage in (lambda b: b[: len(b) // 2], lambda b: b[:900] + bytes(400) + b[1300:]):
        (stored,) = installed.glob("__pycache__/*.nbc")
        stored.write_bytes(damage(stored.read_bytes()))
        assert solved(installed) == "21 compiled"
    assert solved(installed) == "21 cached"


def test_every_import_in_the_package_is_watched():
    from pysurvey.kernel_cache import source_of

    paths = [path for path in PACKAGE.rglob("*.py") if path.stem != "__init__"]
    assert len(paths) > 100
    for path in paths:
        _, watched = source_of(".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts))
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                assert not any(each.name.startswith("pysurvey.") for each in node.names), path
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0, path
                if node.module.startswith("pysurvey"):
                    assert {f"{node.module}.{each.name}" for each in node.names} <= watched, path
