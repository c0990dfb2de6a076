"""What a reader is told of a result, in the terminal, a report and notebooks alike."""

from typing import NamedTuple

import pandas as pd

Facts = list[tuple[str, str]]


class Description(NamedTuple):
    """`facts` is the headline, as pairs of a name and a text."""

    title: str
    facts: Facts
    tables: list[pd.DataFrame]
    warnings: tuple[str, ...] = ()
