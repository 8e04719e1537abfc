"""A file that the user named, and the ways to look into it. Each is worked out once, however many formats ask."""

from functools import cached_property

from daskcov.argument_types import PathLike
from daskcov.io.paths import file_name, is_folder, open_binary, resolve, suffix
from daskcov.io.text.lines import OTHER_BYTES, TextFile
from daskcov.io.text.tables import Sheet, text_sheet, workbook_sheet


class File:
    def __init__(self, path: PathLike, encoding: str | None, limit: int = OTHER_BYTES) -> None:
        self.address, self._encoding, self._limit = resolve(path), encoding, limit
        self.name, self.suffix = file_name(self.address), suffix(self.address)

    @cached_property
    def is_folder(self) -> bool:
        return self.suffix not in ("h5ad", "zip") and is_folder(self.address)

    @cached_property
    def start(self) -> bytes:
        with open_binary(self.address) as file:
            return file.read(8)

    @cached_property
    def text(self) -> TextFile:
        return TextFile(self.address, self._limit, self._encoding)

    @cached_property
    def sheet(self) -> Sheet:
        return workbook_sheet(self.address) if self.suffix == "xlsx" else text_sheet(self.text)

    @cached_property
    def tabbed_sheet(self) -> Sheet:
        """For formats whose lines differ in length, and whose cells may hold spaces."""
        if any("\t" in line for line in self.text.lines()):
            return Sheet(self.name, lambda: self.text.rows("\t"))
        return text_sheet(self.text, spaces=False)
