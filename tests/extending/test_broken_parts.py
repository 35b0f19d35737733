"""A part of a `Game` that cannot be imported, or is of the wrong kind, is bad input."""

from pathlib import Path

import pytest

GAME = """
from dataclasses import replace
from slice_env import Task

game = replace(Task("scpa").game, scenario="small", {part})
"""
EVALUATE = "evaluate", "--policy", "random", "--episodes", 1
TRAIN = "train", "--steps", 8, "--out", "run", "--algorithm"
PARTS = {
    "core={}": EVALUATE,
    "settings={}": EVALUATE,
    "baselines={}": EVALUATE,
    "baselines={{'mine': {}}}": EVALUATE,
    "rewards={{'mine': {}}}": (*EVALUATE, "--reward", "mine"),
    "forms={{'mine': {}}}": (*EVALUATE, "--form", "mine"),
    "actor={}": (*TRAIN, "ppo"),
    "learners={{'mine': {}}}": (*TRAIN, "mine"),
    "solvers={{'mine': {}}}": ("solve", "case.json"),
}
CAUSES = {
    "no_such_module:part": "No module named 'no_such_module'",
    "slice_env.envs:no_such_part": "no_such_part",
    "no colon": "no colon",
    "raises.py:part": "ZeroDivisionError",
    "math:pi": "3.14",
}


@pytest.mark.parametrize("part", PARTS)
def test_it_exits_with_2_and_names_the_cause(command, part):
    Path("raises.py").write_text("part = 1 / 0\n")
    Path("case.json").write_text('{"game": "mine"}')
    for name, cause in CAUSES.items():
        Path("broken.py").write_text(GAME.format(part=part.format(repr(name))))
        ran = command(*PARTS[part], "--game", "broken.py:game")
        assert (ran.code, cause in ran.err) == (2, True), ran.err
