import json
from pathlib import Path


def test_a_saved_result_is_proved_until_it_is_changed(gainbound):
    assert gainbound("solve inventory.json --discount 0.9 --objective max -o r.json").code == 0
    done = gainbound("verify inventory.json r.json")
    assert (done.code, done.out[:6]) == (0, "Proved")
    result = json.loads(Path("r.json").read_text())
    Path("r.json").write_text(json.dumps(result | {"discount": 0.91}))
    done = gainbound("verify inventory.json r.json --json")
    assert (done.code, done.json["proved"]) == (1, False)
    assert "fails at" in done.json["reason"]


def test_bad_input_is_told_apart(gainbound):
    assert gainbound("solve inventory.json -o r.json").code == 0
    other = min(path.name for path in Path().glob("*.json") if path.stem != "inventory")
    for line, words in (
        ("r.json", "Name the model and then the result"),
        ("r.json inventory.json", "not the result of a solve"),
        ("inventory.json missing.json", "cannot be read"),
        ("inventory.json r.json --objective max", "objective"),
        (f"{other} r.json", "only one of the result and the model"),
    ):
        done = gainbound(f"verify {line}")
        assert (done.code, words in done.err) == (2, True), done.err
