"""An audit as one HTML page, with no script and nothing to fetch."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterator

import numpy as np

from pyaf.audit.checks import NOT_CHECKED, REPRODUCED, VERDICTS, Check, Checks, Estimates
from pyaf.audit.terminal import FORMS, estimates_table
from pyaf.r.catalogue import DEFECTS
from pyaf.report.html import Markup, document, table, tag
from pyaf.report.summary import html_table

_STYLE = """
.comparisons { font-size: 13px; white-space: nowrap } .comparisons :is(th, td) { padding: .15rem .5rem }
.verdict { padding: .1rem .5rem; border-radius: .3rem; font-weight: 600; white-space: nowrap }
.v0 { background: #d8f3dc } .v1 { background: #ffe8b3 } .v2 { background: #ffd0cc } .v3 { background: #e2e5e9 }
"""
_MEANINGS = (
    "R's figures agree with pyaf's mirror of the R function, and are within 1% of the right ones.",
    "R's figures are reproduced, but a defect of the R package puts the fraction or its SE more than 1% off.",
    "At least one figure is further from pyaf's than the tolerance that is stated with it.",
    "There was no comparison, for the reason given. This is not a pass.",
)
_LINES = {"theirs": ("#D55E00", 3.0, "solid"), "mirror": ("black", 1.0, "dotted"), "right": ("#0072B2", 1.3, "solid")}


def _badge(verdict: str, text: str) -> Markup:
    return tag("span", text, class_=f"verdict v{VERDICTS.index(verdict)}")


def page(audit: Checks) -> str:
    sections = [tag("section", *_section(k, check), id=f"call-{k}") for k, check in enumerate(audit.checks, 1)]
    return document(audit.title, *_overview(audit), *sections, tag("section", *_provenance(audit)), style=_STYLE)


def _overview(audit: Checks) -> Iterator[Markup]:
    yield tag("h1", audit.title)
    yield tag("p", audit.headline, class_="headline")
    yield from (tag("p", gap, class_="gap") for gap in audit.gaps)
    rows = [
        (
            tag("a", str(number), href=f"#call-{number}"),
            _badge(check.verdict, check.label),
            {None: "", True: "changes", False: "stands"}[check.conclusion_changes],
            check.function,
            tag("code", check.formula),
            " > ".join(check.place),
        )
        for number, check in enumerate(audit.checks, 1)
    ]
    if rows:
        yield table(("Call", "Verdict", "Conclusion", "Function", "Model", "Place"), rows)


def _section(number: int, check: Check) -> Iterator[Markup]:
    yield tag("h2", f"{number}. {check.function} ", _badge(check.verdict, check.label))
    yield tag("pre", "".join(f"# {line}\n" for line in check.place), check.call)
    yield tag("p", check.reason)
    if check.biting:
        yield tag("ul", *(tag("li", f"{name}: {DEFECTS[name].effect}".replace("`", "")) for name in check.biting))
    yield from (tag("p", note) for note in check.notes)
    if check.estimates is not None:
        yield html_table(estimates_table(check))
        if check.estimates.times is not None or check.verdict not in (REPRODUCED, NOT_CHECKED):
            yield _plot(check)
    if check.comparisons:
        yield tag("h3", "Comparisons")
        heads = ("Quantity", "Values", "Furthest apart", check.source, "pyaf", "Difference", "Tolerance", "Agrees")
        rows = []
        for one in check.comparisons:
            figures = f"{one.theirs:.7g}", f"{one.ours:.7g}", f"{one.difference:.2g}"
            agrees = "yes" if one.agrees else tag("strong", f"no ({one.differing:,})")
            rows.append((one.quantity, f"{one.values:,}", one.where, *figures, one.tolerance, agrees))
        yield table(heads, rows, "comparisons")
    for form, code in check.translation.items():
        yield tag("h3", f"The {form} form: {FORMS[form]}")
        yield tag("pre", code)


def _provenance(audit: Checks) -> Iterator[Markup]:
    yield tag("h2", "What the verdicts mean")
    yield table(("Verdict", "Meaning"), ((_badge(v, v), text) for v, text in zip(VERDICTS, _MEANINGS, strict=True)))
    yield tag("p", "The right figure assumes that the model and the design are right; the audit does not judge them.")
    yield tag("h2", "Scripts, data and versions")
    yield tag("p", "This page holds no individual-level data. A hash of data covers the columns that a call read.")
    hashes = [(name, "", tag("code", sha256)) for name, sha256 in audit.files.items()]
    for data in {data.sha256: data for check in audit.checks for data in check.tables}.values():
        hashes.append((data.file_name, f"{data.rows:,} rows: {', '.join(data.names)}", tag("code", data.sha256)))
    yield table(("File", "Content", "SHA-256"), hashes)
    yield tag("p", ", ".join(f"{name} {version}" for name, version in audit.versions.items()))


def _usual_range(curve: Estimates) -> tuple[float, float] | None:
    """The first few limits can be wild, and would flatten the rest of the curve."""
    estimates = np.concatenate([series.estimate for series in curve.series.values()])
    ends = np.concatenate([[series.lower, series.upper] for series in curve.series.values()], axis=None)
    if not np.isfinite(ends).any() or not np.isfinite(estimates).any():
        return None
    kept = [0, *np.quantile(ends[np.isfinite(ends)], [0.02, 0.98]), *estimates[np.isfinite(estimates)]]
    margin = 0.1 * (np.ptp(kept) or 1)
    return min(kept) - margin, max(kept) + margin


def _plot(check: Check) -> Markup:
    """The series overlaid: steps with dashed limits for a curve, and otherwise points with bars."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    shown = check.curve or check.estimates
    assert shown is not None
    figure = Figure(figsize=(7.5, 1.5 if shown.times is None else 3.2), layout="constrained")
    ax = figure.subplots()
    for k, (who, series) in enumerate(shown.series.items()):
        colour, width, style = _LINES[who]
        name, ends = check.source if who == "theirs" else who, (series.lower, series.upper)
        if shown.times is None:
            ax.plot(series.estimate, [name], "o", color=colour)
            ax.hlines([k], *ends, color=colour)
        elif check.curve is None:
            x = shown.times + (k - (len(shown.series) - 1) / 2) * 0.012 * (np.ptp(shown.times) or shown.times[0])
            ax.plot(x, series.estimate, "o", color=colour, markersize=4, label=name)
            ax.vlines(x, *ends, color=colour)
        else:
            ax.step(shown.times, series.estimate, where="post", color=colour, lw=width, ls=style, label=name)
            if who != "mirror":
                ax.step(shown.times, np.transpose(ends), where="post", color=colour, lw=width / 2, ls="dashed")
    quantity = "Attributable fraction, with its interval"
    if shown.times is None:
        ax.axvline(0, color="grey", linewidth=0.6)
        ax.set(xlabel=quantity, ylim=(len(shown.series) - 0.5, -0.5))
    else:
        ax.axhline(0, color="grey", linewidth=0.6)
        ax.set(xlabel="Time", ylabel="Attributable fraction")
        if check.curve is not None:
            ax.set_ylim(_usual_range(check.curve))
        if len(np.unique(shown.times)) == 1:
            ax.set(xticks=shown.times[:1], xlim=(0.8 * shown.times[0], 1.2 * shown.times[0] + 1e-9))
        figure.legend(loc="outside right upper", frameon=False)
    ax.spines[["top", "right"]].set_visible(False)
    drawing = io.BytesIO()
    with rc_context({"svg.hashsalt": "pyaf", "svg.fonttype": "none"}):  # the same audit gives the same page
        figure.savefig(drawing, format="svg", metadata={"Date": None})
    return tag("img", src=f"data:image/svg+xml;base64,{base64.b64encode(drawing.getvalue()).decode()}", alt=quantity)
