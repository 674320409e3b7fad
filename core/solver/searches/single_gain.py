"""Policy iteration where one bias certifies every state: a discount, or one gain for all."""

from dataclasses import replace

from core.criteria.answer import Answer
from core.criteria.criterion import Criterion
from core.criteria.residuals import Certificate
from core.engine.collector import Steps, complete
from core.model.policy import Policy
from core.numerics.arrays import Floats
from core.solver.iteration.phi import Passage, Phi, find_passage_bound, phi_bounds
from core.solver.iteration.policy_iteration import PolicyIteration
from core.solver.iteration.two_sided import two_sided
from core.solver.problem import Problem
from core.solver.searches.search import Search

_SHARE = 0.7
"""Under a discount, the residuals get this share of epsilon. The rest is for rounding the
values."""
_PROOF_TRANSITIONS = 2**15
"""The φ bounds of each step are worth their cost up to this size. They grow with the mean
passage time, so on larger models they would prove nothing before the end."""
_PROOF_PASSES, _SMALL_WORK = 100, 10**5
"""The passage times of one step may take this many passes over the model, and a little more."""
_TABLE_WORK = 15 * 10**7
"""The passage times that bound the final table may take some tenths of a second."""


class SingleGain(Search):
    state = ("outcome", "stalled", "_last_halved", "_solver", "_final")

    def __init__(self, problem: Problem[Criterion]) -> None:
        self._problem, criterion = problem, problem.criterion
        tolerance = problem.epsilon
        if criterion.discount_rate:
            tolerance = _SHARE * problem.epsilon / criterion.worth
        self._solver = PolicyIteration(
            problem.rows, tolerance, problem.correctors, start=problem.first,
            anchor=problem.reference, pinned=problem.pinned, discount_rate=criterion.discount_rate,
            journal=problem.journal,
        )  # fmt: skip
        self._last_halved = self._solver.gap
        self._answered: tuple[Certificate, Answer] | None = None
        self._final: Answer | None = None
        """The last answer, if more went into it than the solver's best certificate."""

    def round(self) -> Steps[None]:
        solver = self._solver
        if step := (yield from solver.round()):
            phi = yield from self._phi(step.old, step.bias)
            proof = (phi.m_lower, phi.m_upper, phi.proves(step.new)) if phi else ()
            solver.journal.record(step.old, step.new, step.fallback, *proof)
        self.stalled += 1
        if solver.gap < self._last_halved / 2:
            self.stalled, self._last_halved = 0, solver.gap
        if solver.solved or solver.exhausted:
            yield from self._finish()

    def answer(self) -> Answer:
        best, problem = self._solver.best, self._problem
        if self._final:
            return self._final
        if self._answered is None or self._answered[0] is not best:
            self._answered = best, problem.criterion.answer(best, problem.epsilon)
        return self._answered[1]

    def passage_bound(self) -> Passage | None:
        return complete(self._passage_bound(self._solver.best.policy, _TABLE_WORK))

    def _finish(self) -> Steps[None]:
        problem, best = self._problem, self._solver.best
        if self.answer().gap <= problem.epsilon:
            phi = yield from self._phi(best.policy, best.bias)
            if phi and phi.m_lower > 0:
                self._final, self.outcome = replace(self.answer(), proof=phi.proof), "optimal"
                return
        elif problem.given and problem.rows.is_listed and not problem.criterion.discount_rate:
            found = yield from two_sided(problem, best)
            self._final = found if found.gap < self.answer().gap else None
        self._conclude(problem.epsilon)

    def _phi(self, policy: Policy, bias: Floats) -> Steps[Phi | None]:
        rows, discounted = self._problem.rows, self._problem.criterion.discount_rate
        if discounted or not rows.is_listed or rows.transitions > _PROOF_TRANSITIONS:
            return None
        budget = _PROOF_PASSES * rows.transitions + _SMALL_WORK
        passage = yield from self._passage_bound(policy, budget)
        return phi_bounds(rows.listed(), policy, bias, passage)

    def _passage_bound(self, policy: Policy, budget: int) -> Steps[Passage | None]:
        rows, solver = self._problem.rows.listed(), self._solver
        start = int(solver.evaluator.references[0])
        return find_passage_bound(rows, policy, start, solver.damping.time, budget)
