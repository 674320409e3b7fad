"""Walking the rows of a sparse matrix inside a kernel."""

import numpy as np

from core.numerics.arrays import Ints, Reals
from core.numerics.compiling import inline

Index = int | np.integer


@inline
def entries(pointers: Ints, row: Index) -> range:
    """The entries of a row. Unsigned numbers spare numba its test for a negative index."""
    return range(np.uint64(pointers[np.uint64(row)]), np.uint64(pointers[np.uint64(row + 1)]))


@inline
def span(first: Index, last: Index) -> range:
    return range(np.uint64(first), np.uint64(last))


@inline
def shifted(base: np.uint32, target: np.uint32) -> np.uint32:
    """Their sum modulo 2^32, by which a target can lie below its row's base."""
    return np.uint32(base + target)


@inline
def either(inside: Reals, outside: Reals, at: np.uint64, low: int, high: int) -> float:
    """`inside[at]` within `low:high`, or else `outside[at]`."""
    value: float = inside[at] if at - np.uint64(low) < np.uint64(high - low) else outside[at]
    return value
