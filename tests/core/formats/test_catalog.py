import re
from pathlib import Path

from core.formats.catalog import FORMATS, Format
from tests.core.formats.samples import CSV, load, pairs, refusal, zipped

DOCS = Path(__file__).parents[3] / "docs"


def test_every_format_is_documented():
    page = (DOCS / "formats.md").read_text().partition("## Options")[0]
    assert [name for name in FORMATS if f"`{name}`" not in page] == []


def test_the_walk_through_adds_a_format(monkeypatch):
    section = (DOCS / "contributing.md").read_text().partition("## Adding a format")[2]
    reader, entry = re.findall(r"```\w+\n(.*?)```", section, re.DOTALL)[:2]
    names = {"Format": Format}
    exec(f"{reader}\nadded = {{{entry}}}", names)
    monkeypatch.setitem(FORMATS, "edges", names["added"]["edges"])
    loaded = load(zipped({"m": "edges\na b 1 4\nb a 1/2 0\nb b 1/2 2\n"}))
    assert loaded.format == "edges"
    assert pairs(loaded) == {("a", "0"): (4, {"b": 1}), ("b", "0"): (1, {"a": 0.5, "b": 0.5})}
    assert "line 2: a value is 'x'" in str(refusal("edges\na a x 0\n"))


def test_a_reader_may_give_a_finished_model(monkeypatch):
    model = load(CSV).model
    monkeypatch.setitem(FORMATS, "ready", Format(lambda *_: model, suffixes=(".ready",)))
    assert load("anything", "m.ready").model is model
