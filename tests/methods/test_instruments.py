"""Instrumental variables: known values, closed forms, derivatives, and what must not matter."""

import numpy as np
import pandas as pd
import pytest

import pyaf
from validation.derivatives import check_influence

G = {"method": "g-estimation", "instrument_model": "z ~ l"}
LOGIT = G | {"link": "logit", "association_model": "y ~ x * z + l"}
TWO = {"method": "two-stage", "exposure_model": "x ~ z + l"}
CONTROL = TWO | {"control_function": True}
NEVER = {"smoking": "never"}


def figures(data, formula, scenario=None, **options):
    result = pyaf.attributable_fraction(formula, data, scenario or {"x": 0}, **options)
    return np.concatenate([result.estimate, result.se])


@pytest.fixture(scope="module")
def ivsim():
    return pyaf.example("ivsim")


def study(n):
    """Three exposures, each with its own instrument, and a hidden confounder. `free` is the risk without them."""
    rng = np.random.default_rng(5)
    hidden, age, score, noise = rng.random((4, n))
    z, arm, levels = rng.integers(0, 2, n), rng.integers(0, 3, n), np.array(["never", "former", "current"])
    x = (rng.random(n) < 0.1 + 0.6 * z + 0.25 * hidden).astype(int)
    smoking = np.where(rng.random(n) < 0.75, arm, (3 * hidden).astype(int))
    dose, free = 2 * score + 0.5 * hidden + 0.5 * noise, 0.05 * np.exp(0.6 * hidden + 0.3 * age)
    y = rng.random(n) < free * np.exp(0.5 * x + 0.3 * smoking + 0.3 * dose)
    columns = {"y": y, "x": x, "z": z, "l": age, "dose": dose, "score": score, "smoking": levels[smoking], "free": free}
    return pd.DataFrame(columns | {"arm": np.array(list("abc"))[arm], "count": rng.integers(1, 4, n), "w": 0.5 + noise})


ANALYSES = {
    "g": ("y ~ x * l", {"x": 0}, G),
    "g logit": ("y ~ x", {"x": 0}, LOGIT),
    "g levels": ("y ~ smoking", {"smoking": {"current": "never"}}, G | {"instrument_model": "arm ~ l"}),
    "g logit levels": (
        "y ~ smoking",
        NEVER,
        LOGIT | {"instrument_model": "arm ~ 1", "association_model": "~ smoking * arm"},
    ),
    "g joint": ("y ~ x + dose", {"x": 0, "dose": lambda d: d.clip(upper=1)}, G | {"instrument_model": "z + score ~ l"}),
    "two": ("y ~ x * l", {"x": 0}, TWO | {"link": "logit"}),
    "two levels": ("y ~ smoking + l", NEVER, TWO | {"exposure_model": "smoking ~ arm + l"}),
    "two joint": ("y ~ x + dose + l", {"x": 0}, TWO | {"exposure_model": "x + dose ~ z + score + l"}),
    "control": ("y ~ x + dose + I(dose^2)", {"x": 0, "dose": 1}, CONTROL | {"exposure_model": "~ z + score"}),
}
each_analysis = pytest.mark.parametrize(("formula", "scenario", "options"), ANALYSES.values(), ids=ANALYSES)


@pytest.mark.parametrize(
    ("formula", "options", "expected"),
    [
        ("y ~ x", G, (0.3264760, 0.0768520)),
        ("y ~ x", G | {"cluster": "id"}, (0.3264760, 0.0781957)),
        ("y ~ x + x:l", G, (0.3270019, 0.0782134)),
        ("y ~ x", TWO | {"exposure_model": "x ~ z"}, (0.3190352, 0.0661277)),
        ("y ~ x + l", TWO, (0.2934496, 0.0707468)),
        ("y ~ l + x", CONTROL, (0.3101077, 0.0692189)),
    ],
)
def test_check_values(ivsim, formula, options, expected):
    np.testing.assert_allclose(figures(ivsim, formula, small_sample=True, **options), expected, atol=6e-8)


