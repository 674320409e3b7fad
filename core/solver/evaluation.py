"""Evaluate a policy: shrink the residual of its equations until it is below a goal.

Three sources propose corrections, and a subspace combines them. Sweeps are cheap and local.
Walks carry information over long distances. Elimination does too, by solving equations.
One rule chooses between sweeps and walks: use the one that has lately shrunk the residual
more for each unit of work.
"""

from dataclasses import dataclass
from math import log

import numpy as np

from core.engine.collector import Steps, interruptible
from core.numerics.arrays import Floats, Ints, least_in_rows
from core.numerics.chain import Chain
from core.numerics.elimination import Factors, factor
from core.numerics.subspace import CAPACITY, Subspace, by_state, centred_norm
from core.solver.walks import mean_sums, walk_task

_PASSES = 4
_SWEEPS = 4
_SHORT_HORIZON = 20
"""In jumps. Within it, half the sweeps are enough."""
_MOST_SMOOTHINGS = 12
_STEP_WORK = 8
"""What a simulated step costs, when two simulators share the work."""
_HOPED_FOR = 3
"""The factor by which walks shrink a residual where they work well."""
_STALLED = 8
"""An attempt that misses its goal, and shrinks the residual by less than this, has stalled."""
_COSTLY = 40
"""An attempt that takes the work of this many ordinary walks has stopped paying."""
_MOST_EFFORT = 8
_DROPS = (1e-2, 3e-3, 1e-3, 1e-4, 1e-6, 0.0)
_COMPLETE = len(_DROPS) - 1
_SMALL_WORK = 10**6
_MOST_WORK = 4 * 10**9
"""Some seconds: an elimination that is given up has gained nothing."""
_STIFF = 1e8
"""A correction that is 0 at a state this many times slower than others costs those their digits."""
_PATIENCE = 3
"""Steps of sweeps before they are judged: the first roughen a smooth residual, and pay later."""


@dataclass(frozen=True)
class Means:
    """What an evaluation may use beside sweeps. With both, elimination is the fallback."""

    walks: bool
    elimination: bool

    @property
    def has_fallback(self) -> bool:
        return self.walks and self.elimination


@dataclass
class Experience:
    """What earlier evaluations have taught. It is part of a checkpoint."""

    references: Ints
    """The state of each block at which cycles regenerate, as the evaluated chain numbers it."""
    pinned: bool = False
    """Whether the caller chose the references."""
    work: int = 0
    sweeps: int = 0
    stalled: bool = False
    has_walked: bool = False
    walk_yield: float = 1.0
    """What recent walks achieved for their work, as a share of what is hoped for."""
    effort: int = 1
    """Multiplies the number of passes, the length of walks and the number of sweeps."""
    fell_back: bool = False
    rung: int = -1
    """The place in _DROPS of the elimination in use; -1 while sweeps alone will do."""
    banded: bool = True
    """False once complete elimination has been found not to be cheap."""
    allowance: int = 30
    """The work, in sweeps, that one elimination may take."""

    def renumber(self, place: Ints) -> None:
        """What was too costly in the old order of the states may be cheap in the new."""
        self.references = place[self.references]
        self.effort, self.rung, self.banded, self.stalled = 1, -1, True, False


