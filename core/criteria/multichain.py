"""The certificate of bounds L and U that differ from state to state.

Every path ends in an end component, and under one policy in a recurrent class. So

    U bounds the optimal gain  if no action raises U in expectation,
                               and d(x, a) ≤ U(x) for each pair inside an end component;
    L bounds the policy's gain if the policy never lowers L in expectation,
                               and d(x, f(x)) ≥ L(x) in each of its recurrent states.
"""

import numpy as np

from core.criteria.criterion import Answer
from core.criteria.residuals import pair_residuals
from core.model.dynamics import Dynamics
from core.model.listed import Model
from core.model.rows import Policy
from core.numerics.arrays import ROUNDOFF, Flags, Floats, Ints, Words, owners
from core.numerics.compiling import kernel
from core.numerics.csr import entries
from core.numerics.graphs import strong_components

SMALLEST = 5e-324
"""What a number too small for the full digits of float64 can be off by."""


def proves(model: Model, dynamics: Dynamics, inside: Flags, answer: Answer, exempt: Flags) -> bool:
    """Whether all four hold. The drift in `exempt` states was checked in more digits."""
    owner, policy = owners(dynamics.state_ptr), answer.policy
    values, errors = pair_residuals(dynamics, answer.bias)
    recurrent = _recurrent(dynamics, policy)
    rows = dynamics.indptr, dynamics.targets, model.weights, dynamics.rate_error, owner
    return bool(
        ((values + errors)[inside] <= answer.upper[owner[inside]]).all()
        and ((values - errors)[policy[recurrent]] >= answer.lower[recurrent]).all()
        and _never_rises(*rows, np.flatnonzero(~exempt[owner]), answer.upper)
        and _never_rises(*rows, policy[~exempt].astype(np.int64), -answer.lower)
    )


def _recurrent(dynamics: Dynamics, policy: Policy) -> Flags:
    chain = dynamics.under(policy, np.empty(0))
    every = np.ones(chain.states, np.bool_)
    part = strong_components(chain.state_ptr, chain.indptr, chain.targets, every)
    source, closed = part[owners(chain.indptr)], np.ones(part.max() + 1, np.bool_)
    closed[source[source != part[chain.targets]]] = False
    return closed[part]


@kernel
def _never_rises(
    indptr: Ints, targets: Words, weights: Floats, weight_error: float, owner: Ints, pairs: Ints,
    values: Floats,
) -> bool:  # fmt: skip
    for pair in pairs:
        row, here = entries(indptr, pair), values[owner[pair]]
        largest, could_rise = 0.0, False
        for k in row:
            if values[targets[k]] != here:
                largest = max(largest, weights[k])
                could_rise |= not values[targets[k]] < here
        if could_rise:
            drift = size = reach = 0.0
            for k in row:
                change = values[targets[k]] - here
                term = weights[k] / largest * change if change else 0.0
                drift, size, reach = drift + term, size + abs(term), reach + abs(change)
            underflow = (2 * reach + len(row)) * SMALLEST + reach * (SMALLEST / largest)
            if not drift + size * (weight_error + (len(row) + 8) * ROUNDOFF) + underflow <= 0:
                return False
    return True
