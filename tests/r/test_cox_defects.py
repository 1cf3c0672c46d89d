"""Each defect of `AFcoxph`, `AF.ch` and `paf`: R's figure, the warning, and the right figure.

The figures given as R's were printed by paf 1.0 and AF 0.1.5. The suites compare the same kinds of call with live R.
"""

import warnings

import numpy as np
import pandas as pd
import pytest

import pyaf
from pyaf import r
from validation.cohorts import cohort, split

FORMULA = "Surv(t, d) ~ x + z"


@pytest.fixture
def data():
    return pyaf.example("frailtysim")


def afcoxph(data, formula=FORMULA, times=1, clusterid=None, given=None, **options):
    fit = r.coxph(formula, data, ties="breslow", **options)
    return r.AFcoxph(fit, data if given is None else given, "x", times, clusterid)


def bitten(name, function, *arguments, **keywords):
    """The result of a call that must warn of this defect, and its finding."""
    with pytest.warns(r.KnownDefectWarning, match=f"{name}: "):
        result = function(*arguments, **keywords)
    (finding,) = [finding for finding in result.defects if finding.identifier == name]
    assert finding.bites
    return result, finding


def assert_right(finding, data, formula=FORMULA, given=None, **options):
    """The finding's figures are those of the native call written here, and of the one that it prints."""
    options = {"ties": "breslow", "times": finding.times, "small_sample": finding.function != "paf" or None, **options}
    scope = {"pyaf": pyaf, "data": data if given is None else given, **finding.native.variables}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pyaf.PyafWarning)  # the native advice on thin risk sets and the like
        expected = pyaf.attributable_fraction(formula, data, {"x": 0}, **options)
        printed = eval(finding.native.text, scope)
    for found in (finding, printed):
        np.testing.assert_allclose([found.estimate, found.se], [expected.estimate, expected.se], 1e-7)


def stopped_at(result):
    return [finding.identifier for finding in result.defects if finding.r_estimate is None]


def assert_answers(result, name, data):
    """Where R has no figure, the result itself is right."""
    (finding,) = result.defects
    assert stopped_at(result) == [name]
    np.testing.assert_allclose([result.estimate, result.se], [finding.estimate, finding.se], 1e-12)
    expected = afcoxph(data).defects[0]
    np.testing.assert_allclose([result.estimate, result.se], [expected.estimate, expected.se], 1e-7)


def at_one(result):
    return result.to_frame().query("time <= 1").iloc[-1][["est", "se"]].tolist()


def test_d1_ids_on_the_wrong_rows(data):
    copies = pd.concat([data.assign(id=range(len(data)))] * 3)
    result, finding = bitten("D1", afcoxph, copies, clusterid="id")
    assert result.se == pytest.approx(0.0229855236, abs=1e-9)
    assert_right(finding, copies, cluster="id")
    one_copy = pyaf.attributable_fraction(FORMULA, data, {"x": 0}, times=1, ties="breslow", small_sample=True)
    assert finding.se == pytest.approx(one_copy.se)
    assert "D1" not in [one.identifier for one in afcoxph(copies.sort_values("t"), clusterid="id").defects]


def test_d2_wrong_sign(data):
    result, finding = bitten("D2", afcoxph, data, "Surv(entry, t, d) ~ x", [0.5, 1])
    assert result.se == pytest.approx([0.0421997, 0.0351104], abs=5e-8)
    assert finding.se == pytest.approx([0.0415875, 0.0340633], abs=5e-8)
    assert_right(finding, data, "Surv(entry, t, d) ~ x")


def test_d2_is_quiet_under_one_percent(data):
    (finding,) = afcoxph(data).defects
    assert (finding.identifier, finding.bites) == ("D2", False)
    assert finding.r_se == pytest.approx(0.04002327955)


@pytest.mark.parametrize("as_vector", [False, True])
def test_d5_weights(as_vector):
    data = pyaf.example("rotterdam").rename(columns={"chemo": "x"}).assign(w=lambda d: 5 - 4 * d.x)
    formula = "Surv(dtime, death) ~ x + age"
    result, finding = bitten("D5", afcoxph, data, formula, 2000, weights=data.w.to_numpy() if as_vector else "w")
    assert [*result.AF_est, *finding.estimate] == pytest.approx([0.0548, 0.0130], abs=5e-5)
    assert_right(finding, data, formula, weights="w")


