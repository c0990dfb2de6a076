"""Write files whole or not at all, and never over an input."""

import os
import re
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from pysurvey.errors import SurveyError, quoted
from pysurvey.frames.patterns import Pattern, has_wildcard

FilePath = str | os.PathLike[str]
_URL = re.compile(r"(\w+::)*[A-Za-z][\w+.-]+:[/\\]")  # A Path keeps only one of the slashes.


def is_many(path: FilePath) -> bool:
    """Whether a path names a folder of files, or is a pattern. A URL is neither."""
    name = os.path.expanduser(path)  # noqa: PTH111  (These never raise, unlike their Path twins.)
    is_url = (start := _URL.match(name)) and not os.path.isdir(start[0])  # noqa: PTH112
    return os.path.isdir(name) or (has_wildcard(name) and not is_url)  # noqa: PTH112


def shown(path: FilePath) -> str:
    return quoted(os.fspath(path), 300)


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """A scratch file to write, which takes the place of `path` only if the block succeeds."""
    check_outputs([path], [])
    target = Path(path).resolve()
    scratch = target.with_name(f".{secrets.token_hex(4)}-{Path(path).name[-100:]}")
    try:
        scratch.touch(target.stat().st_mode & 0o777 if target.exists() else 0o666)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        reason = error.strerror or error
        raise SurveyError(f"Cannot write {shown(path)}: {reason}. Choose another place.") from error
    finally:
        if scratch.exists():
            scratch.unlink()


def _same(first: Path, second: Path) -> bool:
    if first.exists() and second.exists():
        return first.samefile(second)
    return first.resolve() == second.resolve()


def _would_join(path: Path, frame: Path) -> bool:
    """Whether a new file would be read as a part of a folder or a pattern."""
    if frame.is_dir() and path.resolve().is_relative_to(frame.resolve()):
        return True
    return is_many(frame) and Pattern.of(frame).would_take(path)


def check_outputs(outputs: Iterable[FilePath | None], inputs: Iterable[FilePath | None]) -> None:
    """Refuse, before any work is done, outputs that cannot or must not be written."""
    taken = [(Path(path), "an input") for path in inputs if path is not None]
    for path in (Path(output) for output in outputs if output is not None):
        try:
            if path.exists() and not path.is_file():
                raise SurveyError(f"{shown(path)} is not a regular file. Give a file name.")
            if not path.resolve().parent.is_dir():
                raise SurveyError(f"There is no folder {shown(path.parent)}. Create it first.")
            for other, role in taken:
                if _same(path, other):
                    raise SurveyError(f"{shown(path)} is also {role}. Choose another name.")
                if _would_join(path, other):
                    raise SurveyError(
                        f"{shown(path)} would be among the files of the frame, {shown(other)}. "
                        "Write it somewhere else."
                    )
        except OSError as error:
            raise SurveyError(f"Cannot write {shown(path)}: {error.strerror}.") from error
        taken.append((path, "another output"))
