"""When the coarse chain is used, and when its paths are simulated again. All by work counted."""

from dataclasses import dataclass
from math import log

import numpy as np

from core.engine.collector import Steps
from core.numerics.arrays import Floats, Ints, spread_states
from core.packets import Packet
from core.solver.chain import Chain
from core.solver.coarse.hierarchy import JUMPS, Hierarchy
from core.solver.coarse.paths import gathered, path_task

_PILOTS = 128
_FORGOTTEN = 0.3
"""A correlation that this many paths cannot tell from 0."""
_PRICE = 3.0
"""Steps of sweeps that cost as much as new paths and the steps that use them."""
_FORGETFUL_PRICE = 3 * _PRICE
_STALE = 0.01
"""Paths serve until this share of the states has changed its action, or they stop paying."""
_POOR = 1.5
"""A step that shrinks the residual by less than this has not paid."""


@dataclass
class _Record:
    price: float = 0.0
    """0 until the pilot paths have run."""
    in_use: bool = False
    sweep_yield: float = 0.0
    """The logarithm by which sweeps last shrank the residual, for each unit of work."""
    changed: float = 1.0
    """The share of states with another action than when the paths were simulated."""
    discount_rate: float = 0.0
    effort: int = 0
    """With which they were simulated."""


class CoarseCorrector:
    def __init__(self, blocks: Ints) -> None:
        self._blocks, self._hierarchy, self._record = blocks, Hierarchy(blocks), _Record()

    def start_again(self) -> None:
        """For states that have been renumbered."""
        self._hierarchy, self._record = Hierarchy(self._blocks), _Record(_PRICE, in_use=True)

    @property
    def in_use(self) -> bool:
        return self._record.in_use and self._hierarchy.possible

    @property
    def forgets(self) -> bool:
        """Whether the pilot paths lost their residual, or the coarse chain has not paid."""
        return self._record.price > _PRICE

    def pilot(self, chain: Chain, discount_rate: float, residual: Floats) -> Steps[None]:
        """Once, see if a residual outlasts a path. If not, sweeps should soon remove it."""
        if not self._record.price:
            starts, jumps = (
                spread_states(chain.states, _PILOTS),
                min(2 * JUMPS, chain.states // 8 + 1),
            )
            paths = gathered((yield path_task(chain, discount_rate, starts, 1, jumps)))
            with np.errstate(all="ignore"):
                first, last = (each - each.mean() for each in residual[[starts, paths.ends],])
                forgets = abs(first @ last) < _FORGOTTEN * (first @ first)
            self._record.price = _FORGETFUL_PRICE if forgets else _PRICE

    def note_sweeps(self, shrinkage: float, work: int, wanted: float) -> None:
        """Take over from sweeps that shrink a residual too slowly to shrink it by `wanted`."""
        record = self._record
        record.sweep_yield = log(shrinkage) / work
        record.in_use = log(wanted) > record.price * log(shrinkage)

    def note_corrections(self, shrinkage: float, work: int) -> None:
        """Give way to sweeps if they did better than these steps, and wait longer next time."""
        if log(shrinkage) / work < self._record.sweep_yield:
            self._record.in_use, self._record.price = False, 2 * self._record.price

    def note_step(self, shrinkage: float) -> None:
        if shrinkage < _POOR and self._record.changed:
            self._record.changed = 1.0

    def note_change(self, share: float) -> None:
        self._record.changed += share

    def propose(
        self, chain: Chain, discount_rate: float, residual: Floats, effort: int
    ) -> Steps[tuple[Floats, Floats, int] | None]:
        """A correction, γ for each block, and the work. None if the chain has no coarse one."""
        record, hierarchy, work = self._record, self._hierarchy, 0
        # Paths that the discount cut short say little about a longer horizon.
        short = record.discount_rate > max(2 * discount_rate, chain.mean_outflow / (4 * JUMPS))
        if record.changed > _STALE or short or effort > record.effort:
            work = yield from hierarchy.simulate(chain, discount_rate, effort)
            record.changed, record.discount_rate, record.effort = 0.0, discount_rate, effort
        if not hierarchy.possible:
            return None
        return *(yield from hierarchy.correct(residual, discount_rate)), work + hierarchy.work

    def checkpoint(self) -> Packet:
        return {"record": vars(self._record), "hierarchy": self._hierarchy.checkpoint()}

    def restore(self, saved: Packet) -> None:
        self._record = _Record(**saved["record"])
        self._hierarchy.restore(saved["hierarchy"])
