"""The scripts of deploy/, run for real."""

import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from helpers import ROOT, assert_same

import daskcov as dc

TLS = ROOT / "deploy/tls"


@pytest.fixture
def inputs(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", os.pathsep.join([str(tmp_path), str(Path(sys.executable).parent), os.environ["PATH"]]))
    study.adata().write_h5ad("a.h5ad")
    Path("sets.gmt").write_text("".join("\t".join([name, "", *genes]) + "\n" for name, genes in study.sets.items()))
    return dc.screen("a.h5ad", "group", "sets.gmt")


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


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
def test_a_scheduler_and_workers_on_separate_hosts_over_tls(inputs, hosts, monkeypatch):
    for folder in ("ours", "theirs"):
        subprocess.run([TLS / "make_certificates.sh", folder], check=True, capture_output=True)
    hosts(0, TLS / "scheduler.sh", "ours", "10.77.0.1")
    workers = [
        hosts(at, TLS / "worker.sh", "ours", "10.77.0.1", "--nworkers", "1", stderr=subprocess.PIPE, text=True)
        for at in (1, 2)
    ]
    for worker in workers:
        assert any("Registered to" in line and "tls://10.77.0.1" in line for line in worker.stderr)
    command = [
        "daskcov",
        "screen",
        "a.h5ad",
        "--y",
        "group",
        "--sets",
        "sets.gmt",
        "--scheduler",
        "tls://10.77.0.1:8786",
    ]
    assert hosts(2, TLS / "with_tls.sh", "ours", *command, "--out", "r.zarr").wait(120) == 0
    assert_same(dc.open_result("r.zarr"), inputs)

    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "1s")
    stranger = hosts(2, TLS / "with_tls.sh", "theirs", *command, stderr=subprocess.PIPE, text=True)
    assert "Could not reach a Dask scheduler" in stranger.communicate(timeout=60)[1]
    listing = hosts(0, "ss", "-Hltn", stdout=subprocess.PIPE, text=True).communicate()[0]
    assert sorted(line.split()[3] for line in listing.splitlines()) == ["10.77.0.1:8786", "127.0.0.1:8787"]


@pytest.mark.skipif(sys.platform != "linux", reason="names Linux's loopback interface")
def test_the_slurm_script_with_a_stand_in_for_sbatch(inputs):
    scripts = {
        "sbatch": 'cp "$1" job.sh; setsid bash job.sh >job.log 2>&1 & echo "Submitted batch job $!"',
        "scancel": 'kill -- "-$1"',
    }
    for name, text in scripts.items():
        Path(name).write_text(f"#!/bin/bash\n{text}\n")
        Path(name).chmod(0o755)
    arguments = "a.h5ad group sets.gmt r.zarr --interface lo --jobs 1 --cores 1 --queue short"
    subprocess.run([sys.executable, ROOT / "deploy/slurm/screen.py", *arguments.split()], check=True, timeout=120)
    assert_same(dc.open_result("r.zarr"), inputs)
    job = Path("job.sh").read_text()
    assert all(part in job for part in ("#SBATCH -p short", "tls://127.0.0.1:", "--tls-key", "--nthreads 1"))
