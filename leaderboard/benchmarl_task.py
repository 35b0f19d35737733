"""Our vector view as a batched TorchRL environment, and as a task of BenchMARL.

Through `PettingZooWrapper`, each copy and each agent would cost a round of Python in every step.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from benchmarl.environments.common import TaskClass
from gymnasium.spaces import Box, Discrete
from tensordict import TensorDict
from torchrl.data import Bounded, Categorical, Composite, Unbounded
from torchrl.envs import EnvBase

from slice_env._jit.arrays import Float32Array, FloatArray
from slice_env.errors import InputError
from slice_env.task import Task
from slice_env.train.divergence import require_finite
from slice_env.views.vector import vector_env

GROUP = "agents"


class BatchedEnv(EnvBase):
    """`num_envs` copies, whose episodes end together. Rewards are multiplied by `reward_scale`."""

    def __init__(self, task: Task, num_envs: int, reward_scale: float) -> None:
        super().__init__(batch_size=[num_envs])
        self.vector = vector_env(task, num_envs=num_envs, threads=1, autoreset_mode="disabled")
        self.rewards: list[FloatArray] = []
        """As the game paid them, until the caller clears the list."""
        self._reward_scale = reward_scale
        self._next_seed: int | None = None
        form = self.vector.form
        self._rows = rows = (num_envs, len(self.vector.possible_agents))
        if isinstance(space := form.action_space, Box):
            action = Bounded(*(np.tile(end, (*rows, 1)) for end in (space.low, space.high)))
        elif isinstance(space, Discrete):
            action = Categorical(int(space.n), shape=rows)
        else:
            raise InputError(f"BenchMARL cannot play a {type(space).__name__}. Give another form.")

        def of_group(**specs: Any) -> Composite:
            return Composite({GROUP: Composite(specs, shape=rows)}, shape=rows[:1])

        self.observation_spec = of_group(observation=Unbounded((*rows, form.layout.size)))
        self.action_spec = of_group(action=action)
        self.reward_spec = of_group(reward=Unbounded((*rows, 1)))
        flag = Categorical(2, shape=(num_envs, 1), dtype=torch.bool)
        flags = {key: flag.clone() for key in ("done", "terminated", "truncated")}
        self.done_spec = Composite(flags, shape=rows[:1])

    def _set_seed(self, seed: int | None) -> None:
        self._next_seed = seed

    def _reset(self, tensordict: TensorDict | None = None, **options: Any) -> TensorDict:
        seed, self._next_seed = self._next_seed, None
        return self._shown(self.vector.reset(seed=seed)[0], is_over=False)

    def _step(self, tensordict: TensorDict) -> TensorDict:
        action = tensordict.get((GROUP, "action")).detach()
        require_finite("an action", action)
        observation, reward, _, truncated, _ = self.vector.step(action.numpy())
        self.rewards.append(reward)
        scaled = torch.from_numpy((reward[..., None] * self._reward_scale).astype(np.float32))
        return self._shown(observation, bool(truncated.any()), reward=scaled)

    def _shown(self, observation: Float32Array, is_over: bool, **more: Any) -> TensorDict:
        group = TensorDict({"observation": torch.tensor(observation), **more}, self._rows)
        done = torch.full((self._rows[0], 1), is_over)
        flags = {"done": done, "truncated": done.clone(), "terminated": torch.zeros_like(done)}
        return TensorDict({GROUP: group, **flags}, self.batch_size)


class SlicingTask(TaskClass):
    """All agents are one group. MAPPO's critic sees all their observations."""

    def __init__(self, task: Task, reward_scale: float) -> None:
        super().__init__(task.game.name, {})
        self._task, self._reward_scale = task, reward_scale

    def get_env_fun(
        self, num_envs: int, continuous_actions: bool, seed: int | None, device: str
    ) -> Callable[[], EnvBase]:
        return lambda: BatchedEnv(self._task, num_envs, self._reward_scale)

    def supports_continuous_actions(self) -> bool:
        return isinstance(vector_env(self._task).form.action_space, Box)

    def supports_discrete_actions(self) -> bool:
        return not self.supports_continuous_actions()

    def max_steps(self, env: EnvBase) -> int:
        return self._task.scenario.steps

    def has_render(self, env: EnvBase) -> bool:
        return False

    def group_map(self, env: EnvBase) -> dict[str, list[str]]:
        return {GROUP: env.vector.possible_agents}

    def observation_spec(self, env: EnvBase) -> Composite:
        return env.full_observation_spec_unbatched

    def action_spec(self, env: EnvBase) -> Composite:
        return env.full_action_spec_unbatched

    def info_spec(self, env: EnvBase) -> None:
        return None

    def state_spec(self, env: EnvBase) -> None:
        return None

    def action_mask_spec(self, env: EnvBase) -> None:
        return None

    @staticmethod
    def env_name() -> str:
        return "slice_env"
