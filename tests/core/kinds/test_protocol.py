"""What the drivers rely on, for every kind of analysis."""

import json

import pytest

from core.engine.local import threads
from core.kinds import new_run
from core.kinds.passage import kind as passage
from core.packets import pack, unpack
from tests.core.kinds.chains import analyse, document, queue, start

MODEL = queue(12, 0.375, 0.625)
MOVES = [{"state": 3, "next": 4, "derivative": 1}, {"state": 3, "next": 2, "derivative": -1}]
JOBS = [
    ("chain", {"target": 5}),
    ("chain", {"at": [3, 500]}),
    ("passage", {"target": 5, "thresholds": [30, 90], "cycles": 203}),
    ("sensitivity", {"parameters": [{"name": "p", "transitions": MOVES}], "accuracy": 0.1}),
    ("steady_state", {"epsilon": 2.0}),
    ("steady_state", {"rule": "shadow", "shadow_bound": 0.05}),
]


def without_timing(result):
    return result | {"work": result["work"] | {"seconds": 0, "simulators": 0}}


@pytest.mark.parametrize(("kind", "given"), JOBS)
def test_same_result_from_every_checkpoint_and_on_more_threads(kind, given, monkeypatch):
    monkeypatch.setattr(passage, "BATCH_STEPS", 1000)
    run, checkpoints = start(MODEL, kind, **given), []
    assert document(MODEL, run)["outcome"] == "running"
    for between_rounds in run.pauses(threads(1)):
        document(MODEL, run)
        assert {"lower", "upper", "gap"} <= json.loads(
            json.dumps(run.progress(), allow_nan=False)
        ).keys()
        if between_rounds:
            checkpoints.append(pack(run.checkpoint()))
    expected = without_timing(document(MODEL, run))
    assert expected["outcome"] == "completed"
    assert len(checkpoints) > 1
    for checkpoint in checkpoints[:: 1 + len(checkpoints) // 8]:
        resumed = new_run(MODEL, run.options, unpack(checkpoint))
        list(resumed.pauses(threads(2)))
        assert without_timing(document(MODEL, resumed)) == expected


@pytest.mark.parametrize(("kind", "given"), JOBS)
@pytest.mark.parametrize("budget", [1, 100])
def test_a_budget_is_kept(kind, given, budget):
    result = analyse(MODEL, kind, max_transitions=budget, **given)
    assert result["outcome"] == "limit_reached"
    assert result["work"]["transitions"] <= budget


@pytest.mark.parametrize(("kind", "given"), JOBS)
def test_stopping(kind, given):
    run = start(MODEL, kind, **given)
    for _ in run.pauses(threads(1)):
        run.stop()
    assert document(MODEL, run)["outcome"] == "stopped"
