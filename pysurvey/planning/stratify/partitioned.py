"""`stratify` on a partitioned frame: solve on classes, split those near the cuts, solve again."""

import time
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from pysurvey.arrays import Bools
from pysurvey.cores import on_all
from pysurvey.errors import SurveyError, quoted
from pysurvey.frames import identity
from pysurvey.frames.labels import Label, in_order, positions, text
from pysurvey.frames.partitioned import tally
from pysurvey.frames.partitioned.source import Partitioned
from pysurvey.frames.partitioned.tally import Classes, Counter, Refinement
from pysurvey.frames.reads import Reads
from pysurvey.frames.sizes import check_found, in_name_order
from pysurvey.models.base import Model, Population
from pysurvey.models.one_variable import SizeModel
from pysurvey.planning.stratify.domains import (
    DomainSolution,
    checked_problem,
    naming,
    requests_by_domain,
    solve,
)
from pysurvey.planning.stratify.request import Request
from pysurvey.solvers.cuts import optimal
from pysurvey.solvers.cuts.blocks import Blocks
from pysurvey.solvers.cuts.problem import Summary, summarize

MOST_VALUES = 1_000_000  # Distinct values that one pass may collect.
MOST_NEW_CLASSES = 100_000  # If there would be more, a pass adds about so many classes instead.
GOOD_GAP = 1e-5  # A gap below this gets a second pass only if that will close it, and no third.
_MOST_PASSES = 8


class _Domain:
    """One domain's classes, and the best design on them so far."""

    def __init__(self, found: tally.Domain, request: Request, by: str, started: float) -> None:
        self.label, self.classes, self.request, self.by = found.label, found.classes, request, by
        self.certain, self.certain_values = in_name_order(found.certain, found.certain_values)
        self.controls = request.controls(started)
        self.population = Population(0.0, 0.0)
        self.solved: DomainSolution | None = None

    @property
    def mixed(self) -> Bools:
        """The classes that hold more than one value."""
        return self.classes.low < self.classes.high

    def advance(self, passes: int, most_values: int) -> Bools:
        """Solve if the classes allow it. Return those to split; none if the design is final."""
        mixed, counts, is_last = self.mixed, self.classes.counts, passes >= _MOST_PASSES
        problem = checked_problem(self.request, self._summary(), self.by)
        is_given = self.controls.boundaries is not None
        is_plain = self.controls.method == "optimal" and self.controls.exponents is None
        if is_given or not mixed.any():
            solution = solve(self.request, problem, self.controls)
            self.solved = DomainSolution(self.request, problem, solution, self.certain)
            return np.zeros_like(mixed)
        if not is_plain or np.ptp(problem.factors.mean):
            if len(counts) > most_values or is_last:
                raise SurveyError(
                    f"This method needs every distinct value of {quoted(self.by)} in memory, and "
                    f'there are over {most_values:,}. Use method="optimal" with its own allocation '
                    "and one survival rate, or give the frame as a pandas DataFrame."
                )
            return mixed
        if (heavy := mixed & (counts > counts.sum() / 100)).any() and passes < _MOST_PASSES // 2:
            return mixed if counts[mixed].sum() <= most_values else heavy
        try:
            solution, blocks = optimal.search(problem, self.controls.deadline)
        except SurveyError:
            if passes >= 3:
                raise
            return mixed  # Finer classes may allow what these do not.
        near = mixed & _inside(blocks, len(counts))
        is_good = solution.gap is not None and solution.gap < GOOD_GAP
        is_done = is_good and (passes > 1 or counts[near].sum() > most_values)
        if is_done or is_last or time.monotonic() > self.controls.deadline:
            near[:] = False
        if is_good:
            solution = solution._replace(cautions=())
        self.solved = DomainSolution(self.request, problem, solution, self.certain)
        return near

    def refinement(self, split: Bools, most_values: int, most_classes: int) -> Refinement:
        chosen = self.classes.only(split)
        bits = np.zeros(len(chosen.low), np.int64)
        if chosen.counts.sum() > most_values:
            width = tally.ordered_bits(chosen.high) - tally.ordered_bits(chosen.low)
            pieces = max(most_classes / len(bits), 16)
            bits = np.ceil(np.log2(np.maximum(width / pieces, 1))).astype(np.int64)
        return Refinement(chosen.low, chosen.high, bits, self.population, self.controls.boundaries)

    def _summary(self) -> Summary:
        classes, model = self.classes, self.request.size_model
        if not self.mixed.any():
            return summarize(classes.low, classes.counts, self.certain_values, model)
        signal, noise = model.profile(self.certain_values, self.population)
        return Summary(
            low=classes.low,
            high=classes.high,
            counts=classes.counts,
            signal=classes.signal,
            noise=None if noise is None else classes.noise / classes.counts,
            population=self.population,
            certain_count=len(self.certain),
            certain_signal=float(signal.sum()),
            scatter=classes.scatter,
        )


