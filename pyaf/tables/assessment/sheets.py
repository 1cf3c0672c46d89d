"""One input table: its columns under their standard names, its numbers, and messages that name its rows."""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable, Collection, Sequence
from typing import NoReturn

import numpy as np
import pandas as pd

from pyaf.data.columns import Unread
from pyaf.errors import DataError, flag, is_number, listing, note
from pyaf.numerics.arrays import Floats, Ints, Mask
from pyaf.runner.held_warnings import held_warnings
from pyaf.tables.assessment.figures import Figure, read_figure
from pyaf.tables.assessment.labels import EVERYBODY, Labels, is_age, key
from pyaf.tables.assessment.parameters import Loadings

_LIMITS = ["lower", "upper", "ci"]
COLUMNS = {
    "exposure": [
        *["factor", "level", "prevalence", "sample_size", "se", *_LIMITS, "dose", "scenario_prevalence"],
        *["mean", "sd", "distribution"],
    ],
    "risks": [
        *["factor", "outcome", "level", "relative_risk", "odds_ratio", "fraction", *_LIMITS, "id"],
        *["per", "dose", "shape", "direction", "minimum", "minimum_lower", "minimum_upper", "maximum"],
        *["crude", "crude_lower", "crude_upper", "crude_correlation", "unexposed_risk", "overall_risk"],
        *["study_cases", "study_size", "study_design"],
    ],
    "burden": ["outcome", "unit", "count", *_LIMITS, "cases", "deaths", "dalys"],
    "mediation": ["factor", "mediator", "outcome", "share"],
    "communality": ["factor", "communality"],
}
REMARKS = frozenset(["source", "sources", "note", "notes", "comment", "comments", "citation", "reference"])
_OTHER_NAMES = {
    "factor": ["risk_factor"],
    "outcome": ["disease", "cause"],
    "level": ["category"],
    "sample_size": ["n"],
    "relative_risk": ["rr", "risk_ratio", "rate_ratio", "hazard_ratio", "hr"],
    "odds_ratio": ["or"],
    "fraction": ["paf"],
    "lower": ["lcl", "lci", "lower_ci", "ci_lower", "lower_limit", "rr_lower", "prevalence_lower", "count_lower"],
    "upper": ["ucl", "uci", "upper_ci", "ci_upper", "upper_limit", "rr_upper", "prevalence_upper", "count_upper"],
}
_SHARES = ("prevalence", "scenario_prevalence", "fraction", "share", "communality", "unexposed_risk", "overall_risk")
_WORDS = ("factor", "outcome", "level", "unit", "id", "distribution", "shape", "direction", "study_design", "mediator")
_PERCENT = re.compile(r"_?(?:in_)?(?:%|percent|pct)$")
_STATED_LEVEL = re.compile(r"(\d\d) ?%? ?(?=ci\b)")


def standard_name(column: object) -> str:
    """'Relative risk (95% CI)' is relative_risk, and 'Prevalence (%)' is prevalence_%."""
    text = _STATED_LEVEL.sub("", key(column).replace("_", " "))
    text = re.sub(r"(?<=\w) ?[(\[]ci[)\]]$", "", text)
    return re.sub(r"[^\w%]+", "_", text).strip("_")


