"""How the simulated people live, die, and get into a table. The truths are computed from these laws, not simulated."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
from scipy.integrate import dblquad
from scipy.special import expit

END = 10  # years of follow-up


def risk(cumulative_hazard):
    return -np.expm1(-cumulative_hazard)


@dataclass(frozen=True)
class Cohort:
    """Half have z = 1, which raises both the chance of exposure x and the risk.

    The hazard is rate * ratio^x * 1.5^z, and the risk of being `ill` is 0.1 * ratio^x * 1.5^z.
    """

    rate: float = 0.05
    ratio: float = 2.5

    @property
    def cells(self):
        cells = pd.DataFrame(product((0, 1), repeat=2), columns=["x", "z"])
        exposed = 0.25 + 0.3 * cells.z
        return cells.assign(share=np.where(cells.x, exposed, 1 - exposed) / 2)

    def relative(self, people):
        return self.ratio**people.x * 1.5**people.z

    def people(self, rng, n):
        z = rng.binomial(1, 0.5, n)
        return pd.DataFrame({"id": np.arange(n), "x": rng.binomial(1, 0.25 + 0.3 * z), "z": z})

    def examined(self, rng, n):
        people = self.people(rng, n)
        return people.assign(ill=rng.binomial(1, 0.1 * self.relative(people)))

    def followed(self, rng, n):
        people = self.people(rng, n)
        return censor(rng, people, rng.exponential(size=n) / (self.rate * self.relative(people)))

    def fraction(self, risk_of):
        """The attributable fraction, where `risk_of(cells)` is each cell's risk."""
        cells = self.cells
        return 1 - cells.share @ risk_of(cells.assign(x=0)) / (cells.share @ risk_of(cells))

    def fraction_ill(self):
        return self.fraction(self.relative)

    def fraction_by(self, time):
        return self.fraction(lambda cells: risk(self.rate * time * self.relative(cells)))


def censor(rng, people, onset):
    """People drop out at random, and the study ends."""
    lost = np.minimum(rng.exponential(30, len(people)), END)
    return people.assign(time=np.minimum(onset, lost), event=(onset < lost) * 1)


def visits(rng, people):
    """A row for each visit, with the person's values on all of them. The exposed come more often."""
    return people.loc[people.index.repeat(1 + rng.poisson(0.5 + 2 * people.x))].reset_index(drop=True)


def pieces(people, width):
    """Follow-up cut at the multiples of `width`."""
    rows = people.merge(pd.DataFrame({"start": np.arange(0, END, width)}), how="cross")
    rows = rows[rows.start < rows.time]
    stop = np.minimum(rows.start + width, rows.time)
    return rows.assign(stop=stop, event=rows.event * (stop == rows.time)).reset_index(drop=True)


def miscoded(rng, people, column, code):
    """One value in eight is unknown, at random, and is written as a code."""
    return people.assign(**{column: people[column].mask(rng.random(len(people)) < 0.125, code)})


def imputed(rng, people, copies=5):
    """A quarter of x is lost, and imputed from its posterior within the cells of z and the outcome."""
    lost, cell = rng.random(len(people)) < 0.25, 2 * people.z + people.ill
    exposed, known = np.bincount(cell[~lost], people.x[~lost], 4), np.bincount(cell[~lost], minlength=4)
    tables = []
    for number in range(1, copies + 1):
        chance = rng.beta(exposed + 0.5, known - exposed + 0.5)[cell]
        tables.append(people.assign(x=np.where(lost, rng.binomial(1, chance), people.x), imp=number))
    return pd.concat(tables, ignore_index=True).drop(columns="id")


@dataclass(frozen=True)
class Ageing:
    """Gompertz deaths from the age `first`, at which 40% are exposed. Only those who live to be invited are seen.

    The share `at_first` are invited at that age, and the others at any age up to `last`. Each is followed for 8 years.
    """

    first: float
    last: float
    level: float
    ratio: float
    at_first: float = 0.0

    def cumulative(self, age):
        """The cumulative hazard of the unexposed."""
        return self.level * np.expm1((age - self.first) / 10)

    def draw(self, rng, n):
        x = rng.binomial(1, 0.4, n)
        death = self.first + 10 * np.log1p(rng.exponential(size=n) / (self.level * self.ratio**x))
        entry = np.where(rng.random(n) < self.at_first, self.first, rng.uniform(self.first, self.last, n))
        table = {"x": x, "age_in": entry, "age_out": np.minimum(death, entry + 8), "event": (death < entry + 8) * 1}
        return pd.DataFrame(table)[death > entry]

    def risks_by(self, age):
        """The observed risk, and that without exposure, of the people alive at the first age."""
        free = risk(self.cumulative(age))
        return 0.6 * free + 0.4 * risk(self.ratio * self.cumulative(age)), free

    def fraction_by(self, age):
        observed, free = self.risks_by(age)
        return 1 - free / observed

    def share_of_cases(self):
        """Miettinen's p (1 - 1/HR), with p the exposed share of the deaths during follow-up."""

        def deaths(ratio):
            def density(age, entry):
                hazard = ratio * self.level / 10 * np.exp((age - self.first) / 10)
                return hazard * np.exp(-ratio * self.cumulative(age))

            return dblquad(density, self.first, self.last, lambda entry: entry, lambda entry: entry + 8)[0]

        exposed, unexposed = 0.4 * deaths(self.ratio), 0.6 * deaths(1)
        return exposed / (exposed + unexposed) * (1 - 1 / self.ratio)


def cases_and_controls(rng, cohort, size):
    """Equally many of each, for a disease so rare that the controls are like the population."""
    cells = cohort.cells
    shares = {1: cells.share * cohort.relative(cells), 0: cells.share}
    parts = [cells.iloc[rng.choice(4, size, p=share / share.sum())].assign(ill=ill) for ill, share in shares.items()]
    return pd.concat(parts, ignore_index=True).drop(columns="share")


def smokers(rng, n):
    """40% smoke, 10 to 40 pack-years. The log odds of illness rise by 0.3 with smoking, and 0.03 with each."""
    x = rng.binomial(1, 0.4, n)
    packs = x * rng.uniform(10, 40, n)
    return pd.DataFrame({"x": x, "packs": packs, "ill": rng.binomial(1, expit(-2 + 0.3 * x + 0.03 * packs))})


def fraction_of_smokers():
    in_smokers = np.diff(np.logaddexp(0, -1.7 + 0.03 * np.array([10, 40])))[0] / (0.03 * 30)
    return 1 - expit(-2) / (0.6 * expit(-2) + 0.4 * in_smokers)


def villages(rng, number=40, share=0.1):
    """Villages of 30, whose risks differ. Exposure is by village, and doubles the risk of 15%."""
    village = np.repeat(np.arange(number), 30)
    x = (np.arange(number) < max(1, rng.binomial(number, share)))[village] * 1
    chance = (0.15 + 0.15 * x) * rng.uniform(0.3, 1.7, number)[village]
    return pd.DataFrame({"village": village, "x": x, "ill": rng.binomial(1, chance)})


def unevenly_weighted(rng, n=1200, spread=1.5, share=0.1):
    """Log-normal weights. Exposure doubles the risk of 15%."""
    x = rng.binomial(1, share, n)
    return pd.DataFrame({"x": x, "ill": rng.binomial(1, 0.15 + 0.15 * x), "w": rng.lognormal(0, spread, n)})
