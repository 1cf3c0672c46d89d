"""Find the column names in the first rows of cells: below any title, and perhaps on several rows."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise, zip_longest
from statistics import median

from pyaf.data.files.cells import MISSING
from pyaf.data.files.settings import Settings, keyword
from pyaf.errors import DataError, OptionError

SAMPLE_ROWS, FEWEST_ROWS = 200, 40  # the rows that are looked at; the second in a wide table
_FIGURE = re.compile(r"[-+]?(?:\d+(?:[.,]\d+)?|[.,]\d+)(?:[eE][-+]?\d+)?|\d{1,4}[-/.]\d\d?[-/.]\d{1,4}")


def figures(row: Sequence[str]) -> int:
    """How many cells are numbers or dates."""
    return sum(bool(_FIGURE.fullmatch(cell.strip())) for cell in row)


def find(rows: Sequence[Sequence[str]], name: str, settings: Settings) -> tuple[int, list[str]]:
    """The position of the last row of the header, and the column names."""
    first = last = _main_row(rows, name, settings)
    if any(map(figures, rows[last + 1 :])):  # in a table of words alone, data look like a header
        while settings.header_row is None and last + 2 < len(rows) and _is_heading(rows[last], rows[last + 1]):
            last += 1
        while first > 0 and _is_heading(rows[first - 1], rows[first]):
            first -= 1
    if first == last:
        return last, list(rows[last])
    return last, _joined(rows[first : last + 1])


def _is_heading(upper: Sequence[str], lower: Sequence[str]) -> bool:
    """Whether `upper` has a cell that was merged across several names of `lower`, and so is followed by blanks.

    A cell that was merged down leaves a blank in the lower row. Without one, `upper` can also be a title.
    """
    if figures(upper) or figures(lower) or any(cell.strip() and re.fullmatch(MISSING, cell.strip()) for cell in lower):
        return False
    filled = [(bool(a.strip()), bool(b.strip())) for a, b in zip_longest(upper, lower, fillvalue="")]
    across = ((True, True), (False, True)) in pairwise(filled)
    names = [cell.strip() for cell in lower if cell.strip()]
    needed = (True, False) in filled or len(set(names)) < len(names)
    return across and needed and sum(above for above, _ in filled) > 1


def _joined(rows: Sequence[Sequence[str]]) -> list[str]:
    """Each column's lowest cell. A name that occurs under several headings gets its heading in front."""
    names, headings, heading = [], [], ""
    for column in zip_longest(*rows, fillvalue=""):
        cells = [cell.strip() for cell in column if cell.strip()]
        if column[0].strip() or len(cells) > 1:
            heading = cells[-2] if len(cells) > 1 else ""
        names.append(cells[-1] if cells else "")
        headings.append(heading)
    repeats = Counter(filter(None, names))
    return [
        f"{above} {name}".strip() if repeats[name] > 1 else name for above, name in zip(headings, names, strict=True)
    ]


def _main_row(rows: Sequence[Sequence[str]], name: str, settings: Settings) -> int:
    """The position of the column names: the fullest of the rows above the first that looks like data."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    if settings.header_row is not None:
        if not any(filled[settings.header_row - 1 : settings.header_row]):
            raise OptionError(f"Row {settings.header_row} of {name} is empty, so it cannot hold the column names.")
        return settings.header_row - 1
    numeric = [figures(row) for row in rows]
    wide = [i for i, count in enumerate(filled) if count > 1]
    if wide:
        usual, usual_figures = (median(counts[i] for i in wide) for counts in (filled, numeric))
        wide = [i for i in wide if filled[i] >= usual / 2]
        if not usual_figures:  # all text; a header can lack a name only for the row names
            return next(i for i in wide if filled[i] >= usual - 1)
        first = next((i for i in wide if numeric[i] >= usual_figures / 2), len(rows))
        if above := [i for i in wide if i < first]:
            best = max(above, key=lambda i: (filled[i], not rows[i][0].startswith("#")))
            # A header that leaves the row names unnamed is one cell short of a data row without figures.
            return next(i for i in above if i == best or (filled[i] == filled[best] - 1 and _unnamed_first(rows, i)))
    raise DataError(
        f"Found no row of column names above the data in {name}. Add one, or give its number with "
        f"{keyword('header_row', 'N')}."
    )


def _unnamed_first(rows: Sequence[Sequence[str]], i: int) -> bool:
    return not rows[i][0].strip() and bool(rows[i + 1]) and bool(rows[i + 1][0].strip())
