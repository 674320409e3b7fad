"""Gauss-Seidel sweeps that choose the best action as they go.

Improvement looks one step ahead, so a change that pays only once its neighbour has changed
moves one state for each policy. These sweeps carry it across the model at once.
"""

import numpy as np

from core.engine.collector import Steps, interruptible
from core.model.rows import Rows, Tile
from core.numerics.arrays import Floats, Ints
from core.numerics.compiling import inexact_kernel
from core.numerics.csr import entries, shifted, span


def look_ahead(
    rows: Rows, order: Ints | None, bias: Floats, discount_rate: float, horizon_rate: float,
    level: Floats,
) -> Steps[Floats]:  # fmt: skip
    """Raise `bias` where an action's residual exceeds `level`, the policy's own."""
    raised, offset = bias.copy(), horizon_rate * bias - level
    (tile,) = rows.tiles(0, rows.states)
    order = np.arange(rows.states) if order is None else order
    rate = discount_rate + horizon_rate
    yield from interruptible(2 * rows.transitions, _sweep, tile, order, rate, offset, raised)
    return raised


@inexact_kernel
def _sweep(tile: Tile, order: Ints, rate: float, offset: Floats, h: Floats) -> None:
    states = len(h)
    for step in range(2 * states):
        x = np.uint64(order[states - 1 - step if step < states else step - states])
        here, rise = h[x], -np.inf
        for row in entries(tile.state_ptr, x):
            excess, outflow = tile.reward[row] + offset[x] - rate * here, rate
            base = tile.base[row] if len(tile.base) else np.uint32(0)
            for k in span(tile.first[row], tile.last[row]):
                y = shifted(base, tile.targets[k])
                excess += tile.rates[k] * (h[y] - here)
                outflow += tile.rates[k] if y != x else 0.0
            rise = max(rise, excess / outflow)
        h[x] += rise
