"""The simulation studies behind the paper's tables and power curves."""

import time

import numpy as np
import pandas as pd

import daskcov

METHODS = ["S", "Q", "C", "M", "Li-Chen", "Cai"]
# M costs p²n a permutation. From this p on, it runs in blocks of data sets while time remains.
WIDE = 256


def _rows(study):
    rejected = (study["pvalue"] <= 0.05).sum("dataset").rename("rejected").to_dataframe().reset_index()
    return rejected.assign(model=study.attrs["model"], datasets=study.sizes["dataset"])


def _rates(parts):
    totals = pd.concat(parts).groupby(["model", "n", "p", "rho", "test"], as_index=False).sum()
    return totals.assign(rate=totals["rejected"] / totals["datasets"])


def tables(sizes, widths, datasets, minutes_for_m):
    """Models 1 to 3: a row for each cell and method."""
    narrow, wide = [p for p in widths if p < WIDE], [p for p in widths if p >= WIDE]
    parts = []
    for model in (1, 2, 3):
        parts.append(_rows(daskcov.simulate.study(model, sizes, narrow, methods=METHODS, n_datasets=datasets)))
        if wide:
            others = [name for name in METHODS if name != "M"]
            parts.append(_rows(daskcov.simulate.study(model, sizes, wide, methods=others, n_datasets=datasets)))
    deadline, block = time.monotonic() + 60 * minutes_for_m, min(datasets, 50)
    for seed in range(1, 1 + datasets // block if wide else 0):
        for model in (1, 2, 3):
            parts.append(_rows(daskcov.simulate.study(model, sizes, wide, methods=["M"], n_datasets=block, rng=seed)))
        if time.monotonic() > deadline:
            break
    return _rates(parts)


def power_curves(datasets, steps):
    """Models 4 and 5. The paper gives no n or p; these show the order that it reports."""
    settings = [(4, 100, 0.8), (5, 400, 0.6)]
    studies = [
        daskcov.simulate.study(
            model, n, 50, rho=np.linspace(0, top, steps).round(3), methods=["S", "Q", "C", "M"], n_datasets=datasets
        )
        for model, n, top in settings
    ]
    return _rates(map(_rows, studies))
