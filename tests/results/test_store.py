import errno
import json
import resource
import signal
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from helpers import assert_same

import daskcov
from daskcov.engine import tasks
from daskcov.engine.cluster import Resources
from daskcov.results import store as result_store

LONG = {"n_permutations": 6000, "stop_after": 20, "min_pvalue": 1e-12, "by": None}


@pytest.fixture
def out(tmp_path):
    return tmp_path / "result.zarr"


@pytest.fixture
def work(monkeypatch):
    """The permutations that tasks were given. Set ``limit`` to press Ctrl-C after so many tasks."""

    class Work(list):
        limit = None

    done, permute = Work(), tasks.count

    def counting(screen, source, jobs, start, stop, together):
        if len(done) == done.limit:
            raise KeyboardInterrupt
        done.append(len(list(jobs)) * (stop - start))
        return permute(screen, source, jobs, start, stop, together)

    monkeypatch.setattr(tasks, "count", counting)
    monkeypatch.setattr("daskcov.engine.work.TASK_SECONDS", 1e-9)
    monkeypatch.setattr("daskcov.engine.rounds.CHEAP_SECONDS", 0)  # so that a run can break off in its second round
    monkeypatch.setattr("daskcov.engine.runner._own_resources", lambda: Resources(1, 1, 1, 10**10))
    return done


@pytest.mark.filterwarnings("error")
def test_a_stored_result_opens_as_it_was(study, out):
    sets = study.sets | {"=a/<b> 'é'": study.sets["hit"], "none": []}
    result = study.screen(sets=sets, out=out, by=study.obs["batch"], n_permutations=999)
    xr.testing.assert_identical(daskcov.open_result(out), result)
    assert daskcov.to_table(daskcov.open_result(out)).equals(daskcov.to_table(result))
    assert {entry.name for entry in out.iterdir()} == {*result.variables, "zarr.json"}


@pytest.mark.parametrize(("limit", "overwrite"), [(1, False), (3, True), (5, False)])
def test_ctrl_c_says_how_to_resume_and_resuming_skips_finished_work(study, out, work, limit, overwrite):
    expected, whole = study.screen(**LONG), sum(work)
    work[:], work.limit = [], limit
    with pytest.raises(KeyboardInterrupt, match="Repeat the call to resume"):
        study.screen(out=out, **LONG)
    with pytest.raises(ValueError, match="unfinished"):
        daskcov.open_result(out)
    assert not xr.open_zarr(out, consolidated=False).data_vars
    work[:], work.limit = [], None
    xr.testing.assert_identical(study.screen(out=out, overwrite=overwrite, **LONG), expected)
    assert 0 < sum(work) < whole
    work.clear()
    xr.testing.assert_identical(study.screen(out=out, **LONG), expected)
    assert not work


