"""`simulation` and `linear` where one bias certifies every state."""

from core.criteria.criterion import Answer
from core.engine.collector import Steps, complete
from core.model.dynamics import Dynamics
from core.model.rows import Policy
from core.numerics.arrays import Floats
from core.packets import Packet
from core.solver.iteration import PolicyIteration
from core.solver.phi import Phi, find_passage_bound, phi_bounds
from core.solver.search import Problem, Search

_PROOF_TRANSITIONS = 2**15
"""The φ bounds of each step are worth their cost up to this size. They grow with the mean
passage time, so that on larger models they would prove nothing before the end."""
_TABLE_WORK = 15 * 10**7
"""Some tenths of a second, for the passage times that bound the final table."""


class SingleGain(Search):
    def __init__(self, problem: Problem) -> None:
        self._problem = p = problem
        self._solver = PolicyIteration(
            p.rows, p.epsilon, p.correctors, start=p.first, anchor=p.reference, pinned=p.pinned,
            discount_rate=p.criterion.discount_rate, journal=p.journal,
        )  # fmt: skip

    def round(self) -> Steps[None]:
        solver = self._solver
        if step := (yield from solver.round()):
            phi = yield from self._phi(step.old, step.bias)
            proof = (phi.m_lower, phi.m_upper, phi.proves(step.new)) if phi else ()
            solver.journal.record(step.old, step.new, step.fallback, *proof)
        if solver.solved:
            phi = yield from self._phi(solver.best.policy, solver.best.bias)
            self.outcome = "optimal" if phi and phi.m_lower > 0 else "epsilon_optimal"
        elif solver.exhausted:
            self.outcome = "precision_limit"

    def answer(self) -> Answer:
        return self._problem.criterion.answer(self._solver.best)

    def passage_bound(self) -> Floats | None:
        return complete(self._passage_bound(self._solver.best.policy, _TABLE_WORK))

    def checkpoint(self) -> Packet:
        return self._solver.checkpoint()

    def restore(self, checkpoint: Packet) -> None:
        self._solver.restore(checkpoint)

    def _phi(self, policy: Policy, bias: Floats) -> Steps[Phi | None]:
        rows = self._problem.rows
        if not isinstance(rows, Dynamics) or rows.transitions > _PROOF_TRANSITIONS:
            return None
        passage = yield from self._passage_bound(policy, 100 * rows.transitions + 10**5)
        return phi_bounds(rows, policy, bias, passage)

    def _passage_bound(self, policy: Policy, budget: int) -> Steps[Floats | None]:
        start, horizon = int(self._solver.evaluator.references[0]), self._solver.horizon.length
        return find_passage_bound(self._problem.rows.listed(), policy, start, horizon, budget)
