"""Jacobi steps serve a chain that mixes fast, and give way on one that does not."""

import numpy as np
import pytest

from core.engine.local import threads
from core.solver.evaluation import jacobi
from core.solver.evaluation.chain import ListedChain
from core.solver.evaluation.corrector import Equations
from core.solver.evaluation.generated_chain import GeneratedChain, chain_of
from core.solver.evaluation.jacobi import Jacobi
from core.solver.problem import Journal
from tests.core.language.running import overlap, read, result
from tests.core.language.test_rule_models import stock

WALK = {
    "state": {"x": [0, 2000]},
    "random": {"up": "bernoulli(0.5)"},
    "next": {"x": "clip(x + 2 * up - 1, 0, 2000)"},
}


def performed(steps):
    reply = None
    try:
        while True:
            task = steps.send(reply)
            reply = task and [batch for _, batch in threads()(task)]
    except StopIteration as end:
        return end.value


@pytest.fixture(autouse=True)
def on_chains_of_any_size(monkeypatch):
    monkeypatch.setattr(jacobi, "_LEAST_WORK", 0)


def equations(chain, residual, discount_rate, goal):
    return Equations(chain, np.array([0, chain.states]), discount_rate, residual, goal)


def chains(model):
    rows = read(model, listed=False).rows()
    policy = np.zeros(rows.states, np.int32)
    listed = ListedChain(rows.matrix(policy))
    return listed, GeneratedChain(rows, policy, listed.sweep_work, listed.outflow)


@pytest.mark.parametrize("scale", [1e-60, 1.0, 1e60])
@pytest.mark.parametrize("share", [0.1, 1e-3, 1e-9])
def test_they_leave_no_more_than_they_report(scale, share):
    listed, generated = chains(stock(top=12))
    residual = scale * (1000 + np.random.default_rng(1).random(listed.states))
    for chain in (listed, generated):
        found = Jacobi().correct(equations(chain, residual, 0.01, share * scale), Journal())
        correction, before, after = performed(found)
        left = residual - performed(listed.left_side(0.01, correction))
        assert before == np.ptp(residual)
        assert max(after, np.ptp(left)) <= share * scale


def test_a_long_walk_is_given_up_after_a_few():
    for chain in chains(WALK):
        plain, journal = Jacobi(), Journal()
        assert (
            performed(plain.correct(equations(chain, np.arange(2001.0), 1e-6, 100), journal))
            is None
        )
        assert not plain.in_use and journal.sweeps < 10


def test_a_long_lead_time_needs_few_and_no_list_of_its_chain():
    model = stock(top=36, lead=5)
    generated = read(model, listed=False)
    rows = generated.rows()
    assert isinstance(chain_of(rows, np.zeros(rows.states, np.int32)), GeneratedChain)
    found = result(generated, measures=[])
    assert found["outcome"] == "epsilon_optimal" and found["work"]["sweeps"] < 120
    assert overlap(found["gain"], result(read(model), method="linear", measures=[])["gain"])
