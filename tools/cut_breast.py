"""Cut the files of the guide to genes and pairs from the whole ones: python tools/cut_breast.py DATA_FOLDER"""

import sys
from pathlib import Path

import anndata
import numpy as np

EXAMPLES = Path(__file__).parent.parent / "examples/data"

if __name__ == "__main__":
    for name in ("breast_expo.h5ad", "breast_vdx.h5ad"):
        whole = anndata.read_h5ad(Path(sys.argv[1], name))
        known = whole[whole.obs["ER"].notna()]
        values = np.round(known.X, 2).astype(np.float32)
        anndata.AnnData(values, known.obs[["ER"]], known.var[[]]).write_h5ad(EXAMPLES / name, compression="gzip")
