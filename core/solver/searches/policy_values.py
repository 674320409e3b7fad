"""Bound what a given policy earns of several rewards, under any criterion.

Each is a solve of the chain that the policy leaves, so it has the same certificate as any solve.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from core.criteria.answer import Answer
from core.criteria.criterion import Criterion
from core.criteria.residuals import certify
from core.engine.collector import Steps, complete
from core.engine.resumable import Resumable
from core.model.derived import restricted
from core.model.policy import Plan
from core.solver.problem import Journal, Problem
from core.solver.searches.search import Deferred, NewSearch, Search


@dataclass(frozen=True)
class Quantity:
    """`reward_weight` times the reward that is maximised, plus the weighted measures."""

    criterion: Criterion
    epsilon: float
    reward_weight: float = 0.0
    measures: Mapping[str, float] = field(default_factory=dict)


class PolicyValues(Resumable):
    state = ("journal", "_searches")

    def __init__(
        self, problem: Problem[Criterion], plan: Plan, quantities: Sequence[Quantity],
        new_search: NewSearch,
    ) -> None:  # fmt: skip
        self._problem, self._plan, self._new_search = problem, plan, new_search
        self.journal = Journal()
        work, unknown = 10 * problem.rows.transitions, Answer.unbounded(plan.policy[:0])
        self._searches = [Deferred(partial(self._search, q), work, unknown) for q in quantities]

    @property
    def ended(self) -> bool:
        return all(search.outcome for search in self._searches)

    def round(self) -> Steps[None]:
        if waiting := [search for search in self._searches if not search.outcome]:
            yield from waiting[0].round()
            if waiting[0].outcome:
                waiting[0].retire()

    def outcomes(self) -> list[str | None]:
        return [search.outcome for search in self._searches]

    def answers(self) -> list[Answer]:
        """The best so far, for each quantity."""
        return [search.answer() for search in self._searches]

    def _search(self, quantity: Quantity) -> Search:
        plan, criterion = self._plan, quantity.criterion
        rows = self._problem.rows.with_reward(quantity.reward_weight, quantity.measures)
        if criterion.last_step is None:
            # Over a horizon the policy may change, so there the search follows the plan itself.
            rows = restricted(rows, plan.policy, plan.mixed, criterion.measures)
        first = complete(
            certify(rows, np.zeros(rows.states), None, np.inf, criterion.discount_rate)
        )
        problem = replace(
            self._problem, rows=rows, criterion=criterion, epsilon=quantity.epsilon, first=first,
            pinned=False, journal=self.journal, classic=False, limits=(), given=plan,
        )  # fmt: skip
        return self._new_search(problem)
