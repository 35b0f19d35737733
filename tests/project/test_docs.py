"""The manual says what is so: its snippets run, its commands exist and its links lead somewhere."""

import re
import runpy
from pathlib import Path

import pytest
import typer

from slice_env import load_scenario
from slice_env.cli import app

ROOT = Path(__file__).parents[2]
PAGES = [*ROOT.glob("*.md"), *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.+)", page.read_text("utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


@pages_with("python")
def test_the_snippets_of_a_page_run_in_order_and_the_readmes_alone(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    snippets = blocks(page, "python")
    for script in snippets if page.name == "README.md" else ["\n".join(snippets)]:
        Path("page.py").write_text(script, "utf-8")
        assert runpy.run_path("page.py", run_name="__main__")


def test_whole_scenarios_that_name_no_file_load(tmp_path):
    shown = [text for page in PAGES for text in blocks(page, "toml") if "[[slices]]" in text]
    for text in filter(
        lambda text: not re.search(r'^[^#\n]*"[\w/-]+(\.\w+|/)"', text, re.M), shown
    ):
        (tmp_path / "shown.toml").write_text(text, "utf-8")
        assert len(load_scenario(tmp_path / "shown.toml").slices) == text.count("[[slices]]")
    assert (tmp_path / "shown.toml").exists()


def test_the_commands_shown_have_the_options_shown():
    commands = typer.main.get_command(app).commands
    text = "\n".join(page.read_text("utf-8") for page in PAGES)
    shown = re.findall(r"(?:^|`|\$ )slice-env ([a-z][^`\n#]*)", text, re.M)
    assert len(shown) > 10
    for name, *words in (line.split() for line in shown):
        if name in commands:
            known = {flag for option in commands[name].params for flag in option.opts}
            assert {word for word in words if word.startswith("--")} <= known | {"--help"}, name


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"
