import json
from pathlib import Path

import pytest

from gainbound import Client
from tests.jobs import GATE

COMMAND = "sweep maintenance.json --vary horizon=1,0,2 --seed 1 --json -o table.csv"


def test_a_sweep_is_the_same_here_and_on_a_service(gainbound, service):
    here, there = gainbound(COMMAND), gainbound(COMMAND, "--url", service.url)
    assert (here.code, there.code) == (3, 3)
    assert [row["outcome"] for row in here.json] == ["epsilon_optimal", "failed", "epsilon_optimal"]
    for own, remote in zip(here.json, there.json, strict=True):
        assert own.items() <= remote.items()
    single = gainbound("solve maintenance.json --horizon 2 --json").json
    assert here.json[2]["value"] == single["value"]
    assert "horizon=0: horizon: " in here.err
    assert Path("table.csv").read_text().startswith("horizon,outcome,value_lower,value_upper,error")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--vary horizon", "is not NAME=VALUES"),
        ("--vary horizon=1 --vary horizon=2", "given twice"),
        ("--vary horizon=1 --compare", "--compare does not apply"),
        ("--vary horizon=3:3:12", "step"),
        ("--vary speed=1", "no constant 'speed'"),
    ],
)
def test_bad_input(gainbound, flags, words):
    done = gainbound(f"sweep maintenance.json {flags}")
    assert (done.code, words in done.err) == (2, True), done.err


def test_a_plot_is_saved(gainbound):
    assert gainbound("sweep maintenance.json --vary discount=0.5,0.9 -o plot.png").code == 0
    assert Path("plot.png").read_bytes().startswith(b"\x89PNG")


def test_a_rule_model_is_swept_in_this_process(gainbound):
    Path("gate.json").write_text(json.dumps(GATE))
    policy = '{"open": "queue < min(limit, room)", "pace": "slow"}'
    for vary in ("limit=1,2", "room=1,2 --vary limit=9"):
        done = gainbound(f"sweep gate.json --json --vary {vary} --policy", policy)
        for row, mean in zip(done.json, (3 / 5, 24 / 19), strict=True):
            assert row["gain"]["lower"] <= -mean <= row["gain"]["upper"]
        assert done.code == 0


def test_a_varied_prism_constant_needs_no_other_value(gainbound, service):
    Path("walk.prism").write_text(
        "dtmc\nconst int N;\nconst double p;\nmodule walk\n x : [0..N];\n"
        " [] true -> p:(x'=min(x+1,N)) + (1-p):(x'=max(x-1,0));\nendmodule\n"
        "rewards true : x; endrewards\n"
    )
    here = gainbound("sweep walk.prism --vary N=2,5 --vary p=0.5 --json").json
    there = gainbound("sweep walk.prism --vary N=2,5 --constants p=0.5 --json --url", service.url)
    for row in here + there.json:
        assert row["gain"]["lower"] <= row["constants"]["N"] / 2 <= row["gain"]["upper"]
    with Client(service.url) as client:
        assert 1 in client.sweep("walk.prism", vary={"N": "2:3"}, constants={"p": 0.5})[0].gain
    assert "'p' has no value" in gainbound("sweep walk.prism --vary N=2").err
