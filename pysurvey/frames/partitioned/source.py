"""A frame that is never in memory at once: every task runs on one partition."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from itertools import pairwise
from operator import attrgetter
from typing import Any, NamedTuple, TypeVar

import dask
import numpy as np
import pandas as pd

from pysurvey.errors import SurveyError, listing, quoted
from pysurvey.frames.columns import Part, find_column
from pysurvey.frames.formats.settings import Settings
from pysurvey.frames.identity import refuse_repeats, repeated_id, unit_codes
from pysurvey.frames.labels import text
from pysurvey.frames.landmarks import Landmarks
from pysurvey.frames.partitioned.engine import compute
from pysurvey.frames.partitioned.files import Piece, pieces
from pysurvey.frames.partitioned.joining import NO_ROWS, Joined, join
from pysurvey.frames.source import InMemory, Source

T = TypeVar("T")

MOST_COLLECTED_IDS = 20_000_000
MOST_GATHERED_ROWS = 20_000_000


class _Ids(NamedTuple):
    """The range of a partition's id codes."""

    least: int
    most: int
    landmarks: Landmarks


class _Expected(NamedTuple):
    """What a task needs of a partition: for each column, whether it is numeric (None: either)."""

    columns: dict[Any, bool | None]
    id: str | None  # To be checked for repeats.


def _run(
    task: Callable[[Part], T], rows: Any, name: str, start: int, expected: _Expected
) -> tuple[list[T], list[_Ids | None]]:
    """Runs on a worker. An empty partition gives no result."""
    piece = rows if isinstance(rows, Piece) else None
    try:
        if piece is not None:
            rows = piece.read(list(expected.columns))
            rows.index = pd.RangeIndex(start, start + len(rows))
        if not len(rows):
            return [], []
        for column, numeric in expected.columns.items():
            found = rows[find_column(rows.columns, column)]
            if numeric not in (None, pd.api.types.is_numeric_dtype(found)) and found.notna().any():
                raise SurveyError(
                    f"Column {quoted(column)} holds {found.dtype} values here, and "
                    f"{'numbers' if numeric else 'no numbers'} in the first partition. "
                    "Give it one type in all."
                )
        part, ids = Part(rows, start, memo={}), None
        if expected.id is not None:
            codes = unit_codes(part, expected.id)
            refuse_repeats(part, expected.id, codes)
            ids = _Ids(int(codes.min()), int(codes.max()), Landmarks.of(part, expected.id))
        return [task(part)], [ids]
    except SurveyError as error:
        if piece is not None and str(error) in piece.types.notes.get("doubts", {}).values():
            raise  # It is about all partitions, and names the one to look at.
        lacking = [c for c in expected.columns if piece is not None and piece.lacks(c)]
        if lacking := [quoted(c) for c in lacking if quoted(c) in str(error)]:
            name += f", which has no column {listing(lacking)}"
        raise SurveyError(f"In partition {name}: {error}") from None


def _joined(
    merge: Callable[[list[T]], T] | None, *outcomes: tuple[list[T], list[_Ids | None]]
) -> tuple[list[T], list[_Ids | None]]:
    results = [result for found, _ in outcomes for result in found]
    ranges = [ids for _, found in outcomes for ids in found]
    return ([merge(results)] if merge and results else results), ranges


