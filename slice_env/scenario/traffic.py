"""A slice's packet traffic and its SLA, with the defaults of each model and preset filled in."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

if TYPE_CHECKING:
    from slice_env.scenario.packets import PacketSliceKeys

Scheduler = Literal["earliest-deadline", "round-robin", "proportional-fair", "max-rate"]

CAPTURE, LOG = "capture", "log"
_PACKET_KEYS = ("packets_per_s", "packet_bytes")
_QUEUE_KEYS = ("deadline_ms", "reliability", "queue_packets")
_MODEL_KEYS = {
    "poisson": (*_PACKET_KEYS, *_QUEUE_KEYS),
    "periodic": (*_PACKET_KEYS, *_QUEUE_KEYS),
    "video": (*_PACKET_KEYS, "size_std", "jitter_ms", *_QUEUE_KEYS),
    "files": ("files_per_s", "file_bytes", "packet_bytes", *_QUEUE_KEYS),
    "full-buffer": ("packet_bytes",),
    CAPTURE: _QUEUE_KEYS,
    LOG: ("packet_bytes", *_QUEUE_KEYS),
}
"""The keys that only some models read."""

MODELS: dict[str, dict[str, Any]] = {
    "poisson": {},
    "periodic": {},
    "video": {"packets_per_s": 30.0, "packet_bytes": 2000.0},
    "files": {"packet_bytes": 1500.0, "deadline_ms": 300.0, "scheduler": "proportional-fair"},
    "full-buffer": {"packet_bytes": 1500.0, "scheduler": "proportional-fair"},
}
# docs/packets.md gives the source of each figure.
PRESETS: dict[str, dict[str, Any]] = {
    "embb": {"model": "files", "reliability": 0.98, "queue_packets": 4000},
    "urllc": {
        "model": "poisson",
        "packet_bytes": 255.0,
        "deadline_ms": 10.0,
        "reliability": 0.9999,
    },
    "mmtc": {
        "model": "poisson",
        "packets_per_s": 1.0,
        "packet_bytes": 100.0,
        "deadline_ms": 300.0,
        "reliability": 0.98,
        "scheduler": "round-robin",
    },
    "voice": {
        "model": "periodic",
        "packets_per_s": 50.0,
        "packet_bytes": 40.0,
        "on_s": 1.026,
        "off_s": 1.171,
        "deadline_ms": 100.0,
    },
    "xr": {"model": "video", "packets_per_s": 60.0, "packet_bytes": 62_500.0, "deadline_ms": 15.0},
}


class PacketTraffic(NamedTuple):
    """The keys of `PacketSliceKeys` that have defaults, and `model`: a key of `_MODEL_KEYS`."""

    model: str = "poisson"
    packets_per_s: float = 100.0
    packet_bytes: float = 200.0
    size_std: float = 0.105
    jitter_ms: float = 2.0
    files_per_s: float = 0.5
    file_bytes: float = 500_000.0
    on_s: float = 1.0
    off_s: float = 0.0
    bursts: str = "own"
    deadline_ms: float = 20.0
    reliability: float = 0.99
    scheduler: Scheduler = "earliest-deadline"
    queue_packets: int = 1000

    @classmethod
    def of(cls, slice_: "PacketSliceKeys") -> "PacketTraffic":
        name = CAPTURE if isinstance(slice_.traffic, Path) else slice_.traffic or "poisson"
        if slice_.log is not None and slice_.traffic is None:
            return cls(**MODELS["files"] | _overrides(slice_))._replace(model=LOG, off_s=0.0)
        preset = PRESETS.get(name, {"model": name})
        return cls(**MODELS.get(preset["model"], {}) | preset | _overrides(slice_))

    def idle_keys(self, slice_: "PacketSliceKeys") -> list[str]:
        """The keys that `slice_` gives, but that have no effect on this traffic."""
        idle = {key for keys in _MODEL_KEYS.values() for key in keys} - set(_MODEL_KEYS[self.model])
        idle |= set() if self.off_s else {"on_s", "bursts"}
        return sorted(idle.intersection(_overrides(slice_)))


def _overrides(slice_: "PacketSliceKeys") -> dict[str, Any]:
    values = vars(slice_)
    return {key: values[key] for key in PacketTraffic._fields if values.get(key) is not None}
