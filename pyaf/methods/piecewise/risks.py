"""Risks and prevalences standardised over piecewise constant hazards (Laaksonen et al. 2010).

Person i has the hazard r_ik lambda_kj of cause k in interval j. With H_ij the sum over causes of their cumulative
hazards in that interval, their risk of cause 1 is

    F_i = sum over j of exp(-H_i1 - ... - H_i(j-1)) (1 - exp(-H_ij)) r_i1 lambda_1j / (sum over k of r_ik lambda_kj),

and F is the mean of F_i. A prevalence is the mean chance of being alive and ill, over that of being alive.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise

import numpy as np

from pyaf.data.formula.design import Predictors
from pyaf.data.sample import Sample
from pyaf.errors import ScenarioError
from pyaf.inference.risks import as_excess
from pyaf.methods.piecewise.illness_death import IllnessDeath, SingleEvent
from pyaf.methods.world import World
from pyaf.models.piecewise import PiecewiseFit
from pyaf.numerics.arrays import Floats, blocks

_BLOCK = 32768  # people x spans at a time
_NODES = np.polynomial.legendre.leggauss(16)


@dataclass(frozen=True)
class Hazards:
    """`causes` end healthy follow-up, the event of interest first. With `fatal` the estimand is a prevalence.

    `names` has one entry for each of `fits`; that of the event of interest is empty.
    """

    breaks: Floats
    names: Sequence[str]
    causes: Sequence[PiecewiseFit]
    fatal: PiecewiseFit | None = None

    @property
    def fits(self) -> list[PiecewiseFit]:
        return [*self.causes, *([] if self.fatal is None else [self.fatal])]


def _world(hazards: Hazards, predictors: Predictors) -> World:
    """With risk scores shaped (hazards, people)."""
    return World.of(predictors, np.array([fit.risk_scores(predictors) for fit in hazards.fits]), predictors.x.T)


@dataclass(frozen=True)
class _Span:
    """A stretch of time in one world, with each hazard's cumulative baseline over it, shaped (strata, intervals)."""

    world: World
    baselines: Sequence[Floats]

    def cumulative(self, k: int, people: slice) -> Floats:
        stratum = self.world.stratum
        return self.world.risk[k][people] * self.baselines[k].sum(axis=1)[0 if stratum is None else stratum[people]]


