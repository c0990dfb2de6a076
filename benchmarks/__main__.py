"""``python -m benchmarks [SUITE ...]`` prints each figure beside its target."""

import sys
from importlib import import_module

from benchmarks.measure import Figure

SUITES = (
    "optimal",
    "kozak",
    "two_way",
    "grid",
    "allocation",
    "plan",
    "pps",
    "estimation",
    "tables",
    "years",
    "coverage",
    "reading",
    "partitioned",
)


def verdict(figure: Figure) -> str:
    if figure.at_most is not None:
        return (
            f"at most {figure.at_most:g}: {'met' if figure.value <= figure.at_most else 'MISSED'}"
        )
    if figure.at_least is not None:
        met = figure.value >= figure.at_least
        return f"at least {figure.at_least:g}: {'met' if met else 'MISSED'}"
    return ""


def main(names: list[str]) -> int:
    if unknown := set(names) - set(SUITES):
        sys.exit(f"No suite {', '.join(sorted(unknown))}. Choose from {', '.join(SUITES)}.")
    missed = False
    for name in names or SUITES:
        print(f"\n{name}")
        for figure in import_module(f"benchmarks.{name}").figures():
            line = f"  {figure.name:<62} {figure.value:>9.4g} {figure.unit:<3} {verdict(figure)}"
            print(line.rstrip(), flush=True)
            missed |= line.endswith("MISSED")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
