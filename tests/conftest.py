import gc
import os
import shutil
from unittest import mock

import matplotlib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from helpers import REAL_DATA, make_study

from daskcov.io.matrices import matrix

matplotlib.use("Agg")
os.environ["AWS_EC2_METADATA_DISABLED"] = "true"  # no test asks a cloud's metadata service for keys


def pytest_collection_finish():
    """The collector would otherwise go through all imported modules and all tests, again and again."""
    gc.collect()
    gc.freeze()


@pytest.fixture
def real():
    if not REAL_DATA.is_dir():
        pytest.skip("the real data is not beside the checkout; set DASKCOV_TEST_DATA to its folder")
    return REAL_DATA


@pytest.fixture
def study():
    return make_study()


@pytest.fixture
def small_chunks(monkeypatch):
    """Small matrices then take the paths of large ones."""
    monkeypatch.setattr(matrix, "CHUNK_BYTES", 2048)


@pytest.fixture
def unprepared(monkeypatch):
    """No count is thinned, depths are plain totals, and rare features stay. A measure then meets its oracle alone."""

    def totals(counts, indices, indptr, keys, groups):
        return np.bincount(indices, counts, len(groups.of_rows))

    monkeypatch.setattr("daskcov.numerics.thinning.thin", totals)
    monkeypatch.setattr("daskcov.values.steps.match.LEAST_DEPTH", 0)
    monkeypatch.setattr("daskcov.values.steps.match._MOST_WILD", 0)
    monkeypatch.setattr("daskcov.values.steps.nearly_constant.LEAST_OFF", 0)


def _new_cluster():
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    return LocalCluster(n_workers=2, threads_per_worker=1, memory_limit="1GB", **settings)


@pytest.fixture(scope="session")
def _cluster():
    with _new_cluster() as cluster:
        yield cluster


@pytest.fixture
def own_client():
    """For a test that kills workers. Dask does not always restart one, and later tests would wait for it."""
    with _new_cluster() as cluster, Client(cluster, set_as_default=False) as client:
        yield client


@pytest.fixture
def client(_cluster):
    with Client(_cluster, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=60)
        yield client


@pytest.fixture(autouse=True, scope="session")
def _no_work_is_brief():
    """Or no test would be long enough to reach the loops for float32."""
    with mock.patch("daskcov.engine.plan.BRIEF_SECONDS", 0):
        yield


@pytest.fixture(autouse=True)
def _compiling_is_not_said(monkeypatch):
    """Which test compiles first depends on their order."""
    monkeypatch.setattr("daskcov.engine.progress._COMPILING.has_said", True)


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import Error, sync_playwright

    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-quic"])
        except Error:
            if os.environ.get("CI"):
                raise
            pytest.skip("no Chromium: install it, or run `playwright install chromium`")
        yield browser


@pytest.fixture
def visit(browser):
    page, faults = browser.new_page(), []
    page.on("pageerror", faults.append)
    page.on(
        "request", lambda request: request.url.startswith(("file:", "data:", "blob:")) or faults.append(request.url)
    )
    yield lambda path: page.goto(path.as_uri()) and page
    page.close()
    assert not faults