class Standardisation:
    """Follows everybody from `start`, as observed and with the scenario from `delay` on.

    The predictors have one row per person. Nothing happens before `start` or after the last break.
    """

    def __init__(
        self, hazards: Hazards, observed: Predictors, changed: Predictors, sample: Sample, start: float, delay: float
    ) -> None:
        self.hazards, self.sample, self.start, self.delay = hazards, sample, start, max(delay, start)
        self._worlds = _world(hazards, observed), _world(hazards, changed)

    def quadrature(self, origin: float, end: float) -> tuple[Floats, Floats]:
        """Gauss-Legendre nodes and weights on each stretch of (origin, end) over which the risks are smooth."""
        cuts = np.unique(np.clip([origin, self.start, self.delay, *self.hazards.breaks, end], origin, end))
        half = np.diff(cuts)[:, None] / 2
        return (cuts[:-1, None] + half * (_NODES[0] + 1)).ravel(), (half * _NODES[1]).ravel()

    def spans(self, time: float, scenario: bool) -> list[_Span]:
        """A single hazard needs only its integral, so its spans can cross breaks."""
        breaks, fits = self.hazards.breaks, self.hazards.fits
        end = max(time, self.start)
        inner = [*([self.delay] if scenario else []), *(breaks.tolist() if len(fits) > 1 else [])]
        spans = []
        for low, high in pairwise([self.start, *sorted({cut for cut in inner if self.start < cut < end}), end]):
            lengths = np.maximum(np.minimum(breaks[1:], high) - np.maximum(breaks[:-1], low), 0)
            world = self._worlds[bool(scenario and low >= self.delay)]
            spans.append(_Span(world, [fit.rate.reshape(-1, len(lengths)) * lengths for fit in fits]))
        return spans

    def follow(self, spans: Sequence[_Span]) -> Iterator[tuple[slice, list[Floats], SingleEvent | IllnessDeath]]:
        """For each block of people, the cumulative hazards (spans, people) and the states at the end."""
        causes, count = len(self.hazards.causes), len(self.hazards.fits)
        for people in blocks(self.sample.size, max(_BLOCK // len(spans), 1024)):
            each = [np.array([span.cumulative(k, people) for span in spans]) for k in range(count)]
            if count == 1:
                yield people, each, SingleEvent(each[0])
            else:
                yield people, each, IllnessDeath(each[0], np.sum(each[1:causes], axis=0), *each[causes:])


class PiecewiseRisks:
    """The pair at `times`, averaged over the people flagged in `target`.

    With `fixed` the covariates are not random, and `influence` has a row for each parameter in place of each
    person: their sums of squares and products are the model-based covariances.
    """

    def __init__(self, model: Standardisation, times: Floats, target: Floats | None, fixed: bool) -> None:
        self.times, self._model, self._fixed = times, model, fixed
        target = np.ones(model.sample.size) if target is None else target
        self._share = target / (model.sample.mass @ target)
        self._weight = self._share * model.sample.mass
        self._spans = [[model.spans(time, scenario) for scenario in (False, True)] for time in times]
        means = np.array([[self._means(spans) for spans in pair] for pair in self._spans]).reshape(-1, 2, 2)
        ill, alive = means[..., 0], means.sum(axis=-1)
        # Near the estimate, its value moves with the mean of `loading` @ (ill, healthy).
        if model.hazards.fatal is None:
            self._loading = np.broadcast_to([1.0, 0.0], means.shape)
        elif not (alive > 1e-100).all():
            raise ScenarioError("Nobody survives under the scenario, so there is no prevalence. Check its units.")
        else:
            ill = ill / alive
            self._loading = np.stack([1 - ill, -ill], axis=-1) / alive[..., None]
        self.values = as_excess(ill)

    def _means(self, spans: Sequence[_Span]) -> Floats:
        weight, states = self._weight, self._model.follow(spans)
        return np.sum([(state.ill @ weight[at], state.healthy @ weight[at]) for at, _, state in states], axis=0)

    def influence(self, weights: Floats) -> Floats:
        return as_excess(np.stack([self._influence(weights, world) for world in (0, 1)], axis=-1))

    def _influence(self, weights: Floats, world: int) -> Floats:
        fits, sample = self._model.hazards.fits, self._model.sample
        own = np.zeros(sample.size)
        gradients = [(np.zeros(len(fit.rate)), np.zeros(len(fit.centre))) for fit in fits]
        for t in np.flatnonzero(weights):
            self._accumulate(self._spans[t][world], weights[t] * self._loading[t, world], own, gradients)
        if self._fixed:
            return np.concatenate([fit.whitened(*gradient) for fit, gradient in zip(fits, gradients, strict=True)])
        by_row = reduce(np.add, (fit.influence(*gradient) for fit, gradient in zip(fits, gradients, strict=True)))
        return self._share * (own - self._weight @ own) + sample.person_sums(by_row)

    def _accumulate(
        self, spans: Sequence[_Span], loading: Floats, own: Floats, gradients: Sequence[tuple[Floats, Floats]]
    ) -> None:
        """Add each person's `loading` @ (ill, healthy) to `own`, and the derivatives of its mean to `gradients`."""
        causes, fits = len(self._model.hazards.causes), self._model.hazards.fits
        for people, cumulative, state in self._model.follow(spans):
            own[people] += loading[0] * state.ill + loading[1] * state.healthy
            slopes = state.slopes(*loading)
            for k, (by_rate, by_coefficient) in enumerate(gradients):
                # The slopes are those in the hazards of the event, of any competing cause, and of death when ill.
                kind = 2 if k == causes else min(k, 1)
                weighted = slopes[kind] * self._weight[people]
                for span, slope, hazard in zip(spans, weighted, cumulative[k], strict=True):
                    world, baseline = span.world, span.baselines[k]
                    if world.stratum is None:
                        by_rate += (slope @ world.risk[k][people]) * baseline[0]
                    else:
                        sums = np.bincount(world.stratum[people], slope * world.risk[k][people], len(baseline))
                        by_rate += (sums[:, None] * baseline).ravel()
                    by_log_risk = slope * hazard
                    by_coefficient += by_log_risk @ world.covariates.dense()[:, people].T
                    by_coefficient -= by_log_risk.sum() * fits[k].centre
