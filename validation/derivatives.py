"""Numerical derivatives in one person's weight: the check on every influence value."""

import numpy as np

from pyaf.engine.study import read_options
from validation.internals import prepare


def weight_derivatives(estimate, weight, people, step=1e-4):
    """Central differences of `estimate(weight)`, one row for each of `people`."""
    shifts = (np.eye(1, len(weight), person)[0] * step for person in people)
    return np.array([(estimate(weight + shift) - estimate(weight - shift)) / (2 * step) for shift in shifts])


def check_influence(formula, data, scenario, *, weight=None, target=None, people=range(0, 60, 7), rtol=1e-5, **options):
    """Assert that a method's influence values on both risks are their derivatives in the sampling weights.

    `weight` and `target` (a subgroup's indicator) have one value per person.
    """
    person = data[options["id"]].factorize()[0] if "id" in options else np.arange(len(data))
    weight = np.ones(person.max() + 1) if weight is None else np.asarray(weight, float)

    def risks(weight):
        problem, estimator = prepare(formula, data, scenario, read_options({"weights": weight[person], **options}))
        return estimator.risks(problem.times, target), problem.frame.sample.frequency

    found, frequency = risks(weight)
    analytic = np.stack([found.influence(row) for row in np.eye(len(found.values))], axis=1)
    analytic = (analytic.T * frequency).T[list(people)]
    numerical = weight_derivatives(lambda weight: risks(weight)[0].values, weight, people)
    assert np.isfinite(numerical).all() and np.abs(numerical).max() > 0
    np.testing.assert_allclose(analytic, numerical, rtol=rtol, atol=rtol * np.abs(numerical).max())


def check_standard_error(analyse, weight):
    """Assert that `analyse(weights).se` is the root sum of squares of weight x derivative of its `estimate`."""
    weight = np.asarray(weight, float)
    slopes = weight_derivatives(lambda w: np.asarray(analyse(w).estimate), weight, range(len(weight)))
    np.testing.assert_allclose(analyse(weight).se, np.sqrt(weight**2 @ slopes**2), rtol=1e-5)
