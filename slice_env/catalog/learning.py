"""The learners' defaults and objectives that several games share."""

from typing import TYPE_CHECKING, Any

from slice_env.game import Defaults, Objective

if TYPE_CHECKING:
    from slice_env.scenario import Scenario

DOWNLOAD_TIME = {"download_time": Objective({"completed": 1, "users": -1})}
"""Each user who still waits costs 1 a step. By Little's law, that sums to the download times."""
MYOPIC = {"gamma": 0.0, "n_steps": 4}
"""Where an action hardly affects later steps, looking further ahead only adds variance."""


def has_downloads(scenario: "Scenario") -> bool:
    return any(slice_.file_mbit for slice_ in scenario.slices)


def myopic_defaults(
    ppo: dict[str, Any], with_downloads: dict[str, Any], scenario: "Scenario"
) -> Defaults:
    """For a game in which only downloads give an action much effect on later steps."""
    if has_downloads(scenario):
        return {"ppo": ppo | with_downloads}
    return {"ppo": ppo, "sb3": {"gamma": 0.0}, "rllib": {"gamma": 0.0}}
