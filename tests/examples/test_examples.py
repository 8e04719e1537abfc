import re
import subprocess
import sys

import nbformat
import pandas as pd
import pytest
from helpers import ROOT
from nbclient import NotebookClient


@pytest.mark.long
@pytest.mark.parametrize("name", ["first_screen", "out_of_core", "scanpy_workflow"])
def test_notebooks_run(name, monkeypatch):
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "examples" / f"{name}.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": ROOT / "examples"}}).execute()
    shown = {kind for cell in notebook.cells for output in cell.get("outputs", ()) for kind in output.get("data", ())}
    assert {"image/png", "application/vnd.jupyter.widget-view+json"} <= shown  # a picture, and a progress bar
    for cell in notebook.cells:
        outputs = [output.get("data", {}) for output in cell.get("outputs", ())]
        assert sum("image/png" in each for each in outputs) == min(cell.source.count("daskcov.pl."), 1)
        assert not any(each.get("text/plain", "").startswith("'") for each in outputs)  # a summary as a quoted string


@pytest.mark.long
def test_the_paper_in_quick_mode(tmp_path):
    subprocess.run(
        [sys.executable, ROOT / "examples/paper", "--quick", "--out", tmp_path], check=True, capture_output=True
    )
    assert len(pd.read_csv(tmp_path / "quick/tables.csv")) == 3 * 2 * 6
    assert len(re.findall(r"\d \(0\.\d+\)", (tmp_path / "quick/tables.md").read_text())) == 3 * 2 * 6
    assert len(list(tmp_path.glob("quick/*.png"))) == 3
