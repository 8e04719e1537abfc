"""What Windows, macOS and shared disks do, as far as it can be simulated on any system."""

import io
import sys
import threading
import time
import tomllib
from pathlib import Path, PureWindowsPath

import numpy as np
import pytest
from helpers import ROOT, assert_same
from packaging.requirements import Requirement
from scipy import sparse
from scipy.io import mmwrite

import daskcov
from daskcov import checks, cli
from daskcov.io.formats import cell_ranger_folder
from daskcov.io.places import disk, lease
from daskcov.results.store import ResultStore


def test_redirected_output_takes_any_name(study, tmp_path, monkeypatch):
    study.adata().write_h5ad(tmp_path / "x.h5ad")
    (tmp_path / "s.gmt").write_bytes("NF-κB\tna\tG0\tG1\tG2\tG3\tG4\n".encode())
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(written := io.BytesIO(), "cp1252"))
    assert cli.main("screen x.h5ad --y group --sets s.gmt --workers 0 --n-permutations 99".split()) == 0
    assert "NF-κB" in written.getvalue().decode()


@pytest.mark.parametrize(
    ("url", "path"),
    [
        ("file:///C:/my%20data/x.h5ad", r"C:\my data\x.h5ad"),
        ("file://localhost/c%3A/x.h5ad", r"c:\x.h5ad"),
        ("file://server/share/x.h5ad", r"\\server\share\x.h5ad"),
    ],
)
def test_file_urls_on_windows(url, path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        found = checks.local_part(url)
    assert str(PureWindowsPath(found)) == path


def test_the_files_beside_a_matrix_on_windows(monkeypatch):
    listed = []
    monkeypatch.setattr(cell_ranger_folder, "Path", PureWindowsPath)
    monkeypatch.setattr(cell_ranger_folder, "_listing", lambda folder: listed.append(folder) or [])
    with pytest.raises(ValueError, match="beside it"):
        cell_ranger_folder._beside(r"C:\runs\a\matrix.mtx", "barcodes", None)
    assert listed == [r"C:\runs\a"]


def test_a_file_that_is_briefly_held_open_is_still_replaced(study, tmp_path, monkeypatch):
    replace = Path.replace
    tried = set()

    def refuse_once(source, target):
        if source not in tried and (source.name.startswith(".") or source.is_dir()):  # not those of Zarr itself
            tried.add(source)
            raise PermissionError(13, "The process cannot access the file")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", refuse_once)
    monkeypatch.setattr(disk, "_PAUSES", (0,))
    assert_same(study.screen(out=tmp_path / "r.zarr"), daskcov.open_result(tmp_path / "r.zarr"))
    assert daskcov.convert(study.adata(), tmp_path / "x.zarr", progress=False).exists()


def test_what_macos_leaves_in_folders_is_overlooked(study, tmp_path):
    for name in ("tenx", "r.zarr", "x.zarr"):
        (tmp_path / name).mkdir()
        for clutter in (".DS_Store", "._matrix.mtx.gz", "Thumbs.db"):
            (tmp_path / name / clutter).write_bytes(b"\0\5\26\7")
    counts = (8 * study.x.abs()).astype(int)
    mmwrite(tmp_path / "tenx/matrix.mtx", sparse.coo_array(counts.T))
    (tmp_path / "tenx/genes.tsv").write_text("".join(f"{gene}\t{gene}\n" for gene in counts))
    (tmp_path / "tenx/barcodes.tsv").write_text("\n".join(counts.index))
    converted = daskcov.convert(tmp_path / "tenx", tmp_path / "x.zarr", progress=False)
    result = study.screen(converted, out=tmp_path / "r.zarr")
    np.testing.assert_array_equal(result["pvalue"], study.screen(counts)["pvalue"])


def test_intel_macs_get_versions_that_have_wheels():
    requirements = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    intel_mac = {"sys_platform": "darwin", "platform_machine": "x86_64"}
    caps = {each.name: each.specifier for each in requirements if each.marker and each.marker.evaluate(intel_mac)}
    assert list(caps["numba"].filter(["0.62.1", "0.63.0"])) == ["0.62.1"]
    assert list(caps["llvmlite"].filter(["0.45.1", "0.46.0"])) == ["0.45.1"]


@pytest.fixture
def without_locks(monkeypatch):
    """As on Windows, and between two nodes of a shared disk."""
    monkeypatch.setattr(disk.DiskPlace, "_locked_on_this_machine", lambda _: pytest.MonkeyPatch.context())
    monkeypatch.setattr(lease, "_remove_the_dead", lambda *_, **__: None)
    monkeypatch.setattr(lease, "RENEWAL_SECONDS", 0.05)
    monkeypatch.setattr(lease, "STALE_SECONDS", 5)


def test_a_second_run_leaves_the_first_alone_where_no_lock_holds(study, tmp_path, without_locks):
    first = ResultStore(str(tmp_path / "r.zarr"), {}, False)
    with first.opened():
        scratch = first.work.path / "daskcov-scratch-1"
        scratch.mkdir(parents=True)
        with pytest.raises(ValueError, match="Another run is writing"):
            study.screen(out=first.path.address)
        assert scratch.exists()
        first.path.check_held()


@pytest.mark.parametrize("has_lock", [True, False])
def test_a_run_that_died_on_this_machine_is_not_waited_for(tmp_path, has_lock, monkeypatch):
    monkeypatch.setattr(lease.notes, "alert", pytest.fail)
    dead = tmp_path / f"{lease._prefix_of_this_machine()}{2**30}-0"
    dead.write_text(repr(time.time()))
    threads = threading.active_count()
    with lease.held(disk.DiskPlace(str(tmp_path)), has_lock=has_lock):
        assert not dead.exists()
    assert (list(tmp_path.iterdir()), threading.active_count()) == ([], threads)
