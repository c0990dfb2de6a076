"""Run the examples of the README, the docs and the docstrings."""

import doctest
import inspect
import os
import re
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import legacy_port
import pysurvey as ps
from tests.support.manual import MODULES, PAGES, ROOT, examples

UPDATE = bool(os.environ.get("PYSURVEY_UPDATE_MANUAL"))
TUTORIALS = ("README.md", "walkthrough.md", "customer-survey.md", "development.md")
MARK = "-- next example --\n"


def printed(page):
    """What each example of the page prints, when they run in turn."""
    steps = [
        f"exec(compile({each['code']!r}, {page.name!r}, 'exec'), globals())"
        if each["language"] == "python"
        else f"subprocess.run(['sh', '-ec', {each['code']!r}], check=True)"
        for each in examples(page)
    ]
    script = f"\nprint({MARK!r}, end='', flush=True)\n".join(["import subprocess", *steps])
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, encoding="utf-8", timeout=900
    )
    assert done.returncode == 0, done.stderr
    return [re.sub(r" +$", "", text, flags=re.M) for text in done.stdout.split(MARK)[1:]]


def thumbnail(path):
    """So small that another version's fonts and margins do not show."""
    with Image.open(path) as picture:
        return np.asarray(picture.convert("RGB").resize((24, 24), Image.Resampling.BOX)) / 255


@pytest.mark.skipif(os.name == "nt", reason="the examples are written for a POSIX shell")
@pytest.mark.parametrize(
    "page",
    [
        pytest.param(page, id=page.name, marks=[] if page.name in TUTORIALS else pytest.mark.slow)
        for page in filter(examples, PAGES)
    ],
)
def test_the_examples_of_a_page_give_the_output_and_pictures_shown(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    for name, value in {"PYTHONPATH": str(ROOT), "COLUMNS": "100", "PYTHONUTF8": "1"}.items():
        monkeypatch.setenv(name, value)
    monkeypatch.delenv("FORCE_COLOR", raising=False)
    shown = true = page.read_text(encoding="utf-8")
    for each, output in reversed(list(zip(examples(page), printed(page), strict=True))):
        if each["output"] is not None:
            true = true[: each.start("output")] + output + true[each.end("output") :]
    pictures = [page.parent / link for link in re.findall(r"!\[.*?\]\((.*?)\)", shown)]
    if UPDATE:
        page.write_text(shown := true, encoding="utf-8")
        for picture in pictures:
            with Image.open(picture.name) as made:
                made.convert("RGB").quantize(128).save(picture, optimize=True)
    assert shown == true
    for picture in pictures:
        assert np.abs(thumbnail(picture) - thumbnail(picture.name)).mean() < 0.01, picture.name


def public_functions():
    """Each function, model and method that the packages export, by its name in the reference."""
    for module in (ps, ps.compat, ps.r, legacy_port):
        for name in module.__all__:
            found = getattr(module, name)
            is_model = inspect.isclass(found) and issubclass(found, ps.Model)
            if inspect.isfunction(found) or (is_model and not inspect.isabstract(found)):
                yield name, found
            elif inspect.isclass(found) and not is_model:
                yield from [(name, found)] * (found is ps.Survey)
                for method, function in inspect.getmembers(found, inspect.isfunction):
                    if not method.startswith("_"):
                        yield f"{name}.{method}", function


@pytest.mark.parametrize(
    ("name", "function"),
    dict(public_functions()).items(),
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_a_public_function_has_its_parameters_and_an_example(name, function):
    text = inspect.getdoc(function)
    described = ", ".join(re.findall(r"^\w+(?:, \w+)*(?=\n    )", text, re.MULTILINE)).split(", ")
    assert set(inspect.signature(function).parameters) - {"self", *described} == set()
    assert "Examples\n--------\n>>> " in text


def test_the_reference_has_every_public_name():
    text = "".join(
        page.read_text(encoding="utf-8") for page in PAGES if "reference" in page.parts[-2:]
    )
    listed = {*re.findall(r"^\.\. auto\w+:: (\w+)", text, re.MULTILINE), "__version__", "SCRIPT"}
    assert {name for each in (ps, ps.compat, ps.r, legacy_port) for name in each.__all__} == listed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_of_a_page_lead_somewhere(page):
    links = re.findall(r"\]\((?!https?:)([\w./-]+)[^)]*\)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


@pytest.mark.filterwarnings("ignore::pysurvey.SurveyWarning", "ignore::legacy_port.LegacyWarning")
@pytest.mark.parametrize("name", [name for name in MODULES if not name.startswith("pysurvey.r.")])
def test_the_examples_of_the_docstrings_hold(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"ps": ps, "firms": ps.read_frame("example:firms")}
    result = doctest.testmod(import_module(name), extraglobs=names)
    assert (result.failed, result.attempted > 0) == (0, True)
