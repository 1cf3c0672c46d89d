"""The mirror of R's packages: their names (dots as underscores), arguments and numbers."""

from __future__ import annotations

from importlib import import_module
from typing import Any

_MODULES = {
    "cox": ["coxph"],
    "paf_curve": ["paf", "plot_paf"],
    "defects": ["KnownDefectWarning", "DEFECTS"],
    "af_result": ["AF", "summary", "plot"],
    "glm_fit": ["glm"],
    "clogit_fit": ["clogit"],
    "frailty_fit": ["parfrailty"],
    "iv_fit": ["ivglm"],
    "af_glm": ["AFglm", "AF_cs"],
    "af_clogit": ["AFclogit", "AF_cc"],
    "af_coxph": ["AFcoxph", "AF_ch"],
    "af_frailty": ["AFparfrailty"],
    "af_iv": ["AFivglm"],
}
_HOMES = {name: module for module, names in _MODULES.items() for name in names}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
