"""One gene set, pair by pair, at the observed y."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from daskcov import notes
from daskcov.argument_types import DataLike, GeneSetsLike
from daskcov.arrays import Array
from daskcov.engine.panels import Stage
from daskcov.engine.plan import check_need
from daskcov.inference.model import Model
from daskcov.inference.set_test import SetTest
from daskcov.io.places import using
from daskcov.options import OPTIONS, check_options
from daskcov.pipeline.inputs import Inputs, gather
from daskcov.pipeline.provenance import attributes_of
from daskcov.pipeline.staging import Staged, staged
from daskcov.statistics.m import t_from_r
from daskcov.study.where import Where
from daskcov.words import counted

PAIR = ("feature", "other_feature")


def check_pairs(inputs: Inputs) -> None:
    p, n = int(np.diff(inputs.selection.members.indptr).max()), len(inputs.layout.read_rows)
    need = 100.0 * p * p + 5 * n * p * max(inputs.layout.entry_bytes, 8 * (not inputs.variables.unit))
    check_need(need, f"Explaining {counted(p, 'feature')} pair by pair", "Pass fewer features", inputs.runner.resources)


def _pairs(stage: Stage, columns: Array, model: Model) -> tuple[int, dict[str, tuple[tuple[str, ...], Array]]]:
    test = SetTest(stage.take(columns), model)
    differing, design, matrices = test.described_contrast
    assert matrices is not None
    slopes, exponent = matrices.slopes(design.u), matrices.exponent
    share, t = (slopes.B**2).sum(axis=1), t_from_r(slopes.r, design.n)
    groups = [(design.ranks == level) for level in range(design.ranks.max() + 1) if design.contrast.has_groups]
    with np.errstate(over="ignore"):
        sums = np.ldexp([slopes.B, *(slopes.weighted(group / group.sum()) for group in groups)], 2 * exponent)
    if not model.measure.diagonal:
        np.fill_diagonal(sums[0], np.nan)
        np.fill_diagonal(t, np.nan)
    found = {
        "slope": (PAIR, sums[0] / design.length),
        "t": (PAIR, t),
        "share": (("feature",), share / (share.sum() or 1)),
        "observed": (("statistic",), model.reported(np.array([*test.observed.values()]), test.matrices.exponent)),
    }
    return differing, found | ({"covariance": (("group", *PAIR), sums[1:])} if groups else {})


def explained(inputs: Inputs, one: Staged, at: int) -> xr.Dataset:
    runner, groups = inputs.runner, one.study.groups
    columns = one.members.indices[one.members.indptr[at] : one.members.indptr[at + 1]]
    ((differing, variables),) = runner.results([runner.task("explain", _pairs, one.handle, columns, one.study.model)])
    coordinates = dict.fromkeys(PAIR, inputs.selection.names[columns].to_numpy())
    coordinates["statistic"] = np.array(inputs.options.statistics, object)
    about = attributes_of(inputs) | {"contrast": one.study.contrast}
    if groups:
        coordinates["group"] = np.array(groups, object)
    return xr.Dataset(
        variables, coordinates, about | ({"differing_group": groups[differing]} if len(groups) > 2 else {})
    )


def explain_again(
    result: xr.Dataset,
    rows: pd.DataFrame,
    data: DataLike,
    y: object,
    gene_sets: GeneSetsLike | None,
    given: Mapping[str, object],
) -> list[tuple[str | None, xr.Dataset]]:
    """The level and the detail of some rows of a result's table, from one reading of the data."""
    about = result.attrs

    def recorded(name: str, passed: DataLike) -> DataLike:
        path = about.get(f"{name}_path")
        if passed is None and not path:
            raise FileNotFoundError(f"The screen's {name.replace('_', ' ')} is not at hand. Pass {name}=.")
        return path if passed is None else passed

    data, gene_sets = recorded("data", data), recorded("gene_sets", gene_sets)
    settings = {name: about[name] for name in OPTIONS if about.get(name) is not None}
    settings |= {
        "max_size": None,
        "competitive": False,
        "fwer": False,
        "rng": int(about.get("rng") or 0),
        "progress": False,
    }
    if about.get("where"):
        settings["mask_obs"] = Where(tuple(about["where"]), about.get("mask_obs"))
    if about.get("pheno_path"):
        settings["pheno"] = recorded("pheno", given.get("pheno"))
    options, statistics = check_options("report", "screen", settings | dict(given)), result["statistic"].to_numpy()
    with notes.recording(show=False, warn=False), using(options.storage_options):
        sets, y, found = list(dict.fromkeys(rows["gene_set"])), about["y"] if y is None else y, []
        inputs = gather(data, y, options, purpose="pairs", gene_sets=gene_sets, only=sets)
        check_pairs(inputs)
        with staged(inputs) as studies:
            levels = {each.study.level: each for each in studies}
            for _, row in rows.iterrows():
                level, at = row.iloc[1] if about.get("by") else None, sets.index(row["gene_set"])
                one, observed = levels.get(level), [row[f"{name}_observed"] for name in statistics]
                detail = explained(inputs, one, at) if one and one.sizes[at] == row["n_features"] else None
                if detail is None or not np.allclose(detail["observed"].sel(statistic=statistics), observed, 1e-6, 0):
                    raise ValueError(
                        f"This is not the screen's data: it gives other statistics for {row['gene_set']!r}."
                    )
                found.append((level, detail))
    return found
