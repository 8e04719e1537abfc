import re
import subprocess
import sys
from functools import reduce

import pytest
import yaml
from helpers import ROOT
from run_page import run_page

import daskcov
from daskcov.options import OPTIONS

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), ROOT / "CHANGELOG.md", ROOT / "CONTRIBUTING.md"]


def test_the_reference_names_every_function_option_and_variable(study):
    text = "".join((ROOT / f"docs/{name}.md").read_text() for name in ("reference", "options", "results"))
    result = study.screen()
    names = {*daskcov.__all__, *OPTIONS, *result.variables, *result.attrs} - {"__version__"}
    assert {name for name in names if not re.search(rf"`{name}\b", text) and "_left_out_" not in name} == set()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_names_lead_somewhere(page):
    text = page.read_text()
    for target, _, anchor in (link.partition("#") for link in re.findall(r"\]\((?!http)([^)]+)\)", text)):
        path = page.parent / target if target else page
        assert path.exists()
        if anchor:
            assert anchor in [
                re.sub(r"[^\w-]", "", title.lower().replace(" ", "-"))
                for title in re.findall(r"(?m)^#+ (.*)", path.read_text())
            ]
    assert all(reduce(getattr, name.split("."), daskcov) for name in re.findall(r"(?<![\w/])daskcov\.([\w.]*\w)", text))


def few_sets(at, line):
    return at % 400 == 0 or "B cell receptor signaling pathway" in line


def test_the_readme_runs(tmp_path):
    run_page(ROOT / "README.md", tmp_path, keeps_set=few_sets)
    assert (tmp_path / "result.png").exists()
    assert "B cell receptor signaling pathway (GO:0050853)" in (tmp_path / "result.html").read_text()


def test_the_tutorial_runs(tmp_path, monkeypatch):
    monkeypatch.setattr("daskcov.inference.background.FIRST_DRAWS", 20)
    monkeypatch.setattr("daskcov.inference.background.LARGE_DRAWS", 20)
    monkeypatch.setattr("daskcov.inference.background.LEVELS", 1)
    names = run_page(ROOT / "docs/tutorial.md", tmp_path, keeps_set=few_sets)
    assert names["best"]["description"].iloc[0] == "B cell receptor signaling pathway"
    assert names["best"]["caution"].iloc[0] == "drivers differ in expression"
    assert names["detail"]["share"].to_series().idxmax() == "LCK"
    assert (tmp_path / "receptor.png").exists()


@pytest.mark.long
def test_on_all_sets_the_tutorial_finds_what_it_says(tmp_path):
    names = run_page(page := ROOT / "docs/tutorial.md", tmp_path)
    best = names["best"]
    assert f"The {best['theme_size'].sum()} hits fall into {len(best)} themes" in page.read_text()
    assert (names["specific"]["combined_qvalue"] <= 0.05).sum() == 2


@pytest.mark.long
def test_the_guide_to_counts_runs(tmp_path):
    names = run_page(ROOT / "docs/counts.md", tmp_path, keeps_set=lambda _, line: "NOTCH" in line)
    assert "kept 75% of them" in daskcov.summary(names["result"])
    assert names["sexes"]["status"].item() == "tested"


def test_the_guide_to_intensities_finds_what_it_says(tmp_path, real):
    (tmp_path / "csf_alzheimer.h5ad").symlink_to(real / "csf_alzheimer.h5ad")
    result = run_page(page := ROOT / "docs/intensities.md", tmp_path)["result"]
    assert f"the smallest q-value is {result['combined_qvalue'].min():.2f}" in page.read_text()


@pytest.mark.long
def test_the_guides_to_genes_pairs_and_modules_find_what_they_say(tmp_path):
    names = run_page(page := ROOT / "docs/genes.md", tmp_path / "genes")
    assert f"{int((names['genes']['combined_qvalue'] <= 0.05).sum())} are hits" in page.read_text()
    names = run_page(page := ROOT / "docs/pairs.md", tmp_path / "pairs")
    assert f"{len(names['hits']):,} pass" in page.read_text()
    modules = run_page(page := ROOT / "docs/modules.md", tmp_path / "modules")["modules"]
    assert f"there are {len(modules)}," in page.read_text()


@pytest.mark.long
def test_the_guide_to_comparisons_finds_what_it_says(tmp_path):
    table = daskcov.to_table(run_page(ROOT / "docs/comparisons.md", tmp_path)["result"])
    assert table["comparison"][:3].tolist() == ["STAT1", "IFNGR2", "JAK2"]
    assert table["drivers"][0] == "STAT1,UBE2L6,PSMB9"


@pytest.mark.long
def test_the_guide_to_variants_finds_what_it_says(tmp_path, real):
    for path in real.glob("yeast_*"):
        (tmp_path / path.name).symlink_to(path)
    table = daskcov.to_table(run_page(page := ROOT / "docs/variants.md", tmp_path)["result"])
    hits = table[table["adjusted_qvalue"] <= 0.05]
    assert f"{len(hits)} are hits, and {(hits['chromosome'] == 'chr3').sum()} of those" in page.read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_can_be_read_in_ten_minutes(page):
    assert len(re.findall(r"[^\W\d]{2,}", page.read_text())) < 2000


def test_the_site_builds_without_a_warning_and_fits_a_phone(tmp_path, browser):
    """`test_examples` runs the notebooks."""
    flags = "--quiet --fail-on-warning --conf-dir docs --define nb_execution_mode=off".split()
    subprocess.run([sys.executable, "-m", "sphinx", *flags, ".", tmp_path / "site"], cwd=ROOT, check=True)
    api = (tmp_path / "site/docs/api.html").read_text()
    functions = [name for name in daskcov.__all__ if callable(getattr(daskcov, name))]
    assert all(f'id="daskcov.{name}"' in api for name in functions + [f"pl.{name}" for name in daskcov.pl.__all__])
    phone = browser.new_page(viewport={"width": 400, "height": 800})
    phone.route("http*://**", lambda route: route.abort())
    for name in ("pictures", "options", "results", "calibration"):
        phone.goto((tmp_path / f"site/docs/{name}.html").as_uri())
        assert phone.evaluate("document.documentElement.scrollWidth") <= 400, name


def test_the_version_is_the_same_everywhere_and_the_workflow_calls_real_targets():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == daskcov.__version__
    assert re.search("## (.*)", (ROOT / "CHANGELOG.md").read_text())[1] == daskcov.__version__
    for schema, path in (("citation-file-format", "CITATION.cff"), ("github-workflows", ".github/workflows/test.yml")):
        subprocess.run([sys.executable, "-m", "check_jsonschema", "--builtin-schema", schema, ROOT / path], check=True)
    targets = re.findall(r"target: ([\w-]+)", (ROOT / ".github/workflows/test.yml").read_text())
    assert set(targets) <= set(re.findall(r"(?m)^([\w-]+):", (ROOT / "Makefile").read_text()))


def test_the_map_of_the_code_names_only_files_that_exist():
    paths = [str(path) for folder in ("daskcov", "tests", "tools") for path in (ROOT / folder).rglob("*.py")]
    named = re.findall(r"`([\w/]+\.py)`", (ROOT / "docs/code.md").read_text())
    assert [name for name in named if not any(path.endswith(f"/{name}") for path in paths)] == []
