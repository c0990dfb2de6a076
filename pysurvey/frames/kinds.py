"""Tell a column of amounts from a column of labels."""

import pandas as pd

from pysurvey.errors import SurveyError, quoted
from pysurvey.frames.columns import Part, numbers
from pysurvey.frames.labels import Label, encode, plain

MOST_LABELS = 200
_FEW = 30


def labels_of(part: Part, name: str) -> tuple[Label, ...] | None:
    """None for amounts. Text, truths and categories are labels, in sorted or declared order."""
    column = part.column(name)
    if isinstance(column.dtype, pd.CategoricalDtype) and column.cat.ordered:
        encode(part, name)  # To refuse blanks.
        return _few(name, tuple(map(plain, column.cat.categories)))
    kind = pd.api.types.infer_dtype(column)
    if (
        kind in ("integer", "floating", "mixed-integer-float", "decimal")
        or column.dtype.kind in "mMc"
    ):
        return None
    if kind not in ("categorical", "boolean"):
        distinct = pd.Series(column.dropna().unique())
        share = pd.to_numeric(distinct, errors="coerce").notna().mean()
        is_doubted = name in part.rows.attrs.get("doubts", {})
        # Amounts that a few words or an unclear decimal mark have left as text.
        if (
            is_doubted
            or (0.9 <= share < 1 and len(distinct) > _FEW)
            or (
                share == 1
                and distinct.astype(str).str.contains(r"\.").mean() > 0.5
                and len(distinct) > MOST_LABELS
            )
        ):
            numbers(part, name)
            return None
    return _few(name, encode(part, name)[1])


def _few(name: str, labels: tuple[Label, ...]) -> tuple[Label, ...]:
    if len(labels) > MOST_LABELS:
        raise SurveyError(
            f"Column {quoted(name)} has {len(labels):,} labels, and the limit is {MOST_LABELS}. "
            "Merge labels; or if they are amounts, give them as numbers."
        )
    return labels
