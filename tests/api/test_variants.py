"""screen_variants. The oracle of a reported variant is `screen`, and that of the first pass a literal refit."""

import anndata
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from bed_reader import to_bed
from helpers import QUICK, make_counts, never_called, warned
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot as plt
from scipy import sparse

import daskcov
from daskcov import cli
from daskcov.design import variant_coding
from daskcov.design.adjustment import Adjustment
from daskcov.design.blocks import design_without_y
from daskcov.engine import variants as variant_engine
from daskcov.inference import picks
from daskcov.inference.across_sets import benjamini_hochberg
from daskcov.measures.first_pass import make_scorer
from daskcov.measures.spearman import Spearman
from daskcov.pipeline import jobs

N = 90
CAUSAL = "chr2_700"
SETS = {"hit": [f"G{at}" for at in range(6)], "null": [f"G{at}" for at in range(6, 12)], "absent": ["X", "Y"]}
OPTIONS = QUICK | {"n_permutations": 200}


def make_cross(n_variants=40, seed=0):
    rng = np.random.default_rng(seed)
    samples = [f"s{at}" for at in range(N)]
    names = [f"chr{1 + at // 20}_{100 * (at % 20)}" for at in range(n_variants)]
    variants = pd.DataFrame(rng.binomial(2, rng.uniform(0.15, 0.5, n_variants), (N, n_variants)), samples, names, float)
    variants[CAUSAL] = np.resize([0, 1, 2], N).astype(float)
    variants.iloc[:3] = np.where(rng.random((3, n_variants)) < 0.7, np.nan, variants.iloc[:3])
    x = rng.normal(size=(N, 12))
    x[:, :6] += 1.3 * np.resize([0, 1, 2], N)[:, None] * rng.normal(size=(N, 1))
    obs = pd.DataFrame({"age": rng.normal(size=N), "batch": np.arange(N) // 45}, samples)
    return anndata.AnnData(x, obs, pd.DataFrame(index=[f"G{at}" for at in range(12)])), variants


@pytest.fixture(scope="module")
def scanned():
    data, variants = make_cross()
    return daskcov.screen_variants(data, variants, SETS, **OPTIONS)


def as_coded(values, coding):
    """The rule of the manual."""
    if coding == "as given":
        return values
    is_higher = values > 0 if (values == 2).sum() <= (values == 0).sum() else values == 2
    return is_higher.astype(float).where(values.notna())


def assert_screen_agrees(result, data, y_of, sets, **options):
    for name in result["gene_set"].to_numpy()[result["status"] == "tested"]:
        row = result.sel(gene_set=name)
        y = as_coded(y_of(row["variant"].item()), row["coding"].item())
        own = daskcov.screen(data, y, sets, **{"measure": "spearman"} | options).sel(gene_set=name)
        for variable in set(own.data_vars) - {"qvalue", "combined_qvalue"}:
            xr.testing.assert_allclose(row[variable], own[variable], rtol=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"covariates": "age", "strata": "batch"},
        {"measure": "correlation", "n_permutations": 99, "min_pvalue": 1e-4},
    ],
    ids=str,
)
def test_a_reported_variant_has_what_screen_gives_it(options):
    data, variants = make_cross()
    result = daskcov.screen_variants(data, variants.iloc[::-1], SETS, **OPTIONS | options)
    assert result["variant"].sel(gene_set="hit") == CAUSAL
    assert_screen_agrees(result, data, variants.get, SETS, **OPTIONS | options)


def test_the_search_is_paid_for(scanned):
    np.testing.assert_allclose(scanned["adjusted_pvalue"], np.minimum(40 * scanned["combined_pvalue"], 1))
    np.testing.assert_allclose(scanned["adjusted_qvalue"], benjamini_hochberg(scanned["adjusted_pvalue"].to_numpy()))
    assert not {"qvalue", "combined_qvalue"} & set(scanned.data_vars)
    assert scanned["status"].sel(gene_set="absent") == "no members in the data"
    np.testing.assert_array_equal(scanned["pick_pvalue"][:, 0], scanned["combined_pvalue"])
    assert (scanned["chromosome"][0], scanned["position"][0]) == ("chr2", 700)
    assert warned(scanned, "no combined p-value is below")


