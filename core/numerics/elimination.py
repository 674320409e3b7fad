"""Sparse Gaussian elimination of a chain's equations, complete or with small rates dropped.

Each pivot is the sum of the rates that leave its state, as in the method of Grassmann, Taksar
and Heyman. Nothing is subtracted, so stiff chains lose no digits. Each number has a scale, a
power of 2^400, so the rate across a deep barrier does not underflow.
"""

from dataclasses import dataclass
from functools import cached_property
from heapq import heappop, heappush
from math import ldexp

import numpy as np

from core.numerics.arrays import Floats, Ints, Ints32, Words
from core.numerics.compiling import inexact_kernel, inline, kernel
from core.numerics.csr import entries
from core.numerics.matrix import Numbering, RateMatrix
from core.numerics.threads import Pauses

_MOST_ENTRIES = 2**24
_PAUSE_WORK = 2**24
_BITS = 400
_SMALL, _LARGE, _UNIT = 2.0**-200, 2.0**200, 2.0**_BITS
_DROPPED_IS_LOST = 0.1
"""This share of a dropped rate is lost, and the rest stays in place. Losing all of it would
shorten the horizon; losing none can leave a state with no way out."""


@dataclass(frozen=True, eq=False)
class Factors:
    """Rows 2i and 2i + 1 are the lower and upper parts for the i-th state eliminated."""

    order: slice | Ints
    place: slice | Ints
    """The inverse of the order."""
    pointers: Ints
    columns: Words
    values: Floats
    scales: Ints32
    pivots: Floats
    pivot_scales: Ints32

    @property
    def solve_work(self) -> int:
        return len(self.values) + 6 * len(self.pivots)

    def solve(self, right: Floats) -> Floats:
        """The discounted sum of `right` from each state until a reference state."""
        solution = right[self.order].copy()
        _substitute(self.pointers, self.columns, *self._unscaled, solution)
        return np.ascontiguousarray(solution[self.place])

    def occupation(self, inflow: Floats) -> tuple[Floats, Ints]:
        """The time that `inflow` spends in each state, as a fraction and a power of 2."""
        times, scales = inflow[self.order].copy(), np.zeros(len(inflow), np.int64)
        _occupy(self.pointers, self.columns, self.values, self.scales, self.pivots,
                self.pivot_scales, times, scales)  # fmt: skip
        fractions, powers = np.frexp(times)
        return fractions[self.place], (powers + _BITS * scales)[self.place]

    @cached_property
    def _unscaled(self) -> tuple[Floats, Floats]:
        return _unscale(self.values, self.scales), _unscale(self.pivots, self.pivot_scales)


def factor(
    chain: RateMatrix, discount_rate: float, references: Ints, drop: float, budget: int,
    room: int = _MOST_ENTRIES, in_order: bool = False,
) -> Pauses[tuple[Factors | None, int]]:  # fmt: skip
    """The factors, or None if they exceed `budget` in work or `room` in entries; and the work.

    A rate below `drop` times its state's outflow is left out. Unless the states are to be taken
    `in_order`, they may be taken backwards, and hubs last.
    """
    states, room = chain.states, min(budget, max(room, 2 * len(chain.targets)))
    backwards = not in_order and _flows_upwards(
        chain.indptr, chain.targets, chain.rates, chain.outflow
    )
    order: slice | Ints = slice(None, None, -1 if backwards else 1)
    place, hubs = order, chain.hubs()
    if not in_order and hubs.any():
        # A hub that is eliminated early joins all the states after it.
        order = np.arange(states)[order][np.argsort(hubs[order], kind="stable")]
        place, backwards = np.argsort(order), False
        chain, references = Numbering(order, place).of_matrix(chain), place[references]
    elif backwards:
        references = states - 1 - references
    pointers, columns = np.zeros(2 * states + 1, np.int64), np.empty(room + states, np.uint32)
    values, scales = np.empty(room + states), np.zeros(room + states, np.int32)
    # A reference state absorbs: its pivot is infinite, and all that reaches it is lost.
    pivots, lost_shares = np.zeros(states), np.ones(states)
    pivots[references] = np.inf
    pivot_scales, lost_scales, row_scales = np.zeros((3, states), np.int32)
    row, holder, later = np.zeros(states), np.full(states, -1), np.empty(states, np.int64)
    done = work = 0
    while done < states:
        yield None
        done, work = _eliminate(
            chain.indptr, chain.targets, chain.rates, chain.outflow, discount_rate, backwards, drop,
            budget, done, work, pointers, columns, values, scales, pivots, pivot_scales,
            lost_shares, lost_scales, row, row_scales, holder, later,
        )  # fmt: skip
        if done < 0:
            return None, work
    kept = columns[: pointers[-1]], values[: pointers[-1]], scales[: pointers[-1]]
    return Factors(order, place, pointers, *kept, pivots, pivot_scales), work


