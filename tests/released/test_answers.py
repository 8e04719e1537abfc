"""With the same seed, every later version gives the numbers of the first release. Never regenerate the file."""

import json
from pathlib import Path

import numpy as np
import pytest
from released.calls import CALLS

from daskcov.design import blocks
from daskcov.measures import Once

ANSWERS = json.loads(Path(__file__).with_name("answers.json").read_text())


@pytest.mark.parametrize("call", ANSWERS)
def test_the_released_numbers_stand(call, monkeypatch):
    """Two corrections have come since. With each undone, nothing else differs."""
    if "once" in call:
        monkeypatch.setattr(Once, "shrinkage", 1.0)
    if call.startswith("pairs with a numeric covariate"):
        monkeypatch.setattr(blocks, "UNMATCHED_SHARE", 2)
    result = CALLS[call]()
    for name, expected in ANSWERS[call].items():
        found = result[name].to_numpy().ravel()
        if found.dtype.kind == "f":
            np.testing.assert_allclose(found, np.array(expected, float), rtol=1e-8, atol=1e-12, err_msg=name)
        else:
            assert found.tolist() == expected, name
