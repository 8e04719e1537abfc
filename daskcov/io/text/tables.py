"""Tables in text files and workbooks: the delimiter, the titles above the header, and the header."""

import io
import re
import sys
import zipfile
from collections import Counter, deque
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import chain, islice
from typing import TypeVar

import pandas as pd

from daskcov import notes
from daskcov.io.compression import decompressed
from daskcov.io.names import is_id_label, text_of
from daskcov.io.paths import file_name
from daskcov.io.text.lines import OTHER_BYTES, Row, TextFile, split, too_large
from daskcov.io.text.numbers import MISSING_NUMBER, is_mostly_numbers, is_number
from daskcov.words import counted, shortened

HEAD_ROWS = 60
_HEAD_BYTES = 2**22
_COMMENT = re.compile(r"#(?!\d+$)|!|//")
_CLOSING = re.compile(r"\S+( \S+){2,}|\(.*\)|\w+: .*|end|eof|[-=_*]{3,}", re.IGNORECASE)

Item = TypeVar("Item")


@dataclass(frozen=True)
class Sheet:
    """Rows of text cells, which can be read again and again."""

    name: str
    rows: Callable[[], Iterator[Row]]
    delimiter: str = "\t"


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    header: list[str]
    line: int  # of the header

    def rows(self, *, pad: bool) -> Iterator[Row]:
        """The rows below the header, each as wide as it. Without ``pad``, a short row is an error."""
        width = len(self.header)
        for number, cells in _without_remarks(((at, cells) for at, cells in self.sheet.rows() if at > self.line), self):
            if any(cells[width:]) or (len(cells) < width and not pad):
                raise ValueError(
                    f"Line {number} of {self.sheet.name} has {counted(filled_width(cells), 'cell')}, and its header "
                    f"has {width}. Mend that line, or check whether the file is cut short."
                )
            yield number, cells[:width] + [""] * (width - len(cells))

    def frame(self, most_rows: int | None = None) -> pd.DataFrame:
        """Equal cells share one string, since a long table repeats its names in every row."""
        rows = [list(map(sys.intern, cells)) for _, cells in islice(self.rows(pad=True), most_rows)]
        return pd.DataFrame(rows, columns=self.header, dtype=object)

    def with_columns(self, labels: Mapping[int, str]) -> "Table":
        """Return the table of these columns alone, in this order and under these labels."""

        def rows() -> Iterator[Row]:
            for number, cells in self.rows(pad=False):
                yield number, [cells[at] for at in labels]

        return Table(replace(self.sheet, rows=rows), list(labels.values()), self.line)


def _without_remarks(rows: Iterator[Row], table: Table) -> Iterator[Row]:
    """A comment may stand anywhere. A lone sentence, such as a source or a count of the rows, only at the end."""
    held: list[Row] = []
    skipped: list[Row] = []
    for number, cells in rows:
        is_alone = len(table.header) > 1 and not any(cells[1:])
        if cells[0] == "#q2:types" or (is_alone and _COMMENT.match(cells[0])):
            skipped.append((number, cells))
        elif is_alone and len(table.header) > 2 and _CLOSING.fullmatch(cells[0]):
            held.append((number, cells))
        else:
            yield from held
            yield number, cells
            held.clear()
    if skipped := sorted(skipped + held):
        first = shortened(skipped[0][1][0])
        notes.note(
            f"Skipped {counted(len(skipped), 'line')} of remarks below the header of {table.sheet.name}: {first!r}."
        )


def _opening(items: Iterator[Item], start: Callable[[Item], str]) -> Iterator[Item]:
    """The first lines. Of a long run of comments above them, only the last few are kept."""
    comments = deque[Item](maxlen=10)
    for item in items:
        if not start(item).lstrip('" ').startswith(("#", "!")):
            return islice(chain(comments, [item], items), HEAD_ROWS)
        comments.append(item)
    return iter(comments)


