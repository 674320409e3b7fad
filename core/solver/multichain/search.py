"""`simulation` and `linear` on a model with several end components: bounds for each state.

First the gain of every end component is bounded, all at once. Then each state chooses where to end
up. If the gains of all states may be equal, one bias is sought that certifies them all.
"""

from dataclasses import replace

import numpy as np

from core.criteria.average import AVERAGE
from core.criteria.criterion import Answer
from core.criteria.multichain import proves
from core.criteria.residuals import width
from core.engine.collector import Steps, interruptible
from core.model.structure import EndComponents
from core.packets import Packet
from core.solver.iteration import PolicyIteration
from core.solver.multichain.components import Components
from core.solver.multichain.ending import Ending
from core.solver.multichain.quotient import STAY, Quotient
from core.solver.search import Problem, Search

_MOST_UNIFORM_ROUNDS = 500
"""The bounds are already within epsilon, so the one bias is not worth a long search."""


class Multichain(Search):
    def __init__(self, problem: Problem, ends: EndComponents) -> None:
        self._problem, self._ends, self._dynamics = problem, ends, problem.rows.listed()
        self._parts = parts = Components(self._dynamics, ends)
        self._best = AVERAGE.answer(problem.first)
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
        self._inner.restore(checkpoint["inner"])
        if checkpoint["ending"]:
            self._ending = self._new_ending()
            self._ending.restore(checkpoint["ending"])
        if checkpoint["uniform"]:
            self._uniform = self._new_uniform()
            self._uniform.restore(checkpoint["uniform"])

    def _iterate(self, solver: PolicyIteration) -> Steps[bool]:
        """One round. Says whether it was the last."""
        if step := (yield from solver.round()):
            solver.journal.record(step.old, step.new, step.fallback)
        return solver.solved or solver.exhausted

    def _solve_components(self) -> Steps[None]:
        ended = yield from self._iterate(self._inner)
        # Whatever a transient state does, it ends in a component.
        if (inner := AVERAGE.answer(self._inner.best)).gap < self._best.gap:
            policy, bias = self._parts.extend(inner.policy, inner.bias)
            self._best = replace(inner, policy=policy, bias=bias)
        if ended:
            self._ending = yield from interruptible(
                10 * self._dynamics.transitions, self._new_ending
            )

    def _new_ending(self) -> Ending:
        problem, inner = self._problem, self._inner.best
        quotient = Quotient(
            problem.model, self._ends, inner.lower, inner.upper, problem.epsilon / 8
        )
        return Ending(problem, quotient, self._prove, self._best)

    def _prove(self, quotient: Quotient, in_decimal: bool) -> Answer | None:
        model, inner, node_of = self._problem.model, self._inner.best, quotient.node_of
        exits = quotient.choice[quotient.choice != STAY]
        states = model.outline.owners_of(exits)
        steered = self._parts.steer(inner.policy, states[self._ends.component[states] >= 0])
        policy, bias = self._parts.extend(steered, inner.bias)
        policy[states] = exits
        lower, upper = quotient.lower[node_of], quotient.upper[node_of]
        answer = Answer(policy, bias, lower, upper, width(lower, upper))
        exempt = quotient.open[node_of] & in_decimal
        return answer if proves(model, self._dynamics, self._ends.inside, answer, exempt) else None

    def _choose_ends(self, ending: Ending) -> Steps[None]:
        yield from ending.round()
        best = self._best = ending.best
        if ending.ended and best.gap > self._problem.epsilon:
            self.outcome = "precision_limit"
            if ending.lost_count:
                forbidden = not self._problem.correctors.elimination
                self._problem.journal.warnings.append(
                    "Some policy may take so long to reach an end component that float64 cannot "
                    "tell where it ends. The bounds of each state are true."
                    + " With `fallback`, more digits are used."
                    * forbidden
                )
        elif ending.ended and best.lower.max() > best.upper.min():
            self.outcome = "epsilon_optimal"

    def _new_uniform(self) -> PolicyIteration:
        p, bias = self._problem, self._best.bias
        return PolicyIteration(
            p.rows, p.epsilon, p.correctors, bias=bias, anchor=p.reference, journal=p.journal
        )

    def _seek_one_bias(self) -> Steps[None]:
        solver = self._uniform = self._uniform or self._new_uniform()
        if (yield from self._iterate(solver)) or solver.progress.rounds >= _MOST_UNIFORM_ROUNDS:
            self.outcome = "epsilon_optimal"
            if solver.solved:
                self._best = AVERAGE.answer(solver.best)
            else:
                solver.journal.warnings.append(
                    "All states may have the same gain, but no one bias was found that certifies "
                    "them all. The bounds of each state are true."
                )
