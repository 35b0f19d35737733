"""Proximal policy optimisation (Schulman et al. 2017), as independent PPO or as MAPPO.

It differs from the textbook in two ways, which suit it to slices with hundreds of users.

- Copies play in groups that share a seed, and the group's mean advantage is a further baseline.
  The variance between worlds is far larger than what one action changes, and this cancels it.
- An action has a dimension per user, and the probability ratio of each is clipped by itself. The
  ratio of the whole action would leave the clip range after the smallest update.
"""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from slice_env._jit.arrays import BoolArray, FloatArray
from slice_env.agents.checkpoint import COST
from slice_env.agents.critic import Critic, RowCritic
from slice_env.agents.distributions import sample_from
from slice_env.agents.networks import build_network, built_from
from slice_env.agents.pooling import LOG_ZERO
from slice_env.agents.recurrent import fit_all, split_network
from slice_env.envs import FULL
from slice_env.envs.core import Core
from slice_env.errors import InputError
from slice_env.task import Task
from slice_env.train.adam import ClippedAdam
from slice_env.train.device import CPU, fetch
from slice_env.train.divergence import largest_weight, require_finite, require_small
from slice_env.train.fixed_opponents import FixedOpponents
from slice_env.train.learner import Learner, Log, log_of
from slice_env.train.objective import REWARD, TrainingReward
from slice_env.train.ppo_settings import PpoSettings
from slice_env.train.rollout import Rollout, gae
from slice_env.train.sizes import activation_bytes
from slice_env.train.surrogate import DIAGNOSTICS, Surrogate, clipped_loss, diagnostics
from slice_env.views.sources import needs_import
from slice_env.views.vector import vector_env

_NUMBERS_AT_ONCE = 100_000  # Of observations: few calls of the critic, whose work fits the cache.


