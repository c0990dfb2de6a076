"""Run the command line in this process."""

import json

from typer.testing import CliRunner

from pysurvey.cli import build_app


def run(*arguments, input=None):
    words = [str(argument) for argument in arguments]
    return CliRunner().invoke(build_app(), words, input=input, catch_exceptions=False)


def run_json(*arguments):
    result = run(*arguments, "--json")
    assert result.exit_code == 0, result.stderr
    return json.loads(result.stdout)


def refusal(*arguments, input=None):
    """The one line of a refusal."""
    result = run(*arguments, input=input)
    assert (result.exit_code, result.stdout) == (2, "")
    line = result.stderr.splitlines()[-1]
    assert line.startswith("Error: ")
    return line
