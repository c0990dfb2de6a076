"""``pysurvey grid``"""

from dataclasses import dataclass
from typing import Annotated

import typer

import pysurvey as ps
from pysurvey.cli.frames import open_frame
from pysurvey.cli.outputs import Outputs
from pysurvey.cli.parsing import File, Id, given, number, number_list, option
from pysurvey.cli.reading import ReadOptions
from pysurvey.errors import SurveyError

Text = str | None


@dataclass(frozen=True)
class Model:
    study: Annotated[Text, option("Fit a linear model to this study variable.", "COLUMN")] = None
    pilot: Annotated[Text, option("The file to fit it on. Default: the frame.", "FILE")] = None
    noise_form: Annotated[
        Text, option("The fit's variance: auto, constant, product or power.", "FORM")
    ] = None
    slopes: Annotated[Text, option("Or state the model: the slopes of x and z.", "B,G")] = None
    intercept: Annotated[float | None, option("Its intercept. Default: 0.", "A")] = None
    noise: Annotated[float | None, option("Its error variance. Default: 0.", "V")] = None
    noise_powers: Annotated[Text, option("Multiply that by x^P z^Q.", "P,Q")] = None

    def options(self, reading: ReadOptions) -> dict[str, object]:
        powers = number_list("noise_powers", self.noise_powers)
        stated = given(intercept=self.intercept, noise=self.noise, noise_powers=powers)
        slopes = number_list("slopes", self.slopes)
        if stated and slopes is None:
            raise SurveyError(
                "--intercept, --noise and --noise-powers state a model. Add --slopes."
            )
        return given(
            study=self.study,
            pilot=None if self.pilot is None else reading.read(self.pilot),
            noise_form=self.noise_form,
            model=None if slopes is None else ps.LinearModel(slopes=slopes, **stated),
        )


def grid(
    file: File,
    *,
    x: Annotated[str, typer.Option("--x", "--by", metavar="COLUMN", help="The first variable.")],
    z: Annotated[str, typer.Option("--z", "--second", metavar="COLUMN", help="The second.")],
    strata: Annotated[Text, option("The bands of x and of z, as in 3x4.", "LxM")] = None,
    cv: Annotated[Text, option("The CV to reach: 0.02 or 2%.", "CV")] = None,
    n: Annotated[int | None, option("Or the sample size.", "N")] = None,
    budget: Annotated[float | None, option("Or the budget, with --costs.", "AMOUNT")] = None,
    model: Model,
    allocation: Annotated[
        Text, option("neyman, cost_optimal, proportional or equal.", "RULE")
    ] = None,
    costs: Annotated[Text, option("A row for each band of x, as in 2,3,4/5,6,7.", "TABLE")] = None,
    method: Annotated[Text, option("optimal (the default), d, d1, d2, d3 or d4.", "NAME")] = None,
    classes: Annotated[int | None, option("Apply the rule to so many classes.", "N")] = None,
    boundaries: Annotated[Text, option("Or the cuts of x / of z: 10,50/200.", "CUTS")] = None,
    take_all: Annotated[Text, option("Cells to take whole, as in 3,4/3,3.", "CELLS")] = None,
    min_per_stratum: Annotated[int | None, option("The least n_h. Default: 2.", "N")] = None,
    convention: Annotated[Text, option("r: divisor N and n_h >= 1, as R has it.", "r")] = None,
    id: Id = None,
    outputs: Outputs,
    reading: ReadOptions,
) -> None:
    """Stratify on a grid of two variables.

    \b
      pysurvey grid example:firms --x turnover --z employees --strata 3x2 \\
          --n 200 --study sales
    """
    outputs.check(file, model.pilot)
    if strata is None and boundaries is None:
        raise SurveyError("Give the size of the grid, as in --strata 3x4.")
    is_one_cost = costs is not None and not set(costs) & set(",/;")
    options = given(
        strata=strata,
        cv=cv,
        n=n,
        budget=budget,
        allocation=allocation,
        costs=number("costs", str(costs)) if is_one_cost else _rows("costs", costs),
        method=method,
        classes=classes,
        boundaries=_rows("boundaries", boundaries),
        take_all=_rows("take_all", take_all),
        min_per_stratum=min_per_stratum,
        convention=convention,
        id=id,
        **model.options(reading),
    )
    frame = open_frame(file, reading, id)
    outputs.deliver(ps.stratify_grid(frame, x, z, **options), frame)


def _rows(name: str, text: str | None) -> list[object] | None:
    """``1,2/3,4``; a semicolon will do for the stroke."""
    if text is None:
        return None
    rows = text.replace(";", "/").split("/")
    return [number_list(name, row) if row.strip() else [] for row in rows]
