"""The Markov chain of one policy, and the equations whose solution corrects its bias.

A correction δ and a number γ for each block solve, for a residual d and a damping rate λ,

    λ δ(x) + Σ q(y | x) (δ(x) − δ(y)) = d(x) − γ.

With λ = 0 these are the evaluation equations of Lemma 4.5. With λ > 0 they have a solution
of moderate size for every policy, also one with several recurrent classes or a deep trap.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from core.engine.collector import Steps
from core.engine.tasks import Vectors, resource
from core.model.shards import shard_count
from core.numerics import smoothing
from core.numerics.arrays import Floats, largest
from core.numerics.matrix import RateMatrix
from core.numerics.smoothing import Moves
from core.numerics.threads import in_turns
from core.packets import Packet

_SWEEPS_SHARE = 8
"""Shards slow the flow of values along the order of the states, so sweeps get larger ones."""

T = TypeVar("T")
GoesOn = Callable[[float], bool]
"""Given the span of the residual that a step found, whether to take another."""


class Chain(ABC):
    is_listed = False
    matrix: RateMatrix
    """Only a listed chain has a matrix, which multigrid and elimination need."""

    def __init__(self, states: int, entries: int, outflow: Floats) -> None:
        """`outflow` is the rate of leaving, for every state or for a sample of them."""
        self.mean_outflow, self.fastest = float(outflow.mean()), float(outflow.max())
        self.states = states
        self.outflow = outflow if len(outflow) == states else np.array([self.mean_outflow])
        """It has an entry for each state, or else one entry that stands for them all."""
        self.sweep_work = entries + 3 * states
        """The work of one sweep. All work is counted in entries read."""
        self._shards = shard_count(states, self.sweep_work // _SWEEPS_SHARE)

    def largest_flow(self, values: Floats) -> float:
        """The largest product of a state's outflow and its value."""
        if len(self.outflow) == 1:
            return self.fastest * largest(values)
        return largest(self.outflow * values)

    @abstractmethod
    def for_simulators(self) -> tuple[Any, Vectors]:
        """The resource of a task of paths. If it has every action's rows, the policy comes too."""

    @abstractmethod
    def sweep(
        self, discount_rate: float, right: Floats, guess: Floats | None, count: int
    ) -> Steps[Floats]:
        """Gauss-Seidel sweeps, down and up in turn. Shards exchange values after each pair."""

    @abstractmethod
    def iterate(
        self, discount_rate: float, right: Floats, goal: float, goes_on: GoesOn
    ) -> Steps[Floats]:
        """Jacobi steps from 0, for as long as `goes_on` says. Their rounding is small beside
        `goal`."""

    @abstractmethod
    def left_side(self, discount_rate: float, correction: Floats) -> Steps[Floats]:
        """The left-hand side of the equations, for this correction."""


@resource("chain")
class ListedChain(Chain):
    is_listed = True

    def __init__(self, matrix: RateMatrix) -> None:
        super().__init__(matrix.states, len(matrix.targets), matrix.outflow)
        self.matrix, self.moves = matrix, matrix.moves

    def packet(self) -> Packet:
        return vars(self.matrix)

    @classmethod
    def from_packet(cls, packet: Packet) -> "ListedChain":
        return cls(RateMatrix(**packet))

    def for_simulators(self) -> tuple[Any, Vectors]:
        return self, {}

    def sweep(
        self, discount_rate: float, right: Floats, guess: Floats | None, count: int
    ) -> Steps[Floats]:
        z = np.zeros(self.states) if guess is None else guess.copy()
        if self._shards == 1:
            smoothing.sweep_all(self.moves, count, discount_rate, right, z)
            return z
        old = np.empty(self.states)

        def sweep_shard(moves: Moves, low: int, high: int) -> None:
            for backwards in (True, False):
                smoothing.sweep(moves, low, backwards, discount_rate, right, z, old, low, high)

        for _ in range(count // 2):
            yield None
            old[:] = z
            self._in_shards(sweep_shard)
        return z

    def left_side(self, discount_rate: float, correction: Floats) -> Steps[Floats]:
        yield None
        left = np.empty(self.states)
        self._in_shards(
            lambda moves, low, _: smoothing.left_side(moves, low, discount_rate, correction, left)
        )
        return left

    def iterate(
        self, discount_rate: float, right: Floats, goal: float, goes_on: GoesOn
    ) -> Steps[Floats]:
        pace = 1 / (self.fastest + discount_rate)
        right = (right - right.mean()) * pace
        vectors, going = [right.copy(), np.empty(self.states)], True
        while going:
            yield None
            ranges = self._in_shards(
                lambda moves, low, _: smoothing.step(
                    moves, low, discount_rate, pace, right, *vectors
                ),
                shard_count(self.states, self.sweep_work),
            )
            vectors.reverse()
            going = goes_on(float(np.ptp(ranges)) / pace)
        return vectors[0]

    def _in_shards(self, function: Callable[[Moves, int, int], T], shards: int = 0) -> list[T]:
        """Threads do this, since sending the values to workers would cost more than a sweep."""
        shards = shards or self._shards

        def shard(part: int) -> T:
            low, high = (edge * self.states // shards for edge in (part, part + 1))
            return function(self.moves.between(low, high), low, high)

        return in_turns(shard, shards)
