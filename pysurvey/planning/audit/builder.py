"""`audit`: the smallest monetary-unit sample that can show a ledger to be sound."""

import math
import re
from dataclasses import replace

import numpy as np

from pysurvey.designs.audit import AuditDesign
from pysurvey.designs.selection.monetary import PURPOSE, Amounts, MonetaryUnits
from pysurvey.errors import SurveyError, quoted, warn
from pysurvey.frames.columns import numbers
from pysurvey.frames.labels import plain
from pysurvey.frames.source import FrameLike
from pysurvey.options import as_number, fraction, real
from pysurvey.planning.arguments import Fraction, size_columns, sized
from pysurvey.report.wording import money, percent
from pysurvey.solvers.cuts.problem import roundest
from pysurvey.solvers.pps.scheme import certain_count
from pysurvey.solvers.pps.stringer import widest_interval

_CURRENCY = "[$€£¥]"


def audit(
    ledger: FrameLike,
    by: str | None = None,
    *,
    materiality: Fraction,
    expected: Fraction = 0,
    level: Fraction = 0.95,
    id: str | None = None,
) -> AuditDesign:
    """Design a monetary-unit sample, to test whether a ledger is materially misstated.

    It is the smallest whose bound is within the materiality, if errors are found as expected.

    Parameters
    ----------
    ledger, by
        The items and their column of book values, or just those. Credits count by absolute value.
    materiality, expected
        The tolerable and the expected misstatement: amounts, or shares such as "2%" of the sum of
        the absolute values. A number under 1 is a share.
    level
        The confidence.
    id
        The column that identifies an item.

    Returns
    -------
    AuditDesign
        Its `evaluate` concludes from the audited values.

    Examples
    --------
    >>> design = ps.audit([100] * 1000, materiality="2%")
    >>> design.n, round(design.interval, 2)
    (150, 666.67)
    """
    level, source = fraction("level", level), sized(ledger, by, id)
    if level < 0.5:
        raise SurveyError(
            f"level={level:g} is the confidence, and not the risk. Give one such as 0.95."
        )
    reads, part = size_columns(source, by, id, None), source.whole(PURPOSE)
    amounts = numbers(part, name := reads.numbers[0])
    if not len(sizes := np.sort(np.abs(amounts[amounts != 0]))):
        raise SurveyError(f"Every amount in {quoted(name)} is 0. Name the column of book values.")
    gross = float(sizes.sum())
    limit, foreseen = (
        _amount("materiality", materiality, gross),
        _amount("expected", expected, gross),
    )
    if not 0 < limit < gross:
        raise SurveyError(
            f"The materiality is {money(limit)}. "
            f"Give one above 0 and under the ledger's {money(gross)}."
        )
    if foreseen >= limit:
        raise SurveyError(
            f"The expected misstatement of {money(foreseen)} is not below the materiality of "
            f"{money(limit)}, so no sample can show the ledger to be sound. Correct it first."
        )
    widest = widest_interval(limit, foreseen, level)
    small = sizes[sizes < widest]
    n = (
        len(sizes)
        - len(small)
        + (min(math.ceil(small.sum() / widest), len(small)) if len(small) else 0)
    )
    rest = sizes[: len(sizes) - certain_count(sizes, n)]
    draws = n - (len(sizes) - len(rest))
    interval = float(rest.sum() / draws) if draws else 0.0
    above = sizes[len(rest)] if len(rest) < len(sizes) else interval
    rule = Amounts(by=name, in_full=float(roundest(rest[-1], above) if draws else sizes[0]))
    chances, zeros = rest / (interval or 1), np.flatnonzero(amounts == 0)
    design = AuditDesign(
        method="monetary unit",
        target=f"a misstatement within {money(limit)}, at {percent(level)} confidence",
        id=reads.id,
        rule=rule,
        sizes=np.bincount(rule.place(part), minlength=3),
        selection=MonetaryUnits(
            by=name, draws=draws, interval=interval, spread=float(chances @ (1 - chances))
        ),
        materiality=limit,
        expected=foreseen,
        level=level,
        debits=float(amounts[amounts > 0].sum()),
        credits=float(amounts[amounts < 0].sum()),
        credit_items=int((amounts < 0).sum()),
        zero_items=tuple(
            map(plain, zeros + 1 if reads.id is None else part.column(reads.id).iloc[zeros])
        ),
    )
    design = replace(
        design,
        fingerprint=design._strata.reads.fingerprint(source),
        warnings=tuple(design._zero_cautions()),
    )
    warn(*design.warnings)
    return design


def _amount(name: str, given: object, gross: float) -> float:
    value = real(name, as_number(name, _plainly(name, given)), 0)
    if isinstance(given, str) and re.search(_CURRENCY, given) and "%" not in given:
        return value
    if 1 <= value <= min(100, gross / 1000) and "%" not in str(given):
        warn(f'{name}={value:g} is taken as an amount. For a share, write "{value:g}%".')
    return value * gross if value < 1 or (isinstance(given, str) and "%" in given) else value


def _plainly(name: str, given: object) -> object:
    """An amount may be typed with a currency sign, and with its thousands in groups."""
    if not isinstance(given, str):
        return given
    typed = re.sub(rf"{_CURRENCY}|[\s']", "", given)
    if re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+(\.\d*)?", typed):
        return typed.replace(",", "")
    if "," in typed or re.fullmatch(r"[1-9]\d{0,2}(\.\d{3})+", typed):
        raise SurveyError(
            f"{name}={quoted(given)} can be read in two ways. Write an amount like 50000 or "
            '50000.25, and a share like "2.5%".'
        )
    return typed
