"""The views' side of rendering. The drawing libraries load with the first frame."""

import warnings
from typing import Any

import gymnasium

from slice_env.envs.core import Core
from slice_env.errors import InputError
from slice_env.game import Game
from slice_env.render.scene import FRAMES_PER_S
from slice_env.settings import suggest

_MODES = ("human", "rgb_array", "ansi")
_MAX_UNDRAWN_STEPS = 32


def new_metadata() -> dict[str, Any]:
    """Wrappers write into an environment's metadata, so each environment needs its own."""
    return {"render_modes": list(_MODES), "render_fps": FRAMES_PER_S}


class Renderer:
    """Shows one copy of a core in a render mode, or nothing if the mode is None.

    Frames show the regret, so a mode turns it on, unless `regret` is False.
    """

    _warnings_given = 0

    def __init__(self, mode: str | None, regret: bool | None = None) -> None:
        if mode is not None and mode not in _MODES:
            raise InputError(f"render_mode is {mode!r}. {suggest(str(mode), _MODES)}")
        self.mode, self._regret = mode, regret
        self._viewer: Any = None
        self._undrawn_steps = 0 if regret is None and mode is not None else None
        """None unless the regret is tracked only for frames, and none has been drawn."""
        self._warnings_before = Renderer._warnings_given

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_viewer": None}

    def tracks_regret(self, game: Game) -> bool:
        """A game that has no regret of a step gets no NaN in its infos for a mode's sake."""
        if self._regret is None:
            return self.mode is not None and game.load_core().has_regret
        return bool(self._regret)

    def after_step(self, core: Core) -> None:
        """Also after a reset. `human` draws, and the other modes wait to be asked."""
        if self.mode == "human":
            self.show(core)
        elif self._undrawn_steps is not None:
            self._undrawn_steps += 1
            if self._undrawn_steps > _MAX_UNDRAWN_STEPS:
                self._undrawn_steps = None
                self._warn_of_unused_regret(core)

    def show(self, core: Core, env: int = 0) -> Any:
        if self.mode is None:
            gymnasium.logger.warn("render() does nothing, because no render_mode was given.")
            return None
        core.require_episode()
        self._undrawn_steps = None
        if self._viewer is None:
            from slice_env.render.viewer import Viewer

            self._viewer = Viewer(self.mode)
        return self._viewer.show(core.scene(env))

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
            self._viewer = None

    def _warn_of_unused_regret(self, core: Core) -> None:
        """One warning stands for all environments that were made before it, as in a `VecEnv`."""
        is_costly = core.has_regret and not (core.regret_is_cheap or core.reward_is_regret)
        if is_costly and Renderer._warnings_given == self._warnings_before:
            Renderer._warnings_given += 1
            warnings.warn(
                f"render_mode={self.mode!r} turns on the regret, which slows each step of "
                f"{core.game}, but no frame has been drawn. Give regret=False, which in "
                'Stable-Baselines3\'s make_vec_env is env_kwargs={"regret": False}.',
                stacklevel=1,
            )
