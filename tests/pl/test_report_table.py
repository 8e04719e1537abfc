"""The report's table in a browser, for a result by cell type that has hits and an untested level."""

import re
import shlex
from contextlib import chdir

import anndata
import numpy as np
import openpyxl
import pandas as pd
import pytest

import daskcov
from daskcov import cli

GENES = ["MET", "SEPT9", *(f"G{at}" for at in range(2, 130))]
ODD = "=1+1 <b>'&\t-"


def make_cells():
    """Of 16 donors, the ill ones have a factor in the genes from G10 on, in B cells alone. One donor has rare cells."""
    rng = np.random.default_rng(0)
    obs = pd.DataFrame(
        [(f"d{donor}", "ill" if donor % 2 else "well", kind) for kind in "BT" for donor in range(16)] * 30,
        columns=["donor", "health", "cell_type"],
    )
    obs = pd.concat([obs, obs.head(1).assign(cell_type="rare")], ignore_index=True).rename(index=str)
    x = rng.normal(size=(len(obs), len(GENES)))
    x[:, 10:] += rng.normal(size=(len(obs), 1)) * ((obs["health"] == "ill") & (obs["cell_type"] == "B")).array[:, None]
    x[obs["cell_type"] == "T", 1] = 0
    return anndata.AnnData(x, obs, pd.DataFrame(index=GENES))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    make_cells().write_h5ad(folder / "cells.h5ad")
    sets = {f"METABOLISM_OF_{at}": GENES[10 + at : 19 + at] for at in range(0, 111, 2)}
    sets |= {"quiet": GENES[:6], "still": [GENES[0], *GENES[4:9]], ODD: GENES[10:70]}
    options = {"unit": "donor", "by": "cell_type", "measure": "spearman", "n_permutations": 999, "min_pvalue": None}
    result = daskcov.screen(folder / "cells.h5ad", "health", sets, out=folder / "my result.zarr", **options)
    daskcov.pl.report(result, folder / "r.html", top=0)
    return folder


@pytest.fixture
def page(folder, visit):
    return visit(folder / "r.html")


def rows(page, selector="tr[data-name]"):
    return page.eval_on_selector_all(f"#sets {selector}", "rows => rows.map(row => row.dataset.name)")


def searched(page, text):
    page.fill("#search", text)
    return rows(page), page.inner_text("#remark")


def test_a_gene_matches_by_membership_and_other_words_as_a_phrase(page):
    for spelling in ("MET", "met"):
        found, remark = searched(page, spelling)
        assert (set(found), remark) == ({"quiet", "still"}, "2 sets hold MET, and none is a hit.")
    assert searched(page, "G128 MET")[1] == "No set that is shown here holds G128 and MET."
    assert searched(page, "G128")[1] == "1 set holds G128, and it is a hit."
    assert set(searched(page, "metabolism of 110")[0]) == {"METABOLISM_OF_110"}
    assert len(searched(page, "metab")[0]) == 25
    assert searched(page, "of metabolism")[0] == searched(page, "tabolism")[0] == []
    assert searched(page, "META") == ([], "If META is a gene, it is not in the data, or in no set that was tested.")


def test_each_level_has_its_own_genes_and_a_filter(page):
    assert searched(page, "SEPT9")[0] == ["quiet"]
    page.get_by_label("cell_type").select_option(label="T")
    assert rows(page) == []
    page.fill("#search", "quiet")
    page.click("#sets .name")
    assert "Its 5 genes: G2, G3, G4, G5, MET." in page.inner_text("tr.more")
    page.fill("#search", "")
    page.get_by_label("cell_type").select_option(label="rare")
    assert page.inner_text("#count") == "Sets 1 to 25 of 59"
    assert page.inner_text("#sets tbody .of-caution").startswith("not tested")


