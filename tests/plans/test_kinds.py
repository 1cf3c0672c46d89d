"""Each kind of analysis gives from a plan what it gives from Python."""

from pathlib import Path

import pandas as pd
import pytest

import pyaf
from pyaf import exposure
from pyaf.options import MEASURE_NAMES
from pyaf.plans.kinds import KINDS

pytestmark = pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
COX = "Surv(dtime, death) ~ size + nodes + age"


def from_plan(write, kind, lines, data="example:rotterdam", formats="[]"):
    text = f'data.file = "{data}"\n[analysis.a]\nkind = "{kind}"\nformats = {formats}\n{lines}'
    return pyaf.run_plan(write(text)).tables["a"]


def assert_same(frame, result):
    pd.testing.assert_frame_equal(frame, result.to_frame(), rtol=1e-11)


@pytest.mark.parametrize("kind", [*MEASURE_NAMES, "average_fractions", "sequential_fractions"])
def test_measures_and_shares(write, kind):
    lines = f'formula = "{COX}"\nscenario = {{ size = "<=20", nodes = 0 }}\ntimes = [1000, 2000]\nlevel = 0.9'
    scenario = {"size": "<=20", "nodes": 0}
    expected = getattr(pyaf, kind)(COX, pyaf.example(), scenario, times=[1000, 2000], level=0.9)
    assert_same(from_plan(write, kind, lines), expected)


@pytest.mark.parametrize(
    ("column", "written", "value"),
    [
        ("size", '{ ">50" = "20-50" }', {">50": "20-50"}),
        ("size", '{ recode = { ">50" = "20-50" } }', {">50": "20-50"}),
        ("nodes", "{ 1 = 0, 2 = 1 }", {1: 0, 2: 1}),
        ("nodes", "{ cap = 3 }", pyaf.cap(3)),
        ("nodes", "{ cap = { quantile = 0.8 } }", pyaf.cap(quantile=0.8)),
        ("age", "{ floor = 40 }", pyaf.floor(40)),
        ("nodes", "{ shift = -1, limit = 0 }", pyaf.shift(-1, limit=0)),
        ("age", "{ move_to = { quantile = 0.25 } }", pyaf.move_to(quantile=0.25)),
        ("nodes", '{ compute = "pmin(nodes, 2 + meno)" }', pyaf.compute("pmin(nodes, 2 + meno)")),
        ("nodes", '{ where = "meno == 1", to = 0 }', pyaf.where("meno == 1", 0)),
        ("nodes", '{ where = "meno == 1", cap = 2 }', pyaf.where("meno == 1", pyaf.cap(2))),
    ],
)
def test_scenario_values(write, column, written, value):
    formula = "death ~ size + nodes + age"
    frame = from_plan(write, "attributable_fraction", f'formula = "{formula}"\nscenario.{column} = {written}')
    assert_same(frame, pyaf.attributable_fraction(formula, pyaf.example(), {column: value}))


def test_compare_scenarios(write):
    lines = f'formula = "{COX}"\ntimes = 2000\nscenarios.none.nodes = 0\nscenarios."at most 2".nodes.cap = 2'
    scenarios = {"none": {"nodes": 0}, "at most 2": {"nodes": pyaf.cap(2)}}
    expected = pyaf.compare_scenarios(COX, pyaf.example(), scenarios, times=2000)
    assert_same(from_plan(write, "compare_scenarios", lines), expected)


def test_compare_sizes(write):
    lines = f'formula = "{COX}"\ntimes = 2000\nscenario.nodes.compute = "cap(SIZE)"\nsizes = [1, 5]'
    expected = pyaf.compare_sizes(COX, pyaf.example(), lambda size: {"nodes": pyaf.cap(size)}, [1, 5], times=2000)
    assert_same(from_plan(write, "compare_sizes", lines), expected)


