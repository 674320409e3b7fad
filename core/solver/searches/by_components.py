"""The skeleton of every search that goes by end components: gains, ratios, totals and chances.

1. Find what it is worth to stay in each end component. A subclass does this, over as many rounds as
   it needs, and then describes the result as a `Layout`.
2. Choose where to end up, and bound what is earned on the way. `Absorption` does this.
"""

from abc import abstractmethod
from typing import Generic

from core.criteria.answer import Answer
from core.engine.collector import Steps, interruptible
from core.engine.resumable import Resumable
from core.solver.absorption.layout import Layout
from core.solver.absorption.stages import Absorption
from core.solver.problem import Asked, Problem
from core.solver.searches.search import Search

UNCLEAR = (
    "A policy can both gain and lose for ever, so some values may be infinite or have no meaning. "
    "Their upper bound, or lower bound of a cost, is unknown."
)


class ByComponents(Search, Generic[Asked]):
    """A subclass's `state` must end with `_absorption`, which is rebuilt from the rest."""

    exits_alike = 1 / 4
    """Exits whose bounds agree within this share of epsilon count as equally good."""

    def __init__(self, problem: Problem[Asked]) -> None:
        self._problem, self._rows = problem, problem.rows.listed()
        self._work = 10 * self._rows.transitions
        """About the work of one search of the graph."""
        self._absorption: Absorption | None = None

    def round(self) -> Steps[None]:
        if self._absorption is None:
            if not (yield from self._value_components()):
                return
            self._absorption = yield from interruptible(self._work, self._new_absorption)
        yield from self._absorption.round()
        if self._absorption.ended:
            self._finish(self._absorption)

    def rebuild(self, name: str) -> Resumable:
        return self._new_absorption()

    @abstractmethod
    def _value_components(self) -> Steps[bool]:
        """Do one round of step 1. Gives True once `_layout` is ready."""

    @abstractmethod
    def _layout(self) -> Layout: ...

    def _warnings(self, absorption: Absorption) -> list[str]:
        """What to tell the user at the end."""
        return absorption.explanation() if self.outcome == "precision_limit" else []

    def _finish(self, absorption: Absorption) -> None:
        self._conclude(self._problem.epsilon)
        self._problem.journal.warnings += self._warnings(absorption)

    def _absorbed(self) -> Answer | None:
        """The answer of step 2, once it has one."""
        absorption = self._absorption
        return absorption.best if absorption and absorption.stage != "blocks" else None

    def _new_absorption(self) -> Absorption:
        return Absorption(self._problem, self._layout(), self.exits_alike * self._problem.epsilon)
