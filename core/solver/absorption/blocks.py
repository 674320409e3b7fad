"""Settle a quotient's nodes block by block, in topological order.

A block is a strong component. A block of one node takes one step of value iteration, rounded
outwards. In a larger block, the graph first finds the nodes that can make sure of the best exit,
however long the way is. The other nodes get Gauss-Seidel sweeps: with a small penalty for each
step for the lower bound, and with a small bonus for the upper one. Last come sweeps that only
widen the bounds, until both pass their certificate.

A block that does not settle soon stays *open* for policy iteration, as do all that lead to it.
"""

from typing import NamedTuple

import numpy as np

from core.criteria.rounding import (
    relative_allowance,
    reward_allowance,
    underflow_share,
)
from core.model.regroup import members_of
from core.model.rows import ListedRows
from core.numerics.arrays import ROUNDOFF, Flags, Floats, Ints, Ints32
from core.numerics.compiling import inline, kernel
from core.numerics.csr import Index, entries
from core.numerics.graphs import predecessors
from core.numerics.relaxation import Aim, Nodes, relax, relax_parts, room_for
from core.solver.absorption.quotient import Quotient

_SWEEP_WORK = 4 * 10**6
"""Beyond the fewest sweeps for each block, all sweeps together may read this many entries. Setting
up policy iteration takes that long, and running it about as long as the fewest sweeps."""
_FEWEST_SWEEPS, _MOST_SWEEPS = 256, 2048
_LARGEST_BLOCK = 10**7
"""A block with more entries is left to policy iteration, which has threads and pauses."""
_BONUS = 2.0**-15
"""The bonus for each jump inside a block, as a share of the width that the block may add."""
_MARGIN = 6
"""A step rounds outwards by this many times the certificate's allowance, so that it passes."""


class Bounds(NamedTuple):
    """Each part has an entry for each node."""

    lower: Floats
    upper: Floats
    choice: Ints
    """The row that earns at least `lower`."""
    open: Flags
    floor: Floats
    """What an open node earns whatever the open nodes choose."""
    guess: Floats
    """An estimate of an open node's value, from which policy iteration starts."""


class _Scratch(NamedTuple):
    """Memory for `_settle`, which can make none itself. The first three give each node's
    sources."""

    pointers: Ints
    sources: Ints32
    owner: Ints
    sure: Flags
    ways: Ints
    queue: Ints
    room: Floats


def _nodes(rows: ListedRows) -> Nodes:
    return Nodes(
        rows.state_ptr,
        rows.indptr,
        rows.targets,
        rows.rates,
        rows.reward,
        rows.reward_error,
        *rows.rate_error,
    )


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
    # A quarter of epsilon is shared out among the blocks, and another quarter among their nodes.
    shares = epsilon / 4 / max(cyclic.sum(), 1), epsilon / 4 / max(sizes[cyclic].sum(), 1)
    # Policy iteration would get all the blocks from the first cycle to the last.
    credit = _SWEEP_WORK + 2 * _FEWEST_SWEEPS * int(work.sum() - work.max(initial=0))
    _settle(
        _nodes(rows), blocks, tolerance, epsilon, *shares, _FEWEST_SWEEPS, credit, bounds, scratch
    )
    return bounds


def back_up(rows: ListedRows, nodes: Ints, bounds: Bounds) -> None:
    """Take one step in each of these nodes, in order. None may lie on a cycle."""
    _back_up_all(_nodes(rows), nodes, bounds)


def relative_values(rows: ListedRows, part: Ints, bias: Floats, gain: float, goal: float) -> Floats:
    """A guess at a bias for the same gain in all states, from one of each closed part."""
    values, (pointers, members) = bias.copy(), members_of(part, int(part.max()) + 1)
    aim, room = Aim(gain, 0.0, -np.inf, np.inf, goal), room_for(int(np.diff(pointers).max()))
    relax_parts(_nodes(rows), pointers, members, part, aim, values, room)
    return values


@inline
def _earned(nodes: Nodes, row: Index, sign: float) -> float:
    return float(sign * nodes.reward[row] + reward_allowance(nodes.reward_error, row))


