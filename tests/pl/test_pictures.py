from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, make_counts

import daskcov
from daskcov.pl._screen import attainable
from daskcov.pl._style import wrapped

HARD_NAME = r"$\frac$ <b> " + "regulation of a very long process " * 6


@pytest.fixture(autouse=True)
def _close():
    yield
    plt.close("all")


def assert_readable(figure, *groups):
    figure.canvas.draw()
    for texts in groups:
        boxes = [text.get_window_extent() for text in texts]
        assert not any(first.overlaps(second) for first, second in pairwise(boxes))
        assert all(box.x0 >= 0 and box.y0 >= 0 for box in boxes)


def test_top_sets(study):
    result = study.screen(sets=study.sets | {HARD_NAME: study.sets["wide"], "none": []})
    ax = daskcov.pl.top_sets(result)
    assert ax.get_yticklabels()[0].get_text() == daskcov.to_table(result)["gene_set"][0]
    np.testing.assert_allclose(
        ax.collections[0].get_offsets()[:, 0], -np.log10(daskcov.to_table(result)["S_pvalue"][:5])
    )
    assert_readable(ax.figure, ax.get_yticklabels())


def test_qq_draws_on_the_given_axes_and_asks_for_one_level(study):
    ax, result = plt.subplots()[1], study.screen()
    assert daskcov.pl.qq(result, ax=ax) is ax
    np.testing.assert_allclose(ax.lines[2].get_ydata(), -np.log10(np.sort(result["pvalue"].sel(statistic="Q"))))
    with pytest.raises(ValueError, match="Choose one"):
        daskcov.pl.qq(study.screen(by=study.obs["batch"]))


def test_the_qq_band_follows_early_stopping():
    x = np.random.default_rng(0).normal(size=(20, 3000))
    result = daskcov.screen(
        x,
        np.arange(20) % 2,
        {at: range(5 * at, 5 * at + 5) for at in range(600)},
        stop_after=2,
        statistics="S",
        **QUICK,
    )
    found, uniform = np.sort(result["pvalue"].values.ravel()), (np.arange(600) + 0.5) / 600
    np.testing.assert_allclose(attainable(found * (1 - 1e-9), result), found)
    assert np.abs(found - attainable(uniform, result)).mean() < 0.3 * np.abs(found - uniform).mean()


@pytest.mark.parametrize("p", [5, 45, 500])
def test_heatmaps_and_drivers(p):
    x, y = daskcov.simulate.model(3, 30, p)
    frame = pd.DataFrame(x).add_prefix("GENE").rename(columns={"GENE0": HARD_NAME})
    detail = daskcov.explain(frame, np.where(y, "$b", "$a^$"), frame.columns)
    figure = daskcov.pl.heatmaps(detail)
    first, second, difference = (ax.images[0] for ax in figure.axes[:3])
    assert first.get_clim() == second.get_clim()
    np.testing.assert_allclose(difference.get_array(), second.get_array() - first.get_array(), atol=1e-9)
    expected = np.corrcoef(x[y == 0], rowvar=False)[~np.eye(p, dtype=bool)]
    np.testing.assert_allclose(np.sort(first.get_array().compressed()), np.sort(expected), atol=1e-9)
    assert_readable(figure, figure.axes[0].get_yticklabels(), figure.axes[0].get_xticklabels())
    figure = daskcov.pl.drivers(detail)
    assert figure.axes[0].patches[0].get_width() == pytest.approx(100 * detail["share"].max())
    assert_readable(figure, *(ax.get_yticklabels() for ax in figure.axes))


def test_a_continuous_y_draws_the_slopes(study):
    detail, ax = daskcov.explain(study.x, study.obs["age"], study.sets["hit"], diagonal=False), plt.subplots()[1]
    assert daskcov.pl.heatmaps(detail, ax=ax) is ax
    assert np.nansum(ax.images[0].get_array()) == pytest.approx(detail["slope"].sum())


