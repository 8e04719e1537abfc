"""Files and folders, on a disk or behind a URL. Both kinds have the same methods, and can travel to a worker."""

from daskcov.io.places.disk import DiskPlace
from daskcov.io.places.url import UrlPlace, using

__all__ = ["DiskPlace", "Place", "UrlPlace", "is_url", "place_of", "using"]

Place = DiskPlace | UrlPlace


def is_url(address: str) -> bool:
    return "://" in address


def place_of(address: str) -> Place:
    return UrlPlace(address) if is_url(address) else DiskPlace(address)
