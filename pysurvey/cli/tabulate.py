"""``pysurvey tabulate``"""

import csv
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import pysurvey as ps
from pysurvey.cli.frames import open_frame
from pysurvey.cli.parsing import Id, Json, Seed, column_names, given, number, option
from pysurvey.cli.printing import print_facts, print_json, print_table
from pysurvey.cli.reading import ReadOptions
from pysurvey.cli.reporting import repeating
from pysurvey.cli.running import issued, say
from pysurvey.errors import SurveyError, quoted

if TYPE_CHECKING:
    import pandas as pd

Text = str | None
Texts = list[str] | None


@dataclass(frozen=True)
class SampleOptions:
    design: Annotated[Path | None, option("The saved design that drew the sample.", "FILE")] = None
    weight: Annotated[Text, option("Or, for anyone's sample, its weights.", "COLUMN")] = None
    strata: Annotated[Texts, option("Its strata. Repeat to cross.", "COLUMN")] = None
    clusters: Annotated[Texts, option("Its clusters at each stage: a,b.", "COLUMNS")] = None
    population: Annotated[Texts, option("The population size at each stage.", "COLUMNS")] = None
    nested: Annotated[
        bool, typer.Option("--nested", help="Clusters are numbered anew in each stratum.")
    ] = False
    answers: Annotated[Text, option("The answers, to be joined by id.", "FILE")] = None
    responded: Annotated[
        Texts, option("Who responded: a yes/no column, or status=a,b.", "TEST")
    ] = None
    conservative: Annotated[
        bool, typer.Option("--conservative", help="Err upwards if no variance is unbiased.")
    ] = False

    def survey(self, sample: str, id: Text, reading: ReadOptions) -> "ps.Survey":
        from pysurvey.frames.columns import find_column

        declared = given(
            weight=self.weight,
            strata=self.strata or None,
            clusters=self.clusters or None,
            population=self.population or None,
            nested=self.nested or None,
        )
        if self.design is not None and declared:
            raise SurveyError(
                f"--design says how the sample was drawn. Leave out --{next(iter(declared))}."
            )
        if self.design is None and not (self.weight or self.population):
            raise SurveyError(
                "Say how the sample was drawn, with --design FILE or --weight COLUMN."
            )
        if self.design is None and self.conservative:
            raise SurveyError("--conservative needs --design. For lone strata, use --collapse.")
        design = None if self.design is None else ps.load_design(self.design)
        id = id or getattr(design, "id", None)
        codes = () if design is None else design._strata.codes(in_sample=True)
        texts = tuple(reading.text or ())
        reading = replace(reading, text=None)  # Each file has only some of those columns.
        own = reading if self.answers is None else ReadOptions()
        rows = own.read(sample, id, codes + texts)
        answers = None if self.answers is None else reading.read(self.answers, id, texts)
        columns = [*rows.columns, *([] if answers is None else answers.columns)]
        for name in texts:
            find_column(columns, name)
        options: dict[str, Any] = {"id": id, "responded": _rows(self.responded, columns)}
        if design is not None:
            return design.survey(rows, answers, conservative=self.conservative, **options)
        for name in declared.keys() & {"strata", "clusters", "population"}:
            declared[name] = column_names(declared[name], columns)
        return ps.Survey(rows, answers=answers, **declared, **options)