@pytest.mark.parametrize("options", [{"measure": "counts"}, {"cells_per_unit": 18}], ids=str)
def test_donors_of_cells(options):
    cells = make_counts(40, 14, level=4, coupled=6)
    cells.X = sparse.csr_matrix(cells.X)
    donors = [f"d{at:02}" for at in range(40)]
    variants = pd.DataFrame(np.random.default_rng(0).binomial(2, 0.35, (40, 30)), donors, dtype=float).add_prefix("v")
    variants["causal"] = np.arange(40) % 2.0
    variants.iloc[5] = np.nan
    variants = variants.drop("d07")
    sets = {"hit": cells.var_names[:6], "null": cells.var_names[6:12]}
    options = {"unit": "donor", **options, **OPTIONS}
    result = daskcov.screen_variants(cells, variants, sets, **options)
    assert (result["variant"][0], result["n_samples"][0]) == ("causal", 38)
    assert warned(result, "variants lacks 1 sample of the data: d07")

    def y_of(name):
        return cells.obs["donor"].astype(str).map(variants[name])

    assert_screen_agrees(result, cells, y_of, sets, **options)
    detail = daskcov.explain(cells, result, "hit", variants=variants)
    np.testing.assert_allclose(detail["observed"], result["observed"][0])
    with pytest.raises(ValueError, match="Pass unit='donor'"):
        daskcov.screen_variants(cells, variants, sets)
    with pytest.raises(ValueError, match="Several units have the variants of one donor"):
        daskcov.screen_variants(cells, variants, sets, unit=["donor", "type"], min_cells=5)


def test_identical_and_rare_variants_are_reported_and_not_counted(scanned):
    data, variants = make_cross()
    more = {"copy": variants[CAUSAL], "flipped": 2 - variants[CAUSAL], "rare": np.arange(N) < 9, "none": np.nan}
    result = daskcov.screen_variants(data, variants.assign(**more).astype(float), SETS, **OPTIONS)
    xr.testing.assert_equal(result["adjusted_pvalue"], scanned["adjusted_pvalue"])
    assert result["identical_variants"][0] == "copy,flipped"
    assert result.attrs["variants_left_out"] == ["rare", "none", "copy", "flipped"]
    assert "against 40 distinct variants that had enough carriers, of 44" in daskcov.summary(result)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.lists(st.integers(0, 14), min_size=4, max_size=4).filter(lambda counts: sum(counts[:3])))
def test_the_coding_is_the_literal_one(counts):
    values = pd.Series(np.repeat([0, 1, 2, np.nan], counts))
    coded = variant_coding.code_variants(values.to_numpy()[:, None])
    is_recoded = 0 < min(counts[0], counts[2]) < 10
    expected = as_coded(values, "carriers" if is_recoded else "as given")
    np.testing.assert_array_equal(coded.values[:, 0], expected)
    assert coded.n_carriers[0] == expected.count() - expected.value_counts().max()


def test_imputed_dosages_are_a_trend_unless_few_have_two_copies():
    common = np.resize([0.1, 0.9, 1.8], 60)
    rare = np.resize([0.1, 0.2, 0.9], 60)
    coded = variant_coding.code_variants(np.column_stack([common, rare]))
    np.testing.assert_array_equal(coded.values, np.column_stack([common, rare > 0.5]))


@pytest.mark.parametrize(("statistics", "power"), [(("S", "L"), 6), (("S", "Q"), 2)])
def test_the_first_pass_is_the_literal_refit(statistics, power):
    rng = np.random.default_rng(0)
    x = rng.normal(size=(50, 35)) + rng.normal(size=(50, 1))
    measure = Spearman(design_without_y(Adjustment.of(50)), statistics, diagonal=False)
    u = variant_coding.directions(rng.binomial(2, 0.2, (50, 4)).astype(float), np.empty((50, 0)))
    ranks = pd.DataFrame(x).rank()
    z = ((ranks - ranks.mean()) / ranks.std(ddof=0)).to_numpy()
    expected = []
    for one in u:
        residuals = z - np.outer(one, one @ z)
        slopes, ts = [], []
        for i, k in zip(*np.triu_indices(35, 1), strict=True):
            r = np.mean(z[:, i] * z[:, k])
            psi, refitted = (v[:, i] * v[:, k] - r * (v[:, i] ** 2 + v[:, k] ** 2) / 2 for v in (z, residuals))
            slopes.append(one @ refitted)
            ts.append(slopes[-1] / max(psi.std(), 1 - r * r))
        expected.append([sum(slopes) ** 2, np.sum(np.power(ts, power)) ** (2 / power)])
    scorer = make_scorer(measure, x)
    np.testing.assert_allclose(scorer.scores(u).T, expected, rtol=1e-9)
    np.testing.assert_allclose(scorer.scores(u.astype(np.float32)).T, expected, rtol=2e-3)


