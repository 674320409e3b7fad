"""Settle a quotient's nodes block by block, in topological order.

A block of one node takes one step, rounded outwards. In a larger one, the graph finds the nodes
that can make sure of the best exit, however long the way. The others get Gauss-Seidel sweeps, and
then sweeps that only widen, until both drifts have the right sign. What does not settle soon stays
open for policy iteration, and so does all that leads to it.
"""

import math
from typing import NamedTuple

import numpy as np

from core.model.dynamics import Dynamics
from core.model.regroup import members_of
from core.numerics.arrays import ROUNDOFF, Flags, Floats, Ints, Ints32, Words
from core.numerics.compiling import inline, kernel
from core.numerics.csr import Index, entries
from core.numerics.graphs import predecessors
from core.solver.ending.quotient import Quotient

_SWEEP_WORK = 2 * 10**7
"""Entries that the sweeps of one block may read. Policy iteration is set up in about that time."""
_FEWEST_SWEEPS, _MOST_SWEEPS = 96, 2048
_FIRST_LOOK = 16


class Bounds(NamedTuple):
    """By node."""

    lower: Floats
    upper: Floats
    choice: Ints
    """The row that earns at least `lower`."""
    open: Flags
    floor: Floats
    """What an open node earns whatever the open nodes choose."""
    guess: Floats


class _Nodes(NamedTuple):
    state_ptr: Ints
    indptr: Ints
    targets: Words
    rates: Floats
    reward: Floats
    reward_error: Floats
    rate_error: float


class _Scratch(NamedTuple):
    pointers: Ints
    sources: Ints32
    owner: Ints
    sure: Flags
    ways: Ints
    queue: Ints


def _nodes(d: Dynamics) -> _Nodes:
    return _Nodes(d.state_ptr, d.indptr, d.targets, d.rates, d.reward, d.reward_error, d.rate_error)


def settle(quotient: Quotient, epsilon: float, tolerance: float) -> Bounds:
    """Exits whose bounds agree within `tolerance` count as equally good."""
    rows, blocks, layout = quotient.rows, quotient.blocks, quotient.layout
    size, sizes = rows.states, np.diff(blocks)
    lower, upper, floor, guess = (np.zeros(size) for _ in range(4))
    lower[: blocks[0]], upper[: blocks[0]] = layout.lower, layout.upper
    bounds = Bounds(lower, upper, rows.state_ptr[:-1].copy(), np.zeros(size, bool), floor, guess)
    cyclic = int(sizes[sizes > 1].sum())
    nothing = np.zeros(size + 1, np.int64), np.empty(0, np.int32), np.empty(0, np.int64)
    back = (*predecessors(size, rows.indptr, rows.targets), rows.owner) if cyclic else nothing
    room = np.empty(len(rows.reward), bool), np.empty(size, np.int64), np.empty(size, np.int64)
    # Each step inside a block costs a bonus, and sweeps that settle soon mean few steps.
    bonus = epsilon / 1024 / max(cyclic, 1)
    _settle(_nodes(rows), blocks, tolerance, bonus, _SWEEP_WORK, bounds, _Scratch(*back, *room))
    return bounds


def back_up(rows: Dynamics, nodes: Ints, bounds: Bounds) -> None:
    """Take one step in each of these nodes, in order. None may lie on a cycle."""
    _back_up_all(_nodes(rows), nodes, bounds)


def relative_values(
    dynamics: Dynamics, part: Ints, bias: Floats, gain: float, goal: float
) -> Floats:
    """A guess at a bias for the same gain in all states, from one of each closed part."""
    values = bias.copy()
    _relative(_nodes(dynamics), *members_of(part, int(part.max()) + 1), part, gain, goal, values)
    return values


@inline
def _earned(n: _Nodes, row: Index, sign: float) -> float:
    return float(sign * n.reward[row] + (1.01 * n.reward_error[row] if len(n.reward_error) else 0))


