"""Text files: their encoding, their lines and cells, and the limits on their size."""

import codecs
import csv
import io
import re
from collections import deque
from collections.abc import Iterator
from itertools import islice

from daskcov import notes
from daskcov.io.compression import decompressed
from daskcov.io.paths import file_name

MATRIX_BYTES = 2**31
OTHER_BYTES = 2**28
LINE_BYTES = 2**26

Row = tuple[int, list[str]]  # a line's number, and its cells

_STEP = 2**20
_MOST_BREAKS = 20  # within one cell
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_FOREIGN = re.compile(rb"[\x80-\xff]+")
# The encoding of a file that is not UTF-8 is guessed from about this much of it.
_SAMPLE_BYTES = 2**14


def too_large(name: str, limit: int) -> ValueError:
    remedy = "Store it as h5ad or Zarr." if limit == MATRIX_BYTES else "Check that it is the right file, or split it."
    return ValueError(f"{name} holds more than {limit // 2**20:,} MiB of text, which is the limit. {remedy}")


class TextFile:
    """Opening it reads it once, in bounded memory, to check the limits and to find the encoding."""

    def __init__(self, address: str, limit: int, encoding: str | None) -> None:
        self.address = address
        self.name = file_name(address)
        start, foreign, has_nul = self._scan(limit)
        self.encoding = encoding or _wide_encoding(start) or "utf-8"
        try:
            "".encode(self.encoding)
            wide = codecs.lookup(self.encoding).name.startswith(("utf-16", "utf-32"))
        except LookupError:
            raise ValueError(f"encoding={encoding!r} is not known. Try 'utf-8' or 'cp1252'.") from None
        if has_nul and not wide:
            raise ValueError(f"{self.name} is not a text file. Save it as CSV or TSV, or check the path.")
        if foreign and encoding is None and not wide:
            runs = _FOREIGN.findall(foreign)
            if 2 * sum("\ufffd" not in run.decode(errors="replace") for run in runs) >= len(runs):
                raise ValueError(f"{self.name} mixes UTF-8 with another encoding. Save it as UTF-8, or pass encoding=.")
            self.encoding = _legacy_encoding(foreign)
            notes.warn(
                f"{self.name} is not UTF-8, and was read as {self.encoding}. If names look wrong, pass encoding=."
            )

    def _scan(self, limit: int) -> tuple[bytes, bytes, bool]:
        """The file's start, some text around its bytes beyond ASCII if it is not UTF-8, and whether it has NUL."""
        start = b""
        foreign = b""
        size = 0
        line_bytes = 0  # of the line that the last chunk left open
        has_nul = False
        is_utf8 = True
        decoder = codecs.getincrementaldecoder("utf-8")()
        with decompressed(self.address) as file:
            while True:
                chunk = file.read(_STEP)
                if not start:
                    start = chunk
                size += len(chunk)
                if size > limit:
                    raise too_large(self.name, limit)
                line_bytes = self._check_line_length(line_bytes, chunk)
                has_nul = has_nul or b"\0" in chunk
                if is_utf8:
                    try:
                        decoder.decode(chunk, final=not chunk)
                    except UnicodeDecodeError:
                        is_utf8 = False
                if not is_utf8 and len(foreign) < _SAMPLE_BYTES:
                    foreign += _text_around_foreign_bytes(chunk)
                if not chunk:
                    break
        if not is_utf8 and not foreign:  # it ends within a character, whose first bytes were in the chunk before
            foreign = b"\xe9"
        return start, foreign, has_nul

    def _check_line_length(self, line_bytes: int, chunk: bytes) -> int:
        """Refuse a line that this chunk takes past the limit, and return the length of the one that it leaves open."""
        ends = [at for at in (chunk.find(b"\n"), chunk.find(b"\r")) if at >= 0]
        if line_bytes + min(ends, default=len(chunk)) > LINE_BYTES:
            raise ValueError(
                f"{self.name} has a line of more than {LINE_BYTES // 2**20} MiB, which is the limit. "
                "Check that it is the right file, or store a matrix as h5ad or Zarr."
            )
        if not ends:
            return line_bytes + len(chunk)
        last_end = max(chunk.rfind(b"\n"), chunk.rfind(b"\r"))
        return len(chunk) - last_end - 1

    def lines(self) -> Iterator[str]:
        with decompressed(self.address) as file:
            try:
                for line in io.TextIOWrapper(file, self.encoding):  # type: ignore[type-var]
                    yield line.lstrip("\ufeff").rstrip("\n\x1a")
            except UnicodeError as error:
                raise ValueError(f"{self.name} is not {self.encoding} throughout. Save it as UTF-8.") from error

    def rows(self, delimiter: str, *, multiline: bool = False) -> Iterator[Row]:
        """The lines that are not blank. With ``multiline``, a quoted cell may go on over the next lines."""
        lines = enumerate(self.lines(), 1)
        ahead: deque[tuple[int, str]] = deque()  # lines that were read in search of a closing quote
        width = 0
        while (item := ahead.popleft() if ahead else next(lines, None)) is not None:
            number, line = item
            cells = split(line, delimiter)
            if multiline and '"' in line and _quoted(line, delimiter) is None:
                ahead.extend(islice(lines, _MOST_BREAKS - len(ahead)))
                cells = _continued(line, ahead, delimiter, width) or cells
            if any(cells):
                width = len(cells)
                yield number, cells


