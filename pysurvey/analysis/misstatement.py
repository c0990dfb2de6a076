"""The evaluation of an audit sample: the projected misstatement, and Stringer's bounds."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pysurvey.frames.output import FilePath, check_outputs
from pysurvey.report.description import Description, Facts
from pysurvey.report.wording import as_text, money, percent
from pysurvey.solvers.pps.stringer import increments


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evaluation:
    """A misstatement is the book value less the audited one, so an overstatement is positive.

    Attributes
    ----------
    projected
        The most likely net misstatement of the ledger's total.
    upper, lower
        The bound on the overstatements, and with a minus sign that on the understatements. Each
        holds at the `level` by itself.
    materiality, level, interval
        Those of the design.
    items, errors, steps
        Every item of the sample; those that are misstated; and each step of the two bounds.
    warnings
        Any cautions.
    """

    projected: float
    upper: float
    lower: float
    materiality: float
    level: float
    interval: float
    items: pd.DataFrame
    steps: pd.DataFrame
    warnings: tuple[str, ...]
    _about: Facts = field(default_factory=list)
    _file: FilePath | None = None

    @property
    def errors(self) -> pd.DataFrame:
        """The items that are misstated."""
        return self.items[self.items["misstatement"] != 0]

    @property
    def is_acceptable(self) -> bool:
        """Whether both bounds are within the materiality."""
        return not self._beyond(self.upper, self.lower)

    @property
    def conclusion(self) -> str:
        """That, in words."""
        limit, sure = f"the materiality of {money(self.materiality)}", percent(self.level)
        if self.is_acceptable:
            return (
                f"With {sure} confidence, neither overstatement nor understatement exceeds {limit}."
            )
        errors = self.items["misstatement"]
        if found := self._beyond(errors.clip(lower=0).sum(), errors.clip(upper=0).sum()):
            return f"The errors that were found are already {found} above {limit}."
        if abs(self.projected) > self.materiality:
            return (
                f"The projected misstatement exceeds {limit}. "
                "The ledger is likely to be materially misstated."
            )
        return (
            f"The sample does not rule out {self._beyond(self.upper, self.lower)} above {limit}. "
            "Examine more items, or correct the ledger."
        )

    def _beyond(self, over: float, under: float) -> str:
        sides = {"an overstatement": over, "an understatement": -under}
        return " and ".join(x for x, size in sides.items() if size > self.materiality * (1 + 1e-12))

    def to_dict(self) -> dict[str, Any]:
        """The figures, the errors and the steps as plain values, as ``--json`` prints them.

        Examples
        --------
        >>> design = ps.audit(firms, "turnover", materiality="5%")
        >>> sample = design.draw(firms, rng=1).eval("audited = turnover")
        >>> design.evaluate(sample, "audited").to_dict()["is_acceptable"]
        True
        """
        names = (
            "projected",
            "upper",
            "lower",
            "materiality",
            "level",
            "interval",
            "is_acceptable",
            "conclusion",
        )
        tables = {name: getattr(self, name).astype(object) for name in ("errors", "steps")}
        rows = {name: t.where(t.notna(), None).to_dict("records") for name, t in tables.items()}
        return {name: getattr(self, name) for name in names} | rows | {"warnings": [*self.warnings]}

    def report(self, path: FilePath) -> None:
        """Write the working paper: population, parameters, seed, items, errors and every step.

        Parameters
        ----------
        path
            The HTML file.

        Examples
        --------
        >>> design = ps.audit(firms, "turnover", materiality="5%")
        >>> sample = design.draw(firms, rng=1).eval("audited = turnover")
        >>> design.evaluate(sample, "audited").report("paper.html")
        """
        self._write(path, (), "")

    def _write(self, path: FilePath, warnings: Iterable[str], command: str) -> None:
        from pysurvey.report.page import write_page

        check_outputs([path], [self._file])
        title, facts, tables, own = self._description()
        whole = Description(
            title, facts, [*tables, titled(self.items, "The items examined")], (*warnings, *own)
        )
        write_page(
            path,
            whole,
            [],
            command=command,
            subject="tables",
            most_rows=len(self.items) + len(self.steps),
        )

    def _description(self) -> Description:
        errors = self.errors
        facts = [
            ("Conclusion", self.conclusion),
            ("Errors", f"{len(errors):,} in {len(self.items):,} items"),
        ]
        sides = errors.groupby("balance")["projected"].sum()
        apart = (
            f", of which {money(sides['credit'])} in credit balances" if "credit" in sides else ""
        )
        facts += [
            ("Projected misstatement", money(self.projected) + apart),
            ("Overstatement, at most", money(self.upper)),
            ("Understatement, at most", money(-self.lower)),
        ]
        tables = [titled(errors, "The errors")] * bool(len(errors)) + [
            titled(self.steps, "The steps of the bounds")
        ]
        return Description("Audit evaluation", facts + self._about, tables, self.warnings)

    def __repr__(self) -> str:
        title, facts, tables, _ = self._description()
        lines = [title, *(f"{name}: {text}" for name, text in facts)]
        return "\n".join([*lines, as_text(tables[-1]).to_string(index=False, max_rows=60)])


def titled(table: pd.DataFrame, title: str) -> pd.DataFrame:
    """For reading: amounts to the cent, and items as text."""
    amounts = [
        name
        for name in ("book", "audited", "misstatement", "projected", "amount", "bound")
        if name in table
    ]
    shown = table.assign(
        **{name: table[name].map(money) for name in amounts}, item=table["item"].astype(str)
    )
    shown.attrs = {"title": title, "numbers": amounts}
    return shown


def steps_of(items: pd.DataFrame, interval: float, level: float) -> pd.DataFrame:
    """A bound adds the basic precision, the errors by falling tainting, and those known."""
    rows: list[tuple[str, str, str, float, float, float]] = []
    for side, sign in (("overstatement", 1), ("understatement", -1)):
        own = items[sign * items["misstatement"] > 0]
        is_known = own["tainting"].isna()
        drawn = own[~is_known].sort_values("tainting", ascending=sign < 0, kind="stable")
        basic, *more = increments(len(drawn), level)
        rows.append((side, "basic precision", "", 1.0, basic, basic * interval))
        for item, tainting, factor in zip(
            drawn["item"], sign * drawn["tainting"], more, strict=True
        ):
            rows.append(
                (side, "sampled error", str(item), tainting, factor, factor * tainting * interval)
            )
        for item, amount in zip(
            own["item"][is_known], sign * own["misstatement"][is_known], strict=True
        ):
            rows.append((side, "known error", str(item), np.nan, np.nan, amount))
    steps = pd.DataFrame(rows, columns=["side", "step", "item", "tainting", "factor", "amount"])
    return steps.assign(bound=steps.groupby("side")["amount"].cumsum())
