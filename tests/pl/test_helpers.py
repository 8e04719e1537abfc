"""Drawing on several cores, and the names beside a large heatmap."""

import operator
import os

import numpy as np
import pytest
from matplotlib import pyplot as plt

import daskcov
from daskcov.pl import _helpers
from daskcov.results.members import split_names


@pytest.fixture(autouse=True)
def _two_cores(monkeypatch):
    monkeypatch.setattr(_helpers, "CPU_COUNT", 2)


def test_a_helper_takes_the_last_share():
    processes = _helpers.draw_all(operator.call, [os.getpid] * 9)
    assert [each == os.getpid() for each in processes] == [True] * 5 + [False] * 4


@pytest.mark.parametrize("fault", ["no interpreter", "cannot be sent"])
def test_the_share_of_a_helper_that_fails_is_drawn_all_the_same(fault, monkeypatch):
    if fault == "no interpreter":
        monkeypatch.setattr("sys.executable", "absent")
    assert _helpers.draw_all(lambda item: -item, range(9)) == [-item for item in range(9)]


@pytest.mark.parametrize("measure", ["spearman", "correlation"])
def test_a_large_heatmap_names_its_drivers_although_they_are_neighbours(measure):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(120, 90))
    y = np.arange(120) % 2
    x[:, :8] += 3 * rng.normal(size=(120, 1)) * y[:, None]
    result = daskcov.screen(x, y, {"set": range(90)}, measure=measure, n_permutations=9, min_pvalue=None)
    panel = daskcov.pl.heatmaps(daskcov.explain(x, result, "set", variable=y, n_permutations=9)).axes[0]
    drivers = split_names(result["drivers"].item())
    assert len(drivers) > 3
    assert set(drivers[:16]) <= {text.get_text() for text in panel.get_yticklabels()}
    assert np.diff(panel.get_yticks()).min() > 0.999 * 90 / 32
    plt.close("all")
