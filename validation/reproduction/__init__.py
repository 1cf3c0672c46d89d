"""The published simulation studies at full size, as stored, and the tables of docs/reproduction.md."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from pyaf.simulation.studies import load_study
from validation.figures import FOLDER
from validation.reproduction.findings import findings

STUDIES = ("gassama2017", "gassama2016")
DOCS = Path(__file__).parents[2] / "docs"
PAGE = DOCS / "reproduction.md"


def read(name, what):
    return pd.read_csv(FOLDER / "reproduction" / f"{name}_{what}.csv", dtype={"table": str})


def stored_figures():
    return pd.concat([read(name, "figures") for name in STUDIES], ignore_index=True)


def markdown(header, rows):
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in [header, ["---"] * len(header), *rows])


def _verdicts():
    rows, gaps = [], []
    for name in STUDIES:
        cells = read(name, "cells")
        counts = [f"{(cells['verdict'] == verdict).sum():,}" for verdict in ("agrees", "differs", "misprint")]
        tables, run = load_study(name).tables, set(cells["table"])
        rows.append([f"`{name}`", f"{len(run)} of {len(tables)}", *counts])
        if missing := [table for table in tables if table not in run]:
            gaps.append(f"Not run at this size in `{name}`: Tables {', '.join(missing)}.")
    header = ["Study", "Tables run", "Cells within tolerance", "Outside it", "Misprints"]
    return "\n\n".join([markdown(header, rows), *gaps])


def _differences():
    rows = [
        [c.table, c.row, c.statistic, f"{c.published:.4f}", f"{c.ours:.4f}", f"{c.tolerance:.4f}"]
        for name in STUDIES
        for c in read(name, "cells").query("verdict == 'differs'").itertuples()
    ]
    return markdown(["Table", "Row", "Statistic", "Published", "pyaf", "Tolerance"], rows) if rows else "None."


def _span(low, high):
    if np.isinf(high):
        return f"at least {low:g}"
    return f"{low:.3g}" if low == high else f"{low:.3g} to {high:.3g}"


def _findings():
    rows = [
        [f.finding, f.quantity, _span(f.smallest, f.largest), _span(f.least, f.most), "yes" if f.holds else "**no**"]
        for f in findings(stored_figures()).itertuples()
    ]
    return markdown(["Finding", "Quantity", "pyaf", "Required", "Holds"], rows)


def _article():
    parts, marks = [], {"agrees": "", "differs": " **differs**", "misprint": " *misprint*"}
    for table, cells in read("gassama2017", "cells").groupby("table"):
        rows = [
            [
                row,
                *(
                    f"{c.ours:.{places}f} ({c.published:.{places}f}){marks[c.verdict]}"
                    for c, places in zip(part.itertuples(), (3, 4, 4, 4, 3), strict=True)
                ),
            ]
            for row, part in cells.groupby("row", sort=False)
        ]
        body = markdown(["Row", "True", "Bias", "SEE", "SSD", "CP"], rows)
        parts.append(f"<details><summary>Table {table}</summary>\n\n{body}\n\n</details>")
    return "\n\n".join(parts)


def page():
    """The page, with what lies between each pair of markers written from the stored figures."""
    writers = {"verdicts": _verdicts, "differences": _differences, "findings": _findings, "article": _article}
    return re.sub(
        r"(<!-- stored (\w+) -->\n).*?(<!-- end -->)",
        lambda found: f"{found[1]}\n{writers[found[2]]()}\n\n{found[3]}",
        PAGE.read_text(encoding="utf-8"),
        flags=re.S,
    )


def write_page():
    PAGE.write_text(page(), encoding="utf-8")
