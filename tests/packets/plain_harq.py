"""A plain twin of one user's queue under HARQ, at a pinned CQI, with an object for each packet."""

from collections import Counter
from dataclasses import dataclass, field

from slice_env.world.rng import uniform


@dataclass(eq=False)
class Packet:
    arrival: int
    unsent: int
    undecoded: list = field(default_factory=list)
    """The transport blocks that hold a part of it, and have not been decoded."""


@dataclass(eq=False)
class TransportBlock:
    cost: int
    owed: int
    ready: float
    transmissions: int = 1


class HarqTwin:
    """Of a core with one user. `sizes[letter][n]` is the transport block on n blocks."""

    def __init__(self, core, sizes, pattern, round_trip):
        self.core, self.sizes, self.pattern, self.round_trip = core, sizes, pattern, round_trip
        self.slice = core.rules.slices[0]
        self.queue, self.failed, self.counts, self.delays = [], [], Counter(), Counter()

    def play(self, blocks):
        """The coming step. Call it before the core plays."""
        core, start = self.core, self.core.clock * self.core.rules.slots
        arrivals = core.queues.arrivals[0, : core.queues.lanes["arrivals_end"].max()].tolist()
        for now in range(start, start + core.rules.slots):
            self._release(now)
            letter = self.pattern[now % len(self.pattern)]
            if letter != "U":
                symbols = 14 if letter == "D" else 10
                can_send = len(self.failed) < core.queues.harq.shape[2]
                left = self._retransmit(now, blocks, symbols)
                self._release(now)
                if can_send and left:
                    self._transmit(now, left, symbols, self.sizes[letter])
                    self._release(now)
            for slot, _, packets, length in arrivals:
                for _ in range(packets * (start + slot == now)):
                    self.counts["arrived"] += 1
                    if len(self.queue) < self.slice.queue_packets:
                        self.queue.append(Packet(now, length + self.slice.header))
                    else:
                        self.counts["overflowed"] += 1

    def _fails(self, now, draw):
        key = self.core.queues.users["error_key"][0, 0]
        return uniform(key, 32 * now + draw) >= 1 - self.core.rules.block_error

    def _schedule(self, block, now):
        """The NACK goes in the first uplink slot after half of the round trip."""
        feedback = now + self.round_trip // 2
        while "U" in self.pattern and self.pattern[feedback % len(self.pattern)] != "U":
            feedback += 1
        exhausted = block.transmissions == self.core.air.max_transmissions
        block.ready = float("inf") if exhausted else feedback + self.round_trip // 2

    def _retransmit(self, now, blocks, symbols):
        for draw, block in enumerate(self.failed, 1):
            while block.ready <= now and block.owed > 0 and blocks:
                blocks, block.owed = blocks - 1, block.owed - symbols
                self.counts["used"] += 1
            if block.owed <= 0:
                block.transmissions, block.owed = block.transmissions + 1, block.cost
                self.counts["retransmissions"] += 1
                if self._fails(now, draw):
                    self._schedule(block, now)
                else:
                    for packet in self.queue:
                        packet.undecoded = [other for other in packet.undecoded if other != block]
        return blocks

    def _transmit(self, now, blocks, symbols, sizes):
        backlog = sum(packet.unsent for packet in self.queue)
        if not backlog:
            return
        taken = next((n for n in range(1, blocks) if sizes[n] >= backlog), blocks)
        block, room = TransportBlock(taken * symbols, taken * symbols, 0), sizes[taken]
        fails = self._fails(now, 0)
        self.counts.update(used=taken, transport_blocks=1, nacks=int(fails))
        for packet in self.queue:
            part = min(packet.unsent, room)
            packet.unsent, room = packet.unsent - part, room - part
            packet.undecoded += [block] if fails and part else []
        if fails:
            self._schedule(block, now)
            self.failed.append(block)

    def _release(self, now):
        while self.queue:
            packet = self.queue[0]
            waited = now - packet.arrival
            abandoned = packet.undecoded and packet.undecoded[0].ready == float("inf")
            if not packet.unsent and not packet.undecoded:
                self.counts["delivered"] += 1
                self.delays[min(waited, self.slice.deadline)] += 1
            elif waited > self.slice.deadline or abandoned:
                self.counts["late"] += 1
            else:
                break
            self.queue.pop(0)
        needed = {block for packet in self.queue for block in packet.undecoded}
        self.failed = [block for block in self.failed if block in needed]
