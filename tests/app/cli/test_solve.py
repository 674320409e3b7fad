import json
import os
import pty
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from tests.services import command

GAIN = 756.1 / 110.45
"""Of the maintenance example, whose states POLICY visits in the ratio 79 : 25 : 2.5 : 3.95."""
POLICY = {"good": "run", "worn": "service", "poor": "overhaul", "failed": "replace"}


def holds_the_gain(result, gain=GAIN):
    return result["gain"]["lower"] <= gain <= result["gain"]["upper"]


def test_the_summary_names_the_policy_and_progress_goes_to_stderr(gainbound):
    done = gainbound("solve maintenance.json")
    assert (done.code, done.out[:6]) == (0, "Solved")
    assert [line.split()[:2] for line in done.out.splitlines()[-4:]] == [*map(list, POLICY.items())]
    assert "gap" in done.err
    assert gainbound("solve maintenance.json -q").err == ""


@pytest.mark.parametrize("flags", ["--method linear", "--no-fallback --reference-state worn"])
def test_json_is_the_result(gainbound, flags):
    result = gainbound(f"solve maintenance.json --json --epsilon 1e-7 --seed 5 {flags}").json
    assert (result["policy"], result["seed"], result["epsilon"]) == (POLICY, 5, 1e-7)
    assert holds_the_gain(result)


def test_variables_set_options_and_flags_override_them(gainbound, monkeypatch):
    monkeypatch.setenv("GAINBOUND_METHOD", "linear")
    monkeypatch.setenv("GAINBOUND_SEED", "3")
    result = gainbound("solve maintenance.json --json --seed 4").json
    assert (result["method"], result["seed"]) == ("linear", 4)
    monkeypatch.setenv("GAINBOUND_MAX_STATES", "3")
    assert gainbound("solve maintenance.json")[::2] == (
        2,
        "Error: The model is too large: 4 states, and the limit is 3 (GAINBOUND_MAX_STATES).\n",
    )


def test_a_budget_ends_it_short_with_true_bounds(gainbound):
    done = gainbound("solve maintenance.json --json --method classic --max-transitions 5")
    assert (done.code, done.json["outcome"]) == (3, "limit_reached")
    assert holds_the_gain(done.json)


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("solve", "Name the model's file"),
        ("solve missing.json", "missing.json cannot be read"),
        ("solve maintenance.json --epsilon nan", "--epsilon"),
        ("solve maintenance.json --method fast", "--method"),
        ("solve maintenance.json --reference-state god", "Did you mean 'good'?"),
        ("solve maintenance.json buffer.json", "several models"),
        ("solve maintenance.json -o nowhere/r.json", "folder does not exist"),
        ("solve maintenance.json -o maintenance.json", "is an input"),
        ("chain buffer.json -o r.csv", "only a solve"),
        ("chain maintenance.json", "choose an action for state 'worn'"),
        ("chain maintenance.json --policy-job 1", "needs --url"),
        ("sensitivity buffer.json --parameters buffer.json", "--parameters"),
    ],
)
def test_bad_input_exits_with_2(gainbound, line, named):
    done = gainbound(line)
    assert (done.code, done.out) == (2, "")
    assert named in done.err


@pytest.mark.parametrize("name", ["result.json", "policy.csv"])
def test_a_saved_policy_can_be_analysed(gainbound, name):
    assert gainbound("solve maintenance.json -o", name).code == 0
    done = gainbound("chain maintenance.json --json --policy", name)
    assert (done.code, holds_the_gain(done.json)) == (0, True)


def test_a_map_may_stand_in_its_flag(gainbound):
    assert holds_the_gain(
        gainbound("chain maintenance.json --json --policy", json.dumps(POLICY)).json
    )
    done = gainbound("steady-state buffer.json --lyapunov {0:1}")
    assert (done.code, "--lyapunov" in done.err) == (2, True)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_result_that_cannot_be_saved_is_printed(gainbound):
    done = gainbound("solve maintenance.json -o /dev/full")
    assert (done.code, done.json["policy"]) == (1, POLICY)


