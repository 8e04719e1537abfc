"""The scratch folder, which all workers must see and which is removed after the run."""

import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dask

from daskcov.engine.panels import SCRATCH_MARK, unseen_scratch
from daskcov.engine.runner import Runner
from daskcov.io.places import DiskPlace, Place, place_of
from daskcov.words import size_text


def scratch_parent(chosen: str | None) -> Place:
    """Return the place that the user chose, or else the temporary folder of Dask or of the system."""
    if chosen is not None:
        return place_of(chosen)
    temporary = dask.config.get("temporary-directory", None) or tempfile.gettempdir()
    return DiskPlace(str(Path(temporary).absolute()))


def new_folder(parent: Place) -> Place:
    return parent / f"daskcov-scratch-{uuid.uuid4().hex}"


def make_folder(folder: Place) -> Place:
    folder.make_folder(private=True)
    (folder / SCRATCH_MARK).write(b"")
    return folder


def _try_folder(folder: Place) -> list[Exception]:
    """Return what keeps this worker from using the folder.

    The error is in a list, or it could pass for that of a worker that has left.
    """
    try:
        if not (folder / SCRATCH_MARK).exists():
            return [unseen_scratch(folder)]
        (folder / f"trial-{uuid.uuid4().hex}").write(b"")
    except (OSError, ValueError, ImportError) as error:
        return [type(error)(f"A worker cannot use the scratch folder. {error}")]
    return []


@contextmanager
def scratch_folder(parent: Place, size: float, runner: Runner) -> Iterator[Place | None]:
    """Yield a new folder for so many bytes, which every worker can use; or None if the size is 0."""
    if not size:
        yield None
        return
    parent.check_writable(makes_folders=True)
    parent.make_folder()
    free = parent.free_bytes()
    if free < size:
        raise ValueError(
            f"The run needs about {size_text(size)} of scratch files, and {parent} has {size_text(free)} free. "
            "Pass scratch=, a folder on a larger disk."
        )
    folder = new_folder(parent)
    try:
        make_folder(folder)
        for answer in runner.on_each_worker(_try_folder, folder):
            if isinstance(answer, BaseException):
                raise answer
            if answer:
                raise answer[0]
        yield folder
    finally:
        folder.discard()
