"""The batched core of `packets`."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from gymnasium.spaces import Box

from slice_env._jit.arrays import BoolArray, Float32Array, FloatArray, IntArray
from slice_env._jit.compiled import CallSite
from slice_env.aliases import PACKETS_ATTRIBUTES, add_aliases
from slice_env.envs.core import DelayHistogram, Ratio
from slice_env.envs.idle_keys import KeysRead
from slice_env.envs.memory import require_memory
from slice_env.envs.observation import names_of
from slice_env.envs.on_world import WorldCore
from slice_env.envs.packets import kernels, queue_state, replay, summaries
from slice_env.envs.packets.air_config import air_of, downlink_slots
from slice_env.envs.packets.air_state import HARQ_PROCESS
from slice_env.envs.packets.cell_config import (
    blocks_per_cell,
    efficiencies_of,
    rules_of,
    slots_per_step,
)
from slice_env.envs.packets.harq import PROCESSES
from slice_env.envs.packets.hindsight import Hindsight
from slice_env.envs.packets.keys import packet_keys, slice_packet_keys
from slice_env.envs.packets.links import Links
from slice_env.envs.packets.links_and_arrivals import Channels, Sources, prepare
from slice_env.envs.packets.observation import layout_of, observe
from slice_env.envs.packets.queue_state import Outcome, Queues
from slice_env.errors import InputError
from slice_env.render.scene import Scene
from slice_env.scenario import Scenario
from slice_env.world.demand import Demand
from slice_env.world.log_replay import log_replays
from slice_env.world.packet_arrivals import ARRIVAL, SOURCE_STATE
from slice_env.world.packet_models import PacketModels
from slice_env.world.plugins import WorldPlugins

OPERATOR = "operator"
_LIGHT_MPS = 299_792_458.0


class PacketsCore(WorldCore):
    game = "packets"
    has_regret = True
    load_label = "blocks used (fraction of the cell)"

    def __init__(
        self, scenario: Scenario, envs: int, *, plugins: WorldPlugins | None = None
    ) -> None:
        slots_per_step(scenario)  # A step that cannot be played is refused before a world is built.
        super().__init__(scenario, envs, plugins=plugins)
        self._demand = Demand(scenario)
        # Where a slice's users come and go, its load profile scales their arrivals instead.
        self._follows_load = np.array([not slice_.arrivals_per_s for slice_ in scenario.slices])
        peaks = np.where(self._follows_load, self._demand.peak, 1.0)
        logs = log_replays(scenario)
        models = PacketModels.of(scenario, peaks.tolist(), logs)
        blocks = blocks_per_cell(scenario)
        self.air = None if scenario.packets.air == "ideal" else air_of(scenario.packets, blocks)
        """The constants of `lte` or `nr`."""
        self.rules = rules_of(scenario, models, blocks, self.air)
        self.links = Links(scenario, self.world, logs)
        self.isolated = self.rules.isolated
        self._allocate(models)
        self._declare()
        self._hindsight: dict[int, Hindsight] = {}
        self._oracle_actions: dict[int, Float32Array] = {}
        self._calls = CallSite(), CallSite(), CallSite()

    def keys_read(self) -> KeysRead:
        return super().keys_read() | packet_keys(self.scenario)

    def slice_keys_read(self, index: int) -> KeysRead:
        return super().slice_keys_read(index) | slice_packet_keys(self.scenario, index)

    def _allocate(self, models: PacketModels) -> None:
        envs, slices, rules = self.envs, self.slices, self.rules
        users, lanes = (envs, slices * self.slots), (envs, self.cells, slices)
        ring = [
            1 if row.full_buffer else min(row.queue_packets, models.max_runs(s, row.deadline + 1))
            for s, row in enumerate(rules.slices)
        ]
        runs = self.slots * int(sum(ring))
        arrivals = self.slots * sum(models.max_runs(s, rules.slots) for s in range(slices))
        processes = PROCESSES.get(self.scenario.packets.air, 0)
        require_memory(
            (envs + replay.SPARE_RINGS)
            * (runs * queue_state.RUN.itemsize + arrivals * ARRIVAL.itemsize)
            + (envs + 1) * users[1] * processes * HARQ_PROCESS.itemsize
            + envs * self.cells * slices * (queue_state.LANE.itemsize + queue_state.TALLY.itemsize),
            f"The queues of {envs:,} × {users[1]:,} users, with {rules.slots:,} slots in a step,",
        )
        if users[1] > queue_state.MAX_USERS:
            raise InputError(
                f"There are {users[1]:,} user slots. The limit is {queue_state.MAX_USERS:,}."
            )
        listed = envs, users[1] + self.cells * slices
        self.queues = Queues(
            users=np.zeros(users, queue_state.USER),
            runs=np.zeros((envs, runs), queue_state.RUN),
            arrivals=np.zeros((envs, arrivals), ARRIVAL),
            lanes=np.zeros(lanes, queue_state.LANE),
            members=np.zeros(listed, np.int64),
            waiting=np.zeros(listed, np.int64),
            ranks=np.zeros(listed, np.int64),
            harq=np.zeros((*users, processes), HARQ_PROCESS),
        )
        lengths = np.repeat(ring, self.slots)
        self.queues.users["ring_end"] = lengths.cumsum()
        self.queues.users["ring"] = lengths.cumsum() - lengths
        self.outcome = Outcome(
            bid=np.zeros(lanes),
            held=np.zeros(lanes, np.int64),
            tally=np.zeros(lanes, queue_state.TALLY),
            abandoned=np.zeros((envs, slices)),
            mean_packets=np.zeros((envs, slices)),
            delays=np.zeros((envs, slices, queue_state.DELAY_BINS)),
            totals=np.zeros((envs, slices, kernels.TOTALS)),
            latest=np.zeros((envs, slices, kernels.INFOS)),
        )
        states = np.zeros(users, SOURCE_STATE), np.zeros((envs, slices), SOURCE_STATE)
        self._sources = Sources(models, *states, np.ones((envs, slices)), self.links.log_start)

    def _declare(self) -> None:
        """The agents, and what they see, do and are told."""
        by_operator, keys = self.rules.by_operator, names_of(kernels.Info)
        keys = keys[: kernels.IDEAL_INFOS] if self.air is None else keys
        rows = self.cells * (self.slices if by_operator else 1)
        self.group = self.slices if by_operator else self.cells
        """How many entries of an action in a row share one whole: a cell, or a slice's share."""
        self.action_space = Box(-1.0, 1.0, (rows,), np.float32)
        self.layout = layout_of(self.cells, rows, self.slots)
        self.regret_is_exact = by_operator and not self.rules.prioritised
        self.info_keys = keys
        if by_operator:
            self.info_keys += tuple(f"{key}/{name}" for name in self.agents for key in keys)
            self.agents, self.share = (OPERATOR,), np.ones(1)

    @cached_property
    def _channels(self) -> Channels:
        scenario, links = self.scenario, self.links
        return Channels(
            cell=links.cell,
            sinr=links.sinr,
            pin=links.pin,
            efficiency=efficiencies_of(scenario, self.rules, self.air),
            step_s=scenario.step_s,
            slot_s=scenario.packets.slot_length_ms / 1000,
            wavelength_m=_LIGHT_MPS / (1e9 * scenario.radio.frequency_ghz),
            min_doppler_hz=scenario.packets.min_doppler_hz,
        )

    def begin(self, first: int, last: int) -> None:
        for array in self.outcome:
            array[first:last] = 0
        self.rate[first:last] = np.nan
        if self.links.coupling:
            self.links.coupling.load[first:last] = 1
        self.prepare_step(first, last)

    def play(self, first: int, last: int, action: Float32Array) -> None:
        action = np.ascontiguousarray(action, np.float32)  # A `CallSite` checks no types.
        if self._oracle_actions:
            action = self._with_oracles_moving_last(first, last, action)
        if self.regret is not None:
            for env in range(first, last):
                self.regret[env] = self._hindsight_of(env, self.clock - 1).regret(action[env])
        scores = kernels.Scores(self.reward, self.info, self.rate, self.scenario.step_s)
        rules, queues, outcome = self.rules, self.queues, self.outcome
        self._calls[0](
            kernels.play, first, last, self.clock, action, rules, queues, outcome, scores, self.air
        )
        self.note_loads(first, last)
        self.prepare_step(first, last)

    def note_loads(self, first: int, last: int) -> None:
        """After a step: the loads at which the cells interfere in the next."""
        if self.air is not None and self.links.coupling:
            slots = self.rules.slots
            downlink = downlink_slots(self.air, (self.clock - 1) * slots, slots)
            if downlink:
                used = self.outcome.tally["used"][first:last].sum(axis=2)
                self.links.coupling.load[first:last] = used / (self.rules.blocks * downlink)

    def prepare_step(self, first: int, last: int) -> None:
        """Advance the world to step `clock`, and draw the packets of the step that follows."""
        self.advance(first, last)
        self.links.update(self.keys, first, last, self.clock, self.serving_rank())
        if self._demand.varies:
            levels = self._demand.levels(self.keys[first:last], self.clock + 1)
            self._sources.level[first:last] = np.where(self._follows_load, levels, 1.0)
        self._calls[1](
            prepare, self.keys, first, last, self.clock, self.world.users, self._channels,
            self._sources, self.rules, self.queues, self.outcome,
        )  # fmt: skip
        for env in range(first, last) if self._hindsight else ():
            self._hindsight.pop(env, None)
            self._oracle_actions.pop(env, None)

    def observe(self, first: int, last: int, observation: Float32Array) -> None:
        rules, queues, outcome = self.rules, self.queues, self.outcome
        self._calls[2](observe, first, last, self.clock, rules, queues, outcome, observation)

    def oracle_actions(self, env: int) -> Float32Array:
        """(agents, size): the best actions in the coming step, if all agents play them."""
        if env not in self._oracle_actions:
            self._oracle_actions[env] = self._hindsight_of(env, self.clock).best_actions()
        return self._oracle_actions[env]

    def marginal_value(self, held: IntArray, queue_cost: float, gamma: float) -> FloatArray:
        """(envs, cells, slices): the gain in the coming step from one block more than `held`.

        A packet that is left queued counts as the fraction `queue_cost` of a lost one. With
        the weight `gamma`, the gain includes that of the shorter queue in a further step, which
        repeats the arrivals and the fading.
        """
        rules, blocks = self.rules, np.ascontiguousarray(held, np.int64)
        start, cost = self.clock * rules.slots, float(queue_cost)
        gain = replay.marginal_value(
            start, blocks, cost, float(gamma), rules, self.queues, self.outcome, self.air
        )
        return gain * rules.slices["weight"] if rules.by_operator else gain

    def _hindsight_of(self, env: int, clock: int) -> Hindsight:
        if env not in self._hindsight:
            start = clock * self.rules.slots
            self._hindsight[env] = Hindsight(
                env, start, self.rules, self.queues, self.outcome, self.air
            )
        return self._hindsight[env]

    def _with_oracles_moving_last(
        self, first: int, last: int, action: Float32Array
    ) -> Float32Array:
        """Hindsight includes the rivals' bids, which no policy can know when it acts.

        So where only some slices play the oracle's action, theirs respond anew to the others.
        """
        action = action.copy()
        for env in filter(self._oracle_actions.__contains__, range(first, last)):
            oracles = (action[env] == self._oracle_actions[env]).all(axis=1)
            if not self.rules.by_operator and not (oracles | self.isolated).all():
                hindsight, movers = self._hindsight[env], np.flatnonzero(oracles & ~self.isolated)
                bid = hindsight.respond(hindsight.bids_of(action[env]), movers)
                action[env, movers] = hindsight.encoded(bid)[movers]
        return action

    def cell_loads(self, env: int) -> FloatArray:
        return self.outcome.tally[env]["used"].sum(axis=1) / (self.rules.blocks * self.rules.slots)

    def scene(self, env: int) -> Scene:
        panels = summaries.panels(self.played(self.outcome.latest[env]), self.rules)
        regret = {} if self.rules.by_operator else self.regret_panel(env)
        return replace(super().scene(env), agents=self.scenario.names, panels=panels | regret)

    def episode_metrics(self, env: int) -> dict[str, Ratio]:
        ratios = summaries.ratios(self.outcome, env, self.clock, self.rules, self.scenario)
        ratios |= super().episode_metrics(env)
        if not self.rules.by_operator:
            return ratios
        return {name: (a.sum()[None], b.sum()[None]) for name, (a, b) in ratios.items()} | {
            f"{name}/{slice_}": (a[[index]], b[[index]])
            for name, (a, b) in ratios.items()
            for index, slice_ in enumerate(self.scenario.names)
        }

    def idle_users(self, env: int) -> BoolArray:
        users = self.queues.users[env].reshape(self.slices, self.slots)
        traffic = users["delivered"] + users["backlog"] + users["last_offered"]
        return (traffic == 0) & (self.rules.slices["full_buffer"] == 0)[:, None]

    def delay_histogram(self, env: int) -> DelayHistogram:
        return summaries.delay_histogram(self.outcome, env, self.rules, self.scenario)

    def slice_facts(self) -> dict[str, list[str]]:
        return summaries.slice_facts(self.scenario, self.rules)


add_aliases(PacketsCore, PACKETS_ATTRIBUTES)
