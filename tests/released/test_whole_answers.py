"""With the same seed, every later version gives the answers of versions 0.2.0 and 0.3.0. Never regenerate the files."""

import json
from pathlib import Path

import numpy as np
import pytest
from released import calls_0_2, calls_0_3

from daskcov.values.steps import STEPS
from daskcov.values.steps.nearly_constant import NearlyConstant

OF_0_2 = json.loads(Path(__file__).with_name("answers_0_2.json").read_text())
ANSWERS = OF_0_2 | json.loads(Path(__file__).with_name("answers_0_3.json").read_text())
CALLS = calls_0_2.CALLS | calls_0_3.CALLS
LONG = ("competitive: counts", "competitive: correlation, fwer", "wide: correlation")
# A later version may add to these, but must keep what they had.
MAY_GROW = ("dimensions", "columns", "notes", "warnings")
# These follow from the p-values, so they move with splitting's estimates.
FROM_PVALUES = ("pvalue", "own_pvalue", "qvalue", "combined_pvalue", "combined_qvalue", "overall_qvalue")


def without_later_cautions(text):
    return "; ".join(words for words in text.split("; ") if words != "drivers differ in expression")


def assert_within_stated_error(found, expected, errors, name):
    """Both the old estimate and the new one carry the error."""
    distances = np.abs(np.log10(np.array(found) / np.array(expected)))
    np.testing.assert_array_equal(np.isnan(found), np.isnan(expected), err_msg=name)
    assert np.nanmax(distances) < 3 * 2**0.5 * np.nanmax(errors), name


def marked(calls):
    return [pytest.param(call, marks=pytest.mark.long) if call in LONG else call for call in calls]


@pytest.mark.parametrize("call", marked(ANSWERS))
def test_the_released_answers_stand(call):
    assert_answers(call, ANSWERS[call])


@pytest.mark.parametrize("call", marked(call for call in calls_0_3.CORRECTED if "correlation" in call))
def test_only_leaving_features_out_changed_the_corrected_correlations(call, monkeypatch):
    assert any(NearlyConstant.reason in note for note in ANSWERS[call]["notes"])
    monkeypatch.setattr("daskcov.values.steps.STEPS", [step for step in STEPS if step is not NearlyConstant])
    assert_answers(call, OF_0_2[call])


def assert_answers(call, released):
    answer = calls_0_2.answer_of(CALLS[call]())
    is_split = np.array(released.get("own_pvalue_method", released.get("pvalue_method", []))) == "splitting"
    for name, expected in released.items():
        found = answer[name]
        if is_split.any() and name in FROM_PVALUES:
            assert_within_stated_error(found, expected, np.array(released["log10_error"])[is_split], name)
        if is_split.any() and name in ("pvalue", "own_pvalue", "log10_error"):
            np.testing.assert_allclose(np.array(found)[~is_split], np.array(expected)[~is_split], 1e-8, err_msg=name)
        elif is_split.any() and name in FROM_PVALUES:
            continue
        elif name in MAY_GROW:
            assert [each for each in found if each in expected] == expected, name
        elif name == "caution":
            assert list(map(without_later_cautions, found)) == list(map(without_later_cautions, expected))
        elif isinstance(expected[0], float):
            # The scores of many samples carry float32's rounding.
            tolerance = 1e-3 if name == "score" and call.startswith("tall") else 1e-7
            np.testing.assert_allclose(found, expected, rtol=tolerance, atol=1e-10, err_msg=name)
        else:
            assert found == expected, name
