"""Proximal policy optimisation (Schulman et al. 2017), as independent PPO or as MAPPO.

It differs from the textbook in two ways, which suit it to slices with hundreds of users.

- Copies play in groups that share a seed, and the group's mean advantage is a further baseline.
  The variance between worlds is far larger than what one action changes, and this cancels it.
- An action has a dimension per user, and the probability ratio of each is clipped by itself. The
  ratio of the whole action would leave the clip range after the smallest update.
"""

from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np
import torch
from pydantic import Field
from torch import Tensor, nn

from slice_env._jit.arrays import BoolArray, FloatArray
from slice_env.agents.checkpoint import COST
from slice_env.agents.critic import Critic, RowCritic
from slice_env.agents.isolation import DrawingFrom
from slice_env.agents.networks import build_network, built_from
from slice_env.agents.pooling import LOG_ZERO
from slice_env.agents.recurrent import fit_all, split_network
from slice_env.envs import FULL
from slice_env.envs.core import Core
from slice_env.errors import InputError
from slice_env.settings import Fraction, Positive, PositiveCount
from slice_env.task import Task
from slice_env.train.divergence import require_finite
from slice_env.train.fixed_opponents import FixedOpponents
from slice_env.train.learner import Learner, Log, log_of
from slice_env.train.muon import ADAM_BETAS
from slice_env.train.networks import NetworkSettings
from slice_env.train.objective import REWARD, TrainingReward
from slice_env.train.rollout import Rollout, gae
from slice_env.train.sizes import Coefficient, Epochs, Scale, activation_bytes
from slice_env.views.sources import needs_import
from slice_env.views.vector import vector_env


class PpoSettings(NetworkSettings):
    """A game's `learner_defaults` replace these defaults."""

    num_groups: PositiveCount = 4  # episodes played side by side
    group_size: PositiveCount = 4  # copies that play each of them
    n_steps: PositiveCount = 16  # the length of a rollout
    n_epochs: Epochs = 1  # passes over each rollout
    num_minibatches: PositiveCount = 4
    learning_rate: Scale = 0.003  # at its peak
    gamma: Annotated[Fraction, Field(lt=1)] = 0.9
    gae_lambda: Fraction = 0.9
    clip_range: Scale = 0.2
    action_std: Scale = 0.3  # of a Gaussian policy; it is fixed
    ent_coef: Coefficient = 0.0  # it decays linearly to 0 over the budget
    max_grad_norm: Positive = 0.5
    critic_hidden_size: PositiveCount = 16
    separate_actors: bool = False  # an actor for each agent, in place of parameter sharing
    opponents: str | None = None  # a fixed policy for the other slices, in place of self-play
    team_reward: bool = False  # every agent maximises the mean reward of all
    row_advantages: bool = False  # an advantage for each row, from the game's `row_rewards`
    objective: str = REWARD  # or one of the game's `objectives`
    cost_limit: Fraction = 0.0085  # for an objective with a constraint

    def actors(self) -> tuple[str, dict[str, Any]]:
        return self.network("actors", separate_actors=self.separate_actors)


