"""A store whose values were logged, filled or averaged is still known by its digest. Never regenerate these files."""

import shutil

import pytest
from helpers import assert_same
from stored.prepared_calls import CALLS, FOLDER

import daskcov


@pytest.mark.parametrize("name", ["log", "filled", "by"])
def test_a_broken_run_resumes(name, tmp_path, capsys):
    out = shutil.copytree(FOLDER / f"{name}-unfinished.zarr", tmp_path / "out.zarr")
    resumed = CALLS[name](out=out)
    assert "Resuming" in capsys.readouterr().err
    assert_same(resumed, CALLS[name]())
    assert_same(CALLS[name](out=out), resumed)
    assert "already holds this result" in capsys.readouterr().err


@pytest.mark.parametrize("name", CALLS)
def test_a_broken_run_refuses_other_values(name, tmp_path):
    out = shutil.copytree(FOLDER / f"{name}-unfinished.zarr", tmp_path / "out.zarr")
    with pytest.raises(ValueError, match="other data"):
        CALLS[name](change=1.0, out=out)


@pytest.mark.parametrize("name", ["log", "by"])
def test_a_finished_run_answers_its_call(name, tmp_path, capsys):
    out = shutil.copytree(FOLDER / f"{name}.zarr", tmp_path / "out.zarr")
    assert_same(CALLS[name](out=out), daskcov.open_result(FOLDER / f"{name}.zarr"))
    assert "already holds this result" in capsys.readouterr().err