def test_compare_methods(write):
    formula = "Surv(dtime, death) ~ chemo + meno"
    lines = f'formula = "{formula}"\ntimes = 2000\nscenario.chemo = 0\nmethods = ["cox", "wkm"]'
    expected = pyaf.compare_methods(formula, pyaf.example(), {"chemo": 0}, times=2000, methods=["cox", "wkm"])
    assert_same(from_plan(write, "compare_methods", lines), expected)


def test_pathways(write):
    formula, mediator = "death ~ size + hormon + age", "hormon ~ size + age"
    lines = f'formula = "{formula}"\nscenario.size = "<=20"\nmediators = ["{mediator}"]'
    expected = pyaf.pathway_fractions(formula, pyaf.example(), {"size": "<=20"}, mediators=mediator)
    assert_same(from_plan(write, "pathway_fractions", lines), expected)


def test_a_derived_column_among_a_mediators_causes_would_not_follow(write):
    lines = 'formula = "death ~ nodes + hormon"\nscenario.nodes = 0\ngraph = ["hormon ~ nodes + many"]\n'
    with pytest.raises(pyaf.ScenarioError, match="'many', which is derived from 'nodes'"):
        from_plan(write, "attributable_fraction", lines + '[derive]\nmany = "nodes > 3"')


@pytest.mark.slow
def test_a_picture_has_the_plans_words(write):
    lines = f'formula = "{COX}"\nscenario.nodes = 0\ntimes = [500, 1000]\n'
    from_plan(write, "risk_ratio", lines + '[labels]\nnodes = "Lymph nodes"\n[units]\ntime = "days"', formats=["svg"])
    picture = Path("paper-results/a.svg").read_text()
    assert "Lymph nodes set to 0" in picture
    assert "days" in picture


def test_a_target_is_found_beside_the_plan(write):
    target = pyaf.example().query("age < 50")
    Path("study").mkdir()
    target.to_csv("study/young.csv", index=False)
    text = 'data.file = "example:rotterdam"\n[analysis.a]\nkind = "attributable_fraction"\nformats = []\n'
    text += 'formula = "death ~ nodes + age"\nscenario.nodes = 0\ntarget = "young.csv"'
    run = pyaf.run_plan(write(text, "study/paper.toml"))
    expected = pyaf.attributable_fraction("death ~ nodes + age", pyaf.example(), {"nodes": 0}, target=target)
    assert_same(run.tables["a"], expected)
    assert run.folder == Path("study/paper-results")


HISTORY = """
episodes = "episodes.csv"
id = "id"
entry = "entry"
exit = "exit"
event = "fracture"
start = "date"
duration = "supply"
dose = "dose"
overlap = "queue"
terms = "{terms}"
population = "cases"
level = 0.9
exclude.Old = "age > 80"
"""


@pytest.fixture
def history(write):
    people, episodes = exposure.example_prescriptions(500, days=200)
    people.to_csv("people.csv", index=False)
    episodes.to_csv("episodes.csv", index=False)
    young = people[people.age <= 80]
    assert len(young) < len(people)
    columns = {"entry": "entry", "exit": "exit", "event": "fracture", "start": "date", "duration": "supply"}
    return exposure.exposure_history(
        young, episodes[episodes.id.isin(young.id)], id="id", dose="dose", overlap="queue", **columns
    )


def test_a_history_with_metrics(write, history):
    lines = HISTORY.format(terms="recent + age") + 'metrics.recent = { kind = "recent_dose", window = 30 }\n'
    frame = from_plan(write, "history_fraction", lines + 'scenario = "no_use"', "people.csv")
    model = exposure.history_cox("recent + age", history, {"recent": exposure.metric("recent_dose", window=30)})
    assert_same(frame, exposure.history_fraction(model, exposure.no_use(), population="cases", level=0.9))
    assert "of nobody among the people" not in Path("paper-results/summary.txt").read_text()
    assert pd.read_csv("paper-results/a.model.csv").iloc[:, 0].tolist() == ["recent", "age"]


