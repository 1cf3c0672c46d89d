"""The models to choose among: which columns enter together, which are in every model, and the prior."""

from __future__ import annotations

import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pyaf.data.formula.design import FormulaDesign
from pyaf.data.formula.terms import term_label
from pyaf.errors import FormulaError, OptionError, listing, suggest
from pyaf.numerics.arrays import Floats, Mask


@dataclass(frozen=True)
class ModelSpace:
    """A model is a mask over the `candidates`. Candidate j may enter only with those in `needs[j]`."""

    candidates: tuple[str, ...]
    forced: tuple[str, ...]
    members: Mask  # (candidates, columns)
    needs: Mask  # (candidates, candidates)
    prior: Floats

    @classmethod
    def of(cls, design: FormulaDesign, forced: Any, together: Any, prior: Any) -> ModelSpace:
        variables = {term_label(term): set(term) for term in design.formula.terms if term_label(term) in design.term_of}
        home = _homes(list(variables), together)
        labels = list(dict.fromkeys(home.values()))
        members = np.array([[home[term] == label for term in design.term_of] for label in labels])
        # Without its main effects, an interaction's meaning would depend on the reference levels and the units.
        needs = np.zeros((len(labels), len(labels)), bool)
        for term, used in variables.items():
            needs[labels.index(home[term]), [labels.index(home[t]) for t in variables if variables[t] <= used]] = True
        fixed = np.isin(labels, [_find("forced", name, home) for name in _names("forced", forced)])
        for _ in labels:
            fixed |= needs[fixed].any(axis=0)
        if fixed.all():
            raise FormulaError(
                "No term is left to choose, so there is only one model. Add candidate terms to the formula, force "
                "fewer, or use pyaf.cox."
            )
        candidates, kept = (tuple(np.array(labels)[which].tolist()) for which in (~fixed, fixed))
        return cls(candidates, kept, members[~fixed], needs[np.ix_(~fixed, ~fixed)], _prior(prior, candidates, home))

    def columns(self, model: Mask) -> Mask:
        return ~(~model @ self.members)

    def allows(self, inside: Mask, outside: Mask) -> bool:
        """Whether no candidate that is in needs one that is out."""
        return not (inside @ self.needs @ outside)

    def log_prior(self, models: Mask) -> Floats:
        return np.log(np.where(models, self.prior, 1 - self.prior)).sum(axis=-1)


def _names(option: str, given: Any) -> list[Any]:
    if given is None or isinstance(given, str):
        return [] if given is None else [given]
    if not isinstance(given, Iterable) or isinstance(given, Mapping):
        raise OptionError(f"{option} must list terms of the formula, as in ['smoking', 'age'], not {given!r}.")
    return list(given)


def _find(option: str, name: Any, home: Mapping[str, str]) -> str:
    """The label under which a term, or a group of terms, enters. Spaces do not matter, as in a formula."""
    known = {**home, **{label: label for label in home.values()}}
    if isinstance(name, str):
        for text in sorted(known, key=lambda text: text != name):
            if text.replace(" ", "") == name.replace(" ", ""):
                return known[text]
    raise OptionError(f"{option} names {name!r}, which is not a term of the formula. {suggest(name, known, 'terms')}")


def _homes(terms: list[str], together: Any) -> dict[str, str]:
    """Each term's label: that of its group, or its own."""
    if not terms:
        raise FormulaError("The formula has no terms to choose among. List the candidates after the '~'.")
    if not isinstance(together, Mapping | None):
        raise OptionError("together must map labels to lists of terms, as in {'blood pressure': ['sbp', 'dbp']}.")
    alone, grouped = {term: term for term in terms}, {}
    for label, group in (together or {}).items():
        if not (names := _names("together", group)):
            raise OptionError(f"The group {label!r} in together is empty. List its terms.")
        for term in (_find("together", name, alone) for name in names):
            if term in grouped:
                raise OptionError(f"together has {term!r} twice. Put it in one group.")
            grouped[term] = str(label)
    if taken := [label for label in grouped.values() if label in terms and grouped.get(label) != label]:
        raise OptionError(f"The label {taken[0]!r} in together is also a term outside that group. Choose another.")
    return alone | grouped


def _prior(given: Any, candidates: tuple[str, ...], home: Mapping[str, str]) -> Floats:
    if not isinstance(given, Mapping):
        return np.full(len(candidates), _probability(given))
    found = {_find("prior", name, home): _probability(value) for name, value in given.items()}
    if len(found) < len(given):
        raise OptionError("prior names one group of terms twice. Give one probability under its label.")
    if forced := [label for label in found if label not in candidates]:
        raise OptionError(f"{listing(forced)} is forced into every model, so it has no prior. Leave it out of prior.")
    return np.array([found.get(label, 0.5) for label in candidates])


def _probability(value: Any) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise OptionError(
            f"A prior probability must lie strictly between 0 and 1, not {value!r}. For 1 list the term in forced, "
            "and for 0 leave it out of the formula."
        )
    return float(value)
