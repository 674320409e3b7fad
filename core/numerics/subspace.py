"""Combine proposed corrections by least squares (generalised conjugate residuals).

A proposal may be noisy, biased or useless, and yet an evaluation never diverges. Each block of
states has weights of its own.
"""

import numpy as np

from core.numerics.arrays import Floats, Ints
from core.numerics.compiling import inexact_kernel

MOST_STEPS = 16
_MOST_BYTES = 2**27
"""For the proposals that are kept. On a very large model each is added in at once."""
_LOST_TO_ROUNDING = 1e-24


class Subspace:
    """`residual` is what the correction so far leaves: centred, and at first within ±1."""

    def __init__(self, blocks: Ints, residual: Floats) -> None:
        self._blocks, self.residual = blocks, np.empty(len(residual))
        self._scales, spans, squares = _normalise(blocks, residual, self.residual)
        self._measure(spans, squares)
        self._room = _MOST_BYTES // (16 * len(residual))
        self._correction = np.zeros(len(residual))
        self._images: list[Floats] = []
        self._steps: list[tuple[Floats, Ints, list[Floats], Floats, Floats]] = []
        self.steps = 0

    def add(self, proposal: Floats, image: Floats, anchors: Ints) -> None:
        """`image` is the equations' left side at the proposal, and is overwritten.

        The proposal counts less its value at each block's anchor, if there are anchors.
        """
        whole = _centre(self._blocks, image)
        overlaps = [_project(self._blocks, image, earlier) for earlier in self._images]
        left = np.empty(len(image))
        inverse, weights, *sizes = _descend(self._blocks, image, whole, self.residual, left)
        self.residual, self.steps = left, self.steps + 1
        self._measure(*sizes)
        self._images.append(image)
        self._steps.append((proposal, anchors, overlaps, inverse, weights))
        if len(self._steps) >= self._room:
            self.correction()

    def correction(self) -> Floats:
        while self._steps:
            proposal, anchors, overlaps, inverse, weights = self._steps.pop()
            share = weights * inverse
            for step, overlap in zip(self._steps, overlaps, strict=True):
                step[-1][:] -= share * overlap
            _add(self._blocks, share * self._scales, proposal, anchors, self._correction)
        self._images.clear()
        return self._correction

    def _measure(self, spans: Floats, squares: Floats) -> None:
        self.span = float((spans * self._scales).max())
        self.norm = float((np.sqrt(squares) * self._scales).max())


def centred_norm(blocks: Ints, values: Floats) -> float:
    """The greatest length of any block, once its mean is taken off. Overwrites the values."""
    return float(np.sqrt(_centre(blocks, values).max()))


@inexact_kernel
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for x in range(len(a)):
        total += a[x] * b[x]
    return total


@inexact_kernel
def _range(a: Floats) -> tuple[float, float]:
    """In four lanes, as one would wait for each comparison."""
    l0 = l1 = l2 = l3 = h0 = h1 = h2 = h3 = a[0]
    for x in range(len(a) // 4):
        p, q, r, s = a[4 * x], a[4 * x + 1], a[4 * x + 2], a[4 * x + 3]
        l0, l1, l2, l3 = min(l0, p), min(l1, q), min(l2, r), min(l3, s)
        h0, h1, h2, h3 = max(h0, p), max(h1, q), max(h2, r), max(h3, s)
    for x in range(len(a) // 4 * 4, len(a)):
        l0, h0 = min(l0, a[x]), max(h0, a[x])
    return min(l0, l1, l2, l3), max(h0, h1, h2, h3)


@inexact_kernel
def _centre(blocks: Ints, values: Floats) -> Floats:
    """Gives each block's sum of squares."""
    squares = np.empty(len(blocks) - 1)
    for block in range(len(squares)):
        a = values[blocks[block] : blocks[block + 1]]
        mean = total = 0.0
        for x in range(len(a)):
            mean += a[x]
        mean /= len(a)
        for x in range(len(a)):
            a[x] -= mean
            total += a[x] * a[x]
        squares[block] = total
    return squares


@inexact_kernel
def _normalise(blocks: Ints, values: Floats, scaled: Floats) -> tuple[Floats, Floats, Floats]:
    scales, spans = np.empty(len(blocks) - 1), np.empty(len(blocks) - 1)
    for block in range(len(scales)):
        a, b = values[blocks[block] : blocks[block + 1]], scaled[blocks[block] :]
        low, high = _range(a)
        scales[block] = max(high - low, 1e-300)
        spans[block], factor = (high - low) / scales[block], 1 / scales[block]
        for x in range(len(a)):
            b[x] = (a[x] - low) * factor
    return scales, spans, _centre(blocks, scaled)


@inexact_kernel
def _project(blocks: Ints, image: Floats, unit: Floats) -> Floats:
    overlaps = np.empty(len(blocks) - 1)
    for block in range(len(overlaps)):
        a, b = image[blocks[block] : blocks[block + 1]], unit[blocks[block] :]
        overlap = overlaps[block] = _dot(a, b)
        for x in range(len(a)):
            a[x] -= overlap * b[x]
    return overlaps


@inexact_kernel
def _descend(
    blocks: Ints, image: Floats, whole: Floats, residual: Floats, left: Floats
) -> tuple[Floats, Floats, Floats, Floats]:
    """Scale the image to length 1, and take its share out of the residual."""
    count = len(whole)
    inverse, weights, spans, squares = np.zeros(count), np.zeros(count), whole.copy(), whole.copy()
    for block in range(count):
        first, last = blocks[block], blocks[block + 1]
        a, old, new = image[first:last], residual[first:last], left[first:last]
        rest = along = total = 0.0
        for x in range(len(a)):
            rest += a[x] * a[x]
            along += a[x] * old[x]
        if _LOST_TO_ROUNDING * whole[block] < rest < np.inf:
            inverse[block], weights[block] = 1 / np.sqrt(rest), along / np.sqrt(rest)
        scale, weight = inverse[block], weights[block]
        for x in range(len(a)):
            a[x] = a[x] * scale if scale else 0.0
            new[x] = old[x] - weight * a[x]
            total += new[x] * new[x]
        low, high = _range(new)
        spans[block], squares[block] = high - low, total
    return inverse, weights, spans, squares


@inexact_kernel
def _add(blocks: Ints, shares: Floats, proposal: Floats, anchors: Ints, total: Floats) -> None:
    for block in range(len(shares)):
        a, b = total[blocks[block] : blocks[block + 1]], proposal[blocks[block] :]
        share, level = shares[block], proposal[anchors[block]] if len(anchors) else 0.0
        if share:
            for x in range(len(a)):
                a[x] += share * (b[x] - level)
