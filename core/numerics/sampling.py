"""Random bits (SplitMix64) and constant-time draws from sparse rows (Walker's alias method)."""

import numpy as np

from core.numerics.arrays import Floats, Ints, Ints32, Words
from core.numerics.compiling import inline, kernel

SLOT = 3
"""Words for each entry of an alias table: the threshold, the target and the other target."""


@inline
def random_bits(seed: int, counter: int) -> np.uint64:
    """The 64 bits at position `counter` of the stream `seed`."""
    z = np.uint64(seed) + np.uint64(counter) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline
def draw(indptr: Ints, table: Words, row: int, bits: np.uint64) -> int:
    """A target of `row`: the high bits choose a slot, the low bits one of its two targets."""
    first = np.uint64(indptr[np.uint64(row)])
    count = np.uint64(indptr[np.uint64(row + 1)]) - first
    slot = (first + ((bits >> np.uint64(32)) * count >> np.uint64(32))) * np.uint64(SLOT)
    other = (bits & np.uint64(0xFFFFFFFF)) >= table[slot]
    return np.int64(table[slot + np.uint64(1) + np.uint64(other)])  # type: ignore[return-value]


@kernel
def alias_table(indptr: Ints, targets: Ints32, weights: Floats) -> Words:
    """The table from which `draw` picks each row's targets in proportion to their weights."""
    table = np.empty(SLOT * len(targets), np.uint32)
    widest = 0
    for row in range(len(indptr) - 1):
        widest = max(widest, indptr[row + 1] - indptr[row])
    share = np.empty(widest)
    stacks = np.empty(widest, np.int64)  # light slots from the front, heavy ones from the back
    for row in range(len(indptr) - 1):
        first, count = indptr[row], indptr[row + 1] - indptr[row]
        total = 0.0
        for k in range(count):
            total += weights[first + k]
        light, heavy = 0, count
        for k in range(count):
            share[k] = weights[first + k] / total * count
            slot = SLOT * (first + k)
            table[slot] = 0
            table[slot + 1] = table[slot + 2] = targets[first + k]
            # Writing to both stacks and moving one avoids a branch that cannot be predicted.
            stacks[light] = stacks[heavy - 1] = k
            light += share[k] < 1.0
            heavy -= share[k] >= 1.0
        while light > 0 and heavy < count:
            light -= 1
            small, large = stacks[light], stacks[heavy]
            slot = SLOT * (first + small)
            table[slot] = np.uint32(max(share[small], 0.0) * 4294967295.0)
            table[slot + 2] = targets[first + large]
            share[large] -= 1.0 - share[small]
            stacks[light] = large
            light += share[large] < 1.0
            heavy += share[large] < 1.0
    return table