def test_no_two_picks_are_linked():
    data, variants = make_cross()
    for at in range(8):
        variants[f"chr3_{at}"] = variants[CAUSAL].mask(np.arange(N) == 10 + at, 1.0)
    result = daskcov.screen_variants(data, variants, SETS, **OPTIONS)
    picked = variants[[name for name in result["pick_variant"][0].to_numpy() if name]]
    assert picked.shape[1] > 2
    assert np.triu(picked.corr() ** 2, 1).max() < 0.5


def write_bed(path, variants):
    chromosomes, positions = zip(*(name.split("_") for name in variants), strict=True)
    properties = {"iid": variants.index, "sid": variants.columns, "chromosome": chromosomes}
    to_bed(path, variants.to_numpy(), properties=properties | {"bp_position": np.array(positions, int)})
    return path


@pytest.mark.parametrize("form", ["array", "turned", "csv", "turned csv", "sparse", "zarr", "bed", "coded"])
def test_every_source_gives_the_same(form, scanned, tmp_path, small_chunks, monkeypatch):
    monkeypatch.setattr(variant_engine, "_MOST_BYTES_IN_MEMORY", 0)
    data, variants = make_cross()
    options = dict(OPTIONS)
    source = tmp_path / f"variants.{form.split()[-1]}"
    if form == "array":
        source = variants.to_numpy()
    elif form == "turned":
        source = variants.T
    elif form == "csv":
        variants.to_csv(source)
    elif form == "turned csv":
        variants.T.assign(chr=1, pos=range(40)).to_csv(source, index_label="snp")
    elif form == "sparse":
        source = anndata.AnnData(variants)
        source.X = sparse.csr_matrix(source.X)
    elif form == "zarr":
        daskcov.convert(write_bed(tmp_path / "v.bed", variants), source, progress=False)
    elif form == "bed":
        write_bed(source, variants)
    else:
        source = variants.fillna(-9).astype(np.int8)
        options["missing_values"] = {"variants": -9}
    result = daskcov.screen_variants(data, source, SETS, **options)
    for name in ("pick_pvalue", "variant_index", "n_samples"):
        xr.testing.assert_equal(result[name], scanned[name])
    assert result["position"].isnull().all() == (form == "array")


@pytest.mark.parametrize(
    ("change", "options", "text"),
    [
        (lambda v: v.fillna(-9), {}, "pass missing_values='variants=-9'"),
        (lambda v: v.fillna(-1), {}, "hold -1"),
        (lambda v: v.add_prefix("other ", axis=0), {}, "are not those of the data"),
        (lambda v: v.to_numpy()[1:], {}, "has 89 values"),
        (lambda v: v, {"min_carriers": 80}, "No variant has 80"),
        (lambda v: v, {"measure": "covariance"}, "counts variances too"),
        (lambda v: v, {"by": "batch"}, "once for each level"),
        (lambda v: v, {"positions": pd.DataFrame({"chr": [1], "pos": [2]}, ["rs1"])}, "does not name the variants"),
    ],
)
def test_refusals_come_before_the_first_pass(change, options, text, monkeypatch):
    monkeypatch.setattr(variant_engine.FirstPass, "score", never_called)
    data, variants = make_cross()
    with pytest.raises((ValueError, TypeError), match=text):
        daskcov.screen_variants(data, change(variants), SETS, **options, **OPTIONS)


def test_plinks_files_must_be_whole(tmp_path):
    data, variants = make_cross()
    path = write_bed(tmp_path / "v.bed", variants)
    with pytest.raises(ValueError, match=r"Pass v\.bed"):
        daskcov.screen_variants(data, tmp_path / "v.bim", SETS)
    path.write_bytes(path.read_bytes()[:-5])
    with pytest.raises(ValueError, match="Check that it is whole"):
        daskcov.screen_variants(data, path, SETS)
    (tmp_path / "v.fam").unlink()
    with pytest.raises(FileNotFoundError, match=r"needs v\.fam"):
        daskcov.screen_variants(data, path, SETS)
    (tmp_path / "v.vcf").write_text("##fileformat=VCFv4.2\n")
    with pytest.raises(ValueError, match="--make-bed"):
        daskcov.screen_variants(data, tmp_path / "v.vcf", SETS)


