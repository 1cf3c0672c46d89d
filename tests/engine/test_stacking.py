import numpy as np

from pyaf.inference.stacking import Equations, stacked_influence


def test_a_chain_of_three_models_has_the_influence_of_numerical_derivatives():
    """A mean, the variance about it, and the mean weighted by the standardised values; then their product."""
    rng = np.random.default_rng(0)
    x, y, n = rng.gamma(2, size=30), rng.normal(size=30), 30

    def solve(w):
        mean = w @ x / w.sum()
        variance = w @ (x - mean) ** 2 / w.sum()
        tilt = np.exp((x - mean) ** 2 / variance / 9)
        return mean, variance, (w * tilt) @ y / (w @ tilt), tilt

    mean, variance, tilted, tilt = solve(np.ones(n))
    score = tilt * (y - tilted) / tilt.sum()
    first = Equations(lambda d: np.outer((x - mean) / n, d))
    second = Equations(lambda d: np.outer(((x - mean) ** 2 - variance) / n, d), {first: lambda d: 0 * d})
    through = {
        first: lambda d: score @ (-2 * (x - mean) / variance / 9) * d,
        second: lambda d: score @ (-((x - mean) ** 2) / variance**2 / 9) * d,
    }
    third = Equations(lambda d: np.outer(score, d), through)
    found = stacked_influence(np.zeros((n, 1)), [(first, np.array([[tilted]])), (third, np.array([[mean]]))])

    def product(w):
        return solve(w)[0] * solve(w)[2]

    numerical = [(product(1 + 1e-6 * step) - product(1 - 1e-6 * step)) / 2e-6 for step in np.eye(n)]
    np.testing.assert_allclose(found[:, 0], numerical, atol=1e-8)
