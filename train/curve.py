"""The learning curve, for the checkpoint and for TensorBoard."""

import math
import time
from collections import defaultdict
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from slice_env._io.writing import naming

_MAX_POINTS = 200  # for one budget


class Curve:
    """Each point holds the means of what the learner logged since the point before."""

    def __init__(self, points: list[dict[str, float]], folder: Path) -> None:
        self.points, self._sent, self._due = list(points), (0, 0), 0.0
        self._pending = defaultdict[str, list[float]](list)
        self._log = folder / "tensorboard" / f"events.out.tfevents.{time.time():.6f}"

    def record(self, log: dict[str, float]) -> None:
        for key, value in log.items():
            self._pending[key].append(value)

    def has(self, key: str) -> bool:
        return key in self._pending or any(key in point for point in self.points)

    def is_due(self, progress: float) -> bool:
        return bool(self._pending) and progress >= min(self._due, 1)

    def add_point(self, steps: int, seconds: float, progress: float) -> None:
        """Close a point, if one is due. Means that are not finite are left out."""
        if not self.is_due(progress):
            return
        before = self.points[-1] if self.points else {}
        point = {"steps": steps, "seconds": seconds}
        point |= {key: float(np.mean(values)) for key, values in self._pending.items()}
        elapsed = max(seconds - before.get("seconds", 0), 1e-9)
        point["steps_per_second"] = (steps - before.get("steps", 0)) / elapsed
        self.points.append({key: float(v) for key, v in point.items() if math.isfinite(v)})
        self._pending.clear()
        self._due = progress + 1 / _MAX_POINTS

    def flush(self, validation: list[dict[str, float]]) -> None:
        """Append the new points to a log for TensorBoard, if it is installed.

        Its own writer works on a thread, where a full disk would end in a traceback or a hang.
        """
        if not find_spec("tensorboard"):
            return
        from tensorboard.compat.proto.event_pb2 import Event, SessionLog
        from tensorboard.compat.proto.summary_pb2 import Summary
        from tensorboard.summary.writer.record_writer import RecordWriter

        events, now = [], time.time()
        if not self._log.exists():  # All points go into a new log, which hides those before it.
            start = SessionLog(status=SessionLog.START)
            events += [Event(wall_time=now, file_version="brain.Event:2")]
            events += [Event(wall_time=now, step=0, session_log=start)]
        new = {"": self.points[self._sent[0] :], "validation/": validation[self._sent[1] :]}
        for prefix, point in ((lead, at) for lead in new for at in new[lead]):
            for key in sorted(point.keys() - {"steps"}):
                summary = Summary(value=[Summary.Value(tag=prefix + key, simple_value=point[key])])
                events.append(Event(wall_time=now, step=int(point["steps"]), summary=summary))
        with naming(self._log):
            self._log.parent.mkdir(exist_ok=True)
            with self._log.open("ab") as file:
                for event in events:
                    RecordWriter(file).write(event.SerializeToString())
        self._sent = len(self.points), len(validation)
