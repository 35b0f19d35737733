"""The settings of our PPO."""

from typing import Annotated, Any

from pydantic import Field

from slice_env.settings import Fraction, Positive, PositiveCount
from slice_env.train.networks import NetworkSettings
from slice_env.train.objective import REWARD
from slice_env.train.sizes import Coefficient, Epochs, Scale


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
