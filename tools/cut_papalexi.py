"""Cut the file of the guide to perturbations from the whole one: python tools/cut_papalexi.py DATA_FOLDER"""

import sys
from pathlib import Path

import anndata
import numpy as np

EXAMPLES = Path(__file__).parent.parent / "examples/data"
TARGETS = ["CAV1", "CUL3", "IFNGR2", "JAK2", "SMAD4", "STAT1"]
CELLS = 400  # of each target, and three times as many controls

if __name__ == "__main__":
    whole = anndata.read_h5ad(Path(sys.argv[1], "papalexi_eccite_299genes.h5ad"))
    rng = np.random.default_rng(0)
    kept = []
    for target, count in (dict.fromkeys(TARGETS, CELLS) | {"non-targeting": 3 * CELLS}).items():
        kept += list(rng.permutation(np.flatnonzero(whole.obs["target"] == target))[:count])
    cut = whole[np.sort(kept)].copy()
    cut = anndata.AnnData(cut.X.astype(np.int32), cut.obs[["target", "guide", "bio_rep"]], cut.var[[]])
    cut.write_h5ad(EXAMPLES / "crispr_cut.h5ad", compression="gzip")