def test_a_run_killed_with_sigkill_resumes_to_the_same_result(study, out, tmp_path, work):
    study.adata().write_h5ad(tmp_path / "a.h5ad")
    options = {"n_permutations": 60_000, "stop_after": None, "min_pvalue": 1e-12, "progress": False}
    script = f"""
import os, signal, daskcov
from daskcov.engine import checkpoints, work
from daskcov.results.store import ResultStore
checkpoints.LEAST_SECONDS, work.TASK_SECONDS, save = 0, 0.002, ResultStore.save
def save_then_die(store, study, arrays):
    save(store, study, arrays)
    if arrays["done"].sum() > 60_000:
        os.kill(os.getpid(), signal.SIGKILL)
ResultStore.save = save_then_die
daskcov.screen("a.h5ad", "group", {study.sets!r}, out="result.zarr", **{options!r})
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == -signal.SIGKILL
    with pytest.raises(ValueError, match="unfinished"):
        daskcov.open_result(out)
    resumed = daskcov.screen(tmp_path / "a.h5ad", "group", study.sets, out=out, **options)
    assert sum(work) < 3 * 60_000
    xr.testing.assert_identical(resumed, daskcov.screen(tmp_path / "a.h5ad", "group", study.sets, **options))


def test_a_crash_at_any_step_of_finishing_loses_nothing(study, tmp_path, monkeypatch):
    expected, mark = study.screen(), result_store.ResultStore._mark
    for step in range(4):
        calls, out = [], tmp_path / f"{step}.zarr"

        def failing(*arguments, calls=calls, step=step):
            calls.append(1)
            if len(calls) > step:
                raise OSError(errno.ENOSPC, "No space left on device")
            mark(*arguments)

        monkeypatch.setattr(result_store.ResultStore, "_mark", failing)
        with pytest.raises(OSError, match="No space"):
            study.screen(out=out)
        with pytest.raises((ValueError, FileNotFoundError)):
            daskcov.open_result(out)
        monkeypatch.undo()
        xr.testing.assert_identical(study.screen(out=out), expected)


@pytest.mark.parametrize("what", ["data", "y", "rng", "scale", "gene sets", "covariates"])
def test_a_store_of_another_run_is_refused_unless_overwritten(study, out, what):
    first, x = study.screen(out=out), study.x.copy()
    x.iloc[[0, 1], 2] = x.iloc[[1, 0], 2].to_numpy()
    change = {
        "data": {"data": x},
        "y": {"y": study.obs["age"]},
        "rng": {"rng": 1},
        "scale": {"scale": True},
        "gene sets": {"sets": study.sets | {"hit": study.sets["hit"][1:]}},
        "covariates": {"covariates": study.obs["age"]},
    }[what]
    (out / "mine.txt").write_text("notes")
    with pytest.raises(ValueError, match=f"other {what}.*overwrite=True"):
        study.screen(out=out, **change)
    with pytest.raises(ValueError, match="Missing"):
        study.screen(study.x.assign(G1=np.nan), out=out, overwrite=True, missing="raise")
    xr.testing.assert_identical(daskcov.open_result(out), first)
    assert_same(study.screen(out=out, overwrite=True, **change), study.screen(**change))
    assert (out / "mine.txt").read_text() == "notes"


def test_the_same_data_in_another_container_resumes(study, out, small_chunks):
    from scipy import sparse

    first = study.screen(out=out)
    xr.testing.assert_identical(study.screen(study.adata(sparse.csr_matrix(study.x, dtype="f4")), out=out), first)


@pytest.mark.parametrize("theirs", ["file", "folder", "zarr", "saved result"])
def test_what_is_not_our_store_is_never_deleted(study, out, theirs):
    if theirs == "file":
        out.write_text("mine")
    elif theirs == "folder":
        (out / "pvalue").mkdir(parents=True)
    else:
        (study.screen() if theirs == "saved result" else xr.Dataset({"a": 1})).to_zarr(out, consolidated=False)
    before = sorted(out.parent.rglob("*"))
    with pytest.raises(ValueError, match="left alone"):
        study.screen(out=out, overwrite=True)
    assert sorted(out.parent.rglob("*")) == before


def test_bad_data_leaves_no_store(study, out):
    with pytest.raises(ValueError, match="Missing"):
        study.screen(study.x.assign(G1=np.nan), out=out, missing="raise")
    assert not out.exists()


def test_two_runs_cannot_write_one_store(study, out):
    with result_store.ResultStore(str(out), {}, False).opened(), pytest.raises(ValueError, match="Another run"):
        study.screen(out=out)


def test_a_result_that_lost_a_chunk_or_is_too_new_does_not_open(study, out):
    study.screen(out=out)
    (out / "n_extreme/c/0/0").unlink()
    with pytest.raises(ValueError, match="lacks a chunk"):
        daskcov.open_result(out)
    root = json.loads((out / "zarr.json").read_text())
    root["attributes"]["format_version"] += 1
    (out / "zarr.json").write_text(json.dumps(root))
    with pytest.raises(ValueError, match="Upgrade daskcov"):
        daskcov.open_result(out)


@pytest.mark.parametrize("where", ["scratch", "out", "convert"])
def test_a_full_disk_is_an_error(study, tmp_path, monkeypatch, where):
    monkeypatch.setattr(Resources, "for_stage", 0 if where == "scratch" else 10**9)
    expected, limits = study.screen(), resource.getrlimit(resource.RLIMIT_FSIZE)
    calls = {
        "scratch": lambda: study.screen(scratch=tmp_path),
        "out": lambda: study.screen(out=tmp_path / "a.zarr"),
        "convert": lambda: study.screen(daskcov.convert(study.x, tmp_path / "a.zarr")),
    }
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            calls[where]()
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert not list(tmp_path.rglob("daskcov-scratch-*"))
    assert_same(calls[where](), expected)


def test_a_store_knows_its_features_by_name(study, out):
    """Or it would answer with the drivers' old names."""
    study.screen(out=out)
    renamed = {name: [gene.replace("G", "H") for gene in genes] for name, genes in study.sets.items()}
    with pytest.raises(ValueError, match="other feature names"):
        study.screen(study.x.rename(columns=lambda gene: gene.replace("G", "H")), sets=renamed, out=out)


def test_a_store_of_logged_values_serves_a_processor_whose_logs_differ(study, out, monkeypatch):
    first = study.screen(study.x.abs(), log=True, out=out)
    log2 = np.log2
    monkeypatch.setattr(np, "log2", lambda values, out: np.nextafter(log2(values), np.inf, out=out))
    xr.testing.assert_identical(study.screen(study.x.abs(), log=True, out=out), first)


def test_a_store_knows_which_probes_were_averaged(study, out):
    def screen(owner_of_second):
        probes = study.adata()
        probes.var["symbol"] = ["G0", owner_of_second, *study.x.columns[2:]]
        return study.screen(probes, gene_symbols="symbol", collapse="mean", out=out)

    screen("G0")
    with pytest.raises(ValueError, match="other feature names"):
        screen("G2")
