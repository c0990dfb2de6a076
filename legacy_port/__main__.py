"""``python -m legacy_port INPUT``"""

import argparse
import json
import os
import sys
import warnings

from legacy_port.match import match
from legacy_port.printing import as_json, listing_lines
from legacy_port.printout import parse_printout
from legacy_port.problem import MODES, READINGS, Choices, LegacyError, LegacyWarning
from legacy_port.reading import parse_input, read_text
from legacy_port.selection import SHORT_PERIOD
from legacy_port.stratification import (
    column_stratification,
    matrix_stratification,
    row_stratification,
)

DIFFERS, REFUSED, INTERRUPTED = 1, 2, 130

_PROCEDURES = {
    "matrix": matrix_stratification,
    "row": row_stratification,
    "column": column_stratification,
}
_ABOUT = {
    "scaling": "how Z becomes a number from 1 to r",
    "repeats": "what happens when a unit comes up twice",
    "priorities": "how the priorities order rows and columns",
    "visit": "the order in which the strata are sampled",
}
_INPUT = """INPUT holds numbers separated by white space: p q; each row's minimum and maximum; each
column's; n; the row priorities; the column priorities; then for each cell in row order, its size b
and its b values. A comment starts with #."""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m legacy_port",
        description="Rerun the 1988 program for two-way (deep) stratification.",
        epilog=_INPUT,
    )
    add = parser.add_argument
    add("input", metavar="INPUT", help="the input file, or - for standard input")
    add("--mode", choices=MODES, default=MODES[0], help="the strata: cells (default), or one-way")
    add("--seed", type=int, default=1, metavar="Z0", help="from 1 (the default) to 32766")
    add("--list", action="store_true", help="also print every solution matrix")
    add("--json", action="store_true", help="print one JSON object and nothing else")
    add("--match", metavar="FILE", help="check figures typed from a printout, and find its seed")
    group = parser.add_argument_group(
        "choices that the report leaves open (the first is the default)"
    )
    for name, readings in READINGS.items():
        group.add_argument(f"--{name}", choices=readings, default=readings[0], help=_ABOUT[name])
    return parser


def _share_a_destination() -> bool:
    """Whether standard output and standard error are one terminal, file or pipe."""
    if sys.stdout.isatty() and sys.stderr.isatty():
        return True
    try:
        out, error = (os.fstat(stream.fileno()) for stream in (sys.stdout, sys.stderr))
    except (OSError, ValueError):
        return False
    return out.st_ino != 0 and os.path.samestat(out, error)  # Windows numbers every pipe 0.


def _run(options: argparse.Namespace) -> int:
    problem = parse_input(read_text(options.input))
    printout = None
    if options.match is not None:
        strata = len(problem.stratum_names(options.mode))
        printout = parse_printout(read_text(options.match), strata, problem.n)
    choices = Choices(**{name: getattr(options, name) for name in READINGS})
    with warnings.catch_warnings(action="ignore", category=LegacyWarning):
        output = _PROCEDURES[options.mode](problem, seed=options.seed, choices=choices)
    is_listing = printout is None and not options.json
    if not (is_listing and _share_a_destination()):  # A listing ends with its own warnings.
        for caution in output.warnings if printout is None else [SHORT_PERIOD]:
            print(f"Warning: {caution}", file=sys.stderr)
    if printout is not None:
        found = match(output, printout)
        print(json.dumps(found.as_json()) if options.json else "\n".join(found.lines()))
        return 0 if found.agrees else DIFFERS
    if options.json:
        print(json.dumps(as_json(output, options.list)))
    else:
        sys.stdout.writelines(f"{line}\n" for line in listing_lines(output, options.list))
    sys.stdout.flush()
    return 0


def main(arguments: list[str] | None = None) -> int:
    try:
        return _run(_parser().parse_args(arguments))
    except LegacyError as error:
        print(f"Error: {error}", file=sys.stderr)
        return REFUSED
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:  # The reader, such as head, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0


if __name__ == "__main__":
    sys.exit(main())
