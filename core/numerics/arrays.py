"""Names for the array types in use. Kernels take their signatures from these."""

import math
import mmap
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Floats32 = NDArray[np.float32]
Reals = Floats | Floats32
Ints = NDArray[np.int64]
Ints32 = NDArray[np.int32]
Words = NDArray[np.uint32]
Shorts = NDArray[np.uint16]
Flags = NDArray[np.bool_]
Json = dict[str, Any]

ROUNDOFF = 2.0**-53
"""The largest relative error of one float64 operation."""
GOLDEN = (5**0.5 - 1) / 2
"""Its multiples, modulo 1, are spread as evenly as any can be."""


def owners(pointers: Ints) -> Ints:
    """For CSR pointers, the row that each entry belongs to."""
    return np.repeat(np.arange(len(pointers) - 1), np.diff(pointers))


def pointers_from(counts: NDArray[Any]) -> Ints:
    """CSR pointers for rows of these lengths."""
    pointers = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=pointers[1:])
    return pointers


def select_rows(pointers: Ints, rows: Ints | Ints32) -> tuple[Ints, Ints]:
    """The pointers of a CSR matrix cut down to `rows`, and the entries that it keeps."""
    counts = pointers[rows + 1] - pointers[rows]
    selected = pointers_from(counts)
    return selected, np.arange(selected[-1]) + np.repeat(pointers[rows] - selected[:-1], counts)


def finite(value: float) -> float | None:
    """A bound as JSON holds it: null where it is infinite."""
    return float(value) if math.isfinite(value) else None


def least_in_rows(pointers: Ints, values: Floats) -> Ints:
    """The first entry of each row at which `values` is least. No row may be empty."""
    least = np.repeat(np.minimum.reduceat(values, pointers[:-1]), np.diff(pointers))
    candidates = np.flatnonzero(values == least)
    return candidates[np.searchsorted(candidates, pointers[:-1])]


def largest(values: Floats) -> float:
    """The largest size of any value, without a copy of them all. NaN if one is."""
    return max(float(values.max()), -float(values.min()))


def by_state(blocks: Ints, values: NDArray[Any]) -> NDArray[Any]:
    """A value for each block of states, in a shape that broadcasts over the states."""
    return values if len(values) == 1 else np.repeat(values, np.diff(blocks))


def spread_states(states: int, most: int) -> Words:
    """Some states from all over a model, in rising order. No grid's rows line up with them."""
    if states <= most:
        return np.arange(states, dtype=np.uint32)
    return np.unique((np.arange(most) * GOLDEN % 1 * states).astype(np.uint32))


def weightless_zeros(count: int) -> Floats:
    """They take no memory until they are written, unlike those in memory that is used again."""
    if count < 2**17:
        return np.zeros(count)
    return np.frombuffer(mmap.mmap(-1, 8 * count, mmap.MAP_PRIVATE), np.float64)
