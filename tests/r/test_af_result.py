"""Printing, summaries and plots of class AF. The suites compare whole printed summaries with R's."""

import pickle

import numpy as np
import pytest

import pyaf
from pyaf import r
from pyaf.r.printing import format_matrix, format_numbers
from validation.harness import live_r

pytestmark = pytest.mark.filterwarnings("ignore::pyaf.r.defects.KnownDefectWarning")


@pytest.fixture
def curve():
    data = pyaf.example("frailtysim")
    return r.AFcoxph(r.coxph("Surv(t, d) ~ x + z", data, ties="breslow"), data, "x", [2, 0.5, 1])


def test_matrices_print_as_in_r():
    code = "show <- function(x, rows, names) capture.output(matrix(x, rows, dimnames = list(rep('', rows), names)))"
    rng, special = np.random.default_rng(0), [0, 1, -1, 1e5, 1e-4, 1e-5, 123456789, 0.99999999, 1e-120, np.inf, -np.inf]
    process = live_r()
    for _ in range(150):
        rows, width = rng.integers(1, 4), rng.integers(1, 9)
        values = rng.normal(size=(width, rows)).round(rng.integers(0, 10)) * 10.0 ** rng.integers(-7, 7, (width, 1))
        values = np.where(rng.random(values.shape) < 0.2, rng.choice(special, values.shape), values)
        names = [letter * rng.integers(1, 12) for letter in "abcdefgh"[:width]]
        ours = format_matrix({name: format_numbers(column) for name, column in zip(names, values, strict=True)})
        assert ours.split("\n") == list(process.call(code, "show", x=values.ravel(), rows=int(rows), names=names))


def test_fields_read_both_ways_and_survive_pickling(curve):
    copy = pickle.loads(pickle.dumps(curve))
    assert np.array_equal(copy["S0.est"], curve.S0_est) and str(copy.summary()) == str(r.summary(curve))
    with pytest.raises(KeyError, match="Did you mean 'AF.est'"):
        curve["af.est"]


@pytest.mark.parametrize("option", [{"confidence_level": 95}, {"confidence_level": "0.9"}, {"CI_transform": "Log"}])
def test_bad_summary_options(curve, option):
    with pytest.raises(pyaf.OptionError, match=next(iter(option))):
        curve.summary(**option)


def test_plot_shows_the_summary_in_time_order(curve):
    ax = r.plot(curve, confidence_level=0.9, CI_transform="logit", main="$a$", ylim=(0, 1))
    table = curve.summary(confidence_level=0.9, CI_transform="logit").to_frame().sort_values("Time")
    for line, column in zip(ax.lines, ["AF", "Lower limit", "Upper limit"], strict=True):
        assert np.array_equal(line.get_xydata(), table[["Time", column]])
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["AF estimate", "90% Conf. Interval\n(logit transformed)"] and ax.get_ylim() == (0, 1)


def test_d18_plot_without_limits_draws_the_curve(curve):
    (line,) = curve.plot(CI=False).lines
    assert np.array_equal(line.get_ydata(), curve.AF_est[[1, 2, 0]])


def test_only_curves_have_plots():
    data = pyaf.example("ivsim")
    with pytest.raises(pyaf.OptionError, match="changes with time"):
        r.plot(r.AFglm(r.glm("y ~ x", "binomial", data), data, "x"))
    with pytest.raises(pyaf.OptionError, match="no summary for DataFrame"):
        r.summary(data)
