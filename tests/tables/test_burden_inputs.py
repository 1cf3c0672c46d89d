"""Tables as people write them give the clean result, or a message that names the row."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from pyaf import PyafError, PyafWarning
from pyaf.tables import burden, communalities, level_correlation, reduce

FIGURES = ["estimate", "se", "lower", "upper", "attributable"]


def figures(*tables, **options):
    return burden(*tables, **options, interval="delta").to_frame()[FIGURES].to_numpy()


def in_one_cell(form, decimal="."):
    def change(risks):
        cells = [form.format(*row).replace(".", decimal) for row in risks[["relative_risk", "lower", "upper"]].values]
        return risks.drop(columns=["lower", "upper"]).assign(relative_risk=cells)

    return change


def ages(*names):
    return lambda table: table.assign(age=table["age"].map(dict(zip(["40-59", "60-79", "80+"], names, strict=True))))


def with_reference(exposure):
    rest = exposure[:12].groupby(["factor", "age", "sex", "sample_size"], as_index=False)["prevalence"].sum()
    return pd.concat([exposure, rest.assign(level="never", prevalence=1 - rest["prevalence"])])


def with_se(exposure):
    se = np.sqrt(exposure["prevalence"] * (1 - exposure["prevalence"]) / 800)
    return exposure.drop(columns="sample_size").assign(se=exposure["se"].fillna(se))


def percent(exposure):
    return exposure["prevalence"].map(lambda share: f"{100 * share:g} %", na_action="ignore")


SAME = [
    ("risks", in_one_cell("{} ({}-{})")),
    ("risks", in_one_cell("{} ({}\N{EN DASH}{})", "\N{MIDDLE DOT}")),
    ("risks", in_one_cell("{} ({} - {})", ",")),
    ("risks", in_one_cell("{} [95% CI: {} to {}]")),
    ("risks", in_one_cell("{}({},{})")),
    ("risks", lambda t: in_one_cell("{} ({}; {})")(t).rename(columns={"relative_risk": "RR (95% CI)"})),
    (
        "risks",
        lambda t: t.drop(columns=["lower", "upper"]).assign(**{"95% CI": t.lower.map(str) + "-" + t.upper.map(str)}),
    ),
    ("risks", lambda t: t.rename(columns=str.title).assign(Source="a review")),
    ("risks", lambda t: t.assign(factor=t["factor"].str.upper(), outcome=" " + t["outcome"].str.title(), sex="Both")),
    ("risks", lambda t: t.assign(age="40 years and over", sex=None)),
    ("risks", lambda t: pd.concat([t.assign(age="<60"), t.assign(age="60+")])),
    (
        "risks",
        lambda t: [
            *t.to_dict("records"),
            {"factor": "smoking", "outcome": "stroke", "level": "never", "relative_risk": "1.0 (ref)"},
        ],
    ),
    ("risks", lambda t: [t[:2], t[2:]]),
    ("exposure", lambda t: t.assign(prevalence=percent(t))),
    ("exposure", lambda t: t.assign(prevalence=100 * t["prevalence"]).rename(columns={"prevalence": "Prevalence (%)"})),
    ("exposure", lambda t: [t[:6].assign(prevalence=percent), t[6:]]),
    ("exposure", with_reference),
    ("exposure", with_se),
    ("exposure", ages("40 to 59 years", "60\N{EN DASH}79", "80 and over")),
    ("exposure", ages("[40,60)", "[60,80)", "[80,Inf)")),
    ("exposure", ages(40, 60, 80)),
    ("exposure", lambda t: t.replace({"sex": {"female": "Women", "male": "M"}})),
    ("burden", ages("40-60", "60-80", "\N{GREATER-THAN OR EQUAL TO}80")),
    ("burden", ages(40.0, 60.0, 80.0)),
    ("burden", lambda t: t.drop(columns="unit").rename(columns={"count": "Deaths"})),
    ("burden", lambda t: t.set_index(["outcome", "age", "sex"]).astype({"count": "Int64", "unit": "category"})),
]


@pytest.mark.parametrize(("table", "change"), SAME)
def test_other_ways_to_write_a_table(country, table, change):
    assert figures(**country | {table: change(country[table])}) == approx(figures(**country))


def put(row, **values):
    def change(table):
        table = table.astype(object)
        for column, value in values.items():
            table.loc[row, column] = value
        return table

    return change


def without(*rows):
    return lambda table: table.drop(index=list(rows))


def also(row, **values):
    return lambda table: pd.concat([table, table.loc[[row]].assign(**values).dropna(axis=1)])


REFUSED = [
    (
        "exposure",
        put(2, prevalence=30),
        r"Row 3 of the exposure table \(smoking, former, 40-59, male\) has 30 .* percentage",
    ),
    ("exposure", put(2, prevalence="30%"), "Row 1 .* has no % in its prevalence"),
    ("exposure", put(2, prevalence="about a third"), "Row 3 .* has 'about a third' as its prevalence"),
    ("exposure", put(2, prevalence=None), "Row 3 .* neither a prevalence nor a mean"),
    ("exposure", put(2, prevalence=0.95), "adds up to 1.2"),
    ("exposure", put(2, se=0.01), "Row 3 .* two ways"),
    ("exposure", put(2, sample_size=0), "Row 3 .* sample_size of 0"),
    ("exposure", put(2, sample_size=120), "sample_size differs"),
    ("exposure", put(2, factor=None), "Row 3 .* has no factor"),
    ("exposure", put(2, level="ex"), "Row 3 .* level without a ratio"),
    ("exposure", put(13, sd=-1), "Row 14 .* negative sd"),
    ("exposure", put(13, distribution="weibull"), "Row 14 .* 'weibull'"),
    ("exposure", put(13, distribution="lognormal"), "Row 5 of the risks table .* infinite .* 'maximum'"),
    ("exposure", put(13, distribution="gamma", sd=26), "Row 5 of the risks table .* infinite"),
    ("exposure", put(13, factor="obesity"), "Row 14 .* factor that the risks table lacks"),
    ("exposure", without(2), "Row 3 .* no row beside it for the level 'former'"),
    ("exposure", without(2, 3), r"no row of 'smoking' for row 2 of the burden table \(lung cancer, 40-59, male\)"),
    ("exposure", also(2), "Both row 3 .* and row 19 .* same exposure"),
    ("exposure", also(13, sex=None), "Both row 1[34] .* and row 19 .* A blank stratum means all"),
    ("exposure", also(0, level="never", prevalence=0.1), "level without a ratio"),
    ("exposure", ages("40-54", "55-79", "80+"), "Its age is '40-59', and they have '40-54', '55-79', '80\\+'"),
    ("exposure", ages("Oct-14", "60-79", "80+"), "turned a band into a date"),
    ("exposure", lambda t: t.rename(columns={"age": "age group"}), "differ in 'age'.* one name in all"),
    ("exposure", lambda t: t.assign(Prevalence=0.1), "both mean 'prevalence'"),
    ("risks", put(1, relative_risk=0, lower=None, upper=None), "Row 2 .* ratio of 0 or less"),
    ("risks", put(1, lower=12), "Row 2 .* Put the lower first"),
    ("risks", put(1, lower=10), "Row 2 .* not between its limits"),
    ("risks", put(1, lower=None), "Row 2 .* only one limit"),
    ("risks", put(1, relative_risk="9 (7-11.6)"), "Row 2 .* two ways"),
    ("risks", put(1, relative_risk="9,125"), "Row 2 .* could be decimal or separate thousands"),
    ("risks", in_one_cell("{} (90% CI {}-{})"), "90% limits, but published_level is 0.95"),
    ("risks", put(1, outcome="lung ca"), "Row 2 .* Did you mean 'lung cancer'"),
    ("risks", put(1, level="curent"), "Row 2 .* Did you mean 'current'"),
    ("risks", put(1, level="reference"), "Row 2 .* its ratio must be 1"),
    ("risks", put(1, sex="female"), "no ratio of 'smoking', level 'current', for row 2 of the burden"),
    ("risks", put(4, sex="female"), "no ratio of 'bmi' for row 8 of the burden"),
    ("risks", put(4, per=None), "Row 5 .* needs a 'per' or a 'dose'"),
    ("risks", put(4, per=0), "Row 5 .* 'per' of 0"),
    ("risks", put(4, minimum=None), "Row 5 .* has no minimum"),
    ("risks", put(4, shape="linear", lower=0.7, relative_risk=0.96, direction="harmful"), "Row 5 .* falls to 0"),
    ("risks", also(4, outcome="lung cancer", relative_risk=0.9, lower=0.8, upper=1.01), "Row 6 .* 'direction'"),
    ("risks", put(4, relative_risk=0.98, lower=0.9, upper=1.07), "Row 5 .* not clearly protective"),
    ("risks", put(0, crude=5), "only some have a crude ratio"),
    ("risks", put(0, overall_risk=0.1), "Row 1 .* no odds_ratio"),
    ("risks", without(1), "no ratio of 'smoking', level 'current', for row 1 of the burden"),
    ("risks", also(1, sex="male"), "Both row 2 .* and row 6"),
    ("risks", lambda t: t.drop(columns="factor"), "needs a column named 'factor'"),
    ("burden", put(3, count=-1), "Row 4 .* negative count"),
    ("burden", put(3, count=None), "Row 4 .* no count"),
    ("burden", put(3, count="<5"), "Row 4 .* has '<5'"),
    ("burden", put(3, sex=None), "Row 4 .* no sex"),
    ("burden", also(3), "Both row 4 .* and row 13 .* the same count"),
    ("burden", also(3, sex="Total"), "Row 13 .* total over sex"),
    ("burden", also(3, age="40-79"), "same ages"),
    ("burden", lambda t: t.assign(count=0), "add up to 0"),
    ("burden", lambda t: pd.concat([t.assign(region="north"), t.assign(region="south")]), "differ in 'region'"),
    ("burden", lambda t: t[:0], "no rows"),
    ("burden", lambda t: 7, "must be a data frame"),
]


@pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
@pytest.mark.parametrize(("table", "change", "message"), REFUSED)
def test_refused_tables(country, table, change, message):
    with pytest.raises(PyafError, match=message):
        burden(**country | {table: change(country[table])})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "regoin"}, "not a stratum column"),
        ({"strata": ["age"], "acknowledge": "unused-column"}, "differ in 'sex'"),
        ({"scenario": {"smokng": "remove"}}, "Did you mean 'smoking'"),
        ({"scenario": {"smoking": "shift(-1)"}}, "levels without doses"),
        ({"scenario": {"smoking": "quit"}}, "no level 'quit'"),
        ({"scenario": {"smoking": {"current": {"former": 0.7, "unexposed": 0.7}}}}, "at most 1"),
        ({"scenario": {"bmi": "normal"}}, "is a dose"),
        ({"scenario": {"bmi": "shift(open('x'))"}}, "Cannot read the scenario"),
        ({"scenario": {"bmi": "reduce(25)"}}, "0.25 for a quarter"),
        ({"scenario": reduce(0.5)}, "maps factors to changes"),
        ({"lag": 10}, "'year' and 'age'"),
        ({"lag": -1}, "number of years"),
        ({"correlation": [[1, 2], [2, 1]]}, "no negative eigenvalue"),
        ({"correlation": {"bmi": 0.5}}, "does not have several ratios"),
        ({"communality": {"smoking": 0.5}}, "no communality for 'bmi'"),
        ({"communality": {"smoking": 50, "bmi": 40}}, "from 0 to 1"),
        ({"mediation": {"bmi": {"smoking": 0.2}, "smoking": {"bmi": 0.1}}}, "cycle"),
        ({"mediation": {"bmi": {"glucose": 0.2}}}, "unknown mediator"),
        ({"mediation": {"bmi": {"smoking": 0.2}}, "communality": {"bmi": 0.2}}, "only one"),
        ({"combine": "communality"}, "needs communality="),
        ({"shares": "proportional", "scenario": {"bmi": "shift(1)", "smoking": "remove"}}, "differ in sign"),
        ({"seed": 1}, "for interval='monte-carlo'"),
        ({"interval": "monte-carlo", "draws": 5}, "from 100"),
        ({"burden": None, "by": "sex"}, "weighted by the burden"),
    ],
)
def test_refused_options(country, options, message):
    with pytest.raises(PyafError, match=message):
        burden(**country | options)


@pytest.mark.parametrize(
    ("table", "change", "code"),
    [
        ("exposure", also(13, age="20-39"), "row-without-burden"),
        ("risks", also(4, sex="unknown", relative_risk=1.21), "row-without-burden"),
        ("exposure", lambda t: t.rename(columns={"sample_size": "sampel size"}), "unused-column"),
        ("risks", lambda t: t.assign(gender="female"), "unused-column"),
        ("burden", lambda t: t.assign(count_se=20), "unused-column"),
        ("exposure", lambda t: t.assign(mean=t["mean"] * 0 + t["age"].str[0].astype(int) + 20), "repeated-prevalence"),
        ("exposure", lambda t: with_se(t).assign(se=0.4), "very-uncertain-prevalence"),
        ("risks", put(1, upper=116), "lopsided-limits"),
        ("risks", put(1, lower=None, upper=None), "ratio-without-limits"),
        ("risks", put(4, per=0.2), "extreme-curve"),
        ("risks", put(4, direction="protective"), "protective-ratio-above-one"),
        ("burden", also(3, outcome="All causes"), "total-among-strata"),
        ("burden", put(3, outcome="lung cancers"), "similar-names"),
        ("burden", put(3, unit="death"), "similar-names"),
    ],
)
def test_findings(country, table, change, code):
    tables = country | {table: change(country[table])}
    with pytest.warns(PyafWarning):
        assert [one.code for one in burden(**tables, interval="delta").findings] == [code]
    assert burden(**tables, acknowledge=code, interval="delta").findings[0].severity == "acknowledged"


def test_a_total_under_a_name_of_its_own():
    counts = {"region": ["north", "south", "east", "Ruritania"], "count": [120, 340, 95, 555]}
    with pytest.warns(PyafWarning, match="Row 4 .* looks like a total over region"):
        burden({"prevalence": 0.2}, {"relative_risk": 2}, counts, by="region")


def test_what_is_not_used_is_named(country):
    counts = pd.concat([country["burden"], country["burden"][:6].assign(outcome="falls")])
    result = burden(**country | {"burden": counts})
    assert any("No factor has a ratio for 'falls'" in note for note in result.notes)
    assert result.to_frame()["attributable"].to_numpy() == approx(burden(**country).to_frame()["attributable"])
    assert result.to_frame()["total"][0] == counts["count"].sum()
    assert any("they have no rows: 'bmi'" in note for note in burden(**country, scenario={"smoking": "remove"}).notes)


def test_a_group_without_burden_has_no_fraction(country):
    counts = country["burden"].assign(count=lambda t: t["count"] * (t["age"] != "80+"))
    last = burden(**country | {"burden": counts}, by="age").to_frame().iloc[-1]
    assert np.isnan(last["estimate"]) and last["attributable"] == last["attributable_upper"] == 0


def test_cells_without_a_burden_table(country):
    cells = burden(country["exposure"], country["risks"]).to_frame().set_index(["age", "sex", "outcome", "factor"])
    weighted = burden(**country, by=["age", "sex", "outcome"]).to_frame().set_index(cells.index.names)
    assert len(cells) == 6 * 5
    pd.testing.assert_frame_equal(cells, weighted.loc[cells.index, cells.columns], rtol=1e-7)


def test_a_matrix_follows_the_order_of_the_risks_table():
    exposure = {"level": list("abc"), "prevalence": [0.1, 0.2, 0.3]}
    risks = pd.DataFrame({"level": list("cab"), "relative_risk": ["3 (2-4.5)", "2 (1-4)", "1.2 (1-1.44)"]})
    matrix = np.array([[1, 0.1, 0.3], [0.1, 1, 0.6], [0.3, 0.6, 1]])
    slopes = np.array([0.3 * 3, 0.1 * 2, 0.2 * 1.2]) * np.log([1.5, 2, 1.2]) / 1.959964 / 1.74**2
    labelled = pd.DataFrame(matrix, list("cab"), list("cab")).sort_index().sort_index(axis=1)
    for given in (matrix.tolist(), {"exposure": labelled}):
        assert burden(exposure, risks, correlation=given).to_frame()["se"][0] == approx(
            (slopes @ matrix @ slopes) ** 0.5
        )


def test_files_and_a_workbook(country, tmp_path):
    with pd.ExcelWriter(tmp_path / "inputs.xlsx") as book:
        for name, table in country.items():
            table.to_excel(book, sheet_name=name.title(), index=False)
            table.to_csv(tmp_path / f"{name}.csv", index=False, sep=";", decimal=",", na_rep="NA")
        pd.DataFrame({"factor": ["bmi", "smoking"], "communality": 0.5}).to_excel(
            book, sheet_name="communality", index=False
        )
    expected = figures(**country)
    assert figures(*(tmp_path / f"{name}.csv" for name in country)) == approx(expected)
    assert figures(tmp_path / "inputs.xlsx", combine="multiplicative") == approx(expected)
    assert figures(tmp_path / "inputs.xlsx") == approx(figures(**country, communality={"bmi": 0.5, "smoking": 0.5}))
    with pytest.raises(PyafError, match="give the risks table too"):
        burden(tmp_path / "exposure.csv")


def test_a_stratum_named_na_is_not_a_blank(tmp_path):
    (tmp_path / "e.csv").write_text("country,prevalence\nNA,0.25\nZA,0.5\n")
    (tmp_path / "b.csv").write_text("country,count\nNA,100\nZA,300\n")
    found = burden(tmp_path / "e.csv", {"relative_risk": 2}, tmp_path / "b.csv", by="country").to_frame()
    assert found["attributable"].tolist() == approx([120, 20, 100])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: communalities(pd.DataFrame({"a": [1, 1, 0], "b": [1, 0, 0]})), "empty cell"),
        (lambda: communalities(pd.DataFrame({"a": [1, 2, 0], "b": [1, 0, 0]})), "0 and 1"),
        (lambda: communalities(correlation=[[1, 2], [2, 1]]), "correlation matrix"),
        (lambda: level_correlation([5, 6], [5, 20], [2], design="cohort"), "includes them"),
        (lambda: level_correlation([5, 6, 7], [50, 20, 30], [2], design="cohort"), "each of the 2 levels"),
        (lambda: level_correlation([5, 6], [50, 20], [2], design="cohort", method="hamling"), "case-control"),
    ],
)
def test_refusals_of_the_helpers(call, message):
    with pytest.raises(PyafError, match=message):
        call()
