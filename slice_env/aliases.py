"""The released keys and attributes that now have a standard name. `_moved` has import paths."""

from collections.abc import Mapping
from functools import wraps
from operator import attrgetter
from typing import Any

from slice_env.errors import InputError

LEARNER_SETTINGS = {
    "clip": "clip_range",
    "critic_width": "critic_hidden_size",
    "discount": "gamma",
    "epochs": "n_epochs",
    "goal": "objective",
    "group": "group_size",
    "horizon": "n_steps",
    "log_std": "log_std_init",
    "max_dropping": "cost_limit",
    "max_gradient_norm": "max_grad_norm",
    "minibatch": "batch_size",
    "minibatches": "num_minibatches",
    "noise": "action_std",
    "openness_bonus": "ent_coef",
    "separate": "separate_actors",
    "trace_decay": "gae_lambda",
    "width": "hidden_size",
    "worlds": "num_groups",
}
"""Keys of `--set`, of `train(settings=...)` and of checkpoints in format 1."""

TENSORS = {
    "aids.critic.deviation": "auxiliary.critic.std",
    "aids.objective.log_price": "auxiliary.objective.log_multiplier",
    "aids.": "auxiliary.",
}
"""Prefixes of the tensors' names in checkpoints of format 1. The first that fits applies."""

CORE_ATTRIBUTES = {
    "crew": "thread_pool",
    "once_a_step": "cached_per_step",
    "succeed": "continue_from",
    "tallies": "episode_metrics",
}
PACKETS_ATTRIBUTES = {"move_on": "prepare_step", "worth_of_another_block": "marginal_value"}
LEDGER_ATTRIBUTES = {
    "mend": "repair",
    "mended": "repaired",
    "nothing_usable": "no_usable_rows_error",
}
"""Of the `ledger` of a cell map, a trace or a load profile."""


def with_standard_keys(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A learner's `settings`, with each released key replaced by its standard one."""
    for old, new in LEARNER_SETTINGS.items():
        if old in settings and new in settings:
            raise InputError(f"{old} is an older name of the setting {new}. Give only {new}.")
    return {LEARNER_SETTINGS.get(key, key): value for key, value in settings.items()}


def standard_tensor_name(name: str) -> str:
    old = next((prefix for prefix in TENSORS if name.startswith(prefix)), None)
    return name if old is None else TENSORS[old] + name.removeprefix(old)


class LearnerSettings(dict[str, Any]):
    """A checkpoint's settings under the standard keys, which can be read by the old ones too."""

    def __missing__(self, key: str) -> Any:
        if key not in self:
            raise KeyError(key)
        return self[LEARNER_SETTINGS[key]]

    def __contains__(self, key: Any) -> bool:
        return super().__contains__(key) or super().__contains__(LEARNER_SETTINGS.get(key))

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401 - this is `get`


def add_aliases(owner: type, aliases: Mapping[str, str]) -> None:
    """Give a class a method or a property under each old name, which forwards to the new one."""

    def alias(name: str) -> Any:
        if method := getattr(owner, name, None):
            return wraps(method)(lambda self, *args, **kwargs: getattr(self, name)(*args, **kwargs))
        return property(attrgetter(name), lambda self, value: setattr(self, name, value))

    for old, new in aliases.items():
        setattr(owner, old, alias(new))
