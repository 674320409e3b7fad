"""Larger models for the solver's tests, and a linear programme that gives their gain."""

import numpy as np
from scipy import optimize, sparse

from core.model.listed import Model
from core.model.outline import Outline


def from_arrays(arrays):
    reward = np.asarray(arrays["reward"], np.float64)
    outline = Outline(arrays["state_ptr"].astype(np.int64), float(np.ptp(reward)))
    indptr, indices = arrays["indptr"].astype(np.int64), arrays["indices"].astype(np.int32)
    return Model(outline, indptr, indices, arrays["data"], reward)


def from_function(states, actions_of):
    """`actions_of(x)` lists (reward, {next: probability})."""
    actions = [actions_of(x) for x in range(states)]
    rows = [sorted(moves.items()) for each in actions for _, moves in each]
    return from_arrays(
        {
            "state_ptr": np.cumsum([0, *map(len, actions)]),
            "indptr": np.cumsum([0, *map(len, rows)]),
            "indices": np.array([y for row in rows for y, _ in row]),
            "data": np.array([p for row in rows for _, p in row], np.float64),
            "reward": [reward for each in actions for reward, _ in each],
        }
    )


def gains_by_programme(model, one_gain=False):
    """The least g with g >= P g and g + h >= r + P h, by HiGHS."""
    states, pairs = model.outline.states, model.outline.pairs
    matrix = sparse.csr_array((model.weights, model.indices, model.indptr), (pairs, states))
    owner = model.outline.owners_of(np.arange(pairs))
    own = sparse.csr_array((np.ones(pairs), (np.arange(pairs), owner)))
    if one_gain:
        gains, rows, limits = 1, [[-np.ones((pairs, 1)), matrix - own]], -model.reward
    else:
        gains, rows = states, [[matrix - own, None], [-own, matrix - own]]
        limits = np.r_[np.zeros(pairs), -model.reward]
    # The bias is fixed in one state, or rounding in the rows could make it unbounded.
    bounds = [(None, None)] * (gains + states - 1) + [(0, 0) if one_gain else (None, None)]
    objective = np.r_[np.ones(gains), np.zeros(states)]
    solution = optimize.linprog(
        objective, sparse.block_array(rows), limits, bounds=bounds, options={"time_limit": 20}
    )
    assert solution.success
    return solution.x[:gains]


def far_ends(reach, leans=(0.7,)):
    """The chain of Haddad and Monmege, which takes about 2**reach steps to end.

    The middle state leans towards the lower end, which pays 1, by a chance of its choice. Every
    other state steps outwards or falls back to the middle.
    """

    def actions(x):
        if x in (0, 2 * reach):
            return [(float(x == 0), {x: 1})]
        if x == reach:
            return [(0.0, {x - 1: lean, x + 1: 1 - lean}) for lean in leans]
        return [(0.0, {x - 1 if x < reach else x + 1: 0.5, reach: 0.5})]

    return from_function(2 * reach + 1, actions)


def phases(length):
    """A symmetric walk in each of three phases, numbered phase first. Its gain is 1/2."""

    def actions(x):
        phase, place = divmod(x, length)
        moves = {x - (place > 0): 0.4, x + (place < length - 1): 0.4}
        moves[(phase + 1) % 3 * length + place] = 0.2
        return [(place / (length - 1), moves)]

    return from_function(3 * length, actions)


def ruin(states, may_rest=False):
    """A fair game between two absorbing ends, of which the upper pays 1 a step."""

    def actions(x):
        if x in (0, states - 1):
            return [(float(x > 0), {x: 1})]
        return [(0.0, {x - 1: 0.5, x + 1: 0.5})] + may_rest * [(0.0, {x: 1})]

    return from_function(states, actions)
