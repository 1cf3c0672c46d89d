"""An audit as plain text: the report for a terminal, and the scripts of the translation."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator

from pyaf.audit.checks import REPRODUCED, Check, Checks
from pyaf.report.summary import WIDTH, Summary, decimals

FORMS = {"mirror": "R's names and R's numbers, defects included", "native": "the right numbers"}


def printable(text: str) -> str:
    """One line, in which the script's text cannot steer a terminal or end a comment."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in text)


def estimates_table(check: Check) -> dict[str, list[str]]:
    """The cells of a call's figures, by column. The mirror's are shown only where they are not R's."""
    assert check.estimates is not None
    shown, table = check.estimates, {}
    if shown.times is not None:
        table["time"] = [f"{time:.8g}" for time in shown.times]
    differs = any(not one.agrees for one in check.comparisons) and check.source == "R"
    names = {"theirs": check.source, "mirror": "mirror" if differs else None, "right": "right"}
    for who, series in shown.series.items():
        if name := names[who]:
            table |= {f"{name} AF": decimals(series.estimate), f"{name} SE": decimals(series.se)}
            if who != "mirror":
                ends = zip(decimals(series.lower), decimals(series.upper), strict=True)
                table[f"{name} CI"] = ["-" if "-" in pair else " to ".join(pair) for pair in ends]
    if shown.jackknife_se is not None:
        table["jackknife SE"] = decimals(shown.jackknife_se)
    return table


def _wrapped(text: str, first: str = "   ") -> str:
    indents = {"initial_indent": first, "subsequent_indent": " " * len(first)}
    return textwrap.fill(printable(text), WIDTH, break_on_hyphens=False, **indents)  # type: ignore[arg-type]


def _details(number: int, check: Check) -> Iterator[str]:
    place = f" ({' > '.join(check.place)})" if check.place else ""
    yield _wrapped(f"{check.label.upper()}{place}", f"{number}. ")
    yield _wrapped(check.call)
    if check.formula and check.formula not in check.call:
        yield _wrapped(f"Model: {check.formula}")
    if check.verdict != REPRODUCED or check.source != "R":
        yield _wrapped(check.reason)
    if check.estimates is not None:
        yield textwrap.indent(str(Summary("", {}, estimates_table(check), [])), "   ")
    yield from map(_wrapped, check.notes)


def report(audit: Checks) -> str:
    gaps = [_wrapped(line, "") for gap in audit.gaps for line in gap.splitlines()]
    blocks = ["\n".join([printable(audit.title), _wrapped(audit.headline, ""), *gaps])]
    blocks += ["\n".join(_details(number, check)) for number, check in enumerate(audit.checks, 1)]
    return "\n\n".join(blocks)


def scripts(audit: Checks) -> dict[str, str]:
    """For each form, one script that repeats every call and prints its result."""
    files = {}
    for form, meaning in FORMS.items():
        lines = [f"# {printable(audit.title)}: the {form} form, with {meaning}.", "# Run it in this folder.", ""]
        lines.append("import pyaf")
        for number, check in enumerate(audit.checks, 1):
            lines += ["", printable(f"# {number}. {' > '.join(check.place)}"), printable(f"# {check.call}")]
            if form in check.programs:
                lines += [check.translation[form].removeprefix("import pyaf\n\n") + f"print({form})"]
            else:
                lines.append(printable(f"# Not translated. {check.reason}"))
        files[f"{form}.py"] = "\n".join(lines) + "\n"
    return files