@inline
def _step(n: _Nodes, row: Index, values: Floats, sign: float) -> tuple[float, float]:
    """For `sign` times the values: one at which the row's drift is provably at most 0, and one
    above which it never needs to be. The margins are a few times those of the certificate."""
    earned, own = _earned(n, row, sign), entries(n.indptr, row)
    total, mean, top, bottom = 0.0, 0.0, -np.inf, np.inf
    for k in own:
        value = sign * values[n.targets[k]]
        total, mean = total + n.rates[k], mean + n.rates[k] * value
        top, bottom = max(top, value), min(bottom, value)
    cap = top if earned <= 0 else np.inf
    if top == bottom and earned == 0:
        return top, top
    mean, step = mean / total, earned / total
    size = abs(step)
    for k in own:
        term = n.rates[k] / total * (sign * values[n.targets[k]] - mean)
        step, size = step + term, size + abs(term)
    underflow = len(own) * (top - bottom + size) * max(1e-250, 1e-307 / min(total, 1.0)) + 1e-280
    bound = mean + (step + 6 * (n.rate_error + (len(own) + 12) * ROUNDOFF) * size + 4 * underflow)
    bound += 2.1 * ROUNDOFF * abs(bound)
    return (min(max(bound, -1e200), cap) if bound < 1e200 else cap), cap


@inline
def _best(n: _Nodes, x: int, values: Floats, sign: float) -> tuple[float, float, int]:
    """`_step` for a node: of all its rows for an upper bound, and of the best for a lower one."""
    bound, cap, choice = -sign * np.inf, -sign * np.inf, n.state_ptr[x]
    for row in entries(n.state_ptr, x):
        own, own_cap = _step(n, row, values, sign)
        if sign > 0:
            bound, cap = max(bound, own), max(cap, own_cap)
        elif own < bound:
            bound, cap, choice = own, own_cap, np.int64(row)
    return bound, cap, choice


@inline
def _back_up(n: _Nodes, x: int, b: Bounds) -> None:
    bound, _, b.choice[x] = _best(n, x, b.lower, -1.0)
    b.lower[x], b.upper[x] = 0.0 - bound, _best(n, x, b.upper, 1.0)[0]


@kernel
def _back_up_all(n: _Nodes, nodes: Ints, b: Bounds) -> None:
    for x in nodes:
        _back_up(n, x, b)


@kernel
def _relax(
    n: _Nodes, members: Ints, values: Floats, gain: float, per_time: bool, goal: float, most: int
) -> bool:
    """Value iteration until no value moves by more than `goal`, unless it will take too long."""
    earlier, look = np.inf, _FIRST_LOOK
    for sweep in range(1, most + 1):
        moved = 0.0
        for place in range(len(members)):
            x = members[place if sweep % 2 else len(members) - 1 - place]
            best, pace = -np.inf, 1.0
            for row in entries(n.state_ptr, x):
                total, outflow = n.reward[row] - gain, 0.0
                for k in entries(n.indptr, row):
                    if n.targets[k] != x:
                        total += n.rates[k] * values[n.targets[k]]
                        outflow += n.rates[k]
                if outflow > 0 and total / outflow > best:
                    best, pace = total / outflow, outflow if per_time else 1.0
            if abs(best) < 1e200:
                moved = max(moved, pace * (abs(best - values[x]) - 8 * ROUNDOFF * abs(best)))
                values[x] = best
        if moved <= goal:
            return True
        if sweep == look:
            hopeless = math.log(moved / goal) * look / 2 > math.log(earlier / moved) * most
            if hopeless and look > most // 8:
                return False
            earlier, look = moved, 2 * look
    return False


@kernel
def _widen(
    n: _Nodes, members: Ints, values: Floats, sign: float, bonus: float, most: int, choice: Ints
) -> bool:
    """Move values outwards until a whole sweep finds every drift of the right sign."""
    for sweep in range(most):
        moved = False
        for place in range(len(members)):
            x = members[len(members) - 1 - place if sweep % 2 else place]
            bound, cap, row = _best(n, x, values, sign)
            if sign < 0:
                choice[x] = row
            if bound > sign * values[x]:
                values[x] = sign * min(bound + bonus + 16 * ROUNDOFF * abs(bound), cap)
                moved = True
        if not moved:
            return True
    return False


