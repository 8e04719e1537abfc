"""Each kind of thing that can be added needs one definition, and one entry in a list."""

from types import SimpleNamespace

import numpy as np
import oracle
import pandas as pd
import pytest
import xarray as xr
from helpers import QUICK, assert_same, make_cells

import daskcov
from daskcov.design.arrangements import permuted
from daskcov.design.blocks import make_design
from daskcov.design.contrasts import CONTRASTS, Trend
from daskcov.inference import INFERENCES
from daskcov.inference.base import Estimate, Estimating
from daskcov.io.formats import GENE_SETS
from daskcov.io.set_readings import SetReading
from daskcov.measures import MEASURES, Covariance
from daskcov.measures.kernels.features import Sums
from daskcov.results.assemble import Columns, across_rows, assemble
from daskcov.results.questions import QUESTIONS, Question
from daskcov.results.store import ResultStore
from daskcov.results.uns import entry_of, result_in
from daskcov.results.variables import VARIABLES, Variable
from daskcov.statistics import STATISTICS, Statistic
from daskcov.values.steps import STEPS, Step

L1 = Statistic(
    name="L1",
    meaning="the sum of the absolute slopes",
    formula=lambda slopes: np.abs(slopes.B).sum(),
    data_power=2,
    slope_power=1,
)


@pytest.fixture
def add():
    added = []

    def first_of(kinds, kind):
        kinds.insert(0, kind)
        added.append(kinds)

    yield first_of
    for kinds in added:
        del kinds[0]


def test_a_further_statistic_screens_as_its_formula_says(study, add):
    add(STATISTICS, L1)
    result = study.screen(statistics=["Q", "L1"], stop_after=None).sel(gene_set="wide")
    x, y = study.x[study.sets["wide"]].to_numpy(), (study.y == "tumour").to_numpy(float)

    def literal(y):
        return np.abs(np.cov(x[y == 1].T, bias=True) - np.cov(x[y == 0].T, bias=True)).sum()

    null = np.array([literal(y[order]) for order in permuted(make_design(y), 0, 0, 300)])
    assert result["observed"].sel(statistic="L1") == pytest.approx(literal(y))
    assert result["n_extreme"].sel(statistic="L1") == (null >= literal(y)).sum()
    assert_same(result.sel(statistic=["Q"]), study.screen(statistics="Q", stop_after=None).sel(gene_set="wide"))


def test_a_further_statistic_goes_wherever_the_others_do(study, add, client, tmp_path):
    add(STATISTICS, L1)
    options = {"statistics": "S, L1", "min_pvalue": 1e-4, "client": client}
    study.x.loc[study.y == "tumour", study.sets["small"]] *= 9
    result = study.screen(out=tmp_path / "out.zarr", **options)
    assert result["pvalue_method"].sel(gene_set="small", statistic="L1") == "bound"
    xr.testing.assert_identical(daskcov.open_result(tmp_path / "out.zarr"), result)
    assert "L1_qvalue" in daskcov.to_table(result)
    page = daskcov.pl.report(result, tmp_path / "a.html", data=study.x, y=study.y, gene_sets=study.sets, top=1)
    assert "L1 (the sum of the absolute slopes)" in page.read_text()
    with pytest.raises(ValueError, match="For L1, use method='permutation'"):
        study.screen(statistics="L1", method="mcc")

    cells = make_cells()
    matrices, y = oracle.unit_matrices(cells.X, cells.obs["donor"])[0], np.arange(12) % 2
    found = daskcov.covariance_test(cells, "condition", unit="donor", statistics="L1", **QUICK)
    assert found["observed"].item() == pytest.approx(np.abs(matrices[y == 1].mean(0) - matrices[y == 0].mean(0)).sum())


def test_a_further_measure(study, add):
    class Ranks(Covariance):
        residualize = "ranks"

        def matrices(self, source):
            return super().matrices(pd.DataFrame(source).rank().to_numpy())

    add(MEASURES, Ranks)
    assert_same(study.screen(residualize="ranks"), study.screen(study.x.rank(), residualize="none"))


def test_a_further_way_to_a_pvalue(study, add):
    class Chebyshev(Estimating):
        name = method = task = title = "chebyshev"
        statistics, needs_fixed_kernel = ("S",), True

        def estimate(self, test, reference, statistic):
            return Estimate(min(test.matrices.kernel.weights["S"].var(ddof=1) / reference.observed["S"] ** 2, 1))

        @classmethod
        def sentence(cls, options):
            return "P-values were bounded by Chebyshev's inequality."

    add(INFERENCES, Chebyshev)
    bound, counted = (study.screen(**each) for each in ({"method": "chebyshev"}, {"residualize": "once"}))
    assert set(bound["pvalue_method"].to_numpy().ravel()) == {"chebyshev"}
    assert 1 > bound["pvalue"].sel(gene_set="hit").item() > counted["pvalue"].sel(gene_set="hit", statistic="S")


