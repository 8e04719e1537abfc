import io
import os
import signal
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pandas as pd
import psutil
import pytest
from helpers import assert_same

import daskcov
from daskcov import cli
from daskcov.cli.messages import as_flags
from daskcov.options import OPTIONS

SCREEN = ["screen", "a.h5ad", "--y", "group", "--sets", "sets.gmt", "--n-permutations", "300", "--min-pvalue", "none"]
COMMAND = [sys.executable, "-m", "daskcov"]


@pytest.fixture(autouse=True)
def files(study, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study.adata().write_h5ad("a.h5ad")
    (tmp_path / "sets.gmt").write_text(
        "".join("\t".join([name, "", *genes]) + "\n" for name, genes in study.sets.items())
    )


@pytest.fixture
def run(capsys):
    def run(*words):
        status, streams = cli.main(words), capsys.readouterr()
        return status, streams.out, streams.err

    return run


def table(text):
    return pd.read_csv(io.StringIO(text), sep="\t")


def test_screen_on_a_local_cluster_writes_all_files(study, tmp_path):
    outputs = ["--out", "r.zarr", "--table", "r.tsv", "--report", "r.html"]
    done = subprocess.run(
        [*COMMAND, *SCREEN, *outputs, "--workers", "1", "--dashboard-port", "0"], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert "Dashboard: http://127.0.0.1:" in done.stderr
    assert "tumour (12 samples) against normal" in done.stderr
    assert done.stdout == (tmp_path / "r.tsv").read_text()
    assert_same(daskcov.open_result("r.zarr"), study.screen())
    assert "Heatmaps of the set" in (tmp_path / "r.html").read_text()


def test_flags_reach_the_library_through_a_scheduler(study, run, client):
    flags = "--groups tumour normal --statistics Q M --covariates age --strata batch --no-diagonal --scale --seed 3"
    flags += " --stop-after none --max-size 10 --residualize none --out r.zarr"
    assert run(*SCREEN, *flags.split(), "--scheduler", client.scheduler.address)[0] == 0
    options = {"groups": ("tumour", "normal"), "statistics": "QM", "covariates": "age", "strata": "batch", "rng": 3}
    options |= {"diagonal": False, "scale": True, "stop_after": None, "max_size": 10, "residualize": "none"}
    assert_same(daskcov.open_result("r.zarr"), study.screen(study.adata(), **options))


def test_every_option_has_a_flag(capsys):
    for command in ("screen", "pairs", "variants"):
        with pytest.raises(SystemExit):
            cli.main([command, "--help"])
    text = capsys.readouterr().out
    assert [name for name in OPTIONS if f"--{name.replace('_', '-')}" not in text] == ["client"]


def test_help_imports_no_library():
    command = [sys.executable, "-X", "importtime", "-m", "daskcov", "--help"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "argparse" in imported
    assert not imported & {"numpy", "dask", "pandas"}


def test_test(study, run, tmp_path):
    (tmp_path / "genes.txt").write_text("\r\n".join(study.sets["apart"]))
    _, out, _ = run("test", "a.h5ad", "--y", "age", "--features", "genes.txt", "--workers", "0")
    expected = daskcov.covariance_test(study.x, study.obs["age"], study.sets["apart"])
    assert table(out)["pvalue"].tolist() == pytest.approx(expected["pvalue"].values)


def test_dry_run_writes_nothing(run, tmp_path):
    before = set(tmp_path.iterdir())
    status, out, _ = run(*SCREEN, "--dry-run", "--out", "r.zarr", "--table", "r.tsv", "--workers", "0")
    assert (status, set(tmp_path.iterdir())) == (0, before)
    assert "36 samples, 36 features, 4 sets" in out
    assert "Time:" in out


def test_convert_then_report(study, run, tmp_path):
    study.x.T.to_csv("x.csv")
    study.obs.to_csv("p.csv")
    assert run("convert", "x.csv", "x.zarr", "--pheno", "p.csv", "--workers", "0")[0] == 0
    assert run("screen", "x.zarr", *SCREEN[2:], "--out", "r.zarr", "--workers", "0")[0] == 0
    assert_same(daskcov.open_result("r.zarr"), study.screen())
    (tmp_path / "x.zarr").rename("moved.zarr")
    assert "no pictures of single sets" in run("report", "r.zarr")[2]
    assert "no pictures of single sets" not in run("report", "r.zarr", "--data", "moved.zarr", "--top", "1")[2]
    assert (tmp_path / "r.html").read_text().count('alt="Heatmaps of the set') == 1


def test_simulate(run):
    _, out, _ = run(*"simulate --model 4 --n 200 --p 20 --rho 0 0.8 --methods S --n-datasets 40 --workers 0".split())
    null, changed = table(out)["rejection_rate"]
    assert null < 0.2 < 0.6 < changed


@pytest.mark.long
def test_the_demo_finds_what_was_planted_and_nothing_else(run):
    _, out, err = run("demo", "--workers", "0")
    assert "simulated" in err
    *planted, means, null = table(out)["found"]
    assert (planted, means) == ([4] * 4, 0)
    assert null <= 2
    assert table(out)["rewired"].tolist()[:3] == [4, 4, 0]


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        (["--y", "nope"], "--y nope is not a column"),
        (["--sets", "nope.gmt"], "no file"),
        (["--table", "nope/r.tsv"], "does not exist"),
        (["--out", "r.tsv"], "End its name with .zarr"),
        (["--table", "r.xls"], "cannot be written as .xls"),
        (["--covariates", "age,batch"], "between spaces"),
        (["--table", "sets.gmt"], "written over"),
        (["--method", "mcc", "--statistics", "M"], "use --method permutation"),
    ],
)
def test_an_error_is_one_line(run, extra, words):
    status, out, err = run(*SCREEN, "--workers", "0", *extra)
    assert (status, out, err.count("\n") - err.count("given twice")) == (1, "", 1)
    assert words in err


def test_suggested_flags_quote_users_text():
    assert as_flags("Pass groups=('a b', '$(x)').") == "Pass --groups 'a b' '$(x)'."


@pytest.mark.long
def test_ctrl_c_stops_the_cluster_and_says_how_to_resume(tmp_path):
    words = [
        *SCREEN,
        "--n-permutations",
        "1e8",
        "--stop-after",
        "none",
        "--out",
        "r.zarr",
        "--workers",
        "1",
        "--dashboard-port",
        "0",
    ]
    # A test run in the background would pass on a SIGINT that is ignored.
    listen = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        [*COMMAND, *words], preexec_fn=listen, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as process:
        while not list(tmp_path.glob("r.zarr/.work/counts-*")) and process.poll() is None:
            time.sleep(0.1)
        children = psutil.Process(process.pid).children()
        os.killpg(process.pid, signal.SIGINT)  # as a terminal does
        err = process.communicate(timeout=60)[1]
    assert process.returncode == 130
    assert "Repeat the command to resume" in err
    assert "Traceback" not in err
    assert all(child.status() == "zombie" for child in psutil.wait_procs(children, timeout=3)[1])


def test_where_keeps_samples_and_the_report_knows_which(study, run, tmp_path):
    adata, site = study.adata(), pd.Series(["Leeds, UK", "Oslo", "Rome"] * 12, study.x.index).sort_values().to_numpy()
    adata.obs["site"] = site
    adata.write_h5ad("a.h5ad")
    flags = ["--workers", "0", "--where", "site=oslo,Rome", "--where", "batch=1.0", "--out", "r.zarr"]
    assert run(*SCREEN, *flags)[0] == 0
    assert_same(daskcov.open_result("r.zarr"), study.screen(mask_obs=(site != "Leeds, UK") & (study.obs["batch"] == 1)))
    assert run("report", "r.zarr", "--top", "1")[0] == 0
    assert "Heatmaps of the set" in (tmp_path / "r.html").read_text()
    assert "(8 samples)" in run(*SCREEN, "--workers", "0", "--where", "site=Leeds, UK")[2]
    for condition, words in (
        ("site=Olso", "Did you mean 'Oslo'?"),
        ("site", "COLUMN=VALUE"),
        ("a=b", "--where a is not"),
    ):
        assert words in run(*SCREEN, "--workers", "0", "--where", condition)[2]


def test_no_repeated_flag_is_lost_silently(run, tmp_path):
    (tmp_path / "more.grp").write_text("G1\nG2\nG3\nG4\nG9\n")
    _, out, err = run(*SCREEN, "--sets", "more.grp", "--y", "age", "--workers", "0")
    assert {"more", "hit"} < set(table(out)["gene_set"])
    assert "--y was given twice. Used 'age', and ignored 'group'." in err


def test_notes_and_summaries_name_flags(run):
    err = run(*SCREEN, "--workers", "0", "--covariates", "age", "--min-cells", "5", "--depth", "age")[2]
    assert "pass --categorical)" in err
    assert "--min-cells has no effect here, since --unit is not set" in err
    assert "--depth has no effect here, since only --measure counts takes it" in err


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("leave them out with mask_obs.", "leave them out with --mask-obs."),
        ("Raise n_permutations, or lower min_pvalue.", "Raise --n-permutations, or lower --min-pvalue."),
        ("For M, leave competitive out.", "For M, leave --competitive out."),
        ("scale and rng have no effect", "--scale and --seed have no effect"),
        ("No column of pheno names 'min_size' in pheno.tsv", "No column of --pheno names 'min_size' in pheno.tsv"),
        ("the set's y='by=2' isn't min_size's", "the set's --y by=2 isn't --min-size's"),
    ],
)
def test_options_become_flags_and_the_users_text_stays(text, expected):
    assert as_flags(text) == expected


