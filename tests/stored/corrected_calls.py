"""The calls behind ``corrected_format3``, which version 0.2.0 wrote. All but the last have since been corrected."""

from pathlib import Path

import numpy as np
from helpers import make_counts

import daskcov

FOLDER = Path(__file__).with_name("corrected_format3")
OPTIONS = {"n_permutations": 3000, "stop_after": 400, "min_pvalue": None}
SETS = {"first": range(6), "second": range(6, 12)}


def values():
    return np.random.default_rng(0).integers(-999, 999, (40, 12)) / 64


def counted(**options):
    cells = make_counts(units=20, coupled=5)
    sets = {"first": cells.var_names[:5], "second": cells.var_names[5:12]}
    return daskcov.screen(cells, "condition", sets, **OPTIONS | {"unit": "donor", "measure": "counts"} | options)


def of_correlations(x, **options):
    return daskcov.screen(x, np.arange(40) % 2, SETS, **OPTIONS | {"measure": "correlation"} | options)


def filled(**options):
    x = values()
    x[[3, 8], 2] = np.nan
    return of_correlations(x, missing="mean", **options)


def rare(**options):
    x = values()
    x[4:, 2] = 0
    return of_correlations(x, **options)


def plain(**options):
    return of_correlations(values(), **options)


CALLS = {"counts": counted, "filled": filled, "rare": rare, "plain": plain}