@pytest.mark.parametrize("outcome", ["t, d + 1", "t, two", "t, d == 1", "event = d, time = t", "I(t), d"])
def test_d6_afcoxph_reads_any_outcome(data, outcome):
    result = afcoxph(data.assign(two=data.d + 1), f"Surv({outcome}) ~ x + z")
    assert_answers(result, "D6", data)


@pytest.mark.parametrize("naming", [{"clusterid": "id"}, {"id": "id"}, {"cluster": "id"}])
def test_d6_rows_are_not_people(naming):
    whole, formula = cohort(3, 300).assign(entry=0.0), "Surv(entry, time, status) ~ x + age"
    data = split(whole, [1, 2, 4, 6])
    result, finding = bitten("D6", afcoxph, data, formula, 8, **naming)
    assert result.AF_est == pytest.approx(0.1607982803, abs=1e-9)
    assert_right(finding, whole, formula, given=data)


def test_d6_changing_covariates_have_no_right_figure():
    data = pyaf.example("heart").assign(x=lambda d: d.transplant.astype(int))
    with pytest.warns(r.KnownDefectWarning, match="D6: .*no right figure here: x changes over time within id"):
        findings = afcoxph(data, "Surv(start, stop, event) ~ x + age", 100, "id").defects
    assert [(one.identifier, one.estimate, one.native) for one in findings] == [("D6", None, None)]


def test_d6_split_rows_without_an_id():
    data = split(cohort(3, 300).assign(entry=0.0), [2, 4])
    _, finding = bitten("D6", afcoxph, data, "Surv(entry, time, status) ~ x + age", 8)
    assert finding.estimate is None


@pytest.mark.parametrize("formula", [FORMULA, f"{FORMULA} + strata(id %% 2)", "Surv(entry, t, d) ~ x + offset(z)"])
def test_d6_paf_answers(data, formula):
    data.loc[:1, ["entry", "t", "d"]] = [[0, 0.1 + 0.2, 1], [0, 0.3, 1]]
    result = r.paf(formula, data, "x")
    assert stopped_at(result) == ["D6"] and np.array_equal(result.se, result.defects[0].se)
    assert_right(result.defects[0], data, formula)


def test_d6_af_ch_needs_no_times(data):
    with pytest.warns(FutureWarning, match="successor is AFcoxph"):
        result = r.AF_ch(FORMULA, data, "x")
    assert stopped_at(result) == ["D6"] and result.se == pytest.approx(result.defects[0].se)
    assert np.array_equal(result.times, np.unique(data.t[data.d == 1]))
    assert_right(result.defects[0], data)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_d17_af_ch_reads_its_clusters_from_the_data(data):
    result, finding = bitten("D1", r.AF_ch, FORMULA, data, "x", times=1, clusterid="id")
    assert stopped_at(result) == ["D17"] and result.se == pytest.approx(0.04432487242)
    assert_right(finding, data, cluster="id")


def test_d7_unequal_clusters(data):
    data = data.sort_values("t", kind="stable")
    result, finding = bitten("D7", afcoxph, data, "Surv(t, d) ~ x * z", [0.5, 1], "id")
    assert result.se == pytest.approx([0.0659420, 0.0501843], abs=5e-8)
    assert finding.se == pytest.approx([0.0583888, 0.0459322], abs=5e-8)
    assert_right(finding, data, "Surv(t, d) ~ x * z", cluster="id")


@pytest.mark.parametrize(("offset", "theirs"), [("z", 0.02327151083), ("z + 1", 0.01029803743)])
def test_d8_offset(data, offset, theirs):
    formula = f"Surv(t, d) ~ x + offset({offset})"
    result, finding = bitten("D8", afcoxph, data, formula)
    assert result.AF_est == pytest.approx(theirs) and finding.estimate == pytest.approx(0.0240, abs=5e-5)
    assert_right(finding, data, formula)
    result, finding = bitten("D8", r.paf, formula, data, "x")
    assert at_one(result) == pytest.approx([0.03250215028, 0.03810145653])
    assert_right(finding, data, formula)


def test_d9_robust_covariance(data):
    result, finding = bitten("D9", afcoxph, data, f"{FORMULA} + cluster(id)")
    assert result.se == pytest.approx(0.04770031314)
    assert_right(finding, data, cluster="id")
    result, finding = bitten("D9", r.paf, f"{FORMULA} + cluster(id)", data, "x")
    assert at_one(result) == pytest.approx([0.2217692025, 0.04719620076])
    assert_right(finding, data, cluster="id")


