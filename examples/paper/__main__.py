"""Redo the paper's three tables and its figures: python examples/paper [--quick]"""

import argparse
from pathlib import Path

import compare
import figures
import pandas as pd
import studies

import daskcov


def kept(path, compute):
    """The long studies are not run again where their file exists."""
    if not path.exists():
        compute().to_csv(path, index=False)
    return pd.read_csv(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a few cells and data sets, to see that it runs")
    parser.add_argument("--out", type=Path, default=Path("paper"), help="the folder to write (paper)")
    parser.add_argument("--minutes-for-m", type=float, default=60, help="the time for M at p ≥ 256 (60)")
    arguments = parser.parse_args()
    quick, out = arguments.quick, arguments.out / "quick" if arguments.quick else arguments.out
    out.mkdir(parents=True, exist_ok=True)
    datasets = 10 if quick else 1000
    grid = ([20], [32, 256]) if quick else ([20, 50, 80, 100], [32, 64, 128, 256, 512, 700])
    figures.twins(out / "twins.png")
    with daskcov.local_client():
        figures.null_qq(out / "null_qq.png", datasets)
        figures.power_curves(
            out / "power.png", kept(out / "power.csv", lambda: studies.power_curves(datasets, 2 if quick else 9))
        )
        rates = kept(out / "tables.csv", lambda: studies.tables(*grid, datasets, arguments.minutes_for_m))
    cells = compare.with_published(rates, pd.read_csv(Path(__file__).with_name("published.csv")))
    (out / "tables.md").write_text(compare.markdown(cells))
    print(f"{cells['differs'].sum()} of {len(cells)} cells differ, and are bold in {out / 'tables.md'}.")


if __name__ == "__main__":
    main()
