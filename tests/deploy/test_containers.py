"""Each container's command, arguments and environment, taken from its manifest and run as a process.

Every container gets a network namespace. Its mounts, and the names of services, are replaced in the words.
"""

import os
import re
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml
from helpers import ROOT, assert_same
from servers import KEY, SECRET

import daskcov

pytestmark = pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl")
SCHEDULER = "10.77.0.1"
KEYS = {"AWS_ACCESS_KEY_ID": KEY, "AWS_SECRET_ACCESS_KEY": SECRET, "AWS_ENDPOINT_URL": f"http://{SCHEDULER}:9000"}


@pytest.fixture
def run(inputs, hosts, tmp_path, monkeypatch):
    subprocess.run([ROOT / "deploy/tls/make_certificates.sh", "tls"], check=True, capture_output=True)
    monkeypatch.setenv("PATH", f"{ROOT / 'deploy/tls'}{os.pathsep}{os.environ['PATH']}")
    daskcov.convert("a.h5ad", "expression.zarr")

    def start(host, words, environment=(), **settings):
        environment = {"DASK_WORKER_NAME": "worker-0", **dict(environment)}  # the operator sets it
        for pattern, text in {
            r"(^|=)/data\b": rf"\g<1>{tmp_path}",
            "^/tls$": str(tmp_path / "tls"),
            r"(^|//)(daskcov-)?scheduler(?=:|$)": rf"\g<1>{SCHEDULER}",
            r"\$\((\w+)\)": lambda match: environment[match[1]],
        }.items():
            words = [re.sub(pattern, text, word) for word in words]
        return hosts(host, *words, env=os.environ | environment, **settings)

    return start


def pod(spec):
    (container,) = spec["containers"]
    environment = {each["name"]: each["value"] for each in container.get("env", ())}
    return container["command"] + container.get("args", []), environment | (KEYS if "envFrom" in container else {})


@pytest.mark.parametrize("name", ["daskjob.yaml", pytest.param("daskjob-s3.yaml", marks=pytest.mark.long)])
@pytest.mark.long
def test_the_kubernetes_job(name, run, inputs):
    job = yaml.safe_load((ROOT / "deploy/kubernetes" / name).read_text())["spec"]
    worker, scheduler = (job["cluster"]["spec"][role]["spec"] for role in ("worker", "scheduler"))

    def copy(code):
        setup = f"import fsspec; s3 = fsspec.filesystem('s3'); {code}"
        assert run(2, [sys.executable, "-c", setup], KEYS).wait(120) == 0

    if "s3" in name:
        storage = run(0, ["moto_server", "-H", SCHEDULER, "-p", "9000"], stderr=Path("s3.log").open("w"))  # noqa: SIM115
        while "Running on" not in Path("s3.log").read_text() and storage.poll() is None:
            time.sleep(0.2)
        copy("s3.mkdir('my-bucket'); s3.put('expression.zarr', 'my-bucket/', True); s3.put('sets.gmt', 'my-bucket/')")
    screen = run(2, *pod(job["job"]["spec"]))  # the operator starts all at once
    served = run(0, *pod(scheduler), stderr=subprocess.PIPE, text=True)
    run(1, *pod(worker))
    assert screen.wait(180) == 0
    probe = scheduler["containers"][0]["readinessProbe"]["exec"]["command"]
    assert (run(0, probe).wait(30), run(1, probe, stderr=subprocess.DEVNULL).wait(30)) == (0, 1)
    served.terminate()
    assert "handshake" not in served.communicate(timeout=60)[1]
    if "s3" in name:
        copy("s3.get('my-bucket/result.zarr', 'result.zarr', True); s3.get('my-bucket/result.tsv', 'result.tsv')")
    assert_same(daskcov.open_result("result.zarr"), inputs)
    assert "hit" in Path("result.tsv").read_text()


@pytest.mark.long
def test_the_compose_file(run, inputs):
    services = yaml.safe_load((ROOT / "deploy/docker/compose.yaml").read_text())["services"]
    for host, name in enumerate(("scheduler", "worker")):
        run(host, services[name]["command"], services[name].get("environment", {}))
    words = re.search(r"--build daskcov \\\n(.*)", (ROOT / "docs/clusters.md").read_text())[1].split()
    assert run(2, services["daskcov"]["entrypoint"] + words, services["daskcov"].get("environment", {})).wait(180) == 0
    assert_same(daskcov.open_result("result.zarr"), inputs)
