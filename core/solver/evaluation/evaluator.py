"""Evaluate a policy: shrink the residual of its equations until it is below a goal.

Correctors propose corrections, and least squares combines them, so an evaluation cannot diverge.
Gauss-Seidel sweeps are cheap and local. Multigrid carries values over long distances by simulation,
and elimination does so by solving equations. A chain that mixes fast needs only Jacobi steps.
"""

from core.engine.collector import Steps, interruptible
from core.engine.resumable import Resumable
from core.model.policy import Policy
from core.model.rows import Rows
from core.numerics.arrays import Floats, Ints
from core.solver.evaluation.chain import Chain, ListedChain
from core.solver.evaluation.corrector import Correction, Corrector, Equations, Evaluation
from core.solver.evaluation.elimination import Elimination
from core.solver.evaluation.gauss_seidel import GaussSeidel
from core.solver.evaluation.generated_chain import chain_of
from core.solver.evaluation.jacobi import Jacobi
from core.solver.evaluation.multigrid.corrector import Multigrid
from core.solver.evaluation.numbering import Renumbering
from core.solver.evaluation.progress import Progress
from core.solver.problem import Correctors, Journal

_STALLED = 8
"""An evaluation that misses its goal, and shrinks the residual by less than this, has stalled."""
_MOST_EFFORT = 8


class Evaluator(Resumable):
    """It evaluates one policy after another, and learns what pays on this model."""

    state = (
        "references", "work", "stalled", "wants_list", "effort", "falls_back", "_counted",
        "_jacobi", "_multigrid", "_elimination", "_renumbering",
    )  # fmt: skip

    def __init__(
        self, rows: Rows, blocks: Ints, references: Ints, pinned: bool, allowed: Correctors,
        journal: Journal,
    ) -> None:  # fmt: skip
        self._rows, self._blocks, self._pinned = rows, blocks, pinned
        self._allowed, self._journal = allowed, journal
        self.references = references
        """The state of each block at which a correction is 0."""
        self.work, self.stalled = 0, False
        self.wants_list = False
        """Whether sweeps alone have been found too slow on a chain that is not listed."""
        self.effort = 1
        """It multiplies the numbers of paths and of sweeps, and doubles at each stall."""
        self.falls_back, self._counted = False, False
        """Whether simulation has given way to elimination, and the present policy was counted."""
        self._jacobi, self._elimination = Jacobi(), Elimination()
        self._multigrid, self._renumbering = (
            Multigrid(blocks, allowed.simulation),
            Renumbering(rows),
        )
        self._chain: Chain | None = None
        self._renumbered: Chain | None = None

    @property
    def order(self) -> Ints | None:
        """The order in which sweeps take the states, if it is not the model's."""
        numbering = self._renumbering.numbering
        return numbering.order if numbering else None

    def chain(self, policy: Policy) -> Steps[Chain]:
        """The chain of the present policy."""
        if self._chain is None:
            wanted, work = self.wants_list or not self._allowed.simulation, self._rows.transitions
            self._chain = yield from interruptible(work, chain_of, self._rows, policy, wanted)
        return self._chain

    def forget_policy(self, changes: int) -> None:
        self._chain = self._renumbered = None
        self._counted = False
        self._multigrid.note_change(changes / self._rows.states)

    def correct(
        self, residual: Floats, discount_rate: float, goal: float, progress: Progress
    ) -> Steps[Correction]:
        """Solve the equations of the chain that `chain` last gave."""
        assert self._chain is not None
        equations = Equations(self._chain, self._blocks, discount_rate, residual, goal)
        yield from self._respond_to_trouble(self._chain, progress)
        if not self._eliminates(self._chain) and (
            found := (yield from self._try_jacobi(equations))
        ):
            return found
        if (numbering := self._renumbering.numbering) is None:
            return (yield from self._combine(equations, progress))
        self._renumbered = self._renumbered or ListedChain(numbering.of_matrix(self._chain.matrix))
        self.references = numbering.place[self.references]
        equations = equations._replace(chain=self._renumbered, residual=residual[numbering.order])
        found = yield from self._combine(equations, progress)
        self.references = numbering.order[self.references]
        return found._replace(values=found.values[numbering.place])

    def _combine(self, equations: Equations, progress: Progress) -> Steps[Correction]:
        """At each step, the first corrector that has a correction adds it."""
        evaluation = Evaluation(
            equations, self.references, self._pinned, self.effort, self._journal
        )
        span, norm = evaluation.space.span, evaluation.space.norm
        correctors = self._correctors_for(equations.chain)
        for each in correctors:
            yield from each.begin(evaluation)
        while not evaluation.is_over:
            for each in correctors:
                if (yield from each.correct(evaluation)):
                    break
            for each in correctors:
                each.note_step(evaluation)
        for each in correctors:
            each.end(evaluation)
        self._learn_from(evaluation, norm, progress)
        return Correction(evaluation.space.correction(), span, evaluation.space.span)

    def _correctors_for(self, chain: Chain) -> list[Corrector]:
        strongest: Corrector = self._multigrid
        if self._eliminates(chain):
            self._elimination.plan(self.stalled, self.effort == _MOST_EFFORT)
            strongest = self._elimination
        return [
            each for each in (strongest, GaussSeidel()) if chain.is_listed or not each.needs_matrix
        ]

    def _eliminates(self, chain: Chain) -> bool:
        is_linear = self._allowed.elimination and not self._allowed.simulation
        return self.falls_back or (is_linear and chain.is_listed)

    def _can_fall_back(self, chain: Chain) -> bool:
        return self._allowed.has_fallback and chain.is_listed

    def _respond_to_trouble(self, chain: Chain, progress: Progress) -> Steps[None]:
        """Fall back on elimination if the solve is stuck, and look for a better order of states."""
        self.falls_back = self._can_fall_back(chain) and (self.falls_back or progress.is_stuck)
        if self.falls_back and not self._counted:
            self._journal.fallbacks += 1
            self._counted = True
        in_trouble = progress.is_slow or self.stalled or self.falls_back
        if in_trouble and (yield from self._renumbering.seek()):
            # What was too costly in the old order of the states may be cheap in the new.
            self.effort, self.stalled = 1, False
            self._elimination.start_again()
            self._multigrid.start_again()

    def _try_jacobi(self, equations: Equations) -> Steps[Correction | None]:
        chain = equations.chain
        if self._allowed.simulation:
            yield from self._multigrid.pilot(chain, equations.discount_rate, equations.residual)
            # On a chain that is not listed they are tried anyway, since all else is dear there.
            if chain.is_listed and not self._multigrid.chain_forgets:
                self._jacobi.give_up()
        before = self._journal.sweeps
        found = yield from self._jacobi.correct(equations, self._journal)
        self.work += (self._journal.sweeps - before) * chain.sweep_work
        return found

    def _learn_from(self, evaluation: Evaluation, first_norm: float, progress: Progress) -> None:
        space, chain = evaluation.space, evaluation.chain
        self.references, self.work = evaluation.references, self.work + evaluation.work
        # A near miss is forgiven only while the solve makes progress. Under a policy with several
        # recurrent classes, every evaluation starts from the same residual and misses again.
        is_near_miss = not progress.is_slow and space.norm <= first_norm / _STALLED
        self.stalled = space.span > evaluation.goal and not is_near_miss
        if self.stalled:
            self.falls_back = self._can_fall_back(chain)
            self.effort = min(2 * self.effort, _MOST_EFFORT)
        if space.steps > self._multigrid.patience and not (self.wants_list or chain.is_listed):
            self.wants_list, self._chain = True, None
