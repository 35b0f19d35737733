"""The record of how training went, for the checkpoint and for TensorBoard."""

import math
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from slice_env.envs.core import Core


class Curve:
    """Mean reward and regret of the slices while they train, in up to 200 points a budget."""

    def __init__(self, points: list[dict[str, float]], folder: Path) -> None:
        self.points, self._pending, self._due = list(points), list[tuple[float, float]](), 0.0
        self._folder = folder
        self._board: Any = None

    def watch(self, core: Core) -> None:
        slices = len(core.share)
        regret = math.nan if core.regret is None else core.regret[:, :slices].mean()
        self._pending.append((core.reward[:, :slices].mean(), regret))

    def mark(self, steps: int, seconds: float, spent: float) -> None:
        if self._pending and (spent >= self._due or spent >= 1):
            reward, regret = np.mean(self._pending, axis=0).tolist()
            point = {"steps": steps, "seconds": seconds, "reward": reward, "regret": regret}
            self.points.append({key: float(v) for key, v in point.items() if math.isfinite(v)})
            self._pending, self._due = [], spent + 1 / 200

    def log(self) -> None:
        """Send the new points to TensorBoard, if it is installed."""
        if self._board is None and find_spec("tensorboard"):
            from torch.utils.tensorboard import SummaryWriter

            # All points go into a new log, which hides those of the logs before it.
            self._board, self._logged = SummaryWriter(self._folder / "tensorboard", purge_step=0), 0
        if self._board is not None:
            for point in self.points[self._logged :]:
                for key in sorted(point.keys() - {"steps"}):
                    self._board.add_scalar(key, point[key], int(point["steps"]))
            self._logged = len(self.points)
            self._board.flush()

    def close(self) -> None:
        if self._board is not None:
            self._board.close()
