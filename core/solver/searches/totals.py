"""`reach` and `total`. Staying anywhere is worth 0 or ±∞, which the graph almost always decides."""

from dataclasses import replace

import numpy as np

from core.criteria.answer import Answer
from core.criteria.reach import Reach
from core.criteria.total import Total
from core.engine.collector import Steps
from core.model.structure import end_components
from core.solver.absorption.layout import Layout, Loops, staying_policy
from core.solver.absorption.loops import gaining_loops
from core.solver.absorption.stages import Absorption
from core.solver.problem import Problem
from core.solver.searches.by_components import UNCLEAR, ByComponents

_EXITS_ALIKE = 2.0**-20
"""The exits are known exactly, so only those that rounding alone sets apart count as equal."""
_ENDLESS = (
    "A policy can gain as much as it likes before it enters the target, so none is best. "
    "Where the value is infinite, the policy goes on gaining and never enters it."
)
_SIGN_UNCLEAR = (
    "Some action has gains and losses whose mean is 0 to within rounding. It counts as having a "
    "negative reward, so a policy that may never enter the target is left out, and not worth +∞."
)


class Chances(ByComponents[Reach]):
    state = ("_absorption",)
    exits_alike = _EXITS_ALIKE

    def answer(self) -> Answer:
        return self._absorbed() or self._problem.criterion.answer(self._problem.first)

    def _value_components(self) -> Steps[bool]:
        yield None
        return True

    def _layout(self) -> Layout:
        rows, reach = self._rows.with_reward(0, {}), self._problem.criterion
        usable = np.repeat(~reach.ends, np.diff(rows.state_ptr))
        ends = end_components(rows, usable)
        nothing, anywhere = np.zeros(ends.count), np.ones(ends.count, np.bool_)
        policy = staying_policy(rows, ends.inside, self._problem.first.policy)
        layout = Layout(rows, ends, nothing, nothing, anywhere, usable, policy)
        layout = layout.ending_in(reach.avoid & ~reach.target, 0.0)
        return layout.ending_in(reach.target, reach.prize)


class Totals(ByComponents[Total]):
    state = ("_loops", "_absorption")
    exits_alike = _EXITS_ALIKE

    def __init__(self, problem: Problem[Total]) -> None:
        super().__init__(problem)
        rows, target = self._rows, problem.criterion.target
        self._for_ever = target is None
        self._target = np.zeros(rows.states, np.bool_) if target is None else target
        self._usable = np.repeat(~self._target, np.diff(rows.state_ptr))
        self._ends = end_components(rows, self._usable)
        self._loops: Loops | None = None

    def answer(self) -> Answer:
        return self._absorbed() or self._problem.criterion.answer(self._problem.first)

    def _value_components(self) -> Steps[bool]:
        problem, ends = self._problem, self._ends
        if problem.criterion.missing_pays:
            # Staying in any component misses the target, and so counts as gaining without end.
            inside = ends.component >= 0
            policy = staying_policy(self._rows, ends.inside, problem.first.policy)
            self._loops = Loops(inside, np.zeros_like(inside), policy, np.empty(0))
        else:
            self._loops = yield from gaining_loops(self._rows, ends, problem.correctors)
        return True

    def _layout(self) -> Layout:
        """The sets to collapse are those within which a policy can move for nothing."""
        assert self._loops is not None
        rows, ends, loops, total = self._rows, self._ends, self._loops, self._problem.criterion
        free, rests = ends.inside & rows.own.is_zero, ends
        if not total.missing_pays and not np.array_equal(free, ends.inside):
            rests = replace(end_components(rows, free), part=ends.part)
        nothing, stays = np.zeros(rests.count), np.full(rests.count, self._for_ever)
        policy = staying_policy(rows, rests.inside, self._problem.first.policy)
        layout = Layout(rows, rests, nothing, nothing, stays, self._usable, policy, loops.bias)
        goals = ends.holding(loops.proved | (rests.component >= 0))
        goals &= self._for_ever or total.missing_pays
        layout = layout.ending_in(self._target, 0.0)
        return layout.with_infinite(ends, goals, loops, doubt=self._for_ever)

    def _warnings(self, absorption: Absorption) -> list[str]:
        assert self._loops is not None
        layout, warnings = absorption.layout, []
        if not (self._for_ever or self._problem.criterion.missing_pays):
            reward = self._rows.own
            is_gain = self._problem.outline.objective == "max"
            surely_negative = reward.may_be_negative & ~reward.may_be_positive
            if is_gain and self._ends.count and not surely_negative.any():
                warnings.append(_SIGN_UNCLEAR)
            if np.inf in layout.lower:
                warnings.append(_ENDLESS)
        is_doubtful = layout.doubtful is not None and layout.doubtful.any()
        if self.outcome == "precision_limit" and (is_doubtful or self._loops.possible.any()):
            return [*warnings, UNCLEAR]
        return warnings + super()._warnings(absorption)
