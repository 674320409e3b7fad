"""The Markov chain of one policy, and the equations whose solution corrects its bias.

A correction δ and a number γ for each block solve, for a residual d and a horizon 1/λ,

    λ δ(x) + Σ q(y | x) (δ(x) − δ(y)) = d(x) − γ.

With λ = 0 these are the evaluation equations of Lemma 4.5. With λ > 0 they have a solution
of moderate size for every policy, also one with several recurrent classes or a deep trap.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from core.engine.collector import Steps
from core.engine.tasks import Batch, Task, Vectors, operation
from core.model.dynamics import Dynamics
from core.model.rows import Policy, Rows
from core.model.shards import in_shards, shard_count
from core.numerics import sweeps
from core.numerics.arrays import Floats
from core.numerics.matrix import RateMatrix


class Chain:
    def __init__(self, matrix: RateMatrix) -> None:
        self.matrix, self.states, self.outflow = matrix, matrix.states, matrix.outflow
        self.sweep_work = matrix.sweep_work
        self._rows: Rows = Dynamics.of_matrix(matrix)
        # Shards slow the flow of values along the order of the states, so sweeps get larger ones.
        self._shards = shard_count(self._rows, self.sweep_work // 8)

    @classmethod
    def of(cls, rows: Rows, policy: Policy) -> "Chain":
        return cls(rows.matrix(policy))

    @cached_property
    def mean_outflow(self) -> float:
        return float(self.outflow.mean())

    @cached_property
    def fastest(self) -> float:
        return float(self.outflow.max())

    def sweep(
        self, discount_rate: float, right: Floats, guess: Floats | None, count: int
    ) -> Steps[Floats]:
        """Gauss-Seidel sweeps, down and up in turn. Shards exchange values after each pair."""
        each = count if self._shards == 1 else 2
        guess = np.zeros(self.states) if guess is None else guess
        for _ in range(count // each):
            shared = {"discount_rate": discount_rate, "count": each}
            guess = yield from self._perform("sweep", shared, {"right": right}, guess)
        return guess

    def left_side(self, discount_rate: float, correction: Floats) -> Steps[Floats]:
        return self._perform("left_side", {"discount_rate": discount_rate}, {}, correction)

    def _perform(
        self, name: str, shared: dict[str, float], own: Vectors, z: Floats
    ) -> Steps[Floats]:
        new = np.empty(self.states)
        vectors = own, {"z": z}, {"new": new}
        yield from in_shards(name, self._rows, self.sweep_work, shared, *vectors, self._shards)
        return new


def _moves(rows: Rows, start: int, stop: int) -> Iterator[tuple[sweeps.Moves, int]]:
    for tile in rows.tiles(start, stop):
        own = slice(tile.state_ptr[0], tile.state_ptr[-1])
        yield sweeps.Moves(tile.first[own], tile.last[own], tile.base[own], *tile[5:7]), start
        start += len(tile.state_ptr) - 1


@operation("sweep")
def _sweep_shard(task: Task, part: int) -> Batch:
    assert task.shards is not None
    low, high = task.shards.states_of(part)
    right, old, new = task.shards.own["right"], task.shards.around["z"], task.shards.out["new"]
    new[low:high] = old[low:high]
    for turn in range(task.shared["count"]):
        for moves, start in _moves(task.resource, low, high):
            rate = task.shared["discount_rate"]
            sweeps.sweep(moves, start, turn % 2 == 0, rate, right, new, old, low, high)
    return Batch()


@operation("left_side")
def _left_side_shard(task: Task, part: int) -> Batch:
    assert task.shards is not None
    z, left = task.shards.around["z"], task.shards.out["new"]
    for moves, start in _moves(task.resource, *task.shards.states_of(part)):
        sweeps.left_side(moves, start, task.shared["discount_rate"], z, left)
    return Batch()
