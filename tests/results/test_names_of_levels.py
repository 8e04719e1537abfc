"""A column of ``by`` may be named like anything of ours."""

import numpy as np
import pytest
from helpers import QUICK
from matplotlib import pyplot as plt

import daskcov

NAMES = "S_pvalue q height source chromosome pair_t theme adjusted_qvalue"


@pytest.mark.parametrize("name", NAMES.split())
def test_its_labels_survive(study, name):
    adata = study.adata()
    adata.obs[name] = np.repeat(["left", "right"], 18)
    adata.obs["group"] = np.resize(["a", "b"], 36)
    result = daskcov.screen(adata, "group", study.sets, by=name, **QUICK)
    for table in (daskcov.to_table(result), daskcov.to_table(result, themes=True)):
        assert set(table.iloc[:, 1]) == {"left", "right"}
        assert table["S_pvalue"].dtype == float
    assert "right" in daskcov.summary(result)
    assert [each.get_text() for each in daskcov.pl.dotplot(result).get_xticklabels()] == ["left", "right"]
    assert sum(len(points.get_offsets()) for points in daskcov.pl.volcano(result).collections) == len(table)
    plt.close("all")
