"""Self-contained HTML pages: no script, nothing to fetch, and all text escaped."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1b1f24; background: #fff; max-width: 62rem; margin: 2rem auto;
  padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; margin-bottom: .2rem } h2 { font-size: 1.2rem; margin-top: 2.2rem }
h3 { font-size: 1rem; margin-bottom: .2rem } section { border-top: 1px solid #d0d7de; margin-top: 2rem }
.scroll { overflow-x: auto } table { border-collapse: collapse; margin: .6rem 0; font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .25rem .7rem; border-bottom: 1px solid #e4e8ec; vertical-align: top;
  overflow-wrap: break-word }
.numbers th, .numbers td { text-align: right; white-space: nowrap }
code, pre { font: 13px/1.45 ui-monospace, monospace } td code { overflow-wrap: anywhere }
pre { background: #f6f8fa; padding: .6rem .8rem; white-space: pre-wrap; margin: .4rem 0 }
img { max-width: 100% } .headline { font-size: 1.15rem; margin-top: 0 }
.gap { border-left: 4px solid #c4302b; padding: .4rem .8rem; background: #fff5f4; white-space: pre-wrap }
@media print { section, tr, img { break-inside: avoid } body { margin: 0; font-size: 12px } }
"""


class Markup(str):
    """Text that is HTML already. `tag` escapes every other string."""


def tag(name: str, /, *content: str, **attributes: str) -> Markup:
    opening = "".join(f' {key.rstrip("_")}="{escape(value)}"' for key, value in attributes.items())
    inner = "".join(part if isinstance(part, Markup) else escape(part) for part in content)
    return Markup(f"<{name}{opening}>" + ("" if name in ("img", "meta", "br") else f"{inner}</{name}>"))


def table(heads: Iterable[str], rows: Iterable[Sequence[str]], kind: str = "text") -> Markup:
    head = tag("thead", tag("tr", *(tag("th", cell, scope="col") for cell in heads)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", head, body, class_=kind), class_="scroll")


def picture(figure: Any, description: str) -> Markup:
    """A matplotlib figure, held in the page itself."""
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=200, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    return tag("img", src=source, alt=description, width=f"{figure.get_figwidth() * 100:.0f}")


def document(title: str, *body: str, style: str = "") -> str:
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", **{"http-equiv": "Content-Security-Policy"}, content=_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", Markup(_STYLE + style)),
    )
    return f"<!DOCTYPE html>\n{tag('html', head, tag('body', *body), lang='en')}\n"
