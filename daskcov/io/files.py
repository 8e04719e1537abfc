"""A file that the user named, and the ways to look into it. Each is worked out once, however many formats ask."""

import re
from functools import cached_property
from typing import TYPE_CHECKING

from daskcov.argument_types import PathLike
from daskcov.io.columnar import read_parquet
from daskcov.io.compression import decompressed, zip_entries
from daskcov.io.matrices.stores import Location
from daskcov.io.paths import file_name, is_folder, open_binary, resolve, suffix
from daskcov.io.places.url_store import METADATA
from daskcov.io.text.lines import OTHER_BYTES, TextFile
from daskcov.io.text.tables import Sheet, frame_sheet, text_sheet, workbook_sheet

if TYPE_CHECKING:
    import pandas as pd

# A block of the writer's own may come first, as in an h5mu file.
HDF5 = re.compile(rb"(.{512}|.{1024}|.{2048})?\x89HDF\r\n", re.DOTALL)


class File:
    def __init__(self, path: PathLike, encoding: str | None, limit: int = OTHER_BYTES) -> None:
        self.address = resolve(path)
        self.encoding = encoding
        self._limit = limit
        self.name = file_name(self.address)

    @cached_property
    def is_folder(self) -> bool:
        return suffix(self.address) not in ("h5ad", "zip") and is_folder(self.address)

    @cached_property
    def start(self) -> bytes:
        if self.is_folder:
            return b""
        with open_binary(self.address) as file:
            return file.read(2056) if file.seekable() else b""

    @cached_property
    def entries(self) -> list[str]:
        """The files within, if it is a zip archive."""
        if not self.start.startswith(b"PK\x03\x04"):
            return []
        with open_binary(self.address) as file:
            return zip_entries(file)

    @cached_property
    def is_zipped_zarr(self) -> bool:
        return any(file_name(entry) in METADATA for entry in self.entries)

    @cached_property
    def suffix(self) -> str:
        return suffix(self.entries[0] if len(self.entries) == 1 else self.address)

    @cached_property
    def content(self) -> bytes:
        """How it starts once it is decompressed."""
        if self.is_folder or len(self.entries) > 1 or (self.start[:2] == b"PK" and not self.entries):
            return self.start
        with decompressed(self.address) as file:
            return file.read(2056)

    @cached_property
    def first_line(self) -> str:
        """Enough of it to know a format by, in any of the usual encodings. Empty for most binary files."""
        text = self.content.replace(b"\0", b"").decode("latin-1").lstrip('\xef\xbb\xbf\xff\xfe" \t\r\n')
        return text.splitlines()[0] if text else ""

    @cached_property
    def hdf5_keys(self) -> set[str]:
        """Those at the top, and one level down."""
        if not HDF5.match(self.start):
            return set()
        with Location(self.address, "hdf5").open() as root:
            groups = {name: node for name, node in root.items() if hasattr(node, "keys")}
            return {*root, *(f"{name}/{inner}" for name, node in groups.items() for inner in node)}

    @cached_property
    def text(self) -> TextFile:
        return TextFile(self.address, self._limit, self.encoding)

    @cached_property
    def frame(self) -> "pd.DataFrame | None":
        """That of a Parquet file."""
        return read_parquet(self.address, self._limit) if self.start.startswith(b"PAR1") else None

    @cached_property
    def is_workbook(self) -> bool:
        return self.suffix == "xlsx" or "xl/workbook.xml" in self.entries

    @cached_property
    def sheet(self) -> Sheet:
        if self.frame is not None:
            return frame_sheet(self.name, self.frame)
        return workbook_sheet(self.address) if self.is_workbook else text_sheet(self.text)

    @cached_property
    def sheet_without_spaces(self) -> Sheet:
        """For a table whose cells may hold spaces, so that those separate no cells."""
        is_text = not self.is_workbook and self.frame is None
        return text_sheet(self.text, spaces=False) if is_text else self.sheet

    @cached_property
    def tabbed_sheet(self) -> Sheet:
        """For formats whose lines differ in length, and whose cells may hold spaces."""
        if self.is_workbook or self.frame is not None:
            return self.sheet
        if any("\t" in line for line in self.text.lines()):
            return Sheet(self.name, lambda: self.text.rows("\t"))
        return text_sheet(self.text, spaces=False)
