"""The scripts of deploy/, run for real."""

import shutil
import subprocess

import pytest
from helpers import ROOT, assert_same

import daskcov

TLS = ROOT / "deploy/tls"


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
    assert_same(daskcov.open_result("r.zarr"), inputs)

    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "1s")
    stranger = hosts(2, TLS / "with_tls.sh", "theirs", *command, stderr=subprocess.PIPE, text=True)
    assert "Could not reach a Dask scheduler" in stranger.communicate(timeout=60)[1]
    listing = hosts(0, "ss", "-Hltn", stdout=subprocess.PIPE, text=True).communicate()[0]
    assert sorted(line.split()[3] for line in listing.splitlines()) == ["10.77.0.1:8786", "127.0.0.1:8787"]
