"""Rows, hazard ratios and matching for an exposure that starts during follow-up."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest

import pyaf
from pyaf.exposure import Pairs, intermediate_cox, match_exposed, split_at_exposure
from validation.harness import Case, live_r
from validation.suites import intermediate as suite

pytestmark = pytest.mark.filterwarnings("ignore:An exposure at the very end", "ignore:Retrospective matching")
OUTCOME, FORMULA = "Surv(time, status)", "Surv(time, status) ~ z1 + z2"
DATA, TIED = suite.generated(5, 400), suite.generated(6, 400, rounded=25)


def from_r(expression):
    code = f"get_data <- function() lapply(with(asNamespace('survival'), {expression}), as.numeric)"
    return pd.DataFrame(live_r("survival").call(code, "get_data"), dtype=float)


def myeloid():
    return from_r(
        "with(survival::myeloid, list(time = futime, status = death, onset = txtime, b = trt == 'B', m = sex == 'm'))"
    )


def check_live(case):
    data = case.data()
    suite.SUITE.check(case, data, suite.SUITE.run_r(case, data))


def test_rows_follow_the_rules_for_ties():
    data = pd.DataFrame(
        {"time": [5, 5, 5, 5, 0.1 + 0.2, 5], "event": [1, 1, 1, 1, 1, 0], "at": [np.nan, 2, 0, 5, 0.3, np.inf]}
    )
    with pytest.warns(pyaf.PyafWarning, match=r"very end of follow-up is ignored \(2 subjects"):
        rows = split_at_exposure("Surv(time, event)", data, "at")
    expected = [[0, 0, 5, 1, 0], [1, 0, 2, 0, 0], [1, 2, 5, 1, 1], [2, 0, 5, 1, 1], [3, 0, 5, 1, 0], [4, 0, 0.3, 1, 0]]
    assert rows[["subject", "start", "stop", "event", "exposed"]].to_numpy().tolist() == [*expected, [5, 0, 5, 0, 0]]
    assert rows["event_original"].tolist() == [1, 1, 1, 1, 1, 1, 0]
    near = split_at_exposure("Surv(time, event)", data.iloc[:2], "at", cuts=[2 + 1e-12])
    assert near[["stop", "interval"]].to_numpy().tolist() == [[2, 1], [5, 2], [2, 1], [5, 2]]


def test_what_is_ignored_or_dropped_is_announced():
    with pytest.warns(pyaf.PyafWarning, match="after the end of follow-up"):
        split_at_exposure(OUTCOME, DATA.assign(onset=DATA.onset * 30), "onset")
    with pytest.warns(pyaf.PyafWarning, match="If it means never"):
        split_at_exposure(OUTCOME, DATA.fillna(0), "onset")
    with pytest.warns(pyaf.PyafWarning, match="Rows dropped: 1 .missing time"):
        rows = split_at_exposure(OUTCOME, DATA.assign(time=DATA.time.where(DATA.index > 0)), "onset")
    assert rows.subject.min() == 1 and (rows.u == DATA.u[rows.subject].to_numpy()).all()
    with pytest.warns(pyaf.PyafWarning, match="ends before that for the event in row 40 and 42 more"):
        split_at_exposure("Surv(dtime, death)", pyaf.example("rotterdam"), "Surv(rtime, recur)")


def test_the_rows_of_jasa_are_those_of_heart():
    jasa = from_r("with(survival::jasa, list(time = futime + 1, status = fustat, onset = wait.time + 1))")
    jasa.loc[jasa.onset == jasa.time, "onset"] -= 0.5
    rows, heart = split_at_exposure(OUTCOME, jasa, "onset"), pyaf.example("heart")
    np.testing.assert_array_equal(rows[["start", "stop", "event"]], heart[["start", "stop", "event"]])
    np.testing.assert_array_equal(rows.exposed, heart.transplant.astype(int))


def test_myeloid_agrees_with_r():
    check_live(Case("rows", myeloid, "run_rows", suite.rows))
    data = myeloid()
    for method in ("real-time", "retrospective"):
        check_rules(data, ["b", "m"], method)
        for case in suite.pair_cases("myeloid", lambda: data, ["b", "m"], method, [400]):
            check_live(case)


def test_the_eyes_of_diabetic_agree_with_r():
    eyes = from_r("survival::diabetic[c('id', 'time', 'status', 'trt', 'age')]")
    pairs = Pairs.of("Surv(time, status) ~ age", eyes, exposed="trt", pair="id")
    for model in ("holt_prentice", "crude", "adjusted"):

        def ours(data, covariates, model):
            return suite.fit_pairs(pairs, model)

        check_live(Case(model, pairs.to_frame, "run_pairs", ours, {"covariates": ["age"], "model": model}))
    assert pairs.holt_prentice().to_frame().iloc[0, :2].tolist() == pytest.approx([-0.96228, 0.20161], abs=5e-6)
    crude = pairs.lee_wei_amato(adjusted=False).to_frame().iloc[0].tolist()
    assert crude == pytest.approx([-0.77664, 0.16878, 0.14746], abs=5e-6)


def test_holt_prentice_has_its_closed_form():
    first = np.repeat([1, 0], [7, 6])
    data = pd.DataFrame({"id": np.tile(np.arange(13), 2), "x": np.repeat([True, False], 13), "status": 1})
    data["time"] = np.concatenate([2 - first, 1 + first]) + data.id
    pairs = Pairs.of("Surv(time, status) ~ 1", data, exposed="x", pair="id")
    (row,) = pairs.holt_prentice().hazard_ratios().itertuples()
    assert (row.hazard_ratio, row.se**2) == pytest.approx((7 / 6, 1 / 7 + 1 / 6))
    assert (row.lower, row.upper, row.p) == pytest.approx((0.39, 3.47, 0.78), abs=0.005)
    assert "Pairs:        13" in str(pairs)
    with pytest.raises(pyaf.OptionError, match="cluster='pair'"):
        pairs.lee_wei_amato(cluster="subject")
    for changed, message in ((data.assign(x=data.x + 1), "0/1 or logical"), (data.assign(id=0), "second row")):
        with pytest.raises(pyaf.DataError, match=message):
            Pairs.of("Surv(time, status) ~ 1", changed, exposed="x", pair="id")


def check_rules(data, covariates, method):
    matched = match_exposed(suite.formula_of(covariates), data, "onset", method=method, seed=1)
    rows, onset = matched.to_frame(), data.onset.where(data.onset < data.time, np.inf).to_numpy()
    cases, controls = (rows[rows.exposed == side] for side in (1, 0))
    j, i, z = cases.subject.to_numpy(), controls.subject.to_numpy(), data[covariates].to_numpy()
    time, status, until = data.time.to_numpy(), data.status.to_numpy(), np.minimum(data.time.to_numpy(), onset)
    assert len(set(i)) == len(i) == len(set(j)) and (z[i] == z[j]).all() and (until[i] > onset[j]).all()
    later = np.isfinite(onset[i])
    assert later.any() == (method == "real-time") and (controls.imperfect == later).all()
    np.testing.assert_array_equal(cases[["start", "stop", "event"]].T, [onset[j], time[j], status[j]])
    np.testing.assert_array_equal(controls[["start", "stop", "event"]].T, [onset[j], until[i], status[i] * ~later])
    used_at = np.full(len(data), np.inf)
    used_at[i] = onset[j]
    unmatched = np.setdiff1d(np.flatnonzero(np.isfinite(onset)), j)
    for k in unmatched:
        free = (z == z[k]).all(axis=1) & (until > onset[k]) & (used_at > onset[k])
        assert not (free & (np.isinf(onset) | (method == "real-time"))).any()
    report = matched.report()
    assert (report.pairs.sum(), report.unmatched.sum(), report.subjects.sum()) == (len(i), len(unmatched), len(data))
    assert (report.imperfect * report.pairs).sum() == pytest.approx(later.sum())
    return report


@pytest.mark.parametrize(("data", "covariates"), [(TIED, ["z1", "z2"]), (suite.rotterdam(), ["meno", "high"])])
def test_matching_keeps_its_rules(data, covariates):
    first, second = (check_rules(data, covariates, method) for method in ("retrospective", "real-time"))
    for report in (first, second):
        np.testing.assert_allclose(report.relative_difference, second.pairs / first.pairs - 1)


def test_every_sequence_of_controls_is_as_likely_as_drawing_one_by_one_makes_it():
    from pyaf.exposure.intermediate.matching import draw_pairs

    data = pd.DataFrame({"time": [3.5, 9, 2, 5, 6], "status": 1, "onset": [1, 3, *[np.nan] * 3]})
    matched = match_exposed("Surv(time, status) ~ 1", data, "onset")
    draws = Counter(tuple(draw_pairs(matched.subjects, matched.profile, "real-time", k)[:, 1]) for k in range(1200))
    expected = {(1, 3): 150, (1, 4): 150, (2, 3): 150, (2, 4): 150, (3, 4): 300, (4, 3): 300}
    assert set(draws) == set(expected)
    assert sum((draws[key] - count) ** 2 / count for key, count in expected.items()) < 20.5  # p = 0.001


def test_the_seed_alone_decides_the_pairs():
    def drawn(data, seed):
        return match_exposed(FORMULA, data, "onset", seed=seed).to_frame().drop(columns="subject")

    pd.testing.assert_frame_equal(drawn(TIED, 4), drawn(TIED.sample(frac=1, random_state=0), 4))
    assert not drawn(TIED, 4).equals(drawn(TIED, 5))
    grouped = match_exposed("Surv(time, status) ~ cut(u, c(-9, 0, 9)) + strata(z1)", DATA, "onset")
    assert len(grouped.report()) == 4 and list(grouped.lee_wei_amato().to_frame().index)[-1] == "exposed"
    with pytest.warns(pyaf.PyafWarning, match="understates"):
        match_exposed(FORMULA, DATA, "onset", method="retrospective")
    with pytest.warns(pyaf.PyafWarning, match="Over half"):
        match_exposed("Surv(time, status) ~ round(u, 2)", DATA, "onset")


@pytest.mark.parametrize("model", ["time-dependent", "illness-death"])
def test_what_must_not_matter(model):
    def ratios(data, formula=FORMULA, exposure="onset", **options):
        fit = intermediate_cox(formula, data, exposure, model=model, intervals=3, **options)
        return fit.hazard_ratios()[["hazard_ratio", "se", "exposed_events"]].to_numpy(), fit.transitions().se.to_numpy()

    count = 1 + TIED.index % 3
    plain, repeated = ratios(TIED), ratios(TIED.loc[TIED.index.repeat(count)])
    marked = TIED.assign(seen=TIED.onset.notna(), at=TIED.onset.fillna(TIED.time))
    day = pd.Timestamp("2001-01-01")
    for expected, found in [
        (plain, ratios(TIED.sample(frac=1, random_state=1))),
        (plain, ratios(TIED.assign(time=TIED.time / 365.25, onset=TIED.onset / 365.25))),
        (plain, ratios(TIED.assign(z1=TIED.z1.map({0: "a", 1: "b"}), z2=TIED.z2 + 100))),
        (plain, ratios(marked, exposure="Surv(at, seen)")),
        (plain, ratios(TIED.assign(a=day, b=day + pd.to_timedelta(TIED.onset, "D")), exposure="b - a")),
        (repeated, ratios(TIED, frequency=count.to_numpy())),
    ]:
        for one, other in zip(expected, found, strict=True):
            np.testing.assert_allclose(other, one, rtol=1e-6)


def test_intervals_hold_equal_numbers_of_events():
    table = intermediate_cox(FORMULA, DATA, "onset", model="time-dependent", intervals=4, level=0.9).hazard_ratios()
    assert np.ptp(table.exposed_events + table.unexposed_events) <= 1
    np.testing.assert_allclose(np.log(table.upper / table.hazard_ratio), 1.6448536 * table.se)
    times = DATA.time[DATA.status == 1]
    for row in table.itertuples():
        assert row.median_time == times[(times > row.start) & (times <= row.stop)].quantile(0.5, "lower")
    assert intermediate_cox(FORMULA, suite.generated(6, 400, 200), "onset", intervals=12).cuts == (200, 400)


def test_a_ratio_without_an_estimate_is_missing_and_leaves_the_others():
    early = DATA.time[DATA.status.eq(1) & DATA.onset.notna()].min() * 0.99
    with pytest.warns(pyaf.PyafWarning, match="'exposed:interval1' has no estimate"):
        fit = intermediate_cox(FORMULA, DATA, "onset", cuts=[early])
    assert fit.hazard_ratios().hazard_ratio.isna().tolist() == [True, False] * 4
    assert fit.to_frame().loc["exposed:interval1"].isna().all()
    with pytest.raises(pyaf.ModelError, match="every coefficient"):
        fit.transition_curves()
    with pytest.warns(pyaf.PyafWarning, match="'z1:exposed' is aliased"):
        fit = intermediate_cox(FORMULA, DATA.assign(onset=DATA.onset.where(DATA.z1 == 0)), "onset")
    assert fit.hazard_ratios().hazard_ratio.isna().tolist() == [False, False, True, True]


def test_a_model_is_shown_and_does_not_change_with_the_data():
    data = DATA.copy()
    fit = intermediate_cox(FORMULA, data, "onset", intervals=2, cluster=DATA.index.to_numpy() // 2)
    before = intermediate_cox(FORMULA, DATA, "onset", intervals=2, cluster=DATA.index.to_numpy() // 2)
    data.loc[:, ["time", "z1", "onset"]] = 1
    assert str(fit) == str(before) and "robust, over 200 clusters" in str(fit) and "<table" in fit._repr_html_()
    assert fit.interaction_test().name == "Wald"
    assert len(fit.plot().get_legend().get_texts()) == 4
    assert len(fit.plot(profiles={"z1": [0, 1], "z2": [0, 0]}).collections) == 2
    assert "Covariates by transition" in str(intermediate_cox(FORMULA, DATA, "onset", model="separate-baselines"))
    assert "profiles: see report()" in str(match_exposed("Surv(time, status) ~ round(u, 1)", DATA, "onset"))


def fitted(formula=FORMULA, data=DATA, exposure="onset", **options):
    return intermediate_cox(formula, data, exposure, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fitted(exposure="onsett"), "onset"),
        (lambda: fitted(exposure=DATA.onset), "exposure must name"),
        (lambda: fitted(exposure="5"), "exposure must name"),
        (lambda: fitted("Surv(time, status) ~ z2", exposure="z1"), "who was exposed, not when"),
        (lambda: fitted(data=DATA.assign(onset=-DATA.onset)), "negative"),
        (lambda: fitted(data=DATA.assign(onset="early")), "does not hold numbers"),
        (lambda: fitted(data=DATA.assign(onset=pd.Timestamp("2001-01-01"))), "calendar date"),
        (lambda: fitted(data=DATA.assign(seen=1), exposure="Surv(onset, seen)"), "Whether or when"),
        (lambda: fitted(data=DATA.assign(onset=np.nan)), "Nobody is exposed"),
        (lambda: fitted(data=DATA.assign(onset=0)), "only 0 and 1"),
        (lambda: fitted(data=DATA.assign(status=0), intervals=3), "no events"),
        (lambda: fitted(data=DATA.assign(time=DATA.time * (DATA.index > 0))), "ends at time 0 in row 1"),
        (lambda: fitted("Surv(time, status) ~ ."), "lies in the future"),
        (lambda: fitted("Surv(time, status) ~ exposed", DATA.assign(exposed=DATA.z1)), "Rename"),
        (lambda: fitted("Surv(0 * time, time, status) ~ z1"), "followed from time 0"),
        (lambda: fitted("status ~ z1"), "needs follow-up"),
        (lambda: fitted("Surv(time, status) ~ offset(u)"), "offset"),
        (lambda: fitted(pyaf.cox(FORMULA, DATA)), "Give a formula"),
        (lambda: fitted(model="markov"), "model cannot be"),
        (lambda: fitted(intervals=0), "intervals must be"),
        (lambda: fitted(intervals=2, cuts=[100]), "only one"),
        (lambda: fitted(cuts=[0, 100]), "strictly between"),
        (lambda: fitted(cuts=[700]), "strictly between"),
        (lambda: fitted(model="separate-baselines", intervals=2), "takes no intervals"),
        (lambda: fitted(model="separate-baselines").hazard_ratios(), "unspecified"),
        (lambda: fitted(model="time-dependent").hazard_ratios({"z1": 1, "z2": 0}), "Leave profiles out"),
        (lambda: fitted(model="time-dependent").interaction_test(), "none can be tested"),
        (lambda: fitted("Surv(time, status) ~ u").hazard_ratios(), "profiles="),
        (lambda: fitted().hazard_ratios([0, 1]), "profiles must be"),
        (lambda: fitted().hazard_ratios({"z1": 1}), "z2"),
        (lambda: fitted().hazard_ratios({"z1": np.nan, "z2": 0}), "undefined"),
        (lambda: split_at_exposure(FORMULA, DATA, "onset"), "outcome alone"),
        (lambda: match_exposed("Surv(time, status) ~ u", DATA, "onset"), "has a control"),
        (lambda: match_exposed(FORMULA, DATA.assign(onset=np.nan), "onset"), "None of the 0"),
        (lambda: match_exposed(f"{FORMULA} + cluster(z1)", DATA, "onset"), "Remove cluster"),
        (lambda: match_exposed(FORMULA, DATA, "onset", method=2), "method cannot be"),
        (lambda: match_exposed(FORMULA, DATA, "onset", seed=None), "seed must be"),
        (lambda: match_exposed(FORMULA, DATA, "onset").lee_wei_amato(adjusted=False, interaction=True), "own effects"),
        (lambda: match_exposed(FORMULA, DATA, "onset").lee_wei_amato(adjusted="no"), "True or False"),
        (lambda: match_exposed(f"{OUTCOME} ~ 1", DATA, "onset").holt_prentice(interaction=True), "needs covariates"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(pyaf.PyafError, match=message):
        call()
