"""The baselines of `market`."""

import warnings

from slice_env._jit.arrays import Float32Array
from slice_env.baselines.common import Isolated
from slice_env.baselines.rule import Constant, Rule
from slice_env.envs.baseline import Baseline, Random
from slice_env.envs.market.core import MarketCore, to_action
from slice_env.envs.policy import PolicyEnv
from slice_env.games.market import update_terms

_MAX_FAST_SIZE = 16_000  # Slots times users. Above this, solving P2 is slow.


class _Planning(Baseline):
    core: MarketCore
    sees_state = is_slow = True

    def __init__(self, env: PolicyEnv, agent: str) -> None:
        super().__init__(env, agent)
        slots, users = self.core.rate[0].shape
        if slots * users > _MAX_FAST_SIZE:
            warnings.warn(
                f"With {users:,} users and {slots:,} slots, two-step and oracle may take seconds "
                "for each step. The policies static and random do not solve P2.",
                stacklevel=1,
            )


class TwoStep(_Planning):
    """The paper's Algorithm 1: moves its terms towards the best ones for the interval before."""

    def act_in(self, env: int, observation: Float32Array) -> Float32Array:
        if self.core.clock == 0:
            return to_action(self.core.share[self.index], 0.0)
        terms = self.core.cached_per_step(f"two-step {env}", lambda: self._updated(env))
        return terms[self.index].copy()

    def _updated(self, env: int) -> Float32Array:
        last = dict(zip(self.core.info_keys, self.core.info[env].T, strict=True))
        plan = self.core.review(env)
        return to_action(*update_terms(last["share"], last["deviation"], last["gap"], plan))


class Oracle(_Planning):
    """Asks for the best terms for the coming interval. If all do, they get its best schedule."""

    changes_rules = True

    def __init__(self, env: PolicyEnv, agent: str) -> None:
        super().__init__(env, agent)
        self.core.foresees[self.index] = True

    def act_in(self, env: int, observation: Float32Array) -> Float32Array:
        plan = self.core.plan(env)
        return to_action(plan.share[self.index], plan.deviation[self.index])


class Static(Isolated):
    """Owns its share of every slot, whatever the others ask for."""

    def act_in(self, env: int, observation: Float32Array) -> Float32Array:
        return to_action(self.core.share[self.index], 0.0)


class ConstantTerms(Rule):
    """Asks for the same share and deviation at every step."""

    GAME = "market"
    CONSTANTS = {  # noqa: RUF012
        "share": Constant(0.0, 0.15, 0, 1),
        "deviation": Constant(1.0, 0.3, 0, 1),
    }

    def act_in(self, env: int, observation: Float32Array) -> Float32Array:
        return to_action(self.constants["share"], self.constants["deviation"])


BASELINES = {
    "rule": ConstantTerms,
    "two-step": TwoStep,
    "oracle": Oracle,
    "static": Static,
    "random": Random,
}