@pytest.mark.parametrize("levels", [["a", "b"], ["c", "a", "b"]])
def test_the_data_may_follow_the_groups(study, run, levels):
    (adata := study.adata()).obs["group"] = list("abcd" * 9)
    adata.write_h5ad("a.h5ad")
    rest = [*SCREEN[2:], "--workers", "0"]
    last, first = (
        run("screen", *rest, "--groups", *levels, "a.h5ad"),
        run("screen", "a.h5ad", *rest, "--groups", *levels),
    )
    assert last[:2] == first[:2]
    np.testing.assert_allclose(
        table(last[1])["Q_pvalue"], daskcov.to_table(study.screen(adata, "group", groups=levels))["Q_pvalue"]
    )
    with pytest.raises(SystemExit, match="2"):
        run("screen", *rest, "--groups", "a", "b")


@pytest.mark.parametrize(("start", "has_cluster"), [(5.0, False), (0.0, True)])
@pytest.mark.long
def test_a_cluster_starts_only_for_work_that_repays_it(run, monkeypatch, start, has_cluster):
    monkeypatch.setattr("daskcov.engine.cluster._START_SECONDS", start)
    monkeypatch.setattr("daskcov.engine.cluster.CPU_COUNT", 2)
    status, _, err = run(*SCREEN)
    assert (status, "Dashboard" in err) == (0, has_cluster)
