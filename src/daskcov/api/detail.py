"""One gene set in detail: its pairs of features, and its permutation distribution."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from daskcov.api.assemble import attributes_of
from daskcov.api.inputs import Inputs, gather, inputs_of
from daskcov.api.staging import Staged, check_testable, staged
from daskcov.engine.pieces import Stage
from daskcov.engine.plan import check_memory, check_need, permutations_of
from daskcov.io.gene_sets import GeneSets, gene_sets_of
from daskcov.io.paths import is_url
from daskcov.notes import Notes, counted, examples
from daskcov.options import NAMES, check_options
from daskcov.stats.build import build_test
from daskcov.stats.detail import Detail, pair_detail
from daskcov.stats.model import Model
from daskcov.stats.names import Array
from daskcov.stats.set_test import reported

PAIR = ("feature", "other_feature")


def _check_pairs(inputs: Inputs) -> None:
    p, n = int(np.diff(inputs.selection.members.indptr).max()), len(inputs.layout.read_rows)
    what = f"Explaining {counted(p, 'feature')} pair by pair"
    check_need(
        100.0 * p * p + 5 * n * p * max(inputs.layout.entry_bytes, 8 * (not inputs.variables.unit)),
        what,
        "Pass fewer features",
        inputs.runner.resources,
    )


def _detail(stage: Stage, columns: Array, model: Model) -> tuple[Detail, Array]:
    values = stage.take(columns)
    test = build_test(values, model)
    return pair_detail(values, model), reported(test.observed(), test.exponent, model)


def _explained(inputs: Inputs, part: Staged, at: int) -> xr.Dataset:
    runner, model, y = inputs.runner, part.study.model, inputs.variables.y
    columns = part.members.indices[part.members.indptr[at] : part.members.indptr[at + 1]]
    ((detail, observed),) = runner.results([runner.task("explain", _detail, part.handle, columns, model)])
    names = inputs.selection.names[columns].to_numpy()
    result = xr.Dataset(
        {
            "slope": (PAIR, detail.slope),
            "t": (PAIR, detail.t),
            "share": ("feature", detail.share),
            "observed": ("statistic", observed[model.positions]),
        },
        dict.fromkeys(PAIR, names) | {"statistic": np.array(model.statistics, object)},
        attributes_of(inputs) | {"contrast": part.study.prefix + part.study.contrast},
    )
    if detail.covariances is None:
        return result
    groups = [y.labels.get(value, f"{value:g}") for value in np.unique(y.values[part.study.rows])]
    return result.assign(covariance=(("group", *PAIR), detail.covariances)).assign_coords(
        group=np.array(groups, object)
    )


def explain(data: Any, y: Any, features: Any, **options: Any) -> xr.Dataset:
    """Show which genes and pairs drive one set's change.

    Parameters
    ----------
    data, y, features, **options
        As in `covariance_test`. Pass the options of the screen that found the set.

    Returns
    -------
    xarray.Dataset
        ``slope`` and ``t`` over ``feature`` and ``other_feature``: how each covariance moves with y.
        ``share``: each feature's part of the summed squared slopes, which is Q. ``observed``: the statistics.
        For two groups, ``covariance`` holds each one's matrix, and ``slope`` is their difference.

    Examples
    --------
    >>> import daskcov as dc
    >>> data, gene_sets, _ = dc.simulate.cohort(n_planted=1, n_null=0)
    >>> detail = dc.explain(data, "group", gene_sets["one_pair_1"])
    >>> sorted(detail["share"].to_series().nlargest(2).index) == gene_sets["one_pair_1"][:2]
    True
    """
    inputs = inputs_of("explain", data, y, options, features=features)
    _check_pairs(inputs)
    with staged(inputs) as (part,):
        check_testable(inputs, part)
        return _explained(inputs, part, 0)


def explain_again(
    result: xr.Dataset, rows: pd.DataFrame, *, data: Any, y: Any, gene_sets: Any, options: Mapping[str, Any]
) -> list[tuple[str | None, xr.Dataset]]:
    """The level and the detail of some rows of a result's table, from one reading of the data."""
    about = result.attrs

    def recorded(name: str, given: Any) -> Any:
        path = about.get(f"{name}_path")
        if given is None and (not path or is_url(path)):
            raise FileNotFoundError(f"The screen's {name.replace('_', ' ')} is not at hand. Pass {name}=.")
        return path if given is None else given

    data, gene_sets = recorded("data", data), recorded("gene_sets", gene_sets)
    settings = {name: about[name] for name in NAMES if about.get(name) is not None} | {"max_size": None}
    settings |= {"rng": int(about["rng"]), "progress": False}
    if about.get("pheno_path"):
        settings["pheno"] = recorded("pheno", options.get("pheno"))
    checked, notes = check_options("report", settings | dict(options)), Notes(quiet=True)
    known = gene_sets_of(gene_sets, checked.encoding, notes)
    if lost := [name for name in rows["gene_set"] if name not in known]:
        raise ValueError(f"These are not the screen's gene sets: they lack {examples(lost)}.")
    sets = GeneSets({name: known[name] for name in rows["gene_set"]})
    inputs = gather(data, about["y"] if y is None else y, sets, checked, notes)
    _check_pairs(inputs)
    found = []
    with staged(inputs) as parts:
        levels = {part.study.level: part for part in parts}
        for _, row in rows.iterrows():
            level, at = row.iloc[1] if about.get("by") else None, list(sets).index(row["gene_set"])
            part = levels.get(level)
            detail = _explained(inputs, part, at) if part and part.sizes[at] == row["n_features"] else None
            names = result["statistic"].to_numpy()
            observed = [row[f"{name}_observed"] for name in names]
            if detail is None or not np.allclose(detail["observed"].sel(statistic=names), observed, rtol=1e-6, atol=0):
                raise ValueError(f"This is not the screen's data: it gives other statistics for {row['gene_set']!r}.")
            found.append((level, detail))
    return found