class Evaluation:
    """One attempt, of at most CAPACITY steps, at the equations of one chain and horizon."""

    def __init__(
        self, chain: Chain, blocks: Ints, leak: float, means: Means, experience: Experience
    ) -> None:
        self._chain, self._blocks, self._leak = chain, blocks, leak
        self._means, self._known = means, experience
        self._hold = 1 / (chain.outflow + leak)
        self._sweeps = _SWEEPS // 2 if chain.outflow.mean() < _SHORT_HORIZON * leak else _SWEEPS
        self._located = experience.pinned
        self._stiff = chain.outflow.max() > _STIFF * leak
        if self._stiff and not experience.pinned:
            usual, fastest = self._references(), least_in_rows(blocks, -chain.outflow)
            slow = chain.outflow[usual] * _STIFF < chain.outflow[fastest]
            experience.references = np.where(slow, fastest, usual)
        self._factors: tuple[Factors, Floats] | None = None

    def correct(self, residual: Floats, goal: float, urgent: bool) -> Steps[tuple[Floats, float]]:
        """The correction, and the span of the residual that it leaves.

        If `urgent`, any miss of the goal is a stall. Under a policy with several recurrent classes
        each attempt starts from the same residual, so near misses would repeat for ever.
        """
        space = Subspace(self._blocks, residual)
        first_norm, known = space.norm, self._known
        solving = self._means.elimination and (known.fell_back or not self._means.walks)
        yield from (self._solve if solving else self._simulate)(space, goal)
        known.stalled = space.span > goal and (urgent or space.norm > first_norm / _STALLED)
        if known.stalled:
            known.fell_back = self._means.has_fallback
            known.effort = min(2 * known.effort, _MOST_EFFORT)
        return space.correction(), space.span

    def _simulate(self, space: Subspace, goal: float) -> Steps[None]:
        known, chain = self._known, self._chain
        usual_work = 4 * _PASSES * _STEP_WORK * chain.states + 3 * _SWEEPS * chain.sweep_work
        if self._means.walks and not known.has_walked:
            yield from self._walk(space)
        sweep_yield, swept = np.inf, 0
        limit = known.work + _COSTLY * usual_work if self._means.elimination else np.inf
        while space.size < CAPACITY and space.span > goal:
            if known.work > limit:
                known.fell_back = True
                return
            walking = self._means.walks and known.walk_yield > sweep_yield
            norm, work = space.norm, known.work
            yield from (self._walk if walking else self._sweep)(space)
            shrinkage = log(norm / (space.norm + 1e-300), _HOPED_FOR)
            earned = shrinkage * usual_work / (known.work - work)
            if walking:
                known.walk_yield = (min(1.0, known.walk_yield) + earned) / 2
                if earned < 0.5:
                    sweep_yield, swept = np.inf, 1
            else:
                swept += 1
                sweep_yield = earned if swept >= _PATIENCE else np.inf
                # Walks that did badly get another chance in time.
                known.walk_yield = min(1.0, 1.1 * max(0.01, known.walk_yield))

    def _solve(self, space: Subspace, goal: float) -> Steps[None]:
        known = self._known
        if known.stalled:
            known.allowance = min(2 * known.allowance, 2**20)
        rungs = {known.rung}
        if known.stalled:
            # More sweeps are cheaper than incomplete factors, for as long as they help.
            rungs |= {_COMPLETE, known.rung + (known.effort == _MOST_EFFORT)}
        for rung in sorted(rungs & set(range(len(_DROPS))), reverse=True):
            if (yield from self._factor(rung)):
                break
        while space.size < CAPACITY and space.span > goal:
            if space.size == _PATIENCE and known.banded and self._factors is None:
                known.banded = yield from self._factor(_COMPLETE)
            yield from (
                self._substitute(space, *self._factors) if self._factors else self._sweep(space)
            )

    def _factor(self, rung: int) -> Steps[bool]:
        known, chain = self._known, self._chain
        budget = min(known.allowance * chain.sweep_work + _SMALL_WORK, _MOST_WORK)
        references = self._references()
        factors, work = yield from factor(chain, self._leak, references, _DROPS[rung], budget)
        known.work += 2 * work
        if factors is None:
            return False
        self._factors = factors, factors.solve(np.ones(chain.states))
        # The next policy's factors will be of about the same cost, and should fit too.
        known.rung, known.allowance = (
            rung,
            max(known.allowance, 2 * (work - _SMALL_WORK) // chain.sweep_work),
        )
        return True

    def _substitute(self, space: Subspace, factors: Factors, times: Floats) -> Steps[None]:
        yield None
        sums = factors.solve(space.residual)
        self._known.work += factors.solve_work
        gains = self._gains(space, sums, times)
        proposal = sums - gains * times
        if self._stiff:  # That difference has lost the digits that fast states need.
            yield from self._smooth(space.residual - gains, proposal)
        self._add(space, proposal)

    def _sweep(self, space: Subspace) -> Steps[None]:
        # Weighting by holding time lets a slow or absorbing state set γ.
        hold, starts = self._hold, self._blocks[:-1]
        gains = np.add.reduceat(space.residual * hold, starts) / np.add.reduceat(hold, starts)
        proposal = np.zeros(self._chain.states)
        right = space.residual - by_state(self._blocks, gains)
        for _ in range(self._known.effort):
            yield from self._smooth(right, proposal)
        self._add(space, proposal)

    def _walk(self, space: Subspace) -> Steps[None]:
        chain, known = self._chain, self._known
        # The first horizon is so short that its walks have little noise to average away.
        passes, references = _PASSES if known.has_walked else 1, self._references()
        batches = yield walk_task(
            chain, self._leak, space.residual, references, passes, known.effort
        )
        known.has_walked = True
        known.work += _STEP_WORK * sum(batch.transitions + chain.states for batch in batches)
        sums, times = mean_sums(batches, self._leak)
        gains = self._gains(space, sums, times)
        proposal, right = sums - gains * times, space.residual - gains
        # The proposal is good over long distances and rough between neighbours.
        wanted = centred_norm(self._blocks, space.residual.copy()) / _HOPED_FOR
        for _ in range(_MOST_SMOOTHINGS * known.effort):
            yield from self._smooth(right, proposal)
            image = chain.left_side(self._leak, proposal)
            if centred_norm(self._blocks, space.residual - image) <= wanted:
                break
        self._add(space, proposal, image)

    def _smooth(self, right: Floats, proposal: Floats) -> Steps[None]:
        yield None
        chain = self._chain
        yield from interruptible(
            chain.sweep_work, chain.sweep, self._hold, right, proposal, self._sweeps
        )
        self._known.sweeps += self._sweeps
        self._known.work += (self._sweeps + 1) * self._chain.sweep_work

    def _add(self, space: Subspace, proposal: Floats, image: Floats | None = None) -> None:
        if image is None:
            image = self._chain.left_side(self._leak, proposal)
        self._known.work += (8 + space.size) * self._chain.states
        space.add(proposal - by_state(self._blocks, proposal[self._known.references]), image)

    def _gains(self, space: Subspace, sums: Floats, times: Floats) -> Floats:
        gains = self._chain.cycle_gains(self._references(), space.residual, sums, times)
        return by_state(self._blocks, gains)

    def _references(self) -> Ints:
        known, chain = self._known, self._chain
        if not self._located:
            steps = int(min(32 + 4 * chain.outflow.mean() / self._leak, 2.0**31))
            known.references = chain.frequent_states(self._blocks, known.references, steps)
            self._located = True
        return known.references
