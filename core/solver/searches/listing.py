"""Search a model whose rows are generated, under a criterion that may need them listed.

End components can be found only in a list of the rows. A total asks for that list at once. A gain
or a ratio is first taken to be the same in all states, and the rows are listed only if that stalls.
"""

from dataclasses import replace

import numpy as np

from core.criteria.answer import Answer
from core.criteria.criterion import Criterion
from core.criteria.residuals import certify
from core.engine.collector import Steps, complete, pausing
from core.errors import TooLargeError
from core.model.derived import choices_of
from core.model.policy import Plan
from core.solver.problem import Problem
from core.solver.searches.search import NewSearch, Search

_STALL = 64
"""After this many rounds that do not halve the gap, the model is suspected of being multichain."""
_MAY_BE_MULTICHAIN = (
    "The gap has stopped shrinking. The model may be multichain, with a best value that depends "
    "on the starting state, and it is too large to list and search for that. The bounds are true."
)


class ListingIfNeeded(Search):
    state = ("_tried_listing", "_unlisted", "_listed")

    def __init__(
        self, problem: Problem[Criterion], any_rows: NewSearch | None, listed: NewSearch
    ) -> None:
        self._problem, self._new_listed, self._tried_listing = problem, listed, False
        self._unlisted = any_rows(problem) if any_rows else None
        self._listed: Search | None = None

    def round(self) -> Steps[None]:
        unlisted, warnings = self._unlisted, self._problem.journal.warnings
        is_stuck = not unlisted or unlisted.outcome or unlisted.stalled >= _STALL
        if is_stuck and not self._tried_listing:
            yield from self._list()
        search = self._listed or unlisted
        if search is None:
            self.outcome = "limit_reached"
            return
        if not search.outcome:
            yield from search.round()
        # A search that gives up on generated rows is followed by a try at listing them.
        if self._tried_listing or search.outcome != "precision_limit":
            self.outcome = search.outcome
        if self.outcome == "epsilon_optimal" and _MAY_BE_MULTICHAIN in warnings:
            warnings.remove(_MAY_BE_MULTICHAIN)

    def answer(self) -> Answer:
        problem, unlisted = self._problem, self._unlisted
        best = unlisted.answer() if unlisted else problem.criterion.answer(problem.first)
        if self._listed and (found := self._listed.answer()).gap <= best.gap:
            return replace(found, plan=Plan(self._choices[found.policy]))
        return best

    def rebuild(self, name: str) -> Search:
        """The search on the listed rows."""
        problem, rows = self._problem, self._problem.rows
        counted = {k: rows.with_reward(0, {k: 1}).listed().own for k in problem.criterion.measures}
        listed, self._choices = replace(rows.listed(), measures=counted), choices_of(rows)
        is_chosen = self._choices == problem.first.policy[listed.owner]
        policy = np.flatnonzero(is_chosen).astype(np.int32)
        first = complete(certify(listed, problem.first.bias, policy))
        return self._new_listed(replace(problem, rows=listed, first=first))

    def _list(self) -> Steps[None]:
        try:
            search = yield from pausing(self.rebuild, "_listed")
        except TooLargeError as error:
            warning = _MAY_BE_MULTICHAIN if self._unlisted else self._too_large(error)
            self._problem.journal.warnings.append(warning)
        else:
            # If the structure calls for the same search, the one under way goes on.
            self._listed = None if type(search) is type(self._unlisted) else search
        self._tried_listing = True

    def _too_large(self, error: TooLargeError) -> str:
        return (
            f"The criterion {self._problem.criterion.name!r} needs a list of the transitions, so "
            f"the bounds are true but were not narrowed. {error} Make the model smaller, or use "
            "`discount` or `horizon`, which need no list."
        )
