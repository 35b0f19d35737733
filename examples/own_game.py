"""A new game in one file: slices buy spectrum to drain their queues, at a congestion price.

From a folder that holds this file:

    slice-env train --game own_game:game --minutes 1 --out run
    slice-env evaluate --game own_game:game --policy run --policy rule --policy random --out scores
"""

import numpy as np
from gymnasium.spaces import Box

import slice_env
from slice_env import Core, Game, Metric, ObservationLayout

BUFFER_MBIT, MEAN_ARRIVALS_MBIT, MAX_EFFICIENCY = 20.0, 1.0, 2.0
PRICE, DELAY_COST = 0.5, 0.2
GAIN = 0.9  # of the rule, tuned on training seeds


class Queues(Core):
    """Each array has an axis of copies. A method handles those from `first` up to `last`."""

    info_keys = ("queue", "bill")

    def __init__(self, scenario, envs):
        super().__init__(scenario, envs)
        self.action_space = Box(0.0, 4.0, (1,), np.float32)  # the MHz to buy for this step
        values = {"queue": (0, BUFFER_MBIT), "efficiency": (0, MAX_EFFICIENCY)}
        self.layout = ObservationLayout(values=values)
        self.queue = np.zeros((envs, len(self.agents)))
        self.efficiency = np.zeros((envs, len(self.agents)))

    def begin(self, first, last):
        self.queue[first:last] = 0.0
        self.draw_arrivals_and_channels(first, last)

    def play(self, first, last, action):
        part = slice(first, last)
        bought = action[part, :, 0]
        self.queue[part] = np.maximum(self.queue[part] - bought * self.efficiency[part], 0.0)
        bill = bought * PRICE * bought.mean(axis=1, keepdims=True)  # all demand raises the price
        self.reward[part] = -DELAY_COST * self.queue[part] - bill
        self.info[part] = np.stack([self.queue[part], bill], axis=-1)
        self.draw_arrivals_and_channels(first, last)

    def observe(self, first, last, observation):
        part = slice(first, last)
        self.layout.write(
            observation[part], queue=self.queue[part], efficiency=self.efficiency[part]
        )

    def draw_arrivals_and_channels(self, first, last):
        for env in range(first, last):
            rng = self.rng(env)  # It depends on the seed and the step alone.
            arrivals = rng.exponential(MEAN_ARRIVALS_MBIT, len(self.agents))
            self.queue[env] = np.minimum(self.queue[env] + arrivals, BUFFER_MBIT)
            self.efficiency[env] = rng.uniform(0.2, MAX_EFFICIENCY, len(self.agents))


class Rule:
    """Buys more the longer the queue and the better the channel, but no more than it can use."""

    def __init__(self, env, agent):
        self.layout = env.observation_layout

    def reset(self):
        """The rule has no state."""

    def act(self, observation):
        fields = self.layout.unpack(observation)
        wanted = GAIN * np.sqrt(fields["queue"]) * fields["efficiency"]
        return np.array([min(wanted, fields["queue"] / fields["efficiency"], 4.0)], np.float32)


game = Game(
    "queues",
    Queues,
    {"steps": 64, "slices": [{"name": "video"}, {"name": "web"}, {"name": "sensors"}]},
    summary="buy spectrum to drain a queue",
    baselines={"rule": Rule},
    metrics={"queue": Metric("The data that is left waiting after a step.", unit="Mbit")},
)

if __name__ == "__main__":
    from slice_env.testing import check_game

    check_game(game)
    for name, policy in slice_env.evaluate(game=game).policies.items():
        print(f"{name:8} return {policy.metrics['return'].mean:.1f}")
