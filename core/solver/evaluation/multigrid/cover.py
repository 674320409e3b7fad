"""Choose the nodes of a coarse chain, a few edges apart in the graph. No coordinates are needed."""

import numpy as np

from core.numerics.arrays import Floats, Floats32, Ints, Ints32, Words
from core.numerics.compiling import kernel
from core.numerics.csr import entries
from core.numerics.graphs import predecessors
from core.numerics.matrix import RateMatrix
from core.solver.evaluation.multigrid.nodes import Nodes

_WIDTH = 4
"""Each state takes its value from at most this many nodes."""
_RADIUS = 4
"""A node reaches this many edges. A few sweeps remove what varies over a shorter distance."""
_WIDE_RADIUS, _WIDE = 3, 6
"""Where states have more than `_WIDE` successors, one edge can be a long jump, so nodes reach
fewer edges."""
_STRONG = 0.15
"""A rate below this share of its row's largest does not make its two states alike."""
_HUB = 10
"""A state with this many times the usual neighbours, such as a restart, passes no weight on."""


def cover(chain: RateMatrix) -> Nodes | None:
    """None if that would not halve the states. A node's weight falls linearly with distance."""
    forward, targets = _strong(chain.indptr, chain.targets, chain.rates)
    radius = _WIDE_RADIUS if len(targets) > _WIDE * chain.states else _RADIUS
    backward, sources = predecessors(chain.states, forward, targets)
    corners = np.zeros(chain.states * _WIDTH, np.uint32)
    weights = np.zeros(len(corners), np.float32)
    count = _spread(forward, targets, backward, sources, radius, corners, weights)
    return Nodes.of(corners, weights, _WIDTH, count) if 2 * count < chain.states else None


@kernel
def _strong(indptr: Ints, targets: Words, rates: Floats) -> tuple[Ints, Words]:
    pointers, kept, count = np.zeros_like(indptr), np.empty_like(targets), 0
    for x in range(len(indptr) - 1):
        most = 0.0
        for k in entries(indptr, x):
            most = max(most, rates[k])
        for k in entries(indptr, x):
            kept[count] = targets[k]
            count += rates[k] > _STRONG * most
        pointers[x + 1] = count
    return pointers, kept[:count]


@kernel
def _spread(
    forward: Ints, targets: Words, backward: Ints, sources: Ints32, radius: int, corners: Words,
    weights: Floats32,
) -> int:  # fmt: skip
    """A state that has no weight yet becomes a node. Each keeps its heaviest nodes, in order."""
    states, count = len(forward) - 1, 0
    most_sources = _HUB * (1 + len(targets) // states)
    queue, seen = np.empty(states, np.int64), np.full(states, -1, np.int32)
    for node in range(states):
        if weights[node * _WIDTH]:
            continue
        queue[0], seen[node], head, tail = node, count, 0, 1
        for weight in range(radius, 0, -1):
            for x in queue[head:tail]:
                head, at = head + 1, (x + 1) * _WIDTH - 1
                hub = backward[x + 1] - backward[x] > most_sources
                if weights[at] < weight and (x == node or not hub):
                    while at > x * _WIDTH and weights[at - 1] < weight:
                        corners[at], weights[at] = corners[at - 1], weights[at - 1]
                        at -= 1
                    corners[at], weights[at] = count, weight
                if weight > 1 and not hub:
                    for k in entries(forward, x):
                        if seen[targets[k]] != count:
                            queue[tail], seen[targets[k]], tail = targets[k], count, tail + 1
                    for k in entries(backward, x):
                        if seen[sources[k]] != count:
                            queue[tail], seen[sources[k]], tail = sources[k], count, tail + 1
        count += 1
    for x in range(states):
        total = 0.0
        for k in range(x * _WIDTH, (x + 1) * _WIDTH):
            total += weights[k]
        for k in range(x * _WIDTH, (x + 1) * _WIDTH):
            weights[k] /= total
    return count
