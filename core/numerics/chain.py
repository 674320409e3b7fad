"""The Markov chain of one policy, and the equations whose solution corrects its bias.

A correction δ and a number γ for each block solve, for a residual d and a horizon 1/λ,

    λ δ(x) + Σ q(y | x) (δ(x) − δ(y)) = d(x) − γ.

With λ = 0 these are the evaluation equations of Lemma 4.5. With λ > 0 they have a solution
of moderate size for every policy, also one with several recurrent classes or a deep trap.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from core.model.dynamics import Dynamics
from core.numerics.arrays import ROUNDOFF, Floats, Ints, Shorts, Words
from core.numerics.compiling import inexact_kernel, kernel
from core.numerics.csr import entries
from core.numerics.sampling import random_bits
from core.packets import Packet


@dataclass(frozen=True, eq=False)
class Chain:
    """Loops are left out, except for one of rate 0 in a state that is never left."""

    indptr: Ints
    targets: Words
    rates: Floats
    outflow: Floats

    @classmethod
    def of(cls, dynamics: Dynamics, policy: Ints) -> "Chain":
        d = dynamics
        # Large arrays from numpy, unlike those from numba, get huge pages.
        room = int((d.indptr[policy + 1] - d.indptr[policy]).sum())
        targets, rates = np.empty(room, np.uint32), np.empty(room)
        indptr, outflow = _select(d.indptr, d.targets, d.rates, policy, targets, rates)
        return cls(indptr, targets[: indptr[-1]], rates[: indptr[-1]], outflow)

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

    def sweep(self, hold: Floats, right: Floats, solution: Floats, sweeps: int) -> None:
        """Gauss-Seidel sweeps, down and up in turn. `hold` is 1 / (outflow + λ)."""
        _sweep(self.indptr, self.targets, self.rates, hold, right, solution, sweeps)

    def left_side(self, leak: float, correction: Floats) -> Floats:
        return _left_side(self.indptr, self.targets, self.rates, leak, correction)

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


@kernel
def _select(
    indptr: Ints,
    targets: Words,
    rates: Floats,
    policy: Ints,
    kept_targets: Words,
    kept_rates: Floats,
) -> tuple[Ints, Floats]:
    pointers, outflow = np.zeros(len(policy) + 1, np.int64), np.empty(len(policy))
    count = 0
    for x in range(len(policy)):
        total = 0.0
        for k in entries(indptr, policy[x]):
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


@inexact_kernel
def _sweep(
    indptr: Ints, targets: Words, rates: Floats, hold: Floats, right: Floats, z: Floats, sweeps: int
) -> None:
    for sweep in range(sweeps):
        for step in range(len(z)):
            x = step if sweep % 2 else len(z) - 1 - step
            total = right[np.uint64(x)]
            for k in entries(indptr, x):
                total += rates[k] * z[targets[k]]
            z[np.uint64(x)] = total * hold[np.uint64(x)]


@inexact_kernel
def _left_side(indptr: Ints, targets: Words, rates: Floats, leak: float, z: Floats) -> Floats:
    left = np.empty(len(z))
    for x in range(len(z)):
        total = leak * z[x]
        for k in entries(indptr, x):
            total += rates[k] * (z[x] - z[targets[k]])
        left[x] = total
    return left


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