def _text_around_foreign_bytes(chunk: bytes) -> bytes:
    """Return the first runs of bytes beyond ASCII, each with a few words around it."""
    sample = b""
    for found in islice(_FOREIGN.finditer(chunk), 200):
        start = max(found.start() - 20, 0)
        around = chunk[start : found.end() + 20]
        sample += around[:400] + b" "
    return sample


def _continued(line: str, ahead: deque[tuple[int, str]], delimiter: str, width: int) -> list[str] | None:
    """The cells of a row whose quote closes on a later line. Lines that are whole rows are never swallowed."""
    is_whole = line.count(delimiter) + 1 >= width
    for taken, (_, more) in enumerate(ahead, 1):
        if is_whole and more.count(delimiter) + 1 >= max(width, 2):
            return None
        line += " " + more
        if '"' in more and (cells := _quoted(line, delimiter)) is not None:
            for _ in range(taken):
                ahead.popleft()
            return [cell.strip() for cell in cells]
    return None


def _quoted(line: str, delimiter: str) -> list[str] | None:
    line = line.strip() if delimiter == " " else re.sub(f'" +(?={delimiter}|$)', '"', line)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return None


def split(line: str, delimiter: str) -> list[str]:
    """The cells of one line. A quote that is never closed is plain text."""
    cells = _quoted(line, delimiter) if '"' in line else None
    return [cell.strip() for cell in cells or line.split(None if delimiter == " " else delimiter)]


def _wide_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero in every second byte of its ASCII.
    even = start[:4096:2]
    odd = start[1:4096:2]
    if 2 * odd.count(0) > len(odd) > 10 * even.count(0):
        return "utf-16-le"
    return "utf-16-be" if 2 * even.count(0) > len(even) > 10 * odd.count(0) else None


def _legacy_encoding(sample: bytes) -> str:
    """A few accented letters among ASCII fit many code pages; Windows' western one is then the likeliest."""
    from charset_normalizer import from_bytes

    runs = [len(run) for run in _FOREIGN.findall(sample)]
    likely = ["cp1252", "mac_roman"] if sum(runs) < 2 * len(runs) else []
    matches = from_bytes(sample, cp_isolation=[*likely, "cp1250", "cp1251", "cp1253", "cp932", "gb18030", "cp949"])
    fitting = [name for match in matches for name in match.could_be_from_charset]
    if likely and ("cp1252" in fitting or not fitting):
        return "latin-1" if re.search(rb"[\x81\x8d\x8f\x90\x9d]", sample) else "cp1252"
    return next((name for name in likely if name in fitting), fitting[0] if fitting else "latin-1")
