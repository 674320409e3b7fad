"""A kind needs nothing beyond its own folder and its name."""

import sys
from importlib import import_module
from pathlib import Path

import pytest
from pydantic import BaseModel

import core.kinds
from app.cli import cli
from app.cli.flags import flag_type
from app.cli.running import job_command
from core.kinds.options import Name, States
from tests.app.cli.test_docs import blocks


class Limit(BaseModel):
    at_most: float


@pytest.fixture
def census(tmp_path, monkeypatch):
    folder = tmp_path / "kinds" / "census"
    folder.mkdir(parents=True)
    code = [each for each in blocks("contributing.md", "python") if "Census" in each]
    for name, text in zip(("__init__", "schema", "kind"), ["", *code], strict=True):
        (folder / f"{name}.py").write_text(text)
    monkeypatch.setattr(core.kinds, "__path__", [*core.kinds.__path__, str(folder.parent)])
    kind = import_module("core.kinds.census.schema").KIND
    monkeypatch.setitem(core.kinds.KINDS, "census", kind)
    monkeypatch.setattr(cli, "registered_commands", [])
    cli.command("census")(job_command("census"))
    yield kind
    for name in [name for name in sys.modules if name.startswith("core.kinds.census")]:
        del sys.modules[name]


def test_the_contributors_example_gets_a_command_and_a_summary(gainbound, census):
    Path("m.csv").write_text("state,action,next,p\na,x,b,1\na,y,a,1\nb,x,c,1\nc,x,a,1\n")
    done = gainbound("census m.csv --states a --states c -o r.json")
    rows = [line.split() for line in done.out.splitlines()]
    assert (done.code, rows[2]) == (0, ["most", "2"])
    assert rows[-3:] == [["actions"], ["a", "2"], ["c", "1"]]
    census.results[0].model_validate_json(Path("r.json").read_text())
    assert "states: the model has no state 'd'" in gainbound("census m.csv --states d").err


@pytest.mark.parametrize(
    ("annotation", "expected"),
    [
        (Name | None, str),
        (int | float, float),
        (States | None, list[str]),
        (list[str] | None, list[str]),
        (dict[str, Limit] | None, dict),
        (list[Limit], dict),
        (list[list[float]], dict),
    ],
)
def test_an_options_type_decides_its_flag(annotation, expected):
    assert flag_type(annotation) == expected
