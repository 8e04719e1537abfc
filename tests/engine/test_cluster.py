import os
import signal

import dask.array as da
import numba
import numpy as np
import psutil
import pytest
import xarray as xr
import zarr
from distributed import get_task_stream
from helpers import assert_same, never_called
from sources import make_source, screen_of
from threadpoolctl import threadpool_info

import daskcov
from daskcov import notes
from daskcov.engine import rounds
from daskcov.engine.cluster import Resources
from daskcov.engine.runner import Runner


def test_workers_give_the_counts_of_threads(study, client):
    options = {"statistics": "SQCM", "n_permutations": 3000, "min_pvalue": 1e-9}
    with get_task_stream(client) as stream:
        found = study.screen(client=client, **options)
    assert_same(found, study.screen(**options))
    assert {"read", "permute", "split-tails"} <= {task["key"][0].rpartition("-")[0] for task in stream.data}


def test_the_active_client_is_used_and_one_set_spreads_over_it(client):
    x, y = daskcov.simulate.model(1, n=150, p=200)
    with client.as_current(), get_task_stream(client) as stream:
        daskcov.covariance_test(x, y, n_permutations=200_000, stop_after=None)
    assert len({task["worker"] for task in stream.data if task["key"][0].startswith("permute")}) == 2


def test_a_call_within_a_task_runs_there(study, client):
    futures = [client.submit(daskcov.covariance_test, study.x, study.y, pure=False) for _ in range(2)]
    assert_same(futures[1].result(timeout=60), daskcov.covariance_test(study.x, study.y))


def test_runs_on_one_cluster_do_not_share_results(study, client, tmp_path):
    path = make_source("zarr-path both", study, tmp_path)
    first = screen_of(study, path, client=client)
    zarr.open_array(path)[:] = 2 * study.x.to_numpy()
    np.testing.assert_allclose(screen_of(study, path, client=client)["observed"], first["observed"] * [4, 16, 16])


def test_a_killed_worker_changes_nothing(study, own_client, monkeypatch):
    options = {"n_permutations": 100_000, "stop_after": None, "min_pvalue": 1e-12}
    expected, add, victims = study.screen(**options), rounds.Tally.add, list(own_client.run(os.getpid).values())

    def kill_then_add(*arguments):
        # One after the other, so that whichever held the data loses it.
        if victims:
            os.kill(victims.pop(), signal.SIGKILL)
        add(*arguments)

    monkeypatch.setattr("daskcov.engine.work.TASK_SECONDS", 0.005)
    monkeypatch.setattr(rounds.Tally, "add", kill_then_add)
    assert_same(study.screen(client=own_client, **options), expected)
    assert not victims


def test_stored_data_never_passes_through_the_client(study, client, tmp_path, monkeypatch):
    path, get = make_source("zarr-path columns", study, tmp_path), zarr.storage.LocalStore.get

    def metadata_only(self, key, *arguments, **settings):
        assert not key.startswith("c/")
        return get(self, key, *arguments, **settings)

    monkeypatch.setattr(zarr.storage.LocalStore, "get", metadata_only)
    assert_same(screen_of(study, path, client=client), study.screen())


@pytest.mark.parametrize("opener", [str, zarr.open_array, da.from_zarr])
def test_a_relative_path_is_resolved_for_the_workers(study, client, tmp_path, monkeypatch, opener):
    make_source("zarr-path both", study, tmp_path)
    monkeypatch.chdir(tmp_path)
    assert_same(screen_of(study, opener("data.zarr"), client=client), study.screen())


@pytest.mark.parametrize("kind", ["zarr-array both", "dask-of-zarr", "lazy csr", "h5ad dense", "zip dense"])
def test_data_that_workers_cannot_see_is_an_error_not_zeros(study, client, tmp_path, monkeypatch, kind):
    (tmp_path / "here").mkdir()
    source, run = make_source(kind, study, tmp_path / "here"), Runner.run

    def hide_then_run(*arguments, **settings):
        (tmp_path / "here").rename(tmp_path / "gone")
        return run(*arguments, **settings)

    monkeypatch.setattr(Runner, "run", hide_then_run)
    # The tasks of a user's Dask array may fail on their own, before ours can say why.
    is_theirs = kind in ("lazy csr", "dask-of-zarr")
    with pytest.raises((FileNotFoundError, KeyError), match=None if is_theirs else "A worker cannot see"):
        screen_of(study, source, client=client)


def test_a_worker_with_another_version_is_named(study, client):
    def pretend(version):
        import daskcov

        daskcov.__version__ = version

    odd = next(iter(client.nthreads()))
    client.run(pretend, "0.0.1", workers=[odd])
    try:
        with pytest.raises(ValueError, match=f"{odd} has daskcov 0.0.1"):
            study.screen(client=client)
    finally:
        client.run(pretend, daskcov.__version__)


@pytest.mark.filterwarnings("error:Sending large graph")
def test_large_data_in_memory_makes_no_large_graph(client):
    x, y = daskcov.simulate.model(1, n=50, p=20_000)
    assert_same(daskcov.covariance_test(x, y, client=client), daskcov.covariance_test(x, y))


