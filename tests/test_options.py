import inspect
import pydoc
import re
import runpy
import subprocess
import sys

import pytest
from helpers import QUICK, ROOT, assert_same, make_cells, said

import daskcov
from daskcov.options import OPTIONS, options_of

CALLS = {
    "screen": [daskcov.screen, daskcov.plan, daskcov.tl.screen],
    "set": [daskcov.covariance_test, daskcov.explain, daskcov.null_distribution, daskcov.pl.report],
    "kernel": [daskcov.kernel],
    "convert": [daskcov.convert],
    "study": [daskcov.simulate.study],
}


def test_what_is_generated_is_current():
    """If this fails, run `make generated`."""
    for path, text in runpy.run_path(str(ROOT / "tools/generate.py"))["generated"]().items():
        assert path.read_text() == text


@pytest.mark.parametrize(("call", "function"), [(call, each) for call in CALLS for each in CALLS[call]])
def test_signatures_and_help_show_every_option(call, function):
    parameters, text = inspect.signature(function).parameters, " ".join(pydoc.plain(pydoc.render_doc(function)).split())
    assert not any(each.kind is each.VAR_KEYWORD or each.annotation is each.empty for each in parameters.values())
    for name, option in options_of(call).items():
        assert parameters[name].kind is inspect.Parameter.KEYWORD_ONLY
        assert f"{name} : default {parameters[name].default!r} {option.help}" in text


def test_the_defaults_in_the_signature_are_those_that_run(study):
    defaults = {
        name: each.default for name, each in inspect.signature(daskcov.screen).parameters.items() if name in OPTIONS
    }
    assert_same(daskcov.screen(study.x, study.y, study.sets, **defaults), daskcov.screen(study.x, study.y, study.sets))


def test_mypy_catches_a_wrong_option(tmp_path):
    calls = ["n_permutations=99, unit=['a', 'b']", "n_permutation=99", "residualize='twice'", "scale='yes'"]
    lines = ["import daskcov", *(f"daskcov.screen('a.h5ad', 'y', {{'a': ['b']}}, {each})" for each in calls)]
    (script := tmp_path / "user.py").write_text("\n".join(lines))
    found = subprocess.run([sys.executable, "-m", "mypy", script], cwd=ROOT, capture_output=True, text=True).stdout
    assert re.findall(r"user.py:(\d): error", found) == ["3", "4", "5"]


UNIT, FEW = {"unit": "donor", "n_permutations": 300}, {"unit": "donor", "n_permutations": 1000}


@pytest.mark.parametrize(
    ("run", "name", "value"),
    [
        (UNIT, "residualize", "once"),
        (UNIT, "residualize", "each"),
        (UNIT | {"method": "mcc"}, "residualize", "each"),
        (UNIT | {"cells_per_unit": 12}, "min_cells", 5),
        ({}, "min_cells", 30),
        ({"method": "mcc"}, "n_permutations", 10_000),
        ({"method": "mcc"}, "stop_after", 5),
        ({"method": "mcc"}, "min_pvalue", 1e-5),
        ({"method": "mcc"}, "rng", 3),
        (FEW, "stop_after", 5),
        (FEW, "rng", 3),
        ({"statistics": "M"}, "scale", True),
        ({}, "genes_in", "columns"),
        ({}, "encoding", "cp1252"),
    ],
)
def test_an_option_without_effect_is_accepted_noted_and_not_recorded(run, name, value, tmp_path):
    cells = make_cells()
    arguments = cells, "condition", {"all": list(cells.var_names)}
    plain, found = daskcov.screen(*arguments, **run), daskcov.screen(*arguments, **run | {name: value})
    assert_same(found, plain)
    assert any(name in note and "no effect here" in note for note in found.attrs["notes"])
    assert not any(name in note for note in plain.attrs["notes"])
    assert found.attrs[name] is plain.attrs[name] is None
    if name in ("residualize", "rng"):  # stores are slow to write, and treat all such options alike
        daskcov.screen(*arguments, out=tmp_path / "a.zarr", **run)
        assert_same(daskcov.screen(*arguments, out=tmp_path / "a.zarr", **run | {name: value}), plain)
    page = daskcov.pl.report(found, tmp_path / "a.html", data=cells, gene_sets=arguments[2], top=0).read_text()
    assert "None" not in page.partition('id="methods"')[2].partition("</p>")[0]


def test_options_with_an_effect_are_recorded_without_a_note(study):
    result = study.screen(residualize="none", stop_after=7, rng=3, scale=True, genes_in="columns")
    assert [result.attrs[name] for name in ("residualize", "stop_after", "seed", "scale")] == ["none", 7, 3, True]
    assert not said(result, "no effect")


def test_calls_that_make_no_pvalue_say_what_they_ignore(study):
    assert said(daskcov.explain(study.x, study.y, study.sets["hit"], **QUICK), "min_pvalue has no effect")
    null = daskcov.null_distribution(study.x, study.y, stop_after=5, **QUICK)
    assert (null.attrs["stop_after"], null.attrs["n_permutations"]) == (None, 300)
    rates = daskcov.simulate.study(1, 10, 5, methods=["Cai"], n_datasets=2, residualize="once")
    assert rates.attrs["residualize"] is None
