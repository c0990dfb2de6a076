"""``python -m validation [FILE --by COLUMN ...]`` compares pysurvey with R's ``stratification``."""

import sys
from typing import Annotated, Any

import typer

from pysurvey.arrays import Floats
from pysurvey.cli.parsing import option
from pysurvey.cli.reading import ReadOptions
from pysurvey.cli.running import as_command
from pysurvey.errors import SurveyError, quoted
from pysurvey.options import choice, fraction, whole

_METHODS = ("cumrootf", "geometric", "sethi", "kozak")
_SLOW_IN_R = 30_000  # Units. Past this, one Kozak search takes R minutes.
_SOAK = "Run every builder on valid requests, and on FILE or a folder's CSV files."
_INSTALL = (
    'To compare live, install R; in R, run install.packages("stratification"); and in the '
    'pysurvey folder, run pip install ".[r]"'
)


def validate(
    file: Annotated[str | None, typer.Argument(help="Your frame. Default: built-in ones.")] = None,
    by: Annotated[list[str] | None, option("Its size column. May be repeated.", "COLUMN")] = None,
    strata: Annotated[list[int] | None, option("May be repeated. Default: 3 and 5.", "L")] = None,
    cv: Annotated[list[str] | None, option("A target CV. Default: 1% and 5%.", "CV")] = None,
    n: Annotated[list[int] | None, option("A target sample size.", "N")] = None,
    method: Annotated[list[str] | None, option(", ".join(_METHODS) + ".", "NAME")] = None,
    recorded: Annotated[bool, typer.Option("--recorded", help="Use R's recorded results.")] = False,
    record: Annotated[bool, typer.Option("--record", help="Record R's results anew.")] = False,
    tables: Annotated[bool, typer.Option("--tables", help="Check the papers' tables.")] = False,
    soak: Annotated[bool, typer.Option("--soak", help=_SOAK)] = False,
    requests: Annotated[
        int | None, option("To soak each builder with. Default: 1000.", "N")
    ] = None,
    seed: Annotated[int | None, option("The soak's first seed. Default: 0.", "SEED")] = None,
    *,
    reading: ReadOptions,
) -> None:
    """Run the classical methods in pysurvey and in R. The status is 1 if they disagree."""
    from validation import answers, cases, summary

    if soak:
        if by or strata or cv or n or method or recorded or record or tables:
            raise SurveyError("--soak takes only FILE, --requests and --seed.")
        raise typer.Exit(_soak(reading, file, 1000 if requests is None else requests, seed or 0))
    if requests is not None or seed is not None:
        raise SurveyError("--requests and --seed belong to --soak. Add it, or leave them out.")
    if file is None and (by or strata or cv or n or method):
        raise SurveyError("--by, --strata, --cv, --n and --method describe a FILE. Name one.")
    if recorded + record + tables + (file is not None) > 1:
        raise SurveyError("Give only one of FILE, --recorded, --record and --tables.")
    if tables:
        from validation.tables import main as check_tables

        raise typer.Exit(check_tables())
    if record:
        summary.say(f"Recorded {answers.record(answers.Live())} results in {answers.RECORD}.")
        return
    frames = cases.frames() if file is None else _columns(reading, file, by)
    chosen = list(cases.built_in()) if file is None else _own(frames, method, strata, cv, n)
    r: answers.Live | answers.Recorded
    live = not recorded
    try:
        r = answers.Recorded() if recorded else answers.Live()
    except SurveyError as error:
        if recorded:
            raise
        summary.say(f"{error}")
        summary.say(_INSTALL)
        r, live = answers.Recorded(), False
    if live:
        where = "built-in synthetic frames" if file is None else f"{', '.join(frames)} of {file}"
        summary.say(f"LIVE: comparing with {r.versions} through rpy2, on {where}.")
    else:
        summary.say(
            f"RECORDED: R was not run. Comparing with results recorded from {r.versions}, on "
            "built-in synthetic frames." + " Your frame was NOT checked." * (file is not None)
        )
        frames, chosen = cases.frames(), list(cases.built_in())
    raise typer.Exit(summary.report(summary.run(chosen, frames, r)))


def _soak(reading: ReadOptions, file: str | None, requests: int, seed: int) -> int:
    from validation.soak import running

    frames = {name: reading.read(name) for name in running.files_in(file)} if file else {}
    count = whole("requests", requests, 0 if frames else 1)
    chosen = list(running.jobs(count, whole("seed", seed, 0), frames))
    if not chosen:
        raise SurveyError("No column of these frames suits a builder. Give other frames.")
    return running.report(running.run(chosen))


def _columns(reading: ReadOptions, file: str, by: list[str] | None) -> dict[str, Floats]:
    from pysurvey.frames.columns import Part, numbers

    if not by:
        raise SurveyError(f"Name the size column of {quoted(file)} with --by COLUMN.")
    part = Part(reading.read(file))
    return {quoted(name): numbers(part, name) for name in by}


def _own(frames: dict[str, Floats], methods: Any, strata: Any, cvs: Any, ns: Any) -> list[Any]:
    from validation import cases, summary

    if not methods and max(map(len, frames.values())) > _SLOW_IN_R:
        summary.say("Kozak is left out: R needs minutes for so many units. Add --method kozak.")
        methods = _METHODS[:-1]
    methods = [choice("method", each, _METHODS) for each in methods or _METHODS]
    counts = [whole("strata", each, 2, 20) for each in strata or (3, 5)]
    targets: list[dict[str, Any]] = [{"CV": fraction("cv", each)} for each in cvs or ()]
    targets += [{"n": whole("n", each)} for each in ns or ()]
    targets = targets or [{"CV": 0.01}, {"CV": 0.05}]
    if set(methods) == {"sethi"} and ns and not cvs:
        raise SurveyError("Sethi's algorithm needs a CV. Add --cv.")
    return [case for name in frames for case in cases.own(name, methods, counts, targets)]


def app() -> typer.Typer:
    command = typer.Typer(add_completion=False, pretty_exceptions_enable=False)
    command.command()(as_command(validate))
    return command


if __name__ == "__main__":
    sys.exit(app()(prog_name="python -m validation"))
