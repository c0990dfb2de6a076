"""Sample sizes that the user states: a rate, so many from each stratum, or each by its label."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from pysurvey.arrays import Floats, Ints
from pysurvey.designs.allocated import rule_of
from pysurvey.errors import SurveyError, plural, quoted
from pysurvey.frames.labels import is_list, joined_key
from pysurvey.options import share, whole
from pysurvey.planning.allocate.bounds import named, spread
from pysurvey.planning.allocate.summary import Summary
from pysurvey.planning.allocate.tables import by_stratum
from pysurvey.report.wording import percent
from pysurvey.solvers.allocation.box import Box


class Given:
    """The `option` is "rate", "per_stratum" or "n". The `summary` lacks the strata that get 0."""

    def __init__(self, summary: Summary, option: str, given: object) -> None:
        self.option, self.is_one = option, not is_list(given)
        each = spread(option, given, rule_of(summary.placement))
        if option == "n" and each is not given:
            raise SurveyError(
                "n= names groups of several strata. Give a size for each stratum, such as "
                f"{quoted(summary.labels[0])}; or use per_stratum= for so many from each of them."
            )
        given, certain = each, rule_of(summary.placement).certain_strata
        if isinstance(given, Mapping | pd.Series):
            whole_strata = {
                summary.labels[h]: 1 if option == "rate" else summary.sizes[h] for h in certain
            }
            given = {joined_key(key): x for key, x in (*whole_strata.items(), *given.items())}
        values = []
        for label, value in zip(
            summary.labels, by_stratum(option, given, summary.labels, summary.in_order), strict=True
        ):
            try:
                values.append(
                    share(option, value) if option == "rate" else whole(option, value, 0, 1e15)
                )
            except SurveyError as error:
                where = "" if self.is_one else f"In stratum {quoted(label)}, "
                raise SurveyError(f"{where}{error}") from None
        self.values: Floats = np.array(values, np.float64)
        if option != "n":
            self.values[certain] = 1 if option == "rate" else summary.sizes[certain]
        elif wrong := [h for h in certain if self.values[h] != summary.sizes[h]]:
            raise SurveyError(
                f"Stratum {quoted(summary.labels[wrong[0]])} holds the certain units, and is taken "
                f"whole. In n=, give it {summary.sizes[wrong[0]]:,} or leave it out."
            )
        self.summary = replace(summary, left_out=summary.sampled & (self.values == 0))
        if not self.summary.sampled.any():
            raise SurveyError(f"{option}= gives no stratum a sample. Give one a value above 0.")

    def __str__(self) -> str:
        if not self.is_one:
            return "the rates given" if self.option == "rate" else "the sample sizes given"
        if self.option == "rate":
            return f"{percent(self.values[0])} of each stratum"
        return f"{self.values[0]:,.0f} from each stratum"

    def counts(self, box: Box, has_minimum: bool) -> tuple[Ints, list[str]]:
        """Within the bounds, and any cautions. A rate is rounded to the nearest unit."""
        summary, wanted, cautions = self.summary, self.values, []
        if self.option == "rate":
            wanted = np.floor(wanted * summary.sizes * (1 + 1e-14) + 0.5)
        counts = box.clip(wanted)
        if self.option == "n" and (wrong := np.flatnonzero(counts != wanted)).size:
            h = wrong[0]
            limit = "it has" if counts[h] == summary.sizes[h] < wanted[h] else "its bounds allow"
            raise SurveyError(
                f"n= asks for {plural(int(wanted[h]), 'unit')} from stratum "
                f"{quoted(summary.labels[h])}, and {limit} {counts[h]:,}. Ask for that."
            )
        raised = (counts > wanted) & (counts <= 2)
        if self.option == "rate" and not has_minimum and raised.any():
            cautions.append(
                f"The rate gives under {plural(int(counts[raised].max()), 'unit')} in "
                f"{named(summary, raised)}, so more are taken there. min_per_stratum=1 allows one, "
                "which gives no standard error."
            )
        if (capped := (counts < wanted) & (counts < summary.sizes)).any():
            cautions.append(f"max_per_stratum gives {named(summary, capped)} less than {self}.")
        if (single := (counts == 1) & (summary.sizes > 1)).any():
            cautions.append(
                f"One unit is drawn from {named(summary, single)}, which allows no unbiased "
                "estimate of the variance. Take two if you need a standard error."
            )
        return counts, cautions
