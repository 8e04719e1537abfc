"""Writing tables so that users' text stays text, in a spreadsheet too."""

import io
import re

import pandas as pd

from daskcov import notes
from daskcov.io.compression import inner_name, output_path, write_file
from daskcov.io.paths import suffix
from daskcov.words import counted, printable, shortened

_FORMULA = re.compile(r"\s*[=+\-@]")
_LONGEST_CELL = 32_767


def _is_text(column: pd.Series) -> bool:
    return bool(column.dtype.kind in "OU")


def _guarded(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    return "'" + printable(cell) if _FORMULA.match(cell) else printable(cell)


def table_text(table: pd.DataFrame, delimiter: str = "\t") -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""
    safe = table.apply(lambda column: column.astype(object).map(_guarded) if _is_text(column) else column)
    return str(safe.rename(columns=_guarded).to_csv(sep=delimiter, index=False, na_rep="NA", lineterminator="\n"))


def table_path(name: str, path: object) -> str:
    target = output_path(name, path)
    kind = suffix(inner_name(target))
    if kind in ("xls", "ods", "zarr", "h5ad", "html", "json", "parquet"):
        raise ValueError(f"A table cannot be written as .{kind}. End its name with .tsv, .csv or .xlsx.")
    return target


def write_table_file(table: pd.DataFrame, path: object) -> None:
    target = table_path("path", path)
    kind = suffix(inner_name(target))
    if kind == "xlsx":
        content = _workbook(table)
    else:
        content = table_text(table, "," if kind == "csv" else "\t").encode()
    write_file(target, content)


def _workbook(table: pd.DataFrame) -> bytes:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell

    book = Workbook(write_only=True)
    sheet = book.create_sheet("daskcov")
    n_cut = 0

    def cell_of(value: str | float) -> object:
        nonlocal n_cut
        if not isinstance(value, str):
            if pd.isna(value):
                return None
            return str(value) if abs(value) == float("inf") else value
        whole = printable(value)
        text = shortened(whole, _LONGEST_CELL)
        if text != whole:
            n_cut += 1
        cell = WriteOnlyCell(sheet, text)
        cell.data_type = "s"
        return cell

    for row in (table.columns, *table.itertuples(index=False)):
        sheet.append([cell_of(value) for value in row])
    if n_cut:
        notes.warn(
            f"Cut {counted(n_cut, 'cell')} to the {_LONGEST_CELL:,} characters that xlsx allows. TSV has no limit."
        )
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()