@pytest.mark.parametrize("form", ["index", "column", "mapping"])
def test_given_positions(form):
    data, variants = make_cross()
    table = pd.DataFrame({"CHROM": np.resize([10, 9], 40), "POS": np.arange(40) * 5}, variants.columns).iloc[1:]
    forms = {"index": table, "column": table.reset_index()[::-1], "mapping": table.T.to_dict("list")}
    result = daskcov.screen_variants(data, variants, SETS, positions=forms[form], **OPTIONS)
    assert (result["chromosome"][0], result["position"][0]) == ("9", 135)
    assert warned(result, "positions lacks 1 variant: chr1_0")
    assert [label.get_text() for label in daskcov.pl.manhattan(result).get_xticklabels()] == ["9", "10"]
    plt.close("all")


@pytest.mark.parametrize("broken", [(picks.Scan, "add"), (jobs.AnswerLog, "add")], ids=["first pass", "second"])
def test_a_cluster_gives_the_same_and_a_broken_run_resumes(broken, client, tmp_path, monkeypatch, capsys):
    data, variants = make_cross(2 * picks.BLOCK + 100)
    path = write_bed(tmp_path / "v.bed", variants)
    expected = daskcov.screen_variants(data, path, SETS, **OPTIONS)
    assert expected["variant"][0] == CAUSAL
    options = OPTIONS | {"out": tmp_path / "r.zarr"}
    add, calls = getattr(*broken), []

    def stop_the_second_time(*given):
        calls.append(1)
        if len(calls) > 1:
            raise KeyboardInterrupt
        add(*given)

    with monkeypatch.context() as patch:
        patch.setattr("daskcov.engine.checkpoints.LEAST_SECONDS", 0)
        patch.setattr(*broken, stop_the_second_time)
        with pytest.raises(KeyboardInterrupt):
            daskcov.screen_variants(data, path, SETS, **options)
    found = daskcov.screen_variants(data, path, SETS, **options | {"client": client, "progress": True})
    assert "Resuming" in capsys.readouterr().err
    xr.testing.assert_allclose(found, expected)
    xr.testing.assert_equal(daskcov.open_result(options["out"]), found)
    write_bed(path, variants.fillna(0))
    with pytest.raises(ValueError, match="other data"):
        daskcov.screen_variants(data, path, SETS, **options)


def test_the_entry_keeps_the_picks_and_the_windows(scanned, tmp_path):
    data, variants = make_cross()
    daskcov.tl.screen_variants(data, variants, SETS, **OPTIONS)
    data.write_h5ad(tmp_path / "d.h5ad")
    found = daskcov.get.screen_result(anndata.read_h5ad(tmp_path / "d.h5ad"), "daskcov_variants")
    xr.testing.assert_equal(found.sel(gene_set=list(SETS)), scanned)


def test_no_picture_shows_a_searched_pvalue_as_a_finding(scanned):
    for draw in (daskcov.pl.qq, daskcov.pl.top_sets, daskcov.pl.dotplot):
        with pytest.raises(ValueError, match="not for variants"):
            draw(scanned)
    assert "adjusted" in daskcov.pl.volcano(scanned).get_ylabel()
    legend = daskcov.pl.manhattan(scanned, "hit").get_legend()
    assert legend.get_texts()[0].get_text() == f"{CAUSAL}: adjusted p = 0.4"
    assert [label.get_text() for label in daskcov.pl.variant_map(scanned).get_yticklabels()] == ["hit", "null"]
    plt.close("all")


def test_the_commands(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    data, variants = make_cross()
    data.write_h5ad("d.h5ad")
    write_bed(tmp_path / "v.bed", variants)
    (tmp_path / "s.gmt").write_text("".join(f"{name}\t\t" + "\t".join(genes) + "\n" for name, genes in SETS.items()))
    command = "variants d.h5ad --variants v.bed --sets s.gmt --workers 0 --min-pvalue none".split()
    assert cli.main([*command, "--dry-run"]) == 0
    assert "2 sets, 40 variants" in capsys.readouterr().out
    assert cli.main([*command, "--out", "r.zarr"]) == 0
    assert f"The hits are at 1 variant: {CAUSAL} (1)." in capsys.readouterr().err
    assert cli.main("explain r.zarr hit".split()) == 0
    assert f"{CAUSAL}: hit" in capsys.readouterr().err
    assert cli.main("report r.zarr --top 1".split()) == 0
    page = (tmp_path / "r.html").read_text()
    assert "multiplied by its 2 statistics and by the 40 variants" in page
    assert "<article" in page
