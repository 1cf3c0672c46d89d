"""Where the classes in released pickles live now.

A pickle names the module that held each of its classes. When such a module moves, add a line to `MOVED`, and
importing the old name gives a stand-in that hands out the new module's contents. A single class that went elsewhere
than the rest of its module is listed as "module:Class". A module that stays must still import what it gave up.
"""

from __future__ import annotations

import sys
from functools import partial
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "pyaf.audit.result": "pyaf.audit.checks",
    "pyaf.audit.result:Audit": "pyaf.audit.report:Audit",
    "pyaf.models.newton": "pyaf.numerics.newton",
    "pyaf.r.af_result": "pyaf.r.af_package.result",
    "pyaf.r.af_summary": "pyaf.r.af_package.summary",
    "pyaf.r.clogit_fit": "pyaf.r.fits.clogit",
    "pyaf.r.coefficient_print": "pyaf.r.fits.coefficient_print",
    "pyaf.r.cox": "pyaf.r.fits.coxph",
    "pyaf.r.frailty_fit": "pyaf.r.fits.parfrailty",
    "pyaf.r.glm_fit": "pyaf.r.fits.glm",
    "pyaf.r.iv_equations": "pyaf.r.fits.iv_equations",
    "pyaf.r.iv_fit": "pyaf.r.fits.ivglm",
    "pyaf.r.paf_curve": "pyaf.r.paf_package.curve",
    "pyaf.report.at_risk": "pyaf.data.at_risk",
}


def find(module: str, name: str) -> object:
    """What was `name` in a module that has moved."""
    if name.startswith("__"):  # tools that inspect a module must not take the stand-in for the new one
        raise AttributeError(name)
    new_module, _, new_name = MOVED.get(f"{module}:{name}", MOVED[module]).partition(":")
    return getattr(import_module(new_module), new_name or name)


class _StandIns:
    """An importer, which Python asks only for the modules that it cannot find."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        """An empty module will do."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__getattr__"] = partial(find, module.__name__)


def install() -> None:
    sys.meta_path.append(_StandIns())
