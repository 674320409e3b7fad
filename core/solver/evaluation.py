"""Evaluate a policy: shrink the residual of its equations until it is below a goal.

Three sources propose corrections, and a subspace combines them. Sweeps are cheap and local.
Walks carry information over long distances. Elimination does too, by solving equations.
One rule chooses between sweeps and walks: use the one that has lately shrunk the residual
more for each unit of work.
"""

from math import log

import numpy as np

from core.engine.collector import Steps, interruptible
from core.model.rows import Policy, Rows
from core.numerics.arrays import Floats, Ints, by_state, least_in_rows
from core.numerics.elimination import Factors
from core.numerics.subspace import MOST_STEPS, Subspace, centred_norm
from core.packets import Packet
from core.solver.chain import Chain
from core.solver.control import Progress
from core.solver.fallback import COMPLETE, Fallback
from core.solver.numbering import Renumbering
from core.solver.search import Correctors, Journal
from core.solver.walks import mean_sums, walk_task

_PASSES = 4
"""Of walks in each batch. With fewer, smoothing their noise costs more than they save."""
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
_STIFF = 1e8
"""A correction that is 0 at a state this many times slower than others costs those their digits."""
_PATIENCE = 3
"""Steps of sweeps before they are judged: the first roughen a smooth residual, and pay later."""
_SAVED = ("references", "work", "stalled", "effort", "_has_walked", "_walk_yield")


