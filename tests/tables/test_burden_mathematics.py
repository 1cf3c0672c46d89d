"""The formulas against plain sums and integrals, the slopes against numerical ones, and what must not matter."""

from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import integrate, optimize, stats

import pyaf
from pyaf import PyafWarning
from pyaf.tables import burden, levin
from pyaf.tables.assessment import analysis, totals, uncertainty
from pyaf.tables.assessment.joint import average_shares

Z = 1.959963984540054
FIGURES = ["estimate", "se", "lower", "upper"]
SIGMA = np.sqrt(np.log1p(0.25))
DOSES = {
    "normal": stats.norm(12, 6),
    "log-normal": stats.lognorm(SIGMA, scale=12 * np.exp(-(SIGMA**2) / 2)),
    "gamma": stats.gamma(4, scale=3),
}
SLOPE = {"relative_risk": 1.4, "per": 5, "minimum": 7}
POINTS = {"dose": [0, 5, 10, 30], "relative_risk": [1, 0.8, 1.1, 3], "minimum": 4}
CURVES = {
    "log-linear": (SLOPE | {"maximum": 45}, lambda x: 1.4 ** ((np.clip(x, 7, 45) - 7) / 5)),
    "linear": (SLOPE | {"shape": "linear"}, lambda x: 1 + 0.4 * max(x - 7, 0) / 5),
    "log-log": (SLOPE | {"shape": "log-log"}, lambda x: ((max(x, 7) + 1) / 8) ** (np.log(1.4) / np.log(13 / 8))),
    "protective": (SLOPE | {"relative_risk": 0.8, "minimum": 20}, lambda x: 1.25 ** (max(20 - x, 0) / 5)),
    "table": (POINTS, lambda x: np.exp(np.interp(x, POINTS["dose"], np.log(POINTS["relative_risk"]))) / 0.8**0.8),
}
CHANGES = {
    "shift(-3, limit=9)": lambda x, median: x if x < 9 else max(x - 3, 9),
    "shift(2)": lambda x, median: x + 2,
    "cap(quantile=0.5)": lambda x, median: min(x, median),
    "floor(15)": lambda x, median: max(x, 15),
    "11": lambda x, median: 11,
}


def estimate(*tables, **options):
    return burden(*tables, **options).to_frame()["estimate"].iloc[-1]


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("name", DOSES)
def test_doses_against_a_fine_sum(name, curve):
    (risks, risk), edges = CURVES[curve], np.linspace(-40, 160, 4001)
    edges = np.append(edges, np.geomspace(160, 3000, 200)[1:])
    doses, mass, median = (edges[1:] + edges[:-1]) / 2, np.diff(DOSES[name].cdf(edges)), DOSES[name].median()
    observed, exposure = mass @ [risk(x) for x in doses], {"mean": 12, "sd": 6, "distribution": name}
    assert estimate(exposure, risks) == approx(1 - 1 / observed, abs=2e-5)
    for text, change in CHANGES.items():
        expected = 1 - mass @ [risk(change(x, median)) for x in doses] / observed
        assert estimate(exposure, risks, scenario={"exposure": text}) == approx(expected, abs=2e-5), text


@pytest.mark.parametrize(("shape", "slope"), [(0.15, 0.3), (0.6, 0.8), (1, 0.9), (30, 0.1), (400, 0.005)])
def test_a_gamma_dose_against_its_moment_generating_function(shape, slope):
    exposure = {"mean": shape, "sd": np.sqrt(shape), "distribution": "gamma"}
    found = estimate(exposure, {"relative_risk": np.exp(slope), "per": 1, "minimum": 0})
    assert 1 - found == approx((1 - slope) ** shape, rel=1e-6)


def test_a_very_skewed_dose_against_adaptive_integration():
    sigma = np.sqrt(np.log1p(9))
    dose = stats.lognorm(sigma, scale=10 * np.exp(-(sigma**2) / 2))
    mean = integrate.quad(lambda x: dose.pdf(x) * 1.1 ** (x / 10), 0, 300, points=[1, 10], limit=200)[0]
    found = estimate(
        {"mean": 10, "sd": 30, "distribution": "lognormal"},
        SLOPE | {"relative_risk": 1.1, "per": 10, "minimum": 0, "maximum": 300},
    )
    assert 1 / (1 - found) == approx(mean + dose.sf(300) * 1.1**30, rel=1e-7)


