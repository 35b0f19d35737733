"""The sharing of a slot's blocks, against a plain twin and against `packets`."""

from collections import Counter

import numpy as np
import pytest

import slice_env
from slice_env import InputError
from slice_env.envs.xapp import to_action
from tests.packets.plain import Twin
from tests.packets.scenarios import COUNTS, busy
from tests.xapp.scenarios import FULL_BUFFER, one_cell, played


def dealt(needs, ratios, blocks, now):
    """Deal the shared blocks one by one, round after round."""
    dedicated, minimum, maximum = (ratios * blocks // 100).T.tolist()
    granted = list(map(min, needs, minimum))
    spare = blocks - sum(map(max, granted, dedicated))
    while spare and (
        wanting := [s for s, n in enumerate(needs) if granted[s] < min(n, maximum[s])]
    ):
        for s in np.roll(wanting, now)[:spare]:
            granted[s], spare = granted[s] + 1, spare - 1
    return granted


class RatioTwin(Twin):
    """The twin of `packets`, under the ratios that were in force in each slot."""

    def __init__(self, core, delay_slots):
        super().__init__(core)
        unrestricted = np.tile([0, 0, 100], (core.cells, core.slices, 1))
        self.by_slot, self.active = [unrestricted] * delay_slots, Counter()

    def grant(self, cell, needs, held, now):
        self.active.update(
            i for i, user in self.users.items() if user.queue and self.cell[i] == cell
        )
        return dealt(needs, self.by_slot[now][cell], self.core.rules.blocks, now)


@pytest.mark.parametrize("delay_ms", [0, 7, 20, 47])
def test_every_packet_has_the_same_fate_as_in_the_twin(delay_ms):
    scenario = busy(air="ideal", blocks=17) | {"games": {"xapp": {"control_delay_ms": delay_ms}}}
    env, rng = slice_env.gymnasium_env("xapp", scenario), np.random.default_rng(delay_ms)
    env.reset(seed=0)
    core, twin = env.parallel.core, RatioTwin(env.parallel.core, delay_ms)
    while not core.finished:
        minimum = rng.multinomial(100, rng.dirichlet([1, 1, 1, 1, 3], 3))[:, :4]
        ratios = rng.integers(0, minimum + 1), minimum, rng.integers(minimum, 101)
        twin.by_slot += [np.stack(ratios, axis=-1)] * core.rules.slots
        twin.look()
        twin.active.clear()
        report = env.observation_layout.unpack(env.step(to_action(*ratios))[0])
        twin.play(minimum)
        counts = core.outcome.latest[0, :, : len(COUNTS)]
        assert counts.tolist() == [[slice_[key] for key in COUNTS] for slice_ in twin.counts]
        used, users = (
            core.rules.slots * report[kpm].reshape(3, 4).sum(axis=0)
            for kpm in ("RRU.PrbUsedDl", "DRB.MeanActiveUeDl")
        )
        assert used == pytest.approx([slice_["used"] for slice_ in twin.counts], rel=1e-6)
        by_slice = np.bincount(
            [index // core.slots for index in twin.active.elements()], minlength=4
        )
        assert users == pytest.approx(by_slice, rel=1e-6)
        assert (report["minimum_ratio"] == twin.by_slot[twin.start + 19][..., 1].ravel()).all()
    arrived, delivered, late = core.outcome.totals[0, :, :3].sum(axis=0)
    assert 0 < late < arrived and delivered > 0


@pytest.mark.filterwarnings("ignore::slice_env.envs.idle_keys.IdleKeyWarning")
def test_dedicating_all_blocks_on_nr_is_the_operators_split_in_packets():
    scenario = busy(air="nr", blocks=12, tdd="DDDSU", agents="operator")
    scenario["slices"][0] |= {"arrivals_per_s": 0, "holding_s": None, "users": 30}
    for slice_ in scenario["slices"]:  # `packets` gives nothing to a slice with no user in a cell.
        slice_["users"] = 30
    env = slice_env.gymnasium_env("packets", scenario)
    env.reset(seed=0)
    for _, reward, info in played(scenario, 25, 25, 25):
        _, expected_reward, _, _, expected = env.step(np.zeros(12))
        assert reward == expected_reward < 0
        assert info.items() >= expected.items()
    assert info["retransmissions"] > 0


IDLE = {"users": 0}


@pytest.mark.parametrize(
    ("third", "ratios", "used"),
    [
        (IDLE, (0, 0, 100), [50, 50, 0]),
        (IDLE, (0, [20, 0, 60], 100), [60, 40, 0]),
        (IDLE, ([0, 0, 30], [0, 0, 60], 100), [35, 35, 0]),
        (IDLE, (0, 0, [10, 100, 100]), [10, 90, 0]),
        (IDLE, (0, 0, [10, 20, 100]), [10, 20, 0]),
        (FULL_BUFFER, (0, [70, 0, 0], 100), [80, 10, 10]),
        (FULL_BUFFER, (0, 0, 100), [33.33, 33.33, 33.33]),
    ],
)
def test_minima_are_lent_and_dedicated_blocks_are_not(third, ratios, used):
    report, _, info = played(one_cell(FULL_BUFFER, FULL_BUFFER, third), *ratios)[-1]
    assert report["RRU.PrbUsedDl"] == pytest.approx(used, abs=0.01)
    assert [info[f"blocks_used/{name}"] for name in "abc"] == pytest.approx(used, abs=0.01)


@pytest.mark.parametrize(
    ("delay_ms", "used"),
    [(0, [10, 10, 10]), (150, [100, 55, 10]), (200, [100, 100, 10]), (1e6, [100, 100, 100])],
)
def test_an_action_takes_effect_after_the_delay(delay_ms, used):
    steps = played(one_cell(FULL_BUFFER, steps=3, delay_ms=delay_ms), maximum=10)
    # The buffer fills in the first slot.
    assert [step[2]["blocks_used"] for step in steps] == pytest.approx(used, rel=0.0051)


def test_a_delay_must_be_a_whole_number_of_slots():
    with pytest.raises(InputError, match=r"control_delay_ms is 0\.7, which is 1\.4 slots of 0\.5"):
        slice_env.parallel_env("xapp", one_cell({}, delay_ms=0.7))
