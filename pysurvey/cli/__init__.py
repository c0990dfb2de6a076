"""The command line: parse, call the API, print.

Modules here import NumPy, pandas and Rich inside their functions, so that help is instant.
"""

import gc
import io
import signal
import sys
from importlib import import_module
from typing import Annotated

import typer

from pysurvey._version import __version__
from pysurvey.cli.help import GroupedCommand
from pysurvey.cli.running import as_command

COMMANDS = (
    "stratify",
    "plan",
    "compare",
    "grid",
    "two-way",
    "allocate",
    "pps",
    "two-stage",
    "audit",
    "draw",
    "update",
    "estimate",
    "tabulate",
    "evaluate",
)


def _show_version(asked: bool) -> None:
    if asked:
        typer.echo(f"pysurvey {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Design a sample, draw it, and estimate from it. Try:

    \b
      pysurvey stratify example:firms --by turnover --strata 5 --cv 1%
    """


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    for command in COMMANDS:
        name = command.replace("-", "_")
        function = getattr(import_module(f"{__name__}.{name}"), name)
        app.command(command, cls=GroupedCommand)(as_command(function))
    return app


def main() -> None:
    # The libraries make millions of objects that live to the end. Searching them for garbage, as
    # they load and again on exit, would take a quarter of a short run.
    gc.set_threshold(500_000)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that scratch files are removed.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        # A pattern of files is one frame, and a column's name is no pattern.
        build_app()(prog_name="pysurvey", windows_expand_args=False)
    finally:
        gc.freeze()
