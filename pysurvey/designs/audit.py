"""What `audit` returns."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pysurvey.analysis.misstatement import Evaluation, steps_of, titled
from pysurvey.arrays import Floats
from pysurvey.designs import samples
from pysurvey.designs.base import ComposedDesign
from pysurvey.designs.selection import seals
from pysurvey.designs.selection.monetary import IN_FULL, ROW, SEED, ZERO, MonetaryUnits
from pysurvey.errors import SurveyError, listing, plural, quoted, warn
from pysurvey.frames.columns import Part, find_column, has_column, numbers
from pysurvey.frames.labels import Label, plain, text
from pysurvey.frames.output import FilePath, check_outputs
from pysurvey.frames.source import FrameLike, Source
from pysurvey.report.description import Facts
from pysurvey.report.wording import money, percent


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class AuditDesign(ComposedDesign):
    """A monetary-unit sample of a ledger.

    Attributes
    ----------
    materiality, expected, level
        The tolerable and the expected misstatement, as amounts, and the confidence.
    debits, credits, credit_items
        The sum of the positive amounts, that of the negative ones, and how many those are.
    zero_items
        The items with a zero balance, which have no chance: by id, or else by row from 1.
    """

    kind = "audit"
    title = "Monetary-unit sample"
    _published = (
        "by",
        "materiality",
        "expected",
        "level",
        "interval",
        "debits",
        "credits",
        "zero_items",
    )

    selection: MonetaryUnits
    materiality: float
    expected: float
    level: float
    debits: float
    credits: float
    credit_items: int
    zero_items: tuple[Label, ...]

    @property
    def by(self) -> str:
        """The column of book values."""
        return self.selection.by

    @property
    def interval(self) -> float:
        """The amount that each sampled item stands for. Larger items are examined in full."""
        return self.selection.interval

    def evaluate(self, sample: FrameLike, audited: str) -> Evaluation:
        """Project the errors that were found, bound them, and conclude.

        Parameters
        ----------
        sample
            Every drawn item, with its book value as it was.
        audited
            The column of audited values.

        References
        ----------
        Stringer (1963), Practical aspects of statistical sampling in auditing.

        Examples
        --------
        >>> design = ps.audit(firms, "turnover", materiality="2%", id="id")
        >>> sample = design.draw(firms, rng=1).eval("audited = turnover")
        >>> result = design.evaluate(sample, "audited")
        >>> round(result.upper / design.interval, 3), result.is_acceptable
        (2.996, True)
        """
        rows = self._rows(sample, "An evaluation")
        if len(rows) != self.n:
            raise SurveyError(
                f"{samples.FOREIGN}: it has {plural(len(rows), 'row')}, and the design draws "
                f"{self.n:,}. Give every drawn item once, and no row of totals. To see which "
                "differ, draw again with the same seed."
            )
        seed, cautions = self._sealed(rows)
        name, is_full = samples.study_column(rows, audited), self._checked(rows).strata == IN_FULL
        items, values = self._items(rows), numbers(Part(rows), name, allow_missing=True)
        if (lacking := np.isnan(values)).any():
            raise SurveyError(
                f"Item {listing(map(quoted, items['item'][lacking]))} has no audited value in "
                f"{quoted(name)}. Audit it; if it cannot be supported, give it 0."
            )
        book = items["book"].to_numpy()
        errors: Floats = np.where(np.isclose(book, values, 1e-13, 0), 0, book - values)
        taintings = np.where(is_full, np.nan, errors / np.abs(book))
        projected = np.where(is_full, errors, taintings * self.interval)
        items = items.assign(
            audited=values, misstatement=errors, tainting=taintings, projected=projected
        )
        steps = steps_of(items, self.interval, self.level)
        cautions += self._zero_cautions()
        if name == find_column(rows.columns, self.by):
            cautions.append(
                f"{quoted(name)} holds the book values, so no error can be found. "
                "Name the column of audited values."
            )
        if (wide := np.abs(taintings) > 1).any():
            cautions.append(
                f"Item {listing(map(quoted, items['item'][wide]))} is wrong by more than its book "
                "value. The bounds assume that no unseen item is, and may be too low."
            )
        warn(*cautions)
        upper, lower = steps.groupby("side")["amount"].sum().tolist()
        return Evaluation(
            projected=float(projected.sum()),
            upper=upper,
            lower=0.0 - lower,
            materiality=self.materiality,
            level=self.level,
            interval=self.interval,
            items=items,
            steps=steps,
            warnings=tuple(cautions),
            _about=[*self._facts(), ("Seed", seed), *self._strata.record(None)[1:]],
            _file=rows.attrs.get("file"),
        )

    def _sealed(self, rows: pd.DataFrame) -> tuple[str, list[str]]:
        """Refuse items that were edited. Give the seed, and any caution."""
        part, id = samples.frame_columns(rows), self.id or ROW
        seed = text(part.column(SEED).iloc[0]) if has_column(rows.columns, SEED) else ""
        if not all(has_column(rows.columns, name) for name in (id, seals.CHECK)):
            return seed or "not in the sample", [
                f"Without the columns {quoted(id)} and {quoted(seals.CHECK)}, nothing shows that "
                "these are the items and book values that were drawn. Keep the sample's columns."
            ]
        stated = [text(each).strip().lower() for each in part.column(seals.CHECK)]
        own = seals.of_items(part.column(id), numbers(part, self.by))
        if edited := [i for i, each in enumerate(own) if not stated[i].startswith(each)]:
            raise SurveyError(
                f"Item {listing(map(quoted, self._names(rows.iloc[edited])))} is not as it was "
                f"drawn: its id or its book value in {quoted(self.by)} has changed. Put that back, "
                "and write corrections in the column of audited values."
            )
        draws = [each.partition("-")[2] for each in stated]
        usual = Counter(draws).most_common(1)[0][0]
        if foreign := [i for i, each in enumerate(draws) if each != usual]:
            raise SurveyError(
                f"Item {listing(map(quoted, self._names(rows.iloc[foreign])))} is from another "
                "draw than the other items. Evaluate the items of one seed, and replace none."
            )
        return seed if stated == seals.with_seed(own, seed) else "not in the sample as drawn", []

    def _names(self, rows: pd.DataFrame) -> list[Label]:
        part = samples.frame_columns(rows)
        if has_column(rows.columns, self.id or ROW):
            return [plain(x) if self.id else f"row {text(x)}" for x in part.column(self.id or ROW)]
        return [f"line {k} of the sample" for k in range(1, len(rows) + 1)]

    def _items(self, rows: pd.DataFrame) -> pd.DataFrame:
        book = numbers(samples.frame_columns(rows), self.by)
        kinds = pd.Index(self._strata.labels).take(self._strata.of_sample(rows))
        return pd.DataFrame(
            {
                "item": self._names(rows),
                "selected": kinds,
                "balance": np.where(book < 0, "credit", "debit"),
                "book": book,
            }
        )

    def _zero_cautions(self) -> list[str]:
        zeros = (
            f"{plural(len(self.zero_items), 'item has', 'items have')} a zero balance and no chance"
        )
        return [
            f"{zeros} ({listing(map(quoted, self.zero_items))}). Test those in another way."
        ] * bool(self.zero_items)

    def _facts(self) -> Facts:
        items, in_full = plural(int(self.sizes.sum()), "item"), int(self.sizes[IN_FULL])
        gross, net = self.debits - self.credits, money(self.debits + self.credits)
        credits = f"{self.credit_items:,}, with {money(self.credits)}; selected by absolute value"
        share = f"{percent(self.materiality / gross)} of {money(gross)}"
        drawn = f"{self.n - in_full:,} systematically in random order"
        return [
            ("Population", f"{items} in {quoted(self.by)}, with a total of {net}"),
            *[("Credit balances", credits)] * bool(self.credit_items),
            *[("Zero balances", f"{self.sizes[ZERO]:,}, with no chance")] * bool(self.zero_items),
            ("Materiality", f"{money(self.materiality)}, or {share}"),
            ("Expected misstatement", money(self.expected)),
            ("Confidence", percent(self.level)),
            ("Interval", money(self.interval)),
            ("Sample", f"{plural(self.n, 'item')}: {in_full:,} in full, and {drawn}"),
        ]

    def _write_report(
        self,
        path: FilePath,
        frame: Source | None,
        seed: int | None,
        warnings: Iterable[str] = (),
        command: str | None = None,
    ) -> None:
        """The working paper of the selection. That of the evaluation adds the errors."""
        from pysurvey.report.page import write_page

        about = self._description()
        if frame is not None and seed is not None:
            sample = self.draw(frame, rng=seed)
            check_outputs([path], [sample.attrs.get("file")])
            about.tables.append(titled(self._items(sample), "The items to examine"))
        if self.zero_items:
            about.tables.append(
                titled(
                    pd.DataFrame({"item": self.zero_items}), "Zero balances, which have no chance"
                )
            )
        write_page(
            path,
            about._replace(warnings=(*warnings, *self.warnings)),
            [],
            record=self._strata.record(seed),
            command=command
            or f"sample = design.draw(ledger, rng={'...' if seed is None else seed})",
            most_rows=max(self.n, len(self.zero_items), 3),
        )