class PpoLearner(Learner):
    settings_class = PpoSettings
    settings: PpoSettings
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
        parameters = [*self.network.parameters(), *self.critic.parameters()]
        self.optimizer = torch.optim.Adam(parameters, betas=ADAM_BETAS, fused=True)

    @property
    def runs_foreign_code(self) -> bool:
        opponents, game = self.settings.opponents, self.envs.core.task.game
        return super().runs_foreign_code or bool(opponents and needs_import(opponents, game))

    def running_costs(self) -> Log:
        cost = self.objective.cost(*self._seats)
        return {} if cost is None else {COST: cost}

    def learn(self, seed: int) -> Iterator[Log]:
        """Collect rollouts of `n_steps` from one batch of episodes, and update after each."""
        envs, settings = self.envs, self.settings
        group = np.arange(envs.num_envs) // settings.group_size
        learning = np.ones((envs.num_envs, len(envs.core.agents)), np.bool_)
        copies = [(envs.core, env) for env in range(envs.num_envs)]
        if isinstance(envs, FixedOpponents):
            learning = envs.assign_seats((seed % 2**32 + group) % len(envs.core.share))
            copies = envs.copies
        self._seats = copies, learning
        first = envs.reset(seed=[seed + int(offset) for offset in group])[0]
        observation, state = self._remember(first, None)
        steps, rollout_state = [], None  # the memory before the rollout's first observation
        while not envs.core.finished:
            sample, log_prob, action = self._act(observation)
            next_observation, reward, _, _, info = envs.step(action.numpy())
            log = log_of(envs.core, reward, info.get("regret"), learning)
            earned = self.training_reward(reward, info, learning)
            steps.append(Rollout(observation, sample, log_prob, earned, torch.from_numpy(learning)))
            state_before, (observation, state) = state, self._remember(next_observation, state)
            if len(steps) == settings.n_steps or envs.core.finished:
                rollout, steps = Rollout(*map(torch.stack, zip(*steps, strict=True))), []
                log |= self.update(rollout, observation, rollout_state)
                rollout_state = state_before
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

    @torch.no_grad()
    def _remember(self, observed: np.ndarray, state: Tensor | None) -> tuple[Tensor, Tensor | None]:
        """What the networks get of the observations, and the next state of the memory."""
        observation = torch.from_numpy(observed)
        if self.memory is None:
            return observation, None
        extended, state = self.memory(observation.flatten(0, 1), state)
        return extended.unflatten(0, observed.shape[:2]), state

    @torch.no_grad()
    def _act(self, observation: Tensor) -> Iterator[Tensor]:
        """Samples of the policy, their log-probabilities, and the actions that they stand for."""
        (envs, agents, _), flat = observation.shape, observation.flatten(0, 1)
        actor, agent = self.actors.first, torch.arange(agents).repeat(envs)
        output = self.actors(flat, agent)
        require_finite("the actor's output", output.clamp(min=LOG_ZERO))  # A logit may be -inf.
        distribution = actor.distribution(output, self.settings.action_std)
        with DrawingFrom(self.generator):
            sample = distribution.sample()
        parts = sample, distribution.log_prob(sample), actor.action(sample, flat)
        return (part.unflatten(0, (envs, agents)) for part in parts)

    def update(self, rollout: Rollout, last_observation: Tensor, state: Tensor | None) -> Log:
        """Take `n_epochs` passes of minibatch gradient steps over a rollout."""
        settings, logs = self.settings, []
        if not self.optimizer.state:
            self._fit_scales(rollout)
        parts = [*rollout, *self._advantages(rollout, last_observation)]
        for _ in range(settings.n_epochs):
            for *minibatch, advantage, returns in self._minibatches(parts, state):
                loss, log = self._loss(Rollout(*minibatch), advantage, returns)
                require_finite("the loss", loss)
                self.optimizer.zero_grad()
                loss.backward()
                for network in (self.network, self.critic):
                    nn.utils.clip_grad_norm_(network.parameters(), settings.max_grad_norm)
                self.anneal(settings.learning_rate)
                self.optimizer.step()
                logs.append(log)
        return {key: sum(log[key] for log in logs) / len(logs) for key in logs[0]}

    def _minibatches(self, parts: list[Tensor], state: Tensor | None) -> Iterator[list[Tensor]]:
        """A recurrent policy gets whole sequences, through which its memory is backpropagated."""
        (steps, envs, agents), count = parts[0].shape[:3], self.settings.num_minibatches
        if self.memory is None:
            for indices in torch.randperm(steps * envs, generator=self.generator).chunk(count):
                yield [part.flatten(0, 1)[indices] for part in parts]
            return
        for indices in torch.randperm(envs, generator=self.generator).chunk(count):
            observation, *rest = (part[:, indices] for part in parts)
            start = None if state is None else state.unflatten(0, (envs, -1))[indices].flatten(0, 1)
            observation = self.memory.unroll(observation.flatten(1, 2), start)
            yield [part.flatten(0, 1) for part in (observation.unflatten(1, (-1, agents)), *rest)]

    def _fit_scales(self, rollout: Rollout) -> None:
        """Take the normalisation of observations and of values from the first rollout."""
        observation = rollout.observation.flatten(0, 2)
        observation = (
            observation if self.memory is None else self.memory.without_memory(observation)
        )
        fit_all(self.memory, [self.actors, self.critic], observation, self.generator)
        reward, horizon = rollout.reward[rollout.learning], 1 / (1 - self.settings.gamma)
        spread = reward.std(correction=0) + 0.1 * reward.abs().mean()
        self.critic.mean.fill_(reward.mean() * horizon)
        self.critic.std.fill_(spread * horizon**0.5 + 1e-3)

    def _value(self, observation: Tensor) -> Tensor:
        """In the shape of the reward. The critic does not train the memory."""
        return self.critic(observation.detach()).view(*observation.shape[:2], -1)

    @torch.no_grad()
    def _advantages(self, rollout: Rollout, last_observation: Tensor) -> tuple[Tensor, Tensor]:
        """Normalised advantages for the actor, and λ-returns for the critic."""
        settings = self.settings
        value = torch.stack(list(map(self._value, (*rollout.observation, last_observation))))
        advantage = gae(rollout.reward, value, settings.gamma, settings.gae_lambda)
        returns = advantage + value[:-1]
        if settings.group_size > 1:
            grouped = advantage.unflatten(1, (-1, settings.group_size))
            advantage = (grouped - grouped.mean(dim=2, keepdim=True)).flatten(1, 2)
        rms = advantage.square().mean(dim=(0, 1, 3)).sqrt()[:, None]  # for each agent
        return advantage / (rms + 0.1 * rms.mean() + 1e-12), returns

    def _loss(self, batch: Rollout, advantage: Tensor, returns: Tensor) -> tuple[Tensor, Log]:
        settings, actor, learning = self.settings, self.actors.first, batch.learning
        observation, agent = batch.observation[learning], learning.nonzero()[:, 1]
        distribution = actor.distribution(self.actors(observation, agent), settings.action_std)
        log_prob = distribution.log_prob(batch.sample[learning])
        mask = actor.mask(observation.detach()).expand_as(log_prob)

        # The clipped surrogate objective, summed over the dimensions of an action.
        log_ratio = (log_prob - batch.log_prob[learning]).clamp(max=5)
        ratio, advantage = log_ratio.exp(), advantage[learning]
        clipped = ratio.clamp(1 - settings.clip_range, 1 + settings.clip_range)
        surrogate = torch.minimum(ratio * advantage, clipped * advantage)
        policy_loss = -(surrogate * mask).sum(dim=1).mean()

        ent_coef = settings.ent_coef * (1 - self.progress)
        entropy_loss = -(ent_coef * actor.entropy_bonus(distribution) * mask).sum(dim=1).mean()

        value_error = (self._value(batch.observation) - returns)[learning] / self.critic.std
        value_loss = value_error.square().mean()

        with torch.no_grad():  # The diagnostics are means over the unmasked dimensions.
            weight = mask / mask.sum().clamp(min=1)
            log = {
                "policy_loss": policy_loss,
                "value_loss": value_loss,
                "entropy_loss": entropy_loss,
                "entropy": (distribution.entropy() * weight).sum(),
                "approx_kl": ((ratio - 1 - log_ratio) * weight).sum(),
                "clip_fraction": ((ratio != clipped) * weight).sum(),
            }
        loss = policy_loss + entropy_loss + value_loss
        return loss, {key: value.item() for key, value in log.items()}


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