def test_the_local_cluster_listens_on_loopback_only():
    def listening():
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
        return {each.laddr for process in processes for each in process.net_connections() if each.status == "LISTEN"}

    before = listening()
    with daskcov.local_client(workers=1, dashboard_port=0):
        opened = listening() - before
    assert len(opened) >= 4
    assert {address.ip for address in opened} == {"127.0.0.1"}


def test_tasks_get_one_blas_thread_and_the_caller_keeps_theirs():
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    runner = Runner(None)
    before = threads()
    assert runner.results([runner.task("look", threads) for _ in range(30)]) == [{1}] * 30
    assert threads() == before


def test_compiling_needs_no_writable_cache(monkeypatch):
    from numba.core import caching

    from daskcov.numerics.compiled import compiled

    monkeypatch.setattr(caching.CacheImpl, "_locator_classes", [])
    assert compiled(lambda x: x + 1)(1) == 2


def test_compiling_is_said_once_and_only_with_progress(monkeypatch, capsys):
    monkeypatch.setattr("daskcov.engine.progress._COMPILING.has_said", False)
    said = []
    for show in (False, True, True):
        with notes.recording(show=show):
            numba.njit(lambda x: x + 1)(1)
        said.append("Compiling" in capsys.readouterr().err)
    assert said == [False, True, False]


def test_a_task_that_cannot_fit_is_refused_with_both_numbers(study, monkeypatch):
    monkeypatch.setattr("daskcov.engine.runner._own_resources", lambda: Resources(1, 1, 1, 400_000_000))
    monkeypatch.setattr("daskcov.engine.reading.Source.load", never_called)
    x, y = daskcov.simulate.model(1, n=20, p=3000)
    with pytest.raises(ValueError, match=r"needs about [\d.]+ .B, and a task may take [\d.]+ MB.*leave out M"):
        daskcov.covariance_test(x, y, statistics="M")


def test_what_does_not_fit_as_a_square_runs_in_feature_space(monkeypatch):
    x, y = daskcov.simulate.model(1, n=1500, p=60)
    expected = daskcov.covariance_test(x, y, n_permutations=200)
    as_a_square = daskcov.plan(x, y, n_permutations=200).task_memory
    monkeypatch.setattr("daskcov.engine.runner._own_resources", lambda: Resources(1, 1, 1, 580_000_000))
    assert daskcov.plan(x, y, n_permutations=200).available_memory < as_a_square
    assert_same(daskcov.covariance_test(x, y, n_permutations=200), expected)


@pytest.mark.parametrize("sizes", [(1, 400), (400, 1)])
def test_a_cluster_that_changes_its_size_gets_other_tasks_and_the_same_result(study, monkeypatch, sizes):
    options = {"n_permutations": 200_000, "stop_after": None, "min_pvalue": 1e-9, "fwer": True}
    expected, ended, planned, weighed = study.screen(**options), [], [], Runner.run_with_progress

    def watched(self, title, tasks, seconds, collect):
        planned.append((title.split()[0], max(seconds)))
        weighed(self, title, tasks, seconds, lambda *result: ended.append(1) or collect(*result))

    monkeypatch.setattr("daskcov.engine.work.TASK_SECONDS", 0.004)
    monkeypatch.setattr(Runner, "run_with_progress", watched)
    monkeypatch.setattr(Runner, "slots", property(lambda self: sizes[len(ended) >= 3]))
    found = study.screen(**options)
    assert_same(found, expected)
    np.testing.assert_array_equal(found["fwer_pvalue"], expected["fwer_pvalue"])
    (title, before), (again, after) = planned[:2]
    assert title == again
    assert (after > before) == (sizes[1] > sizes[0])


def test_a_few_tasks_start_on_different_workers(client):
    """Left to Dask, both would go to the worker that has their data."""
    runner, found = Runner(client), []
    shared = runner.share("data", b"x" * 10**6)
    shared.result()
    tasks = [runner.task("where", lambda _: os.getpid(), shared) for _ in range(2)]
    runner.run_with_progress("", tasks, [1, 1], lambda _, pid: found.append(pid))
    assert len(set(found)) == 2


def test_the_workers_memory_changes_no_result(monkeypatch):
    """With more than 5,000 samples, small workers cannot hold n × n, on which the test of correlations may insist."""
    x, y = daskcov.simulate.model(1, n=2600, p=80)
    options = {"n_permutations": 20, "min_pvalue": None}
    expected = daskcov.covariance_test(x, y, **options)
    monkeypatch.setattr("daskcov.engine.runner._own_resources", lambda: Resources(1, 1, 1, 10**9))
    xr.testing.assert_allclose(daskcov.covariance_test(x, y, **options), expected, rtol=1e-3)
    with pytest.raises(ValueError, match="needs about"):
        daskcov.covariance_test(x, y, measure="correlation", **options)


def test_workers_too_small_for_the_random_sets_are_refused_not_given_fewer(monkeypatch):
    x = da.zeros((8000, 20_000), chunks=(8000, 500))
    monkeypatch.setattr("daskcov.engine.runner._own_resources", lambda: Resources(1, 1, 1, 4 * 10**9))
    monkeypatch.setattr("daskcov.engine.reading.Source.load", never_called)
    with pytest.raises(ValueError, match=r"a random set.*needs about"):
        daskcov.screen(x, np.arange(8000) % 2, {"large": range(5200)}, statistics="S", competitive=True)
