"""The keywords of method="km" and "wkm" alone."""

from __future__ import annotations

from typing import Literal, TypedDict

from pyaf.options import Option

OPTIONS = {
    "km_variance": Option(("greenwood", "published"), 'km, wkm: the variance form (default: "greenwood")'),
}


class KaplanMeierKeywords(TypedDict, total=False):
    km_variance: Literal["greenwood", "published"] | None
