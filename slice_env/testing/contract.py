"""Checks of what `reset` and `step` take and return."""

import copy
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from slice_env.envs.actions import choices_of
from slice_env.envs.metrics import SHARED_METRICS
from slice_env.task import Task
from slice_env.testing.episodes import (
    episode,
    make,
    random_actions,
    require,
    require_equal,
    require_error,
    rest_of_episode,
)
from slice_env.views.load_policy import load_policy
from slice_env.views.parallel import ParallelSlicesEnv, parallel_env


def check_spaces(task: Task) -> None:
    """All agents have equal, bounded spaces, and each has a lasting object that can be seeded."""
    env = make(task)
    for space_of in (env.action_space, env.observation_space):
        spaces = [space_of(agent) for agent in env.possible_agents]
        for agent, space in zip(env.possible_agents, spaces, strict=True):
            require(space_of(agent) is space, f"{agent} gets a new space at each call.")
            require(space == spaces[0], f"{agent} has another space than the first agent.")
        require(len(set(map(id, spaces))) == len(spaces), "Agents share one space object.")
    require(env.observation_layout.space().is_bounded(), "The layout has an infinite bound.")


def check_extreme_actions(task: Task) -> None:
    """Under extreme actions too, rewards are finite and observations lie within their space."""
    env = make(task)
    extremes = _extremes(env.action_space(env.possible_agents[0]))
    lineups = [[action] * env.max_num_agents for action in extremes]
    for lineup in (*lineups, extremes * env.max_num_agents, None):
        _require_within_spaces(env, env.reset(seed=0)[0])
        while env.agents:
            actions = random_actions(env, env.core.clock)
            actions = dict(zip(env.agents, lineup, strict=False)) if lineup else actions
            observations, rewards, *_ = env.step(actions)
            _require_within_spaces(env, observations)
            for agent, reward in rewards.items():
                finite = type(reward) is float and np.isfinite(reward)
                require(finite, f"{agent} gets the reward {reward} at step {env.core.clock}.")


def check_observe_writes_everything(task: Task) -> None:
    """`observe` writes every number of an observation, since its array is not cleared first."""
    core = make(task).core
    core.reset(0)
    observation = np.full((1, len(core.agents), core.layout.size), np.nan, np.float32)
    core.observe(0, 1, observation)
    for name, values in core.layout.unpack(observation).items():
        require(not np.isnan(values).any(), f"{name} is not written, or is NaN.")


def check_truncation(task: Task) -> None:
    """Episodes end by truncation, and each step has everything for every agent."""
    env, last = make(task), task.scenario.steps
    agents, keys = env.possible_agents, set(env.reset(seed=0)[1][env.possible_agents[0]])
    for step in range(1, last + 1):
        result = _, _, terminations, truncations, infos = env.step(random_actions(env, step))
        require(all(list(part) == agents for part in result), f"Step {step} leaves out an agent.")
        require(all(set(info) == keys for info in infos.values()), "The infos' keys change.")
        require(not any(terminations.values()), f"Step {step} terminates.")
        require(set(truncations.values()) == {step == last}, f"Step {step} truncates wrongly.")
    require(env.agents == [], "Agents remain after the last step.")
    _require_refusal(env, random_actions(env, 0), "reset", "A step after the last")


def check_outputs_are_copies(task: Task) -> None:
    """What `step` returned never changes, and writing to it does not change the episode."""
    env = make(task)
    returned: list[Any] = [(env.reset(seed=0), env.state())]
    copies = copy.deepcopy(returned)
    while env.agents:
        returned.append((env.step(random_actions(env, len(returned))), env.state()))
        copies.append(copy.deepcopy(returned[-1]))
    env.reset()
    require_equal(returned, copies, "What was returned and copies of it")
    clean = episode(env, 0)[1:]
    for array in (*env.reset(seed=0)[0].values(), env.state()):
        array[:] = 7
    require_equal(rest_of_episode(env), clean, "An episode and one whose outputs were overwritten")


