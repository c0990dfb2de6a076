"""What leaves a survey: its rows with their weights, and its tables as files, plots and a page."""

from collections.abc import Iterable, Sequence

import pandas as pd

from pysurvey.analysis.fieldwork import Fieldwork
from pysurvey.analysis.tables import FIGURES, OWN_COLUMNS
from pysurvey.arrays import Floats, Ints
from pysurvey.errors import SurveyError
from pysurvey.frames.labels import text
from pysurvey.frames.output import FilePath, check_outputs
from pysurvey.frames.writing import write_rows
from pysurvey.report.description import Description
from pysurvey.report.pictures import Estimates
from pysurvey.report.wording import beside, percent

_MOST_PLOTS = 40
_SHARES = ("estimate", "se", "low", "high")
# The further figures of a change, each with the error that decides its digits.
_OF_CHANGE = {"earlier": "se", "later": "se"}
_OF_CHANGE |= dict.fromkeys(("ratio", "ratio_se", "ratio_low", "ratio_high"), "ratio_se")


def data(work: Fieldwork) -> pd.DataFrame:
    kept, base = work.responded, work.base
    rows = work.rows[kept].copy()
    added = {
        "stratum": pd.Index(base.labels).take(base.strata[kept]),
        **({} if work.sizes is None else {"stratum_size": _whole(work.sizes[kept])}),
        "design_weight": work.history[0].weights,
        "weight": work.history[-1].weights,
    }
    for name, values in added.items():
        same = added["design_weight"] if name == "weight" else values
        if name in rows and not _agree(rows[name], pd.Series(same)):
            aside = f"sample_{name}"
            while aside in rows:
                aside += "_"
            rows = rows.rename(columns={name: aside})
    return rows.assign(**added)


def _whole(values: Floats) -> Floats | Ints:
    return values if (values % 1).any() else values.astype("int64")


def _agree(column: pd.Series, values: pd.Series) -> bool:
    if column.dtype.kind in "iuf" and values.dtype.kind in "iuf":
        return bool((abs(column.to_numpy(float, na_value=0) - values) <= 5e-3 * abs(values)).all())
    return list(map(text, column)) == list(map(text, values))


def checked(tables: object) -> list[pd.DataFrame]:
    found = list(tables) if isinstance(tables, list | tuple) else [tables]
    for table in found:
        if not isinstance(table, pd.DataFrame) or not {"study", *_SHARES} <= set(table.columns):
            raise SurveyError(
                "Give a table that a Survey returned, or a list of those. It needs its columns "
                "study, estimate, se, low and high."
            )
    return found


def _statistic(table: pd.DataFrame) -> str:
    guess = next((name for name in ("category", "quantile") if name in table), "estimate")
    return table.attrs.get("statistic", guess.replace("category", "proportion"))


def _domains(table: pd.DataFrame) -> list[str]:
    return [name for name in table.columns[: table.columns.get_loc("study")] if name != "statistic"]


