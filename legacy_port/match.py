"""Hold a printout against the port, and search for the seeds and choices that give its sample."""

from collections.abc import Iterator
from dataclasses import asdict
from itertools import accumulate, product
from math import prod
from typing import Any, NamedTuple

from legacy_port.estimation import Estimates, Values, estimate
from legacy_port.matrices import priority_order, solution_matrices
from legacy_port.printing import wrapped
from legacy_port.printout import ILLEGIBLE, Printout, agrees
from legacy_port.problem import READINGS, Choices, Vector, listing
from legacy_port.selection import SEEDS, random, select, visiting_order
from legacy_port.stratification import Output

_SEARCHED = ("number", "matrix", "units", "sample")


class Verdict(NamedTuple):
    """`agrees` is None if the figure could not be checked."""

    figure: str
    printed: str
    port: str
    agrees: bool | None


class Match(NamedTuple):
    """`seeds` holds those that give the printed sample, by choices; None if none was typed."""

    verdicts: list[Verdict]
    seeds: dict[Choices, Vector] | None

    @property
    def agrees(self) -> bool:
        return self.seeds != {} and all(verdict.agrees is not False for verdict in self.verdicts)

    def as_json(self) -> dict[str, Any]:
        found = [
            {**asdict(choices), "seeds": seeds} for choices, seeds in (self.seeds or {}).items()
        ]
        return {
            "agrees": self.agrees,
            "figures": [verdict._asdict() for verdict in self.verdicts],
            "matches": None if self.seeds is None else found,
        }

    def lines(self) -> Iterator[str]:
        words = {True: "AGREES", False: "DIFFERS", None: "NOT CHECKED"}
        yield f"{'FIGURE':<24}{'PRINTOUT':>20}{'PORT':>22}"
        for figure, printed, port, agreed in self.verdicts:
            yield f"{figure:<24}{printed:>20}{port:>22}  {words[agreed]}"
        yield ""
        if self.seeds is None:
            yield "No sample was typed, so no seeds were searched."
            return
        seeds = {seed for each in self.seeds.values() for seed in each}
        yield f"Of the {len(SEEDS):,} seeds, {len(seeds) or 'none'} can give the printed sample."
        if len(seeds) > 1:
            yield "A small sample fits many seeds by chance. --json lists them all."
        groups: dict[tuple[int, ...], list[Choices]] = {}
        for choices, each in self.seeds.items():
            groups.setdefault(tuple(each), []).append(choices)
        for alike, group in groups.items():
            yield from ("", *wrapped(f"--seed {listing(alike)}"))
            for options in _options(group):
                yield from wrapped(f"with {options}", 2)


def _options(group: list[Choices]) -> list[str]:
    """The choices as options: all in one text, with | between readings, if that is exact."""
    readings = [dict.fromkeys(getattr(choices, name) for choices in group) for name in READINGS]
    if prod(map(len, readings)) != len(group):
        return [text for choices in group for text in _options([choices])]
    return [" ".join(f"--{name}={'|'.join(r)}" for name, r in zip(READINGS, readings, strict=True))]


