"""PPO's actor in the full form of `nes`."""

from torch import Tensor
from torch.distributions import Bernoulli, Distribution

from slice_env.agents.set_actors import SetActor


class AdmissionActor(SetActor):
    """Whether to admit each arrival with a guarantee. It keeps as many users as it can."""

    def distribution(self, output: Tensor, action_std: float) -> Distribution:
        return Bernoulli(logits=output + 2, validate_args=False)

    def entropy_bonus(self, distribution: Distribution) -> Tensor:
        """An L2 penalty on the logits, in place of the entropy.

        Blocking costs at once and pays later, so a policy first learns to admit everyone. The
        entropy's gradient vanishes there, and would not restore exploration.
        """
        assert isinstance(distribution, Bernoulli)
        return -distribution.logits.square()

    def mask(self, observation: Tensor) -> Tensor:
        observed = self.layout.unpack(observation)
        return observed["fresh"] * (observed["need"] > 0)

    def action(self, sample: Tensor, observation: Tensor) -> Tensor:
        return (sample - 1) * self.mask(observation)
