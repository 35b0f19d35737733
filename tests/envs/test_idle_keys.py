"""Every key of a scenario changes what is played, or is warned of by name."""

import copy
import hashlib
import typing
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pydantic import BaseModel

import slice_env
from slice_env import InputError, Scenario, Task
from slice_env.envs.idle_keys import IdleKeyWarning, all_read, idle_keys
from slice_env.envs.make import make_core
from slice_env.envs.scpa import ScpaCore
from slice_env.registry import GAMES
from slice_env.scenario.loading import as_in_format_1
from slice_env.scenario.slices import SliceSettings
from slice_env.views.lineup import Lineup
from slice_env.views.parallel import ParallelSlicesEnv

PLAIN = {
    "steps": 4,
    "network": {"rings": 0},
    "slices": [{"users": 5, "mobility": "still"}, {"users": 4, "mobility": "still"}],
}
WALKERS = {
    "users": 9,
    "mobility": "hotspots",
    "hotspot_radius_m": 20,
    "speed_mps": [30, 40],
    "pause_s": 1,
    "arrivals_per_s": 1,
    "holding_s": 9,
}
BUSY = {
    "steps": 6,
    "network": {"rings": 1},
    "radio": {"model": "38.901-umi"},
    "association": "gllg",
    "slices": [WALKERS | {"priorities": [1, 3]}, WALKERS | {"users": 20}],
}
BURSTY = {"traffic": "video", "on_s": 0.02, "off_s": 0.02, "scheduler": "proportional-fair"}
OF_GAME = {
    "nes": ({"nes": {"rounds": 1}}, {"min_rate_mbps": 3}),
    "congestion": ({"congestion": {"pricing": "adaptive"}, "radio": {}}, {"users": 0}),
    "market": ({"market": {"interval_slots": 4, "channel_filter": False}}, {"users": 0}),
    "packets": ({"packets": {"agents": "operator", "slot_ms": 10}}, BURSTY | {"deadline_ms": 30}),
    "xapp": (
        {"step_s": 0.25, "packets": {"air": "lte", "blocks": 6}},
        BURSTY | {"min_rate_mbps": 1},
    ),
}
"""What a busy scenario adds at the top and to its first slice, so that more keys come into play."""
IN_PLAIN = {
    "market": {"market": {"interval_slots": 8}},
    "packets": {"step_s": 0.05, "packets": {"blocks": 2}},
    "xapp": {"step_s": 0.05, "packets": {"blocks": 4}},
}
VALUES = {
    "pools": ["gps"],
    "traffic": ["periodic"],
    "mobility": ["waypoint", "still"],
    "priorities": [[1, 7]],
    "speed_mps": [[50, 60]],
    "services": [["m2m"]],
    "service_changes": [[{"step": 1, "services": ["m2m"]}]],
    "games": [{"another": {"key": 1}}],
    "load": ["load.csv"],
    "count": [2],
    "candidates": [1],
    "rings": [0, 1],
    "users": [7],
    "slots": [9, 64],
    "max_reassociations": [0],
    "steps": [5],
    "tdd": ["DDSU"],
}
# These only label, or are refused unless the scenario names a file or SLAW, whose tests vary them.
NOT_VARIED = {"version", "description", "name", "slices", "trace", "capture", "slaw", "cells"}
# Their only other values are those that every scenario of format 1 has.
NOT_VARIED |= {"networks", "carriers", "kind", "group_far_sites"}


def keys_of(model, path=()):
    for name, field in model.model_fields.items():
        if name in NOT_VARIED:
            continue
        if isinstance(field.annotation, type) and issubclass(field.annotation, BaseModel):
            yield from keys_of(field.annotation, (*path, name))
        else:
            yield (*path, name), field


def choices(annotation):
    if typing.get_origin(annotation) is typing.Literal:
        return list(typing.get_args(annotation))
    return [choice for part in typing.get_args(annotation) for choice in choices(part)]


def perturbed(base, path, field):
    """The valid scenarios in which this key has neither its value in `base` nor its default."""
    before = Scenario(**base)
    current = before
    for step in path:
        current = current[step] if step == 0 else getattr(current, step)
    values = VALUES.get(path[-1]) or choices(field.annotation)
    if isinstance(current, bool):
        values = [not current]
    elif not values:
        size = current if isinstance(current, int | float) and current else 1
        values = [2 * size, size / 2, 0.3, 3, 40 * size, size / 50, 0, 1e-3]
    for value in values:
        table = settings = copy.deepcopy(base)
        for step in path[:-1]:
            table = table[step] if step == 0 else table.setdefault(step, {})
        table[path[-1]] = value
        if value not in (current, field.default):
            try:
                yield Scenario(**settings)
            except InputError:
                continue


def episode(core, policy):
    """A digest of all that agents and scores get to see of an episode."""
    digest = hashlib.sha256(repr((core.action_space, core.agents)).encode())
    core = make_core(core.task) if core.clock >= 0 else core
    policies = dict.fromkeys(core.agents, policy)
    for _ in Lineup(ParallelSlicesEnv(core), policies).play(3):
        for array in (core.last_observation, core.reward, core.info):
            digest.update(array.tobytes())
    for ratio in core.episode_metrics(0).values():
        digest.update(np.array(ratio).tobytes())
    for form in core.task.game.form_names:
        digest.update(repr(core.task.game.load_form(form)(core).action_space).encode())
    return digest.digest()


