"""Compare R's figures with pyaf's, quantity by quantity."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyaf.audit.recording import Coefficients
from pyaf.numerics.arrays import Floats
from pyaf.r.defects import THRESHOLD


@dataclass(frozen=True)
class Tolerance:
    """Two values agree if they are within absolute + relative x |the first| + errors x its standard error."""

    relative: float = 0.0
    absolute: float = 0.0
    errors: float = 0.0

    def __str__(self) -> str:
        parts = {" rel.": self.relative, " SE": self.errors, "": self.absolute}
        return " + ".join(f"{size:g}{unit}" for unit, size in parts.items() if size) or "exact"


_BEYOND_THRESHOLD = 1.1 * THRESHOLD  # a defect that is just too small to bite must not count as a difference
TOLERANCES = {
    "fraction": Tolerance(1e-6, 1e-8),
    "variance": Tolerance(1e-5, 1e-14),
    "beta": Tolerance(1e-6, 1e-8),
    "time": Tolerance(0, 2e-8),
    "count": Tolerance(),
    "native": Tolerance(_BEYOND_THRESHOLD, 1e-8),
}
# R's optimiser for the frailty model stops short of the maximum. The mirror is compared at R's own parameters.
FRAILTY_TOLERANCES = TOLERANCES | {"beta": Tolerance(errors=0.05), "native": Tolerance(_BEYOND_THRESHOLD, errors=0.05)}
_VARIANCE, _NEGLIGIBLE = 2, 0.01  # the place of log(phi) among its parameters, and a phi that is as good as 0

# R's fields, with their names in a report and their tolerances.
_QUANTITIES = {
    "est": ("fraction", "fraction"),
    "AF.est": ("fraction", "fraction"),
    "se": ("standard error", "variance"),
    "AF.var": ("variance", "variance"),
    "low": ("lower limit", "fraction"),
    "upp": ("upper limit", "fraction"),
    **{f"{name}.est": (f"{name}.est", "fraction") for name in ("P", "P0", "S", "S0")},
    **{f"{name}.var": (f"{name}.var", "variance") for name in ("P", "P0", "S", "S0")},
    **{name: (name, "count") for name in ("n", "n.cases", "n.cluster")},
}


@dataclass(frozen=True)
class Comparison:
    """`theirs` and `ours` are the pair that is furthest apart, and `where` names its time or term."""

    quantity: str
    agrees: bool
    values: int
    differing: int
    theirs: float
    ours: float
    where: str
    tolerance: str

    @property
    def difference(self) -> float:
        return self.ours - self.theirs

    def describe(self, source: str) -> str:
        pair = f"{source} {self.theirs:.7g}, pyaf {self.ours:.7g}, a difference of {self.difference:.2g}"
        count = f" ({self.differing:,} of {self.values:,} values differ)" if self.values > 1 else ""
        return f"{self.quantity}{self.where and ' ' + self.where}: {pair}{count}"


def compare(
    quantity: str, theirs: Any, ours: Any, tolerance: Tolerance, labels: Sequence[str] = (), se: Any = 0
) -> Comparison:
    """A value that is missing on both sides agrees."""
    one, other = np.ravel(np.asarray(theirs, float)), np.ravel(np.asarray(ours, float))
    if len(one) != len(other) or not len(one):
        return Comparison(quantity, False, 1, 1, len(one), len(other), "(number of values)", str(Tolerance()))
    with np.errstate(all="ignore"):
        gap, allowed = np.abs(one - other), tolerance.absolute + tolerance.relative * np.abs(one)
        excess = np.nan_to_num(gap / (allowed + tolerance.errors * np.nan_to_num(se)), nan=np.inf)
    excess[one == other] = 0
    excess[np.isnan(one) & np.isnan(other)] = -1
    k, differing = int(excess.argmax()), int((excess > 1).sum())
    where = labels[k] if len(labels) == len(one) else ""
    return Comparison(quantity, not differing, len(one), differing, one[k], other[k], where, str(tolerance))


def compare_figures(
    theirs: Mapping[str, Floats], mirror: Any, tolerances: Mapping[str, Tolerance], labels: Sequence[str]
) -> list[Comparison]:
    found = [
        compare(quantity, theirs[field], mirror[field], tolerances[kind], labels)
        for field, (quantity, kind) in _QUANTITIES.items()
        if field in theirs
    ]
    for field in {"time", "times"} & theirs.keys():
        ours = np.asarray(mirror[field], float)
        if len(ours) == len(theirs[field]):  # as a gap, since an event time is one person's
            gaps = np.abs(ours - theirs[field]) / (np.abs(ours).max(initial=0) or 1)
            found.append(compare("gap between the times", np.zeros(len(gaps)), gaps, tolerances["time"]))
        else:
            found.append(compare("times", theirs[field], ours, tolerances["time"]))
    return found


def compare_coefficients(name: str, theirs: Coefficients, fit: Any, tolerance: Tolerance) -> Comparison:
    """By position, since a term's name changes where the recorder has filled in a constant."""
    if theirs.loglik is not None:
        loglik = -fit["deviance"] / 2 if "deviance" in fit.names else fit["loglik"][-1]
        return compare(f"log-likelihood, for {name} under other contrasts", theirs.loglik, loglik, tolerance)
    ours = np.asarray(fit["est" if "est" in fit.names else "coefficients"], float)
    known = ~np.isnan(theirs.beta)
    labels = [f"of {term}" for term, kept in zip(theirs.terms, known, strict=True) if kept]
    se = np.sqrt(np.diag(fit["vcov"]))[~np.isnan(ours)] if tolerance.errors else 0
    if tolerance.errors and np.isneginf(ours[_VARIANCE]) and np.exp(theirs.beta[_VARIANCE]) < _NEGLIGIBLE:
        ours = np.where(np.isneginf(ours), theirs.beta, ours)  # R stops anywhere on its way to a variance of 0
    return compare(name, theirs.beta[known], ours[~np.isnan(ours)], tolerance, labels, se)