class Sheet:
    """`kind` is a key of `COLUMNS`. Rows keep the number that they had in the user's table, counting from 1.

    `loadings` are those of the rows whose uncertainty came with a full covariance.
    """

    def __init__(
        self, kind: str, frame: pd.DataFrame, decimal: str | None = None, loadings: Loadings | None = None
    ) -> None:
        self.kind, self.decimal, self.loadings = kind, decimal, loadings
        self.written: dict[str, str] = {}
        self.in_percent: set[str] = set()
        self.stated_levels = {int(n) / 100 for column in frame for n in _STATED_LEVEL.findall(key(column))}
        self.frame = frame.set_axis([self._name(column) for column in frame], axis=1).reset_index(drop=True)
        self.strata: list[str] = []
        self._labels: dict[str, Labels] = {}
        self._figures: dict[str, Floats] = {}
        if not len(frame):
            raise DataError(f"The {kind} table has no rows.")

    def _name(self, column: object) -> str:
        name, known = standard_name(column), COLUMNS[self.kind]
        bare = _PERCENT.sub("", name)
        bare = next((usual for usual, others in _OTHER_NAMES.items() if bare in others and usual in known), bare)
        if bare in known:
            if _PERCENT.search(name):
                self.in_percent.add(bare)
            name = bare
        if name in self.written:
            raise DataError(
                f"The columns {self.written[name]!r} and {str(column)!r} of the {self.kind} table both mean "
                f"{name!r}. Keep one."
            )
        self.written[name] = str(column)
        return name

    def __len__(self) -> int:
        return len(self.frame)

    def __contains__(self, column: str) -> bool:
        return column in self.frame

    @property
    def number(self) -> Ints:
        return self.frame.index.to_numpy() + 1

    @property
    def other_columns(self) -> list[str]:
        return [name for name in self.frame if name not in COLUMNS[self.kind] and name not in REMARKS]

    @classmethod
    def stacked(cls, parts: Sequence[Sheet], loadings: Loadings | None) -> Sheet:
        """One table from several, with the rows numbered through. Each keeps its own way of writing numbers."""
        with held_warnings():  # pandas warns about the types of empty columns
            sheet = cls(parts[0].kind, pd.concat([part.frame for part in parts]), loadings=loadings)
        for column in (name for name in COLUMNS[sheet.kind] if name in sheet and name not in _WORDS):
            sheet._figures[column] = np.hstack([part._read(column) for part in parts])
        sheet.stated_levels = set().union(*(part.stated_levels for part in parts))
        return sheet

    def require(self, *choices: str) -> None:
        if not any(column in self for column in choices):
            wanted = " or ".join(map(repr, choices))
            raise DataError(
                f"The {self.kind} table needs a column named {wanted}. It has {listing(self.written.values())}."
            )

    def set_strata(self, strata: Sequence[str]) -> None:
        """Put the rows in the order of their keys, so that the user's order has no effect on any figure."""
        self.strata = list(strata)
        # Neighbouring cells of the burden then share their exposures, and so need few parameters between them.
        columns = [name for name in ("factor", *strata, "outcome", "unit", "level") if name in self]
        doses = [self.numbers("dose")] if "dose" in COLUMNS[self.kind] else [np.zeros(len(self))]
        order = np.lexsort([*doses, *(self.labels(name).codes for name in reversed(columns))])
        self.frame = self.frame.iloc[order]
        self._labels = {name: labels.take(order) for name, labels in self._labels.items()}
        self._figures = {name: figures[:, order] for name, figures in self._figures.items()}
        self._report_unused()

    def _report_unused(self) -> None:
        unused = [name for name in self.other_columns if name not in self.strata]
        for name in unused:
            if advice := self._if_meant_to_count(name):
                message = f"The column {self.written[name]!r} of the {self.kind} table is not used. {advice}"
                flag("unused-column", message, [self.written[name]])
        if unused:
            note(f"Not used from the {self.kind} table: {listing(self.written[name] for name in unused)}.")

    def _if_meant_to_count(self, column: str) -> str | None:
        """Advice on an unused column that looks like more than a remark."""
        if self.frame[column].isna().all():
            return None
        words = column.split("_")
        if self.kind != "burden" and (is_age(column) or column in ("sex", "gender")):
            advice = "Its rows then apply to everybody. If they should not, make it a stratum of the burden table too."
            return advice if set(self.labels(column).keys) - EVERYBODY else None
        if self.kind != "exposure" and {"se", "sd", "variance"} & set(words):
            return "Give the uncertainty as the limits 'lower' and 'upper'."
        absent = [name for name in [*COLUMNS[self.kind], *self.strata] if name not in self]
        meant = difflib.get_close_matches(column, [name for name in absent if len(name) > 2], 1, 0.75)
        meant += [name for name in absent if name in words and name != "id"]
        return f"If it is {meant[0]!r}, give it that name." if meant else None

    def labels(self, column: str, default: str | None = None) -> Labels:
        """The names in a column. Without the column, every row has the `default`, or is blank."""
        if column not in self:
            names = [] if default is None else [default]
            return Labels(np.full(len(self), len(names) - 1, np.int32), [key(name) for name in names], names)
        if column not in self._labels:
            self._labels[column] = Labels.of(self.frame[column], column)
        return self._labels[column]

    def names(self, column: str, default: str) -> Labels:
        """As `labels`, where no cell may be blank."""
        labels = self.labels(column, default)
        self.refuse(labels.codes < 0, f"has no {column}. Fill in every row, also below a merged cell.")
        return labels

    def choices(self, column: str, choices: Collection[str]) -> np.ndarray:
        """Each row's choice, or "". Hyphens and spaces do not matter."""
        labels, plain = self.labels(column), {choice.replace("-", ""): choice for choice in choices}
        found = np.array([*(plain.get(re.sub("[-_ ]", "", name), "?") for name in labels.keys), ""])[labels.codes]
        self.refuse(found == "?", lambda k: f"has the {column} {labels.at(k)!r}. Write one of {listing(choices)}.")
        return found

    def numbers(self, column: str) -> Floats:
        """A column of plain numbers, with NaN for a blank."""
        value, lower, *_ = self._read(column)
        self.refuse(~np.isnan(lower), f"has a range as its {column}. Give one number.")
        return value

    def with_limits(self, column: str, prefix: str = "") -> tuple[Floats, Floats, Floats]:
        """Estimates, and limits from the same cell, from two columns, or from the column `ci`."""
        value, *own = self._read(column)[:3]
        given = ~np.isnan(value)
        self.refuse(~given & ~np.isnan(own[0]), f"has limits but no {column}. Write as in 1.5 (1.2-1.9).")
        apart = [self.numbers(prefix + "lower"), self.numbers(prefix + "upper")]
        self.refuse(given & (np.isnan(apart[0]) != np.isnan(apart[1])), "has only one limit. Give both, or neither.")
        ways = [own, apart]
        if not prefix:
            alone, *together = self._read("ci")[:3]
            self.refuse(~np.isnan(alone) & (alone != 1), "has one number as its ci. Write as in 1.2-1.9.")
            ways.append(together)
        twice = np.sum([~np.isnan(way[0]) for way in ways], axis=0) > 1
        self.refuse(given & twice, "gives its limits in two ways. Keep one.")
        lower, upper = np.where(given, np.fmax.reduce(np.array(ways)), np.nan)
        # Beside a percentage, limits without the sign are percentages too if only so they lie around it.
        unmarked = self.percentages(column) & (lower / 100 <= value) & (value <= upper / 100)
        lower, upper = np.where(unmarked, [lower / 100, upper / 100], [lower, upper])
        self.refuse(lower > upper, lambda k: f"has the limits {lower[k]:g} and {upper[k]:g}. Put the lower first.")
        self.refuse(
            (lower > value) | (upper < value),
            lambda k: f"has the {column} {value[k]:g}, which is not between its limits {lower[k]:g} and {upper[k]:g}.",
        )
        return value, lower, upper

    def shares(self, column: str) -> Floats:
        values = self.numbers(column)
        self.check_shares(column, values)
        return values

    def check_shares(self, column: str, values: Floats) -> None:
        self.refuse(
            (values < 0) | (values > 1),
            lambda k: (
                f"has {values[k]:g} as its {column}, which must be from 0 to 1. For a percentage write 0.3 or "
                f"30%, or name the column '{column} (%)'."
            ),
        )

    def percentages(self, column: str) -> Mask:
        """The rows in which a column is written as a percentage."""
        return self._read(column)[3] > 0

    def _read(self, column: str) -> Floats:
        """The fields of `Figure`, a row for each."""
        if column not in self._figures:
            figures = np.tile(np.array(Figure(), float)[:, None], len(self))
            if column in self and self.frame[column].dtype.kind in "iuf":
                figures[0] = self.frame[column].to_numpy(float, na_value=np.nan)
            elif column in self:
                codes, cells = pd.factorize(self.frame[column])
                distinct = [self._figure(cell, column, codes, k) for k, cell in enumerate(cells)]
                figures = np.array([*distinct, Figure()], float)[codes].T
            self.refuse(np.isinf(figures[0]) & (column != "maximum"), f"has an infinite {column}. Give a number.")
            self._scale_percentages(column, figures)
            self.stated_levels |= set(np.unique(figures[4][~np.isnan(figures[4])]))
            self._figures[column] = figures
        return self._figures[column]

    def _figure(self, cell: object, column: str, codes: Ints, code: int) -> Figure:
        if is_number(cell):
            return Figure(float(cell))  # type: ignore[arg-type]
        if isinstance(cell, Unread) and re.fullmatch(r"[0-9.,]+", cell):
            raise DataError(f"The {self.kind} table cannot be read. {cell.problem}")
        try:
            figure = read_figure(str(cell), self.decimal, self.kind == "burden" or column.endswith(("size", "cases")))
        except ValueError as error:
            self.fail(codes == code, f"has {str(cell)!r} as its {column}. {error}")
        return figure

    def _scale_percentages(self, column: str, figures: Floats) -> None:
        if column in self.in_percent:
            figures[3] = 1
        marked = figures[3] > 0
        if not marked.any():
            return
        if column not in (*_SHARES, *_LIMITS, "se"):
            self.fail(marked, f"has a percentage as its {column}. Give a plain number.")
        if column in _SHARES:
            bare = ~marked & (figures[0] > 0)
            self.refuse(bare, f"has no % in its {column}, but other rows have. Write them all in one way.")
        figures[:3, marked] /= 100

    def describe(self, row: int) -> str:
        """'row 3 of the exposure table (smoking, current, 15-19)'."""
        columns = [name for name in ("factor", "outcome", "level", *self.strata) if name in self]
        names = ", ".join(filter(None, (self.labels(name).at(row) for name in columns)))
        return f"row {self.number[row]} of the {self.kind} table" + (f" ({names})" if names else "")

    def refuse(self, faulty: Mask, problem: str | Callable[[int], str], rows: Ints | None = None) -> None:
        """Stop if any row is `faulty`. If that speaks only of some `rows`, `problem` gets a position among them."""
        if faulty.any():
            self.fail(faulty, problem, rows)

    def fail(self, faulty: Mask, problem: str | Callable[[int], str], rows: Ints | None = None) -> NoReturn:
        raise DataError(self.sentence(faulty, problem, rows))

    def sentence(self, faulty: Mask, problem: str | Callable[[int], str], rows: Ints | None = None) -> str:
        """The `problem` of the first faulty row, and the numbers of the others."""
        rows = np.arange(len(self)) if rows is None else rows
        positions = np.flatnonzero(faulty)
        first = positions[self.number[rows[positions]].argmin()]
        text = f"{self.describe(rows[first])} {problem if isinstance(problem, str) else problem(first)}"
        others = np.unique(self.number[rows[positions]])[1:]
        if len(others):
            more = f" and {len(others) - 5:,} more" if len(others) > 5 else ""
            text += f" See also {'row' if len(others) == 1 else 'rows'} {', '.join(map(str, others[:5]))}{more}."
        return text[0].upper() + text[1:]

    def clash(self, first: int, second: int, what: str) -> NoReturn:
        """Two rows speak of the same thing. A column that tells them apart may be a stratum that was not named."""
        first, second = sorted((first, second), key=self.number.__getitem__)
        differ = [name for name in self.other_columns if self.labels(name).at(first) != self.labels(name).at(second)]
        advice = "Keep one. A blank stratum means all its values."
        if unnamed := [self.written[name] for name in differ if name not in self.strata]:
            advice = f"They differ in {listing(unnamed)}: name it among the strata, under one name in all the tables."
        raise DataError(f"Both {self.describe(first)} and {self.describe(second)} give {what}. {advice}")
