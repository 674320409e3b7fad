"""Walking the rows of a sparse matrix inside a kernel."""

import numpy as np

from core.numerics.arrays import Ints
from core.numerics.compiling import inline


@inline
def entries(pointers: Ints, row: int) -> range:
    """The entries of a row. Unsigned numbers spare numba its test for a negative index."""
    return range(np.uint64(pointers[np.uint64(row)]), np.uint64(pointers[np.uint64(row + 1)]))
