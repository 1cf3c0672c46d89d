"""A user's program, for type checkers only. They must object to each line that is marked as wrong, and to no other."""

from typing import assert_type

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

import pyaf
from pyaf import Comparison, Result, audit, exposure, r, sas, simulation, tables

data = pyaf.example("rotterdam")
formula, scenario = "Surv(dtime, death) ~ grade + age", {"grade": 2}

assert_type(pyaf.attributable_fraction(formula, data, scenario, times=[5, 10], method="cox", level=0.9), Result)
assert_type(pyaf.attributable_fraction(formula, data, {"age": pyaf.cap(60), "size": "<=20"}, times=5), Result)
assert_type(pyaf.attributable_fraction(formula, data, {"age": lambda age: age - 1}, times=np.arange(5)), Result)
assert_type(pyaf.attributable_fraction(formula, [data, data], scenario, weights=np.ones(9)), Result)
assert_type(pyaf.attributable_fraction(formula, data, scenario, by="meno"), Comparison)
assert_type(pyaf.attributable_fraction(pyaf.cox(formula, data), scenario=scenario), Result)
assert_type(pyaf.attributable_fraction(r.coxph(formula, data), data, scenario), Result)
assert_type(pyaf.attributable_fraction(pyaf.fit(formula, data, method="pch", breaks=[0, 9]), scenario=scenario), Result)
assert_type(pyaf.prevented_fraction(formula, data, scenario, by="meno"), Comparison)
assert_type(pyaf.attributable_hazard(formula, data, scenario, population="baseline"), Result)
assert_type(pyaf.risk_ratio(formula, data, scenario), Result)
assert_type(pyaf.average_fractions(formula, data, scenario), Comparison)
assert_type(pyaf.compare_scenarios(formula, data, {"a": scenario}, times=[5]), Comparison)
assert_type(pyaf.attributable_fraction(formula, data, scenario, by="meno")["1"], Result)
assert_type(pyaf.attributable_fraction(formula, data, scenario).plot(), Axes)
pyaf.attributable_fraction(formula, data, scenario, tims=[5])  # wrong
pyaf.attributable_fraction(formula, data, scenario, ties="efrom")  # wrong
pyaf.attributable_fraction(formula, data, scenario, method="coxx")  # wrong
pyaf.attributable_fraction(formula, data, scenario, level="high")  # wrong
pyaf.attributable_hazard(formula, data, scenario, population="base")  # wrong
pyaf.compare_scenarios(formula, data, {"a": scenario}, measure="attributable")  # wrong
pyaf.fit(formula, data, weight="w")  # wrong
pyaf.attributable_fractoin(formula, data, scenario)  # wrong

assert_type(tables.counts([938, 384], controls=[763, 559]), Result)
tables.counts([938, 384], control=[763, 559])  # wrong
tables.levin(0.3, 2, among="unexposed")  # wrong

history = exposure.exposure_history(data, data, id="id", exit="exit", event="died", start="day", overlap="queue")
model = exposure.history_cox("now", history, {"now": "current_dose", "ever": exposure.metric("ever_use")})
averaged = exposure.average_cox_models(formula, data, forced=["grade"])
assert_type(exposure.history_fraction(model, exposure.no_use(), population="cases", level=0.9), Result)
assert_type(exposure.history_fraction(model, [exposure.cap_dose(1)], by="sex"), Comparison)
assert_type(exposure.nested_fraction("case ~ x + strata(set)", data, {"x": 0}, id="id"), Result)
assert_type(exposure.nested_fraction("case ~ x + strata(set)", data, {"x": 0}, by="sex"), Comparison)
assert_type(exposure.intermediate_fraction(formula, data, "onset", times=[5], cluster="site"), Result)
assert_type(exposure.intermediate_fraction(formula, data, "onset", by="meno"), Comparison)
assert_type(averaged.fraction(scenario, times=[5]), Result)
assert_type(averaged.fraction(scenario, by="meno"), Comparison)
exposure.metric("ever_used")  # wrong
exposure.history_fraction(model, exposure.no_use(), weights="w")  # wrong
exposure.nested_fraction("case ~ x + strata(set)", data, {"x": 0}, times=[5])  # wrong
exposure.intermediate_fraction(formula, data, "onset", model="illness")  # wrong
averaged.fraction(scenario, tims=[5])  # wrong

fraction = r.AFcoxph(r.coxph(formula, data, ties="breslow"), data, "grade", times=[5])
assert_type(fraction, r.AF)
assert_type(r.AFglm(r.glm("death ~ meno", "binomial", data), data, "meno"), r.AF)
assert_type(r.plot(fraction, CI=False), Axes)
r.summary(fraction, CI_transform="logit")
r.summary(fraction, CI_transform="logistic")  # wrong
r.coxph(formula, data, ties="exakt")  # wrong
r.AFcox(fraction)  # wrong

assert_type(sas.PAF_M(DATA=data, CENSOR_VARIABLE="death", delta_length=5, MODIFICATION={"x": [1, 3]}), sas.PAFOutput)
sas.par(pd.DataFrame({"x": [1]}), {"x": [0, 1], "n": [7, 3]}, n_or_p="N", fullpar="T")
sas.PAF_M(data, CENSOR_VAR="death")  # wrong
sas.par(data, data, n_or_p="counts")  # wrong

cohort = simulation.Cohort(100)
simulation.simulate(cohort, {"cox": lambda drawn: pyaf.attributable_fraction(formula, drawn, scenario)}, truth=0.2)
simulation.reproduce("gassama2071")  # wrong

assert_type(audit.verify_figures(formula, data, scenario, estimate="0.20", times=[5]), audit.Audit)
audit.verify_figures(formula, data, scenario, estimate="0.20", tims=[5])  # wrong
audit.cross_check(formula, data, "grade", function="AFcox")  # wrong
