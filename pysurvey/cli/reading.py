"""The options that say how to read a file."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from pysurvey.cli.parsing import option

if TYPE_CHECKING:
    import pandas as pd

    from pysurvey.frames.formats.settings import Settings


@dataclass(frozen=True)
class ReadOptions:
    sheet: Annotated[str | None, option("The sheet, or the data frame of an .RData.", "NAME")] = (
        None
    )
    encoding: Annotated[str | None, option("Such as cp1252. Default: detected.", "NAME")] = None
    separator: Annotated[str | None, option("Such as ';' or tab. Default: detected.", "MARK")] = (
        None
    )
    decimal: Annotated[str | None, option("'.' or ',', to settle numbers like 1,234.", "MARK")] = (
        None
    )
    header_row: Annotated[int | None, option("The row of column names; 0 if none.", "ROW")] = None
    footer_rows: Annotated[int | None, option("Leave out so many last rows.", "COUNT")] = None
    text: Annotated[list[str] | None, option("Keep as text. May be repeated.", "COLUMN")] = None
    rename_duplicates: Annotated[
        bool, typer.Option("--rename-duplicates", help="Call a second column x by the name x_2.")
    ] = False
    scheduler: Annotated[str | None, option("Read the frame on a Dask cluster.", "ADDRESS")] = None

    def settings(self, id: str | None = None, codes: tuple[str, ...] = ()) -> "Settings":
        from pysurvey.frames.formats.settings import Settings

        return Settings.from_options(id=id, codes=codes, **{**asdict(self), "scheduler": None})

    def read(self, file: str, id: str | None = None, codes: tuple[str, ...] = ()) -> "pd.DataFrame":
        """Read a frame or a sample, keeping the column `id` as it was typed and `codes` as text."""
        from pysurvey.frames.reading import read_file

        return read_file(file, self.settings(id, codes))