def test_d9_clusterid_wins_over_the_formula(data):
    data["pair"] = data.id // 2
    _, finding = bitten("D9", afcoxph, data, f"{FORMULA} + cluster(id)", clusterid="pair")
    assert_right(finding, data, cluster="pair")


def test_d10_reordered_data(data):
    given = data.sort_values("z", kind="stable")
    result, finding = bitten("D10", afcoxph, data, times=2, given=given)
    assert result.se == pytest.approx(0.0249980891, abs=1e-9)
    assert_right(finding, data, given=given)


@pytest.mark.filterwarnings("ignore::pyaf.r.defects.KnownDefectWarning")
def test_d10_subset(data):
    part, result = data[data.z > 0], afcoxph(data, subset="z > 0")
    assert stopped_at(result) == ["D10"] and result.se == pytest.approx(result.defects[0].se)
    cut = afcoxph(data, subset="z > 0", given=part)
    assert [*cut.AF_est, *cut.se, cut.n] == pytest.approx([0.224295676, 0.06212241471, 247]) and not stopped_at(cut)
    assert_right(result.defects[0], part, given=data)
    weighted = afcoxph(data, subset="z > 0", weights=(1 + data.id % 2).to_numpy())
    assert_right(weighted.defects[0], part, given=data, weights=(1 + part.id % 2).to_numpy())


def test_d13_recomputed_mean(data):
    formula = "Surv(t, d) ~ I(x - mean(x)) + z"
    result, finding = bitten("D13", afcoxph, data, formula)
    assert [*result.AF_est, *finding.estimate] == pytest.approx([0.003572044948, 0.2217692025])
    assert_right(finding, data)
    result, finding = bitten("D13", r.paf, formula, data, "x")
    assert at_one(result) == pytest.approx([0.003572044948, 0.01041589412])
    assert_right(finding, data)


def test_d13_misspelt_exposure(data):
    with pytest.warns(r.KnownDefectWarning, match="D13: .*'X' is not in the model. Did you mean 'x'"):
        result = r.paf(FORMULA, data, "X")
    assert not result.est.any() and not result.se.any() and result.defects[0].estimate is None
    with pytest.raises(pyaf.ScenarioError, match="Did you mean 'x'"):
        r.paf(f"{FORMULA} + strata(id %% 2)", data, "X")


def test_d13_given_knots_are_kept_with_a_warning(data):
    with pytest.warns(pyaf.PyafWarning, match="Here they stay"):
        r.paf("Surv(t, d) ~ x + bs(z, knots = c(-1, 1))", data, "z")


@pytest.mark.parametrize(
    ("terms", "kind"),
    [("factor(x) + z", int), ("x + z", bool), ("x + z", "category"), ("x + z + I(2 * z)", int)],
)
@pytest.mark.filterwarnings("ignore:.*is aliased")
def test_d20_afcoxph_answers(data, terms, kind):
    result = afcoxph(data.astype({"x": kind}), f"Surv(t, d) ~ {terms}")
    assert_answers(result, "D20", data)


def test_d20_text_cluster_ids(data):
    result = afcoxph(data.assign(id="a" + data.id.astype(str)), clusterid="id")
    assert stopped_at(result) == ["D20"] and result.se == pytest.approx(result.defects[0].se)
    assert_right(result.defects[0], data, cluster="id")


@pytest.mark.parametrize(
    ("terms", "cov", "value"),
    [("factor(x) + z", "x", 0), ("scale(x) + z", "x", 0), ("ns(z, 3)", "z", 0), ("g", "g", "a")],
)
@pytest.mark.filterwarnings("ignore:The effect of")
def test_d20_paf_answers(data, terms, cov, value):
    data["g"] = np.array(list("abc"))[data.id % 3]
    result = r.paf(f"Surv(t, d) ~ {terms}", data, cov)
    native = pyaf.attributable_fraction(f"Surv(t, d) ~ {terms}", data.drop(columns="id"), {cov: value}, ties="breslow")
    np.testing.assert_allclose([result.est, result.se], [native.estimate, native.se], 1e-10)
    assert stopped_at(result) == ["D20"]
