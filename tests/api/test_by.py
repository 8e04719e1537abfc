import warnings

import dask.array
import numpy as np
import pytest
from helpers import QUICK, make_counts, warned
from scipy.stats import false_discovery_control

import daskcov

PAIRED = {"unit": ["donor", "condition"], "strata": "donor", "measure": "counts", "progress": False}


def sets_of(cells, size=5):
    return {f"set{at}": cells.var_names[at : at + size] for at in range(0, cells.n_vars, size)}


def fail_to_read(chunk):
    raise OSError("The disk is gone.")


@pytest.fixture(scope="module")
def result():
    cells = make_counts(40, 60, coupled=5)
    cells.obs.loc[cells.obs_names[:9], "type"] = "rare"
    cells.X[(cells.obs["type"] == "B").to_numpy(), 58:] = cells.X[(cells.obs["type"] == "T").to_numpy(), 57] = 0
    options = {"unit": "donor", "measure": "counts", "by": "type", "min_cells": 6, "covariates": "depth"}
    return daskcov.screen(cells, "condition", sets_of(cells), **options, progress=False)


def test_the_overall_qvalue_is_over_all_levels_and_leads(result, tmp_path):
    table = daskcov.to_table(result).query("status == 'tested'")
    np.testing.assert_allclose(table["overall_qvalue"], false_discovery_control(table["combined_pvalue"]))
    assert result["overall_qvalue"].isnull().sum() == result["status"].size - len(table) > 0
    assert daskcov.summary(result).splitlines()[1].startswith("Over all 3 levels of type, 2 of 22 tests pass")
    assert "overall_qvalue" not in daskcov.screen(np.eye(6), np.arange(6), {"a": range(5)}, **QUICK)


def test_each_note_is_said_once(result):
    text = daskcov.summary(result)
    assert [text.count(words) for words in ("regressed out within each", "(constant)", "Changes are given")] == [1] * 3
    assert "B: Left out 2 features (constant): G58, G59. Likewise in T (1 feature)." in text
    assert result.attrs["features_left_out"] == ["G58", "G59", "G57"]


def test_the_dotplot_shows_change_and_significance(result):
    ax = daskcov.pl.dotplot(result, n=12)
    (dots,), table = ax.collections, daskcov.to_table(result).query("status == 'tested'")
    assert [each.get_text() for each in ax.get_xticklabels()] == ["B", "T", "rare"]
    assert ax.get_yticklabels()[0].get_text() == "set0"
    np.testing.assert_allclose(dots.get_array(), table["change"])
    assert (np.diff(dots.get_sizes()) <= 0).all()
    assert dots.get_offsets()[:2, 1].tolist() == [0, 0]
    assert len(ax.lines[0].get_xdata()) == 11
    for other in (result.sel(type="B"), result.drop_vars(["change", "overall_qvalue"])):
        daskcov.pl.dotplot(other).figure.canvas.draw()


def test_tied_sets_are_ranked_by_score_in_any_order_of_the_file():
    cells = make_counts(10, 60, paired=True, coupled=20, level=3)
    sets = sets_of(cells)
    first, second = (
        daskcov.to_table(daskcov.screen(cells, "condition", each, **PAIRED))
        for each in (sets, dict(reversed(sets.items())))
    )
    assert first["gene_set"].tolist() == second["gene_set"].tolist()
    tied = first[first["combined_pvalue"] == first["combined_pvalue"].min()]
    assert len(tied) > 3
    assert np.maximum(tied["S_score"].abs(), tied["Q_score"]).is_monotonic_decreasing


@pytest.mark.parametrize(
    ("pairs", "words"),
    [(5, "No set can pass an FDR of 0.05. A lone hit needs 11 pairs"), (8, "at least 8 must reach that p-value")],
)
def test_a_small_design_is_told_before_anything_is_read(pairs, words):
    cells = make_counts(2 * pairs, 60, paired=True)
    cells.X = dask.array.from_array(cells.X).map_blocks(fail_to_read, meta=np.empty((0, 0), cells.X.dtype))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        with pytest.raises(OSError, match="The disk is gone"):
            daskcov.screen(cells, "condition", sets_of(cells), by="type", min_cells=4, **PAIRED)
    assert [str(each.message)[:8] for each in caught if words in str(each.message)] == ["B and T:"]


def test_the_design_that_is_named_is_enough():
    for pairs in (9, 10):
        cells = make_counts(2 * pairs, 60, paired=True)
        assert warned(daskcov.screen(cells, "condition", sets_of(cells), **PAIRED), "needs 10 pairs") == (pairs == 9)
