"""Choose the search that a criterion and a model need."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from core.criteria.criterion import Answer
from core.criteria.finite import Finite
from core.criteria.ratio import Ratio
from core.criteria.reach import Reach
from core.criteria.residuals import certify
from core.criteria.total import Total
from core.engine.collector import Steps, complete, interruptible
from core.errors import TooLargeError
from core.model.derived import choices_of
from core.model.dynamics import Dynamics
from core.model.structure import end_components
from core.packets import Packet
from core.solver.ending.search import Totals
from core.solver.induction import Induction
from core.solver.multichain.search import Multichain
from core.solver.phi import Passage
from core.solver.ratio.search import Ratios, SingleRatio
from core.solver.search import Problem, Search
from core.solver.single_gain import SingleGain

_STALL = 64
"""Rounds that do not halve the gap, after which a model is suspected of being multichain."""
_MAY_BE_MULTICHAIN = (
    "The gap has stopped shrinking. The model may be multichain, with a best value that depends "
    "on the starting state, and it is too large to list and search for that. The bounds are true."
)


def new_search(problem: Problem) -> Search:
    criterion, rows = problem.criterion, problem.rows
    if isinstance(criterion, Finite):
        return Induction(problem)
    if criterion.discount_rate:
        return SingleGain(problem)
    if not isinstance(rows, Dynamics):
        return _Unlisted(problem)
    if isinstance(criterion, Total | Reach):
        return Totals(problem, rows)
    if isinstance(criterion, Ratio):
        return Ratios(problem, rows)
    ends = end_components(rows)
    return Multichain(problem, rows, ends) if ends.count > 1 else SingleGain(problem)


class Deferred(Search):
    """A search that is set up in its first round, with pauses, as that can take long."""

    def __init__(self, set_up: Callable[[], Search], work: int, first: Answer) -> None:
        self._set_up, self._work = set_up, work
        self._search: Search | None = None
        self._saved: Packet = {"best": vars(first), "search": None}

    def round(self) -> Steps[None]:
        if self._search is None:
            self._search, self._saved = (yield from interruptible(self._work, self._restored)), {}
        yield from self._search.round()
        self.outcome = self._search.outcome

    def answer(self) -> Answer:
        return self._search.answer() if self._search else Answer(**self._saved["best"])

    def passage_bound(self) -> Passage | None:
        return self._search.passage_bound() if self._search else None

    def checkpoint(self) -> Packet:
        search = self._search.checkpoint() if self._search else self._saved["search"]
        return {"best": vars(self.answer()), "search": search, "outcome": self.outcome}

    def restore(self, checkpoint: Packet) -> None:
        self._saved, self.outcome = checkpoint, checkpoint["outcome"]

    def retire(self) -> None:
        """Keep only the answer of a search that has ended."""
        self._saved, self._search = {"best": vars(self.answer()), "search": None}, None

    def _restored(self) -> Search:
        search = self._set_up()
        if self._saved["search"]:
            search.restore(self._saved["search"])
        return search


class _Unlisted(Search):
    """End components need a list of the rows. Totals ask for one at once. A gain or a ratio is
    first taken to be the same in all states, and the rows are listed only if that stalls."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._tried = problem, False
        self._single: Search | None = None
        self._listed: tuple[Search, np.ndarray] | None = None
        if isinstance(problem.criterion, Ratio):
            self._single = SingleRatio(problem)
        elif not isinstance(problem.criterion, Total | Reach):
            self._single = SingleGain(problem)

    def round(self) -> Steps[None]:
        single, warnings = self._single, self._problem.journal.warnings
        if not self._tried and (not single or single.outcome or single.stalled >= _STALL):
            try:
                self._listed = yield from interruptible(10**9, self._list)
            except TooLargeError as error:
                warnings.append(_MAY_BE_MULTICHAIN if single else self._too_large(error))
            self._tried = True
        search = self._listed[0] if self._listed else single
        if search and not search.outcome:
            yield from search.round()
        if not search:
            self.outcome = "limit_reached"
        elif self._tried or search.outcome != "precision_limit":
            self.outcome = search.outcome
        if self.outcome == "epsilon_optimal" and _MAY_BE_MULTICHAIN in warnings:
            warnings.remove(_MAY_BE_MULTICHAIN)

    def answer(self) -> Answer:
        problem = self._problem
        best = self._single.answer() if self._single else problem.criterion.answer(problem.first)
        if self._listed and (found := self._listed[0].answer()).gap <= best.gap:
            return replace(found, policy=self._listed[1][found.policy])
        return best

    def checkpoint(self) -> Packet:
        single, listed = self._single, self._listed and self._listed[0].checkpoint()
        saved = single and {"search": single.checkpoint(), "outcome": single.outcome}
        return {"single": saved, "listed": listed, "tried": self._tried}

    def restore(self, checkpoint: Packet) -> None:
        self._tried = checkpoint["tried"]
        if self._single:
            self._single.restore(checkpoint["single"]["search"])
            self._single.outcome = checkpoint["single"]["outcome"]
        if checkpoint["listed"] and (listed := self._list()):
            self._listed = listed
            listed[0].restore(checkpoint["listed"])

    def _list(self) -> tuple[Search, np.ndarray] | None:
        """The search on the listed rows, if it is another, and what a policy calls each row."""
        problem, rows = self._problem, self._problem.rows
        dynamics, choices = rows.listed(), choices_of(rows)
        if isinstance(criterion := problem.criterion, Ratio):
            counted = rows.with_reward(0, {criterion.per: 1}).listed().own
            dynamics = replace(dynamics, measures={criterion.per: counted})
        policy = np.flatnonzero(choices == problem.first.policy[dynamics.owner]).astype(np.int32)
        first = complete(certify(dynamics, problem.first.bias, policy))
        search = new_search(replace(problem, rows=dynamics, first=first))
        return None if isinstance(search, SingleGain) else (search, choices)

    def _too_large(self, error: TooLargeError) -> str:
        return (
            f"The criterion {self._problem.criterion.name!r} needs a list of the transitions, so "
            f"the bounds are true but were not narrowed. {error} Make the model smaller, or use "
            "`discount` or `horizon`, which need no list."
        )
