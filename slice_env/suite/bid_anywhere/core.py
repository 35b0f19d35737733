"""The core of `bid-anywhere-v0`: each episode has a layout, shares, α and crowds of its own."""

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field

from slice_env._jit.arrays import Float32Array, FloatArray
from slice_env.envs.idle_keys import KeysRead, all_read
from slice_env.envs.observation import Bounds
from slice_env.envs.scpa.core import ScpaCore
from slice_env.envs.scpa.kernels import Slices
from slice_env.errors import InputError
from slice_env.scenario import Scenario
from slice_env.settings import Positive, Settings
from slice_env.world.layout import Layout
from slice_env.world.plugins import WorldPlugins
from slice_env.world.world import World

_DRAWN = "in this task, which draws it for each episode"


def _lowest_first(bounds: tuple[float, float]) -> tuple[float, float]:
    if bounds[0] > bounds[1]:
        raise ValueError(f"is {list(bounds)}, but must be [lowest, highest]")
    return bounds


_Range = Annotated[tuple[Positive, Positive], AfterValidator(_lowest_first)]
_Ranges = Annotated[tuple[_Range, ...], Field(min_length=1)]


class DrawSettings(Settings):
    """Each key lists ranges. A draw picks one of them, and a log-uniform number within it."""

    sites: _Ranges = ((4, 12),)
    """How many of the scenario's sites exist, from the centre outwards."""
    spacing_m: _Ranges = ((150, 400),)
    share: _Ranges = ((1, 3),)
    """This and the keys below are drawn for each slice."""
    alpha: _Ranges = ((0.5, 3),)
    users: _Ranges = ((30, 80),)
    hotspots: _Ranges = ((3, 8),)
    hotspot_radius_m: _Ranges = ((40, 100),)


class AnywhereCore(ScpaCore):
    """The scenario is the frame: its cells and slots fix the spaces, and an episode uses some.

    Each copy advances a world of its own, which is then written into the frame's arrays.
    """

    def __init__(
        self,
        scenario: Scenario,
        envs: int,
        *,
        settings: DrawSettings,
        plugins: WorldPlugins | None = None,
    ) -> None:
        self.settings = settings
        super().__init__(scenario, envs, plugins=plugins)
        _check_frame(scenario, settings, self.slots, len(self.world.layout.site_m))
        self._worlds: dict[int, World] = {}
        self._drawn: dict[int, Slices] = {}

    def value_bounds(self) -> Bounds:
        return {**super().value_bounds(), "alpha": (0, np.max(self.settings.alpha))}

    def keys_read(self) -> KeysRead:
        drawn = all_read("network.spacing_m", "network.azimuth_deg", when=_DRAWN)
        return super().keys_read() | drawn | all_read("candidates", "max_reassociations", when="")

    def slice_keys_read(self, index: int) -> KeysRead:
        drawn = all_read("share", "alpha", "hotspots", "hotspot_radius_m", when=_DRAWN)
        return super().slice_keys_read(index) | drawn

    def slices_at(self, env: int) -> Slices:
        return self._drawn[env]._replace(isolated=self.isolated, bid=self.bid)

    def layout_at(self, env: int) -> Layout:
        return self._worlds[env].layout

    def drawn_scenario(self, env: int) -> Scenario:
        """The scenario that copy `env` plays in this episode. Call it before the first step."""
        rng, frame = self.rng(env), self.scenario

        def draw(key: str) -> float:
            ranges = getattr(self.settings, key)
            return float(np.exp(rng.uniform(*np.log(ranges[rng.integers(len(ranges))]))))

        network: dict[str, Any] = frame.network.model_dump(exclude_unset=True) | {
            "count": max(round(draw("sites")), 1) * frame.network.sectors,
            "spacing_m": draw("spacing_m"),
            "azimuth_deg": rng.uniform(0, 360),
        }
        slices = [
            slice_.model_dump(exclude_unset=True)
            | {key: draw(key) for key in ("share", "alpha", "hotspot_radius_m")}
            | {key: max(round(draw(key)), 1) for key in ("users", "hotspots")}
            | {"slots": self.slots}
            for slice_ in frame.slices
        ]
        return frame.replace(network=network, slices=slices)

    def begin(self, first: int, last: int) -> None:
        for env in range(first, last):
            drawn = self.drawn_scenario(env)
            self._worlds[env] = World(drawn, 1, plugins=self.world.plugins)
            alpha = np.array([slice_.alpha for slice_ in drawn.slices])
            self._drawn[env] = self._slices._replace(share=np.array(drawn.shares), alpha=alpha)
            super().begin(env, env + 1)

    def play(self, first: int, last: int, action: Float32Array) -> None:
        for env in range(first, last):
            super().play(env, env + 1, action)

    def observe(self, first: int, last: int, observation: Float32Array) -> None:
        for env in range(first, last):
            super().observe(env, env + 1, observation)

    def advance_world(self, first: int, last: int) -> None:
        for env in range(first, last):
            world, frame = self._worlds[env], self.world
            world.advance(self.keys[env : env + 1], 0, 1, self.clock)
            for name in ("active", "fresh", "priority", "position_m"):
                getattr(frame.users, name)[env] = getattr(world.users, name)[0]
            for name in ("cell", "sinr", "peak_rate"):
                getattr(frame.radio, name)[env] = getattr(world.radio, name)[0]

    def cell_loads(self, env: int) -> FloatArray:
        cells = self.layout_at(env).cells
        return self.bid[env, :, :cells].sum(axis=0) * cells

    def slice_facts(self) -> dict[str, list[str]]:
        return {key: ["drawn"] * self.slices for key in super().slice_facts()}


def _check_frame(scenario: Scenario, settings: DrawSettings, slots: int, sites: int) -> None:
    downloads = any(slice_.file_mbit or slice_.arrivals_per_s for slice_ in scenario.slices)
    plain = scenario.pools, scenario.association, scenario.network.cells
    if downloads or scenario.network.wrap or plain != ("complete", "strongest", None):
        raise InputError(
            "This task draws hexagonal layouts with a fixed number of users, so leave out the "
            "cell map, wrap, pools, association, arrivals and downloads."
        )
    for key, room in {"users": slots, "sites": sites}.items():
        if (most := round(np.max(getattr(settings, key)))) > room:
            raise InputError(
                f"games.scpa.{key} goes up to {most}, but the scenario has room for {room}."
            )
