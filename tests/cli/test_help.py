import re
import shlex

import pytest
import typer

from pysurvey.cli import COMMANDS, build_app
from tests.support.commands import refusal, run, run_json


def example(command):
    text = run(command, "--help").stdout.replace("\\\n", "")
    words = shlex.split(re.search(r"^ +(pysurvey .*)", text, re.MULTILINE)[1])
    assert text.index(" ".join(words[:3]), 10) < text.index("Arguments:")
    return words[1:]


def test_the_example_of_each_command_comes_first_and_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for command in COMMANDS:  # Some use the files of an earlier one.
        assert example(command)[0] == command
        assert run(*example(command)).stdout


@pytest.mark.parametrize("command", COMMANDS)
def test_each_flag_stands_in_one_group(command):
    text = run(command, "--help").stdout
    groups = dict(re.findall(r"^(\w+):\n((?:  .*\n)+)", text, re.MULTILINE))
    homes = [
        (flag, title)
        for title, rows in groups.items()
        for flag in re.findall(r"^  (--[\w-]+)", rows, re.MULTILINE)
    ]
    options = typer.main.get_command(build_app()).commands[command].params
    assert len(homes) == sum(each.param_type_name == "option" for each in options)
    assert {("--json", "Output"), ("--sheet", "Reading")} <= set(homes)
    assert dict(homes).get("--n", "Target") == "Target"
    assert "list[" not in text


def test_lists_of_study_variables_and_the_flags_in_messages():
    words = ["stratify", "example:counties", "--by", "population", "--strata", 2, "--n", 30]
    assert run_json(*words, "--study", "population,cancer")["study"] == ["population", "cancer"]
    words = ["pps", "example:firms", "--by", "turnover", "--within", "region"]
    assert "Use --per-stratum <= " in refusal(*words, "--per-stratum", 9000)