@pytest.mark.parametrize(
    ("formula", "options", "expected"),
    [("y ~ x", LOGIT, (0.3004777, 0.0806606)), ("y ~ x + l", TWO | {"link": "logit"}, (0.3499695, 0.0777179))],
)
def test_check_values_that_carry_the_early_stop_of_glm(ivsim, formula, options, expected):
    """R's logistic covariance is that of the step before the last, which moves the SE in its seventh decimal."""
    estimate, se = figures(ivsim, formula, small_sample=True, **options)
    assert estimate == pytest.approx(expected[0], abs=6e-8)
    assert se == pytest.approx(expected[1], abs=1e-6)


def test_the_closed_form_for_a_binary_instrument(ivsim):
    exposed, unexposed = (np.diff((ivsim.y * (ivsim.x == x)).groupby(ivsim.z).mean())[0] for x in (1, 0))
    expected = ivsim.x[ivsim.y == 1].mean() * (1 + unexposed / exposed)
    assert figures(ivsim, "y ~ x", **G | {"instrument_model": "z ~ 1"})[0] == pytest.approx(expected, abs=1e-12)


def test_several_exposures_recover_the_truth():
    data = study(60_000)
    arms = data.assign(b=data.arm == "b", c=data.arm == "c")
    options = G | {"instrument_model": "z + b + c + score ~ l"}
    result = pyaf.attributable_fraction("y ~ x + smoking + dose", arms, {"x": 0, **NEVER, "dose": 0.1}, **options)
    assert result.se[0] < 0.02
    assert result.estimate[0] == pytest.approx(
        1 - np.exp(0.03) * data.free.mean() / data.y.mean(), abs=3 * result.se[0]
    )
    table = result.coefficients
    assert (abs(table.coefficient - [0.5, -0.3, -0.6, 0.3]) < 3 * table.se).all()


@each_analysis
def test_influence(formula, scenario, options):
    data = study(1200)
    target, people = (data.l > 0.4).to_numpy(float), [*np.flatnonzero(data.y)[:2], *np.flatnonzero(~data.y)[:1]]
    check_influence(formula, data, scenario, weight=data.w, target=target, people=people, frequency="count", **options)


@each_analysis
@pytest.mark.filterwarnings("ignore:.* rows repeat another row")
def test_what_must_not_matter(formula, scenario, options):
    data = study(1200)
    other = data.loc[data.index.repeat(data["count"])].sample(frac=1, random_state=0)
    levels = {"smoking": ["never", "former", "current"], "arm": list("cab")}
    other = other.assign(**{name: pd.Categorical(other[name], order) for name, order in levels.items()})
    other = other.assign(l=other.l * 10 + 1000, x=other.x == 1, z=other.z + 1, score=-other.score / 1000)
    expected = figures(data, formula, scenario, frequency="count", **options)
    np.testing.assert_allclose(figures(other, formula, scenario, **options), expected, rtol=1e-6)


@pytest.mark.parametrize(("formula", "options"), [("y ~ x", G), ("y ~ x", LOGIT), ("y ~ x + l", CONTROL)])
def test_nobody_is_exposed_in_the_control_arm(ivsim, formula, options):
    trial = ivsim.assign(x=ivsim.x * ivsim.z)
    check_influence(formula, trial, {"x": 0}, people=range(4), **options)


@pytest.mark.parametrize(("formula", "options"), [("y ~ x", G), ("y ~ x + l", TWO)])
def test_the_bootstrap_agrees(ivsim, formula, options):
    resampled = figures(ivsim, formula, variance="bootstrap", replicates=100, workers=1, **options)
    np.testing.assert_allclose(resampled, figures(ivsim, formula, **options), rtol=0.4)


def test_incomplete_rows_leave_every_model(ivsim):
    result = pyaf.attributable_fraction("y ~ x", ivsim.assign(l=ivsim.l.mask(ivsim.id <= 300)), {"x": 0}, **G)
    assert result.dropped.rows == 600
    assert result.estimate[0] == pytest.approx(0.3294, abs=5e-5)


