"""`compare`: all methods side by side."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Unpack

import pandas as pd

from pysurvey.designs.storage import to_json
from pysurvey.errors import SurveyError, quoted, suggestion
from pysurvey.frames.labels import is_list
from pysurvey.frames.output import FilePath
from pysurvey.frames.reads import Reads
from pysurvey.frames.source import FrameLike, Source
from pysurvey.options import choice
from pysurvey.planning.arguments import (
    Fraction,
    Several,
    Whole,
    as_list,
    size_columns,
    sized,
)
from pysurvey.planning.compare.methods import method_table
from pysurvey.planning.fit.two_variables import NoiseForm
from pysurvey.planning.grid.options import Shape
from pysurvey.planning.stratify.request import MethodOptions, Request
from pysurvey.planning.targets import checked_target
from pysurvey.report.description import Description, Facts
from pysurvey.report.pictures import Lines, Picture
from pysurvey.report.wording import as_text
from pysurvey.solvers.cuts.methods import METHODS, Method
from pysurvey.solvers.target import Target

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_OWN = ("strata", "cv", "n", "budget", "method", "boundaries")
_GRID_OPTIONS = ("study", "model", "convention", "pilot", "noise_form", "min_per_stratum")


class _Options(MethodOptions, total=False):
    within: str | None
    study: str | None
    pilot: FrameLike
    noise_form: NoiseForm


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """`table` has a row for each number of strata and method.

    ``excess`` is relative to the first method with as many strata: in n (or cost) for a CV
    target, and otherwise in the CV. A method that gives no design says why in ``note``. A total
    of 0 has no CV, and the table then has its standard error, ``se``.

    Attributes
    ----------
    target, by, subject
        What all methods were to reach, the size measure, and in words whose CV is meant.
    within
        The column of domains, if the target holds for each. The table's figures are of them all.
    """

    table: pd.DataFrame
    target: Target
    by: str
    subject: str
    within: str | None = None

    def plot(self) -> "Figure":
        """The sample size, or for a fixed size the CV, against the number of strata.

        Examples
        --------
        >>> ps.compare(firms, "employees", strata=[2, 3], cv="5%").plot().savefig("methods.png")
        """
        from pysurvey.report.plots import figure

        return figure(self._pictures())

    def to_dict(self) -> dict[str, Any]:
        """The attributes as plain values, as ``--json`` prints them.

        Examples
        --------
        >>> ps.compare(firms, "employees", strata=2, cv="5%").to_dict()["target"]
        'a CV of 5%'
        """
        rows = self.table.astype(object).where(self.table.notna(), None).to_dict("records")
        return to_json({"by": self.by, "target": str(self.target), "table": rows})

    def _facts(self) -> Facts:
        measure = _measure(self.table, self.target)
        name = {"cv": "CV", "se": "standard error"}.get(measure, measure)
        each = "" if self.within is None else f" in each domain of {quoted(self.within)}"
        base = "the grid" if "shape" in self.table else "the optimum"
        return [
            ("Target", f"{self.target}{each}"),
            ("CV of", self.subject + ", over all domains" * bool(each)),
            ("Excess", f"in {name}, over {base}"),
        ]

    def __repr__(self) -> str:
        facts = "".join(f"{name}: {text}\n" for name, text in self._facts())
        return facts + as_text(self.table).to_string(index=False)

    def _repr_html_(self) -> str:
        from pysurvey.report.notebook import fragment

        return fragment(self._description())

    def _description(self, warnings: Iterable[str] = ()) -> Description:
        return Description("Comparison of methods", self._facts(), [self.table], tuple(warnings))

    def _pictures(self) -> list[Picture]:
        table = self.table
        measure = "cv" if self.target.kind != "cv" else "cost" if "cost" in table else "n"
        name = {"cv": "CV", "cost": "cost", "n": "sample size"}[measure]
        figures = Lines(
            table.assign(figure=table[measure].astype(float) * (100 if measure == "cv" else 1)),
            f"The {name} for {self.target}",
            f"The {name} by the number of strata. A method has no point where it gave no design.",
            "anticipated CV (%)" if measure == "cv" else measure,
        )
        if table["method"].nunique() == 1:
            return [figures]
        excess = table.assign(figure=100 * table["excess"].astype(float))
        caption = f"How much larger each method's {name} is, with as many strata."
        return [figures, Lines(excess, "The excess", caption, "excess (%)", from_zero=True)]

    def _write_report(self, path: FilePath, warnings: Iterable[str], command: str) -> None:
        from pysurvey.report.page import write_page

        write_page(path, self._description(warnings), self._pictures(), command=command)


def compare(
    frame: FrameLike,
    by: str | None = None,
    *,
    strata: Several[Whole | Shape] | None = None,
    cv: Fraction | None = None,
    n: Whole | None = None,
    budget: float | None = None,
    methods: Several[Method] | None = None,
    second: str | None = None,
    id: str | None = None,
    **options: Unpack[_Options],
) -> Comparison:
    """Run every method for each number of strata, and give its excess over the optimum.

    Parameters
    ----------
    frame, by, id
        As in `stratify`.
    cv, n, budget
        The target; give one.
    strata
        A number or several; 2 to 8 by default. With `second`, pairs such as ``[(2, 3), (3, 4)]``.
    methods
        The methods to run besides "optimal". By default, all.
    second
        A second size measure. The comparison is then between the grid on both and the best
        design on either alone with as many strata, for a `study` column or a `model`.
    options
        Any other option of `stratify`, for all methods.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> result = ps.compare("example:counties", "population", strata=[3, 4], cv="2%")
    >>> result.table.query("method == 'optimal'")["excess"].tolist()
    [0.0, 0.0]
    """
    target = checked_target(cv=cv, n=n, budget=budget)
    source = sized(frame, by, id)
    reads = size_columns(source, by, id, options.pop("within", None))
    if second is not None:
        if methods is not None or reads.labels:
            raise SurveyError("second= compares a grid with one variable. Drop methods and within.")
        return _with_second(source, reads, second, strata, target, dict(options))
    certain = options.pop("certain", None)
    _check_options(options, [field.name for field in fields(Request) if field.name not in _OWN])
    chosen = (
        METHODS if methods is None else [choice("methods", m, METHODS) for m in as_list(methods)]
    )
    given: dict[str, Any] = {target.kind: target.value, **options}
    request = Request(**given)
    counts = as_list(range(2, 9) if strata is None else strata)
    table = method_table(source, reads, request, certain, counts, ["optimal", *chosen])
    values = table[_measure(table, target)].astype(float)
    optimum = values.where(table["method"] == "optimal").groupby(table["strata"]).transform("max")
    excess = (values / optimum - 1).mask(values == optimum, 0.0).round(12) + 0.0
    table.insert(len(table.columns) - 1, "excess", excess)
    subject = f"the size measure {quoted(reads.numbers[0])} itself, since no model was given"
    if request.model is not None:
        subject = f"the study variable under the model {request.model}"
    return Comparison(table, target, reads.numbers[0], subject, *reads.labels)


def _measure(table: pd.DataFrame, target: Target) -> str:
    """The column in which the methods compete."""
    if target.kind == "cv":
        return "cost" if "cost" in table else "n"
    return "se" if "se" in table else "cv"


def _with_second(
    source: Source, reads: Reads, second: str, strata: Any, target: Target, options: dict[str, Any]
) -> Comparison:
    from pysurvey.planning.compare.second_variable import second_variable_gain

    _check_options(options, _GRID_OPTIONS)
    shapes = as_list([(2, 2), (2, 3), (3, 3)] if strata is None else strata)
    if shapes and not is_list(shapes[0]):
        shapes = [tuple(shapes)]
    options = {target.kind: target.value, "strata": shapes, "id": reads.id, **options}
    table = second_variable_gain(source, reads.numbers[0], second, **options)
    subject = f"the study variable, as modelled on {quoted(reads.numbers[0])} and {quoted(second)}"
    return Comparison(table, target, reads.numbers[0], subject)


def _check_options(options: Mapping[str, object], allowed: Iterable[str]) -> None:
    for name in options.keys() - set(allowed):
        raise SurveyError(
            f"{name}= does not apply to this comparison.{suggestion(name, allowed)} Leave it out."
        )
