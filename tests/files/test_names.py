"""A slice's name comes from a user's file, and stays text wherever it is shown."""

import json
from html.parser import HTMLParser

import pytest

import slice_env
from slice_env.cli import main

NAMES = ["</script><marquee x='1'>\"&lt;", "../escaped", "\x1b[2J[blink]=1+1 $\\frac$ {{7*7}}"]


@pytest.fixture
def scenario(write):
    slices = (f"[[slices]]\nname = {json.dumps(name)}\nusers = 2\n" for name in NAMES)
    return write("steps = 2\nnetwork.rings = 0\n" + "".join(slices), "here/names.toml")


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = set(), ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)

    def handle_data(self, data):
        self.text += data


def test_in_a_run_folder_and_its_report(scenario, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(scenario.parent)
    with pytest.raises(SystemExit, match="0"):
        main(
            f"evaluate --scenario {scenario.name} --policy priority --episodes 1 --out run".split()
        )
    assert "\x1b[2J" not in "".join(capsys.readouterr())
    named = [path for path in tmp_path.rglob("*") if "escaped" in path.name]
    assert named == [scenario.parent / "run" / "figures" / "rates-escaped.pdf"]
    page = Page((scenario.parent / "run" / "report.html").read_text(encoding="utf-8"))
    assert "marquee" not in page.tags
    assert NAMES[0] in page.text
    assert "{{7*7}}" in page.text


def test_in_the_terminal_picture(scenario):
    env = slice_env.parallel_env("scpa", scenario, render_mode="ansi")
    env.reset(seed=0)
    text = env.render()
    assert "../escaped" in text
    assert "\x1b[2J" not in text


def test_in_a_message(scenario, capsys):
    scenario.write_text(scenario.read_text() + f"[[slices]]\nname = {json.dumps(NAMES[2])}\n")
    with pytest.raises(SystemExit, match="2"):
        main(["evaluate", "--scenario", str(scenario), "--policy", "priority"])
    assert "\\x1b[2J[blink]" in capsys.readouterr().err
