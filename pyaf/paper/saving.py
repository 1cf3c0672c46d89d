"""A paper's tables as files, in the format of the name's ending."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

from pyaf.errors import OptionError
from pyaf.paper.formats.excel import as_workbook
from pyaf.paper.formats.latex import as_latex
from pyaf.paper.formats.plain import as_markdown, as_plain_text
from pyaf.paper.formats.web import as_page
from pyaf.paper.formats.word import as_word
from pyaf.report.files import PLOT_FORMATS, check_target, write_whole
from pyaf.report.saving import as_csv, as_json

TABLE_FORMATS = (".docx", ".xlsx", ".tex", ".html", ".md", ".txt", ".csv", ".json")


def save(table: Any, target: Any, overwrite: bool) -> None:
    """`table` has `document`, `to_frame` and `to_dict`, and perhaps `plot`."""
    has_plot = hasattr(table, "plot")
    formats = (*TABLE_FORMATS, *PLOT_FORMATS) if has_plot else TABLE_FORMATS
    if not isinstance(target, str | os.PathLike):
        raise OptionError(f"Give the name of a file that ends in {' or '.join(formats)}, not {target!r}.")
    check_target(target, formats, overwrite)
    suffix = Path(target).suffix.lower()
    if suffix in PLOT_FORMATS:
        from pyaf.paper.forest import resolution

        figure = table.plot()
        write_whole(target, lambda path: figure.savefig(path, dpi=resolution(figure)))
        return
    writers = {
        ".docx": lambda: as_word(table.document()),
        ".xlsx": lambda: as_workbook(table.document(), table.to_frame()),
        ".tex": lambda: as_latex(table.document()).encode(),
        ".html": lambda: as_page(table.document(), table.plot() if has_plot else None).encode(),
        ".md": lambda: as_markdown(table.document()).encode(),
        ".txt": lambda: as_plain_text(table.document()).encode(),
        ".csv": lambda: as_csv(table).encode(),
        ".json": lambda: as_json(table).encode(),
    }
    write_whole(target, lambda path: path.write_bytes(writers[suffix]()))


def plain(value: Any) -> Any:
    """As JSON gives it back: with lists for tuples."""
    return json.loads(json.dumps(value))
