"""When multigrid is used, and when its paths are simulated again. Both go by the work counted."""

from math import log

import numpy as np

from core.engine.collector import Steps
from core.numerics.arrays import Floats, Ints, by_state, spread_states
from core.solver.evaluation.chain import Chain
from core.solver.evaluation.corrector import PATIENCE, Corrector, Evaluation
from core.solver.evaluation.multigrid.hierarchy import JUMPS, Hierarchy
from core.solver.evaluation.multigrid.paths import gathered, path_task

_PILOTS = 128
_FORGOTTEN = 0.3
"""This many pilot paths cannot tell a smaller correlation from 0: its noise is about 0.09."""
_PRICE = 3.0
"""New paths, and the steps that use them, cost about as much as this many steps of sweeps."""
_FORGETFUL_PRICE = 3 * _PRICE
"""On a chain that forgets its start, sweeps should soon be done, so they are given longer."""
_FORGETFUL_PATIENCE = 6
"""That many steps of sweeps cost as much as listing a chain and coarsening it."""
_STALE = 0.01
"""Paths are simulated again once this share of the states has changed its action."""
_POOR = 1.5
"""They are also simulated again if they are of an earlier policy, and a step shrinks the residual
by less than this factor."""


class Multigrid(Corrector):
    state = (
        "_hierarchy", "_price", "_chosen", "_sweep_yield", "_changed", "_path_rate", "_path_effort",
    )  # fmt: skip

    def __init__(self, blocks: Ints, may_simulate: bool) -> None:
        self._blocks, self._may_simulate = blocks, may_simulate
        self._reset(price=0.0, chosen=False)

    def _reset(self, price: float, chosen: bool) -> None:
        self._hierarchy = Hierarchy(self._blocks)
        self._price = price
        """Multigrid takes over if sweeps need more steps than this. It is 0 before the pilots."""
        self._chosen = chosen
        self._sweep_yield = 0.0
        """The logarithm of the factor by which sweeps last shrank the residual, per unit of
        work."""
        self._changed = 1.0
        """The share of the states whose action has changed since the paths were simulated."""
        self._path_rate, self._path_effort = 0.0, 0
        """The discount rate and the effort with which the paths were simulated."""

    def start_again(self) -> None:
        """Forget the nodes, since the states have a new order."""
        self._reset(_PRICE, chosen=True)

    @property
    def in_use(self) -> bool:
        return self._chosen and self._hierarchy.possible

    @property
    def chain_forgets(self) -> bool:
        """Whether the pilot paths forgot their start, or multigrid has been tried and did not
        pay."""
        return self._price > _PRICE

    @property
    def patience(self) -> int:
        """How many steps of sweeps are taken before they are judged."""
        return _FORGETFUL_PATIENCE if self.chain_forgets else PATIENCE

    def pilot(self, chain: Chain, discount_rate: float, residual: Floats) -> Steps[None]:
        """Once, see whether the residual at the end of a path still resembles that at its start."""
        if self._price:
            return
        starts, jumps = spread_states(chain.states, _PILOTS), min(2 * JUMPS, chain.states // 8 + 1)
        paths = gathered((yield path_task(chain, discount_rate, starts, 1, jumps)))
        with np.errstate(all="ignore"):
            first, last = residual[starts], residual[paths.ends]
            first, last = first - first.mean(), last - last.mean()
            forgets = abs(first @ last) < _FORGOTTEN * (first @ first)
        self._price = _FORGETFUL_PRICE if forgets else _PRICE

    def note_change(self, share: float) -> None:
        self._changed += share

    def begin(self, evaluation: Evaluation) -> Steps[None]:
        self._since = evaluation.space.norm, evaluation.work
        """The norm of the residual, and the work done, when multigrid last took over."""
        yield from ()

    def correct(self, evaluation: Evaluation) -> Steps[bool]:
        """Where the bias has a kink, one cycle leaves a large residual, so more effort runs
        more."""
        self._before, self._tried = (evaluation.space.norm, evaluation.work), self.in_use
        if not self.in_use:
            return False
        residual, rate = evaluation.space.residual, evaluation.discount_rate
        cycles, left, proposal = max(1, evaluation.effort // 2), residual, np.zeros(1)
        for _ in range(cycles):
            work = yield from self._renew_paths(evaluation)
            if not self._hierarchy.possible:
                return False
            smooth, gains = yield from self._hierarchy.correct(left, rate)
            smooth += proposal
            right = residual - by_state(self._blocks, gains)
            proposal = yield from evaluation.smooth(right, smooth, evaluation.effort // cycles)
            image = yield from evaluation.chain.left_side(rate, proposal)
            evaluation.work += work + self._hierarchy.work
            if cycles > 1:
                left = residual - image
        yield from evaluation.add(proposal, image)
        return True

    def note_step(self, evaluation: Evaluation) -> None:
        space, (norm, work) = evaluation.space, self._before
        shrinkage = evaluation.shrinkage_since(norm)
        if self._tried:
            if shrinkage < _POOR and self._changed:
                self._changed = 1.0
        elif self._may_simulate and space.steps >= self.patience and space.span > evaluation.goal:
            # Take over if sweeps, at this pace, would need more steps than the price.
            wanted = space.span / (evaluation.goal + 1e-300)
            self._sweep_yield = log(shrinkage) / (evaluation.work - work)
            self._chosen = log(wanted) > self._price * log(shrinkage)
            self._since = space.norm, evaluation.work

    def end(self, evaluation: Evaluation) -> None:
        """Give way to sweeps if they did better for their work, and wait longer next time."""
        norm, work = self._since
        if self.in_use and evaluation.work > work:
            own_yield = log(evaluation.shrinkage_since(norm)) / (evaluation.work - work)
            if own_yield < self._sweep_yield:
                self._chosen, self._price = False, 2 * self._price

    def _renew_paths(self, evaluation: Evaluation) -> Steps[int]:
        """Simulate new paths if the old ones no longer serve. Gives the work."""
        chain, rate, effort = evaluation.chain, evaluation.discount_rate, evaluation.effort
        # Paths that the discount cut short say little about a longer damping time.
        too_short = self._path_rate > max(2 * rate, chain.mean_outflow / (4 * JUMPS))
        if not (self._changed > _STALE or too_short or effort > self._path_effort):
            return 0
        work = yield from self._hierarchy.simulate(chain, rate, effort)
        self._changed, self._path_rate, self._path_effort = 0.0, rate, effort
        return work
