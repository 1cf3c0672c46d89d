"""Unmeasured confounding and misclassified exposure."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pyaf
from pyaf.cli import main
from validation.coverage.bias import CONFOUNDER, confounded_cohort, misclassified_cohort
from validation.derivatives import check_standard_error
from validation.suites.bias import fraction, table

T = table(60, 40, 90, 210)
RATES = {"sensitivity": 0.9, "specificity": 0.95}
SAMPLED = {"design": "case-control"}
quiet = pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")


def close(found, expected, tolerance=1e-6):
    np.testing.assert_allclose(np.ravel(found), expected, rtol=0, atol=tolerance)


def corrected(data=T, **options):
    return pyaf.misclassified_fraction("y ~ x", data, {"x": 0}, **{"frequency": "n", **RATES, **options})


def test_the_table_by_hand():
    result = fraction(T)
    close([result.e_value().estimate, result.e_value().lower], [4.436492, 2.938261])
    close(result.e_value(to=0.2).estimate, 2.720759)
    bound, specified = result.confounded(bound=(2, 2)), result.confounded(**CONFOUNDER)
    close([bound.estimate, bound.se, specified.estimate, specified.se], [0.28, 0.076936, 0.3, 0.074980])
    close(result.confounded(bound=(2, 2), away=True).estimate, 0.6 * (1 - 0.75 / 2.5))


@pytest.mark.parametrize("counts", [(60, 40, 90, 210), (30, 80, 170, 150)])
@pytest.mark.parametrize("options", [{}, SAMPLED, {"share": 0.5}, {"among": "exposed"}])
def test_a_confounder_as_strong_as_the_e_value_reaches_its_goal(counts, options):
    result = pyaf.attributable_fraction("y ~ x", table(*counts), {"x": 0}, frequency="n", **options)
    goal = result.estimate[0] / 3
    close(result.confounded(bound=(result.e_value(to=goal).estimate[0],) * 2).estimate, goal)


@quiet
@pytest.mark.slow
@pytest.mark.parametrize(
    ("outcome", "options"),
    [("y", {}), ("y", SAMPLED), ("y", {**SAMPLED, "prevalence": 0.1}), ("Surv(time, status)", {"times": [0.6, 1.5]})],
)
def test_the_confounded_standard_error_is_that_of_the_derivatives(outcome, options):
    rng = np.random.default_rng(3)
    data = confounded_cohort(rng, 60)

    def analyse(weights):
        result = pyaf.attributable_fraction(f"{outcome} ~ x + z", data, {"x": 0}, weights=weights, **options)
        return result.confounded(**CONFOUNDER)

    check_standard_error(analyse, rng.uniform(0.5, 2, 60))


@quiet
@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, SAMPLED, {**SAMPLED, "prevalence": 0.1}])
def test_the_misclassified_standard_error_is_that_of_the_derivatives(options):
    rng = np.random.default_rng(4)
    data = misclassified_cohort(rng, 600).groupby("y").head(50)
    rates = {"sensitivity": {"cases": 0.95, "controls": 0.9}, "specificity": 0.96}
    check_standard_error(
        lambda weights: pyaf.misclassified_fraction("y ~ x + z", data, {"x": 0}, weights=weights, **rates, **options),
        rng.uniform(0.5, 2, 100),
    )


@quiet
@pytest.mark.parametrize("design", ["clusters", "survey", "bootstrap", "imputations"])
def test_no_bias_gives_the_plain_result_under_each_design(design):
    data = misclassified_cohort(np.random.default_rng(5), 400).assign(
        unit=np.arange(400) // 5, area=np.arange(400) // 100
    )
    options = {
        "clusters": {"cluster": "unit"},
        "survey": {"cluster": "unit", "survey_strata": "area"},
        "bootstrap": {"variance": "bootstrap", "replicates": 20, "workers": 1},
    }.get(design, {})
    data = [data, data.assign(z=data.z.round())] if design == "imputations" else data
    plain = pyaf.attributable_fraction("y ~ x + z", data, {"x": 0}, **options)
    exact = pyaf.misclassified_fraction("y ~ x + z", data, {"x": 0}, sensitivity=1, specificity=1, **options)
    for found in (plain.confounded(bound=(1, 1)), exact):
        close(found.to_frame(), np.ravel(plain.to_frame()))


def test_a_subgroup_has_its_own_e_value():
    data = confounded_cohort(np.random.default_rng(6))
    groups = pyaf.attributable_fraction("y ~ x * z", data, {"x": 0}, by="z")
    alone = pyaf.attributable_fraction("y ~ x", data[data.z == 1], {"x": 0})
    close(groups[1].e_value().lower, alone.e_value().lower)


def test_a_stored_result_holds_no_people_and_says_so(tmp_path):
    result = pyaf.attributable_fraction("y ~ x", confounded_cohort(np.random.default_rng(7), 5000), {"x": 0})
    assert len(pickle.dumps(result)) < 10_000
    result.save(tmp_path / "result.json")
    for stored in (pickle.loads(pickle.dumps(result)), pyaf.load(tmp_path / "result.json"), result.e_value()):
        with pytest.raises(pyaf.OptionError, match="cannot be analysed for confounding"):
            stored.e_value()


def test_bias_analyses_are_saved_and_opened(tmp_path):
    for k, result in enumerate([fraction(T).e_value(), fraction(T).confounded(bound=(2, 2)), corrected()]):
        result.save(tmp_path / f"{k}.json")
        assert str(pyaf.load(tmp_path / f"{k}.json")) == str(result)


def test_data_that_changed_are_noticed():
    data = T.copy()
    result = fraction(data)
    data.loc[0, "n"] = 70
    with pytest.raises(pyaf.DataError, match="data have changed"):
        result.e_value()


@quiet
def test_what_cannot_be_analysed_for_confounding():
    with pytest.raises(pyaf.ScenarioError, match="shifts 'age'"):
        pyaf.attributable_fraction("death ~ age", pyaf.example(), {"age": pyaf.shift(-1)}).e_value()
    with pytest.raises(pyaf.OptionError, match="at least 1"):
        fraction(T).confounded(bound=(0.5, 2))
    with pytest.raises(pyaf.OptionError, match="either by bound"):
        fraction(T).confounded(risk_ratio=2)
    with pytest.raises(pyaf.OptionError, match="No confounder can"):
        fraction(T).e_value(to=0.7)
    assert fraction(T).confounded(risk_ratio=9, exposed=1, unexposed=0).findings[-1].code == "confounder-too-strong"


def test_the_contour_plot_marks_the_e_value():
    close(fraction(T).plot_confounding().lines[0].get_xydata(), 4.436492)


def test_misclassification_by_hand():
    same = corrected(**SAMPLED)
    rates = {"sensitivity": {"cases": 0.95, "controls": 0.85}, "specificity": {"cases": 0.9, "controls": 0.95}}
    differential = corrected(**SAMPLED, **rates)
    close([same.estimate, same.se, differential.estimate, differential.se], [0.5, 0.084574, 0.401070, 0.088646])
    close(corrected().estimate, 1 - (0.9 - 0.6) / (0.9 - 0.375))


@pytest.mark.slow
def test_uncertain_rates_agree_with_quadrature():
    found = corrected(**SAMPLED, sensitivity="uniform(0.8, 1)", seed=1)
    close([found.lower, found.estimate, found.upper], [0.296164, 0.498165, 0.686908], 1e-3)
    assert "from 0.43" in found.details["Without random error"] and "to 0.59" in found.details["Without random error"]


def test_impossible_draws_are_counted():
    with pytest.warns(pyaf.PyafWarning, match="of the 50 draws"):
        corrected(**SAMPLED, specificity="uniform(0.6, 1)", draws=50)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sensitivity": 0.5, "specificity": 0.5}, "no better than chance"),
        ({"sensitivity": 0.55}, "must lie between"),
        ({"sensitivity": 90}, "0.9 for 90%"),
        ({"sensitivity": "normal(1, 2)"}, "cannot be"),
        ({"among": "exposed"}, "among does not go"),
    ],
)
def test_refusals_of_misclassification(options, message):
    with pytest.raises(pyaf.PyafError, match=message):
        corrected(**options)


def test_the_command_line_and_plans(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    T.to_csv("t.csv", index=False)
    flags = ["t.csv", "--formula", "y ~ x", "--set", "x=0", "--frequency", "n"]
    assert main(["confounding", *flags, "--bound", "2,2"]) == 0
    assert "28.0%" in capsys.readouterr().out
    assert main(["misclassified", *flags, "--sensitivity", "0.9", "--specificity", "0.95"]) == 0
    assert "42.9%" in capsys.readouterr().out
    plan = 'data.file = "t.csv"\n'
    kinds = {"e_value": "to = 0.2", "confounded": "bound = [2, 2]"}
    for kind, keys in (kinds | {"misclassified_fraction": "sensitivity = 0.9\nspecificity = 0.95"}).items():
        plan += f'[analysis.{kind}]\nkind = "{kind}"\nformula = "y ~ x"\nscenario.x = 0\nfrequency = "n"\n'
        plan += f"formats = []\n{keys}\n"
    Path("plan.toml").write_text(plan)
    close(pd.concat(pyaf.run_plan("plan.toml").tables.values())["estimate"], [2.720759, 0.28, 3 / 7])
