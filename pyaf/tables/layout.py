"""Read a table of counts from the user's arguments, and refuse one that gives no answer."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyaf.errors import DataError, OptionError, flag, listing, note, suggest
from pyaf.numerics.arrays import Floats, Mask
from pyaf.tables.common import amounts
from pyaf.tables.strata import Design, Strata, cross_products

FEW = 5
_DESIGNS: dict[str, Design] = {
    "totals": "cohort",
    "noncases": "cohort",
    "controls": "case-control",
    "person_time": "person-time",
}
BASES = {"cohort": "subjects", "case-control": "controls", "person-time": "person-time"}


@dataclass(frozen=True)
class Counts:
    """`cases` and `base` are shaped (strata, levels), with the unexposed last; `levels` names the others."""

    design: Design
    cases: Floats
    base: Floats
    strata: list[str]
    levels: list[str]

    def pooled(self) -> Strata:
        """All exposed levels as one."""
        a, base1 = self.cases[:, :-1].sum(axis=1), self.base[:, :-1].sum(axis=1)
        return Strata(self.design, a, self.cases[:, -1], base1, self.base[:, -1])

    def where(self, flagged: Mask) -> str:
        names = [name for name, flag in zip(self.strata, flagged, strict=True) if flag]
        return f"{'stratum' if len(names) == 1 else 'strata'} {listing(names, 5)}"


def read_counts(cases: Any, bases: Mapping[str, Any], reference: Any) -> Counts:
    given = [name for name, value in bases.items() if value is not None]
    if len(given) != 1:
        raise OptionError(
            "With the cases give exactly one of totals or noncases (a cohort or cross-sectional study), controls "
            "(a case-control study) or person_time."
        )
    name = given[0]
    cases, base, strata, levels = _aligned(cases, bases[name], name, reference)
    cases, base = np.atleast_2d(amounts("cases", cases)), np.atleast_2d(amounts(name, base))
    if cases.shape != base.shape or cases.ndim != 2 or cases.shape[1] < 2:
        shapes = [" x ".join(map(str, values.shape)) for values in (cases, base)]
        raise DataError(
            f"cases is {shapes[0]} and {name} is {shapes[1]}. Both need one row for each stratum, holding the "
            "exposed and then the unexposed. Write numbers without thousands separators."
        )
    for option, values in {"cases": cases, name: base}.items():
        if option != "person_time" and (values % 1).any():
            raise DataError(
                f"{option} holds {values[values % 1 > 0][0]:g}, but counts are whole numbers. For shares use "
                "levin or miettinen, and for weighted data attributable_fraction."
            )
    counts = Counts(
        _DESIGNS[name],
        cases,
        base + cases if name == "noncases" else base,
        strata or [str(j + 1) for j in range(len(cases))],
        levels or [f"level {s + 1}" for s in range(cases.shape[1] - 1)],
    )
    if name == "totals" and (cases > base).any():
        raise DataError(
            f"There are more cases than subjects in {counts.where((cases > base).any(axis=1))}. The totals include "
            "the cases."
        )
    if name == "person_time" and (timeless := (cases > 0) & (base == 0)).any():
        raise DataError(f"There are cases without person-time in {counts.where(timeless.any(axis=1))}. Check both.")
    return counts


def _aligned(cases: Any, base: Any, name: str, reference: Any) -> tuple[Any, Any, list[str], list[str]]:
    """Labelled input is matched by label and must name its reference: a crosstab puts the unexposed first."""
    labelled = [isinstance(given, Mapping | pd.Series | pd.DataFrame) for given in (cases, base)]
    if not any(labelled) and reference is None:
        return cases, base, [], []
    if not all(labelled):
        raise OptionError(
            f"Give both cases and {name} with labels (dicts, Series or data frames) and name the unexposed level "
            "with reference=, or both as plain lists with the unexposed last."
        )
    first, second = _as_frame(cases, "cases"), _as_frame(base, name)
    for kind, ours, theirs in (("levels", first.columns, second.columns), ("strata", first.index, second.index)):
        if set(ours) != set(theirs) or ours.has_duplicates or theirs.has_duplicates:
            raise DataError(
                f"cases has the {kind} {listing(ours)} and {name} has {listing(theirs)}. Give each once in both."
            )
    if reference not in list(first.columns):
        hint = suggest(reference, map(str, first.columns), "levels")
        raise OptionError(f"Name the unexposed level with reference=, which is now {reference!r}. {hint}")
    exposed = [level for level in first.columns if level != reference]
    order = [*exposed, reference]
    return first.loc[:, order], second.loc[first.index, order], list(map(str, first.index)), list(map(str, exposed))


def _as_frame(given: Any, name: str) -> pd.DataFrame:
    if isinstance(given, pd.DataFrame):
        return given
    try:
        frame = pd.DataFrame({k: v if isinstance(v, Mapping) or np.ndim(v) else [v] for k, v in given.items()})
    except (TypeError, ValueError):
        raise DataError(f"{name} must give each level the same number of strata.") from None
    if frame.shape[1] != len(given):
        raise DataError(f"{name} has a level more than once. Give a data frame with one row for each stratum.")
    return frame.rename(index=lambda j: j + 1) if isinstance(frame.index, pd.RangeIndex) else frame


def check_margins(strata: Strata) -> None:
    """No continuity correction is made, so an empty margin has no interval."""
    base = BASES[strata.design]
    margins = {
        f"{base} among the unexposed": strata.base0.sum(),
        f"{base} among the exposed": strata.base1.sum(),
        "cases among the unexposed": strata.b.sum(),
        "cases among the exposed": strata.a.sum(),
    }
    for name, count in margins.items():
        if count == 0:
            raise DataError(
                f"The table has no {name}, so the relative risk is 0, infinite or undefined and the fraction has no "
                "standard error. Check the counts, or compare wider exposure groups."
            )
    if strata.design == "cohort":
        sides = {"exposed": strata.base1 - strata.a, "unexposed": strata.base0 - strata.b}
        margins |= {f"non-cases among the {side}": cells.sum() for side, cells in sides.items()}
    for name, count in margins.items():
        if count < FEW and not name.startswith("person-time"):
            flag("sparse-table", f"The number of {name} is {count:g}; with under {FEW} the interval is unreliable.")


def check_weighted_sum(counts: Counts) -> None:
    """Each stratum must stand on its own."""
    strata, base = counts.pooled(), BASES[counts.design]
    way_out = "Merge strata, or use method='mantel-haenszel'."
    if (empty := (strata.base0 == 0) & (strata.a + strata.b + strata.base1 > 0)).any():
        raise DataError(f"The table has no {base} among the unexposed in {counts.where(empty)}. {way_out}")
    if len(strata.a) == 1:
        return
    if not strata.b @ strata.base1:
        raise DataError(f"No stratum has both unexposed cases and exposed {base}. Merge strata.")
    if (whole := (strata.b == 0) & (strata.a > 0)).any():
        flag(
            "sparse-table",
            f"No case is unexposed in {counts.where(whole)}, so all cases there count as attributable and the "
            f"interval is too narrow. {way_out}",
        )
    if counts.design != "person-time" and (sparse := (strata.base0 > 0) & (strata.base0 < FEW)).any():
        flag(
            "sparse-table",
            f"Under {FEW} {base} are unexposed in {counts.where(sparse)}: too few for a weighted sum. {way_out}",
        )


def check_mantel_haenszel(counts: Counts, fixed_exposure: bool) -> None:
    if len(counts.levels) > 1 or fixed_exposure:
        what = "fixed_exposure" if fixed_exposure else "several exposed levels"
        raise OptionError(f"The Mantel-Haenszel estimator cannot be used with {what}. Use method='weighted-sum'.")
    strata, base = counts.pooled(), BASES[counts.design]
    g, h, _ = cross_products(strata)
    for products, (one, other) in ((g, ("exposed", "unexposed")), (h, ("unexposed", "exposed"))):
        if not products.any():
            raise DataError(
                f"No stratum has both {one} cases and {other} {base}, so the common ratio is 0, infinite or "
                "undefined. Merge strata."
            )
    if (silent := (g + h == 0) & (strata.a > 0)).any():
        note(
            f"Exposed and unexposed cannot be compared in {counts.where(silent)}. The ratio from the other strata "
            "is applied to the cases there."
        )
