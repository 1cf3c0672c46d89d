"""The fraction of the event rate from a nested case-control sample, with a confounder. Where the event is common, most
controls become cases later."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from pyaf.exposure.nested import nested_fraction, sample_risk_sets
from validation.coverage import Setting

EXPOSED = np.array([0.3, 0.55])  # without and with the confounder, which half have and which doubles the hazard


@dataclass(frozen=True)
class Design:
    """Follow-up lasts 1. The exposed are so from the start, or from a uniform time. `steps` rounds the times up."""

    n: int
    rate: float
    ratio: float
    starts_later: bool = False
    steps: int | None = None

    def cohort(self, rng):
        c = rng.integers(2, size=self.n)
        onset = np.where(rng.random(self.n) < EXPOSED[c], self.starts_later * rng.random(self.n), 1)
        unexposed = rng.exponential(size=self.n) / (self.rate * 2**c)
        time = np.minimum(unexposed, onset) + np.maximum(unexposed - onset, 0) / self.ratio
        end = np.minimum(time, 1) if self.steps is None else np.ceil(np.minimum(time, 1) * self.steps) / self.steps
        people = pd.DataFrame({"id": np.arange(self.n), "c": c, "age": rng.uniform(40, 70, self.n)})
        before = people.assign(start=0.0, stop=np.minimum(onset, end), x=0, event=time < onset)
        after = people.assign(start=onset, stop=end, x=1, event=time < 1)
        rows = pd.concat([before, after])
        return rows[rows["stop"] > rows["start"] + 1e-6]

    def truth(self):
        """(1 - 1 / ratio) times the share of the events that happen under exposure."""
        onset = (np.arange(1000)[:, None] + 0.5) / 1000 * self.starts_later
        rate = self.rate * np.array([1, 2])
        early = -np.expm1(-rate * onset)
        late = (1 - early) * -np.expm1(-rate * self.ratio * (1 - onset))
        events = EXPOSED @ (early + late).mean(axis=0) + (1 - EXPOSED) @ -np.expm1(-rate)
        return (1 - 1 / self.ratio) * EXPOSED @ late.mean(axis=0) / events


def analyse(design, sampling, firth, rng):
    sample = sample_risk_sets("Surv(start, stop, event)", design.cohort(rng), **sampling, id="id", seed=rng)
    formula = "case ~ x + strata(set)" if "match" in sampling else "case ~ x + c + strata(set)"
    return nested_fraction(formula, sample, {"x": 0}, id="id", firth=firth).to_frame()


def setting(name, design, firth=False, quick=False, **sampling):
    return Setting(f"nested, {name}", partial(analyse, design, sampling, firth), design.truth, quick=quick)


SETTINGS = [
    setting("1 control, 14% events", Design(2000, 0.07, 2)),
    setting("5 controls, 81% events", Design(500, 0.8, 4), controls=5, quick=True),
    setting(
        "exposure that starts later, matching and a caliper",
        Design(1500, 0.12, 3, starts_later=True),
        controls=3,
        match="c",
        calipers={"age": 2},
        quick=True,
    ),
    setting("grouped sets at 24 tied times", Design(3000, 0.04, 2, steps=24), controls=2, grouped=True),
    setting("Firth, about 70 cases", Design(500, 0.07, 2), firth=True, controls=2),
]
