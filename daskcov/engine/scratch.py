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
    if chosen is not None:
        return place_of(chosen)
    return DiskPlace(str(Path(dask.config.get("temporary-directory", None) or tempfile.gettempdir()).absolute()))


def new_folder(parent: Place) -> Place:
    return parent / f"daskcov-scratch-{uuid.uuid4().hex}"


def make_folder(folder: Place) -> Place:
    folder.make_folder(private=True)
    (folder / SCRATCH_MARK).write(b"")
    return folder


def _trouble(folder: Place) -> list[Exception]:
    """What keeps this worker from using the folder. It is in a list, or it could pass for a worker that has left."""
    try:
        if not (folder / SCRATCH_MARK).exists():
            return [unseen_scratch(folder)]
        (folder / f"trial-{uuid.uuid4().hex}").write(b"")
    except (OSError, ValueError, ImportError) as error:
        return [type(error)(f"A worker cannot use the scratch folder. {error}")]
    return []


@contextmanager
def scratch_folder(parent: Place, size: float, runner: Runner) -> Iterator[Place | None]:
    """None where nothing is to be written."""
    if not size:
        yield None
        return
    parent.check_writable(makes_folders=True)
    parent.make_folder()
    if (free := parent.free_bytes()) < size:
        raise ValueError(
            f"The run needs about {size_text(size)} of scratch files, and {parent} has {size_text(free)} free. "
            "Pass scratch=, a folder on a larger disk."
        )
    folder = new_folder(parent)
    try:
        for trouble in runner.on_each_worker(_trouble, make_folder(folder)):
            if trouble:
                raise trouble[0] if isinstance(trouble, list) else trouble
        yield folder
    finally:
        folder.discard()
