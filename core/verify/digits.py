"""Bounds in long decimal numbers, for states that a policy may take very long to leave.

The drift of the long numbers is checked without rounding, for the model's numbers as they are
stored. What remains is the error with which those were stored. By the matrix-tree theorem, the
chance of an exit and the time in a state are ratios of sums of products of one rate from each
state. So relative errors of e in n rows move each by a factor of at most ((1 + e) / (1 − e))^n.
A whole stay among these states then counts as one step of the ordinary proof.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from core.numerics.arrays import ROUNDOFF, Flags, Floats, Json
from core.verify.process import ABOVE, LAST_DIGIT, UNDERFLOW, Long, Longs, Process

_LARGEST_ERROR = 0.01


class Vouched(NamedTuple):
    """What the long numbers prove. Each part has an entry for each state."""

    level: Longs
    """The tighter of the two bounds, which must also bound the worth of staying for ever."""
    known: Flags
    """The states that have long numbers."""
    proved: Flags
    """The states in which the ordinary bound follows from the long one."""


class _Row(NamedTuple):
    drift: Fraction
    reward: float
    doubt: float
    error: float
    """The relative error of its rates."""


def vouched(
    process: Process, earning: bool, side: int, bound: Floats, rows: Flags, digits: Json
) -> Vouched:
    """Only these `rows` count. If the long numbers prove nothing, no state is known."""
    nowhere = np.zeros(process.states, np.bool_)
    nothing = Vouched(bound.astype(Long), nowhere, nowhere)
    if not digits:
        return nothing
    graph, states = process.graph, digits["states"]
    texts = digits["upper" if side == ABOVE else "lower"]
    long, known = np.array([Long(text) for text in texts]), nowhere.copy()
    known[states] = True
    # A state without rows, such as a target, has a worth that no long number may replace.
    if not np.isin(states, graph.state[rows]).all() or not np.isfinite(long).all():
        return nothing
    covered = rows & known[graph.state]
    # A class that lay partly among these states would have no one bound to hold its ratio against.
    if not earning and graph.recurring(rows, covered & graph.enters(~known))[0].any():
        return nothing

    exits = np.unique(graph.targets[covered[graph.row] & ~known[graph.targets]])
    values = {state: Fraction(bound[state]) for state in exits.tolist()}
    values |= dict(zip(states, map(Fraction, texts), strict=True))
    error = _error_if_holds(list(_exact_rows(process, earning, side, covered, values)))
    if not error < _LARGEST_ERROR:
        return nothing

    # The exits are worth at most `size`, and so the rewards, which have one sign, twice that.
    size = max(abs(long).max(), abs(bound[exits]).max(initial=0))
    slack = 3 * size * np.expm1(len(long) * np.log1p(2 * error / (1 - error)))
    level, proved = bound.astype(Long), nowhere.copy()
    proved[states] = side * (level[states] - long) >= slack + 4 * LAST_DIGIT * size
    level[states] = side * np.minimum(side * level[states], side * long - LAST_DIGIT * abs(long))
    return Vouched(level, known, proved)


def _exact_rows(
    process: Process, earning: bool, side: int, rows: Flags, values: dict[int, Fraction]
) -> Iterator[_Row]:
    """The drift and the reward of each of these rows, both times `side`."""
    first, underflow = 0, UNDERFLOW + process.rows.rate_error.absolute
    for table in process.tables():
        for row in np.flatnonzero(rows[first : first + len(table.state)]):
            entries, here = slice(*table.indptr[row : row + 2]), values[table.state[row]]
            rates, targets = table.rates[entries].astype(np.float64), table.targets[entries]
            moves = zip(map(Fraction, rates.tolist()), targets.tolist(), strict=True)
            drift = sum((rate * (values[y] - here) for rate, y in moves), Fraction(0))
            reward, doubt = (table.reward[row], table.doubt[row]) if earning else (0.0, 0.0)
            error = table.error[row] + ROUNDOFF + underflow / rates.min(initial=1)
            yield _Row(side * drift, side * float(reward), float(doubt), float(error))
        first += len(table.state)


def _error_if_holds(rows: list[_Row]) -> float:
    """The largest relative error in the rows, or infinity unless each has a residual of at most 0.

    The argument needs rewards of one sign. Where there are both, a sure loss is counted as 0,
    which only makes the inequality harder to meet.
    """
    has_gains, largest = any(row.reward > 0 for row in rows), 0.0
    for drift, reward, doubt, error in rows:
        if has_gains and reward + doubt <= 0:
            reward = doubt = 0.0
        if drift + Fraction(reward) > 0 or (doubt and not doubt < abs(reward)):
            return np.inf
        largest = max(largest, error + (doubt / abs(reward) if doubt else 0.0))
    return largest
