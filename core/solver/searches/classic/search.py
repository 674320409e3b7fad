"""Algorithm A(ε) of Burnetas and Katehakis (1996), as published.

Cycles are simulated under a policy until its φ bounds show that an action is better (C-a), that
the policy is the one optimum (C-b), or that it is within ε of it (C-c). The conditions are
tested, in that order, each time the sample has grown by a quarter.
"""

from dataclasses import replace

import numpy as np

from core.criteria.answer import Answer
from core.criteria.average import AVERAGE
from core.criteria.criterion import Criterion
from core.criteria.residuals import certify, pair_residuals
from core.engine.collector import Steps, complete
from core.model.policy import Policy
from core.numerics.arrays import Floats
from core.numerics.graphs import strong_components
from core.solver.iteration.phi import Passage, phi_bounds
from core.solver.problem import Problem
from core.solver.searches.classic.cycles import LONGEST_CYCLE, cycle_setup, cycle_task
from core.solver.searches.search import Search

_FEWEST_STEPS = 1_000
_MOST_STEPS = 20_000_000
"""A round simulates a quarter of the steps so far, within these limits. The most take a second."""
_STEPS_TO_SEE_ALL = 500_000_000
"""A state that is not visited in this many steps would need far too many for its estimates."""


class Classic(Search):
    state = ("_sampled_policy", "_sums", "_steps", "_best", "_best_passage")

    _sums: Floats
    """I, T and W by state, summed over the cycles of the present policy."""
    _steps: int

    def __init__(self, problem: Problem[Criterion]) -> None:
        self._problem, self.rows = problem, problem.rows.listed()
        self._best, self._journal = AVERAGE.answer(problem.first), problem.journal
        self.reference = problem.reference
        self._adopt(self._best.policy)
        self._best_passage: Passage | None = None

    def round(self) -> Steps[None]:
        if obstacle := self._obstacle():
            self._give_up(obstacle)
            return
        steps = max(_FEWEST_STEPS + self.rows.states, min(self._steps // 4, _MOST_STEPS))
        task = cycle_task(self._setup, steps)
        batches = yield task
        for batch in batches:
            self._sums = self._sums + batch.sums["sums"]
            self._steps += batch.transitions
        if not any(batch.cycles for batch in batches):
            if batches[0].transitions == task.max_steps:
                self._give_up(f"a cycle took more than {LONGEST_CYCLE:,} steps")
            return
        self._test(*self._estimates())

    def answer(self) -> Answer:
        return self._best

    def passage_bound(self) -> Passage | None:
        return self._best_passage

    @property
    def _sampled_policy(self) -> Policy:
        return self._policy

    @_sampled_policy.setter
    def _sampled_policy(self, policy: Policy) -> None:
        self._adopt(policy)

    def _adopt(self, policy: Policy) -> None:
        self._policy = policy
        self._chain = self.rows.under(policy, self.rows.reward[policy])
        self._setup = cycle_setup(self._chain, self.reference)
        self._sums = np.zeros((self.rows.states, 3))
        self._steps = 0

    def _estimates(self) -> tuple[Floats, Passage | None]:
        """The bias (4.13, 4.14) and the bound on the mean passage times (4.18 to 4.23)."""
        visits, times, rewards = self._sums.T
        visits, reference = np.maximum(visits, 1), self.reference
        gain = rewards[reference] / times[reference]
        bias, passage = (rewards - gain * times) / visits, times / visits
        cycle = passage[reference]
        bias[reference] = passage[reference] = 0.0
        unpaid = replace(self._chain, reward=np.zeros(len(bias)))
        pace = np.subtract(*pair_residuals(unpaid, -passage))
        pace[reference] += cycle / self._setup["duration"][reference]
        return bias, Passage.of(passage, float(pace.min()))

    def _test(self, bias: Floats, passage: Passage | None) -> None:
        phi = phi_bounds(self.rows, self._policy, bias, passage)
        answer = AVERAGE.answer(complete(certify(self.rows, bias, self._policy)))
        # Lemma 3.1: no policy gains more than the largest −φ.
        if phi.m_lower > -answer.gap:
            answer = replace(answer, gap=max(0.0, -phi.m_lower), proof=phi.proof)
        if phi.m_upper < 0:
            improved = phi.improved(self.rows.state_ptr)
            self._journal.record(self._policy, improved, False, phi.m_lower, phi.m_upper, True)
            self._adopt(improved)
        elif phi.m_lower > 0:
            self.outcome = "optimal"
        elif phi.m_lower > -self._problem.epsilon:
            self.outcome = "epsilon_optimal"
        if self.outcome or answer.gap <= self._best.gap:
            self._best, self._best_passage = answer, passage

    def _obstacle(self) -> str | None:
        """Why the cycles of this policy cannot value every state, if they cannot."""
        chain, name = self._chain, self._problem.outline.state_name
        if self._steps == 0:
            every = np.ones(chain.states, np.bool_)
            part = strong_components(chain.state_ptr, chain.indptr, chain.targets, every)
            if part.any():
                other = name(int(np.argmax(part != part[self.reference])))
                return f"states {name(self.reference)!r} and {other!r} do not both reach each other"
        elif self._steps >= _STEPS_TO_SEE_ALL and not self._sums[:, 0].all():
            unseen = name(int(np.argmin(self._sums[:, 0])))
            return f"state {unseen!r} was not visited in {self._steps:,} steps"
        return None

    def _give_up(self, reason: str) -> None:
        self._journal.warnings.append(
            "The classic method needs cycles that visit every state and return to the reference "
            f"state, but under policy {len(self._journal.changes) + 1} {reason}. "
            "The bounds are true. Use the method 'simulation', which does not need that."
        )
        self.outcome = "limit_reached"
