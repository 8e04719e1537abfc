"""The cache of compiled loops never ends a run, and never runs old code."""

import ast
import errno
import importlib.util
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT

from daskcov.numerics import loop_cache

SOURCE = "from daskcov.numerics.compiled import compiled\n\n@compiled\ndef first(x):\n    return x[0] + 1\n"


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Each call is as a new process, and says whether the loop came from the cache."""
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    path = tmp_path / "loops.py"
    path.write_text(SOURCE)

    def run():
        spec = importlib.util.spec_from_file_location("loops", path)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "loops", module)
        loop_cache._stamp_of.cache_clear()
        spec.loader.exec_module(module)
        assert module.first(np.ones(1)) == 2
        return bool(module.first.stats.cache_hits)

    yield run
    loop_cache._stamp_of.cache_clear()


@pytest.mark.parametrize("damage", [lambda _: b"", lambda old: old[:-9], lambda old: old[:999] + b"x" + old[1000:]])
def test_a_damaged_file_is_replaced(run, tmp_path, damage):
    assert [run(), run()] == [False, True]
    (file,) = tmp_path.rglob("*.loop")
    file.write_bytes(damage(file.read_bytes()))
    assert [run(), run()] == [False, True]


def test_a_full_disk_only_costs_time(run, tmp_path, monkeypatch):
    def fill(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", fill)
    assert [run(), run()] == [False, False]
    assert not list(tmp_path.rglob("*.partial"))


def test_a_change_in_shared_code_alone_is_noticed(run, tmp_path, monkeypatch):
    shared = tmp_path / "numerics"
    shared.mkdir()
    monkeypatch.setattr(loop_cache, "__file__", str(shared / "loop_cache.py"))
    monkeypatch.setattr(loop_cache, "_stamp_of_shared_code", loop_cache._stamp_of_shared_code.__wrapped__)
    for text in ("WIDTH = 16", "WIDTH = 32"):
        (shared / "lanes.py").write_text(text)
        assert [run(), run()] == [False, True]
    assert len(list(tmp_path.rglob("*.loop"))) == 1


def test_workers_that_compile_at_once_keep_each_others_loops(tmp_path):
    (tmp_path / "loops.py").write_text(SOURCE)
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}

    def start(code):
        command = [sys.executable, "-c", f"import numpy as np; from loops import first; {code}"]
        return subprocess.Popen(command, cwd=tmp_path, env=environment)

    workers = [start(f"first(np.ones(1, {kind!r}))") for kind in ("f4", "i8")]
    assert [worker.wait() for worker in workers] == [0, 0]
    both = "assert first(np.ones(1, 'f4')) == first(np.ones(1, 'i8')) == 2; assert not first.stats.cache_misses"
    assert start(both).wait() == 0


def test_a_loop_takes_nothing_from_a_file_that_its_stamp_overlooks():
    for path in (ROOT / "daskcov").rglob("*.py"):
        tree = ast.parse(path.read_bytes())
        imports = [node for node in tree.body if isinstance(node, ast.ImportFrom) and node.module.startswith("daskcov")]
        foreign = {each.asname or each.name for node in imports if "numerics" not in node.module for each in node.names}
        for loop in ast.walk(tree):
            if isinstance(loop, ast.FunctionDef) and "compiled" in map(ast.unparse, loop.decorator_list):
                used = {node.id for line in loop.body for node in ast.walk(line) if isinstance(node, ast.Name)}
                assert used & foreign == set(), f"{path.name}: {loop.name}"
