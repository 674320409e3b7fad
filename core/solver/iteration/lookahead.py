"""Gauss-Seidel sweeps that choose the best action as they go.

Improvement looks one step ahead, so a change that pays only once its neighbour has changed
moves one state for each policy. These sweeps carry it across the model at once.
"""

import numpy as np

from core.engine.collector import Steps
from core.engine.tasks import Batch, Task, operation
from core.model.rows import Rows, Tile
from core.model.shards import in_shards, shard_count, stretches
from core.numerics.arrays import Floats, Ints
from core.numerics.compiling import inexact_kernel
from core.numerics.csr import either, entries, shifted, span

_SHARE = 16
"""These shards are this many times larger than usual, since a change stops at a shard's edge."""


def look_ahead(
    rows: Rows, order: Ints | None, bias: Floats, discount_rate: float, damping_rate: float,
    level: Floats,
) -> Steps[Floats]:  # fmt: skip
    """Raise `bias` where an action's residual exceeds `level`, which is the policy's residual."""
    raised, offset = np.empty(rows.states), np.subtract(damping_rate * bias, level, out=level)
    shared = {"rate": discount_rate + damping_rate, "order": order}
    parts = shard_count(rows.states, rows.transitions // _SHARE) if order is None else 1
    vectors = {"offset": offset}, {"bias": bias}, {"raised": raised}
    yield from in_shards("look_ahead", rows, 2 * rows.transitions, shared, *vectors, parts)
    return raised


@operation("look_ahead")
def _look_ahead_shard(task: Task, part: int) -> Batch:
    assert task.shards is not None
    (low, high), order = task.shards.states_of(part), task.shared["order"]
    bias, raised = task.shards.around["bias"], task.shards.out["raised"]
    raised[low:high] = bias[low:high]
    given = task.shared["rate"], task.shards.own["offset"], raised, bias, low, high
    for backwards in (True, False):
        for start, stop in stretches(low, high, backwards and order is None):
            for tile in task.resource.tiles(start, stop):
                states = np.arange(len(tile.state_ptr) - 1) if order is None else order
                _sweep(tile, start, states, backwards, *given)
                start += len(states)
    return Batch()


@inexact_kernel
def _sweep(
    tile: Tile, start: int, order: Ints, backwards: bool, rate: float, offset: Floats, h: Floats,
    outside: Floats, low: int, high: int,
) -> None:  # fmt: skip
    for step in range(len(order)):
        i = np.uint64(order[len(order) - 1 - step if backwards else step])
        x = np.uint64(start) + i
        here, rise = h[x], -np.inf
        for row in entries(tile.state_ptr, i):
            excess, outflow = tile.reward[row] + offset[x] - rate * here, rate
            base = tile.base[row] if len(tile.base) else np.uint32(0)
            for k in span(tile.first[row], tile.last[row]):
                y = np.uint64(shifted(base, tile.targets[k]))
                excess += tile.rates[k] * (either(h, outside, y, low, high) - here)
                outflow += tile.rates[k] if y != x else 0.0
            rise = max(rise, excess / outflow)
        h[x] += rise