def check_bad_actions(task: Task) -> None:
    """A NaN, a wrong shape or a missing agent is refused by name, and changes nothing."""
    env = make(task)
    expected, _ = episode(env, 0)[1:], env.reset(seed=0)
    good, agent = random_actions(env, 0), env.possible_agents[-1]
    action = np.asarray(good[agent])
    with_nan = action.astype(np.float32)
    with_nan.flat[-1] = np.nan
    outside = np.full(action.shape, np.inf if isinstance(env.action_space(agent), Box) else 2**40)
    for bad in (
        with_nan,
        with_nan.tolist(),
        np.append(action, 0),
        action[None],
        outside,
        "a",
        None,
    ):
        _require_refusal(env, good | {agent: bad}, agent, f"The action {bad!r:.40}")
    others = {name: action for name, action in good.items() if name != agent}
    _require_refusal(env, others, agent, "A missing action")
    _require_refusal(env, good | {"stranger": action}, "stranger", "An unknown agent")
    require_equal(rest_of_episode(env), expected, "An episode and one with refused steps")


def check_baselines(task: Task) -> None:
    """Every baseline acts within the space, gets finite rewards, and repeats itself."""
    baselines = task.game.load_baselines()
    require(task.game.opponents in baselines, f"opponents is none of {list(baselines)}.")
    for name in baselines:
        require_equal(_rewards_of(name, task), _rewards_of(name, task), f"Two episodes of {name}")


def check_metrics(task: Task) -> None:
    """Each episode metric is a finite total and a count for every agent, and regret is filled."""
    env = make(task)
    infos = [info for step in episode(env, 0)[1:] for info in step["info"].values()]
    regrets = np.array([info["regret"] for info in infos])
    require(not env.core.has_regret or (regrets >= 0).all(), f"A regret is {regrets.min()}.")
    metrics, shape = env.core.episode_metrics(0), (env.max_num_agents,)
    for name, ratio in metrics.items():
        require(name not in SHARED_METRICS, f"{name} is the name of a metric that all games have.")
        fits = isinstance(ratio, tuple | list) and [np.shape(part) for part in ratio] == [shape] * 2
        require(fits and np.isfinite(ratio).all(), f"{name} is {ratio!r:.80}.")
    if not env.core.has_world:  # A world's metrics depend on its scenario.
        for name in task.game.metrics.keys() - {*metrics, *env.core.info_keys, *SHARED_METRICS}:
            is_exact = task.game.metrics[name].exact and task.game.exact is not None
            require(is_exact, f"metrics has {name}, which is no episode metric and no info.")


def _extremes(space: Any) -> list[np.ndarray]:
    choices = choices_of(space)
    if choices is not None:
        return [(extreme * (choices - 1)).reshape(space.shape) for extreme in (0, 1)]
    alternating = np.where(np.arange(space.shape[0]) % 2, space.low, space.high)
    return [space.low, space.high, np.zeros_like(space.low), alternating]


def _require_within_spaces(env: ParallelSlicesEnv, observations: dict[str, Any]) -> None:
    layout = env.observation_layout
    for agent, observation in observations.items():
        space = env.observation_space(agent)
        require(observation.dtype == np.float32, f"{agent} observes {observation.dtype}.")
        if not space.contains(observation):
            low, high = layout.unpack(space.low), layout.unpack(space.high)
            for name, values in layout.unpack(observation).items():
                outside = values[~((low[name] <= values) & (values <= high[name]))]
                finding = f"{agent} observes {name} = {outside[:3]} at step {env.core.clock}"
                require(not outside.size, f"{finding}, which is outside its bounds.")
    state = env.state()
    require(state.dtype == np.float32 and state in env.state_space, "state() leaves its space.")


def _require_refusal(env: ParallelSlicesEnv, actions: Any, word: str, what: str) -> None:
    require_error(lambda: env.step(actions), word, what)


def _rewards_of(name: str, task: Task) -> list[dict[str, float]]:
    env, rewards = parallel_env(task, max_cycles=2), []
    policies = {agent: load_policy(name, env, agent) for agent in env.possible_agents}
    observations, _ = env.reset(seed=0)
    for policy in policies.values():
        policy.reset()
    while env.agents:
        actions = {agent: policies[agent].act(observations[agent]) for agent in env.agents}
        for action in actions.values():
            require(action in env.core.action_space, f"{name} plays {action!r:.60}.")
        observations, reward, *_ = env.step(actions)
        # A baseline that leaves the mechanism has no regret, so none can serve as its reward.
        finite = env.core.reward_is_regret or np.isfinite(list(reward.values())).all()
        require(finite, f"{name} gets the rewards {reward}.")
        rewards.append(reward)
    return rewards