class PpoLearner(Learner):
    settings_class = PpoSettings
    settings: PpoSettings
    optimizer: ClippedAdam
    device = CPU
    central_critic = False

    @staticmethod
    def defaults(algorithm: str, task: Task) -> dict[str, Any]:
        defaults = Learner.defaults("ppo", task) | Learner.defaults(algorithm, task)
        if task.reward not in (None, task.game.reward) or task.form != FULL:
            defaults.pop("row_advantages", None)
        return defaults if task.reward is None else defaults | {"objective": REWARD}

    @classmethod
    def networks(cls, core: Core, settings: PpoSettings) -> dict[str, Any]:
        (name, sizes), agents = settings.actors(), len(core.agents) if cls.central_critic else 1
        network = build_network(name, built_from(core, core.form), core.form.layout, sizes)
        actor = split_network(network)[1].first
        critic_class = RowCritic if settings.row_advantages else actor.critic_class
        critic = critic_class(actor.layout, settings.critic_hidden_size, agents)
        return {"network.": network, "auxiliary.critic.": critic}

    @classmethod
    def batch_bytes(cls, core: Core, settings: PpoSettings) -> float:
        copies, layout = settings.num_groups * settings.group_size, core.form.layout
        samples = copies * min(settings.n_steps, core.scenario.steps)
        width = settings.hidden_size + settings.critic_hidden_size + settings.memory_size
        per_sample = activation_bytes(core, width, settings.rows_computed(core))
        # Acting takes all copies at once, and the first rollout is normalised whole.
        rollout = activation_bytes(core, settings.memory_size, layout.rows) * samples
        return rollout + per_sample * max(samples / settings.num_minibatches, copies / 4)

    def __init__(self, task: Task, settings: PpoSettings) -> None:
        super().__init__(task, settings)
        self.steps_per_yield = num_envs = settings.num_groups * settings.group_size
        regret = task.game.load_core().regret_is_cheap
        if settings.opponents is None:
            self.envs = vector_env(task, num_envs=num_envs, threads=1, regret=regret)
        else:
            self.envs = FixedOpponents(task, settings.opponents, num_envs, regret=regret)
        if settings.row_advantages:
            _require_row_rewards(self.envs.core, settings)
        self.critic: Critic
        self.network, self.critic = self.networks(self.envs.core, settings).values()
        self.network_name, self.network_settings = settings.actors()
        self.memory, self.actors = split_network(self.network)
        self.objective = TrainingReward(self.envs.core, settings.objective, settings.cost_limit)
        self.auxiliary = nn.ModuleDict({"critic": self.critic, "objective": self.objective})
        self.optimizer = ClippedAdam([self.network, self.critic], settings.max_grad_norm)

    @property
    def runs_foreign_code(self) -> bool:
        opponents, game = self.settings.opponents, self.envs.core.task.game
        return super().runs_foreign_code or bool(opponents and needs_import(opponents, game))

    def running_costs(self) -> Log:
        cost = self.objective.cost(*self._seats)
        return {} if cost is None else {COST: cost}

    def move_to(self, device: torch.device) -> None:
        """Before `restore`. The Lagrange multipliers stay on the CPU, with the rewards."""
        self.device, networks = device, [self.network.to(device), self.critic.to(device)]
        self.optimizer = ClippedAdam(networks, self.settings.max_grad_norm)

    @property
    def updates(self) -> int:
        return self.optimizer.updates

    def learn(self, seed: int) -> Iterator[Log]:
        """Collect rollouts of `n_steps` from one batch of episodes, and update after each."""
        envs, settings = self.envs, self.settings
        group = np.arange(envs.num_envs) // settings.group_size
        learning = np.ones((envs.num_envs, len(envs.core.agents)), np.bool_)
        copies, logged = [(envs.core, env) for env in range(envs.num_envs)], None
        if isinstance(envs, FixedOpponents):
            logged = learning = envs.assign_seats((seed % 2**32 + group) % len(envs.core.share))
            copies = envs.copies
        self._seats = copies, learning
        seat = torch.from_numpy(learning.argmax(axis=1)).to(self.device)
        first = envs.reset(seed=[seed + int(offset) for offset in group])[0]
        observation, state = self._remember(first, None)
        steps, rollout_state = [], None  # the memory before the rollout's first observation
        while not envs.core.finished:
            sample, log_prob, action = self._act(observation)
            next_observation, reward, _, _, info = envs.step(action)
            log = log_of(envs.core, reward, info.get("regret"), logged)
            earned = self.training_reward(reward, info, learning)
            steps.append(Rollout(observation, sample, log_prob, earned, seat))
            state_before, (observation, state) = state, self._remember(next_observation, state)
            if len(steps) == settings.n_steps or envs.core.finished:
                # The rewards go to the device here, for the whole rollout at once.
                parts = (torch.stack(part).to(self.device) for part in zip(*steps, strict=True))
                log |= self.update(Rollout(*parts), observation, rollout_state)
                steps, rollout_state = [], state_before
            if envs.core.finished and (cost := self.objective.cost(copies, learning)) is not None:
                self.objective.update_multiplier(copies, learning)
                log |= {COST: cost, "lagrange_multiplier": self.objective.multiplier}
            yield log

    def training_reward(
        self, reward: FloatArray, info: dict[str, FloatArray], learning: BoolArray
    ) -> Tensor:
        """(envs, agents, 1), or with `row_advantages` (envs, agents, rows)."""
        if self.settings.row_advantages:
            envs = self.envs if isinstance(self.envs, FixedOpponents) else self.envs.core
            return torch.from_numpy(envs.row_rewards()).float()
        rewards = self.objective(reward, info)[..., None]
        if self.settings.team_reward:
            return rewards.mean(dim=1, keepdim=True).expand_as(rewards)
        return rewards

    def _remember(self, observed: np.ndarray, state: Tensor | None) -> tuple[Tensor, Tensor | None]:
        """What the networks get of the observations, and the next state of the memory."""
        observation = torch.from_numpy(observed).to(self.device)
        if self.memory is None:
            return observation, None
        with torch.no_grad():
            extended, state = self.memory(observation.flatten(0, 1), state)
        return extended.unflatten(0, observed.shape[:2]), state

    @torch.no_grad()
    def _act(self, observation: Tensor) -> tuple[Tensor, Tensor, np.ndarray]:
        """Samples of the policy, their log-probabilities, and the actions that they stand for."""
        batch, flat, actor = observation.shape[:2], observation.flatten(0, 1), self.actors.first
        output = self.actors(flat, self._every_agent(len(observation)))
        largest = output.clamp(min=LOG_ZERO).max()  # A logit may be -inf.
        distribution = actor.distribution(output.nan_to_num(), self.settings.action_std)
        sample = sample_from(distribution, self.generators)
        action, size = fetch(actor.action(sample, flat), largest)
        require_finite("the actor's output", size)
        log_prob = distribution.log_prob(sample).view(*batch, -1)
        return sample.unflatten(0, batch), log_prob, action.reshape(*batch, *action.shape[1:])

    def _every_agent(self, envs: int) -> Tensor:
        """The agent index of each row, in a batch that holds all agents of `envs` copies."""
        agents = len(self.envs.core.agents)
        return torch.arange(envs * agents, device=self.device) % agents

    def update(self, rollout: Rollout, last_observation: Tensor, state: Tensor | None) -> Log:
        """Take `n_epochs` passes of minibatch gradient steps over a rollout."""
        settings, epochs = self.settings, []
        if not self.optimizer.state:
            self._fit_scales(rollout)
        parts = [*rollout, *self._advantages(rollout, last_observation)]
        for _ in range(settings.n_epochs):
            minibatches = []
            for *minibatch, advantage, returns in self._minibatches(parts, state):
                loss, surrogate = self._loss(Rollout(*minibatch), advantage, returns)
                self.anneal(settings.learning_rate)
                self.optimizer.descend(loss)
                minibatches.append(surrogate)
            epochs.append(diagnostics(minibatches, settings.clip_range))
        means, weight = fetch(torch.stack(epochs).mean(dim=0), largest_weight(self.optimizer))
        require_finite("the loss", float(means[:3].sum()))
        require_small(weight)
        return dict(zip(DIAGNOSTICS, means.tolist(), strict=True))

    def _minibatches(self, parts: list[Tensor], state: Tensor | None) -> Iterator[list[Tensor]]:
        """A recurrent policy gets whole sequences, through which its memory is backpropagated."""
        (steps, envs, agents), count = parts[0].shape[:3], self.settings.num_minibatches
        shuffled = partial(
            torch.randperm, generator=self.generators.on(self.device), device=self.device
        )
        if self.memory is None:
            parts = [part.flatten(0, 1) for part in parts]
            for indices in shuffled(steps * envs).chunk(count):
                yield [part.index_select(0, indices) for part in parts]
            return
        for indices in shuffled(envs).chunk(count):
            observation, *rest = (part[:, indices] for part in parts)
            start = None if state is None else state.unflatten(0, (envs, -1))[indices].flatten(0, 1)
            observation = self.memory.unroll(observation.flatten(1, 2), start)
            yield [part.flatten(0, 1) for part in (observation.unflatten(1, (-1, agents)), *rest)]

    def _learners(self, by_agent: Tensor, seat: Tensor) -> Tensor:
        """From (batch, agents, ...), a row for each agent who learns."""
        if self.settings.opponents is None:
            return by_agent.flatten(0, 1)
        return by_agent[torch.arange(len(seat), device=self.device), seat]

    def _fit_scales(self, rollout: Rollout) -> None:
        """Take the normalisation of observations and of values from the first rollout."""
        observation = rollout.observation.flatten(0, 2)
        observation = (
            observation if self.memory is None else self.memory.without_memory(observation)
        )
        fit_all(self.memory, [self.actors, self.critic], observation, self.generator)
        reward = self._learners(rollout.reward.flatten(0, 1), rollout.seat.flatten())
        horizon = 1 / (1 - self.settings.gamma)
        spread = reward.std(correction=0) + 0.1 * reward.abs().mean()
        self.critic.mean.fill_(reward.mean() * horizon)
        self.critic.std.fill_(spread * horizon**0.5 + 1e-3)

    def _value(self, observation: Tensor) -> Tensor:
        """In the shape of the reward. The critic does not train the memory."""
        return self.critic(observation.detach()).view(*observation.shape[:2], -1)

    @torch.no_grad()
    def _advantages(self, rollout: Rollout, last_observation: Tensor) -> tuple[Tensor, Tensor]:
        """Normalised advantages for the actor, and λ-returns for the critic."""
        settings, steps = self.settings, len(rollout.reward)
        at_once = max(_NUMBERS_AT_ONCE // last_observation.numel(), 1)
        values = [self._value(part.flatten(0, 1)) for part in rollout.observation.split(at_once)]
        last = values[0][: len(last_observation)]  # With a gamma of 0, any will do.
        if settings.gamma:
            last = self._value(last_observation)
        value = torch.cat([*values, last]).unflatten(0, (steps + 1, -1))
        advantage = gae(rollout.reward, value, settings.gamma, settings.gae_lambda)
        returns = advantage + value[:-1]
        if settings.group_size > 1:
            grouped = advantage.unflatten(1, (-1, settings.group_size))
            advantage = (grouped - grouped.mean(dim=2, keepdim=True)).flatten(1, 2)
        rms = advantage.square().mean(dim=(0, 1, 3)).sqrt()[:, None]  # for each agent
        return advantage / (rms + 0.1 * rms.mean() + 1e-12), returns

    def _loss(self, batch: Rollout, advantage: Tensor, returns: Tensor) -> tuple[Tensor, Surrogate]:
        settings, actor = self.settings, self.actors.first
        learners = partial(self._learners, seat=batch.seat)
        observation = learners(batch.observation)
        agent = batch.seat if settings.opponents else self._every_agent(len(batch.seat))
        distribution = actor.distribution(self.actors(observation, agent), settings.action_std)
        log_ratio = distribution.log_prob(learners(batch.sample)) - learners(batch.log_prob)
        mask = actor.mask(observation.detach()).expand_as(log_ratio)
        policy_loss = clipped_loss(log_ratio, learners(advantage), mask, settings.clip_range)

        value_error = learners(self._value(batch.observation) - returns) / self.critic.std
        value_loss = value_error.square().mean()

        entropy_loss = torch.zeros_like(value_loss)
        if ent_coef := settings.ent_coef * (1 - self.progress):
            entropy_loss = -(ent_coef * actor.entropy_bonus(distribution) * mask).sum(dim=1).mean()

        losses = torch.stack([policy_loss, value_loss, entropy_loss])
        with torch.no_grad():
            entropy = distribution.entropy()
        return losses.sum(), Surrogate(losses.detach(), entropy, log_ratio.detach(), mask)


class MappoLearner(PpoLearner):
    """The critic sees the observations of all agents. Each actor still sees one."""

    central_critic = True


def _require_row_rewards(core: Core, settings: PpoSettings) -> None:
    is_default = core.form.is_full and core.task.reward is None and settings.objective == REWARD
    if core.row_rewards() is None or not is_default or settings.team_reward:
        raise InputError(
            "row_advantages needs a game that divides its reward among the rows, as association "
            "does, in the full form, and with no other reward, objective or team_reward."
        )
