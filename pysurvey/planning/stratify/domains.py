"""Solve the one-variable problem of each domain, and make a design of the answers."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pysurvey.cores import on_all
from pysurvey.designs.boundaries import Assumptions, BoundaryDesign, DomainDesign
from pysurvey.designs.strata.cuts import Histogram
from pysurvey.errors import SurveyError, listing, plural, quoted
from pysurvey.frames.labels import Label, per_label
from pysurvey.frames.reads import Reads
from pysurvey.frames.sizes import Sizes
from pysurvey.planning.stratify.request import Request
from pysurvey.report.wording import exact
from pysurvey.solvers.cuts import methods
from pysurvey.solvers.cuts.methods import Controls
from pysurvey.solvers.cuts.problem import ROUNDING, Problem, Solution, Summary, summarize

MOST_DOMAINS = 2000


class DomainSolution(NamedTuple):
    request: Request
    problem: Problem
    solution: Solution
    certain: tuple[Label, ...]


def requests_by_domain(request: Request, labels: list[Label | None]) -> list[Request]:
    """Targets, strata and boundaries may be mappings by domain. The other options hold for all."""
    if labels == [None]:
        for name in ("cv", "n", "budget", "strata", "boundaries"):
            if isinstance(getattr(request, name), Mapping):
                raise SurveyError(f"{name}= is given by domain. Name their column with within=.")
        return [request]
    if len(labels) > MOST_DOMAINS:
        raise SurveyError(
            f"within= makes {len(labels):,} domains, and the limit is {MOST_DOMAINS:,}. "
            "Name a column with fewer labels."
        )
    columns = {name: per_label(name, getattr(request, name), labels) for name in ("cv", "strata")}
    for name in ("n", "budget", "boundaries"):
        given = getattr(request, name)
        if hasattr(given, "items"):
            columns[name] = per_label(name, given, labels)
        elif given is not None and name != "boundaries":
            raise SurveyError(
                f"{name}={given} could be for each domain or for all together. "
                f"Give a value for each by its label ({listing(map(quoted, labels))}), or give "
                "cv=. To share one total among them, use plan."
            )
    return [replace(request, **{k: v[d] for k, v in columns.items()}) for d in range(len(labels))]


@contextmanager
def naming(label: Label | None) -> Iterator[None]:
    """Say which domain a refusal is about."""
    try:
        yield
    except SurveyError as error:
        if label is None:
            raise
        raise SurveyError(f"In domain {quoted(label)}: {error}") from None


def solve_domains(
    tables: Mapping[Label | None, Sizes], request: Request, by: str
) -> dict[Label | None, DomainSolution]:
    started, tasks = time.monotonic(), []
    for (label, table), own in zip(
        tables.items(), requests_by_domain(request, list(tables)), strict=True
    ):
        with naming(label):
            summary = summarize(table.values, table.counts, table.certain_values, own.size_model)
            tasks.append((label, own, checked_problem(own, summary, by), own.controls(started)))

    def solved(task: tuple[Label | None, Request, Problem, Controls]) -> DomainSolution:
        label, own, problem, controls = task
        with naming(label):
            return DomainSolution(
                own, problem, solve(own, problem, controls), tables[label].certain
            )

    stage = "Finding the strata" + " of each domain" * (len(tasks) > 1)
    return dict(zip(tables, on_all(solved, tasks, stage), strict=True))


def checked_problem(request: Request, summary: Summary, by: str) -> Problem:
    if not len(summary.counts):
        raise SurveyError("Every unit is certain, so there is nothing to stratify. Name fewer.")
    problem = request.problem(summary)
    low, high = summary.low[0], summary.high[-1]
    total = problem.net_total
    subject = quoted(by) if request.model is None else f"Y under the model {request.model}"
    if problem.target.kind == "cv" and request.cv_needs_positive_total and total is not None:
        _check_positive(total, subject)
    if (low or high) and summary.gross < 1e-100:
        if request.model is not None:
            raise SurveyError(f"The mean of {subject} is 0, or too small to square. Rescale it.")
        raise SurveyError(
            f"The values of {quoted(by)} are too small to square. Use a smaller unit."
        )
    if problem.take_none and low < 0:
        raise SurveyError(
            f"{quoted(by)} runs from {low:g} to {high:g}, and a take-none stratum needs sizes of 0 "
            "or more. Leave out take_none=True, or stratify on absolute values."
        )
    if problem.take_none and summary.signal.min() < 0:
        raise SurveyError(
            f"The mean of {subject} is negative for some units, and a take-none stratum needs "
            "0 or more. Leave out take_none=True, or change the model."
        )
    return problem


def _check_positive(total: float, subject: str) -> None:
    if total <= 0:
        raise SurveyError(
            f"The total of {subject} is {f'negative ({total:g})' if total else 'zero'}, and a "
            "target CV needs a positive total. Give n= or budget=, or stratify on absolute values."
        )


def solve(request: Request, problem: Problem, controls: Controls) -> Solution:
    if (
        problem.strata == problem.below[-1] == 1
        and request.min_size is None
        and not problem.take_none
    ):
        controls = controls._replace(boundaries=np.empty(0))  # A single unit is taken whole.
    if controls.boundaries is not None:
        sizes = np.diff(problem.below[[0, *problem.cuts_at(controls.boundaries), -1]])
        least = 1 if request.min_size is None else problem.min_size
        for h in range(problem.take_none, len(sizes)):
            if sizes[h] < least:
                low, high = [-np.inf, *controls.boundaries, np.inf][h : h + 2]
                raise SurveyError(
                    f"Stratum {h + 1 - problem.take_none} (from {exact(low)} to below "
                    f"{exact(high)}) has {plural(sizes[h], 'unit')} and needs {least}. "
                    "Move or remove a boundary."
                )
    solution = methods.solve(problem, controls)
    is_optimal = controls.method == "optimal" and controls.boundaries is None
    return solution if is_optimal else solution._replace(gap=None)


def make_design(
    solved: Mapping[Label | None, DomainSolution], reads: Reads, fingerprint: str | None
) -> BoundaryDesign | DomainDesign:
    parts = [_boundary_design(each, reads) for each in solved.values()]
    if not reads.labels:
        return replace(parts[0], fingerprint=fingerprint)
    gaps = [part.gap for part in parts if part.gap is not None]
    targets = {part.target for part in parts}
    named = listing(f"{part.target} in {label}" for label, part in zip(solved, parts, strict=True))
    return DomainDesign(
        method=parts[0].method,
        target=f"{parts[0].target} in each domain" if len(targets) == 1 else named,
        gap=max(gaps) if len(gaps) == len(parts) else None,
        id=reads.id,
        fingerprint=fingerprint,
        warnings=tuple(
            f"In domain {quoted(label)}: {caution}"
            for label, part in zip(solved, parts, strict=True)
            for caution in part.warnings
        ),
        sizes=np.concatenate([part.sizes for part in parts]),
        allocation=np.concatenate([part.allocation for part in parts]),
        by=reads.numbers[0],
        cv=_overall_cv(solved),
        cost=None if parts[0].cost is None else sum(part.cost or 0 for part in parts),
        convention=parts[0].convention,
        model=parts[0].model,
        within=reads.labels[0],
        labels=tuple(label for label in solved if label is not None),
        parts=tuple(parts),
    )


def standard_error(solved: Mapping[Label | None, DomainSolution]) -> float:
    """That of the whole total. The domains' variances add, and so do their biases."""
    variance = bias = 0.0
    for _, problem, solution, _ in solved.values():
        strata = problem.moments(solution.cuts)
        variance += replace(problem, bias_penalty=0).mean_square_error(strata, solution.allocation)
        bias += problem.take_none * problem.bias_penalty * strata.sizes[0] * strata.means[0]
    return float(np.sqrt(variance + bias**2))


