"""The rates of a Markov chain, listed in compressed rows."""

from dataclasses import dataclass

import numpy as np

from core.numerics.arrays import ROUNDOFF, Flags, Floats, Ints, Words, pointers_from, select_rows
from core.numerics.compiling import kernel
from core.numerics.csr import entries, span
from core.numerics.sampling import random_bits
from core.numerics.smoothing import NO_BASE, Moves
from core.numerics.threads import cores, in_parallel

_HUB = 10
_SHARED_ENTRIES = 10**6
"""A smaller model is in the cache, and one thread lists its chain as quickly as several."""


@dataclass(frozen=True, eq=False)
class RateMatrix:
    """Loops are left out, except for one of rate 0 in a state that is never left."""

    indptr: Ints
    targets: Words
    rates: Floats
    outflow: Floats

    @classmethod
    def of_rows(cls, first: Ints, last: Ints, targets: Words, rates: Floats) -> "RateMatrix":
        """State x has the entries `first[x]:last[x]`."""
        parts = min(cores(), len(first)) if len(targets) > _SHARED_ENTRIES else 1
        edges = [len(first) * part // parts for part in range(parts + 1)]
        rooms = pointers_from(np.add.reduceat(last - first, edges[:-1]))
        # Large arrays from numpy, unlike those from numba, get huge pages.
        kept = np.empty(rooms[-1], np.uint32), np.empty(rooms[-1])
        indptr, outflow = np.zeros(len(first) + 1, np.int64), np.empty(len(first))
        given = first, last, targets, rates, *kept, indptr, outflow
        in_parallel(lambda k: _select(edges[k], edges[k + 1], rooms[k], *given), parts)
        for low, high, room in zip(edges[1:], edges[2:], rooms[1:], strict=False):
            if gap := room - indptr[low]:  # Left by the loops before.
                for each in kept:
                    each[indptr[low] : indptr[high] - gap] = each[room : indptr[high]]
                indptr[low + 1 : high + 1] -= gap
        return cls(indptr, kept[0][: indptr[-1]], kept[1][: indptr[-1]], outflow)

    @property
    def states(self) -> int:
        return len(self.outflow)

    @property
    def sweep_work(self) -> int:
        """The cost of one sweep, in the unit of all work counts: one matrix entry read."""
        return len(self.targets) + 3 * self.states

    @property
    def moves(self) -> Moves:
        return Moves(self.indptr[:-1], self.indptr[1:], NO_BASE, self.targets, self.rates)

    def hubs(self) -> Flags:
        """The states, such as a restart, that have far more neighbours than the others."""
        degrees = np.bincount(self.targets, minlength=self.states) + np.diff(self.indptr)
        return degrees > _HUB * (1 + 2 * len(self.targets) // self.states)

    def frequent_states(self, blocks: Ints, starts: Ints, most_steps: int) -> Ints:
        """For each block, the state that a short walk from its start comes to visit most."""
        return _frequent_states(self.indptr, self.targets, self.rates, self.outflow, blocks,
                                starts, most_steps)  # fmt: skip

    def cycle_gains(
        self, references: Ints, residual: Floats, sums: Floats, times: Floats
    ) -> Floats:
        """γ for each block, from one step out of its reference state.

        `sums` and `times` are the discounted residual and time until that state is reached.
        """
        return _cycle_gains(
            self.indptr, self.targets, self.rates, references, residual, sums, times
        )


@dataclass(frozen=True, eq=False)
class Numbering:
    order: Ints
    """The states, in their new order."""
    place: Ints
    """The new number of each state."""

    def of_matrix(self, matrix: RateMatrix) -> RateMatrix:
        indptr, kept = select_rows(matrix.indptr, self.order)
        targets = self.place.astype(np.uint32)[matrix.targets[kept]]
        return RateMatrix(indptr, targets, matrix.rates[kept], matrix.outflow[self.order])


@kernel
def _select(
    low: int, high: int, count: int, first: Ints, last: Ints, targets: Words, rates: Floats,
    kept_targets: Words, kept_rates: Floats, pointers: Ints, outflow: Floats,
) -> None:  # fmt: skip
    for x in span(low, high):
        total, before = 0.0, count
        for k in span(first[x], last[x]):
            kept_targets[np.uint64(count)], kept_rates[np.uint64(count)] = targets[k], rates[k]
            total += rates[k] if targets[k] != x else 0.0
            count += targets[k] != x
        if count == before:
            kept_rates[count] = 0.0
            count += 1
        pointers[x + np.uint64(1)], outflow[x] = count, total


@kernel
def _frequent_states(
    indptr: Ints, targets: Words, rates: Floats, outflow: Floats, blocks: Ints, starts: Ints,
    most_steps: int,
) -> Ints:  # fmt: skip
    visits = np.zeros(len(outflow), np.int64)
    frequent = starts.copy()
    for block in range(len(starts)):
        x = starts[block]
        for step in range(min(most_steps, 2 * (blocks[block + 1] - blocks[block]) + 32)):
            share = (random_bits(starts[block], step) >> np.uint64(11)) * ROUNDOFF * outflow[x]
            k = indptr[x]
            while k + 1 < indptr[x + 1] and share >= rates[k]:
                share -= rates[k]
                k += 1
            x = np.int64(targets[k])
            # Later visits count for more, so that the start is forgotten.
            visits[x] += step
            if visits[x] > visits[frequent[block]]:
                frequent[block] = x
    return frequent


@kernel
def _cycle_gains(
    indptr: Ints, targets: Words, rates: Floats, references: Ints, residual: Floats,
    sums: Floats, times: Floats,
) -> Floats:  # fmt: skip
    gains = np.empty(len(references))
    for block, x in enumerate(references):
        total, time = residual[x], 1.0
        for k in entries(indptr, x):
            total += rates[k] * sums[targets[k]]
            time += rates[k] * times[targets[k]]
        gains[block] = total / time
    return gains