def test_the_null_distribution_marks_the_observed_value(study):
    null = daskcov.null_distribution(study.x, study.y, study.sets["hit"], **QUICK)
    ax = daskcov.pl.null_distribution(null, statistic="C")
    assert ax.lines[0].get_xdata()[0] == null["observed"].sel(statistic="C")
    assert sum(bar.get_height() for bar in ax.patches) == 300


def test_labels_break_only_between_words():
    assert wrapped("HALLMARK_EPITHELIAL_MESENCHYMAL_TRANSITION", 25) == "HALLMARK_EPITHELIAL_\nMESENCHYMAL_TRANSITION"
    assert wrapped("a phosphatidylinositol-mediated signalling path", 20) == "a\nphosphatidylinositol-mediated…"


def test_the_network_the_pairs_and_the_scores_show_the_data(study):
    detail = daskcov.explain(study.x, study.y, study.sets["hit"])
    t = detail["t"].to_series().abs()
    first, second = t[[i != j for i, j in t.index]].idxmax()
    ax = daskcov.pl.network(detail, n=1)
    assert ({text.get_text() for text in ax.texts}, len(ax.patches)) == ({first, second}, 1)
    ax = daskcov.pl.pairs(detail).axes[0]
    normal = study.x.loc[study.y == "normal", [ax.get_xlabel(), ax.get_ylabel()]]
    np.testing.assert_allclose(ax.collections[0].get_offsets(), normal)
    assert set(normal) == {first, second}
    assert f"{abs(normal.corr().iloc[0, 1]):.2f}" in ax.get_legend().get_texts()[0].get_text()
    ax = daskcov.pl.sample_scores(detail)
    np.testing.assert_allclose(ax.collections[1].get_offsets()[:, 1], detail["score"][study.y.to_numpy() == "tumour"])


@pytest.mark.parametrize("kind", ["trend", "several", "counts"])
def test_the_overview_of_other_designs(study, kind):
    if kind == "counts":
        detail = daskcov.explain(make_counts(p=8), "condition", None, measure="counts", unit="donor")
    else:
        y = study.obs["age"] if kind == "trend" else np.resize(["$a", "b", HARD_NAME], 36)
        detail = daskcov.explain(study.x, y, study.sets["hit"])
    (figure := daskcov.pl.overview(detail)).canvas.draw()
    assert sum(len(ax.images) for ax in figure.axes) == {"trend": 1, "several": 4, "counts": 3}[kind]


def test_the_volcano_marks_bounds_and_names_themes(study):
    x, y = daskcov.simulate.model(3, 60, 100)
    result = daskcov.screen(
        x, y, {HARD_NAME: range(60), "within": range(50), "apart": range(0, 100, 9)}, min_pvalue=1e-5
    )
    ax = daskcov.pl.volcano(result)
    assert sum(len(each.get_offsets()) for each in ax.collections[1::2]) == 2
    assert (len(ax.texts), "at least" in ax.get_ylabel()) == (1, True)


@pytest.mark.parametrize(
    ("description", "shown"), [("curated", "wide"), ("> http://a.org/{}", "wide"), ("of {} (x)", "of wide (x)")]
)
def test_the_volcano_takes_a_description_only_if_it_tells_sets_apart(study, tmp_path, description, shown):
    lines = ["\t".join([name, description.format(name), *genes]) for name, genes in study.sets.items()]
    (tmp_path / "sets.gmt").write_text("\n".join(lines))
    assert daskcov.pl.volcano(study.screen(sets=tmp_path / "sets.gmt")).texts[0].get_text() == shown


def test_two_outliers_at_one_end_are_both_named(study):
    detail = daskcov.explain(study.x, study.y, study.sets["hit"])
    detail["score"][:] = [7.8, 7.5, *[0] * 34]
    assert {text.get_text() for text in daskcov.pl.sample_scores(detail).texts} == {"s0", "s1"}


def test_the_overview_of_one_gene(study):
    result = study.screen(sets={"one": ["G0"]}, min_size=1)
    assert "1 gene;" in daskcov.pl.overview(daskcov.explain(study.x, result, "one", variable=study.y)).get_suptitle()
