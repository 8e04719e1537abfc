import numpy as np
import pytest
from helpers import QUICK, assert_same, make_counts, said, warned
from scipy import sparse

import daskcov


@pytest.mark.parametrize("form", [np.asarray, sparse.csc_array, lambda x: x.astype("f4")])
@pytest.mark.parametrize(
    "options", [{}, {"collapse": "mean", "gene_symbols": "pair", "min_size": 2}, {"missing": "mean"}]
)
def test_values_are_logged_as_they_are_read(study, small_chunks, form, options):
    x = 99 * study.x.abs().to_numpy()
    x[2, 3] = np.nan
    raw, logged = study.adata(form(x.copy())), study.adata(np.log2(x + 1))
    raw.var["pair"] = logged.var["pair"] = [f"G{at // 2 * 2}" for at in range(40)]
    assert_same(result := study.screen(raw, log=True, **options), study.screen(logged, **options))
    assert not warned(result, "logged")
    np.testing.assert_allclose(
        daskcov.kernel(raw, log=True, progress=False)["A"], daskcov.kernel(logged, progress=False)["A"]
    )
    np.testing.assert_array_equal(sparse.csr_array(raw.X).toarray(), x)


def test_negative_values_are_refused(study):
    with pytest.raises(ValueError, match="has negative values"):
        study.screen(log=True)


def test_raw_counts_still_need_their_depth_normalised(study):
    assert warned(study.screen(8 * study.x.abs()), "Pass measure='counts'")
    assert [text[:78] for text in study.screen(8 * study.x.abs(), log=True, n_permutations=999).attrs["warnings"]] == [
        "The data looks like raw counts. log=True does not normalise them, so depth and"
    ]
    options = {"unit": "donor", "measure": "counts", "log": True}
    assert said(daskcov.covariance_test(make_counts(), "condition", **options, **QUICK), "log has no effect")
