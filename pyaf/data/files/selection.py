"""Which of a file's columns are read."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from fnmatch import fnmatchcase

from pyaf.data.columns import clean_name
from pyaf.data.formula.syntax import names_in, parse
from pyaf.data.usual_names import usual_meaning
from pyaf.errors import DataError, FormulaError, OptionError, suggest

# Without the columns that mice, SAS, SPSS and Stata add to them, stacked imputations would pass for one large study.
_ALWAYS = (".imp", "_imputation_", "imputation_", "_mi_m", "_mi_id", "_mj")


class Mentioned(tuple[str, ...]):
    """Names that may be columns. `read` passes over those that the file lacks, and the analysis reports them."""


def columns_needed(texts: Iterable[str | None]) -> Mentioned | None:
    """The `columns` to read for some formulas, conditions and column names; None if a dot stands for all of them."""
    names: list[str] = []
    for text in filter(None, texts):
        try:
            inside = list(names_in(parse(text)))
        except FormulaError:  # a name with spaces, or a mistake that the analysis will explain
            inside = []
        if "." in inside:
            return None
        names += [text, *inside]
    return Mentioned(dict.fromkeys(names))


@dataclass(frozen=True)
class Selection:
    """`wanted` is None for every column. `offered` collects the names of all that the file has."""

    wanted: tuple[str, ...] | None = None
    offered: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, columns: object) -> Selection:
        if columns is None or isinstance(columns, Mentioned):
            return cls(columns)
        names = tuple(columns) if isinstance(columns, Iterable) and not isinstance(columns, str) else (columns,)
        if not names or not all(isinstance(name, str) for name in names):
            raise OptionError('columns must be the names of one or more columns, as in ["time", "status", "age"].')
        return cls(names)

    def among(self, titles: Iterable[str], source: str) -> set[str]:
        """The titles to read, of all that a file has."""
        names = {title: clean_name(title) for title in titles}
        self.offered[:] = filter(None, names.values())
        if self.wanted is None:
            return set(names)
        wanted = set(self.wanted)
        if not isinstance(self.wanted, Mentioned):
            for name in self.wanted:
                if name not in self.offered and name not in (".imp", ".id"):  # a mids object gets these later
                    raise DataError(f"{source} has no column {name!r}. {suggest(name, self.offered, 'columns')}")
        else:  # replicate weights can be named by a pattern
            patterns = [text for text in wanted if not set("*?[").isdisjoint(text)]
            wanted |= {name for pattern in patterns for name in self.offered if fnmatchcase(name, pattern)}
        if isinstance(self.wanted, Mentioned):  # the checks look at columns such as id, which no flag names
            wanted |= {name for name in self.offered if usual_meaning(name) is not None}
        chosen = {title for title, name in names.items() if name in wanted or name.casefold() in _ALWAYS}
        return chosen or set([title for title in names if names[title]][:1])  # the rows remain, for the message
