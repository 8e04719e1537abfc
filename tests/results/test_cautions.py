"""Each caution and each check of the study: that it fires on its case, and not on a clean one."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import QUICK, said, warned

import daskcov
from daskcov.results.summary import genome_lines

P, SETS = 20, 30
GENE_SETS = {at: range(P * at, P * at + P) for at in range(SETS)}


def noise(n=80, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(size=(n, P * SETS)), np.arange(n) >= n // 2, rng.normal(size=(n, SETS)).repeat(P, axis=1)


def share(result, words):
    return result["caution"].to_series().str.contains(words, regex=False).mean()


def screen(x, y, **options):
    return daskcov.screen(pd.DataFrame(x, [f"s{at}" for at in range(len(x))]), y, GENE_SETS, **QUICK | options)


@pytest.mark.parametrize("measure", ["covariance", "correlation"])
def test_a_clean_change_gets_no_caution(measure):
    x, y, factor = noise()
    result = screen(x + 0.8 * factor * y[:, None], y, measure=measure)
    assert (result["combined_pvalue"] < 0.05).all()
    assert set(result["caution"].to_numpy()) == {""}
    assert f"mean correlation rises in {SETS} and falls in 0" in daskcov.summary(result)


def test_one_gene():
    x, y, _ = noise()
    x[y, 3::P] *= 4
    result = screen(x, y)
    assert share(result, "mostly one gene") == 1
    assert result["drivers"].to_numpy().tolist() == [str(at) for at in range(3, P * SETS, P)]
    assert f"Caution in {SETS} of {SETS} hits, mostly one gene" in daskcov.summary(result)


def test_one_gene_in_all_the_pairs_that_change():
    x, y, factor = noise(400)
    x += 1.5 * factor
    x[y, ::P] *= -1
    assert share(screen(x, y, measure="correlation"), "mostly one gene") == 1


def test_variances_even_where_noise_hides_their_share():
    x, y, _ = noise()
    result = screen(x * np.where(y, 1.5, 1)[:, None], y)
    assert result["variance_share"].median() < 0.5
    assert share(result, "mostly variances") > 0.9
    assert "mostly variances: measure='spearman'" in daskcov.summary(result)


@pytest.mark.parametrize("alike", [False, True])
def test_two_degraded_samples_are_named(alike):
    x, y, factor = noise(20)
    x[[12, 17]] += 5 * factor[0].clip(1) if alike else 2.5 * noise(2, seed=1)[0]
    result = screen(x, y)
    assert share(result, "mostly one or two samples (s1") > 0.7
    assert warned(result, "by 2 samples: s12 and s17") or warned(result, "by 2 samples: s17 and s12")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "shift in means costs power"),
        ({"residualize": "none"}, "shift in means counted"),
        ({"measure": "correlation"}, ""),
    ],
)
def test_a_shift_in_means(options, words):
    x, y, _ = noise()
    assert set(screen(x + y[:, None], y, **options)["caution"].str.contains("shift").to_numpy()) == {bool(words)}
    assert share(screen(x + y[:, None], y, **options), words) == 1


def test_once_is_never_suggested():
    rng, y = np.random.default_rng(0), np.arange(80) % 2
    counts = rng.poisson(np.where(y[:, None], 40, 10), (80, P * SETS))
    text = daskcov.summary(screen(np.log2(1 + counts), y))
    assert "Means differ" in text
    assert "once" not in text


@pytest.mark.parametrize("options", [{}, {"measure": "correlation"}])
def test_means_that_curve(options):
    (x, _, factor), y = noise(), np.linspace(-1, 1, 80)
    loadings = np.random.default_rng(1).normal(size=P * SETS)
    curved = screen(x + 2 * np.outer(np.maximum(y, 0), loadings) * y[:, None], y, **options)
    assert warned(curved, "The means curve with y")
    assert share(curved, "means curve with y") > 0.9
    straight = screen(x + np.outer(y, loadings) + factor * (1 + y[:, None]) / 2, y, **options)
    assert not said(straight, "curve")


def test_a_genome_that_changes_as_a_whole():
    x, y, factor = noise()
    assert warned(screen(x * np.where(y, 1.25, 1)[:, None], y), "Pass competitive=True")
    x[:, :P] += 0.8 * factor[:, :P] * y[:, None]
    quiet = screen(x, y, measure="spearman")
    assert quiet["combined_pvalue"][0] < 0.01
    assert not warned(quiet, "genome")
    assert re.search(r"changes little or not at all: \d+% of random sets", daskcov.summary(quiet))


@pytest.mark.parametrize("factor", [1.0, 1.1, 1.25])
def test_what_is_said_of_the_genome_does_not_hang_on_the_seed(factor):
    x, y, _ = noise()
    x = x[10:] * np.where(y[10:], factor, 1)[:, None]
    lines = {tuple(genome_lines(screen(x, y[10:], rng=seed))) for seed in range(3)}
    assert len(lines) == 1


def test_a_screen_of_few_sets_says_that_it_cannot_tell(study, tmp_path):
    result = study.screen()
    assert "cannot tell whether the genome" in daskcov.summary(result)
    assert "cannot tell whether the genome" in daskcov.pl.report(result, tmp_path / "a.html", top=0).read_text()
    assert "genome" not in daskcov.summary(daskcov.covariance_test(study.x, study.y, **QUICK))


@pytest.mark.parametrize("measure", ["spearman", "correlation"])
def test_drivers_that_differ_in_expression(measure):
    """Five genes of each set lose their factor in the second group. In half of the sets they are switched off there."""
    x, y, factor = noise()
    is_module = np.arange(P * SETS) % P < 5
    x += 2 * factor * np.outer(~y, is_module)
    x[y, : P * SETS // 2] -= 4 * is_module[: P * SETS // 2]
    result = screen(x, y, measure=measure)
    assert share(result.isel(gene_set=slice(15)), "drivers differ in expression") == 1
    assert share(result.isel(gene_set=slice(15, None)), "drivers differ in expression") == 0
    shifts = daskcov.explain(x, y, range(P), measure=measure, progress=False)["shift"]
    np.testing.assert_allclose(shifts, -4 / 3**0.5 * is_module[:P], atol=0.8)


@pytest.mark.parametrize("trend", [False, True])
@pytest.mark.long
def test_clean_null_studies_get_no_warning(trend):
    def warns(seed):
        x, y, factor = noise(30, seed)
        x += 0.5 * factor + 0.5 * factor[:, :1]
        result = screen(x, np.random.default_rng([seed, 1]).normal(size=30) if trend else y)
        return any(warned(result, text) for text in ("genome", "curve", "carried by"))

    assert sum(map(warns, range(40))) <= 3


def test_no_direction_is_read_from_the_sign_of_c(study, tmp_path):
    result = study.screen()
    page = daskcov.pl.report(result, tmp_path / "a.html", top=0).read_text()
    assert "Changes are given from normal to tumour" in page
    assert "positive" not in page + daskcov.summary(result)