@inline
def _limits(n: _Nodes, first: int, last: int, b: Bounds) -> tuple[float, float, float, float]:
    """Of a block: a floor, a ceiling, a first guess, and the widest bounds of any exit."""
    floor, ceiling, guess, widest = np.inf, -np.inf, np.inf, 0.0
    for row in range(n.state_ptr[first], n.state_ptr[last]):
        floor = -np.inf if _earned(n, row, -1.0) > 0 else floor
        ceiling = np.inf if _earned(n, row, 1.0) > 0 else ceiling
        for k in entries(n.indptr, row):
            y = n.targets[k]
            if y < first:
                floor = min(floor, b.floor[y] if b.open[y] else b.lower[y])
                guess = min(guess, b.guess[y] if b.open[y] else b.lower[y])
                ceiling = max(ceiling, b.upper[y])
                widest = max(widest, np.inf if b.open[y] else min(b.upper[y] - b.lower[y], 1e300))
    guess = guess if abs(guess) < np.inf else 0.0
    return floor, ceiling, guess, widest


@kernel
def _keep_sure(n: _Nodes, first: int, last: int, enough: float, b: Bounds, s: _Scratch) -> float:
    """Find the rows that lose nothing and lead only to good exits, or to nodes with such rows.
    Gives the least that those exits are worth."""
    level, lost = np.inf, 0
    for x in range(first, last):
        s.ways[x] = 0
        for row in entries(n.state_ptr, x):
            least = np.inf if _earned(n, row, -1.0) <= 0 else -np.inf
            for k in entries(n.indptr, row):
                y = n.targets[k]
                if y < first:
                    least = min(least, -np.inf if b.open[y] else b.lower[y])
            s.sure[row] = least >= enough
            if s.sure[row]:
                level, s.ways[x] = min(level, least), s.ways[x] + 1
        if s.ways[x] == 0:
            s.queue[lost], lost = x, lost + 1
    while lost:
        lost -= 1
        for k in entries(s.pointers, s.queue[lost]):
            x = s.owner[s.sources[k]]
            if x < last and s.sure[s.sources[k]]:
                s.sure[s.sources[k]], s.ways[x] = False, s.ways[x] - 1
                if s.ways[x] == 0:
                    s.queue[lost], lost = x, lost + 1
    return level


@kernel
def _settle(
    n: _Nodes, blocks: Ints, tolerance: float, bonus: float, budget: int, b: Bounds, s: _Scratch
) -> None:
    any_open = False
    for block in range(len(blocks) - 1):
        first, last = blocks[block], blocks[block + 1]
        floor = ceiling = guess = widest = 0.0
        if any_open or last > first + 1:
            floor, ceiling, guess, widest = _limits(n, first, last, b)
        if last == first + 1 and widest < np.inf:
            _back_up(n, first, b)
            continue
        level, count = _keep_sure(n, first, last, ceiling - tolerance, b, s), 0
        for x in range(first, last):
            if s.ways[x] and level < np.inf:
                b.lower[x], b.upper[x] = level, ceiling
                while not s.sure[b.choice[x]]:
                    b.choice[x] += 1
            else:
                b.lower[x], s.queue[count], count = max(guess, floor), x, count + 1
        members, work = s.queue[:count], n.indptr[n.state_ptr[last]] - n.indptr[n.state_ptr[first]]
        most = min(max(budget // max(work, 1), _FEWEST_SWEEPS), _MOST_SWEEPS)
        settled = widest < np.inf and work < budget
        settled = settled and _relax(n, members, b.lower, 0.0, False, bonus / 4, most)
        widest = max(widest, ceiling - level) if count < last - first else widest
        for x in members:
            b.guess[x] = b.lower[x] = min(max(b.lower[x], floor), ceiling)
            b.upper[x] = min(b.lower[x] + widest, ceiling)
        settled = settled and _widen(n, members, b.lower, -1.0, bonus, most, b.choice)
        if not (settled and _widen(n, members, b.upper, 1.0, bonus, most, b.choice)):
            for x in members:
                b.lower[x], b.upper[x], b.floor[x] = floor, ceiling, floor
                b.open[x] = any_open = True


@kernel
def _relative(
    n: _Nodes, pointers: Ints, members: Ints, part: Ints, gain: float, goal: float, values: Floats
) -> None:
    for own in range(len(pointers) - 1):
        states, least, top = members[pointers[own] : pointers[own + 1]], np.inf, -np.inf
        for x in states:
            top = max(top, values[x])
            for k in range(n.indptr[n.state_ptr[x]], n.indptr[n.state_ptr[x + 1]]):
                least = min(least, values[n.targets[k]]) if part[n.targets[k]] != own else least
        if least < np.inf:
            for x in states:
                values[x] += least - top
            _relax(n, states, values, gain, True, goal, 1 if len(states) == 1 else _FEWEST_SWEEPS)
