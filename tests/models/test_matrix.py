"""A model matrix of blocks against the same matrix written out."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from pyaf.data.formula import design
from pyaf.data.frame import build_frame
from pyaf.errors import FormulaError, ModelError
from pyaf.numerics import matrix
from pyaf.numerics.arrays import distinct_and_ranks, products, spread_out

FORMULAS = [
    "y ~ x + site + age + kind",
    "y ~ 0 + site + x * kind",
    "y ~ site * kind + poly(age, 2) + offset(x) + offset(age)",
    "y ~ kind:site + x",
    "y ~ site + kind + factor(round(age / 8)) + x",
    "Surv(age, y) ~ site + x:age + strata(kind) + strata(x)",
]


def people(n=300):
    rng = np.random.default_rng(3)
    numbers = {"y": rng.integers(0, 2, n), "x": rng.integers(0, 2, n) * 1.0, "age": rng.uniform(40, 70, n)}
    return pd.DataFrame(numbers | {"site": rng.choice(list("abcdef"), n), "kind": rng.choice(list("pqrs"), n)})


@pytest.fixture(params=FORMULAS)
def both(request, monkeypatch):
    """A frame whose factors are codes, and its dense matrix."""
    dense = build_frame(request.param, people()).predictors
    assert not dense.matrix.indicators
    monkeypatch.setattr(design, "FEWEST_INDICATOR_CELLS", 0)
    frame = build_frame(request.param, people())
    assert frame.predictors.matrix.indicators
    return frame, dense.x


@pytest.mark.parametrize("most_crossed", [0, 2048])
def test_every_product(both, most_crossed, monkeypatch):
    monkeypatch.setattr("pyaf.numerics.matrix._MOST_CROSSED", most_crossed)
    (frame, x), rng = both, np.random.default_rng(0)
    predictors, c, v = frame.predictors, rng.normal(size=(x.shape[1], 3)), rng.normal(size=(3, len(x)))
    group, chosen = rng.integers(0, 7, len(x)), rng.random(x.shape[1]) < 0.5
    pairs = [
        (predictors.x, x),
        (predictors.combine(c), x @ c),
        (predictors.combine(c[:, 0]), x @ c[:, 0]),
        (predictors.sums(v), v @ x),
        (predictors.sums(v[0]), v[0] @ x),
        (predictors.columns(chosen), x.T[chosen]),
        (predictors.matrix.only(chosen).dense(), x.T[chosen]),
        (predictors.spread(), x.std(axis=0)),
        (predictors.matrix.gram(v[0]), (x.T * v[0]) @ x),
        (predictors.matrix.grouped(v[0], group, 7), (x.T * v[0]) @ np.eye(7)[group]),
        (predictors[group].x, x[group]),
        (predictors.matrix.row_by_row().take(group).dense(), x[group].T),
        (predictors[group > 3].x, x[group > 3]),
        (predictors[5:20].x, x[5:20]),
        (predictors.followed_by(predictors[group]).x, np.vstack([x, x[group]])),
        (predictors.followed_by(design.Predictors(x)).x, np.vstack([x, x])),
        (predictors.eventless(np.arange(len(x)) < 4), ~x[:4].any(axis=0)),
        (pickle.loads(pickle.dumps(predictors)).x, x),
    ]
    for found, expected in pairs:
        assert_allclose(found, expected, atol=1e-9)
        assert found.shape == expected.shape


@pytest.mark.parametrize("column", ["x", "age", "site", "kind"])
def test_replaying_the_edited_terms_is_replaying_all(both, column):
    frame, x = both
    old = frame.table.series(column) if column in frame.table else people()[column]
    edited = frame.table.replace({column: old.mask(old == old.max(), old.min())})
    whole, shared = frame.design.replay(edited), frame.design.replay(edited, frame.predictors, [column])
    assert_array_equal(shared.x, whole.x)
    assert_array_equal(shared.offset, whole.offset)
    assert_array_equal(shared.strata and shared.strata.codes, whole.strata and whole.strata.codes)
    for changed in (whole, shared, design.Predictors(whole.x)):
        assert_array_equal(frame.predictors.differs(changed), (x != whole.x).any(axis=0))
        assert_array_equal(changed.differs(frame.predictors), (x != whole.x).any(axis=0))


def test_predictors_do_not_follow_the_table(monkeypatch):
    monkeypatch.setattr(design, "FEWEST_INDICATOR_CELLS", 0)
    data = people().astype({"site": "category"})
    predictors = build_frame("y ~ 0 + site + age", data).predictors
    before = predictors.matrix.dense()
    data.loc[:, "age"], data.loc[:, "site"] = 0.0, "a"
    assert_array_equal(predictors.x.T, before)


def test_a_factor_counts_against_the_limit_only_where_it_is_written_out(monkeypatch):
    monkeypatch.setattr(design, "FEWEST_INDICATOR_CELLS", 0)
    for module in (design, matrix):
        monkeypatch.setattr(module, "MAX_CELLS", 4 * 300)
    predictors = build_frame("y ~ x + site", people()).predictors
    assert predictors.combine(np.ones(7)).shape == (300,)
    with pytest.raises(ModelError, match="7 columns for each of 300 rows; the limit is 4"):
        predictors.x.sum()
    with pytest.raises(FormulaError, match="the limit is 4 for 300 rows"):
        build_frame("y ~ age:site", people())


@pytest.mark.parametrize("digits", [1, 6, None])
@pytest.mark.parametrize("lowest", [0.0, -0.0, -1.0])
def test_ranks_are_those_of_numpy_even_for_neighbouring_numbers(digits, lowest):
    rng = np.random.default_rng(0)
    values = rng.exponential(size=3000) if digits is None else rng.exponential(size=3000).round(digits)
    values = rng.permutation(np.concatenate([values, np.nextafter(values, 9), values * (1 + 1e-14), [lowest, 0.0]]))
    *found, order = distinct_and_ranks(values)
    for ours, expected in zip(found, np.unique(values, return_inverse=True), strict=True):
        assert_array_equal(ours, expected)
    assert_array_equal(values[order], np.sort(values))


@pytest.mark.parametrize("shape", [(1, 1, 0), (3, 0, 50), (20, 30, 4500)])
def test_a_product_in_blocks_is_the_whole_product(shape):
    rng = np.random.default_rng(0)
    left, right = (rng.normal(size=(rows, shape[2])) for rows in shape[:2])
    assert_allclose(products(left, right), left @ right.T, atol=1e-10)


def test_positions_are_spread_evenly_from_the_first_to_the_last():
    for size in (0, 1, 2, 7, 60, 61, 601, 12_345):
        for most in (0, 1, 2, 7, 60, 600):
            assert_array_equal(spread_out(size, most), np.linspace(0, size - 1, min(size, most)).round())
