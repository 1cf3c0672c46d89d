"""Simulated studies of a binary or counted outcome, for the comparisons."""

import numpy as np

from validation.cohorts import cohort


def survey(seed, n=200, **keywords):
    """A cohort with a binary outcome `y`, a rare one, and a count of episodes over `time`."""
    data, random = cohort(seed, n, **keywords), np.random.RandomState(seed)
    rare = data.status.astype(int).to_numpy() * (random.rand(n) < 0.45)
    return data.assign(y=data.status, rare=rare, episodes=random.poisson(0.5 + data["dose.mg"].to_numpy(float) / 3))


def matched(seed, sets=60, sizes=(3,), cases=(1,), **keywords):
    """Shuffled sets with sizes and numbers of cases drawn from those given. `w` is constant within a set."""
    random = np.random.RandomState(seed)
    label = np.repeat(np.arange(sets), random.choice(sizes, sets))
    data = cohort(seed, len(label), **keywords)
    liability = np.nan_to_num(data.x.to_numpy(float, na_value=np.nan)) + random.logistic(size=len(label))
    rank = np.empty(len(label), int)
    rank[np.lexsort((-liability, label))] = np.arange(len(label)) - np.searchsorted(label, label)
    y = (rank < random.choice(cases, sets)[label]).astype(int)
    return data.assign(y=y, set=3 * label + 1, w=1 + label % 4 / 2).iloc[random.permutation(len(label))]
