import json

import numpy as np
import pytest
from pytest import approx

from pyaf import PyafError, PyafWarning
from pyaf.cli import main
from pyaf.tables import counts, levin, miettinen
from pyaf.tables.published import mean_power
from validation.derivatives import weight_derivatives

Z = 1.959963984540054


def test_shares_without_a_reference():
    assert levin([0.5, 0.5], [1.1, 1.2]).estimate == approx(0.130435, abs=1e-6)
    assert "remaining 86% are the reference" in levin([0.1, 0.04], [2, 3]).notes[1]
    assert np.isnan(levin(0.3, 2).se[0])


@pytest.mark.parametrize("among", ["all", "exposed"])
@pytest.mark.parametrize(("formula", "size"), [(levin, {"sample_size": 400}), (miettinen, {"cases": 400})])
def test_listing_the_reference_changes_nothing(formula, size, among):
    short = formula([0.2, 0.3], [2, 3], [1.25, 2], [3.2, 4.5], **size, among=among)
    full = formula([0.2, 0.5, 0.3], [2, 1, 3], [1.25, 1, 2], [3.2, 1, 4.5], **size, among=among)
    assert full.to_frame().values == approx(short.to_frame().values, nan_ok=True)
    assert formula([0.5, 0.2, 0.3], [1, 2, 3], among=among).estimate == approx(short.estimate)


def test_splitting_a_band_changes_nothing():
    whole = levin(0.4, 2, 1.25, 3.2, sample_size=300)
    split = levin([0.1, 0.3], [2, 2], [1.25, 1.25], [3.2, 3.2], sample_size=300)
    assert (split.estimate[0], split.se[0]) == approx((whole.estimate[0], whole.se[0]))


def test_levin_variance():
    q, ratio, sd, sd_q = 0.3, 2.5, 0.2, 0.02
    given = q, ratio, ratio * np.exp(-Z * sd), ratio * np.exp(Z * sd)
    result = levin(*given, prevalence_lower=q - Z * sd_q, prevalence_upper=q + Z * sd_q)
    assert result.estimate == approx(0.45 / 1.45)
    assert result.se == approx(np.hypot(q * ratio * sd, (ratio - 1) * sd_q) / 1.45**2)
    assert levin(*given, sample_size=q * (1 - q) / sd_q**2).se == approx(result.se)
    exposed = levin(*given, among="exposed", published_level=0.9, level=0.9)
    assert (exposed.lower[0], exposed.upper[0]) == approx((1 - 1 / given[2], 1 - 1 / given[3]))
    assert levin(0.3, 0.6, measure="prevented-fraction").estimate == approx(0.3 * 0.4)


@pytest.mark.parametrize("base", ["controls", "noncases", "person_time"])
def test_miettinen_recovers_the_table_behind_it(base):
    options = {base: [90, 210], "interval": "propagation"}
    table, exposed = (counts([60, 40], **options, among=among) for among in ("all", "exposed"))
    result = miettinen(0.6, *(1 / (1 - x) for x in (exposed.estimate, exposed.lower, exposed.upper)), cases=100)
    assert result.to_frame().iloc[0, :4].values == approx(table.to_frame().iloc[0, :4].values)


@pytest.mark.parametrize("among", ["all", "exposed"])
def test_miettinen_recovers_a_table_of_several_levels(among):
    cases, controls = np.array([25, 35, 40]), np.array([60, 30, 210])
    ratio, own = (cases / controls)[:2] * 210 / 40, 1 / cases + 1 / controls
    sd = np.sqrt(own[:2] + own[2])
    limits = ratio * np.exp(-Z * sd), ratio * np.exp(Z * sd)
    result = miettinen(cases[:2] / 100, ratio, *limits, cases=100, correlation=own[2] / sd.prod(), among=among)
    table = counts(cases, controls=controls, among=among)
    assert (result.estimate[0], result.se[0]) == approx((table.estimate[0], table.se[0]))


@pytest.mark.parametrize("power", [1, -1])
def test_gradient(power):
    point = np.array([0.2, 0.3, 0.5, 0.7, -0.4, 0.0])
    numerical = weight_derivatives(lambda x: np.log(mean_power(x[:3], np.exp(x[3:]), power)[0]), point, range(6))
    assert mean_power(point[:3], np.exp(point[3:]), power)[1] == approx(numerical, rel=1e-6)


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ((30, 2), {}, "0.3 for 30%"),
        (([0.6, 0.6], [2, 3]), {}, "adds up to 1.2"),
        (([0.1, 0.2], 2), {}, "one prevalence for each"),
        ((0, 2), {}, "Nobody is exposed"),
        ((0.3, 0), {}, "above 0"),
        ((0.3, 2, 1.5), {}, "both lower and upper"),
        ((0.3, 2, 3, 1.5), {}, "not between"),
        ((0.3, 2, 0, 4), {}, "lower limit is 0"),
        (([0.3, 0.3], [1, 2], [1, 1], [1, 4]), {}, "Give every level"),
        ((0.3, 2, 1, 4), {"correlation": 0.5}, "several exposed levels"),
        (([0.3, 0.3], [2, 2], [1, 1], [4, 4]), {"correlation": 2}, "correlation matrix"),
        ((0.3, 2, 1, 4), {"sample_size": 9, "prevalence_lower": 0.2}, "not both"),
        ((0.3, 2, 1, 4), {"prevalence_lower": 0.2, "prevalence_upper": 40}, "0.3 for 30%"),
        ((0.3, 2, 1, 4), {"sample_size": 0}, "at least 2"),
        ((0.3, 2, 1, 4), {"published_level": 95}, "published_level must"),
    ],
)
def test_refusals(given, options, message):
    with pytest.raises(PyafError, match=message):
        levin(*given, **options)


def test_warnings():
    with pytest.warns(PyafWarning, match="far from symmetric"):
        levin(0.3, 2, 1.5, 27)
    with pytest.warns(PyafWarning, match="number of cases"):
        miettinen(0.3, 2, 1, 4)


def test_commands(capsys):
    ratio = "--relative-risk 2,3 --lower 1,2 --upper 4,4.5 --correlation 0.4 --format json"
    for words, formula, size in (
        ("levin --prevalence 0.2,0.1 --sample-size 90", levin, {"sample_size": 90}),
        ("miettinen --case-prevalence 0.2,0.1 --cases 90", miettinen, {"cases": 90}),
    ):
        assert main(f"tables {words} {ratio}".split()) == 0
        expected = formula([0.2, 0.1], [2, 3], [1, 2], [4, 4.5], correlation=0.4, **size)
        assert json.loads(capsys.readouterr().out) == expected.to_dict()
