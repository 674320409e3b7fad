"""Combine proposed corrections so that the residual is least (generalised conjugate residuals).

A proposal may be noisy, biased or useless: it gets the weight that it earns, so an evaluation
never diverges. Each block of states has weights of its own.
"""

import numpy as np

from core.numerics.arrays import Floats, Ints
from core.numerics.compiling import inexact_kernel

CAPACITY = 16
_LOST_TO_ROUNDING = 1e-24


class Subspace:
    """`residual` is what the correction so far leaves: centred, and at first within ±1."""

    def __init__(self, blocks: Ints, residual: Floats) -> None:
        self._blocks = blocks
        self.residual = residual.copy()
        self._scales = _normalise(blocks, self.residual)
        self._correction = np.zeros(len(residual))
        self._directions = np.empty(CAPACITY * len(residual))
        self._images = np.empty(CAPACITY * len(residual))
        self.size = 0
        self.span, self.norm = _measure(blocks, self._scales, self.residual)

    def add(self, direction: Floats, image: Floats) -> None:
        """Take in a proposal; `image` is the left side of the equations at it."""
        _add(self._blocks, self._directions, self._images, self.size, direction, image,
             self.residual, self._correction)  # fmt: skip
        self.size += 1
        self.span, self.norm = _measure(self._blocks, self._scales, self.residual)

    def correction(self) -> Floats:
        return self._correction * by_state(self._blocks, self._scales)


def by_state(blocks: Ints, values: Floats) -> Floats:
    """A value for each block, in a shape that broadcasts over the states."""
    return values if len(values) == 1 else np.repeat(values, np.diff(blocks))


def centred_norm(blocks: Ints, values: Floats) -> float:
    """The length of `values` once each block's mean is taken off. Overwrites them."""
    scales = _normalise(blocks, values)
    return _measure(blocks, scales, values)[1]


@inexact_kernel
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for x in range(len(a)):
        total += a[x] * b[x]
    return total


@inexact_kernel
def _centre(a: Floats) -> None:
    total = 0.0
    for x in range(len(a)):
        total += a[x]
    for x in range(len(a)):
        a[x] -= total / len(a)


@inexact_kernel
def _normalise(blocks: Ints, values: Floats) -> Floats:
    scales = np.empty(len(blocks) - 1)
    for block in range(len(scales)):
        part = values[blocks[block] : blocks[block + 1]]
        _centre(part)
        largest = 1e-300
        for x in range(len(part)):
            largest = max(largest, abs(part[x]))
        for x in range(len(part)):
            part[x] *= 1 / largest
        scales[block] = largest
    return scales


@inexact_kernel
def _measure(blocks: Ints, scales: Floats, values: Floats) -> tuple[float, float]:
    """The widest span and the greatest length in any block, at their true scale."""
    span = norm = 0.0
    for block in range(len(scales)):
        part = values[blocks[block] : blocks[block + 1]]
        low = high = squares = 0.0
        for x in range(len(part)):
            low, high = min(low, part[x]), max(high, part[x])
            squares += part[x] * part[x]
        span = max(span, (high - low) * scales[block])
        norm = max(norm, np.sqrt(squares) * scales[block])
    return span, norm


@inexact_kernel
def _add(
    blocks: Ints, directions: Floats, images: Floats, size: int, direction: Floats, image: Floats,
    residual: Floats, correction: Floats,
) -> None:  # fmt: skip
    states = len(residual)
    for block in range(len(blocks) - 1):
        first, last = blocks[block], blocks[block + 1]
        z, a = direction[first:last], image[first:last]
        _centre(a)
        whole = _dot(a, a)
        for old in range(size):
            old_z, old_a = directions[old * states + first :], images[old * states + first :]
            overlap = _dot(a, old_a)
            for x in range(len(a)):
                a[x] -= overlap * old_a[x]
                z[x] -= overlap * old_z[x]
        new_z, new_a = directions[size * states + first :], images[size * states + first :]
        left, moved = residual[first:last], correction[first:last]
        rest = _dot(a, a)
        if not _LOST_TO_ROUNDING * whole < rest < np.inf:
            for x in range(len(a)):
                new_z[x] = new_a[x] = 0.0
            continue
        scale = 1 / np.sqrt(rest)
        weight = _dot(a, left) * scale
        for x in range(len(a)):
            new_z[x], new_a[x] = z[x] * scale, a[x] * scale
            left[x] -= weight * new_a[x]
            moved[x] += weight * new_z[x]
