"""Run tasks on Dask's current scheduler: the local one, or a cluster's."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import dask
from dask.callbacks import Callback

from pysurvey.errors import SurveyError, quoted
from pysurvey.progress import announce

_PATIENCE = 5  # Seconds.


def compute(tasks: Sequence[object], stage: str) -> list[Any]:
    """The results of delayed tasks, in order. A cluster redoes the work of a lost worker."""
    client = _current_client()
    if client is None:
        with _Progress(stage):
            return list(dask.compute(*tasks))
    from distributed import KilledWorker, as_completed
    from distributed.client import FutureCancelledError

    futures = client.compute(list(tasks))
    try:
        for done, future in enumerate(as_completed(futures, loop=client.loop), 1):
            if future.status != "finished":
                future.result()
            announce(f"{stage}: {done / len(futures):.0%}")
        return client.gather(futures)
    except (KilledWorker, FutureCancelledError) as error:
        raise SurveyError(
            f"The cluster could not finish the work ({type(error).__name__}). Check that its "
            "scheduler is running, and that each worker has memory for a few partitions."
        ) from error
    finally:
        for future in futures:
            future.release()


def _current_client() -> Any:
    if "distributed" not in sys.modules:
        return None
    return getattr(dask.base.get_scheduler(), "__self__", None)


class _Progress(Callback):
    def __init__(self, stage: str) -> None:
        super().__init__()
        self._stage = stage

    def _posttask(
        self, key: object, result: object, graph: object, state: dict[str, Any], id: object
    ) -> None:
        done, left = (
            len(state["finished"]),
            sum(len(state[k]) for k in ("ready", "waiting", "running")),
        )
        announce(f"{self._stage}: {done / (done + left):.0%}")


@contextmanager
def connected(address: str) -> Iterator[None]:
    """Run all work in the block on the cluster whose scheduler is at this address."""
    from distributed import Client

    try:
        client = Client(address, timeout=_PATIENCE)
    except (OSError, ValueError, TypeError) as error:
        raise SurveyError(
            f"No Dask scheduler answers at {quoted(address)}. Give an address such as "
            'tcp://127.0.0.1:8786 after starting "dask scheduler", or leave scheduler= out.'
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=2 * _PATIENCE)
        except TimeoutError as error:
            raise SurveyError(
                f'The scheduler at {quoted(address)} has no workers. Start one with "dask worker".'
            ) from error
        yield
