"""Bound a chain's gain with one bias for each side, where rounding in rare states is too large.

A chain that nearly falls apart has a huge bias, and so the residuals of the states between its
parts have large rounding errors. One bias would widen the bounds by the largest of them. But the
gain is the mean of the residuals over time, and those states take almost none of it.

So each side gets a bias of its own, which pushes every residual to the safe side by its own error.
The bound then moves only by the mean of the errors over time.
"""

from dataclasses import replace

import numpy as np

from core.criteria.answer import Answer, Proof
from core.criteria.criterion import Criterion
from core.criteria.residuals import Certificate, certify, pair_residuals
from core.engine.collector import Steps
from core.numerics.arrays import ROUNDOFF, Floats
from core.solver.iteration.policy_iteration import PolicyIteration
from core.solver.problem import Problem

_MOST_ROUNDS = 200
_PUSH = 2
"""A residual is pushed by this many times its error: once for the old bias and once for the new."""


def two_sided(problem: Problem[Criterion], best: Certificate) -> Steps[Answer]:
    """The rows of the problem must be listed, with one for each state."""
    below = yield from _one_side(problem, best.bias, -1.0)
    above = yield from _one_side(problem, best.bias, 1.0)
    proof = Proof(upper_bias=above.bias)
    return Answer.between(best.policy, below.bias, below.lower, above.upper, proof)


def _one_side(problem: Problem[Criterion], bias: Floats, side: float) -> Steps[Certificate]:
    chain = problem.rows.listed()
    residuals, errors = pair_residuals(chain, bias)
    # Adding a correction rounds the bias at both ends of each move.
    sizes = np.abs(bias[chain.targets]) + np.repeat(np.abs(bias), np.diff(chain.indptr))
    sizes[chain.targets == np.repeat(np.arange(chain.states), np.diff(chain.indptr))] = 0.0
    errors += ROUNDOFF * np.add.reduceat(chain.rates * sizes, chain.indptr[:-1])
    pushed = replace(chain, reward=residuals + side * _PUSH * errors, reward_error=np.empty(0))
    solver = PolicyIteration(pushed, problem.epsilon / 16, problem.correctors)
    while not (solver.solved or solver.exhausted or solver.progress.rounds == _MOST_ROUNDS):
        yield from solver.round()
    return (yield from certify(chain, bias + solver.best.bias))
