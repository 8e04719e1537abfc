"""Our rejection rates as Markdown tables, beside the paper's."""

import numpy as np
from studies import METHODS


def with_published(rates, published):
    """A null cell differs if it is more than 3 standard errors from 0.05; a cell of Table 3, by its tolerance."""
    columns = {"n_per_group": "n", "method": "test", "rejection_rate": "paper"}
    cells = rates.merge(published.rename(columns=columns), how="left")
    gap, is_null = (cells["rate"] - cells["paper"]).abs().round(6), cells["model"] < 3
    off_level = (cells["rate"] - 0.05).abs() > 3 * np.sqrt(0.05 * 0.95 / cells["datasets"])
    off_paper = gap > np.where(cells["test"] == "M", 0.12, 0.075)
    # The comparators do not hold their level, so in the null models too they are judged against the paper.
    mean = (cells["rate"] + cells["paper"]) / 2
    apart = gap > 3 * np.sqrt(mean * (1 - mean) * (1 / cells["datasets"] + 1 / 1000))
    return cells.assign(
        differs=np.where(is_null, np.where(cells["test"].isin(list("SQCM")), off_level, apart), off_paper)
    )


def markdown(cells):
    lines = []
    for model, table in cells.groupby("model"):
        lines += [
            f"### Model {model}",
            "",
            "| n | p | " + " | ".join(METHODS) + " |",
            "|---" * (2 + len(METHODS)) + "|",
        ]
        for (n, p), rows in table.set_index("test").groupby(["n", "p"]):
            lines.append(f"| {n} | {p} | " + " | ".join(_cell(rows.loc[name]) for name in METHODS) + " |")
        lines.append("")
    return "\n".join(lines)


def _cell(row):
    text = f"{row['rate']:.3f}" + ("" if np.isnan(row["paper"]) else f" ({row['paper']:.3f})")
    return f"**{text}**" if row["differs"] else text
