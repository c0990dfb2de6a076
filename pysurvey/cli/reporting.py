"""The command that repeats the work, for ``--report``."""

import os
import shlex
import subprocess
import sys


def repeating(seed: int | None) -> str:
    """The command that is running, with the seed that was chosen if it named none."""
    words = ["pysurvey", *sys.argv[1:]]
    if seed is not None and not any(word.partition("=")[0] == "--seed" for word in words):
        end = words.index("--") if "--" in words else len(words)
        words[end:end] = ["--seed", str(seed)]
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
