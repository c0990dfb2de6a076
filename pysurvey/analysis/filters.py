"""Choose rows: by a column of yes and no, by the values of columns, or by a mask."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from pysurvey.arrays import Bools
from pysurvey.errors import SurveyError, listing, quoted, suggestion
from pysurvey.frames.columns import Part, blank
from pysurvey.frames.formats.words import meaning_of
from pysurvey.frames.labels import is_list, spelt_as, text, warn_of_twins

_WORDS = {"1": True, "0": False, "yes": True, "no": False, "y": True, "n": False}


class Reordered(NamedTuple):
    """The index of answers that the join put in another order, and whether it fits the sample's."""

    labels: pd.Index
    fits: bool

    def check(self, given: object, option: str) -> None:
        """Refuse a mask that may be for the rows of the answers, or for those of the sample."""
        if isinstance(given, pd.Series):
            is_unclear = not self.fits and given.index.equals(self.labels)
        else:
            is_unclear = (
                is_list(given) and not isinstance(given, Mapping) and len(given) == len(self.labels)
            )
        if is_unclear:
            raise SurveyError(
                f"The mask {option}= may be for the rows of the answers or of the sample, which "
                "differ in order. Put it in a column of one of them, and give that column's name."
            )


def described(given: object) -> str:
    if isinstance(given, Mapping):
        tests = ((name, each if is_list(each) else [each]) for name, each in given.items())
        return " and ".join(f"{name} is {' or '.join(map(text, each))}" for name, each in tests)
    return f"{given} is yes" if isinstance(given, str) else "the mask holds"


def truths(column: pd.Series) -> Bools | None:
    """Where the column says yes, if all that it holds is yes or no. A blank is no."""
    codes, found = pd.factorize(column.where(~blank(column)))
    words = [text(each).strip().casefold() for each in found]
    meanings = [_WORDS.get(word, meaning_of(word)) for word in words]
    if not all(isinstance(each, bool) for each in meanings):
        return None
    return np.array([*meanings, False], bool)[codes]


def chosen(part: Part, given: object, option: str, among: Bools | None = None) -> Bools:
    """A mask may also have a value for each of the rows `among`, and none for the others."""
    rows = part.rows
    if isinstance(given, str):
        if (flags := truths(part.column(given))) is None:
            raise SurveyError(
                f"{option}= names {quoted(given)}, which holds more than yes and no. Name the "
                f'values too, as in {{{quoted(given)}: "A"}}; on the command line, as COLUMN=A.'
            )
        return flags
    if isinstance(given, Mapping):
        masks = [_has_value(part, name, values, option) for name, values in given.items()]
        return np.all([np.ones(len(rows), bool), *masks], axis=0)
    mask = pd.Series(given) if is_list(given) else pd.Series([], dtype=object)
    if among is None or len(mask) == len(rows):
        among = np.ones(len(rows), bool)
    index = rows.index[among]
    if isinstance(given, pd.Series) and not mask.index.equals(index):
        if not (mask.index.is_unique and index.isin(mask.index).all()):
            raise SurveyError(f"The mask {option}= has another index than the rows. Align them.")
        mask = mask.loc[index]
    if len(mask) != len(index) or (flags := truths(mask)) is None:
        raise SurveyError(
            f"{option}= must be a column of yes and no, a mapping from columns to values, or True "
            f"or False for each of the {len(index):,} rows."
        )
    found = np.zeros(len(rows), bool)
    found[among] = flags
    return found


def _has_value(part: Part, name: str, values: object, option: str) -> Bools:
    codes, found = pd.factorize(part.column(name))
    known = [text(each) for each in found]
    wanted = spelt_as(map(text, values if is_list(values) else [values]), known)
    if unknown := [each for each in wanted if each not in known]:
        raise SurveyError(
            f"{option}= asks for {quoted(unknown[0])} in {quoted(name)}, which no row has."
            f"{suggestion(unknown[0], known)} The values are {listing(map(quoted, known), 12)}."
        )
    for each in wanted:
        warn_of_twins(
            [
                each,
                *(
                    other
                    for other in known
                    if other not in wanted and other.strip().casefold() == each.strip().casefold()
                ),
            ],
            1,
        )
    return np.array([*(each in wanted for each in known), False])[codes]
