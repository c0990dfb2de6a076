"""Take the answers from a sample, and deal with its blanks."""

from typing import Literal, NamedTuple, get_args

import numpy as np
import pandas as pd

from pysurvey.arrays import Bools, Floats
from pysurvey.errors import plural
from pysurvey.frames.columns import Part, numbers, refuse_rows
from pysurvey.options import choice

Missing = Literal["refuse", "reweight", "zero"]


class Answers(NamedTuple):
    """A value for each row, the rows whose value counts, and what a reader must know of that."""

    values: Floats
    answered: Bools
    cautions: tuple[str, ...] = ()


def read(rows: pd.DataFrame, study: str, missing: Missing) -> Answers:
    part = Part(rows)
    values = numbers(part, study, allow_missing=True)
    blanks = np.isnan(values)
    if choice("missing", missing, get_args(Missing)) == "refuse":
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
