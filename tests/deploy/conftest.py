import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

import daskcov


@pytest.fixture
def inputs(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", os.pathsep.join([str(tmp_path), str(Path(sys.executable).parent), os.environ["PATH"]]))
    study.adata().write_h5ad("a.h5ad")
    Path("sets.gmt").write_text("".join("\t".join([name, "", *genes]) + "\n" for name, genes in study.sets.items()))
    return daskcov.screen("a.h5ad", "group", "sets.gmt")


@pytest.fixture
def hosts():
    """Three network namespaces, 10.77.0.1 to 3, joined by a bridge in the first. Yields a way to start commands."""
    names, started = [f"daskcov{os.getpid()}-{at}" for at in range(3)], []

    def ip(at, words):
        subprocess.run(["ip", "-n", names[at], *words.split()], check=True)

    def start(at, *command, **settings):
        started.append(
            subprocess.Popen(["ip", "netns", "exec", names[at], *command], start_new_session=True, **settings)
        )
        return started[-1]

    if not shutil.which("ip") or subprocess.run(["ip", "netns", "add", names[0]], capture_output=True).returncode:
        pytest.skip("making network namespaces needs iproute2 and root")
    try:
        for words in ("link set lo up", "link add hub type bridge", "addr add 10.77.0.1/24 dev hub", "link set hub up"):
            ip(0, words)
        for at in (1, 2):
            subprocess.run(["ip", "netns", "add", names[at]], check=True)
            ip(0, f"link add port{at} master hub up type veth peer name eth0 netns {names[at]}")
            for words in ("link set lo up", f"addr add 10.77.0.{at + 1}/24 dev eth0", "link set eth0 up"):
                ip(at, words)
        yield start
    finally:
        for process in started:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        for name in names:
            subprocess.run(["ip", "netns", "delete", name], capture_output=True)
