"""Shapes on which policy iteration can run away, stall or crawl. Progress is counted in rounds."""

import numpy as np
import pytest

from core.engine.collector import complete
from core.engine.local import threads
from core.model.rows import ListedRows
from core.solver.evaluation.evaluator import Evaluator
from core.solver.evaluation.numbering import closer_numbering
from core.solver.evaluation.progress import Progress
from core.solver.problem import Correctors, Journal
from tests.core.solver.exact import start
from tests.core.solver.shapes import from_function, gains_by_programme, phases


def solved_within(rounds, model, **options):
    run = start(model, **options)
    for between_rounds in run.pauses(threads(1)):
        rounds -= between_rounds
        if rounds < 0:
            run.stop()
    assert run.outcome in ("optimal", "epsilon_optimal")
    return run.result()["summary"]


def assert_gain(summary, truth, slack=0.0):
    assert summary["gain"]["lower"] - slack <= truth <= summary["gain"]["upper"] + slack


def toll_ring(states, prize):
    """Each step costs 1, and a few may go astray. Only a whole lap repeats the prize for free."""
    generator = np.random.default_rng(1)

    def move(x, step):
        aim, astray = (x + step) % states, (x + int(generator.integers(-2, 3))) % states
        return {aim: 0.5, astray: 0.5} if generator.random() < 0.1 and aim != astray else {aim: 1.0}

    def actions(x):
        rewards = [-2 * prize if x == 1 else -1.0, -1.0, prize if x == 0 else -1.0]
        return [(reward, move(x, step)) for step, reward in enumerate(rewards, -1)]

    return from_function(states, actions)


def test_noise_among_equally_good_loops_does_not_drive_the_horizon():
    model = toll_ring(700, prize=350.0)
    (truth,) = gains_by_programme(model, one_gain=True)
    for seed in range(6):
        assert_gain(solved_within(60, model, seed=seed, epsilon=1e-5), truth, slack=1e-6)


@pytest.mark.parametrize("method", ["simulation", "linear"])
def test_a_class_that_wins_states_slowly_does_not_blow_the_bias_up(method):
    """Resting at the last state pays 1. Most steps towards it may slip back."""
    length = 2000
    slips = np.random.default_rng(1).random(length) < 0.7

    def actions(x):
        ahead, behind = min(x + 1, length - 1), max(x - 1, 0)
        onward = {ahead: 0.55, behind: 0.45} if slips[x] else {ahead: 1.0}
        return [(float(x == length - 1), {x: 1.0}), (-1.0, onward)]

    assert_gain(solved_within(150, from_function(length, actions), method=method), 1.0)


@pytest.mark.parametrize("urgent", [False, True])
def test_an_evaluation_that_shrinks_well_but_misses_its_goal_stalls_only_if_urgent(urgent):
    rows, blocks = ListedRows.of(phases(100)), np.array([0, 300])
    evaluator = Evaluator(rows, blocks, blocks[:1], False, Correctors(False, False), Journal())
    complete(evaluator.chain(rows.state_ptr[:-1].astype(np.int32)))
    *_, left = complete(evaluator.correct(rows.reward, 0.01, 0.0, Progress(stalled=8 * urgent)))
    assert left < 0.01
    assert (evaluator.stalled, evaluator.effort) == (urgent, 1 + urgent)


@pytest.mark.parametrize("method", ["simulation", "linear"])
def test_a_product_numbered_with_its_long_axis_last(method):
    assert_gain(solved_within(18, phases(4000), method=method), 0.5, slack=1e-12)


def test_a_numbering_keeps_blocks_in_place_and_neighbours_close_in_spite_of_a_restart():
    size, shuffled = 500, np.random.default_rng(1).permutation(500)
    position = np.argsort(shuffled)

    def actions(x):
        first, at = x - x % size, position[x % size]
        moves = {first + shuffled[min(at + 1, size - 1)]: 0.5}
        return [(0.0, moves | {first + shuffled[0]: 0.5})]

    numbering = closer_numbering(ListedRows.of(from_function(2 * size, actions)))
    assert sorted(numbering.order[:size]) == list(range(size))
    assert np.abs(np.diff(numbering.place[size + shuffled[1:]])).max() <= 2
    assert closer_numbering(ListedRows.of(toll_ring(100, prize=1.0))) is None


def test_the_edge_of_a_stopping_region_moves_by_ever_longer_steps():
    """Stopping k steps from the middle pays k − 400, and starts again. That takes k² + 1 steps."""
    side = 2000

    def actions(x):
        walk = {max(x - 1, 0): 0.5, min(x + 1, 2 * side): 0.5}
        return [(0.0, walk), (abs(x - side) - 400.0, {side: 1.0})]

    summary = solved_within(50, from_function(2 * side + 1, actions), epsilon=1e-8)
    assert_gain(summary, max((k - 400) / (k**2 + 1) for k in range(side)), slack=1e-15)