@inline
def _normal(value: float, scale: int) -> tuple[float, int]:
    """The same number, such that a product of two is far inside the range of float64."""
    scale = int(np.int64(scale))
    while 0 < value < _SMALL:
        value, scale = value * _UNIT, scale - 1
    while _LARGE < value < np.inf:
        value, scale = value / _UNIT, scale + 1
    return value, scale


@inline
def _plain(value: float, scale: int) -> float:
    return ldexp(value, _BITS * min(max(scale, -8), 8)) if scale else value


@inline
def _sum(a: float, a_scale: int, b: float, b_scale: int) -> tuple[float, int]:
    if a_scale == b_scale:
        return a + b, b_scale
    scale = b_scale if a == 0 or (b != 0 and b_scale > a_scale) else a_scale
    return _plain(a, a_scale - scale) + _plain(b, b_scale - scale), scale


@kernel
def _unscale(values: Floats, scales: Ints32) -> Floats:
    if not scales.any():
        return values
    plain = np.empty(len(values))
    for k in range(len(values)):
        plain[k] = _plain(values[k], scales[k])
    return plain


@kernel
def _flows_upwards(indptr: Ints, targets: Words, rates: Floats, outflow: Floats) -> bool:
    """Fill is least when the states that the chain moves to are eliminated first."""
    balance = 0.0
    for x in range(len(outflow)):
        net = 0.0
        for k in entries(indptr, x):
            net += rates[k] if targets[k] > x else -rates[k]
        balance += net / outflow[x] if net else 0.0
    return balance > 0


