"""The SLURM recipe: on a real SLURM under `make test-slurm`, and otherwise with stand-ins for its three commands."""

import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from helpers import ROOT, assert_same

import daskcov

IS_REAL = "DASKCOV_SLURM" in os.environ
STAND_INS = {
    "sbatch": """job=$(mktemp job-XXXX.sh); cat >$job
        grep -q -- '-p short' $job || { echo 'sbatch: error: invalid partition specified' >&2; exit 1; }
        setsid bash $job >/dev/null 2>&1 & echo $! | tee -a jobs""",
    "squeue": "for job in $(cat jobs); do grep -qs 'State:.[RSD]' /proc/$job/status && echo $job; done; true",
    "scancel": 'for job; do kill -KILL -- "-$job"; done',
}
LONG = "--n-permutations 1e9 --stop-after none --min-pvalue none"
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="names Linux's loopback interface")


@pytest.fixture
def recipe(inputs):
    for name, text in {} if IS_REAL else STAND_INS.items():
        Path(name).write_text(f"#!/bin/bash\n{text}\n")
        Path(name).chmod(0o755)
    Path("jobs").touch()
    started = []

    def start(flags, command="a.h5ad group sets.gmt r.zarr"):
        words = f"{command} --interface {'node0' if IS_REAL else 'lo'} --jobs 1 --cores 1 --poll 0.5"
        command = [sys.executable, ROOT / "deploy/slurm/screen.py", *words.split(), "--queue=short", *flags.split()]
        started.append(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
        return started[-1]

    yield start
    for process in started:
        process.terminate()
        process.communicate(timeout=60)
    assert wait_until(lambda: not subprocess.check_output(["squeue", "--noheader"]))
    assert not list(Path().glob(".daskcov-keys-*"))


def wait_until(condition, seconds=90):
    end = time.monotonic() + seconds
    while not condition() and time.monotonic() < end:
        time.sleep(0.2)
    return condition()


def next_job(process):
    return next(found[1] for line in process.stderr if (found := re.match(r"Submitted job (\d+)", line)))


@pytest.mark.long
def test_it_runs_the_other_commands(recipe):
    process = recipe("--y group --out p.zarr --n-permutations 20", "pairs a.h5ad")
    process.communicate(timeout=120)
    assert process.returncode == 0
    expected = daskcov.screen_pairs("a.h5ad", "group", n_permutations=20)
    assert daskcov.open_result("p.zarr")["pvalue"].equals(expected["pvalue"])
    refused = recipe("--module-sise 3", "modules a.h5ad")
    assert "Submitted" not in refused.communicate(timeout=120)[1]
    assert refused.returncode == 2


@pytest.mark.long
def test_it_takes_the_options_of_screen_and_replaces_a_job_that_ends(recipe):
    process = recipe("--measure correlation --covariates age --seed 3")
    subprocess.run(["scancel", next_job(process)], check=True)
    said = process.communicate(timeout=120)[1]
    assert process.returncode == 0
    assert "replacement 1 of 3" in said
    expected = daskcov.screen("a.h5ad", "group", "sets.gmt", measure="correlation", covariates="age", rng=3)
    assert_same(daskcov.open_result("r.zarr"), expected)


@pytest.mark.parametrize(
    ("flags", "cause"), [("--queue nowhere", "sbatch: error: invalid partition"), ("--covariates weight", "weight")]
)
def test_a_refusal_comes_at_once(recipe, flags, cause):
    process = recipe(flags)
    said = process.communicate(timeout=60)[1]
    assert (process.returncode, cause in said, "Traceback" in said, "Submitted" in said) == (1, True, False, False)


@pytest.mark.long
def test_sigterm_keeps_a_checkpoint_and_leaves_nothing_else(recipe):
    process = recipe(LONG)
    assert wait_until(Path("r.zarr/.work/counts-0.npz").exists)
    assert len(list(Path().glob(".daskcov-keys-*/key.pem"))) == 1
    process.send_signal(signal.SIGTERM)
    assert "Repeat the command to resume" in process.communicate(timeout=60)[1]
    assert process.returncode == 130


@pytest.mark.skipif(not IS_REAL, reason="needs a real SLURM: make test-slurm")
def test_jobs_that_reach_their_time_limit_are_replaced_only_so_often(recipe):
    process = recipe(f"{LONG} --walltime 1 --replacements 1")
    said = process.communicate(timeout=400)[1]
    assert process.returncode == 1
    assert all(part in said for part in ("replacement 1 of 1", "All jobs have ended", "ssh -N -L", "to resume"))
    assert ["DUE TO TIME LIMIT" in log.read_text() for log in Path().glob("slurm-*.out")] == [True, True]
