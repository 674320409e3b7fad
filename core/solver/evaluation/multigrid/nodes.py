"""A thin set of states, and how values on them are spread over all the states."""

from dataclasses import dataclass

import numpy as np

from core.numerics.arrays import Floats, Floats32, Ints, Words
from core.numerics.compiling import inexact_kernel, kernel
from core.numerics.csr import span


@dataclass(frozen=True, eq=False)
class Nodes:
    starts: Words
    """The state of each node, in rising order."""
    corners: Words
    weights: Floats32
    """Each state has `width` nodes around it, with weights that sum to 1."""
    width: int

    @classmethod
    def of(cls, corners: Words, weights: Floats32, width: int, count: int) -> "Nodes":
        """Keep those of `count` candidates that have weight somewhere.

        A node stands at the state where it weighs most, so it need not be a state itself.
        """
        heaviest = _heaviest(corners, weights, width, count)
        kept = np.flatnonzero(heaviest >= 0)
        kept = kept[np.argsort(heaviest[kept], kind="stable")]
        numbers = np.zeros(count, np.uint32)
        numbers[kept] = np.arange(len(kept))
        _renumber(corners, numbers)
        return cls(heaviest[kept].astype(np.uint32), corners, weights, width)

    def interpolate(self, values: Floats) -> Floats:
        spread = np.empty(len(self.corners) // self.width)
        _interpolate(self.corners, self.weights, self.width, values, spread)
        return spread


@kernel
def _heaviest(corners: Words, weights: Floats32, width: int, count: int) -> Ints:
    states, most = np.full(count, -1), np.zeros(count, np.float32)
    for k in span(0, len(corners)):
        if weights[k] > most[corners[k]]:
            states[corners[k]], most[corners[k]] = np.int64(k) // width, weights[k]
    return states


@kernel
def _renumber(corners: Words, numbers: Words) -> None:
    for k in span(0, len(corners)):
        corners[k] = numbers[corners[k]]


@inexact_kernel
def _interpolate(
    corners: Words, weights: Floats32, width: int, values: Floats, spread: Floats
) -> None:
    k = np.uint64(0)
    for x in span(0, len(spread)):
        total, last = 0.0, k + np.uint64(width)
        # Weights are rounded, so they take differences: a constant then stays exact.
        level = values[corners[k]]
        k += np.uint64(1)
        while k < last:
            total += weights[k] * (values[corners[k]] - level)
            k += np.uint64(1)
        spread[x] = level + total
