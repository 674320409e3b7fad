"""How much any other policy can gain over the given one, by Burnetas and Katehakis (1996).

Let m bound the policy's mean times to reach one state, and let δ be the span of the policy's
residuals under a vector h. Then h is within δ m of the policy's exact bias. And no policy gains
more than the largest advantage of an action under that exact bias (their Lemma 3.1).
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array

from core.model.derived import choices_of
from core.numerics.arrays import ROUNDOFF, Floats
from core.verify.process import ABOVE, BELOW, Plan, Process

_UNDERFLOW = 1e-300
"""More than float64 can lose in the product of a rate and a time of at most 1."""


def largest_advantage(model: Process, plan: Plan, bias: Floats, passage: Floats | None) -> float:
    """`plan` has one action for each state. `passage` is the certificate's guess of m."""
    graph, chain = model.graph, replace(model, plan=plan)
    is_chosen = choices_of(model.rows) == plan.choice[graph.state]
    chosen, others = np.flatnonzero(is_chosen), np.flatnonzero(~is_chosen)
    if not len(others):
        return 0.0
    if passage is None or passage.min() < 0:
        return np.inf
    # The scale of the times cancels, so a forged one must not be able to underflow.
    times = np.ldexp(passage, -np.frexp(passage.max())[1])
    drifts = np.delete(chain.each(lambda table: table.drift(ABOVE, times)), times.argmin())
    # If the times fall by at least `pace` in each unit of time, then m ≤ times / pace.
    pace = -drifts.max() if len(drifts) else 1.0
    if not pace > 0:
        return np.inf
    most = model.each(lambda table: table.residual(ABOVE, bias))
    least = -chain.each(lambda table: table.residual(BELOW, bias))
    span = most[chosen].max() - least.min()

    # The advantage of an action is off by at most Σ |q(y | action) − q(y | policy)| δ m(y).
    rates = model.each(lambda table: table.rates).astype(np.float64)
    rates[graph.targets == graph.sources] = 0.0
    places = np.r_[graph.row, graph.row], np.r_[graph.targets, graph.sources]
    generator = csr_array((np.r_[rates, -rates], places), (len(graph.state), graph.states))
    held, other = generator[chosen[graph.state[others]]], generator[others]
    longest, (relative, absolute) = graph.counts.max(), model.rows.rate_error
    sizes = abs(other) @ times + abs(held) @ times
    error = (relative + 2 * (longest + 8) * ROUNDOFF) * sizes + 4 * longest * (
        absolute + _UNDERFLOW
    )
    radius = span / pace * (abs(other - held) @ times + error) * (1 + 4 * ROUNDOFF)
    advantage = (most[others] - least[graph.state[others]] + radius).max()
    if advantage <= 0:
        return 0.0
    return float(np.nextafter(float(advantage), np.inf))
