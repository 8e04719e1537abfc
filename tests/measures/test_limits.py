"""The fixed limits. The boundaries are those of version 0.2.0 on a worker of 12 GB with one thread."""

from dataclasses import replace

import numpy as np
import pytest

from daskcov.design.blocks import make_design
from daskcov.design.units import UnitLayout, fit_unit
from daskcov.measures import Correlation, Covariance, Each, Once, UnitCovariance
from daskcov.measures.budget import costs

SIZES = np.unique(np.geomspace(1, 2_000_000, 300).astype(int))


def two_groups(kind, n, statistics="SQC", **options):
    return kind(make_design(np.arange(n) % 2 == 0), tuple(statistics), **options)


@pytest.mark.parametrize(
    ("kind", "statistics", "diagonal", "n", "smallest"),
    [
        (Each, "SQC", True, 100, 80_001),
        (Each, "SQC", True, 2000, 4751),
        (Each, "SQC", True, 8192, 11_777),
        (Each, "SQC", True, 8193, 10_080),
        (Each, "S", True, 9000, 13_995),
        (Once, "SQC", True, 3000, 7061),
        (Once, "SQC", False, 3000, 8186),
        (Covariance, "S", True, 6000, 9311),
        (Correlation, "SQ", False, 3000, 8186),
    ],
)
def test_the_smallest_set_that_is_reduced(kind, statistics, diagonal, n, smallest):
    measure = two_groups(kind, n, statistics, diagonal=diagonal)
    sizes = np.array([smallest - 1, smallest])
    assert measure.is_reduced(sizes).tolist() == [False, True]
    assert measure.costs(sizes, 8.0, 256).reduced.tolist() == [False, True]


@pytest.mark.parametrize("options", [{"statistics": "SQCM"}, {"diagonal": False}])
def test_a_test_that_needs_the_features_is_never_reduced(options):
    assert not two_groups(Each, 100, **options).is_reduced(SIZES).any()


@pytest.mark.parametrize(
    ("kind", "statistics", "n", "smallest"),
    [
        (Each, "SQC", 1000, 4996),
        (Each, "SQC", 2000, 1647),
        (Each, "SQC", 8192, 2868),
        (Once, "SQC", 3000, 1324),
        (Covariance, "S", 6000, 3000),
    ],
)
def test_the_smallest_set_that_is_not_described_in_full(kind, statistics, n, smallest):
    # The rule may describe slightly larger sets than that version did, but no fewer.
    sizes = np.array([smallest - 1, smallest + smallest // 200])
    assert two_groups(kind, n, statistics).is_described_in_full(sizes).tolist() == [True, False]


def test_units_are_never_reduced_and_always_described_in_full():
    units = UnitLayout.of([fit_unit(20)] * 12)
    measure = two_groups(UnitCovariance, 12, units=units)
    assert not measure.is_reduced(SIZES).any()
    assert measure.is_described_in_full(SIZES).all()


@pytest.mark.parametrize("n", [1000, 6000])
def test_neither_a_small_worker_nor_an_estimate_moves_the_limits(n, monkeypatch):
    measure = two_groups(Each, n)
    reduced = measure.is_reduced(SIZES)
    in_full = measure.is_described_in_full(SIZES)
    monkeypatch.setattr(costs, "NOMINAL_FLOPS", 1e8)
    on_small_worker = replace(measure, largest_square=500)
    np.testing.assert_array_equal(on_small_worker.costs(SIZES, 8.0, 8).reduced, reduced)
    np.testing.assert_array_equal(on_small_worker.is_described_in_full(SIZES), in_full)


def test_the_memory_of_a_test_covers_its_description():
    measure = two_groups(Covariance, 9000, "S")
    sizes = np.array([9000])
    assert measure.is_described_in_full(sizes).all()
    assert measure.costs(sizes, 8.0, 256).memory.item() >= 7 * 8 * 9000**2
