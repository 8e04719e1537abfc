"""Rejection rates over many simulated data sets, on Dask."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Unpack

import numpy as np
import xarray as xr

from daskcov import statistics
from daskcov._version import __version__
from daskcov.api.keywords import StudyOptions
from daskcov.api.signatures import with_options
from daskcov.arrays import Array
from daskcov.checks import whole_number
from daskcov.design.arrangements import generator
from daskcov.design.blocks import make_design
from daskcov.engine.runner import Runner
from daskcov.inference.comparators import cai_liu_xia, li_chen
from daskcov.inference.counting import find_extremes
from daskcov.inference.model import Model
from daskcov.inference.set_test import SetTest
from daskcov.inference.tally import Tally
from daskcov.options import Options, options_of
from daskcov.pipeline import effects
from daskcov.pipeline.inputs import call
from daskcov.simulate import _models
from daskcov.study.prepare import model_of

_COMPARATORS = {"Li-Chen": li_chen, "Cai": cai_liu_xia}
_DEFAULTS = {"n_permutations": 1000}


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
        return x, model_of(make_design(y), options, int(rng.integers(2**53)))


def _permutation_pvalues(x: Array, model: Model) -> dict[str, float]:
    """Return the p-value of each of the model's statistics, with all features as one set."""
    test = SetTest(x, model)
    tally = Tally(1, model)
    reference = test.reference()
    (extremes,) = find_extremes([test], [reference], [tally.needed(0)], 0, model.total)
    tally.add(0, reference, 0, model.total, extremes)
    return dict(zip(tally.columns, tally.pvalues()["pvalue"][0], strict=True))


def _pvalues(cell: _Cell, start: int, stop: int) -> Array:
    """Return the p-values of a range of one cell's data sets, as methods × data sets."""
    out = np.empty((len(cell.methods), stop - start))
    for index in range(start, stop):
        x, model = cell.draw(index)
        found = _permutation_pvalues(x, model) if model.statistics else {}
        for name in set(cell.methods) & set(_COMPARATORS):
            found[name] = _COMPARATORS[name](x[: cell.n], x[cell.n :]).pvalue
        out[:, index - start] = [found[name] for name in cell.methods]
    return out


def _run(cells: Sequence[_Cell], n_datasets: int, runner: Runner) -> Array:
    """The p-values, as cells × methods × data sets."""
    ranges = []
    work = []
    for at, cell in enumerate(cells):
        _, model = cell.draw(0)
        costs = model.costs(np.array([cell.p]))
        seconds = float(costs.setup[0] + costs.permutation[0] * cell.options.n_permutations / 2) + 2e-3
        step = max(min(int(1 / seconds), n_datasets * len(cells) // (2 * runner.slots)), 1)
        for start in range(0, n_datasets, step):
            ranges.append((at, start, min(start + step, n_datasets)))
            work.append(min(step, n_datasets - start) * seconds)
    pvalues = np.empty((len(cells), len(cells[0].methods), n_datasets))

    def collect(position: int, found: Array) -> None:
        at, start, stop = ranges[position]
        pvalues[at, :, start:stop] = found

    tasks = [runner.task("simulate", _pvalues, cells[at], start, stop) for at, start, stop in ranges]
    runner.run_with_progress(f"Model {cells[0].number}", tasks, work, collect)
    return pvalues


def _methods(methods: Sequence[str] | None, number: int) -> tuple[str, ...]:
    of_covariances = [each.name for each in statistics.STATISTICS if not each.needs_ranks]
    known = [*of_covariances, *(_COMPARATORS if number in _models.TWO_GROUPS else ())]
    if methods is None:
        return tuple(name for name in known if name in _COMPARATORS or statistics.by_name()[name].is_default)
    spelled = {name.casefold(): name for name in known}
    names = [str(name).casefold() for name in ([methods] if isinstance(methods, str) else methods)]
    if not names or not set(names) <= set(spelled):
        raise ValueError(f"methods={methods!r} does not fit Model {number}. Choose from {', '.join(known)}.")
    return tuple(dict.fromkeys(spelled[name] for name in names))


@with_options(_DEFAULTS)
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
    **options: Unpack[StudyOptions],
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
    with call("study", "study", _DEFAULTS | options) as checked:
        names = _methods(methods, model)
        ours = [name for name in names if name not in _COMPARATORS]
        deciding = [name for name, option in options_of("study").items() if option.decides and name != "rng"]
        used = {name: getattr(checked, name) for name in deciding}
        if not ours:
            effects.report(replace(checked, given=frozenset(options)), dict.fromkeys(used, "only comparators run"))
            used = dict.fromkeys(used)
        runner = Runner(checked.client, progress=checked.progress)
    n_datasets = whole_number("n_datasets", n_datasets, 1)
    if not 1 / (1 + checked.n_permutations) <= alpha < 1:
        raise ValueError(f"alpha={alpha} is out of reach of {checked.n_permutations} permutations. Raise either.")
    axes = {
        "n": np.atleast_1d(n).tolist(),
        "p": np.atleast_1d(p).tolist(),
        "rho": np.atleast_1d(rho).tolist(),
    }
    sent = replace(checked, client=None, statistics=tuple(ours), min_pvalue=None)
    cells = []
    for size, width, change in product(*axes.values()):
        _models.check_model(model, size, width, change, n_second)
        cells.append(
            _Cell(model, n=int(size), p=int(width), rho=change, n_second=n_second, methods=names, options=sent)
        )
    pvalues = _run(cells, n_datasets, runner)
    shape = [*map(len, axes.values()), len(names), n_datasets]
    result = xr.Dataset(
        {"pvalue": ([*axes, "test", "dataset"], pvalues.reshape(shape))},
        coords=axes | {"test": np.array(names, dtype=object)},
        attrs={"model": model, "alpha": alpha, "n_second": n_second, "seed": checked.rng, "version": __version__}
        | used,
    )
    rate = (result["pvalue"] <= alpha).mean("dataset")
    return result.assign(rejection_rate=rate, standard_error=np.sqrt(rate * (1 - rate) / n_datasets))
