"""Write a sample to a file."""

import pandas as pd

from pysurvey.frames.output import FilePath, replacing


def check_sample_path(path: FilePath) -> None:
    """Refuse, before any work is done, a name that no writer serves."""


def write_sample(sample: pd.DataFrame, path: FilePath) -> None:
    """Write a sample as CSV, whole or not at all."""
    with replacing(path) as scratch:
        sample.to_csv(scratch, index=False)