def combined(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """One table, with the column ``statistic``. A row for all domains has no label."""
    labels = list(dict.fromkeys(name for table in tables for name in _domains(table)))
    parts = [
        table.astype(dict.fromkeys(_domains(table), object)).assign(statistic=_statistic(table))
        for table in tables
    ]
    levels = {table.attrs.get("level") for table in tables}
    for part, table in zip(parts, tables, strict=True):
        if table.attrs.get("where"):
            part["where"] = table.attrs["where"]
        if len(levels) > 1:
            part["level"] = table.attrs.get("level")
        part.attrs = {}
    whole = pd.concat(parts, ignore_index=True)
    order = [*labels, *(name for name in OWN_COLUMNS if name in whole)]
    return whole[[*order, *(name for name in whole if name not in order)]]


def write_table(tables: pd.DataFrame | Sequence[pd.DataFrame], path: FilePath) -> None:
    """Write estimates as CSV, Excel or Parquet, by the file's ending: whole or not at all.

    Labels stay text, and every digit is kept. A workbook shows proportions as percentages, and has
    the warnings on a second sheet.

    Parameters
    ----------
    tables
        What an estimator of `Survey` returned, or a list of those. They are stacked, with a
        column ``statistic``.
    path
        The file. One that exists is replaced.

    Examples
    --------
    >>> design = ps.allocate(firms, "region", n=300, id="id")
    >>> survey = design.survey(design.draw(firms, rng=1))
    >>> ps.write_table([survey.mean("sales"), survey.proportion("industry")], "table.csv")
    """
    if not (found := checked(tables)):
        raise SurveyError("There is no table to write. Give at least one.")
    write_tables(found, path, _warnings(found))


def write_tables(tables: Sequence[pd.DataFrame], path: FilePath, notes: Iterable[str]) -> None:
    table = combined(tables)
    is_share = (table["statistic"] == "proportion").tolist()
    formats = {name: ["0.0%" if each else "#,##0.00#" for each in is_share] for name in _SHARES}
    formats |= {"cv": ["0.0%"] * len(table), "deff": ["0.00"] * len(table)}
    levels = sorted({each.attrs["level"] for each in tables if "level" in each.attrs})
    about = [
        f"low and high are the ends of a {percent(each)} confidence interval." for each in levels
    ]
    write_rows(table, path, "Estimates", formats, [*about, *notes])


def _warnings(tables: Sequence[pd.DataFrame]) -> list[str]:
    return list(dict.fromkeys(each for table in tables for each in table.attrs.get("warnings", ())))


def readable(table: pd.DataFrame) -> pd.DataFrame:
    """Labels as text, proportions as percentages, and other figures as precise as they are."""
    shown = (
        table.drop(columns="flag") if "flag" in table and not table["flag"].any() else table.copy()
    )
    is_change = _statistic(table) == "change"
    errors = _OF_CHANGE if is_change else {}
    for name in shown.columns.difference([*FIGURES, *errors, *["common"] * is_change]):
        shown[name] = [text(each) for each in table[name]]
    is_share = _statistic(table) == "proportion"
    for name, error_name in (dict.fromkeys(_SHARES, "se") | errors).items():
        pairs = zip(table[name], table[error_name], strict=True)
        shown[name] = [_figure(value, error, is_share) for value, error in pairs]
    shown.attrs = {"title": title(table), "numbers": (*_SHARES, *errors)}
    return shown


def _figure(value: float, error: float, is_share: bool) -> str:
    if pd.isna(value):
        return ""
    if is_share:
        return f"{100 * value:.{2 if 0 < error < 0.002 else 1}f}%"
    return beside(value, error) if error > 0 else f"{value:,.8g}"


def title(table: pd.DataFrame) -> str:
    level, where = table.attrs.get("level"), table.attrs.get("where")
    words = f"{_statistic(table).capitalize()}s" + f" where {where}" * bool(where)
    return words + (f", with {percent(level)} intervals" if level else "")


def pictures(tables: Sequence[pd.DataFrame]) -> list[Estimates]:
    """One for each variable, since their scales differ."""
    found = []
    for table in tables:
        keys = [*_domains(table), *(name for name in ("category", "quantile") if name in table)]
        for study, rows in table.groupby("study", sort=False):
            labels = [" | ".join(map(text, key)) or "all" for key in rows[keys].to_numpy(object)]
            flagged = rows["flag"].astype(bool).tolist() if "flag" in rows else [False] * len(rows)
            figures = rows[["estimate", "low", "high"]].to_numpy(float)
            found.append(
                Estimates(
                    _statistic(table),
                    str(study),
                    labels,
                    figures,
                    flagged,
                    table.attrs.get("level"),
                    table.attrs.get("where", ""),
                )
            )
    if not found:
        raise SurveyError("There is no estimate to plot. Give a table with at least one row.")
    return found[:_MOST_PLOTS]


def write_report(
    path: FilePath,
    work: Fieldwork,
    tables: Sequence[pd.DataFrame],
    warnings: Iterable[str] = (),
    command: str = "",
) -> None:
    from pysurvey.report.page import write_page

    check_outputs([path], [work.rows.attrs.get(name) for name in ("file", "answers_file")])
    about = {
        "The weights after each step": work.weighting(),
        "Response": work.response,
        **{step.title: step.table for step in work.calibrations},
    }
    shown = [readable(table) for table in tables]
    for name, table in about.items():
        if table is not None:
            shown.append(table.copy())
            shown[-1].attrs = {"title": name}
    cautions = tuple(dict.fromkeys((*warnings, *work.cautions, *_warnings(tables))))
    description = Description("Survey estimates", work.facts(), shown, cautions)
    write_page(
        path, description, pictures(tables) if tables else [], command=command, subject="tables"
    )


def beside_rows(rows: pd.DataFrame, more: pd.DataFrame) -> pd.DataFrame:
    """The rows with more columns, still knowing how their file spelt its codes."""
    both = pd.concat([rows, more], axis=1)
    both.attrs = rows.attrs
    return both
