"""Evaluate a policy: shrink the residual of its equations until it is below a goal.

Three sources propose corrections, and least squares combines them. Sweeps are cheap and local.
A coarse chain, built by simulation, carries information over long distances. Elimination does
too, by solving equations. A chain that mixes fast needs none of them, but only plain steps.
"""

import numpy as np

from core.engine.collector import Steps, interruptible
from core.model.rows import Policy, Rows
from core.numerics.arrays import Floats, Ints, by_state, least_in_rows
from core.numerics.elimination import Factors
from core.numerics.matrix import RateMatrix
from core.numerics.subspace import MOST_STEPS, Subspace
from core.packets import Packet
from core.solver.chain import Chain, ListedChain
from core.solver.coarse.corrector import CoarseCorrector
from core.solver.control import Progress
from core.solver.fallback import COMPLETE, Fallback
from core.solver.generated_chain import chain_of
from core.solver.numbering import Renumbering
from core.solver.plain_steps import LEAST_WORK, PlainSteps
from core.solver.search import Correctors, Journal

_SWEEPS = 4
_SHORT_HORIZON = 20
"""In jumps. Within it, half the sweeps are enough."""
_STALLED = 8
"""An attempt that misses its goal, and shrinks the residual by less than this, has stalled."""
_MOST_EFFORT = 8
_STIFF = 1e8
"""A correction that is 0 at a state this many times slower than others costs those their digits."""
_PATIENCE = 3
"""Steps of sweeps before they are judged: the first roughen a smooth residual, and pay later."""
_MANY_STEPS = 6
"""They cost as much as listing a chain and coarsening it."""
_SAVED = ("references", "work", "stalled", "slow", "effort")


