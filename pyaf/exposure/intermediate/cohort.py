"""Models of the whole cohort: a time-dependent exposure, and the illness-death model."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pyaf import types
from pyaf.data.sample import Sample
from pyaf.errors import ModelError, collect_notes, counted
from pyaf.exposure.intermediate.effect import IntermediateEffect
from pyaf.exposure.intermediate.final_event import estimate_contrasts
from pyaf.exposure.intermediate.rows import beside
from pyaf.exposure.intermediate.subjects import Subjects, open_cohort, read_profiles
from pyaf.exposure.intermediate.transitions import (
    MODELS,
    TRANSITIONS,
    ModelName,
    choose_terms,
    fit_final,
    fit_onset,
    transitions,
)
from pyaf.inference.variance import sandwich, small_sample_factor
from pyaf.models.cox import CoxFit
from pyaf.models.diagnostics import check_fit
from pyaf.options import Options


@dataclass(frozen=True, repr=False, eq=False)
class IntermediateModel(IntermediateEffect):
    """The effect of the exposure in a whole cohort, with the model of the time to exposure beside it.

    `intermediate_cox` returns it. It has all that an `IntermediateEffect` has.

    Examples
    --------
    >>> import pyaf
    >>> cohort = pyaf.example("rotterdam")
    >>> model = pyaf.exposure.intermediate_cox("Surv(dtime, death) ~ meno", cohort, "Surv(rtime, recur)")
    >>> model.transition_curves()["transition"].unique().tolist()
    ['to exposure', 'event, unexposed', 'event, exposed']

    References
    ----------
    Savignoni A. Doctoral thesis, Université Paris-Descartes, 2014. HAL tel-03828374.
    """

    subjects: Subjects

    @cached_property
    def _onset(self) -> tuple[CoxFit, Sample]:
        fit, sample = fit_onset(self.subjects, self.ties)
        check_fit(fit.maximum, [f"{name} ({TRANSITIONS[0]})" for name in self.final.frame.design.names])
        return fit, sample

    def transitions(self) -> pd.DataFrame:
        """The log hazard ratio of each covariate on each transition, with its standard error.

        Opposite signs on the first two are a healthy bias: those with a good prognosis are exposed more often.
        """
        final, (fit, sample), names = self.final, self._onset, self.final.frame.design.names
        covariance = sandwich(sample.person_sums(fit.influence()), sample) if final.robust else fit.maximum.covariance
        unit, (b, _, a) = np.eye(len(final.fit.coefficients)), final.blocks
        parts = [
            estimate_contrasts(fit, covariance, np.eye(len(names))),
            final.contrasts(unit[b]),
            final.contrasts(unit[b] + unit[a] if len(a) else unit[b]),
        ]
        index = pd.MultiIndex.from_product([TRANSITIONS, names], names=["transition", "term"])
        return pd.DataFrame(np.hstack(parts).T, index, ["coefficient", "se"])

    def transition_curves(self, profiles: types.Table | None = None) -> pd.DataFrame:
        """Each transition's cumulative hazard H at its event times, and exp(-H), for each profile.

        The latter is not the probability of any state, since it ignores the other transitions.
        """
        maxima = self._onset[0].maximum, self.final.fit.maximum
        if any((maximum.aliased | maximum.diverging).any() for maximum in maxima):
            raise ModelError("Curves need an estimate of every coefficient. Merge levels, or use fewer intervals.")
        labels, predictors = read_profiles(self.final.frame, profiles)
        parts = []
        for name, transition in zip(TRANSITIONS, transitions(self._onset[0], self.final, predictors), strict=True):
            for k in range(len(labels)):
                jumps = transition.jumps(k)
                hazard = transition.rate[k] * np.cumsum(transition.sizes[jumps])
                columns = {"transition": name, "time": transition.fit.sets.times[jumps], "hazard": hazard}
                parts.append(beside(labels.iloc[[k] * len(hazard)], columns | {"survival": np.exp(-hazard)}))
        return pd.concat(parts, ignore_index=True)

    def _tables(self) -> dict[str, pd.DataFrame]:
        if not len(self.final.blocks[2]) or not (self.subjects.exposed & (self.subjects.onset > 0)).any():
            return super()._tables()
        return super()._tables() | {"Covariates by transition": self.transitions().reset_index()}


def intermediate_cox(
    formula: str,
    data: types.Table,
    exposure: str,
    *,
    model: ModelName = "illness-death",
    intervals: int | None = None,
    cuts: types.Numbers | None = None,
    ties: types.Ties = "efron",
    weights: types.ColumnOrValues | None = None,
    frequency: types.ColumnOrValues | None = None,
    cluster: types.ColumnOrValues | None = None,
    level: float = 0.95,
) -> IntermediateModel:
    """Fit the effect of an exposure that starts during follow-up.

    Parameters
    ----------
    formula
        The final event and the covariates at entry, as in "Surv(time, died) ~ age + sex", without the exposure.
    data
        One row for each subject.
    exposure
        The column of exposure times, missing for the never exposed; or "Surv(time, exposed)".
    model
        "time-dependent" has one hazard ratio for all profiles. In "illness-death" the covariates act differently after
        the exposure. "separate-baselines" also gives the exposed their own baseline hazard, and has no ratio.
    intervals, cuts
        Let the ratio change over that many intervals with equal numbers of events, or at these times.
    ties, weights, frequency, cluster, level
        As in `pyaf.attributable_fraction`. Weights and clusters make the variance robust; otherwise it is model-based.

    Returns
    -------
    IntermediateModel
        The hazard ratios of the exposure, with their tests and the model of each transition.

    Examples
    --------
    >>> import pyaf
    >>> model = pyaf.exposure.intermediate_cox(
    ...     "Surv(dtime, death) ~ age", pyaf.example("rotterdam"), "Surv(rtime, recur)", model="time-dependent"
    ... )
    >>> model.hazard_ratios()[["hazard_ratio", "lower", "upper"]].round(1)
       hazard_ratio  lower  upper
    0          24.8   21.2   29.1

    References
    ----------
    Savignoni A. Doctoral thesis, Université Paris-Descartes, 2014. HAL tel-03828374.
    """
    options = Options.of({"ties": ties, "weights": weights, "frequency": frequency, "cluster": cluster, "level": level})
    ties = ties or "efron"
    with collect_notes() as notes:
        subjects = Subjects.of(open_cohort(formula, data, exposure, options).frame)
        final = fit_final(subjects, choose_terms(subjects, model, intervals, cuts), ties)
        final.check()
        small_sample_factor(sample := subjects.frame.sample, False)  # for its check on the number of clusters
    units = "subjects" if sample.clusters is None else counted(sample.clusters, "cluster")
    facts = {
        "Exposure": exposure,
        "Variance": f"robust, over {units}" if final.robust else "model-based",
        "Subjects": f"{sample.frequency.sum():,.0f}, of whom {sample.frequency @ subjects.exposed:,.0f} are exposed",
    }
    return IntermediateModel(MODELS[model], final, ties, options.level, facts, tuple(notes), subjects)
