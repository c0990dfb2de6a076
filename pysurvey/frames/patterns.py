"""Which paths a folder or a pattern takes in. Finding the files and guarding them share this."""

import os
import re
from collections.abc import Iterable
from fnmatch import fnmatch
from pathlib import Path
from typing import NamedTuple

ANY_DEPTH = "**"
DATA_ENDINGS = re.compile(r"(?i)\.(parquet|parq|pq|(csv|tsv)(\.(gz|bz2|xz|zst|zip))?)$")

Places = frozenset[int]


def has_wildcard(name: str) -> bool:
    """Whether a path is a pattern. One that exists stands for itself, as does ``data [2024]``."""
    return bool(re.search(r"[*?\[]", name)) and not os.path.lexists(name)


def is_hidden(name: str) -> bool:
    """Programs keep their own records under such names. ``_year=2024`` is a column's value."""
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


class Pattern(NamedTuple):
    """The folder `top`, and what the names below it must match, level by level.

    A walk from `top` keeps its `Places`: the levels of the pattern that it may have come to.
    """

    top: Path
    levels: tuple[str, ...]

    @classmethod
    def of(cls, path: str | os.PathLike[str]) -> "Pattern":
        """A folder counts as all that is below it."""
        parts = Path(os.path.expanduser(path)).parts  # noqa: PTH111  (It never raises.)
        for at in range(len(parts)):
            if has_wildcard(str(Path(*parts[: at + 1]))):
                return cls(Path(*parts[:at]), parts[at:])
        return cls(Path(*parts), (ANY_DEPTH,))

    @property
    def start(self) -> Places:
        return self._onwards([0])

    def after(self, places: Places, name: str) -> Places:
        """The places one name further on. A hidden name needs a level that starts as it does."""
        reached = []
        for at in places - {len(self.levels)}:
            level = self.levels[at]
            if is_hidden(name) and level[0] != name[0]:
                continue
            if level == ANY_DEPTH:
                reached.append(at)
            elif name == level or fnmatch(name, level):
                reached.append(at + 1)
        return self._onwards(reached)

    def is_complete(self, places: Places) -> bool:
        return len(self.levels) in places

    def takes_file(self, places: Places, name: str) -> bool:
        """Whether the file of this name, in a folder at these places, is one of the pattern's.

        ``*.csv`` takes ``_north.csv``, as in a shell. No pattern takes ``_SUCCESS`` unasked.
        """
        last, level = len(self.levels) - 1, self.levels[-1]
        is_data = DATA_ENDINGS.search(name) or not level.endswith("*")
        if name.startswith("_") and is_data and level != ANY_DEPTH:
            return last in places and fnmatch(name, level)
        return self.is_complete(self.after(places & {last}, name))

    def _onwards(self, places: Iterable[int]) -> Places:
        """``**`` may stand for no folder at all."""
        reached = set(places)
        for at, level in enumerate(self.levels):
            if at in reached and level == ANY_DEPTH:
                reached.add(at + 1)
        return frozenset(reached)

    def would_take(self, file: Path) -> bool:
        """Whether a file, as it is spelt or where it leads, is in reach. It need not exist."""
        for spell in (os.path.abspath, os.path.realpath):
            top, path = Path(spell(self.top)), Path(spell(file))
            if path.parent.is_relative_to(top):
                places = self.start
                for name in path.parent.relative_to(top).parts:
                    places = self.after(places, name)
                    if self.is_complete(places) and not is_hidden(path.name):
                        return True
                if self.takes_file(places, path.name):
                    return True
        return False