class _Search:
    def __init__(self, output: Output, printout: Printout) -> None:
        self.problem, self.mode, self.pno = output.problem, output.mode, output.probabilities.pno
        self.strata = self.problem.strata(self.mode)
        self.number, self.matrix = printout.whole("number"), printout.whole("matrix")
        self.units, self.values = printout.whole("units"), printout.words.get("sample")
        self.firsts = {
            scaling: [(seed, *random(seed, self.pno, scaling)) for seed in SEEDS]
            for scaling in READINGS["scaling"]
        }
        self.is_solution = False
        self.samples: set[tuple[tuple[float, ...], ...]] = set()

    def seeds(self) -> dict[Choices, Vector]:
        """Choices that make no difference to this problem are searched once."""
        numberings: dict[str, dict[int, Vector]] = {}
        searched: dict[tuple, Vector] = {}
        found = {}
        for choices in (Choices(*readings) for readings in product(*READINGS.values())):
            priorities = self.problem.row_priority, self.problem.column_priority
            order = str([priority_order(each, choices.priorities) for each in priorities])
            if order not in numberings:
                numberings[order] = self._candidates(choices.priorities)
            visits = visiting_order(self.problem, self.mode, choices)
            key = (order, choices.scaling, choices.repeats, *visits)
            if key not in searched:
                searched[key] = [
                    seed
                    for seed, number, z in self.firsts[choices.scaling]
                    if number in numberings[order]
                    and self._gives(numberings[order][number], z, visits, choices)
                ]
            if searched[key]:
                found[choices] = searched[key]
        return found

    def _candidates(self, priorities: str) -> dict[int, Vector]:
        """The running totals of the matrices that a seed can select and the printout allows."""
        numbers = {number for firsts in self.firsts.values() for _, number, _ in firsts}
        candidates = {}
        for number, matrix in enumerate(solution_matrices(self.problem, self.mode, priorities), 1):
            a = [count for row in matrix for count in row]
            self.is_solution |= a == self.matrix
            if number in numbers and self.matrix in (None, a) and self.number in (None, [number]):
                candidates[number] = [0, *accumulate(a)]
        return candidates

    def _gives(self, ends: Vector, z: int, visits: Vector, choices: Choices) -> bool:
        if self.units is None and self.values is None:
            return True
        sample: list[tuple[float, ...]] = [()] * len(visits)
        for s in visits:
            if k := ends[s + 1] - ends[s]:
                units, z, stuck = select(len(self.strata[s]), k, z, choices)
                # A program that drew again for ever printed nothing.
                if stuck or not self._fits(s, ends[s], units):
                    return False
                sample[s] = tuple(sorted(self.strata[s][unit - 1] for unit in units))
        self.samples.add(tuple(sample))
        return True

    def _fits(self, s: int, start: int, units: Vector) -> bool:
        """Whether the printout has these units of stratum s from place `start` on, in any order."""
        places = slice(start, start + len(units))
        if self.units is not None and set(self.units[places]) != set(units):
            return False
        if self.values is None:
            return True
        values = sorted(self.strata[s][unit - 1] for unit in units)
        return all(map(agrees, sorted(self.values[places], key=float), values))

    def printed_sample(self) -> Values | None:
        """The values by stratum, if the printout and the search leave no doubt about them."""
        if len(self.samples) == 1:
            return [list(values) for values in next(iter(self.samples))]
        if self.matrix is None or not self.is_solution:
            return None
        strata = [s for s, count in enumerate(self.matrix) for _ in range(count)]
        sample: Values = [[] for _ in self.strata]
        for at, s in enumerate(strata):
            if self.units is not None and 1 <= self.units[at] <= len(self.strata[s]):
                sample[s].append(self.strata[s][self.units[at] - 1])
            elif self.values is not None:
                sample[s].append(float(self.values[at]))
            else:
                return None
        return sample


def match(output: Output, printout: Printout) -> Match:
    """Figures that depend on the sample are computed from the printed one, whatever the seed."""
    typed, (pno, single, joint) = printout.words, output.probabilities
    figures: list[tuple[str, str, float | None]] = [
        ("count", w, pno) for w in typed.get("count", ())
    ]
    figures += [(f"P {s + 1}", word, float(single[s])) for s, word in enumerate(typed.get("P", ()))]
    pairs = typed.get("P_joint", [])
    for at in range(0, len(pairs), 3):
        s, t = (int(float(word)) for word in pairs[at : at + 2])
        figures.append((f"P_joint {s} {t}", pairs[at + 2], float(joint[s - 1][t - 1])))
    verdicts = [_verdict(*figure) for figure in figures]

    seeds = sample = None
    if typed.keys() & _SEARCHED:
        search = _Search(output, printout)
        seeds, sample = search.seeds(), search.printed_sample()
        if search.matrix is not None:
            found = "a solution" if search.is_solution else "not a solution"
            verdicts.append(Verdict("matrix", "", found, search.is_solution))
    strata = output.problem.strata(output.mode)
    estimates = estimate(strata, sample or output.sample, output.probabilities)
    for name, value in zip(Estimates._fields, estimates, strict=True):
        known = sample is not None or not name.endswith("estimate")
        verdicts += [_verdict(name, word, value if known else None) for word in typed.get(name, ())]
    return Match(verdicts, seeds)


def _verdict(figure: str, word: str, value: float | None) -> Verdict:
    if value is None:
        return Verdict(figure, word, "needs the sample", None)
    return Verdict(
        figure, word, f"{value:.12g}", None if word == ILLEGIBLE else agrees(word, value)
    )
