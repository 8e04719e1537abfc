"""Where a command's tasks run, and where its files go."""

import logging
import shlex
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from daskcov.cli.flags import Arguments
from daskcov.cli.messages import say
from daskcov.options import OPTIONS, check_options

if TYPE_CHECKING:
    import xarray as xr
    from distributed import Client


@contextmanager
def cluster(arguments: Arguments, *, on_demand: bool = True, by_default: bool = True) -> Iterator[None]:
    """Takes its flags out of ``arguments``, and puts the client in. Small work gets a cluster only on request.

    Unless it is to have one ``by_default``, so does any work.
    """
    address = arguments.pop("scheduler", None)
    local: Arguments = {
        name: arguments.pop(name) for name in ("workers", "memory_limit", "dashboard_port") if name in arguments
    }
    if address is not None and local:
        raise ValueError(
            "--workers, --memory-limit and --dashboard-port are for a local cluster. Leave them out with --scheduler."
        )
    if local.get("workers") == 0 or not (by_default or local or address):
        if len(local) > 1:
            raise ValueError("--workers 0 starts no cluster. Leave out --memory-limit and --dashboard-port.")
        yield
        return
    from daskcov.engine.cluster import OnDemand

    with ExitStack() as stack:

        def start() -> "Client":
            client = _client(address, local)
            stack.callback(_close, client)
            if arguments.get("progress", True):
                say(_dashboard(client))
            return client

        arguments["client"] = OnDemand(start) if on_demand and address is None and not local else start()
        yield


def _client(address: str | None, local: Arguments) -> "Client":
    from distributed import Client

    from daskcov.engine.cluster import local_client

    # A failed task is reported once, as the command's error.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    if address is None:
        return local_client(**local)
    if address.endswith(".json") and not Path(address).is_file():
        raise FileNotFoundError(f"There is no scheduler file {address!r}. Start the scheduler first.")
    try:
        return Client(scheduler_file=address) if address.endswith(".json") else Client(address)
    except (OSError, TypeError) as error:
        raise OSError(
            f"Could not reach a Dask scheduler at {address} ({error}). Check the address, and the TLS settings."
        ) from error


def _dashboard(client: "Client") -> str:
    """Our recipes keep the dashboard on the scheduler's loopback, which another machine reaches through SSH."""
    port = client.scheduler_info().get("services", {}).get("dashboard")
    if port is None:
        return "The cluster has no dashboard."
    host = urlsplit(client.scheduler.address).hostname or "localhost"
    if host in ("localhost", "127.0.0.1", "::1"):
        return f"Dashboard: {client.dashboard_link}"
    tunnel = f"ssh -N -L {port}:127.0.0.1:{port} {shlex.quote(host)}"
    return f"Dashboard: run `{tunnel}` on your own computer, and open http://127.0.0.1:{port}/status"


def _close(client: "Client") -> None:
    """Dask would wait for ever for a scheduler that does not answer."""
    with suppress(OSError, TimeoutError):
        client.close(timeout=None if client.cluster else 5)


def canonical(address: str) -> str:
    """One spelling for each file."""
    protocol, mark, path = address.rstrip("/").partition("://")
    if not mark:
        return str(Path(address).resolve())
    protocol = {"s3a": "s3", "gcs": "gs"}.get(protocol, protocol)
    return f"{protocol}://{path}"


def check_paths(inputs: list[str | None], *, table: str | None = None, report: str | None = None) -> None:
    """Find a wrong path before a cluster starts, and never write over an input."""
    from daskcov.io.compression import output_path
    from daskcov.io.paths import resolve
    from daskcov.io.table_files import table_path

    taken = [canonical(resolve(path)) for path in inputs if path is not None]
    for path, check in ((table, table_path), (report, output_path)):
        if not path:
            continue
        target = canonical(check("an output", path))
        if Path(target).is_dir():
            raise ValueError(f"{path!r} is a folder. Name the file to write.")
        if target in taken:
            raise ValueError(f"{path!r} is an input or is named twice, and would be written over. Choose another name.")
        taken.append(target)


def check_output_of(
    result: "xr.Dataset", source: str, arguments: Arguments, out: str | None, table: str | None = None
) -> None:
    """As `check_paths`, for a command on a stored result. The files that its screen read count as inputs too."""
    given = [source, arguments.get("data"), arguments.get("pheno"), arguments.get("variants")]
    given += arguments.get("gene_sets", ())
    recorded = [value or [] for name, value in result.attrs.items() if name.endswith("_path")]
    paths = [path for each in recorded for path in ([each] if isinstance(each, str) else each)]
    check_paths([*given, *(path for path in paths if "://" in path or Path(path).exists())], report=out, table=table)


def library_options(arguments: Arguments, call: str = "screen") -> Arguments:
    """Check the options before a cluster starts."""
    if conditions := arguments.pop("where", None):
        from daskcov.study.where import Where

        arguments["mask_obs"] = Where(tuple(conditions), arguments.get("mask_obs"))
    check_options("daskcov", call, {name: value for name, value in arguments.items() if name in OPTIONS})
    return arguments
