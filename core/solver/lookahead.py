"""Gauss-Seidel sweeps that choose the best action as they go.

Improvement looks one step ahead, so a change that pays only once its neighbour has changed
moves one state for each policy. These sweeps carry it across the model at once.
"""

import numpy as np

from core.model.dynamics import Dynamics
from core.numerics.arrays import Floats, Ints, Words
from core.numerics.compiling import inexact_kernel
from core.numerics.csr import entries


def look_ahead(dynamics: Dynamics, order: Ints, bias: Floats, leak: float, level: Floats) -> Floats:
    """Raise `bias` where an action's residual exceeds `level`, the policy's own."""
    d, raised, offset = dynamics, bias.copy(), leak * bias - level
    _sweep(d.state_ptr, d.indptr, d.targets, d.rates, d.reward, order, leak, offset, raised)
    return raised


@inexact_kernel
def _sweep(
    state_ptr: Ints, indptr: Ints, targets: Words, rates: Floats, reward: Floats, order: Ints,
    leak: float, offset: Floats, h: Floats,
) -> None:  # fmt: skip
    states = len(h)
    for step in range(2 * states):
        x = order[states - 1 - step if step < states else step - states]
        here, rise = h[x], -np.inf
        for pair in entries(state_ptr, x):
            excess, outflow = reward[pair] + offset[x] - leak * here, leak
            for k in entries(indptr, pair):
                excess += rates[k] * (h[targets[k]] - here)
                outflow += rates[k] if targets[k] != x else 0.0
            rise = max(rise, excess / outflow)
        h[x] += rise
