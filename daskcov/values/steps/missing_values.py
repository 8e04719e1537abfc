"""missing_values=: the numbers that stand for "missing" become NaN."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from daskcov.arrays import dense
from daskcov.missing_codes import numbers_by_column
from daskcov.values.steps.base import Step
from daskcov.values.strip import Strip
from daskcov.words import listed


def _numbers(options: Mapping[str, Any]) -> list[float]:
    return numbers_by_column(options.get("missing_values")).get(None, [])


class MissingValues(Step):
    since = 5

    @classmethod
    def is_asked(cls, options: Mapping[str, Any]) -> bool:
        return bool(_numbers(options))

    @classmethod
    def sentence(cls, options: Mapping[str, Any]) -> str:
        numbers = listed((f"{number:.15g}" for number in _numbers(options)), "or")
        return f"A value of {numbers} was taken as missing."

    def apply(self, strip: Strip) -> None:
        numbers = np.array(_numbers(self.options), strip.values.dtype)  # float32 has its own −999.9
        values = strip.values
        if 0 in numbers:
            values = dense(values)
        values = values.copy() if sparse.issparse(values) else values.copy(order="F")
        stored = values.data if sparse.issparse(values) else values
        stored[np.isin(stored, numbers)] = np.nan
        strip.values = values
