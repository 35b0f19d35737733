"""A plain Python twin of the slots: every packet is an object, and every user is visited."""

import math
from collections import Counter, deque
from dataclasses import dataclass, field

import numpy as np

from slice_env.scenario.traffic import PacketTraffic
from slice_env.world import fading
from slice_env.world.link import CQI_EFFICIENCY, CQI_THRESHOLDS_DB
from slice_env.world.rng import uniform


@dataclass
class Packet:
    arrival: int
    length: int
    left: int


@dataclass
class User:
    queue: deque = field(default_factory=deque)
    served: int = -1
    average: float = 1.0


class Twin:
    """It takes the users, arrivals and fading of a core of one copy, and keeps its own queues."""

    def __init__(self, core):
        self.core, self.settings = core, core.scenario.packets
        self.traffic = [PacketTraffic.of(own) for own in core.scenario.slices]
        self.deadlines = [round(own.deadline_ms / self.settings.slot_ms) for own in self.traffic]
        self.users, self.delays = {}, [Counter() for _ in self.traffic]

    def look(self):
        """Note what the coming step holds. Call it before the core steps."""
        core, world = self.core, self.core.world
        self.counts = [Counter() for _ in self.traffic]
        for index in list(self.users):
            if world.users.fresh[0, index] or not world.users.active[0, index]:
                self.counts[index // core.slots]["late"] += len(self.users.pop(index).queue)
        for index in np.flatnonzero(world.users.active[0]).tolist():
            self.users.setdefault(index, User())
        coming = core.users_as_observed()
        self.cell, self.sinr = coming.cell.ravel(), coming.sinr.ravel()
        self.links, self.start = core.queues.users[0].copy(), core.clock * core.rules.slots
        self.arrivals = core.queues.arrivals[0, : core.queues.lanes["arrivals_end"].max()].tolist()

    def play(self, held):
        for slot in range(self.core.rules.slots):
            now = self.start + slot
            for index, user in self.users.items():
                s = index // self.core.slots
                while user.queue and user.queue[0].arrival + self.deadlines[s] < now:
                    user.queue.popleft()
                    self.counts[s]["late"] += 1
            for cell, blocks in enumerate(held.tolist()):
                self.schedule(cell, blocks, slot)
            for user in self.users.values():
                user.average *= math.exp(-self.settings.slot_ms / self.settings.fair_window_ms)
            for at, index, packets, length in self.arrivals:
                for _ in range(packets if at == slot else 0):
                    s, queue = index // self.core.slots, self.users[index].queue
                    self.counts[s]["arrived"] += 1
                    if len(queue) < self.traffic[s].queue_packets:
                        queue.append(Packet(now, length, length))
                    else:
                        self.counts[s]["overflowed"] += 1
        for index, user in self.users.items():
            self.counts[index // self.core.slots]["queued"] += len(user.queue)

    def block(self, index, slot):
        """In millibits."""
        link, tenths = self.links[index], math.floor(100 * math.log10(self.sinr[index]))
        if self.settings.fading == "rayleigh":
            sample = (int(link.position) + slot * int(link.stride)) // 2**16 % fading.SAMPLES
            tenths += int(fading.fading_track()[sample])
        cqi = sum(tenths >= round(10 * threshold) for threshold in CQI_THRESHOLDS_DB)
        return round(180e3 * self.settings.slot_ms * CQI_EFFICIENCY[cqi])

    def schedule(self, cell, held, slot):
        now, slices, wishes = self.start + slot, range(len(held)), [[] for _ in held]
        for index, user in self.users.items():
            if self.cell[index] == cell and user.queue and (block := self.block(index, slot)):
                s = index // self.core.slots
                metric = {
                    "earliest-deadline": user.queue[0].arrival,
                    "round-robin": user.served,
                    "proportional-fair": user.average / block,
                    "max-rate": -block,
                }[self.traffic[s].scheduler]
                need = -(-sum(packet.left for packet in user.queue) // block)
                wishes[s].append((metric, index ^ now, index, block, need))
        needs = [sum(wish[-1] for wish in own) for own in wishes]
        granted = self.grant(cell, needs, held, now)
        for s in slices:
            self.counts[s]["used"] += granted[s]
            for *_, index, block, need in sorted(wishes[s]):
                if taken := min(need, granted[s]):
                    granted[s] -= taken
                    self.transmit(index, taken * block, now)

    def grant(self, cell, needs, held, now):
        granted = list(map(min, needs, held))
        if self.settings.sharing == "prioritised":
            for s in sorted(range(len(held)), key=self.deadlines.__getitem__):
                granted[s] = min(needs[s], granted[s] + sum(held) - sum(granted))
        return granted

    def transmit(self, index, room, now):
        user, s = self.users[index], index // self.core.slots
        user.served = now
        user.average += min(room, sum(packet.left for packet in user.queue))
        if uniform(self.links[index].error_key, now) < self.settings.block_error:
            return
        while user.queue and room:
            packet = user.queue[0]
            sent = min(room, packet.left)
            packet.left, room = packet.left - sent, room - sent
            if packet.left == 0:
                self.counts[s]["delivered"] += 1
                self.delays[s][now - user.queue.popleft().arrival] += 1


def packets_in_queue(core, index):
    """Those of a user of the kernel's first copy, in the twin's terms."""
    user, deadline = core.queues.users[0, index], core.rules.slices[index // core.slots].deadline
    packets, at = [], user.head
    while len(packets) < user.packets:
        due, count, length = core.queues.runs[0, at].tolist()
        packets += [Packet(due - deadline, length, length) for _ in range(count)]
        at = at + 1 if at + 1 < user.ring_end else user.ring
    if packets:
        packets[0].left -= user.sent
    return packets
