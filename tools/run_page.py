"""Run the code of a page as its reader would. Tests do that, and `python tools/run_page.py [PAGE]` redraws pictures."""

import gzip
import io
import os
import re
import subprocess
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

ROOT = Path(__file__).resolve().parent.parent
PAGES = [
    ROOT / "README.md",
    *(ROOT / f"docs/{name}.md" for name in ("tutorial", "counts", "genes", "pairs", "comparisons")),
]
_BLOCK = re.compile(r"(?ms)^```(\w*)\n(.*?)^```\n(?:\n!\[[^\n]*?\]\(([^)]+)\))?")


def link_examples(folder, keeps_set):
    """The examples' data, with only the gene sets for which ``keeps_set`` is true of their number and their line."""
    data = Path(folder, "examples/data")
    data.mkdir(parents=True)
    for path in (ROOT / "examples/data").iterdir():
        if path.name.endswith(".gmt.gz") and keeps_set:
            lines = gzip.decompress(path.read_bytes()).decode().splitlines(keepends=True)
            kept = "".join(line for at, line in enumerate(lines) if keeps_set(at, line))
            (data / path.name).write_bytes(gzip.compress(kept.encode()))
        else:
            (data / path.name).symlink_to(path)


def run_page(page, folder, *, redraw=False, keeps_set=None):
    """A block of text must have been printed, and a picture right after a block must have been drawn by it.

    With ``keeps_set``, the page runs on fewer gene sets. It then prints other figures, which are not compared.
    """
    link_examples(folder, keeps_set)
    names, printed = {}, io.StringIO()
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, code, picture in _BLOCK.findall(page.read_text()):
        if language == "sh":
            subprocess.run(["sh", "-ec", code], cwd=folder, env=environment, check=True, stdout=subprocess.DEVNULL)
        elif language == "python":
            with chdir(folder), redirect_stdout(printed):
                exec(code, names)
        elif not keeps_set and code not in printed.getvalue():
            raise AssertionError(f"{page.name} shows\n{code}but its code printed\n{printed.getvalue()}")
        if picture:
            (number,) = plt.get_fignums()
            plt.figure(number).savefig(page.parent / picture if redraw else io.BytesIO(), dpi=90)
        plt.close("all")
    return names


def draw_why():
    rng, figure = np.random.default_rng(3), plt.figure(figsize=(9, 3.1), layout="constrained")
    means, *scatters = figure.subplots(1, 3)
    for at, (ax, name, r, colour) in enumerate(
        zip(scatters, ("controls", "cases"), (0.85, 0), ("#0072B2", "#E69F00"), strict=True)
    ):
        centred = (noise := rng.normal(size=(60, 2))) - noise.mean(axis=0)
        a, b = 8 + 60**0.5 * np.array([[1, 0], [r, (1 - r * r) ** 0.5]]) @ np.linalg.qr(centred)[0].T
        for place, values in ((at, a), (2.5 + at, b)):
            means.scatter(place + rng.uniform(-0.2, 0.2, 60), values, 9, colour, linewidths=0)
            means.plot([place - 0.35, place + 0.35], [8, 8], color="black")
        ax.scatter(a, b, 16, colour, linewidths=0)
        ax.set(
            title=f"{name.capitalize()}: correlation {r}",
            xlabel="gene A",
            ylabel="gene B",
            xlim=(4.5, 11.5),
            ylim=(4.5, 11.5),
        )
    means.set(title="The same means", ylabel="expression", xticks=[0.5, 3], xticklabels=["gene A", "gene B"])
    for ax in figure.axes:
        ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(ROOT / "docs/images/why.png", dpi=100)
    plt.close(figure)


if __name__ == "__main__":
    draw_why()
    for each in map(Path, sys.argv[1:]) if sys.argv[1:] else PAGES:
        with tempfile.TemporaryDirectory() as temporary:
            if "DASKCOV_TEST_DATA" in os.environ:  # for a page whose files are not in the clone
                for path in Path(os.environ["DASKCOV_TEST_DATA"]).iterdir():
                    Path(temporary, path.name).symlink_to(path.absolute())
            run_page(each, temporary, redraw=True)
