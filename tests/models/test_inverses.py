"""The ways to invert a large information matrix against the general one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pyaf.numerics.inverses import _Arrow, find_aliased, invert, solver


def information(kind):
    rng = np.random.default_rng(0)
    level = np.arange(1000) % 150
    x = np.column_stack([np.ones(1000), np.eye(150)[level, 1:], rng.normal(size=1000) * 1e4])
    if kind == "dense":
        x += rng.normal(size=x.shape)
    if kind == "aliased":
        x = np.column_stack([x, level > 70])
    return (x.T * rng.random(1000)) @ x


@pytest.mark.parametrize("kind", ["factor", "dense", "aliased"])
def test_inverses_and_steps(kind):
    matrix = information(kind)
    assert kind == "aliased" or (_Arrow.of(matrix) is None) == (kind == "dense")
    aliased = find_aliased(matrix, np.diag(matrix))
    assert np.flatnonzero(aliased).tolist() == ([151] if kind == "aliased" else [])
    score = np.sin(np.arange(len(matrix)))
    for fixed in (aliased, aliased | (np.arange(len(matrix)) == 9)):
        expected = np.zeros_like(matrix)
        expected[np.ix_(~fixed, ~fixed)] = np.linalg.inv(matrix[np.ix_(~fixed, ~fixed)])
        assert_allclose(invert(matrix, fixed), expected, rtol=1e-7, atol=1e-16)
        assert_allclose(solver(matrix, fixed)(score), expected @ score, rtol=1e-8)
