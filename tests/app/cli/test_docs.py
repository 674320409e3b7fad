"""The examples in the manual run, and say what is so."""

import json
import re
import shlex
import shutil
from pathlib import Path

import pytest

from core.formats import Limits, ReadOptions

ROOT = Path(__file__).parents[3]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def test_the_pump_costs_one_a_step_in_each_form(gainbound):
    Path("pump.json").write_text(blocks("models.md", "json")[0])
    Path("pump.csv").write_text(blocks("formats.md", "csv")[0])
    exec(blocks("models.md", "python")[0])
    for name in ("pump.json", "pump.csv", "pump.npz"):
        gain = gainbound("solve --json", name).json["gain"]
        assert gain["lower"] <= 1 <= gain["upper"] == pytest.approx(1, abs=1e-4)


def test_the_commands_run(gainbound):
    shutil.copytree(ROOT / "examples", "examples")
    lines = [line for line in "".join(blocks("cli.md", "sh")).splitlines() if "|" not in line]
    assert [gainbound(line.removeprefix("gainbound")).code for line in lines] == [0] * 9


def test_the_simulations_run(gainbound):
    shutil.copytree(ROOT / "benchmarks" / "large", "benchmarks/large")
    lines = blocks("simulation.md", "sh")[0].splitlines()
    done = [gainbound("", *shlex.split(line)[1:]) for line in lines]
    assert [each.code for each in done] == [0] * 4 and "5.2" in done[0].out


def test_every_option_and_limit_is_documented():
    page = (ROOT / "docs" / "formats.md").read_text()
    assert all(f"| `{name}` |" in page for name in ReadOptions.model_fields)
    assert all(f"| `GAINBOUND_{name.upper()}` |" in page for name in Limits.model_fields)


def test_the_criteria_are_as_their_page_says(gainbound):
    shutil.copytree(ROOT / "examples", "examples")
    Path("server.json").write_text(blocks("criteria.md", "json")[0])
    for line in blocks("criteria.md", "sh")[0].splitlines():
        assert gainbound("", *shlex.split(line)[1:]).code == 0
    result = gainbound("", *shlex.split(blocks("criteria.md", "console")[0])[2:], "--json").json
    assert result["gain"]["lower"] <= 1.5 <= result["gain"]["upper"]
    assert result["mixed"]["idle"]["serve"] == pytest.approx(1 / 3, abs=1e-3)
    assert result["multipliers"]["power"] == pytest.approx(3, abs=1e-3)


def test_the_rule_model_and_the_prism_model_have_the_answers_that_are_shown(gainbound):
    Path("kiosk.toml").write_text(blocks("rules.md", "toml")[0])
    Path("link.prism").write_text(blocks("prism.md", "prism")[0])
    for page in ("rules.md", "prism.md"):
        command, _, _, headline, *_ = blocks(page, "console")[0].splitlines()
        shown = json.loads(re.search(r"\[.*\]", headline)[0])
        found = gainbound(*shlex.split(command)[2:], "--json").json
        assert list((found.get("gain") or found["value"]).values()) == pytest.approx(shown)


def test_the_readme_shows_the_example_and_its_answer(gainbound):
    example = ROOT / "core" / "examples" / "platelets.toml"
    assert blocks("../README.md", "toml") == [example.read_text()]
    lower, upper = json.loads(re.search(r"\[.*\]", blocks("../README.md", "console")[0])[0])
    found = gainbound("solve --json --seed 1", str(example)).json
    assert found["gain"]["lower"] <= upper and lower <= found["gain"]["upper"]
    assert (len(found["policy"]), found["policy"]["0,0,0,0,0"]) == (376_992, "14")
    assert not found["warnings"]
