"""The calls behind ``prepared_format3``, which version 0.2.0 wrote. Their values are changed before the test.

Format 3 digested the values after those changes, so its stores are still checked in that way.
"""

from pathlib import Path

import numpy as np
from helpers import make_counts, make_study
from scipy import sparse

import daskcov

FOLDER = Path(__file__).with_name("prepared_format3")
OPTIONS = {"n_permutations": 3000, "stop_after": None, "min_pvalue": None}


def powers_of_two_less_one(study):
    """Their logs are whole numbers, and so are the same to the last bit on every processor."""
    return 2 ** np.round(2 * study.x.abs()) - 1


def logged(change=0.0, **options):
    study = make_study()
    values = powers_of_two_less_one(study)
    values.iloc[0, 0] += change
    return daskcov.screen(values, study.y, study.sets, **OPTIONS | {"log": True, "stop_after": 500} | options)


def filled_and_averaged(change=0.0, **options):
    study = make_study(n=34)
    values = study.x.rename(columns={"G7": "G6"})
    values.iloc[[2, 9], 3] = np.nan
    values.iloc[0, 0] += change
    settings = OPTIONS | {"missing": "mean", "collapse": "mean", "stop_after": 500}
    return daskcov.screen(values, study.y, study.sets, **settings | options)


def logged_by_level(change=0.0, **options):
    study = make_study(n=60)
    values = powers_of_two_less_one(study).to_numpy(copy=True)
    values[0, 0] += change
    data = study.adata(sparse.csr_matrix(values))
    return daskcov.screen(data, "group", study.sets, **OPTIONS | {"log": True, "by": "batch"} | options)


def counted(change=0.0, **options):
    cells = make_counts(units=20, coupled=5)
    cells.X[0, -1] += change  # this feature is in no set, but counts towards the depth
    sets = {"first": cells.var_names[:5], "second": cells.var_names[5:12]}
    return daskcov.screen(cells, "condition", sets, **OPTIONS | {"unit": "donor", "measure": "counts"} | options)


CALLS = {"log": logged, "filled": filled_and_averaged, "by": logged_by_level, "counts": counted}