def test_bands_of_doses_are_levels_whose_ratios_are_one_parameter():
    exposure = {"level": ["a", "b"], "dose": [9, 17], "prevalence": [0.3, 0.2], "sample_size": 300}
    ratio = {"relative_risk": 1.4, "lower": 1.4 / 1.2, "upper": 1.4 * 1.2}
    levels = {"level": ["a", "b"]} | {name: value ** np.array([0.4, 2]) for name, value in ratio.items()}
    for scenario in (None, {"exposure": "reduce(0.3)"}, {"exposure": {"b": "a"}}):
        options = {"scenario": scenario, "acknowledge": "correlation-narrows-interval"}
        found, expected = (burden(exposure, risks, **options).to_frame() for risks in (SLOPE | ratio, levels))
        assert found[FIGURES].to_numpy() == approx(expected[FIGURES].to_numpy(), abs=1e-7)


def test_one_cell_is_levins_formula():
    given = [0.2, 0.1], [1.6, 3.1], [1.1, 2.2], [2.3, 4.4]
    risks = dict(zip(["level", "relative_risk", "lower", "upper"], [["a", "b"], *given[1:]], strict=True))
    found = burden({"level": ["a", "b"], "prevalence": given[0], "n": 250}, risks, correlation=0.4).to_frame()
    expected = levin(*given, sample_size=250, correlation=0.4).to_frame()
    assert found[FIGURES].to_numpy() == approx(expected[FIGURES].to_numpy(), abs=1e-8)


def test_average_shares_are_the_mean_over_all_orders():
    terms = np.array([0.3, -0.4, 0.1, 0.7, 0.0, 0.25])
    gains = np.zeros(6)
    for order in map(list, permutations(range(6))):
        gains[order] -= np.diff(np.cumprod([1, *(1 - terms[order])])) / 720
    assert average_shares(terms[:, None], range(6))[:, 0] == approx(gains)


def test_totals_against_a_plain_loop(country):
    frame = burden(**country, by="sex").to_frame().set_index(["sex", "factor"])
    exposure, attributable = country["exposure"], np.zeros(3)
    for cell in country["burden"].query("sex == 'male'").itertuples():
        own = exposure[(exposure["age"] == cell.age) & (exposure["sex"] == "male")]
        smoking = 1 + own["prevalence"][:2] @ np.array([0.2, 0.9] if cell.outcome == "stroke" else [3, 8])
        t, b = (own["mean"].iloc[2] - 22) / 4, 4 * np.log(1.2) / 5
        bmi = stats.norm.cdf(-t) + np.exp(b * t + b**2 / 2) * stats.norm.cdf(t + b) if cell.outcome == "stroke" else 1
        attributable += cell.count * (1 - 1 / np.array([smoking, bmi, smoking * bmi]))
    assert frame.loc["male", "attributable"].to_numpy() == approx(attributable)
    assert frame.loc["male", "total"].to_numpy() == approx(country["burden"].query("sex == 'male'")["count"].sum())
    assert frame.loc["(all)", "attributable"].to_numpy() == approx(frame.loc["female", "attributable"] + attributable)
    assert frame.loc["male", "share"][:2].sum() == approx(frame.loc[("male", "(joint)"), "estimate"])


@pytest.fixture
def layouts(monkeypatch):
    """What `burden` was about to add up."""
    kept = []

    def tabulate(layout, how, original=analysis.tabulate):
        kept.append(layout)
        return original(layout, how)

    monkeypatch.setattr(analysis, "tabulate", tabulate)
    return kept


def with_everything(country):
    """Uncertain counts, a crude ratio, an odds ratio and a gamma dose, with limits symmetric on the log scale."""
    risks, counts = country["risks"].copy(), country["burden"].copy()
    risks["lower"], counts["lower"], counts["upper"] = (
        risks["relative_risk"] ** 2 / risks["upper"],
        counts["count"] / 1.2,
        counts["count"] * 1.2,
    )
    risks.loc[:1, ["crude", "crude_lower", "crude_upper", "crude_correlation"]] = [[5, 4, 6.25, 0.8], [12, 8, 18, 0.8]]
    risks.loc[2:3, "odds_ratio"], risks.loc[2:3, "overall_risk"] = risks["relative_risk"][2:4], 0.3
    risks.loc[2:3, "relative_risk"] = np.nan
    exposure = country["exposure"].copy()
    exposure.loc[12:14, "distribution"] = "gamma"
    return {"exposure": exposure, "risks": risks, "burden": counts}


