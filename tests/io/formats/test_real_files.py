import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, warned

import daskcov
from daskcov.io.data import Hints
from daskcov.io.sources import open_data, open_phenotypes
from daskcov.options import check_options


def test_the_p53_example_runs_untouched(real):
    sets = real / "h.all.v7.0.symbols.gmt"
    result = daskcov.screen(real / "P53_collapsed_symbols.gct", None, sets, pheno=real / "P53.cls", **QUICK)
    assert "WT (17 samples) against MUT (33 samples)" in result.attrs["contrast"]
    assert warned(result, "not look logged")
    frame = pd.read_csv(real / "P53_collapsed_symbols.gct", sep="\t", skiprows=2, index_col=0).iloc[:, 1:]
    labels = (real / "P53.cls").read_text().splitlines()[2].split()
    np.testing.assert_array_equal(result["pvalue"], daskcov.screen(frame.T, labels, sets, **QUICK)["pvalue"])


def test_files_as_found(real):
    paths = [path for path in (real / "formats").iterdir() if path.suffix in (".gct", ".cls", ".gmt", ".gmx")]
    assert len(paths) >= 5
    for path in paths:
        lines = path.read_text().splitlines()
        if path.suffix == ".gct":
            genes, samples = map(int, lines[1].lstrip("#").split()[:2])
            assert open_data(path, check_options("", "screen", {}), Hints()).matrix.shape == (samples, genes)
        elif path.suffix == ".cls":
            assert len(open_phenotypes(path, check_options("", "screen", {}))) == len(lines[2].split())
        else:
            names = lines[0].split("\t") if path.suffix == ".gmx" else [line.split("\t")[0] for line in lines]
            assert list(daskcov.read_gene_sets(path)) == [name.strip() for name in names if name.strip()]


def test_ensembl_ids_point_to_the_column_of_symbols(real):
    with pytest.raises(ValueError, match="gene_symbols='symbol'"):
        daskcov.screen(real / "onek1k_subset.h5ad", "sex", real / "h.all.v7.0.symbols.gmt", unit="indiv")
