"""The chain of a policy that is too large to list, whose sweeps are shards for the workers."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from core.engine.collector import Steps
from core.engine.tasks import Batch, Task, Vectors, operation
from core.model.dynamics import Dynamics
from core.model.rows import Policy, Rows
from core.model.shards import in_shards, stretches
from core.numerics import sweeps
from core.numerics.arrays import Floats, spread_states
from core.numerics.sweeps import Moves
from core.solver.chain import Chain, ListedChain

MOST_LISTED = 2**25
"""Entries, or 400 MB."""
_SAMPLE = 1000


def chain_of(rows: Rows, policy: Policy) -> Chain:
    if not isinstance(rows, Dynamics):
        some = spread_states(rows.states, _SAMPLE)
        moves = Moves.of(rows.chosen(some, policy[some]))
        if (entries := int((moves.last - moves.first).mean() * rows.states)) > MOST_LISTED:
            outflow = np.array([sweeps.total_outflow(moves, some) / len(some)])
            return GeneratedChain(rows, policy, entries, outflow)
    return ListedChain(rows.matrix(policy))


class GeneratedChain(Chain):
    def __init__(self, rows: Rows, policy: Policy, entries: int, outflow: Floats) -> None:
        super().__init__(rows.states, entries, outflow)
        self.rows, self.policy = rows, policy

    def for_simulators(self) -> tuple[Any, Vectors]:
        return self.rows, {"policy": self.policy}

    def sweep(
        self, discount_rate: float, right: Floats, guess: Floats | None, count: int
    ) -> Steps[Floats]:
        for _ in range(count // 2):
            guess = yield from self._perform("sweep", discount_rate, {"right": right}, guess)
        assert guess is not None
        return guess

    def left_side(self, discount_rate: float, correction: Floats) -> Steps[Floats]:
        return self._perform("left_side", discount_rate, {}, correction)

    def _perform(self, name: str, rate: float, own: Vectors, z: Floats | None) -> Steps[Floats]:
        new, shared = np.empty(self.states), {"discount_rate": rate}
        vectors = own | {"policy": self.policy}, {} if z is None else {"z": z}, {"new": new}
        yield from in_shards(name, self.rows, self.sweep_work, shared, *vectors, self._shards)
        return new


def _moves(task: Task, start: int, stop: int) -> Iterator[tuple[Moves, int]]:
    assert task.shards is not None
    for tile in task.resource.tiles(start, stop, task.shards.own["policy"]):
        yield Moves.of(tile), start
        start += len(tile.state_ptr) - 1


@operation("sweep")
def _sweep_shard(task: Task, part: int) -> Batch:
    assert task.shards is not None
    low, high = task.shards.states_of(part)
    right, new = task.shards.own["right"], task.shards.out["new"]
    old = task.shards.around.get("z", np.zeros(len(new)))
    new[low:high], rate = old[low:high], task.shared["discount_rate"]
    for first, last, backwards in stretches(low, high):
        for moves, start in _moves(task, first, last):
            sweeps.sweep(moves, start, backwards, rate, right, new, old, low, high)
    return Batch()


@operation("left_side")
def _left_side_shard(task: Task, part: int) -> Batch:
    assert task.shards is not None
    z, left = task.shards.around["z"], task.shards.out["new"]
    for moves, start in _moves(task, *task.shards.states_of(part)):
        sweeps.left_side(moves, start, task.shared["discount_rate"], z, left)
    return Batch()
