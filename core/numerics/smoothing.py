"""Sweeps and plain steps for λ z(x) + Σ q(y | x) (z(x) − z(y)) = right(x), and that left side.

Row i is that of state `start + i`. It has the entries `first[i]:last[i]`, whose targets are
shifted by `base[i]` if there are bases. Loops have no effect.
"""

from typing import Any, NamedTuple

import numpy as np

from core.numerics.arrays import Floats, Floats32, Ints, Reals, Words
from core.numerics.compiling import inexact_kernel, inline, kernel
from core.numerics.csr import Index, either, shifted, span
from core.numerics.windows import window

NO_BASE = np.empty(0, np.uint32)


class Moves(NamedTuple):
    first: Ints
    last: Ints
    base: Words
    targets: Words
    rates: Floats
    consecutive: bool = False
    """Whether each row has a base, and targets that rise in steps of 1."""

    @classmethod
    def of(cls, tile: Any) -> "Moves":
        """Those of a tile that has one row for each state."""
        own = slice(tile.state_ptr[0], tile.state_ptr[-1])
        entries = tile.targets, tile.rates, tile.consecutive
        return cls(tile.first[own], tile.last[own], tile.base[own], *entries)

    def between(self, low: int, high: int) -> "Moves":
        own = slice(low, high)
        return self._replace(first=self.first[own], last=self.last[own], base=self.base[own])


@inline
def _term(
    moves: Moves, k: Index, x: Index, base: np.uint32, z: Reals, outside: Reals, low: int,
    size: int,
) -> tuple[float, float]:  # fmt: skip
    y = np.uint64(shifted(base, moves.targets[k]))
    rate = moves.rates[k] if y != x else 0.0
    return rate * (z[y] if size < 0 else either(z, outside, y, low, low + size)), rate


@inline
def _sweep(
    moves: Moves, start: int, backwards: bool, discount_rate: float, right: Reals, z: Reals,
    outside: Reals, low: int, size: int,
) -> None:  # fmt: skip
    count, one = len(moves.first), np.uint64(1)
    for step in range(count):
        i = np.uint64(count - 1 - step if backwards else step)
        x, base = np.uint64(start) + i, moves.base[i] if len(moves.base) else np.uint32(0)
        total, outflow = right[x], discount_rate
        k, last = np.uint64(moves.first[i]), np.uint64(moves.last[i])
        if moves.consecutive:
            start_at, length = np.int64(shifted(base, moves.targets[k])), np.int64(last - k)
            within = size < 0 or low <= start_at <= low + size - length
            if within or start_at + length <= low or start_at >= low + size:
                if within:
                    drift, _, rates = window(moves.rates, k, z, start_at, length, z[x])
                else:
                    drift, _, rates = window(moves.rates, k, outside, start_at, length, z[x])
                loop = np.uint64(np.int64(x) - start_at)
                if loop >= last - k:
                    z[x] += (total + drift - discount_rate * z[x]) / (outflow + rates)
                    continue
        # In pairs, which halves the wait for each addition.
        while k + one < last:
            term, rate = _term(moves, k, x, base, z, outside, low, size)
            next_term, next_rate = _term(moves, k + one, x, base, z, outside, low, size)
            total, outflow, k = (
                total + (term + next_term),
                outflow + (rate + next_rate),
                k + one + one,
            )
        if k < last:
            term, rate = _term(moves, k, x, base, z, outside, low, size)
            total, outflow = total + term, outflow + rate
        z[x] = total * (1 / outflow)


@kernel
def sweep(
    moves: Moves, start: int, backwards: bool, discount_rate: float, right: Floats, z: Floats,
    outside: Floats, low: int, high: int,
) -> None:  # fmt: skip
    """Updates z. The values of states that are not in `low:high` come from `outside`."""
    _sweep(moves, start, backwards, discount_rate, right, z, outside, low, high - low)


@kernel
def sweep_single(
    moves: Moves, start: int, backwards: bool, discount_rate: float, right: Floats32, z: Floats32,
    outside: Floats32, low: int, high: int,
) -> None:  # fmt: skip
    _sweep(moves, start, backwards, discount_rate, right, z, outside, low, high - low)


@kernel
def sweep_all(moves: Moves, count: int, discount_rate: float, right: Floats, z: Floats) -> None:
    """Down and up in turn, over all the states."""
    for turn in range(count):
        _sweep(moves, 0, turn % 2 == 0, discount_rate, right, z, z, 0, -1)


@inexact_kernel
def left_side(moves: Moves, start: int, discount_rate: float, z: Floats, left: Floats) -> None:
    _left_side(moves, start, discount_rate, z, left)


@inexact_kernel
def left_side_single(
    moves: Moves, start: int, discount_rate: float, z: Floats32, left: Floats32
) -> None:
    _left_side(moves, start, discount_rate, z, left)


@inline
def _left_side(moves: Moves, start: int, discount_rate: float, z: Reals, left: Reals) -> None:
    for i in span(0, len(moves.first)):
        x = np.uint64(start) + i
        left[x] = discount_rate * z[x] - _drift(moves, i, z, z[x])


@inexact_kernel
def step(
    moves: Moves, start: int, discount_rate: float, pace: float, right: Floats, z: Floats,
    new: Floats,
) -> tuple[float, float]:  # fmt: skip
    """new = z + right − pace × the left side. Gives the least and the greatest change."""
    return _step(moves, start, discount_rate, pace, right, z, new, False)


@inexact_kernel
def step_whole(
    moves: Moves, start: int, discount_rate: float, pace: float, right: Floats32, z: Floats32,
    new: Floats32,
) -> tuple[float, float]:  # fmt: skip
    """The same, rounded to whole numbers."""
    return _step(moves, start, discount_rate, pace, right, z, new, True)


@inline
def _step(
    moves: Moves, start: int, discount_rate: float, pace: float, right: Reals, z: Reals, new: Reals,
    whole: bool,
) -> tuple[float, float]:  # fmt: skip
    low, high = np.inf, -np.inf
    for i in span(0, len(moves.first)):
        x = np.uint64(start) + i
        change = right[x] - pace * (discount_rate * z[x] - _drift(moves, i, z, z[x]))
        new[x] = z[x] + (np.rint(change) if whole else change)
        low, high = min(low, change), max(high, change)
    return low, high


@inline
def _drift(moves: Moves, i: Index, z: Reals, here: float) -> float:
    base = moves.base[i] if len(moves.base) else np.uint32(0)
    first, last, total = moves.first[i], moves.last[i], 0.0
    if moves.consecutive:
        at = shifted(base, moves.targets[np.uint64(first)])
        total = window(moves.rates, first, z, at, last - first, here)[0]
    else:
        for k in span(first, last):
            total += moves.rates[k] * (z[shifted(base, moves.targets[k])] - here)
    return total


@kernel
def outflows(moves: Moves, states: Words, totals: Floats) -> None:
    """Row i is that of `states[i]`."""
    for i in range(len(states)):
        base, totals[i] = moves.base[i] if len(moves.base) else np.uint32(0), 0.0
        for k in span(moves.first[i], moves.last[i]):
            totals[i] += moves.rates[k] if shifted(base, moves.targets[k]) != states[i] else 0.0
