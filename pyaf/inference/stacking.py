"""The influence values of an estimate that rests on several fitted models (Stefanski and Boos 2002).

Model k solves sum_i w_i s_ik(theta_k; earlier thetas) = 0, with the information J_k. An estimate with the gradient D_k
in theta_k has the influence values

    own_i + sum over k of D_k' J_k^-1 s_ik.

Where the equations of model k hold an earlier model m, as through weights, theta_k moves with theta_m. That adds
(d theta_k / d theta_m)' D_k to D_m. So the stack is solved from its last model to its first, and no matrix of all
the parameters is ever formed.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from graphlib import TopologicalSorter

from pyaf.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class Equations:
    """One model's estimating equations, solved. Both kinds of function take a gradient D shaped (parameters, k).

    `influence(D)` is each person's D' J^-1 s_i, shaped (people, k), with the earlier models held fixed. For each
    `earlier` model, its function gives (d theta / d theta_earlier)' D, shaped (that model's parameters, k).
    """

    influence: Callable[[Floats], Floats]
    earlier: Mapping[Equations, Callable[[Floats], Floats]] = field(default_factory=dict)


def stacked_influence(own: Floats, gradients: Iterable[tuple[Equations, Floats]]) -> Floats:
    """The influence values (people, k) of k estimates, from those at fixed parameters and the gradients in them.

    A model may be listed more than once; its gradients are added.
    """
    total: dict[Equations, Floats] = {}
    for equations, gradient in gradients:
        total[equations] = total.get(equations, 0) + gradient
    influence = own.copy()
    for equations in _last_first(total):
        influence += equations.influence(total[equations])
        for model, carried in equations.earlier.items():
            total[model] = total.get(model, 0) + carried(total[equations])
    return influence


def _last_first(models: Iterable[Equations]) -> list[Equations]:
    """These models and all that they rest on, each before those that it rests on."""
    rests_on, pending = {}, list(models)
    while pending:
        model = pending.pop()
        if model not in rests_on:
            rests_on[model] = list(model.earlier)
            pending += model.earlier
    return list(TopologicalSorter(rests_on).static_order())[::-1]
