"""The columns that a draw adds to the frame's rows."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats, Ints
from pysurvey.errors import SurveyError, warn
from pysurvey.frames.columns import Part, numbers, refuse_rows
from pysurvey.frames.labels import Label, positions

STRATUM, PROBABILITY, WEIGHT = "stratum", "inclusion_probability", "weight"
ADDED = (STRATUM, PROBABILITY, WEIGHT)
KEPT = "frame_"  # Put before the name of a frame's column that one of these would overwrite.

FOREIGN = "The sample is not of this design"


def with_design_columns(
    rows: pd.DataFrame, labels: Sequence[Label], strata: Ints, probabilities: Floats
) -> pd.DataFrame:
    """The drawn rows with their stratum, probability and weight. No column is lost."""
    added = {
        STRATUM: pd.Index(labels).take(strata),
        PROBABILITY: probabilities,
        WEIGHT: 1 / probabilities,
    }
    if STRATUM in rows and np.array_equal(positions(rows[STRATUM], labels), strata):
        del added[STRATUM]
    for name in added:
        if name in rows:
            rows = _set_aside(rows, name)
            warn(f'The frame has its own column "{name}". In the sample it is "{KEPT}{name}".')
    return rows.assign(**added)


def _set_aside(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    if KEPT + name in rows:
        rows = _set_aside(rows, KEPT + name)
    return rows.rename(columns={name: KEPT + name})


def is_sample(rows: pd.DataFrame) -> bool:
    return STRATUM in rows and PROBABILITY in rows


def frame_columns(rows: pd.DataFrame) -> Part:
    """Rows of a sample, with any column that the draw set aside under its own name again."""
    kept = {KEPT + name: name for name in ADDED if KEPT + name in rows and name in rows}
    return Part(rows.drop(columns=list(kept.values())).rename(columns=kept) if kept else rows)


def check_probabilities(rows: pd.DataFrame, probabilities: Floats) -> None:
    """Refuse a sample that carries other probabilities than the design gives its rows."""
    if PROBABILITY not in rows:
        return
    part = Part(rows)
    # A spreadsheet may save as few digits as it shows.
    differs = ~np.isclose(numbers(part, PROBABILITY), probabilities, rtol=1e-5, atol=1e-9)
    try:
        way_out = "Use the design that it was drawn with."
        refuse_rows(part, PROBABILITY, differs, "not the design's", way_out)
    except SurveyError as error:
        raise SurveyError(f"{FOREIGN}. {error}") from None
