"""The coarse chain against closed forms, and what it saves, counted in sweeps."""

import numpy as np
import pytest

from core.engine.collector import complete
from core.engine.local import run_locally, threads
from core.engine.tasks import perform_here
from core.kinds import new_run
from core.kinds.solve.collector import SolveCollector
from core.kinds.solve.schema import SolveOptions
from core.model.rows import ListedRows
from core.packets import pack, unpack
from core.solver.evaluation.generated_chain import chain_of
from core.solver.evaluation.multigrid.cover import cover
from core.solver.evaluation.multigrid.hierarchy import Hierarchy
from core.solver.evaluation.multigrid.paths import gathered, path_task
from core.solver.problem import Correctors
from tests.core.solver.shapes import from_function


def line(states, up):
    def actions(x):
        return [(0.0, {min(x + 1, states - 1): up, max(x - 1, 0): 1 - up})]

    return chain_of(
        ListedRows.of(from_function(states, actions)), np.arange(states, dtype=np.int32)
    )


def two_queues(side):
    """In series, under heavy load. The second server can hurry, at a price."""

    def actions(x):
        first, second = divmod(x, side)
        passed = (first - 1, second + 1) if first and second < side - 1 else (first, second)
        steps = (min(first + 1, side - 1), second), passed, (first, max(second - 1, 0))
        for price, speed in ((0.0, 0.25), (20.0, 0.35)):
            moves = {x: 0.38 - speed}
            for (i, j), chance in zip(steps, (0.3, 0.32, speed), strict=True):
                y = i * side + j
                moves[y] = moves.get(y, 0.0) + chance
            yield -first - 2.0 * second - price, moves

    return from_function(side**2, lambda x: list(actions(x)))


def summary(model, simulation=True, **options):
    options = SolveOptions(epsilon=1e-4, seed=1, fallback=False, **options)
    run = new_run(model, options)
    run.collector = SolveCollector(model, options, Correctors(simulation, elimination=False))
    run_locally(run)
    assert run.outcome in ("optimal", "epsilon_optimal")
    return run.result()["summary"]


def test_paths_have_the_true_drift_and_discounted_time():
    starts, rate = np.arange(100, 900, dtype=np.uint32), 0.01
    task = path_task(line(1000, 0.7), rate, starts, 8, 16)
    paths = gathered([batch for _, batch in perform_here(task)])
    moved = (paths.ends.reshape(-1, 8) - starts[:, None].astype(float)).mean(axis=1)
    assert moved.mean() == pytest.approx(16 * 0.4, abs=0.02)
    # Independent paths would give 1.3.
    assert moved.std() < 0.3
    assert paths.discounts == pytest.approx((1 + rate) ** -16, rel=1e-5)
    assert paths.times.reshape(len(starts), -1).sum(axis=1) / 8 == pytest.approx(
        1 - (1 + rate) ** -16, rel=1e-5
    )


def test_nodes_on_a_line_interpolate_straight_lines():
    nodes = cover(line(401, 0.5).matrix)
    assert len(nodes.starts) <= 101
    assert nodes.interpolate(3.0 * nodes.starts - 7) == pytest.approx(3.0 * np.arange(401) - 7)


def test_the_correction_is_close_to_the_exact_solution():
    chain, rate = line(600, 0.45), 1e-6
    residual = np.cos(np.arange(600) / 90)
    hierarchy = Hierarchy(np.array([0, 600]))
    complete(hierarchy.simulate(chain, rate, 1))
    correction, (gain,) = complete(hierarchy.correct(residual, rate))
    m = chain.matrix
    left = np.diag(m.outflow + rate)
    left[np.repeat(np.arange(600), np.diff(m.indptr)), m.targets] -= m.rates
    exact = np.linalg.solve(left, residual - gain)
    assert np.ptp(correction - exact) < 0.1 * np.ptp(exact)


def test_simulation_saves_most_sweeps_on_a_grid():
    model = two_queues(70)
    simulated, swept = summary(model), summary(model, simulation=False)
    assert 4 * simulated["work"]["sweeps"] < swept["work"]["sweeps"]
    assert simulated["gain"]["lower"] <= swept["gain"]["upper"]
    assert swept["gain"]["lower"] <= simulated["gain"]["upper"]


def test_a_model_that_mixes_fast_gets_only_pilot_paths():
    random = np.random.default_rng(1)

    def actions(_):
        targets = (random.choice(5000, 5, replace=False) for _ in range(3))
        return [(random.random(), dict.fromkeys(each.tolist(), 0.2)) for each in targets]

    assert 0 < summary(from_function(5000, actions))["work"]["transitions"] < 5000


def test_a_checkpoint_keeps_the_paths():
    model, options = two_queues(50), SolveOptions(epsilon=1e-6, seed=3)
    run = new_run(model, options)
    saved = [pack(run.checkpoint()) for between in run.pauses(threads(2)) if between]
    assert run.result()["summary"]["work"]["transitions"] > 10**4
    for checkpoint in saved[2::2]:
        resumed = new_run(model, options, unpack(checkpoint))
        list(resumed.pauses(threads(1)))
        assert np.array_equal(resumed.result()["bias"], run.result()["bias"])
