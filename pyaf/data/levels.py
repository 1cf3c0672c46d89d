"""Levels that differ only in letter case or surrounding spaces. They are reported, and never merged."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Collection, Sequence

from pyaf.data.columns import Factor
from pyaf.errors import flag, listing

# Each letter twice, as in Aa, a/a or AaBb.
_GENOTYPE = re.compile(r"(?:([a-z])[/|]?\1[ ,/_-]?)+")


def check_spellings(name: str, column: Factor, known: Collection[str] = ()) -> None:
    """Warn of "current" beside "Current", unless both are among the spellings `known` to the user."""
    if len({_plain(level) for level in column.levels}) == len(column.levels):
        return
    levels = column.used_levels()
    groups = defaultdict(list)
    for level in levels:
        groups[_plain(level)].append(level)
    alike = [group for group in groups.values() if len(group) > 1 and not all(level in known for level in group)]
    if alike and _has_genotypes(levels):
        alike = [group for group in alike if not _are_genotypes(group)]
    if alike:
        shown = "; ".join(listing(group, 4) for group in alike[:3])
        more = f"; and {len(alike) - 3:,} more" if len(alike) > 3 else ""
        flag(
            "levels-spelt-alike",
            f"{name} has levels that differ only in capitals or spaces ({shown}{more}), and each counts as a category "
            "of its own. If they mean the same, spell them the same in the data.",
            [name],
        )


def _plain(level: str) -> str:
    return " ".join(level.split()).casefold()


def _has_genotypes(levels: Sequence[str]) -> bool:
    """Whether case can tell alleles apart. Beside AG or CT the letters are bases, and aa is a slip for AA."""
    pairs = (level for level in map(_plain, levels) if re.fullmatch(r"[acgt][/|]?[acgt]", level))
    return all(_GENOTYPE.fullmatch(pair) for pair in pairs)


def _are_genotypes(group: Sequence[str]) -> bool:
    differ_in_case = len({level.strip() for level in group}) == len(group)
    return differ_in_case and _GENOTYPE.fullmatch(_plain(group[0])) is not None