class Partitioned(Source):
    """A Dask DataFrame, or the files of a folder or pattern."""

    def __init__(self, frame: Any, settings: Settings | None = None) -> None:
        self._frame: Any = frame if dask.is_dask_collection(frame) else None
        self._checked: dict[str, Landmarks] = {}
        self._unchecked: str | None = None
        self._numeric: dict[Any, bool] = {}
        if self._frame is None:
            self._settings = settings or Settings()
            self._found = pieces(frame, self._settings)
        else:
            kinds = frame._meta.dtypes.items()
            self._numeric = {name: pd.api.types.is_numeric_dtype(kind) for name, kind in kinds}

    @cached_property
    def _files(self) -> Joined:
        """Text files take a pass, which waits until now so that a cluster can be connected."""
        return join(self._found, self._settings)

    @cached_property
    def columns(self) -> list[Any]:  # type: ignore[override]
        return self._files.columns if self._frame is None else list(self._frame.columns)

    @cached_property
    def _names(self) -> list[str]:
        if self._frame is None:
            return [piece.name for piece in self._files.pieces]
        return [f"{number} (counted from 0)" for number in range(self._frame.npartitions)]

    def whole(self, purpose: str) -> Part:
        raise SurveyError(
            f"{purpose} needs the whole frame in memory, and this one is in partitions. "
            "Give it as one file or a pandas DataFrame (from Dask: frame.compute())."
        )

    def check_ids(self, id: str) -> None:
        """The check rides on the next pass over the frame, which then raises any refusal."""
        if id not in self._checked:
            self._unchecked = id

    def landmarks(self, id: str) -> Landmarks:
        return self._checked.get(id) or super().landmarks(id)

    def gathered(self, columns: Sequence[str], purpose: str) -> Source:
        if sum(self.lengths) > MOST_GATHERED_ROWS:
            self.whole(f"Past {MOST_GATHERED_ROWS:,} rows, {purpose}")
        return InMemory(pd.concat(self.map(attrgetter("rows"), columns)))

    def map(self, task: Callable[[Part], T], columns: Sequence[str | None] | None) -> list[T]:
        return self._pass(task, columns, None, "Reading the partitions")

    def reduce(
        self,
        task: Callable[[Part], T],
        merge: Callable[[list[T]], T],
        columns: Sequence[str],
        stage: str,
    ) -> T:
        """Like `map`, with the results merged on the workers, a group of partitions at a time."""
        return merge(self._pass(task, columns, merge, stage))

    @cached_property
    def lengths(self) -> list[int]:
        """The rows of each partition. A Dask DataFrame takes a pass to count them."""
        if self._frame is None:
            return [piece.rows for piece in self._files.pieces]
        # Asked for no columns, a Parquet reader is quick; but other readers give no rows.
        for columns in ([], self.columns[:1]):
            tasks = [dask.delayed(len)(rows) for rows in self._partitions(columns)]
            lengths = self._compute(tasks, "Counting the rows", columns)
            if all(lengths):
                break
        if not any(lengths):
            raise SurveyError(NO_ROWS)
        return lengths

    def _partitions(self, columns: list[object]) -> list[object]:
        if self._frame is None:
            return [dask.delayed(piece, traverse=False) for piece in self._files.pieces]
        found = self._frame[columns].to_delayed()
        if len(found) != len(self._names):  # Dask joins small files if few columns are read.
            found = [
                self._frame.partitions[i][columns].to_delayed()[0] for i in range(len(self._names))
            ]
        return found

    def _tasks(
        self, task: Callable[[Part], object], columns: list[object], id: str | None
    ) -> list[object]:
        expected = _Expected({name: self._numeric.get(name) for name in columns}, id)
        starts = np.cumsum([0, *self.lengths]).tolist()
        job, needs = dask.delayed(task, traverse=False), dask.delayed(expected, traverse=False)
        return [
            dask.delayed(_run)(job, rows, name, start, needs)
            for rows, name, start in zip(
                self._partitions(columns), self._names, starts, strict=False
            )
        ]

    def _pass(
        self,
        task: Callable[[Part], T],
        columns: Sequence[str | None] | None,
        merge: Callable[[list[T]], T] | None,
        stage: str,
    ) -> list[T]:
        id = self._unchecked
        named = self.columns if columns is None else filter(None, [*columns, id])
        needed = list(dict.fromkeys(find_column(self.columns, name) for name in named))
        if self._frame is None:
            self._files.refuse_clashes(filter(None, [*(columns or ()), id]))
            self._files = self._files.with_time_units(needed)
        tasks = self._tasks(task, needed, id)
        size = max(2, math.isqrt(len(tasks)))
        groups = [
            dask.delayed(_joined)(merge, *tasks[at : at + size])
            for at in range(0, len(tasks), size)
        ]
        results, ranges = _joined(None, *self._compute(groups, stage, needed))
        if id is not None:
            ordered = sorted(filter(None, ranges), key=lambda ids: ids.least)
            if any(lower.most >= upper.least for lower, upper in pairwise(ordered)):
                self._refuse_shared_ids(id)
            self._checked[id] = Landmarks.joined([ids.landmarks for ids in ordered])
            self._unchecked = None
        return results

    def _compute(self, tasks: list[object], stage: str, columns: list[object]) -> list[Any]:
        try:
            return compute(tasks, stage)
        except (SurveyError, MemoryError):
            raise
        except Exception:
            # Dask does not say which partition it failed to read, so try them in turn.
            for name, rows in zip(self._names, self._partitions(columns), strict=True):
                try:
                    compute(
                        [dask.delayed(_length)(rows, columns)], "Looking for the faulty partition"
                    )
                except Exception as error:
                    reason = " ".join(str(error).split())[:300]
                    raise SurveyError(
                        f"Partition {name} cannot be read ({type(error).__name__}: {reason}). "
                        "Give every partition the same columns and types."
                    ) from error
            raise

    def _refuse_shared_ids(self, id: str) -> None:
        """The partitions' ranges of id codes overlap, so the codes themselves must meet."""
        column, stage = [find_column(self.columns, id)], "Checking that no id repeats"
        tasks = self._tasks(partial(unit_codes, id=id), column, None)
        tables = [dask.delayed(_code_table)(task) for task in tasks]
        if sum(self.lengths) <= MOST_COLLECTED_IDS:
            twice = _repeated(pd.concat(compute(tables, stage)))
        else:
            import dask.dataframe as dd

            codes = dd.from_delayed(tables, meta={"code": "uint64"}, verify_meta=False)
            buckets = codes.shuffle("code", npartitions=sum(self.lengths) // 4_000_000 + 2)
            found = [dask.delayed(_repeated)(bucket) for bucket in buckets.to_delayed()]
            twice = np.concatenate(compute(found, stage))
        if not len(twice):
            return
        seen: dict[str, str] = {}  # Two texts may share a code by chance.
        tasks = self._tasks(partial(_rows_with, id=id, codes=twice[:100]), column, None)
        for name, (results, _) in zip(self._names, compute(tasks, stage), strict=True):
            for value, row in (pair for result in results for pair in result):
                if value in seen:
                    raise repeated_id(id, value, seen[value], f"{row} in partition {name}")
                seen[value] = f"{row} in partition {name}"


def _length(rows: Any, columns: list[Any]) -> int:
    return len(rows.read(columns) if isinstance(rows, Piece) else rows)


def _code_table(outcome: tuple[list[object], object]) -> pd.DataFrame:
    return pd.DataFrame({"code": np.concatenate([np.empty(0, np.uint64), *outcome[0]])})


def _repeated(table: pd.DataFrame) -> Any:
    codes = np.sort(table["code"].to_numpy())
    return np.unique(codes[1:][codes[1:] == codes[:-1]])[:100]


def _rows_with(part: Part, id: str, codes: Any) -> list[tuple[str, str]]:
    rows = np.flatnonzero(np.isin(unit_codes(part, id), codes)).tolist()
    return [(text(part.column(id).iloc[row]), part.row_name(row)) for row in rows]
