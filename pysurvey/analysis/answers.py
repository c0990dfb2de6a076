"""Take the answers from a sample, and deal with its blanks."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from pysurvey.arrays import Bools, Floats
from pysurvey.designs import samples
from pysurvey.errors import SurveyError, plural, quoted
from pysurvey.frames.columns import Part, find_column, numbers, refuse_rows
from pysurvey.options import choice


class Answers(NamedTuple):
    """A value for each row, the rows whose value counts, and what a reader must know of that."""

    values: Floats
    answered: Bools
    cautions: tuple[str, ...] = ()


def study_column(rows: pd.DataFrame, study: str) -> str:
    name = str(find_column(rows.columns, study))
    if name in samples.ADDED and samples.KEPT + name in rows:
        raise SurveyError(
            f"In a sample, {quoted(name)} belongs to the design. "
            f"The frame's column of that name is now {quoted(samples.KEPT + name)}: use that."
        )
    return name


def read(rows: pd.DataFrame, study: str, missing: str) -> Answers:
    part = Part(rows)
    values = numbers(part, study, allow_missing=True)
    blanks = np.isnan(values)
    if choice("missing", missing, ("refuse", "reweight", "zero")) == "refuse":
        way_out = (
            'If the question does not apply to them, count them as zero with missing="zero". If '
            'they did not answer, pass missing="reweight" to reweight within strata. If both '
            "occur, write the zeros in and then reweight."
        )
        refuse_rows(part, study, blanks, "missing", way_out)
    if missing == "zero" or not blanks.any():
        return Answers(np.where(blanks, 0.0, values), np.ones(len(values), bool))
    caution = (
        f"{plural(int(blanks.sum()), 'row')} with no answer left out, and the others reweighted. "
        "This assumes that answers are missing at random within each stratum, and that no blank "
        "stands for zero."
    )
    return Answers(values, ~blanks, (caution,))
