"""The layers hold for names in strings too, which import-linter cannot see."""

import ast
import graphlib
import importlib
import pkgutil
import re
import tomllib
from pathlib import Path

import gymnasium
import pytest

import slice_env
from slice_env._moved import MOVED_MODULES, MOVED_NAMES

ROOT = Path(__file__).parents[2]
MODULES = {
    module.name: Path(module.module_finder.find_spec(module.name).origin)
    for module in pkgutil.walk_packages(slice_env.__path__, "slice_env.")
}


def names_in(node):
    """Those that an import or a string gives, outside blocks that only a type checker reads."""
    if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        return
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield from re.findall(r"^slice_env(?:\.\w+)+(?=[.:]|$)", node.value)
    for child in ast.iter_child_nodes(node):
        yield from names_in(child)


def module_of(name):
    while name and name not in MODULES:
        name = name.rpartition(".")[0]
    return name


@pytest.fixture(scope="module")
def imports():
    return {
        name: {*map(module_of, names_in(ast.parse(path.read_text("utf-8"))))} - {"", name}
        for name, path in MODULES.items()
    }


def test_no_modules_import_each_other_in_a_circle(imports):
    assert "slice_env.agents.scpa.actor" in imports["slice_env.catalog.scpa"]
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) == len(MODULES)


def test_nothing_names_a_module_of_its_own_layer_or_above(imports):
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    layers = settings["tool"]["importlinter"]["contracts"][0]["layers"]
    depth = {name: depth for depth, layer in enumerate(layers) for name in layer.split(" | ")}
    upward = [
        (module, target)
        for module, targets in imports.items()
        for target in targets
        for above, below in [(module.split(".")[1], target.split(".")[1])]
        if above != below and depth[above] >= depth[below]
    ]
    assert upward == []


def test_at_most_ten_modules_lie_loose_at_the_top():
    assert len(list((ROOT / "slice_env").glob("*.py"))) <= 10


@pytest.mark.parametrize("old", MOVED_NAMES)
def test_a_name_that_moved_up_is_still_where_it_was_released(old):
    new, name = MOVED_NAMES[old]
    module = importlib.import_module(old)
    assert getattr(module, name) is getattr(importlib.import_module(new), name)
    assert name in module.__all__
    assert not hasattr(module, "unknown")


def test_a_stored_spec_finds_the_entry_point_that_it_names():
    stored = gymnasium.spec("slice_env/bid-small-v0").to_json()
    for old, new in MOVED_MODULES.items():
        stored = stored.replace(new, old)
    spec = gymnasium.envs.registration.EnvSpec.from_json(stored)
    assert spec.entry_point == "slice_env.envs.single:SingleSliceEnv"
    assert gymnasium.make(spec).reset(seed=0)[0].any()
    assert gymnasium.make_vec(spec, 2).reset(seed=0)[0].any()
