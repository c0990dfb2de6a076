"""Strata that were given, with a sample allocated for several study variables."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pysurvey.arrays import Bools, Floats, Ints
from pysurvey.designs.storage import Record, to_json
from pysurvey.designs.stratified import StratifiedDesign
from pysurvey.designs.wording import as_text, percent, proof, rounded
from pysurvey.errors import listing, quoted
from pysurvey.frames.census import Reads
from pysurvey.frames.columns import Part, refuse_rows
from pysurvey.frames.labels import Label, lookup, text


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Grouping(Record):
    """Strata named by columns: `keys[j][h]` is the label of stratum h in `columns[j]`."""

    kind = "grouping"

    columns: tuple[str, ...]
    keys: tuple[tuple[Label, ...], ...]

    @property
    def _labels(self) -> tuple[Label, ...]:
        if len(self.columns) == 1:
            return self.keys[0]
        return tuple(" | ".join(map(text, key)) for key in zip(*self.keys, strict=True))

    @property
    def _reads(self) -> Reads:
        return Reads(labels=self.columns)

    @property
    def _known_labels(self) -> Mapping[str, Sequence[Label]]:
        return dict(zip(self.columns, self.keys, strict=True))

    @property
    def _by_position(self) -> bool:
        return False

    def _place(self, part: Part) -> Ints:
        if len(self.columns) == 1:
            return lookup(part, self.columns[0], self.keys[0])
        known, found = [], []
        for name, keys in zip(self.columns, self.keys, strict=True):
            codes, labels = pd.factorize(np.array([text(key) for key in keys], object))
            known.append(codes)
            found.append(lookup(part, name, list(labels)))
        strata = pd.MultiIndex.from_arrays(known).get_indexer(pd.MultiIndex.from_arrays(found))
        fault = f"paired with {listing(map(quoted, self.columns[1:]))} as in no stratum"
        refuse_rows(part, self.columns[0], strata < 0, fault, "Use the design's own frame.")
        return strata.astype(np.int64)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Precision(Record):
    """One entry for each estimated total: of a study variable, overall (None) or in a domain.

    `errors` are standard errors, and `best_errors` what they would be if the same sample size or
    cost were allocated for that total alone. Unknown totals and absent CV `limits` are NaN.
    """

    kind = "precision"

    variables: tuple[str, ...]
    domains: tuple[Label | None, ...]
    totals: Floats
    errors: Floats
    best_errors: Floats
    limits: Floats
    binds: Bools

    def relative(self, errors: Floats) -> Floats:
        """A total of zero has no CV."""
        return errors / np.where(self.totals == 0, np.nan, np.abs(self.totals))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AllocatedDesign(StratifiedDesign):
    """`placement` puts units in strata: columns of labels, or another design's rule.

    Attributes
    ----------
    cv, domain_cv
        The anticipated CV of each study variable's total, overall and by domain.
    precision
        A DataFrame of those CVs, beside their limits and the best that each could have alone.
        Where a total is zero or not known, it gives standard errors too.
    minimum, maximum
        The bounds that held for each stratum's sample size.
    cost
        The cost of the sample, if unit costs were given.
    log_determinant
        The natural logarithm of the generalized variance of the totals, if it was the criterion.
    shares
        With ``method="aoyama"``, the real n_h / n at the limit of the paper's iteration.
    """

    kind = "allocated"
    title = "Stratified design for several variables"
    _published = (
        *("criterion", "study", "sizes", "allocation", "cv", "domain_cv"),
        *("cost", "log_determinant", "shares", "convention"),
    )

    placement: Grouping | StratifiedDesign
    criterion: str
    minimum: Ints
    maximum: Ints
    anticipated: Precision
    cost: float | None = None
    log_determinant: float | None = None
    shares: Floats | None = None
    convention: str = "default"

    @property
    def study(self) -> tuple[str, ...]:
        return tuple(self.cv)

    @property
    def cv(self) -> Mapping[str, float]:
        return {variable: cv for variable, domain, cv in self._cvs if domain is None}

    @property
    def domain_cv(self) -> Mapping[str, Mapping[Label, float]]:
        found: dict[str, dict[Label, float]] = {}
        for variable, domain, cv in self._cvs:
            if domain is not None:
                found.setdefault(variable, {})[domain] = cv
        return found

    @property
    def boundaries(self) -> Any:
        """The boundaries of the strata, if they are ranges."""
        if not hasattr(self.placement, "boundaries"):
            raise AttributeError("These strata are named by labels, and have no boundaries.")
        return self.placement.boundaries

    @property
    def precision(self) -> pd.DataFrame:
        found = self.anticipated
        columns: dict[str, Any] = {"variable": list(found.variables)}
        if self.domain_cv:
            columns["domain"] = pd.Series(found.domains, dtype=object)
        columns |= {
            "cv": found.relative(found.errors),
            "best_cv": found.relative(found.best_errors),
        }
        if np.isnan(columns["cv"]).any():
            columns |= {"se": found.errors, "best_se": found.best_errors}
        if not np.isnan(found.limits).all():
            columns |= {"limit_cv": found.limits, "binds": found.binds}
        return pd.DataFrame(columns)

    @property
    def table(self) -> pd.DataFrame:
        """`bound` says which of its own bounds a stratum's sample size stands at."""
        names: dict[str, Any] = {"stratum": self._labels}
        if isinstance(self.placement, StratifiedDesign):
            names = dict(self.placement.table.loc[:, :"size"].items())
        at = [self.allocation == self.maximum, self.allocation == self.minimum]
        bound = np.select([at[0] & at[1], *at], ["fixed", "max", "min"], "")
        shares = {} if self.shares is None else {"share": self.shares}
        return pd.DataFrame({**names, **self._allocation_columns(), **shares, "bound": bound})

    def to_dict(self) -> dict[str, Any]:
        more = {"precision": self.precision.to_dict("records")}
        if hasattr(self, "boundaries"):
            more["boundaries"] = self.boundaries
        return {**super().to_dict(), **to_json(more)}

    def __repr__(self) -> str:
        more = [as_text(table).to_string(index=False, max_rows=60) for table in self._tables()[1:]]
        return "\n\n".join([super().__repr__(), *more])

    def _tables(self) -> list[pd.DataFrame]:
        return [self.table, self.precision] if self.study else [self.table]

    def _facts(self) -> list[tuple[str, str]]:
        facts = [
            ("Target", self.target),
            ("Criterion", self.criterion.replace("_", " ")),
            ("Method", f"{self.method}, {proof(self.gap)}"),
            ("Sample", f"n = {self.n:,} of {self.sizes.sum():,} units"),
        ]
        if self.cost is not None:
            facts.append(("Cost", rounded(self.cost)))
        if cvs := [f"{percent(cv)} for {quoted(y)}" for y, cv in self.cv.items() if cv >= 0]:
            facts.append(("Anticipated CV", listing(cvs)))
        return facts

    @property
    def _cvs(self) -> list[tuple[str, Label | None, float]]:
        found = self.anticipated
        cvs = found.relative(found.errors).tolist()
        return list(zip(found.variables, found.domains, cvs, strict=True))

    @property
    def _labels(self) -> tuple[Label, ...]:
        return self.placement._labels

    @property
    def _reads(self) -> Reads:
        return self.placement._reads._replace(id=self.id)

    @property
    def _known_labels(self) -> Mapping[str, Sequence[Label]]:
        return self.placement._known_labels

    @property
    def _by_position(self) -> bool:
        return self.placement._by_position

    def _place(self, part: Part) -> Ints:
        return self.placement._place(part)
