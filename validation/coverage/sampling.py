"""Replicate weights, lonely sampling units, and the bootstrap of a case-cohort sample."""

from functools import partial

import numpy as np

from validation.coverage import Setting
from validation.coverage.designs import STRATA, analyse, people, surveyed
from validation.coverage.measures import fraction
from validation.suites.survey import half_samples, jackknife, with_columns


def sample(rng, lonely=()):
    """The survey of the design settings, in which the `lonely` strata have one unit and not two."""
    stratum = np.repeat(np.arange(15), [1 if h in lonely else 2 for h in range(15)])
    sizes = np.where(STRATA > 0, 70, 35)[stratum]
    unit = np.repeat(np.arange(len(stratum)), sizes)
    z = STRATA[stratum[unit]] + 0.3 * rng.normal(size=len(stratum))[unit] + np.sqrt(0.51) * rng.normal(size=len(unit))
    data = people(rng, z).assign(unit=unit, stratum=stratum[unit])
    return data.assign(w=1 / np.bincount(data.stratum)[data.stratum])


def replicate_weights(kind, rng):
    data, options = sample(rng), {"replicate_type": kind, "replicate_factors": True}
    if kind == "jkn":
        factors, options["replicate_rscales"] = jackknife(data.stratum, data.unit)
    elif kind == "bootstrap":  # one of each stratum's two units is drawn
        factors = 2.0 * (rng.integers(0, 2, (15, 30))[data.stratum] == data.unit.to_numpy()[:, None] % 2)
    else:
        options["fay_rho"] = 0.3 if kind == "fay" else None
        factors = half_samples(data.stratum + 1, data.unit % 2, options["fay_rho"] or 0)
    return analyse(with_columns(data, factors), weights="w", replicate_weights="rep*", **options)


def lonely_units(rule, rng):
    return analyse(sample(rng, (3, 11)), weights="w", cluster="unit", survey_strata="stratum", lonely=rule)


def truth():
    return fraction(mass=surveyed())


SETTINGS = [
    *(
        Setting(f"replicate weights, {kind}", partial(replicate_weights, kind), truth, quick=kind == "fay")
        for kind in ("brr", "fay", "jkn", "bootstrap")
    ),
    Setting("lonely units, adjust", partial(lonely_units, "adjust"), truth),
    Setting("lonely units, average", partial(lonely_units, "average"), truth),
    # These units were drawn at random, so leaving out their variance understates the error.
    Setting("lonely units, remove", partial(lonely_units, "remove"), truth, nominal=False),
]
