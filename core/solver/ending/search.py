"""`total` and `reach`: settle 0, 1 and ∞ on the graph, and then choose where to end up."""

from dataclasses import replace

import numpy as np

from core.criteria.criterion import Answer
from core.criteria.reach import Reach
from core.criteria.total import Total
from core.engine.collector import Steps
from core.model.dynamics import Dynamics
from core.model.structure import end_components
from core.packets import Packet
from core.solver.ending.layout import Layout, Loops, staying_policy
from core.solver.ending.loops import gaining_loops
from core.solver.ending.stages import Ending
from core.solver.search import Problem, Search

_ALIKE = 2.0**-20
"""Exits that differ by this share of epsilon are not told apart."""
UNCLEAR = (
    "A policy can both gain and lose for ever, so some values may be infinite or have no meaning. "
    "Their upper bound, or lower bound of a cost, is unknown."
)
_ENDLESS = (
    "A policy can gain as much as it likes before it enters the target, so none is best. "
    "Where the value is infinite, the policy goes on gaining and never enters it."
)
_SIGN_UNCLEAR = (
    "Some action has gains and losses whose mean is 0 to within rounding. It counts as having a "
    "negative reward, so a policy that may never enter the target is left out, and not worth +∞."
)


class Totals(Search):
    def __init__(self, problem: Problem, dynamics: Dynamics) -> None:
        self._problem, criterion = problem, problem.criterion
        self._remarks: list[str] = []
        self._unclear = False
        if isinstance(criterion, Reach):
            layout = self._of_reach(dynamics.with_reward(0, {}), criterion)
        else:
            assert isinstance(criterion, Total)
            layout = self._of_total(dynamics, criterion)
        self._ending = Ending(problem, layout, _ALIKE * problem.epsilon)

    def round(self) -> Steps[None]:
        ending, warnings = self._ending, self._problem.journal.warnings
        yield from ending.round()
        if ending.ended:
            solved = ending.best.gap <= self._problem.epsilon
            self.outcome = "epsilon_optimal" if solved else "precision_limit"
            warnings += self._remarks
            if not solved:
                warnings += [UNCLEAR] if self._unclear else ending.explanation()

    def answer(self) -> Answer:
        if self._ending.stage == "sweeps":
            return self._problem.criterion.answer(self._problem.first)
        return self._ending.best

    def checkpoint(self) -> Packet:
        return self._ending.checkpoint()

    def restore(self, checkpoint: Packet) -> None:
        self._ending.restore(checkpoint)

    def _of_reach(self, dynamics: Dynamics, reach: Reach) -> Layout:
        usable = np.repeat(~(reach.target | reach.avoid), np.diff(dynamics.state_ptr))
        ends = end_components(dynamics, usable)
        nothing, anywhere = np.zeros(ends.count), np.ones(ends.count, np.bool_)
        policy = staying_policy(dynamics, ends.inside, self._problem.first.policy)
        layout = Layout(dynamics, ends, nothing, nothing, anywhere, usable, policy)
        return layout.ending_in(reach.avoid & ~reach.target, 0.0).ending_in(
            reach.target, reach.prize
        )

    def _of_total(self, dynamics: Dynamics, total: Total) -> Layout:
        for_ever, first = total.target is None, self._problem.first.policy
        target = np.zeros(dynamics.states, np.bool_) if total.target is None else total.target
        usable = np.repeat(~target, np.diff(dynamics.state_ptr))
        ends = rests = end_components(dynamics, usable)
        if total.missing_pays:
            inside = ends.component >= 0
            policy = staying_policy(dynamics, ends.inside, first)
            loops = Loops(inside, np.zeros_like(inside), policy, np.empty(0))
        else:
            loops = gaining_loops(dynamics, ends, self._problem.correctors)
            own, is_gain = dynamics.own, self._problem.outline.objective == "max"
            surely_negative = own.may_be_negative & ~own.may_be_positive
            if is_gain and not for_ever and ends.count and not surely_negative.any():
                self._remarks.append(_SIGN_UNCLEAR)
            if not np.array_equal(free := ends.inside & dynamics.own.is_zero, ends.inside):
                rests = replace(end_components(dynamics, free), part=ends.part)
        goals = ends.holding(loops.proved | (rests.component >= 0))
        nothing, stays = np.zeros(rests.count), np.full(rests.count, for_ever)
        policy = staying_policy(dynamics, rests.inside, first)
        layout = Layout(dynamics, rests, nothing, nothing, stays, usable, policy, loops.bias)
        goals &= for_ever or total.missing_pays
        layout = layout.ending_in(target, 0.0).with_infinite(ends, goals, loops, doubt=for_ever)
        doubtful = layout.doubtful is not None and layout.doubtful.any()
        self._unclear = bool(doubtful or loops.possible.any())
        if np.inf in layout.lower and not (for_ever or total.missing_pays):
            self._remarks.append(_ENDLESS)
        return layout
