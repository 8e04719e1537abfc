"""Cut the tutorial's files from the whole ones: python tools/cut_leukemia.py DATA_FOLDER"""

import gzip
import sys
from pathlib import Path

import anndata

import daskcov

EXAMPLES = Path(__file__).parent.parent / "examples/data"

if __name__ == "__main__":
    adata = anndata.read_h5ad(Path(sys.argv[1], "all_leukemia.h5ad"))
    sets, present = daskcov.read_gene_sets(Path(sys.argv[1], "go_bp.symbols.gmt.gz")), set(adata.var_names)
    kept = {name: [gene for gene in members if gene in present] for name, members in sets.items()}
    kept = {name: members for name, members in kept.items() if 15 <= len(members) <= 100}
    lines = ["\t".join([name, sets.descriptions[name], *members]) + "\n" for name, members in kept.items()]
    values = adata.to_df()[sorted(set().union(*kept.values()))].T.rename_axis(index="gene", columns=None)
    (EXAMPLES / "go_leukemia.gmt.gz").write_bytes(gzip.compress("".join(lines).encode(), mtime=0))
    (EXAMPLES / "leukemia.csv.gz").write_bytes(gzip.compress(values.to_csv(float_format="%.2f").encode(), mtime=0))
    adata.obs[["lineage", "mol.biol", "age", "sex"]].rename_axis("sample").to_csv(EXAMPLES / "leukemia_samples.csv")
