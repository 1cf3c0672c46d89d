"""Installed fonts for labels in scripts that a plot's own font lacks. matplotlib's settings are not changed."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from typing import TypeVar

from matplotlib.artist import Artist
from matplotlib.font_manager import FontEntry, FontProperties, findfont, findSystemFonts, fontManager
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

from pyaf.errors import listing, warn

Drawing = TypeVar("Drawing", bound=Artist)

# What FreeType and matplotlib raise for a font that is gone, damaged, or made of bitmaps.
_UNUSABLE_FONT = (OSError, RuntimeError, ValueError)


def with_fonts(drawing: Drawing) -> Drawing:
    """Give every label of finished axes, or of a figure, the further fonts that its characters need."""
    labels = [label for label in drawing.findobj(Text) if not label.get_text().isascii() and not label.get_usetex()]
    lacking = {label: _lacking(label) for label in labels}
    characters = frozenset().union(*lacking.values())
    if not characters:
        return drawing
    families, without_font = _families_for(characters)
    for label in labels:
        if lacking[label]:
            label.set_fontfamily([*label.get_fontfamily(), *families])
    if without_font:
        warn(
            f"No installed font has the characters {listing(sorted(without_font), 5)}, so the plot cannot show them. "
            "Install a font for their script, such as one of the Noto family."
        )
    return drawing


def _lacking(label: Text) -> frozenset[str]:
    """The visible characters of a label that none of its fonts has."""
    characters = frozenset(one for one in label.get_text() if not unicodedata.category(one).startswith("C"))
    for family in label.get_fontfamily():
        font = label.get_fontproperties().copy()
        font.set_family(family)
        characters -= _covered(findfont(font), characters)
    return characters


def _covered(path: str, characters: frozenset[str]) -> frozenset[str]:
    """Those of the characters that a font file has."""
    try:
        font = FT2Font(str(path))
    except _UNUSABLE_FONT:
        return frozenset()
    return frozenset(one for one in characters if font.get_char_index(ord(one)))


@lru_cache(maxsize=64)
def _families_for(characters: frozenset[str]) -> tuple[tuple[str, ...], frozenset[str]]:
    """A few font families that together have the characters, and the characters that no font has."""
    covers: dict[str, frozenset[str]] = {}
    for entry in _installed_fonts():
        # A Last Resort font claims every character, and draws a box for each.
        is_placeholder = "lastresort" in entry.name.replace(" ", "").lower()
        if entry.name in covers or is_placeholder or not _covered(entry.fname, characters):
            continue
        # matplotlib chooses among a family's files, and it is that file which must have the characters.
        covers[entry.name] = _covered(findfont(FontProperties(family=[entry.name])), characters)
        if covers[entry.name] == characters:
            break
    families, remaining = [], characters
    while any(cover & remaining for cover in covers.values()):
        best = max(covers, key=lambda family: len(covers[family] & remaining))
        families.append(best)
        remaining -= covers[best]
    return tuple(families), remaining


def _installed_fonts() -> Iterator[FontEntry]:
    """The fonts that matplotlib knows, and then those that were installed after it made its list."""
    known = list(fontManager.ttflist)
    yield from sorted(known, key=_plainest_first)
    for path in sorted(set(findSystemFonts()) - {entry.fname for entry in known}):
        with suppress(*_UNUSABLE_FONT):
            fontManager.addfont(path)
    yield from sorted(fontManager.ttflist[len(known) :], key=_plainest_first)


def _plainest_first(entry: FontEntry) -> tuple[bool, bool, bool, str]:
    is_regular = entry.style == "normal" and entry.weight in (400, "normal")
    return not is_regular, "Mono" in entry.name, "Sans" not in entry.name, entry.name
