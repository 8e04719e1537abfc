import bz2
import gzip
import io
import lzma
import zipfile

import pandas as pd
import pytest
from helpers import assert_same

import daskcov

UNPACK = {
    "gz": gzip.decompress,
    "bz2": bz2.decompress,
    "xz": lzma.decompress,
    "zip": lambda packed: (archive := zipfile.ZipFile(io.BytesIO(packed))).read(*archive.namelist()),
}
PACK = [gzip.compress, lzma.compress, *(lambda text, level=level: bz2.compress(text, level) for level in (1, 5, 9))]


@pytest.mark.parametrize("ending", [*UNPACK, "GZ"])
@pytest.mark.parametrize("kind", ["tsv", "csv", "xlsx"])
def test_a_table_is_compressed_as_its_name_says(study, tmp_path, kind, ending):
    daskcov.write_table(result := study.screen(), path := tmp_path / f"a.{kind}.{ending}")
    inner = io.BytesIO(UNPACK[ending.lower()](path.read_bytes()))
    table = pd.read_excel(inner) if kind == "xlsx" else pd.read_csv(inner, sep="," if kind == "csv" else "\t")
    assert table["Q_pvalue"].tolist() == pytest.approx(daskcov.to_table(result)["Q_pvalue"].tolist())
    assert b"partial" not in path.read_bytes()


def test_so_is_a_report(study, tmp_path):
    path = daskcov.pl.report(study.screen(), tmp_path / "a.html.gz", top=0)
    assert gzip.decompress(path.read_bytes()).startswith(b"<!doctype html>")


@pytest.mark.parametrize("name", ["a.tsv.zst", "a.tar.gz", "a.tsv.gz.gz", "a.parquet.gz"])
def test_a_name_that_would_lie_is_refused(study, tmp_path, name):
    with pytest.raises(ValueError, match="cannot be written as"):
        daskcov.write_table(study.screen(), tmp_path / name)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("pack", PACK)
def test_compressed_inputs_are_read(study, tmp_path, pack):
    study.obs.to_excel(workbook := io.BytesIO())
    sets = "".join("\t".join([name, "", *genes]) + "\n" for name, genes in study.sets.items())
    files = {"x.csv.gz": study.x.to_csv().encode(), "obs.xlsx.bz2": workbook.getvalue(), "sets.gmt": sets.encode()}
    for name, content in files.items():
        (tmp_path / name).write_bytes(pack(content))
    x, obs, sets = (tmp_path / name for name in files)
    assert_same(study.screen(x, "group", sets, pheno=obs), study.screen())


def test_text_that_starts_as_bzip2_does_is_text(tmp_path):
    (tmp_path / "a.gmt").write_text("BZh9\t\tA\tB\n")
    assert daskcov.read_gene_sets(tmp_path / "a.gmt") == {"BZh9": ["A", "B"]}
