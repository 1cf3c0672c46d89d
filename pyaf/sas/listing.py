"""What the macros return: their tables, and a listing to print."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import pandas as pd

from pyaf.data.frame import Dropped
from pyaf.errors import suggest


class _Listing:
    """`output["PAF"]` is `output.paf`."""

    def tables(self) -> dict[str, pd.DataFrame]:
        return {name: value for name, value in vars(self).items() if isinstance(value, pd.DataFrame)}

    def __getitem__(self, name: str) -> pd.DataFrame:
        tables = self.tables()
        if str(name).lower() not in tables:
            raise KeyError(f"There is no table {name!r}. {suggest(name, tables, 'tables')}")
        return tables[name.lower()]


def _page(title: str, facts: Mapping[str, str], sections: Sequence[str], notes: Sequence[str]) -> str:
    width = max(map(len, facts)) + 2
    head = "\n".join(f"{name + ':':<{width}}{value}" for name, value in facts.items())
    return "\n\n".join([title, head, *sections, *(textwrap.fill(f"Note: {text}", 100) for text in notes)])


def _section(title: str, table: pd.DataFrame) -> str:
    text = table.to_string(index=False, float_format="{:.4f}".format, na_rep=".")
    return f"{title}\n{text}"


@dataclass(frozen=True, repr=False, eq=False)
class PAFOutput(_Listing):
    """The tables of PAF_M or PAF_D.

    `paf` has, for everybody and for each subgroup, a row for each interval and for each period from time 0.
    `se_log` is the standard error of log(1 - PAF). `differences` compares each pair of subgroups.
    """

    macro: str
    hazard_ratios: pd.DataFrame
    paf: pd.DataFrame
    differences: pd.DataFrame
    n: int
    events: Mapping[str, int]
    dropped: Dropped
    modification: str
    population: str
    level: float
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        facts = {
            "Subjects": f"{self.n:,}",
            "Events": ", ".join(f"{name} {count:,}" for name, count in self.events.items()),
            "Rows dropped": str(self.dropped),
            "Modification": self.modification,
            "Averaged over": self.population,
            "Limits": f"{100 * self.level:g}%, from log(1 - PAF), with the covariates fixed",
        }
        sections = [
            _section(f"Hazard ratios for {name}", table.drop(columns="hazard"))
            for name, table in self.hazard_ratios.groupby("hazard", sort=False)
        ]
        for name, table in self.paf.groupby("group", sort=False):
            shown = table[["kind", "interval", "paf", "se", "lower", "upper"]]
            sections.append(_section(f"PAF, {name} (n = {table.n.iloc[0]:,})", shown))
        for name, table in self.differences.groupby("contrast", sort=False):
            sections.append(_section(f"Difference, {name}", table.drop(columns="contrast")))
        return _page(self.macro, facts, sections, self.notes)


@dataclass(frozen=True, repr=False, eq=False)
class PAROutput(_Listing):
    """The results of %par.

    `estimates` has a row for the "full" or "partial" PAR, and `outdat` is the macro's one-row table, also found
    under `outdat_name`. `used` is the share of pdata without missing values.
    """

    estimates: pd.DataFrame
    outdat: pd.DataFrame
    outdat_name: str | None
    prevalence_option: str
    modvar: tuple[str, ...]
    fixedvar: tuple[str, ...]
    used: float
    low_risks: pd.DataFrame
    level: float
    notes: tuple[str, ...]

    def tables(self) -> dict[str, pd.DataFrame]:
        return super().tables() | ({} if self.outdat_name is None else {self.outdat_name.lower(): self.outdat})

    def __repr__(self) -> str:
        facts = {
            "Prevalence option": self.prevalence_option,
            "Modifiable": " ".join(self.modvar) or "(none listed)",
            "Fixed": " ".join(self.fixedvar) or "(none listed)",
            "Data used": f"{100 * self.used:.1f}%",
        }
        lines = [
            f"{kind.title()} PAR ({100 * self.level:g}% CI): {row.par:.3f} ({row.lower:.3f}, {row.upper:.3f})"
            for kind, row in self.estimates.iterrows()
        ]
        return _page("%par", facts, ["\n".join(lines)], self.notes)