class Evaluator:
    """Evaluates one policy after another, and learns what pays on this model."""

    def __init__(
        self, rows: Rows, blocks: Ints, references: Ints, pinned: bool, correctors: Correctors,
        journal: Journal,
    ) -> None:  # fmt: skip
        self._rows, self._blocks, self._pinned = rows, blocks, pinned
        self._correctors, self._journal = correctors, journal
        self.references = references
        """The state of each block at which a correction is 0."""
        self.fallback, self._renumbering = Fallback(), Renumbering(rows)
        self.work, self.stalled = 0, False
        self.slow = False
        """Whether sweeps alone have been found too slow on a chain that is not listed."""
        self.effort = 1
        """Multiplies the numbers of paths and of sweeps. It doubles at each stall."""
        self._plain, self._coarse = PlainSteps(), CoarseCorrector(blocks)
        self._own: Chain | None = None
        self._renumbered: Chain | None = None

    @property
    def order(self) -> Ints | None:
        """The order in which sweeps take the states, if not their own."""
        numbering = self._renumbering.numbering
        return numbering.order if numbering else None

    @property
    def _patience(self) -> int:
        return _MANY_STEPS if self._coarse.forgets else _PATIENCE

    def chain(self, policy: Policy) -> Steps[Chain]:
        """That of the present policy."""
        work = self._rows.transitions
        if self._own is None:
            slow = self.slow or not self._correctors.simulation
            self._own = yield from interruptible(work, chain_of, self._rows, policy, slow)
        return self._own

    def forget_policy(self, changes: int) -> None:
        self._own = self._renumbered = None
        self.fallback.counted = False
        self._coarse.note_change(changes / self._rows.states)

    def correct(
        self, residual: Floats, discount_rate: float, goal: float, progress: Progress
    ) -> Steps[tuple[Floats, float, float]]:
        """The correction, and the span of the residual before and after it."""
        fallback, chain = self.fallback, self._own
        assert chain is not None
        can_fall_back = self._correctors.has_fallback and isinstance(chain, ListedChain)
        fallback.active = can_fall_back and (fallback.active or progress.is_stuck)
        if fallback.active and not fallback.counted:
            self._journal.fallbacks, fallback.counted = self._journal.fallbacks + 1, True
        in_trouble = progress.is_slow or self.stalled or fallback.active
        if in_trouble and (yield from self._renumbering.seek()):
            # What was too costly in the old order of the states may be cheap in the new.
            self.effort, self.stalled, fallback.level, fallback.banded = 1, False, -1, True
            self._coarse.start_again()
        linear = self._correctors.elimination and not self._correctors.simulation
        solving = fallback.active or (linear and isinstance(chain, ListedChain))
        if not solving and (found := (yield from self._plainly(residual, discount_rate, goal))):
            return found
        if numbering := self._renumbering.numbering:
            self._renumbered = self._renumbered or ListedChain(numbering.of_matrix(_matrix(chain)))
            chain, residual = self._renumbered, residual[numbering.order]
            self.references = numbering.place[self.references]
        self._prepare(chain, discount_rate, residual)
        space, before, first_norm = self._space, self._space.span, self._space.norm
        yield from self._solve(goal) if solving else self._simulate(goal)
        # Under a policy with several recurrent classes each attempt starts from the same residual,
        # so near misses would repeat for ever.
        near_miss = not progress.is_slow and space.norm <= first_norm / _STALLED
        self.stalled = space.span > goal and not near_miss
        if self.stalled:
            fallback.active, self.effort = can_fall_back, min(2 * self.effort, _MOST_EFFORT)
        if space.steps > self._patience and not (self.slow or isinstance(chain, ListedChain)):
            self.slow, self._own = True, None
        correction = space.correction()
        del self._space, self._chain, self._hold
        if numbering:
            correction = correction[numbering.place]
            self.references = numbering.order[self.references]
        return correction, before, space.span

    def checkpoint(self) -> Packet:
        saved = {name: getattr(self, name) for name in _SAVED}
        parts = {"fallback": vars(self.fallback), "coarse": self._coarse.checkpoint()}
        return saved | parts | {"plain": vars(self._plain), "renumbered": self._renumbering.sought}

    def restore(self, saved: Packet) -> None:
        vars(self).update({name: saved[name] for name in _SAVED})
        self.fallback, self._plain = Fallback(**saved["fallback"]), PlainSteps(**saved["plain"])
        self._coarse.restore(saved["coarse"])
        self._renumbering.restore(saved["renumbered"])

    def _plainly(
        self, residual: Floats, discount_rate: float, goal: float
    ) -> Steps[tuple[Floats, float, float] | None]:
        chain, plain, journal = self._own, self._plain, self._journal
        assert chain is not None
        if simulating := self._correctors.simulation:
            yield from self._coarse.pilot(chain, discount_rate, residual)
        # All else is so dear on a chain that is not listed that they are always worth a try.
        remembers = simulating and not self._coarse.forgets and isinstance(chain, ListedChain)
        if remembers or len(self._blocks) > 2 or chain.sweep_work < LEAST_WORK:
            plain.credit = -1
        if not plain.in_use:
            return None
        before = journal.sweeps
        found = yield from plain.correct(chain, residual, discount_rate, goal, journal)
        self.work += (journal.sweeps - before) * chain.sweep_work
        return found

    def _prepare(self, chain: Chain, discount_rate: float, residual: Floats) -> None:
        self._chain, self._rate, self._located = chain, discount_rate, self._pinned
        self._space = Subspace(self._blocks, residual)
        self._hold = 1 / (chain.outflow + discount_rate)
        short = chain.mean_outflow < _SHORT_HORIZON * discount_rate
        self._sweeps = _SWEEPS // 2 if short else _SWEEPS
        self._stiff = chain.fastest > _STIFF * discount_rate
        if self._stiff and not self._pinned and isinstance(chain, ListedChain):
            usual, fastest = self._locate(), least_in_rows(self._blocks, -chain.outflow)
            slow = chain.outflow[usual] * _STIFF < chain.outflow[fastest]
            self.references = np.where(slow, fastest, usual)

    def _simulate(self, goal: float) -> Steps[None]:
        space, coarse, simulating = self._space, self._coarse, self._correctors.simulation
        listed = isinstance(self._chain, ListedChain)
        first = space.norm, self.work
        while space.steps < MOST_STEPS and space.span > goal:
            norm, work, correcting = space.norm, self.work, coarse.in_use and listed
            yield from self._correct_coarsely() if correcting else self._sweep()
            shrinkage = max(1.0, norm / (space.norm + 1e-300))
            if correcting:
                coarse.note_step(shrinkage)
            elif simulating and listed and space.steps >= self._patience and space.span > goal:
                coarse.note_sweeps(shrinkage, self.work - work, space.span / (goal + 1e-300))
                first = space.norm, self.work
        if coarse.in_use and self.work > first[1]:
            shrinkage = max(1.0, first[0] / (space.norm + 1e-300))
            coarse.note_corrections(shrinkage, self.work - first[1])

    def _correct_coarsely(self) -> Steps[None]:
        """At a kink one cycle leaves a small error but a large residual, which more remove."""
        chain, residual = self._chain, self._space.residual
        proposal, left, cycles = None, residual, max(1, self.effort // 2)
        for _ in range(cycles):
            proposed = yield from self._coarse.propose(chain, self._rate, left, self.effort)
            if proposed is None:
                return (yield from self._sweep())
            smooth, gains, work = proposed
            smooth += 0.0 if proposal is None else proposal
            right = residual - by_state(self._blocks, gains)
            proposal = yield from self._smooth(right, smooth, self.effort // cycles)
            image = yield from chain.left_side(self._rate, proposal)
            left, self.work = residual - image if cycles > 1 else left, self.work + work
        assert proposal is not None
        yield from self._add(proposal, image)

    def _solve(self, goal: float) -> Steps[None]:
        space, fallback, factored = self._space, self.fallback, None
        for level in fallback.levels(self.stalled, self.effort == _MOST_EFFORT):
            if factored := (yield from self._factor(level)):
                break
        while space.steps < MOST_STEPS and space.span > goal:
            if space.steps == _PATIENCE and fallback.banded and not factored:
                factored = yield from self._factor(COMPLETE)
                fallback.banded = bool(factored)
            yield from self._substitute(*factored) if factored else self._sweep()

    def _factor(self, level: int) -> Steps[tuple[Factors, Floats] | None]:
        matrix = _matrix(self._chain)
        factors, work = yield from self.fallback.factor(matrix, self._rate, self._locate(), level)
        self.work += 2 * work
        return None if factors is None else (factors, factors.solve(np.ones(matrix.states)))

    def _substitute(self, factors: Factors, times: Floats) -> Steps[None]:
        yield None
        residual = self._space.residual
        sums = factors.solve(residual)
        self.work += factors.solve_work
        gains = _matrix(self._chain).cycle_gains(self._locate(), residual, sums, times)
        gains = by_state(self._blocks, gains)
        proposal = sums - gains * times
        if self._stiff:  # That difference has lost the digits that fast states need.
            proposal = yield from self._smooth(residual - gains, proposal)
        yield from self._add(proposal)

    def _sweep(self) -> Steps[None]:
        right, starts, hold = self._space.residual, self._blocks[:-1], self._hold
        if len(hold) > 1:  # Weighting by holding time lets a slow or absorbing state set γ.
            gains = np.add.reduceat(right * hold, starts) / np.add.reduceat(hold, starts)
            right = right - by_state(self._blocks, gains)
        yield from self._add((yield from self._smooth(right, None, self.effort)))

    def _smooth(self, right: Floats, proposal: Floats | None, times: int = 1) -> Steps[Floats]:
        yield None
        self._journal.sweeps += (count := times * self._sweeps)
        self.work += count * self._chain.sweep_work
        return (yield from self._chain.sweep(self._rate, right, proposal, count))

    def _add(self, proposal: Floats, image: Floats | None = None) -> Steps[None]:
        if image is None:
            image = yield from self._chain.left_side(self._rate, proposal)
        self.work += self._chain.sweep_work + (8 + self._space.steps) * self._chain.states
        self._space.add(proposal, image, self.references)

    def _locate(self) -> Ints:
        """Move the references to states that the policy visits often."""
        if not self._located:
            steps = int(min(32 + 4 * self._chain.mean_outflow / self._rate, 2.0**31))
            matrix = _matrix(self._chain)
            self.references = matrix.frequent_states(self._blocks, self.references, steps)
            self._located = True
        return self.references


def _matrix(chain: Chain) -> RateMatrix:
    assert isinstance(chain, ListedChain)
    return chain.matrix
