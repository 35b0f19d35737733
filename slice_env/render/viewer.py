"""What an environment's `render` does, in each mode."""

from typing import TYPE_CHECKING

import numpy as np

from slice_env.render.scales import Scales
from slice_env.render.scene import Scene

if TYPE_CHECKING:
    from slice_env.render.frame import Frames
    from slice_env.render.window import Window


class Viewer:
    """Shows the scenes of one environment as `rgb_array`, `human` or `ansi`.

    Scales widen as an episode needs, and start afresh with the next.
    """

    def __init__(self, mode: str) -> None:
        self.mode = mode
        self._scales, self._step = Scales(), 0
        self._frames: Frames | None = None
        self._window: Window | None = None

    def show(self, scene: Scene) -> np.ndarray | str | None:
        kept = self._scales if scene.step >= self._step else Scales()
        self._scales, self._step = kept.widened(scene), scene.step
        if self.mode == "ansi":
            from slice_env.render.text import as_text

            return as_text(scene, self._scales)
        if self.mode == "rgb_array":
            return self._draw(scene)
        if self._window is None:
            from slice_env.render.window import Window

            self._window = Window()
        if self._window.is_open:
            self._window.show(self._draw(scene))
        return None

    def close(self) -> None:
        if self._window is not None:
            self._window.close()
        self._frames = self._window = None

    def _draw(self, scene: Scene) -> np.ndarray:
        if self._frames is None:
            from slice_env.render.frame import Frames

            self._frames = Frames(scene)
        return self._frames.draw(scene, self._scales)
