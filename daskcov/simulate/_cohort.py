"""A cohort with planted changes of each kind, for the demo and the examples."""

from typing import NamedTuple

import anndata
import numpy as np
import pandas as pd

from daskcov.argument_types import Seed
from daskcov.arrays import Array
from daskcov.checks import whole_number

_SIZE = 24
KINDS = {
    "correlation": "all genes become correlated (S)",
    "rewiring": "the genes change partners (Q)",
    "magnitude": "all covariances grow (C)",
    "one pair": "two genes become tightly coupled (M)",
    "means only": "the means shift and the covariance stays",
    "null": "nothing changes",
}


class Cohort(NamedTuple):
    """Simulated data, its gene sets, and what was planted in each set."""

    data: anndata.AnnData
    gene_sets: dict[str, list[str]]
    planted: pd.Series


def cohort(n: int = 200, *, n_planted: int = 4, n_null: int = 480, rng: Seed | None = 0) -> Cohort:
    """Simulate cases and controls, with sets of 24 genes that do not overlap.

    Parameters
    ----------
    n
        Samples in all. ``data.obs["group"]`` is "control" or "case".
    n_planted
        Sets of each kind: "correlation", "rewiring", "magnitude", "one pair" and "means only".
    n_null
        Sets in which nothing changes.
    rng
        A seed or a Generator.

    Examples
    --------
    >>> data, gene_sets, planted = cohort(60, n_planted=1, n_null=5)
    >>> data.shape, planted["rewiring_1"]
    ((60, 240), 'rewiring')
    """
    n = whole_number("n", n, 4)
    rng = np.random.default_rng(rng)
    counts = dict.fromkeys(KINDS, whole_number("n_planted", n_planted, 1))
    counts["null"] = whole_number("n_null", n_null, 0)
    case = np.arange(n) % 2 == 1
    planted = {}
    for kind, count in counts.items():
        stem = kind.replace(" ", "_")
        for number in range(1, count + 1):
            planted[f"{stem}_{number}"] = kind
    x = np.hstack([_set_values(kind, case, rng) for kind in planted.values()])
    x += rng.uniform(5, 10, x.shape[1])
    genes = [f"gene{at + 1}" for at in range(x.shape[1])]
    group = pd.Categorical.from_codes(case.astype(int), ["control", "case"])
    obs = pd.DataFrame({"group": group}, index=[f"sample{at + 1}" for at in range(n)])
    data = anndata.AnnData(x.astype(np.float32), obs=obs, var=pd.DataFrame(index=genes))
    gene_sets = {name: genes[at * _SIZE : (at + 1) * _SIZE] for at, name in enumerate(planted)}
    return Cohort(data, gene_sets, pd.Series(planted, name="planted"))


def _set_values(kind: str, case: Array, rng: np.random.Generator) -> Array:
    """Return one set's samples × genes, with this kind of change among the cases."""
    noise = rng.standard_normal((len(case), _SIZE))
    factor = rng.standard_normal((len(case), 1))
    signs = np.resize([1.0, -1.0], _SIZE)
    x = noise + 0.4 * factor * signs
    if kind == "correlation":
        x[case] += 0.6 * rng.standard_normal((case.sum(), 1))
    elif kind == "rewiring":
        signs_in_cases = np.resize([1.0, 1.0, -1.0, -1.0], _SIZE)
        x = noise + 0.6 * factor * np.where(case[:, None], signs_in_cases, signs)
    elif kind == "magnitude":
        x[case] *= 1.2
    elif kind == "one pair":
        # In each group the squares of the two weights add to about 1.
        weight_of_first = np.where(case, 0.95, -0.5)
        own_weight = np.where(case, 0.31, 0.87)
        x[:, 1] = weight_of_first * x[:, 0] + own_weight * x[:, 1]
    elif kind == "means only":
        x[case] += 1.0
    return x
