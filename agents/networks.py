"""Building a network by the name that a checkpoint, a game or a form gives it."""

from typing import Any

import torch
from torch import Tensor, nn

from slice_env.agents.actors import Actor
from slice_env.agents.pooling import needs_fixed_shapes
from slice_env.agents.recurrent import MAX_MEMORY_SIZE, Memory, MemoryPer, Recurrent
from slice_env.envs.core import Core
from slice_env.envs.forms import Form
from slice_env.envs.observation import ObservationLayout
from slice_env.errors import InputError
from slice_env.plugins.references import loaded, loaded_subclass

ACTORS = {
    "mlp": "slice_env.agents.actors:MlpActor",
    "rows": "slice_env.agents.set_actors:SetActor",
    "row-exponents": "slice_env.agents.set_actors:ExponentActor",
}
"""Those that suit many games, by the name that a `Game` or a `Form` may give as its `actor`."""


def built_from(core: Core, form: Form) -> Core | Form:
    """What a network is told about its seat: the core, or in another form than the full, that."""
    return core if form.is_full else form


class Actors(nn.Module):
    """The game's actor, with parameters that all agents share, or with `separate_actors`."""

    def __init__(
        self,
        core: Core | Form,
        layout: ObservationLayout,
        hidden_size: int,
        separate_actors: bool,
        lean: bool = False,
    ) -> None:
        super().__init__()
        actor = core.actor if isinstance(core, Form) else core.task.game.actor
        actor = ACTORS.get(actor, actor) if isinstance(actor, str) else actor
        actor_class = loaded_subclass(actor, "actor", Actor)
        actor_class = (lean and vars(actor_class).get("lean_class")) or actor_class
        count = len(core.agents) if separate_actors else 1
        self.each: Any = nn.ModuleList(actor_class(core, layout, hidden_size) for _ in range(count))

    @property
    def first(self) -> Actor:
        """For the methods that use no parameters."""
        return self.each[0]

    def forward(self, observation: Tensor, agent: Tensor) -> Tensor:
        """The outputs for a batch of observations, each of the agent with that index."""
        if len(self.each) == 1:
            return self.each[0](observation)
        if needs_fixed_shapes(agent):  # An actor without rows gets a gradient of 0, not None.
            outputs = torch.stack([actor(observation) for actor in self.each])
            return outputs[agent, torch.arange(len(agent), device=agent.device)]
        parts = [self.each[seat](observation[agent == seat]) for seat in agent.unique().tolist()]
        return torch.cat(parts)[agent.argsort(stable=True).argsort()]

    def act(self, observation: Tensor, agent: int) -> Tensor:
        """The deterministic action: the mode of the distribution."""
        output = self.each[agent % len(self.each)](observation)
        # The mode of a discrete distribution would hide a NaN. An exported graph cannot branch.
        if not torch.compiler.is_compiling() and output.isnan().any():
            raise InputError("The policy's network gives NaN. Its training may have diverged.")
        mode = self.first.distribution(output, 1.0).mode.nan_to_num(1)  # NaN is a Bernoulli's tie
        return self.first.action(mode, observation)


def _recurrent(
    core: Core | Form,
    layout: ObservationLayout,
    inner: str,
    memory_size: int,
    memory_per: MemoryPer,
    **settings: Any,
) -> Recurrent:
    if not 0 < memory_size <= MAX_MEMORY_SIZE or inner not in ("actors", "bidding"):
        raise ValueError(f"there is no recurrent {inner!r} with a memory of {memory_size}")
    memory = Memory(layout, memory_size, memory_per)
    return Recurrent(memory, build_network(inner, core, memory.layout, settings))


NETWORKS = {
    "actors": Actors,
    "recurrent": _recurrent,
    "mlp": "slice_env.agents.mlp:Mlp",
    "bidding": "slice_env.agents.scpa.bidding_network:ScpaBiddingNetwork",
    "response": "slice_env.agents.scpa.response_network:ScpaResponseNetwork",
    "handover": "slice_env.agents.association.q_network:AssociationQNetwork",
}
"""Each is made from a core, a layout and its settings, and has `act(observations, agent)`."""


def build_network(
    name: str, core: Core | Form, layout: ObservationLayout, settings: dict[str, Any]
) -> Any:
    return loaded(NETWORKS[name])(core, layout, **settings)
