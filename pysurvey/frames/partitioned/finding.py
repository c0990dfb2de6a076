"""Find the files of a folder or a pattern: each once, in natural order.

The search of `pyarrow.dataset` takes no pattern, and lists a file again for every link and every
turn of a loop that leads to it.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from dask.utils import natural_sort_key

from pysurvey.errors import SurveyError, listing, quoted, warn
from pysurvey.frames.formats import content
from pysurvey.frames.output import FilePath, is_many, shown
from pysurvey.frames.partitioned import hive, logs
from pysurvey.frames.patterns import ANY_DEPTH, DATA_ENDINGS, Pattern, Places, is_hidden


class _Match(NamedTuple):
    path: Path
    is_folder: bool


def find_files(path: FilePath) -> dict[Path, hive.Keys]:
    """The files of a folder, a pattern or one file, with the values that their folders name."""
    root = Path(os.path.expanduser(path))  # noqa: PTH111  (It never raises.)
    if not is_many(path):
        if not os.path.isfile(root):  # noqa: PTH113
            content.load(path)  # Says what is wrong: a misspelt name, or a URL.
            raise SurveyError(f"{shown(path)} cannot be read in partitions. Give a regular file.")
        return {root: {}}
    pattern = Pattern.of(path)
    files = _in_folder(root) if os.path.isdir(root) else _matching(pattern, path)  # noqa: PTH112
    if not files:
        raise SurveyError(f"No Parquet or CSV file is found at {shown(path)}. Check the name.")
    files.sort(key=lambda file: (natural_sort_key(str(file)), str(file)))
    return _each_once({file: hive.keys(file.parent, pattern.top) for file in files}, pattern.top)


def _in_folder(folder: Path) -> list[Path]:
    files = logs.current(_below(folder))
    if others := sorted(file.name for file in files if not DATA_ENDINGS.search(file.name)):
        raise SurveyError(
            f"{shown(folder)} holds files that are neither Parquet nor CSV "
            f"({listing(map(quoted, others))}). "
            'Choose the files of the frame with a pattern, such as "folder/*.parquet".'
        )
    return files


def _below(folder: Path) -> list[Path]:
    return [match.path for match in _matches(Pattern(folder, (ANY_DEPTH,)))]


def _matching(pattern: Pattern, path: FilePath) -> list[Path]:
    """A folder that matches stands for its files, unless it is a bystander among files."""
    matches = list(_matches(pattern))
    files = logs.current([match.path for match in matches if not match.is_folder])
    if os.fspath(path).endswith(("/", os.sep)):
        files = []
    hidden = [file.name for file in files if is_hidden(file.name)]
    if hidden and pattern.levels[-1][0] not in "._":
        warn(
            f"{shown(path)} takes in {listing(map(quoted, sorted(hidden)))}, though programs keep "
            'their own records under names that start with "_". Move out any that holds no units.'
        )
    takes_all = not files
    for folder in (match.path for match in matches if match.is_folder):
        if takes_all or "=" in folder.name or DATA_ENDINGS.search(folder.name):
            files += _in_folder(folder)
        elif any(DATA_ENDINGS.search(file.name) for file in _below(folder)):
            warn(
                f"{shown(path)} matches files and also the folder {shown(folder)}, whose files "
                'are left out. Put "**/" in the pattern to read them, or end it as the files end.'
            )
    return files


def _matches(pattern: Pattern) -> Iterator[_Match]:
    if os.path.isdir(pattern.top):  # noqa: PTH112
        yield from _walk(pattern, pattern.top, pattern.start, (pattern.top.resolve(),))


def _walk(
    pattern: Pattern, folder: Path, places: Places, trail: tuple[Path, ...]
) -> Iterator[_Match]:
    """`trail` holds the real places of this folder and of those that led to it."""
    try:
        with os.scandir(folder) as listed:
            entries = list(listed)
    except OSError as error:
        raise SurveyError(
            f"Cannot read the folder {shown(folder)}: {error.strerror}. Make it readable, or "
            "choose the files of the frame with a pattern that leaves it out."
        ) from error
    for entry in entries:
        path, onwards = folder / entry.name, pattern.after(places, entry.name)
        is_taken = pattern.takes_file(places, entry.name)
        if not onwards and not (is_taken and entry.is_file()):
            continue
        if entry.is_symlink() and not os.path.exists(path):  # noqa: PTH110
            if is_taken or not path.suffix or "=" in entry.name:  # It may have been a folder.
                raise SurveyError(
                    f"{shown(path)} is a link to {shown(path.readlink())}, which leads nowhere. "
                    "Restore that part of the frame, or remove the link."
                )
        elif entry.is_dir():
            real = path.resolve()
            if any(passed.is_relative_to(real) for passed in trail):
                continue
            if is_taken and pattern.levels[-1] != ANY_DEPTH:
                yield _Match(path, is_folder=True)
            if min(onwards) < len(pattern.levels):
                yield from _walk(pattern, path, onwards, (*trail, real))
        elif is_taken and entry.is_file() and not entry.name.endswith("_$folder$"):
            yield _Match(path, is_folder=False)


def _each_once(files: dict[Path, hive.Keys], top: Path) -> dict[Path, hive.Keys]:
    """Of several ways to one file, keep the first, or rather one that passes no link."""
    ways: dict[object, list[Path]] = {}
    for file in files:
        status = file.stat()  # Some file systems number every file 0.
        ways.setdefault((status.st_dev, status.st_ino or file.resolve()), []).append(file)
    real_top, kept = top.resolve(), set()
    for paths in ways.values():
        best = paths[0]
        if len(paths) > 1:
            direct = [file for file in paths if file.resolve() == real_top / file.relative_to(top)]
            best = max(direct or paths, key=lambda file: len(files[file]))
        for other in paths:
            if any(files[best].get(name, value) != value for name, value in files[other].items()):
                raise SurveyError(
                    f"{shown(best)} and {shown(other)} are links to one file, and their folders "
                    "give its rows different values. Remove one of them."
                )
        kept.add(best)
    return {file: keys for file, keys in files.items() if file in kept}
