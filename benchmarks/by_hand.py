"""What a researcher would write for one rule model: relative value iteration, fused, on all cores.

`python -m benchmarks.by_hand MODEL SIZE` prints the bounds on the gain and the number of passes.
"""

import json
import sys
from collections.abc import Callable
from math import comb, exp, factorial
from typing import Any

import numba
import numpy as np

EPSILON = 1e-4
_parallel: Any = numba.njit(parallel=True, fastmath=True, cache=True)
Array = np.ndarray[Any, Any]


def _poisson(mean: float, most: int) -> Array:
    law = np.array([exp(-mean) * mean**k / factorial(k) for k in range(most + 1)])
    law[-1] += 1 - law.sum()
    return law


def _iterate(
    backup: Callable[..., None], shape: tuple[int, int], *given: object, rate: float = 1.0
) -> None:
    """A backup gives each row's least and greatest change, and keeps the first value at 0."""
    h, new, changes = np.zeros(shape), np.zeros(shape), np.zeros((2, shape[0]))
    passes, lower, upper = 0, -np.inf, np.inf
    while upper - lower > EPSILON:
        backup(h, new, changes, h[0, 0], *given)
        lower, upper = rate * changes[0].min(), rate * changes[1].max()
        h, new, passes = new, h, passes + 1
    print(json.dumps({"lower": lower, "upper": upper, "passes": passes}))


def lost_sales(lead: int) -> None:
    demand, top = _poisson(5, 20), 10 + 5 * lead
    left = np.arange(top + 1)[:, None] - np.arange(21)
    cost = (np.maximum(left, 0) + 4 * np.maximum(-left, 0)) @ demand
    _iterate(_lost_sales, (8 ** (lead - 1), top + 1), demand, cost)


@_parallel  # type: ignore[untyped-decorator]
def _lost_sales(
    h: Array, new: Array, changes: Array, level: float, demand: Array, cost: Array
) -> None:
    """A row is the orders on their way, in base 8 with the next to arrive first."""
    rows, top = len(h), h.shape[1] - 1
    for turn in numba.prange(rows):
        row: Any = np.int64(turn)
        arriving, later, ordered, digits = row // (rows // 8), row % (rows // 8), 0, row
        while digits:
            ordered, digits = ordered + digits % 8, digits // 8
        low, high = 1e300, -1e300
        for stock in range(top - ordered + 1):
            best = 1e300
            for order in range(min(7, top - ordered - stock) + 1):
                after, total = h[8 * later + order], 0.0
                for sold in range(21):
                    total += demand[sold] * after[max(stock - sold, 0) + arriving]
                best = min(best, total)
            change = cost[stock] + best - h[row, stock]
            new[row, stock], low, high = (
                cost[stock] + best - level,
                min(low, change),
                max(high, change),
            )
        changes[0, row], changes[1, row] = low, high


def criss_cross(room: int) -> None:
    _iterate(_criss_cross, ((room + 1) ** 2, room + 1), rate=4.8)


@_parallel  # type: ignore[untyped-decorator]
def _criss_cross(h: Array, new: Array, changes: Array, level: float) -> None:
    size = h.shape[1]
    for turn in numba.prange(len(h)):
        row = np.int64(turn)
        front, back, here = row // size, row % size, h[row]
        joined, left = h[row + size * (front < size - 1)], h[row - (back > 0)]
        passed = h[row - (size - 1) * (front > 0 and back < size - 1)]
        low, high = 1e300, -1e300
        for side in range(size):
            total = front + back + side + 0.9 * (joined[side] + here[min(side + 1, size - 1)])
            total = (total + left[side] + 2 * min(passed[side], here[max(side - 1, 0)])) / 4.8
            change = total - here[side]
            new[row, side], low, high = total - level, min(low, change), max(high, change)
        changes[0, row], changes[1, row] = low, high


def staffing(room: int) -> None:
    def net_change(mean: float, most: int, chance: float) -> Array:
        """By the number at work, the law of the change in a backlog, from −4 up."""
        laws = np.zeros((5, most + 5))
        for busy in range(5):
            done = [comb(busy, k) * chance**k * (1 - chance) ** (busy - k) for k in range(busy + 1)]
            laws[busy, 4 - busy :] = np.convolve(_poisson(mean, most), done[::-1])
        return laws

    laws = net_change(1.5, 7, 0.8), net_change(1.1, 6, 0.55)
    excess = [np.arange(len(law[0]))[:, None] - 4 + np.arange(room + 1) - room for law in laws]
    fines = [room * law @ np.maximum(over, 0) for law, over in zip(laws, excess, strict=True)]
    _iterate(_staffing, (room + 1, room + 1), *laws, *fines)


@_parallel  # type: ignore[untyped-decorator]
def _staffing(
    h: Array, new: Array, changes: Array, level: float, mail: Array, phone: Array,
    mail_fine: Array, phone_fine: Array,
) -> None:  # fmt: skip
    room = len(h) - 1
    for row in numba.prange(room + 1):
        letters: Any = np.int64(row)
        low, high = 1e300, -1e300
        for calls in range(room + 1):
            best = 1e300
            for writers in range(5):
                writing, talking = min(letters, writers), min(calls, 4 - writers)
                total = mail_fine[writing, letters] + phone_fine[talking, calls]
                for i in range(4 - writing, 12):
                    after, inner = h[min(letters + i - 4, room)], 0.0
                    for j in range(4 - talking, 11):
                        inner += phone[talking, j] * after[np.uint64(min(calls + j - 4, room))]
                    total += mail[writing, i] * inner
                best = min(best, total)
            best += 0.1 * letters + 0.14 * calls
            change = best - h[letters, calls]
            new[letters, calls], low, high = best - level, min(low, change), max(high, change)
        changes[0, letters], changes[1, letters] = low, high


if __name__ == "__main__":
    models = {each.__name__: each for each in (lost_sales, criss_cross, staffing)}
    models[sys.argv[1]](int(sys.argv[2]))