@kernel
def _eliminate(
    indptr: Ints, targets: Words, rates: Floats, outflow: Floats, discount_rate: float,
    backwards: bool, drop: float, budget: int, done: int, work: int, pointers: Ints, columns: Words,
    values: Floats, scales: Ints32, pivots: Floats,
    pivot_scales: Ints32, lost_shares: Floats, lost_scales: Ints32,
    row: Floats, row_scales: Ints32, holder: Ints, later: Ints,
) -> tuple[int, int]:  # fmt: skip
    """Go on until a pause is due. Returns the rows done, or -1 on giving up, and the work."""
    states, count, pause, earlier = len(outflow), pointers[2 * done], work + _PAUSE_WORK, [0][:0]
    for i in range(done, states):
        if work > pause:
            return i, work
        x = states - 1 - i if backwards else i
        (lost, lost_scale), least, waiting = _normal(discount_rate, 0), drop * outflow[x], 0
        holder[i], row[i] = i, 0.0
        source, share, share_scale = -1, 1.0, 0
        while pivots[i] == 0:
            first, last = indptr[x], indptr[x + 1]
            if source >= 0:
                first, last = pointers[2 * source + 1], pointers[2 * source + 2]
            work += 2 * (last - first) + 12
            for k in range(np.uint64(first), np.uint64(last)):
                if source >= 0:
                    j, rate, scale = columns[k], share * values[k], share_scale + scales[k]
                else:
                    j = np.uint32(states - 1 - targets[k]) if backwards else targets[k]
                    rate, scale = _normal(rates[k], 0)
                if holder[j] != i:
                    holder[j], row[j], row_scales[j] = i, rate, scale
                    if j < i:
                        heappush(earlier, np.int64(j).item())
                    else:
                        later[waiting] = j
                        waiting += 1
                elif row_scales[j] == scale:
                    row[j] += rate
                else:
                    row[j], row_scales[j] = _sum(row[j], row_scales[j], rate, scale)
            source = -1
            while source < 0 and len(earlier):
                source = heappop(earlier)
                rate, scale = _normal(row[source], row_scales[source])
                if _plain(rate, scale) < least:
                    lost, lost_scale = _sum(lost, lost_scale, _DROPPED_IS_LOST * rate, scale)
                    source = -1
            if source < 0:
                break
            share, share_scale = _normal(rate / pivots[source], scale - pivot_scales[source])
            rate, scale = rate * lost_shares[source], scale + lost_scales[source]
            lost, lost_scale = _sum(lost, lost_scale, rate, scale)
            columns[count], values[count] = source, share
            if share_scale:  # Pages of zeros that are never written take no memory.
                scales[count] = share_scale
            count += 1
        pointers[2 * i + 1] = count
        kept, kept_scale = 0.0, 0
        for k in range(waiting):
            rate, scale = _normal(row[later[k]], row_scales[later[k]])
            if _plain(rate, scale) < least:
                lost, lost_scale = _sum(lost, lost_scale, _DROPPED_IS_LOST * rate, scale)
            else:
                kept, kept_scale = _sum(kept, kept_scale, rate, scale)
                columns[count], values[count] = later[k], rate
                if scale:
                    scales[count] = scale
                count += 1
        pointers[2 * i + 2] = count
        if pivots[i] == 0:
            kept, kept_scale = _sum(kept, kept_scale, lost, lost_scale)
            pivots[i], pivot_scales[i] = _normal(kept, kept_scale)
            lost_shares[i], lost_scales[i] = _normal(lost / pivots[i], lost_scale - pivot_scales[i])
        # Work that runs far ahead of the rows done will not fit the budget.
        if count > len(values) - states or work > budget * min(1.0, 0.1 + 3 * (i + 1) / states):
            return -1, work
    return states, work


@inexact_kernel
def _substitute(pointers: Ints, columns: Words, values: Floats, pivots: Floats, z: Floats) -> None:
    for i in range(len(z)):
        total = z[i]
        for k in entries(pointers, 2 * i):
            total += values[k] * z[columns[k]]
        z[i] = total
    for i in range(len(z) - 1, -1, -1):
        total = z[i]
        for k in entries(pointers, 2 * i + 1):
            total += values[k] * z[columns[k]]
        z[i] = total * (1 / pivots[i])


@kernel
def _occupy(
    pointers: Ints, columns: Words, values: Floats, scales: Ints32, pivots: Floats,
    pivot_scales: Ints32, z: Floats, z_scales: Ints,
) -> None:  # fmt: skip
    """The transposed substitution: up through the upper parts, and down through the lower."""
    states = len(z)
    for i in range(states):
        z[i], z_scales[i] = _normal(z[i], 0)
    for step in range(2 * states):
        rising = step < states
        i = step if rising else 2 * states - 1 - step
        if rising:
            z[i], z_scales[i] = z[i] / pivots[i], z_scales[i] - pivot_scales[i]
        z[i], z_scales[i] = _normal(z[i], z_scales[i])
        for k in entries(pointers, 2 * i + rising):
            j, scale = columns[k], z_scales[i] + scales[k]
            z[j], z_scales[j] = _sum(z[j], z_scales[j], values[k] * z[i], scale)
