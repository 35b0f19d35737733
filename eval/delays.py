"""The distribution of a slice's packet delays over the episodes that were scored."""

from collections.abc import Sequence

import numpy as np

from slice_env.envs.core import DelayHistogram
from slice_env.settings import Settings


class DelayDistribution(Settings):
    delay_ms: list[float]
    """Rising to the deadline."""
    undelivered: list[float]
    """The fraction of the packets not delivered within each delay. The last one is the loss."""
    reliability: float
    """The SLA wants the loss at or below 1 minus this."""


def delay_distributions(
    names: Sequence[str], episodes: Sequence[DelayHistogram]
) -> dict[str, DelayDistribution]:
    """By slice, leaving out those that had no packets with a deadline."""
    if not episodes:
        return {}
    counts, first, distributions = (
        np.sum([episode.counts for episode in episodes], axis=0),
        episodes[0],
        {},
    )
    for name, edges, by_bin, reliability in zip(
        names, first.edges_ms, counts, first.reliability, strict=True
    ):
        if by_bin.any():
            bins = edges.argmax() + 1  # Those after the deadline repeat it, and are empty.
            later = by_bin[::-1].cumsum()[::-1][1 : bins + 1]
            distributions[name] = DelayDistribution(
                delay_ms=edges[:bins].tolist(),
                undelivered=(later / by_bin.sum()).tolist(),
                reliability=reliability,
            )
    return distributions
