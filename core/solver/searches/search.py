"""The seam between a job and a criterion: a search narrows the bounds, one round at a time."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

from core.criteria.answer import Answer
from core.engine.collector import Steps, interruptible
from core.engine.resumable import Resumable
from core.solver.iteration.phi import Passage
from core.solver.problem import Problem


class Search(Resumable, ABC):
    """Its `state` names what changes from round to round, and its checkpoint follows from that."""

    outcome: str | None = None
    """The round that ends the search sets this."""
    stalled = 0
    """How many rounds have done little. A search that a multichain model would hold up counts
    them."""

    @abstractmethod
    def round(self) -> Steps[None]:
        """Narrow the bounds. It must yield every fraction of a second, so that a stop is seen."""

    @abstractmethod
    def answer(self) -> Answer:
        """The best so far. It is true at every yield, and before the first round."""

    def passage_bound(self) -> Passage | None:
        """A bound on the answer's mean times to one state, which makes the φ bounds finite."""
        return None

    def _conclude(self, epsilon: float) -> None:
        """End a search that can do no more. The gap alone says whether it has succeeded."""
        self.outcome = "epsilon_optimal" if self.answer().gap <= epsilon else "precision_limit"


NewSearch = Callable[[Problem[Any]], Search]


class Deferred(Search):
    """A search that is set up only in its first round, with pauses, since that can take long."""

    state = ("outcome", "_best", "_inner_checkpoint")

    def __init__(self, set_up: Callable[[], Search], work: int, first: Answer) -> None:
        self._set_up, self._work = set_up, work
        self._search: Search | None = None
        self._kept, self._saved = first, dict[str, Any]()

    def round(self) -> Steps[None]:
        if self._search is None:
            self._search, self._saved = (yield from interruptible(self._work, self._restored)), {}
        yield from self._search.round()
        self.outcome = self._search.outcome

    def answer(self) -> Answer:
        return self._search.answer() if self._search else self._kept

    def passage_bound(self) -> Passage | None:
        return self._search.passage_bound() if self._search else None

    def retire(self) -> None:
        """Keep only the answer of a search that has ended."""
        self._kept, self._search = self.answer(), None

    @property
    def _best(self) -> Answer:
        return self.answer()

    @_best.setter
    def _best(self, saved: Answer) -> None:
        self._kept = saved

    @property
    def _inner_checkpoint(self) -> dict[str, Any]:
        """The inner search is restored only when it is set up again."""
        return self._search.checkpoint() if self._search else self._saved

    @_inner_checkpoint.setter
    def _inner_checkpoint(self, saved: dict[str, Any]) -> None:
        self._saved = saved

    def _restored(self) -> Search:
        search = self._set_up()
        if self._saved:
            search.restore(self._saved)
        return search
