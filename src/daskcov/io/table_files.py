"""Writing tables so that users' text stays text, in a spreadsheet too."""

import re
from typing import Any

import pandas as pd

from daskcov.io.paths import replacing, suffix
from daskcov.notes import printable

_FORMULA = re.compile(r"\s*[=+\-@]")


def _is_text(column: pd.Series) -> bool:
    return bool(column.dtype.kind in "OU")


def _guarded(cell: Any) -> Any:
    if not isinstance(cell, str):
        return cell
    return "'" + printable(cell) if _FORMULA.match(cell) else printable(cell)


def table_text(table: pd.DataFrame, delimiter: str = "\t") -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    safe = table.apply(lambda column: column.astype(object).map(_guarded) if _is_text(column) else column)
    return str(safe.rename(columns=_guarded).to_csv(sep=delimiter, index=False, na_rep="NA", lineterminator="\n"))


def check_table_name(path: str | None) -> None:
    if path and suffix(path) in ("xls", "ods", "zarr", "h5ad", "html", "json", "parquet"):
        raise ValueError(f"A table cannot be written as .{suffix(path)}. End its name with .tsv, .csv or .xlsx.")


def write_table_file(table: pd.DataFrame, path: str) -> None:
    check_table_name(path)
    kind = suffix(path)
    with replacing(path) as file:
        if kind == "xlsx":
            _workbook(table, file)
            return
        text = table_text(table, "," if kind == "csv" else "\t").encode()
        if path.lower().endswith(".gz"):
            import gzip

            text = gzip.compress(text)
        file.write(text)


def _workbook(table: pd.DataFrame, file: Any) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("daskcov")

    def cell_of(value: Any) -> Any:
        if not isinstance(value, str):
            return None if pd.isna(value) else str(value) if abs(value) == float("inf") else value
        cell = WriteOnlyCell(sheet, printable(value))
        cell.data_type = "s"
        return cell

    for row in (table.columns, *table.itertuples(index=False)):
        sheet.append([cell_of(value) for value in row])
    book.save(file)
