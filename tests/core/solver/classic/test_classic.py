from fractions import Fraction

import numpy as np
import pytest

from core.engine.tasks import perform
from core.model.rows import ListedRows
from core.solver.iteration.phi import Passage, phi_bounds
from core.solver.searches.classic.cycles import cycle_setup, cycle_task
from tests.core.solver.exact import Exact, finish, solved, start
from tests.core.solver.shapes import from_function

THREE = Exact(
    [
        [({0: 1, 1: 1}, 5, 1), ({1: 1, 2: 3}, 1, 1)],
        [({0: 3, 2: 1}, 0, 1), ({0: 1, 1: 1, 2: 2}, 2, 1)],
        [({0: 1, 2: 1}, 9, 1), ({0: 1, 1: 1, 2: 8}, 8, 1)],
    ]
)


def test_cycle_sums_estimate_the_gain_and_the_bias():
    dynamics = ListedRows.of(THREE.model())
    policy = dynamics.state_ptr[:-1]
    setup = cycle_setup(dynamics.under(policy, dynamics.reward[policy]), reference=0)
    batch = perform(cycle_task(setup, 4_000_000), 0)
    visits, times, rewards = batch.sums["sums"].T
    assert (visits[0], times[0]) == (batch.cycles, batch.transitions)
    gains, bias = THREE.evaluate((0, 0, 0))
    assert rewards[0] / times[0] == pytest.approx(float(gains[0]), abs=0.02)
    estimate = (rewards - float(gains[0]) * times) / visits
    assert estimate == pytest.approx([float(h - bias[0]) for h in bias], abs=0.1)


def test_the_radius_is_that_of_equation_4_40():
    dynamics, bias, passage = ListedRows.of(THREE.model()), [0, -3, 7], [0, 2, 5]
    policy = dynamics.state_ptr[:-1]
    phi = phi_bounds(
        dynamics, policy, np.array(bias, float), Passage(np.array(passage, float), 1.0)
    )
    residuals = [THREE.residual(x, 0, bias) for x in range(3)]
    for x in range(3):
        rows = zip(THREE.row(x, 0)[0], THREE.row(x, 1)[0], passage, strict=True)
        radius = (max(residuals) - min(residuals)) * sum(abs(p - q) * m for p, q, m in rows)
        estimate = residuals[x] - THREE.residual(x, 1, bias)
        assert phi.lower[2 * x + 1] == pytest.approx(float(estimate - radius))
        assert phi.upper[2 * x + 1] == pytest.approx(float(estimate + radius))


def test_every_step_is_proved_and_c_b_names_the_one_optimum():
    model = THREE.model()
    run = start(model, method="classic", epsilon=1e-9)
    result = finish(model, run)
    assert (result["outcome"], result["gap"]) == ("optimal", 0)
    assert THREE.evaluate(tuple(map(int, result["policy"].values())))[0] == THREE.optimal_gains
    steps = run.collector.iterations()
    assert steps
    assert all(step["proved"] and step["m_upper"] < 0 for step in steps)


def test_a_tie_ends_by_c_c():
    tied = Exact([[({1: 1}, 1, 1), ({2: 1}, 1, 1)], *[[({0: 1, 1: 1, 2: 1}, Fraction(3), 1)]] * 2])
    result = solved(tied.model(), method="classic", epsilon=0.1)
    assert result["outcome"] == "epsilon_optimal"
    assert 0 < result["gap"] < 0.1


def test_a_policy_that_does_not_return_is_named_with_the_method_that_works():
    model = from_function(2, lambda x: [(4.0 - 3 * x, {1: 1.0}), (-1.0, {0: 1.0})])
    result = solved(model, method="classic")
    assert result["outcome"] == "limit_reached"
    (warning,) = result["warnings"]
    assert "'0' and '1'" in warning
    assert "'simulation'" in warning
    assert result["gain"]["lower"] <= 1.5 <= result["gain"]["upper"]
