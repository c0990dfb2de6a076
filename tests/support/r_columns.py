"""What the columns of ``tests/files/data/columns.R`` hold, by whichever way they arrive."""

from pathlib import Path

import pandas as pd

DATA = Path(__file__).resolve().parents[1] / "frames" / "formats" / "data"

COLUMNS = {
    "falling": [3, 2, 1],
    "codes": [1, None, 3],
    "range": [None, 2, None],
    "both": [None, 5, None],
    "letters": ["a", None, "b"],
    "tagged": [1, None, 3],
    "fields": ["2024-01-05 09:30", None, "2024-07-05 08:30"],
    "whole_time": ["1970-01-01 00:00", None, "1970-01-02 00:00"],
    "day": ["2024-01-05 00:00", None, "9999-12-31 00:00"],
    "whole_day": ["1970-01-02 00:00", None, "1970-01-03 00:00"],
    "span": [1, None, 3],
    "scaled": [-1, 0, 1],
    "level": ["x", None, "y"],
    "matrix.a": [1, 2, 3],
    "matrix.2": [4, 5, 6],
    "nested.p": ["u", None, "w"],
    "nested.q": [0.5, 1.5, 2.5],
    "single": [1.5, None, None],
    "named": [1.5, 2.5, 3.5],
    "spelt": ["100000", None, "7"],
    "spelt_real": ["0.3", None, "1e+05"],
    "sorted": [0.5, 1.5, 2.5],
    "flag": [True, None, False],
    "byte": ["01", "02", "ff"],
}


def cells(frame):
    """The columns as lists, with None for whatever is missing and times to the minute."""

    def cell(value):
        if not isinstance(value, list) and pd.isna(value):
            return None
        return str(value)[:16] if hasattr(value, "year") else value

    return {name: [cell(value) for value in column] for name, column in frame.items()}
