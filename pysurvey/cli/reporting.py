"""``--report``: the page, with the command that repeats the work."""

import os
import shlex
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from pysurvey.report import page

if TYPE_CHECKING:
    from pysurvey.designs.base import Design
    from pysurvey.frames.source import Source
    from pysurvey.planning.compare import Comparison


def write_report(
    path: Path,
    design: "Design",
    frame: "Source | None",
    *,
    seed: int | None,
    warnings: Iterable[str],
) -> None:
    page.write_report(path, design, frame, seed=seed, warnings=warnings, command=_command(seed))


def write_comparison_report(
    path: Path, comparison: "Comparison", *, warnings: Iterable[str]
) -> None:
    page.write_comparison(path, comparison, warnings=warnings, command=_command(None))


def _command(seed: int | None) -> str:
    """The command that is running, with the seed that was chosen if it named none."""
    words = ["pysurvey", *sys.argv[1:]]
    if seed is not None and not any(word.partition("=")[0] == "--seed" for word in words):
        end = words.index("--") if "--" in words else len(words)
        words[end:end] = ["--seed", str(seed)]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
