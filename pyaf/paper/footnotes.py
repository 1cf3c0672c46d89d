"""The footnotes that concern no single cell: the findings about an exposure, an outcome or the whole table."""

from __future__ import annotations

from collections.abc import Collection, Sequence

from pyaf.paper.records import ALL, Fitted, Remark
from pyaf.paper.style import in_words

Place = tuple[str | None, str | None]  # an outcome and an exposure


def is_printed(remark: Remark) -> bool:
    """A finding that the analyst has acknowledged stays among the findings, but leaves the paper."""
    return remark.severity != "acknowledged" and remark.code != "cell-not-estimated"


def general_footnotes(
    remarks: Sequence[Remark], fitted: Sequence[Fitted], shown: Collection[tuple[object, ...]]
) -> dict[Place, list[str]]:
    """One footnote for each kind of finding in a place. `shown` holds the outcome, group and exposure of each row."""
    kinds: dict[tuple[Place, object], list[Remark]] = {}
    for remark in remarks:
        if remark.column is None and remark.model in (None, *(one.model for one in fitted)):
            exposure = remark.exposure if (remark.outcome, ALL, remark.exposure) in shown else None
            kind = remark.text if remark.code is None else (remark.code, remark.columns)
            kinds.setdefault(((remark.outcome, exposure), kind), []).append(remark)
    found: dict[Place, list[str]] = {}
    for (place, _), alike in kinds.items():
        models = [one.model for one in fitted if one.outcome == place[0]]
        found.setdefault(place, []).append(_merged(alike, models))
    return found


def _merged(alike: Sequence[Remark], models: Sequence[str]) -> str:
    """Where the words differ, as by a p-value, the last model speaks for the others."""
    shown = next(one for one in alike if one.model == alike[-1].model)
    same = list(dict.fromkeys(str(one.model) for one in alike if one.text == shown.text))
    text = shown.text if set(models) <= set(same) else f"{in_words(same)}: {shown.text}"
    elsewhere = [model for model in models if model not in same and any(one.model == model for one in alike)]
    if any(one.model == shown.model and one.text != shown.text for one in alike):
        elsewhere.append("other estimates of this model")
    return f"{text} There is a similar finding for {in_words(elsewhere)}." if elsewhere else text
