"""Coarser and coarser chains, down to one that is cheap to factor, and the correction from them."""

from dataclasses import dataclass, replace

import numpy as np

from core.engine.collector import Steps, interruptible
from core.engine.resumable import Resumable
from core.engine.tasks import perform
from core.numerics.arrays import Floats, Ints, by_state
from core.numerics.elimination import Factors, factor
from core.solver.evaluation.chain import Chain
from core.solver.evaluation.multigrid.cover import cover
from core.solver.evaluation.multigrid.level import Level
from core.solver.evaluation.multigrid.nodes import Nodes
from core.solver.evaluation.multigrid.paths import Paths, gathered, path_task

JUMPS = 8
"""This many jumps bring a path to the next node. Longer paths cost as much as they save."""
_FEWEST_PATHS, _MOST_PATHS = 8, 64
_PATH_SWEEPS = 8
"""Paths get about the work of this many sweeps, so wide rows and many dimensions get more."""
_SWEEPS = 4
_FACTOR_SWEEPS = 2
"""The work that factoring may take, in sweeps of the finest chain."""
_SMALL_WORK = 10**5
"""One more level costs about this much work, however small it is."""


@dataclass(frozen=True, eq=False)
class _Factored:
    discount_rate: float
    references: Ints
    factors: Factors
    times: Floats


class Hierarchy(Resumable):
    """The nodes are chosen once. Paths are simulated for a policy, and may serve its successors."""

    state = ("_nodes", "_blocks", "_paths", "_complete", "_budget")

    def __init__(self, blocks: Ints) -> None:
        self._blocks = [blocks]
        self._nodes: list[Nodes] = []
        self._levels: list[Level] = []
        self._factored: _Factored | None = None
        self._complete = False
        """Whether the last nodes are the coarsest that can be found."""
        self._budget = 0

    @property
    def possible(self) -> bool:
        return bool(self._nodes) or not self._complete

    @property
    def work(self) -> int:
        """The work of one correction."""
        return sum(level.work + _SWEEPS * level.chain.sweep_work for level in self._levels)

    def simulate(self, chain: Chain, discount_rate: float, effort: int) -> Steps[int]:
        """Build the levels, and give the work. Simulators run the finest level's paths, and the
        collector runs the others, which are few."""
        self._levels, self._factored, work = [], None, 0
        self._budget = _FACTOR_SWEEPS * chain.sweep_work + _SMALL_WORK
        while nodes := (yield from self._nodes_of(chain)):
            affordable = _PATH_SWEEPS * chain.states / (JUMPS * len(nodes.starts))
            # The number of paths must be a power of two.
            count = 2 ** int(np.log2(np.clip(affordable, _FEWEST_PATHS, _MOST_PATHS)))
            task = path_task(chain, discount_rate, nodes.starts, count * effort, JUMPS)
            if self._levels:
                task = replace(task, parts=1, seed=int(self._levels[-1].paths.ends.sum()))
            paths = gathered([perform(task, 0)] if self._levels else (yield task))
            self._levels.append(Level(nodes, paths, discount_rate))
            work += len(paths.visits) * chain.sweep_work // chain.states
            chain = self._levels[-1].chain
            if len(self._levels) == len(self._nodes) and (yield from self._factor(discount_rate)):
                break
        return work

    def correct(
        self, residual: Floats, discount_rate: float, depth: int = 0
    ) -> Steps[tuple[Floats, Floats]]:
        """A correction that is good over long distances, and γ for each block."""
        level, blocks = self._levels[depth], self._blocks[depth + 1]
        right, chain = level.restrict(residual), level.chain
        if depth + 1 < len(self._levels):
            z, gains = yield from self.correct(right, discount_rate, depth + 1)
            z = yield from chain.sweep(discount_rate, right - by_state(blocks, gains), z, _SWEEPS)
        elif solved := (yield from self._factor(discount_rate)):
            sums = solved.factors.solve(right)
            gains = chain.matrix.cycle_gains(solved.references, right, sums, solved.times)
            z = sums - by_state(blocks, gains) * solved.times
        else:
            # The coarsest chain is too costly to factor, so sweeps must do.
            gains = np.add.reduceat(right, blocks[:-1]) / np.diff(blocks)
            right -= by_state(blocks, gains)
            z = yield from chain.sweep(discount_rate, right, None, 4 * _SWEEPS)
        return level.nodes.interpolate(z), gains

    @property
    def _paths(self) -> list[tuple[Paths, float]]:
        """All that a checkpoint needs of the levels: their paths, and the discount rate of each."""
        return [(level.paths, level.discount_rate) for level in self._levels]

    @_paths.setter
    def _paths(self, saved: list[tuple[Paths, float]]) -> None:
        self._levels = [
            Level(nodes, *each) for nodes, each in zip(self._nodes, saved, strict=False)
        ]

    def _nodes_of(self, chain: Chain) -> Steps[Nodes | None]:
        depth = len(self._levels)
        if depth == len(self._nodes) and not self._complete:
            nodes = yield from interruptible(10 * chain.sweep_work, _choose_nodes, chain)
            self._complete = nodes is None
            if nodes:
                self._add(nodes)
        return self._nodes[depth] if depth < len(self._nodes) else None

    def _add(self, nodes: Nodes) -> None:
        self._nodes.append(nodes)
        self._blocks.append(np.searchsorted(nodes.starts, self._blocks[-1]))

    def _factor(self, rate: float) -> Steps[_Factored | None]:
        if not (self._factored and self._factored.discount_rate == rate):
            matrix, blocks = self._levels[-1].chain.matrix, self._blocks[len(self._levels)]
            references = matrix.frequent_states(blocks, blocks[:-1], matrix.states)
            factors, _ = yield from factor(matrix, rate, references, 0.0, self._budget)
            if factors is None:
                return None
            times = factors.solve(np.ones(matrix.states))
            self._factored = _Factored(rate, references, factors, times)
        return self._factored


def _choose_nodes(chain: Chain) -> Nodes | None:
    return cover(chain.matrix) if chain.is_listed else None