def test_names_stay_text(gainbound):
    name = "[red]\x1b[2J\u202e"
    move = {"state": name, "action": "[/x]", "next": name, "probability": 1, "reward": 1}
    Path("m.json").write_text(json.dumps({"transitions": [move]}))
    assert "[red]\\x1b[2J\\u202e  [/x]" in gainbound("solve m.json").out


def test_each_analysis_answers_and_summarises(gainbound):
    rewards = [{"state": held, "derivative": 1} for held in range(11)]
    parameters = {"parameters": [{"name": "rent", "rewards": rewards}], "covariance": [[0.01]]}
    Path("p.json").write_text(json.dumps(parameters))
    # The buffer leaves 0 with probability 0.3, and its law is geometric with ratio 3/4.
    mean = sum(k * 0.75**k for k in range(11)) / sum(0.75**k for k in range(11))
    for line, figure, expected in (
        ("chain --target 1 --target 2", lambda r: r["passage_time"]["0"]["lower"], 1 / 0.3),
        ("passage --target 1 --threshold 1", lambda r: r["tail"]["1"]["simple"]["estimate"], 0.7),
        ("sensitivity --parameters p.json", lambda r: r["gradient"]["rent"]["exact"], 1),
        ("steady-state --epsilon 1", lambda r: r["gain"]["estimate"], mean),
    ):
        done = gainbound(line, "buffer.json", "--seed", 1, "-o", "r.json")
        assert (done.code, done.out[:9]) == (0, "Completed")
        assert figure(json.loads(Path("r.json").read_text())) == pytest.approx(expected, rel=0.05)


def write_tied_model():
    """Returns the arguments of a solve that runs until stopped: a tie is never proved."""
    rows = ["hub,x,a,0.8,0", "hub,x,b,0.2,0", "hub,y,a,0.2,0", "hub,y,b,0.8,0"]
    rows += [f"{state},x,{to},0.5,3" for state in "ab" for to in (state, "hub")]
    Path("tied.csv").write_text("\n".join(["state,action,next,p,reward", *rows]))
    return ["solve", "tied.csv", "--json", "--method=classic", "--epsilon=1e-9"]


def test_on_a_terminal_progress_is_live_and_ctrl_c_keeps_the_result(gainbound):
    terminal, its_end = pty.openpty()
    line = command(*write_tied_model())
    variables = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=its_end, env=variables) as child:
        os.close(its_end)
        shown = b""
        while b"gap" not in shown:
            shown += os.read(terminal, 1000)
        child.send_signal(signal.SIGINT)
        result = json.load(child.stdout)
    os.close(terminal)
    assert b"\x1b[" in shown
    assert (child.returncode, result["outcome"], holds_the_gain(result, 2)) == (3, "stopped", True)


def test_a_model_on_standard_input_needs_nothing_of_the_service(gainbound):
    script = (
        "import atexit, sys; from app.cli import main\n"
        "atexit.register(lambda: print({'fastapi', 'redis', 'httpx'} & set(sys.modules))); main()"
    )
    line = [sys.executable, "-c", script, "convert", "-", "--to", "csv"]
    done = subprocess.run(line, input=Path("buffer.json").read_bytes(), capture_output=True)
    assert done.stdout.split()[::32] == [b"state,action,next,probability,cost", b"set()"]


def test_a_label_is_a_target_and_what_is_infinite_or_zero_says_so(gainbound):
    Path("m.tra").write_text("3 4\n0 1 0.5\n0 2 0.5\n1 1 1\n2 2 1\n")
    Path("m.lab").write_text('0="won"\n1: 0\n')
    rows = [line.split() for line in gainbound("chain m.tra m.lab --target won").out.splitlines()]
    assert ["gain", "0"] in rows
    assert ["target", "1"] in rows
    assert [row[2] == "infinite" for row in rows[-3:]] == [True, False, True]
