"""The rates of a Markov chain, listed in compressed rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core.numerics.arrays import ROUNDOFF, Floats, Ints, Shorts, Words, select_rows
from core.numerics.compiling import inexact_kernel, kernel
from core.numerics.csr import entries, span
from core.numerics.sampling import random_bits
from core.numerics.sweeps import NO_BASE, Moves
from core.packets import Packet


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
        # Large arrays from numpy, unlike those from numba, get huge pages.
        room = int(last.sum() - first.sum())
        kept_targets, kept_rates = np.empty(room, np.uint32), np.empty(room)
        indptr, outflow = _select(first, last, targets, rates, kept_targets, kept_rates)
        return cls(indptr, kept_targets[: indptr[-1]], kept_rates[: indptr[-1]], outflow)

    @property
    def states(self) -> int:
        return len(self.outflow)

    @property
    def sweep_work(self) -> int:
        """The cost of one sweep, in the unit of all work counts: one matrix entry read."""
        return len(self.targets) + 3 * self.states

    @cached_property
    def for_simulators(self) -> Packet:
        """The chain in half the bytes of an alias table, as it travels with every policy.

        Probabilities are rounded to 16 bits. That can only make a correction less useful.
        """
        fastest = float(self.outflow.max()) or 1.0
        return {
            "indptr": self.indptr.astype(np.uint32),
            "targets": self.targets,
            "thresholds": _thresholds(self.indptr, self.rates, self.outflow),
            "outflow": (self.outflow / fastest).astype(np.float32),
            "fastest": fastest,
        }

    @property
    def moves(self) -> Moves:
        return Moves(self.indptr[:-1], self.indptr[1:], NO_BASE, self.targets, self.rates)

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
    first: Ints, last: Ints, targets: Words, rates: Floats, kept_targets: Words, kept_rates: Floats
) -> tuple[Ints, Floats]:
    pointers, outflow = np.zeros(len(first) + 1, np.int64), np.empty(len(first))
    count = 0
    for x in range(len(first)):
        total = 0.0
        for k in span(first[x], last[x]):
            kept_targets[np.uint64(count)], kept_rates[np.uint64(count)] = targets[k], rates[k]
            total += rates[k] if targets[k] != x else 0.0
            count += targets[k] != x
        if count == pointers[x]:
            kept_rates[count] = 0.0
            count += 1
        pointers[x + 1], outflow[x] = count, total
    return pointers, outflow


@inexact_kernel
def _thresholds(indptr: Ints, rates: Floats, outflow: Floats) -> Shorts:
    """Each row's cumulative probabilities, out of 65,535."""
    thresholds = np.empty(len(rates), np.uint16)
    for x in range(len(outflow)):
        total, scale = 0.5, 65535 / max(outflow[x], 1e-300)
        for k in entries(indptr, x):
            total += rates[k] * scale
            thresholds[k] = np.int32(total)
    return thresholds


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
