"""The columns that a draw adds to the frame's rows, and their checks when a sample comes back."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.errors import SurveyError, quoted, warn
from pysurvey.frames import spreadsheets
from pysurvey.frames.columns import Part, find_column, has_column, numbers, refuse_rows
from pysurvey.frames.labels import Label, positions

STRATUM, PROBABILITY, WEIGHT = "stratum", "inclusion_probability", "weight"
RESERVE = "reserve"
ADDED = (STRATUM, PROBABILITY, WEIGHT)
KEPT = "frame_"  # Put before the name of a frame's column that one of these would overwrite.

FOREIGN = "The sample is not of this design"
SECOND_PHASE = (
    "The frame of this design has the columns of a sample. If it is itself a sample, the estimates "
    "describe that first sample and not the population. For the population's total, estimate the "
    "answer times the first weight "
    f'("{KEPT}{WEIGHT}"); its standard error then leaves out the error of the first sample.'
)
_OWN_WEIGHTS = (
    "Estimates use the design's weights. To adjust them for non-response or to known totals, use "
    'design.survey or pysurvey tabulate, or leave the answers blank and pass missing="reweight". '
    "For weights of your own, use pysurvey.Survey."
)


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
            rows = making_room(rows, name)
    return rows.assign(**added)


def with_reserves(sample: pd.DataFrame, turns: Ints) -> pd.DataFrame:
    """A reserve has no probability and no weight until it is known how many were released."""
    if has_column(sample.columns, RESERVE):
        sample = making_room(sample, RESERVE)
    blanks = {name: sample[name].mask(turns > 0) for name in (PROBABILITY, WEIGHT)}
    return sample.assign(**blanks, **{RESERVE: turns})


def making_room(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    """Set the frame's own column of this name aside, and say so."""
    warn(f'The frame has its own column "{name}". In the sample it is "{KEPT}{name}".')
    return set_aside(rows, name if name in rows else find_column(rows.columns, name))


def set_aside(rows: pd.DataFrame, name: str) -> pd.DataFrame:
    if KEPT + name in rows:
        rows = set_aside(rows, KEPT + name)
    return rows.rename(columns={name: KEPT + name})


def is_sample(rows: pd.DataFrame) -> bool:
    return STRATUM in rows and PROBABILITY in rows


def frame_columns(rows: pd.DataFrame) -> Part:
    """Rows of a sample, with any column that the draw set aside under its own name again."""
    kept = {KEPT + name: name for name in ADDED if KEPT + name in rows and name in rows}
    return Part(rows.drop(columns=list(kept.values())).rename(columns=kept) if kept else rows)


def kept_name(name: str) -> str:
    """What a sample calls this column of the frame."""
    return KEPT + name if name in ADDED else name


def study_column(rows: pd.DataFrame, study: str) -> str:
    name = str(find_column(rows.columns, study))
    if name in ADDED and KEPT + name in rows:
        raise SurveyError(
            f"In a sample, {quoted(name)} belongs to the design. "
            f"The frame's column of that name is now {quoted(KEPT + name)}: use that."
        )
    return name


def has_weights(columns: Sequence[object], reads: Sequence[str]) -> bool:
    """Whether a frame is a sample. A "weight" by itself, or as the size, may be one of goods."""
    return has_column(columns, PROBABILITY) or (
        has_column(columns, STRATUM)
        and has_column(columns, WEIGHT)
        and not has_column(reads, WEIGHT)
    )


def has_unequal_probabilities(part: Part) -> bool:
    return has_column(part.rows.columns, PROBABILITY) and part.column(PROBABILITY).nunique() > 1


def recased(rows: pd.DataFrame) -> pd.DataFrame:
    """A sample whose headings another program has put in capitals, with the design's as drawn."""
    if PROBABILITY in rows or not has_column(rows.columns, PROBABILITY):
        return rows
    names = [*ADDED, *(KEPT + name for name in ADDED)]
    found = {find_column(rows.columns, x): x for x in names if has_column(rows.columns, x)}
    return rows.rename(columns=found)


