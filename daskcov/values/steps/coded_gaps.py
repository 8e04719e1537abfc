"""Numbers that other software writes for "missing", where the call has not named them.

R's missing integer can mean nothing else, and becomes NaN. Of the others, such as −999, the user is warned.
"""

import numpy as np
from scipy import sparse

from daskcov import notes
from daskcov.arrays import Array, Values
from daskcov.missing_codes import NEGATIVE_CODES, R_MISSING, warning_of_code
from daskcov.values.findings import Findings, Names
from daskcov.values.steps.base import Step
from daskcov.values.strip import Strip

_CODE = "the code for missing that it holds"  # its mark on the columns, which is 0 for none


def _stored(values: Values) -> Array:
    return values.data if sparse.issparse(values) else values


def _columns_with(values: Values, number: float) -> Array:
    return np.ravel((values == number).sum(axis=0)) > 0


class CodedGaps(Step):
    since = 5
    corrects = "R's missing integer is now a missing value"

    def apply(self, strip: Strip) -> None:
        values = strip.values
        stored = _stored(values)
        codes = strip.marks[_CODE] = np.zeros(values.shape[1], np.float32)
        lowest = np.fmin.reduce(stored, axis=None, initial=0)
        if lowest <= max(R_MISSING):
            for code in R_MISSING:
                codes[_columns_with(values, code)] = code
            strip.values = values.copy() if sparse.issparse(values) else values.copy(order="F")
            _stored(strip.values)[np.isin(stored, R_MISSING)] = np.nan
        elif lowest in np.array(NEGATIVE_CODES, stored.dtype) and not ((stored > lowest) & (stored < lowest / 2)).any():
            codes[_columns_with(values, lowest)] = lowest

    def has_corrected(self, findings: Findings) -> bool:
        return bool(np.isin(findings.marks[_CODE], R_MISSING).any())

    def report(self, findings: Findings, names: Names) -> None:
        codes = findings.marks[_CODE]
        for code in np.unique(codes[codes < 0]).tolist():
            if code in R_MISSING:
                notes.note(f"In the data, took {code:.0f} as missing, which it stands for in R.")
            else:
                notes.warn(warning_of_code(code, column=None))