def test_a_history_with_a_weight_function(write, history):
    lines = HISTORY.format(terms="age") + "window = 40\nknots = 1\n"
    lines += "scenario = [{ cap_dose = 1 }, { limit_duration = 14, per_course = true }]"
    model = exposure.weighted_cumulative_exposure("age", history, window=40, knots=1)
    scenario = [exposure.cap_dose(1), exposure.limit_duration(14, per_course=True)]
    expected = exposure.history_fraction(model, scenario, population="cases", level=0.9)
    assert_same(from_plan(write, "history_fraction", lines, "people.csv"), expected)


def test_a_nested_case_control_sample(write):
    sample = exposure.sample_risk_sets("Surv(dtime, death)", pyaf.example().head(1500), controls=2, seed=1)
    sample.to_csv("sets.csv", index=False)
    formula = "case ~ nodes + age + strata(set)"
    frame = from_plan(write, "nested_fraction", f'formula = "{formula}"\nscenario.nodes = 0\nid = "pid"', "sets.csv")
    assert_same(frame, exposure.nested_fraction(formula, sample, {"nodes": 0}, id="pid"))


def test_an_intermediate_event(write):
    formula, recurrence = "Surv(dtime, death) ~ age", "Surv(rtime, recur)"
    lines = f'formula = "{formula}"\nexposure = "{recurrence}"\ntimes = [2000]\nmodel = "illness-death"'
    expected = exposure.intermediate_fraction(formula, pyaf.example(), recurrence, times=[2000], model="illness-death")
    assert_same(from_plan(write, "intermediate_fraction", lines), expected)


def test_model_averaging(write):
    formula = "Surv(dtime, death) ~ grade + age + meno + chemo"
    lines = f'formula = "{formula}"\nforced = ["grade"]\nscenario.grade = 2\ntimes = [2000]\nlevel = 0.9'
    model = exposure.average_cox_models(formula, pyaf.example(), forced=["grade"])
    assert_same(from_plan(write, "average_cox_models", lines), model.fraction({"grade": 2}, times=[2000], level=0.9))


def test_a_burden_needs_no_data(write):
    ages = ["40-59", "60+"]
    prevalences = pd.DataFrame({"factor": "smoking", "age": ages, "prevalence": [0.3, 0.2], "sample_size": 500})
    deaths = pd.DataFrame({"age": ages, "deaths": [100, 400]})
    prevalences.to_csv("prevalences.csv", index=False)
    deaths.to_csv("deaths.csv", index=False)
    text = """
    options.level = 0.9
    [analysis.national]
    kind = "burden"
    exposure = "prevalences.csv"
    risks = [{ factor = "smoking", relative_risk = "1.8 (1.3-2.5)" }]
    burden = "deaths.csv"
    scenario.smoking = { reduce = 0.5 }
    interval = "delta"
    by = "age"
    formats = ["csv"]
    """
    risks, scenario = {"factor": "smoking", "relative_risk": "1.8 (1.3-2.5)"}, {"smoking": pyaf.tables.reduce(0.5)}
    expected = pyaf.tables.burden(prevalences, risks, deaths, scenario=scenario, interval="delta", by="age", level=0.9)
    assert_same(pyaf.run_plan(write(text)).tables["national"], expected)
    deaths.assign(deaths=[100, 401]).to_csv("deaths.csv", index=False)
    check = pyaf.check_plan("paper.toml")
    assert not check.agrees
    assert check.changes == ("The file 'deaths.csv' is not the one that was read then.",)


@pytest.mark.slow
def test_every_format_is_written(write):
    formats = list(KINDS["attributable_fraction"].formats)
    from_plan(write, "attributable_fraction", 'formula = "death ~ nodes"\nscenario.nodes = 0', formats=formats)
    assert all(Path(f"paper-results/a.{ending}").stat().st_size for ending in formats)
    assert pyaf.load("paper-results/a.json").scenario == "nodes set to 0"
