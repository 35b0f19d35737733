"""The core of `downloads-v0`: the reward is minus the time that a slice's users wait."""

from slice_env.arrays import Float32Array
from slice_env.envs.scpa.core import ScpaCore


class WaitingCore(ScpaCore):
    """The rewards of an episode sum to minus the seconds that the slice's users have waited.

    An arrival who found no slot waits to the end, so that filling the slots cannot pay.
    """

    has_regret = regret_is_cheap = reward_is_log_rate = False

    def play(self, first: int, last: int, action: Float32Array) -> None:
        turned_away_s = self.world.traffic.overflow[first:last] * self.scenario.step_s
        before = self.downloads.waited_s[first:last] - turned_away_s
        super().play(first, last, action)
        self.reward[first:last] = before - self.downloads.waited_s[first:last]
