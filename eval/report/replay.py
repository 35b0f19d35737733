"""An episode of each policy, packed small enough to travel in the report."""

import base64
import copy
import itertools
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator

from slice_env.arrays import Floats
from slice_env.eval.match import Match
from slice_env.render.cell_map import census, marker_size
from slice_env.render.ground import Ground
from slice_env.render.labels import number
from slice_env.render.scales import Scales, fraction_of
from slice_env.render.scene import Scene
from slice_env.render.style import LOAD_COLOURS

MOST_STEPS, MOST_FRAMES, MOST_USERS = 512, 64, 1500
SIDE = 4000
"""The map's width, in the whole numbers that stand for positions."""
_USER_STEPS = 200_000  # for each policy, which bounds the time
_BYTES = 2_000_000  # for all policies, which bounds the size
_SHADES = 64


@dataclass(frozen=True)
class Replay:
    first: Scene
    """The first step of the first policy, with all its users."""
    ground: Ground
    scales: Scales
    scenes: dict[str, list[Scene]]
    """For each policy, evenly spaced steps with a sample of the users."""
    captions: dict[str, list[str]]

    @classmethod
    def record(cls, matches: Mapping[str, Match], seed: int) -> "Replay":
        core = next(next(iter(matches.values())).steps(seed))
        first, slots = copy.deepcopy(core.scene(0)), core.user_rates(0).size
        ground = Ground.of(first)
        kept = _steps_kept(first, core.scenario.steps, slots, len(matches))
        scenes: dict[str, list[Scene]] = {name: [] for name in matches}
        captions: dict[str, list[str]] = {name: [] for name in matches}
        for name, match in matches.items():
            for core in itertools.islice(match.steps(seed), max(kept)):
                if core.clock in kept:
                    whole = copy.deepcopy(core.scene(0))  # it may hold the core's own arrays
                    scenes[name].append(_sampled(whole, ground))
                    sample = f"; {MOST_USERS:,} drawn" * (len(whole.user_m) > MOST_USERS)
                    captions[name].append(census(whole, ground) + sample)
        return cls(first, ground, Scales.of(itertools.chain(*scenes.values())), scenes, captions)

    @property
    def steps(self) -> list[int]:
        return [scene.step for scene in next(iter(self.scenes.values()))]

    @property
    def shades(self) -> list[str]:
        return [to_hex(colour) for colour in LOAD_COLOURS(np.linspace(0, 1, _SHADES))]

    def tiles(self) -> list[str]:
        """The points of each cell's polygon, as SVG wants them."""
        return [" ".join(map(str, self._placed(tile).ravel())) for tile in self.ground.tiles_m]

    def sites(self) -> list[list[int]]:
        return self._placed(self.ground.site_m).tolist()

    def ticks(self, axis: int) -> list[tuple[str, int]]:
        """Labels in metres, and their distances from the map's west or south edge."""
        low, side = self.ground.corner_m[axis], self.ground.side_m
        ticks = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, low + side)
        return [
            (f"{at:z.7g}", round((at - low) / side * SIDE)) for at in ticks if 0 <= at - low <= side
        ]

    def packed(self) -> dict[str, Any]:
        """What the page's script draws from. Policies that meet the same users share them."""
        crowds: dict[str, int] = {}
        policies = [
            [
                self._frame(scene, crowds) | {"caption": caption}
                for scene, caption in zip(scenes, self.captions[name], strict=True)
            ]
            for name, scenes in self.scenes.items()
        ]
        users = max(len(scene.user_m) for scene in itertools.chain(*self.scenes.values()))
        return {
            "steps": self.steps,
            "shades": self.shades,
            "markerRadius": round(marker_size(users) * SIDE / 640),
            "zeros": [float(fraction_of(np.zeros(1), at)[0]) for at in self.scales.panels.values()],
            "crowds": list(crowds),
            "policies": policies,
        }

    def _frame(self, scene: Scene, crowds: dict[str, int]) -> dict[str, Any]:
        shade = np.rint(fraction_of(scene.load, self.scales.load) * (_SHADES - 1))
        crowd = _encoded(np.column_stack([self._placed(scene.user_m), scene.user_slice]), "<u2")
        bars = []
        for label, within in self.scales.panels.items():
            values = scene.panels.get(label, np.full(len(scene.agents), np.nan))
            ends = fraction_of(values, within).round(3).tolist()
            bars.append(list(zip(ends, map(number, values), strict=True)))
        index = crowds.setdefault(crowd, len(crowds))
        return {"shades": _encoded(shade, "u1"), "crowd": index, "bars": bars}

    def _placed(self, point_m: Floats) -> np.ndarray:
        """Right and down from the map's north-west corner."""
        part = (point_m - self.ground.corner_m) / self.ground.side_m
        return np.rint(SIDE * (part * [1, -1] + [0, 1])).astype(int)


def _steps_kept(scene: Scene, steps: int, slots: int, policies: int) -> set[int]:
    played = min(steps, MOST_STEPS, max(4, _USER_STEPS // max(slots, 1)))
    bars = len(scene.agents) * len(scene.panels)
    size = policies * (2 * len(scene.load) + 8 * min(slots, MOST_USERS) + 16 * bars + 100)
    frames = min(max(_BYTES // size, 4), MOST_FRAMES)
    return {1, played, *range(0, played, -(-played // frames))} - {0}


def _sampled(scene: Scene, ground: Ground) -> Scene:
    users = len(scene.user_m)
    kept = np.linspace(0, users - 1, min(users, MOST_USERS)).round().astype(int)
    kept = kept[ground.holds(scene.user_m[kept])]
    return replace(scene, user_m=scene.user_m[kept], user_slice=scene.user_slice[kept])


def _encoded(values: np.ndarray, kind: str) -> str:
    return base64.b64encode(values.astype(kind).tobytes()).decode()
