"""Zarr behind a URL. Zarr reads an absent chunk as zeros, so only a file that is surely absent is reported as such."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from contextlib import suppress
from typing import TYPE_CHECKING

from zarr.abc.buffer import Buffer, BufferPrototype
from zarr.abc.store import ByteRequest, Store

if TYPE_CHECKING:
    from daskcov.io.places.url import UrlPlace

METADATA = ("zarr.json", ".zarray", ".zattrs", ".zgroup", ".zmetadata")
_WITHOUT_LISTING = (
    "A bucket that may not be listed also answers so for a chunk that was never written, since it held only zeros. "
    "Then allow s3:ListBucket, or storage.objects.list on Google Cloud."
)


def _bounds(part: ByteRequest | None) -> tuple[int | None, int | None]:
    if hasattr(part, "suffix"):
        return -part.suffix, None  # type: ignore[union-attr]
    return getattr(part, "start", getattr(part, "offset", None)), getattr(part, "end", None)


class UrlStore(Store):
    supports_writes = supports_deletes = supports_listing = True
    supports_partial_writes = False

    def __init__(self, place: "UrlPlace", *, read_only: bool) -> None:
        super().__init__(read_only=read_only)
        self.place = place
        self.refusal: PermissionError | None = None  # the last one, of a file of metadata

    def __eq__(self, other: object) -> bool:
        return isinstance(other, UrlStore) and other.place == self.place

    def __repr__(self) -> str:
        return str(self.place)

    def _read(self, key: str, part: ByteRequest | None) -> bytes | None:
        file = self.place / key
        is_metadata = key.endswith(METADATA)
        try:
            with suppress(FileNotFoundError):
                return file.read(*_bounds(part))
        except PermissionError as error:
            if not is_metadata:
                raise PermissionError(f"{error} {_WITHOUT_LISTING}") from None
            self.refusal = error  # Zarr tries several names, and who may not list a bucket is refused the absent ones
        if is_metadata:
            return None
        # A chunk is asked for twice, since one wrong "not found" would turn its values into zeros.
        with suppress(FileNotFoundError):
            return file.read(*_bounds(part))
        if file.name in (file.parent.files() or ()):
            raise ConnectionError(f"Could not read {file}, although it is listed. Try again.")
        return None

    async def get(self, key: str, prototype: BufferPrototype, byte_range: ByteRequest | None = None) -> Buffer | None:
        content = await asyncio.to_thread(self._read, key, byte_range)
        return None if content is None else prototype.buffer.from_bytes(content)

    async def get_partial_values(
        self, prototype: BufferPrototype, key_ranges: Iterable[tuple[str, ByteRequest | None]]
    ) -> list[Buffer | None]:
        return await asyncio.gather(*(self.get(key, prototype, part) for key, part in key_ranges))

    async def exists(self, key: str) -> bool:
        return await asyncio.to_thread(self._read, key, None) is not None

    async def set(self, key: str, value: Buffer) -> None:
        self._check_writable()
        await asyncio.to_thread((self.place / key).write, value.to_bytes())

    async def delete(self, key: str) -> None:
        self._check_writable()
        await asyncio.to_thread((self.place / key).remove)

    def list(self) -> AsyncIterator[str]:
        return self.list_prefix("")

    async def list_prefix(self, prefix: str) -> AsyncIterator[str]:
        for name in await asyncio.to_thread((self.place / prefix).files) or ():
            yield f"{prefix.rstrip('/')}/{name}".strip("/")

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        with suppress(PermissionError):
            for name in await asyncio.to_thread((self.place / prefix).entries):
                yield name
