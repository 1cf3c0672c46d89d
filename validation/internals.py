"""The engine's pair of risks, for the checks that look behind a result."""

from dataclasses import replace

from pyaf.engine.answer import ask
from pyaf.engine.study import open_study


def prepare(model, data, scenario, options):
    """The applied scenario, with its frame and times, and the estimator, whose `risks(times, who)` is the pair."""
    study = open_study(model, data, options)
    estimator = ask(study, study.options).under(scenario)
    return replace(estimator.scenario, times=estimator.times), estimator
