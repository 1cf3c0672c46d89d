"""The bootstrap. A resample multiplies each unit's sampling weight by the number of times it is drawn."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pyaf.data.frame import Frame
from pyaf.data.sample import Sample
from pyaf.errors import OptionError, counted, flag, note
from pyaf.inference.facts import VarianceFacts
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
    def within(cls, sample: Sample, group: Ints | None = None, clusters: str = "clusters") -> Resampling:
        """As many people, or clusters, as there are in each of the `group`s, which are numbered by person."""
        group = np.zeros(sample.size, np.intp) if group is None else group
        copies, what = sample.frequency, "subjects"
        if sample.cluster is not None:
            by_cluster = group_of_clusters(sample, group)
            if not np.array_equal(by_cluster[sample.cluster], group):
                by_cluster[:] = 0  # clusters that mix cases and controls cannot be drawn within either
            group, copies, what = by_cluster, np.ones(len(by_cluster)), clusters
        sizes = group_sums(group, copies, group.max() + 1)
        if len(sizes) > 1:
            what += " within the sampled groups"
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


def group_of_clusters(sample: Sample, group: Ints) -> Ints:
    """Each cluster's group, given each person's."""
    by_cluster = np.zeros(sample.clusters or 0, np.intp)
    by_cluster[sample.cluster] = group
    return by_cluster


def bootstrap(
    statistic: Callable[[Frame], Floats], size: int, frame: Frame, resampling: Resampling, options: Options
) -> tuple[Floats, VarianceFacts]:
    """The statistic in each resample. `size` is the number of its estimates."""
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
        flag(
            "resamples-failed",
            f"{failed:,} of {counted(replicates, 'resample')} failed and are left out, most often with: {commonest}",
        )
    lacking = np.isnan(run.values[~run.failed]).sum(axis=0)
    if most := int(np.max(lacking, where=lacking <= replicates / 10, initial=0)):
        note(f"Up to {most:,} of the {replicates:,} resamples lack one of the estimates, and are left out for it.")
    return run.values, VarianceFacts("bootstrap", own_units=resampling.description, replicates=replicates, seed=seed)