@pytest.mark.parametrize("shares", ["average", "proportional"])
@pytest.mark.parametrize(
    "options",
    [
        {"mediation": {"smoking": {"bmi": 0.3}}},
        {"mediation": {"bmi": {"smoking": 0.3}}, "combine": "mediation-on-fractions"},
        {"communality": {"smoking": 0.3, "bmi": 0.6}, "scenario": {"smoking": {"current": "former"}, "bmi": "cap(27)"}},
    ],
)
@pytest.mark.parametrize("tables", [dict, with_everything])
def test_slopes_against_numerical_derivatives(country, layouts, tables, options, shares):
    burden(**tables(country), **options, shares=shares, correlation=0.4, interval="delta")
    layout, wanted = layouts[0], [0, 1, 2]
    sums = totals.Totals(layout.model, layout.joint, layout.groups)
    direction = np.random.default_rng(1).normal(size=(2, len(sums.owner)))
    point, step = direction[0] / 3, 1e-5 * direction[1]
    values, slopes = sums.sums_and_slopes(point, wanted)
    analytic = (sums.root @ step) @ totals.slopes_of_fractions(values, slopes, sums.slot_owner)
    up, down = (totals.as_fractions(sums.sums(point + move, wanted))[0] for move in (step, -step))
    assert analytic == approx((up - down) / 2, rel=1e-6)


def test_propagation_against_a_general_optimiser(country, layouts):
    one_age = {name: table.query("age == '80+'") if "age" in table else table for name, table in country.items()}
    row = burden(**one_age, correlation=0.4).to_frame().iloc[-1]
    sums = totals.Totals(layouts[0].model, layouts[0].joint, layouts[0].groups)

    def joint(direction, sign):
        return -sign * totals.as_fractions(sums.sums(Z * direction / np.linalg.norm(direction), [0]))[0, 0]

    for sign, limit in ((-1, "lower"), (1, "upper")):
        best = optimize.minimize(joint, np.full(len(sums.owner), float(sign)), (sign,))
        assert row[limit] == approx(-sign * best.fun, abs=1e-6)


def test_uncertain_counts_widen_the_count_and_not_one_cells_fraction():
    tables = {"prevalence": 0.25}, {"relative_risk": 2}, {"count": "1000 (800-1250)"}
    for interval, error in (("propagation", 1e-6), ("monte-carlo", 3)):
        with pytest.warns(PyafWarning, match="has no limits"):
            row = burden(*tables, interval=interval).to_frame().iloc[0]
        assert (row["lower"], row["upper"]) == approx((0.2, 0.2))
        assert (row["attributable_lower"], row["attributable_upper"]) == approx((160, 250), abs=error)


@pytest.mark.parametrize("options", [{}, {"interval": "monte-carlo", "draws": 200}])
def test_row_order_and_the_size_of_pieces_have_no_effect(country, monkeypatch, options):
    def found(tables):
        frame = burden(**tables, by="age", correlation=0.5, **options).to_frame()
        return frame.set_index(["age", "factor", "unit"]).sort_index()

    expected = found(country)
    for module in (totals, uncertainty):
        monkeypatch.setattr(module, "PIECE", 5)
    monkeypatch.setattr(uncertainty, "_MOST_KEPT", 3000)
    monkeypatch.setattr(uncertainty, "_MOST_EVALUATED", 500)
    shuffled = found({name: table.sample(frac=1, random_state=3) for name, table in country.items()})
    pd.testing.assert_frame_equal(shuffled, expected, rtol=1e-7)


def test_a_group_has_the_figures_that_it_has_alone(country):
    women = {name: table.query("sex == 'female'") if "sex" in table else table for name, table in country.items()}
    together = burden(**country, by="sex").to_frame().query("sex == 'female'").drop(columns="sex")
    pd.testing.assert_frame_equal(together.reset_index(drop=True), burden(**women).to_frame(), rtol=1e-7)


def test_units_are_never_added(country):
    dalys = country["burden"].assign(unit="DALYs", count=np.arange(12) * 100)
    both = burden(**country | {"burden": pd.concat([country["burden"], dalys])}).to_frame()
    alone = burden(**country | {"burden": dalys}).to_frame()
    pd.testing.assert_frame_equal(both.query("unit == 'DALYs'"), alone, rtol=1e-7)


