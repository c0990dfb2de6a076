"""Writes int96.parquet. Run it in this folder with pyarrow 16.0.0, whose way it records."""

from datetime import datetime

import pyarrow as pa
import pyarrow.parquet

early = datetime(1960, 5, 5, 10, 30)
table = pa.table(
    {
        "near": [early, datetime(2024, 1, 5, 10, 30), None],
        "far": [early, datetime(1500, 1, 1, 1), datetime(9999, 12, 31)],
    }
)
pa.parquet.write_table(
    table, "int96.parquet", use_deprecated_int96_timestamps=True, store_schema=False
)
