"""The chain that paths make on the nodes.

By Lemma 4.5, the error at a node is the residual summed along its paths, plus the error at their
ends. With the ends interpolated, those are the equations of a small chain. The paths serve for
every residual.
"""

import numpy as np

from core.numerics.arrays import Floats, Floats32, Ints, Words
from core.numerics.compiling import inexact_kernel
from core.numerics.csr import span
from core.numerics.matrix import RateMatrix
from core.solver.chain import ListedChain
from core.solver.coarse.nodes import Nodes
from core.solver.coarse.paths import Paths


class Level:
    def __init__(self, nodes: Nodes, paths: Paths, discount_rate: float) -> None:
        self.nodes, self.paths, self.discount_rate = nodes, paths, discount_rate
        self._total_times = paths.times.reshape(len(nodes.starts), -1).sum(axis=1).astype(float)
        self._total_times += 1e-45
        rows = _assemble(
            paths.ends, paths.discounts, discount_rate / self._total_times, nodes.corners,
            nodes.weights, nodes.width,
        )  # fmt: skip
        self.chain = ListedChain(RateMatrix(*rows))
        self.work = len(paths.visits) // 2 + len(nodes.corners)
        """Of one restriction and one interpolation."""

    def restrict(self, residual: Floats) -> Floats:
        """Its mean over the time that each node's paths take."""
        return _means(self.paths.visits, self.paths.times, self._total_times, residual)


@inexact_kernel
def _assemble(
    ends: Words, discounts: Floats32, paces: Floats, corners: Words, weights: Floats32, width: int
) -> tuple[Ints, Words, Floats, Floats]:
    nodes, paths, count = len(paces), len(ends) // len(paces), 0
    indptr, outflow, place = np.zeros(nodes + 1, np.int64), np.zeros(nodes), np.full(nodes, -1)
    targets, rates = np.empty(len(ends) * width, np.uint32), np.empty(len(ends) * width)
    for node in range(nodes):
        for path in span(node * paths, (node + 1) * paths):
            for k in span(ends[path] * width, (ends[path] + 1) * width):
                target, rate = corners[k], paces[node] * discounts[path] * weights[k]
                if target != node and rate:
                    if place[target] < indptr[node]:
                        place[target], targets[count], rates[count] = count, target, 0.0
                        count += 1
                    rates[place[target]] += rate
                    outflow[node] += rate
        if count == indptr[node]:
            targets[count], rates[count], count = node, 0.0, count + 1
        indptr[node + 1] = count
    return indptr, targets[:count], rates[:count], outflow


@inexact_kernel
def _means(visits: Words, times: Floats32, total_times: Floats, residual: Floats) -> Floats:
    means, each = np.empty(len(total_times)), len(visits) // len(total_times)
    for node in range(len(means)):
        total, level = 0.0, residual[visits[node * each]]
        for k in span(node * each, (node + 1) * each):
            total += times[k] * (residual[visits[k]] - level)
        means[node] = level + total / total_times[node]
    return means
