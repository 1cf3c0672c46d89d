"""A plan's file as editors save it, and TOML's complaints in words that name the cause."""

from __future__ import annotations

import codecs
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from pyaf.errors import OptionError

MOST_BYTES = 5_000_000
_CAUSES = {
    r"^\s*```": "The ``` marks only framed the plan on a page. Remove them.",
    "[\u2018\u2019\u201a\u201c\u201d\u201e\u00ab\u00bb]": (
        'It has typographic quotation marks. Type straight ones (") in a plain text editor.'
    ),
    "[\u00a0\u2007\u2009\u202f\u3000\u200b\ufeff]": (
        "It has a non-breaking or invisible space. Type the line again in a plain text editor."
    ),
    "[\u2212\u2013\u2014]\\d": "It has a typographic minus sign. Type a hyphen (-) in its place.",
    r'"[^"]*\\[^"]*"': 'A backslash has a meaning of its own between " and ". Write a path with /.',
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case.",
    r"=\s*-?\d+,\d+\s*(#|$)": "Use a decimal point, and put several numbers in brackets, as in [5, 10].",
    r"=\s*-?\.\d": "Write a zero before the decimal point.",
    r"""^\s*[^\s"'=#\[]+(\s+[^\s"'=#]+)+\s*=""": "A name with spaces needs quotation marks.",
    r"""^[^"'=#]*[^\x00-\x7f][^"'=#]*(=|\])""": "A name with letters beyond A to Z needs quotation marks.",
    r"=\s*(?!true\b|false\b)[A-Za-z]": "A text needs quotation marks.",
    r"\{[^}]*$": "What stands between { and } must be on one line.",
    r"""^\s*[\w"]+\s*:""": "Write = between a key and its value.",
}


def read_text(path: Path) -> str:
    """The text without a byte order mark, with line feeds alone, and with accents in the form that the data have."""
    name = repr(str(path))
    try:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except FileNotFoundError:
        raise OptionError(f"There is no plan {name}. `pyaf init` drafts one.") from None
    except OSError as error:
        raise OptionError(f"Cannot read the plan {name}: {error.strerror}.") from None
    no_plan = OptionError(f"{name} is not a plan. Give a TOML file saved as plain text; `pyaf init` drafts one.")
    encoding = "utf-16" if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8"
    if len(content) > MOST_BYTES or content.startswith(b"{\\rtf") or (encoding == "utf-8" and b"\0" in content):
        raise no_plan
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise OptionError(f"Line {line} of {name} is not UTF-8 text. Save the plan with the encoding UTF-8.") from None
    text = text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def parse_toml(text: str, name: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise OptionError(f"{name!r} has too many brackets within brackets to be a plan.") from None
    except tomllib.TOMLDecodeError as error:
        complaint, _, place = str(error).partition(" (at ")
        lines = text.split("\n")
        found = re.match(r"line (\d+)", place)
        number = int(found[1]) if found else len(text.rstrip("\n").split("\n"))
        cause = _cause(lines[number - 1], complaint)
        raise OptionError(f"Line {number} of {name!r} cannot be read as TOML. {cause}") from None


def _cause(line: str, complaint: str) -> str:
    """The line is not quoted: a data file that was given by mistake would show a person's row."""
    if re.match("Cannot (overwrite|declare)|Duplicate", complaint):
        return "It repeats a key or a heading. Keep one, or give each a name of its own."
    for pattern, cause in _CAUSES.items():
        if re.search(pattern, line[:1000]):
            return cause
    return f'{complaint}. A line is a [heading], or has the form key = "value".'
