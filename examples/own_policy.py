"""Score a policy of your own beside the baselines.

From this folder, the same by command:

    slice-env evaluate --scenario frozen --policy own_policy:FavourTheWeak --policy nash
"""

import numpy as np

import slice_env


class FavourTheWeak:
    """Gives more weight to users with a low peak rate, the more so the fairer the slice is."""

    def __init__(self, env, agent):
        self.layout = env.observation_layout

    def reset(self):
        """There is nothing to forget between episodes."""

    def act(self, observation):
        fields = self.layout.unpack(observation)
        peak_rate = np.where(fields["active"], fields["peak_rate"], 1)
        exponent = (1 / fields["alpha"] - 1) * np.log(peak_rate)
        return exponent / (2 + 8 / 9 * np.abs(exponent))


if __name__ == "__main__":
    results = slice_env.evaluate([FavourTheWeak, "priority", "nash"], scenario="frozen", episodes=4)
    for name, policy in results.policies.items():
        print(f"{name:15} regret {policy.metrics['regret'].mean:.3f}")
