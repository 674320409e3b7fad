"""What the two ways of estimating share."""

from abc import ABC, abstractmethod
from math import inf, isnan
from typing import NamedTuple

import numpy as np

from core.engine.collector import Steps
from core.engine.resumable import Resumable
from core.engine.tasks import Batch, Task
from core.numerics.arrays import Floats, Ints
from core.packets import Packet
from core.simulation.moments import Interval
from core.simulation.study import Study, raise_faults

PARTS = 16
_LEAST_STEPS = 2**20
"""No estimate rests on fewer. They take a few hundredths of a second."""
_RARE_EVENTS, _MOST_FOR_RARE_EVENTS = 30, 2**28
"""It goes on until the model's rarest chance could have come this often, within so many steps."""
_MOST_FOR_NOTHING = 2**29
"""After this many steps, a figure that cannot be told from 0 is given up."""
_WORK_OF_A_PART = 2**31
"""Instructions. They take about a fifth of a second."""
_WORK_OF_A_STEP = 300
"""What a step costs beside its compiled instructions."""

NEAR_ZERO = (
    "The estimate cannot be told from 0, so no share of it can be reached. Give `epsilon`, which "
    "is in the reward's units."
)


class Goal(NamedTuple):
    confidence: float
    accuracy: float
    epsilon: float | None
    paths: int | None


class Estimator(Resumable, ABC):
    """Its figures are the quantities of the first policy, and then any `against` and difference."""

    def __init__(self, study: Study, goal: Goal) -> None:
        self.study, self.goal = study, goal
        self.outcome: str | None = None
        self.warnings: list[str] = []
        self.steps = 0
        self.tops: Floats = np.zeros(0)
        self._held: dict[str, Packet] = {}
        """The paths of each part that are under way."""
        step = study.dynamics.step
        self._part_steps = _WORK_OF_A_PART // (_WORK_OF_A_STEP + (step.size if step else 0))
        rare = min(_RARE_EVENTS / study.dynamics.rarest_chance, _MOST_FOR_RARE_EVENTS)
        self._least_steps = max(_LEAST_STEPS, rare) * len(study.walkers)

    @abstractmethod
    def round(self) -> Steps[None]: ...

    @abstractmethod
    def intervals(self) -> list[Interval]:
        """The best so far. It is empty before there is any."""

    @property
    def shortfall(self) -> float:
        """How many times more simulation the goal seems to need. At 1 or less it is met."""
        if not (intervals := self.intervals()):
            return inf
        judged = intervals[-1] if len(self.study.walkers) > 1 else intervals[0]
        wanted = self.goal.epsilon or self.goal.accuracy * abs(intervals[0].estimate)
        if isnan(judged.half_width) or (judged.half_width and not wanted):
            return inf
        ratio = min(judged.half_width / (wanted or 1), 1e100)
        return max(ratio**2, judged.wanted, self._least_steps / max(self.steps, 1))

    def _is_near_zero(self) -> bool:
        if self.goal.epsilon or self.steps < _MOST_FOR_NOTHING or not self.intervals():
            return False
        estimate, below, above, _ = self.intervals()[0]
        return estimate - below <= 0 <= estimate + above

    def _run(
        self,
        parts: Packet,
        lanes: int,
        steps: int,
        at_rest: list[Ints] | None = None,
        **shared: int,
    ) -> Steps[list[Batch]]:
        """A task in which each of a part's lanes may take about this many steps."""
        walkers = len(self.study.walkers)
        nothing = [np.empty((0, self.study.dynamics.states.width), np.int64)] * walkers
        resting = {str(k): each for k, each in enumerate(at_rest or nothing)}
        numbered = {str(k): each for k, each in enumerate(parts.values())}
        inputs = {"parts": numbered, "at_rest": resting} | shared
        least = lanes * walkers
        most = max(least, min(least * steps, self._part_steps))
        batches = yield Task("sample_paths", self.study, inputs, len(parts), most, least)
        raise_faults(batches)
        self.steps += sum(each.transitions for each in batches)
        return batches
