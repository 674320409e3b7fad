"""What the correctors share: the evaluation that they work on, and what each must offer."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from core.engine.collector import Steps
from core.engine.resumable import Resumable
from core.numerics.arrays import Floats, Ints, least_in_rows
from core.numerics.subspace import MOST_STEPS, Subspace
from core.solver.evaluation.chain import Chain
from core.solver.problem import Journal

PATIENCE = 3
"""How many steps of sweeps are taken before they are judged. The first steps make a smooth residual
rougher, and pay only later."""

_SWEEPS = 4
"""The sweeps in one step. Four remove an error that varies within the reach of a multigrid node."""
_SHORT_DAMPING = 20
"""If the damping time is less than this many jumps, half as many sweeps are enough."""
_STIFF = 1e8
"""If a correction is made 0 at a state this many times slower than others, those lose half their
digits."""
_WORK_OF_COMBINING = 8
"""Adding a correction reads about this many vectors, and one more for each earlier correction."""


class Correction(NamedTuple):
    values: Floats
    before: float
    after: float
    """The span of the residual before the correction, and after it."""


class Equations(NamedTuple):
    """The equations of `chain.py`, and how well they are to be solved."""

    chain: Chain
    blocks: Ints
    discount_rate: float
    residual: Floats
    goal: float
    """The span of the residual that may be left."""


class Evaluation:
    """One attempt at the equations. It combines the corrections that are proposed to it."""

    def __init__(
        self, equations: Equations, references: Ints, pinned: bool, effort: int, journal: Journal
    ) -> None:
        self.chain, self.blocks, self.discount_rate, residual, self.goal = equations
        self.references = references
        """The state of each block at which a correction is 0."""
        self.effort = effort
        """It multiplies the numbers of paths and of sweeps."""
        self.space, self.work = Subspace(self.blocks, residual), 0
        self.is_stiff = self.chain.fastest > _STIFF * self.discount_rate
        is_short = self.chain.mean_outflow < _SHORT_DAMPING * self.discount_rate
        self._sweeps = _SWEEPS // 2 if is_short else _SWEEPS
        self._journal, self._located = journal, pinned
        if self.is_stiff and not pinned and self.chain.is_listed:
            self._avoid_slow_references()

    @property
    def is_over(self) -> bool:
        return self.space.steps >= MOST_STEPS or not self.space.span > self.goal

    def shrinkage_since(self, norm: float) -> float:
        """How many times smaller the residual is than it was when it had this norm."""
        return max(1.0, norm / (self.space.norm + 1e-300))

    def smooth(self, right: Floats, proposal: Floats | None, times: int = 1) -> Steps[Floats]:
        """Improve a proposal by Gauss-Seidel sweeps, for this right-hand side."""
        yield None
        count = times * self._sweeps
        self._journal.sweeps += count
        self.work += count * self.chain.sweep_work
        return (yield from self.chain.sweep(self.discount_rate, right, proposal, count))

    def add(self, proposal: Floats, image: Floats | None = None) -> Steps[None]:
        """Combine a proposal with the earlier ones. `image` is its left-hand side, if known."""
        if image is None:
            image = yield from self.chain.left_side(self.discount_rate, proposal)
        vectors = _WORK_OF_COMBINING + self.space.steps
        self.work += self.chain.sweep_work + vectors * self.chain.states
        self.space.add(proposal, image, self.references)

    def frequent_references(self) -> Ints:
        """Move the references to states that the policy visits often, unless they are pinned."""
        if not self._located:
            # The walk that finds them lasts four times the damping time.
            steps = int(min(32 + 4 * self.chain.mean_outflow / self.discount_rate, 2.0**31))
            self.references = self.chain.matrix.frequent_states(self.blocks, self.references, steps)
            self._located = True
        return self.references

    def _avoid_slow_references(self) -> None:
        outflow = self.chain.outflow
        frequent, fastest = self.frequent_references(), least_in_rows(self.blocks, -outflow)
        is_slow = outflow[frequent] * _STIFF < outflow[fastest]
        self.references = np.where(is_slow, fastest, frequent)


class Corrector(Resumable, ABC):
    """A source of corrections. It lasts from one policy to the next, and learns whether it pays."""

    needs_matrix = True
    """Whether it can work only on a chain that is listed."""

    def begin(self, evaluation: Evaluation) -> Steps[None]:
        yield from ()

    @abstractmethod
    def correct(self, evaluation: Evaluation) -> Steps[bool]:
        """Add one correction, or give False to leave this step to the next corrector."""

    def note_step(self, evaluation: Evaluation) -> None:
        """It is told of every step, whichever corrector took it."""

    def end(self, evaluation: Evaluation) -> None:
        """It is told when the evaluation is over."""
