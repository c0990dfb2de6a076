"""Tables that keep old files beside current ones, and a log that says which are which.

Delta Lake's log is read as its PROTOCOL.md lays down. Iceberg and Hudi tables are refused.
"""

import json
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from pysurvey.errors import SurveyError, quoted
from pysurvey.frames.output import shown
from pysurvey.frames.partitioned import hive
from pysurvey.frames.patterns import is_hidden

_DELTA, _HUDI, _ICEBERG = "a Delta Lake", "a Hudi", "an Iceberg"
_COMMIT = re.compile(r"(\d+)\.json")
_CHECKPOINT = re.compile(r"(\d+)\.checkpoint(?:\.\d+\.(\d+))?\.parquet")
# Features that leave a file's rows as they are, or whose use shows in the actions themselves.
_KNOWN_FEATURES = {
    "columnMapping",
    "deletionVectors",
    "timestampNtz",
    "typeWidening",
    "vacuumProtocolCheck",
}


def current(files: list[Path]) -> list[Path]:
    """The files, less those that a table's log does not count among its rows."""
    owners: dict[Path, Path | None] = {}
    live: dict[Path, set[Path]] = {}
    kept = []
    for file in files:
        if file.suffix.lower() != ".parquet":
            kept.append(file)
            continue
        real = file.resolve()
        spelt = Path(os.path.abspath(file))  # noqa: PTH100  (The table's files may be links.)
        table = _owner(spelt.parent, owners) or _owner(real.parent, owners)
        if table is not None and table not in live:
            live[table] = _delta_files(table)
        if table is None or real in live[table]:
            kept.append(file)
    if files and not kept:
        raise _refusal(next(iter(live)), _DELTA, "its log counts none of these files as current")
    return kept


def _owner(folder: Path, known: dict[Path, Path | None]) -> Path | None:
    """The Delta table that a folder lies in, if any."""
    if folder not in known:
        reason = "its files may hold rows that were since changed or deleted"
        if os.path.isdir(folder / ".hoodie"):  # noqa: PTH112  (It never raises.)
            raise _refusal(folder, _HUDI, reason)
        if folder.name == "data" and any((folder.parent / "metadata").glob("*.metadata.json*")):
            raise _refusal(folder.parent, _ICEBERG, reason)
        if os.path.isdir(folder / "_delta_log"):  # noqa: PTH112
            known[folder] = folder
        elif folder == folder.parent or is_hidden(folder.name):
            known[folder] = None
        else:
            known[folder] = _owner(folder.parent, known)
    return known[folder]


def _refusal(table: Path, kind: str, reason: str) -> SurveyError:
    return SurveyError(
        f"{shown(table)} is {kind} table, and {reason}. Read it with its own library and pass "
        "the Dask or pandas DataFrame, or export it to a folder of plain Parquet files."
    )


def _delta_files(table: Path) -> set[Path]:
    try:
        return _replayed(table)
    except SurveyError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError) as error:
        reason = f"its _delta_log cannot be read ({quoted(error)})"
        raise _refusal(table, _DELTA, reason) from error


def _replayed(table: Path) -> set[Path]:
    """The real paths of the files that were added and not removed."""
    added: dict[str, object] = {}
    latest: dict[str, object] = {"protocol": {}, "metaData": {}}
    for actions in _versions(table):
        for action in (each["remove"] for each in actions if each.get("remove")):
            added.pop(unquote(action["path"]), None)
        added |= {unquote(each["add"]["path"]): each["add"] for each in actions if each.get("add")}
        latest |= {kind: each[kind] for each in actions for kind in latest if each.get(kind)}
    if reason := _obstacle(table, added, latest["protocol"], latest["metaData"]):
        raise _refusal(table, _DELTA, reason)
    return {(table / name).resolve() for name in added}


def _obstacle(table: Path, added: dict[str, Any], protocol: Any, described: Any) -> str | None:
    """Why the current files, read as plain Parquet, would not be the table."""
    if unknown := sorted(set(protocol.get("readerFeatures") or ()) - _KNOWN_FEATURES):
        return f"its _delta_log asks for the feature {quoted(unknown[0])}"
    if dict(described.get("configuration") or ()).get("delta.columnMapping.mode", "none") != "none":
        return "its _delta_log gives the columns other names than its files do"
    for name, action in added.items():
        if action.get("deletionVector"):
            return "its _delta_log marks rows of its files as deleted"
        if ".." in Path(name).parts or Path(name).is_absolute() or not (table / name).is_file():
            return f"its _delta_log lists {shown(name)}, which is not in the folder"
        named = hive.keys((table / name).parent, table)
        if dict(action.get("partitionValues") or ()).keys() - named.keys():
            return "its _delta_log holds columns that neither its files nor its folders do"
    return None


def _versions(table: Path) -> Iterator[list[dict[str, Any]]]:
    """The actions of the last whole checkpoint, and then those of each later commit."""
    import pyarrow.parquet

    commits: dict[int, Path] = {}
    checkpoints: dict[tuple[int, int], list[Path]] = {}
    for file in (table / "_delta_log").iterdir():
        if found := _COMMIT.fullmatch(file.name):
            commits[int(found[1])] = file
        elif found := _CHECKPOINT.fullmatch(file.name):
            checkpoints.setdefault((int(found[1]), int(found[2] or 1)), []).append(file)
    whole = (key for key, files in checkpoints.items() if len(files) == key[1])
    start = max(whole, default=(-1, 0))
    for file in checkpoints.get(start, ()):
        with pyarrow.parquet.ParquetFile(file) as checkpoint:
            yield checkpoint.read(["add", "protocol", "metaData"]).to_pylist()
    for version in range(start[0] + 1, max(commits, default=0) + 1):
        if version not in commits:
            raise _refusal(table, _DELTA, f"its _delta_log lacks version {version}")
        lines = commits[version].read_bytes().splitlines()
        yield [json.loads(line) for line in lines if line.strip()]
