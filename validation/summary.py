"""Run the cases, and print the table of agreement."""

import statistics
import textwrap
from collections import Counter
from collections.abc import Mapping, Sequence

from pysurvey.arrays import Floats
from pysurvey.progress import announce, listening
from validation.agreement import AGREE, DISAGREE, KOZAK_MARGIN, NO_DESIGN, Verdict, verdicts
from validation.answers import Live, Recorded
from validation.cases import Case

Results = list[tuple[Case, Verdict]]

_TITLES = {
    "cumrootf": "cum sqrt f",
    "geometric": "geometric",
    "given": "given boundaries",
    "var.strata": "var.strata",
    "sethi": "Sethi",
    "kozak": "Kozak",
    "optimal": "optimal v. Kozak",
}
_ROW = "{:<17}{:>6}{:>7}{:>11}{:>10}{:>14}{:>14}"
_KEY = (
    "Agree: counts are equal and reals within 1e-9. Kozak's search is random: there R's "
    "boundaries must give R's numbers, and our search must do as well. No design: R refuses or "
    "fails. Excess: the mean of our n (or CV) over R's; below 0 is better."
)
_ENOUGH_FOR_A_MEAN = 50


def run(cases: Sequence[Case], frames: Mapping[str, Floats], r: Live | Recorded) -> Results:
    results: Results = []
    for number, case in enumerate(cases, 1):
        announce(f"Case {number} of {len(cases)}: {case.method} on {case.frame}")
        x = frames[case.frame]
        with listening(lambda stage: None):
            results += [(case, verdict) for verdict in verdicts(case, x, r.answer(case, x))]
    return results


def say(text: str, indent: str = "") -> None:
    print(textwrap.fill(text, 79, subsequent_indent=indent, break_on_hyphens=False), flush=True)


def report(results: Results) -> int:
    """Print the table and every case that does not simply agree. Returns the exit status."""
    print(
        "\n"
        + _ROW.format(
            "Method", "Cases", "Agree", "No design", "Disagree", "Largest diff.", "Excess"
        )
    )
    faults = [f"{case}: {v.note}" for case, v in results if v.outcome == DISAGREE]
    for check, title in _TITLES.items():
        if not (found := [verdict for _, verdict in results if verdict.check == check]):
            continue
        counts = Counter(verdict.outcome for verdict in found)
        differences = [v.difference for v in found if v.difference is not None]
        excesses = [v.excess for v in found if v.excess is not None]
        largest = f"{max(differences):.1e}" if differences else ""
        mean = f"{statistics.fmean(excesses):+.2%}" if excesses else ""
        row = (title, len(found), counts[AGREE], counts[NO_DESIGN], counts[DISAGREE], largest, mean)
        print(_ROW.format(*row).rstrip())
        if len(excesses) >= _ENOUGH_FOR_A_MEAN and statistics.fmean(excesses) > KOZAK_MARGIN:
            faults.append(f"{title}: the mean excess is {mean}, and may be {KOZAK_MARGIN:.1%}")
    print()
    say(_KEY)
    notes = Counter((_TITLES[v.check], v.note) for _, v in results if v.outcome == NO_DESIGN)
    for (title, note), count in notes.items():
        say(f"No design, {title} ({count}): {note}.", "  ")
    for fault in faults:
        say(f"DISAGREE: {fault}", "  ")
    if not any(verdict.outcome != NO_DESIGN for _, verdict in results):
        say("FAILED: R gave no design, so nothing was compared.")
        return 1
    say(f"FAILED: {len(faults)} disagree." if faults else "PASSED: no disagreement.")
    return int(bool(faults))