def test_the_parts_of_the_variance():
    result = burden({"prevalence": 0.3, "se": 0.02}, {"relative_risk": 2.5, "lower": 2.5 / 1.5, "upper": 2.5 * 1.5})
    parts = np.array([0.3 * 2.5 * np.log(1.5) / Z, 1.5 * 0.02]) ** 2
    assert result.uncertainty["input"].tolist() == ["relative risk", "prevalence"]
    assert result.uncertainty["variance_share"].to_numpy() == approx(parts / parts.sum())


def test_a_range_for_the_minimum_is_drawn_evenly():
    tables = {"dose": 20}, {"relative_risk": 1.1, "per": 1, "minimum_lower": 4, "minimum_upper": 8}
    row = burden(*tables, interval="monte-carlo", acknowledge="ratio-without-limits").to_frame().iloc[0]
    assert tuple(row[["estimate", "lower", "upper"]]) == approx(tuple(1 - 1.1 ** -np.array([14, 12.1, 15.9])), abs=1e-3)
    with pytest.warns(PyafWarning, match="this interval ignores"):
        burden(*tables)


def test_a_dose_just_short_of_the_minimum_may_still_do_harm():
    risks = {"relative_risk": 1.1, "per": 1, "minimum": 5}
    row = burden({"mean": 4.9, "se": 1}, risks, acknowledge="ratio-without-limits").to_frame().iloc[0]
    assert tuple(row[["estimate", "lower", "upper"]]) == approx((0, 0, 1 - 1.1 ** -(Z - 0.1)))


def test_a_lag_follows_the_birth_cohort():
    exposure = {"year": [2010, 2010, 2010, 2020], "age": ["20-29", "30-39", "40+", "40+"]}
    exposure["prevalence"] = [0.1, 0.2, 0.3, 0.9]
    counts = {"year": 2020, "age": ["20-29", "30-34", "35-39", "40-49", "50+"], "count": 100}
    result = burden(exposure, {"relative_risk": 2}, counts, lag=10, by="age")
    shares = np.array([0, 0.1, 0.1, 0.2, 0.3])
    assert result.to_frame()["estimate"][1:].to_numpy() == approx(shares / (1 + shares))
    assert any("too young" in note for note in result.notes)
    with pytest.raises(pyaf.DataError, match="less the lag, must lie within"):
        burden(exposure | {"year": [2013, 2013, 2013, 2020]}, {"relative_risk": 2}, counts, lag=7)


@pytest.mark.parametrize("seed", range(8))
def test_random_layouts_against_a_plain_loop(seed):
    """Each factor, and each of its ratios, has strata of its own: all, by sex, by wide bands of age, or by both."""
    rng, sexes, starts = np.random.default_rng(seed), ["female", "male"], range(40, 80, 10)

    def strata():
        """The keys of some rows, each with the cells that it covers."""
        width, by_sex = rng.choice([10, 20, 40]), rng.random() < 0.5
        for sex, first in product(sexes if by_sex else [None], range(40, 80, width)):
            age = None if width == 40 else f"{first} to {first + width - 1}"
            yield {"sex": sex, "age": age}, list(product([sex] if sex else sexes, range(first, first + width, 10)))

    exposure, risks, shares, ratios = [], [], {}, {}
    for factor in "abc":
        for keys, cells in strata():
            for level in "xy":
                exposure.append({"factor": factor, "level": level, "prevalence": rng.uniform(0, 0.4), **keys})
                shares |= {(factor, level, *cell): exposure[-1]["prevalence"] for cell in cells}
        for outcome, level in product(rng.choice(["p", "q", "r"], 2, replace=False), "xy"):
            for keys, cells in strata():
                risks.append({"factor": factor, "outcome": outcome, "level": level, "rr": rng.uniform(0.5, 4), **keys})
                ratios |= {(factor, outcome, level, *cell): risks[-1]["rr"] for cell in cells}
    counts, expected = [], dict.fromkeys(sexes, 0.0)
    for outcome, sex, start in product("pqr", sexes, starts):
        counts.append({"outcome": outcome, "sex": sex, "age": f"{start}-{start + 9}", "count": rng.integers(500)})
        excess = [
            sum(shares[f, k, sex, start] * (ratios.get((f, outcome, k, sex, start), 1) - 1) for k in "xy")
            for f in "abc"
        ]
        expected[sex] += counts[-1]["count"] * (1 - 1 / np.prod(1 + np.array(excess)))
    frame = burden(*(rng.permutation(rows).tolist() for rows in (exposure, risks, counts)), by="sex").to_frame()
    assert frame.query("factor == '(joint)'")["attributable"][1:].tolist() == approx(list(expected.values()))