def domain_cautions(rows: pd.DataFrame, by: str) -> list[str]:
    """Where domains are named by a column that both the design and the frame have."""
    return [
        f"The domains are by the design's \"{name}\". The frame's column of that name is now "
        f'"{KEPT}{name}".'
        for name in kept_columns(rows)
        if name in by.split(" | ")
    ]


def kept_columns(rows: pd.DataFrame) -> list[str]:
    """The frame's names for the columns that the draw set aside."""
    return [name for name in ADDED if KEPT + name in rows]


def respelt(rows: pd.DataFrame, labels: Mapping[str, Sequence[Label]]) -> pd.DataFrame:
    """The rows, with the codes that a spreadsheet has made numbers of as the design has them."""
    for name, known in labels.items():
        if has_column(rows.columns, name):
            column = find_column(rows.columns, name)
            if (restored := spreadsheets.codes_restored(rows[column], known)) is not None:
                rows = rows.copy(deep=False)
                rows[column] = restored
    return rows


def before_rounding(part: Part, name: str) -> tuple[Floats, Floats]:
    """The least and the most that each number of a column can have been. Blanks give NaN.

    A sample's weights narrow down its probabilities.
    """
    values = numbers(part, name, allow_missing=True)
    slack = spreadsheets.rounding(values, least_decimals=2 if name == PROBABILITY else 0)
    low, high = values - slack, values + slack
    if name == PROBABILITY and WEIGHT in part.rows:
        with np.errstate(divide="ignore"):
            most, least = 1 / np.array(before_rounding(part, WEIGHT))
        agree = (least <= high) & (low <= most)
        low, high = (
            np.where(agree, np.fmax(low, least), low),
            np.where(agree, np.fmin(high, most), high),
        )
    return low, high


def nudged(part: Part, names: Sequence[str], way: int) -> Part:
    """The rows with these numbers at their least (`way` -1) or most (1) before rounding."""
    rows = part.rows.copy(deep=False)
    for name in names:
        rows[find_column(rows.columns, name)] = before_rounding(part, name)[way > 0]
    return Part(rows)


def _differ(part: Part, name: str, exact: Floats) -> Bools:
    """Where a column has other values, to the digits that it shows."""
    differs = np.abs(numbers(part, name, allow_missing=True) - exact) > 1e-5 * exact + 1e-9
    if differs.any():
        low, high = before_rounding(part, name)
        differs &= (exact < low) | (high < exact)
    return differs


def check_probabilities(rows: pd.DataFrame, probabilities: Floats) -> None:
    """Refuse a sample that carries other probabilities than the design gives its rows."""
    if PROBABILITY not in rows:
        return
    part = Part(rows[[PROBABILITY]])
    differs = _differ(part, PROBABILITY, probabilities)
    try:
        way_out = "Use the design that it was drawn with."
        refuse_rows(part, PROBABILITY, differs, "not the design's", way_out)
    except SurveyError as error:
        raise SurveyError(f"{FOREIGN}. {error}") from None


def check_weights(rows: pd.DataFrame, weights: Floats, reads: Sequence[str]) -> None:
    """Refuse weights that were changed, since no estimate would use them."""
    if WEIGHT in rows:
        is_size = WEIGHT in reads and KEPT + WEIGHT not in rows
    else:
        is_size = has_column(reads, WEIGHT)
    if is_size or not (WEIGHT in rows or (is_sample(rows) and has_column(rows.columns, WEIGHT))):
        return
    part = Part(rows)
    try:
        refuse_rows(part, WEIGHT, _differ(part, WEIGHT, weights), "not the design's", _OWN_WEIGHTS)
    except SurveyError:
        if WEIGHT in rows and (
            PROBABILITY in rows
            or KEPT + WEIGHT in rows
            or (STRATUM in rows and STRATUM not in reads)
        ):
            raise
        # These may be rows of the frame, with a column of its own by that name.
        warn(f'Column "{WEIGHT}" does not hold the weights of the design. {_OWN_WEIGHTS}')