def base_of(game, busy):
    if not busy:
        return PLAIN | IN_PLAIN.get(game, {})
    top, first = OF_GAME.get(game, ({}, {}))
    return BUSY | top | {"slices": [BUSY["slices"][0] | first, BUSY["slices"][1]]}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("game", GAMES)
def test_each_key_changes_an_episode_or_is_warned_of(game, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("load.csv").write_text("time_s,load\n0,1\n2,9\n4,3\n6,20\n3600,1\n7200,5\n")
    baselines = GAMES[game].load_baselines()
    # Some keys are the constants of a baseline.
    policies = ["random", *(baselines.keys() & {"wac", "lac", "static", "margin", "gllg"})]
    keys = [*keys_of(Scenario), *keys_of(SliceSettings, ("slices", 0))]
    silent, effective, wrongly_warned = set(), set(), set()
    for base in (base_of(game, busy=False), base_of(game, busy=True)):
        core = make_core(Task(game, base))
        before = {policy: episode(core, policy) for policy in policies}
        for path, field in keys:
            name = ".".join(path[2:] if path[0] == "slices" else path)
            for scenario in perturbed(base, path, field):
                try:
                    core = make_core(Task(game, scenario))
                except InputError:
                    continue
                warned = [text for text in idle_keys(core) if is_about(text, path, name)]
                tried = policies[:1] if warned else policies
                changes = any(episode(core, policy) != before[policy] for policy in tried)
                if changes and warned:
                    wrongly_warned.add(path)
                elif not warned:
                    (effective if changes else silent).add(path)
                if changes or warned:
                    break
    assert not wrongly_warned
    assert sorted(silent - effective) == []
    assert ("steps",) in effective


def is_about(text, path, name):
    place, _, text = text.rpartition("): ")
    in_place = "slices[0]" in place if path[0] == "slices" else not place
    return in_place and text.startswith((f"{name} has no effect", f"{name}."))


def warnings_of(call):
    with warnings.catch_warnings(record=True, action="always") as caught:
        call()
    return [str(warning.message) for warning in caught if warning.category is IdleKeyWarning]


OWN_GAMES = [(name, game.scenario) for name, game in GAMES.items()] + [
    *(("scpa", name) for name in ("small", "frozen", "uniform", "downloads")),
    ("packets", "city"),
]


@pytest.mark.parametrize(("game", "name"), OWN_GAMES)
def test_a_built_in_scenario_is_silent_in_its_game_however_it_was_stored(game, name):
    scenario = slice_env.load_scenario(name)
    for stored in (scenario, scenario.model_dump(mode="json"), as_in_format_1(scenario).stored()):
        assert idle_keys(make_core(Task(game, stored))) == []


@pytest.mark.parametrize("task", slice_env.suite.SUITE)
def test_the_tasks_of_the_suite_are_silent(task):
    assert idle_keys(make_core(slice_env.TASKS[task].for_test())) == []


def test_a_key_is_warned_of_once_with_all_its_slices():
    slices = [{"name": name, "users": 2, "alpha": 2, "min_rate_mbps": 1} for name in "abcde"]
    scenario = {"steps": 2, "step_s": 0.01, "network": {"rings": 0}, "slices": slices}
    place = "slices[0] ('a'), slices[1] ('b'), slices[2] ('c') and 2 more"
    messages = warnings_of(
        lambda: slice_env.evaluate(["random", "equal"], "packets", scenario, episodes=3)
    )
    assert sorted(messages) == [
        f"{place}: {key} has no effect in packets." for key in ("alpha", "min_rate_mbps")
    ]


def test_a_key_that_depends_on_another_says_so():
    scenario = PLAIN | {"slices": [{"users": 2, "hotspots": 9}, {"users": 2}]}
    assert warnings_of(lambda: slice_env.parallel_env("scpa", scenario)) == [
        "slices[0] ('slice_0'): hotspots has no effect with mobility = \"waypoint\"."
    ]


def test_a_core_of_your_own_can_declare_further_keys():
    class Budgeted(ScpaCore):
        def slice_keys_read(self, index):
            return super().slice_keys_read(index) | all_read("budget")

    scenario = PLAIN | {"slices": [{"users": 2, "budget": 5}, {"users": 2}]}
    assert len(warnings_of(lambda: slice_env.parallel_env("scpa", scenario))) == 1
    game = replace(GAMES["scpa"], core=Budgeted)
    assert warnings_of(lambda: slice_env.parallel_env(game, scenario)) == []


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("game", ["scpa", "packets"])
@pytest.mark.parametrize("change", [{"speed_mps": 40}, {"pause_s": 1}])
def test_under_a_mobility_plugin_a_key_is_warned_of_unless_it_changes_an_episode(game, change):
    def core_with(keys):
        scenario = base_of(game, busy=False) | {"slices": [{"users": 9} | keys]}
        return make_core(Task(game, scenario, mobility=lambda position_m, *_: position_m + 1))

    changes = episode(core_with(change), "random") != episode(core_with({}), "random")
    assert changes != bool(idle_keys(core_with(change)))


def test_a_task_that_draws_its_layouts_refuses_wrap_around_before_any_episode():
    task = slice_env.TASKS["bid-anywhere-v0"]
    with pytest.raises(InputError, match="leave out the cell map, wrap"):
        slice_env.parallel_env(task, task.scenario.replace(network={"wrap": True}))
