import numpy as np
import pandas as pd
import pytest

import daskcov

MARKUP = "</script><img src=x onerror=document.title='owned'> {{ 7*7 }} &amp;"


def names(page):
    return page.locator("#sets tbody .name").all_text_contents()


def test_markup_stays_text_everywhere(study, tmp_path, visit):
    x, y = study.x.rename(columns={"G0": MARKUP}).rename({"s1": MARKUP}), study.y.rename({"s1": MARKUP}).rename(MARKUP)
    y[MARKUP] = None
    sets = {MARKUP: [MARKUP, *study.sets["hit"][1:]], "small": study.sets["small"], "none": []}
    result = study.screen(x, y, sets, residualize="once", mask_obs=np.arange(36) < 19)
    page = visit(
        daskcov.pl.report(result, tmp_path / "r.html", data=x, y=y, gene_sets=sets, mask_obs=np.arange(36) < 19)
    )
    page.select_option("#view", "all")
    assert names(page) == [MARKUP, "small", "none"]
    assert page.title() != "owned"
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 12
    for place in ("h1", "#finding", "#left-out", "#hits", "#methods"):
        assert MARKUP in page.locator(place).text_content()
    assert "below 20 samples" in page.locator("#warnings").text_content()
    assert "up to 300 permutations" in page.locator("#methods").text_content()


def test_ten_thousand_sets_can_be_sorted_and_searched(study, tmp_path, visit):
    result = study.screen(sets=study.sets | {"none": []}).isel(gene_set=np.arange(10_000) % 5)
    result = result.assign_coords(gene_set=[f"{name} {at}" for at, name in enumerate(result["gene_set"].values)])
    page = visit(daskcov.pl.report(result, tmp_path / "r.html", top=0))
    page.select_option("#view", "all")
    assert page.locator("#count").text_content() == "Sets 1 to 25 of 10000"
    for first in ("none", "wide"):
        page.click("th:has-text('Genes')")
        assert names(page)[0].startswith(first)
    page.click("#next")
    assert page.locator("#count").text_content() == "Sets 26 to 50 of 10000"
    page.fill("#search", "SMALL 9991")
    assert names(page) == ["small 9991"]


def test_no_heatmap_is_drawn_from_other_data(study, tmp_path):
    with pytest.raises(ValueError, match="not the screen's data"):
        daskcov.pl.report(study.screen(), tmp_path / "r.html", data=study.x * 2, y=study.y, gene_sets=study.sets)


def test_a_report_by_level(study, tmp_path):
    result = study.screen(study.adata(), "age", by="batch", covariates="group")
    text = daskcov.pl.report(result, tmp_path / "r.html", data=study.adata(), gene_sets=study.sets, top=2).read_text()
    assert (text.count('alt="QQ plot'), text.count('alt="Heatmaps of the set')) == (2, 2)


def test_themes_genes_links_and_bounds_at_every_width(tmp_path, visit):
    x, y = daskcov.simulate.model(3, 60, 100)
    long = "REACTOME_" + "VERY_LONG_" * 12 + "NAME"
    sets = {long: range(60), "within": range(50), "apart": range(0, 100, 9)}
    texts = {
        long: "https://example.org/a?b=1&c",
        "within": "javascript:alert(1)",
        "apart": "far (http://example.org/b)",
    }
    lines = ["\t".join([name, texts[name], *(f"G{at}" for at in genes)]) for name, genes in sets.items()]
    (tmp_path / "my.gmt").write_text("\n".join(lines))
    x = pd.DataFrame(x).add_prefix("G")
    result = daskcov.screen(x, y, tmp_path / "my.gmt", min_pvalue=1e-5)
    page = visit(daskcov.pl.report(result, tmp_path / "r.html", data=x, y=y, top=1))
    assert "in 3 of 3 sets, at a false discovery rate of 5%. These hits fall into 1 theme" in page.inner_text(
        "#finding"
    )
    assert page.locator("#sets tbody tr").count() == 1
    assert page.inner_text("td[data-label=p]") == "≤ 3.0e-5"
    page.click("text=2 more hits")
    assert page.locator("#sets tr.member").count() == 2
    page.select_option("#view", "all")
    links = page.eval_on_selector_all("#sets a[target]", "links => links.map(link => link.href)")
    assert links == ["https://example.org/a?b=1&c", "http://example.org/b"]
    for width, media in ((1280, "screen"), (400, "screen"), (700, "print")):
        page.set_viewport_size({"width": width, "height": 800})
        page.emulate_media(media=media)
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    page.emulate_media(media="screen")
    page.fill("#search", "g99")
    assert names(page) == ["far"]
    assert all(part in page.inner_text("#methods") for part in ("1 (60 samples) against 0 (60 samples)", "my.gmt"))
    assert [text.split()[0] for text in page.locator("#references li").all_inner_texts()] == [
        "Zhou",
        "Benjamini",
        "Besag",
        "Cérou",
    ]


@pytest.mark.long
def test_ten_thousand_large_sets_take_less_than_ten_megabytes(study, tmp_path):
    result, rng = study.screen().isel(gene_set=np.arange(10_000) % 4), np.random.default_rng(0)
    genes = np.char.add("GENE", np.arange(20_000).astype(str))
    members = [",".join(genes[rng.integers(20_000, size=200)].tolist()) for _ in range(10_000)]
    result = result.assign_coords(gene_set=[f"GOBP_A_PROCESS_WITH_A_LONG_NAME_{at}" for at in range(10_000)])
    result["members"][:], result["description"][:] = members, "a description that is as long as most of them are"
    result["combined_qvalue"][100:] = 1
    assert daskcov.pl.report(result, tmp_path / "r.html", top=0).stat().st_size < 7_000_000  # pictures fill the rest


def test_the_words_say_what_was_not_tested_or_not_shown(study, tmp_path):
    adata = study.adata()
    adata.obs["keep"] = np.arange(36) > 1
    result = study.screen(adata, "group", by="batch", mask_obs="keep")
    text = daskcov.pl.report(result.sel(batch="1"), tmp_path / "a.html", top=0).read_text()
    assert text.count("Only one level of batch (1) is reported here.") == 2
    assert "The samples were those with keep true." in text
    text = daskcov.pl.report(study.screen(min_size=100), tmp_path / "b.html").read_text()
    assert "No set could be tested, so nothing is known of any. The reason is “too few features” for 4." in text
