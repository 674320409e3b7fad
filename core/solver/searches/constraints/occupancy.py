"""The share of time that a policy spends in each state. It only guides: no bound rests on it."""

import numpy as np

from core.engine.collector import Steps, interruptible
from core.model.rows import Rows, Tile
from core.model.start import Start
from core.numerics.arrays import Floats
from core.numerics.compiling import inexact_kernel
from core.numerics.csr import shifted, span
from core.numerics.elimination import factor

_MOST_WORK = 3 * 10**8
"""An elimination may take this much, about a second, and no more than the sweeps would."""
_MOST_SWEEPS = 4000
_SETTLED = 1e-8
"""Sweeps end once eight of them move the shares by less than this in all."""


def occupancy(chain: Rows, start: Start, restart: float, may_eliminate: bool) -> Steps[Floats]:
    """The shares in the long run, if the chain goes back to its start at the rate `restart`."""
    flow = start.by_state(chain.states)
    if may_eliminate and chain.is_listed:
        matrix = chain.matrix(np.arange(chain.states, dtype=np.int32))
        budget = min(_MOST_WORK, 10**5 + 3000 * matrix.sweep_work)
        factors, _ = yield from factor(matrix, restart, np.zeros(0, np.int64), 0.0, budget)
        if factors is not None:
            fractions, powers = factors.occupation(flow)
            times = np.ldexp(fractions, np.maximum(powers - powers[fractions > 0].max(), -2000))
            return _shares(times)
    shares = np.zeros(chain.states)
    for _ in range(_MOST_SWEEPS // 8):
        yield None
        earlier = shares
        shares = yield from interruptible(
            8 * chain.transitions, _sweeps, chain, start, restart, flow
        )
        if np.abs(shares - earlier).sum() < _SETTLED:
            break
    return shares


def _sweeps(chain: Rows, start: Start, restart: float, flow: Floats) -> Floats:
    times = np.zeros(chain.states)
    for sweep in range(8):
        first = 0
        for tile in chain.tiles(0, chain.states):
            restarted = _push(tile, first, sweep % 2 == 1, restart, flow, times)
            flow[start.states] += restarted * start.chances
            first += len(tile.state_ptr) - 1
    return _shares(times)


def _shares(times: Floats) -> Floats:
    return times / float(times.sum())


@inexact_kernel
def _push(
    tile: Tile, first: int, backwards: bool, restart: float, flow: Floats, times: Floats
) -> float:
    """Gauss-Seidel on the balance equations. A little stays behind, so no period survives.

    Gives the flow that goes back to the start.
    """
    count, restarted = len(tile.state_ptr) - 1, 0.0
    for step in range(count):
        i = count - 1 - step if backwards else step
        x, row, outflow = first + i, tile.state_ptr[i], restart
        base = tile.base[row] if len(tile.base) else np.uint32(0)
        for k in span(tile.first[row], tile.last[row]):
            outflow += tile.rates[k] if shifted(base, tile.targets[k]) != x else 0.0
        moved = 0.9 * flow[x] if flow[x] > 1e-200 else 0.0
        flow[x], time = flow[x] - moved, moved / outflow
        times[x] += time
        restarted += time * restart
        for k in span(tile.first[row], tile.last[row]):
            y = shifted(base, tile.targets[k])
            if y != x:
                flow[y] += time * tile.rates[k]
    return restarted