@inline
def _step(nodes: Nodes, row: Index, values: Floats, sign: float) -> tuple[float, float]:
    """One step of one row, for `sign` times the values.

    Gives a value for the row's node at which the row's drift is proved to be at most 0. It also
    gives a cap: the best of the row's targets if the row gains nothing, and otherwise infinity.
    """
    earned, moves = _earned(nodes, row, sign), entries(nodes.indptr, row)
    total, mean, top, bottom = 0.0, 0.0, -np.inf, np.inf
    for k in moves:
        value = sign * values[nodes.targets[k]]
        total, mean = total + nodes.rates[k], mean + nodes.rates[k] * value
        top, bottom = max(top, value), min(bottom, value)
    cap = top if earned <= 0 else np.inf
    if top == bottom and earned == 0:
        return top, top
    mean, step = mean / total, earned / total
    size = abs(step)
    for k in moves:
        term = nodes.rates[k] / total * (sign * values[nodes.targets[k]] - mean)
        step, size = step + term, size + abs(term)
    share = underflow_share(nodes.rate_underflow, total)
    underflow = len(moves) * (top - bottom + size) * share + 1e-280
    bound = mean + (
        step + _MARGIN * relative_allowance(nodes.rate_error, len(moves)) * size + 4 * underflow
    )
    bound += 2.1 * ROUNDOFF * abs(bound)
    return (min(max(bound, -1e200), cap) if bound < 1e200 else cap), cap


@inline
def _best(nodes: Nodes, x: int, values: Floats, sign: float) -> tuple[float, float, int]:
    """`_step` for a node. An upper bound must hold for all its rows, and a lower one for the
    best."""
    bound, cap, choice = -sign * np.inf, -sign * np.inf, nodes.state_ptr[x]
    for row in entries(nodes.state_ptr, x):
        row_bound, row_cap = _step(nodes, row, values, sign)
        if sign > 0:
            bound, cap = max(bound, row_bound), max(cap, row_cap)
        elif row_bound < bound:
            bound, cap, choice = row_bound, row_cap, np.int64(row)
    return bound, cap, choice


@inline
def _back_up(nodes: Nodes, x: int, bounds: Bounds) -> None:
    bound, _, bounds.choice[x] = _best(nodes, x, bounds.lower, -1.0)
    bounds.lower[x], bounds.upper[x] = 0.0 - bound, _best(nodes, x, bounds.upper, 1.0)[0]


@kernel
def _back_up_all(nodes: Nodes, order: Ints, bounds: Bounds) -> None:
    for x in order:
        _back_up(nodes, x, bounds)


@kernel
def _widen(
    nodes: Nodes, members: Ints, values: Floats, sign: float, bonus: float, most: int, choice: Ints
) -> bool:
    """Move values outwards until a whole sweep finds every drift of the right sign."""
    for sweep in range(most):
        moved = False
        for place in range(len(members)):
            x = members[len(members) - 1 - place if sweep % 2 else place]
            bound, cap, row = _best(nodes, x, values, sign)
            if sign < 0:
                choice[x] = row
            if bound > sign * values[x]:
                values[x] = sign * min(bound + bonus + 16 * ROUNDOFF * abs(bound), cap)
                moved = True
        if not moved:
            return True
    return False


@inline
def _limits(
    nodes: Nodes, first: int, last: int, bounds: Bounds
) -> tuple[float, float, float, float]:
    """A floor and a ceiling for a block's values, a first guess, and the widest gap of any exit."""
    floor, ceiling, guess, widest = np.inf, -np.inf, np.inf, 0.0
    for row in range(nodes.state_ptr[first], nodes.state_ptr[last]):
        floor = -np.inf if _earned(nodes, row, -1.0) > 0 else floor
        ceiling = np.inf if _earned(nodes, row, 1.0) > 0 else ceiling
        for k in entries(nodes.indptr, row):
            y = nodes.targets[k]
            if y < first:
                floor = min(floor, bounds.floor[y] if bounds.open[y] else bounds.lower[y])
                guess = min(guess, bounds.guess[y] if bounds.open[y] else bounds.lower[y])
                ceiling = max(ceiling, bounds.upper[y])
                widest = max(
                    widest,
                    np.inf if bounds.open[y] else min(bounds.upper[y] - bounds.lower[y], 1e300),
                )
    guess = guess if abs(guess) < np.inf else 0.0
    return floor, ceiling, guess, widest


