"""Rejection rates over many simulated data sets, on Dask."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from daskcov._version import __version__
from daskcov.engine.costs import set_costs
from daskcov.engine.progress import progress_bar
from daskcov.engine.runner import Runner
from daskcov.notes import Notes
from daskcov.options import Options, check_options, whole_number
from daskcov.simulate import _models
from daskcov.stats.arrangements import generator
from daskcov.stats.build import build_test
from daskcov.stats.comparators import cai_liu_xia, li_chen
from daskcov.stats.counting import plain_pvalues
from daskcov.stats.design import make_design
from daskcov.stats.model import Model
from daskcov.stats.names import STATISTICS, Array

_COMPARATORS = {"Li-Chen": li_chen, "Cai": cai_liu_xia}
_OPTIONS = ("n_permutations", "stop_after", "residualize", "scale", "diagonal", "rng", "client", "progress")


@dataclass(frozen=True)
class _Cell:
    number: int
    n: int
    p: int
    rho: float
    n_second: int | None
    methods: tuple[str, ...]
    options: Options

    def draw(self, index: int) -> tuple[Array, Model]:
        """A data set depends on the seed, the cell and its own index alone."""
        options = self.options
        rng = generator(options.rng, self.number, self.n, self.p, round(self.rho * 1e6), index)
        x, y = _models.model(self.number, self.n, self.p, rho=self.rho, n_second=self.n_second, rng=rng)
        design = make_design(y)
        return x, Model(
            design,
            tuple(name for name in self.methods if name in STATISTICS),
            options.residualize,
            options.scale,
            options.diagonal,
            seed=int(rng.integers(2**53)),
            exact=design.arrangements <= options.n_permutations,
        )


def _pvalues(cell: _Cell, start: int, stop: int) -> Array:
    out = np.empty((len(cell.methods), stop - start))
    for index in range(start, stop):
        x, model = cell.draw(index)
        found = {}
        if model.statistics:
            pvalues = plain_pvalues(build_test(x, model), cell.options.n_permutations, cell.options.stop_after)
            found = dict(zip(STATISTICS, pvalues, strict=True))
        for name in set(cell.methods) & set(_COMPARATORS):
            found[name] = _COMPARATORS[name](x[: cell.n], x[cell.n :]).pvalue
        out[:, index - start] = [found[name] for name in cell.methods]
    return out


def _methods(methods: Sequence[str] | None, number: int) -> tuple[str, ...]:
    known = [*STATISTICS, *(_COMPARATORS if number in _models.TWO_GROUPS else ())]
    if methods is None:
        return tuple(name for name in known if name != "M")
    spelled = {name.casefold(): name for name in known}
    names = [str(name).casefold() for name in ([methods] if isinstance(methods, str) else methods)]
    if not names or not set(names) <= set(spelled):
        raise ValueError(f"methods={methods!r} does not fit Model {number}. Choose from {', '.join(known)}.")
    return tuple(dict.fromkeys(spelled[name] for name in names))


def study(
    model: int,
    n: int | Sequence[int],
    p: int | Sequence[int],
    *,
    rho: float | Sequence[float] = 0.0,
    n_second: int | None = None,
    methods: Sequence[str] | None = None,
    n_datasets: int = 1000,
    alpha: float = 0.05,
    **options: Any,
) -> xr.Dataset:
    """Measure rejection rates in a model, for every combination of ``n``, ``p`` and ``rho``.

    Parameters
    ----------
    model, n, p, rho, n_second
        As in `daskcov.simulate.model`.
    methods
        Any of "S", "Q", "C", "M", "Li-Chen" and "Cai". The default is all that fit the model, but M.
    n_datasets
        Data sets for each combination.
    alpha
        A p-value at or below this rejects.
    **options
        ``n_permutations`` (1,000 here), ``stop_after``, ``residualize``, ``scale``, ``diagonal``, ``rng``,
        ``client`` and ``progress``, as in `daskcov.screen`.

    Returns
    -------
    xarray.Dataset
        ``pvalue`` over n, p, rho, test and dataset; ``rejection_rate`` and its ``standard_error``.

    Examples
    --------
    >>> rates = study(4, n=100, p=20, rho=0.8, methods=["S"], n_datasets=20, progress=False)
    >>> rates["rejection_rate"].item() > 0.5
    True
    """
    checked = check_options("study", {"n_permutations": 1000} | options, _OPTIONS)
    n_datasets = whole_number("n_datasets", n_datasets, 1)
    if not 1 / (1 + checked.n_permutations) <= alpha < 1:
        raise ValueError(f"alpha={alpha} is out of reach of {checked.n_permutations} permutations. Raise either.")
    axes = {name: np.atleast_1d(values).tolist() for name, values in (("n", n), ("p", p), ("rho", rho))}
    for size, width, change in product(*axes.values()):
        _models.check_model(model, size, width, change, n_second)
    names = _methods(methods, model)
    runner = Runner(checked.client, Notes(show=checked.progress))
    sent = Options(**{name: getattr(checked, name) for name in _OPTIONS if name != "client"})
    cells = [_Cell(model, int(a), int(b), c, n_second, names, sent) for a, b, c in product(*axes.values())]

    parts = []
    for at, cell in enumerate(cells):
        costs = set_costs(cell.draw(0)[1], np.array([cell.p]))
        seconds = float(costs.setup[0] + costs.permutation[0] * checked.n_permutations / 2) + 2e-3
        step = max(min(int(1 / seconds), n_datasets * len(cells) // (2 * runner.slots)), 1)
        parts += [(at, start, min(start + step, n_datasets), seconds) for start in range(0, n_datasets, step)]
    work = [(stop - start) * seconds for _, start, stop, seconds in parts]
    pvalues = np.empty((len(cells), len(names), n_datasets))
    with progress_bar(f"Model {model}", sum(work), show=checked.progress) as advance:

        def collect(position: int, found: Array) -> None:
            at, start, stop, _ = parts[position]
            pvalues[at, :, start:stop] = found
            advance(work[position])

        runner.run([runner.task("simulate", _pvalues, cells[part[0]], *part[1:3]) for part in parts], collect)

    shape = [*map(len, axes.values()), len(names), n_datasets]
    result = xr.Dataset(
        {"pvalue": ([*axes, "test", "dataset"], pvalues.reshape(shape))},
        coords=axes | {"test": np.array(names, dtype=object)},
        attrs={
            "model": model,
            "alpha": alpha,
            "n_second": n_second,
            "seed": checked.rng,
            "version": __version__,
        }
        | {name: getattr(checked, name) for name in _OPTIONS[:5]},
    )
    rate = (result["pvalue"] <= alpha).mean("dataset")
    return result.assign(rejection_rate=rate, standard_error=np.sqrt(rate * (1 - rate) / n_datasets))
