import os
import shutil

import numpy as np
import pytest
from playwright.sync_api import Error, sync_playwright

import daskcov

MARKUP = "</script><img src=x onerror=document.title='owned'> {{ 7*7 }} &amp;"


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        try:
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-quic"])
        except Error:
            if os.environ.get("CI"):
                raise
            pytest.skip("no Chromium: install it, or run `playwright install chromium`")
        yield browser


@pytest.fixture
def visit(browser):
    page, faults = browser.new_page(), []
    page.on("pageerror", faults.append)
    page.on("request", lambda request: request.url.startswith(("file:", "data:")) or faults.append(request.url))
    yield lambda path: page.goto(path.as_uri()) and page
    assert not faults


def names(page):
    return page.locator("#sets tbody td:first-child").all_text_contents()


def test_markup_stays_text_everywhere(study, tmp_path, visit):
    x, y = study.x.rename(columns={"G0": MARKUP}).rename({"s1": MARKUP}), study.y.rename({"s1": MARKUP}).rename(MARKUP)
    y[MARKUP] = None
    sets = {MARKUP: [MARKUP, *study.sets["hit"][1:]], "small": study.sets["small"], "none": []}
    result = study.screen(x, y, sets, residualize="once", mask_obs=np.arange(36) < 19)
    page = visit(
        daskcov.pl.report(result, tmp_path / "r.html", data=x, y=y, gene_sets=sets, mask_obs=np.arange(36) < 19)
    )
    assert names(page) == [MARKUP, "small", "none"]
    assert page.title() != "owned"
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 6
    for place in ("h1", "#left-out", "#hits", "#methods"):
        assert MARKUP in page.locator(place).text_content()
    assert "below 20 samples" in page.locator("#warnings").text_content()
    assert "up to 300 permutations" in page.locator("#methods").text_content()


def test_ten_thousand_sets_can_be_sorted_and_searched(study, tmp_path, visit):
    result = study.screen(sets=study.sets | {"none": []}).isel(gene_set=np.arange(10_000) % 5)
    result = result.assign_coords(gene_set=[f"{name} {at}" for at, name in enumerate(result["gene_set"].values)])
    page = visit(daskcov.pl.report(result, tmp_path / "r.html", top=0))
    assert page.locator("#count").text_content() == "1 to 25 of 10000"
    for first in ("none", "wide"):
        page.click("th:has-text('features')")
        assert names(page)[0].startswith(first)
    page.click("#next")
    assert page.locator("#count").text_content() == "26 to 50 of 10000"
    page.fill("#search", "SMALL 9991")
    assert names(page) == ["small 9991"]


def test_no_heatmap_is_drawn_from_other_data(study, tmp_path):
    with pytest.raises(ValueError, match="not the screen's data"):
        daskcov.pl.report(study.screen(), tmp_path / "r.html", data=study.x * 2, y=study.y, gene_sets=study.sets)


def test_a_report_by_level(study, tmp_path):
    result = study.screen(study.adata(), "age", by="batch", covariates="group")
    text = daskcov.pl.report(result, tmp_path / "r.html", data=study.adata(), gene_sets=study.sets, top=2).read_text()
    assert (text.count('alt="QQ plot"'), text.count("Heatmaps of the set")) == (2, 2)
