"""Settle a quotient's nodes block by block, in topological order.

A block of one node takes one step, rounded outwards. In a larger one, the graph finds the nodes
that can make sure of the best exit, however long the way. The others get Gauss-Seidel sweeps with a
small penalty, and then a bonus, for each step. Last come sweeps that only widen, until both drifts
have the right sign. What does not settle soon stays open for policy iteration, and so does all that
leads to it.
"""

from typing import NamedTuple

import numpy as np

from core.criteria.rounding import (
    relative_allowance,
    reward_allowance,
    underflow_share,
)
from core.model.dynamics import Dynamics
from core.model.regroup import members_of
from core.numerics.arrays import ROUNDOFF, Flags, Floats, Ints, Ints32
from core.numerics.compiling import inline, kernel
from core.numerics.csr import Index, entries
from core.numerics.graphs import predecessors
from core.numerics.relaxation import Aim, Nodes, relax, relax_parts, room_for
from core.solver.ending.quotient import Quotient

_SWEEP_WORK = 4 * 10**6
"""Entries that sweeps may read in all, beyond the fewest. Policy iteration is set up in that time,
and then takes about as long as the fewest."""
_FEWEST_SWEEPS, _MOST_SWEEPS = 256, 2048
_LARGEST_BLOCK = 10**7
"""In entries. A larger one is left to policy iteration, which has threads and pauses."""
_BONUS = 2.0**-15
"""Of the width that a block may add. It is paid at each jump inside the block."""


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


class _Scratch(NamedTuple):
    pointers: Ints
    sources: Ints32
    owner: Ints
    sure: Flags
    ways: Ints
    queue: Ints
    room: Floats


def _nodes(d: Dynamics) -> Nodes:
    return Nodes(d.state_ptr, d.indptr, d.targets, d.rates, d.reward, d.reward_error, *d.rate_error)


def settle(quotient: Quotient, epsilon: float, tolerance: float) -> Bounds:
    """Exits whose bounds agree within `tolerance` count as equally good."""
    rows, blocks, layout = quotient.rows, quotient.blocks, quotient.layout
    size, sizes = rows.states, np.diff(blocks)
    lower, upper, floor, guess = (np.zeros(size) for _ in range(4))
    lower[: blocks[0]], upper[: blocks[0]] = layout.lower, layout.upper
    bounds = Bounds(lower, upper, rows.state_ptr[:-1].copy(), np.zeros(size, bool), floor, guess)
    cyclic, work = sizes > 1, np.zeros(len(sizes), np.int64)
    back = np.zeros(size + 1, np.int64), np.empty(0, np.int32), np.empty(0, np.int64)
    if cyclic.any():
        back = *predecessors(size, rows.indptr, rows.targets), rows.owner
        first, last = np.flatnonzero(cyclic)[[0, -1]]
        work[first : last + 1] = np.diff(rows.indptr[rows.state_ptr[blocks[first : last + 2]]])
    lists = np.empty(len(rows.reward), bool), np.empty(size, np.int64), np.empty(size, np.int64)
    scratch = _Scratch(*back, *lists, room_for(int(sizes[work < _LARGEST_BLOCK].max(initial=0))))
    shares = epsilon / 4 / max(cyclic.sum(), 1), epsilon / 4 / max(sizes[cyclic].sum(), 1)
    # Policy iteration would get all the blocks from the first cycle to the last.
    credit = _SWEEP_WORK + 2 * _FEWEST_SWEEPS * int(work.sum() - work.max(initial=0))
    _settle(
        _nodes(rows), blocks, tolerance, epsilon, *shares, _FEWEST_SWEEPS, credit, bounds, scratch
    )
    return bounds


def back_up(rows: Dynamics, nodes: Ints, bounds: Bounds) -> None:
    """Take one step in each of these nodes, in order. None may lie on a cycle."""
    _back_up_all(_nodes(rows), nodes, bounds)


def relative_values(
    dynamics: Dynamics, part: Ints, bias: Floats, gain: float, goal: float
) -> Floats:
    """A guess at a bias for the same gain in all states, from one of each closed part."""
    values, (pointers, members) = bias.copy(), members_of(part, int(part.max()) + 1)
    aim, room = Aim(gain, 0.0, -np.inf, np.inf, goal), room_for(int(np.diff(pointers).max()))
    relax_parts(_nodes(dynamics), pointers, members, part, aim, values, room)
    return values


@inline
def _earned(n: Nodes, row: Index, sign: float) -> float:
    return float(sign * n.reward[row] + reward_allowance(n.reward_error, row))


@inline
def _step(n: Nodes, row: Index, values: Floats, sign: float) -> tuple[float, float]:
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
    share = underflow_share(n.rate_underflow, total)
    underflow = len(own) * (top - bottom + size) * share + 1e-280
    bound = mean + (step + 6 * relative_allowance(n.rate_error, len(own)) * size + 4 * underflow)
    bound += 2.1 * ROUNDOFF * abs(bound)
    return (min(max(bound, -1e200), cap) if bound < 1e200 else cap), cap


@inline
def _best(n: Nodes, x: int, values: Floats, sign: float) -> tuple[float, float, int]:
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
def _back_up(n: Nodes, x: int, b: Bounds) -> None:
    bound, _, b.choice[x] = _best(n, x, b.lower, -1.0)
    b.lower[x], b.upper[x] = 0.0 - bound, _best(n, x, b.upper, 1.0)[0]


@kernel
def _back_up_all(n: Nodes, nodes: Ints, b: Bounds) -> None:
    for x in nodes:
        _back_up(n, x, b)


@kernel
def _widen(
    n: Nodes, members: Ints, values: Floats, sign: float, bonus: float, most: int, choice: Ints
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
def _limits(n: Nodes, first: int, last: int, b: Bounds) -> tuple[float, float, float, float]:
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
def _keep_sure(n: Nodes, first: int, last: int, enough: float, b: Bounds, s: _Scratch) -> float:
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
    n: Nodes, blocks: Ints, tolerance: float, epsilon: float, by_block: float, by_node: float,
    fewest: int, credit: int, b: Bounds, s: _Scratch,
) -> None:  # fmt: skip
    """A block may add a width of `by_block`, and `by_node` for each node. One that stays open
    opens all above it, so it may use much of the `credit`, which counts the entries of sweeps."""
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
        most = min(fewest + max(credit, 0) // (2 * max(work, 1)), _MOST_SWEEPS)
        allowed, used = by_block + by_node * (last - first), 0
        bonus = _BONUS * allowed
        if widest < np.inf and work < _LARGEST_BLOCK:
            aim = Aim(np.nan, -bonus, floor, ceiling, bonus / 2)
            used = relax(n, members, aim, most, b.lower, s.room)
        widest = max(widest, ceiling - level) if count < last - first else widest
        for x in members:
            b.guess[x] = b.lower[x] = min(max(b.lower[x], floor), ceiling)
            b.upper[x] = min(b.lower[x] + widest, ceiling)
        credit -= work * abs(used)
        if used > 0:
            used = relax(
                n, members, Aim(np.nan, bonus, floor, ceiling, bonus / 2), most, b.upper, s.room
            )
            credit -= work * abs(used)
        settled = used > 0 and _widen(n, members, b.lower, -1.0, bonus, most, b.choice)
        settled = settled and _widen(n, members, b.upper, 1.0, bonus, most, b.choice)
        for x in members:
            settled &= b.upper[x] - b.lower[x] <= max(widest + allowed, epsilon / 2)
        if not settled:
            for x in members:
                b.lower[x], b.upper[x], b.floor[x] = floor, ceiling, floor
                b.open[x] = any_open = True