@kernel
def _keep_sure(
    nodes: Nodes, first: int, last: int, enough: float, bounds: Bounds, scratch: _Scratch
) -> float:
    """Find the rows that lose nothing and lead only to good exits, or to nodes with such rows.
    Gives the least that those exits are worth."""
    level, lost = np.inf, 0
    for x in range(first, last):
        scratch.ways[x] = 0
        for row in entries(nodes.state_ptr, x):
            least = np.inf if _earned(nodes, row, -1.0) <= 0 else -np.inf
            for k in entries(nodes.indptr, row):
                y = nodes.targets[k]
                if y < first:
                    least = min(least, -np.inf if bounds.open[y] else bounds.lower[y])
            scratch.sure[row] = least >= enough
            if scratch.sure[row]:
                level, scratch.ways[x] = min(level, least), scratch.ways[x] + 1
        if scratch.ways[x] == 0:
            scratch.queue[lost], lost = x, lost + 1
    while lost:
        lost -= 1
        for k in entries(scratch.pointers, scratch.queue[lost]):
            x = scratch.owner[scratch.sources[k]]
            if x < last and scratch.sure[scratch.sources[k]]:
                scratch.sure[scratch.sources[k]], scratch.ways[x] = False, scratch.ways[x] - 1
                if scratch.ways[x] == 0:
                    scratch.queue[lost], lost = x, lost + 1
    return level


@kernel
def _settle(
    nodes: Nodes, blocks: Ints, tolerance: float, epsilon: float, by_block: float, by_node: float,
    fewest: int, credit: int, bounds: Bounds, scratch: _Scratch,
) -> None:  # fmt: skip
    """A block may add a width of `by_block`, and a further `by_node` for each of its nodes.

    `credit` is the number of entries that sweeps may still read. One block may use much of it,
    because a block that stays open also opens all those that lead to it.
    """
    any_open = False
    for block in range(len(blocks) - 1):
        first, last = blocks[block], blocks[block + 1]
        floor = ceiling = guess = widest = 0.0
        if any_open or last > first + 1:
            floor, ceiling, guess, widest = _limits(nodes, first, last, bounds)
        if last == first + 1 and widest < np.inf:
            _back_up(nodes, first, bounds)
            continue
        # The nodes that can make sure of the best exit are settled. The others are queued.
        level, count = _keep_sure(nodes, first, last, ceiling - tolerance, bounds, scratch), 0
        for x in range(first, last):
            if scratch.ways[x] and level < np.inf:
                bounds.lower[x], bounds.upper[x] = level, ceiling
                while not scratch.sure[bounds.choice[x]]:
                    bounds.choice[x] += 1
            else:
                bounds.lower[x], scratch.queue[count], count = max(guess, floor), x, count + 1
        # Sweeps with a penalty give the lower bounds. `used` is negative if they did not converge.
        members, work = (
            scratch.queue[:count],
            nodes.indptr[nodes.state_ptr[last]] - nodes.indptr[nodes.state_ptr[first]],
        )
        most = min(fewest + max(credit, 0) // (2 * max(work, 1)), _MOST_SWEEPS)
        allowed, used = by_block + by_node * (last - first), 0
        bonus = _BONUS * allowed
        if widest < np.inf and work < _LARGEST_BLOCK:
            aim = Aim(np.nan, -bonus, floor, ceiling, bonus / 2)
            used = relax(nodes, members, aim, most, bounds.lower, scratch.room)
        widest = max(widest, ceiling - level) if count < last - first else widest
        for x in members:
            bounds.guess[x] = bounds.lower[x] = min(max(bounds.lower[x], floor), ceiling)
            bounds.upper[x] = min(bounds.lower[x] + widest, ceiling)
        credit -= work * abs(used)
        if used > 0:
            # Sweeps with a bonus give the upper bounds.
            used = relax(
                nodes,
                members,
                Aim(np.nan, bonus, floor, ceiling, bonus / 2),
                most,
                bounds.upper,
                scratch.room,
            )
            credit -= work * abs(used)
        settled = used > 0 and _widen(
            nodes, members, bounds.lower, -1.0, bonus, most, bounds.choice
        )
        settled = settled and _widen(nodes, members, bounds.upper, 1.0, bonus, most, bounds.choice)
        for x in members:
            settled &= bounds.upper[x] - bounds.lower[x] <= max(widest + allowed, epsilon / 2)
        if not settled:
            for x in members:
                bounds.lower[x], bounds.upper[x], bounds.floor[x] = floor, ceiling, floor
                bounds.open[x] = any_open = True
