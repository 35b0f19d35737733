"""The highest long-run revenue of any policy, by policy iteration."""

from typing import TYPE_CHECKING, cast

import numpy as np

from slice_env._jit.arrays import FloatArray
from slice_env.envs.broker import BrokerCore
from slice_env.envs.broker.exact import solved
from slice_env.envs.make import make_core
from slice_env.games.broker import joint_optimum

if TYPE_CHECKING:
    from slice_env.task import Task


def return_bound(task: "Task", seeds: range) -> FloatArray:
    """The return of as many steps as an episode has, in the long run. No seed enters it."""
    optimum = solved(joint_optimum, cast(BrokerCore, make_core(task)).market)
    return np.full(len(seeds), optimum.revenue.mean() * task.scenario.steps)
