"""The bootstrap. A resample multiplies each unit's sampling weight by the number of times it is drawn."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyaf.data.frame import Frame
from pyaf.data.sample import Sample
from pyaf.designs.survey import Survey
from pyaf.errors import OptionError, counted, note, warn
from pyaf.methods.base import Units
from pyaf.numerics.arrays import Floats, Ints, group_sums, split_groups
from pyaf.options import Options

MAX_VALUES = 50_000_000


@dataclass(frozen=True)
class Resampling:
    """Within each group, `draws` of its `sizes` units are drawn; some of these may have nobody in the analysis."""

    sample: Sample
    members: list[Ints]
    sizes: Floats
    draws: Floats
    description: str

    @classmethod
    def of(cls, sample: Sample, units: Units | None, survey: Survey | None) -> Resampling:
        group = np.zeros(sample.size, np.intp)
        if survey is not None:
            sample, group = survey.sample, survey.stratum
        elif units is not None:
            sample, group = units.sample, group if units.groups is None else pd.factorize(units.groups)[0]
        copies, what = sample.frequency, "subjects"
        if sample.cluster is not None:
            by_cluster = np.zeros(sample.clusters or 0, np.intp)
            by_cluster[sample.cluster] = group
            # Clusters that mix cases and controls cannot be drawn within either.
            group = by_cluster * np.array_equal(by_cluster[sample.cluster], group)
            copies, what = np.ones(len(group)), "clusters" if units is None else "clusters or matched sets"
        if survey is not None:  # n - 1 draws (Rao and Wu 1988), since strata may have only two units
            members = split_groups(group, len(survey.sizes))
            return cls(sample, members, survey.sizes, survey.sizes - 1, "sampling units within strata")
        sizes = group_sums(group, copies, group.max() + 1)
        what += " within the sampled groups" * (len(sizes) > 1)
        return cls(sample, split_groups(group, len(sizes)), sizes, sizes, what)

    def multipliers(self, rng: np.random.Generator) -> Floats:
        """What multiplies each person's weight."""
        cluster = self.sample.cluster
        copies = self.sample.frequency if cluster is None else np.ones(self.sample.clusters or 0)
        found = np.zeros(len(copies))
        for members, size, draws in zip(self.members, self.sizes, self.draws, strict=True):
            if len(members):
                counts = rng.multinomial(int(draws), np.append(copies[members] / size, 0))[:-1]
                found[members] = counts / copies[members] * size / draws
        return found if cluster is None else found[cluster]


def bootstrap(
    statistic: Callable[[Frame], Floats], size: int, frame: Frame, resampling: Resampling, options: Options
) -> tuple[Floats, str]:
    """The `size` values of the statistic in each resample, and the variance's description."""
    from pyaf.runner import run_replicates

    replicates, seed = 1000 if options.replicates is None else options.replicates, options.seed or 0
    if replicates < 20:
        raise OptionError(f"replicates={replicates} is too few for a standard error. Use several hundred or more.")
    if replicates * size > MAX_VALUES:
        raise OptionError(
            f"The bootstrap is limited to {MAX_VALUES:,} values. Name a few times, or use fewer replicates."
        )

    def task(rng: np.random.Generator) -> Floats:
        return statistic(frame.reweighted(resampling.multipliers(rng)))

    run = run_replicates(
        task, replicates, seed=seed, workers=options.workers, scheduler=options.scheduler, label="bootstrap"
    )
    if run.failures:
        failed, commonest = sum(run.failures.values()), max(run.failures, key=run.failures.__getitem__)
        warn(f"{failed:,} of {counted(replicates, 'resample')} failed and are left out, most often with: {commonest}")
    lacking = np.isnan(run.values[~run.failed]).sum(axis=0)
    if most := int(np.max(lacking, where=lacking <= replicates / 10, initial=0)):
        note(f"Up to {most:,} of the {replicates:,} resamples lack one of the estimates, and are left out for it.")
    return run.values, f"bootstrap of {resampling.description}, {replicates:,} resamples, seed {seed}"
