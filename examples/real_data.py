"""The analyses and pictures of docs/real-data.md and docs/single-cells.md.

python examples/real_data.py DATA_FOLDER PICTURE_FOLDER [PART ...]
"""

import sys
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import scanpy as sc
from scipy.cluster.hierarchy import fcluster, ward

import daskcov


def screen(*arguments, **options):
    start = time.perf_counter()
    result = daskcov.screen(*arguments, progress=False, **options)
    table = daskcov.to_table(result)
    print(f"\n{list(options)}: {time.perf_counter() - start:.0f} s\n{daskcov.summary(result)}")
    shown = table.filter(
        regex="gene_set|description|n_features|combined_qvalue|fwer|group|change|^correlation|drivers|caution"
    )
    print(shown.head(8).to_string(max_colwidth=60))
    return result, table


def leukemia(data, _):
    path, sets = data / "all_leukemia.h5ad", daskcov.read_gene_sets(data / "go_bp.symbols.gmt.gz")
    screen(path, "lineage", sets)
    screen(path, "lineage", sets, competitive=True)
    screen(path, "lineage", sets, measure="correlation", competitive=True)
    screen(path, "lineage", sets, measure="correlation")


def breast(data, _):
    """How well two cohorts agree on which sets change with the oestrogen receptor."""
    sets = daskcov.read_gene_sets(data / "go_bp.symbols.gmt.gz")
    ways = [
        {"measure": "correlation"},
        {"measure": "spearman", "statistics": "SQL"},
        {"measure": "spearman", "hidden_factors": 2},
        {"measure": "spearman", "hidden_factors": 5},
    ]
    for options in ways:
        scores = []
        for cohort in ("breast_vdx", "breast_expo"):
            limits = {"min_size": 20, "max_size": 60, "n_permutations": 999, "min_pvalue": None}
            result, _ = screen(data / f"{cohort}.h5ad", "ER", sets, **limits, **options)
            scores.append(result["score"].to_pandas())
        print("Rank correlation of the scores:", scores[0].corrwith(scores[1], method="spearman").round(2).to_dict())


def fusion(data, _):
    path, sets = data / "all_leukemia.h5ad", daskcov.read_gene_sets(data / "go_bp.symbols.gmt.gz")
    for mask in (None, sc.read_h5ad(path).obs["lineage"] == "B"):
        screen(path, "mol.biol", sets, groups=("NEG", "BCR/ABL"), mask_obs=mask)


def subtypes(data, pictures):
    path, sets = data / "all_leukemia.h5ad", daskcov.read_gene_sets(data / "h.all.v7.0.symbols.gmt")
    options = {
        "groups": ("NEG", "BCR/ABL", "ALL1/AF4", "E2A/PBX1"),
        "mask_obs": sc.read_h5ad(path).obs["lineage"] == "B",
    }
    for measure in ("covariance", "correlation"):
        screen(path, "mol.biol", data / "go_bp.symbols.gmt.gz", min_size=10, max_size=100, measure=measure, **options)
        _, table = screen(path, "mol.biol", sets, fwer=True, measure=measure, **options)
    detail = daskcov.explain(path, "mol.biol", sets[table["gene_set"][0]], measure=measure, **options)
    daskcov.pl.heatmaps(detail).savefig(pictures / "subtypes.png", dpi=70)


def smoking(data, _):
    path, options = data / "gse50660_smoking.h5ad", {"groups": ("never", "ever"), "min_size": 10, "max_size": 500}
    options |= {"gene_symbols": "symbol", "collapse": "mean"}
    for more in ({}, {"measure": "correlation"}, {"measure": "correlation", "competitive": True}):
        screen(path, "ever_smoker", data / "go_bp.symbols.gmt.gz", **options, **more)


MARKERS = {
    "T": ["CD3D", "CD2", "CD7", "LTB", "CCR7", "GIMAP7"],
    "B": ["CD79A", "MS4A1", "CD79B"],
    "NK or cytotoxic": ["GNLY", "NKG7", "GZMB", "CCL5"],
    "myeloid": ["TYROBP", "FCER1G", "LYZ", "CST3", "S100A11", "TIMP1"],
}


def rough_types(adata):
    """Cluster the cells of each condition apart, and name each cluster after the markers that are highest in it."""
    types = np.empty(adata.n_obs, object)
    for condition in adata.obs["condition"].unique():
        is_own = (adata.obs["condition"] == condition).to_numpy()
        cells = adata[is_own].copy()
        sc.pp.normalize_total(cells, target_sum=1e4)
        sc.pp.log1p(cells)
        sc.pp.highly_variable_genes(cells, n_top_genes=1000)
        sc.pp.pca(cells, 10)
        clusters = fcluster(ward(cells.obsm["X_pca"]), 10, "maxclust")
        levels = pd.DataFrame({name: cells[:, genes].to_df().mean(axis=1) for name, genes in MARKERS.items()})
        types[is_own] = levels.groupby(clusters).mean().idxmax(axis=1)[clusters]
    return types


def interferon(data, pictures):
    adata, sets = sc.read_h5ad(data / "kang_ifnb_8donors.h5ad"), daskcov.read_gene_sets(data / "h.all.v7.0.symbols.gmt")
    adata.obs["cell_type"] = rough_types(adata)
    print(pd.crosstab(adata.obs["cell_type"], adata.obs["condition"]))
    design = {"measure": "counts", "unit": ["donor", "condition"], "strata": "donor"}
    screen(adata, "condition", sets, **design)
    result, _ = screen(adata, "condition", sets, covariates="cell_type", **design)
    screen(adata, "condition", sets, by="cell_type", **design)
    detail = daskcov.explain(adata, result, "HALLMARK_INTERFERON_ALPHA_RESPONSE")
    daskcov.pl.heatmaps(detail).savefig(pictures / "interferon.png", dpi=85)


def liver(data, pictures):
    path, sets = data / "liver_pseudotime.h5ad", daskcov.read_gene_sets(data / "go_bp.symbols.gmt.gz")
    options = {"measure": "correlation"}
    _, table = screen(path, "pseudotime", sets, min_size=10, max_size=50, **options)
    detail = daskcov.explain(path, "pseudotime", sets[table["gene_set"][0]], **options)
    figure = plt.figure(figsize=(12, 4.2), layout="constrained")
    left, right = figure.subfigures(1, 2, width_ratios=(2, 3))
    daskcov.pl.heatmaps(detail, fig=left)
    daskcov.pl.drivers(detail, fig=right)
    figure.savefig(pictures / "liver.png", dpi=90)


PARTS = {function.__name__: function for function in (interferon, liver, smoking, leukemia, breast, fusion, subtypes)}

if __name__ == "__main__":
    with daskcov.local_client():
        for part in sys.argv[3:] or PARTS:
            PARTS[part](Path(sys.argv[1]), Path(sys.argv[2]))
