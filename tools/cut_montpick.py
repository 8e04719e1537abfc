"""Cut the files of the guide to raw counts from the whole ones: python tools/cut_montpick.py DATA_FOLDER"""

import gzip
import sys
from pathlib import Path

import anndata

import daskcov

EXAMPLES = Path(__file__).parent.parent / "examples/data"

if __name__ == "__main__":
    adata = anndata.read_h5ad(Path(sys.argv[1], "montpick_counts.h5ad"))
    counts = adata.to_df().astype(int).T.rename_axis(index="Geneid", columns=None)
    counts = counts[counts.sum(axis=1) > 0]
    sets = daskcov.read_gene_sets(Path(sys.argv[1], "h.all.v7.0.symbols.gmt"))
    lines = []
    for name, members in sets.items():
        present = [gene for gene in members if gene in counts.index]
        lines.append("\t".join([name, "", *present]) + "\n")
    (EXAMPLES / "hallmark_cut.gmt.gz").write_bytes(gzip.compress("".join(lines).encode(), mtime=0))
    (EXAMPLES / "lymphoblast_counts.tsv.gz").write_bytes(gzip.compress(counts.to_csv(sep="\t").encode(), mtime=0))
    adata.obs[["population", "sex"]].rename_axis("sample").to_csv(EXAMPLES / "lymphoblast_samples.csv")
