"""Gauss-Seidel value iteration on one block of nodes, with Anderson's acceleration.

It only guides: no bound rests on it.
"""

import math
from typing import NamedTuple

import numpy as np

from core.numerics.arrays import ROUNDOFF, Floats, Ints, Words
from core.numerics.compiling import inexact_kernel, inline
from core.numerics.csr import entries, span

_MEMORY = 6
"""Steps that are combined, before the acceleration starts afresh."""
_PLAIN, _SLOW = 12, 0.5
"""It begins after so many sweeps, once two of them leave more than this share of the move."""
_FIRST_LOOK = 8
_RELATIVE_SWEEPS = 96


class Nodes(NamedTuple):
    state_ptr: Ints
    indptr: Ints
    targets: Words
    rates: Floats
    reward: Floats
    reward_error: Floats
    rate_error: float
    rate_underflow: float


class Aim(NamedTuple):
    gain: float
    """What a unit of time costs. Unless it is NaN, `goal` is for each unit of time."""
    bonus: float
    """For each jump."""
    floor: float
    ceiling: float
    goal: float
    """It ends when no value moves by more than this."""


def room_for(members: int) -> Floats:
    return np.zeros((2 * _MEMORY + 3) * members)


@inline
def _sweep(n: Nodes, members: Ints, backwards: bool, aim: Aim, values: Floats) -> float:
    moved, timed = 0.0, not math.isnan(aim.gain)
    gain, rounding = aim.gain if timed else 0.0, 32 * ROUNDOFF * np.sign(aim.bonus)
    for place in span(0, len(members)):
        x = np.uint64(members[np.uint64(len(members) - 1) - place if backwards else place])
        best, pace = -np.inf, 1.0
        for row in entries(n.state_ptr, x):
            total, outflow = n.reward[row] - gain, 0.0
            for k in entries(n.indptr, row):
                rate = n.rates[k] if n.targets[k] != x else 0.0
                total, outflow = total + rate * values[n.targets[k]], outflow + rate
            value = total / outflow if outflow > 0 else -np.inf
            best, pace = (value, outflow) if value > best else (best, pace)
        if abs(best) < 1e200:
            best = min(max(best + aim.bonus + rounding * abs(best), aim.floor), aim.ceiling)
            change = abs(best - values[x]) - 8 * ROUNDOFF * abs(best)
            moved, values[x] = max(moved, change * pace if timed else change), best
    return moved


@inline
def _dot(room: Floats, size: int, a: int, b: int) -> float:
    """Of the vectors with these numbers."""
    first, second, total = room[a * size :], room[b * size :], 0.0
    for i in span(0, size):
        total += first[i] * second[i]
    return total


@inline
def _add(room: Floats, size: int, a: int, factor: float, b: int) -> None:
    first, second = room[a * size :], room[b * size :]
    for i in span(0, size):
        first[i] += factor * second[i]


@inline
def _accelerate(members: Ints, values: Floats, room: Floats, held: int) -> int:
    """Replace the values by the mix of earlier ones that would move least. The first vectors are
    the values before the sweeps, and the last move and values; then `held` orthonormal differences
    of moves, each with its difference of values. Gives how many it then holds."""
    size, held = len(members), held if held < _MEMORY else 0
    new = 3 + 2 * max(held, 0)
    start, move, end = room[:size], room[size:], room[2 * size :]
    moves, ends = room[new * size :], room[(new + 1) * size :]
    for i in span(0, size):
        value = values[np.uint64(members[i])]
        moves[i], ends[i] = value - start[i] - move[i], value - end[i]
        move[i], end[i], start[i] = value - start[i], value, value
    if held < 0:
        return 0
    before = _dot(room, size, new, new)
    for old in range(3, new, 2):
        share = _dot(room, size, new, old)
        _add(room, size, new, -share, old)
        _add(room, size, new + 1, -share, old + 1)
    length = _dot(room, size, new, new)
    if not 1e-12 * before < length < 1e200:
        return 0
    scale = 1 / math.sqrt(length)
    for i in span(0, size):
        moves[i], ends[i] = scale * moves[i], scale * ends[i]
    for own in range(3, new + 1, 2):
        _add(room, size, 0, -_dot(room, size, 1, own), own + 1)
    for i in span(0, size):
        values[np.uint64(members[i])] = start[i]
    return held + 1


@inexact_kernel
def relax(n: Nodes, members: Ints, aim: Aim, most: int, values: Floats, room: Floats) -> int:
    """The number of sweeps that it took; negative if it gave up, as `most` would not be enough."""
    earlier = least = np.inf
    look, held, accelerating = _FIRST_LOOK, -1, False
    for sweep in range(1, most + 1):
        moved = _sweep(n, members, sweep % 2 == 0, aim, values)
        if moved <= aim.goal:
            return sweep
        if sweep % 2:
            continue
        slow, least = moved > _SLOW * least, min(least, moved)
        if sweep == look:
            hopeless = math.log(least / aim.goal) * look / 2 > math.log(earlier / least) * most
            if hopeless and look > most // 8:
                return -sweep
            earlier, look = least, 2 * look
        if accelerating and sweep < most - 1:
            held = _accelerate(members, values, room, held)
        elif slow and sweep >= _PLAIN:
            accelerating = True
            for i in span(0, len(members)):
                room[i] = values[members[i]]
    return -most


@inexact_kernel
def relax_parts(
    n: Nodes, pointers: Ints, members: Ints, part: Ints, aim: Aim, values: Floats, room: Floats
) -> None:
    """Each part that can be left, in order, from the least value that it can leave for."""
    for own in range(len(pointers) - 1):
        states, least, top = members[pointers[own] : pointers[own + 1]], np.inf, -np.inf
        for x in states:
            top = max(top, values[x])
            for k in range(n.indptr[n.state_ptr[x]], n.indptr[n.state_ptr[x + 1]]):
                least = min(least, values[n.targets[k]]) if part[n.targets[k]] != own else least
        if least < np.inf:
            for x in states:
                values[x] += least - top
            relax(n, states, aim, 1 if len(states) == 1 else _RELATIVE_SWEEPS, values, room)
