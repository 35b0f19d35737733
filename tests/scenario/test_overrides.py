"""`--with`, and `Task.with_keys`."""

import json
from pathlib import Path

import pytest
import typer

import slice_env
from slice_env import Game, InputError, Settings, Task
from slice_env.cli import app
from slice_env.scenario import built_in_scenarios
from slice_env.scenario.overrides import overridden, parse_value, parse_values

SMALL = Task("scpa", "small")


@pytest.mark.parametrize("name", built_in_scenarios())
def test_all_other_keys_stay_as_they_were(name):
    scenario = slice_env.load_scenario(name)
    assert overridden(scenario, {"steps": 7}).stored() == scenario.replace(steps=7).stored()


@pytest.mark.parametrize("key", ["slices.video.users", "slices.1.users", "slices[1].users"])
def test_a_slice_is_named_by_its_name_or_number(key):
    assert [s.users for s in SMALL.with_keys({key: 9}).scenario.slices] == [6, 9]


def test_a_star_is_every_slice_and_a_name_goes_before_a_number():
    task = Task("scpa", {"slices": [{"name": "1"}, {"name": "a.b"}, {"name": "c"}]})
    changed = task.with_keys({"slices.*.users": 1, "slices.1.users": 2, "slices.a.b.users": 3})
    assert [s.users for s in changed.scenario.slices] == [2, 3, 1]


def test_defaults_follow_a_key_as_they_would_in_a_file():
    radio = {"model": "38.901-uma", "bandwidth_mhz": 40}
    changed = SMALL.with_keys({"radio.model": radio["model"]})
    changed = changed.with_keys({"radio.bandwidth_mhz": 40}).scenario
    assert changed == slice_env.load_scenario(SMALL.scenario.stored() | {"radio": radio})
    assert changed.network.spacing_m == 500


class Band(Settings):
    width: float = 1.0


class Mine(Settings):
    band: Band = Band()
    prices: tuple[float, ...] = (1.0,)


def test_a_games_own_keys_are_known_and_checked():
    game = Game("mine", SMALL.game.core, "small", settings=Mine)
    task = Task(game).with_keys({"games.mine.band.width": 2, "games.mine.prices": [1, 2]})
    task = task.with_keys({"games.mine.prices.1": 5})
    assert task.scenario.games == {"mine": {"band": {"width": 2}, "prices": [1, 5]}}
    with pytest.raises(InputError, match=r"nearest are: games\.mine\.band\.width"):
        task.with_keys({"games.mine.band.widht": 2})
    with pytest.raises(InputError, match="width is 'wide', but must be a valid number"):
        task.with_keys({"games.mine.band.width": "wide"})


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("radio.bandwith_mhz=5", "nearest are: radio.bandwidth_mhz"),
        ("users=5", "nearest are: slices.bulk.users, slices.video.users."),
        ("slices.vidoe.users=5", "nearest are: slices.video.users"),
        ("slices.2.users=5", "nearest are: slices.1.users"),
        ("slices.video.users=-1", "With slices.video.users=-1: slices[1].users is -1, but must"),
        ("radio=5", "must be a table"),
        ("steps", "must be KEY=VALUE"),
    ],
)
def test_a_bad_override_is_explained(command, word, message):
    result = command("evaluate", "--scenario", "small", "--with", word)
    assert result.code == 2 and message in result.err


def test_values_are_read_as_in_toml_but_text_needs_no_quotes():
    texts = ["20", "1e-3", ".5", "True", "none", "38.901-umi", '"7"', "[1, 2]", "2024-01-02"]
    values = [20, 0.001, 0.5, True, None, "38.901-umi", "7", [1, 2], "2024-01-02"]
    assert list(map(parse_value, texts)) == parse_values(", ".join(texts)) == values
    assert parse_values("'a,b',it's,{x = 1, y = 2}") == ["a,b", "it's", {"x": 1, "y": 2}]


def test_every_command_that_takes_a_scenario_takes_overrides():
    for name, command in typer.main.get_command(app).commands.items():
        flags = {flag for option in command.params for flag in option.opts}
        assert ("--scenario" in flags) == ("--with" in flags), name


def test_an_override_scores_as_the_edited_file_does(command):
    Path("edited.toml").write_text("steps = 2\n[network]\nrings = 0\n[[slices]]\nusers = 5\n")
    Path("plain.toml").write_text("[network]\nrings = 0\n[[slices]]\nusers = 3\n")
    score = "evaluate", "--policy", "random", "--episodes", 2, "--json", "--scenario"
    changed = command(*score, "plain.toml", "--with", "steps=2", "--with", "slices.0.users=5")
    assert json.loads(changed.out) == json.loads(command(*score, "edited.toml").out)
