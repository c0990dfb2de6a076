"""Run independent tasks on all cores, with the result that they give one after another."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

from pysurvey.progress import announce

S = TypeVar("S")
T = TypeVar("T")
_MOST_THREADS = 16


def count() -> int:
    """The cores that this process may use."""
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(own or 1, _MOST_THREADS)


def on_all(task: Callable[[S], T], items: Sequence[S], stage: str, batch: int = 1) -> list[T]:
    """Threads serve, as the kernels release Python's lock. The first error in order is raised."""

    def run(start: int) -> list[T]:
        return [task(item) for item in items[start : start + batch]]

    if len(items) <= batch:
        announce(stage)
        return run(0)
    results: list[T] = []
    threads = ThreadPoolExecutor(count())
    try:
        starts = range(0, len(items), batch)
        for done in [threads.submit(copy_context().run, run, start) for start in starts]:
            announce(f"{stage}: {len(results):,} of {len(items):,} done")
            results += done.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
    return results
