"""What surrounds every command: shared options, progress, warnings and refusals."""

import inspect
import re
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import fields, is_dataclass
from types import GenericAlias, UnionType
from typing import Annotated, Any, Union, get_args, get_origin

import typer

from pysurvey.errors import SurveyError, SurveyWarning, listing, quoted
from pysurvey.progress import COMPILING, listening

REFUSED = 2
_QUIET_SECONDS = 2.0
_LABELS = ("within", "row_by", "column_by")


def as_command(function: Callable[..., None]) -> Callable[..., None]:
    """Make a Typer command, with the fields of each dataclass argument as options."""
    groups: dict[str, Any] = {}
    parameters: list[inspect.Parameter] = []
    for parameter in inspect.signature(function).parameters.values():
        if is_dataclass(parameter.annotation):
            groups[parameter.name] = parameter.annotation
            parameters += inspect.signature(groups[parameter.name]).parameters.values()
        else:
            parameters.append(parameter)
    single = {each.name: each.default for each in parameters if _takes_one_value(each)}
    parameters = [_repeatable(each) if each.name in single else each for each in parameters]
    parameters = [each.replace(kind=inspect.Parameter.KEYWORD_ONLY) for each in parameters]

    def command(**options: Any) -> None:
        with _supervised(set(options)):
            for name, default in single.items():
                options[name] = _only(name, options[name]) if options[name] else default
            for name, group in groups.items():
                options[name] = group(**{f.name: options.pop(f.name) for f in fields(group)})
            function(**options)

    command.__doc__ = function.__doc__
    command.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    return command


def _value_type(parameter: inspect.Parameter) -> object:
    hint = get_args(parameter.annotation)[0]
    return get_args(hint)[0] if get_origin(hint) in (Union, UnionType) else hint


def _takes_one_value(parameter: inspect.Parameter) -> bool:
    is_option = isinstance(get_args(parameter.annotation)[1], typer.models.OptionInfo)
    return (
        is_option and _value_type(parameter) is not bool and not get_origin(_value_type(parameter))
    )


def _repeatable(parameter: inspect.Parameter) -> inspect.Parameter:
    """The option as a list, since the parser would otherwise keep only its last value."""
    values = GenericAlias(list, (_value_type(parameter),))
    is_required = parameter.default is parameter.empty
    return parameter.replace(
        annotation=Annotated[values | None, *get_args(parameter.annotation)[1:]],
        default=parameter.empty if is_required else None,
    )


def _only(name: str, values: list[object]) -> object:
    if len(different := dict.fromkeys(values)) > 1:
        crossing = " To cross labels, add a column that joins them." * (name in _LABELS)
        crossing += " Strata on a size within crossed cells come from pysurvey plan." * (
            name == "within"
        )
        raise SurveyError(
            f"--{name.replace('_', '-')} takes one value, and is given {len(different)}: "
            f"{listing(map(quoted, different))}. Keep one.{crossing}"
        )
    return values[0]


def with_flags(message: str, options: set[str]) -> str:
    """Spell the API's ``min_size=1`` as ``--min-size 1``, except inside quoted text."""

    def spelled(match: re.Match[str]) -> str:
        name, value, bounded = match.groups()
        if bounded in options:
            return "--" + bounded.replace("_", "-")
        if name not in options:
            return match.group()
        flag = "--" + name.replace("_", "-")
        return flag if value in ("True", None) else f"{flag} {value}"

    return re.sub(
        r'"[^"]*"|\b([a-z][a-z_0-9]*)=("[^"]*"|[\w%+-]+)?|\b([a-z]+_\w+)(?= [<>]=)',
        spelled,
        message,
    )


def say(message: str) -> None:
    """Write a line to standard error, in place of any progress line."""
    typer.echo(("\r\x1b[K" if sys.stderr.isatty() else "") + message, err=True)


def clear_progress() -> None:
    if sys.stderr.isatty():
        typer.echo("\r\x1b[K", err=True, nl=False)


class _Progress:
    """Quick work stays silent. A terminal gets one changing line, a log one every few seconds."""

    def __init__(self) -> None:
        self.next_line = time.monotonic() + _QUIET_SECONDS
        self.compiling = False

    def __call__(self, stage: str) -> None:
        if stage == COMPILING:
            if not self.compiling:
                say(stage)
            self.compiling = True
        elif time.monotonic() >= self.next_line:
            if sys.stderr.isatty():
                typer.echo(f"\r\x1b[K{stage[:78]}", err=True, nl=False)
            else:
                say(stage)
            self.next_line = time.monotonic() + (0.1 if sys.stderr.isatty() else _QUIET_SECONDS)


issued: list[str] = []  # The warnings of the command that is running, for its report.
resources = ExitStack()  # Closed when it ends.


@contextmanager
def _supervised(options: set[str]) -> Iterator[None]:
    def show(message: Warning | str, *details: object, **more: object) -> None:
        text = with_flags(str(message), options)
        if text not in issued:
            issued.append(text)
            say(f"Warning: {text}")

    issued.clear()
    with warnings.catch_warnings(), listening(_Progress()), resources:
        warnings.simplefilter("always", SurveyWarning)
        warnings.showwarning = show
        try:
            yield
        except SurveyError as error:
            say(f"Error: {with_flags(' '.join(str(error).splitlines()), options)}")
            raise typer.Exit(REFUSED) from None
        except MemoryError:
            say("Error: Out of memory. Give a large frame as a folder of Parquet or CSV files.")
            raise typer.Exit(REFUSED) from None
        finally:
            clear_progress()