def _null(stage: Stage, columns: Array, model: Model, total: int) -> Array:
    """The observed values, the centres, and the values of all arrangements."""
    test = build_test(stage.take(columns), model)
    reference = test.reference()
    rows = [test.values(batch, model.wanted).T for batch in model.batches(0, total)]
    return reported(np.vstack([reference.observed, reference.centre, *rows]), test.exponent, model)


def null_distribution(data: Any, y: Any, features: Any = None, **options: Any) -> xr.Dataset:
    """Compute one set's statistics for every permutation, with no early stop.

    Parameters
    ----------
    data, y, features, **options
        As in `covariance_test`. With the same seed, these are the permutations that the test counts.

    Returns
    -------
    xarray.Dataset
        ``null`` over ``statistic`` and ``permutation``; ``observed``; and ``centre``, about which S and C
        are compared.

    Examples
    --------
    >>> import daskcov as dc
    >>> dict(dc.null_distribution(*dc.simulate.model(1, n=20, p=8), n_permutations=99).sizes)
    {'statistic': 3, 'permutation': 99}
    """
    inputs = inputs_of("null_distribution", data, y, options, features=features)
    runner, model = inputs.runner, inputs.studies[0].model
    sizes = np.diff(inputs.selection.members.indptr)
    check_memory(inputs.layout, [model], sizes, list(inputs.sets), runner.resources, inputs.options)
    check_need(
        36.0 * model.design.n * sizes[0] * (model.units is None),
        "Holding these features",
        "Pass fewer",
        runner.resources,
    )
    with staged(inputs) as (part,):
        check_testable(inputs, part)
        arguments = part.handle, part.members.indices, model, permutations_of(model, inputs.options)
        (values,) = runner.results([runner.task("permute", _null, *arguments)])
    values = values[:, model.positions]
    variables = {"observed": ("statistic", values[0]), "centre": ("statistic", values[1])}
    variables["null"] = ("statistic", "permutation"), values[2:].T  # type: ignore[assignment]
    return xr.Dataset(variables, {"statistic": np.array(model.statistics, object)}, attributes_of(inputs))
