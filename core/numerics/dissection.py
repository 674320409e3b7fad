"""An order of elimination with little fill on grids: nested dissection by levels (George)."""

import numpy as np
from scipy.sparse import csr_array

from core.numerics.arrays import Ints, Ints32
from core.numerics.compiling import kernel
from core.numerics.csr import entries
from core.numerics.matrix import Numbering, RateMatrix
from core.numerics.threads import Pauses

_HUB = 10
"""A state with this many times the usual neighbours separates nothing, and goes last."""
_MOST_DEPTH = 64


def dissect(chain: RateMatrix) -> Pauses[Numbering]:
    """For a chain whose last state absorbs. A separator comes after the parts that it leaves."""
    size = chain.states
    moves = csr_array((np.ones(len(chain.targets), bool), chain.targets, chain.indptr), (size,) * 2)
    graph = csr_array(moves + moves.T)
    indptr, neighbours = graph.indptr.astype(np.int64), graph.indices.astype(np.int32)
    depths = (np.diff(indptr) > _HUB * len(neighbours) / size).astype(np.int64)
    depths[-1] = depth = 1
    while depth < _MOST_DEPTH and not depths.all():
        yield None
        depth += 1
        _separate(indptr, neighbours, depths, depth)
    order = np.argsort(-np.where(depths, depths, depth + 1), kind="stable")
    return Numbering(order, np.argsort(order))


@kernel
def _separate(indptr: Ints, neighbours: Ints32, depths: Ints, depth: int) -> None:
    """Give `depth` to the middle level of each part left, as seen from the part's far end."""
    queue, level, searches = np.zeros((3, len(depths)), np.int64)
    for root in range(len(depths)):
        if depths[root] or searches[root]:
            continue
        queue[0], tail = root, 1
        for search in range(1, 3):
            queue[0], head, tail = queue[tail - 1], 0, 1
            searches[queue[0]], level[queue[0]] = search, 0
            while head < tail:
                for k in entries(indptr, queue[head]):
                    y = neighbours[k]
                    if not depths[y] and searches[y] < search:
                        queue[tail], searches[y], level[y] = y, search, level[queue[head]] + 1
                        tail += 1
                head += 1
        for x in queue[:tail]:
            if level[x] == level[queue[tail // 2]]:
                depths[x] = depth
