"""Case-cohort samples: every case, and a random subcohort whose non-cases stand for all the others."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import bdtr

from pyaf.data.formula.evaluate import evaluate
from pyaf.data.formula.syntax import Name
from pyaf.data.formula.terms import parse_formula
from pyaf.data.frame import Frame
from pyaf.data.outcomes import outcome_roles, read_causes, read_status
from pyaf.data.sample import as_column
from pyaf.data.table import Table
from pyaf.designs.base import Design, Units
from pyaf.designs.bootstrap import Resampling
from pyaf.errors import DataError, FormulaError, OptionError, flag, listing, note
from pyaf.inference.facts import VarianceFacts
from pyaf.inference.variance import Variance, within_strata
from pyaf.numerics.arrays import Floats, Mask
from pyaf.options import Options

_UNSUPPORTED = (
    "weights",
    "frequency",
    "cluster",
    "survey_strata",
    "subpopulation",
    "small_sample",
    "fixed_covariates",
    "lonely",
    "replicate_weights",
)


@dataclass(frozen=True)
class CaseCohort(Design):
    case: Mask

    def variance(self, units: Units | None, options: Options) -> Variance:
        """That of the whole cohort, plus that of drawing the non-cases without replacement (Borgan et al. 2000)."""
        self.refuse_own_units(units, options)
        weight, drawn = self.sample.weight, np.count_nonzero(~self.case)
        second = replace(self.sample, weight=np.sqrt(weight * (weight - 1)))
        terms = within_strata(second, np.zeros(len(weight), np.intp), np.array([drawn]))
        facts = VarianceFacts(design="case-cohort", units=int(drawn), represented=float(weight[~self.case].sum()))
        return Variance(((1.0, replace(self.sample, weight=np.sqrt(weight))), *terms), facts)

    def resampling(self, units: Units | None) -> Resampling:
        members = [np.flatnonzero(~self.case), np.flatnonzero(self.case)]
        sizes = np.array([len(group) for group in members], float)
        return TwoPhases(self.sample, members, sizes, sizes, "the cohort's cases and the subcohort's non-cases")


@dataclass(frozen=True)
class TwoPhases(Resampling):
    """Draw a cohort, and then its subcohort. `members` are the non-cases and the cases.

    The first phase gives a binomial number of cases. Cases and non-cases are then resampled apart (Wacholder et al.
    1989), and weighted to the numbers of that cohort. A non-case of weight w so adds w^2 to the variance: w for
    being in the cohort and w (w - 1) for being in the subcohort, as in the analytic variance.
    """

    def multipliers(self, rng: np.random.Generator) -> Floats:
        others, cases = (self.sample.weight[group].sum() for group in self.members)
        cohort = round(others + cases)
        drawn, found = rng.binomial(cohort, cases / cohort), super().multipliers(rng)
        found[self.members[0]] *= (cohort - drawn) / others
        found[self.members[1]] *= drawn / cases
        return found


@dataclass(frozen=True)
class SampledRows:
    """The rows of the cases and the subcohort, and the whole cohort's numbers of cases and non-cases."""

    rows: Mask
    cases: int
    others: int

    @classmethod
    def of(cls, formula: str, data: Any, options: Options) -> SampledRows | None:
        if options.subcohort is None:
            if options.cohort_size is not None:
                raise OptionError("cohort_size goes with subcohort, the column that marks the subcohort.")
            return None
        if clash := [name for name in options.given() if name in _UNSUPPORTED]:
            raise OptionError(f"A case-cohort sample sets its own weights and variance. Leave {listing(clash)} out.")
        table = Table.of(data)
        parsed = parse_formula(formula, table.names)
        if (node := outcome_roles(parsed.response).get("event")) is None or parsed.cluster is not None:
            raise FormulaError("A case-cohort sample needs Surv(time, event), and does not go with cluster().")
        status = evaluate(node, table, {})
        if options.cause is not None:
            status = read_causes(status, node, options.cause, options.censored)[0]
        flags = table.column(options.subcohort)
        if isinstance(flags, np.ndarray) and not np.isin(flags[~np.isnan(flags)], (0, 1)).all():
            raise DataError(f"The subcohort column {options.subcohort!r} must be 0/1 or logical.")
        member, event = read_status(flags, Name(options.subcohort)), read_status(status, node)
        if (unknown := np.isnan(event) | (np.isnan(member) & (event == 0))).any():
            raise DataError(f"The status or {options.subcohort} is missing in {table.where(unknown)}. Fill it in.")
        table, id = as_column(table, options.id, "id")
        person = np.arange(len(table)) if id is None else pd.factorize(table.series(id), use_na_sentinel=False)[0]
        case = np.bincount(person, event) > 0
        sampled = case | (np.bincount(person, member == 1) > 0)
        if options.cohort_size is None and sampled.all():
            raise OptionError("The data hold only cases and the subcohort. Give the whole cohort's cohort_size.")
        if options.cohort_size is None:
            _check_whole_cohort(case, np.bincount(person, member == 1) > 0, options.subcohort)
        size = len(case) if options.cohort_size is None else options.cohort_size
        if size < len(case):
            raise OptionError(f"cohort_size={size:,} is less than the {len(case):,} people in the data.")
        if not sampled.all():
            note(f"{(~sampled).sum():,} people are neither cases nor in the subcohort; they count in the weights only.")
        return cls(sampled[person], int(case.sum()), size - int(case.sum()))

    def weigh(self, frame: Frame) -> tuple[Frame, CaseCohort]:
        """Each non-case stands for (non-cases in the cohort) / (non-cases used), as in Lin and Ying (1993)."""
        case = frame.sample.person_sums(frame.follow_up.event.astype(float)) > 0
        if np.count_nonzero(~case) < 2:
            raise DataError("Fewer than 2 non-cases of the subcohort are left, so nobody stands for the cohort.")
        if case.sum() < self.cases:
            flag(
                "cases-dropped",
                f"{self.cases - case.sum():,} cases are dropped, and the others are weighted up to stand for them.",
            )
        weighted = frame.reweighted(np.where(case, self.cases / max(case.sum(), 1), self.others / (~case).sum()))
        return weighted, CaseCohort(weighted.sample, case)


def _check_whole_cohort(case: Mask, member: Mask, column: str) -> None:
    """A random subcohort takes the same share of the cases and of the others. A few stray rows are no cohort."""
    among_others, among_cases = member[~case].mean(), member[case].mean() if case.any() else 1.0
    if among_others > 0.5 and bdtr(member[case].sum(), case.sum(), among_others) < 1e-4:
        flag(
            "not-the-whole-cohort",
            f"The data are taken for the whole cohort, but {column} marks {among_others:.0%} of their non-cases and "
            f"only {among_cases:.0%} of their cases. If they hold just the sample and some stray rows, give "
            "cohort_size=.",
            [column],
        )