class Evaluator:
    """Evaluates one policy after another, and learns what pays on this model."""

    def __init__(
        self, rows: Rows, blocks: Ints, references: Ints, pinned: bool, correctors: Correctors,
        journal: Journal,
    ) -> None:  # fmt: skip
        self._rows, self._blocks, self._pinned = rows, blocks, pinned
        self._correctors, self._journal = correctors, journal
        self.references = references
        """The state of each block at which cycles regenerate."""
        self.fallback, self._renumbering = Fallback(), Renumbering(rows)
        self.work, self.stalled = 0, False
        self.effort = 1
        """Multiplies the number of passes, the length of walks and the number of sweeps."""
        self._has_walked, self._walk_yield = False, 1.0
        self._own: Chain | None = None
        self._renumbered: Chain | None = None

    @property
    def order(self) -> Ints | None:
        """The order in which sweeps take the states, if not their own."""
        numbering = self._renumbering.numbering
        return numbering.order if numbering else None

    def chain(self, policy: Policy) -> Steps[Chain]:
        """That of the present policy."""
        work = self._rows.transitions
        self._own = self._own or (yield from interruptible(work, Chain.of, self._rows, policy))
        return self._own

    def forget_policy(self) -> None:
        self._own = self._renumbered = None
        self.fallback.counted = False

    def correct(
        self, residual: Floats, discount_rate: float, goal: float, progress: Progress
    ) -> Steps[tuple[Floats, float, float]]:
        """The correction, and the span of the residual before and after it."""
        fallback, correctors = self.fallback, self._correctors
        fallback.active |= progress.is_stuck and correctors.has_fallback
        if fallback.active and not fallback.counted:
            self._journal.fallbacks, fallback.counted = self._journal.fallbacks + 1, True
        in_trouble = progress.is_slow or self.stalled or fallback.active
        if in_trouble and (yield from self._renumbering.seek()):
            # What was too costly in the old order of the states may be cheap in the new.
            self.effort, self.stalled, fallback.level, fallback.banded = 1, False, -1, True
        assert self._own is not None
        chain, numbering = self._own, self._renumbering.numbering
        if numbering:
            chain = self._renumbered = self._renumbered or Chain(numbering.of_matrix(chain.matrix))
            residual, self.references = residual[numbering.order], numbering.place[self.references]
        self._prepare(chain, discount_rate, residual)
        space, before, first_norm = self._space, self._space.span, self._space.norm
        solving = correctors.elimination and (fallback.active or not correctors.simulation)
        yield from self._solve(goal) if solving else self._simulate(goal)
        # Under a policy with several recurrent classes each attempt starts from the same residual,
        # so near misses would repeat for ever.
        self.stalled = space.span > goal and (
            progress.is_slow or space.norm > first_norm / _STALLED
        )
        if self.stalled:
            fallback.active, self.effort = (
                correctors.has_fallback,
                min(2 * self.effort, _MOST_EFFORT),
            )
        correction = space.correction()
        del self._space
        if numbering:
            correction, self.references = (
                correction[numbering.place],
                numbering.order[self.references],
            )
        return correction, before, space.span

    def checkpoint(self) -> Packet:
        saved = {name: getattr(self, name) for name in _SAVED}
        return saved | {"fallback": vars(self.fallback), "renumbered": self._renumbering.sought}

    def restore(self, saved: Packet) -> None:
        vars(self).update({name: saved[name] for name in _SAVED})
        self.fallback = Fallback(**saved["fallback"])
        self._renumbering.restore(saved["renumbered"])

    def _prepare(self, chain: Chain, discount_rate: float, residual: Floats) -> None:
        self._chain, self._rate, self._located = chain, discount_rate, self._pinned
        self._space, self._hold = (
            Subspace(self._blocks, residual),
            1 / (chain.outflow + discount_rate),
        )
        short = chain.mean_outflow < _SHORT_HORIZON * discount_rate
        self._sweeps = _SWEEPS // 2 if short else _SWEEPS
        self._stiff = chain.fastest > _STIFF * discount_rate
        if self._stiff and not self._pinned:
            usual, fastest = self._locate(), least_in_rows(self._blocks, -chain.outflow)
            slow = chain.outflow[usual] * _STIFF < chain.outflow[fastest]
            self.references = np.where(slow, fastest, usual)

    def _simulate(self, goal: float) -> Steps[None]:
        chain, space, walks = self._chain, self._space, self._correctors.simulation
        usual_work = 4 * _PASSES * _STEP_WORK * chain.states + 3 * _SWEEPS * chain.sweep_work
        if walks and not self._has_walked:
            yield from self._walk()
        sweep_yield, swept = np.inf, 0
        limit = self.work + _COSTLY * usual_work if self._correctors.elimination else np.inf
        while space.steps < MOST_STEPS and space.span > goal:
            if self.work > limit:
                self.fallback.active = True
                return
            walking = walks and self._walk_yield > sweep_yield
            norm, work = space.norm, self.work
            yield from self._walk() if walking else self._sweep()
            earned = log(norm / (space.norm + 1e-300), _HOPED_FOR) * usual_work / (self.work - work)
            if walking:
                self._walk_yield = (min(1.0, self._walk_yield) + earned) / 2
                if earned < 0.5:
                    sweep_yield, swept = np.inf, 1
            else:
                swept += 1
                sweep_yield = earned if swept >= _PATIENCE else np.inf
                # Walks that did badly get another chance in time.
                self._walk_yield = min(1.0, 1.1 * max(0.01, self._walk_yield))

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
        matrix = self._chain.matrix
        factors, work = yield from self.fallback.factor(matrix, self._rate, self._locate(), level)
        self.work += 2 * work
        return None if factors is None else (factors, factors.solve(np.ones(matrix.states)))

    def _substitute(self, factors: Factors, times: Floats) -> Steps[None]:
        yield None
        sums = factors.solve(self._space.residual)
        self.work += factors.solve_work
        gains = self._gains(sums, times)
        proposal = sums - gains * times
        if self._stiff:  # That difference has lost the digits that fast states need.
            proposal = yield from self._smooth(self._space.residual - gains, proposal)
        yield from self._add(proposal)

    def _sweep(self) -> Steps[None]:
        # Weighting by holding time lets a slow or absorbing state set γ.
        residual, starts, proposal = self._space.residual, self._blocks[:-1], None
        gains = np.add.reduceat(residual * self._hold, starts) / np.add.reduceat(self._hold, starts)
        right = residual - by_state(self._blocks, gains)
        for _ in range(self.effort):
            proposal = yield from self._smooth(right, proposal)
        assert proposal is not None
        yield from self._add(proposal)

    def _walk(self) -> Steps[None]:
        chain, residual = self._chain, self._space.residual
        # The first horizon is so short that its walks have little noise to average away.
        passes = _PASSES if self._has_walked else 1
        task = walk_task(chain.matrix, self._rate, residual, self._locate(), passes, self.effort)
        batches = yield task
        self._has_walked = True
        self.work += _STEP_WORK * sum(batch.transitions + chain.states for batch in batches)
        sums, times = mean_sums(batches, self._rate)
        gains = self._gains(sums, times)
        proposal, right = sums - gains * times, residual - gains
        # The proposal is good over long distances and rough between neighbours.
        wanted = centred_norm(self._blocks, residual.copy()) / _HOPED_FOR
        for _ in range(_MOST_SMOOTHINGS * self.effort):
            proposal = yield from self._smooth(right, proposal)
            image = yield from chain.left_side(self._rate, proposal)
            if centred_norm(self._blocks, residual - image) <= wanted:
                break
        yield from self._add(proposal, image)

    def _smooth(self, right: Floats, guess: Floats | None) -> Steps[Floats]:
        yield None
        self._journal.sweeps += self._sweeps
        self.work += (self._sweeps + 1) * self._chain.sweep_work
        return (yield from self._chain.sweep(self._rate, right, guess, self._sweeps))

    def _add(self, proposal: Floats, image: Floats | None = None) -> Steps[None]:
        if image is None:
            image = yield from self._chain.left_side(self._rate, proposal)
        self.work += (8 + self._space.steps) * self._chain.states
        self._space.add(proposal, image, self.references)

    def _gains(self, sums: Floats, times: Floats) -> Floats:
        gains = self._chain.matrix.cycle_gains(self._locate(), self._space.residual, sums, times)
        return by_state(self._blocks, gains)

    def _locate(self) -> Ints:
        """Move the references to states that the policy visits often."""
        if not self._located:
            steps = int(min(32 + 4 * self._chain.mean_outflow / self._rate, 2.0**31))
            self.references = self._chain.matrix.frequent_states(
                self._blocks, self.references, steps
            )
            self._located = True
        return self.references
