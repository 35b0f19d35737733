"""The settings that choose a learner's policy network, and building it from them."""

from typing import Annotated, Any

from pydantic import Field

from slice_env.agents.recurrent import MAX_MEMORY_SIZE, MemoryPer
from slice_env.envs.core import Core
from slice_env.settings import Count, PositiveCount, Settings


class NetworkSettings(Settings):
    hidden_size: PositiveCount = 32  # of the actor
    lean: bool = False  # the actor's cheaper variant, if it has one
    memory_size: Annotated[Count, Field(le=MAX_MEMORY_SIZE)] = 0  # above 0, a recurrent policy
    memory_per: MemoryPer = "cell"

    def rows_computed(self, core: Core) -> int:
        """For how many rows of an observation the actor's layers run, at most."""
        actor, layout = (
            core.task.game.actor if core.form.is_full else core.form.actor,
            core.form.layout,
        )
        if actor == "mlp":
            return 1
        return (
            min(layout.rows, layout.roles.cells or layout.rows)
            if self.lean
            else max(layout.rows, 1)
        )

    def network(self, name: str, **more: Any) -> tuple[str, dict[str, Any]]:
        """The name and the settings that `build_network` takes, and a checkpoint stores."""
        sizes = {"hidden_size": self.hidden_size} | more | ({"lean": True} if self.lean else {})
        if not self.memory_size:
            return name, sizes
        memory = self.model_dump(include={"memory_size", "memory_per"})
        return "recurrent", {"inner": name} | memory | sizes
