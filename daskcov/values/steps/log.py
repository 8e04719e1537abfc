"""log=True: each value x becomes log2(x + 1), which keeps sparse data sparse."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from daskcov.values.steps.base import Step
from daskcov.values.strip import Strip


class Log(Step):
    widens = True

    @classmethod
    def is_asked(cls, options: Mapping[str, Any]) -> bool:
        return bool(options.get("log"))

    @classmethod
    def sentence(cls, options: Mapping[str, Any]) -> str:
        return "Values were taken as log2(x + 1)."

    def apply(self, strip: Strip) -> None:
        values = strip.values.astype(np.float64)
        stored = values.data if sparse.issparse(values) else values
        is_negative = (stored < 0) & np.isfinite(stored)
        if is_negative.any():
            raise ValueError(
                f"log=True takes log2(x + 1), and the data has negative values, such as {stored[is_negative][0]:.6g}. "
                "If it is logged already, leave log out. If that number means 'missing', name it in missing_values."
            )
        stored += 1
        with np.errstate(invalid="ignore"):  # minus infinity becomes NaN, and counts as missing either way
            np.log2(stored, out=stored)
        strip.values = values
