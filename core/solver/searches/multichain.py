"""The gain of a model with several end components, which may differ from state to state.

First the gain of every end component is bounded, all at once. Then each state chooses where to end
up. If the gains of all states may be equal, one bias is then sought that certifies them all.
"""

from dataclasses import replace

import numpy as np

from core.criteria.answer import Answer
from core.criteria.average import AVERAGE
from core.criteria.criterion import Criterion
from core.criteria.residuals import certify, pair_residuals
from core.engine.collector import Steps, interruptible
from core.engine.resumable import Resumable
from core.model.policy import Plan
from core.model.structure import EndComponents, end_components
from core.numerics.arrays import Floats
from core.solver.absorption.blocks import relative_values
from core.solver.absorption.components import Components
from core.solver.absorption.layout import Layout, staying_policy
from core.solver.absorption.stages import Absorption
from core.solver.iteration.policy_iteration import PolicyIteration
from core.solver.problem import Problem
from core.solver.searches.by_components import ByComponents
from core.solver.searches.search import Search
from core.solver.searches.single_gain import SingleGain

_COMPONENT_SHARE = 1 / 8
"""The components' gains get this share of epsilon, and choosing among them gets the rest."""
_MOST_UNIFORM_ROUNDS = 500
"""The bounds are already within epsilon, so the one bias is not worth a longer search."""
_SMALL_WORK = 10**6
"""Below this much work, about a millisecond, a new answer costs nothing worth saving."""
_NO_ONE_BIAS = (
    "All states may have the same gain, but no one bias was found that certifies them all. "
    "The bounds of each state are true."
)


def search_for_gain(problem: Problem[Criterion]) -> Search:
    ends = end_components(problem.rows.listed())
    return Multichain(problem, ends) if ends.count > 1 else SingleGain(problem)


class Multichain(ByComponents[Criterion]):
    state = ("_best", "_has_one_bias", "_inner", "_uniform", "_absorption")

    def __init__(self, problem: Problem[Criterion], ends: EndComponents) -> None:
        super().__init__(problem)
        self._ends, self._best = ends, AVERAGE.answer(problem.first)
        epsilon = _COMPONENT_SHARE * problem.epsilon
        # A component whose rewards are all alike needs no solving.
        self._lower, self._upper = self._reward_ranges()
        self._varied = ~(self._upper - self._lower <= epsilon)
        self._inner: PolicyIteration | None = None
        if self._varied.any():
            self._parts = parts = Components(self._rows, ends.only(self._varied, self._rows.owner))
            self._inner = PolicyIteration(
                parts.rows, epsilon, problem.correctors, blocks=parts.blocks,
                policy=parts.restrict(problem.first.policy), journal=problem.journal,
            )  # fmt: skip
        self._uniform: PolicyIteration | None = None
        self._has_one_bias = False

    def round(self) -> Steps[None]:
        if self._absorption and self._absorption.ended:
            yield from self._seek_one_bias()
        else:
            yield from super().round()

    def answer(self) -> Answer:
        best, absorbed = self._best, self._absorbed()
        if absorbed and absorbed.gap < np.inf and not self._has_one_bias:
            best = absorbed
        lower, upper = (
            np.broadcast_to(each, self._rows.states) for each in (best.lower, best.upper)
        )
        return replace(best, lower=lower, upper=upper)

    def rebuild(self, name: str) -> Resumable:
        return self._new_uniform(self._best.bias) if name == "_uniform" else super().rebuild(name)

    def _reward_ranges(self) -> tuple[Floats, Floats]:
        """The least and the greatest reward in each component, which bound its gain."""
        rows, ends = self._rows, self._ends
        rewards, errors = pair_residuals(rows, np.zeros(rows.states))
        lower, upper = np.full(ends.count, np.inf), np.full(ends.count, -np.inf)
        component = ends.component[rows.owner[ends.inside]]
        np.minimum.at(lower, component, (rewards - errors)[ends.inside])
        np.maximum.at(upper, component, (rewards + errors)[ends.inside])
        return lower, upper

    def _layout(self) -> Layout:
        rows, ends, lower, upper = self._rows, self._ends, self._lower.copy(), self._upper.copy()
        policy = staying_policy(rows, ends.inside, self._problem.first.policy)
        bias = np.zeros(rows.states)
        if self._inner:
            best, varied = self._inner.best, self._varied
            lower[varied], upper[varied] = best.lower, best.upper
            policy = np.where(ends.states_in(varied), self._parts.policy(best.policy), policy)
            bias = self._parts.values(best.bias)
        anywhere, usable = np.ones(ends.count, np.bool_), np.ones_like(ends.inside)
        return Layout(rows.with_reward(0, {}), ends, lower, upper, anywhere, usable, policy, bias)

    def _value_components(self) -> Steps[bool]:
        inner = self._inner
        ended = inner is None or (yield from inner.advance())
        if inner and not ended:
            # A new answer costs some passes, so one is made only at rounds 1, 2, 4, 8 and so on.
            is_cheap = self._work <= max(inner.evaluator.work, _SMALL_WORK)
            if not is_cheap or inner.progress.rounds.bit_count() > 1:
                return False
        layout = yield from interruptible(self._work, self._layout)
        # Whatever a transient state does, it ends in a component.
        found = replace(self._problem.first, lower=layout.lower, upper=layout.upper)
        if (answer := AVERAGE.answer(found)).gap < self._best.gap:
            self._best = replace(answer, plan=Plan(layout.policy), bias=layout.bias)
        if ended:
            yield from self._sweep_for_one_bias(layout)
        return ended and not self.outcome

    def _sweep_for_one_bias(self, layout: Layout) -> Steps[None]:
        """If no closed component is worse than the best one, every state may have the best gain.

        A few sweeps for a slightly larger gain then often give a bias that certifies it.
        """
        rows, ends, epsilon = self._rows, self._ends, self._problem.epsilon
        closed = ~ends.holding(rows.owner[~ends.inside])
        if layout.upper[closed].min() < layout.lower.max():
            return
        gain = float(layout.upper.max()) + epsilon / 16
        arguments = rows, ends.part, layout.bias, gain, epsilon / 4
        bias = yield from interruptible(10 * self._work, relative_values, *arguments)
        if (certificate := (yield from certify(rows, bias))).width <= epsilon:
            self._best, self.outcome = AVERAGE.answer(certificate), "epsilon_optimal"

    def _finish(self, absorption: Absorption) -> None:
        best = self.answer()
        gains_differ = best.lower.max() > best.upper.min()
        if gains_differ or best.gap > self._problem.epsilon:
            super()._finish(absorption)

    def _new_uniform(self, bias: Floats) -> PolicyIteration:
        problem = self._problem
        return PolicyIteration(
            self._rows, problem.epsilon, problem.correctors, bias=bias, anchor=problem.reference,
            journal=problem.journal,
        )  # fmt: skip

    def _seek_one_bias(self) -> Steps[None]:
        solver = self._uniform = self._uniform or self._new_uniform(self.answer().bias)
        at_end = yield from solver.advance()
        if solver.solved:
            self._best, self._has_one_bias = AVERAGE.answer(solver.best), True
        elif at_end or solver.progress.rounds >= _MOST_UNIFORM_ROUNDS:
            solver.journal.warnings.append(_NO_ONE_BIAS)
        else:
            return
        self.outcome = "epsilon_optimal"
