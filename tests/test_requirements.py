"""The lower bounds of ``pyproject.toml``. ``.ci/lowest`` runs the tests on them."""

import tomllib
from pathlib import Path

import pytest
from packaging.requirements import Requirement

PROJECT = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
LISTS = [PROJECT["dependencies"], *PROJECT["optional-dependencies"].values()]
ALLOWED = {each.name: each.specifier for lines in LISTS for each in map(Requirement, lines)}


def test_every_dependency_has_a_lower_bound():
    unbounded = [name for name, allowed in ALLOWED.items() if ">=" not in str(allowed)]
    assert unbounded == [PROJECT["name"]]


@pytest.mark.parametrize(
    ("name", "version"),
    [
        ("numpy", "2.0.0"),  # isin overflows on the codes of text ids.
        ("pyarrow", "19.0.1"),  # A row of very many fields overruns a buffer.
        ("python-calamine", "0.4.0"),  # Escapes in text are not undone.
        ("python-calamine", "0.7.0"),  # A workbook with its parts at the root is not found.
        ("xlsxwriter", "3.2.0"),  # A float loses its 17th digit.
        ("charset-normalizer", "3.4.7"),  # Polish in cp1250 is taken for cp1252.
        ("rdata", "0.11.2"),  # It cannot write the files that the tests read.
        ("typer", "0.17.4"),  # Every start imports rich.
    ],
)
def test_a_release_that_fails_our_tests_is_not_allowed(name, version):
    assert version not in ALLOWED[name]
