"""Run the requests on all cores, and print the table of what became of them."""

import time
import warnings
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import pysurvey as ps
from pysurvey.frames.output import shown
from validation.soak import columns, seeded
from validation.soak.checks import Request, WrongAnswerError
from validation.summary import say

SLOW = 20.0  # Seconds.
_MORE = {"two_way": 5}  # These are quick, and have the most ways to stall.
_SHOWN = 20


class Job(NamedTuple):
    """A request, or the seed that makes it. `source` is "seeded" or the name of a frame."""

    builder: str
    source: str
    request: Request | int


class Outcome(NamedTuple):
    """`fault` is "refused", "crashed", "wrong" or empty."""

    builder: str
    source: str
    seconds: float
    fault: str
    story: str


def seeded_request(builder: str, seed: int) -> Request:
    return seeded.MAKERS[builder](np.random.default_rng([seed, *builder.encode()]))


def attempt(job: Job) -> Outcome:
    request, where = job.request, job.source
    if isinstance(request, int):
        request, where = seeded_request(job.builder, request), f"seed {request}"
    start, fault, why = time.perf_counter(), "", ""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", RuntimeWarning)  # An overflow, or a division by 0.
            warnings.simplefilter("ignore", ps.SurveyWarning)
            request.run()
    except ps.SurveyError as error:
        fault, why = "refused", str(error)
    except WrongAnswerError as error:
        fault, why = "wrong", str(error)
    except Exception as error:
        fault, why = "crashed", repr(error)
    seconds = time.perf_counter() - start
    story = f"{job.builder}, {where}: {fault or 'slow'} after {seconds:.1f} s. {why}\n  {request}"
    return Outcome(job.builder, job.source, seconds, fault, story)


def files_in(path: str) -> list[str]:
    """A frame's file, or every CSV file under a folder."""
    files = sorted(map(str, Path(path).rglob("*.csv"))) if Path(path).is_dir() else [path]
    if not files:
        raise ps.SurveyError(f"There is no CSV file under {shown(path)}. Name a frame's file.")
    return files


def jobs(count: int, first_seed: int, frames: Mapping[str, pd.DataFrame]) -> Iterator[Job]:
    for builder in seeded.MAKERS:
        for seed in range(first_seed, first_seed + count * _MORE.get(builder, 1)):
            yield Job(builder, "seeded", seed)
    for name, frame in frames.items():
        yield from (Job(builder, name, request) for builder, request in columns.requests(frame))


def _compile() -> None:
    """So that no request is timed with the compiling of a kernel."""
    for job in jobs(5, 0, {}):
        attempt(job)


def run(chosen: Sequence[Job]) -> list[Outcome]:
    say(f"Running {len(chosen):,} requests.")
    _compile()
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        return list(pool.map(attempt, chosen, chunksize=4))


def report(outcomes: Sequence[Outcome]) -> int:
    """Print the table and the first faults. The status is 1 if there are any."""
    rows = pd.DataFrame(outcomes)
    counts = pd.DataFrame(
        {
            "seeded": rows["source"] == "seeded",
            "on frames": rows["source"] != "seeded",
            **{fault: rows["fault"] == fault for fault in ("refused", "crashed", "wrong")},
            f"over {SLOW:g} s": rows["seconds"] > SLOW,
        }
    )
    table = counts.groupby(rows["builder"], sort=False).sum()
    table["slowest, s"] = rows.groupby("builder")["seconds"].max().round(1)
    print(table.reset_index().to_string(index=False))
    faults = [each.story for each in outcomes if each.fault or each.seconds > SLOW]
    print(*faults[:_SHOWN], f"{len(faults):,} of {len(outcomes):,} requests failed.", sep="\n")
    return int(bool(faults))
