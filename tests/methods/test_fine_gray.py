"""Fine and Gray's model: known values, influence values, the engine's designs, refusals and findings."""

import numpy as np
import pandas as pd
import pytest

import pyaf
from pyaf.data.frame import Extras, build_frame
from pyaf.methods.fine_gray.model import FineGrayModel
from pyaf.methods.fine_gray.risk_sets import SubdistributionSets
from pyaf.report.methods import methods_section
from validation.coverage.fine_gray import draw
from validation.derivatives import check_influence, weight_derivatives
from validation.suites.fine_gray import tied

FORMULA, OPTIONS = "Surv(time, status) ~ x + z", {"method": "fine-gray", "cause": 1, "times": [0.5, 1.5]}
DATA = draw(1, 400)


def fraction(data=DATA, formula=FORMULA, **options):
    return pyaf.attributable_fraction(formula, data, {"x": 0}, **OPTIONS | options)


def assert_same(one, other):
    np.testing.assert_allclose([one.estimate, one.se], [other.estimate, other.se], rtol=1e-6)


@pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
def test_progression_in_mgus2():
    data = pyaf.example("mgus2")
    data["first"] = np.where(data.pstat == 1, 1, 2 * data.death)
    formula, lowered = "Surv(ptime, first) ~ mspike + age + sex", {"mspike": pyaf.cap(1)}
    result = pyaf.attributable_fraction(formula, data, lowered, **OPTIONS | {"times": [120, 240]})
    assert result.coefficients.coefficient.tolist() == pytest.approx([0.888361, -0.016899, -0.213294], abs=6e-7)
    assert [*result.estimate, *result.se] == pytest.approx([0.314361, 0.306231, 0.058041, 0.056345], abs=6e-7)


@pytest.mark.parametrize("data", [DATA[:300], tied(2)], ids=["untied", "tied"])
def test_influence_values_are_derivatives(data):
    weight, counted = np.random.default_rng(1).uniform(0.5, 2, 300), data.assign(n=1 + np.arange(300) % 2)
    options = OPTIONS | {"frequency": "n", "check_hazards": False, "target": 1.0 * (data.z > 0).to_numpy()}
    check_influence(FORMULA + " + offset(z^2)", counted, {"x": 0}, weight=weight, **options)


def test_the_drift_score_has_its_influence_values():
    """The clock of the test is taken as fixed, which it is in the weight of anybody without the event."""
    frame = build_frame(FORMULA, tied(3), extras=Extras(cause=1))

    def drift(weight):
        sets = SubdistributionSets(frame.follow_up, frame.competing.codes >= 0, weight)
        return FineGrayModel(sets, frame.predictors).drift(0)

    people = np.flatnonzero(~frame.follow_up.event)[:10]
    numerical = weight_derivatives(lambda weight: drift(weight)[0], np.ones(300), people)
    np.testing.assert_allclose(drift(np.ones(300))[1][people], numerical, atol=1e-7)


def test_without_competing_events_it_is_the_cox_model():
    data = tied(4).replace({"status": {2: 0}})
    cox = fraction(data, method="cox", ties="breslow", check_hazards=False)
    assert_same(fraction(data, check_hazards=False), cox)


def test_designs_and_what_must_not_matter(tmp_path):
    plain = fraction()
    assert_same(fraction(DATA[::-1].assign(z=1000 + 3 * DATA.z)), plain)
    assert_same(
        fraction(DATA.assign(n=2), frequency="n"), fraction(pd.concat([DATA] * 2), acknowledge="repeated-people")
    )
    assert_same(fraction(pd.concat([DATA.assign(pair=range(400))] * 2), cluster="pair", small_sample=False), plain)
    assert_same(fraction([DATA, DATA]), plain)
    study = pyaf.fit(FORMULA, DATA, method="fine-gray", cause=1)
    assert_same(pyaf.attributable_fraction(study, {"x": 0}, times=OPTIONS["times"]), plain)
    plain.save(tmp_path / "result.json")
    paragraph, references = methods_section(pyaf.load(tmp_path / "result.json"))
    assert "Fine-Gray" in paragraph and references[0].startswith("Fine JP")


@pytest.mark.slow
def test_the_bootstrap_agrees():
    assert fraction(variance="bootstrap", replicates=200, workers=1).se == pytest.approx(fraction().se, rel=0.2)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cause": None, "formula": "Surv(time, status == 1) ~ x"}, "needs competing events"),
        ({"formula": "Surv(time / 2, time, status) ~ x"}, "neither late entry"),
        ({"formula": FORMULA + " + strata(z > 0)"}, "no strata"),
        ({"ties": "efron"}, "only Breslow"),
        ({"delay": 1}, "does not use delay"),
        ({"data": DATA[(DATA.x == 1) | (DATA.status != 1)]}, "infinite"),
    ],
)
@pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
def test_refusals(changes, message):
    with pytest.raises(pyaf.PyafError, match=message):
        fraction(**changes)


@pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
def test_assumptions_that_the_data_contradict():
    data = draw(5, 2000)
    assert not fraction(data).findings
    late = data.assign(time=data.time + 0.5 * data.x * (data.status == 1))
    assert "non-proportional-hazards" in [finding.code for finding in fraction(late).findings]
    lost = (data.z > 0) & (data.index % 2 == 0)
    selective = data.assign(time=data.time.mask(lost, data.time / 2), status=data.status * ~lost)
    assert "censoring-depends-on-covariates" in [finding.code for finding in fraction(selective).findings]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pyaf.PyafWarning")
def test_the_test_of_proportionality_keeps_its_level():
    findings = [fraction(draw(seed, 400)).findings for seed in range(400)]
    codes = [finding.code for found in findings for finding in found]
    assert 0.02 < codes.count("non-proportional-hazards") / 400 < 0.08
    assert codes.count("censoring-depends-on-covariates") <= 3
