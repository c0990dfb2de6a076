"""How the benchmarks measure, and the rows that they print."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import psutil

ROOT = Path(__file__).resolve().parents[1]
SHARED = ROOT.parent / "shared"
MEMORY_CAP_GB = 12


class Figure(NamedTuple):
    """A measured value, and the target that it must be at most or at least."""

    name: str
    value: float
    unit: str
    at_most: float | None = None
    at_least: float | None = None


def seconds(job: Callable[[], object], repeats: int = 3) -> float:
    """The median time of a job, after one run to warm it up."""
    job()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


class Run(NamedTuple):
    seconds: float
    gigabytes: float
    output: str


def process(*command: object, env: dict[str, str] | None = None, timeout: float = 600) -> Run:
    """Run a command under a time and memory cap. Memory is the peak of it and its children."""
    with tempfile.TemporaryFile("w+") as output:
        start, peak = time.perf_counter(), 0.0
        child = psutil.Popen([str(word) for word in command], cwd=ROOT, env=env, stdout=output)
        while child.poll() is None:
            try:
                family = [child, *child.children(recursive=True)]
                peak = max(peak, sum(each.memory_info().rss for each in family) / 1e9)
            except psutil.Error:
                continue
            if peak > MEMORY_CAP_GB or time.perf_counter() - start > timeout:
                for each in family:
                    each.kill()
            time.sleep(0.02)
        elapsed = time.perf_counter() - start
        if child.returncode:
            raise subprocess.CalledProcessError(child.returncode, child.args)
        output.seek(0)
        return Run(elapsed, peak, output.read())


def isolated(job: Callable[..., object], *arguments: object) -> Run:
    """Run a module-level function in a new process. The output is what it returns, printed."""
    call = f"from {job.__module__} import {job.__name__} as job; print(job(*{arguments!r}))"
    return process(sys.executable, "-c", call)