@dataclass(frozen=True)
class WeightingOptions:
    collapse: Annotated[
        bool, typer.Option("--collapse", help="Merge strata with under two answers.")
    ] = False
    reweight: Annotated[
        Texts, option("Classes of non-response, or stratum. Repeat to cross.", "COLUMN")
    ] = None
    calibrate: Annotated[
        Texts, option("Columns to calibrate to: a,b, or crossed as a:b.", "COLUMNS")
    ] = None
    frame: Annotated[Text, option("The population, to take the totals from.", "FILE")] = None
    totals: Annotated[Text, option("Or a table of column, category and total.", "FILE")] = None
    categories: Annotated[Texts, option("With --frame: numbers that are codes.", "COLUMNS")] = None
    method: Annotated[Text, option("raking (the default), linear or logit.", "NAME")] = None
    bounds: Annotated[Text, option("On the factor of a weight, as 0.3,3.", "LOW,HIGH")] = None

    def applied(self, survey: "ps.Survey", reading: ReadOptions) -> "ps.Survey":
        from pysurvey.frames.columns import has_column

        columns = list(survey._work.rows.columns)
        survey = survey.collapse() if self.collapse else survey
        if self.reweight:
            is_strata = self.reweight == ["stratum"] and (
                survey._work.is_merged or not has_column(columns, "stratum")
            )
            survey = survey.reweight(None if is_strata else column_names(self.reweight, columns))
        if self.frame is None and self.totals is None:
            for name in ("calibrate", "categories", "method", "bounds"):
                if vars(self)[name]:
                    raise SurveyError(
                        f"--{name} needs the population: --frame FILE or --totals FILE."
                    )
            return survey
        names = column_names(self.calibrate, columns) or []
        terms = [[each] if has_column(columns, each) else each.split(":") for each in names]
        if self.frame is not None and not terms:
            raise SurveyError("--frame is for calibration. Name its columns with --calibrate.")
        ends = None if self.bounds is None else self.bounds.replace(":", ",").split(",")
        texts = tuple(
            str(name) for name, column in survey._work.rows.items() if column.dtype.kind == "O"
        )
        plain = ReadOptions(scheduler=reading.scheduler)
        options = given(
            frame=None if self.frame is None else open_frame(self.frame, plain, None, texts),
            totals=self.totals,
            categories=column_names(self.categories, columns),
            method=self.method,
            bounds=ends and [number("bounds", end) if end.strip() else None for end in ends],
        )
        return survey.calibrate(terms or None, **options)


@dataclass(frozen=True)
class TableOptions:
    total: Annotated[Texts, option("Estimate totals: a,b, or repeat.", "COLUMN")] = None
    mean: Annotated[Texts, option("Means.", "COLUMN")] = None
    proportion: Annotated[Texts, option("The share of each answer.", "COLUMN")] = None
    ratio: Annotated[Texts, option("A ratio of totals.", "A/B")] = None
    median: Annotated[Texts, option("Medians.", "COLUMN")] = None
    quantile: Annotated[Texts, option("Another quantile, as sales=90%.", "COLUMN=P")] = None
    by: Annotated[Texts, option("For each label of this column. Repeat to cross.", "COLUMN")] = None
    where: Annotated[Texts, option("Who was asked: a yes/no column, or region=a,b.", "TEST")] = None
    missing: Annotated[Text, option("Blanks: refuse (the default), drop or zero.", "HOW")] = None
    level: Annotated[Text, option("The confidence level. Default: 95%.", "LEVEL")] = None
    min_n: Annotated[int | None, option("Flag cells with fewer answers. Default: 30.", "N")] = None

    def tables(self, survey: "ps.Survey") -> "Iterator[pd.DataFrame]":
        from pysurvey.frames.columns import has_column

        columns = list(survey._work.rows.columns)
        options = given(
            by=column_names(self.by, columns),
            where=_rows(self.where, columns),
            missing=self.missing,
            level=self.level,
            min_n=self.min_n,
        )
        if options and not any(list(vars(self).values())[:6]):
            raise SurveyError("Name what to estimate, with --total, --mean or --proportion, say.")
        for name in ("total", "mean", "proportion"):
            if names := column_names(vars(self)[name], columns):
                yield getattr(survey, name)(names, **options)
        for typed in column_names(self.ratio, columns) or []:
            pairs = [
                (typed[:at].strip(), typed[at + 1 :].strip())
                for at, mark in enumerate(typed)
                if mark == "/"
            ]
            if not pairs:
                raise SurveyError(f"--ratio {quoted(typed)} is not two columns. Write it like a/b.")
            yield survey.ratio(
                *max(pairs, key=lambda pair: sum(has_column(columns, each) for each in pair)),
                **options,
            )
        if names := column_names(self.median, columns):
            yield survey.quantile(names, 0.5, **options)
        for typed in self.quantile or []:
            name, equals, shares = typed.rpartition("=")
            if not equals:
                raise SurveyError(
                    f"--quantile {quoted(typed)} has no share. Write it like sales=90%."
                )
            yield survey.quantile(name, shares.split(","), **options)


