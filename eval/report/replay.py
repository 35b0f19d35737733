"""An episode of each policy, packed small enough to travel in the report."""

import base64
import copy
import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator

from slice_env._jit.arrays import FloatArray, IntArray
from slice_env.eval.match import Match
from slice_env.render.cell_map import MAX_USERS, describe_map, marker_size, sampled
from slice_env.render.ground import Ground
from slice_env.render.labels import number
from slice_env.render.scales import Scales, fraction_of
from slice_env.render.scene import Scene, spaced_steps
from slice_env.render.style import LOAD_COLOURS

MAX_STEPS, MAX_FRAMES = 512, 64
SIDE = 4000
"""The map's width, in the integers that stand for positions."""
SHADES = [to_hex(colour) for colour in LOAD_COLOURS(np.linspace(0, 1, 64))]
_USER_STEPS = 200_000  # for each policy, which bounds the time
_BYTES = 2_500_000  # for all policies, which bounds the size
_MIN_FRAMES = 4


@dataclass(frozen=True)
class Replay:
    first: Scene
    """The first step of the first policy, with all its users."""
    ground: Ground | None
    """None for a game that has no map."""
    steps: list[int]
    packed: dict[str, Any]
    """What the page's script draws from."""

    @classmethod
    def record(cls, matches: Mapping[str, Match], seed: int) -> "Replay":
        core = next(next(iter(matches.values())).steps(seed))
        first, slots = copy.deepcopy(core.scene(0)), core.user_rates(0).size
        ground = Ground.of(first) if first.has_map else None
        steps = _steps_kept(first, core.scenario.steps, slots, len(matches))
        packer = _Packer(ground)
        policies = [packer.episode(_scenes(match, seed, steps)) for match in matches.values()]
        packed = {
            "steps": steps,
            "shades": SHADES,
            "markerRadius": round(marker_size(packer.max_users) * SIDE / 640),
            "positions": list(packer.positions),
            "policies": policies,
        }
        return cls(first, ground, steps, packed)

    def tiles(self) -> list[str]:
        """The points of each cell's polygon, as SVG wants them."""
        assert self.ground is not None
        tiles = (_placed(tile_m, self.ground).ravel().tolist() for tile_m in self.ground.tiles_m)
        return [" ".join(map(str, tile)) for tile in tiles]

    def ticks(self, axis: int) -> list[tuple[str, int]]:
        """Labels in metres, and their distances from the map's west or south edge."""
        assert self.ground is not None
        low, side = self.ground.corner_m[axis], self.ground.side_m
        ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, low + side)
        ticks = [at for at in ticks if low <= at <= low + side]
        return [(f"{at:z.7g}", round((at - low) / side * SIDE)) for at in ticks]


class _Packer:
    """Policies that meet the same users share one copy of their positions."""

    def __init__(self, ground: Ground | None) -> None:
        self._ground, self.max_users = ground, 0
        self.positions: dict[str, int] = {}

    def episode(self, scenes: Iterable[Scene]) -> dict[str, Any]:
        """Each policy has its own scales, or a random one would flatten all the others."""
        maps, shown = [], []
        for scene in scenes:
            shown.append(sampled(scene, self._ground) if self._ground else scene)
            maps.append(self._users(scene, shown[-1], self._ground) if self._ground else {})
        scales = Scales.of(shown)
        frames = [_scaled(scene, scales) | map_ for scene, map_ in zip(shown, maps, strict=True)]
        return {"load": scales.load, "panels": list(scales.panels.values()), "frames": frames}

    def _users(self, scene: Scene, shown: Scene, ground: Ground) -> dict[str, Any]:
        users = np.column_stack([_placed(shown.user_m, ground), shown.user_slice])
        self.max_users = max(self.max_users, len(users))
        packed = self.positions.setdefault(_encoded(users, "<u2"), len(self.positions))
        return {"users": packed, "caption": describe_map(scene, ground)}


def _scaled(scene: Scene, scales: Scales) -> dict[str, Any]:
    shades = np.rint(fraction_of(scene.load, scales.load) * (len(SHADES) - 1))
    bars = []
    for label, values in scene.panels.items():
        ends = fraction_of(values, scales.panels[label]).round(3).tolist()
        bars.append(list(zip(ends, map(number, values), strict=True)))
    return {"shades": _encoded(shades, "u1"), "bars": bars}


def _steps_kept(scene: Scene, steps: int, slots: int, policies: int) -> list[int]:
    played = min(steps, MAX_STEPS, max(_MIN_FRAMES, _USER_STEPS // max(slots, 1)))
    users = min(max(slots, len(scene.user_m)), MAX_USERS)
    size = 2 * len(scene.load) + 8 * users + 16 * len(scene.agents) * len(scene.panels) + 100
    frames = min(max(_BYTES // (size * policies), _MIN_FRAMES), MAX_FRAMES)
    return sorted({1, *spaced_steps(played, frames)})


def _scenes(match: Match, seed: int, steps: list[int]) -> Iterator[Scene]:
    for core in itertools.islice(match.steps(seed), steps[-1]):
        if core.clock in steps:
            yield copy.deepcopy(core.scene(0))  # it may hold the core's own arrays


def _placed(point_m: FloatArray, ground: Ground) -> IntArray:
    """Right and down from the map's north-west corner."""
    part = (point_m - ground.corner_m) / ground.side_m
    return np.rint(SIDE * (part * [1, -1] + [0, 1])).astype(int)


def _encoded(values: np.ndarray, kind: str) -> str:
    return base64.b64encode(values.astype(kind).tobytes()).decode()
