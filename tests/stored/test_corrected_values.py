"""What version 0.2.0 stored of runs whose values are now prepared in another way. Never regenerate these files."""

import shutil

import pytest
import xarray as xr
from helpers import assert_same, make_counts, said
from stored import prepared_calls
from stored.corrected_calls import CALLS, FOLDER

import daskcov

REASONS = {"counts": "counts are now matched", "filled": "now filled with", "rare": "nearly always at one value"}


@pytest.mark.parametrize("name", CALLS)
def test_a_result_answers_its_call_as_it_was_and_says_if_it_is_outdated(name, tmp_path):
    out = shutil.copytree(FOLDER / f"{name}.zarr", tmp_path / "out.zarr")
    found = CALLS[name](out=out)
    assert_same(found, xr.open_zarr(out, consolidated=False).load())
    assert said(found, REASONS.get(name, "predate")) == (name in REASONS)
    if name != "rare":  # without its data, that one shows no sign
        assert daskcov.open_result(out).attrs["notes"] == found.attrs["notes"]
    assert not said(CALLS[name](out=out, overwrite=True), "predate")


@pytest.mark.parametrize("name", CALLS)
def test_a_broken_run_starts_anew_only_if_it_is_outdated(name, tmp_path, capsys):
    folder = prepared_calls.FOLDER if name == "counts" else FOLDER
    call = prepared_calls.counted if name == "counts" else CALLS[name]
    found = call(out=shutil.copytree(folder / f"{name}-unfinished.zarr", tmp_path / "out.zarr"))
    assert ("Resuming" in capsys.readouterr().err) == (name not in REASONS)
    assert said(found, "start anew") == (name in REASONS)
    assert_same(found, call())


def test_an_outdated_result_keeps_its_report_and_its_own_methods(tmp_path):
    result = daskcov.open_result(FOLDER / "counts.zarr")
    cells = make_counts(units=20, coupled=5)
    with pytest.raises(ValueError, match="predates a correction: counts are now matched"):
        daskcov.explain(cells, result, "first")
    page = daskcov.pl.report(result, tmp_path / "a.html", data=cells).read_text()
    assert "predates a correction" in page
    assert "thinned" not in page
