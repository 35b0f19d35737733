"""The core of `admission-v0`: the reward counts blocked and dropped users alone."""

from slice_env._jit.arrays import Float32Array
from slice_env.envs.idle_keys import KeysRead, all_read
from slice_env.envs.nes.core import NesCore
from slice_env.scenario import Scenario
from slice_env.world.plugins import WorldPlugins


class AdmissionCore(NesCore):
    """The reward is -(`blocked` + `drop_penalty` × `dropped`), and `cost` is `dropped`."""

    has_regret = False

    def __init__(
        self, scenario: Scenario, envs: int, *, plugins: WorldPlugins | None = None
    ) -> None:
        super().__init__(scenario, envs, plugins=plugins)
        self.info_keys = ("cost", *self.info_keys)

    def keys_read(self) -> KeysRead:
        weights = "nes.served_reward", "nes.utility_weight"
        return super().keys_read() | all_read(*weights, when="on this task's reward")

    def play(self, first: int, last: int, action: Float32Array) -> None:
        super().play(first, last, action)
        info = dict(zip(self.info_keys, self.info[first:last].transpose(2, 0, 1), strict=True))
        info["cost"][...] = info["dropped"]
        self.reward[first:last] = -info["blocked"] - self.settings.drop_penalty * info["dropped"]
