"""Time and memory of the text readers, at a usual size and at ten times that: python benchmarks/reading.py"""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import psutil
from common import go_sized_sets, seconds, show

import daskcov
from daskcov.io.data import Hints
from daskcov.io.sources import open_data
from daskcov.options import check_options


def write(path, factor):
    with path.open("w") as file:
        if path.suffix == ".gmt":
            for name, members in go_sized_sets(10_000 * factor, 20_000).items():
                file.write("\t".join([name, "", *(f"GENE{at}" for at in members)]) + "\n")
            return
        rng = np.random.default_rng(0)
        file.write("\t".join(f"sample{at}" for at in range(200 * factor)) + "\n")
        for gene in range(20_000):
            file.write("\t".join([f"GENE{gene}", *map(str, rng.normal(8, 2, 200 * factor).round(4).tolist())]) + "\n")


def measure(path):
    """In a fresh process: seconds, and the growth of its peak resident memory."""
    before = psutil.Process().memory_info().rss
    Path("/proc/self/clear_refs").write_text("5")
    if path.suffix == ".gmt":
        time = seconds(lambda: daskcov.read_gene_sets(path))
    else:
        time = seconds(lambda: open_data(path, check_options("", "screen", {"genes_in": "rows"}), Hints()))
    peak = next(line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM"))
    return time, (1024 * int(peak.split()[1]) - before) // 10**6


if __name__ == "__main__":
    show("file", "MB", "s", "memory, MB")
    for name in ("matrix.tsv", "sets.gmt"):
        for factor in (1, 10):
            with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as pool:
                write(path := Path(folder) / name, factor)
                show(f"{name} × {factor}", path.stat().st_size // 10**6, *pool.submit(measure, path).result())