def test_the_download_has_every_row_and_keeps_text_as_text(page, folder, tmp_path):
    searched(page, "MET")
    with page.expect_download() as download:
        page.click("#download")
    download.value.save_as(tmp_path / "a.xlsx")
    cells = [cell for row in openpyxl.load_workbook(tmp_path / "a.xlsx").active for cell in row]
    assert {cell.data_type for cell in cells if str(cell.value).startswith("=")} == {"s"}
    found = pd.read_excel(tmp_path / "a.xlsx")
    table = daskcov.to_table(daskcov.open_result(folder / "my result.zarr"), themes=True)
    assert found["set"].tolist() == table["gene_set"].str.replace("\t", " ").tolist()
    assert found["cell_type"].tolist() == table["cell_type"].tolist()
    np.testing.assert_allclose(found["q"], table["overall_qvalue"], rtol=5e-3)
    assert (found["hit"] == "yes").tolist() == (table["overall_qvalue"] <= 0.05).tolist()


def test_paper_gets_every_hit_and_says_what_filter_is_on(page, folder):
    hits = int((daskcov.open_result(folder / "my result.zarr")["overall_qvalue"] <= 0.05).sum())
    assert hits > 50

    def printed():
        page.evaluate("dispatchEvent(new Event('beforeprint'))")
        return len(rows(page, "tr.is-hit")), page.inner_text("#count")

    assert printed() == (hits, f"This table has {hits} of the {hits} hits. No filter is on.")
    page.select_option("#view", "all")
    assert printed()[0] == hits
    page.get_by_label("cell_type").select_option(label="B")
    page.fill("#search", "G128")
    assert printed()[1] == f"This table has 1 of the {hits} hits. Filter: cell_type is B; the search is for “G128”."
    page.emulate_media(media="print")
    assert page.eval_on_selector("#sets thead", "head => getComputedStyle(head).display") == "table-header-group"
    assert page.eval_on_selector("th.of-change", "cell => getComputedStyle(cell, '::before').content") == '"Change"'


@pytest.mark.parametrize("width", [400, 821, 900, 1024, 1101])
def test_the_names_have_room_at_every_width(page, width):
    page.set_viewport_size({"width": width, "height": 800})
    assert page.locator("#sets tbody .of-name").first.bounding_box()["width"] > 200
    assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize("button", ["button.name", "button.theme"])
def test_the_focus_stays_on_a_row_that_is_opened(page, button):
    chosen = page.locator(f"#sets {button}").nth(2)
    name = chosen.get_attribute("id")
    chosen.press("Enter")
    assert page.evaluate("[document.activeElement.id, document.activeElement.ariaExpanded]") == [name, "true"]


def test_a_hit_without_pictures_has_all_its_drivers_and_the_command_that_draws_it(page, folder):
    page.fill("#search", '"1+1"')
    page.click("#sets .name")
    drivers = daskcov.open_result(folder / "my result.zarr")["drivers"].sel(gene_set=ODD, cell_type="B").item()
    assert f"Drivers: {drivers.replace(',', ', ')}." in page.inner_text("tr.more")
    with chdir(folder):
        assert cli.main(shlex.split(page.text_content("tr.more code"))[1:]) == 0
    assert (folder / "set.png").exists()


def test_hits_are_marked_and_the_largest_change_comes_first(page):
    page.select_option("#view", "all")
    page.click("th:has-text('Change')")
    changes = list(map(float, page.locator("#sets tbody .of-change").all_inner_texts()))
    assert changes == sorted(changes, reverse=True)
    assert page.locator("#sets .badge").count() == 25
    searched(page, "quiet")
    assert page.locator("#sets .badge").count() == 0


def test_the_words_are_the_users_own(page):
    text = page.inner_text("body")
    assert re.search("S looks for correlations that all rise.*Q looks for", text)
    assert "(8 donors)" in page.inner_text("#finding")
    assert "32 combinations of donor and cell_type" in page.inner_text("#methods")
    assert not re.search(r"\d units", page.inner_text("#finding") + page.inner_text("#methods"))


def test_comparisons_have_a_filter_and_a_result_in_memory_gets_python(study, tmp_path, visit):
    result = study.screen(study.adata(), ["group", "age"])
    page = visit(daskcov.pl.report(result, tmp_path / "r.html", top=0))
    page.get_by_label("trait").select_option(label="age")
    page.select_option("#view", "all")
    assert len(rows(page)) == len(study.sets)
    page.locator("#sets .name").first.click()
    assert page.text_content("tr.more code").endswith(', comparison="age"))')
