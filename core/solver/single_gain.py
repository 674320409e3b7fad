"""`simulation` and `linear` where one bias certifies every state."""

from dataclasses import replace

from core.criteria.criterion import Answer
from core.criteria.residuals import Certificate
from core.engine.collector import Steps, complete
from core.model.dynamics import Dynamics
from core.model.rows import Policy
from core.numerics.arrays import Floats
from core.packets import Packet
from core.solver.iteration import PolicyIteration
from core.solver.phi import Passage, Phi, find_passage_bound, phi_bounds
from core.solver.search import Problem, Search

_SHARE = 0.7
"""Of epsilon, for the residuals. The rest is for turning them into discounted values."""
_PROOF_TRANSITIONS = 2**15
"""The φ bounds of each step are worth their cost up to this size. They grow with the mean
passage time, so that on larger models they would prove nothing before the end."""
_TABLE_WORK = 15 * 10**7
"""Some tenths of a second, for the passage times that bound the final table."""


class SingleGain(Search):
    def __init__(self, problem: Problem) -> None:
        self._problem = p = problem
        rate = p.criterion.discount_rate
        tolerance = _SHARE * p.epsilon / p.criterion.worth if rate else p.epsilon
        self._solver = PolicyIteration(
            p.rows, tolerance, p.correctors, start=p.first, anchor=p.reference, pinned=p.pinned,
            discount_rate=rate, journal=p.journal,
        )  # fmt: skip
        self._answered: tuple[Certificate, Answer] | None = None
        self._last_halved = self._solver.gap

    def round(self) -> Steps[None]:
        solver = self._solver
        if step := (yield from solver.round()):
            phi = yield from self._phi(step.old, step.bias)
            proof = (phi.m_lower, phi.m_upper, phi.proves(step.new)) if phi else ()
            solver.journal.record(step.old, step.new, step.fallback, *proof)
        self.stalled += 1
        if solver.gap < self._last_halved / 2:
            self.stalled, self._last_halved = 0, solver.gap
        if (solver.solved or solver.exhausted) and self.answer().gap <= self._problem.epsilon:
            phi = yield from self._phi(solver.best.policy, solver.best.bias)
            self.outcome = "epsilon_optimal"
            if phi and phi.m_lower > 0:
                self._answered = solver.best, replace(self.answer(), proof=phi.proof)
                self.outcome = "optimal"
        elif solver.solved or solver.exhausted:
            self.outcome = "precision_limit"

    def answer(self) -> Answer:
        best, problem = self._solver.best, self._problem
        if self._answered is None or self._answered[0] is not best:
            self._answered = best, problem.criterion.answer(best, problem.epsilon)
        return self._answered[1]

    def passage_bound(self) -> Passage | None:
        return complete(self._passage_bound(self._solver.best.policy, _TABLE_WORK))

    def checkpoint(self) -> Packet:
        return {"solver": self._solver.checkpoint(), "stall": [self.stalled, self._last_halved]}

    def restore(self, checkpoint: Packet) -> None:
        self._solver.restore(checkpoint["solver"])
        self.stalled, self._last_halved = checkpoint["stall"]

    def _phi(self, policy: Policy, bias: Floats) -> Steps[Phi | None]:
        rows, discounted = self._problem.rows, self._problem.criterion.discount_rate
        if discounted or not isinstance(rows, Dynamics) or rows.transitions > _PROOF_TRANSITIONS:
            return None
        passage = yield from self._passage_bound(policy, 100 * rows.transitions + 10**5)
        return phi_bounds(rows, policy, bias, passage)

    def _passage_bound(self, policy: Policy, budget: int) -> Steps[Passage | None]:
        start, horizon = int(self._solver.evaluator.references[0]), self._solver.horizon.length
        return find_passage_bound(self._problem.rows.listed(), policy, start, horizon, budget)
