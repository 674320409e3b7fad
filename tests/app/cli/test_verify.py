import json
from pathlib import Path

import pytest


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


WALK = """
mdp
module walk
  x : [0..6] init 3;
  [fair] x>0 & x<6 -> 0.5:(x'=x+1) + 0.5:(x'=x-1);
  [bold] x>1 & x<5 -> 0.4:(x'=x+2) + 0.6:(x'=x-2);
endmodule
rewards "steps" true : 1; endrewards
"""


@pytest.mark.parametrize("saved", ["r.json", "r.npz"])
@pytest.mark.parametrize("most_listed", ["0", "1000"])
@pytest.mark.parametrize(
    "question",
    [
        ["--objective", "min", "--discount", "0.9"],
        ["--horizon", "4", "--terminal-reward", "x * x"],
        ["--criterion", "reach", "--target", "x>4", "--avoid", "x=1"],
        ["--property", 'R{"steps"}min=? [ F x=0 | x=6 ]'],
    ],
    ids=["discounted", "finite", "reach", "property"],
)
def test_a_model_by_rule_is_proved(gainbound, monkeypatch, question, most_listed, saved):
    monkeypatch.setenv("GAINBOUND_MAX_LISTED_TRANSITIONS", most_listed)
    Path("walk.prism").write_text(WALK)
    assert gainbound(f"solve walk.prism -o {saved}", *question).code == 0
    assert gainbound(f"verify walk.prism {saved}").code == 0
    Path("walk.prism").write_text(
        WALK.replace("0.5:(x'=x+1) + 0.5", "0.9:(x'=x+1) + 0.1").replace(": 1;", ": 2;")
    )
    assert gainbound(f"verify walk.prism {saved}").code == 1
