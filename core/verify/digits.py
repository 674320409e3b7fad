"""Bounds in long decimal numbers, for states that a policy may take very long to leave.

Their drift is checked without rounding, for the numbers as they are stored. By the matrix-tree
theorem, the chance of an exit and the time in a state are ratios of sums of products of one rate
from each state. So errors of e in n rows move each by a factor of at most ((1 + e) / (1 − e))^n.
A whole stay among them then counts as one step.
"""

from fractions import Fraction

import numpy as np

from core.numerics.arrays import ROUNDOFF, Flags, Floats, Json
from core.verify.process import LAST_DIGIT, UNDERFLOW, Long, Longs, Process


def vouched(
    process: Process, earning: bool, side: int, bound: Floats, rows: Flags, digits: Json
) -> tuple[Longs, Flags, Flags]:
    """The tighter of the two bounds; the states that have digits; and those where `bound` follows
    from them. If the digits prove nothing, there are no such states."""
    known, level = np.zeros(process.states, np.bool_), bound.astype(Long)
    nothing = level.copy(), known.copy(), known.copy()
    if not digits:
        return nothing
    g, texts = process.graph, digits["upper" if side > 0 else "lower"]
    known[digits["states"]] = True
    own = rows & known[g.state]
    exits = np.unique(g.targets[own[g.row] & ~known[g.targets]])
    closed = np.isin(digits["states"], g.state[rows]).all() if side < 0 else True
    # A class that lay partly among them would have no one bound for its ratio to be held against.
    straddles = not earning and g.recurring(rows, own & g.enters(~known))[0].any()
    if not closed or not own.any() or straddles:
        return nothing
    values = {y: Fraction(bound[y]) for y in exits.tolist()}
    values |= dict(zip(digits["states"], map(Fraction, texts), strict=True))
    error, signs, first = 0.0, set[bool](), 0
    for t in process.tables():
        for row in np.flatnonzero(own[first : first + len(t.state)]):
            entries, here = slice(*t.indptr[row : row + 2]), values[t.state[row]]
            rates, reward = t.rates[entries].astype(np.float64), float(earning * t.reward[row])
            moves = zip(map(Fraction, rates.tolist()), t.targets[entries].tolist(), strict=True)
            if side * sum((q * (values[y] - here) for q, y in moves), Fraction(reward)) > 0:
                return nothing
            doubt = earning * t.doubt[row] and t.doubt[row] / abs(t.reward[row])
            error = max(error, t.error[row] + ROUNDOFF + doubt + UNDERFLOW / rates.min(initial=1))
            signs |= {reward > 0} if reward else set()
        first += len(t.state)
    if len(signs) > 1 or not error < 0.01:
        return nothing
    long = np.array([Long(text) for text in texts])
    # The exits are worth at most `size`, and so the rewards, which have one sign, twice that.
    size = max(abs(long).max(), abs(bound[exits]).max(initial=0))
    slack = 3 * size * np.expm1(len(long) * np.log1p(2 * error / (1 - error)))
    proved, given = known.copy(), level[digits["states"]]
    proved[digits["states"]] = side * (given - long) >= slack + 4 * LAST_DIGIT * size
    level[digits["states"]] = side * np.minimum(side * given, side * long - LAST_DIGIT * abs(long))
    return level, known, proved
