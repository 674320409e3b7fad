"""Bound what a given policy earns of several rewards, under any criterion.

Each is a solve of the chain that the policy leaves, so it has the same certificate.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from core.criteria.criterion import Answer, Criterion
from core.criteria.finite import Finite
from core.criteria.ratio import Ratio
from core.criteria.residuals import certify
from core.engine.collector import Steps, complete
from core.model.derived import restricted
from core.model.measures import Measure
from core.model.rows import Rows
from core.packets import Packet
from core.solver.induction import Induction
from core.solver.search import Journal, Problem, Search
from core.solver.searches import Deferred, new_search


@dataclass(frozen=True)
class Quantity:
    """`own` times the reward that is maximised, plus the weighted measures."""

    criterion: Criterion
    epsilon: float
    own: float = 0.0
    measures: Mapping[str, float] = field(default_factory=dict)


def never_negative(rows: Rows) -> bool:
    """Whether no row's reward is below 0, even by as little as rounding could hide."""
    tiles = rows.tiles(0, rows.states)
    return not any(Measure(each.reward, each.reward_error).may_be_negative.any() for each in tiles)


class Appraisal:
    def __init__(self, problem: Problem, given: Answer, quantities: Sequence[Quantity]) -> None:
        """Of `given`, only the policy and its plan are read."""
        self._problem, self._given, self.journal = problem, given, Journal()
        work, unknown = 10 * problem.rows.transitions, Answer.unbounded(given.policy[:0])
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

    def checkpoint(self) -> Packet:
        return {str(place): search.checkpoint() for place, search in enumerate(self._searches)}

    def restore(self, checkpoint: Packet) -> None:
        for place, search in enumerate(self._searches):
            search.restore(checkpoint[str(place)])

    def _search(self, quantity: Quantity) -> Search:
        given, criterion = self._given, quantity.criterion
        rows = self._problem.rows.with_reward(quantity.own, quantity.measures)
        if not isinstance(criterion, Finite):
            keep = [criterion.per] if isinstance(criterion, Ratio) else []
            rows = restricted(rows, given.policy, given.plan.get("mixed"), keep)
        first = complete(
            certify(rows, np.zeros(rows.states), None, np.inf, criterion.discount_rate)
        )
        problem = replace(self._problem, rows=rows, criterion=criterion, epsilon=quantity.epsilon,
                          first=first, pinned=False, journal=self.journal)  # fmt: skip
        return Induction(problem, given) if isinstance(criterion, Finite) else new_search(problem)
