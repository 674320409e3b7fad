"""One level of multigrid: the coarse chain that paths make on the nodes.

By Lemma 4.5, the error at a node is the residual summed along its paths, plus the error at their
ends. With the ends interpolated, those are the equations of a small chain. The paths serve for
every residual.
"""

import numpy as np

from core.numerics.arrays import Floats, Floats32, Ints, Words, pointers_from
from core.numerics.compiling import inexact_kernel
from core.numerics.csr import span
from core.numerics.matrix import RateMatrix
from core.numerics.threads import cores, in_turns
from core.solver.evaluation.chain import ListedChain
from core.solver.evaluation.multigrid.nodes import Nodes
from core.solver.evaluation.multigrid.paths import Paths

_SHARED_VISITS = 2**19
"""With this many visits or more, threads share the nodes. That changes no result."""


class Level:
    def __init__(self, nodes: Nodes, paths: Paths, discount_rate: float) -> None:
        self.nodes, self.paths, self.discount_rate = nodes, paths, discount_rate
        self._total_times = paths.times.reshape(len(nodes.starts), -1).sum(axis=1).astype(float)
        self._total_times += 1e-45
        self._parts = 1 if len(paths.visits) < _SHARED_VISITS else cores()
        self._edges = [k * len(nodes.starts) // self._parts for k in range(self._parts + 1)]
        given = paths.ends, paths.discounts, discount_rate / self._total_times, nodes.corners
        pieces = in_turns(
            lambda k: _assemble(*given, nodes.weights, nodes.width, *self._edges[k : k + 2]),
            self._parts,
        )
        counts, targets, rates, outflow = map(np.concatenate, zip(*pieces, strict=True))
        self.chain = ListedChain(RateMatrix(pointers_from(counts), targets, rates, outflow))
        self.work = len(paths.visits) // 2 + len(nodes.corners)
        """The work of one restriction and one interpolation."""

    def restrict(self, residual: Floats) -> Floats:
        """For each node, the mean of the residual over the time that its paths take."""
        means, parts = np.empty(len(self._total_times)), self._parts
        given = self.paths.visits, self.paths.times, self._total_times, residual, means
        in_turns(lambda k: _means(*given, *self._edges[k : k + 2]), parts)
        return means


@inexact_kernel
def _assemble(
    ends: Words, discounts: Floats32, paces: Floats, corners: Words, weights: Floats32, width: int,
    low: int, high: int,
) -> tuple[Ints, Words, Floats, Floats]:  # fmt: skip
    """The rows of the nodes `low:high`: their lengths, targets, rates and outflows."""
    paths, count, place = len(ends) // len(paces), 0, np.full(len(paces), -1)
    counts, outflow = np.empty(high - low, np.int64), np.zeros(high - low)
    room = (high - low) * paths * width
    targets, rates = np.empty(room, np.uint32), np.empty(room)
    for node in range(low, high):
        start = count
        for path in span(node * paths, (node + 1) * paths):
            for k in span(ends[path] * width, (ends[path] + 1) * width):
                target, rate = corners[k], paces[node] * discounts[path] * weights[k]
                if target != node and rate:
                    if place[target] < start:
                        place[target], targets[count], rates[count] = count, target, 0.0
                        count += 1
                    rates[place[target]] += rate
                    outflow[node - low] += rate
        if count == start:
            targets[count], rates[count], count = node, 0.0, count + 1
        counts[node - low] = count - start
    return counts, targets[:count], rates[:count], outflow


@inexact_kernel
def _means(
    visits: Words, times: Floats32, total_times: Floats, residual: Floats, means: Floats, low: int,
    high: int,
) -> None:  # fmt: skip
    each = len(visits) // len(total_times)
    for node in range(low, high):
        total, level = 0.0, residual[visits[node * each]]
        for k in span(node * each, (node + 1) * each):
            total += times[k] * (residual[visits[k]] - level)
        means[node] = level + total / total_times[node]
