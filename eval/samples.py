"""Each metric by episode and agent. The tables and `episodes.csv` are both made from these."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.envs.core import Core
from slice_env.eval.match import Episode
from slice_env.game import metric_of


@dataclass(frozen=True)
class Sample:
    """One metric. The last axis is the agent, before which may come the run and the episode."""

    total: FloatArray
    count: FloatArray | None = None
    """Of a ratio, whose figure is the sum of the totals over the sum of the counts."""

    def pooled(self, agents: slice = slice(None)) -> tuple[FloatArray, FloatArray]:
        """The total and the count over these agents."""
        count = np.ones(self.total.shape) if self.count is None else self.count
        return self.total[..., agents].sum(axis=-1), count[..., agents].sum(axis=-1)


Samples = dict[str, Sample]
"""By metric. Where the agents are not the slices, a slice's own is named `METRIC/SLICE`."""


def scored_agents(core: Core) -> Sequence[str]:
    return core.agents[: len(core.share)]


def samples_of(episode: Episode, agents: int) -> Samples:
    """Of the first `agents`. Any after them are no players whose scores count."""
    means = {
        "return": episode.reward.sum(axis=0),
        "regret": episode.regret.mean(axis=0),
        "final_regret": episode.regret[-1],
    }
    return {name: Sample(mean[:agents].copy()) for name, mean in means.items()} | {
        name: Sample(np.array(total[:agents], float), np.array(count[:agents], float))
        for name, (total, count) in episode.episode_metrics.items()
    }


def stacked(parts: Sequence[Samples]) -> Samples:
    """With a new first axis. A part that lacks a metric has NaN."""
    stacks = Samples()
    for name, like in {name: sample for part in parts for name, sample in part.items()}.items():
        missing = Sample(like.total * np.nan, like.count)
        column = [part.get(name, missing) for part in parts]
        counts = None if like.count is None else np.array([sample.count for sample in column])
        stacks[name] = Sample(np.array([sample.total for sample in column]), counts)
    return stacks


def split_name(name: str, slices: Sequence[str]) -> tuple[str, str | None]:
    """The metric, and the slice if this is one slice's."""
    metric, _, slice_ = name.partition("/")
    return (metric, slice_) if slice_ in slices else (name, None)


def parts_of(
    samples: Mapping[str, Sample], core: Core
) -> Iterator[tuple[str, str | None, tuple[FloatArray, FloatArray]]]:
    """Each metric's totals and counts: over all slices, as None, and for each of several."""
    slices, agents = core.scenario.names, scored_agents(core)
    are_slices = len(agents) > 1 and set(agents) <= set(slices)
    for name, sample in samples.items():
        metric, slice_ = split_name(name, slices)
        is_divisible = metric_of(metric, core.task.game).by_slice and len(slices) > 1
        if slice_ is None or is_divisible:
            yield metric, slice_, sample.pooled()
        if slice_ is None and is_divisible and are_slices:
            for index, agent in enumerate(agents):
                yield metric, agent, sample.pooled(slice(index, index + 1))