def test_a_weak_instrument(ivsim):
    weak = ivsim.assign(z=np.where(ivsim.id % 14 == 0, ivsim.z, ivsim.id // 14 % 2))
    with pytest.warns(pyaf.PyafWarning, match="instrument is weak") as caught:
        figures(weak, "y ~ x + l", **TWO)
    squares = [np.linalg.lstsq(weak[terms].assign(one=1), weak.x, rcond=None)[1][0] for terms in (["l"], ["l", "z"])]
    assert f"F = {(squares[0] / squares[1] - 1) * (len(weak) - 3):.2g}," in str(caught[0].message)


def test_an_association_model_without_the_instrument(ivsim):
    with pytest.warns(pyaf.PyafWarning, match="association_model lacks 'z'"):
        figures(ivsim, "y ~ x", **LOGIT | {"association_model": "y ~ x + l"})
    with pytest.warns(pyaf.PyafWarning, match="association_model lacks 'half'"):
        pyaf.attributable_fraction("y ~ x", ivsim.assign(half=ivsim.id % 2), {"x": 0}, by="half", **LOGIT)


@pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ x", {"method": "g-estimation"}, "needs instrument_model"),
        ("y ~ x", {"method": "two-stage"}, "needs exposure_model"),
        ("y ~ x", G | {"link": "logit"}, "go together"),
        ("y ~ x", LOGIT | {"link": "log"}, "go together"),
        ("y ~ x", LOGIT | {"association_model": "z ~ x"}, "must have the outcome"),
        ("y ~ x", G | {"control_function": True}, "does not use control_function"),
        ("y ~ x", G | {"design": "case-control"}, "does not use design"),
        ("y ~ x", G | {"instrument_model": "~ l"}, "instrument on its left"),
        ("y ~ x", G | {"instrument_model": "z"}, "has no '~'"),
        ("y ~ x + z", G, "cannot be in the formula"),
        ("y ~ x", G | {"instrument_model": "y ~ l"}, "cannot be in the formula"),
        ("y ~ x * score", G, "'score' is in the formula, but not"),
        ("y ~ x", G | {"instrument_model": "z ~ x"}, "cannot be among the terms"),
        ("y ~ x", G | {"instrument_model": "z ~ y"}, "cannot be among the terms"),
        ("y ~ x", G | {"instrument_model": "z ~ 0 + l"}, "needs its intercept"),
        ("y ~ x", G | {"instrument_model": "arm ~ l"}, "as many instruments as exposures"),
        ("y ~ x + I(2 * x)", G, "no single finite solution"),
        ("I(y & x == 1) ~ x", G, "no single finite solution"),
        ("y ~ x + offset(l)", G, "no strata"),
        ("dose ~ x", G, "must be 0/1"),
        ("y ~ x", G | {"id": "arm", "weights": None}, "one row for each person"),
        ("y ~ x + l", TWO | {"exposure_model": "x ~ l"}, "needs an instrument of its own"),
        ("y ~ x + dose", TWO | {"exposure_model": "dose ~ score"}, "not on the left"),
        ("y ~ x", TWO | {"exposure_model": "z ~ l"}, "not a column in the formula"),
        ("y ~ x + log(dose)", TWO | {"exposure_model": "x + dose ~ z + score"}, "not linear"),
    ],
)
def test_refusals(formula, options, message):
    with pytest.raises(pyaf.PyafError, match=message):
        figures(study(600), formula, **options)


def test_several_solutions():
    """The equation is a cubic in exp(-psi), with the roots 1/2, 1 and 2."""
    cells = [(0, 0, 1, 20), (1, 1, 1, 70), (0, 2, 1, 70), (1, 3, 1, 20), (0, 0, 0, 500), (1, 2, 0, 500)]
    data = pd.DataFrame(cells, columns=["z", "x", "y", "n"])
    with pytest.warns(pyaf.PyafWarning, match="several solutions"):
        figures(data, "y ~ x", frequency="n", **G | {"instrument_model": "z ~ 1"})
