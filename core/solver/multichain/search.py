"""`simulation` and `linear` on a model with several end components: bounds for each state.

First the gain of every end component is bounded, all at once. Then each state chooses where to end
up. If the gains of all states may be equal, one bias is sought that certifies them all.
"""

from dataclasses import replace

import numpy as np

from core.criteria.average import AVERAGE
from core.criteria.criterion import Answer
from core.criteria.residuals import certify, pair_residuals
from core.engine.collector import Steps, interruptible
from core.model.dynamics import Dynamics
from core.model.structure import EndComponents
from core.numerics.arrays import Floats
from core.packets import Packet
from core.solver.ending.layout import Layout, staying_policy
from core.solver.ending.stages import Ending
from core.solver.ending.sweeps import relative_values
from core.solver.iteration import PolicyIteration
from core.solver.multichain.components import Components
from core.solver.search import Problem, Search

_MOST_UNIFORM_ROUNDS = 500
"""The bounds are already within epsilon, so the one bias is not worth a long search."""
_SMALL_WORK = 10**6


class Multichain(Search):
    def __init__(self, problem: Problem, dynamics: Dynamics, ends: EndComponents) -> None:
        self._problem, self._ends, self._dynamics = problem, ends, dynamics
        self._best, self._work = AVERAGE.answer(problem.first), 10 * dynamics.transitions
        # A component whose rewards are all alike needs no solving.
        self._lower, self._upper = self._reward_ranges()
        self._varied = ~(self._upper - self._lower <= problem.epsilon / 8)
        self._inner: PolicyIteration | None = None
        if self._varied.any():
            self._parts = parts = Components(dynamics, ends.only(self._varied, dynamics.owner))
            self._inner = PolicyIteration(
                parts.dynamics, problem.epsilon / 8, problem.correctors, blocks=parts.blocks,
                policy=parts.restrict(problem.first.policy), journal=problem.journal,
            )  # fmt: skip
        self._ending: Ending | None = None
        self._uniform: PolicyIteration | None = None

    def round(self) -> Steps[None]:
        if self._ending is None:
            yield from self._solve_components()
        elif not self._ending.ended:
            yield from self._choose_ends(self._ending)
        else:
            yield from self._seek_one_bias()

    def answer(self) -> Answer:
        best, shape = self._best, self._dynamics.states
        lower, upper = np.broadcast_to(best.lower, shape), np.broadcast_to(best.upper, shape)
        return replace(best, lower=lower, upper=upper)

    def checkpoint(self) -> Packet:
        stages = {"inner": self._inner, "ending": self._ending, "uniform": self._uniform}
        saved = {name: stage and stage.checkpoint() for name, stage in stages.items()}
        return saved | {"best": vars(self._best)}

    def restore(self, checkpoint: Packet) -> None:
        self._best = Answer(**checkpoint["best"])
        if self._inner:
            self._inner.restore(checkpoint["inner"])
        if checkpoint["ending"]:
            self._ending = self._new_ending(self._layout())
            self._ending.restore(checkpoint["ending"])
        if checkpoint["uniform"]:
            self._uniform = self._new_uniform(self._best.bias)
            self._uniform.restore(checkpoint["uniform"])

    def _reward_ranges(self) -> tuple[Floats, Floats]:
        d, ends = self._dynamics, self._ends
        values, errors = pair_residuals(d, np.zeros(d.states))
        lower, upper = np.full(ends.count, np.inf), np.full(ends.count, -np.inf)
        own = ends.component[d.owner[ends.inside]]
        np.minimum.at(lower, own, (values - errors)[ends.inside])
        np.maximum.at(upper, own, (values + errors)[ends.inside])
        return lower, upper

    def _iterate(self, solver: PolicyIteration) -> Steps[bool]:
        """One round. Says whether it was the last."""
        if not solver.solved and (step := (yield from solver.round())):
            solver.journal.record(step.old, step.new, step.fallback)
        return solver.solved or solver.exhausted

    def _layout(self) -> Layout:
        d, ends, lower, upper = self._dynamics, self._ends, self._lower.copy(), self._upper.copy()
        policy = staying_policy(d, ends.inside, self._problem.first.policy)
        bias = np.zeros(d.states)
        if self._inner:
            best, varied = self._inner.best, self._varied
            lower[varied], upper[varied] = best.lower, best.upper
            policy = np.where(ends.states_in(varied), self._parts.policy(best.policy), policy)
            bias = self._parts.values(best.bias)
        anywhere, usable = np.ones(ends.count, np.bool_), np.ones_like(ends.inside)
        return Layout(d.with_reward(0, {}), ends, lower, upper, anywhere, usable, policy, bias)

    def _solve_components(self) -> Steps[None]:
        inner = self._inner
        ended = inner is None or (yield from self._iterate(inner))
        if inner and not ended:
            # Rebuilding the whole policy costs some passes, so it is done ever more rarely.
            due = self._work <= max(inner.evaluator.work, _SMALL_WORK)
            if not due or inner.progress.rounds.bit_count() > 1:
                return
        layout = yield from interruptible(self._work, self._layout)
        # Whatever a transient state does, it ends in a component.
        found = replace(self._problem.first, lower=layout.lower, upper=layout.upper)
        if (answer := AVERAGE.answer(found)).gap < self._best.gap:
            self._best = replace(answer, policy=layout.policy, bias=layout.bias)
        if ended and not (yield from self._sweep_for_one_bias(layout)):
            self._ending = yield from interruptible(self._work, self._new_ending, layout)

    def _sweep_for_one_bias(self, layout: Layout) -> Steps[bool]:
        """If no part that cannot be left is worse than the best, every state can have its gain."""
        d, ends, epsilon = self._dynamics, self._ends, self._problem.epsilon
        closed = ~ends.holding(d.owner[~ends.inside])
        if layout.upper[closed].min() < layout.lower.max():
            return False
        gain = float(layout.upper.max()) + epsilon / 16
        arguments = d, ends.part, layout.bias, gain, epsilon / 4
        bias = yield from interruptible(10 * self._work, relative_values, *arguments)
        if (certificate := (yield from certify(d, bias))).width <= epsilon:
            self._best, self.outcome = AVERAGE.answer(certificate), "epsilon_optimal"
        return self.outcome is not None

    def _new_ending(self, layout: Layout) -> Ending:
        return Ending(self._problem, layout, self._problem.epsilon / 4)

    def _choose_ends(self, ending: Ending) -> Steps[None]:
        yield from ending.round()
        if ending.best.gap < np.inf:
            self._best = ending.best
        if ending.ended and self._best.gap > self._problem.epsilon:
            self.outcome = "precision_limit"
            self._problem.journal.warnings += ending.explanation()
        elif ending.ended and self._best.lower.max() > self._best.upper.min():
            self.outcome = "epsilon_optimal"

    def _new_uniform(self, bias: Floats) -> PolicyIteration:
        p = self._problem
        return PolicyIteration(
            self._dynamics, p.epsilon, p.correctors, bias=bias, anchor=p.reference,
            journal=p.journal,
        )  # fmt: skip

    def _seek_one_bias(self) -> Steps[None]:
        solver = self._uniform = self._uniform or self._new_uniform(self._best.bias)
        if (yield from self._iterate(solver)) or solver.progress.rounds >= _MOST_UNIFORM_ROUNDS:
            self.outcome = "epsilon_optimal"
            if solver.solved:
                self._best = AVERAGE.answer(solver.best)
            else:
                solver.journal.warnings.append(
                    "All states may have the same gain, but no one bias was found that certifies "
                    "them all. The bounds of each state are true."
                )
