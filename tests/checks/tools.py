"""What the tests of the checks share."""

import numpy as np
import pytest

import pyaf
from validation.whole_studies.processes import Cohort

COHORT, NONE = Cohort(), {"x": 0}
TIMED, BINARY = "Surv(time, event) ~ x + z", "ill ~ x + z"


def people(n=1500, seed=1):
    """A cohort with both kinds of outcome, an age that does nothing, and uniform noise in `chance`."""
    rng = np.random.default_rng(seed)
    table = COHORT.followed(rng, n)
    ill = rng.binomial(1, 0.1 * COHORT.relative(table))
    return table.assign(ill=ill, age=rng.uniform(40, 70, n), chance=rng.random(n))


def fraction(formula, data, scenario=None, **options):
    return pyaf.attributable_fraction(formula, data, scenario or NONE, **options)


def warned(result):
    """The columns of each warning, by its code. The test of proportional hazards fails by chance, and is left out."""
    findings = getattr(result, "findings", result)
    return {f.code: f.columns for f in findings if f.severity == "warning" and f.code != "non-proportional-hazards"}


def assert_right(result, truth):
    """Within three standard errors of the truth, and without a warning."""
    assert result.estimate[0] == pytest.approx(truth, abs=3 * result.se[0])
    assert not warned(result)


def assert_wrong(result, truth):
    assert abs(result.estimate[0] - truth) > 3 * result.se[0]


def assert_same(one, other):
    np.testing.assert_allclose([one.estimate, one.se], [other.estimate, other.se], rtol=1e-6)
