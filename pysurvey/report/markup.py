"""Tables and facts as HTML. The templates escape every value."""

from functools import cache
from typing import NamedTuple

import jinja2
import pandas as pd

from pysurvey.report.wording import as_text


class Table(NamedTuple):
    """Cells as text, the CSS class of each column, and how many rows are not shown."""

    heads: list[str]
    classes: list[str]
    rows: list[list[str]]
    left_out: int
    title: str

    @classmethod
    def of(cls, table: pd.DataFrame, most: int) -> "Table":
        text = as_text(table.head(most))
        if "note" in text and not any(text["note"]):
            text = text.drop(columns="note")
        kinds = {str(name): column.dtype.kind for name, column in table.items()}
        return cls(
            heads=[name.replace("_", " ") for name in text],
            classes=[
                "number"
                if kinds[name] in "iuf" or name in table.attrs.get("numbers", ())
                else "words"
                for name in text
            ],
            rows=text.to_numpy().tolist(),
            left_out=max(len(table) - most, 0),
            title=table.attrs.get("title", ""),
        )


@cache
def _templates() -> jinja2.Environment:
    return jinja2.Environment(
        loader=jinja2.PackageLoader("pysurvey.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )


def render(template: str, **values: object) -> str:
    return _templates().get_template(template).render(values)