def solve_partitioned(
    source: Partitioned, reads: Reads, request: Request, certain: Sequence[Label]
) -> tuple[dict[Label | None, DomainSolution], str]:
    """The solution in each domain, and the frame's fingerprint."""
    started, model = time.monotonic(), request.size_model

    def count(
        refinements: dict[str, Refinement], default: Refinement | None, model: Model
    ) -> tally.Tally:
        counter = Counter(
            reads, certain, model, refinements, default, with_digest=default is not None
        )
        columns = reads.names if default or certain else [*reads.labels, *reads.numbers]
        stage = "Summarising the frame" if default else "Looking closer at the cuts"
        return source.reduce(counter, tally.merge, columns, stage)

    bits = 0 if sum(source.lengths) <= MOST_VALUES else tally.COARSE_BITS
    # The profile of this model needs the population's moments, which the first pass then finds.
    needs_moments = model._needs_population
    first = count({}, Refinement.everything(bits), SizeModel() if needs_moments else model)
    check_found(certain, [unit for d in first.domains.values() for unit in d.certain], reads.id)
    labels = [d.label for d in first.domains.values()]
    labels = _in_frame_order(labels, first.categories) if reads.labels else labels
    domains = {}
    for label, own in zip(labels, requests_by_domain(request, labels), strict=True):
        with naming(label):
            domains[text(label)] = _Domain(
                first.domains[text(label)], own, reads.numbers[0], started
            )
    if bits and (needs_moments or request.boundaries is not None):
        refinements = {}
        for key, domain in domains.items():
            domain.population = _population(domain)
            refinements[key] = Refinement.everything(bits)._replace(
                population=domain.population, boundaries=domain.controls.boundaries
            )
        for key, found in count(refinements, None, model).domains.items():
            domains[key].classes = found.classes

    active, passes = domains, 1
    while active:
        most_values = MOST_VALUES // len(active)
        advance = partial(_advanced, passes=passes, most_values=most_values)
        splits = dict(
            zip(active, on_all(advance, list(active.values()), "Finding the strata"), strict=True)
        )
        active = {key: domains[key] for key, split in splits.items() if split.any()}
        refinements = {
            key: domain.refinement(splits[key], most_values, MOST_NEW_CLASSES // len(active))
            for key, domain in active.items()
        }
        for key, found in (count(refinements, None, model).domains if refinements else {}).items():
            domains[key].classes = _spliced(domains[key].classes, splits[key], found.classes)
        passes += 1
    solved = {domain.label: domain.solved for domain in domains.values() if domain.solved}
    return solved, identity.fingerprint([first.digest])


def _advanced(domain: _Domain, passes: int, most_values: int) -> Bools:
    with naming(domain.label):
        return domain.advance(passes, most_values)


def _in_frame_order(
    labels: list[Label | None], categories: pd.CategoricalDtype | None
) -> list[Label | None]:
    """A list of targets follows this order, which for categories is the declared one."""
    if categories is None:
        return list(in_order(pd.Index(labels)))
    codes = positions(labels, categories.categories)
    return list(in_order(pd.CategoricalIndex(pd.Categorical.from_codes(codes, dtype=categories))))


def _population(domain: _Domain) -> Population:
    """From classes whose signal is the size itself."""
    counts = np.append(domain.classes.counts, np.ones(len(domain.certain)))
    means = np.append(domain.classes.signal, domain.certain_values)
    mean = counts @ means / counts.sum()
    scatter = domain.classes.scatter.sum() + counts @ (means - mean) ** 2
    return Population(mean, scatter / counts.sum())


def _inside(blocks: Blocks | None, classes: int) -> Bools:
    """The classes that lie inside a block."""
    if blocks is None:
        return np.zeros(classes, bool)
    opened, closed = (
        np.bincount(ends, minlength=classes + 1) for ends in (blocks.start, blocks.end)
    )
    return np.cumsum(opened - closed)[:-1] > 0


def _spliced(classes: Classes, split: Bools, finer: Classes) -> Classes:
    if finer.counts.sum() != classes.counts[split].sum():
        raise SurveyError("The frame changed while it was being read. Use one that holds still.")
    return tally.merged([classes.only(~split), finer])
