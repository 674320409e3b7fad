"""The certificate of bounds L and U that differ from state to state.

Every path ends in an end component, and under one policy in a recurrent class. With r the reward
on the way there, and the drift of a vector v being r + Σ q(y) (v(y) − v(x)),

    U bounds the optimum       if no action gives U a drift above 0,
                               and U is at least what it is worth to stay where one can;
    L bounds the policy's value if the policy gives L no drift below 0,
                               and L is at most what it is worth to stay where the policy does.
"""

import numpy as np

from core.criteria.rounding import (
    relative_allowance,
    reward_allowance,
    underflow_share,
)
from core.model.rows import ListedRows
from core.numerics.arrays import Flags, Floats, Ints, Words
from core.numerics.compiling import kernel
from core.numerics.csr import entries
from core.numerics.graphs import strong_components


def never_rises(model: ListedRows, rows: Flags, values: Floats, sign: float) -> bool:
    """Whether `sign` times the drift is at most 0 in all these rows, rounding included."""
    return _never_rises(model.state_ptr, model.indptr, model.targets, model.rates, model.reward,
                        model.reward_error, *model.rate_error, rows, values, sign)  # fmt: skip


def recurrent_states(model: ListedRows, rows: Flags, part: Ints) -> Flags:
    """The recurrent states of the chain that these rows make. A state has at most one of them.

    `part` gives the model's strong components. A state that is alone in its own needs no search.
    """
    graph = model.state_ptr, model.indptr, model.targets
    if (shared := np.bincount(part) > 1).any():
        part = strong_components(*graph, rows & shared[part][model.owner])
    return _closed(*graph, rows, part)


@kernel
def _closed(state_ptr: Ints, indptr: Ints, targets: Words, rows: Flags, part: Ints) -> Flags:
    closed = np.ones(len(part), np.bool_)
    for x in range(len(part)):
        for row in entries(state_ptr, x):
            if rows[row]:
                for k in entries(indptr, row):
                    closed[part[x]] &= part[targets[k]] == part[x]
    return closed[part]


@kernel
def _never_rises(
    state_ptr: Ints, indptr: Ints, targets: Words, rates: Floats, reward: Floats,
    reward_error: Floats, rate_error: float, rate_underflow: float, rows: Flags,
    values: Floats, sign: float,
) -> bool:  # fmt: skip
    for x in range(len(values)):
        here = sign * values[x]
        for row in entries(state_ptr, x):
            if not rows[row] or here == np.inf:
                continue
            earned = sign * reward[row] + reward_allowance(reward_error, row)
            largest, could_rise, count = 0.0, earned > 0, 0
            for k in entries(indptr, row):
                if sign * values[targets[k]] != here:
                    largest, count = max(largest, rates[k]), count + 1
                    could_rise |= not sign * values[targets[k]] < here
            if could_rise:
                # In units of the largest rate that matters, so that tiny rates keep their digits.
                drift = max(earned / largest, -1e300) if earned else 0.0
                size, reach = abs(drift), 0.0
                for k in entries(indptr, row):
                    change = sign * values[targets[k]] - here
                    term = rates[k] / largest * change if change else 0.0
                    drift, size, reach = drift + term, size + abs(term), reach + abs(change)
                underflow = reach * underflow_share(rate_underflow, largest) + 1e-280
                if not drift + size * relative_allowance(rate_error, count) + underflow <= 0:
                    return False
    return True
