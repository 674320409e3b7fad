"""How much any other action can gain over a policy, by Burnetas and Katehakis (1996).

If m bounds the policy's mean times to one state, a bias h is within δ m of the exact one, where δ
is the span of the policy's residuals. No policy gains more than the largest advantage of an action
under the exact bias (Lemma 3.1).
"""

import numpy as np
from scipy.sparse import csr_array

from core.numerics.arrays import ROUNDOFF, Floats, Ints
from core.verify.process import Process


def largest_advantage(
    model: Process, chain: Process, chosen: Ints, bias: Floats, passage: Floats | None
) -> float:
    """`chosen` is the policy's row in each state."""
    g = model.graph
    others = np.setdiff1d(np.arange(len(g.state)), chosen)
    if not len(others):
        return 0.0
    if passage is None or passage.min() < 0:
        return np.inf
    pace = -np.delete(chain.each(lambda t: t.drift(1, passage)), passage.argmin()).max(initial=-2)
    if not pace > 0:
        return np.inf
    most = model.each(lambda t: t.residual(1, bias))
    least = -chain.each(lambda t: t.residual(-1, bias))
    rates = model.each(lambda t: t.rates).astype(np.float64) * (g.targets != g.sources)
    places = np.r_[g.row, g.row], np.r_[g.targets, g.sources]
    generator = csr_array((np.r_[rates, -rates], places), (len(g.state), g.states))
    own, other = generator[chosen[g.state[others]]], generator[others]
    error = model.rows.rate_error.relative + (g.counts.max() + 8) * 2 * ROUNDOFF
    apart = abs(other - own) @ passage + error * ((abs(other) + abs(own)) @ passage)
    radius = (most[chosen].max() - least.min()) / pace * apart
    return float((most[others] - least[g.state[others]] + radius * (1 + 4 * ROUNDOFF)).max())
