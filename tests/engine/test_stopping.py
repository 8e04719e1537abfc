"""Interrupts, and clusters that lose their workers or their scheduler."""

import os
import re
import signal
import subprocess
import sys
import threading
import time

import pytest
from distributed import Client, LocalCluster
from helpers import ROOT, assert_same
from jupyter_client.manager import start_new_kernel

import daskcov
from daskcov.engine import watch
from daskcov.engine.runner import Runner
from daskcov.numerics import stopping

ENDLESS = {"n_permutations": 10**9, "stop_after": None}
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}


@pytest.fixture
def impatient(monkeypatch):
    for name, seconds in {"LOOK": 0.05, "PATIENCE": 0.1, "REMINDER": 0.3}.items():
        monkeypatch.setattr(watch, f"{name}_SECONDS", seconds)


@pytest.mark.long
def test_after_jupyters_stop_button_the_cluster_is_idle_and_the_screen_resumes(tmp_path):
    manager, kernel = start_new_kernel(cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(ROOT / "tests")})

    def run(code):
        reply = kernel.execute_interactive(code, timeout=120, output_hook=lambda _: None)["content"]
        return reply.get("ename", "") + reply.get("evalue", "")

    def interrupt_once_saved():
        while not (tmp_path / "r.zarr/.work/counts-0.npz").exists() and manager.is_alive():
            time.sleep(0.02)
        manager.interrupt_kernel()

    try:
        assert not run(
            "import os, time, daskcov.engine.work, helpers\n"
            "client, study = daskcov.local_client(workers=2, dashboard_port=0), helpers.make_study()\n"
            "options, pids = {'n_permutations': 2_000_000, 'stop_after': None}, client.run(os.getpid)\n"
            "daskcov.engine.work.TASK_SECONDS = 0.1"
        )
        threading.Thread(target=interrupt_once_saved, daemon=True).start()
        assert "Repeat the call to resume" in run("study.screen(out='r.zarr', **options)")
        assert not run(
            "time.sleep(2)\n"
            "assert client.run(os.getpid) == pids\n"
            "assert not any(client.run(lambda dask_worker: dask_worker.state.executing_count).values())\n"
            "helpers.assert_same(study.screen(out='r.zarr', **options), study.screen(**options))\n"
            "client.close()"
        )
    finally:
        kernel.stop_channels()
        manager.shutdown_kernel(now=True)


@pytest.mark.parametrize("on_cluster", [False, True])
def test_long_tasks_stop_when_their_run_does(client, on_cluster, tmp_path, monkeypatch):
    def loop(mark):
        mark.touch()
        try:
            for _ in range(6000):
                stopping.check()
                time.sleep(0.01)
        finally:
            mark.unlink()

    def fail_once_started(mark):
        while not mark.exists():
            time.sleep(0.01)
        raise ZeroDivisionError

    monkeypatch.setattr("daskcov.engine.runner.CPU_COUNT", 2)
    runner, mark = Runner(client if on_cluster else None), tmp_path / "running"
    with pytest.raises(ZeroDivisionError):
        runner.results([runner.task("loop", loop, mark), runner.task("fail", fail_once_started, mark)])
    end = time.monotonic() + 10
    while mark.exists() and time.monotonic() < end:
        time.sleep(0.05)
    assert not mark.exists()


def test_our_own_cluster_fails_without_workers(study, impatient):
    with daskcov.local_client(workers=1, dashboard_port=0) as client:
        (nanny,) = client.cluster.workers.values()
        threading.Timer(1, client.sync, [nanny.close]).start()
        with pytest.raises(OSError, match="has lost all its workers"):
            study.screen(**ENDLESS | {"n_permutations": 10**8})


def test_another_cluster_is_waited_for_aloud(study, impatient, capsys):
    with LocalCluster(n_workers=0, threads_per_worker=1, **LOOPBACK) as cluster, Client(cluster):
        threading.Timer(2, cluster.scale, [1]).start()
        found = study.screen()
    assert_same(found, study.screen())
    assert capsys.readouterr().err.count("has had no workers") >= 2


def test_a_worker_that_leaves_during_a_check_is_no_error(own_client):
    pid = min(own_client.run(os.getpid).values())
    answers = Runner(own_client).on_each_worker(lambda: os.kill(pid, signal.SIGKILL) if os.getpid() == pid else "here")
    assert answers == ["here"]


@pytest.mark.parametrize(
    ("how", "said"),
    [(signal.SIGKILL, "has gone"), (signal.SIGSTOP, "has not answered")],
)
@pytest.mark.long
def test_a_lost_scheduler_gets_one_line(study, tmp_path, how, said):
    study.adata().write_h5ad(tmp_path / "a.h5ad")
    (tmp_path / "sets.grp").write_text("\n".join(study.sets["wide"]))

    def start(*words):
        settings = {"cwd": tmp_path, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([sys.executable, *words], **settings)

    common = "--host 127.0.0.1 --dashboard-address 127.0.0.1:0 --scheduler-file s.json"
    scheduler = start(*f"-m dask scheduler --port 0 {common}".split())
    worker = start(*f"-m dask worker --no-nanny --nthreads 1 {common}".split())
    try:
        assert any("Registered to" in line for line in worker.stderr)
        words = "screen a.h5ad --y group --sets sets.grp --scheduler s.json --out r.zarr --no-progress"
        code = "import daskcov.cli, daskcov.engine.watch as w; w.SCHEDULER_SECONDS = 8; exit(daskcov.cli.main())"
        screen = start("-c", code, *words.split(), "--n-permutations=1e8", "--stop-after=none")
        while not (tmp_path / "r.zarr/.work/counts-0.npz").exists() and screen.poll() is None:
            time.sleep(0.05)
        scheduler.send_signal(how)
        text = re.sub(r".*DeprecationWarning.*\n.*\n", "", screen.communicate(timeout=60)[1])  # of older libraries
        lines = [line for line in text.splitlines() if not line.startswith("Warning")]
    finally:
        for process in (scheduler, worker):
            process.kill()
            process.communicate()
    assert (screen.returncode, len(lines)) == (1, 1), lines
    assert said in lines[0]
