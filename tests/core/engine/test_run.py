"""One seed, one result: with any number of simulators, and across any checkpoint."""

import pytest

from benchmarks import families
from core.engine.local import run_locally, threads
from core.kinds import new_run
from core.packets import pack, unpack
from tests.core.solver.classic.test_classic import THREE
from tests.core.solver.exact import start
from tests.core.solver.shapes import far_ends, from_arrays, from_function, phases, ruin
from tests.core.solver.test_methods import diffusion


def equal_ends():
    return from_function(3, lambda x: [(1.0, {x: 1.0})] if x else [(7.0, {1: 0.5, 2: 0.5})])


CASES = {
    "simulation": (lambda: from_arrays(families.tandem(2500)), {}),
    "fallback": (lambda: diffusion(3000), {}),
    "linear": (lambda: from_arrays(families.routing(2500)), {"method": "linear"}),
    "renumbered": (lambda: phases(400), {}),
    "classic": (THREE.model, {"method": "classic"}),
    "multichain": (lambda: ruin(60, may_rest=True), {}),
    "slow_mixing": (lambda: far_ends(100, leans=(0.2, 0.7)), {}),
    "equal gains": (equal_ends, {}),
    "budget": (lambda: from_arrays(families.queue(2000)), {"max_transitions": 200_000}),
}


def fingerprint(run):
    result = run.result()
    del result["summary"]["work"]["seconds"], result["summary"]["work"]["simulators"]
    return pack({"result": result, "tables": run.collector.tables()}), run.collector.iterations()


@pytest.mark.parametrize("case", CASES)
def test_a_run_restored_after_every_round_ends_as_an_undisturbed_one(case):
    build, options = CASES[case]
    model = build()
    undisturbed, run = start(model, **options), start(model, **options)
    run_locally(undisturbed)
    while any(run.pauses(threads(1))):
        run = new_run(model, run.options, unpack(pack(run.checkpoint())))
    assert fingerprint(run) == fingerprint(undisturbed)


def test_another_seed_gives_other_samples():
    runs = [start(THREE.model(), method="classic", seed=seed) for seed in (1, 2)]
    for run in runs:
        run_locally(run)
    assert runs[0].result()["summary"]["gain"] != runs[1].result()["summary"]["gain"]


def test_a_spent_time_limit_never_says_solved():
    run = start(THREE.model(), time_limit=1e-9)
    run_locally(run)
    summary = run.result()["summary"]
    assert summary["outcome"] == "limit_reached"
    assert summary["gain"]["lower"] <= THREE.optimal_gains[0] <= summary["gain"]["upper"]


def test_progress_reports_each_policy_iteration_once():
    run, events = start(from_arrays(families.tandem(400))), []
    run_locally(run, events.append)
    numbers = [step["policy"] for event in events for step in event["iterations"]]
    assert numbers == list(range(1, run.result()["summary"]["work"]["policies"]))
    assert sum(own["transitions"] for own in events[-1]["simulators"].values()) > 0
