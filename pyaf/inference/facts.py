"""What was done in an analysis, as data. `pyaf.report.wording` puts it into words."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from pyaf.data.outcomes import Event


@dataclass(frozen=True)
class VarianceFacts:
    """Where the standard errors come from.

    `units` counts the clusters, sampling units, or a case-cohort sample's non-cases, which stand for `represented`.
    `own_units` is a method's own name for its units, such as "120 matched sets". A "model" variance is described by
    that name alone.
    """

    source: Literal["influence", "bootstrap", "replicates", "model"] = "influence"
    design: Literal["independent", "clustered", "survey", "subpopulation", "case-cohort"] = "independent"
    units: float | None = None
    strata: int | None = None
    represented: float | None = None
    own_units: str | None = None
    df: float | None = None
    small_sample: bool = False
    with_target: bool = False
    replicates: int | None = None
    seed: int | None = None
    imputations: int | None = None
    between_models: bool = False
    replicate_type: str | None = None
    mse: bool = False
    lonely: str | None = None  # the rule for the `lonely_strata`, which have one unit
    lonely_strata: int = 0


@dataclass(frozen=True)
class HazardTest:
    """The score test that the terms of some `columns` have proportional hazards."""

    columns: tuple[str, ...]
    chi_square: float
    df: int
    p: float


@dataclass(frozen=True)
class Band:
    """A simultaneous band from time `first` to `last`, `width` standard errors wide on each side."""

    first: float
    last: float
    width: float


@dataclass(frozen=True)
class Population:
    """Whom an estimate describes; by default everybody in the analysis.

    `group` maps each column of `by` to the group's value. `size` is the number of people behind attributable cases.
    With late entry, `entrants` says that all entrants were averaged over, and `entered_by` that only those were who
    were under observation at the origin or had entered by that time.
    """

    subpopulation: str | None = None
    target: str | None = None
    group: Mapping[str, str] = field(default_factory=dict)
    exposed: bool = False
    size: float | None = None
    entrants: bool = False
    entered_by: float | None = None


@dataclass(frozen=True)
class GraphFacts:
    """A causal graph: the `causes` of each node and of the `outcome`, and the columns that the scenario `changed`."""

    causes: Mapping[str, list[str]]
    outcome: str
    changed: tuple[str, ...] = ()


@dataclass(frozen=True)
class Facts:
    """The facts behind a result. `method` is the name by which it is chosen, and `references` are those it declares."""

    method: str | None = None
    references: tuple[str, ...] = ()
    event: Event | None = None
    population: Population = field(default_factory=Population)
    weights: str | None = None
    extended: bool = False
    variance: VarianceFacts | None = None
    hazard_tests: tuple[HazardTest, ...] = ()
    band: Band | None = None
    refitted: bool = False
    risks_are_counts: bool = False
    graph: GraphFacts | None = None

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> Facts:
        """The inverse of `dataclasses.asdict`, after a passage through JSON."""
        values = _tuples(stored)
        kinds = {"event": Event, "population": Population, "variance": VarianceFacts, "band": Band, "graph": GraphFacts}
        for name, kind in kinds.items():
            if values.get(name) is not None:
                values[name] = kind(**_tuples(values[name]))
        values["hazard_tests"] = tuple(HazardTest(**_tuples(test)) for test in values.get("hazard_tests", ()))
        return cls(**values)


def _tuples(stored: Mapping[str, Any]) -> dict[str, Any]:
    return {name: tuple(value) if isinstance(value, list) else value for name, value in stored.items()}