def test_a_further_contrast(study, add):
    class Alphabetical(Trend):
        def fits(self, levels, ordered):
            return levels > 2 and not ordered

    add(CONTRASTS, Alphabetical())
    assert_same(study.screen(y=list("abc" * 12)), study.screen(y=[0, 1, 2] * 12))


def test_a_further_file_format(study, add, tmp_path):
    def read(file):
        return [SetReading([(line.split(":")[0], "", line.split()[1:]) for line in file.text.lines()])]

    add(GENE_SETS, SimpleNamespace(recognises=lambda file: file.suffix == "list", read=read))
    (path := tmp_path / "sets.list").write_text("".join(f"{k}: {' '.join(v)}\n" for k, v in study.sets.items()))
    assert_same(study.screen(sets=path), study.screen())


def test_a_further_statistic_serves_several_groups(study, add):
    add(
        STATISTICS,
        Statistic(name="T", meaning="", formula=lambda s: s.B.sum(), two_sided=True, data_power=2, slope_power=1),
    )
    found = study.screen(y=list("aabbbc" * 6), statistics="T, S", n_permutations=40)
    for name in ("observed", "pvalue"):
        np.testing.assert_allclose(*found[name].T)


def test_a_further_step_on_the_values(study, add, client, small_chunks, tmp_path):
    class CentreSamples(Step):
        """It needs a pass over all features, whatever the sets are."""

        needs_survey = True

        @classmethod
        def sentence(cls, options):
            return "Each sample was centred."

        def survey(self, strip):
            return Sums({"totals": (0, strip.values.sum(axis=1)), "count": (0, strip.values.shape[1])})

        def apply(self, strip):
            strip.values = strip.values - self.learned["totals"][:, None] / self.learned["count"]

    centred = study.x.sub(study.x.mean(axis=1), axis=0)
    expected = study.screen(centred, by=study.obs["batch"])
    expected_detail = daskcov.explain(centred, study.y, study.sets["small"])
    add(STEPS, CentreSamples)
    result = study.screen(by=study.obs["batch"], client=client)
    assert_same(result, expected)
    assert "Each sample was centred." in daskcov.pl.report(result, tmp_path / "a.html", top=0).read_text()
    for features in (study.sets["small"], slice(8, 13)):
        xr.testing.assert_allclose(daskcov.explain(study.x, study.y, features), expected_detail)


def test_a_step_may_depend_on_the_comparison_and_what_it_leaves_out_is_reported(study, add):
    class Silent(Step):
        reason = "zero in the first tumour"

        def apply(self, strip):
            first_tumour = self.measure.design.ranks.argmax()
            strip.leave_out(self.reason, strip.values[first_tumour] == 0)

    silent = [gene for gene in study.sets["wide"] if study.x[gene].iloc[0] == 0]
    sets = {"wide": study.sets["wide"]}
    expected = study.screen(study.x.drop(columns=silent), sets=sets)
    add(STEPS, Silent)
    result = study.screen(sets=sets)
    assert_same(result, expected)
    assert result.attrs["features_left_out"] == silent != []


@pytest.fixture
def result_of_genes(study, add):
    needed = ("status", "n_features", "combined_pvalue", "combined_qvalue", "pvalue", "qvalue", "pvalue_method")
    variables = [each for each in VARIABLES if each.name in needed] + [Variable("loudness", False, np.nan, "")]
    genes = Question(name="test genes", axis="gene", noun="gene", full_noun="gene", variables=variables)
    add(QUESTIONS, genes)
    pvalues = np.array([[0.5, 0.9], [1e-4, 0.2], [0.3, 0.6]])
    columns = Columns(genes, n_rows=3, n_statistics=2)
    columns.fill({"status": "tested", "pvalue": pvalues, "loudness": [1, 2, 3]} | across_rows(pvalues))
    with pytest.raises(KeyError, match="no variable 'pitch'"):
        columns.fill({"pitch": 1})
    about = study.screen(statistics="SQ").attrs
    return assemble(genes, {None: columns}, names=["A1", "B2", "C3"], statistics=["S", "Q"], attributes=about)


def test_a_result_over_another_axis(result_of_genes, tmp_path):
    result = result_of_genes
    table = daskcov.to_table(result, themes=True)
    assert table[["gene", "loudness", "theme"]].iloc[0].tolist() == ["B2", 2, "B2"]
    assert "Tested 3 of 3 genes. At an FDR of 0.05: 1 gene by" in daskcov.summary(result)
    page = daskcov.pl.report(result, tmp_path / "a.html").read_text()
    assert "In which genes does" in page
    assert "changes in 1 of 3 genes" in page
    assert daskcov.pl.dotplot(result).get_yticklabels()[0].get_text() == "B2"

    store = ResultStore(str(tmp_path / "a.zarr"), {}, overwrite=False)
    with store.opened():
        store.begin(dict.fromkeys(store.digest_kinds(), "values"))
        store.finish(result)
    xr.testing.assert_identical(daskcov.open_result(tmp_path / "a.zarr"), result)
    xr.testing.assert_equal(result_in(entry_of(result), "entry").sortby("gene"), result)
