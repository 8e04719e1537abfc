"""The scratch folder, which all workers must see and which is removed after the run."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import dask

from daskcov.engine.panels import unseen_scratch
from daskcov.engine.runner import Runner
from daskcov.words import size_text


def scratch_parent(chosen: str | None) -> str:
    return str(Path(chosen or dask.config.get("temporary-directory", None) or tempfile.gettempdir()).absolute())


@contextmanager
def scratch_folder(parent: str | None, size: float, runner: Runner) -> Iterator[str | None]:
    """None where nothing is to be written."""
    if not size:
        yield None
        return
    parent = scratch_parent(parent)
    Path(parent).mkdir(parents=True, exist_ok=True)
    if (free := shutil.disk_usage(parent).free) < size:
        raise ValueError(
            f"The run needs about {size_text(size)} of scratch files, and {parent} has {size_text(free)} free. "
            "Pass scratch=, a folder on a larger disk."
        )
    folder = tempfile.mkdtemp(prefix="daskcov-scratch-", dir=parent)
    try:
        if runner.client is not None and not all(runner.client.run(os.access, folder, os.W_OK).values()):
            raise unseen_scratch(folder)
        yield folder
    finally:
        # Renamed first, so that a task that is still running cannot add a file.
        doomed = Path(folder).rename(f"{folder}-removing") if Path(folder).exists() else folder
        shutil.rmtree(doomed, ignore_errors=True)