def tabulate(
    sample: Annotated[str, typer.Argument(metavar="SAMPLE", help="Every drawn row.")],
    *,
    drawn: SampleOptions,
    id: Id = None,
    weighting: WeightingOptions,
    wanted: TableOptions,
    out: Annotated[Path | None, option("Write the table: .xlsx, .csv or .parquet.", "FILE")] = None,
    weights_out: Annotated[
        Path | None, option("Write the respondents with their weights.", "FILE")
    ] = None,
    replicates: Annotated[int | None, option("Add so many bootstrap weights to that.", "N")] = None,
    seed: Seed = None,
    report: Annotated[Path | None, option("Write a report here, as HTML.", "FILE")] = None,
    json: Json = False,
    reading: ReadOptions,
) -> None:
    """Weight the answers, and make tables of estimates.

    \b
      pysurvey tabulate sample.csv --design design.json --calibrate turnover,region \\
          --frame example:firms --mean sales --proportion industry --out table.csv

    The options for reading apply to the answers; if there are none, to the sample.
    """
    from pysurvey.analysis import publishing
    from pysurvey.designs.selection import keys
    from pysurvey.frames.output import check_outputs, replacing
    from pysurvey.frames.writing import check_sample_path

    inputs = (sample, drawn.design, drawn.answers, weighting.frame, weighting.totals)
    check_outputs(
        [out, weights_out, report], ["/dev/stdin" if each == "-" else each for each in inputs]
    )
    for written in filter(None, (out, weights_out)):
        check_sample_path(written)
    for flag, needs, is_idle in (
        ("--replicates", "--weights-out", replicates is not None and weights_out is None),
        ("--seed", "--replicates", seed is not None and replicates is None),
        ("--scheduler", "--frame", reading.scheduler is not None and weighting.frame is None),
    ):
        if is_idle:
            raise SurveyError(f"{flag} has no use without {needs}. Add that, or leave it out.")
    survey = weighting.applied(drawn.survey(sample, id, reading), reading)
    survey = survey._of(work := survey._ready())
    if not (tables := list(wanted.tables(survey))) and out is not None:
        raise SurveyError("Name what to estimate for --out, with --total or --proportion, say.")
    seed = None if replicates is None else keys.Seed.from_options(seed).value
    with ExitStack() as files:
        if weights_out is not None:
            rows = survey.data
            if replicates is not None:
                more = survey.replicate_weights(replicates, rng=seed)
                rows = publishing.beside_rows(rows, more)
            ps.write_sample(rows, files.enter_context(replacing(weights_out)))
        if out is not None:
            notes = [*(f"{name}: {text}" for name, text in work.facts()), *issued]
            publishing.write_tables(tables, files.enter_context(replacing(out)), notes)
        if report is not None:
            page = files.enter_context(replacing(report))
            publishing.write_report(page, work, tables, issued, repeating(seed))
    if json:
        parts = {
            "weighting": survey.weighting,
            "response": survey.response,
            "margins": survey.margins,
            "table": publishing.combined(tables) if tables else None,
        }
        records = {
            name: None
            if each is None
            else each.astype(object).where(each.notna(), None).to_dict("records")
            for name, each in parts.items()
        }
        print_json({**survey.counts, **records, "warnings": issued, "seed": seed})
    else:
        print_facts("Survey", work.facts())
        print_table(survey.weighting)
        for table in tables:
            print()
            print_facts(publishing.title(table), [])
            print_table(publishing.readable(table), keys=list(table.columns).index("n"))
    for what, path in (("table", out), ("weights", weights_out), ("report", report)):
        chance = f" (seed {seed})" * (what == "weights" and seed is not None)
        if path is not None:
            say(f"Wrote the {what} to {path}{chance}.")


def _rows(tests: Texts, columns: list[object]) -> "str | dict[str, object] | None":
    """``status=a,b`` for each of several columns, or the name of one."""
    from pysurvey.frames.columns import has_column

    if not tests or (len(tests) == 1 and ("=" not in tests[0] or has_column(columns, tests[0]))):
        return tests[0] if tests else None
    found: dict[str, Any] = {}
    for test in tests:
        name, equals, values = test.partition("=")
        if not equals:
            raise SurveyError(
                f"Beside other tests, {quoted(test)} needs its values, as in {test}=yes."
            )
        found.setdefault(name.strip(), []).extend(
            each.strip() for each in next(csv.reader([values]))
        )
    return found
