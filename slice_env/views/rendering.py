"""The views' side of rendering. The drawing libraries load with the first frame."""

from typing import Any

import gymnasium

from slice_env.envs.core import Core
from slice_env.errors import InputError
from slice_env.render.scene import FRAMES_PER_S
from slice_env.settings import suggest

_MODES = ("human", "rgb_array", "ansi")


def new_metadata() -> dict[str, Any]:
    """Wrappers write into an environment's metadata, so each environment needs its own."""
    return {"render_modes": list(_MODES), "render_fps": FRAMES_PER_S}


class Renderer:
    """Shows one copy of a core in a render mode, or nothing if the mode is None."""

    def __init__(self, mode: str | None) -> None:
        if mode is not None and mode not in _MODES:
            raise InputError(f"render_mode is {mode!r}. {suggest(str(mode), _MODES)}")
        self.mode = mode
        self._viewer: Any = None

    def __getstate__(self) -> dict[str, Any]:
        return {"mode": self.mode, "_viewer": None}

    def show(self, core: Core, env: int = 0) -> Any:
        if self.mode is None:
            gymnasium.logger.warn("render() does nothing, because no render_mode was given.")
            return None
        core.require_episode()
        if self._viewer is None:
            from slice_env.render.viewer import Viewer

            self._viewer = Viewer(self.mode)
        return self._viewer.show(core.scene(env))

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None
