"""Where a command's tasks run, and where its files go."""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from daskcov.cli.flags import Arguments
from daskcov.cli.messages import say
from daskcov.options import OPTIONS, check_options


@contextmanager
def cluster(arguments: Arguments) -> Iterator[None]:
    """Takes its flags out of ``arguments``, and puts the client in."""
    address = arguments.pop("scheduler", None)
    local = {name: arguments.pop(name) for name in ("workers", "memory_limit", "dashboard_port") if name in arguments}
    if address is not None and local:
        raise ValueError(
            "--workers, --memory-limit and --dashboard-port are for a local cluster. Leave them out with --scheduler."
        )
    if local.get("workers") == 0:
        if len(local) > 1:
            raise ValueError("--workers 0 starts no cluster. Leave out --memory-limit and --dashboard-port.")
        yield
        return
    from distributed import Client

    from daskcov.engine.cluster import local_client

    # A failed task is reported once, as the command's error.
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    if address is None:
        with _deaf_to_ctrl_c():
            client = local_client(**local)
    else:
        if address.endswith(".json") and not Path(address).is_file():
            raise FileNotFoundError(f"There is no scheduler file {address!r}. Start the scheduler first.")
        try:
            client = Client(scheduler_file=address) if address.endswith(".json") else Client(address)
        except (OSError, TypeError) as error:
            raise OSError(
                f"Could not reach a Dask scheduler at {address} ({error}). Check the address, and the TLS settings."
            ) from error
    with client:
        if arguments.get("progress", True) and "dashboard" in client.scheduler_info().get("services", {}):
            say(f"Dashboard: {client.dashboard_link}")
        arguments["client"] = client
        yield


@contextmanager
def _deaf_to_ctrl_c() -> Iterator[None]:
    """A terminal sends Ctrl-C to the workers too. Those started within ignore it, and are closed in order."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)


def check_paths(inputs: list[str | None], *, table: str | None = None, report: str | None = None) -> None:
    """Find a wrong path before a cluster starts, and never write over an input."""
    from daskcov.io.compression import output_path
    from daskcov.io.paths import resolve
    from daskcov.io.table_files import table_path

    taken = [Path(resolve(path)).resolve() for path in inputs if path is not None]
    for path, check in ((table, table_path), (report, output_path)):
        if not path:
            continue
        target = Path(check("an output", path)).resolve()
        if target.is_dir():
            raise ValueError(f"{path!r} is a folder. Name the file to write.")
        if target in taken:
            raise ValueError(f"{path!r} is named twice, and would be written over. Choose another name for the output.")
        taken.append(target)


def library_options(arguments: Arguments) -> Arguments:
    """Check the options before a cluster starts."""
    if conditions := arguments.pop("where", None):
        from daskcov.study.where import Where

        arguments["mask_obs"] = Where(tuple(conditions), arguments.get("mask_obs"))
    check_options("daskcov", "screen", {name: value for name, value in arguments.items() if name in OPTIONS})
    return arguments
