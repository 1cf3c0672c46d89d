"""Check an analysis that was made in R: run it, repeat it, judge it and translate it."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pyaf.audit.live import cross_check as cross_check
    from pyaf.audit.printed import verify_figures as verify_figures
    from pyaf.audit.report import Audit as Audit
    from pyaf.audit.script import audit_script as audit_script
    from pyaf.audit.tables import read_table as read_table

# Loaded on first use: the process that holds R imports this package, and needs none of them.
_HOMES = {
    "Audit": "report",
    "audit_script": "script",
    "cross_check": "live",
    "read_table": "tables",
    "verify_figures": "printed",
}
__all__ = list(_HOMES)


if not TYPE_CHECKING:  # a type checker would take any misspelt name for one that this function can find

    def __getattr__(name: str) -> object:
        if name in _HOMES:
            return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
