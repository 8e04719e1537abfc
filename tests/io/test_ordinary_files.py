"""One small study, as common tools and habits save it. Each folder has its command and its right answer."""

import io
import json
import shlex
import shutil
from pathlib import Path

import pandas as pd
import pytest
from habits import HABITS

from daskcov import cli

CASES = Path(__file__).with_name("ordinary_files")
QUICK = ["--workers", "0", "--n-permutations", "9", "--min-pvalue", "none", "--statistics", "S"]
READ_ALTHOUGH_AMBIGUOUS = ("corum-many-columns", "long-olink")
TEXTS = {
    "corum-many-columns": "complexes.txt",
    "long-tidy": "data.tsv",
    "maxquant-flag-in-early-row": "data.tsv",
    "members-in-a-cell-semicolons": "complexes.txt",
    "perseus-numeric-row": "data.tsv",
    "cbioportal-clinical": "pheno.tsv",
    "enrichr-txt": "library.txt",
    "featurecounts-with-cls": "data.tsv",
    "gct-no-description": "data.gct",
    "geo-series-matrix": "series_matrix.txt",
    "gmt-no-description": "sets.gmt",
    "msigdbr-ensembl-data": "sets.tsv",
    "samplesheet-repeated-lanes": "pheno.tsv",
    "sets-grp": "DAMAGE.grp",
    "term2gene-no-header": "term2gene.tsv",
}


def check(folder, monkeypatch, capsys):
    case = json.loads((folder / "case.json").read_text())
    monkeypatch.chdir(folder)
    status, (out, err) = cli.main([*shlex.split(case["command"])[1:], *QUICK]), capsys.readouterr()
    warnings = "\n".join(line for line in err.splitlines() if line.startswith("Warning"))
    if "or_refusal_naming" in case and folder.name not in READ_ALTHOUGH_AMBIGUOUS:
        assert (status, case["or_refusal_naming"] in err) == (1, True)
        return
    assert status == 0, err
    assert case.get("warning_naming", "") in warnings
    if "or_warning_naming" in case:
        assert case["or_warning_naming"] in warnings
        return
    table = pd.read_csv(io.StringIO(out), sep="\t")
    if "all" in case["expected"]:
        assert f"Tested {case['expected']['all']['n_features']} features" in err
        assert table["observed"][0] == pytest.approx(case["expected"]["all"]["S"])
    else:
        found = {row.gene_set: {"n_features": row.n_features, "S": row.S_observed} for row in table.itertuples()}
        assert found == {name: pytest.approx(each) for name, each in case["expected"].items()}


@pytest.mark.parametrize("name", sorted(path.parent.name for path in CASES.glob("*/case.json")))
def test_each_gives_its_answer(name, monkeypatch, capsys):
    check(CASES / name, monkeypatch, capsys)


# Each habit meets a third of the files in `make test`, and the others in `make test-long`.
SAVED = [
    pytest.param(name, habit, marks=[pytest.mark.long] if (row + column) % 3 else [])
    for row, name in enumerate(TEXTS)
    for column, habit in enumerate(HABITS)
]


@pytest.mark.parametrize(("name", "habit"), SAVED)
def test_so_do_the_text_files_however_they_are_saved(name, habit, tmp_path, monkeypatch, capsys):
    path = shutil.copytree(CASES / name, tmp_path / name) / TEXTS[name]
    content = HABITS[habit](path.read_text().replace('"', "").replace(";", "|" if "semicolons" in habit else ";"))
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    check(path.parent, monkeypatch, capsys)