def text_sheet(file: TextFile, *, spaces: bool = True) -> Sheet:
    """``spaces`` lets them separate the cells where nothing else does."""
    head = []
    size = 0
    for line in _opening((line for line in file.lines() if line.strip()), str):
        head.append(line)
        size += len(line)
        if size > _HEAD_BYTES and len(head) > 4:
            break
    if not head:
        raise ValueError(f"{file.name} is empty.")
    delimiter = _delimiter(head, spaces)
    return Sheet(file.name, lambda: file.rows(delimiter, multiline=True), delimiter)


def _delimiter(lines: list[str], spaces: bool) -> str:
    """The one that splits the longest run of last lines. A decimal comma loses, since the header lacks it."""
    splits = {mark: [mark in line and len(split(line, mark)) > 1 for line in lines] for mark in "\t;,"}
    if spaces and not any(splits["\t"]) and not any(splits[";"]):
        rows = [split(line, " ") for line in lines[len(lines) // 2 :]]
        even = len(set(map(len, rows))) == 1 and len(rows[0]) > 1
        commas = 2 * sum(splits[","]) >= len(lines)
        decimal_commas = all(is_number(cell) for row in rows for cell in row if "," in cell)
        if even and (not commas or decimal_commas):
            return " "
    telling = [at for at in reversed(range(len(lines))) if any(each[at] for each in splits.values())]

    def run(mark: str) -> tuple[int, int]:
        breaks = (length for length, at in enumerate(telling) if not splits[mark][at])
        return next(breaks, len(telling)), sum(splits[mark])

    return "\t" if 2 * sum(splits["\t"]) > len(lines) else max(splits, key=run)


def frame_sheet(name: str, frame: pd.DataFrame) -> Sheet:
    def rows() -> Iterator[Row]:
        yield 1, [text_of(label) for label in frame.columns]
        for start in range(0, len(frame), 64):
            for at, cells in enumerate(frame.iloc[start : start + 64].to_numpy(object), start + 2):
                yield at, [text_of(cell) for cell in cells]

    return Sheet(name, rows)


def _first_table(book: pd.ExcelFile) -> tuple[str, pd.DataFrame]:
    """Return the name and the cells of the first sheet that is more than a cover, or else of the very first."""

    def cells_of(sheet: str) -> pd.DataFrame:
        return book.parse(sheet, header=None, dtype=object, na_filter=False)

    for sheet in book.sheet_names:
        frame = cells_of(sheet)
        filled_cells = (frame != "").sum(axis=1)
        if (filled_cells > 1).sum() > 2:
            return sheet, frame
    first = book.sheet_names[0]
    return first, cells_of(first)


def _unzipped_bytes(file: io.BytesIO) -> int:
    return sum(entry.file_size for entry in zipfile.ZipFile(file).infolist())


def workbook_sheet(address: str) -> Sheet:
    name = file_name(address)
    with decompressed(address) as packed:
        file = io.BytesIO(packed.read(OTHER_BYTES))
        try:
            fits = not packed.read(1) and _unzipped_bytes(file) <= OTHER_BYTES
            if fits:
                with pd.ExcelFile(file, engine="openpyxl") as book:
                    sheets = book.sheet_names
                    sheet, frame = _first_table(book)
        except Exception as error:
            raise ValueError(f"Could not read {name} as a workbook ({error}). Save it again, or as CSV.") from error
    if not fits:
        raise too_large(name, OTHER_BYTES)
    if len(sheets) > 1:
        notes.note(f"Of the {len(sheets)} sheets of {name}, read {sheet!r}.")
    frame = frame.loc[:, (frame != "").any()]
    rows = [(at, [text_of(cell) for cell in cells]) for at, cells in enumerate(frame.to_numpy(), 1)]
    if not any(any(cells) for _, cells in rows):
        raise ValueError(f"The first sheet of {name} is empty.")
    return Sheet(name, lambda: (row for row in rows if any(row[1])))


def filled_width(cells: list[str]) -> int:
    return next((len(cells) - at for at, cell in enumerate(reversed(cells)) if cell), 0)


def find_table(sheet: Sheet, known: Collection[str] = ()) -> Table:
    """A row that has two of the ``known`` column names is the header."""
    head = list(_opening(sheet.rows(), lambda row: row[1][0]))
    if len(head) < 2:
        raise ValueError(f"{sheet.name} needs a header and at least one line below it.")
    rows = [cells for _, cells in head]
    width = max(map(filled_width, rows[len(rows) // 2 :]))
    at = _header_position(rows, width, known)
    line, _ = head[at]
    if at:
        first = shortened(rows[0][0])
        notes.note(f"Skipped {counted(at, 'line')} above the header of {sheet.name}: {first!r}.")
    header = rows[at][: filled_width(rows[at])]
    # One row with a stray cell must not shift every name.
    usual = Counter(map(filled_width, rows[at + 1 :]))
    lacks_one_name = len(header) == width - 1 and 2 * usual[width] >= usual.total()
    if lacks_one_name and header[0]:
        # R writes no name above its row names, and a spreadsheet then pads that header at its end.
        is_padded = len(rows[at]) >= len(rows[at + 1])
        if is_padded and is_id_label(header[0]):
            return Table(sheet, [*header, ""], line)
        if is_padded:
            notes.warn(
                f"The header of {sheet.name} ends one name early. Took {shortened(header[0])!r} as the name of the "
                "second column, as R writes tables. If the last name is missing instead, add it."
            )
        header = ["", *header]
    return Table(sheet, header, line)


def _header_position(rows: list[list[str]], width: int, known: Collection[str]) -> int:
    """Return the position of the first row with two known names, or else of the first below titles and comments."""
    for at, row in enumerate(rows[:-1]):
        if sum(cell.casefold() in known for cell in row) > 1:
            return at
    n_titles = 0
    while n_titles < len(rows) - 2 and _is_title(rows[n_titles], rows[n_titles + 1 :], width):
        n_titles += 1
    comments = (at for at in range(n_titles + 1) if rows[at][0].startswith("#"))
    first_comment = next(comments, 0)
    return max(n_titles, first_comment + _below_comments(rows[first_comment:]))


def _column(rows: list[list[str]], at: int) -> list[str]:
    """Return the cells at this position, of the rows that are long enough."""
    return [cells[at] for cells in rows if at < len(cells)]


def _below_comments(rows: list[list[str]]) -> int:
    """Comments can be as wide as the table, as cBioPortal's are. But the header itself may start with # too."""
    at = next((at for at, row in enumerate(rows) if not row[0].startswith("#")), 0)
    if not 0 < at < len(rows) - 2:
        return 0
    row = rows[at]
    below = rows[at + 1 :]
    recurs_below = any(cell in _column(below, place) for place, cell in enumerate(row[:200]) if cell)
    if recurs_below:
        return 0
    is_header = any(map(is_id_label, row)) or (at > 1 and _is_header(row, below))
    return at if is_header else 0


def _is_title(row: list[str], below: list[list[str]], width: int) -> bool:
    filled = filled_width(row)
    if filled < width - 1 or (filled != width and row[0].startswith(("#", "!", "sep="))):
        return True
    next_row, *later = below
    if filled == width - 1 or len(row) > max(map(len, below)):
        return filled_width(next_row) == filled == 1 or _is_header(next_row, later)
    is_split_sentence = len(row) == len(next_row) == 2 and all(" " in cell for cell in row)
    return is_split_sentence and _is_header(next_row, later)


def _is_header(row: list[str], below: list[list[str]]) -> bool:
    """Whether no cell after the first is like the cells under it, and some cell is unlike them."""
    unlike = False
    for at, cell in enumerate(row[1:200], 1):
        column = _column(below, at)
        if cell.casefold() in MISSING_NUMBER:
            continue
        if cell in column or (is_number(cell) and is_mostly_numbers(column)):
            return False
        unlike = unlike or is_mostly_numbers(column) or 2 * len(set(column)) <= len(column)
    return unlike
