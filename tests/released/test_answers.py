"""With the same seed, every later version gives the numbers of the first release. Never regenerate the file."""

import json
from pathlib import Path

import numpy as np
import pytest
from released.calls import CALLS

from daskcov.design import blocks
from daskcov.measures import Once

ANSWERS = json.loads(Path(__file__).with_name("answers.json").read_text())


def moved_within_error(result, name, expected, is_split):
    """Splitting's estimates may move, and with them the q-values. Both the old and the new one carry the error."""
    found, error = result[name].to_numpy().ravel(), result["log10_error"].to_numpy().ravel()
    allowed = 3 * 2**0.5 * (np.where(is_split, error, 0) if name == "pvalue" else error[is_split].max())
    return np.where(np.abs(np.log10(found / expected)) < allowed, found, expected)


@pytest.mark.parametrize("call", ANSWERS)
def test_the_released_numbers_stand(call, monkeypatch):
    """Two corrections have come since. With each undone, nothing else differs."""
    if "once" in call:
        monkeypatch.setattr(Once, "shrinkage", 1.0)
    if call.startswith("pairs with a numeric covariate"):
        monkeypatch.setattr(blocks, "UNMATCHED_SHARE", 2)
    result = CALLS[call]()
    is_split = np.array(ANSWERS[call].get("pvalue_method", [])) == "splitting"
    for name, expected in ANSWERS[call].items():
        found = result[name].to_numpy().ravel()
        if is_split.any() and name in ("pvalue", "combined_qvalue"):
            expected = moved_within_error(result, name, np.array(expected, float), is_split)
        if found.dtype.kind == "f":
            np.testing.assert_allclose(found, np.array(expected, float), rtol=1e-8, atol=1e-12, err_msg=name)
        else:
            assert found.tolist() == expected, name