def _overall_cv(solved: Mapping[Label | None, DomainSolution]) -> float | None:
    total = gross = 0.0
    for _, problem, solution, _ in solved.values():
        own, summary = problem.total(problem.moments(solution.cuts)), problem.summary
        total += own
        gross += abs(own) if summary.signal.min() >= 0 else summary.gross
    return standard_error(solved) / abs(total) if abs(total) > ROUNDING * gross else None


def _boundary_design(solved: DomainSolution, reads: Reads) -> BoundaryDesign:
    request, problem, solution, certain = solved
    strata, extra = problem.moments(solution.cuts), [len(certain)] * bool(certain)
    boundaries = solution.boundaries
    model, fit = problem.model, getattr(problem.model, "fit", None)
    return BoundaryDesign(
        method=request.method if request.boundaries is None else "given",
        target=str(problem.target),
        gap=solution.gap,
        id=reads.id,
        warnings=solution.cautions,
        sizes=np.array([*strata.sizes, *extra], np.int64),
        allocation=np.array([*solution.allocation, *extra], np.int64),
        by=reads.numbers[0],
        cv=problem.cv(strata, solution.allocation) if problem.total(strata) else None,
        cost=None if request.costs is None else problem.cost(solution.allocation),
        convention=request.convention,
        model=None if request.model is None else f"{model} ({fit})" if fit else str(model),
        boundaries=problem.boundaries_at(solution.cuts) if boundaries is None else boundaries,
        means=strata.means,
        deviations=np.sqrt(strata.variances),
        take_none=problem.take_none,
        certain=certain,
        histogram=Histogram.of(problem.summary.low, problem.summary.high[-1], problem.below),
        assumptions=_assumptions(request, problem),
    )


def _assumptions(request: Request, problem: Problem) -> Assumptions | None:
    """None if the model holds a function, which a file cannot keep."""
    parameters = {
        name: value for name, value in vars(problem.model).items() if name not in ("fit", "column")
    }
    if any(map(callable, parameters.values())):
        return None
    return Assumptions(
        min_per_stratum=problem.min_sample,
        min_size=problem.min_size,
        take_all=problem.take_all,
        bias_penalty=problem.bias_penalty,
        response_rates=problem.response,
        costs=None if request.costs is None else problem.costs,
        model=None if request.model is None else type(request.model).__name__,
        parameters=tuple((k, np.array(v, np.float64, ndmin=1)) for k, v in parameters.items()),
    )
